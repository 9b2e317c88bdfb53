"""Points written out again with their trend and residual, and coloured by the residual."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

from qgis.core import (
    QgsFeatureRequest,
    QgsGeometry,
    QgsGraduatedSymbolRenderer,
    QgsPoint,
    QgsRendererRange,
    QgsSymbol,
    QgsWkbTypes,
)
from qgis.PyQt.QtGui import QColor

from ...files import palettes
from .layers import VectorLayer
from .styles import Style
from .tables import Rows

if TYPE_CHECKING:
    from .vectors import Shapes

_ADDED = ("trend", "residual")


def residual_rows(layer: VectorLayer, shapes: Shapes, used: Any, trend: Any, residual: Any) -> Rows:
    """Give a point for each vertex that was `used`, with its feature's attributes.

    Fields left by an earlier trend surface are kept, under names such as `trend_1`.
    """
    from .vectors import features

    fields = list(layer.source.fields())
    taken = {field.name().lower() for field in fields}
    for field in fields:
        if (name := field.name().lower()) in _ADDED:
            free = (f"{name}_{n}" for n in range(1, len(fields) + 1))
            field.setName(next(other for other in free if other not in taken))
    has_z = QgsWkbTypes.hasZ(layer.source.wkbType())
    ids, xyz = shapes.ids[shapes.vertex_owners[used]], shapes.xyz[used, : 2 + has_z]
    by_id = ids.argsort(kind="stable")
    ids = ids[by_id]

    def rows() -> Iterator[tuple[Any, list[Any]]]:
        request = QgsFeatureRequest().setFlags(QgsFeatureRequest.Flag.NoGeometry)
        for feature in features(layer, request):
            first, last = ids.searchsorted((feature.id(), feature.id() + 1))
            for i in by_id[first:last]:
                point = QgsGeometry(QgsPoint(*xyz[i].tolist()))
                yield point, [*feature.attributes(), trend[i], residual[i]]

    kind = QgsWkbTypes.Type.PointZ if has_z else QgsWkbTypes.Type.Point
    return Rows(
        [*fields, *((name, float) for name in _ADDED)], rows(), kind, layer.source.sourceCrs()
    )


def residual_style(residual: Any) -> Style:
    """Classes of about two thirds of a standard deviation, centred on zero."""
    step = float(f"{residual.std() / 3:.1g}") or 1.0
    reach = max(float(abs(residual).max()) * 1.001, 7 * step)
    edges = [-reach, *(step * n for n in (-5, -3, -1, 1, 3, 5)), reach]

    def dress(layer: Any) -> None:
        ranges = []
        for low, high, colour in zip(edges, edges[1:], palettes.DIVERGING):
            symbol = QgsSymbol.defaultSymbol(layer.geometryType())
            symbol.setColor(QColor(colour))
            ranges.append(QgsRendererRange(low, high, symbol, f"{low:.3g} to {high:.3g}"))
        layer.setRenderer(QgsGraduatedSymbolRenderer("residual", ranges))

    return lambda _: dress

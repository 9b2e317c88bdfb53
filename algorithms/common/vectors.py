"""Points, lines and tables, read into arrays."""

from __future__ import annotations

from array import array
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from qgis.core import (
    QgsCoordinateTransform,
    QgsCsException,
    QgsFeatureRequest,
    QgsLineString,
    QgsPoint,
    QgsProcessingFeatureSource,
    QgsWkbTypes,
)

from ...core.errors import InputError
from ...core.numerics.arrays import NDArray
from ...core.tiles.runner import Runner
from ...files.vectors.numerals import read_numbers
from . import tr
from .layers import VectorLayer, wkt


@dataclass(frozen=True)
class Shapes:
    """A layer's vertices and some of its fields. Features are numbered from 0, as they were read.

    A part is one point, one line or one ring. A feature with no geometry has no parts.
    """

    name: str
    #: (vertices, 3); z is NaN where there is none.
    xyz: NDArray[np.float64]
    #: Part i has the vertices starts[i]:starts[i + 1].
    starts: NDArray[np.int64]
    #: The feature of each part.
    owners: NDArray[np.int64]
    #: The id of each feature.
    ids: NDArray[np.int64]
    columns: dict[str, list[Any]]

    @property
    def vertex_owners(self) -> NDArray[np.int64]:
        return np.repeat(self.owners, np.diff(self.starts))

    def numbers(self, field: str) -> NDArray[np.float64]:
        """Return a field by feature; NaN where it is null or no number."""
        return read_numbers(self.columns[field])

    def heights(self, field: str, runner: Runner) -> NDArray[np.float64]:
        """Return each vertex's height, from a field or else from Z; NaN where it has none.

        Features left with no height or no geometry are counted in a warning.
        """
        owners = self.vertex_owners
        z = (
            read_numbers(self.columns[field], runner.warn)[owners]
            if field
            else self.xyz[:, 2].copy()
        )
        z[~np.isfinite(z)] = np.nan
        total, placed = len(self.ids), len(np.unique(self.owners))
        usable = len(np.unique(owners[~np.isnan(z)]))
        if not placed:
            raise InputError(tr("{0} has no features with a geometry.").format(self.name))
        if not usable and field:
            raise InputError(
                tr(
                    "The field {0} of {1} holds no number that can be read. Choose another field."
                ).format(field, self.name)
            )
        if not usable:
            raise InputError(
                tr("{0} has no Z values. Choose the field that holds the heights.").format(
                    self.name
                )
            )
        if usable < total:
            runner.warn(
                tr(
                    "Skipped {0} of {1} features in {2}: {3} with no geometry, and {4} whose "
                    "height is null or cannot be read."
                ).format(total - usable, total, self.name, total - placed, placed - usable)
            )
        return z


def features(layer: VectorLayer, request: Any = None) -> Iterator[Any]:
    """Iterate with no validity check, which would stop at a contour of one vertex."""
    unchecked = QgsProcessingFeatureSource.Flag.FlagSkipGeometryValidityChecks
    return layer.source.getFeatures(request or QgsFeatureRequest(), unchecked)


def _parts(shape: Any) -> Iterator[list[float]]:
    """Yield x, y, z, x, y, z… for each point, line or ring."""
    if isinstance(shape, QgsPoint):
        if not shape.isEmpty():
            yield [shape.x(), shape.y(), shape.z()]
    elif isinstance(shape, QgsLineString):
        if not shape.isEmpty():
            yield [value for p in shape.points() for value in (p.x(), p.y(), p.z())]
    elif hasattr(shape, "geometryN"):
        for index in range(shape.numGeometries()):
            yield from _parts(shape.geometryN(index))
    elif hasattr(shape, "curveToLine"):
        yield from _parts(shape.curveToLine())
    elif shape is not None:
        yield from _parts(shape.boundary())


def _field_index(layer: VectorLayer, name: str) -> int:
    fields = layer.source.fields()
    # QGIS reads a name in Windows-1252 as UTF-8, and so loses its accents.
    spellings = name, name.encode("cp1252", "replace").decode("utf-8", "replace")
    if (index := next((at for at in map(fields.lookupField, spellings) if at >= 0), -1)) < 0:
        raise InputError(
            tr("{0} has no field {1}. Its fields are: {2}.").format(
                layer.name, name, ", ".join(fields.names())
            )
        )
    return index


def has_geometry(layer: VectorLayer) -> bool:
    return layer.source.wkbType() != QgsWkbTypes.Type.NoGeometry


def read_shapes(
    layer: VectorLayer, fields: Sequence[str], context: Any, runner: Runner, crs: Any = None
) -> Shapes:
    """Read the geometry, in `crs` if that is given, and the fields whose names are not empty."""
    indices = {name: _field_index(layer, name) for name in fields if name}
    columns: dict[str, list[Any]] = {name: [] for name in indices}
    own = layer.source.sourceCrs()
    known = crs is not None and bool(wkt(crs))
    moved = known and bool(wkt(own)) and crs != own
    transform = QgsCoordinateTransform(own, crs, context.transformContext()) if moved else None
    if moved:
        runner.info(tr("{0} is transformed to {1}.").format(layer.name, crs.description()))
    elif known and not wkt(own) and has_geometry(layer):
        runner.warn(
            tr("{0} has no CRS, and is taken to be in {1}.").format(layer.name, crs.description())
        )
    xyz, starts, owners, ids = array("d"), array("q", [0]), array("q"), array("q")
    total = max(layer.source.featureCount(), 1)
    request = QgsFeatureRequest().setSubsetOfAttributes(list(indices.values()))
    for number, feature in enumerate(features(layer, request)):
        if not number % 64:
            runner.tick(number / total)
        ids.append(feature.id())
        for name, index in indices.items():
            columns[name].append(feature[index])
        geometry = feature.geometry()
        try:
            if transform is not None and not geometry.isNull():
                geometry.transform(transform)
        except QgsCsException as error:
            raise InputError(
                tr("{0} cannot be transformed to {1}. Check its CRS.").format(
                    layer.name, crs.description()
                )
            ) from error
        for part in _parts(geometry.constGet()):
            xyz.extend(part)
            starts.append(len(xyz) // 3)
            owners.append(number)
    if not ids:
        raise InputError(
            tr("{0} has no features. Check its filter and its selection.").format(layer.name)
        )
    vertices = np.array(xyz).reshape(-1, 3)
    return Shapes(layer.name, vertices, np.array(starts), np.array(owners), np.array(ids), columns)

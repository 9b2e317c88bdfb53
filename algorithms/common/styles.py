"""How outputs look when they load.

A style gets a sample of a raster's values (None for a vector layer) off the main thread, and
returns the function that dresses the layer on it.
"""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial
from typing import Any, Callable

from qgis.core import (
    QgsCategorizedSymbolRenderer,
    QgsColorRampShader,
    QgsFillSymbol,
    QgsGradientColorRamp,
    QgsGradientStop,
    QgsGraduatedSymbolRenderer,
    QgsLineSymbol,
    QgsMarkerSymbol,
    QgsPalettedRasterRenderer,
    QgsProcessingLayerPostProcessorInterface,
    QgsRasterShader,
    QgsRendererCategory,
    QgsRendererRange,
    QgsSingleBandPseudoColorRenderer,
    QgsSingleSymbolRenderer,
    QgsSymbol,
)
from qgis.PyQt.QtGui import QColor

from ...files import palettes

Dresser = Callable[[Any], None]
Style = Callable[[Any], Dresser]


def _ramp(colours: Sequence[str], low: float, high: float, layer: Any) -> None:
    high = high if high > low else low + 1
    shares = [index / (len(colours) - 1) for index in range(len(colours))]
    stops = [QgsGradientStop(share, QColor(colour)) for share, colour in zip(shares, colours)]
    ramp = QgsGradientColorRamp(QColor(colours[0]), QColor(colours[-1]), False, stops[1:-1])
    function = QgsColorRampShader(low, high, ramp)
    values = [low + share * (high - low) for share in shares]
    function.setColorRampItemList(
        [
            QgsColorRampShader.ColorRampItem(value, QColor(colour), f"{value:.4g}")
            for value, colour in zip(values, colours)
        ]
    )
    shader = QgsRasterShader(low, high)
    shader.setRasterShaderFunction(function)
    renderer = QgsSingleBandPseudoColorRenderer(layer.dataProvider(), 1, shader)
    renderer.setClassificationMin(low)
    renderer.setClassificationMax(high)
    layer.setRenderer(renderer)


def _percentile(values: Any, percent: float) -> float:
    import numpy as np

    return float(np.percentile(values, percent)) if len(values) else 0.0


def diverging(values: Any) -> Dresser:
    """Centred on zero. Flats are left out of the limit, or a sea would saturate the land."""
    limit = float(f"{_percentile(abs(values[values != 0]), 96):.2g}") or 1.0
    return partial(_ramp, palettes.DIVERGING, -limit, limit)


def magnitude(values: Any) -> Dresser:
    """From zero up."""
    high = float(f"{_percentile(values[values != 0], 98):.2g}")
    return partial(_ramp, palettes.SEQUENTIAL, 0.0, high)


def elevation(values: Any) -> Dresser:
    return partial(_ramp, palettes.ELEVATION, _percentile(values, 0.5), _percentile(values, 99.5))


def spacing(values: Any) -> Dresser:
    """Dark where it is small, which is where samples must be dense."""
    low, high = (float(f"{_percentile(values, percent):.2g}") for percent in (1, 90))
    return partial(_ramp, palettes.SEQUENTIAL[::-1], low, high)


def compass(_values: Any) -> Dresser:
    return partial(_ramp, palettes.CYCLIC, 0.0, 360.0)


def classes(legend: Sequence[tuple[str, str]]) -> Style:
    """For a raster of classes: (label, colour) by value from 0."""

    def dress(layer: Any) -> None:
        entries = [
            QgsPalettedRasterRenderer.Class(value, QColor(colour), label)
            for value, (label, colour) in enumerate(legend)
        ]
        layer.setRenderer(QgsPalettedRasterRenderer(layer.dataProvider(), 1, entries))

    return lambda _: dress


def categories(field: str, legend: Sequence[tuple[Any, str]], opacity: float = 1.0) -> Style:
    """For a vector layer: (value, label) for each category of a field."""

    def dress(layer: Any) -> None:
        entries = []
        for index, (value, label) in enumerate(legend):
            symbol = QgsSymbol.defaultSymbol(layer.geometryType())
            symbol.setColor(QColor(palettes.CATEGORIES[index % len(palettes.CATEGORIES)]))
            symbol.setOpacity(opacity)
            if isinstance(symbol, QgsFillSymbol):
                # The outlines of thousands of tiles would hide their colours.
                symbol.symbolLayer(0).setStrokeColor(QColor(0, 0, 0, 0))
            entries.append(QgsRendererCategory(value, symbol, label))
        layer.setRenderer(QgsCategorizedSymbolRenderer(field, entries))

    return lambda _: dress


def dots(_values: Any) -> Dresser:
    """For thousands of points, which the usual marker would merge into one blot."""

    def dress(layer: Any) -> None:
        marker = {"color": palettes.DIVERGING[-1], "size": "0.8", "outline_style": "no"}
        layer.setRenderer(QgsSingleSymbolRenderer(QgsMarkerSymbol.createSimple(marker)))

    return dress


def graduated(field: str, values: Sequence[float], unit: str) -> Style:
    """For lines with these `values` in a field: classes of equal count, dark where it is small."""
    known = sorted(value for value in values if value == value)
    colours = palettes.SEQUENTIAL[:1:-1]
    edges = sorted({known[(len(known) - 1) * n // len(colours)] for n in range(len(colours) + 1)})

    def dress(layer: Any) -> None:
        entries = []
        for low, high, colour in zip(edges, edges[1:] or edges, colours):
            symbol = QgsLineSymbol.createSimple({"color": colour, "width": "0.5"})
            # Formats that store text round a value, which must not drop out of its class.
            limits = low - 1e-6 * abs(low), high + 1e-6 * abs(high)
            entries.append(QgsRendererRange(*limits, symbol, f"{low:.4g} – {high:.4g} {unit}"))
        if layer.isSpatial():
            layer.setRenderer(QgsGraduatedSymbolRenderer(field, entries))

    return lambda _: dress


class _PostProcessor(QgsProcessingLayerPostProcessorInterface):
    def __init__(self, dress: Dresser) -> None:
        super().__init__()
        self._dress = dress
        self.done = False

    def postProcessLayer(self, layer: Any, context: Any, feedback: Any) -> None:
        if layer.isValid():
            self._dress(layer)
            layer.triggerRepaint()
        self.done = True


#: QGIS keeps no Python reference to a post-processor, which would be collected before it ran.
_waiting: list[_PostProcessor] = []


def style_on_load(context: Any, target: str, dress: Dresser) -> None:
    processor = _PostProcessor(dress)
    _waiting[:] = [*(other for other in _waiting if not other.done), processor]
    context.layerToLoadOnCompletionDetails(target).setPostProcessor(processor)

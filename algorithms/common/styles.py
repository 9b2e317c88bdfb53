"""Dresses a layer in the legend that its run returned, when it loads."""

from __future__ import annotations

from typing import Any

from qgis import core as qgis
from qgis.PyQt.QtGui import QColor

from ...files.legends import Classes, Dots, Ramp, Ranges


def _ramp(legend: Ramp, layer: Any) -> Any:
    colours, low = list(map(QColor, legend.colours)), legend.low
    high = legend.high if legend.high > low else low + 1
    shares = [index / (len(colours) - 1) for index in range(len(colours))]
    stops = list(map(qgis.QgsGradientStop, shares, colours))[1:-1]
    ramp = qgis.QgsGradientColorRamp(colours[0], colours[-1], False, stops)
    function, shader = qgis.QgsColorRampShader(low, high, ramp), qgis.QgsRasterShader(low, high)
    values = [low + share * (high - low) for share in shares]
    labels = [f"{value:.4g}" for value in values]
    function.setColorRampItemList(list(map(function.ColorRampItem, values, colours, labels)))
    shader.setRasterShaderFunction(function)
    renderer = qgis.QgsSingleBandPseudoColorRenderer(layer.dataProvider(), 1, shader)
    renderer.setClassificationMin(low)
    renderer.setClassificationMax(high)
    return renderer


def _symbol(layer: Any, colour: str, opacity: float = 1.0) -> Any:
    symbol = qgis.QgsSymbol.defaultSymbol(layer.geometryType())
    symbol.setColor(QColor(colour))
    symbol.setOpacity(opacity)
    if isinstance(symbol, qgis.QgsFillSymbol):
        # The outlines of thousands of tiles would hide their colours.
        symbol.symbolLayer(0).setStrokeColor(QColor(0, 0, 0, 0))
    elif isinstance(symbol, qgis.QgsLineSymbol):
        symbol.setWidth(0.5)
    return symbol


def _classes(legend: Classes, layer: Any) -> Any:
    if not legend.field:
        paletted = qgis.QgsPalettedRasterRenderer
        classes = [paletted.Class(n, QColor(colour), label) for n, label, colour in legend.entries]
        return paletted(layer.dataProvider(), 1, classes)
    categories = [
        qgis.QgsRendererCategory(value, _symbol(layer, colour, legend.opacity), label)
        for value, label, colour in legend.entries
    ]
    return qgis.QgsCategorizedSymbolRenderer(legend.field, categories)


def _ranges(legend: Ranges, layer: Any) -> Any:
    ranges = [
        qgis.QgsRendererRange(low, high, _symbol(layer, colour), label)
        for low, high, label, colour in legend.entries
    ]
    return qgis.QgsGraduatedSymbolRenderer(legend.field, ranges)


def _dots(legend: Dots, _layer: Any) -> Any:
    marker = {"color": legend.colour, "size": "0.8", "outline_style": "no"}
    return qgis.QgsSingleSymbolRenderer(qgis.QgsMarkerSymbol.createSimple(marker))


_RENDERERS: dict[type, Any] = {Ramp: _ramp, Classes: _classes, Ranges: _ranges, Dots: _dots}


class _PostProcessor(qgis.QgsProcessingLayerPostProcessorInterface):
    def __init__(self, legend: Any) -> None:
        super().__init__()
        self._legend, self.done = legend, False

    def postProcessLayer(self, layer: Any, context: Any, feedback: Any) -> None:
        if layer.isValid() and layer.isSpatial():
            layer.setRenderer(_RENDERERS[type(self._legend)](self._legend, layer))
            layer.triggerRepaint()
        self.done = True


#: QGIS keeps no Python reference to a post-processor, which would be collected before it ran.
_waiting: list[_PostProcessor] = []


def style_on_load(context: Any, target: str, legend: Any) -> None:
    processor = _PostProcessor(legend)
    _waiting[:] = [*(other for other in _waiting if not other.done), processor]
    context.layerToLoadOnCompletionDetails(target).setPostProcessor(processor)

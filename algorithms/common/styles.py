"""Dresses a layer in the legend that its run returned, when it loads."""

from __future__ import annotations

from typing import Any

from qgis import core as qgis
from qgis.PyQt.QtXml import QDomDocument

from ...files import qml
from ...files.legends import Legend, Relief
from . import tr


def _wear(layer: Any, legend: Legend) -> None:
    shape = layer.wkbType() if isinstance(layer, qgis.QgsVectorLayer) else 0
    style = QDomDocument()
    style.setContent(qml.document(qml.symbology(legend, int(shape))))
    layer.importNamedStyle(style)


def dress(layer: Any, legend: Legend) -> None:
    """Heights get colours too, as a second entry under Styles in the layer's menu."""
    if isinstance(legend, Relief):
        _wear(layer, legend.ramp)
        styles = layer.styleManager()
        styles.addStyleFromLayer(tr("Heights in colour"))
        styles.renameStyle(styles.currentStyle(), tr("Shaded relief"))
    _wear(layer, legend)
    layer.triggerRepaint()


class _PostProcessor(qgis.QgsProcessingLayerPostProcessorInterface):
    def __init__(self, legend: Legend) -> None:
        super().__init__()
        self._legend, self.done = legend, False

    def postProcessLayer(self, layer: Any, context: Any, feedback: Any) -> None:
        if layer.isValid() and layer.isSpatial():
            dress(layer, self._legend)
        self.done = True


#: QGIS keeps no Python reference to a post-processor, which would be collected before it ran.
_waiting: list[_PostProcessor] = []


def style_on_load(context: Any, target: str, legend: Legend) -> None:
    processor = _PostProcessor(legend)
    _waiting[:] = [*(other for other in _waiting if not other.done), processor]
    context.layerToLoadOnCompletionDetails(target).setPostProcessor(processor)

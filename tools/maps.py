"""Pictures of layers, drawn by QGIS in the styles that they load with, over their legends."""

from __future__ import annotations

import os
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from PIL import Image
from qgis import core as qgis
from qgis.PyQt.QtCore import QRect, QSize, Qt
from qgis.PyQt.QtGui import QColor, QFont, QImage, QLinearGradient, QPainter

_GAP, _TITLE, _LINE = 8, 28, 20
_LEFT, _MIDDLE, _RIGHT = (
    side | Qt.AlignmentFlag.AlignVCenter
    for side in (
        Qt.AlignmentFlag.AlignLeft,
        Qt.AlignmentFlag.AlignHCenter,
        Qt.AlignmentFlag.AlignRight,
    )
)


class Panel(NamedTuple):
    """Layers from the top down. The legend is the first one's, and `unit` stands under its ramp."""

    layers: Sequence[Any]
    unit: str = ""


def _render(layers: Sequence[Any], extent: Any, size: QSize) -> QImage:
    settings = qgis.QgsMapSettings()
    settings.setLayers(list(layers))
    settings.setDestinationCrs(layers[-1].crs())
    settings.setExtent(extent)
    settings.setOutputSize(size)
    job = qgis.QgsMapRendererSequentialJob(settings)
    job.start()
    job.waitForFinished()
    return job.renderedImage()


def _ramp(painter: QPainter, box: QRect, stops: Sequence[Any], unit: str) -> None:
    """The stops are spaced evenly, so that a ramp of growing steps shows all its colours."""
    bar = QRect(box.left() + 30, box.top(), box.width() - 60, 10)
    gradient = QLinearGradient(bar.left(), 0, bar.right(), 0)
    for index, stop in enumerate(stops):
        gradient.setColorAt(index / (len(stops) - 1), stop.color)
    painter.fillRect(bar, gradient)
    low, high = (f"{float(f'{stops[end].value:.3g}'):g}".replace("-", "−") for end in (0, -1))
    for side, text in ((_LEFT, low), (_MIDDLE, unit), (_RIGHT, high)):
        painter.drawText(QRect(bar.left(), bar.bottom() + 2, bar.width(), _LINE), side, text)


def _swatches(painter: QPainter, box: QRect, classes: Sequence[tuple[str, QColor]]) -> int:
    left, top = box.left(), box.top()
    for label, colour in classes:
        width = 23 + painter.fontMetrics().horizontalAdvance(label)
        if left + width > box.right() + 9:
            left, top = box.left(), top + _LINE
        painter.fillRect(left, top + 2, 12, 12, QColor("grey"))
        painter.fillRect(left + 1, top + 3, 10, 10, colour)
        painter.drawText(QRect(left + 15, top, width, 16), _LEFT, label)
        left += width
    return top + _LINE - box.top()


def _legend(painter: QPainter, box: QRect, panel: Panel) -> int:
    """Return the height that it takes, which is 0 for bare shaded relief."""
    renderer = panel.layers[0].renderer()
    if isinstance(renderer, qgis.QgsSingleBandPseudoColorRenderer):
        stops = renderer.shader().rasterShaderFunction().colorRampItemList()
        _ramp(painter, box, stops, panel.unit)
        return 12 + _LINE
    if isinstance(renderer, qgis.QgsPalettedRasterRenderer):
        return _swatches(painter, box, [(each.label, each.color) for each in renderer.classes()])
    if isinstance(renderer, qgis.QgsCategorizedSymbolRenderer):
        kinds = [(each.label(), QColor(each.symbol().color())) for each in renderer.categories()]
        return _swatches(painter, box, kinds)
    painter.drawText(box, _MIDDLE, panel.unit)
    return _LINE if panel.unit else 0


def side_by_side(
    panels: Mapping[str, Any], path: str, *, extent: Any = None, most_bytes: int | None = None
) -> None:
    """Save layers or `Panel`s in a row, each under its title."""
    shown = [each if isinstance(each, Panel) else Panel([each]) for each in panels.values()]
    extent, width = extent or shown[0].layers[-1].extent(), 403
    size = QSize(width, round(width * min(max(extent.height() / extent.width(), 0.3), 2)))
    foot = _TITLE + size.height()
    sheet = QImage(len(shown) * (width + _GAP) - _GAP, foot + 300, QImage.Format.Format_RGB32)
    sheet.fill(QColor("white"))
    painter, font, keys = QPainter(sheet), QFont(), []
    for index, (title, panel) in enumerate(zip(panels, shown)):
        left = index * (width + _GAP)
        painter.drawImage(left, _TITLE, _render(panel.layers, extent, size))
        font.setPixelSize(17)
        painter.setFont(font)
        painter.drawText(QRect(left, 0, width, _TITLE), _MIDDLE, title)
        font.setPixelSize(15)
        painter.setFont(font)
        keys.append(_legend(painter, QRect(left, foot + 6, width, _LINE), panel))
    painter.end()
    if not sheet.copy(0, 0, sheet.width(), foot + 6 + max(keys)).save(path):
        raise OSError(f"cannot write {path}")
    save_small(Image.open(path), path, most_bytes)


def save_small(picture: Any, path: str, most_bytes: int | None = None) -> None:
    """Save a PNG with the largest palette that fits, or with no limit a full one, dithered."""
    picture = picture.convert("RGB")
    picture.info.clear()
    if most_bytes is None:
        picture.quantize(palette=picture.quantize(256)).save(path, optimize=True)
        return
    for colours in (160, 112, 80, 64, 48, 36):
        # Median cut would spend the palette on the commonest tints, and lose a rare class.
        picture.quantize(colours, Image.MAXCOVERAGE, kmeans=200).save(path, optimize=True)
        if os.path.getsize(path) <= most_bytes:
            break

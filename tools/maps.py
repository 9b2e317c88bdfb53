"""Pictures of layers, drawn by QGIS in the styles that they load with."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from PIL import Image
from qgis.core import QgsMapRendererSequentialJob, QgsMapSettings
from qgis.PyQt.QtCore import QRect, QSize, Qt
from qgis.PyQt.QtGui import QColor, QFont, QImage, QPainter

_GAP, _TITLE = 8, 28


def _render(layer: Any, size: QSize) -> QImage:
    settings = QgsMapSettings()
    settings.setLayers([layer])
    settings.setDestinationCrs(layer.crs())
    settings.setExtent(layer.extent())
    settings.setOutputSize(size)
    job = QgsMapRendererSequentialJob(settings)
    job.start()
    job.waitForFinished()
    return job.renderedImage()


def side_by_side(panels: Mapping[str, Any], path: str, width: int = 403) -> None:
    """Save the layers in a row, each under its title."""
    extent = next(iter(panels.values())).extent()
    size = QSize(width, round(width * min(max(extent.height() / extent.width(), 0.3), 2)))
    sheet = QImage(
        len(panels) * (width + _GAP) - _GAP, size.height() + _TITLE, QImage.Format.Format_RGB32
    )
    sheet.fill(QColor("white"))
    painter = QPainter(sheet)
    font = QFont()
    font.setPixelSize(15)
    painter.setFont(font)
    for index, (title, layer) in enumerate(panels.items()):
        left = index * (width + _GAP)
        painter.drawText(QRect(left, 0, width, _TITLE), Qt.AlignmentFlag.AlignCenter, title)
        painter.drawImage(left, _TITLE, _render(layer, size))
    painter.end()
    if not sheet.save(path):
        raise OSError(f"cannot write {path}")
    save_small(Image.open(path), path)


def save_small(picture: Any, path: str) -> None:
    """A palette makes a PNG a third of the size. Given one, Pillow dithers, so no terraces show."""
    picture = picture.convert("RGB")
    picture.info.clear()
    picture.quantize(palette=picture.quantize(256)).save(path, optimize=True)

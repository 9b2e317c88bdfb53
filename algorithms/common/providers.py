"""Rasters that GDAL cannot open, such as QGIS's virtual ones, copied to a file that it can."""

from __future__ import annotations

from typing import Any

import numpy as np
from qgis.core import Qgis, QgsRectangle

from ...core.errors import InputError
from ...core.tiles.runner import Runner
from ...core.tiles.sinks import put
from ...core.tiles.window import Window
from ...files.rasters.grid import Grid
from ...files.rasters.layout import Layout
from ...files.rasters.output import FileWriter
from . import tr

_TYPES = ("Byte", "Int8", "UInt16", "Int16", "UInt32", "Int32", "Float32", "Float64")


def _numpy_type(kind: Any) -> np.dtype:
    for name in _TYPES:
        if kind == getattr(Qgis.DataType, name, None):
            return np.dtype("uint8" if name == "Byte" else name.lower())
    raise InputError(tr("The layer's cells are not heights. Choose a DEM."))


def _read(provider: Any, band: int, grid: Grid, window: Window) -> np.ndarray:
    block = provider.block(band, QgsRectangle(*grid.crop(window).bounds), window.cols, window.rows)
    if not block.isValid():
        raise InputError(tr("The layer's source gave no data. Check that it still draws."))
    stored = np.frombuffer(bytes(block.data()), _numpy_type(block.dataType()))
    z = stored.astype(np.float64)
    if block.hasNoDataValue():
        z[stored == block.noDataValue()] = np.nan
    elif block.hasNoData():
        z[[block.isNoData(index) for index in range(z.size)]] = np.nan
    return z.reshape(window.shape)


def copy_band(provider: Any, band: int, path: str, runner: Runner) -> None:
    rows, cols, extent = provider.ySize(), provider.xSize(), provider.extent()
    if not (rows and cols):
        raise InputError(tr("The layer has no cell size of its own. Export it to a file first."))
    if not 1 <= band <= provider.bandCount():
        raise InputError(tr("The layer has no band {0}. Choose another BAND.").format(band))
    width, height = extent.width() / cols, extent.height() / rows
    grid = Grid((rows, cols), (extent.xMinimum(), width, 0.0, extent.yMaximum(), 0.0, -height))
    dtype = np.promote_types(_numpy_type(provider.dataType(band)), np.float32)
    writer = FileWriter(path, path, "GTiff", Layout(grid, [("", "")], dtype), {})
    windows = Window.whole(grid.shape).split()
    try:
        for done, window in enumerate(windows):
            runner.tick(done / len(windows))
            put(writer, window, _read(provider, band, grid, window))
        writer.finish(runner)
    finally:
        writer.abandon()

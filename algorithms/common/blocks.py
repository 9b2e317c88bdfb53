"""Reads the rasters that GDAL cannot open, such as QGIS's virtual ones, from their provider."""

from __future__ import annotations

from typing import Any

from qgis.core import Qgis, QgsRectangle

from ...core.errors import InputError
from ...files.protocols import Blocks, Bounds
from . import tr

_TYPES = ("Byte", "Int8", "UInt16", "Int16", "UInt32", "Int32", "Float32", "Float64")


def _numpy_type(kind: Any) -> str:
    for name in _TYPES:
        if kind == getattr(Qgis.DataType, name, None):
            return "uint8" if name == "Byte" else name.lower()
    raise InputError(tr("The layer's cells are not heights. Choose a DEM."))


def blocks_of(provider: Any, band: int) -> Blocks:
    import numpy as np

    def read(bounds: Bounds, cols: int, rows: int) -> Any:
        block = provider.block(band, QgsRectangle(*bounds), cols, rows)
        if not block.isValid():
            raise InputError(tr("The layer's source gave no data. Check that it still draws."))
        stored = np.frombuffer(bytes(block.data()), _numpy_type(block.dataType()))
        z = stored.astype(np.float64)
        if block.hasNoDataValue():
            z[stored == block.noDataValue()] = np.nan
        elif block.hasNoData():
            z[[block.isNoData(index) for index in range(z.size)]] = np.nan
        return z.reshape(rows, cols)

    shape, box = (provider.ySize(), provider.xSize()), provider.extent()
    if not all(shape):
        raise InputError(tr("The layer has no cell size of its own. Export it to a file first."))
    if not 1 <= band <= provider.bandCount():
        raise InputError(tr("The layer has no band {0}. Choose another BAND.").format(band))
    bounds = box.xMinimum(), box.yMinimum(), box.xMaximum(), box.yMaximum()
    return Blocks(shape, bounds, _numpy_type(provider.dataType(band)), read)

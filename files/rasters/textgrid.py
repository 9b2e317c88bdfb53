"""Grids in text, which are read once and saved as a GeoTIFF.

GDAL's own readers refuse many spellings, and silently misread others.
"""

from __future__ import annotations

import tempfile
import uuid
from collections.abc import Sequence
from dataclasses import replace
from pathlib import PurePath
from typing import Any

import numpy as np
from osgeo import gdal

from ...core.numerics.arrays import NDArray
from ...core.tiles.runner import Runner
from ..gdal_calls import collected, file_chunks, file_size
from ..tables.text import opening_text
from . import asciigrid, xyzgrid
from .band import Band
from .cellspool import CellSpool
from .grid import Limit
from .layout import FLOAT_NODATA, Layout, float_for
from .output import save_tiles

_STAND_IN = b"ncols 2\nnrows 2\nxllcorner 0\nyllcorner 0\ncellsize 1\n0 0\n0 0\n"


def is_text_grid(path: str) -> bool:
    """Tell an ASCII grid or a table from all that GDAL is to read."""
    if not (text := opening_text(path)):
        return False
    if asciigrid.starts_one(text):
        return True
    with collected(listen=False):
        driver = gdal.IdentifyDriverEx(path, gdal.OF_RASTER)
        return driver is None or driver.ShortName in ("XYZ", "AAIGrid")
    return True


def _described(path: str) -> Band:
    """Let GDAL read the files beside a grid, such as its .prj, as if beside a small one."""
    own, plain = f"/vsimem/{uuid.uuid4().hex}", path.removesuffix(".gz")
    stem = plain.removesuffix(PurePath(plain).suffix)
    beside = {".prj": (f"{stem}.prj", f"{stem}.PRJ"), ".asc.aux.xml": (f"{path}.aux.xml",)}
    made = {".asc": _STAND_IN}
    for ending, names in beside.items():
        for name in filter(file_size, names):
            made[ending] = b"".join(file_chunks(name))
    try:
        for ending, content in made.items():
            gdal.FileFromMemBuffer(own + ending, content)
        return Band(f"{own}.asc")
    finally:
        for ending in made:
            gdal.Unlink(own + ending)


def _type(cells: CellSpool, kinds: Sequence[str], nodata: float | None) -> np.dtype:
    """Take the first of these integer types that holds whole numbers, else a floating-point one."""
    marks = [] if nodata is None else [nodata]
    low, high = min(cells.low, *marks, 0), max(cells.high, *marks, 0)
    for name in kinds if cells.whole and not any(mark % 1 for mark in marks) else ():
        kind: Any = np.iinfo(np.dtype(name))
        spare = cells.gaps and nodata is None
        if kind.min + spare <= low and high <= kind.max and (kind.min or not spare):
            return np.dtype(kind.dtype)
    if max(-low, high) > float(np.finfo(np.float32).max) * (1 + 1e-6):
        return np.dtype(np.float64)
    # Heights that are all large, as radii are, have digits that Float32 would drop.
    return float_for(max(cells.low, 0) if cells.low < np.inf else 0, 0.004)


def save_text_grid(
    path: str, tiff: str, options: Sequence[str], runner: Runner, limit: Limit
) -> None:
    """Write the GeoTIFF, in the type that GDAL would give the text. It heeds open `options`."""
    told, reading = _described(path), runner.stage(0, 0.9)
    read = asciigrid.read if asciigrid.starts_one(opening_text(path)) else xyzgrid.read
    with tempfile.TemporaryFile() as file:
        cells = CellSpool(file)
        grid, nodata, kinds, tiles, unit = read(path, cells, reading, limit)
        # An old .prj may give coordinates in seconds of arc.
        place: Any = tuple(told.grid.cell_size[0] * each for each in grid.stored_transform)
        grid = replace(
            grid, stored_transform=place, crs=told.grid.crs or grid.crs, point=told.grid.point
        )
        nodata = nodata if told.nodata is None else told.nodata
        for doubt in cells.doubts():
            runner.warn(doubt)
        kind = _type(cells, kinds, nodata)
        if "DATATYPE=FLOAT64" in map(str.upper, options):
            kind = np.dtype(np.float64)
        if cells.gaps and nodata is None:
            nodata = FLOAT_NODATA if kind.kind == "f" else np.iinfo(kind).min
        layout = Layout(
            grid, [("", told.unit or unit)], kind, nodata, (), told.scale, told.offset, raw=True
        )
        stored = ((window, _stored(values, layout)) for window, values in tiles)
        save_tiles(tiff, path, layout, stored, runner.stage(0.9, 1))


def _stored(values: NDArray, layout: Layout) -> NDArray:
    values, single = np.where(np.isnan(values), layout.nodata or 0, values), np.finfo(np.float32)
    return values.clip(single.min, single.max) if layout.dtype == np.float32 else values

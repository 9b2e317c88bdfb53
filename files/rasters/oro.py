"""Between rasters and .oro files: what a file keeps of a DEM, and the raster that it gives back."""

from __future__ import annotations

import math
import re
from dataclasses import replace

import numpy as np
from osgeo import osr

from ...core.codec.container import Description, Header, Measured, holds
from ...core.codec.targets import known_errors, promise
from ...core.codec.terrain import Terrain
from ...core.errors import InputError, arg
from ...core.tiles.window import Window
from ..gdal_calls import collected
from ..protocols import Bounds, split_epoch, with_epoch
from .dem import Dem
from .grid import MAX_CELLS, Grid
from .layout import Layout

_CODE = re.compile(r"EPSG:(\d{1,9})")
_PART_CODE = re.compile(r',AUTHORITY\["EPSG","\d+"\]')
#: For a raster that has no transform: the one that QGIS draws, and the one that GDAL reports.
_DRAWN, _UNPLACED = (0.0, 1.0, 0.0, 0.0, 0.0, -1.0), (0.0, 1.0, 0.0, 0.0, 0.0, 1.0)


def _system(text: str) -> osr.SpatialReference | None:
    """Read a code or WKT. GDAL's general parser would also open a path or a URL."""
    system, failed, code = osr.SpatialReference(), True, _CODE.fullmatch(text)
    with collected():
        failed = system.ImportFromEPSG(int(code[1])) if code else system.ImportFromWkt(text)
    return None if failed else system


def _shortest(wkt: str) -> str:
    """Return the EPSG code of a CRS if that says all of it, since WKT takes some 400 bytes."""
    system = _system(wkt) if wkt else None
    if system is None or system.GetAuthorityName(None) != "EPSG":
        return wkt
    code = f"EPSG:{system.GetAuthorityCode(None)}"
    if (known := _system(code)) is None:
        return wkt
    # From a GeoTIFF, GDAL 3.3 leaves out the codes of some parts.
    ours, theirs = (_PART_CODE.sub("", each.ExportToWkt()) for each in (system, known))
    return code if ours == theirs else wkt


def _nodata(dem: Dem, lossless: bool) -> tuple[float | None, bool]:
    """Choose the nodata value, and tell whether the voids need a mask besides.

    A lossy file gives all voids one value, and declares it. A lossless file changes no value, and
    leaves undeclared what was so.
    """
    band, rule = dem.band, dem.declared_voids if lossless else dem.voids
    values = [*rule.values, *(low for low, high in rule.ranges if low == high)]
    if band.nodata is not None and math.isnan(band.nodata):
        values.insert(0, band.nodata)
    values = [value for value in values if value is band.nodata or holds(band.dtype, value)]
    several = len(set(values)) > 1 or any(low != high for low, high in rule.ranges)
    untold = several and (lossless or not values) and dem.summary.valid < dem.whole.cells
    return next(iter(values), None), band.masked or untold


def terrain_of(dem: Dem, lossless: bool) -> Terrain:
    """Present a DEM as its file stores it."""
    band, view = dem.band, dem.as_stored()
    (nodata, masked), (crs, epoch) = _nodata(dem, lossless), split_epoch(dem.grid.crs)
    about = Description(
        dem.grid.stored_transform if band.placed else None,
        _shortest(crs),
        nodata,
        band.scale,
        band.offset,
        dem.declared_unit,
        masked,
        dem.grid.point,
        epoch,
    )
    valid, *ends = dem.summary
    low, high = sorted((end - band.offset) / band.scale if valid else 0.0 for end in ends)
    spacing = view.spacing if dem.measurable else None
    return Terrain(
        view.read_raw, dem.shape, band.dtype, valid, (low, high), spacing, dem.z_factor, about
    )


def grid_of(header: Header) -> Grid:
    about = header.description
    wkt = about.crs
    if wkt:
        system = _system(wkt)
        if system is None:
            raise InputError(
                f"This GDAL does not know the CRS of the .oro file, which starts {wkt[:40]!r}. "
                "Open the file with a newer QGIS."
            )
        wkt = system.ExportToWkt(["FORMAT=WKT2_2018"]) if _CODE.fullmatch(wkt) else wkt
    crs = with_epoch(wkt, about.epoch)
    return Grid(header.shape, about.transform or _DRAWN, crs, about.point)  # type: ignore[arg-type]


def region_of(grid: Grid, extent: Bounds | None, period: int) -> Window:
    """Return the cells that an extent touches, in the file's order.

    On a grid that repeats after `period` columns, they may lie beyond its sides.
    """
    region = Window.whole(grid.shape)
    if extent is not None:
        west, south, east, north = extent
        places = grid.index([west, west, east, east], [south, north, south, north])
        # The margin keeps an extent that runs along the edges of cells from adding a row.
        (top, bottom), (left, right) = (
            (math.floor(at.min() + 0.5 + 1e-6), math.ceil(at.max() + 0.5 - 1e-6))
            for at in np.clip(places, -(2**32), 2**32)
        )
        reach = region.grown(0, period if right - left <= period else 0)
        touched = Window(top, left, max(bottom - top, 1), max(right - left, 1)).overlap(reach)
        if not touched.cells:
            west, south, east, north = grid.bounds
            raise InputError(
                f"{arg.EXTENT} lies outside the DEM, whose x runs from {west:.10g} to {east:.10g} "
                f"and y from {south:.10g} to {north:.10g}. Check {arg.EXTENT} and its CRS."
            )
        region = grid.stored_window(touched)
    if region.cells > MAX_CELLS:
        raise InputError(
            f"A size of {region.rows:,} × {region.cols:,} cells is over the limit of "
            f"{MAX_CELLS:,} for one raster. Decode it in parts, with {arg.EXTENT}."
        )
    return region


def notes(target: int, value: float, unit: str, measured: Measured | None = None) -> dict[str, str]:
    """Return the metadata of a compressed raster: its target, and what is known of its errors."""
    errors = (measured or known_errors(target, value))._asdict().items()
    known = {f"COMPRESSION_{k.upper()}": f"{v:.7g}" for k, v in errors if math.isfinite(v)}
    return {"COMPRESSION_TARGET": promise(target, value, unit), **known}


def layout_of(about: Description, dtype: np.dtype, grid: Grid, region: Window) -> Layout:
    if region != Window.whole(grid.shape):
        grid = grid.crop(grid.stored_window(region))
    elif about.transform is None:
        grid = replace(grid, stored_transform=_UNPLACED)
    return Layout(
        grid,
        [("height", about.unit)],
        dtype,
        about.nodata,
        scale=about.scale,
        offset=about.offset,
        raw=True,
        masked=about.masked,
    )

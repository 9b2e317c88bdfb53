"""Large DEMs for the benchmarks, made by mirroring a real one."""

from __future__ import annotations

from pathlib import Path

import headless
import numpy as np
from osgeo import gdal, osr

_NODATA = -9999.0
_VRT_TILE = 2000


def _outside(rows: np.ndarray, cols: np.ndarray, side: int, holes: bool) -> np.ndarray:
    """Mark a lobed and frayed outline, and a round hole every 500 cells if asked."""
    y, x = 2 * rows / side - 1, 2 * cols / side - 1
    turn = np.arctan2(y, x)
    edge = 0.93 + 0.12 * np.sin(7 * turn) + 0.03 * np.sin(61 * turn) + 0.005 * np.sin(433 * turn)
    return (np.hypot(x, y) > edge) | (holes & (np.hypot(rows % 500 - 250, cols % 500 - 250) < 12))


def mirror(seed: Path, path: Path, side: int, ragged: bool, holes: bool, layout: str) -> None:
    """Write side × side cells of 50 m. Where `seed` is absent, the demo's DEM stands in."""
    if not seed.exists():
        seed = headless.write_sample_dem(path.with_name("sample.tif"))
    heights = gdal.Open(str(seed)).ReadAsArray().astype(np.float32)
    down, across = (np.pad(np.arange(n), (0, side), "reflect")[:side] for n in heights.shape)
    whole = str(path.with_suffix(".whole.tif") if layout == "vrt" else path)
    options = ["TILED=YES"] if layout == "tiled" else []
    dataset = gdal.GetDriverByName("GTiff").Create(whole, side, side, 1, gdal.GDT_Float32, options)
    crs = osr.SpatialReference()
    crs.ImportFromEPSG(27700)
    dataset.SetProjection(crs.ExportToWkt())
    dataset.SetGeoTransform((100_000, 50, 0, 900_000, 0, -50))
    band = dataset.GetRasterBand(1)
    band.SetNoDataValue(_NODATA)
    for top in range(0, side, 512):
        rows = np.arange(top, min(top + 512, side))
        strip = heights[np.ix_(down[rows], across)]
        if ragged:
            strip[_outside(rows[:, None], np.arange(side), side, holes)] = _NODATA
        band.WriteArray(strip, 0, top)
        band.FlushCache()
    del band, dataset
    if layout == "vrt":
        tiles = []
        for top in range(0, side, _VRT_TILE):
            for left in range(0, side, _VRT_TILE):
                tiles.append(str(path.with_suffix(f".{top}-{left}.tif")))
                box = [left, top, min(_VRT_TILE, side - left), min(_VRT_TILE, side - top)]
                gdal.Translate(tiles[-1], whole, srcWin=box)
        gdal.BuildVRT(str(path), tiles).FlushCache()
        Path(whole).unlink()

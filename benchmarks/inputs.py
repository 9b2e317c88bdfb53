"""Inputs for the benchmarks: crops of real DEMs, large ones made by mirroring, and surveys."""

from __future__ import annotations

from collections.abc import Iterator
from pathlib import Path
from typing import Any, Callable

import headless
import numpy as np
from osgeo import gdal, ogr, osr

_NODATA = -9999.0
_VRT_TILE = 2000
_CROPS = {
    "bigtujunga.tif": (100, 400),
    "minnesota_lidar_1m.tif": (0, 0),
    "carrizo.tif": (100, 100),
    "os_terrain50_nn.tif": (700, 900),
    "N44W072.hgt": (300, 300),
}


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


def spoiled(dem: str, path: str, added: Callable[[np.ndarray, np.ndarray], np.ndarray]) -> str:
    """Copy a DEM with `added(rows, cols)` on its heights, a strip at a time."""
    dataset = gdal.Translate(path, dem)
    band, cols = dataset.GetRasterBand(1), np.arange(dataset.RasterXSize)
    for top in range(0, dataset.RasterYSize, 512):
        z = band.ReadAsArray(0, top, len(cols), min(512, dataset.RasterYSize - top))
        more = added(np.arange(top, top + len(z))[:, None], cols)
        band.WriteArray(np.where(z == _NODATA, z, z + more), 0, top)
        band.FlushCache()
    return path


def resurveyed(dem: str, path: str) -> str:
    """Move the ground by a fraction of a cell on its grid, raise it, and add noise."""
    made, given = gdal.Translate(path, dem), gdal.Open(dem)
    band, random = made.GetRasterBand(1), np.random.default_rng(0)
    for top in range(0, made.RasterYSize, 500):
        z = given.ReadAsArray(0, top, None, min(500, made.RasterYSize - top))
        beside = np.roll(z, (2, 1), (0, 1))
        moved = 0.7 * beside + 0.3 * np.roll(beside, 1, 1) + random.normal(2, 1, z.shape)
        void = (z == band.GetNoDataValue()) | (moved < -1000)
        band.WriteArray(np.where(void, band.GetNoDataValue(), moved), 0, top)
        band.FlushCache()
    return path


def points(dem: str, path: str, count: int) -> str:
    """Save cells of a DEM, drawn at random and moved off their centres, with a field `z`."""
    dataset, random = gdal.Open(dem), np.random.default_rng(0)
    heights, (west, cell, _, north, *_) = dataset.ReadAsArray(), dataset.GetGeoTransform()
    rows, cols = random.random((2, count)) * np.array(heights.shape)[:, None]
    z = heights[rows.astype(int), cols.astype(int)]
    package = ogr.GetDriverByName("GPKG").CreateDataSource(path)
    layer = package.CreateLayer(
        "points", dataset.GetSpatialRef(), ogr.wkbPoint25D, ["SPATIAL_INDEX=NO"]
    )
    layer.CreateField(ogr.FieldDefn("z", ogr.OFTReal))
    feature, point = ogr.Feature(layer.GetLayerDefn()), ogr.Geometry(ogr.wkbPoint25D)
    layer.StartTransaction()
    for x, y, height in zip(west + cell * cols, north - cell * rows, z.tolist()):
        point.SetPoint(0, x, y, height)
        feature.SetFID(-1)
        feature.SetGeometry(point)
        feature.SetField(0, height)
        layer.CreateFeature(feature)
    layer.CommitTransaction()
    return path


def profiles(dem: str, path: str, count: int) -> str:
    """Save evenly spaced rows of a DEM as a table of profiles."""
    dataset = gdal.Open(dem)
    z = dataset.ReadAsArray()[:: dataset.RasterYSize // count][:count]
    number, col = np.indices(z.shape).reshape(2, -1)
    table = np.column_stack([number, col * dataset.GetGeoTransform()[1], z.ravel()])
    np.savetxt(path, table, "%d,%.1f,%.2f", header="profile,distance,height", comments="")
    return path


def crops(bench: Any, side: int) -> Iterator[tuple[str, np.ndarray]]:
    """Yield a square with no voids from each of five real DEMs."""
    for name, (top, left) in _CROPS.items():
        if path := bench.data(name):
            yield name, gdal.Open(str(path)).ReadAsArray(left, top, side, side).astype(np.float64)

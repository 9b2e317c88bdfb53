"""Interpolate 16000 × 16000 cells through QGIS, the largest case of Xie, Franklin and Tracy.

It is too long for `make bench`. The points are one cell in 256 of a mirrored DEM.
"""

from __future__ import annotations

import argparse
import sys
import tempfile
from pathlib import Path

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "tools"))

import numpy as np
from harness import Bench
from osgeo import gdal, ogr

_CELLS_PER_POINT, _STRIP = 256, 500


def write_points(dem: str, path: str) -> int:
    dataset, random = gdal.Open(dem), np.random.default_rng(0)
    west, cell, _, north, _, _ = dataset.GetGeoTransform()
    store = ogr.GetDriverByName("FlatGeobuf").CreateDataSource(path)
    layer = store.CreateLayer(
        "points", dataset.GetSpatialRef(), ogr.wkbPoint25D, ["SPATIAL_INDEX=NO"]
    )
    feature, point = ogr.Feature(layer.GetLayerDefn()), ogr.Geometry(ogr.wkbPoint25D)
    total = 0
    for top in range(0, dataset.RasterYSize, _STRIP):
        z = dataset.ReadAsArray(0, top, None, min(_STRIP, dataset.RasterYSize - top))
        row, col = np.divmod(random.choice(z.size, z.size // _CELLS_PER_POINT, False), z.shape[1])
        x, y = west + (col + 0.5) * cell, north - (top + row + 0.5) * cell
        for place in np.column_stack([x, y, z[row, col]]).tolist():
            point.SetPoint(0, *place)
            feature.SetGeometry(point)
            layer.CreateFeature(feature)
        total += len(row)
    return total


def rmse(path: str, truth: str) -> float:
    made, true, squares = gdal.Open(path), gdal.Open(truth), 0.0
    for top in range(0, true.RasterYSize, _STRIP):
        box = 0, top, true.RasterXSize, min(_STRIP, true.RasterYSize - top)
        squares += np.square(made.ReadAsArray(*box) - true.ReadAsArray(*box)).sum(dtype=float)
    return (squares / true.RasterXSize / true.RasterYSize) ** 0.5


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--side", type=int, default=16_000, help="cells along each side")
    parser.add_argument("--folder", help="where to make the working folder; it needs 2.1 GB")
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory(prefix="orometry-bench-", dir=arguments.folder) as folder:
        bench, side = Bench(Path(folder), 1), arguments.side
        bench.section("interpolate, once")
        dem, points, output = bench.dem(side), bench.path("points.fgb"), bench.path("dem.tif")
        count = write_points(dem, points)
        west, cell, _, north, _, _ = gdal.Open(dem).GetGeoTransform()
        extent = f"{west},{west + side * cell},{north - side * cell},{north}"
        cost = bench.ours("interpolate", INPUT=points, CELL_SIZE=cell, EXTENT=extent, OUTPUT=output)
        task = f"`interpolate`, {side}² from {count:,} points"
        bench.row(f"{task}, peak memory", cost.megabytes, "the limit", 2000, 1.0, "MB")
        print(f"\nIt took {cost.seconds:,.0f} s. Its RMSE is {rmse(output, dem):.3g} m.")


main()

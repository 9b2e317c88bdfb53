"""Interpolation, void filling and key points, beside TIN, GMT, GDAL and scipy."""

from __future__ import annotations

import time
from pathlib import Path
from typing import Any

import numpy as np
import surveys
from harness import Bench
from osgeo import gdal
from scipy import sparse
from scipy.sparse.linalg import spsolve
from scipy.stats import gmean
from surveys import rms

from orometry.core import fill_voids, interpolate, select_points
from orometry.core.numerics.arrays import NDArray

#: The paper's case has 23,630 points on 600 × 600 cells.
_DENSITY = 23_630 / 600**2


def _gridded(xyz: NDArray, shape: tuple[int, ...], **options: Any) -> NDArray:
    extent = -0.5, 0.5 - shape[0], shape[1] - 0.5, 0.5
    return interpolate(*xyz, cell_size=1, extent=extent, **options).heights


def _points(dem: str) -> tuple[NDArray, tuple[int, int]]:
    z = gdal.Open(dem).ReadAsArray()
    return surveys.points(z, round(_DENSITY * z.size)), z.shape


def ours(dem: str, method: str) -> dict[str, float]:
    xyz, shape = _points(dem)
    started = time.perf_counter()
    _gridded(xyz, shape, method=method)
    return {"seconds": time.perf_counter() - started}


def direct(dem: str) -> dict[str, float]:
    """Time SuperLU on the normal equations of the paper's system, leaving out their assembly."""
    (x, y, z), (rows, cols) = _points(dem)
    down, across = (sparse.diags([1.0, 1.0], [-1, 1], (n, n)) for n in (rows, cols))
    beside = sparse.kronsum(across, down)
    mean = sparse.diags(1 / (beside @ np.ones(rows * cols))) @ beside
    every = sparse.identity(rows * cols, format="csr")
    known = every[(x - y * cols).astype(int)]
    normal = (0.01**2 * (every - mean).T @ (every - mean) + known.T @ known).tocsc()
    started = time.perf_counter()
    spsolve(normal, known.T @ z)
    return {"seconds": time.perf_counter() - started}


def thinning(bench: Bench) -> None:
    dem, points = bench.dem(1000), bench.path("points.gpkg")
    chosen = bench.ours("selectpoints", 1, INPUT=dem, OUTPUT=points)
    west, cell, _, north, _, _ = gdal.Open(dem).GetGeoTransform()
    extent = f"{west},{west + 1000 * cell},{north - 1000 * cell},{north}"
    rebuilt = bench.ours(
        "interpolate", INPUT=points, CELL_SIZE=cell, EXTENT=extent, OUTPUT=bench.path("back.tif")
    )
    task = "`selectpoints`, defaults, 1000²"
    bench.row(task, chosen, "one `interpolate` of its points", rebuilt, 8)


def speed(bench: Bench) -> None:
    peer = bench.function("bench_interpolation:direct", 1, dem=bench.dem(600))
    costs = {}
    for method in ("published", "natural"):
        costs[600] = bench.function("bench_interpolation:ours", dem=bench.dem(600), method=method)
        task = f"`interpolate`, {method}, 600² with 23,630 points"
        bench.row(task, costs[600], "scipy's `spsolve`", peer, 0.2)
    costs[1900] = bench.function(
        "bench_interpolation:ours", 1, dem=bench.dem(1900), method="natural"
    )
    for side, cost in costs.items():
        command = surveys.gmt_command(*_points(bench.dem(side)), Path(bench.path("")))
        task = f"`interpolate`, {side}² with 6.6% of the cells known"
        bench.row(task, cost, "`gmt surface`", bench.command(*command, repeats=1))
    per_cell = [1e6 * costs[side].seconds / side**2 for side in (1900, 600)]
    bench.row("`interpolate`, 1900², time per cell", per_cell[0], "600²", per_cell[1], 1.5, "µs")
    full, ragged, holed = (
        bench.ours("fillvoids", INPUT=bench.dem(4000, **kind), OUTPUT=bench.path("filled.tif"))
        for kind in ({}, {"ragged": True, "holes": False}, {"ragged": True})
    )
    bench.row("`fillvoids`, ragged 4000², no holes", ragged, "a full DEM, only copied", full, 2)
    bench.row("`fillvoids`, ragged 4000², holes filled", holed, "a full DEM, only copied", full)
    thinning(bench)


def surfaces(bench: Bench, crops: list[NDArray]) -> None:
    cases = {
        "contours": [(z, *surveys.contours(z, levels)) for z in crops for levels in (8, 20)],
        "points": [(z, surveys.points(z, count), None) for z in crops for count in (650, 3000)],
    }
    for kind, drawn in cases.items():
        errors = []
        for z, xyz, lines in drawn:
            made = [_gridded(xyz, z.shape, lines=lines, method=m) for m in ("natural", "published")]
            made += [
                surveys.tin(xyz, z.shape),
                surveys.gmt_surface(xyz, z.shape, Path(bench.path(""))),
            ]
            errors.append([rms(each - z) for each in made])
        natural, published, tin, gmt = gmean(errors)
        task = f"RMSE from {kind}, geometric mean of {len(drawn)} cases"
        bench.row(task, natural, "a TIN", tin, 0.75, "m")
        bench.row(task, natural, "`gmt surface`", gmt, 1.0, "m")
        bench.row(task, natural, "as published", published, unit="m")


def voids(bench: Bench, crops: list[NDArray]) -> None:
    errors: dict[float, Any] = {}
    for radius in (2, 6, 15, 30):
        void = surveys.voids(crops[0].shape, radius)
        holed = [np.where(void, np.nan, z) for z in crops]
        errors[radius] = gmean(
            [
                [rms((made - z)[void]) for made in (fill_voids(cut, 1), surveys.fill_nodata(cut))]
                for z, cut in zip(crops, holed)
            ]
        )
        task = f"RMSE in voids {2 * radius} cells across"
        bench.row(task, errors[radius][0], "GDAL's FillNodata", errors[radius][1], 0.65, "m")
    mean, theirs = gmean(list(errors.values()))
    bench.row("RMSE in voids, all sizes", mean, "GDAL's FillNodata", theirs, 0.65, "m")


def key_points(bench: Bench) -> None:
    steep = gdal.Open(str(bench.data("bigtujunga.tif"))).ReadAsArray(400, 100, 400, 400)
    natural, published, strict = (
        len(select_points(steep, 30, value=4.1, method=method, strict=strict).z) / 1000
        for method, strict in (("natural", False), ("published", False), ("published", True))
    )
    task, unit = "`selectpoints` to 4.1 m, 400² of Big Tujunga", "thousand points"
    bench.row(task, natural, "as published", published, unit=unit)
    bench.row(f"{task}, `STRICT`", strict, "as published, without it", published, unit=unit)


def accuracy(bench: Bench) -> None:
    found = [bench.data(name) for name in surveys.CROPS]
    if not all(found):
        return
    crops = surveys.crops(found[0].parent)
    surfaces(bench, crops)
    voids(bench, crops)
    key_points(bench)

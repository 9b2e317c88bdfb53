"""Curvature and generalization, beside other programs and beside the cost of the files alone."""

from __future__ import annotations

import itertools
import shlex
import time
import warnings
from importlib.util import find_spec
from typing import Any

import numpy as np
from osgeo import gdal

SIDE = 4000


def copy_twice(dem: str, first: str, second: str) -> None:
    """The floor: read the DEM and write two rasters, with no arithmetic."""
    source = gdal.Open(dem)
    band, driver = source.GetRasterBand(1), gdal.GetDriverByName("GTiff")
    outputs = [
        driver.Create(path, SIDE, SIDE, 1, gdal.GDT_Float32, ["TILED=YES"])
        for path in (first, second)
    ]
    for top in range(0, SIDE, 256):
        strip = band.ReadAsArray(0, top, SIDE, min(256, SIDE - top))
        for output in outputs:
            output.GetRasterBand(1).WriteArray(strip, 0, top)
            output.FlushCache()


def whitebox(dem: str, first: str, second: str) -> None:
    from whitebox_workflows import WbEnvironment

    environment = WbEnvironment()
    heights = environment.read_raster(dem)
    for tool, path in (("tangential_curvature", first), ("profile_curvature", second)):
        environment.write_raster(getattr(environment, tool)(heights), path, {"compress": False})


def generalized(dem: str, **options: Any) -> dict[str, float]:
    from orometry.core import generalize

    heights = gdal.Open(dem).ReadAsArray(0, 0, 481, 480).astype(np.float64)
    started = time.perf_counter()
    generalize(heights, 50, **options)
    return {"seconds": time.perf_counter() - started}


def from_files(dem: str, first: str, second: str, primed: bool) -> None:
    from orometry import files
    from orometry.core.tiles import runner

    if not primed:
        runner.PRIMER = 0
    files.curvature(dem, horizontal=first, vertical=second)


def _grass(bench: Any, dem: str) -> Any:
    """Link the files in and out, which is GRASS's quickest way from file to file."""
    script = (
        f"r.external {shlex.quote(dem)} output=dem -r && g.region raster=dem && "
        f"r.external.out directory={shlex.quote(bench.path(''))} format=GTiff && "
        "r.slope.aspect dem tcurvature=grass-kh.tif pcurvature=grass-kv.tif nprocs=$(nproc) --o"
    )
    return bench.command("sh", "-c", script, within=["grass", "--tmp-location", dem, "--exec"])


def _curvature(bench: Any, dem: str) -> None:
    kh, kv = bench.path("kh.tif"), bench.path("kv.tif")
    outputs = {"HORIZONTAL": kh, "VERTICAL": kv}
    ours, task = bench.ours("curvature", INPUT=dem, **outputs), "kh and kv, 4000²"
    bench.row(task, ours, "GRASS `r.slope.aspect`", _grass(bench, dem), 0.5)
    bench.row(task, ours, "`gdaldem slope`", bench.gdaldem(dem), 2)
    saga = ["saga_cmd", "ta_morphometry", 0, "-ELEVATION", dem, "-C_TANG", kh, "-C_PROF", kv]
    bench.row(task, ours, "SAGA", bench.command(*saga))
    files = {"dem": dem, "first": kh, "second": kv}
    if find_spec("whitebox_workflows"):
        peer = bench.function("bench_surface:whitebox", **files)
        bench.row(task, ours, "Whitebox Workflows", peer)
    else:
        bench.skip("kh and kv by Whitebox Workflows", "it is not installed")
    floor = bench.function("bench_surface:copy_twice", **files)
    bench.row(task, ours, "the floor: reading and writing alone", floor, 3)
    primed, bare = (
        bench.function("bench_surface:from_files", **files, primed=each) for each in (True, False)
    )
    bench.row("kh and kv, 4000², by `orometry.files`", primed, "with `malloc` not primed", bare, 1)
    # The lattice is at its finest, and so its dearest, from 38 to 56 cells.
    for cells, aim in ((45, 3), (60, 1.8), (200, 1.8)):
        broad = bench.ours("curvature", INPUT=dem, SCALE=cells * 50, **outputs)
        bench.row(f"kh and kv, `SCALE` of {cells} cells", broad, "the default scale", ours, aim)
    ragged = bench.ours("curvature", INPUT=bench.dem(SIDE, ragged=True), **outputs)
    bench.row("kh and kv, ragged outline", ragged, "a full DEM", ours, 2)


def _generalize(bench: Any, dem: str) -> None:
    output = bench.path("smooth.tif")
    ours = bench.ours("generalize", INPUT=dem, OUTPUT=output)
    # GMT's width is 6σ, and σ is 0.1874 of our 600 m.
    peer = bench.command("gmt", "grdfilter", dem, "-D0", "-Fg675", "-Gsmooth.nc", repeats=1)
    bench.row("Generalize, 4000²", ours, "`gmt grdfilter`", peer)
    broad = bench.ours("generalize", INPUT=dem, SCALE=200 * 50, OUTPUT=output)
    bench.row("Generalize, `SCALE` of 200 cells", broad, "the default scale", ours, 3)
    ragged = bench.ours("generalize", INPUT=bench.dem(SIDE, ragged=True), OUTPUT=output)
    bench.row("Generalize, ragged outline", ragged, "a full DEM", ours, 2)
    series, usual = (
        bench.function("bench_surface:generalized", dem=dem, **options).seconds
        for options in ({"method": "fejer", "coefficients": 7000}, {})
    )
    bench.row("Chebyshev, 480×481, l = 7000", series, "the default method", usual, unit="s")


def _left_and_bend(z: np.ndarray, **options: Any) -> tuple[float, float]:
    """Return the residual's SD, and the RMS of kv per kilometre, inside the outermost cells."""
    from orometry.core import InputWarning, curvature, generalize

    with warnings.catch_warnings():
        warnings.simplefilter("ignore", InputWarning)
        kv = curvature(z, 30, "vertical", **options)["vertical"][1:-1, 1:-1]
        left = generalize(z, 30, **options).residual
    return float(left.std()), 1000 * float(np.sqrt(np.mean(kv**2)))


def accuracy(bench: Any) -> None:
    """The experiment of the paper's Table 1, on a DEM of its size."""
    if not (path := bench.data("bigtujunga.tif")):
        return
    z = gdal.Open(str(path)).ReadAsArray(400, 100, 481, 480)
    for method, count in itertools.product(("fejer", "chebyshev"), (60, 480, 2880, 7000)):
        series = {"method": method, "coefficients": count}
        strict, peers = _left_and_bend(z, strict=True, **series), {"without `STRICT`": series}
        if method == "fejer" and count <= len(z):
            peers["even scale"] = {"scale": 2 * np.pi * 30 * len(z) / count}
        for peer, options in peers.items():
            (left, bend), task = _left_and_bend(z, **options), f"`STRICT` {method}, l = {count}"
            bench.row(f"{task}: residual's SD", strict[0], peer, left, unit="m")
            bench.row(f"{task}: RMS of kv", strict[1], peer, bend, unit="per km")


def speed(bench: Any) -> None:
    dem = bench.dem(SIDE)
    _curvature(bench, dem)
    slope = bench.ours("curvature", INPUT=dem, SLOPE=bench.path("slope.tif"))
    native = bench.ours("native:slope", INPUT=dem, OUTPUT=bench.path("native.tif"))
    bench.row("Slope, 4000²", slope, "QGIS's own slope", native)
    bench.row("Slope, 4000²", slope, "`gdaldem slope`", bench.gdaldem(dem))
    _generalize(bench, dem)

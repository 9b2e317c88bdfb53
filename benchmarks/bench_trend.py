"""Trend surfaces beside GMT's, and how often the tests of their orders are wrong."""

from __future__ import annotations

import sys
from typing import Any

import headless
import inputs
import numpy as np
from harness import Bench, Cost
from osgeo import gdal

_POINTS = 1_000_000
_TRIALS = 200
#: The planted cubic's standard deviation, in those of the noise.
_CUBIC = 2.0


def _grdtrend(bench: Bench, dem: str, *options: str) -> Cost:
    trend = bench.path("gmt.nc")
    return bench.command("gmt", "grdtrend", dem, "-N10", f"-T{trend}", *options)


def _rasters(bench: Bench) -> None:
    dem, ragged, output = bench.dem(4000), bench.dem(4000, ragged=True), bench.path("trend.tif")
    cubic, gmt = (
        bench.ours("trendsurface", INPUT=dem, ORDER=3, OUTPUT=output),
        _grdtrend(bench, dem),
    )
    bench.row("Cubic trend, 4000²", cubic, "gmt grdtrend", gmt, 0.5)
    # GMT compresses its output unless told not to, which takes about half of its time.
    plain = _grdtrend(bench, dem, "--IO_NC4_DEFLATION_LEVEL=0")
    bench.row("Cubic trend, 4000²", cubic, "gmt grdtrend, uncompressed", plain, 0.5)
    voids = bench.ours("trendsurface", INPUT=ragged, ORDER=3, OUTPUT=output)
    bench.row("Cubic trend, ragged 4000²", voids, "Orometry, full", cubic, 2)
    for task, options in {
        "Order chosen, with the ANOVA table": {"ANOVA": bench.path("anova.csv")},
        "Degree 15": {"ORDER": 15},
        "30 harmonics": {"BASIS": 1, "ORDER": 30},
    }.items():
        cost = bench.ours("trendsurface", INPUT=dem, OUTPUT=output, **options)
        bench.row(f"{task}, 4000²", cost, "gmt grdtrend, cubic", gmt)
    types = bench.ours("terraintypes", 1, INPUT=dem, OUTPUT=bench.path("types.gpkg"))
    bench.row("Terrain types of 40,000 tiles, 4000²", types, "gdaldem slope", bench.gdaldem(dem))


def spectrum_by_fft(dem: str, table: str) -> None:
    """Level the whole DEM in memory, and transform it."""
    z = gdal.Open(dem).ReadAsArray().astype(float)
    down, across = (np.arange(side) - (side - 1) / 2 for side in z.shape)
    z -= z.mean(axis=0) @ across / (across @ across) * across + z.mean()
    z -= (z.mean(axis=1) @ down / (down @ down) * down)[:, None]
    np.savetxt(table, abs(np.fft.rfft2(z)[np.arange(-30, 31), :31]) / z.size)


def _tables(bench: Bench) -> None:
    dem, trend, table = bench.dem(4000), bench.path("trend.tif"), bench.path("table.csv")
    ours = bench.ours("trendsurface", INPUT=dem, ORDER=1, OUTPUT=trend, SPECTRUM=table)
    fft = bench.function("bench_trend:spectrum_by_fft", dem=dem, table=bench.path("fft.txt"))
    bench.row("A plane and the spectrum, 4000²", ours, "numpy's FFT, the spectrum alone", fft)
    series = {"INPUT": dem, "BASIS": 1, "ORDER": 30, "OUTPUT": trend}
    long, square = (bench.ours("trendsurface", **series, NORTH_ORDER=n) for n in (5, 30))
    bench.row("30 harmonics east and 5 north, 4000²", long, "Orometry, 30 each way", square)
    tiles = {"INPUT": dem, "OUTPUT": bench.path("types.gpkg")}
    listed, plain = (
        bench.ours("terraintypes", 1, **tiles, **more) for more in ({"DISTANCES": table}, {})
    )
    task = "Terrain types of 40,000 tiles, with a million distances"
    bench.row(task, listed, "Orometry, without them", plain)


def _from_points(bench: Bench) -> dict[str, Any]:
    points = inputs.points(bench.dem(4000), bench.path("points.gpkg"), _POINTS)
    return {"INPUT": points, "FIELD": "z", "ORDER": 10, "OUTPUT": bench.path("surface.tif")}


def _points(bench: Bench) -> None:
    given = _from_points(bench)
    cost, points = bench.ours("trendsurfacepoints", 1, **given), given["INPUT"]
    copy = bench.ours("native:savefeatures", 1, INPUT=points, OUTPUT=bench.path("copy.gpkg"))
    bench.row("A million points, degree 10", cost, "QGIS, saving a copy of them", copy)


def memory(bench: Bench) -> None:
    cubic = {"ORDER": 3, "OUTPUT": bench.path("trend.tif")}
    small, large = (
        bench.ours("trendsurface", 1, INPUT=bench.dem(side), **cubic).megabytes
        for side in (4000, 8000)
    )
    bench.row("Memory of a cubic trend, 8000²", large, "Orometry, 4000²", small, unit="MB")
    given = _from_points(bench)
    extras = {"RESIDUAL": "residuals.gpkg", "HALF_WIDTH": "width.tif", "REPORT": "points.html"}
    given.update({name: bench.path(file) for name, file in extras.items()})
    peak = bench.ours("trendsurfacepoints", 1, **given).megabytes
    task = "A million points, degree 10, with residuals and report: peak memory"
    bench.row(task, peak, "the limit", 1000, 1, "MB")


def _noise(kind: str, shape: tuple[int, int], seed: int) -> Any:
    from scipy.ndimage import gaussian_filter

    sys.path.append(str(headless.ROOT / "tests"))
    from support.terrain import hills

    sys.path.pop()
    if kind != "fractal":
        z = gaussian_filter(np.random.default_rng(seed).normal(size=shape), 3 * (kind != "white"))
    else:
        z = hills(shape, seed, slope=-3.4)
    return z / z.std()


def error_rates(kind: str, rows: int, cols: int) -> dict[str, float]:
    """Return percents of the trials. Of the false alarms, those of the worst order up to 5."""
    from orometry.core import trend_surface

    v, u = np.meshgrid(*(np.linspace(-1, 1, side) for side in (rows, cols)), indexing="ij")
    cubic = u**3 - 1.5 * u * v**2 + 0.8 * v**3 + 0.4 * u * v
    alarms, missed, wrong = [], [], []
    for seed in range(_TRIALS):
        noise = _noise(kind, (rows, cols), 10_000 + seed)
        table = trend_surface(noise, 1, max_order=5).anova
        alarms.append([(row.p_gain < 0.05, row.p_gain_spatial < 0.05) for row in table])
        found = trend_surface(noise + _CUBIC * cubic / cubic.std(), 1)
        missed.append(found.anova[2].p_gain_spatial >= 0.05)
        wrong.append(found.order_used not in (3, 4))
    shares = *np.mean(alarms, axis=0).max(axis=0), np.mean(missed), np.mean(wrong)
    return dict(zip(("classical", "spatial", "missed", "wrong"), 100 * np.array(shares)))


def dip_errors(kind: str, rows: int, cols: int) -> dict[str, float]:
    """Return the dip's RMS error over the trials, and the medians of two estimates of it."""
    from orometry.core import trend_surface

    east, found = np.indices((rows, cols))[1], []
    for seed in range(_TRIALS):
        z = east + _noise(kind, (rows, cols), 10_000 + seed)
        made = trend_surface(z, 1, order=1, max_order=1)
        textbook = np.degrees(made.residual.std() / (east.std() * east.size**0.5) / 2)
        found.append((made.dip - 45, made.dip_error, textbook))
    missed, ours, theirs = np.transpose(found)
    return {"true": np.mean(missed**2) ** 0.5, "ours": np.median(ours), "ols": np.median(theirs)}


def _dips(bench: Bench) -> None:
    for kind in ("white", "blurred", "fractal"):
        found = bench.function("bench_trend:dip_errors", 1, kind=kind, rows=60, cols=80).results
        for name, key in (("DIP_ERROR", "ours"), ("The least-squares error", "ols")):
            task = f"{name} on {kind} noise"
            bench.row(task, found[key], "the dip's true error", found["true"], unit="°")


def _tests(bench: Bench) -> None:
    for kind, rows, cols in (("blurred", 60, 80), ("fractal", 60, 80), ("fractal", 30, 150)):
        rates = bench.function(
            "bench_trend:error_rates", 1, kind=kind, rows=rows, cols=cols
        ).results
        task = f"False alarms on {kind} noise, {rows}×{cols}"
        bench.row(task, rates["spatial"], "the classical F test", rates["classical"], unit="%")
        bench.row(task, rates["spatial"], "the limit", 15, 1, "%")
        bench.row("Cubics missed in it", rates["missed"], "the limit", 10, 1, "%")
        bench.row("Their order not chosen as 3 or 4", rates["wrong"], "the limit", 25, 1, "%")


def speed(bench: Bench) -> None:
    _rasters(bench)
    _tables(bench)
    _points(bench)


def accuracy(bench: Bench) -> None:
    _tests(bench)
    _dips(bench)

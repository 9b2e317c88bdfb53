"""Denoising and comparing: time beside gdaldem, and error beside filters tuned on the truth."""

from __future__ import annotations

import sys
from importlib.util import find_spec
from typing import Any

import headless
import numpy as np
from harness import Bench
from osgeo import gdal
from scipy.ndimage import median_filter

sys.path.insert(0, str(headless.ROOT / "tests"))

from support.noisy import best_blur, covered, rms, wang_surface, with_noise, with_spikes

_MOUNTAIN, _LIDAR = "bigtujunga.tif", "minnesota_lidar_1m.tif"
_NOISES = {_MOUNTAIN: (2, 5), _LIDAR: (0.05, 0.2)}
_METHODS = ("adaptive", "two-pass")


def quietly(z: np.ndarray, spacing: float, **options: Any) -> Any:
    import warnings

    from orometry.core import InputWarning, denoise

    with warnings.catch_warnings():
        warnings.simplefilter("ignore", InputWarning)
        return denoise(z, spacing, **options)


def whitebox(dem: str, output: str) -> None:
    from whitebox_workflows import WbEnvironment

    environment = WbEnvironment()
    smooth = environment.feature_preserving_smoothing(environment.read_raster(dem))
    environment.write_raster(smooth, output, {"compress": False})


def speed(bench: Bench) -> None:
    dem, output = bench.dem(4000), bench.path("denoised.tif")
    slope = bench.gdaldem(dem)
    own = {"METHOD": 1, "STRICT": True, "GRADIENT": bench.path("gradient.tif")}
    cost = bench.ours("denoise", 1, INPUT=dem, OUTPUT=output, **own)
    bench.row("Denoise 4000², two-pass, `STRICT`, `GRADIENT`", cost, "gdaldem slope", slope)
    for method, at_most in ((1, 30), (0, 3.5)):
        cost = bench.ours("denoise", INPUT=dem, METHOD=method, OUTPUT=output)
        bench.row(f"Denoise 4000², {_METHODS[method]}", cost, "gdaldem slope", slope, at_most)
    if find_spec("whitebox_workflows"):
        peer = bench.function("bench_denoise:whitebox", 1, dem=dem, output=bench.path("w.tif"))
        bench.row("Denoise 4000², adaptive", cost, "Whitebox's feature-preserving smoothing", peer)
    else:
        bench.skip("Smoothing by Whitebox Workflows", "it is not installed")
    ragged = bench.ours("denoise", INPUT=bench.dem(4000, ragged=True), OUTPUT=bench.path("r.tif"))
    bench.row("Denoise 4000², adaptive, ragged", ragged, "the full DEM", cost, 2)
    difference = bench.path("difference.tif")
    cost = bench.ours("compare", INPUT=output, REFERENCE=dem, DIFFERENCE=difference)
    bench.row("Compare 4000²", cost, "gdaldem slope", slope)
    warp = ["gdalwarp", "-q", "-overwrite", "-r", "bilinear", "-t_srs", "EPSG:32630"]
    peer = bench.command(*warp, dem, bench.path("utm.tif"))
    cost = bench.ours(
        "compare", INPUT=output, REFERENCE=bench.path("utm.tif"), DIFFERENCE=difference
    )
    bench.row("Compare 4000², from another CRS", cost, "gdalwarp alone", peer)


def _papers_surface(bench: Bench) -> None:
    truth, gradient, z, cells = wang_surface()
    slope = np.degrees(np.arctan(np.hypot(*gradient)))
    for method, strict in ((_METHODS[0], False), (_METHODS[1], False), (_METHODS[1], True)):
        made = quietly(z, 10, method=method, noise=0.1, strict=strict, passes=strict)
        task, errors = f"Wang's surface, {method}" + ", `STRICT`" * strict, made.heights - truth
        bench.row(f"{task}: height", errors.std(), "the paper", 0.03, 1, "m")
        bench.row(f"{task}: outliers", abs(errors[cells]).max(), "the paper", 0.03, None, "m")
        worst = (made.gradient - gradient).std(axis=(1, 2)).max()
        bench.row(f"{task}: gradient", worst, "the paper", 0.002, 1)
        bench.row(f"{task}: slope", (made.slope - slope).std(), "the paper", 0.22, 1, "°")
    errors = made.passes[:2, :3] - np.stack([truth, *gradient])
    spreads, worst = errors.std(axis=(2, 3)), abs(errors[:, 0, cells[0], cells[1]]).max()
    bench.row(f"{task}: height, a pass", spreads[:, 0].max(), "the paper", 0.04, 1, "m")
    bench.row(f"{task}: outliers, a pass", worst, "the paper", 0.05, None, "m")
    bench.row(f"{task}: gradient, a pass", spreads[:, 1:].max(), "the paper", 0.004, 1)


def _strict_on_a_mountain(bench: Bench, truth: np.ndarray) -> None:
    z, (down, east) = with_noise(truth, 2), np.gradient(truth, 30)
    adaptive, usual = (quietly(z, 30, method=method) for method in _METHODS)
    ours, peer = (rms(each.gradient - [east, -down]) for each in (adaptive, usual))
    bench.row(f"{_MOUNTAIN} + 2 m: adaptive, gradient", ours, "two-pass", peer, 1)
    for name, more in {
        "as estimated": {},
        "4 times the roughness": {"roughness": 4 * usual.roughness},
        "no outliers sought": {"outlier_risk": 0},
    }.items():
        made = quietly(z, 30, method=_METHODS[1], strict=True, **more)
        task, both = f"{_MOUNTAIN} + 2 m: `STRICT`, {name}", (made, usual)
        ours, peer = (rms(each.heights - truth) for each in both)
        bench.row(f"{task}: height", ours, "without `STRICT`", peer, None, "m")
        ours, peer = (rms(each.gradient - [east, -down]) for each in both)
        bench.row(f"{task}: gradient", ours, "without `STRICT`", peer)


def _added_noise(bench: Bench, name: str, truth: np.ndarray, noise: float) -> float:
    """Returns the adaptive smoother's error over the blur's."""
    z, task = with_noise(truth, noise), f"{name} + {noise:g} m"
    made, twice = (quietly(z, 1, method=method) for method in _METHODS)
    error, blur = rms(made.heights - truth), best_blur(z, truth)
    median = min(rms(median_filter(z, side, mode="nearest") - truth) for side in (3, 5, 7))
    bench.row(f"{task}: adaptive", error, "Gaussian blur, tuned on the truth", blur, 1, "m")
    bench.row(f"{task}: adaptive", error, "median filter, tuned on the truth", median, 1, "m")
    bench.row(f"{task}: two-pass", rms(twice.heights - truth), "the noise", noise, 1, "m")
    bench.row(f"{task}: noise found", made.noise, "the noise", noise, 1.2, "m")
    held = 100 * covered(made, truth)
    bench.row(f"{task}: cells within ±1.96 σ", held, "normal errors", 95, None, "%")
    return error / blur


def _spikes(bench: Bench, truth: np.ndarray) -> None:
    z, spiked = with_spikes(truth)
    ours, median = quietly(z, 1).heights - truth, median_filter(z, 3, mode="nearest") - truth
    task = f"{_LIDAR} + spikes"
    mended, peer = (100 * np.mean(abs(errors[spiked]) < 1) for errors in (ours, median))
    bench.row(f"{task}: mended to 1 m", mended, "3×3 median filter", peer, None, "%")
    bench.row(f"{task}: error", rms(ours), "3×3 median filter", rms(median), 1, "m")


def accuracy(bench: Bench) -> None:
    _papers_surface(bench)
    ratios = []
    for name, noises in _NOISES.items():
        if path := bench.data(name):
            truth = gdal.Open(str(path)).ReadAsArray().astype(np.float64)
            ratios += [_added_noise(bench, name, truth, noise) for noise in noises]
            if name == _LIDAR:
                _spikes(bench, truth)
            else:
                _strict_on_a_mountain(bench, truth)
    if ratios:
        mean = float(np.exp(np.log(ratios).mean()))
        bench.row("Added noise: adaptive, geometric mean", mean, "tuned Gaussian blur", 1.0, 0.9)

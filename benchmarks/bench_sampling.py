"""The sampling interval: its speed, and how true its advice is."""

from __future__ import annotations

import math
import shutil
import sys
import time
import warnings
from typing import Any

import headless
import numpy as np
from harness import Bench

sys.path.insert(0, str(headless.ROOT / "tests"))

from support.files import read_raster
from support.resampling import (
    as_profiles,
    grid_error,
    like_fritschs_profile,
    line_error,
    random_walks,
)

#: Cell size in metres, and σs.
_DEMS = {
    "bigtujunga.tif": (30, 10),
    "os_terrain50_nn.tif": (50, 10),
    "aster_exploradores.tif": (30, 20),
    "minnesota_lidar_1m.tif": (1, 0.1),
    "carrizo.tif": (2, 0.2),
}


def _analyse(profiles: Any, **options: Any) -> Any:
    from orometry.core import InputWarning, sampling_interval_profiles

    with warnings.catch_warnings():
        warnings.simplefilter("ignore", InputWarning)
        return sampling_interval_profiles(profiles, **options)


def one_profile(samples: int) -> dict[str, float]:
    """Time the default analysis of a noisy random walk."""
    noise = np.random.default_rng(1).normal(size=samples)
    profiles = as_profiles(random_walks(1, samples) + noise)
    started = time.perf_counter()
    _analyse(profiles, accuracy=2)
    return {"seconds": time.perf_counter() - started}


def speed(bench: Bench) -> None:
    short, long = (bench.function("bench_sampling:one_profile", samples=10**n) for n in (5, 6))
    bench.row("A profile of 10⁶ samples", long, "10⁵ samples (n log n gives 12)", short, 12)
    dem, table = bench.dem(4000), bench.path("intervals.gpkg")
    given = {"INPUT": dem, "ACCURACY": 10, "OUTPUT": table}
    ours = bench.ours("samplinginterval", **given)
    bench.row("samplinginterval, 4000²", ours, "gdaldem slope", bench.gdaldem(dem), 3)
    mapped = bench.ours("samplinginterval", INTERVAL_MAP=bench.path("map.tif"), **given)
    bench.row("The same with INTERVAL_MAP", mapped, "gdaldem slope", bench.gdaldem(dem))
    ragged = bench.ours("samplinginterval", **{**given, "INPUT": bench.dem(4000, ragged=True)})
    bench.row("The same on a ragged outline", ragged, "a full DEM", ours, 2)


def _walks(bench: Bench) -> None:
    found = _analyse(as_profiles(random_walks(20, 5000)), accuracy=2)
    for method, interval, exact, aim in (
        ("linear interpolation", found.interval, 24, 1.1),
        ("Fourier truncation", found.interval_fourier, 4 * math.pi**2, 1.2),
        ("variogram", found.interval_variogram, 24, 1.2),
    ):
        bench.row(f"Random walks, by {method}", interval, "closed form", exact, aim, "m")


def _experiment(bench: Bench, name: str, clean: list[Any], accuracy: float) -> None:
    """Add noise of σs/2, as the paper does. The figures are means over five draws."""
    truth = _analyse(clean, accuracy=accuracy, smoothing="none").interval
    draws = [
        [(along, z + rng.normal(0, accuracy / 2, len(z))) for along, z in clean]
        for rng in map(np.random.default_rng, range(5))
    ]
    for smoothing in ("none", "fitted", "markov"):
        found = [_analyse(each, accuracy=accuracy, smoothing=smoothing).interval for each in draws]
        task = f"{name} with noise, smoothing {smoothing}"
        bench.row(task, float(np.mean(found)), "interval without noise", truth, unit="m")


def _table_1(bench: Bench) -> None:
    clean, noisy = (as_profiles(lines, 5) for lines in like_fritschs_profile())
    for task, found, printed in (
        ("clean", _analyse(clean, smoothing="none"), (80, 107, 65)),
        ("noisy", _analyse(noisy, smoothing="none"), (61, 98, 29)),
        ("Markov filter", _analyse(noisy, smoothing="markov", noise=0.5), (79, 107, 51)),
        ("default filter", _analyse(noisy), (79, 107, 51)),
    ):
        ours = found.interval, found.interval_fourier, found.interval_variogram
        for method, interval, theirs in zip(("linear", "Fourier", "variogram"), ours, printed):
            bench.row(f"Like Table 1, {task}, {method}", interval, "the paper", theirs, unit="m")


def _advice(bench: Bench) -> None:
    for name, (cell, accuracy) in _DEMS.items():
        if path := bench.data(name):
            given = {"ACCURACY": accuracy, "SMOOTHING": 2, "OUTPUT": bench.path("intervals.gpkg")}
            # A copy, since QGIS leaves its statistics beside a raster that it opens.
            copy = shutil.copyfile(path, bench.path(name))
            found = bench.ours("samplinginterval", 1, INPUT=copy, **given).results
            z = read_raster(path)
            lines = line_error(z, cell, found["INTERVAL"])
            bench.row(f"{name}: error at INTERVAL", lines, "σs", accuracy, 1.15, "m")
            grid = grid_error(z, cell, found["GRID_INTERVAL"])
            bench.row(f"{name}: error at GRID_INTERVAL", grid, "σs", accuracy, 1.1, "m")
            _experiment(bench, name, as_profiles(z[len(z) // 16 :: len(z) // 8], cell), accuracy)
    if path := bench.data("beach_profiles.csv"):
        table = np.loadtxt(path, delimiter=",", skiprows=1)
        profiles = [table[table[:, 0] == each, 1:].T for each in np.unique(table[:, 0])]
        _experiment(bench, path.name, profiles, 0.3)


def accuracy(bench: Bench) -> None:
    _walks(bench)
    _table_1(bench)
    _advice(bench)

"""Error bars on curvature: accuracy beside Monte Carlo, time beside kh and kv, and memory."""

from __future__ import annotations

import sys
import warnings
from typing import Any

import headless
import inputs
import numpy as np
from harness import Bench
from scipy.ndimage import distance_transform_edt

sys.path.insert(0, str(headless.ROOT / "tests"))

from support import trials
from support.files import read_raster
from support.noisy import srtm_under_aster
from support.terrain import coordinates, ragged

from orometry.core import InputWarning, curvature

_COPIES, _CELL = 1000, 10
#: The scale and the noise's length in cells, the side, the relief, and whether there are voids.
_CASES = {
    "level, white": (6, 0, 80, 0, False),
    "gentle hills, white": (6, 0, 80, 3, False),
    "hills, voids, 2 cells": (2, 1, 80, 30, True),
    "hills, voids, correlated": (6, 2.5, 80, 30, True),
    "hills, voids, 60 cells": (60, 2.5, 150, 30, True),
    "hills, 200 cells": (200, 0, 300, 30, False),
}


def _errors(scale: float, length: float, side: int, relief: float, voids: bool) -> list[float]:
    """Return the worst band's median error in %, inside and within 2σ of the border or a void."""
    x, y = coordinates((side, side), _CELL, _CELL)
    wave = 15 * max(scale, 6)
    z = relief * np.sin(x / wave) * np.cos(y / wave / 1.3)
    if voids:
        z[ragged(z.shape)] = np.nan

    def maps(each: np.ndarray) -> np.ndarray:
        return np.array([*curvature(each, _CELL, trials.BANDS, scale=scale * _CELL).values()])

    fields = (0.5 * each for each in trials.noises(z.shape, _COPIES + 1, (length, length)))
    given = {"scale": scale * _CELL, "noise": 0.5, "noise_length": length * _CELL}
    found = curvature(z + next(fields), _CELL, "uncertainty", **given)["uncertainty"]
    errors = 100 * np.abs(found / trials.scatter(maps, z, fields) - 1)
    depth = distance_transform_edt(np.pad(~np.isnan(z), 1))[1:-1, 1:-1]
    inside = depth > max(min(0.375 * scale, depth.max() / 2), 1)
    return [np.median(errors[:, zone], axis=1).max() for zone in (inside, ~inside & (depth > 0))]


def _real_pair(bench: Bench) -> None:
    if not all(paths := [bench.data(f"pairs/{name}_30m.tif") for name in ("aster", "srtm")]):
        return
    aster, srtm = map(read_raster, paths)
    ours = curvature(aster, 30, [*trials.BANDS, "uncertainty"], noise=7, noise_length=75)
    better = curvature(srtm_under_aster(srtm), 30, trials.BANDS)
    for name, bars in zip(trials.BANDS, ours["uncertainty"]):
        share = 100 * np.mean(np.abs(ours[name] - better[name]) <= 2 * bars)
        bench.row(f"ASTER within 2 σ of SRTM: {name}", share, "normal errors", 95.4, None, "%")


def accuracy(bench: Bench) -> None:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", InputWarning)
        _real_pair(bench)
        errors = {name: _errors(*case) for name, case in _CASES.items()}
    for name in _CASES:
        for zone, error, limit in zip(("inside", "border"), errors[name], (6, 20)):
            bench.row(f"Median error, {name}, {zone}", error, "the limit", limit, 1, "%")


def _ragged(bench: Bench, side: int) -> dict[str, dict[str, Any]]:
    holed = {"INPUT": bench.dem(side, ragged=True)}
    return {
        ", ragged": holed,
        ", ragged, `SCALE` of 60 cells": {**holed, "SCALE": 3000},
        ", ragged, `SCALE` of 600 cells": {**holed, "SCALE": 30_000},
    }


def speed(bench: Bench) -> None:
    maps = {"HORIZONTAL": bench.path("kh.tif"), "VERTICAL": bench.path("kv.tif")}
    full, random = bench.dem(4000), np.random.default_rng(0)

    def pitted(rows: np.ndarray, cols: np.ndarray) -> np.ndarray:
        return np.where(random.random((len(rows), len(cols))) < 0.05, np.nan, 0)

    scattered = {"INPUT": inputs.spoiled(full, bench.path("pitted.tif"), pitted)}
    settings = {"": {"INPUT": full}, **_ragged(bench, 4000), ", 5% void at random": scattered}
    for name, given in settings.items():
        plain = bench.ours("curvature", **given, **maps)
        for kind, noise in (("estimated", {}), ("correlated", {"NOISE": 2, "NOISE_LENGTH": 125})):
            ours = bench.ours("curvature", **given, **noise, UNCERTAINTY=bench.path("sd.tif"))
            bench.row(f"`UNCERTAINTY`, 4000²{name}, {kind} noise", ours, "kh and kv", plain)


def memory(bench: Bench) -> None:
    noise = {"NOISE": 7, "NOISE_LENGTH": 125, "UNCERTAINTY": bench.path("sd.tif")}
    for name, given in _ragged(bench, 12650).items():
        cost = bench.ours("curvature", 1, **given, **noise)
        task = f"`UNCERTAINTY`, 12650²{name}, in {cost.seconds:.0f} s: peak memory"
        bench.row(task, cost.megabytes, "the limit", 1000, 1, "MB")

"""Destriping: the share of known stripes left, the harm to clean ground, time and memory."""

from __future__ import annotations

import sys
import warnings
from functools import partial
from typing import Any

import headless
import inputs
import numpy as np
from harness import Bench

sys.path.insert(0, str(headless.ROOT / "tests"))

from support.files import read_raster
from support.noisy import rms
from support.striped import drifting, fine_detail, offsets, peak_ratio, sine

_SIDE, _TRIALS, _TILE = 400, 6, 256
_SHAPE = _SIDE, _SIDE
#: What makes each pattern from a bearing, a period and a seed, and the most that may be left of it.
_PATTERNS = {
    "a sine": (partial(sine, _SHAPE), (0.04, 0.10)),
    "a drifting sine": (partial(drifting, _SHAPE), (0.09, 0.21)),
    "offsets on rows or columns": (lambda _a, _p, n: offsets(_SHAPE, n % 2 * 90, n), (0.35, 0.5)),
    "offsets on oblique lines": (lambda a, _p, n: offsets(_SHAPE, a, n), (0.35, 0.5)),
}
_CLEAN = (
    "bigtujunga.tif minnesota_lidar_1m.tif carrizo.tif gabilan.tif os_terrain50_nn.tif "
    "N44W072.hgt ky4_elevation.tif pairs/srtm_30m.tif pairs/aster_30m.tif"
)


def _destripe(z: np.ndarray) -> Any:
    from orometry.core import InputWarning, destripe

    with warnings.catch_warnings():
        warnings.simplefilter("ignore", InputWarning)
        return destripe(z, 30)


def known_stripes(bench: Bench) -> None:
    crops = [z for _, z in inputs.crops(bench, _SIDE)] * _TRIALS
    for name, (make, floors) in _PATTERNS.items() if crops else ():
        for share, floor in zip((1, 0.3), floors):
            random, left = np.random.default_rng(0), []
            for seed, z in enumerate(crops):
                added = share * fine_detail(z) * make(*random.uniform((0, 5), (180, 14)), seed)
                left.append(rms(_destripe(z + added).heights - z) / rms(added))
            task = f"Left of {name}, {share} × the fine detail: mean (worst {max(left):.2f})"
            bench.row(task, float(np.mean(left)), "the aim", floor, 1)


def _harm(z: np.ndarray) -> float:
    return _destripe(z).rms_change / fine_detail(z)


def real_ground(bench: Bench) -> None:
    from orometry.core.numerics.blocks import as_blocks

    for side in (_TILE, _TILE // 2):
        harms = []
        for path in filter(None, map(bench.data, _CLEAN.split())):
            tiles = (
                as_blocks(read_raster(path), side, np.nan).swapaxes(1, 2).reshape(-1, side, side)
            )
            harms += [_harm(z) for z in tiles if np.ptp(z) > 0]
        if harms:
            task, over = (
                f"{len(harms)} clean tiles of {side}²",
                100 * np.mean(np.array(harms) > 0.03),
            )
            bench.row(f"{task}: changed by over 0.03 of their detail", over, "the aim", 5, 1, "%")
            bench.row(f"{task}: the greatest change", max(harms), "the aim", 0.08, 1)
    for factor in (1, 4, 8) if (path := bench.data("gabilan.tif")) else ():
        z = as_blocks(read_raster(path)[:600, :696], factor).mean(axis=(1, 3))
        bench.row(f"Gabilan Mesa, 1/{factor} resolution: change", _harm(z), "the aim", 0.05, 1)
    if path := bench.data("pampas_srtm.tif"):
        made = _destripe(z := read_raster(path))
        bench.row("Pampas: peak over background", peak_ratio(made.heights), "before", peak_ratio(z))
        bench.row("Pampas: change", made.rms_change, "the aim", 0.3, 1, "m")


def _inputs(bench: Bench, side: int, ragged: bool) -> Any:
    lines = np.random.default_rng(0).normal(0, 3, 2 * side)

    def wave(rows: np.ndarray, cols: np.ndarray) -> np.ndarray:
        return (3 + np.sin(rows / 150) * np.cos(cols / 200)) * np.sin(0.6 * rows + 0.4 * cols)

    yield "no stripes", (clean := bench.dem(side, ragged=ragged))
    for name, added in {
        "a drifting wave": wave,
        "offsets on rows": lambda rows, _: lines[rows],
        "that wave, and oblique offsets": lambda rows, cols: (
            wave(rows, cols) + lines[(rows + 0.21 * cols).astype(int)]
        ),
    }.items():
        yield name, inputs.spoiled(clean, bench.path("striped.tif"), added)


def speed(bench: Bench) -> None:
    for name, dem in _inputs(bench, 4000, False):
        cost, peer = bench.ours("destripe", INPUT=dem, OUTPUT=bench.path("a.tif")), bench.dem(4000)
        task = f"`destripe` 4000², {name} ({cost.results['STRIPE_COUNT']} found)"
        bench.row(task, cost, "gdaldem slope", bench.gdaldem(peer), 10)


def memory(bench: Bench) -> None:
    names = {"OUTPUT": "a.tif", "REMOVED": "b.tif", "REPORT": "report.html"}
    for name, dem in _inputs(bench, 12650, True):
        cost = bench.ours("destripe", 1, INPUT=dem, **{k: bench.path(v) for k, v in names.items()})
        task = f"`destripe`, 12650², {name}, all outputs, in {cost.seconds:.0f} s: peak memory"
        bench.row(task, cost.megabytes, "the limit", 1000, 1, "MB")


def accuracy(bench: Bench) -> None:
    known_stripes(bench)
    real_ground(bench)

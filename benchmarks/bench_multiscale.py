"""Multiscale relief: errors on forms of known size, the widths on real DEMs, time and memory."""

from __future__ import annotations

import sys
from itertools import product
from typing import Any

import headless
import inputs
import numpy as np
from harness import Bench

sys.path.insert(0, str(headless.ROOT / "tests"))

from support.bells import mesa, on_a_slope

_RIDGE = 1e9
_SHAPES = {"round hills": [1], "elliptical hills": [1.5, 3], "ridges": [_RIDGE]}
#: On a hill 52 cells wide and 40 high: (row, col, width, height, length).
_SMALL = {
    "A knoll on a hill's flank": (128, 148, 8, 5),
    "A knoll on a hill's top": (128, 129, 7, 10),
    "A gully on a hill's flank": (128, 150, 7, -4, _RIDGE),
}
_ALL = {"RELIEF": "a.tif", "WIDTH": "b.tif", "COMPOSITE": "c.tif", "REPORT": "report.html"}


def _forms(z: np.ndarray) -> Any:
    from orometry.core import multiscale

    return multiscale(z, 1, composite=False)


def _errors(made: Any, row: int, col: int, width: float, height: float) -> list[float]:
    return [100 * (made.relief[row, col] / height - 1), 100 * (made.width[row, col] / width - 1)]


def known_forms(bench: Bench) -> None:
    for name, lengths in _SHAPES.items():
        errors, moats = [], []
        for width, length, bearing in product(np.geomspace(7, 52, 8), lengths, (0, 20, 45)):
            made = _forms(on_a_slope([(129, 127, width, 20, length, bearing)]))
            errors.append(_errors(made, 129, 127, width, 20))
            moats.append(-5 * made.relief[64:-64, 64:-64].min())
        for what, worst in zip(("height", "width"), np.abs(errors).max(axis=0)):
            bench.row(f"Gaussian {name}: worst error of {what}", worst, "the aim", 2, 1, "%")
        bench.row(f"Gaussian {name}: deepest moat", max(moats), "their height", 100, None, "%")
    others = {name: (on_a_slope([(128, 128, 52, 40), f]), f[:4]) for name, f in _SMALL.items()}
    for radius, edge in product((8, 25), (1, 4)):
        name = f"A mesa {2 * radius} cells wide, with an edge of {2 * edge}"
        others[name] = mesa(radius, edge), (128, 128, 2 * radius, 20)
    for name, (z, form) in others.items():
        for what, error in zip(("height", "width"), _errors(_forms(z), *form)):
            bench.row(f"{name}: {what}", 100 + error, "the truth", 100, None, "%")


def real_ground(bench: Bench) -> None:
    for name, z in inputs.crops(bench, 400):
        made = _forms(z)
        broadest = 100 * np.mean(made.width > made.max_scale / 2**0.5)
        task = f"{name}, 400²: cells over 0.7 of the greatest width"
        bench.row(task, broadest, "all", 100, None, "%")


def speed(bench: Bench) -> None:
    first, second = bench.path("a.tif"), bench.path("b.tif")
    for name, ragged in (("4000²", False), ("4000², with voids", True)):
        dem = bench.dem(4000, ragged=ragged)
        peer = bench.ours("curvature", INPUT=dem, HORIZONTAL=first, VERTICAL=second)
        cost = bench.ours("multiscale", INPUT=dem, RELIEF=first, WIDTH=second)
        bench.row(f"`multiscale` {name}", cost, "kh and kv", peer, 12)


def memory(bench: Bench) -> None:
    outputs = {name: bench.path(file) for name, file in _ALL.items()}
    dem = bench.dem(12650, ragged=True)
    cost = bench.ours("multiscale", 1, INPUT=dem, MAX_SCALE=600_000, **outputs)
    task = f"`multiscale`, 12650², all widths and outputs, in {cost.seconds:.0f} s: peak memory"
    bench.row(task, cost.megabytes, "the limit", 1000, 1, "MB")


def accuracy(bench: Bench) -> None:
    known_forms(bench)
    real_ground(bench)

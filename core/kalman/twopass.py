"""Method 1 over a whole DEM, tile by tile.

A pass remembers every cell before it, so no halo would do. Each tile hands the states along its
far edges to the next ones, and the tiles of one anti-diagonal run together. The backward pass goes
first, and only those edges are kept; the forward pass then repeats it in each tile, and fuses the
two.
"""

from __future__ import annotations

import threading
from collections.abc import Collection, Iterator, Mapping
from dataclasses import replace
from functools import partial
from itertools import groupby
from typing import Any

import numpy as np

from ..numerics.arrays import NDArray
from ..tiles.runner import Runner
from ..tiles.sinks import Sink
from ..tiles.window import Window
from .edges import RADIUS
from .observations import NoisyDem
from .outliers import REACH
from .outputs import Tally, TileEstimate, blank, finish
from .recursion import Block, Inflow, fuse, sweep
from .tuning import Tuning

#: Long diagonals spread numpy's cost per call over more cells.
SIDE = 1024
_HALO = 2 + RADIUS + REACH
#: Sweeps are made of short numpy calls, so two at once would only fight over the interpreter.
#: A second thread reads and writes meanwhile, and more would just hold memory.
_SWEEPING, _THREADS = threading.Lock(), 2

Entries = dict[Window, Inflow]


def _sweep(dem: NoisyDem, tuning: Tuning, block: Block, entry: Inflow) -> tuple[NDArray, NDArray]:
    with _SWEEPING:
        return sweep(block, tuning.roughness, dem.critical, entry)


def _onward(states: NDArray) -> Inflow:
    """Return where the next tiles' blocks begin. They overlap this one by two cells."""
    return Inflow(states[-3].copy(), states[:, -3].copy())


def _backward_tile(dem: NoisyDem, tuning: Tuning, entries: Entries, window: Window) -> Inflow:
    seen = dem.observe(window, _HALO)
    if seen is None:
        return Inflow()
    return _onward(_sweep(dem, tuning, Block.of(seen).turned(), entries[window])[0])


def _fused_tile(
    dem: NoisyDem,
    tuning: Tuning,
    wanted: Collection[str],
    entries: tuple[Entries, Entries],
    window: Window,
) -> dict[str, Any]:
    seen = dem.observe(window, _HALO)
    if seen is None:
        made = blank(window, wanted)
        return {**made, "summary": (made["summary"], Inflow())}
    block = Block.of(seen)
    states, rejected = _sweep(dem, tuning, block, entries[0][window])
    turned, also = _sweep(dem, tuning, block.turned(), entries[1][window])
    (heights, variance), onward = fuse(states, turned), _onward(states)
    del block, states, turned
    variances = None
    if "uncertainty" in wanted:
        variances = np.multiply.outer(tuning.factors, variance[1:-1, 1:-1])
    estimate = TileEstimate(heights, variances, rejected & also[::-1, ::-1])
    made = finish(seen, estimate, wanted, dem.source)
    return {**made, "summary": (made["summary"], onward)}


class _Edges:
    """The states at which one pass enters each tile. `move` leads from a tile to the next."""

    def __init__(self, move: int) -> None:
        self._move = move
        self._above: dict[tuple[int, int], NDArray | None] = {}
        self._left: dict[tuple[int, int], NDArray | None] = {}

    def leave(self, window: Window, onward: Inflow) -> None:
        self._above[window.row + self._move, window.col] = onward.above
        self._left[window.row, window.col + self._move] = onward.left

    def enter(self, windows: list[Window]) -> Entries:
        return {w: Inflow(self._above.get(w[:2]), self._left.get(w[:2])) for w in windows}


def _fronts(windows: list[Window], runner: Runner) -> Iterator[tuple[list[Window], Runner]]:
    """Group sorted tiles by anti-diagonal, and give each group its part of the progress."""
    done = 0
    for _, tiles in groupby(windows, lambda window: window.row + window.col):
        front = list(tiles)
        yield front, runner.stage(done / len(windows), (done + len(front)) / len(windows))
        done += len(front)


def filter_twice(
    dem: NoisyDem, tuning: Tuning, sinks: Mapping[str, Sink], runner: Runner, side: int = SIDE
) -> list[Tally]:
    """Filter forward and backward, and send the fused estimate to the sinks."""
    windows = sorted(dem.source.windows(side), key=lambda window: window.row + window.col)
    runner = replace(runner, threads=min(runner.threads, _THREADS))
    forward, backward = _Edges(side), _Edges(-side)
    split, tallies = 0.35 * (len(windows) > 1), []
    for front, stage in _fronts(windows[:0:-1], runner.stage(0, split)):
        exits = stage.map(partial(_backward_tile, dem, tuning, backward.enter(front)), front)
        for window, onward in zip(front, list(exits)):
            backward.leave(window, onward)
    for front, stage in _fronts(windows, runner.stage(split, 1)):
        entries = forward.enter(front), backward.enter(front)
        job = partial(_fused_tile, dem, tuning, frozenset(sinks), entries)
        for window, (tally, onward) in zip(front, stage.paint(job, front, sinks)):
            forward.leave(window, onward)
            tallies.append(tally)
    return tallies

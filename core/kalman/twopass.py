"""The two-pass filter over a whole DEM, tile by tile.

A pass remembers every cell before it, so no halo would do. Each tile hands the states along its
far edges to the next ones, and the tiles of one anti-diagonal run together. The backward pass goes
first, and only those edges are kept; the forward pass then repeats it in each tile, and fuses the
two.
"""

from __future__ import annotations

import threading
from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass, replace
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
from .options import DenoiseOptions
from .outliers import REACH
from .outputs import OwnState, Tally, TileEstimate, blank, finish
from .passes import PLANES, STAGES, PassSummary, describe, own_rises
from .recursion import VARIANCES, Block, Inflow, fuse, sweep, turn_back
from .tuning import Tuning

#: Long diagonals spread numpy's cost per call over more cells.
SIDE = 1024
_HALO = 2 + RADIUS + REACH
#: Sweeps are made of short numpy calls, so two at once would only fight over the interpreter.
#: A second thread reads and writes meanwhile, and more would just hold memory.
_SWEEPING, _THREADS = threading.Lock(), 2
#: Where not all outliers are to be listed, a tile keeps so many of the clearest.
CLEAREST = 500

Entries = dict[Window, Inflow]


def _onward(states: NDArray) -> Inflow:
    """Return where the next tiles' blocks begin. They overlap this one by two cells."""
    return Inflow(states[-3].copy(), states[:, -3].copy())


def _scores(block: Block, states: NDArray, rejected: NDArray) -> NDArray:
    """Return equation 12's statistic where a pass rejected a cell, and so kept its prediction."""
    z, noise = (part[1:-1, 1:-1][rejected] for part in (block.heights, block.variance))
    scores = np.zeros(rejected.shape)
    scores[rejected] = np.abs(z - states[rejected, 0]) / np.sqrt(states[rejected, 3] + noise)
    return scores


@dataclass(frozen=True, eq=False)
class _TwoPassJobs:
    """The jobs of a tile."""

    dem: NoisyDem
    tuning: Tuning
    options: DenoiseOptions
    wanted: Collection[str]

    @property
    def whole(self) -> bool:
        """Whether the slopes are fused too, and each pass is summarised."""
        return self.options.strict or self.options.tabulated or "passes" in self.wanted

    def _sweep(self, block: Block, entry: Inflow) -> tuple[NDArray, NDArray]:
        roughness, strict = self.tuning.roughness, self.options.strict
        with _SWEEPING:
            return sweep(block, roughness, self.dem.critical, entry, strict)

    def backward(self, entries: Entries, window: Window) -> Inflow:
        seen = self.dem.observe(window, _HALO)
        if seen is None:
            return Inflow()
        return _onward(self._sweep(Block.of(seen).turned(), entries[window])[0])

    def fused(self, entries: tuple[Entries, Entries], window: Window) -> dict[str, Any]:
        """Return the outputs, and as their summary a `Tally`, any `STAGES` and an `Inflow`."""
        wanted, strict, source = self.wanted, self.options.strict, self.dem.source
        seen = self.dem.observe(window, _HALO)
        if seen is None:
            made = blank(window, wanted)
            if "passes" in wanted:
                made["passes"] = np.full((len(STAGES) * PLANES, *window.shape), np.nan, np.float32)
            return {**made, "summary": (made["summary"], [], Inflow())}
        block, inner, factors = Block.of(seen), np.s_[..., 1:-1, 1:-1], self.tuning.factors
        states, first = self._sweep(block, entries[0][window])
        turned, second = self._sweep(block.turned(), entries[1][window])
        second, onward = second[::-1, ::-1], _onward(states)
        rejected = first | second if strict else first & second
        whole = self.whole
        fused = fuse(states, turned, whole=whole)
        stages: list[PassSummary] = []
        planes = own = variances = None
        if whole:
            turned = turn_back(turned)
            each = np.moveaxis(states, 2, 0), np.moveaxis(turned, 2, 0), fused
            marks = first, second, rejected
            stages, planes = describe(seen, each, marks, factors, source.sense, "passes" in wanted)
            del each
        if strict:
            scores = np.maximum(_scores(block, states, first), _scores(block, turned, second))
            own = OwnState(*own_rises(fused[inner]), scores[inner])
        del block, states, turned
        if "uncertainty" in wanted and strict:
            variances = fused[VARIANCES][inner]
        elif "uncertainty" in wanted:
            variances = np.multiply.outer(factors, fused[3 if whole else 1][inner])
        made = finish(seen, TileEstimate(fused[0], variances, rejected, own), wanted, source)
        tally = made["summary"]
        if not self.options.listed:
            clearest = np.argsort(-tally.outliers["score"])[:CLEAREST]
            tally = replace(tally, outliers=tally.outliers[clearest])
        return {**made, "passes": planes, "summary": (tally, stages, onward)}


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
    dem: NoisyDem,
    tuning: Tuning,
    options: DenoiseOptions,
    sinks: Mapping[str, Sink],
    runner: Runner,
    side: int = SIDE,
) -> tuple[list[Tally], list[PassSummary]]:
    """Filter forward and backward, and send the fused estimate to the sinks.

    The `STAGES` are summarised if the filter is strict, or they are tabulated or have a sink.
    """
    job, stages = _TwoPassJobs(dem, tuning, options, frozenset(sinks)), []
    windows = sorted(dem.source.windows(side), key=lambda window: window.row + window.col)
    runner = replace(runner, threads=min(runner.threads, _THREADS))
    forward, backward = _Edges(side), _Edges(-side)
    split, tallies = 0.35 * (len(windows) > 1), []
    for front, stage in _fronts(windows[:0:-1], runner.stage(0, split)):
        exits = stage.map(partial(job.backward, backward.enter(front)), front)
        for window, onward in zip(front, list(exits)):
            backward.leave(window, onward)
    for front, stage in _fronts(windows, runner.stage(split, 1)):
        entries = forward.enter(front), backward.enter(front)
        # Two tiles' whole states at once would pass a gigabyte.
        stage = replace(stage, threads=1) if job.whole else stage
        summaries = stage.paint(partial(job.fused, entries), front, sinks)
        for window, (tally, parts, onward) in zip(front, summaries):
            forward.leave(window, onward)
            tallies.append(tally)
            stages += [parts] if parts else []
    return tallies, [sum(parts, PassSummary()) for parts in zip(*stages)]

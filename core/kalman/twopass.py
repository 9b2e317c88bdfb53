"""Method 1 over a whole DEM, tile by tile.

A pass remembers every cell before it, so no halo would do. Each tile hands the states along its
far edges to the next ones. The backward pass runs first, and only those edges are kept; the
forward pass then repeats it in each tile, and fuses the two.
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from functools import partial

import numpy as np
from numpy.typing import NDArray

from ..runner import Runner
from ..sinks import Sink, put
from ..window import Window
from .edges import RADIUS
from .observations import Observations, Survey
from .outliers import REACH
from .products import Estimate, Tally, blank, finish
from .recursion import Block, Entry, fuse, sweep
from .tuning import Tuning

#: Long diagonals spread numpy's cost per call over more cells.
SIDE = 1024
_HALO = 1 + RADIUS + REACH


def _prepare(survey: Survey, window: Window) -> tuple[Observations, Block] | None:
    seen = survey.observe(window, _HALO)
    return None if seen is None else (seen, Block.of(seen))


class _Edges:
    """The states at which one pass enters each tile. `step` is 1 forward, and -1 backward."""

    def __init__(self, side: int, step: int) -> None:
        self._move = side * step
        self._above: dict[tuple[int, int], NDArray] = {}
        self._left: dict[tuple[int, int], NDArray] = {}

    def leave(self, window: Window, states: NDArray) -> None:
        self._above[window.row + self._move, window.col] = states[-1].copy()
        self._left[window.row, window.col + self._move] = states[:, -1].copy()

    def enter(self, window: Window) -> Entry:
        return Entry(self._above.get(window[:2]), self._left.get(window[:2]))

    def forget(self, window: Window) -> None:
        self._above.pop(window[:2], None)
        self._left.pop(window[:2], None)


def filter_twice(
    survey: Survey, tuning: Tuning, sinks: Mapping[str, Sink], runner: Runner, side: int = SIDE
) -> list[Tally]:
    """Filter forward and backward, and send the fused estimate to the sinks."""
    windows = survey.source.windows(side)
    # The passes run in order on this thread, and one more keeps them supplied with tiles.
    runner = replace(runner.local(), threads=1)
    prepare = partial(_prepare, survey)
    forward, backward = _Edges(side, 1), _Edges(side, -1)
    split = 0.35 * (len(windows) > 1)

    def run(block: Block, entry: Entry, stage: Runner, done: float) -> tuple[NDArray, NDArray]:
        return sweep(block, tuning.roughness, survey.critical, entry, partial(stage.tick, done))

    stage, order = runner.stage(0, split), windows[:0:-1]
    for index, prepared in enumerate(stage.map(prepare, order)):
        if prepared is not None:
            window = order[index]
            states, _ = run(prepared[1].turned(), backward.enter(window), stage, index / len(order))
            backward.leave(window, states)

    stage, tallies = runner.stage(split, 1), []
    factors = np.array(tuning.factors)[:, None, None]
    for index, prepared in enumerate(stage.map(prepare, windows)):
        window, done = windows[index], index / len(windows)
        if prepared is None:
            made = blank(window, sinks)
        else:
            seen, block = prepared
            states, rejected = run(block, forward.enter(window), stage, done)
            forward.leave(window, states)
            turned, also = run(block.turned(), backward.enter(window), stage, done)
            fused = fuse(states, turned)
            del states, turned
            fused[2] *= -1
            estimate = Estimate(
                fused[0],
                fused[1:3] if "slope" in sinks or "gradient" in sinks else None,
                fused[3:] * factors if "uncertainty" in sinks else None,
                rejected & also[::-1, ::-1],
            )
            made = finish(seen, estimate, sinks, survey.source.z_factor)
        for edges in (forward, backward):
            edges.forget(window)
        for name, sink in sinks.items():
            put(sink, window, made[name])
        tallies.append(made["summary"])
    return tallies

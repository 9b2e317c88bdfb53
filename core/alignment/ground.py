"""One pass over two surveys, which finds their stable ground and chooses a sample of it."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import partial, reduce
from itertools import chain
from typing import Any, Callable, NamedTuple

import numpy as np

from ..comparison.measuring import NOTHING_IN_COMMON
from ..errors import InputError, arg
from ..numerics.arrays import NDArray
from ..numerics.blocks import block_means, block_sums
from ..tiles.runner import Runner, checkpoint
from ..tiles.window import TILE, Window
from .moving import coarser, finer
from .pair import SurveyPair, dead_level, water
from .rounding import step_shown

#: The side of the patches in which stable ground is sampled.
PATCH = 64
#: With fewer stable cells, neither an offset nor a noise is known.
FEWEST = 100
#: A sample aims at so many stable cells, in at most so many patches.
_SAMPLED, _MOST_PATCHES, _GROUP = 1 << 19, 256, 64
#: An overview has at most so many blocks, and reaches so many cells or more past stable ground.
_OVERVIEW, _LEAST_REACH = 1 << 16, 64


class Overview(NamedTuple):
    """Block means of the DEM, and of the reference where it is stable."""

    factor: int
    dem: NDArray
    reference: NDArray


def _each(job: Callable[[Window], Sequence[NDArray]], patches: list[Window]) -> list[Any]:
    """Run a job on each patch. Those that lie close together are cut from one run."""
    around = reduce(Window.joined, patches)
    if around.cells > 2 * len(patches) * PATCH**2:
        return [part for patch in patches for part in _each(job, [patch])]
    checkpoint()
    arrays, places = job(around), (patch.within(around) for patch in patches)
    rims = [len(each) - around.rows for each in arrays]
    return [
        [each[row : row + PATCH + rim, col : col + PATCH + rim] for each, rim in zip(arrays, rims)]
        for row, col, _, _ in places
    ]


class StableGround(NamedTuple):
    """What one pass over a pair finds."""

    pair: SurveyPair
    cells: int
    #: All that hold stable ground, or some from all over it.
    patches: list[Window]
    overview: Overview

    def sampled(self, job: Callable[[Window], Sequence[NDArray]], runner: Runner) -> list[NDArray]:
        """Stack each of the arrays that a job gives for a patch. They may have rims."""
        groups = [self.patches[at : at + _GROUP] for at in range(0, len(self.patches), _GROUP)]
        done = chain.from_iterable(runner.map(partial(_each, job), groups))
        return [np.stack(arrays) for arrays in zip(*done)]

    def require(self, purpose: str, mend: str = "") -> None:
        if self.cells < FEWEST:
            limited = self.pair.stable or self.pair.unstable
            mend = mend or (
                f"Check that {arg.STABLE} lies where both DEMs have heights, and that "
                f"{arg.UNSTABLE} leaves some of it."
                if limited
                else "Use DEMs that overlap more."
            )
            raise InputError(
                f"There is too little stable ground to {purpose}: {self.cells} cells, where "
                f"{FEWEST} are needed. {mend}"
            )


def block_side(region: Window, blocks: int = _OVERVIEW) -> int:
    """Return the least power of two that makes so few blocks of a region, up to a tile's side."""
    side = 1
    while region.cells > blocks * side**2 and side < TILE:
        side *= 2
    return side


def tiles_over(region: Window) -> list[Window]:
    """Cover a region with tiles that start where the grid's do, and end on a patch's edge."""
    corner = Window(region.row // TILE * TILE, region.col // TILE * TILE, 1, 1)
    return finer(coarser(region.joined(corner), PATCH), PATCH).split() if region.cells else []


class _Scanned(NamedTuple):
    #: Those of an `Overview`.
    means: NDArray
    #: In each patch: the stable cells, those that are no water, and those that neither has level.
    counts: NDArray
    steps: tuple[float, float]


def _scan(pair: SurveyPair, factor: int, window: Window) -> _Scanned:
    means = block_means(z := pair.dem.read(window), factor)
    if not window.overlap(pair.region).cells or np.isnan(z).all():
        none = np.zeros((3, *coarser(window, PATCH).shape))
        return _Scanned(np.stack([means, means + np.nan]), none, (math.inf, math.inf))
    truth = pair.reference.read(window)
    steady = pair.steady(window, z, truth)
    land, level = steady & ~water(z, truth), dead_level(z) | dead_level(truth)
    mostly = 2 * block_sums(steady, factor) >= factor**2
    return _Scanned(
        np.stack([means, np.where(mostly, block_means(truth, factor), np.nan)]),
        block_sums(np.stack([steady, land, land & ~level]), PATCH),
        (step_shown(z, pair.dem.step), step_shown(truth, pair.reference.step)),
    )


def _overlaps(pair: SurveyPair, window: Window) -> bool:
    return not np.isnan(pair.dem.read(window) + pair.reference.read(window)).all()


def _spread(counts: NDArray, region: Window) -> list[Window]:
    """Choose patches evenly, in a way that keeps to no column."""
    rows, cols = np.nonzero(counts)
    wanted = min(round(len(rows) * _SAMPLED / max(counts.sum(), 1)), _MOST_PATCHES)
    chosen = np.arange(len(rows))
    if wanted < len(rows):
        places = np.arange(wanted) + np.arange(wanted) * 0.6180339887 % 1
        chosen = np.unique((places * len(rows) / wanted).astype(int))
    corners = zip(region.row + PATCH * rows[chosen], region.col + PATCH * cols[chosen])
    return [Window(int(row), int(col), PATCH, PATCH) for row, col in corners]


def stable_ground(pair: SurveyPair, runner: Runner) -> StableGround:
    region = pair.region
    reach = max(max(region.shape) // 3, _LEAST_REACH)
    seen = region.grown(reach).overlap(pair.dem.occupied) if region.cells else region
    factor, windows = block_side(seen), tiles_over(seen)
    whole = windows[0].joined(windows[-1]) if windows else Window(0, 0, 0, 0)
    means = np.empty((2, *coarser(whole, factor).shape))
    counts, steps = np.empty((3, *coarser(whole, PATCH).shape)), np.full(2, np.inf)
    for window, parts in zip(windows, runner.map(partial(_scan, pair, factor), windows)):
        steps = np.minimum(steps, parts.steps)
        for into, part, side in zip((means, counts), parts[:2], (factor, PATCH)):
            into[(..., *coarser(window.within(whole), side).slices)] = part
    if not counts.any() and not any(
        runner.stage(1, 1).map(partial(_overlaps, pair), pair.shared.split())
    ):
        raise InputError(NOTHING_IN_COMMON)
    # Around a heap that only one survey has, a level pad is all the stable ground there is.
    every, land, shaped = counts.sum(axis=(1, 2))
    if dry := land < every and shaped >= max(FEWEST, land / 2):
        runner.info(
            f"{every - land:,.0f} cells are dead level in both DEMs, as water is, and do not count "
            "as stable ground."
        )
    kept = counts[int(dry)]
    overview = Overview(factor, *means[(..., *coarser(seen.within(whole), factor).slices)])
    pair = replace(pair, flats=not dry, step=float(steps[steps < np.inf].max(initial=0)))
    return StableGround(pair, int(kept.sum()), _spread(kept, whole), overview)

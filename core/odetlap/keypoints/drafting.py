"""The rounds that choose points by a sketch of the surface, until the target is nearly certain."""

from __future__ import annotations

import math
from collections.abc import Iterator
from functools import partial
from typing import Callable, NamedTuple

import numpy as np

from ...numerics.arrays import NDArray
from ...numerics.moments import Moments
from ...tiles.window import Window
from ..solver.samples import Samples
from .gauge import Gauge
from .peaks import BLUR, Peaks, best, peaks
from .selection import GROWTH, Selector
from .sketch import Sketch

#: A smaller or a narrower DEM is solved truly in every round, which costs little.
_FEWEST_CELLS, _NARROWEST = 128**2, 16
#: The fewest cells along a sketch's side. With fewer in all, its multigrid would have no levels.
_LEAST_SIDE = 11
#: The end is near, and then at hand, once the points need grow by no more than these factors.
_NEAR, _AT_HAND = 3.0, 1.15
#: Near the end, a round adds this share of what is left, but no less than this share of the points.
_CLOSING, _LEAST_GROWTH = 0.5, 0.04
#: The side of the tiles that are compared with the DEM, which fit the processor's cache.
_SIDE = 256


class _Pace(NamedTuple):
    #: The most by which a round adds to the points: early, and near the end.
    early: float
    late: float
    #: The growth of the points after which the sketch is steered anew, and the same with the end
    #: at hand.
    stale: float
    stale_at_last: float
    #: The fewest cells of the sketch from a new point to the nearest old one: early, and late.
    early_room: float
    late_room: float


_BY_HEIGHT = _Pace(0.4, 0.2, 2.2, 1.2, 2.0, 4.0)
#: A coarse grid shows slope badly, and a small loss in slope takes many points to make up.
_BY_SLOPE = _Pace(0.2, 0.15, 1.5, 1.1, 5.0, 8.0)


class Draft(NamedTuple):
    """As a `Round`, but its errors are those of a sketch."""

    number: int
    samples: Samples
    rounds: NDArray[np.int32]
    height_error: Moments
    slope_error: Moments


def worth_drafting(selector: Selector) -> bool:
    rows, cols = selector.shape
    # Across a void, the published equations settle too slowly for a few steps a round.
    if selector.settings.published and selector.available < rows * cols:
        return False
    return not selector.strict and rows * cols > _FEWEST_CELLS and min(rows, cols) >= _NARROWEST


def _judged(
    selector: Selector, sketch: Sketch, taken: NDArray, reach: int, usual: float, tile: Window
) -> tuple[Moments, Moments, Peaks]:
    """Return a tile's errors in height and in slope, and their peaks."""
    window = tile.grown(reach + BLUR + 1).overlap(Window.whole(selector.shape))
    errors, at = selector.compared(sketch.on(window), window), tile.within(window).slices
    found = peaks(errors, taken[window.slices], window, tile, reach, usual)
    return Moments.of(errors.height[at]), Moments.of(errors.slope[at]), found


def _batch(have: int, wanted: float, pace: _Pace) -> int:
    """Rounds shrink toward the end, where a point that is badly placed can no longer be made up."""
    left = wanted / have - 1
    if left > _NEAR - 1:
        return math.ceil(pace.early * have)
    share = (
        left if left < 1.5 * _LEAST_GROWTH else min(max(_CLOSING * left, _LEAST_GROWTH), pace.late)
    )
    return math.ceil(share * have - 1e-6)


def _stale(left: float, pace: _Pace) -> float:
    """Return the growth that calls for new steering, where the points must still grow by `left`."""
    if left < _AT_HAND:
        return pace.stale_at_last
    # It can wait a little for the one that is due at the end.
    return pace.stale * (1.5 if left < _AT_HAND * math.sqrt(pace.stale) else 1)


def _share(first: int, have: int, wanted: float) -> float:
    """Estimate the share of the work that is done. Late rounds are smaller, and cost more."""
    return (math.log(have / first) / math.log(max(wanted, have + 1) / first)) ** 3


def drafts(
    selector: Selector, samples: Samples, wanted: Callable[[Draft], float], gauge: Gauge
) -> Iterator[Draft]:
    """Yield rounds from these first points on, while `wanted` asks for more points in all."""
    pace = _BY_SLOPE if selector.by_slope else _BY_HEIGHT
    shape, first = selector.shape, len(samples)
    taken, rounds = np.zeros(shape, bool), np.zeros(first, np.int32)
    tiles, sketch = Window.whole(shape).split(_SIDE), None
    room, least = math.sqrt(selector.available / first) / 2, pace.early_room
    factor, stale, usual = max(min(shape) // _LEAST_SIDE, 1), pace.stale, selector.relief or 1.0
    while True:
        runner = gauge.step()
        taken[samples.row, samples.col] = True
        factor = 2 ** int(math.log2(max(min(room / least, factor), 1)))
        if sketch is None or factor != sketch.factor or len(samples) > stale * sketch.steered_for:
            sketch = Sketch(selector, samples, factor, runner.stage(0, 0.2), sketch)
        sketch.fit(samples, runner.stage(0.2, 0.8))
        number, have = int(rounds[-1]), len(samples)
        judge = partial(_judged, selector, sketch, taken, selector.reach(have), usual)
        heights, slopes, parts = zip(*runner.stage(0.8, 1).map(judge, tiles))
        made = Draft(number, samples, rounds, sum(heights, Moments()), sum(slopes, Moments()))
        yield made
        goal, found = min(wanted(made), selector.available), Peaks.joined(parts)
        if goal <= have or not len(found.row):
            return
        # Where the error lies in a few places, a large round would be spent on the rest.
        large = np.count_nonzero(found.worth > made.height_error.rms / usual)
        count = min(_batch(have, goal, pace), max(int(large), math.ceil(GROWTH * have)))
        (found, room), usual = best(found, count, samples), made.height_error.rms or usual
        cells = found.row * shape[1] + found.col
        samples = Samples.joined([samples, selector.samples(cells)])
        rounds = np.concatenate([rounds, np.full(len(cells), number + 1, np.int32)])
        least = pace.late_room if goal < _NEAR * len(samples) else pace.early_room
        gauge.reach(_share(first, len(samples), goal))
        stale = _stale(goal / len(samples), pace)

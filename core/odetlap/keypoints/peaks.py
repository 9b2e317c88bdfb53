"""Finds the cells at which a new point would lower the RMS error most.

A point mends the ground around it. So an error counts for more if its neighbours share it, and if
it lies far from the points that there are.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...numerics.arrays import NDArray
from ...tiles.window import Window
from ..gridding.nearness import tree_of
from ..solver.samples import Samples
from .selection import Misfits

#: The cells that `_blurred` reaches.
BLUR = 2
#: Worth grows as the distance to the nearest point to this power.
_POWER = 0.3
#: What a height's error has beyond so many RMS errors counts so many times more, which holds
#: down the largest.
_TAIL, _TAIL_WEIGHT = 2.5, 40.0
#: Among dense points, a height that errs by so many RMS errors need not be a peak.
_CRAG = 4.0


class Peaks(NamedTuple):
    row: NDArray[np.int64]
    col: NDArray[np.int64]
    worth: NDArray[np.float32]

    @classmethod
    def joined(cls, parts: Sequence[Peaks]) -> Peaks:
        return cls._make(map(np.concatenate, zip(*parts)))


def _blurred(values: NDArray) -> NDArray:
    """Apply the binomial filter of 5 × 5 cells. Voids count as 0."""
    values = np.pad(np.where(np.isnan(values), np.float32(0), values), BLUR, "edge")
    for _ in range(2 * BLUR):
        values = values[1:] + values[:-1]
        values = values[:, 1:] + values[:, :-1]
    return values / 16**BLUR


def highest_around(values: NDArray, reach: int) -> NDArray:
    """Do as `ndimage.maximum_filter` with a side of 2 × `reach` + 1, several times as fast."""
    for _ in range(2):
        done = 0
        while done < reach:
            step, last = min(done + 1, reach - done), values
            values = last.copy(order="K")
            np.maximum(values[step:], last[:-step], out=values[step:])
            np.maximum(values[:-step], last[step:], out=values[:-step])
            done += step
        values = values.T
    return values


def _worth(errors: Misfits, usual: float) -> NDArray:
    if errors.tilt is None:
        heights = np.clip(errors.height / usual, -1e30, 1e30).astype("f")
        beyond = np.maximum(np.abs(heights) - _TAIL, 0)
        return np.abs(heights + _blurred(heights)) + _TAIL_WEIGHT * beyond
    east, north = errors.tilt
    # The slope's own error is the part that lies downhill, so that part counts again.
    downhill = _blurred(np.abs(errors.slope).astype("f")) * np.float32(2 * np.pi / 180)
    return np.hypot(east, north) + np.hypot(_blurred(east), _blurred(north)) + downhill


def peaks(
    errors: Misfits, taken: NDArray, window: Window, tile: Window, reach: int, usual: float
) -> Peaks:
    """Return the cells of a tile that are worth most within `reach`, but for those `taken`.

    The arrays cover a window around the tile. `usual` is about the RMS height error of the DEM.
    """
    worth = np.fmax(_worth(errors, usual), 0)
    worth[taken] = 0
    found, at = (worth == highest_around(worth, reach)) & (worth > 0), tile.within(window).slices
    if reach == 1 and errors.tilt is None:
        # A crag needs nearly all of its cells, and there are too few rounds to take them singly.
        found |= (worth > 0) & (np.abs(errors.height) > _CRAG * usual)
    row, col = np.nonzero(found[at])
    return Peaks(row + tile.row, col + tile.col, worth[at][row, col])


def best(found: Peaks, count: int, old: Samples) -> tuple[Peaks, float]:
    """Choose up to `count` peaks, the best first. Return also their median distance to `old`."""
    likely = np.argsort(-found.worth, kind="stable")[: 3 * count]
    room = tree_of(old.places.T).query(np.column_stack([found.row[likely], found.col[likely]]))[0]
    order = np.argsort(-found.worth[likely] * room**_POWER, kind="stable")[:count]
    return Peaks._make(each[likely[order]] for each in found), float(np.median(room[order]))

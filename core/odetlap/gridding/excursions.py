"""Keeps a surface from straying far beyond its data.

Had the ground risen or fallen a whole interval, there would be another contour. A plate does not
know this, and digs a trench under a flat valley floor between steep sides. A membrane through the
same data never leaves their range, so the plate's distance from it measures the excursion.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy import ndimage

from ...numerics.arrays import NDArray
from ...numerics.moments import Moments
from ...tiles.window import Window
from .coarse import Field

#: Excursions up to these, in intervals, are left alone, and none passes twice as much. Summits are
#: round, much as the plate makes them, but sediment and water level the floors of valleys.
_RISE, _FALL = 0.55, 0.25
#: In intervals under a contour: where the ground past it starts, and the membrane's depth at
#: which another contour must follow.
_BELOW, _SAG = 0.05, 0.4
#: Where the next contour would be at 0 or under it, ground so many intervals below 0 is the sea.
_UNDER_SEA = 0.5
#: An excursion beyond the heights of points, as a share of their range.
_BEYOND = 0.25


def surplus(excursion: NDArray, room: Any) -> NDArray:
    """Return what to take off, so that an excursion past `room` slows and never passes twice it."""
    beyond = np.maximum(excursion - room, 0)
    return beyond - room * np.tanh(beyond / np.maximum(room, 1e-100))


def _intervals(levels: NDArray, z: NDArray) -> NDArray:
    steps = np.diff(levels)
    # The interval may change with height, and an odd level such as a shore is no new interval.
    steps = np.maximum(ndimage.maximum_filter1d(steps, 3), np.median(steps))
    return steps[np.searchsorted(levels[1:-1], z)]


def open_valleys(guide: NDArray, membrane: NDArray, levels: NDArray) -> NDArray[np.bool_]:
    """Mark the low ground that runs on past its last contour, and falls all the way to the border.

    It is a valley and no trench, and to hold it up would make a shelf.
    """
    last = np.searchsorted((levels[1:] + levels[:-1]) / 2, membrane)
    depth, sag = ((levels[last] - z) / _intervals(levels, membrane) for z in (guide, membrane))
    labels, count = ndimage.label(depth > _BELOW)

    def some(cells: NDArray) -> NDArray[np.bool_]:
        return np.bincount(labels[cells], minlength=count + 1) > 0

    border, at_border = np.ones(guide.shape, bool), np.zeros(count + 1)
    border[1:-1, 1:-1] = False
    np.maximum.at(at_border, labels[border], depth[border])
    interval = levels[1] - levels[0]
    sea = (guide < -_UNDER_SEA * interval) & (0 <= levels[0] <= interval)
    # Ground with two ways out and a pit between them is a lake or a plain between two slopes.
    around = np.concatenate([labels[0], labels[:, -1], labels[-1, ::-1], labels[::-1, 0]])
    mouths = np.bincount(around[around != np.roll(around, 1)], minlength=count + 1)
    pits = some((guide == ndimage.minimum_filter(guide, 3)) & ~border & (depth > _FALL))
    closed = some((sag > _SAG) | sea | (depth > at_border[labels] + _FALL))
    closed |= (at_border == 0) | (pits & (mouths > 1))
    closed[0] = True
    return ~closed[labels]


def restrained(z: NDArray, guide: NDArray, membrane: NDArray, levels: NDArray) -> NDArray:
    """Return a plate `z` with its excursions eased. `guide` is a plate as coarse as `membrane`."""
    interval = _intervals(levels, membrane)
    # Near the data, z differs from the membrane only by detail that the coarse grid lacks.
    excursion = guide - membrane
    away = np.clip(abs(excursion) / (_FALL * interval) - 0.5, 0, 1)
    excursion += away * away * (3 - 2 * away) * (z - guide)
    room = np.where(excursion > 0, _RISE, _FALL) * interval
    return z - np.sign(excursion) * surplus(abs(excursion), room)


def within_range(z: NDArray, known: Moments) -> NDArray:
    """Return a surface through points, with what lies far beyond all of their heights eased."""
    room = _BEYOND * (known.maximum - known.minimum)
    if known.minimum - room <= z.min() and z.max() <= known.maximum + room:
        return z
    return z - surplus(z - known.maximum, room) + surplus(known.minimum - z, room)


class Easing(NamedTuple):
    """Keeps the plate from straying: among contours by `coarse` surfaces, else by the `known`."""

    levels: NDArray
    known: Moments | None
    #: The guide, the membrane, and perhaps the share of the easing that applies.
    coarse: Sequence[Field] = ()

    def between(self, guide: Field, membrane: Field, base: NDArray, cut: NDArray) -> Easing:
        """Take surfaces that lack a `base`. Nothing is eased in open valleys, or near the `cut`."""
        free = open_valleys(guide.values + base, membrane.values + base, self.levels)
        if not (cut.any() or free.any()):
            return self._replace(coarse=[guide, membrane])
        cut = ndimage.uniform_filter(ndimage.maximum_filter(cut, 7), 3, np.float32)
        share = Field(1 - np.maximum(cut, free), guide.factor)
        return self._replace(coarse=[guide, membrane, share])

    def __call__(self, window: Window, z: NDArray, base: NDArray) -> NDArray:
        if not self.coarse:
            return (z if self.known is None else within_range(z, self.known)) + base
        guide, membrane, *share = (each.on(window) for each in self.coarse)
        eased = restrained(z + base, guide + base, membrane + base, self.levels)
        return eased + (1 - np.clip(share[0], 0, 1)) * (z + base - eased) if share else eased

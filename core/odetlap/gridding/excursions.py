"""Keeps a surface from straying far beyond its data.

Had the ground risen or fallen a whole interval, there would be another contour. A plate does not
know this, and digs a trench under a flat valley floor between steep sides. A membrane through the
same data never leaves their range, so the plate's distance from it measures the excursion.
"""

from __future__ import annotations

from typing import Any

import numpy as np
from scipy import ndimage

from ...numerics.arrays import NDArray
from ...numerics.moments import Moments
from .survey import Survey

#: Excursions up to these, in intervals, are left alone, and none passes twice as much. Summits are
#: round, much as the plate makes them, but sediment and water level the floors of valleys.
_RISE, _FALL = 0.55, 0.25
#: The same beyond the heights of points, as a share of their range.
_BEYOND = 0.25
#: A height is a contour level if its vertices are this share of those of a typical one.
_RARE = 0.02


def surplus(excursion: NDArray, room: Any) -> NDArray:
    """Return what to take off, so that an excursion past `room` slows and never passes twice it."""
    beyond = np.maximum(excursion - room, 0)
    return beyond - room * np.tanh(beyond / np.maximum(room, 1e-100))


def contour_levels(survey: Survey) -> NDArray[np.float64]:
    """Return the heights of the level lines in order, or none if the data are not contours."""
    z = survey.vertices.z
    drawn = (np.diff(z) == 0) & survey.joined[:-1] & survey.contours
    levels, counts = np.unique(z[1:][drawn], return_counts=True)
    return levels[counts >= _RARE * np.median(counts)] if len(levels) > 1 else np.zeros(0)


def restrained(z: NDArray, guide: NDArray, membrane: NDArray, levels: NDArray) -> NDArray:
    """Return a plate `z` with its excursions eased. `guide` is a plate as coarse as `membrane`."""
    steps = np.diff(levels)
    # The interval may change with height, and an odd level such as a shore is no new interval.
    steps = np.maximum(ndimage.maximum_filter1d(steps, 3), np.median(steps))
    interval = steps[np.searchsorted(levels[1:-1], membrane)]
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

"""The forms of a DEM by width, from an even sample of its cells."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from ..numerics.arrays import NDArray
from .levels import Widths

#: A relief that is called typical, or great, is this percentile of its size.
_TYPICAL, _GREAT = 50, 99


class WidthClass(NamedTuple):
    """The ground whose forms are from `least` to `greatest` metres wide."""

    least: float
    greatest: float
    #: Of the cells with a height; and the share of these that stand above their surroundings.
    share: float
    raised: float
    typical: float
    #: NaN if there is no such form.
    high: float
    deep: float


def _size(relief: NDArray, percent: float) -> float:
    return float(np.percentile(relief, percent)) if relief.size else math.nan


def by_width(relief: NDArray, width: NDArray, widths: Widths) -> list[WidthClass]:
    """Sort cells into classes that each span a factor of about two."""
    count = max(round(math.log2(widths.greatest / widths.least)), 1)
    edges = np.geomspace(widths.least, widths.greatest, count + 1).tolist()
    cells, formed = max(np.count_nonzero(~np.isnan(relief)), 1), ~np.isnan(width)
    relief, places = relief[formed], np.searchsorted(edges[1:-1], width[formed])
    classes = []
    for place in range(count):
        own = relief[places == place]
        up, down = own[own > 0], -own[own < 0]
        raised = up.size / own.size if own.size else math.nan
        sizes = _size(np.abs(own), _TYPICAL), _size(up, _GREAT), _size(down, _GREAT)
        classes.append(WidthClass(edges[place], edges[place + 1], own.size / cells, raised, *sizes))
    return classes

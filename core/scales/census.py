"""The forms of a DEM by width, from an even sample of its cells."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from ..numerics.arrays import NDArray
from .levels import Widths

#: A relief that is called typical, or great, is this percentile of its size.
_TYPICAL, _GREAT = 50, 99
#: Relief under this share of the great is none.
_FAINT = 1e-3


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


def formed(relief: NDArray, width: NDArray) -> NDArray[np.bool_]:
    """Mark the cells that have a form. Level ground far from one has its width, but no relief."""
    sizes = np.where(np.isnan(width), 0, np.abs(relief))
    return sizes > _FAINT * np.nan_to_num(_size(sizes[sizes > 0], _GREAT))


def by_width(relief: NDArray, width: NDArray, widths: Widths) -> list[WidthClass]:
    """Sort cells into classes that each span a factor of about two."""
    count = max(round(math.log2(widths.greatest / widths.least)), 1)
    edges = np.geomspace(widths.least, widths.greatest, count + 1).tolist()
    cells, own = max(np.count_nonzero(~np.isnan(relief)), 1), formed(relief, width)
    relief, places = relief[own], np.searchsorted(edges[1:-1], width[own])
    classes = []
    for place in range(count):
        own = relief[places == place]
        up, down = own[own > 0], -own[own < 0]
        raised = up.size / own.size if own.size else math.nan
        sizes = _size(np.abs(own), _TYPICAL), _size(up, _GREAT), _size(down, _GREAT)
        classes.append(WidthClass(edges[place], edges[place + 1], own.size / cells, raised, *sizes))
    return classes

"""Bridges small holes, which would else cut the top off a form that they lie on."""

from __future__ import annotations

import numpy as np

from ..numerics.arrays import NDArray
from ..numerics.runs import end_to_end

#: The longest gap along a row or a column that is bridged, and how far a bridge looks.
_GAP = 6
MARGIN = _GAP + 1


def _along_rows(z: NDArray) -> tuple[NDArray, NDArray, NDArray]:
    """Return the cells of short gaps, heights for them, and weights. No void may touch a side.

    A bridge is the cubic through two cells at each end, or a straight line if one of them is void.
    """
    flat = z.ravel()
    before, last = np.flatnonzero(np.diff(np.isnan(flat))).reshape(-1, 2).T
    short = last - before <= _GAP
    before, counts = before[short], (last - before)[short]
    gap, place = end_to_end(counts)
    first, span, along = before[gap], counts[gap] + 1, place + 1
    outer, left, right, far = (flat.take(first + n, mode="clip") for n in (-1, 0, span, span + 1))
    slope = (right - left) / span
    bends = (slope - (left - outer)) / (span + 1), (far - right - slope) / (span + 1)
    bend = np.nan_to_num(bends[0] + (bends[1] - bends[0]) * (along + 1) / (span + 2))
    return first + along, left + along * (slope - (span - along) * bend), span**-4.0


def bridged(z: NDArray) -> NDArray:
    """Fill what can be, and return all but a `MARGIN`. A plane stays a plane."""
    inner = slice(MARGIN, -MARGIN), slice(MARGIN, -MARGIN)
    if not np.isnan(z[inner].min()):
        return z[inner]
    made, weights = z.copy(), np.zeros(z.shape, np.float32)
    for turned in (False, True):
        own, heights, shares = ((each.T if turned else each) for each in (z, made, weights))
        # A gap that reaches a side is too long to matter inside the margin.
        cells, found, weight = _along_rows(np.pad(own, ((0, 0), (1, 1))))
        row, col = np.divmod(cells, own.shape[1] + 2)
        at = row, col - 1
        earlier = np.where(shares[at] > 0, heights[at], found)
        shares[at] += weight
        heights[at] = earlier + (found - earlier) * weight / shares[at]
    return made[inner]

"""Draws peaks, pits and passes on a map of the other classes."""

from __future__ import annotations

import numpy as np

from ..numerics.arrays import NDArray
from ..numerics.runs import end_to_end
from .classes import PASS, PEAK, PIT, RIDGE, VALLEY
from .points import LevelPoints

#: In σ: the radius of a mark.
_RADIUS = 1.1
#: Flow gathers all about a round peak or pit. Its mark takes in that collar, up to so much further.
_ROUND = 1.4
#: By a mark's class and the one under it: 1 for its collar, and −1 for what it never covers.
_UNDER = np.zeros((PASS + 1,) * 2, np.int8)
_UNDER[[PEAK, PIT], [RIDGE, VALLEY]], _UNDER[[PEAK, PIT], [VALLEY, RIDGE]] = 1, -1


def stamp(
    classes: NDArray,
    places: list[NDArray],
    found: LevelPoints,
    sigma: float,
    steps: tuple[int, int],
) -> None:
    """`places` are the rows and columns of `classes` among the nodes, which are `steps` apart."""
    widening = 1 + _ROUND * found.roundness**2 * (found.kind != PASS)
    # However small the scale, the cell that holds the point gets its class.
    reach = np.maximum(
        _RADIUS * sigma * np.linalg.norm(found.moves, axis=2), 0.75 / np.array(steps)
    )
    axes = list(zip(places, (found.row, found.col), reach.T))
    (top, bottom), (left, right) = (
        np.searchsorted(at, middle + np.outer([-1, 1], half * widening))
        for at, middle, half in axes
    )
    # The cells of each mark's box.
    mark, place = end_to_end((bottom - top) * (right - left))
    row, col = np.divmod(place, (right - left)[mark])
    cells = row + top[mark], col + left[mark]
    off = np.hypot(
        *((at[own] - middle[mark]) / half[mark] for own, (at, middle, half) in zip(cells, axes))
    )
    under = _UNDER[found.kind[mark], classes[cells]]
    off = np.where(under > 0, off / widening[mark], off)
    inside = np.flatnonzero((off < 1) & (under >= 0))
    # The nearest mark is drawn last. Bytes are quick to sort.
    inside = inside[np.argsort((255 * (1 - off[inside])).astype(np.uint8), kind="stable")]
    classes.put(cells[0][inside] * classes.shape[1] + cells[1][inside], found.kind[mark[inside]])

"""The basins of a tile, and the passes between them.

Cells are named by counting along the rows of the whole grid. Of two at one height, the earlier is
taken for the lower, so water always has one way to go, on a flat too.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import Callable, NamedTuple

import numpy as np

from ..numerics.arrays import NDArray
from ..tiles.window import Window

#: Marks the cells of a window from which water leaves, once it has risen to their height.
Outlets = Callable[[Window], NDArray]
#: The basin of all cells whose water leaves.
OUTSIDE = 0


class Passes(NamedTuple):
    """Pairs of adjacent cells in two basins. `height` is that of the higher cell."""

    height: NDArray[np.float64]
    #: Both are (2, passes).
    cells: NDArray[np.int64]
    basins: NDArray[np.int64]

    @classmethod
    def joined(cls, parts: Sequence[Passes]) -> Passes:
        return cls(*(np.concatenate(each, axis=-1) for each in zip(*parts)))

    def picked(self, which: NDArray) -> Passes:
        return Passes(self.height[which], self.cells[:, which], self.basins[:, which])


def pair_keys(one: NDArray, other: NDArray) -> NDArray[np.int64]:
    """Return a number for each pair of basins, whichever comes first."""
    return np.minimum(one, other).astype(np.int64) << 32 | np.maximum(one, other)


def cell_names(places: NDArray, window: Window, width: int) -> NDArray[np.int64]:
    """Turn places in a flattened window into cells of a grid of this width."""
    row, col = np.divmod(places.astype(np.int64), window.cols)
    return (row + window.row) * width + col + window.col


def sunken(z: NDArray) -> NDArray[np.float64]:
    """Return a copy in which voids are bottomless."""
    sunk = np.array(z, np.float64, order="C")
    sunk[~np.isfinite(sunk)] = -np.inf
    return sunk


def exits(
    z: NDArray, window: Window, shape: tuple[int, int], outlets: Outlets | None
) -> NDArray[np.bool_]:
    """Mark the voids, the outlets and the grid's border in a window of sunken heights."""
    marked = z == -np.inf
    if outlets is not None:
        marked |= outlets(window)
    marked[0] |= window.row == 0
    marked[-1] |= window.row + window.rows == shape[0]
    marked[:, 0] |= window.col == 0
    marked[:, -1] |= window.col + window.cols == shape[1]
    return marked


def _lowest_neighbours(z: NDArray) -> NDArray[np.intp]:
    """Return the place of the lowest cell in each 3×3."""
    cols = z.shape[1]
    least, across = z.copy(), np.zeros(z.shape, np.int8)
    np.minimum(z[:, :-1], z[:, 1:], out=least[:, :-1])
    np.less(z[:, 1:], z[:, :-1], out=across[:, :-1].view(np.bool_))
    np.copyto(across[:, 1:], -1, where=z[:, :-1] <= least[:, 1:])
    np.minimum(least[:, 1:], z[:, :-1], out=least[:, 1:])
    in_row = np.arange(z.size).reshape(z.shape)
    in_row += across
    lowest = in_row.copy()
    np.copyto(lowest[:-1], in_row[1:], where=least[1:] < least[:-1])
    up = least[:-1] <= least[1:]
    up[:-1] &= least[:-2] <= least[2:]
    np.copyto(lowest[1:], in_row[:-1], where=up)
    return lowest.reshape(len(z) * cols)


def followed(onward: NDArray) -> NDArray:
    """Follow pointers to the ones that point at themselves, doubling the stride each time."""
    while True:
        further = onward.take(onward)
        if np.array_equal(further, onward):
            return onward
        onward = further


def descend(z: NDArray, stops: NDArray[np.bool_]) -> tuple[NDArray, NDArray]:
    """Return the places where water comes to rest, at pits or `stops`, and each cell's such end."""
    onward, stopped = _lowest_neighbours(z), np.flatnonzero(stops)
    onward[stopped] = stopped
    return np.flatnonzero(onward == np.arange(z.size)), followed(onward)


def lowest_passes(z: NDArray, basin: NDArray, window: Window, width: int) -> Passes:
    """Return the lowest pass between each two basins that touch. Ties go to the earlier cells."""
    cols, firsts, seconds = window.cols, [], []
    for down, across in (0, 1), (1, -1), (1, 0), (1, 1):
        here = slice(0, window.rows - down), slice(max(-across, 0), cols - max(across, 0))
        there = slice(down, None), slice(max(across, 0), cols + min(across, 0))
        differs = np.zeros(z.shape, bool)
        np.not_equal(basin[here], basin[there], out=differs[here])
        firsts.append(np.flatnonzero(differs))
        seconds.append(firsts[-1] + down * cols + across)
    first, second = np.concatenate(firsts), np.concatenate(seconds)
    height = np.maximum(z.take(first), z.take(second))
    keys = pair_keys(basin.take(first), basin.take(second))
    order = np.argsort(keys, kind="stable")
    starts = np.flatnonzero(np.diff(keys[order], prepend=-1))
    ordered = height[order]
    least = np.repeat(np.minimum.reduceat(ordered, starts), np.diff(starts, append=len(order)))
    tied = order[ordered == least]
    tied = tied[np.lexsort((second[tied], first[tied]))]
    best = tied[np.unique(keys[tied], return_index=True)[1]]
    places = np.array([first[best], second[best]])
    return Passes(height[best], cell_names(places, window, width), basin.take(places))

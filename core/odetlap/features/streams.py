"""Streams as steps from cell to cell, and the least change that makes heights fall along them."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
from scipy import ndimage, sparse
from scipy.sparse.csgraph import dijkstra
from scipy.spatial import cKDTree

from ...numerics.arrays import NDArray
from ...numerics.graphs import groups
from ...tiles.window import Window
from .traces import Traces

#: A line that runs no further than this in a cell only touches its corner.
_TOUCH = 1e-3
#: The square of the distance, in cells, over which the bottom of a valley is round.
_ROUNDED = 0.5
#: Streams further than so many cells from a window do not shape its valleys.
VALLEY_MARGIN = 96


class Flow(NamedTuple):
    #: (2, 2, steps): the row and column of the cell that each leaves, and of the one it enters.
    cells: NDArray[np.int64]
    owners: NDArray[np.integer]

    def only(self, which: Any) -> Flow:
        return Flow(self.cells[..., which], self.owners[which])

    def on(self, window: Window, factor: int = 1) -> Flow:
        """Count from the corner of a window, on a grid whose cells are `factor` times as large."""
        cells = self.cells // factor - np.c_[list(window[:2])]
        inside = ((cells >= 0) & (cells < np.c_[list(window.shape)])).all(axis=(0, 1))
        return Flow(cells, self.owners).only(inside & (cells[0] != cells[1]).any(axis=0))


def steps_along(lines: Traces, grid: Window) -> Flow:
    """Step through every cell that the lines cross, in the order in which they are drawn."""
    start, end = lines.ends[:, :2]
    change = np.where(end == start, 1e-30, end - start)
    edges = np.clip((np.floor(np.maximum(start, end) + 0.5) - 0.5 - start) / change, 0, 1)
    shares = np.vstack([np.zeros(len(lines)), np.sort(edges, axis=0), np.ones(len(lines))])
    piece, part = np.nonzero((np.diff(shares, axis=0) * np.hypot(*change)).T > _TOUCH)
    middle = (
        start[:, piece] + (shares[part, piece] + shares[part + 1, piece]) / 2 * change[:, piece]
    )
    cells, owners = np.floor(middle + 0.5).astype(np.int64), lines.owners[piece]
    onward = (np.diff(owners) == 0) & (abs(np.diff(cells)).max(axis=0) == 1)
    return Flow(np.stack([cells[:, :-1], cells[:, 1:]]), owners[1:]).only(onward).on(grid)


def _profile(distance: NDArray, width: float) -> NDArray[np.float64]:
    return -np.exp(-np.sqrt(distance * distance + _ROUNDED) / width)


def valley(steps: Flow, window: Window, factor: int, width: float) -> NDArray[np.float64]:
    """Return the shape of a valley along the streams: about −1 on them, and 0 far away.

    The window's cells are `factor` times those of the steps and of the `width`.
    """
    around = window.grown(min(int(3 * width / factor) + 2, VALLEY_MARGIN))
    row, col = steps.on(around, factor).cells.swapaxes(0, 1)
    if not row.size:
        return np.zeros(window.shape)
    dry = np.ones(around.shape, bool)
    dry[row, col] = False
    distance = ndimage.distance_transform_edt(dry)
    # The blur hides the staircase of the cells, and rounds the divides between two streams.
    distance += np.minimum(distance / 3, 1) * (ndimage.uniform_filter(distance, 5) - distance)
    return _profile(factor * distance[window.within(around).slices], width)


def valley_at(steps: Flow, row: NDArray, col: NDArray, width: float) -> NDArray[np.float64]:
    """Return that shape at some places."""
    tree = cKDTree(np.hstack([*steps.cells]).T, balanced_tree=False)
    return _profile(tree.query(np.column_stack([row, col]))[0], width)


def _least_above(z: NDArray, above: NDArray, below: NDArray) -> NDArray:
    """Return for each node the least height among it and all that drain to it."""
    count = len(z)
    levels, ranks = np.unique(z, return_inverse=True)
    # From one more node, a way costs the rank of its first height, and next to nothing after it.
    costs = np.append(np.full(len(above), 0.25 / (len(above) + 1)), ranks + 1.0)
    places = np.append(above, np.full(count, count)), np.append(below, np.arange(count))
    found = dijkstra(sparse.csr_matrix((costs, places), (count + 1,) * 2), indices=count)
    return levels[found[:count].astype(np.int64) - 1]


def descending(z: NDArray, above: NDArray, below: NDArray, fixed: NDArray) -> NDArray:
    """Return heights that never rise from a node `above` to the one `below` it.

    Each reach that rises gets the blend of the lowest height upstream and the highest downstream
    that changes it least. So a short bank is cut through, and the stream above it is not raised.
    The `fixed` nodes keep their heights, and bound the rest, even where that forces a rise.
    """
    down, up = ~fixed[below], ~fixed[above]

    def least(z: NDArray) -> NDArray:
        return _least_above(z, above[down], below[down])

    def greatest(z: NDArray) -> NDArray:
        return -_least_above(-z, below[up], above[up])

    low = least(z)
    room = greatest(z) - low
    both = (room[above] > 0) & (room[below] > 0)
    reach = groups(above[both], below[both], len(z))
    wanted, whole = (np.bincount(reach, room * each) for each in (z - low, room))
    fitted = low + room * (wanted / np.where(whole, whole, 1))[reach]
    # Rounding must leave no rise.
    fitted = least(fitted)
    if fixed.any():
        fitted = np.maximum(fitted, greatest(np.where(fixed, z, -np.inf)))
        fitted = np.minimum(fitted, least(np.where(fixed, z, np.inf)))
    return fitted

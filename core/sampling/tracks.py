"""Distances along a profile that is known only by the places of its points, in metres."""

from __future__ import annotations

from typing import Callable

import numpy as np
from scipy import sparse, spatial
from scipy.sparse import csgraph

from ..errors import InputError
from ..numerics.arrays import NDArray
from ..numerics.spacing import FINEST_METRES

#: A path that doubles back at more than this share of its points is no profile.
_ZIGZAG = 0.15
#: Points are on one straight line if they stray from it by less than this share of their spread.
_NARROW = 0.02
#: Lengths within this share are the same, as a map's are taken for the ground's.
_SAME = 0.01
#: The logarithm of the ratio by which a walked distance may pass a straight one. Feet are at 1.2.
_ALIKE = 0.3
#: Rows that follow each other may be of different profiles, so this share of them must do.
_TELLING = 0.02
#: Enough pairs of rows to see that share, and few enough to transform at once.
_MOST_PAIRS = 2000


def walked(places: NDArray) -> NDArray[np.float64]:
    """Return the distance from the first place to each, through all between."""
    return np.append(0.0, np.cumsum(np.linalg.norm(np.diff(places, axis=0), axis=1)))[: len(places)]


def check_metres(x: NDArray, y: NDArray, heights: NDArray, warn: Callable[[str], object]) -> None:
    """Take places with no CRS for metres, unless they look like degrees."""
    on_globe, known = np.abs(x).max() <= 360 and np.abs(y).max() <= 90, np.isfinite(heights)
    relief = np.ptp(heights[known]) if known.any() else 0.0
    if on_globe and 0 < np.hypot(np.ptp(x), np.ptp(y)) < min(relief, FINEST_METRES * len(x)):
        raise InputError(
            "The coordinates have no CRS, and look like degrees. Load them as a layer with a CRS, "
            "such as EPSG:4326, and run again."
        )
    warn("The coordinates have no CRS, so they are taken to be in metres.")


def in_map_units(
    field: str,
    distances: NDArray,
    xy: NDArray,
    on_ground: Callable[[NDArray, NDArray], NDArray],
    warn: Callable[[str], object],
) -> bool:
    """Tell whether distances are in CRS units that are not ground metres, as QGIS's tools give."""
    steps = np.abs(np.diff(distances)), np.hypot(*np.diff(xy, axis=0).T)
    (pairs,) = np.nonzero((steps[0] > 0) & (steps[1] > 0))
    if not pairs.size or np.array_equal(distances, xy[:, 0]):
        return False
    pairs = pairs[:: 1 + len(pairs) // _MOST_PAIRS]
    ends = on_ground(*xy[np.append(pairs, pairs + 1)].T).reshape(2, len(pairs), -1)
    stated, mapped = steps[0][pairs], steps[1][pairs]
    true = np.linalg.norm(ends[1] - ends[0], axis=1)
    if np.mean((abs(mapped / stated - 1) < _SAME) & (abs(true / mapped - 1) > _SAME)) > _TELLING:
        return True
    if np.mean(np.abs(np.log(true / stated)) < _ALIKE) < _TELLING:
        warn(
            f"“{field}” is taken to be in metres, but on the ground the points are about "
            f"{np.median(true / stated):.2g} times as far apart. Check its unit, and the layer's "
            "CRS."
        )
    return False


def _zigzag(places: NDArray) -> float:
    moves = np.diff(places, axis=0)
    return float(np.mean(np.einsum("ij,ij->i", moves[1:], moves[:-1]) < 0))


def _by_neighbours(places: NDArray) -> NDArray[np.int64]:
    """Order each chain of neighbouring points from one of its ends."""
    count = len(places)
    lengths, near = spatial.cKDTree(places).query(places, min(9, count))
    rows = np.repeat(np.arange(count), near.shape[1])
    # A length of zero would be no link.
    links = sparse.csr_matrix((lengths.ravel() + 1e-9, (rows, near.ravel())), (count, count))
    tree = csgraph.minimum_spanning_tree(links)
    _, chain = csgraph.connected_components(tree, directed=False)
    starts = np.unique(chain, return_index=True)[1]
    # The point farthest from any other is an end.
    for _ in range(2):
        far = csgraph.dijkstra(tree, directed=False, indices=starts, min_only=True)
        order = np.lexsort((far, chain))
        starts = order[np.cumsum(np.bincount(chain)) - 1]
    return order


def distances_along(places: NDArray) -> NDArray[np.float64] | None:
    """Return each point's distance along the line that they form; None if they form none."""
    if len(places) < 3:
        return walked(places)
    centred = places - places.mean(axis=0)
    spreads, axes = np.linalg.eigh(centred.T @ centred)
    projected = centred @ axes[:, -1]
    projected *= 1 if projected[0] <= projected[-1] else -1

    def cost(order: NDArray) -> float:
        # The root forgives a few long jumps, between the pieces of a profile.
        return float(np.sqrt(np.diff(walked(centred[order]))).sum())

    best = min(np.arange(len(places)), np.argsort(projected, kind="stable"), key=cost)
    if _zigzag(centred[best]) > 0:
        best = min(best, _by_neighbours(centred), key=cost)
    if _zigzag(centred[best]) > _ZIGZAG:
        return projected - projected.min() if spreads[-2] <= _NARROW**2 * spreads[-1] else None
    distances = np.empty(len(places))
    distances[best] = walked(centred[best])
    return distances

"""Distances along a profile that is known only by the places of its points, in metres."""

from __future__ import annotations

import numpy as np
from scipy import sparse, spatial
from scipy.sparse import csgraph

from ..numerics.arrays import NDArray

#: A path that doubles back at more than this share of its points is no profile.
_ZIGZAG = 0.15
#: Points are on one straight line if they stray from it by less than this share of their spread.
_NARROW = 0.02


def walked(places: NDArray) -> NDArray[np.float64]:
    """Return the distance from the first place to each, through all between."""
    return np.append(0.0, np.cumsum(np.linalg.norm(np.diff(places, axis=0), axis=1)))[: len(places)]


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

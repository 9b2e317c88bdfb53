"""How far places lie from the data, in cells."""

from __future__ import annotations

from typing import Any

import numpy as np
from scipy.spatial import cKDTree

from ...numerics.arrays import NDArray

#: Added to the distance to the nearest datum, since no height on a grid is exact.
_NEAR = 0.3


def tree_of(places: NDArray) -> Any:
    """Index places of (count, 2)."""
    return cKDTree(places, 32, balanced_tree=False)


def remoteness(tree: Any, places: NDArray) -> NDArray[np.float64]:
    """Return the length with which the error grows, from the distances to the nearest three."""
    distances = tree.query(places, [*range(1, min(tree.n, 3) + 1)])[0] + _NEAR
    return np.sqrt(distances[..., 0] * distances.mean(axis=-1))

"""Things that are linked in pairs."""

from __future__ import annotations

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from .arrays import NDArray


def groups(first: NDArray, second: NDArray, count: int) -> NDArray[np.int32]:
    """Label `count` things alike where a chain of these pairs links them. Labels count from 0."""
    if not count:
        return np.zeros(0, np.int32)
    graph = sparse.csr_matrix((np.ones(len(first), bool), (first, second)), (count, count))
    return connected_components(graph, directed=False)[1]

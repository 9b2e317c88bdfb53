"""Statistics and least squares on many small windows at once.

Each window is a column of cells, so that numpy's loops run along the windows, which are many.
"""

from __future__ import annotations

import numpy as np

from ..numerics.arrays import NDArray
from ..numerics.blas import SINGLE_THREADED, matmul


def product(matrix: NDArray, columns: NDArray) -> NDArray[np.float64]:
    """Multiply in slabs so small that BLAS stays on the job's own thread."""
    found, step = np.empty((len(matrix), columns.shape[1])), SINGLE_THREADED // matrix.size
    whole = columns.shape[1] // step * step
    if whole:
        slabs, out = (
            e[:, :whole].reshape(len(e), -1, step).swapaxes(0, 1) for e in (columns, found)
        )
        matmul(matrix, slabs, out)
    matmul(matrix, columns[:, whole:], found[:, whole:])
    return found


def median(values: NDArray) -> NDArray[np.float64]:
    """Return the median of each column's numbers, to seven digits; 0 where it has none."""
    # Many processors sort float32 ten times as fast as float64.
    values = values.reshape(-1, values.shape[-1]).astype(np.float32)
    size, ordered = len(values), values.T.copy()
    ordered.sort()
    count = size - np.isnan(values).view(np.uint8).sum(axis=0, dtype=np.uint8).astype(np.intp)
    starts = np.arange(0, ordered.size, size)
    low, high = ordered.take(starts + (count - 1) // 2), ordered.take(starts + count // 2)
    return np.where(count > 0, np.add(low, high, dtype=np.float64) / 2, 0)


def solved(normal: NDArray, sums: NDArray, ridge: NDArray) -> NDArray:
    """Solve normal equations in place, with `ridge` added to their diagonal.

    This is plain elimination. LAPACK would take one system at a time, and ten times as long.
    """
    for row, least in enumerate(ridge):
        # No pivot is negative, but rounding may make it so.
        pivot = np.maximum(normal[row, row], 0) + least
        factors = normal[row, row + 1 :] / pivot
        normal[row + 1 :, row + 1 :] -= factors[:, None] * normal[row, row + 1 :]
        sums[row + 1 :] -= factors * sums[row]
        sums[row] /= pivot
        normal[row, row + 1 :] = factors
    for row in range(len(sums) - 1, 0, -1):
        sums[:row] -= normal[:row, row] * sums[row]
    return sums

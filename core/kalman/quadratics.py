"""Fits a quadratic surface robustly to each of many windows of 7×7 cells.

A window is a column of 49 heights, so that each step runs along all the windows at once.
"""

from __future__ import annotations

import numpy as np

from ..numerics.arrays import NDArray
from ..numerics.blas import SINGLE_THREADED, matmul
from ..numerics.moments import SD_PER_MAD

RADIUS, SIDE, CENTRE = 3, 7, 24
DOWN, ACROSS = np.mgrid[-RADIUS : RADIUS + 1, -RADIUS : RADIUS + 1].reshape(2, -1)
#: Cells further than this from the surface, in units of scatter, take no part in fitting it.
STRAY = 3.0
_TERMS = np.stack([DOWN**0, DOWN, ACROSS, DOWN**2, DOWN * ACROSS, ACROSS**2]).astype(np.float64)
#: Only 15 of the 36 products of two terms differ.
_PRODUCTS, _PLACES = np.unique((_TERMS[:, None] * _TERMS).reshape(36, -1), False, True, axis=0)
#: Keeps the fit solvable, and gives up bends before slopes where cells are missing.
_RIDGE = np.diag([1e-12, 1e-9, 1e-9, 1e-4, 1e-4, 1e-4])[..., None]
#: A fit takes up about a sixteenth of the spread.
_FITTED = 1.07


def _product(matrix: NDArray, columns: NDArray) -> NDArray:
    """Multiply in slabs so small that BLAS stays on the job's own thread."""
    found, step = np.empty((len(matrix), columns.shape[1])), SINGLE_THREADED // matrix.size
    for start in range(0, columns.shape[1], step):
        matmul(matrix, columns[:, start : start + step], found[:, start : start + step])
    return found


def median(values: NDArray) -> NDArray[np.float64]:
    """Return the median of each column's numbers, to seven digits; 0 where it has none."""
    # Many processors sort float32 ten times as fast as float64.
    ordered = values.reshape(-1, values.shape[-1]).T.astype(np.float32, order="C")
    ordered.sort()
    size = ordered.shape[1]
    middle = np.add(ordered[:, (size - 1) // 2], ordered[:, size // 2], dtype=np.float64)
    (holed,) = np.isnan(ordered[:, -1]).nonzero()
    if holed.size:
        count = size - np.isnan(ordered[holed]).sum(axis=1)
        low, high = ordered[holed, (count - 1) // 2], ordered[holed, count // 2]
        middle[holed] = np.where(count > 0, np.add(low, high, dtype=np.float64), 0)
    return middle / 2


def _solved(normal: NDArray, sums: NDArray) -> NDArray:
    """Solve positive definite systems in place, by elimination. LAPACK would take one at a time."""
    for row in range(len(sums)):
        # No true pivot is under its ridge, but rounding may make it so.
        pivot = np.maximum(normal[row, row], _RIDGE[row, row])
        factors = normal[row, row + 1 :] / pivot
        normal[row + 1 :, row + 1 :] -= factors[:, None] * normal[row, row + 1 :]
        sums[row + 1 :] -= factors * sums[row]
        sums[row] /= pivot
        normal[row, row + 1 :] = factors
    for row in range(len(sums) - 1, 0, -1):
        sums[:row] -= normal[:row, row] * sums[row]
    return sums


def misfit(heights: NDArray, weights: NDArray) -> NDArray:
    """Return the residuals from a weighted quadratic. Terms that the cells cannot fix stay 0."""
    normal = _product(_PRODUCTS, weights)[_PLACES.reshape(6, 6)]
    normal += _RIDGE
    weighted = weights * heights
    np.copyto(weighted, 0, where=np.isnan(weighted))
    fitted = _product(_TERMS.T, _solved(normal, _product(_TERMS, weighted)))
    return np.subtract(heights, fitted, out=fitted)


def robust_fit(windows: NDArray, noise: NDArray) -> tuple[NDArray, NDArray, NDArray]:
    """Return the heights above a robust plane, above a robust quadratic, and their scatter."""
    square, steps = windows.reshape(SIDE, SIDE, -1), np.arange(-RADIUS, RADIUS + 1.0)[:, None]
    down, across = (median(np.diff(square, axis=axis)) * steps for axis in (0, 1))
    # Counted from the centre, the heights are small enough for the median's digits.
    square = square - (windows[CENTRE] + down)[:, None]
    square -= across
    heights = residuals = square.reshape(windows.shape)
    heights -= median(heights)
    sizes = np.abs(heights)
    scatter = np.maximum(SD_PER_MAD * median(sizes), noise)
    for _ in range(2):
        kept = sizes <= STRAY * scatter
        kept[CENTRE] = False
        residuals = misfit(heights, kept.astype(np.float64))
        np.abs(residuals, out=sizes)
        scatter = np.maximum(SD_PER_MAD * _FITTED * median(sizes), noise)
    return heights, residuals, scatter

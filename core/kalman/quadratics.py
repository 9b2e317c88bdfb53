"""Fits a quadratic surface robustly to windows of 7×7 cells, each given as a column of 49."""

from __future__ import annotations

import numpy as np

from ..numerics.arrays import NDArray
from ..numerics.moments import SD_PER_MAD
from .columns import median, product, solved

RADIUS, SIDE, CENTRE = 3, 7, 24
DOWN, ACROSS = np.mgrid[-RADIUS : RADIUS + 1, -RADIUS : RADIUS + 1].reshape(2, -1)
#: Cells further than this from the surface, in units of scatter, take no part in fitting it.
STRAY = 3.0
_TERMS = np.stack([DOWN**0, DOWN, ACROSS, DOWN**2, DOWN * ACROSS, ACROSS**2]).astype(np.float64)
#: Only 15 of the 36 products of two terms differ.
_PRODUCTS, _PLACES = np.unique((_TERMS[:, None] * _TERMS).reshape(36, -1), False, True, axis=0)
#: Keeps the fit solvable, and gives up bends before slopes where cells are missing.
_RIDGE = np.array([1e-12, 1e-9, 1e-9, 1e-4, 1e-4, 1e-4])
#: A fit takes up about a sixteenth of the spread.
_FITTED = 1.07


def _without_voids(heights: NDArray) -> NDArray:
    void = np.isnan(heights)
    return np.where(void, 0, heights) if void.any() else heights


def misfit(heights: NDArray, weights: NDArray, known: NDArray | None = None) -> NDArray:
    """Return the residuals from a weighted quadratic. Terms that the cells cannot fix stay 0.

    Voids must have no weight. `known` is the heights with 0 in them, if that is at hand.
    """
    normal = product(_PRODUCTS, weights)[_PLACES.reshape(6, 6)]
    sums = product(_TERMS, weights * (_without_voids(heights) if known is None else known))
    fitted = product(_TERMS.T, solved(normal, sums, _RIDGE))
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
    sizes, known = np.abs(heights), _without_voids(heights)
    scatter = np.maximum(SD_PER_MAD * median(sizes), noise)
    for _ in range(2):
        kept = sizes <= STRAY * scatter
        kept[CENTRE] = False
        residuals = misfit(heights, kept.astype(np.float64), known)
        np.abs(residuals, out=sizes)
        scatter = np.maximum(SD_PER_MAD * _FITTED * median(sizes), noise)
    return heights, residuals, scatter

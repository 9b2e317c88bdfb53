"""Finds spikes and pits, alone or in clumps of up to 3×3 cells.

A cheap screen picks the cells that stand out in every direction. Around each, a quadratic surface
is fitted robustly to 7×7 cells. The cell is an outlier if it passes three tests:

- it misses that surface by more than the critical value, in units of the local scatter;
- the cells that miss it too, and touch it, fit in 3×3: those of a cliff or a ridge run on;
- the slopes around it do not lead up to it, as they do to a peak.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray
from scipy.ndimage import uniform_filter

from ..runner import checkpoint

#: How far a cell's verdict depends on other cells: its clump's candidate, and that one's screen.
REACH = 7
_RADIUS, _SIDE, _CENTRE = 3, 7, 24
_DOWN, _ACROSS = (np.mgrid[-3:4, -3:4].reshape(2, -1)).astype(np.float64)
_TERMS = np.stack([_DOWN**0, _DOWN, _ACROSS, _DOWN**2, _DOWN * _ACROSS, _ACROSS**2])
_PRODUCTS = (_TERMS[:, None] * _TERMS).reshape(36, -1)
_NEARNESS = np.exp(-(_DOWN**2 + _ACROSS**2) / (2 * 1.5**2))
_RAYS = np.array([-8, -7, -6, -1, 1, 6, 7, 8])
#: A window's cells as the bits of one integer, eight to a row, so that shifts move between them.
_BITS = np.uint64(1) << (8 * (_DOWN + 3) + _ACROSS + 3).astype(np.uint64)
_BLOCKS = np.array(
    [
        _BITS[(np.abs(_DOWN - row) <= 1) & (np.abs(_ACROSS - col) <= 1)].sum()
        for row in (-1, 0, 1)
        for col in (-1, 0, 1)
    ]
)
#: Cells further than this from the surface, in units of scatter, take no part in fitting it.
_STRAY = 3.0
_FEWEST_CELLS = 10
#: Keeps the matrix products below the size at which BLAS starts threads.
_BATCH = 144


class Outliers(NamedTuple):
    """Cells, the height that their neighbours suggest, and its standard deviation."""

    rows: NDArray[np.intp]
    cols: NDArray[np.intp]
    expected: NDArray[np.float64]
    scatter: NDArray[np.float64]


def _screen(z: NDArray, noise: NDArray, critical: float) -> tuple[NDArray, ...]:
    """Find the cells that lie well above, or below, all four lines through their neighbours."""
    around = np.pad(z, 1, constant_values=np.nan)
    rows, cols = z.shape
    bends = []
    for row, col in ((1, 0), (0, 1), (0, 0), (0, 2)):
        before = z - around[row : row + rows, col : col + cols]
        before += z - around[2 - row : 2 - row + rows, 2 - col : 2 - col + cols]
        bends.append(before.astype(np.float32, copy=False))
    least = np.fmin(np.fmin(bends[0], bends[1]), np.fmin(bends[2], bends[3]))
    most = np.fmax(np.fmax(bends[0], bends[1]), np.fmax(bends[2], bends[3]))
    height = np.maximum(least, -most) / 2
    # A geometric mean, which a spike barely moves. It is about the deviation of white noise.
    rough = np.log(np.fmax(np.abs(bends[0] + bends[1]) / 4 + 0.3 * noise, 0.3 * noise))
    scale = np.maximum(np.exp(uniform_filter(rough, 9)), noise)
    # A corner has no line through it, and always goes on to the full test.
    return np.nonzero(~(height <= 0.7 * critical * scale) & ~np.isnan(z))


def _median(values: NDArray) -> NDArray:
    """Return the median of each row's numbers, as a column; 0 where it has none."""
    ordered = np.sort(values.reshape(len(values), -1))
    count = (~np.isnan(ordered)).sum(axis=1, keepdims=True)
    low, high = (np.take_along_axis(ordered, at, 1) for at in ((count - 1) // 2, count // 2))
    return np.nan_to_num((low + high) / 2)


def _misfit(heights: NDArray, weights: NDArray) -> NDArray:
    """Return the residuals from a weighted quadratic. Terms that the cells cannot fix stay 0."""
    normal = (weights @ _PRODUCTS.T).reshape(-1, 6, 6) + np.diag([1e-12, *[1e-9] * 2, *[1e-4] * 3])
    sums = (weights * np.nan_to_num(heights)) @ _TERMS.T
    return heights - np.linalg.solve(normal, sums[..., None])[..., 0] @ _TERMS


def _robust_fit(windows: NDArray, noise: NDArray) -> tuple[NDArray, NDArray, NDArray]:
    """Return the heights above a robust plane, above a robust quadratic, and their scatter."""
    heights = windows.reshape(len(windows), -1)
    heights = heights - _median(np.diff(windows, axis=1)) * _DOWN
    heights -= _median(np.diff(windows, axis=2)) * _ACROSS
    heights -= _median(heights)
    residuals = heights
    scatter = np.maximum(1.4826 * _median(np.abs(residuals)), noise)
    for _ in range(2):
        kept = np.abs(residuals) <= _STRAY * scatter
        kept[:, _CENTRE] = False
        residuals = _misfit(heights, kept.astype(np.float64))
        # The fit has taken up about a sixteenth of the spread.
        scatter = np.maximum(1.4826 * 1.07 * _median(np.abs(residuals)), noise)
    return heights, residuals, scatter


def _joined(stray: NDArray[np.bool_]) -> NDArray[np.uint64]:
    """Return the stray cells that a chain of them links to the centre."""
    allowed = (stray * _BITS).sum(axis=1, dtype=np.uint64) | _BITS[_CENTRE]
    clump = np.full(len(stray), _BITS[_CENTRE])
    one, row = np.uint64(1), np.uint64(8)
    for _ in range(6):
        clump |= (clump << one) | (clump >> one)
        clump = (clump | (clump << row) | (clump >> row)) & allowed
    return clump


def _clumps(residuals: NDArray, scatter: NDArray) -> NDArray[np.bool_]:
    """Mark the clump at the centre of each window; nothing where it is too large for one."""
    sizes = np.abs(residuals)
    found = np.zeros(len(sizes), np.uint64)
    # A tall spike may touch real features that are far lower, so these are let go in steps.
    for share, blocks in ((0.0, _BLOCKS), (0.1, _BLOCKS), (0.4, _BITS[[_CENTRE]])):
        clump = _joined(sizes > np.maximum(_STRAY * scatter, share * sizes[:, [_CENTRE]]))
        fits = ((clump[:, None] & ~blocks) == 0).any(axis=1)
        found = np.where((found == 0) & fits, clump, found)
    return (found[:, None] & _BITS) != 0


def _abrupt(residuals: NDArray, clumps: NDArray) -> NDArray[np.bool_]:
    """Tell whether straight lines from outside the clump fail to reach its centre."""
    outside = np.where(clumps, np.nan, residuals)
    centre = residuals[:, [_CENTRE]]
    reached = 2 * outside[:, _CENTRE + _RAYS] - outside[:, _CENTRE + 2 * _RAYS]
    gaps = np.abs(centre - reached)
    hits, misses = (gaps < np.abs(centre) / 2).sum(axis=1), (gaps >= np.abs(centre) / 2).sum(axis=1)
    return (misses >= 2) & (3 * hits < misses)


def _judge(windows: NDArray, noise: NDArray, critical: float) -> tuple[NDArray, ...]:
    """Return, for each outlier: its window, its place in that, its excess, and the scatter."""
    heights, residuals, scatter = _robust_fit(windows, noise)
    clumps = _clumps(residuals, scatter)
    kept = (np.abs(residuals) <= _STRAY * scatter) & ~clumps
    excess = _misfit(heights, kept * _NEARNESS)
    # The surface has an error of its own, of about 0.4 of the scatter.
    scatter *= 1.08
    least = np.minimum(np.abs(residuals[:, _CENTRE]), np.abs(excess[:, _CENTRE]))
    sure = (least > critical * scatter[:, 0]) & (kept.sum(axis=1) >= _FEWEST_CELLS)
    window, place = np.nonzero(clumps & (sure & _abrupt(residuals, clumps))[:, None])
    return window, place, excess[window, place], scatter[window, 0]


def find_outliers(z: NDArray, noise: NDArray, critical: float) -> Outliers:
    """Test each cell against a positive `noise`, or the scatter around it if that is more."""
    rows, cols = _screen(z, noise, critical) if np.isfinite(critical) else np.empty((2, 0), np.intp)
    windows = sliding_window_view(np.pad(z, _RADIUS, constant_values=np.nan), (_SIDE, _SIDE))
    noise = np.broadcast_to(noise, z.shape)
    parts = [(np.empty(0, np.intp), np.empty(0, np.intp), np.empty(0), np.empty(0))]
    for start in range(0, len(rows), _BATCH):
        checkpoint()
        row, col = rows[start : start + _BATCH], cols[start : start + _BATCH]
        window, place, excess, scatter = _judge(
            windows[row, col].astype(np.float64), noise[row, col, None], critical
        )
        row, col = row[window] + place // _SIDE - _RADIUS, col[window] + place % _SIDE - _RADIUS
        parts.append((row, col, z[row, col] - excess, scatter))
    rows, cols, expected, scatter = map(np.concatenate, zip(*parts))
    # Several cells of a clump may each have found it, and their answers are averaged.
    _, first, cell, count = np.unique(
        rows * z.shape[1] + cols, return_index=True, return_inverse=True, return_counts=True
    )
    means = (np.bincount(cell, values) / count for values in (expected, scatter))
    return Outliers(rows[first], cols[first], *means)

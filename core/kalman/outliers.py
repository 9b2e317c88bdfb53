"""Finds spikes and pits, alone or in clumps of up to 3×3 cells.

A cheap screen picks the cells that stand out in every direction. Around each, a quadratic surface
is fitted robustly to 7×7 cells. The cell is an outlier if it passes three tests:

- it misses that surface by more than the critical value, in units of the local scatter;
- the cells that miss it too, and touch it, fit in 3×3: those of a cliff or a ridge run on;
- the slopes around it do not lead up to it, as they do to a peak.

Where the ground is too rugged for that surface, a single cell is tested against its neighbours.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.ndimage import uniform_filter
from scipy.special import ndtr, stdtrit

from ..numerics.arrays import NDArray
from ..numerics.blas import in_slabs
from ..numerics.moments import SD_PER_MAD
from ..tiles.runner import checkpoint

#: How far a cell's verdict depends on other cells: its clump's candidate, and that one's screen.
REACH = 7
_RADIUS, _SIDE, _CENTRE = 3, 7, 24
_DOWN, _ACROSS = (np.mgrid[-3:4, -3:4].reshape(2, -1)).astype(np.float64)
_TERMS = np.stack([_DOWN**0, _DOWN, _ACROSS, _DOWN**2, _DOWN * _ACROSS, _ACROSS**2])
_PRODUCTS = (_TERMS[:, None] * _TERMS).reshape(36, -1)
#: The last fit leans on the cells within about 1.5 of the centre, whose height it is to give.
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
_TWIST = np.outer([1, -2, 1], [1, -2, 1]) / 4
#: A quadratic has six terms, and needs some cells to spare before its misfit means anything.
_FEWEST_CELLS = 10
#: Keeps the fit solvable, and gives up bends before slopes where cells are missing.
_RIDGE = np.diag([1e-12, 1e-9, 1e-9, 1e-4, 1e-4, 1e-4])
#: Terrain has heavier tails than noise: those of Student's t with this many degrees of freedom.
_FREEDOM = 8
_BATCH = 1024
#: The screen's floor, as a share of the noise: it keeps the logarithm of a level patch finite.
_FLOOR = 0.3
#: A bend is twice a height, so the screen passes cells from 0.7 of the critical value. It must
#: let through all that the full test would take.
_SCREEN = 1.4
#: The bend that a spike's foot must have, in scales less noises: more on rough ground than smooth.
_FOOT_SCALES, _FOOT_NOISES = 2.5, 2
#: A fit takes up about a sixteenth of the spread, and has its own error of 0.4 of the scatter.
_FITTED, _SURFACE_ERROR = 1.07, 1.08
#: A tall spike may touch real features that are far lower. These are let go in steps: the cells
#: under each share of its height, with the shapes that the rest must then fit.
_LETTING_GO = ((0.0, _BLOCKS), (0.1, _BLOCKS), (0.4, _BITS[[_CENTRE]]))
#: Of the eight rays, at least two must miss an outlier, three times as many as hit it, and fewer
#: than six may lead up to it.
_FEWEST_MISSES, _MISSES_PER_HIT, _SUMMIT_RAYS = 2, 3, 6
#: The twist of white noise has this deviation, in noises: the norm of `_TWIST`.
_TWIST_NOISE = 1.5


class Outliers(NamedTuple):
    """Cells, the height that their neighbours suggest, and its standard deviation."""

    rows: NDArray[np.intp]
    cols: NDArray[np.intp]
    expected: NDArray[np.float64]
    scatter: NDArray[np.float64]


def _screen(z: NDArray, noise: NDArray, critical: float) -> tuple[NDArray, ...]:
    """Find the cells that lie well above, or below, all four lines through their neighbours."""
    around = np.pad(z, 2, constant_values=np.nan)
    width, flat = around.shape[1], around.ravel()
    steps = (1, width, width + 1, width - 1)
    # Twice the height above each line. Lines that wrap around a row meet the rim of voids.
    bends = np.full((4, flat.size), np.nan, np.float32)
    for bend, step in zip(bends, steps):
        rise = flat[step:] - flat[:-step]
        np.subtract(rise[:-step], rise[step:], out=bend[step:-step], casting="same_kind")
    planes = bends.reshape(4, -1, width)[:, 2:-2, 2:-2]
    least = np.fmin(np.fmin(planes[0], planes[1]), np.fmin(planes[2], planes[3]))
    most = np.fmax(np.fmax(planes[0], planes[1]), np.fmax(planes[2], planes[3]))
    # A geometric mean, which a spike barely moves. It is about the deviation of white noise.
    rough = np.log(np.fmax(np.abs(planes[0] + planes[1]) / 4 + _FLOOR * noise, _FLOOR * noise))
    scale = np.maximum(np.exp(uniform_filter(rough, 9)), noise)
    # A corner has no line through it, and always goes on to the full test.
    rows, cols = np.nonzero(
        ~(np.maximum(least, -most) <= _SCREEN * critical * scale) & ~np.isnan(z)
    )

    # The ground bends the other way at the foot of a spike, but not beside a summit.
    cells, sign = (rows + 2) * width + cols + 2, np.sign(least[rows, cols])
    foot = critical * (_FOOT_SCALES * scale - _FOOT_NOISES * noise)[rows, cols]
    gentle = np.zeros(len(rows), bool)
    for bend, step in zip(bends, steps):
        gentle |= np.minimum(sign * bend[cells - step], sign * bend[cells + step]) > -foot
    return rows[~gentle], cols[~gentle]


def _median(values: NDArray) -> NDArray:
    """Return the median of each row's numbers, as a column; 0 where it has none."""
    ordered = np.sort(values.reshape(len(values), -1))
    count = ordered.shape[1] - np.count_nonzero(np.isnan(ordered), axis=1)
    rows = np.arange(len(ordered))
    middle = (ordered[rows, (count - 1) // 2] + ordered[rows, count // 2]) / 2
    return np.where(count > 0, middle, 0)[:, None]


def _misfit(heights: NDArray, weights: NDArray) -> NDArray:
    """Return the residuals from a weighted quadratic. Terms that the cells cannot fix stay 0."""
    normal = in_slabs(weights, _PRODUCTS.T).reshape(-1, 6, 6) + _RIDGE
    sums = in_slabs(np.where(weights > 0, weights * heights, 0), _TERMS.T)
    return heights - in_slabs(np.linalg.solve(normal, sums[..., None])[..., 0], _TERMS)


def _robust_fit(windows: NDArray, noise: NDArray) -> tuple[NDArray, NDArray, NDArray]:
    """Return the heights above a robust plane, above a robust quadratic, and their scatter."""
    heights = windows.reshape(len(windows), -1)
    heights = heights - _median(np.diff(windows, axis=1)) * _DOWN
    heights -= _median(np.diff(windows, axis=2)) * _ACROSS
    heights -= _median(heights)
    residuals = heights
    scatter = np.maximum(SD_PER_MAD * _median(np.abs(residuals)), noise)
    for _ in range(2):
        kept = np.abs(residuals) <= _STRAY * scatter
        kept[:, _CENTRE] = False
        residuals = _misfit(heights, kept.astype(np.float64))
        scatter = np.maximum(SD_PER_MAD * _FITTED * _median(np.abs(residuals)), noise)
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
    for share, blocks in _LETTING_GO:
        clump = _joined(sizes > np.maximum(_STRAY * scatter, share * sizes[:, [_CENTRE]]))
        fits = ((clump[:, None] & ~blocks) == 0).any(axis=1)
        found = np.where((found == 0) & fits, clump, found)
    return (found[:, None] & _BITS) != 0


def _abrupt(residuals: NDArray, clumps: NDArray) -> NDArray[np.bool_]:
    """Tell whether straight lines from outside the clump fail to reach its centre."""
    near, far, centre = _CENTRE + _RAYS, _CENTRE + 2 * _RAYS, residuals[:, [_CENTRE]]
    gaps = np.abs(centre - 2 * residuals[:, near] + residuals[:, far]) - np.abs(centre) / 2
    outside = ~(clumps[:, near] | clumps[:, far])
    hits, misses = ((side & outside).sum(axis=1) for side in (gaps < 0, gaps >= 0))
    # A summit as narrow as a clump has no outside, but nearly all of its own slopes lead up to it.
    summit = (gaps < 0).sum(axis=1) >= _SUMMIT_RAYS
    return (misses >= _FEWEST_MISSES) & (_MISSES_PER_HIT * hits < misses) & ~summit


def _lone(heights: NDArray) -> tuple[NDArray, NDArray]:
    """Return the centre's height above what its eight neighbours predict, and how far the cells
    around miss theirs once that is taken off. The latter is infinite unless the centre is a needle.
    """
    twists = np.diff(np.diff(heights.reshape(-1, _SIDE, _SIDE), 2, 1), 2, 2) / 4
    excess = twists[:, 2, 2].copy()
    twists[:, 1:4, 1:4] -= np.multiply.outer(excess, _TWIST)
    known = ~np.isnan(twists)
    others = known.sum(axis=(1, 2)) - 1
    scatter = np.sqrt((twists**2).sum(axis=(1, 2), where=known) / np.maximum(others, 1))
    gaps = heights[:, [_CENTRE]] - 2 * heights[:, _CENTRE + _RAYS] + heights[:, _CENTRE + 2 * _RAYS]
    needle = (gaps * excess[:, None] > excess[:, None] ** 2 / 2).all(axis=1)
    return excess, np.where(needle, scatter, np.inf)


def _judge(windows: NDArray, noise: NDArray, critical: float) -> tuple[NDArray, ...]:
    """Return, for each outlier: its window, its place in that, its excess, and the scatter."""
    heights, residuals, scatter = _robust_fit(windows, noise)
    clumps = _clumps(residuals, scatter)
    kept = (np.abs(residuals) <= _STRAY * scatter) & ~clumps
    excess = _misfit(heights, kept * _NEARNESS)
    noise, scatter, student = noise[:, 0], scatter[:, 0], -stdtrit(_FREEDOM, ndtr(-critical))
    terrain = np.sqrt(np.maximum(scatter**2 - noise**2, 0))
    # Beside a void the surface is extrapolated, and misses the terrain by more.
    reach = _SIDE**2 / (~np.isnan(heights)).sum(axis=1)
    scatter *= _SURFACE_ERROR
    least = np.minimum(np.abs(residuals[:, _CENTRE]), np.abs(excess[:, _CENTRE]))
    sure = least > np.maximum(critical * scatter, student * terrain * reach)
    sure &= (kept.sum(axis=1) >= _FEWEST_CELLS) & _abrupt(residuals, clumps)

    # On rugged ground no quadratic fits, and the nearest cells judge a single spike better.
    above, around = _lone(heights)
    around = np.maximum(around, _TWIST_NOISE * noise)
    lone = (np.abs(above) > student * around) & (around < terrain)
    clumps[lone] = np.arange(_SIDE**2) == _CENTRE
    excess[lone, _CENTRE], scatter[lone] = above[lone], around[lone]
    window, place = np.nonzero(clumps & (sure | lone)[:, None])
    return window, place, excess[window, place], scatter[window]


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

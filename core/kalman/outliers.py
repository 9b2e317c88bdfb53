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
from scipy.special import ndtr, stdtrit

from ..numerics.arrays import NDArray
from ..tiles.runner import checkpoint
from .quadratics import ACROSS, CENTRE, DOWN, SIDE, STRAY, misfit, robust_fit
from .shifts import bend, sums_of_nine

#: How far a cell's verdict depends on other cells: its clump's candidate, and that one's screen.
REACH = 7
#: How far the screen looks. No cell nearer than that to the border is screened.
_RIM = 5
#: The last fit leans on the cells within about 1.5 of the centre, whose height it is to give.
_NEARNESS = np.exp(-(DOWN**2 + ACROSS**2) / (2 * 1.5**2))
_RAYS = np.array([-8, -7, -6, -1, 1, 6, 7, 8])
#: A window's cells as the bits of one integer, eight to a row, so that shifts move between them.
_BITS = np.uint64(1) << (8 * (DOWN + 3) + ACROSS + 3).astype(np.uint64)
_BLOCKS = np.array(
    [
        _BITS[(np.abs(DOWN - row) <= 1) & (np.abs(ACROSS - col) <= 1)].sum()
        for row in (-1, 0, 1)
        for col in (-1, 0, 1)
    ]
)
_TWIST = np.outer([1, -2, 1], [1, -2, 1]) / 4
#: A quadratic has six terms, and needs some cells to spare before its misfit means anything.
_FEWEST_CELLS = 10
#: Terrain has heavier tails than noise: those of Student's t with this many degrees of freedom.
_FREEDOM = 8
#: Not a power of two, with which the cells of a window would compete for one place in the cache.
_BATCH = 10_000
#: The screen's floor, as a share of the noise: it keeps the logarithm of a level patch finite.
_FLOOR = 0.3
#: A bend is twice a height, so the screen passes cells from 0.7 of the critical value. It must
#: let through all that the full test would take.
_SCREEN = 1.4
#: The bend that a spike's foot must have, in scales less noises: more on rough ground than smooth.
_FOOT_SCALES, _FOOT_NOISES = 2.5, 2
#: A fit has its own error of 0.4 of the scatter.
_SURFACE_ERROR = 1.08
#: A tall spike may touch real features that are far lower. These are let go in steps: the cells
#: under each share of its height, with the shapes that the rest must then fit.
_LETTING_GO = ((0.0, _BLOCKS), (0.1, _BLOCKS), (0.4, _BITS[[CENTRE]]))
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


def _screen(flat: NDArray, width: int, noise: NDArray, critical: float) -> NDArray[np.intp]:
    """Find the cells that lie well above, or below, all four lines through their neighbours."""
    steps, first = (1, width, width + 1, width - 1), 4 * (width + 1)
    bends, inside = [bend(flat, step) for step in steps], np.s_[first:-first]
    least, most = np.fmin(bends[0], bends[1]), np.fmax(bends[0], bends[1])
    for each in bends[2:]:
        np.fmin(least, each, out=least)
        np.fmax(most, each, out=most)
    # A geometric mean, which a spike barely moves. It is about the deviation of white noise.
    rough = bends[0] + bends[1]
    np.abs(rough, out=rough)
    np.copyto(rough, 0, where=np.isnan(rough))
    rough *= 0.25
    rough += _FLOOR * noise
    scale = sums_of_nine(np.log(rough, out=rough), width)
    scale *= 1 / 81
    np.exp(scale, out=scale)
    height = np.maximum(least, np.negative(most, out=most), out=most)[inside]
    noise, factor = noise[inside] if noise.size > 1 else noise, _SCREEN * critical
    # A corner has no line through it, and always goes on to the full test.
    low = (height <= factor * scale) | (height <= factor * noise) | np.isnan(flat[inside])
    cells = np.flatnonzero(~low) + first
    rows, cols = np.divmod(cells, width)
    within = np.minimum(flat.size // width - rows, width - cols) > _RIM
    cells = cells[within & (np.minimum(rows, cols) >= _RIM)]

    # The ground bends the other way at the foot of a spike, but not beside a summit.
    scale, noise = scale[cells - first], np.broadcast_to(noise, scale.shape)[cells - first]
    foot = -critical * (_FOOT_SCALES * np.maximum(scale, noise) - _FOOT_NOISES * noise)
    sign = np.sign(least[cells])
    for each, step in zip(bends, steps):
        gentle = np.minimum(sign * each[cells - step], sign * each[cells + step]) > foot
        (steep,) = (~gentle).nonzero()
        cells, sign, foot = cells[steep], sign[steep], foot[steep]
    return cells


def _joined(stray: NDArray[np.bool_]) -> NDArray[np.uint64]:
    """Return the stray cells that a chain of them links to the centre."""
    allowed = (stray * _BITS).sum(axis=1, dtype=np.uint64) | _BITS[CENTRE]
    clump = np.full(len(stray), _BITS[CENTRE])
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
        clump = _joined(sizes > np.maximum(STRAY * scatter, share * sizes[:, [CENTRE]]))
        fits = ((clump[:, None] & ~blocks) == 0).any(axis=1)
        found = np.where((found == 0) & fits, clump, found)
    return (found[:, None] & _BITS) != 0


def _abrupt(residuals: NDArray, clumps: NDArray) -> NDArray[np.bool_]:
    """Tell whether straight lines from outside the clump fail to reach its centre."""
    near, far, centre = CENTRE + _RAYS, CENTRE + 2 * _RAYS, residuals[:, [CENTRE]]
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
    square = heights.reshape(SIDE, SIDE, -1)
    excess = np.einsum("ij,ijn->n", _TWIST, square[2:5, 2:5])
    gaps = heights[CENTRE] - 2 * heights[CENTRE + _RAYS] + heights[CENTRE + 2 * _RAYS]
    (needles,) = (gaps * excess > excess**2 / 2).all(axis=0).nonzero()
    twists = np.diff(np.diff(square.take(needles, axis=2), 2, 0), 2, 1) / 4
    twists[1:4, 1:4] -= np.multiply.outer(_TWIST, excess[needles])
    void, scatter = np.isnan(twists), np.full(len(excess), np.inf)
    np.copyto(twists, 0, where=void)
    others = np.maximum((~void).sum(axis=(0, 1)) - 1, 1)
    scatter[needles] = np.sqrt((twists**2).sum(axis=(0, 1)) / others)
    return excess, scatter


def _judge(windows: NDArray, noise: NDArray, critical: float) -> tuple[NDArray, ...]:
    """Return, for each outlier: its window, its place in that, its excess, and the scatter."""
    heights, residuals, scatter = robust_fit(windows, noise)
    student = -stdtrit(_FREEDOM, ndtr(-critical))
    terrain = np.sqrt(np.maximum(scatter**2 - noise**2, 0))
    # Beside a void the surface is extrapolated, and misses the terrain by more.
    reach = SIDE**2 / (~np.isnan(heights)).sum(axis=0, dtype=np.uint8)
    bar = np.maximum(critical * _SURFACE_ERROR * scatter, student * terrain * reach)

    # On rugged ground no quadratic fits, and the nearest cells judge a single spike better.
    above, around = _lone(heights)
    around = np.maximum(around, _TWIST_NOISE * noise)
    lone = (np.abs(above) > student * around) & (around < terrain)

    # Most cells are cleared by now. From here on, a window is a row.
    (left,) = ((np.abs(residuals[CENTRE]) > bar) & ~lone).nonzero()
    residuals, scatter = residuals.T[left], scatter[left, None]
    clumps = _clumps(residuals, scatter)
    kept = (np.abs(residuals) <= STRAY * scatter) & ~clumps
    excess = misfit(heights.take(left, axis=1), np.ascontiguousarray((kept * _NEARNESS).T))
    sure = (np.abs(excess[CENTRE]) > bar[left]) & (kept.sum(axis=1) >= _FEWEST_CELLS)
    window, place = np.nonzero(clumps & (sure & _abrupt(residuals, clumps))[:, None])
    clumped = left[window], place, excess[place, window], _SURFACE_ERROR * scatter[window, 0]
    single = np.flatnonzero(lone), np.full(lone.sum(), CENTRE), above[lone], around[lone]
    return tuple(map(np.concatenate, zip(clumped, single)))


def find_outliers(z: NDArray, noise: NDArray, critical: float) -> Outliers:
    """Test each cell against a positive `noise`, or the scatter around it if that is more.

    `z` needs a margin of `REACH` cells, if only of voids. Outliers in that may be missed.
    """
    flat, width, noise = z.ravel(), z.shape[1], noise.ravel()
    suspects = _screen(flat, width, noise, critical) if np.isfinite(critical) else np.empty(0, int)
    noise, offsets = np.broadcast_to(noise, flat.shape), DOWN * width + ACROSS
    parts = [(np.empty(0, np.intp), np.empty(0), np.empty(0))]
    for start in range(0, len(suspects), _BATCH):
        checkpoint()
        centres = suspects[start : start + _BATCH]
        windows = flat.take(offsets[:, None] + centres).astype(np.float64, copy=False)
        window, place, excess, scatter = _judge(windows, noise[centres], critical)
        cells = centres[window] + offsets[place]
        parts.append((cells, flat[cells] - excess, scatter))
    cells, expected, scatter = map(np.concatenate, zip(*parts))
    # Several cells of a clump may each have found it, and their answers are averaged.
    cells, cell, count = np.unique(cells, return_inverse=True, return_counts=True)
    means = (np.bincount(cell, values) / count for values in (expected, scatter))
    return Outliers(cells // width, cells % width, *means)

"""The offset, or the plane, that most of some differences lie on."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..numerics.arrays import NDArray
from ..numerics.blocks import as_cells, block_means, block_sums, known_means
from ..numerics.moments import SD_PER_MAD

#: Tukey's weights end at so many standard deviations. This keeps 95% of a mean's efficiency.
WIDE = 4.685
_NARROW, _TRIED, _FEWEST_BLOCKS = 3.0, 10_000, 49


class Offset(NamedTuple):
    """A height at row and column 0, its rise per row and per column, and the spread about it."""

    terms: NDArray
    scale: float

    def at(self, row: NDArray | float, col: NDArray | float) -> NDArray:
        height, down, right = self.terms
        return height + down * row + right * col if down or right else height


def tukey(ratios: NDArray) -> NDArray:
    """Return the biweight, which is 0 from ±1 on, and for NaN."""
    return np.fmax(1 - ratios * ratios, 0) ** 2


def fitted(values: NDArray, weights: NDArray, places: NDArray | None) -> NDArray:
    """Fit a height to each of (series, n), or a plane over (2, n) places. Returns (3, series)."""
    weights = weights.astype(np.float64, copy=False)
    total = weights.sum()
    terms = np.zeros((3, len(values)))
    terms[0] = np.einsum("sn,n", values, weights) / total
    if places is not None:
        middle = np.einsum("an,n", places, weights) / total
        about = places - middle[:, None]
        normal, given = (np.einsum("an,bn", about * weights, other) for other in (about, values))
        terms[1:] = np.linalg.lstsq(normal, given, rcond=1e-9)[0]
        terms[0] -= middle @ terms[1:]
    return terms


def _usual_rise(differences: NDArray) -> NDArray:
    """Take the median rise between blocks, which a plateau of changed ground does not move."""
    rises = np.zeros(2)
    for side in (1, 16):
        means = block_means(differences, side)
        for axis in (0, 1):
            steps = np.diff(means, axis=axis + 1)
            if (steps := steps[~np.isnan(steps)]).size >= 9:
                rises[axis] = np.median(steps) / side
    return rises


def _refined(start: Offset, values: NDArray, places: NDArray, width: float, tilt: bool) -> Offset:
    found = start
    for _ in range(30):
        left = values - found.at(*places)
        if not (weights := tukey(left / (width * start.scale))).any():
            break
        step = fitted(left[None], weights, places if tilt else None)[:, 0]
        found = found._replace(terms=found.terms + step)
        if np.abs(Offset(step, 0).at(*places)).max() < 1e-3 * start.scale:
            break
    return found


def rough_offset(
    differences: NDArray, places: NDArray, tilt: bool, least: float, apart: int = 1
) -> Offset:
    """Judge by some of (patches, rows, cols), which lie at `places`, so many cells `apart`.

    The scale is `least` or more. Up to about 40% of the ground may have changed.
    """
    (known,) = np.nonzero(~np.isnan(differences).ravel())
    some = known[:: len(known) // _TRIED | 1]
    values, places = differences.take(some), places.reshape(2, -1)[:, some]
    terms = np.append(0.0, _usual_rise(differences) / apart if tilt else (0.0, 0.0))
    terms[0] = np.median(values - Offset(terms, 0).at(*places))
    found = Offset(terms, np.inf)
    for _ in range(4 if tilt or apart > 1 else 2):
        sizes = np.abs(values - found.at(*places))
        scale = SD_PER_MAD * float(np.median(sizes[sizes <= _NARROW * found.scale]))
        found = _refined(Offset(found.terms, max(scale, least)), values, places, _NARROW, tilt)
    return found


def _changed(left: NDArray, places: NDArray, side: int, tilt: bool, least: float) -> NDArray:
    """Mark the cells in and beside the blocks whose mean stands out from those of the others."""
    means, counts = known_means(left, side)
    middles = places[..., ::side, ::side] + (side - 1) / 2
    usual = rough_offset(np.where(2 * counts > side**2, means, np.nan), middles, tilt, least, side)
    apart = np.abs(means - usual.at(*middles)) * np.sqrt(counts) / side > _NARROW * usual.scale
    row, col = (middles // side).astype(np.int64)
    keys, around = (row << 32) + col, np.add.outer(np.arange(-1, 2) << 32, np.arange(-1, 2))
    return as_cells(np.isin(keys, np.add.outer(keys[apart], around)), side, left.shape)


def unchanged(
    left: NDArray, scale: float, places: NDArray, tilt: bool, least: float, broad: bool = False
) -> NDArray:
    """Mark the cells away from changed ground and its skirts, which means over blocks show best.

    `left` is what a rough offset leaves of the differences, and `scale` is its spread. `broad`
    first tries larger blocks, in which a lower change shows.
    """
    # A lone blunder must not condemn its block.
    kept, left = ~np.isnan(left), np.clip(left, -8 * scale, 8 * scale)
    fewest = kept.sum() / 4
    for sides in ((32,), (16, 8))[not broad :]:
        filled = (n for n in sides if np.sum(2 * block_sums(kept, n) > n * n) >= _FEWEST_BLOCKS)
        if side := next(filled, 0):
            rest = kept & ~_changed(np.where(kept, left, np.nan), places, side, tilt, least / side)
            kept = rest if rest.sum() > fewest else kept
    return kept


def best_offset(differences: NDArray, places: NDArray, tilt: bool, least: float) -> Offset:
    """`least` is half the step to which the heights were rounded."""
    found = rough_offset(differences, places, tilt, least)
    kept = unchanged(differences - found.at(*places), found.scale, places, tilt, least, broad=True)
    values, places = differences[kept], places[:, kept] if tilt else np.zeros((2, 1))
    found = _refined(found, values, places, WIDE, tilt)
    if found.scale < 4 * least:
        # Weights that taper would draw it towards the commonest of a few rounded values.
        left = values - found.at(*places)
        if (near := np.abs(left) < WIDE * found.scale).any():
            step = fitted(left[None], 1.0 * near, places if tilt else None)[:, 0]
            return found._replace(terms=found.terms + step)
    return found

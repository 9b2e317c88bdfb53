"""Finds a shift to within a cell or so, by trying all at once."""

from __future__ import annotations

import numpy as np
from scipy import fft

from ..numerics.arrays import NDArray

#: A match is a correlation of at least this, and of this over the root of the cells in it.
_LEAST, _CHANCE = 0.25, 10


def _shape(z: NDArray) -> tuple[NDArray, NDArray]:
    """Return the gradient less its mean as complex numbers, and where it is known.

    Steep cells count for little more than the others, so that a blunder or a pit decides nothing.
    """
    slopes = np.full(z.shape, np.nan, np.complex64)
    slopes.real[..., 1:-1, 1:-1] = z[..., 1:-1, 2:] - z[..., 1:-1, :-2]
    slopes.imag[..., 1:-1, 1:-1] = z[..., 2:, 1:-1] - z[..., :-2, 1:-1]
    known = np.isfinite(slopes)
    slopes[~known] = 0
    for squeeze in (True, False):
        count = np.maximum(known.sum(axis=(-2, -1), keepdims=True), 1)
        slopes -= known * (slopes.sum(axis=(-2, -1), keepdims=True) / count).astype(np.complex64)
        sizes = np.abs(slopes)
        if squeeze and sizes.any():
            slopes /= sizes + sizes[known].mean()
    return slopes, known.astype(np.float32)


def _correlations(dem: NDArray, reference: NDArray, reach: tuple[int, int], pad: bool) -> NDArray:
    """Correlate the shapes where both are known, for each shift. Poor matches are 0."""
    sides = [fft.next_fast_len(n + far * pad, True) for n, far in zip(dem.shape[-2:], reach)]
    spectra = []
    for slopes, known in map(_shape, (dem, reference)):
        planes = np.stack([slopes.real, slopes.imag, np.abs(slopes) ** 2, known])
        spectra.append(fft.rfft2(planes, sides))
    (right, down, power, known), theirs = spectra[0].conj(), spectra[1]
    products = [right * theirs[0] + down * theirs[1], power * theirs[3], known * theirs[2]]
    sums = fft.irfft2(np.stack([*products, known * theirs[3]]).sum(axis=1), sides)
    rows, cols = (np.arange(-far, far + 1) for far in reach)
    shared, ours, other, count = sums[:, rows[:, None], cols].astype(np.float64)
    enough = (count > 0.3 * count.max()) & (np.minimum(ours, other) > 1e-4 * count) & (count > 9)
    found = np.where(enough, shared / np.sqrt(np.where(enough, ours * other, 1)), 0)
    return np.where(found > np.maximum(_LEAST, _CHANCE / np.sqrt(np.maximum(count, 1))), found, 0)


def _summit(near: NDArray) -> NDArray:
    """Return where parabolas through the middle of 3×3 scores peak."""
    before, after = np.array([near[0, 1], near[1, 0]]), np.array([near[2, 1], near[1, 2]])
    bend = np.maximum(2 * near[1, 1] - before - after, 1e-3)
    return np.where(before * after > 0, np.clip((after - before) / (2 * bend), -0.5, 0.5), 0)


def best_match(
    dem: NDArray, reference: NDArray, reach: tuple[int, int], pad: bool
) -> NDArray | None:
    """Return the (down, right) that takes (pieces, rows, cols) of a DEM to those of a reference.

    Without `pad`, the reference is void within `reach` of its border. Of matches that are nearly
    alike, as on evenly spaced ridges, the nearest wins.
    """
    scores = _correlations(dem, reference, reach, pad)
    if not scores.any():
        return None
    lags = np.indices(scores.shape) - np.array(reach)[:, None, None]
    alike = max(0.9 * scores.max(), 2 * scores.max() - 1.03)
    distances = np.where(scores >= alike, (lags**2).sum(axis=0), np.inf)
    place, around = np.array(np.unravel_index(distances.argmin(), scores.shape)), np.pad(scores, 1)
    while True:
        near = around[place[0] : place[0] + 3, place[1] : place[1] + 3]
        if near.max() <= near[1, 1] + 1e-4:
            return place - reach + _summit(near)
        place += np.array(divmod(near.argmax(), 3)) - 1

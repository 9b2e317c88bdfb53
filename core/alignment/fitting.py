"""One step towards the shift at which the differences no longer follow the slopes.

The spread of the differences is never minimised: interpolation smooths the noise most at half a
cell, and would draw the shift there. Instead the differences r are made uncorrelated with the
reference's gradient G. With H the moved DEM's gradient, the step is (GᵀWH)⁻¹GᵀWr. The noises of G
and H are independent, so neither shortens it.

The sums are taken octave by octave, and each octave counts by how quiet its differences are. So
errors that are broad, as those of most surveys are, weigh little beside the shapes that both show.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..numerics.arrays import NDArray
from ..numerics.blocks import as_blocks, block_sums
from .levels import WIDE, fitted, rough_offset, tukey, unchanged

#: The sides of the blocks whose errors are taken for independent: the first that gives enough.
_SIDES, _ENOUGH = (32, 16, 8), 20
#: Slopes agree beyond chance if their correlation's odds pass this over the root of the blocks.
_AGREEMENT = 5.0
#: By octave, the least share of the other direction's variance by which slopes vary along one that
#: has a shape. Along an oblique edge, the cells' own staircase gives the finest octaves less.
_FAINT = np.array([0.45, 0.15, 0.04, 0.01, 0.01, 0.01])
_CACHED, _FEW = 16384, 500
#: Takes the DEM's slopes off the reference's.
_APART = np.kron([1, -1], np.eye(2))


class Correction(NamedTuple):
    #: What to add to the shift, in cells down and right, and the covariance of the result.
    step: NDArray
    covariance: NDArray
    #: As columns, the directions in which the ground shows a shift: two, one or none.
    known: NDArray
    #: Whether it shows each of them beyond doubt.
    sure: bool


def _series(z: NDArray, truth: NDArray) -> NDArray:
    """Return the reference's slopes down and right, the DEM's, and the differences."""
    series = np.empty((5, *truth[:, 1:-1, 1:-1].shape), np.float32)
    for at, heights in ((0, truth), (2, z)):
        np.subtract(heights[:, 2:, 1:-1], heights[:, :-2, 1:-1], out=series[at])
        np.subtract(heights[:, 1:-1, 2:], heights[:, 1:-1, :-2], out=series[at + 1])
    series[:4] /= 2
    np.subtract(z[:, 1:-1, 1:-1], truth[:, 1:-1, 1:-1], out=series[4])
    return series


def _octaves(series: NDArray, weights: NDArray, side: int) -> tuple[NDArray, NDArray]:
    """Split the weighted products of (series, patches, rows, cols) by Haar's wavelets.

    Returns (octaves, blocks, series, series), and each octave's degrees of freedom. The last is
    that of the blocks' means.
    """
    used, parts = block_sums(weights, side) > 0, []
    blocks, places = as_blocks(series, side).transpose(1, 2, 4, 0, 3, 5), np.argwhere(used).T
    weights = as_blocks(weights, side).swapaxes(2, 3)
    # A few blocks at a time stay in the processor's cache.
    for start in range(0, used.sum(), step := _CACHED // side**2):
        some = tuple(places[:, start : start + step])
        values, weight, levels = (
            blocks[some].astype(float),
            weights[some][:, None].astype(float),
            [],
        )
        sums = values * weight
        while True:
            left, right = (each.reshape(len(each), len(series), -1) for each in (sums, values))
            levels.append((left @ right.swapaxes(1, 2), np.count_nonzero(weight)))
            if weight.shape[-1] == 1:
                break
            sums, weight = block_sums(sums, 2), block_sums(weight, 2)
            values = sums / np.maximum(weight, 1e-300)
        parts.append(list(zip(*levels)))
    products = np.concatenate([part[0] for part in parts], axis=1)
    counts = np.sum([part[1] for part in parts], axis=0)
    return -np.diff(products, axis=0, append=0), -np.diff(counts, append=1)


def _trust(totals: NDArray, freedom: NDArray, rounding: float) -> NDArray:
    """Weigh each octave by the share of its slopes that both have, over its differences' power."""
    shared, own = (np.trace(totals[:, :2, at : at + 2], axis1=1, axis2=2) for at in (2, 0))
    # The steps of rounded heights on a plane are no shape.
    steps = freedom * rounding**2 / np.where(np.arange(len(totals)), 1, 4)
    real = np.clip((shared - steps) / np.maximum(own, 1e-300), 0, 1)
    power = np.maximum(totals[:, 4, 4] / np.maximum(freedom, 1), (1e-3 * rounding) ** 2)
    # Few blocks may be quiet by chance, and noise seldom has less power in a broader octave.
    for octave in np.flatnonzero(freedom[1:] < _FEW):
        power[octave + 1] = power[octave : octave + 2].max()
    # Whatever resampled either DEM has moved its finest shapes the most.
    power[0] = power[:2].max()
    return np.where(freedom > 2, real / power, 0)


def _shown(totals: NDArray, trust: NDArray, freedom: NDArray, sides: NDArray) -> list[NDArray]:
    """Find the directions in which the slopes vary alike in both surveys: surely, and perhaps."""
    whole, (used,) = np.einsum("k,kab", trust, totals), np.nonzero(trust)
    shared = (whole[:2, 2:4] + whole[2:4, :2]) / np.outer(sides, sides)
    directions = np.linalg.eigh(shared)[1] / sides[:, None]
    # By direction, and for the whole and each octave: the sums of GG, GH and HH.
    every = np.array([whole, *totals[used]])
    own, both, other = (
        np.einsum("ad,kab,bd->dk", directions, every[:, i : i + 2, j : j + 2], directions)
        for i, j in ((0, 0), (0, 2), (2, 2))
    )
    shaped = (both[:, 1:] > _FAINT[used] * both[1, 1:]) & (both[:, :1] > 0)
    # The smoother what the slopes disagree by, the fewer independent blocks there are of it.
    apart = np.einsum("ia,kab,ib->k", _APART, totals[:, :4, :4], _APART)
    blocks = freedom.sum() * np.clip(apart[0] / max(8 * apart.sum(), 1e-300), 1e-4, _SIDES[0] ** -2)
    # One octave alone may show it too, though among several one agrees more easily by chance.
    odds = _AGREEMENT / np.sqrt([max(blocks, 0.05), *np.minimum(blocks / 2, freedom[used] / 16)])
    found = []
    for needed in (odds, np.minimum(odds, 1)):
        alike = both > needed / (1 + needed) * np.sqrt(np.abs(own * other))
        known = alike.any(axis=1) & (shaped & (both[:, 1:] > 0.3 * own[:, 1:])).any(axis=1)
        found.append(directions[:, known])
    return found


def correction(
    z: NDArray,
    truth: NDArray,
    steady: NDArray,
    places: NDArray,
    doubt: float,
    tilt: bool,
    rounding: float,
    sides: NDArray,
    strict: bool,
) -> Correction:
    """Compare patches of the moved DEM and of the reference, which have a rim of one cell.

    The shift may still be off by `doubt` cells. `sides` are a cell's height and width, in any unit.
    Unless it is `strict`, it moves where the slopes only seem to agree, as they do before it fits.
    """
    values = _series(z, truth)
    usable = steady & ~np.isnan(values.sum(axis=0))
    if usable.sum() < 25:
        return Correction(np.zeros(2), np.zeros((2, 2)), np.zeros((2, 0)), True)
    level = rough_offset(np.where(usable, values[4], np.nan), places, tilt, rounding / 2)
    np.copyto(values, 0, where=~usable)
    values[4] -= level.at(*places)
    scale = np.float32(level.scale)
    # Where the ground is steep, a large difference may be the shift's own doing.
    slack = doubt * np.sqrt(np.minimum(*(values[at] ** 2 + values[at + 1] ** 2 for at in (0, 2))))
    weights = usable * tukey(values[4] / (WIDE * np.sqrt(scale**2 + slack**2)))
    beyond = np.where(usable, values[4] - np.clip(values[4], -slack, slack), np.nan)
    weights *= unchanged(beyond, level.scale, places, tilt, rounding / 2)
    flat = values.reshape(5, -1)
    terms = fitted(flat, weights.ravel(), places.reshape(2, -1) if tilt else None)
    flat -= terms[0, :, None].astype(np.float32)
    for rise, along in zip(terms[1:] if tilt else (), places):
        flat -= rise[:, None] * along.ravel()
    side = next((n for n in _SIDES if usable.sum() >= _ENOUGH * n * n), _SIDES[-1])
    products, freedom = _octaves(values, weights, side)
    totals, blocks = products.sum(axis=1), products.shape[1]
    trust = _trust(totals, freedom, rounding)
    sure, likely = _shown(totals, trust, freedom, sides)
    known = sure if strict else likely
    each = np.einsum("k,kbij", trust, products[:, :, :2])
    inverse = known @ np.linalg.inv(known.T @ each[:, :, 2:4].sum(axis=0) @ known) @ known.T
    step = inverse @ each[:, :, 4].sum(axis=0)
    # The sandwich, over blocks.
    pulls = (each[:, :, 4] - each[:, :, 2:4] @ step) @ inverse.T
    covariance = pulls.T @ pulls * blocks / max(blocks - 2, 1)
    return Correction(step, covariance, known, sure.size == known.size)

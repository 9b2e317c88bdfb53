"""Method 0: a bank of steady-state Kalman smoothers, blended cell by cell.

For a surface whose third derivatives are white noise, the smoother passes a share
1 / (1 + (ℓk)⁶) of wavenumber k, where the length ℓ grows as the process noise shrinks. Stein's
unbiased estimate of each smoother's error, averaged around a cell, gives its weight there.
"""

from __future__ import annotations

from collections.abc import Collection
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
from scipy import fft
from scipy.ndimage import uniform_filter

from ..numerics.arrays import NDArray
from ..numerics.kernels import (
    frequencies,
    kernel_of,
    known_laplacian,
    laplacian_gain,
    response_of,
)
from ..tiles.runner import checkpoint
from ..tiles.window import Window
from .edges import RINGS, extend
from .observations import NoisyDem, Observations, even_out
from .outputs import TileEstimate, blank, finish

#: Each smoother's ℓ, and the side of the box over which it is compared with the one before, in
#: cells. Longer smoothers differ in fewer independent ways, so telling them apart takes more cells.
BANK = ((0.35, 5), (0.52, 7), (0.75, 7), (1.1, 9), (1.7, 13), (2.6, 17), (4.0, 17))
_RADIUS = 22
#: The reach of the outlier test, the extension, the kernels and the boxes, one after the other.
HALO = 64
#: Stein's estimate has 2 here. Choosing by a noisy estimate follows the noise, which costs more.
_PENALTY = 2.3
#: The excess risk, in noise variances, that lowers a weight by e when the box is 9 cells wide.
_TEMPERATURE = 0.05
#: The error of rounding is alike all along a terrace. To smooth it, it counts this much more.
_TERRACE = np.float32(1.6)
#: The error's variance over the posterior one, measured on real DEMs: for no smoothing, then for
#: each smoother. Following the noise adds to it. The last also wins on ground that is smoother than
#: it expects, and there it has no bias.
_CALIBRATION = np.array([1, 1.15, 1.25, 1.25, 1.2, 1.05, 0.85, 0.62], np.float32)[:, None]


class _Smoother(NamedTuple):
    #: Turns the transform of the Laplacian into that of what the smoother removes.
    response: NDArray[np.float32]
    #: The posterior variances of the height and the two rises, per unit of noise variance.
    #: The first is also the weight of a cell in its own estimate.
    variances: tuple[float, float, float]


@lru_cache(maxsize=16)
def _kernel(length: float, aspect: float) -> tuple[NDArray, tuple[float, float, float]]:
    """Return the kernel that turns a Laplacian into the part removed, and the variances."""
    size = (128, 128)
    down, across = frequencies(size)
    # k² as a series in second differences, which keeps the kernel short.
    square_down, square_across = (
        b + b**2 / 12 + b**3 / 90 + b**4 / 560
        for b in (laplacian_gain(down, 0), laplacian_gain(0, across))
    )
    power = (length**2 * (square_across * aspect + square_down / aspect)) ** 3
    kernel = kernel_of(power / (1 + power), _RADIUS)
    passed = fft.irfft2(1 - laplacian_gain(down, across) * response_of(kernel, size), size)
    own = float(passed[0, 0])
    return kernel, (own, abs(own - passed[0, 2]) / 2, abs(own - passed[2, 0]) / 2)


@lru_cache(maxsize=4)
def _bank(size: tuple[int, int], aspect: float) -> list[_Smoother]:
    kernels = (_kernel(length, aspect) for length, _ in BANK)
    return [
        _Smoother(response_of(kernel, size).astype(np.float32), variances)
        for kernel, variances in kernels
    ]


def _local_mean(values: NDArray, side: int) -> NDArray:
    return uniform_filter(uniform_filter(values, side), side)


def _blend(
    z: NDArray, noise: NDArray, measured: NDArray, bank: list[_Smoother], size: tuple[int, int]
) -> tuple[NDArray, NDArray]:
    """Return what is removed, and each smoother's weight, that of no smoothing coming first.

    Both cover the tile and one cell around it.
    """
    margin = max(side for _, side in BANK) - 1
    near = tuple(slice(HALO - 1 - margin, side - HALO + 1 + margin) for side in z.shape)
    inner = np.s_[margin:-margin, margin:-margin]
    spectrum = fft.rfft2(known_laplacian(z), size)
    counted = measured[near].astype(np.float32)
    precision = np.broadcast_to(noise**-2, z.shape)[near]
    parts = np.empty((len(bank), *counted[inner].shape), np.float32)
    risks = np.zeros((len(bank) + 1, *parts.shape[1:]), np.float32)
    previous = np.float32(_PENALTY) * counted
    for index, (smoother, (_, side)) in enumerate(zip(bank, BANK)):
        checkpoint()
        removed = fft.irfft2(spectrum * smoother.response, size, overwrite_x=True)[near]
        parts[index] = removed[inner]
        risk = removed * removed * precision
        risk += _PENALTY * smoother.variances[0]
        risk *= counted
        # Past this a smoother is out of the question, and more would only cost digits.
        np.minimum(risk, 1e4 * (index + 1), out=risk)
        step = _local_mean(risk - previous, side)[inner]
        risks[index + 1] = risks[index] + step * ((side / 9) ** 1.5 / _TEMPERATURE)
        previous = risk
    risks -= risks.min(axis=0)
    # The cap avoids subnormal numbers, which are slow.
    weights = np.exp(-np.minimum(risks, 40, out=risks), out=risks)
    weights /= weights.sum(axis=0)
    return np.einsum("kij,kij->ij", weights[1:], parts), weights


def _variances(weights: NDArray, bank: list[_Smoother], noise: NDArray, valid: NDArray) -> NDArray:
    """Mix the smoothers' posterior variances, which count their bias as well as the noise."""
    table = np.array([(1.0, 0.5, 0.5), *(smoother.variances for smoother in bank)], np.float32)
    shares = np.einsum("kv,kij->vij", table * _CALIBRATION, weights[:, 1:-1, 1:-1])
    if not valid.all():
        # Beside a void, fewer cells inform the estimate, and only from one side.
        support = uniform_filter(valid.astype(np.float32), 5)[HALO:-HALO, HALO:-HALO]
        most = np.array([1, 2, 2], np.float32)[:, None, None]
        shares = np.minimum(shares / np.maximum(support, 0.04) ** 2, most)
    return shares * np.broadcast_to(noise, valid.shape)[HALO:-HALO, HALO:-HALO] ** 2


def _estimate(dem: NoisyDem, seen: Observations, wanted: Collection[str]) -> TileEstimate:
    z, noise = seen.mended, seen.noise
    valid = ~np.isnan(z)
    if dem.noise_map is not None:
        z, noise = even_out(z, noise)
    z = extend(z, RINGS)[0]
    dx, dy = dem.source.spacing.typical
    size = fft.next_fast_len(z.shape[0], True), fft.next_fast_len(z.shape[1], True)
    bank = _bank(size, round(dy / dx, 3) or 0.001)
    felt = (
        noise * np.where(seen.terraced, _TERRACE, np.float32(1)) if seen.terraced.any() else noise
    )
    removed, weights = _blend(z, felt, valid & ~seen.flat, bank, size)
    rim = np.s_[HALO - 1 : 1 - HALO, HALO - 1 : 1 - HALO]
    heights = z[rim] - removed
    variances = _variances(weights, bank, noise, valid) if "uncertainty" in wanted else None
    return TileEstimate(heights, variances, seen.replaced[rim])


def smooth_tile(dem: NoisyDem, wanted: Collection[str], window: Window) -> dict[str, Any]:
    """Return the outputs of one tile."""
    seen = dem.observe(window, HALO)
    if seen is None:
        return blank(window, wanted)
    return finish(seen, _estimate(dem, seen, wanted), wanted, dem.source)

"""The adaptive smoother: a bank of steady-state Kalman smoothers, blended cell by cell.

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
from ..numerics.kernels import frequencies, kernel_of, laplacian_gain, response_of
from ..tiles.runner import checkpoint
from ..tiles.window import Window
from .edges import RADIUS, RINGS, extend
from .observations import NoisyDem, Observations, even_out
from .outliers import REACH
from .outputs import TileEstimate, blank, finish
from .shifts import bend, pair_sums

#: Each smoother's ℓ; the side of a box that, used twice, is as wide as the average over which it is
#: compared with the one before; and that average's gaps, for `pair_sums`. All are in cells.
#: Longer smoothers differ in fewer independent ways, so telling them apart takes more cells.
#: Fewer gaps would make an average bumpy, and the weights would add curvature to smooth ground.
BANK = (
    (0.35, 5, (2, 2, 1, 1)),
    (0.52, 7, (4, 3, 2, 2, 1)),
    (0.75, 7, (4, 3, 2, 2, 1)),
    (1.1, 9, (5, 4, 3, 2, 1, 1)),
    (1.7, 13, (7, 5, 4, 3, 2, 1)),
    (2.6, 17, (11, 8, 6, 4, 2, 1)),
    (4.0, 17, (11, 8, 6, 4, 2, 1)),
)
#: How far the kernels reach, and the averages.
_RADIUS, _AVERAGED = 22, max(sum(gaps) for *_, gaps in BANK) // 2
#: The cells around a tile whose Laplacian counts. The slopes need the heights of one of them.
_FRAME = 1 + _AVERAGED + _RADIUS
#: Beyond those lie the reaches of the Laplacian, the extension and the outlier test.
HALO = _FRAME + 1 + RINGS + RADIUS + REACH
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
    #: Turns the transform of the Laplacian into that of what the smoother removes. Each value
    #: stands twice, for the real part and the imaginary one.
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
    kernels = (_kernel(length, aspect) for length, *_ in BANK)
    return [
        _Smoother(response_of(kernel.astype(np.float32), size).repeat(2, axis=1), variances)
        for kernel, variances in kernels
    ]


def _framed(values: NDArray, margin: int, size: tuple[int, int]) -> NDArray[np.float32]:
    """Fill a frame from its corner with a margin of rows around the tile, and `_FRAME` columns."""
    part = values[HALO - margin : margin - HALO, HALO - _FRAME : _FRAME - HALO]
    frame = np.zeros(size, np.float32)
    frame[: len(part), : part.shape[1]] = part
    return frame


def _spectrum(z: NDArray, size: tuple[int, int]) -> NDArray[np.float32]:
    """Return the transform of the Laplacian, as pairs of real and imaginary parts."""
    flat = (extend(z, RINGS)[0] if np.isnan(z).any() else z).ravel()
    laplacian = bend(flat, 1)
    laplacian += bend(flat, z.shape[1])
    np.copyto(laplacian, 0, where=np.isnan(laplacian))
    return fft.rfft2(_framed(laplacian.reshape(z.shape), _FRAME, size)).view(np.float32)


def _compare(
    z: NDArray, noise: NDArray, measured: NDArray, bank: list[_Smoother], size: tuple[int, int]
) -> tuple[list[NDArray], list[NDArray]]:
    """Return what each smoother removes, and the logarithm of its weight over that of no smoothing.

    Both are flattened, and cover the frame's width in the tile's rows and one more on either side.
    """
    spectrum, width, rows = _spectrum(z, size), size[1], len(z) - 2 * HALO + 2
    cells, averaged = rows * width, rows + 2 * _AVERAGED

    def near(values: NDArray) -> NDArray:
        if values.size == 1:
            return values.ravel()
        return _framed(values, 1 + _AVERAGED, (averaged, width)).ravel()

    counted = np.ones(1, np.float32) if measured.all() else near(measured)
    variance, precision = near(noise**2), counted * near(noise**-2)
    # Arrays that are used again and again stay in the cache.
    spare, (gain, risk) = np.empty_like(spectrum), np.empty((2, averaged * width), np.float32)
    gain[:] = _PENALTY * counted
    parts: list[NDArray] = []
    merits: list[NDArray] = []
    for index, (smoother, (_, side, gaps)) in enumerate(zip(bank, BANK)):
        checkpoint()
        waves = np.multiply(spectrum, smoother.response, out=spare).view(np.complex64)
        waves = fft.ifft(waves, axis=0, overwrite_x=True)
        removed = fft.irfft(waves[_RADIUS : _RADIUS + averaged], width).ravel()
        parts.append(removed[_AVERAGED * width :][:cells])
        np.square(removed, out=risk)
        risk += _PENALTY * smoother.variances[0] * variance
        risk *= precision
        # Past this a smoother is out of the question, and more would only cost digits.
        if risk.max() > (most := 1e4 * (index + 1)):
            np.minimum(risk, most, out=risk)
        gain -= risk
        # The sums leave out as many cells at either end as they reach, but none of the tile's.
        reach, merit = sum(gaps) // 2, np.empty(cells, np.float32)
        sums = gain[(_AVERAGED - reach) * width :][: cells + 2 * reach * width]
        sums = pair_sums(sums, width, gaps, spare.ravel())
        np.multiply(sums, (side / 9) ** 1.5 / _TEMPERATURE / 4 ** len(gaps), merit[reach:-reach])
        merit[:reach] = merit[-reach:] = 0
        if merits:
            merit += merits[-1]
        merits.append(merit)
        gain, risk = risk, gain
    return parts, merits


def _blend(parts: list[NDArray], merits: list[NDArray]) -> tuple[NDArray, list[NDArray], NDArray]:
    """Return what is removed; the weights, that of no smoothing coming first; and their sum.

    The arrays that are given are used up.
    """
    weights = [np.zeros_like(merits[0]), *merits]
    best = np.maximum(weights[0], weights[1])
    for merit in weights[2:]:
        np.maximum(best, merit, out=best)
    # The floor avoids subnormal numbers, which are slow. An array is quicker than a number here.
    floor, (removed, total) = np.full_like(best, -40), np.zeros((2, len(best)), np.float32)
    for weight, part in zip(weights, [None, *parts]):
        weight -= best
        np.exp(np.maximum(weight, floor, out=weight), out=weight)
        total += weight
        if part is not None:
            part *= weight
            removed += part
    removed /= total
    return removed, weights, total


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
    dx, dy = dem.source.spacing.typical
    rows, cols = seen.tile.window.shape
    size = fft.next_fast_len(rows + 2 * _FRAME, True), fft.next_fast_len(cols + 2 * _FRAME, True)
    bank = _bank(size, round(dy / dx, 3) or 0.001)
    felt = (
        noise * np.where(seen.terraced, _TERRACE, np.float32(1)) if seen.terraced.any() else noise
    )
    removed, weights, total = _blend(*_compare(z, felt, valid & ~seen.flat, bank, size))
    rim = np.s_[HALO - 1 : 1 - HALO, HALO - 1 : 1 - HALO]
    own = np.s_[_FRAME - 1 : _FRAME + cols + 1]
    heights = np.subtract(z[rim], removed.reshape(-1, size[1])[:, own], dtype=np.float64)
    variances = None
    if "uncertainty" in wanted:
        shares = (np.stack(weights) / total).reshape(len(weights), -1, size[1])[..., own]
        variances = _variances(shares, bank, noise, valid)
    return TileEstimate(heights, variances, seen.replaced[rim])


def smooth_tile(dem: NoisyDem, wanted: Collection[str], window: Window) -> dict[str, Any]:
    """Return the outputs of one tile."""
    seen = dem.observe(window, HALO)
    if seen is None:
        return blank(window, wanted)
    return finish(seen, _estimate(dem, seen, wanted), wanted, dem.source)

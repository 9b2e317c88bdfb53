"""Estimates one level of noise for a whole DEM, from its finest detail.

Small patches are expanded in orthonormal polynomials. White noise puts the same variance in every
coefficient, and terrain puts almost none in those of highest degree. The low degrees choose the
patches of gentlest terrain. For Gaussian noise they are independent of the high ones, so the
choice does not bias the estimate.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cache, lru_cache, partial

import numpy as np
from scipy.special import chdtri

from ..numerics.arrays import NDArray
from ..numerics.blas import in_slabs
from ..tiles.runner import Runner
from ..tiles.scouting import gather
from ..tiles.source import Source
from ..tiles.window import Window
from .shifts import bend

#: By the side of a patch, the ranges of total degree that judge the terrain, check the noise for
#: correlation, and measure it. Smaller patches serve where voids leave too few large ones.
_BANDS = {8: ((3, 6), (7, 9), (11, 14)), 4: ((2, 3), (4, 4), (5, 6)), 3: ((2, 2), (3, 3), (3, 4))}
_WINDOW = 128
_WANTED, _FEWEST = 30_000, 30
#: A patch this much quieter than the upper quartile is water or a filled void, not measured ground.
_STILL = 1 / 20
#: Terrain puts at least this share of the middle band's excess in the finest band too, unless its
#: spectrum falls faster than frequency⁻⁵. At most `_MOST_LEAK` of that band is put down to it.
_LEAK, _MOST_LEAK = 0.25, 1 / 3
#: Above this `Noise.growth`, the finest detail is not white noise.
_CORRELATED = 1.6
#: The spectrum of terrain steepens toward long waves. One that grows by more than the first of
#: these, and then by less, and by less than the second, is that of noise which was resampled.
_LEVELLING = 1.25, 1.7


@dataclass(frozen=True)
class Noise:
    """What the finest detail of a DEM says about its noise."""

    #: The standard deviation of the part that is independent from cell to cell, or `coarse`.
    sd: float
    #: The part of `sd` that rounding alone accounts for.
    rounding: float
    #: Amplitude at wavelengths of about four cells over that at two: 1 for white noise, and NaN if
    #: the DEM is too small to tell.
    growth: float = math.nan
    #: The white noise that would account for all detail down to wavelengths of about six cells.
    coarse: float = math.nan
    #: Whether the detail levels off there, so that it is taken for noise.
    resampled: bool = False
    #: False if the voids leave no patch to measure.
    measured: bool = True
    #: Whether the detail levels off at longer waves, far above what white noise would give.
    broad: bool = False

    @property
    def correlated(self) -> bool:
        return self.resampled or self.broad or self.growth > _CORRELATED


#: Doubles this large are radii, whose digits Float32 has never held.
_RADII = 50_000


def _sizes(source: Source, window: Window) -> NDArray:
    z = source.read(window)
    return np.abs(z[~np.isnan(z)])


def find_resolution(source: Source, runner: Runner) -> float:
    """Return a difference in height that floating-point rounding cannot make."""
    job, windows = partial(_sizes, source), source.windows(64)
    sizes = gather(job, windows, lambda found: sum(map(len, found)) > _WANTED, runner, 32)
    # Not the largest height, which may be a spike's.
    small, large = np.quantile(np.concatenate(sizes), [0.05, 0.95]).tolist()
    if source.dtype == np.float64 and small > _RADII:
        large -= small
    large = max(large, 1e-6)
    return 4 * float(np.finfo(np.float32).eps) * large


def _planar(flat: NDArray, width: int, tolerance: float) -> NDArray[np.bool_]:
    """Mark the cells whose 3×3 neighbourhood is a plane. Those of the border mean nothing."""
    planar = np.abs(bend(flat, 1)) <= tolerance
    for step in (width, width + 1, width - 1):
        planar &= np.abs(bend(flat, step)) <= tolerance
    return planar


@cache
def _terms(side: int) -> tuple[NDArray, NDArray]:
    """Return the polynomials that the bands hold, as columns, and the matrix that averages each."""
    basis = np.linalg.qr(np.polynomial.legendre.legvander(np.linspace(-1, 1, side), side - 1))[0]
    degree = np.add.outer(np.arange(side), np.arange(side)).ravel()
    member = np.column_stack([(degree >= low) & (degree <= high) for low, high in _BANDS[side]])
    held = member.any(axis=1)
    return np.kron(basis, basis)[:, held], (member / member.sum(axis=0))[held]


@lru_cache(maxsize=8)
def _patches(shape: tuple[int, int], side: int, stride: int) -> tuple[NDArray, NDArray, NDArray]:
    """Return each patch's first cell in a flat grid, and from it its cells and inner cells."""
    places = np.arange(shape[0] * shape[1]).reshape(shape)
    firsts, own = places[: 1 - side : stride, : 1 - side : stride], places[:side, :side]
    return firsts.ravel(), own.ravel(), own[1:-1, 1:-1].ravel()


def _energies(
    source: Source, resolution: float, side: int, stride: int, window: Window
) -> tuple[int, NDArray]:
    """Count the patches with no void, and describe those that are nowhere planar.

    Each gets a row: its mean square in each band, and a roughness that a spike does not change.
    """
    z = source.read(window._replace(rows=window.rows + side - 1, cols=window.cols + side - 1))
    flat, width = z.astype(np.float64).ravel(), z.shape[1]
    firsts, cells, inner = _patches(z.shape, side, stride)
    if (void := np.isnan(flat)).any():
        firsts = firsts[~void.take(cells[:, None] + firsts).any(axis=0)]
    complete, planar = len(firsts), _planar(flat, width, resolution / 2)
    if planar.any():
        firsts = firsts[planar.take(inner[:, None] + firsts).sum(axis=0) < min(3, side - 2)]
    polynomials, averages = _terms(side)
    bands = in_slabs(in_slabs(flat.take(firsts[:, None] + cells), polynomials) ** 2, averages)
    twists = np.abs(bend(bend(flat, 1), width).take(firsts[:, None] + inner))
    twists.sort()
    return complete, np.column_stack([bands, twists[:, len(inner) // 2]])


def _enough(found: list[tuple[int, NDArray]]) -> bool:
    return sum(len(energies) for _, energies in found) >= _WANTED


def _level(energies: NDArray, side: int, band: int) -> float:
    """Turn the median energy of a band into a standard deviation."""
    low, high = _BANDS[side][band]
    terms = sum(low <= i + j <= high for i in range(side) for j in range(side))
    return math.sqrt(np.median(energies[:, band]) * terms / chdtri(terms, 0.5))


def estimate_noise(source: Source, resolution: float, runner: Runner) -> Noise:
    """Measure the noise where the ground is gentlest. Voids, flats and spikes do not count."""
    rounding = source.step / math.sqrt(12)
    windows = source.windows(_WINDOW)
    # A small DEM gives overlapping patches.
    stride = min(2 ** max(math.ceil(math.log(source.summary.valid / 100_000, 4)), 0), 8)
    for side in _BANDS:
        job = partial(_energies, source, resolution, side, stride)
        found = gather(job, windows, _enough, runner, 128)
        if sum(complete for complete, _ in found) >= _FEWEST:
            break
    energies = np.concatenate([part for _, part in found])
    if not len(energies):
        return Noise(rounding, rounding, measured=any(complete for complete, _ in found))
    energies = energies[energies[:, 3] >= _STILL * np.quantile(energies[:, 3], 0.75)]
    gentle = energies[energies[:, 0] <= np.quantile(energies[:, 0], 0.33)]
    coarse, middle, finest = (_level(gentle, side, band) for band in range(3))
    # Rounding is not Gaussian: where it spares the low degrees, it loads the high ones.
    finest = min(finest, _level(energies, side, 2))
    if finest <= resolution / 4:
        return Noise(rounding, rounding)
    if side < max(_BANDS) or len(gentle) < 10 * _FEWEST:
        return Noise(max(finest, rounding), rounding)
    growth = middle / max(finest, rounding)
    levels_off = growth > _LEVELLING[0] and coarse < middle * min(growth, _LEVELLING[1])
    if levels_off and coarse > 2 * rounding:
        return Noise(max(coarse, middle), rounding, growth, coarse, resampled=True)
    terrain = min(_LEAK * max(middle**2 - finest**2, 0), _MOST_LEAK * finest**2)
    return Noise(max(math.sqrt(finest**2 - terrain), rounding), rounding, growth, coarse)

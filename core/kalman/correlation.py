"""Noise that is alike in nearby cells, and how it divides among the bands."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np
from scipy import fft

from ..numerics.arrays import NDArray
from ..numerics.kernels import frequencies, laplacian_gain, response_of
from ..numerics.spacing import Spacing
from .bands import BANDS, kernel
from .energies import Energies, by_octave

#: The correlation at a distance r is 2^−(r / length)^exponent. Stereo DEMs have about the first,
#: and noise that was blurred has the second.
ROUGH, SMOOTH = 1.7, 2.0
#: With less correlation between neighbours, noise is taken for white.
_WHITE = 0.15
#: The finest band may lack this factor of the noise that `ROUGH` gives it, as noise is uneven.
_LACKING = 4
#: A band is measured on a reference only where so many of its waves are seen.
_FEWEST_WAVES = 20


def correlation(metres: NDArray | float, length: float, exponent: float = ROUGH) -> NDArray:
    return 2.0 ** -((np.minimum(metres, 30 * length) / length) ** exponent)


def is_white(length: float, spacing: Spacing) -> bool:
    return not length or bool(correlation(min(spacing.typical), length) < _WHITE)


def _shares(length: float, exponent: float, sides: NDArray) -> NDArray:
    """Return (cell sizes, bands + 1, 3), as `NoiseSpectrum.shares`."""
    size = (2 * fft.next_fast_len(2 * BANDS[-1].radius + 5),) * 2
    down, across = frequencies(size)
    lags = fft.fftfreq(size[0]) * size[0]
    # The half that a real transform leaves out counts too.
    weights = np.where((across > 0) & (across < 0.5), 2.0, 1.0) / size[0] ** 2
    rises = np.broadcast_arrays(1.0, np.sin(2 * np.pi * across) ** 2, np.sin(2 * np.pi * down) ** 2)
    each = [response_of(kernel(band), size) * laplacian_gain(down, across) for band in BANDS]
    gains = np.square([*each, np.ones_like(each[0])])
    shares = np.empty((len(sides), len(gains), 3))
    for row, (dx, dy) in zip(shares, sides):
        alike = correlation(np.hypot(dy * lags[:, None], dx * lags), length, exponent)
        row[:] = np.einsum("bij,vij->bv", gains, fft.rfft2(alike).real * weights * np.array(rises))
    return _with_rest(np.maximum(shares, 1e-12))


def _with_rest(shares: NDArray) -> NDArray:
    """Turn the last row from the whole into what no band has."""
    shares[:, -1] = np.maximum(shares[:, -1] - shares[:, :-1].sum(axis=1), 0)
    return shares


@dataclass(frozen=True, eq=False)
class NoiseSpectrum:
    """The shape of a noise whose variance is 1."""

    #: The metres at which its correlation halves.
    length: float
    #: (rows, bands + 1, 3): the variance of the height, and of the rise per cell to the right and
    #: upward, in each band and in longer waves. In degrees it differs from row to row.
    shares: NDArray
    rows: NDArray

    @classmethod
    def of(cls, length: float, spacing: Spacing, exponent: float = ROUGH) -> NoiseSpectrum:
        last = len(spacing.dx) - 1
        count = min(math.ceil(np.ptp(np.log(spacing.dx * spacing.dy)) / 0.1 - 0.1), 12)
        rows = np.rint(np.linspace(0, last, 2 * count + 1) if count else [last // 2]).astype(int)
        sides = np.hstack([spacing.dx[rows], spacing.dy[rows]])
        return cls(length, _shares(length, exponent, sides), rows)

    @property
    def typical(self) -> NDArray:
        """The height's variance in each band, in the middle row."""
        return self.shares[len(self.rows) // 2, :-1, 0]

    def at(self, rows: NDArray, band: int) -> NDArray[np.float32]:
        """Return (3, rows, 1) of one band, or with −1 of the longer waves."""
        columns = [np.interp(rows, self.rows, each) for each in self.shares[:, band].T]
        return np.array(columns, np.float32)[..., None]

    def measured(self, found: Energies, variance: float) -> NoiseSpectrum:
        """Take the bands that were seen of a noise of this variance."""
        seen = found.waves >= _FEWEST_WAVES
        shares = self.shares.copy()
        shares[:, :-1] *= np.where(seen, found.mean / variance / self.typical, 1)[:, None]
        shares[:, -1, 0] = np.maximum(1 - shares[:, :-1, 0].sum(axis=1), 0)
        return replace(self, shares=shares)

    def has_two_parts(self, spacing: Spacing) -> bool:
        """Tell whether measured bands are far from those that the length implies."""
        own, implied = (by_octave(each.typical) for each in (self, self.of(self.length, spacing)))
        return is_white(self.length, spacing) or own[4] + own[8] > 2 * (implied[4] + implied[8])

    def room(self, dem: Energies) -> dict[int, float]:
        """By wavelength, the variance of such noise that would explain the gentlest ground."""
        due = by_octave(self.typical)
        return {each: calm / due[each] for each, calm in by_octave(dem.calm).items()}

    def too_rough_for(self, dem: Energies, sd: float, cell: float) -> bool:
        """Tell whether a DEM has far less of the finest detail than this noise would give it."""
        room, cells = self.room(dem), self.length / cell
        broader = room[min(room, key=lambda each: abs(math.log(each / (3.5 * cells))))]
        return _LACKING * room[2] < min(sd**2, broader)


def largest_noise(dem: Energies, length: float, spacing: Spacing) -> float:
    """Return the standard deviation of as much noise of a length as the gentlest ground holds."""
    rough, smooth = (NoiseSpectrum.of(length, spacing, each).room(dem) for each in (ROUGH, SMOOTH))
    return math.sqrt(min(max(rough[each], smooth[each]) for each in rough))

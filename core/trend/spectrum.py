"""The square root of the power spectrum of the levelled data: the paper's Figure 3."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import reduce
from operator import add

import numpy as np

from ..errors import arg
from ..numerics.arrays import NDArray
from ..tiles.runner import Runner
from .bases import Fourier
from .samples import Observed

#: The paper's spectra go this far.
_HARMONICS = 30
#: Less than this share of the heights' range, or of their sum of squares, is rounding.
_ROUNDING = 1e-12
#: On a grid that is at least so full, the waves hardly leak into one another.
_NEARLY_FULL = 0.99


@dataclass(frozen=True)
class SpectrumRow:
    """One pair of harmonics."""

    #: The waves across the map, each way.
    east: int
    north: int
    #: From crest to crest, on the ground.
    wavelength: float
    #: √(cc² + cs² + sc² + ss²), in the heights' unit.
    amplitude: float
    #: Its share of the variation that levelling leaves.
    percent: float


@dataclass(frozen=True, eq=False)
class TrendSpectrum:
    #: By harmonic [north, east].
    amplitudes: NDArray
    #: All but the mean, with the harmonic east running fastest.
    rows: tuple[SpectrumRow, ...]
    #: What gaps in the data do to the values; "" if they hardly matter.
    caveat: str

    def table(self, runner: Runner) -> tuple[SpectrumRow, ...]:
        """Return the rows, with a warning if they are rough."""
        if self.caveat:
            runner.warn(f"{arg.SPECTRUM} is approximate. {self.caveat}")
        return self.rows


def _filled(samples: Observed) -> float:
    """Return the share of its lattice that the data cover, once each; 0 if they are scattered."""
    return samples.distinct / math.prod(samples.lattice) * samples.distinct / samples.count


def _by_harmonic(samples: Observed, runner: Runner) -> tuple[NDArray, NDArray]:
    """Return the amplitudes and the percents, by harmonic [north, east].

    Each coefficient is a projection, which on a full grid is the least-squares value, and which
    stays bounded where voids or scattered points would not determine that.
    """
    full = _filled(samples) >= _NEARLY_FULL
    side = max(samples.lattice) if full else samples.distinct**0.5 - 2
    basis = Fourier(int(np.clip(side // 2, 1, _HARMONICS)))
    sums = reduce(add, samples.sums(basis, runner).values())
    columns, plane = basis.unaliased(samples.lattice), np.arange(3)
    gram, right = basis.gram(sums.moments, plane, columns), sums.right(basis, columns)
    tilt = np.linalg.lstsq(gram[:, :3], right[:3], rcond=None)[0]
    levelled = (right - tilt @ gram)[3:]
    left = max(sums.squares - tilt @ right[:3], _ROUNDING * sums.squares) or 1.0
    east, north = (basis.terms[1:, columns[3:]] + 1) // 2
    # A wave's mean square is a half, but 1 at harmonic 0 and at two cells a wave.
    weights = [
        np.where((numbers == 0) | (2 * numbers == cells), 1, 2)
        for numbers, cells in zip((north, east), samples.lattice)
    ]
    coefficients = levelled * weights[0] * weights[1] / samples.count
    coefficients *= abs(coefficients) > _ROUNDING
    power, squares = np.zeros((2, north.max() + 1, east.max() + 1))
    np.add.at(power, (north, east), coefficients**2)
    np.add.at(squares, (north, east), coefficients * levelled)
    return np.sqrt(power) * samples.scale, 100 * squares / left


def spectrum_of(samples: Observed, metres: NDArray, runner: Runner) -> TrendSpectrum:
    """Make one pass over the data. `metres` turns a step on the map into one on the ground."""
    amplitudes, percents = _by_harmonic(samples, runner)
    # u and v each gain 2 in a wave of harmonic 1.
    slopes = samples.placement(Fourier(1)).inverse @ np.linalg.inv(metres)
    across, up = (np.linalg.norm(slopes, axis=1) / 2).tolist()
    rows = tuple(
        SpectrumRow(
            east,
            north,
            1 / math.hypot(east * across, north * up),
            float(amplitude),
            float(percents[north, east]),
        )
        for (north, east), amplitude in np.ndenumerate(amplitudes)
        if east or north
    )
    caveat = (
        f"The {samples.NOUN}s do not fill a regular grid, so each wave leaks into others. Trust "
        "only the peaks, or fill the gaps first."
    )
    return TrendSpectrum(amplitudes, rows, caveat * (_filled(samples) < _NEARLY_FULL))

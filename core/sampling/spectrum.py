"""A profile's power spectrum, and its split into ground and white noise.

Frequencies are radians per sample, and powers are scaled so that white noise has its variance.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import fft

from ..numerics.arrays import NDArray
from .profiles import best_line

#: Bands are a quarter of an octave wide, and narrower near the top, where the noise shows.
_EDGES = np.pi * np.append(2.0 ** (np.arange(-120, -8) / 4), np.linspace(0.25, 1, 17))
#: The shapes tried. A knee of 0 is the plain power law.
_EXPONENTS, _KNEES = (
    grid.reshape(-1, 1) for grid in np.meshgrid(np.arange(1.5, 6.1, 0.25), [0, 0.15, 0.4, 1.1])
)
#: Real ground follows no one power law, so the fit stops where the power is this many times that
#: of the top octave. Beyond that the filter passes everything anyway.
_RANGE = 300.0
#: Added to each shape's deviance. On a short profile, very rough ground explains white noise as
#: well as noise does, but real ground is seldom so rough. A long profile overrules this.
_DOUBT = 2.0 * np.maximum(3 - _EXPONENTS[:, 0], 0)
#: A random walk with no noise has three parameters fewer, which Schwarz's criterion rewards. Real
#: ground is seldom one, so the reward starts only at this many samples.
_WALK_SAMPLES = 500
#: The share of the higher frequencies that is taken to fold into the samples. All of them do in
#: point measurements, and few in a DEM's cells. Folded power cannot be told from noise.
_FOLDED = 0.5
_ROUNDS = 12


def _shapes(frequency: NDArray) -> NDArray:
    """Fall as frequency^−exponent above the knee, and as a random walk's power below it."""
    # Sampling folds the higher frequencies in: the nearest exactly, and the rest as an integral.
    own, folded = (
        (each**2 + _KNEES**2) ** (1 - _EXPONENTS / 2) / each**2
        for each in (frequency, 2 * np.pi - frequency)
    )
    rest = (2 * np.pi) ** (1 - _EXPONENTS) / (np.pi * (_EXPONENTS - 1))
    return own + _FOLDED * (folded + rest)


class Bands(NamedTuple):
    """The mean power in bands of `counts` coefficients."""

    frequency: NDArray[np.float64]
    power: NDArray[np.float64]
    counts: NDArray[np.float64]

    @property
    def top(self) -> float:
        """The mean power of the top octave."""
        high = self.frequency >= np.pi / 2
        return float(np.average(self.power[high], weights=self.counts[high]))


@dataclass(frozen=True, eq=False)
class Spectrum:
    """The model fitted to some bands."""

    bands: Bands
    #: The ground's power in each band, and the noise's variance.
    ground: NDArray[np.float64]
    noise: float
    #: The first band that the fit takes in, and twice its negative log-likelihood.
    first: int = 0
    deviance: float = 0.0


def transform(heights: NDArray) -> NDArray[np.float64]:
    """Return the cosine transform of a run, less its straight line."""
    return fft.dct(heights - best_line(heights), norm="ortho")


def in_bands(transforms: Sequence[NDArray]) -> Bands:
    # The first two coefficients went with the straight line.
    frequency = np.concatenate([np.pi * np.arange(2, len(c)) / len(c) for c in transforms])
    power = np.concatenate([c[2:] ** 2 for c in transforms])
    band = np.searchsorted(_EDGES, frequency)
    counts = np.bincount(band).astype(np.float64)
    used = counts > 0
    frequency, power = (np.bincount(band, v)[used] / counts[used] for v in (frequency, power))
    return Bands(frequency, power, counts[used])


def _whittle(
    shapes: NDArray, power: NDArray, counts: NDArray, noise: float | None
) -> tuple[NDArray, NDArray, NDArray]:
    """Return, for each shape, the likeliest level and noise in level · shape + noise, and the
    deviance. Both enter linearly, so reweighted least squares maximises Whittle's likelihood.
    """
    floor = np.full(len(shapes), 0.5 if noise is None else noise)
    level = np.mean((power / shapes)[:, : max(len(power) // 3, 1)], axis=1) + 1e-30
    model = level[:, None] * shapes + floor[:, None]
    for _ in range(_ROUNDS):
        weights = counts / model**2
        weighted = weights * shapes
        ss, s1, sp = (weighted * shapes).sum(axis=1), weighted.sum(axis=1), weighted @ power
        aim = floor
        if noise is None:
            total, p1 = weights.sum(axis=1), weights @ power
            free = (ss * p1 - s1 * sp) / np.maximum(ss * total - s1 * s1, 1e-12 * ss * total)
            aim = np.clip(free, 0.0, p1 / total)
            floor = (floor + aim) / 2
        level = (level + np.maximum(sp - s1 * floor, 0.0) / ss) / 2
        model = level[:, None] * shapes + floor[:, None]
    return level, np.where(aim > 0, floor, 0.0), (np.log(model) + power / model) @ counts


def fit_spectrum(bands: Bands, noise: float | None = None) -> Spectrum:
    """Fit a power law and white noise. `noise` is the noise's variance, where that is known."""
    frequency, power, counts = bands
    unit = bands.top
    if unit < 1e-200:
        return Spectrum(bands, power, noise or 0.0)
    (strong,) = np.nonzero((power > _RANGE * unit) & (frequency < np.pi / 4))
    first = int(strong[-1]) + 1 if strong.size else 0
    frequency, scaled, counts = frequency[first:], power[first:] / unit, counts[first:]
    shapes = _shapes(frequency)
    levels, floors, deviances = _whittle(shapes, scaled, counts, noise and noise / unit)
    best = np.argmin(deviances + _DOUBT)
    fitted, floor, deviance = levels[best] * shapes[best], floors[best], deviances[best]
    if noise is None:
        walk = np.sin(frequency / 2) ** -2.0
        walk *= np.average(scaled / walk, weights=counts)
        if (np.log(walk) + 1) @ counts < deviance + 3 * np.log(counts.sum() / _WALK_SAMPLES):
            fitted, floor = walk, 0.0
    # Dunes or furrows make a peak that no power law has. It is ground, and must not be removed.
    peak = scaled > (fitted + floor) * (1 + 4 / np.sqrt(counts)) ** 2
    # A long wave that happens to be weak must not pull down the gain of its neighbours.
    beyond = np.maximum(power[:first], _RANGE * unit)
    ground = np.append(beyond, unit * np.where(peak, scaled - floor, fitted))
    return Spectrum(bands, ground, float(unit * floor) if noise is None else noise, first, deviance)

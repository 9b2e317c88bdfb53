"""The Wiener pre-filter: from a fitted spectrum, or from the paper's Markov model."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import fft

from ..numerics.arrays import NDArray
from .spectrum import Spectrum

#: The kernel grows until its response is this close to the ideal (the paper's equation 20).
KERNEL_TOLERANCE = 0.01
_LONGEST_HALF = 256


@dataclass(frozen=True, eq=False)
class Filter:
    """A zero-phase filter. This one passes everything. Frequencies are radians per sample."""

    #: Whether `hidden` is more than zero.
    hides_ground = False

    def gain(self, frequency: NDArray) -> NDArray[np.float64]:
        return np.ones(len(frequency))

    def hidden(self, frequency: NDArray) -> NDArray[np.float64]:
        """Return the power of the ground that the filter takes away with the noise."""
        return np.zeros(len(frequency))

    def model(self, spectrum: Spectrum) -> NDArray[np.float64]:
        """Return the power that the filter expects in the spectrum's bands; NaN beyond its fit."""
        fitted = np.arange(len(spectrum.ground)) >= spectrum.first
        return np.where(fitted, spectrum.ground + spectrum.noise, np.nan)

    def apply(self, coefficients: NDArray) -> NDArray[np.float64]:
        """Return the smoothed run, given its cosine transform: a convolution with mirrored ends."""
        frequency = np.pi * np.arange(len(coefficients)) / len(coefficients)
        return fft.idct(coefficients * self.gain(frequency), norm="ortho")


@dataclass(frozen=True, eq=False)
class FittedFilter(Filter):
    """The paper's equation 10, with the ground's spectrum as it was fitted."""

    spectrum: Spectrum
    hides_ground = True

    def gain(self, frequency: NDArray) -> NDArray[np.float64]:
        ground = self.spectrum.ground
        return np.interp(
            frequency, self.spectrum.bands.frequency, ground / (ground + self.spectrum.noise)
        )

    def hidden(self, frequency: NDArray) -> NDArray[np.float64]:
        # Of the ground's power S, the smoothed profile keeps S²/(S + N), and lacks S·N/(S + N).
        return self.spectrum.noise * self.gain(frequency)


def markov_response(frequency: NDArray, variance: float, alpha: float, noise: float) -> NDArray:
    """Return the paper's equation 13, for ground whose covariance is variance · alpha^lag."""
    decay = math.log(alpha)
    return 1 / (1 - noise * (decay**2 + frequency**2) / (2 * variance * decay))


def least_squares_kernel(response: NDArray, longest_half: int) -> tuple[NDArray, float]:
    """Fit a short odd, symmetric kernel to a response sampled evenly from 0 to π.

    Returns it, and its largest misfit. These are the paper's equations 14 to 20. With half weight
    on the two end samples the cosines are orthogonal, so the normal equations are diagonal and a
    cosine transform solves them.
    """
    taps = fft.idct(response, type=1)
    half = 1
    while True:
        fitted = fft.dct(np.where(np.arange(len(taps)) <= half, taps, 0.0), type=1)
        misfit = float(np.abs(fitted - response).max())
        if misfit <= KERNEL_TOLERANCE or half >= longest_half:
            return np.concatenate([taps[half:0:-1], taps[: half + 1]]), misfit
        half = min(half + 1 + half // 4, longest_half)


@dataclass(frozen=True, eq=False)
class MarkovFilter(Filter):
    """The filter as published."""

    kernel: NDArray[np.float64]
    misfit: float
    variance: float
    alpha: float

    @classmethod
    def fit(cls, centred: Sequence[NDArray], noise: float) -> MarkovFilter:
        """Take the ground's variance and correlation from centred runs, less the noise."""
        measured = float(np.mean(np.concatenate(centred) ** 2))
        variance = max(measured - noise, 1e-6 * noise)
        # 1 − alpha is tiny. Differences give it without the end effects of a covariance.
        rise = float(np.mean(np.concatenate([np.diff(x) for x in centred]) ** 2))
        error = 2 * noise / math.sqrt(sum(map(len, centred)))
        alpha = float(np.clip(1 - max(rise - 2 * noise, error) / (2 * variance), 1e-3, 1 - 1e-12))
        frequency = np.linspace(0, np.pi, 4 * _LONGEST_HALF + 1)
        response = markov_response(frequency, variance, alpha, noise)
        longest = min(max(map(len, centred)) // 8, _LONGEST_HALF)
        return cls(*least_squares_kernel(response, longest), variance, alpha)

    def gain(self, frequency: NDArray) -> NDArray[np.float64]:
        half = self.kernel[len(self.kernel) // 2 :]
        return np.polynomial.chebyshev.chebval(np.cos(frequency), np.append(half[0], 2 * half[1:]))

    def model(self, spectrum: Spectrum) -> NDArray[np.float64]:
        decay = math.log(self.alpha)
        return (
            -2 * self.variance * decay / (decay**2 + spectrum.bands.frequency**2) + spectrum.noise
        )

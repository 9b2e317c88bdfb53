"""The noise as a sum of Gaussian correlations, and the variance of a weighted sum of it."""

from __future__ import annotations

import math
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np
from scipy import fft

from ..numerics.arrays import NDArray

#: The range of white noise, in cells.
WHITE = 1e-3


class Weights(NamedTuple):
    """With what cells enter a sum: their sums over blocks of `side` cells, and that of squares."""

    blocks: NDArray
    side: int
    squares: float


def _autocorrelation(values: NDArray) -> NDArray:
    """Return the sums of products by lag, with those of opposite lags added together."""
    sides = [fft.next_fast_len(2 * n - 1, True) for n in values.shape]
    sums = fft.irfft2(np.abs(fft.rfft2(values, sides)) ** 2, sides)
    for n in values.shape:
        sums[1:n] += sums[:-n:-1]
        sums = sums[:n].T
    return sums


@dataclass(frozen=True, eq=False)
class NoiseModel:
    """The covariance at a distance h is Σ sill · exp(−(h / range)²), with both in cells."""

    ranges: NDArray
    sills: NDArray
    #: A cell's height and width, over their geometric mean.
    sides: tuple[float, float]
    #: Times its own transpose, the covariance of the sills as estimates.
    doubts: NDArray = field(default_factory=lambda: np.zeros((1, 0)))
    _known: dict[tuple[int, int], NDArray] = field(default_factory=dict, init=False)

    @classmethod
    def white(cls, variance: float) -> NoiseModel:
        return cls(np.array([WHITE]), np.array([variance]), (1.0, 1.0))

    def correlation(self, cells: NDArray) -> NDArray:
        shares = self.sills / max(self.sills.sum(), 1e-300)
        return np.exp(-((cells[:, None] / self.ranges) ** 2)) @ shares

    def _profiles(self, side: int, axis: int, lags: int) -> NDArray:
        """Return (ranges, lags): the mean correlation of the cells of two runs, so many apart."""
        if len(self._known.get((side, axis), np.empty((0, 0))).T) < lags:
            within = np.arange(1 - side, side)
            apart = (side * np.arange(2 * lags)[:, None] + within) * self.sides[axis]
            pairs = (side - np.abs(within)) / side**2
            rows = [np.exp(-np.minimum((apart / each) ** 2, 99)) @ pairs for each in self.ranges]
            self._known[side, axis] = np.array(rows)
        return self._known[side, axis][:, :lags]

    def halves(self, side: int) -> NDArray:
        """Return (axis, ranges): half the variance between full neighbours, for sills of 1."""
        down, across = (self._profiles(side, axis, 2) for axis in (0, 1))
        return down[:, 0] * across[:, 0] - [down[:, 1] * across[:, 0], down[:, 0] * across[:, 1]]

    def variances(self, weights: Weights) -> NDArray:
        """Return the variance of the sum that each range gives, for sills of 1."""
        blocks, side, squares = weights
        down, across = (self._profiles(side, *each) for each in enumerate(blocks.shape))
        between = np.einsum(
            "jr,jr->j", np.einsum("rc,jc->jr", _autocorrelation(blocks), across), down
        )
        # Uneven weights within a block add to the variance of what is finer than it.
        uneven = max(side**2 * squares - np.sum(blocks**2), 0)
        return np.maximum(between, 0) + uneven * self.halves(side).mean(axis=0)

    def covariances(self, weights: Weights) -> tuple[NDArray, float]:
        """Return how a cell in each block covaries with the sum, and what its own weight adds."""
        blocks, side, _ = weights
        sides = [fft.next_fast_len(2 * n - 1, True) for n in blocks.shape]
        lags = (np.minimum(np.arange(n), n - np.arange(n)) for n in sides)
        down, across = (self._profiles(side, axis, len(at))[:, at] for axis, at in enumerate(lags))
        kernel = np.einsum("jr,jc->rc", down * self.sills[:, None], across)
        spread = fft.irfft2(fft.rfft2(blocks, sides) * fft.rfft2(kernel), sides)
        fine = float(self.halves(side).mean(axis=0) @ self.sills)
        return spread[: len(blocks), : len(blocks.T)] - fine * blocks, fine * side**2

    def scaled(self, variance: float, finest: bool) -> NoiseModel:
        """Give it another variance: of the same shape, or as much of its `finest` part."""
        sills = (
            np.diff(np.minimum(self.sills.cumsum(), variance), prepend=0) if finest else self.sills
        )
        if sills.sum() <= 1e-6 * variance:
            return NoiseModel.white(variance)
        gain = variance / sills.sum()
        return replace(self, sills=gain * sills, doubts=gain * self.doubts * (sills > 0)[:, None])

    def freedom(self, variances: NDArray, total: float) -> float:
        """Return Satterthwaite's degrees of freedom of a `total` that the sills enter so."""
        doubt = float(np.sum((variances @ self.doubts) ** 2))
        return 2 * total**2 / doubt if doubt > 0 else math.inf

"""Statistics that add up over tiles."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from .arrays import NDArray

#: The standard deviation of a normal distribution over its median absolute deviation.
SD_PER_MAD = 1.4826


def nmad(values: NDArray) -> float:
    """Return a standard deviation that blunders do not inflate, of the values that are not NaN."""
    known = values[~np.isnan(values)]
    about = np.abs(known - np.median(known, overwrite_input=True))
    return SD_PER_MAD * float(np.median(about, overwrite_input=True))


@dataclass(frozen=True)
class Moments:
    """Count, mean and spread. Add them with `sum(parts, Moments())`."""

    count: int = 0
    mean: float = 0.0
    #: The sum of squares about the mean.
    squares: float = 0.0
    minimum: float = math.inf
    maximum: float = -math.inf

    @classmethod
    def of(cls, values: NDArray) -> Moments:
        """Summarise the values that are not NaN."""
        missing = np.isnan(values)
        known = values[~missing] if missing.any() else values.ravel()
        if not known.size:
            return cls()
        mean = float(known.mean(dtype=np.float64))
        about = np.subtract(known, mean, dtype=np.float64)
        squares = float(np.einsum("i,i", about, about))
        return cls(known.size, mean, squares, float(known.min()), float(known.max()))

    def __add__(self, other: Moments) -> Moments:
        count = self.count + other.count
        share, shift = other.count / max(count, 1), other.mean - self.mean
        return Moments(
            count,
            self.mean + shift * share,
            self.squares + other.squares + shift**2 * self.count * share,
            min(self.minimum, other.minimum),
            max(self.maximum, other.maximum),
        )

    @property
    def sd(self) -> float:
        return math.sqrt(self.squares / max(self.count, 1))

    @property
    def rms(self) -> float:
        return math.hypot(self.mean, self.sd)

    @property
    def largest(self) -> float:
        """The largest absolute value."""
        return max(0.0, -self.minimum, self.maximum)

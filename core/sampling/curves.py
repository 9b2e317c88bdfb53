"""Mean squares as functions of a distance, in a form that adds up over profiles."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..numerics.arrays import NDArray

#: The distances in metres at which every curve is held: 64 to the octave. With one ladder for
#: all, profiles of different steps pool by addition, in constant memory.
LADDER = 2.0 ** (np.arange(-24 * 64, 36 * 64) / 64)


@dataclass(frozen=True, eq=False)
class Curve:
    """Weighted sums on the rungs of LADDER from `first` up. `Curve()` is the empty sum."""

    first: int = 0
    sums: NDArray[np.float64] | None = None

    @staticmethod
    def rungs(low: float, high: float) -> tuple[int, NDArray[np.float64]]:
        """Return the first rung at or above `low`, and the distances from there to `high`."""
        first, last = np.searchsorted(LADDER, [low, high * (1 + 1e-12)])
        return int(first), LADDER[first:last]

    @classmethod
    def of(cls, first: int, values: NDArray, weights: NDArray | float) -> Curve:
        sums = np.empty((2, len(values)))
        sums[0], sums[1] = values * weights, weights
        return cls(first, sums)

    def __add__(self, other: Curve) -> Curve:
        if self.sums is None or other.sums is None:
            return other if self.sums is None else self
        parts = [(self.first, self.sums), (other.first, other.sums)]
        first = min(self.first, other.first)
        total = np.zeros((2, max(at + sums.shape[1] for at, sums in parts) - first))
        for at, sums in parts:
            total[:, at - first : at - first + sums.shape[1]] += sums
        return Curve(first, total)

    def points(self) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
        """Return the distances that some profile reaches, and the weighted mean at each."""
        if self.sums is None:
            return np.empty(0), np.empty(0)
        (known,) = np.nonzero(self.sums[1])
        return LADDER[self.first + known], self.sums[0, known] / self.sums[1, known]


def first_crossing(distances: NDArray, squares: NDArray, limit: float) -> float:
    """Find where `squares` first passes `limit`, as in the paper's equation 25; else infinity."""
    (over,) = np.nonzero(squares > limit)
    if not over.size:
        return np.inf
    around = slice(max(over[0] - 1, 0), over[0] + 1)
    return float(np.interp(limit, squares[around], distances[around]))

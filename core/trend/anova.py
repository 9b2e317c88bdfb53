"""The analysis of variance, order by order."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
from scipy.special import fdtrc, fdtri, stdtrit

from ..numerics.arrays import NDArray
from .bases import Basis
from .spatial import p_spatial, reach


@dataclass(frozen=True)
class AnovaRow:
    """One order of the table. Sums of squares are in the square of the heights' unit."""

    order: int
    #: Those that the data determine, without the constant.
    terms: int
    ss_trend: float
    ss_residual: float
    df_residual: int
    fit_percent: float
    #: The paper's ±: t·√(residual mean square / n).
    interval: float
    #: The whole surface against the mean.
    f: float
    p: float
    #: Against the order below, with this order's residual as the error.
    f_gain: float
    p_gain: float
    #: The same gain, against what spatially correlated noise would give.
    p_gain_spatial: float
    #: The RMS error in blocks of the map that were left out of the fit.
    cv_rmse: float


def stars(p: float) -> str:
    """Mark significance as the paper does: * at 95%, ** at 99%."""
    return "**" if p < 0.01 else "*" if p < 0.05 else ""


def multiplier(confidence: float, freedom: int, simultaneous_terms: int = 0) -> float:
    """Return the standard errors in a half-width: Student's, or Scheffé's for the whole map."""
    if simultaneous_terms:
        return math.sqrt(simultaneous_terms * fdtri(simultaneous_terms, freedom, confidence))
    return float(stdtrit(freedom, (1 + confidence) / 2))


@dataclass(frozen=True, eq=False)
class Squares:
    """The sums of squares of `count` observations. Arrays go by order, from 0."""

    count: int
    total: float
    residual: NDArray
    #: With the constant.
    ranks: NDArray
    #: Less than this is rounding. It stands in for a residual of zero, which keeps F finite.
    rounding: float
    #: How unevenly each order's gain is shared among its terms.
    concentrations: NDArray

    def exact(self, order: int) -> bool:
        return bool(self.residual[order] <= self.rounding)

    def left(self, order: int) -> float:
        return 0.0 if self.exact(order) else float(self.residual[order])

    def freedom(self, order: int) -> int:
        return self.count - int(self.ranks[order])

    def fit_percent(self, order: int) -> float:
        return 100.0 if self.exact(order) else 100 * (1 - self.left(order) / self.total)

    def _test(self, gain: float, terms: int, order: int) -> tuple[float, float]:
        if gain <= self.rounding or not terms:
            return 0.0, 1.0
        freedom = self.freedom(order)
        f = gain / terms / (max(self.left(order), self.rounding) / freedom)
        return f, 0.0 if self.exact(order) else float(fdtrc(terms, freedom, f))

    def overall(self, order: int) -> tuple[float, float]:
        """Return F and p of the whole surface."""
        return self._test(self.total - self.left(order), int(self.ranks[order]) - 1, order)

    def gain(self, order: int) -> tuple[float, float]:
        """Return F and p against the order below."""
        added = int(self.ranks[order] - self.ranks[order - 1])
        return self._test(self.left(order - 1) - self.left(order), added, order)

    def gains(self, first: int, last: int) -> tuple[NDArray, NDArray, NDArray]:
        """Return each of these orders' gain, the terms that it adds, and their concentration."""
        squares = -np.diff(self.residual[first - 1 : last + 1])
        terms = np.diff(self.ranks[first - 1 : last + 1])
        squares = np.maximum(squares, self.rounding / self.count) * (terms > 0)
        return squares, terms, self.concentrations[first : last + 1]

    def gain_spatial(self, order: int, last: int) -> float:
        """Return the p of the gain, judged by the orders above it up to `last`."""
        f, p = self.gain(order)
        squares, terms, concentrations = self.gains(order, last)
        if not f or self.exact(order) or not terms[1:].any():
            return p
        return p_spatial(order, squares, terms, concentrations)

    def row(self, basis: Basis, order: int, confidence: float, cv_rmse: float) -> AnovaRow:
        freedom, left = self.freedom(order), self.left(order)
        return AnovaRow(
            order,
            int(self.ranks[order]) - 1,
            self.total - left,
            left,
            freedom,
            self.fit_percent(order),
            multiplier(confidence, freedom) * math.sqrt(left / freedom / self.count),
            *self.overall(order),
            *self.gain(order),
            self.gain_spatial(order, reach(basis, order)),
            cv_rmse,
        )

"""The least-squares plane through the data, and how it dips on the ground."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.special import fdtrc

from ..numerics.arrays import NDArray
from .anova import Squares
from .ladder import Ladder
from .samples import Observed
from .spatial import chance_variance

#: The residuals count as correlated if their low orders hold more variance than the rest at this
#: level, or if a spectrum fits those orders this many times better than white noise does.
_LEVEL, _ODDS = 0.01, 12.0
#: A smooth fold would be extrapolated without end. Fractal ground gives a tilt about this many
#: times the residuals' sum of squares.
_MOST = 10.0


class Dip(NamedTuple):
    """In degrees. The direction is downhill, clockwise from grid north, and NaN if level."""

    angle: float
    direction: float
    #: The standard deviation of the angle.
    error: float

    @property
    def strike(self) -> float:
        """The bearing along the plane that has the dip on its right."""
        return (self.direction - 90) % 360


@dataclass(frozen=True, eq=False)
class BestPlane:
    #: The rise for a unit of x and of y, and its covariance.
    gradient: NDArray
    covariance: NDArray
    #: Whether the covariance was widened for correlation among the residuals.
    correlated: bool

    def dip(self, metres: NDArray, z_factor: float) -> Dip:
        """`metres` is (2, 2): those east and north on the ground, for a unit of x and of y."""
        to_ground = z_factor * np.linalg.inv(metres).T
        east, north = gradient = to_ground @ self.gradient
        steep, covariance = math.hypot(east, north), to_ground @ self.covariance @ to_ground.T
        if not steep:
            return Dip(0.0, math.nan, math.degrees(math.atan((np.trace(covariance) / 2) ** 0.5)))
        along = math.sqrt(max((gradient / steep) @ covariance @ (gradient / steep), 0))
        # For a small error this is its share, over 1 + steep². A large one stays under 90°.
        error = (math.atan(steep + along) - math.atan(steep - along)) / 2
        direction = round(math.degrees(math.atan2(-east, -north)), 10) % 360
        return Dip(math.degrees(math.atan(steep)), direction, math.degrees(error))


def _variance(squares: Squares) -> tuple[float, bool]:
    """Return the variance that chance gives to each orthonormal term of the plane."""
    classical = squares.left(1) / squares.freedom(1)
    last = len(squares.ranks) - 1
    gains, terms, concentrations = squares.gains(2, last)
    if not (classical and terms.any()):
        return classical, False
    found, log_odds = chance_variance(gains, terms, concentrations)
    rest, p = squares.freedom(last), 1.0
    if rest > 0:
        left = max(squares.left(last), squares.rounding) / rest
        p = fdtrc(terms.sum(), rest, gains.sum() / terms.sum() / left)
    if found <= classical or (p >= _LEVEL and log_odds <= math.log(_ODDS)):
        return classical, False
    return min(found, _MOST * squares.left(1)), True


def best_plane(samples: Observed, ladder: Ladder, squares: Squares) -> BestPlane:
    """Read the plane from a ladder of polynomials, and its error from the orders above it."""
    by_map = samples.placement(ladder.basis).inverse.T
    rises = by_map @ ladder.coefficients[1:3, 1] * samples.scale
    level = squares.total - squares.left(1) <= squares.rounding
    root, (variance, correlated) = by_map @ ladder.inverse[1:3, :3], _variance(squares)
    return BestPlane(0 * rises if level else rises, variance * root @ root.T, correlated)

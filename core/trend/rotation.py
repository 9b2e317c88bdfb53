"""Describes a tile's shape whichever way it faces.

The surface is expanded in Zernike's polynomials on the circle inside the tile. Turning or
mirroring it changes only the phases of those moments, so their sizes describe the shape alone.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.special import eval_jacobi

from ..numerics.arrays import NDArray
from .bases import Polynomial
from .tiles import TileModel

_TURNS = np.linspace(0, 2 * np.pi, 72, endpoint=False)


def _zernike(n: NDArray, m: NDArray, radius: NDArray, angle: NDArray) -> NDArray:
    """Return (points, moments), each with a mean square of 1 on the unit disc."""
    r = radius[:, None]
    radial = np.sqrt(n + 1) * r**m * eval_jacobi((n - m) // 2, 0, m, 2 * r * r - 1)
    return radial * np.exp(1j * m * angle[:, None])


@dataclass(frozen=True, eq=False)
class Disc:
    #: Each moment's degree, and its waves around the circle.
    n: NDArray
    m: NDArray
    #: (shapes, moments): from a tile's scores.
    projection: NDArray
    #: The disc's half-axes in u and v. It is round on the ground.
    radii: tuple[float, float]

    @classmethod
    def of(cls, model: TileModel, dx: float, dy: float) -> Disc:
        order = model.basis.order
        degree = order if isinstance(model.basis, Polynomial) else min(4 * order + 2, 30)
        n, m = np.array([(n, m) for n in range(1, degree + 1) for m in range(n % 2, n + 1, 2)]).T
        areas, weights = np.polynomial.legendre.leggauss(degree + 2)
        spokes = 4 * (degree + 2)
        radius = np.repeat(np.sqrt((areas + 1) / 2), spokes)
        angle = np.tile(2 * np.pi * np.arange(spokes) / spokes, len(areas))
        radii = min(dx, dy) / dx, min(dx, dy) / dy
        u, v = radii[0] * radius * np.cos(angle), radii[1] * radius * np.sin(angle)
        shapes = model.heights(np.eye(len(model.shapes) - 1), u, v)
        shapes *= np.repeat(weights / 2 / spokes, spokes)
        return cls(n, m, shapes @ _zernike(n, m, radius, angle).conj(), radii)

    def features(self, scores: NDArray) -> NDArray:
        """Keep the signs of the round moments, which tell a hill from a hollow."""
        moments = scores @ self.projection
        return np.where(self.m == 0, moments.real, np.sqrt(2) * abs(moments))

    def mean_shape(self, scores: NDArray, u: NDArray, v: NDArray) -> NDArray:
        """Average tiles after turning each to match the most typical. NaN outside the disc."""
        features, moments = self.features(scores), scores @ self.projection
        typical = moments[((features - features.mean(axis=0)) ** 2).sum(axis=1).argmin()]
        turns = np.exp(1j * np.outer(_TURNS, self.m))
        both = np.stack([moments, moments.conj()], axis=1)
        match = ((both * typical.conj()) @ turns.T).real.reshape(len(scores), -1)
        mirrored, turn = np.divmod(match.argmax(axis=1), len(_TURNS))
        mean = (both[np.arange(len(scores)), mirrored] * turns[turn]).mean(axis=0)
        # The first moment is the tilt. Each picture falls to the south, so that they compare.
        mean = mean * np.exp(-1j * self.m * (np.angle(mean[0]) + np.pi / 2))
        x, y = u / self.radii[0], v / self.radii[1]
        radius = np.hypot(x, y)
        waves = _zernike(self.n, self.m, np.minimum(radius, 1), np.arctan2(y, x))
        return np.where(radius <= 1, (waves @ (mean * np.where(self.m, 2, 1))).real, np.nan)

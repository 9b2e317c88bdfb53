"""The morphometric variables. Convex is positive, as with Shary and Florinsky.

Formulas that divide by the gradient give 0 on level ground, and need no epsilon: most are written
with its unit vector, which is zero there.
"""

from __future__ import annotations

from typing import Any, Callable

import numpy as np

from ..numerics.arrays import NDArray
from .derivatives import LETTERS, Derivatives

#: A smaller gradient is level, whatever the heights' rounding.
_LEVEL = 1e-12
#: The cells of a strip.
_STRIP = 1 << 17


class _once:
    """Like functools.cached_property, which before Python 3.12 makes threads take turns."""

    def __init__(self, formula: Callable[[Any], Any]) -> None:
        self._formula = formula

    def __get__(self, owner: Any, _: Any = None) -> NDArray:
        value = vars(owner)[self._formula.__name__] = self._formula(owner)
        return value


def _least_w(noise: NDArray, out: NDArray) -> NDArray:
    """Return the squared gradients up to which the ground is level."""
    return np.add(np.square(noise, out=out), _LEVEL**2, out=out)


def _bend(*arrays: NDArray) -> None:
    """Fill kh = (2pqs − q²r − p²t) / (w·sec) and kv = −(2pqs + p²r + q²t) / (w·sec³)."""
    p, q, r, s, t, noise, kh, kv, pp, qq, w = arrays
    np.add(np.square(p, out=pp), np.square(q, out=qq), out=w)
    sloping = w > _least_w(noise, kh)
    np.multiply(p, q, out=kh)
    kh *= s
    kh *= 2
    np.multiply(pp, r, out=kv)
    kv += kh
    pp *= t
    kh -= pp
    kv += np.multiply(qq, t, out=pp)
    qq *= r
    kh -= qq
    np.sqrt(np.add(w, 1, out=pp), out=qq)
    qq *= w
    if not sloping.all():
        np.copyto(qq, np.inf, where=~sloping)
    kh /= qq
    kv /= qq
    kv /= np.negative(pp, out=pp)


class Geometry:
    """Works out each variable when it is first asked for, and shares the steps between them."""

    def __init__(self, found: Derivatives) -> None:
        self.found = found
        parts: list[Any] = [found.parts.get(key, np.float32(np.nan)) for key in LETTERS.values()]
        self.p, self.q, self.r, self.s, self.t, self.g, self.h, self.k, self.m = parts

    def variable(self, name: str) -> NDArray:
        """Return a variable, with NaN in the voids."""
        return self.masked(getattr(self, name))

    def masked(self, values: NDArray) -> NDArray:
        void = self.found.void
        return values if void is None else np.where(void, np.float32(np.nan), values)

    @_once
    def curvature_noise(self) -> NDArray:
        return self.found.curvature_noise()

    @_once
    def _w(self) -> NDArray:
        return self.p * self.p + self.q * self.q

    @_once
    def _steepness(self) -> NDArray:
        return np.sqrt(self._w)

    @_once
    def sloping(self) -> NDArray:
        return self._w > _least_w(self.found.slope_noise, np.empty_like(self.p))

    @_once
    def _per_steepness(self) -> NDArray:
        return self.sloping / np.maximum(self._steepness, np.float32(_LEVEL))

    @_once
    def _a(self) -> NDArray:
        return self.p * self._per_steepness

    @_once
    def _b(self) -> NDArray:
        return self.q * self._per_steepness

    @_once
    def _aa(self) -> NDArray:
        return self._a * self._a

    @_once
    def _bb(self) -> NDArray:
        return self._b * self._b

    @_once
    def _ab(self) -> NDArray:
        return self._a * self._b

    @_once
    def _cos2(self) -> NDArray:
        """The squared cosine of the slope."""
        return 1 / (1 + self._w)

    @_once
    def _cos(self) -> NDArray:
        return np.sqrt(self._cos2)

    @_once
    def _cos3(self) -> NDArray:
        return self._cos * self._cos2

    @_once
    def _bends(self) -> tuple[NDArray, NDArray]:
        """kh and kv. Most runs want these alone, so they are made in strips that stay in cache."""
        given = np.broadcast_arrays(self.p, self.q, self.r, self.s, self.t, self.found.slope_noise)
        made = np.empty_like(self.p), np.empty_like(self.p)
        rows = max(_STRIP * len(self.p) // max(self.p.size, 1), 1)
        spare = np.empty((3, *self.p[:rows].shape), self.p.dtype)
        for top in range(0, len(self.p), rows):
            strips = [each[top : top + rows] for each in (*given, *made)]
            _bend(*strips, *spare[:, : len(strips[0])])
        return made

    @_once
    def _torsion(self) -> NDArray:
        return (self._aa - self._bb) * self.s - self._ab * (self.r - self.t)

    @_once
    def slope(self) -> NDArray:
        return np.degrees(np.arctan(self._steepness))

    @_once
    def aspect(self) -> NDArray:
        bearing = 180 + np.degrees(np.arctan2(self.p, self.q))
        bearing[(bearing >= 360) | (bearing < 0)] = 0
        return np.where(self.sloping, bearing, np.float32(np.nan))

    @_once
    def horizontal(self) -> NDArray:
        return self._bends[0]

    @_once
    def vertical(self) -> NDArray:
        return self._bends[1]

    @_once
    def plan(self) -> NDArray:
        return self.horizontal / self._cos * self._per_steepness

    @_once
    def mean(self) -> NDArray:
        p, q = self.p, self.q
        return (p * q * self.s - ((1 + q * q) * self.r + (1 + p * p) * self.t) / 2) * self._cos3

    @_once
    def gaussian(self) -> NDArray:
        return (self.r * self.t - self.s * self.s) * self._cos2 * self._cos2

    @_once
    def unsphericity(self) -> NDArray:
        # Not √(H² − K), which loses its digits on a near-sphere and can round below zero.
        p, q = self.p, self.q
        ratio = np.sqrt((1 + q * q) / (1 + p * p))
        r, t = self.r * ratio, self.t / ratio
        skew = p * q * (r + t) - 2 * self.s * ratio * (1 + p * p)
        return np.hypot((r - t) / self._cos, skew) * self._cos3 / 2

    @_once
    def minimal(self) -> NDArray:
        return self.mean - self.unsphericity

    @_once
    def maximal(self) -> NDArray:
        return self.mean + self.unsphericity

    @_once
    def difference(self) -> NDArray:
        return (self.vertical - self.horizontal) / 2

    @_once
    def accumulation(self) -> NDArray:
        return self.horizontal * self.vertical

    @_once
    def ring(self) -> NDArray:
        return (self._torsion * self._cos2) ** 2

    @_once
    def horizontal_excess(self) -> NDArray:
        return np.maximum(self.unsphericity - self.difference, 0) * self.sloping

    @_once
    def vertical_excess(self) -> NDArray:
        return np.maximum(self.unsphericity + self.difference, 0) * self.sloping

    @_once
    def rotor(self) -> NDArray:
        return self._torsion * self._per_steepness

    @_once
    def laplacian(self) -> NDArray:
        return self.r + self.t

    @_once
    def shape_index(self) -> NDArray:
        return np.clip(np.arctan2(self.mean, self.unsphericity) * np.float32(2 / np.pi), -1, 1)

    @_once
    def curvedness(self) -> NDArray:
        return np.hypot(self.mean, self.unsphericity)

    @_once
    def horizontal_deflection(self) -> NDArray:
        a, b = self._a, self._b
        third = (
            self._bb * b * self.g - self._aa * a * self.h + 3 * self._ab * (a * self.m - b * self.k)
        )
        return third * self._cos - self.horizontal * self.rotor * (2 + 3 * self._w) * self._cos2

    @_once
    def vertical_deflection(self) -> NDArray:
        a, b = self._a, self._b
        mixed = 2 * (b * self.k - a * self.m) - (b * self.h - a * self.g)
        third = self._bb * b * self.m - self._aa * a * self.k + self._ab * mixed
        bend = 2 * self.laplacian * self._cos3 + self.vertical * (2 + 5 * self._w) * self._cos2
        return third * self._cos3 - self.rotor * bend

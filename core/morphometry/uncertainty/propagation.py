"""From the covariance of five derivatives to the standard deviations of slope, kh and kv.

Given the gradient, kh and kv are linear in the second derivatives, so their mean and variance are
exact. What remains is an integral over the gradient's noise, in two dimensions. Linear propagation
would miss that slope cannot be negative, and that a gentle slope may face any way.
"""

from __future__ import annotations

from functools import cache
from itertools import product

import numpy as np

from ...numerics.arrays import NDArray

#: A gradient of fewer standard deviations than this is gentle. The rules for it are tabulated.
_GENTLE, _ENTRIES = 7.0, 512
#: Odd, so that no two directions are opposite: those would give the same curvatures.
_DIRECTIONS = 13
#: Where the gradient's standard deviation passes this, the cosine of the slope needs more points.
_WILD = 0.15
_BATCH_VALUES = 40_000


@cache
def _steep_rule(wild: bool) -> NDArray:
    """Return (3, points, 1): offsets and weights that stand for a standard normal."""
    if wild:
        places, shares = np.polynomial.hermite_e.hermegauss(5)
        weights = np.outer(shares, shares) / shares.sum() ** 2
        return np.reshape([*np.meshgrid(places, places), weights], (3, -1, 1))
    # A hexagon and its centre are exact for polynomials of degree 5.
    x, y = (2 * turn(np.pi * np.arange(6) / 3) for turn in (np.cos, np.sin))
    return np.array([[0, *x], [0, *y], [0.5, *[1 / 12] * 6]])[..., None]


@cache
def _gentle_rule(wild: bool) -> NDArray:
    """Return (3, points, entries): offsets along and across the mean gradient, and weights.

    The points lie on rays from the level gradient, where the integrand jumps. The rays crowd toward
    the mean as it steepens, and each has the Gauss rule of its own density.
    """
    radii = 5 if wild else 2
    mean = np.linspace(0, _GENTLE, _ENTRIES + 1)[:, None]
    crowding = 1 / np.sqrt(1 + 0.3 * mean**2)
    half = np.tan(np.pi * (np.arange(_DIRECTIONS) - _DIRECTIONS // 2) / _DIRECTIONS)
    angle = 2 * np.arctan(crowding * half)
    peak = (mean * np.cos(angle))[..., None]
    places, shares = np.polynomial.legendre.leggauss(32)
    radius = (np.maximum(peak, 0) + 6) * (places + 1) / 2
    density = shares * radius[..., -1:] * radius
    density *= np.exp(radius * peak - (radius**2 + mean[..., None] ** 2) / 2)
    mass = density.sum(axis=-1)
    density /= mass[..., None]
    # Stieltjes's recurrence gives the matrix whose eigenvalues are the rule's points.
    jacobi = np.zeros((*angle.shape, radii + 1, radii + 1))
    before, now = np.zeros_like(radius), np.ones_like(radius)
    for n in range(radii):
        jacobi[..., n, n] = (density * radius * now**2).sum(axis=-1)
        after = (radius - jacobi[..., n, n, None]) * now - jacobi[..., n, n - 1, None] * before
        jacobi[..., n + 1, n] = np.sqrt((density * after**2).sum(axis=-1))
        before, now = now, after / jacobi[..., n + 1, n, None]
    radius, vectors = np.linalg.eigh(jacobi[..., :radii, :radii])
    mass *= crowding * (1 + half**2) / (1 + (crowding * half) ** 2)
    weights = vectors[..., 0, :] ** 2 * (mass / mass.sum(axis=1, keepdims=True))[..., None]
    along, across = (radius * turn(angle)[..., None] for turn in (np.cos, np.sin))
    rule = np.array([along - mean[..., None], across, weights]).reshape(3, len(mean), -1)
    return np.ascontiguousarray(rule.swapaxes(1, 2))


def _factors(covariance: NDArray) -> NDArray:
    """Return 15 rows: how p, q, m, d and s follow two standard normals, and what is left over.

    m and d are half the sum and half the difference of r and t. The rest is the covariance of m, d
    and s at a given gradient.
    """

    def mixed(rows: NDArray) -> NDArray:
        return np.array(
            [rows[0], rows[1], (rows[2] + rows[4]) / 2, (rows[2] - rows[4]) / 2, rows[3]]
        )

    c = mixed(mixed(covariance).swapaxes(0, 1))
    # Cells on one line give a gradient along it alone.
    spare = 1e-4 * (c[0, 0] + c[1, 1]) + np.finfo(c.dtype).tiny
    pivot = np.sqrt(c[0, 0] + spare)
    first = c[0, 1:] / pivot
    last = np.sqrt(np.maximum(c[1, 1] + spare - first[0] ** 2, spare))
    second = (c[1, 2:] - first[0] * first[1:]) / last
    left = c[2:, 2:] - first[1:, None] * first[1:] - second[:, None] * second
    return np.array([pivot, *first, last, *second, *left[np.triu_indices(3)]])


def _variance(values: NDArray, weights: NDArray, more: NDArray | None = None) -> NDArray:
    """Sum over the points, in place. `more` is the variance at each."""
    values -= values[0].copy()
    values -= (weights * values).sum(axis=0)
    values *= values
    if more is not None:
        values += more
    values *= weights
    return values.sum(axis=0)


def _integrated(parts: NDArray, factors: NDArray, x: NDArray, y: NDArray, weights: NDArray) -> list:
    """Return the three variances, from standard normals `x` and `y` (points, cells)."""
    p, q, r, s, t = parts
    px, qx, mx, dx, sx, qy, my, dy, sy, mm, md, ms, dd, ds, ss = factors
    p, q, m, d = p + px * x, q + qx * x + qy * y, (r + t) / 2, (r - t) / 2
    if factors[2:5].any() or factors[6:9].any():
        m, d, s = m + mx * x + my * y, d + dx * x + dy * y, s + sx * x + sy * y
    pp, qq = p * p, q * q
    w = pp + qq
    # The cosine and sine of twice the direction of slope.
    per_w = 1 / (w + np.finfo(w.dtype).tiny)
    cos, sin = (pp - qq) * per_w, 2 * (p * q) * per_w
    turned = d * cos + s * sin
    even = mm + (dd * cos + 2 * ds * sin) * cos + ss * sin * sin
    odd = 2 * md * cos + 2 * ms * sin
    flat2 = 1 / (1 + w)
    flat = np.sqrt(flat2)
    flat3 = flat * flat2
    return [
        _variance(np.arctan(np.sqrt(w)), weights) * (180 / np.pi) ** 2,
        _variance((m - turned) * flat, weights, (even - odd) * flat2),
        _variance((m + turned) * flat3, weights, (even + odd) * flat3 * flat3),
    ]


def deviations(parts: NDArray, covariance: NDArray) -> NDArray:
    """Return (3, cells): of slope in degrees, of kh and of kv.

    `parts` is (5, cells), the ground's p, q, r, s and t. `covariance` is (5, 5, cells or 1).
    """
    factors = _factors(covariance)
    x = parts[0] / factors[0]
    y = (parts[1] - factors[1] * x) / factors[5]
    steepness = np.hypot(x, y)
    noisy = np.maximum(factors[0], np.hypot(factors[1], factors[5])) > _WILD
    found = np.empty((3, parts.shape[1]), parts.dtype)
    for gentle, wild in product((False, True), repeat=2):
        every = np.flatnonzero(((steepness < _GENTLE) == gentle) & (noisy == wild))
        if not len(every):
            continue
        rule = (_gentle_rule if gentle else _steep_rule)(wild).astype(parts.dtype)
        batch = _BATCH_VALUES // rule.shape[1]
        for start in range(0, len(every), batch):
            cells = every[start : start + batch]
            along, across, weights = rule
            if gentle:
                entries = np.rint(steepness[cells] * (_ENTRIES / _GENTLE)).astype(np.intp)
                along, across, weights = rule.take(entries, axis=2)
                bearing = np.arctan2(y[cells], x[cells])
                cos, sin = np.cos(bearing), np.sin(bearing)
                along, across = along * cos - across * sin, along * sin + across * cos
            own = factors if factors.shape[1] == 1 else factors.take(cells, axis=1)
            found[:, cells] = _integrated(parts.take(cells, axis=1), own, along, across, weights)
    return np.sqrt(np.maximum(found, 0))

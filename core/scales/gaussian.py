"""The elliptical Gaussian hill, hollow or ridge that explains how a cell sinks under smoothing.

Smoothing by a variance v lowers the top of one with variances a ≤ b to √(a·b / ((a + v)·(b + v)))
of its height. Its principal curvatures are then in the ratio (a + v) / (b + v).
"""

from __future__ import annotations

import numpy as np

from ..numerics.arrays import NDArray
from ..numerics.spacing import Spacing

#: With these, `variance` inverts the formula above to 0.8% of the width, at any roundness.
_FIT = 1.517, 0.776
#: Keeps 0 / 0 from a flat. Heights are in units that make it nothing.
TINY = 1e-20


def limited(values: NDArray, low: float, high: float) -> NDArray:
    """Clip in place, several times faster than an older numpy does."""
    return np.minimum(np.maximum(values, low, out=values), high, out=values)


def roundness(z: NDArray, spacing: Spacing, bend: NDArray | None) -> NDArray:
    """Return the lesser principal curvature over the greater, or 0 at a saddle, inside a margin.

    `bend` is first added to both. These differences give a straight ridge 0 at any bearing.
    """
    east, south = z[:, 1:] - z[:, :-1], z[1:] - z[:-1]
    east, south = east[1:] + east[:-1], south[:, 1:] + south[:, :-1]
    xx, yy = east[:, 1:] - east[:, :-1], south[1:] - south[:-1]
    xx, yy = xx[1:] + xx[:-1], yy[:, 1:] + yy[:, :-1]
    xy = east[1:] - east[:-1]
    xy = xy[:, 1:] + xy[:, :-1]
    aspect = (spacing.dx / spacing.dy).astype(np.float32)
    yy *= aspect**2
    xy *= 2 * aspect
    total = xx + yy
    if bend is not None:
        total += (8 * spacing.dx**2).astype(np.float32) * bend
    np.abs(total, out=total)
    xx -= yy
    apart = np.sqrt(xx * xx + xy * xy)
    return np.maximum((total - apart) / (total + apart + TINY), 0)


def growth(first: NDArray, second: NDArray) -> NDArray:
    """Return the second drop over the first, or 0 on a flat."""
    return second * first / (first * first + TINY)


def variance(first: NDArray, second: NDArray, ratio: NDArray) -> NDArray:
    """Return a / v, from the drops as smoothing goes from v/2 to v, and on to 2·v.

    `ratio` is the `roundness` at v. Where no Gaussian fits, the answer is very small or very large.
    """
    power = np.log(0.5 * limited(growth(first, second), 0.3, 1.99))
    power *= (2 + 2 * ratio) / ((3 * ratio + 2) * ratio + 3)
    kept = np.exp(power, out=power)
    return np.maximum((_FIT[0] * kept - _FIT[1]) / (1 - kept), 0.02)


def top(own: NDArray, ratio: NDArray, smoothing: float) -> NDArray | float:
    """Return the share of its height that a form keeps. Both variances are multiples of v."""
    if not smoothing:
        return 1.0
    along = own + 1 - ratio
    return np.sqrt(own * along / ((own + smoothing) * (along + smoothing * ratio)))

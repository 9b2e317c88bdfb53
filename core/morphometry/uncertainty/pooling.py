"""Guesses the noise in each cell's derivatives, from how they differ from those around.

On gentle ground the standard deviations depend on the true gradient and bend, and the noisy ones
would overstate both. So the part of a derivative that departs from its neighbours is dropped where
it is no more than noise would give, and kept where it is more.
"""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from ...numerics.arrays import NDArray
from ...spectral.kernels import BLOCK, down_columns, kernel
from .sums import FitAxis

#: σ of the neighbourhood, over that of the noise once it is smoothed. It is cut off at 2σ.
_BREADTH = 2.5
#: In nodes.
_LEAST_RADIUS, _MOST_RADIUS = 3, 24
#: Departures must pass the noise's variance by this factor before any is kept.
_MARGIN = 1.4
#: By order: the places of its derivatives, and how often each counts in a turned frame.
_ORDERS = ({0: 1, 1: 1}, {2: 1, 3: 2, 4: 1})


def radius_for(axis: FitAxis) -> int:
    """Return the neighbourhood's radius in nodes."""
    radius = math.ceil(2 * _BREADTH * math.hypot(axis.sigma, axis.tau / math.sqrt(2)) / axis.step)
    return min(max(radius, _LEAST_RADIUS), _MOST_RADIUS)


def _blurred(values: NDArray, radii: Sequence[int]) -> NDArray:
    """Smooth, and lose the radii on each side."""
    for radius in radii:
        rows = len(values) - 2 * radius
        padded = np.zeros((len(values) + -rows % BLOCK, values.shape[1]), values.dtype)
        padded[: len(values)] = values
        matrix = kernel(radius / 2, radius).on_values[0].astype(values.dtype)
        values = down_columns(padded, matrix)[:rows].T
    return values


def noise_in(parts: NDArray, weights: NDArray, variances: NDArray, radii: Sequence[int]) -> NDArray:
    """Return (5, rows, cols), to be taken from the derivatives whose `variances` are given.

    `parts` and `weights` reach twice the `radii` further on each side.
    """
    inner = ..., slice(radii[0], -radii[0]), slice(radii[1], -radii[1])
    per_weight = 1 / np.maximum(_blurred(weights, radii), 1e-12)
    departures = np.array(
        [part[inner] - _blurred(part * weights, radii) * per_weight for part in parts]
    )
    noise = departures[inner].copy()
    for order in _ORDERS:
        squares = sum(count * departures[n] ** 2 for n, count in order.items())
        seen = _blurred(squares * weights[inner], radii) * per_weight[inner]
        due = _MARGIN * sum(count * variances[n] for n, count in order.items())
        noise[list(order)] *= (due / (np.maximum(seen, due) + np.finfo(parts.dtype).tiny)) ** 2
    return noise

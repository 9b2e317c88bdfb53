"""The method of conjugate gradients, for operators on arrays of any shape."""

from __future__ import annotations

from typing import Callable

import numpy as np

from .arrays import NDArray

Operator = Callable[[NDArray], NDArray]


def conjugate_gradients(
    apply: Operator, right: NDArray, precondition: Operator, tolerance: float, most: int
) -> NDArray:
    """Solve apply(x) = right, until the residual's norm under the preconditioner has so fallen.

    scipy's stops by the plain norm, in which a few large terms hide the rest.
    """
    x, left = np.zeros_like(right), right.copy()
    way = precondition(left)
    size = first = float(np.sum(left * way))
    for _ in range(most):
        if size <= tolerance**2 * first:
            break
        moved = apply(way)
        step = size / float(np.sum(way * moved))
        x += step * way
        left -= step * moved
        hint, before = precondition(left), size
        size = float(np.sum(left * hint))
        way = hint + size / before * way
    return x

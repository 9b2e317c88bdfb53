"""The weighted local fits beside a straight border, where they need no equations to be solved.

If the weights are a column times a row, as in any rectangle of valid cells, products of orthogonal
polynomials along the two axes are orthogonal too. Each coefficient of a fit is then one filter
down the columns and one along the rows. The results are those of `edges.fit_blocks`.
"""

from __future__ import annotations

from collections.abc import Sequence
from functools import lru_cache
from math import factorial
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import as_strided, sliding_window_view

from ..numerics.arrays import NDArray
from .edges import FULL, MISSED, floor_of, rounding_noise
from .kernels import BLOCK, Kernel, in_columns, row_blocks
from .surface import Parts, terms

#: A polynomial whose weighted square sums to less has no data to stand on.
_EMPTY = 1e-12


class _Polynomials:
    """The orthogonal polynomials about each place along an axis, given the weights in its reach."""

    def __init__(self, kernel: Kernel, pattern: bytes, degree: int) -> None:
        self.kernel, self.weights = kernel, np.frombuffer(pattern)
        taps = 2 * kernel.radius + 1
        bell, u = kernel.moments[0, 0, :taps], (np.arange(taps) - kernel.radius) / kernel.width
        near = sliding_window_view(self.weights, taps)
        #: The places whose kernel meets a weight that is not full.
        self.lacking = ((np.abs(1 - near) >= FULL) * bell).sum(1) > MISSED

        weighed, count = near * bell, len(near)
        shapes: list[NDArray] = []
        inverses: list[NDArray] = []
        for _ in range(degree + 1):
            shape = u * shapes[-1] if shapes else np.ones(near.shape)
            for earlier, inverse in zip(shapes, inverses):
                shape -= earlier * (inverse * (weighed * shape * earlier).sum(1, keepdims=True))
            norm = (weighed * shape * shape).sum(1, keepdims=True)
            shapes.append(shape)
            inverses.append((norm > _EMPTY) / np.maximum(norm, _EMPTY))
        #: By degree and place: the polynomial's variance, or 0 if it has none.
        self.variances = [
            (inverses[0] * (each > 0) / np.maximum(each, _EMPTY)).ravel() for each in inverses
        ]
        #: The straight line's value at the place itself.
        self.line = shapes[1][:, kernel.radius]

        self._blocks = np.zeros((count // BLOCK, degree + 1, BLOCK, BLOCK + taps - 1))
        by_block, _, by_row, size = self._blocks.strides
        for n, (shape, inverse) in enumerate(zip(shapes, inverses)):
            banded = (count // BLOCK, BLOCK, taps), (by_block, by_row + size, size)
            as_strided(self._blocks[:, n], *banded)[...] = (bell * shape * inverse).reshape(
                banded[0]
            )

    def coefficients(self, values: NDArray, first: int, degree: int) -> list[NDArray]:
        """Filter down the columns of values that start with the reach of block `first`."""
        span, cols = self._blocks.shape[-1], values.shape[1]
        count = len(source := row_blocks(values, span, BLOCK))
        blocks = self._blocks[first : first + count, : degree + 1].reshape(count, -1, span)
        made = in_columns(blocks, source)
        return [made[:, n * BLOCK :][:, :BLOCK].reshape(-1, cols) for n in range(degree + 1)]


_polynomials = lru_cache(maxsize=12)(_Polynomials)


def _factors(weights: NDArray | None, gaps: NDArray) -> tuple[NDArray, NDArray] | None:
    """Return the column and the row whose product the weights are, if there are such."""
    row, col = np.unravel_index(gaps.argmin(), gaps.shape)
    if gaps[row, col]:
        return None
    if weights is None:
        column, line = ~gaps[:, col], ~gaps[row]
        box = gaps[row : row + np.count_nonzero(column), col : col + np.count_nonzero(line)]
        alone = box.size == gaps.size - np.count_nonzero(gaps) and not box.any()
        return (column * 1.0, line * 1.0) if alone else None
    column, line = (np.where(abs(1 - w) < 1e-14, 1, w) for w in (weights[:, col], weights[row]))
    return (column, line) if np.abs(np.outer(column, line) - weights).max() < 1e-13 else None


def _runs(mask: NDArray) -> list[slice]:
    ends = np.flatnonzero(np.diff(mask, prepend=False, append=False)).tolist()
    return [slice(*pair) for pair in zip(ends[::2], ends[1::2])]


def _strip(
    weighted: NDArray,
    rows: slice,
    down: _Polynomials,
    across: _Polynomials,
    orders: Sequence[int],
    error: float,
) -> Parts:
    """Fit in some rows. `error` is the heights' relative rounding."""
    degree, first = max(*orders, 1), rows.start // BLOCK
    reach = slice(first * BLOCK, rows.stop + -rows.stop % BLOCK + 2 * down.kernel.radius)
    values = np.array(weighted[reach], np.float64, order="C")
    weights = np.outer(down.weights[reach], across.weights)
    level = values.sum() / max(weights.sum(), 1e-3)
    weights *= level
    values -= weights
    relief, found = max(values.max(), -values.min()), {}
    kept = slice(rows.start - reach.start, rows.stop - reach.start)
    for j, half in enumerate(down.coefficients(values, first, degree)):
        for i, whole in enumerate(across.coefficients(half[kept].T.copy(), 0, degree - j)):
            found[i, j] = whole

    # So far and from here on, each array has the strip's columns for its rows.
    mean, parts = found[0, 0] + level, {}
    size = np.abs(mean) + 2 * (np.abs(found[1, 0]) + np.abs(found[0, 1]))
    for order in orders:
        if not order:
            parts[0, 0] = mean + found[1, 0] * across.line[:, None] + found[0, 1] * down.line[rows]
            continue
        keys = terms([order])
        least = np.minimum.reduce(
            [np.outer(across.variances[i], down.variances[j][rows]) for i, j in keys]
        )
        noise = rounding_noise(error, size, relief, 1 / np.maximum(least, _EMPTY))
        real = sum(found[key] ** 2 for key in keys) > noise**2
        for i, j in keys:
            unit = factorial(i) * factorial(j) / (across.kernel.width**i * down.kernel.width**j)
            parts[i, j] = found[i, j] * real * unit
    return {key: part.T for key, part in parts.items()}


def fit_borders(
    weights: NDArray | None,
    weighted: NDArray,
    gaps: NDArray,
    wanted: NDArray,
    kernels: tuple[Kernel, Kernel],
    orders: Sequence[int],
    rounding: float,
    least: float,
) -> list[tuple[Any, Parts]] | None:
    """Return the strips that need a fit, each with its fits, or None where this does not serve.

    `gaps` marks the weights that are not full. With no `weights`, those are 0. `kernels` are
    (across, down), and the rest is as for `edges.fit_blocks`, but on a whole tile.
    """
    if (factors := _factors(weights, gaps)) is None:
        return None
    degree, chosen = max(*orders, 1), (wanted.any(axis=1), wanted.any(axis=0))
    down, across = (_polynomials(k, w.tobytes(), degree) for k, w in zip(kernels[::-1], factors))
    lowest = [
        [each.min(where=places, initial=np.inf) for each in axis.variances]
        for axis, places in zip((down, across), chosen)
    ]
    # Where a term would fade, as in a strip a few cells wide, it does so by both axes at once.
    if not chosen[0].any() or any(
        lowest[1][i] * lowest[0][j] <= floor_of(i, j, least) for i, j in terms(range(degree + 1))
    ):
        return None
    made: list[tuple[Any, Parts]] = [
        (rows, _strip(weighted, rows, down, across, orders, rounding))
        for rows in _runs(down.lacking & chosen[0])
    ]
    for cols in _runs(across.lacking & chosen[1]):
        turned = _strip(weighted.T, cols, across, down, orders, rounding)
        made.append((np.s_[:, cols], {(i, j): part.T for (j, i), part in turned.items()}))
    return made

"""Least squares for every order at once, with the rank of each.

Terms are sorted by order, so the leading part of one triangular factor solves each lower order.
A ridge just above the rounding error damps the combinations of terms that the data do not
determine, and the number that it damps is taken off the rank.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial, reduce
from operator import add
from typing import Callable, NamedTuple

import numpy as np
from scipy.linalg import lapack, solve_triangular

from ..errors import InputError
from ..numerics.arrays import NDArray
from ..numerics.blas import matmul
from ..tiles.runner import Runner, checkpoint
from .bases import Basis, Fourier, Polynomial
from .samples import BLOCKS, Block, Observed
from .sums import Sums, triangle

#: Ridges per observation: for a QR decomposition, and for normal equations.
_ROOT_RIDGE, _GRAM_RIDGE = 1e-25, 1e-13
#: A term that lower ones match to within this is dropped.
_DEPENDENT = 1e-10
#: Steps that take the ridge's bias out of all that is determined.
_REFINEMENTS = 4


class Normal(NamedTuple):
    """Normal equations, scaled so that those of all the data have a diagonal near 1."""

    gram: NDArray
    right: NDArray
    squares: float


@dataclass(frozen=True, eq=False)
class Ladder:
    """Heights are in the unit of the sums. Arrays by order start at order 0."""

    basis: Basis
    #: The terms that are kept, and how many of them each order has.
    columns: NDArray
    ends: NDArray
    #: Upper triangular; its leading part times its transpose inverts an order's normal matrix.
    inverse: NDArray
    #: The heights in the orthonormal terms that `inverse` makes.
    scores: NDArray
    #: (columns, orders).
    coefficients: NDArray
    ss_residual: NDArray
    #: With the constant.
    ranks: NDArray
    #: About the mean.
    ss_total: float
    #: Sums of squares below this are rounding errors.
    ss_rounding: float
    #: Yields the equations of each fold of blocks, for so many of the columns.
    folds: Callable[[int], Iterator[Normal]]
    #: Their sum.
    whole: Callable[[int], Normal]


def _climb(
    basis: Basis,
    columns: NDArray,
    inverse: NDArray,
    scores: NDArray,
    rest: float,
    ridge: float,
    count: int,
    *equations: Callable,
) -> Ladder:
    """Solve each order, from the inverse factor, the heights in its basis, and what is left."""
    ends = np.searchsorted(basis.terms[0, columns], np.arange(basis.order + 1), "right")
    used = np.arange(len(columns))[:, None] < ends
    coefficients = matmul(inverse, scores[:, None] * used)
    for _ in range(_REFINEMENTS):
        extra = ridge * matmul(inverse.T, coefficients) * used
        coefficients = matmul(inverse, scores[:, None] * used + extra)
    left = rest + scores**2 @ ~used + (extra**2).sum(0) - ridge * (coefficients**2).sum(0)
    damped = np.cumsum(ridge * np.einsum("ij,ij->j", inverse, inverse))[ends - 1]
    ranks = np.maximum.accumulate(np.rint(ends - damped).astype(int))
    squares = rest + float(scores @ scores)
    total = max(rest + float(scores[1:] @ scores[1:]) - ridge * scores[0] ** 2 / count, 0.0)
    left = np.minimum.accumulate(np.clip(left, 0, total))
    rounding = 1e-13 * max(squares, 1e-3 * count)
    return Ladder(
        basis,
        columns,
        ends,
        inverse,
        scores,
        coefficients,
        left,
        ranks,
        total,
        rounding,
        *equations,
    )


def _independent(design: NDArray, tolerance: float) -> NDArray:
    """List the columns that those before them do not span, by Gram–Schmidt done twice."""
    kept: list[int] = []
    directions = np.zeros((min(design.shape), len(design)))
    for index, column in enumerate(design.T):
        known = directions[: len(kept)]
        for _ in range(2):
            column = column - (known @ column) @ known
        if (size := np.linalg.norm(column)) > tolerance:
            directions[len(kept)] = column / size
            kept.append(index)
    return np.array(kept)


def _by_triangles(basis: Polynomial, blocks: dict[Block, NDArray], count: int) -> Ladder:
    whole = triangle(np.vstack(list(blocks.values())))
    columns = _independent(whole[:, :-1], _DEPENDENT * count**0.5)
    ridge, size = _ROOT_RIDGE * count, len(columns)
    damping = ridge**0.5 * np.diag([1.0] * size + [0.0])
    factor = triangle(np.vstack([whole[:, [*columns, -1]], damping]))
    # Only back-substitution keeps factor @ inverse near the identity when it is near singular.
    inverse = solve_triangular(factor[:-1, :-1], np.eye(size))

    def equations(rows: NDArray, width: int) -> Normal:
        terms, z = matmul(rows[:, columns[:width]], inverse[:width, :width]), rows[:, -1]
        return Normal(matmul(terms.T, terms), z @ terms, float(z @ z))

    def folds(width: int) -> Iterator[Normal]:
        return (equations(rows, width) for rows in blocks.values())

    scores, rest = factor[:-1, -1], float(factor[-1, -1] ** 2)
    return _climb(
        basis, columns, inverse, scores, rest, ridge, count, folds, partial(equations, whole)
    )


def cholesky(make: Callable[[], NDArray], ridge: float) -> tuple[NDArray, float]:
    """Return the upper factor of a new matrix plus a ridge, which grows if rounding defeats it."""
    for _ in range(6):
        checkpoint()
        gram = make()
        gram[np.diag_indices_from(gram)] += ridge
        factor, failed = lapack.dpotrf(gram.T, overwrite_a=True)
        if not failed:
            return factor, ridge
        ridge *= 10
    raise InputError("The data are too sparse for so many terms. Choose a lower order.")


def _by_sums(basis: Fourier, blocks: dict[Block, Sums], samples: Observed) -> Ladder:
    whole, count = reduce(add, blocks.values()), samples.count
    columns = basis.unaliased(samples.lattice)
    gram = partial(basis.gram, whole.moments, columns, columns)
    factor, ridge = cholesky(gram, _GRAM_RIDGE * count)
    checkpoint()
    inverse = lapack.dtrtri(factor, overwrite_c=True)[0]
    scores = whole.right(basis, columns) @ inverse

    def equations(sums: Sums, width: int) -> Normal:
        mine = columns[:width]
        right = sums.right(basis, mine) / count**0.5
        return Normal(basis.gram(sums.moments / count, mine, mine), right, sums.squares)

    def folds(width: int) -> Iterator[Normal]:
        # A series has too many terms to refit for each block. Those a knight's move apart,
        # which never touch, are left out together.
        for fold in range(BLOCKS):
            members = [sums for (i, j), sums in blocks.items() if (i + 2 * j) % BLOCKS == fold]
            if members:
                yield equations(reduce(add, members), width)

    rest = whole.squares - float(scores @ scores)
    return _climb(
        basis, columns, inverse, scores, rest, ridge, count, folds, partial(equations, whole)
    )


def fit_orders(samples: Observed, basis: Basis, runner: Runner) -> Ladder:
    """Fit every order up to the basis's own, from one pass over the data."""
    reading, solving = runner.stage(0, 0.85), runner.stage(0.85, 1)
    if isinstance(basis, Fourier):
        return solving.call(partial(_by_sums, basis, samples.sums(basis, reading), samples))
    if not isinstance(basis, Polynomial):
        raise TypeError(f"no solver for {basis}")
    triangles = samples.triangles(basis, reading)
    return solving.call(partial(_by_triangles, basis, triangles, samples.count))

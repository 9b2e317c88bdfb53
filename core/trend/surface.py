"""A fitted surface and its confidence interval, on a grid or at points."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Callable, Union

import numpy as np

from ..numerics.arrays import NDArray
from ..numerics.blas import in_slabs, matmul
from ..tiles.runner import checkpoint
from .bases import Basis, Polynomial
from .sums import triangle

_CHUNK = 16_384


def _in_chunks(evaluate: Callable[[NDArray, NDArray], NDArray], u: NDArray, v: NDArray) -> NDArray:
    values = np.empty(len(u))
    for start in range(0, len(u), _CHUNK):
        checkpoint()
        part = slice(start, start + _CHUNK)
        values[part] = evaluate(u[part], v[part])
    return values


@dataclass(frozen=True, eq=False)
class SeparableSum:
    """The sum of coefficients[a, b] times function a of u times function b of v."""

    functions: Callable[[NDArray], NDArray]
    coefficients: NDArray

    def on_grid(self, u: NDArray, v: NDArray) -> NDArray:
        """Return (len(v), len(u)) values."""
        across = np.ascontiguousarray(self.functions(u).T)
        return in_slabs(in_slabs(self.functions(v), self.coefficients.T), across)

    def at(self, u: NDArray, v: NDArray) -> NDArray:
        def evaluate(u: NDArray, v: NDArray) -> NDArray:
            return np.einsum(
                "ij,ij->i", matmul(self.functions(u), self.coefficients), self.functions(v)
            )

        return _in_chunks(evaluate, u, v)


@dataclass(frozen=True, eq=False)
class SumOfSquares:
    """The sum of the squares of several series, whose coefficients are stacked on a last axis.

    Multiplied out it would be one series, but beside a ragged outline a high polynomial is so
    large that its square would leave no digits for the inside.
    """

    functions: Callable[[NDArray], NDArray]
    coefficients: NDArray

    def on_grid(self, u: NDArray, v: NDArray) -> NDArray:
        across, values = self.functions(u), np.empty((len(v), len(u)))
        for row, down in enumerate(self.functions(v)):
            # Along one row, as many series as there are functions of u do for them all.
            few = triangle((down @ self.coefficients).T)
            parts = in_slabs(across, few.T)
            values[row] = np.einsum("ij,ij->i", parts, parts)
        return values

    def at(self, u: NDArray, v: NDArray) -> NDArray:
        of_u, of_v = np.nonzero(self.coefficients.any(axis=-1))

        def evaluate(u: NDArray, v: NDArray) -> NDArray:
            terms = self.functions(u)[:, of_u] * self.functions(v)[:, of_v]
            parts = matmul(terms, self.coefficients[of_u, of_v])
            return np.einsum("ij,ij->i", parts, parts)

        return _in_chunks(evaluate, u, v)


Field = Union[SeparableSum, SumOfSquares]


def variance(basis: Basis, columns: NDArray, root: NDArray) -> Field:
    """Return the variance of a surface whose coefficients have the covariance root @ root.T."""
    if isinstance(basis, Polynomial):
        return SumOfSquares(basis.values, basis.square(root, columns))
    return SeparableSum(basis.wide, basis.collapse(matmul(root, root.T), columns))

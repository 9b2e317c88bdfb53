"""Sums of separable functions over part of the data."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..numerics.arrays import NDArray
from ..numerics.blas import in_slabs, matmul
from ..tiles.runner import checkpoint
from .bases import Basis


def triangle(rows: NDArray) -> NDArray:
    """Return the R of a QR decomposition, which stands for the rows in least squares."""
    checkpoint()
    return np.asarray(np.linalg.qr(rows, mode="r"))


class Axis(NamedTuple):
    """A basis's functions along one side of a block of cells."""

    values: NDArray
    wide: NDArray

    @classmethod
    def at(cls, basis: Basis, t: NDArray) -> Axis:
        return cls(basis.values(t), basis.wide(t))


@dataclass(frozen=True, eq=False)
class Sums:
    """All that least squares needs to know of some observations."""

    #: Of wide(u) times wide(v).
    moments: NDArray
    #: Of z times values(u) times values(v).
    heights: NDArray
    squares: float

    def __add__(self, other: Sums) -> Sums:
        return Sums(
            self.moments + other.moments, self.heights + other.heights, self.squares + other.squares
        )

    @classmethod
    def of_points(cls, basis: Basis, u: NDArray, v: NDArray, z: NDArray) -> Sums:
        moments = matmul(basis.wide(u).T, basis.wide(v))
        return cls(moments, matmul(basis.values(u).T * z, basis.values(v)), float(z @ z))

    @classmethod
    def of_cells(cls, across: Axis, down: Axis, z: NDArray) -> Sums | None:
        """Sum a block of float64, whose voids are overwritten. None if it is all void."""
        squares = float(np.einsum("ij,ij", z, z))
        if not np.isnan(squares):
            moments = np.outer(across.wide.sum(axis=0), down.wide.sum(axis=0))
        else:
            void = np.isnan(z)
            if void.all():
                return None
            np.putmask(z, void, 0.0)
            squares = float(np.einsum("ij,ij", z, z))
            # Rows with no void share one sum, and most rows beside a small void are such.
            holed = void.any(axis=1)
            rows = np.tile(across.wide.sum(axis=0), (len(z), 1))
            rows[holed] = in_slabs((~void[holed]).astype(float), across.wide)
            moments = in_slabs(rows.T, down.wide)
        return cls(moments, in_slabs(in_slabs(z, across.values).T, down.values), squares)

    def right(self, basis: Basis, columns: NDArray) -> NDArray:
        """Return the sums of z times each of the terms `columns`."""
        return self.heights[basis.terms[1, columns], basis.terms[2, columns]]

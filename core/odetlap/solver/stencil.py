"""Symmetric matrices that couple each cell of a grid to those at most two rows and columns away."""

from __future__ import annotations

from collections.abc import Sequence
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import DTypeLike
from scipy import sparse

from ...numerics.arrays import NDArray
from ...tiles.window import Window

#: The terms of an equation: rows down, columns across, and a coefficient that may vary by cell.
Taps = Sequence[tuple[int, int, Any]]


@lru_cache(maxsize=64)
def transfer(cells: int, halve: bool) -> tuple[Any, Any]:
    """Return the matrices that refine values along one axis, and that coarsen a stencil along it.

    The coarse functions are quadratic B-splines, the lowest order with finite bending energy.
    One more lies past each end, so that a slope runs on to the border.
    """
    if not halve:
        return sparse.identity(cells, format="csr"), sparse.identity(5 * cells, format="csr")
    fine, count = np.arange(cells), (cells + 1) // 2 + 1
    parents = fine // 2 + np.arange(2)[:, None]
    shares = np.where(fine % 2 == np.arange(2)[:, None], 0.75, 0.25)
    refine = sparse.csr_matrix((shares.ravel(), (np.tile(fine, 2), parents.ravel())))
    ours, theirs, step, cell = np.indices((2, 2, 5, cells)).reshape(4, -1)
    other = cell + step - 2
    inside = (other >= 0) & (other < cells)
    ours, theirs, step, cell, other = (each[inside] for each in (ours, theirs, step, cell, other))
    parent = parents[ours, cell]
    places = (parents[theirs, other] - parent + 2) * count + parent, step * cells + cell
    weights = shares[ours, cell] * shares[theirs, other]
    return refine, sparse.csr_matrix((weights, places), (5 * count, 5 * cells))


class Stencil:
    """`planes[2 + across, 2 + down]` holds each cell's coupling to the cell that far from it."""

    def __init__(self, shape: tuple[int, int], planes: NDArray | None = None) -> None:
        self.shape = shape
        self.planes = np.zeros((5, 5, *shape)) if planes is None else planes
        self._used = np.full((5, 5), planes is not None)

    def add_product(self, where: Window, first: Taps, second: Taps, weight: Any = 1.0) -> None:
        """Add the form Σ weight · first(z) · second(z), over the cells of `where`.

        Unless the two are the same, add them the other way round too. Terms past the border must
        have no weight.
        """
        if min(where.shape) < 1:
            return
        products: dict[float, Any] = {}
        for down, across, one in first:
            moved = where._replace(row=where.row + down, col=where.col + across)
            part = moved.overlap(Window.whole(self.shape))
            for other_down, other_across, other in second:
                factor = one * other
                if np.ndim(factor):
                    term = weight * factor
                else:
                    if factor not in products:
                        products[factor] = weight * factor
                    term = products[factor]
                plane = 2 + other_across - across, 2 + other_down - down
                self._used[plane] = True
                terms = np.broadcast_to(term, where.shape)[part.within(moved).slices]
                self.planes[plane][part.slices] += terms

    def add_square(self, where: Window, taps: Taps, weight: Any = 1.0) -> None:
        """Add the normal equations of one equation per cell of `where`."""
        self.add_product(where, taps, taps, weight)

    def add_sparse(self, matrix: Any) -> None:
        """Add a sparse matrix of the same reach, in which no entry is repeated."""
        entries, cols = matrix.tocoo(), self.shape[1]
        row, col = np.divmod(entries.row, cols)
        other_row, other_col = np.divmod(entries.col, cols)
        plane = 5 * (2 + other_col - col) + 2 + other_row - row
        self._used.flat[plane] = True
        self.planes.reshape(25, -1)[plane, entries.row] += entries.data

    def rows(self, cells: NDArray, size: int) -> Any:
        """Return some rows, in order, of a sparse matrix whose first columns are the cells'."""
        planes, (across, down) = self.planes.reshape(25, -1), np.indices((5, 5)).reshape(2, 25) - 2
        slot, plane = np.nonzero(planes[:, cells[cells < planes.shape[1]]].T)
        places = slot, cells[slot] + (down * self.shape[1] + across)[plane]
        return sparse.csr_matrix((planes[plane, cells[slot]], places), (len(cells), size), float)

    def take_out(self, marked: NDArray[np.bool_], size: int) -> Any:
        """Move all couplings of some cells to a sparse matrix, which has `size` rows."""
        (cells,), planes, cols = np.nonzero(marked), self.planes.reshape(25, -1), self.shape[1]
        found = self.rows(cells, size).tocoo()
        own, other, values = cells[found.row], found.col, found.data
        (row, col), (down, across) = np.divmod(own, cols), np.divmod(other, cols)
        planes[:, cells] = planes[5 * (2 + col - across) + 2 + row - down, other] = 0
        outer = ~marked[other]
        places = np.append(own, other[outer]), np.append(other, own[outer])
        return sparse.csr_matrix((np.append(values, values[outer]), places), (size, size))

    def copy(self, dtype: DTypeLike) -> Stencil:
        made = Stencil(self.shape, self.planes.astype(dtype))
        made._used = self._used.copy()
        return made

    def bound(self) -> NDArray[np.float64]:
        """Return a diagonal that is no smaller than the matrix: its absolute row sums."""
        total, size = np.zeros(self.shape), np.empty(self.shape)
        for plane in zip(*np.nonzero(self._used)):
            total += np.abs(self.planes[plane], out=size)
        return total.ravel()

    def matrix(self, dtype: DTypeLike = np.float64, *, last: bool = False) -> Any:
        """Return the matrix over the cells in row order, stored by diagonals.

        If this is the stencil's `last` use, the matrix takes over its memory.
        """
        rows, cols = self.shape
        across, down = np.nonzero(self._used)
        # By symmetry, a plane is the diagonal of the opposite offset.
        offsets, slots = np.unique((2 - down) * cols + 2 - across, return_inverse=True)
        if last and len(offsets) == len(slots):
            data, used = self.planes.reshape(25, -1), np.flatnonzero(self._used)
            spare = np.flatnonzero(~self._used.flat[: len(used)])
            order = np.arange(len(used))
            order[spare] = used[len(used) - len(spare) :]
            for slot in spare:
                data[slot] = data[order[slot]]
            offsets = (2 - order % 5) * cols + 2 - order // 5
            return sparse.dia_matrix((data[: len(used)], offsets), (rows * cols, rows * cols))
        data = np.zeros((len(offsets), rows * cols), dtype)
        for slot, plane in zip(slots, zip(across, down)):
            if len(offsets) == len(slots):
                data[slot] = self.planes[plane].ravel()
            else:  # On a grid under five cells wide, two planes share a diagonal.
                data[slot] += self.planes[plane].ravel()
        return sparse.dia_matrix((data, offsets), (rows * cols, rows * cols))

    def view(self) -> Any:
        """Return the same matrix, in the stencil's own memory where its shape allows."""
        rows, cols = self.shape
        if cols < 5:
            return self.matrix()
        across, down = 2 - np.indices((5, 5)).reshape(2, 25)
        entries = self.planes.reshape(25, -1), down * cols + across
        return sparse.dia_matrix(entries, (rows * cols, rows * cols))

    def coarsened(self, halve: tuple[bool, bool]) -> Stencil:
        """Return Pᵀ·A·P on the coarse grid, transposed: each axis is worked as the first."""
        rows, cols = self.shape
        first, second = transfer(rows, halve[0])[1], transfer(cols, halve[1])[1]
        shape = second.shape[0] // 5, first.shape[0] // 5
        half = np.empty((5, 5, cols, shape[1]))
        for across in range(5):
            summed = first @ self.planes[across].reshape(-1, cols)
            half[:, across] = summed.reshape(5, -1, cols).swapaxes(1, 2)
        planes = np.empty((5, 5, *shape))
        for down in range(5):
            planes[down] = (second @ half[down].reshape(-1, shape[1])).reshape(5, *shape)
        return Stencil(shape, planes)

"""Conjugate gradients on the normal equations, preconditioned by a multigrid V-cycle.

The matrix is S + BᵀWB: a smoothness stencil, and data equations B with weights W. The data are
far stiffer than the smoothness, which stalls an ordinary multigrid. So the finest level solves
for them exactly in its smoother, and each coarser level sees them softened by what the finer ones
can absorb with a local bump.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, Callable, NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from ...numerics.arrays import NDArray
from ...tiles.runner import checkpoint
from .stencil import Stencil, transfer

MAX_ITERATIONS = 300
ODD = 3
COARSEST_CELLS = 100
#: The share of a solve that goes on making its levels.
SETTING_UP = 0.3
#: Richardson steps. The step of 1 leaves no error in a stiff equation for the next level to see.
_STEPS = (3.1, 1.0)
_COARSE_STEPS = (4.5, 1.6, 1.0)
#: The compliance of a level to a point load, in units of 1 / its diagonal bound.
_COMPLIANCE = 0.15
#: Past this ratio of data to smoothness, a sparse factorisation costs less than it saves.
_STIFF = 60.0


class Ties(NamedTuple):
    """Data equations, `matrix @ z = targets`, each within 3×3 cells."""

    matrix: Any
    targets: NDArray[np.float64]
    #: The squares of the equations' multipliers.
    weights: NDArray[np.float64]
    #: 0 for a height, 1 and 2 for the two slopes, and `ODD` for one that has no like.
    kinds: NDArray[np.int8]

    @classmethod
    def joined(cls, parts: Sequence[Ties]) -> Ties:
        matrices, *rest = zip(*parts)
        return cls(sparse.vstack(matrices, "csr"), *map(np.concatenate, rest))

    def only(self, which: NDArray) -> Ties:
        return Ties._make(each[which] for each in self)

    @classmethod
    def stacked(cls, parts: Sequence[tuple[Any, NDArray]], slope_weight: float) -> Ties:
        """Join (matrix, targets) of the heights and then, if there are any, of the two slopes."""
        matrices, targets = zip(*parts)
        kinds = np.repeat(np.arange(len(parts), dtype=np.int8), [len(each) for each in targets])
        weights = np.where(kinds > 0, slope_weight**2, 1.0)
        return cls(sparse.vstack(matrices, "csr"), np.concatenate(targets), weights, kinds)


@dataclass(frozen=True, eq=False)
class Solution:
    """A surface, and whether the iteration reached its tolerance."""

    surface: NDArray[np.float64]
    iterations: int
    converged: bool


def factorised(matrix: Any) -> Any:
    """Return SuperLU's factors of a sparse matrix that is symmetric and positive definite."""
    options = {"SymmetricMode": True}
    return splu(matrix.tocsc(), "MMD_AT_PLUS_A", 0, relax=1, panel_size=1, options=options)


def normal_matrix(matrix: Any, weights: NDArray) -> Any:
    weighted = matrix.copy()
    weighted.data *= np.repeat(weights, np.diff(matrix.indptr))
    return matrix.T.tocsr() @ weighted


def after(share: float, tick: Callable[[float], object]) -> Callable[[float], object]:
    """Return the `tick` of the work that is left once this share is done."""
    return lambda done: tick(share + (1 - share) * done)


def _dot(first: NDArray, second: NDArray) -> float:
    # Not BLAS, which would start threads of its own inside each job.
    return float(np.einsum("i,i", first, second))


class GridLevel:
    """A grid's matrix, and a smoother that divides by its absolute row sums."""

    def __init__(self, matrix: Any, bound: NDArray, data: Any, finest: bool) -> None:
        self.steps, self.matrix = _STEPS if finest else _COARSE_STEPS, matrix
        total = bound + np.asarray(abs(data).sum(axis=1)).ravel()
        self._inverse = np.divide(1, total, np.zeros_like(total), where=total > 0).astype("f")

    def residual(self, load: NDArray, z: NDArray) -> NDArray:
        product = self.matrix @ z
        return np.subtract(load, product, out=product)

    def relax(self, residual: NDArray, step: float) -> NDArray:
        change = residual * self._inverse
        if step != 1:
            change *= step
        return change


class _StiffLevel(GridLevel):
    """A finest level whose smoother solves exactly for the cells that stiff data couple.

    It works in double precision, where the smoothness is not lost beside the data.
    """

    def __init__(self, matrix: Any, bound: NDArray, data: Any, finest: bool) -> None:
        super().__init__(matrix, bound, data, finest)
        self._coupled = coupled = np.flatnonzero(np.diff(data.indptr) > 1)
        self._factors = factorised(data[coupled][:, coupled] + sparse.diags(bound[coupled]))

    def relax(self, residual: NDArray, step: float) -> NDArray:
        change = super().relax(residual.astype(np.float64), step)
        change[self._coupled] = step * self._factors.solve(residual[self._coupled].astype(float))
        return change


def is_stiff(bound: NDArray, data: Any) -> bool:
    coupled = np.diff(data.indptr) > 1
    return bool(np.any(data.diagonal()[coupled] > _STIFF * bound[coupled]))


class Link:
    """Carries values between a level and the next, which lies transposed."""

    def __init__(self, shape: tuple[int, int], halve: tuple[bool, bool]) -> None:
        self._shape = shape
        self._down, self._across = (transfer(*axis)[0].astype("f") for axis in zip(shape, halve))
        self._up, self._back = self._down.T.tocsr(), self._across.T.tocsr()

    def restrict(self, values: NDArray) -> NDArray:
        grid = values.astype("f", copy=False).reshape(self._shape)
        return (self._back @ (self._up @ grid).T).ravel()

    def prolong(self, values: NDArray) -> NDArray:
        return (self._down @ (self._across @ values.reshape(self._back.shape[0], -1)).T).ravel()

    def equations(self, matrix: Any) -> Any:
        """Return equations on the fine cells as equations on the coarse ones."""
        cols = self._shape[1]
        used, slots = np.unique(matrix.indices, return_inverse=True)
        down, across = self._down[used // cols], self._across[used % cols]
        parents = [part.indices.reshape(len(used), -1) for part in (down, across)]
        shares = [part.data.reshape(len(used), -1) for part in (down, across)]
        places = parents[0][:, None, :] + self._up.shape[0] * parents[1][:, :, None]
        weights = shares[0][:, None, :] * shares[1][:, :, None]
        starts = np.arange(len(used) + 1) * places[0].size
        cells = self._up.shape[0] * self._back.shape[0]
        refine = sparse.csr_matrix((weights.ravel(), places.ravel(), starts), (len(used), cells))
        packed = sparse.csr_matrix(
            (matrix.data, slots, matrix.indptr), (matrix.shape[0], len(used))
        )
        return packed @ refine


def softened(ties: Ties, bound: NDArray) -> Ties:
    size = abs(ties.matrix)
    give = size @ (np.asarray(size.sum(axis=0)).ravel() / np.maximum(bound, 1e-300))
    return ties._replace(weights=ties.weights / (1 + _COMPLIANCE * ties.weights * give))


def merged(ties: Ties, rows: int, cols: int) -> Ties:
    """Average like equations that start at one cell, so that their number falls with the cells."""
    matrix = ties.matrix
    if matrix.shape[0] < max(rows * cols // 2, 2000):
        return ties
    row, col = (np.minimum.reduceat(at, matrix.indptr[:-1]) for at in divmod(matrix.indices, cols))
    keys, group = np.unique(3 * (row * cols + col) + ties.kinds, return_inverse=True)
    weights: NDArray = np.bincount(group, ties.weights)
    mean = sparse.csr_matrix((ties.weights / weights[group], (group, np.arange(len(group)))))
    return Ties(mean @ matrix, ties.targets, weights, (keys % 3).astype(np.int8))


def halved_axes(shape: tuple[int, int], cell: tuple[float, float]) -> tuple[bool, bool]:
    """Oblong cells are halved along their short side alone, until they are about square."""
    sides = [side if count > 4 else np.inf for side, count in zip(cell, shape)]
    return sides[0] < 1.5 * min(sides), sides[1] < 1.5 * min(sides)


class VCycle(NamedTuple):
    """An approximate inverse, in single precision. The levels are derived in double."""

    levels: Sequence[GridLevel]
    #: Each has `restrict` and `prolong`.
    links: Sequence[Any]
    coarsest: Callable[[NDArray], NDArray]

    def __call__(self, load: NDArray, depth: int = 0) -> NDArray:
        if depth == len(self.links):
            return self.coarsest(load).astype("f")
        level, link = self.levels[depth], self.links[depth]
        z = level.relax(load, level.steps[0])
        for step in level.steps[1:]:
            z += level.relax(level.residual(load, z), step)
        z += link.prolong(self(link.restrict(level.residual(load, z)), depth + 1))
        for step in reversed(level.steps):
            z += level.relax(level.residual(load, z), step)
        return z


def dense_solver(matrix: NDArray) -> Callable[[NDArray], NDArray]:
    inverse = np.linalg.inv(matrix + np.diag(1e-13 * matrix.diagonal() + 1e-300))
    return partial(np.einsum, "ij,j", inverse)


def _cycle(
    stencil: Stencil, ties: Ties, cell: tuple[float, float], tick: Callable[[float], object]
) -> VCycle:
    """Making it adds the data to `stencil`."""
    levels: list[GridLevel] = []
    links: list[Link] = []
    while True:
        checkpoint()
        tick(1 - 0.25 ** len(links))
        bound, data = stencil.bound(), normal_matrix(ties.matrix, ties.weights)
        if len(bound) <= COARSEST_CELLS:
            break
        halve = halved_axes(stencil.shape, cell)
        coarse, link = stencil.coarsened(halve), Link(stencil.shape, halve)
        tick(1 - 0.6 * 0.25 ** len(links))
        stencil.add_sparse(data)
        if not links and is_stiff(bound, data):
            levels.append(_StiffLevel(stencil.matrix(), bound, data, True))
        else:
            levels.append(GridLevel(stencil.matrix(np.float32), bound, data, not links))
        links.append(link)
        ties = softened(ties, bound)
        ties = merged(ties._replace(matrix=link.equations(ties.matrix)), *coarse.shape)
        stencil, cell = coarse, (cell[1] * (1 + halve[1]), cell[0] * (1 + halve[0]))
    stencil.add_sparse(data)
    return VCycle(levels, links, dense_solver(stencil.matrix().toarray()))


def descend(
    matrix: Any,
    cycle: VCycle,
    z: NDArray,
    residual: NDArray,
    tolerance: float,
    tick: Callable[[float], object],
    most: int | None = None,
) -> Solution:
    """Improve `z` in place, until the estimated error of every cell is under `tolerance`."""
    direction = product = z
    curvature = first = 0.0
    for iteration in range(most or MAX_ITERATIONS):
        guess = cycle(residual.astype("f")).astype(z.dtype)
        error = max(guess.max(), -guess.min())
        if error <= tolerance:
            return Solution(z, iteration, True)
        first = max(first, error)
        tick(np.log(first / error) / np.log(first / tolerance))
        if iteration:
            # The flexible form, since rounding leaves the preconditioner slightly unsymmetric.
            direction *= -_dot(guess, product) / curvature
            guess += direction
        direction, product = guess, matrix @ guess
        curvature = _dot(direction, product)
        if not curvature > 0:
            break
        step = _dot(direction, residual) / curvature
        z += step * direction
        residual -= step * product
    return Solution(z, iteration + 1, False)


def minimise(
    stencil: Stencil,
    ties: Ties,
    cell: tuple[float, float],
    start: NDArray,
    tolerance: float,
    tick: Callable[[float], object],
) -> Solution:
    """Minimise zᵀSz + Σ weight·(Bz − target)², on cells of this height and width."""
    cycle = _cycle(stencil, ties, cell, lambda done: tick(SETTING_UP * done))
    matrix, z = stencil.matrix(last=True), np.array(start, np.float64).ravel()
    residual = ties.matrix.T @ (ties.weights * ties.targets) - matrix @ z
    found = descend(matrix, cycle, z, residual, tolerance, after(SETTING_UP, tick))
    return replace(found, surface=z.reshape(stencil.shape))

"""A multigrid for a plate that is cut, or that is solved again and again with other data."""

from __future__ import annotations

from functools import partial
from typing import Any, Callable, NamedTuple

import numpy as np
from scipy import sparse

from ...numerics.arrays import NDArray
from ...tiles.runner import checkpoint
from . import multigrid
from .cuts import Cuts
from .multigrid import ODD, GridLevel, Solution, Ties, VCycle
from .stencil import Stencil
from .tiers import APART, IDLE, SplitMatrix, Tier, coarsened, overlaps, row_sums, tier

#: Parts of a function may depend on each other, so what is factorised needs this share more on
#: its diagonal: in double precision, and where the residuals are single.
_RIDGE, _ROUNDING = 1e-10, 1e-4
#: See `_firm`.
_SLIVER = 0.05


class _Whole(NamedTuple):
    """The smoothness and the data, which are kept apart to save memory."""

    smoothness: SplitMatrix
    ties: Ties

    def __matmul__(self, z: NDArray) -> NDArray:
        matrix = self.ties.matrix
        return self.smoothness @ z + matrix.T @ (self.ties.weights * (matrix @ z))


class _BlockLevel(GridLevel):
    """A level whose smoother solves for some unknowns together.

    Beside a cut, the parts of the coarse functions are nearly dependent, and ties join them. To
    relax them one by one would take for ever. So it would the cells that `stiff` data couple,
    which need double precision too.
    """

    def __init__(self, stage: Tier, data: Any, block: NDArray, finest: bool, stiff: bool) -> None:
        self._block, self._dtype = block, np.float64 if stiff else np.float32
        super().__init__(stage.with_data(data, self._dtype), stage.bound, data, finest)
        bends = stage.near[block] + stage.stencil.rows(block, len(stage.homes))
        rows = own = bends + data[block]
        if stiff:
            # Most cells may be in the block, and it must stay cheap to factorise.
            own = sparse.diags(1.0 * stage.marked[block]) @ bends @ sparse.diags(1.0 * stage.marked)
            own += data[block]
        own = own @ sparse.diags(1.0 * np.bincount(block, minlength=rows.shape[1]))
        # What is left out goes on the diagonal, so that the block is no softer than the matrix.
        size = row_sums(rows)
        least = np.where(size, (_RIDGE if stiff else _ROUNDING) * size, 1)
        diagonal = sparse.diags(row_sums(rows - own) + least)
        self._factors = multigrid.factorised(own.tocsr()[:, block] + diagonal)

    def relax(self, residual: NDArray, step: float) -> NDArray:
        change = super().relax(residual.astype(self._dtype, copy=False), step)
        change[self._block] = step * self._factors.solve(residual[self._block].astype(float))
        return change


def _firm(stage: Tier, least: float = _SLIVER) -> NDArray:
    """Return the stiffness of each unknown, beside which the data are judged.

    A sliver at a cut has next to none, and is given at `least` a share of the usual.
    """
    usual = least * stage.bound.sum() / max((stage.homes >= 0).sum(), 1)
    bound = np.where(stage.marked, np.maximum(stage.bound, usual), stage.bound)
    return np.where(stage.homes < 0, np.inf, bound)


def _level(stage: Tier, ties: Ties, finest: bool) -> GridLevel:
    data, together = multigrid.normal_matrix(ties.matrix, ties.weights), stage.marked.copy()
    together[ties.matrix[ties.kinds == ODD].indices] = True
    if stiff := finest and multigrid.is_stiff(_firm(stage, 1.0), data):
        together |= np.diff(data.indptr) > 1
    if len(block := np.flatnonzero(together & (stage.homes != IDLE))):
        return _BlockLevel(stage, data, block, finest, stiff)
    return GridLevel(stage.with_data(data, np.float32), stage.bound, data, finest)


def _on_next(ties: Ties, fine: Tier, coarse: Tier) -> Ties:
    ties = multigrid.softened(ties, _firm(fine))
    ties = ties._replace(matrix=ties.matrix @ fine.refine)
    odd = (ties.kinds == ODD) | (abs(ties.matrix) @ coarse.marked > 0)
    like = multigrid.merged(ties.only(~odd), *coarse.stencil.shape)
    like = like._replace(targets=np.zeros(len(like.weights)))
    return Ties.joined([like, ties.only(odd)])


class Plate:
    """Takes over a stencil of smoothness, on cells of this height and width.

    There are `extra` unknowns after the cells.
    """

    def __init__(
        self,
        stencil: Stencil,
        cell: tuple[float, float],
        cuts: Cuts | None = None,
        extra: int = 0,
    ) -> None:
        cells = stencil.shape[0] * stencil.shape[1]
        homes = np.append(np.arange(cells), np.full(extra, APART)).astype(np.int32)
        marked = homes < 0
        graph: Any = None
        if cuts is not None:
            homes[:cells][cuts.idle.ravel()] = IDLE
            marked[:cells], graph = cuts.beside.ravel(), cuts.graph
        stage = tier(stencil, sparse.csr_matrix((len(homes),) * 2), homes, marked)
        del stencil
        self._stages: list[Tier] = []
        while stage.stencil.planes[0, 0].size > multigrid.COARSEST_CELLS:
            checkpoint()
            halve = multigrid.halved_axes(stage.stencil.shape, cell)
            fine, stage = coarsened(stage, halve, graph)
            if self._stages:
                fine = fine._replace(stencil=fine.stencil.copy(np.float32))
            self._stages.append(fine)
            graph = partial(overlaps, fine.refine)
            cell = cell[1] * (1 + halve[1]), cell[0] * (1 + halve[0])
        self._stages.append(stage)

    def _cycle(self, ties: Ties, tick: Callable[[float], object]) -> VCycle:
        levels: list[GridLevel] = []
        for stage, coarse in zip(self._stages, self._stages[1:]):
            checkpoint()
            levels.append(_level(stage, ties, not levels))
            tick(1 - 0.4 ** len(levels))
            ties = _on_next(ties, stage, coarse)
        data = multigrid.normal_matrix(ties.matrix, ties.weights)
        whole = self._stages[-1].with_data(data, np.float64)
        matrix = whole.cells.tocsr()
        matrix.resize(whole.rest.shape)
        diagonal = (matrix := matrix + whole.rest).diagonal()
        ridge = sparse.diags(np.where(diagonal > 0, _RIDGE * diagonal, 1))
        factors = multigrid.factorised(matrix + ridge)
        return VCycle(levels, self._stages[:-1], lambda load: factors.solve(load.astype(float)))

    def minimise(
        self,
        ties: Ties,
        start: NDArray,
        tolerance: float,
        tick: Callable[[float], object],
        most: int | None = None,
    ) -> Solution:
        """Do as `multigrid.minimise` on a vector of all unknowns, in at `most` so many steps."""
        finest, z = self._stages[0], np.array(start, np.float64)
        matrix = _Whole(SplitMatrix(finest.stencil.view(), finest.near), ties)
        residual = ties.matrix.T @ (ties.weights * ties.targets) - matrix @ z
        cycle = self._cycle(ties, lambda done: tick(multigrid.SETTING_UP * done))
        tick = multigrid.after(multigrid.SETTING_UP, tick)
        return multigrid.descend(matrix, cycle, z, residual, tolerance, tick, most)

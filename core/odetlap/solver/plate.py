"""A multigrid for a plate that is cut, or that is solved again and again with other data.

Smooth coarse functions cannot jump or kink at a cut, and the iteration would stall. So a function
whose support falls apart is split, with one unknown for each part. The first part keeps the
function's place in the grid, and the others follow the grid's cells. Near the cuts the matrix is
a general sparse one, and elsewhere it is still a stencil.

The finest level may have unknowns beyond its cells too, such as the level of a lake. Every
coarser level has those as they are.
"""

from __future__ import annotations

from functools import partial
from typing import Any, Callable, NamedTuple

import numpy as np
from scipy import sparse

from ...numerics.arrays import NDArray
from ...numerics.graphs import groups
from ...tiles.runner import checkpoint
from . import multigrid
from .cuts import Cuts
from .multigrid import ODD, GridLevel, Solution, Ties, VCycle
from .stencil import Stencil, transfer

#: In place of a home: an unknown that belongs to no cell, and a cell that is not in use.
_APART, _IDLE = -1, -2
#: Parts of a function may depend on each other, so what is factorised needs this share more on
#: its diagonal: in double precision, and where the residuals are single.
_RIDGE, _ROUNDING = 1e-10, 1e-4
_SLIVER = 0.05
#: So many rows of data are sorted at once, which keeps the memory small.
_ROWS = 1 << 15


def _row_sums(matrix: Any) -> NDArray[np.float64]:
    return np.asarray(abs(matrix).sum(axis=1)).ravel()


class _Sum(NamedTuple):
    """A matrix over the cells, plus one over all unknowns."""

    cells: Any
    rest: Any

    def __matmul__(self, z: NDArray) -> NDArray:
        product, count = self.rest @ z, self.cells.shape[0]
        product[:count] += self.cells @ z[:count]
        return product


class _Whole(NamedTuple):
    """The smoothness and the data, which are kept apart to save memory."""

    smoothness: _Sum
    ties: Ties

    def __matmul__(self, z: NDArray) -> NDArray:
        matrix = self.ties.matrix
        return self.smoothness @ z + matrix.T @ (self.ties.weights * (matrix @ z))


class _Stage(NamedTuple):
    """The smoothness on one level."""

    stencil: Stencil
    near: Any
    bound: NDArray
    #: For each unknown, the cell at which it lies.
    homes: NDArray
    #: The unknowns that lie at a cut.
    marked: NDArray[np.bool_]
    #: Gives its unknowns from those of the next level.
    refine: Any = None

    def restrict(self, values: NDArray) -> NDArray:
        return self.refine.T @ values.astype("f", copy=False)

    def prolong(self, values: NDArray) -> NDArray:
        return self.refine @ values

    def with_data(self, data: Any, dtype: Any) -> _Sum:
        """Return the whole matrix. Data among neighbouring cells join the stencil."""
        (rows, cols), stencil, rest = self.stencil.shape, self.stencil.copy(dtype), []
        for start in range(0, data.shape[0], _ROWS):
            part = data[start : start + _ROWS].tocoo()
            own, other = part.row + start, part.col
            (row, col), (down, across) = np.divmod(own, cols), np.divmod(other, cols)
            close = (np.maximum(row, down) < rows) & (abs(row - down) < 3) & (abs(col - across) < 3)
            stencil.add_sparse(
                sparse.coo_matrix((part.data[close], (own[close], other[close])), data.shape)
            )
            rest.append(
                sparse.csr_matrix(
                    (part.data[~close], (part.row[~close], other[~close])), part.shape
                )
            )
        wide = self.near + sparse.vstack(rest, "csr")
        return _Sum(stencil.matrix(dtype, last=True), wide.astype(dtype))


class _BlockLevel(GridLevel):
    """A level whose smoother solves for some unknowns together.

    Beside a cut, the parts of the coarse functions are nearly dependent, and ties join them. To
    relax them one by one would take for ever. So it would the cells that `stiff` data couple,
    which need double precision too.
    """

    def __init__(self, stage: _Stage, data: Any, block: NDArray, finest: bool, stiff: bool) -> None:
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
        size = _row_sums(rows)
        least = np.where(size, (_RIDGE if stiff else _ROUNDING) * size, 1)
        diagonal = sparse.diags(_row_sums(rows - own) + least)
        self._factors = multigrid.factorised(own.tocsr()[:, block] + diagonal)

    def relax(self, residual: NDArray, step: float) -> NDArray:
        change = super().relax(residual.astype(self._dtype, copy=False), step)
        change[self._block] = step * self._factors.solve(residual[self._block].astype(float))
        return change


def _parents(shape: tuple[int, int], halve: tuple[bool, bool], cells: NDArray) -> tuple[Any, Any]:
    """Return the coarse functions over each cell and their values there, as (cells, count)."""
    down, across = (transfer(*axis)[0] for axis in zip(shape, halve))
    row, col = np.divmod(cells, shape[1])
    rows, cols = (part.indices.reshape(part.shape[0], -1) for part in (down, across))
    above, left = (part.data.reshape(part.shape[0], -1).astype("f") for part in (down, across))
    # The coarse grid lies transposed.
    places = rows[row][:, None, :] + down.shape[1] * cols[col][:, :, None]
    shares = above[row][:, None, :] * left[col][:, :, None]
    return places.reshape(len(cells), -1), shares.reshape(len(cells), -1)


def _parts(places: NDArray, graph: Any) -> NDArray:
    """Number the entries of `places` alike where one function has them and the graph joins them."""
    links, count = graph.tocoo(), places.shape[1]
    link, ours, theirs = np.nonzero(places[links.row][:, :, None] == places[links.col][:, None, :])
    first, second = links.row[link] * count + ours, links.col[link] * count + theirs
    return groups(first, second, places.size).reshape(places.shape)


def _coarsened(
    fine: _Stage, halve: tuple[bool, bool], graph: Callable[[NDArray], Any]
) -> tuple[_Stage, _Stage]:
    """Return this level with its way up, and the next. `graph` links some of its unknowns."""
    stencil, homes, size = fine.stencil, fine.homes, len(fine.homes)
    count = int(np.prod([transfer(*axis)[0].shape[1] for axis in zip(stencil.shape, halve)]))
    places, shares = _parents(stencil.shape, halve, np.maximum(homes, 0))
    shares[homes < 0] = 0
    suspect = np.zeros(count, bool)
    suspect[places[fine.marked & (homes >= 0)]] = True
    near, more = suspect[places].any(axis=1) & (homes >= 0), np.zeros(0, np.int32)
    if near.any():
        own = places[near]
        chosen = suspect[own]
        parts = _parts(own, graph(np.flatnonzero(near)))[chosen]
        _, first, parts = np.unique(parts, return_index=True, return_inverse=True)
        slots = own[chosen][first]
        later = np.ones(len(slots), bool)
        later[np.unique(slots, return_index=True)[1]] = False
        more = slots[later]
        slots[later] = count + np.arange(len(more))
        own[chosen] = slots[parts]
        places[near] = own
    (apart,) = np.nonzero(homes == _APART)
    places[apart, 0], shares[apart, 0] = count + len(more) + np.arange(len(apart)), 1
    homes = np.concatenate([np.arange(count), more, np.full(len(apart), _APART)]).astype(np.int32)
    starts = np.arange(size + 1) * places.shape[1]
    refine = sparse.csr_matrix((shares.ravel(), places.ravel(), starts), (size, len(homes)))
    refine.eliminate_zeros()
    homes[np.bincount(refine.indices, minlength=len(homes)) == 0] = _IDLE
    loose = fine.near + stencil.take_out(near[: stencil.planes[0, 0].size], size)
    coarse = stencil.coarsened(halve), (refine.T @ (loose @ refine)).tocsr()
    marked = np.append(suspect, np.ones(len(homes) - count, bool))
    return fine._replace(near=loose, refine=refine), _stage(*coarse, homes, marked)


def _stage(stencil: Stencil, near: Any, homes: NDArray, marked: NDArray) -> _Stage:
    bound = _row_sums(near)
    own = stencil.bound()
    bound[: len(own)] += own
    return _Stage(stencil, near, bound, homes, marked)


def _overlaps(refine: Any, unknowns: NDArray) -> Any:
    """Link the functions that share an unknown of the finer level."""
    part = refine[:, unknowns]
    return sparse.triu(part.T @ part, 1)


def _firm(stage: _Stage, least: float = _SLIVER) -> NDArray:
    """Return the stiffness of each unknown, beside which the data are judged.

    A sliver at a cut has next to none, and is given at `least` a share of the usual.
    """
    usual = least * stage.bound.sum() / max((stage.homes >= 0).sum(), 1)
    bound = np.where(stage.marked, np.maximum(stage.bound, usual), stage.bound)
    return np.where(stage.homes < 0, np.inf, bound)


def _level(stage: _Stage, ties: Ties, finest: bool) -> GridLevel:
    data, together = multigrid.normal_matrix(ties.matrix, ties.weights), stage.marked.copy()
    together[ties.matrix[ties.kinds == ODD].indices] = True
    if stiff := finest and multigrid.is_stiff(_firm(stage, 1.0), data):
        together |= np.diff(data.indptr) > 1
    if len(block := np.flatnonzero(together & (stage.homes != _IDLE))):
        return _BlockLevel(stage, data, block, finest, stiff)
    return GridLevel(stage.with_data(data, np.float32), stage.bound, data, finest)


def _on_next(ties: Ties, fine: _Stage, coarse: _Stage) -> Ties:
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
        homes = np.append(np.arange(cells), np.full(extra, _APART)).astype(np.int32)
        marked = homes < 0
        graph: Any = None
        if cuts is not None:
            homes[:cells][cuts.idle.ravel()] = _IDLE
            marked[:cells], graph = cuts.beside.ravel(), cuts.graph
        stage = _stage(stencil, sparse.csr_matrix((len(homes),) * 2), homes, marked)
        del stencil
        self._stages: list[_Stage] = []
        while stage.stencil.planes[0, 0].size > multigrid.COARSEST_CELLS:
            checkpoint()
            halve = multigrid.halved_axes(stage.stencil.shape, cell)
            fine, stage = _coarsened(stage, halve, graph)
            if self._stages:
                fine = fine._replace(stencil=fine.stencil.copy(np.float32))
            self._stages.append(fine)
            graph = partial(_overlaps, fine.refine)
            cell = cell[1] * (1 + halve[1]), cell[0] * (1 + halve[0])
        self._stages.append(stage)

    def _cycle(self, ties: Ties) -> VCycle:
        levels: list[GridLevel] = []
        for stage, coarse in zip(self._stages, self._stages[1:]):
            checkpoint()
            levels.append(_level(stage, ties, not levels))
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
        matrix = _Whole(_Sum(finest.stencil.view(), finest.near), ties)
        residual = ties.matrix.T @ (ties.weights * ties.targets) - matrix @ z
        return multigrid.descend(matrix, self._cycle(ties), z, residual, tolerance, tick, most)

"""The levels of a multigrid for a plate that is cut.

Smooth coarse functions cannot jump or kink at a cut, and the iteration would stall. So a function
whose support falls apart is split, with one unknown for each part. The first part keeps the
function's place in the grid, and the others follow the grid's cells. Near the cuts the matrix is
a general sparse one, and elsewhere it is still a stencil.

The finest level may have unknowns beyond its cells too, such as the level of a lake. Every
coarser level has those as they are.
"""

from __future__ import annotations

from typing import Any, Callable, NamedTuple

import numpy as np
from scipy import sparse

from ...numerics.arrays import NDArray
from ...numerics.graphs import groups
from .stencil import Stencil, transfer

#: In place of a home: an unknown that belongs to no cell, and a cell that is not in use.
APART, IDLE = -1, -2
#: So many rows of data are sorted at once, which keeps the memory small.
_ROWS = 1 << 15


def row_sums(matrix: Any) -> NDArray[np.float64]:
    return np.asarray(abs(matrix).sum(axis=1)).ravel()


class SplitMatrix(NamedTuple):
    """A matrix over the cells, plus one over all unknowns."""

    cells: Any
    rest: Any

    def __matmul__(self, z: NDArray) -> NDArray:
        product, count = self.rest @ z, self.cells.shape[0]
        product[:count] += self.cells @ z[:count]
        return product


class Tier(NamedTuple):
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

    def with_data(self, data: Any, dtype: Any) -> SplitMatrix:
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
        return SplitMatrix(stencil.matrix(dtype, last=True), wide.astype(dtype))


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


def coarsened(
    fine: Tier, halve: tuple[bool, bool], graph: Callable[[NDArray], Any]
) -> tuple[Tier, Tier]:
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
    (apart,) = np.nonzero(homes == APART)
    places[apart, 0], shares[apart, 0] = count + len(more) + np.arange(len(apart)), 1
    homes = np.concatenate([np.arange(count), more, np.full(len(apart), APART)]).astype(np.int32)
    starts = np.arange(size + 1) * places.shape[1]
    refine = sparse.csr_matrix((shares.ravel(), places.ravel(), starts), (size, len(homes)))
    refine.eliminate_zeros()
    homes[np.bincount(refine.indices, minlength=len(homes)) == 0] = IDLE
    loose = fine.near + stencil.take_out(near[: stencil.planes[0, 0].size], size)
    coarse = stencil.coarsened(halve), (refine.T @ (loose @ refine)).tocsr()
    marked = np.append(suspect, np.ones(len(homes) - count, bool))
    return fine._replace(near=loose, refine=refine), tier(*coarse, homes, marked)


def tier(stencil: Stencil, near: Any, homes: NDArray, marked: NDArray) -> Tier:
    bound = row_sums(near)
    own = stencil.bound()
    bound[: len(own)] += own
    return Tier(stencil, near, bound, homes, marked)


def overlaps(refine: Any, unknowns: NDArray) -> Any:
    """Link the functions that share an unknown of the finer level."""
    part = refine[:, unknowns]
    return sparse.triu(part.T @ part, 1)

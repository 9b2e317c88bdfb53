"""Floods the graph of basins: where each spills, and which of them make one hollow."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy.sparse import csgraph, csr_matrix

from ..numerics.arrays import NDArray
from ..tiles.runner import checkpoint
from .basins import OUTSIDE, Passes, followed, pair_keys


class Hollows(NamedTuple):
    """Closed hollows, deepest first: the lowest cell of each, and the level at which it spills."""

    row: NDArray[np.int64]
    col: NDArray[np.int64]
    depth: NDArray[np.float64]
    spill: NDArray[np.float64]


class Pits(NamedTuple):
    """The lowest cell of each basin, and its height. The first stands for OUTSIDE."""

    cell: NDArray[np.int64]
    z: NDArray[np.float64]

    @classmethod
    def outside(cls) -> Pits:
        return cls(np.array([-1], np.int64), np.array([-np.inf]))

    @classmethod
    def joined(cls, parts: list[Pits]) -> Pits:
        return cls(*map(np.concatenate, zip(*parts)))

    def as_hollows(self, basins: NDArray, spill: NDArray, width: int) -> Hollows:
        """Describe the hollows that have their bottoms in these basins."""
        cell, depth = self.cell[basins], spill - self.z[basins]
        order = np.lexsort((cell, -depth))
        row, col = np.divmod(cell[order], width)
        return Hollows(row, col, depth[order], spill[order])


class Flood:
    """The lowest way out of every basin, which is the graph's minimum spanning tree.

    Water also leaves by the pits of the `opened` basins.
    """

    def __init__(self, pits: Pits, passes: Passes, opened: NDArray | None = None) -> None:
        count = len(pits.z)
        if opened is not None:
            ends = np.array([opened, np.full_like(opened, OUTSIDE)])
            holes = Passes(np.full(len(opened), -np.inf), pits.cell[ends], ends)
            passes = Passes.joined([holes, passes])
        order = np.lexsort((*passes.cells[::-1], passes.height))
        checkpoint()
        # Ranks serve as weights: they are positive, and no two are equal.
        ranks = np.unique(pair_keys(*passes.basins)[order], return_index=True)[1]
        one, other = passes.basins[:, order[ranks]].astype(np.int32)
        tree = csgraph.minimum_spanning_tree(
            csr_matrix((ranks + 1.0, (one, other)), (count, count))
        )
        checkpoint()
        self.pits = pits
        #: The passes that water uses.
        self.passes = passes.picked(order[tree.data.astype(np.int64) - 1])
        #: The basin into which each spills.
        self.onward = csgraph.breadth_first_order(tree, OUTSIDE, directed=False)[1].astype(np.intp)
        self.onward[OUTSIDE] = OUTSIDE
        one, other = self.passes.basins
        #: The basin that each pass lets out.
        self.upstream = np.where(self.onward[one] == other, one, other)
        self._sill = np.full(count, -np.inf)
        self._sill[self.upstream] = self.passes.height
        #: The level to which each basin fills: that of the highest pass on its way out.
        self.spill, onward = self._sill, self.onward
        while onward.any():
            self.spill, onward = np.maximum(self.spill, self.spill[onward]), onward[onward]

    def bottom_of(self) -> NDArray[np.intp]:
        """Return the deepest basin of the hollow that each is in, or OUTSIDE if it is dry."""
        own = np.arange(len(self.spill))
        hollow = followed(np.where(self._sill < self.spill, self.onward, own))
        wet = np.flatnonzero(self.pits.z < self.spill)
        wet = wet[np.lexsort((self.pits.cell[wet], self.pits.z[wet]))]
        _, first, which = np.unique(hollow[wet], return_index=True, return_inverse=True)
        bottom = np.full_like(own, OUTSIDE)
        bottom[wet] = wet[first[which]]
        return bottom

    def bottoms(self) -> NDArray[np.intp]:
        """Return the deepest basin of each hollow."""
        return np.setdiff1d(self.bottom_of(), OUTSIDE)

"""The cuts that features make in a window's plate, and the equations that tie it at them.

The unknowns are the heights of the cells, and then the level of each lake in the window. Where a
breakline or a shore crosses a row or a column, each side is extrapolated to it from two cells.
"""

from __future__ import annotations

from typing import Any

import numpy as np
from scipy import ndimage, sparse

from ...numerics.arrays import NDArray
from ..solver.cuts import Cuts
from ..solver.multigrid import ODD, Ties
from ..solver.samples import Samples
from .site import Parcel

#: The weights of a tie to a line's Z, and of one that joins two sides. Lines cross many links,
#: and more would only slow the solver.
_KNOWN, _JOINT = 0.5, 0.05
#: The factor for a tie at a line that has one cell beside it, and so no slope to go by.
_CRAMPED = 0.01
#: A lake may be drawn so many cells past the cliff at which it ends.
_OVERLAP = 5
#: The factor for a datum within a cell of a line's Z, where any difference would be a steep slope.
_BESIDE_Z = 1e-3


def _pairs(values: NDArray) -> NDArray:
    """Return the value to the south and to the east of each cell; its own at the border."""
    south, east = np.pad(values[1:], [(0, 1), (0, 0)], "edge"), np.pad(values, 1, "edge")[1:-1, 2:]
    return np.stack([south, east])


class Tying:
    def __init__(self, parcel: Parcel) -> None:
        self.parcel, self.shape = parcel, (len(parcel.lakes), len(parcel.lakes.T))
        wet, self._cells = parcel.lakes >= 0, parcel.lakes.size
        self.lakes, slots = np.unique(parcel.lakes[wet], return_inverse=True)
        self.size = self._cells + len(self.lakes)
        #: The unknown that gives each cell its height.
        self.unknowns = np.arange(self._cells)
        self.unknowns[wet.ravel()] = self._cells + slots
        self._cliffs = np.zeros((2, *self.shape), bool)
        self._cliffs.flat[parcel.cliffs.crossings(self.shape).links] = True
        self._shore = wet != _pairs(wet)
        links = self._cliffs | wet | self._shore
        breaks = parcel.breaklines.crossings(self.shape)
        self._breaks = breaks.only(~links.take(breaks.links))
        self._banks = breaks.only(
            (self._shore & ~self._cliffs).take(breaks.links) & np.isfinite(breaks.z)
        )
        links.flat[self._breaks.links] = True
        self.cuts = Cuts(links, wet)

    def _matrix(self, unknowns: Any, factors: Any) -> Any:
        """Take (terms, equations) of each."""
        unknowns, factors = (np.transpose(each) for each in np.broadcast_arrays(unknowns, factors))
        starts = np.arange(len(unknowns) + 1) * unknowns.shape[1]
        entries = factors.astype(float).ravel(), unknowns.flatten(), starts
        matrix = sparse.csr_matrix(entries, (len(unknowns), self.size))
        matrix.sum_duplicates()
        matrix.eliminate_zeros()
        return matrix

    def _ties(self, matrix: Any, targets: Any, weights: Any = 1.0) -> Ties:
        ones = np.ones(matrix.shape[0])
        return Ties(matrix, targets * ones, weights * ones, np.full(len(ones), ODD, np.int8))

    def _beside(self, cells: NDArray, axis: Any, way: Any) -> NDArray:
        """Return the cell before (−1) or after (1) each on an axis; itself, if they are parted."""
        place, side = np.divmod(cells, self.shape[1]), np.take(self.shape, axis)
        moved = np.where(axis, place[1], place[0]) + way
        other = np.where((moved >= 0) & (moved < side), way, 0)
        other = cells + other * np.where(axis, 1, self.shape[1])
        parted = self.cuts.links.take(axis * self._cells + np.minimum(cells, other))
        return np.where(parted, cells, other)

    def _onto_line(self, links: NDArray, shares: NDArray, far: Any) -> tuple[Any, NDArray]:
        """Extrapolate along links to a line, from their own cell's side or from the `far` one."""
        axis, cells = np.divmod(links, self._cells)
        cells = cells + far * np.where(axis, 1, self.shape[1])
        behind, reach = self._beside(cells, axis, 2 * far - 1), abs(far - shares)
        weights = np.where(behind == cells, _CRAMPED, 1.0)
        return self._matrix([cells, behind], [1 + reach, -reach]), weights

    def _at_breaklines(self, firm: float) -> list[Ties]:
        """Each side meets the line's Z, or else the other side."""
        links, shares, z, _ = self._breaks
        first, last = (
            np.flatnonzero(np.diff(links, **end)) for end in ({"prepend": -1}, {"append": -1})
        )
        found, links = [], links[first]
        for far, own in enumerate((first, last)):
            known = np.isfinite(z[own])
            matrix, weights = self._onto_line(links[known], shares[own][known], far)
            found.append(self._ties(matrix, z[own][known], _KNOWN * weights))
        free = np.isnan(z[first] + z[last])
        middle = (shares[first] + shares[last])[free] / 2
        (ours, one), (theirs, other) = (self._onto_line(links[free], middle, far) for far in (0, 1))
        return [*found, self._ties(ours - theirs, 0, firm * np.minimum(one, other))]

    def _water(self, links: NDArray) -> Any:
        """Read the level of the lake at each link of a shore."""
        axis, cells = np.divmod(links, self._cells)
        ends = self.unknowns[np.stack([cells, cells + np.where(axis, 1, self.shape[1])])]
        return self._matrix([ends.max(axis=0)], 1)

    def _at_shores(self, firm: float) -> list[Ties]:
        """The land meets a lake's level, unless a cliff stands there. So does a breakline's Z."""
        drowned = (self._cliffs & ~self._shore).any(axis=0) & self.cuts.idle
        sheer = ndimage.maximum_filter(self._cliffs.any(axis=0), 3)
        sheer |= ndimage.maximum_filter(drowned, 2 * _OVERLAP + 1)
        (links,) = np.nonzero((self._shore & ~sheer).ravel())
        crossed, shares = self.parcel.shores.crossings(self.shape), np.full(2 * self._cells, 0.5)
        shares[crossed.links] = crossed.shares
        far = self.cuts.idle.take(links % self._cells).astype(int)
        land, weights = self._onto_line(links, shares[links], far)
        stated = self._ties(self._water(self._banks.links), self._banks.z)
        return [self._ties(land - self._water(links), 0, firm * weights), stated]

    def of_features(self, firm: float) -> Ties:
        """`firm` is the weight that holds the plate as data do by default."""
        return Ties.joined([*self._at_breaklines(_JOINT * firm), *self._at_shores(_JOINT * firm)])

    def levelling(self, firm: float) -> Ties:
        """Return an equation for each step of a stream, which levels it, but not at a cliff."""
        cells = self.parcel.steps.cells.astype(float)
        above, below = (
            self.unknowns[np.ravel_multi_index(at, self.shape)] for at in self.parcel.steps.cells
        )
        kept = (above != below) & (self.parcel.cliffs.between(*cells) < 0)
        return self._ties(self._matrix([below[kept], above[kept]], [[1], [-1]]), 0, firm)

    def _from_one_side(self, samples: Samples) -> tuple[Any, NDArray[np.bool_]]:
        """Read samples from the nearest cell on their own side, and mark those that have one."""
        places, (rows, cols) = samples.places, self.shape
        first = np.clip(np.floor(places), 0, np.c_[[rows - 2, cols - 2]])
        corners = first + np.array([[0, 0], [0, 1], [1, 0], [1, 1]])[..., None]
        hidden = np.array(
            [np.max([each.between(places, at) for each in self.parcel[:3]], 0) for at in corners]
        )
        best = (np.hypot(*(corners - places).swapaxes(0, 1)) + 9 * (hidden >= 0)).argmin(axis=0)
        corner = corners[best, :, np.arange(len(best))].T
        cells = np.ravel_multi_index(corner.astype(np.int64), self.shape)
        unknowns, factors = [self.unknowns[cells]], [np.ones(len(cells))]
        for axis, off in enumerate(places - corner):
            way = np.where(off < 0, -1, 1)
            way = np.where(self._beside(cells, axis, way) == cells, -way, way)
            unknowns.append(self.unknowns[self._beside(cells, axis, way)])
            factors = [factors[0] - off * way, *factors[1:], off * way]
        seen = (hidden < 0).any(axis=0) | ~self.cuts.idle.take(cells)
        return self._matrix(unknowns, factors), seen

    def of_samples(self, samples: Samples, plain: Ties) -> Ties:
        """Take the samples' ties to an uncut plate, and return as many that reach across no cut."""
        matrix, weights = plain.matrix.copy(), plain.weights.copy()
        matrix.resize((len(weights), self.size))
        if not self.cuts.links.any():
            return plain._replace(matrix=matrix)
        square = (
            np.clip(at, 0, side - 2) for at, side in zip((samples.row, samples.col), self.shape)
        )
        (odd,) = np.nonzero(self.cuts.squares[tuple(at.astype(np.int64) for at in square)])
        weights[(plain.kinds > 0) & (abs(plain.matrix) @ self.cuts.beside.ravel() > 0)] = 0
        own, seen = self._from_one_side(samples[odd])
        weights[odd[~seen]] = 0
        lines = self.parcel.breaklines
        places = np.stack([samples.row[odd], samples.col[odd]])
        weights[odd[lines[np.isfinite(lines.middles.z)].touch(places, 1.0)]] *= _BESIDE_Z
        order = np.arange(len(weights))
        order[odd] = len(weights) + np.arange(len(odd))
        return plain._replace(matrix=sparse.vstack([matrix, own], "csr")[order], weights=weights)

"""Lines on a grid, as pieces that are shorter than a cell."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from scipy.spatial import cKDTree

from ...numerics.arrays import NDArray
from ...numerics.runs import end_to_end
from ...tiles.window import Window
from ..solver.samples import Samples

_PIECE = 0.9
#: Lines are moved by this, so that one drawn through the centres of cells passes to one side.
NUDGE = np.array([[1.3e-5], [0.8e-5], [0.0]])


class Crossings(NamedTuple):
    """Where lines cross the links between cells, in order along each link."""

    #: Flat indices into `Cuts.links`.
    links: NDArray[np.int64]
    #: From 0 at the link's own cell to 1 at the next.
    shares: NDArray[np.float64]
    z: NDArray[np.float64]
    owners: NDArray[np.integer]

    def only(self, which: Any) -> Crossings:
        return Crossings._make(each[which] for each in self)


def spans(start: NDArray, change: NDArray, window: Window) -> tuple[NDArray, NDArray]:
    """Return the shares of each segment at which it enters and leaves a window's margin.

    The arguments are (2, segments), of rows and columns.
    """
    change = np.where(abs(change) < 1e-12, 1e-12, change)
    low = np.array(window[:2])[:, None]
    first, last = ((edge - start) / change for edge in (low - 1.0, low + np.c_[list(window.shape)]))
    return np.minimum(first, last).max(axis=0), np.maximum(first, last).min(axis=0)


def _turn(origin: NDArray, first: NDArray, second: NDArray) -> NDArray[np.bool_]:
    one, other = first - origin, second - origin
    return one[0] * other[1] > one[1] * other[0]


@dataclass(frozen=True, eq=False)
class Traces:
    #: (2, 3, pieces): the row, column and height at which each starts and ends. NaN is no height.
    ends: NDArray[np.float64]
    #: The number of each piece's line.
    owners: NDArray[np.integer]

    @classmethod
    def of(cls, lines: Sequence[NDArray], grid: Window) -> Traces:
        """Take lines of (3, vertices), and keep what lies on a grid."""
        table = np.concatenate([np.zeros((3, 0)), *lines], axis=1) + NUDGE
        owners = np.repeat(np.arange(len(lines)), [line.shape[1] for line in lines])
        start, change = table[:, :-1], np.diff(table)
        length = np.hypot(*change[:2])
        kept = (np.diff(owners) == 0) & (length > 0) & np.isfinite(length)
        start, change, length = start[:, kept], change[:, kept], length[kept]
        enters, leaves = (np.clip(at, 0, 1) for at in spans(start[:2], change[:2], grid))
        counts = np.ceil(np.maximum(leaves - enters, 0) * length / _PIECE).astype(np.int64)
        own, place = end_to_end(counts)
        place = place + np.arange(2)[:, None]
        shares = enters[own] + (leaves - enters)[own] * place / counts[own]
        return cls(start[:, own] + shares[:, None] * change[:, own], owners[:-1][kept][own])

    def __len__(self) -> int:
        return len(self.owners)

    def __getitem__(self, which: Any) -> Traces:
        return Traces(self.ends[..., which], self.owners[which])

    @property
    def middles(self) -> Samples:
        return Samples(*self.ends.mean(axis=0))

    def on(self, window: Window, factor: int = 1) -> Traces:
        """Count from the corner of a window, on a grid whose cells are `factor` times as large."""
        near = Window(*(factor * each for each in window.grown(1)))
        own = self[Samples(*self.ends[0]).inside(near)]
        own.ends[:, :2] = (own.ends[:, :2] + 0.5) / factor - 0.5 - np.c_[list(window[:2])]
        return own

    def crossings(self, shape: tuple[int, int]) -> Crossings:
        found = []
        for axis in (0, 1):
            # A link to the south lies along a column, and one to the east along a row.
            start, end = self.ends
            line = np.floor(np.maximum(start[1 - axis], end[1 - axis]))
            crosses = np.minimum(start[1 - axis], end[1 - axis]) < line
            start, end, line = start[:, crosses], end[:, crosses], line[crosses]
            at = start + (line - start[1 - axis]) / (end - start)[1 - axis] * (end - start)
            first = np.floor(at[axis])
            on = (first >= 0) & (first < shape[axis] - 1) & (line >= 0) & (line < shape[1 - axis])
            row, col = (line, first) if axis else (first, line)
            links = ((axis * shape[0] + row) * shape[1] + col).astype(np.int64)
            found.append(Crossings(links, at[axis] - first, at[2], self.owners[crosses]).only(on))
        every = Crossings._make(map(np.concatenate, zip(*found)))
        return every.only(np.lexsort((every.shares, every.links)))

    @cached_property
    def _tree(self) -> Any:
        return cKDTree(self.ends[:, :2].mean(axis=0).T)

    def pairs(self, places: NDArray, reach: float) -> tuple[NDArray, NDArray]:
        """Pair places, of (2, count), with at least the pieces that come within `reach` of them."""
        if not (len(self) and places.size):
            return np.zeros(0, np.intp), np.zeros(0, np.intp)
        reach += _PIECE / 2
        (near,) = np.nonzero(self._tree.query(places.T, distance_upper_bound=reach)[0] <= reach)
        if not len(near):
            return near, near
        tree = cKDTree(places.T[near])
        found = tree.sparse_distance_matrix(self._tree, reach, output_type="ndarray")
        return near[found["i"]], found["j"]

    def distances(self, places: NDArray, pieces: NDArray) -> NDArray[np.float64]:
        start, end = self.ends[:, :2, pieces]
        along, away = end - start, places - start
        share = (along * away).sum(axis=0) / np.maximum((along * along).sum(axis=0), 1e-30)
        return np.hypot(*(away - np.clip(share, 0, 1) * along))

    def touch(self, places: NDArray, reach: Any) -> NDArray[np.bool_]:
        """Mark the places that lie within `reach` of a line. It may differ from place to place."""
        reach = np.broadcast_to(reach, places.shape[1])
        place, piece = self.pairs(places, reach.max(initial=0))
        close = self.distances(places[:, place], piece) <= reach[place]
        return np.bincount(place[close], minlength=len(reach)) > 0

    def meets(self, first: NDArray, second: NDArray, pieces: NDArray) -> NDArray[np.bool_]:
        """Tell whether each straight way crosses the piece that it is paired with."""
        start, end = self.ends[:, :2, pieces]
        apart = _turn(start, end, first) != _turn(start, end, second)
        return apart & (_turn(first, second, start) != _turn(first, second, end))

    def between(self, first: NDArray, second: NDArray, most: float = 1.5) -> NDArray[np.integer]:
        """Return a line that parts each two places, which are at `most` so far apart, or −1."""
        place, piece = self.pairs((first + second) / 2, most / 2)
        met, found = self.meets(first[:, place], second[:, place], piece), np.full(len(first.T), -1)
        found[place[met]] = self.owners[piece[met]]
        return found

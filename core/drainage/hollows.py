"""Counts the closed hollows of a surface whose tiles go by once."""

from __future__ import annotations

import numpy as np

from ..numerics.arrays import NDArray
from ..tiles.runner import checkpoint
from ..tiles.sinks import Packer
from ..tiles.spool import as_given
from ..tiles.window import Window
from .basins import OUTSIDE, Outlets, Passes, cell_names, descend, exits, lowest_passes, sunken
from .flooding import Flood, Hollows, Pits

__all__ = ["HollowCensus", "Hollows"]

#: The heights and the basins along one side of a tile.
_Side = tuple[NDArray, NDArray]


class HollowCensus:
    """A sink for the tiles of a surface, which must come in row order.

    A hollow is an eight-connected group of cells below the level to which a flood fills them.
    Water leaves at the border, into voids, and at `outlets`. Only the basins are remembered.
    """

    def __init__(self, shape: tuple[int, int], outlets: Outlets | None = None) -> None:
        self.pack: Packer = as_given
        self._shape, self._outlets = shape, outlets
        self._pits, self._count = [Pits.outside()], 1
        self._passes: list[Passes] = []
        #: The part of the present row of tiles that has come.
        self._band = Window(0, 0, 0, 0)
        self._tops: list[_Side] = []
        self._bottoms: list[_Side] = []
        self._above: _Side
        self._left: _Side

    def write(self, window: Window, packed: NDArray) -> None:
        band, width = self._band, self._shape[1]
        fits = window.overlap(Window.whole(self._shape)) == window and packed.shape == window.shape
        if not fits or window[:3] != (band.row, band.cols, band.rows or window.rows):
            raise ValueError(
                f"Tiles must cover the grid in row order, but {packed.shape} values came for "
                f"{window} when row {band.row}, column {band.cols} was next."
            )
        # Small tiles stay in the cache. Only a full width can be cut up and still be in row order.
        for part in window.split() if window.cols == width else [window]:
            checkpoint()
            self._take(part, sunken(packed[part.within(window).slices]))

    def _take(self, window: Window, z: NDArray) -> None:
        width = self._shape[1]
        basin = self._label(z, window)
        self._passes.append(lowest_passes(z, basin, window, width))
        if window.col:
            seam = Window(window.row, window.col - 1, window.rows, 2)
            self._join(self._left, (z[:, 0], basin[:, 0]), seam, 1)
        self._left = z[:, -1].copy(), basin[:, -1].copy()
        self._tops.append((z[0].copy(), basin[0].copy()))
        self._bottoms.append((z[-1].copy(), basin[-1].copy()))
        self._band = self._band.joined(window)
        if self._band.cols == width:
            if window.row:
                self._join(
                    self._above, _in_line(self._tops), Window(window.row - 1, 0, 2, width), 0
                )
            self._above, self._tops, self._bottoms = _in_line(self._bottoms), [], []
            self._band = Window(window.row + window.rows, 0, 0, 0)

    def _label(self, z: NDArray, window: Window) -> NDArray:
        """Number the tile's basins. One that a side cuts off ends there, with no depth."""
        leaving = exits(z, window, self._shape, self._outlets)
        ends, end_of = descend(z, leaving)
        pits = ends[~leaving.take(ends)]
        number = np.full(z.size, OUTSIDE, np.int32)
        number[pits] = self._count + np.arange(len(pits))
        self._count += len(pits)
        self._pits.append(Pits(cell_names(pits, window, self._shape[1]), z.take(pits)))
        return number.take(end_of).reshape(z.shape)

    def _join(self, before: _Side, after: _Side, seam: Window, axis: int) -> None:
        z, basin = (np.stack(pair, axis) for pair in zip(before, after))
        self._passes.append(lowest_passes(z, basin, seam, self._shape[1]))

    def hollows(self) -> Hollows:
        if self._band.row < self._shape[0]:
            raise ValueError(f"The tiles from row {self._band.row} on have not come yet.")
        flood = Flood(Pits.joined(self._pits), Passes.joined(self._passes))
        bottoms = flood.bottoms()
        return flood.pits.as_hollows(bottoms, flood.spill[bottoms], self._shape[1])


def _in_line(sides: list[_Side]) -> _Side:
    z, basin = map(np.concatenate, zip(*sides))
    return z, basin

"""Where a plate is cut: links between neighbouring cells that no difference may cross."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
from scipy import ndimage, sparse

from ...numerics.arrays import NDArray
from ...tiles.window import Window
from .stencil import Taps


class Cuts(NamedTuple):
    #: (2, rows, cols): whether each cell is parted from the one to its south, and to its east.
    links: NDArray[np.bool_]
    #: The cells that are no part of the plate. All of their links are cut.
    idle: NDArray[np.bool_]

    @property
    def squares(self) -> NDArray[np.bool_]:
        """Mark each cell that starts a square of 2×2 with a cut side."""
        south, east = self.links
        found = south | east
        found[:, :-1] |= south[:, 1:]
        found[:-1] |= east[1:]
        return found

    @property
    def beside(self) -> NDArray[np.bool_]:
        """Mark the corners of those squares."""
        return ndimage.maximum_filter(self.squares, 2, mode="constant")

    def spared(self, taps: Taps, where: Window) -> NDArray[np.bool_]:
        """Mark the cells of a window at which a difference crosses no cut."""
        cells, crossed = {tap[:2] for tap in taps}, np.zeros(where.shape, bool)
        for down, across in cells:
            moved = where._replace(row=where.row + down, col=where.col + across)
            for links, other in zip(self.links, ((down + 1, across), (down, across + 1))):
                if other in cells:
                    crossed |= links[moved.slices]
        return ~crossed

    def evened(self, metric: NDArray) -> NDArray:
        """Make a metric isotropic beside the cuts, where its mixed terms would reach across."""
        beside, metric = self.beside, metric.copy()
        xx, xy, yy = metric[:, beside]
        metric[:, beside] = np.sqrt(np.maximum(xx * yy - xy * xy, 0)) * [[1], [0], [1]]
        return metric

    def graph(self, cells: NDArray) -> Any:
        """Return the links that remain among some cells, which are in order, as a matrix."""
        rows, cols = self.idle.shape
        slots = np.full(rows * cols + cols, -1, np.int32)
        slots[cells] = np.arange(len(cells))
        south, east = self.links.reshape(2, -1)[:, cells]
        east = east | (cells % cols == cols - 1)
        other = np.where([south, east], -1, [slots[cells + cols], slots[cells + 1]])
        places = np.nonzero(other >= 0)[1], other[other >= 0]
        return sparse.csr_matrix((np.ones(len(places[0]), "f"), places), (len(cells),) * 2)

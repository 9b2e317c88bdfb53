"""Overlapping tiles: each is solved within a rim from a coarse solution, and fades into the next.

Tile and output share their north-west corner, and the tile reaches OVERLAP cells further south and
east. So an output tile is finished as soon as its own solution comes, in row order.
"""

from __future__ import annotations

import numpy as np

from ...numerics.arrays import NDArray
from ...tiles.window import Window
from ..solver.samples import Samples

#: A whole number of output blocks. A solve takes about 400 bytes a cell.
SIDE = 768
#: The same where there are features, whose solve takes more.
CUT_SIDE = 352
OVERLAP = 32
#: Cells beyond the overlap in which the error of the rim dies away. They are thrown away.
HALO = 32
#: Two rows hold the slope as well as the height.
_RIM = 2


def kept(tile: Window, region: Window) -> Window:
    """Return the cells to which a tile's solution contributes."""
    return tile._replace(rows=tile.rows + OVERLAP, cols=tile.cols + OVERLAP).overlap(region)


def rim(window: Window, grid: Window) -> NDArray[np.bool_]:
    """Mark the cells along those sides of a window that are not the grid's own."""
    marked = np.zeros(window.shape, bool)
    marked[:_RIM] = window.row > 0
    marked[-_RIM:] |= window.row + window.rows < grid.rows
    marked[:, :_RIM] |= window.col > 0
    marked[:, -_RIM:] |= window.col + window.cols < grid.cols
    return marked


def held(cells: NDArray[np.bool_], z: NDArray, weight: float) -> Samples:
    """Return samples that hold the marked cells at their heights in `z`."""
    row, col = np.nonzero(cells)
    return Samples(row, col, z[row, col].astype(np.float64), None, np.full(len(row), weight))


def _fade(first: bool, own: int, count: int) -> NDArray:
    def rising(at: NDArray) -> NDArray:
        return np.sin(np.pi / 2 * np.clip((at + 0.5) / OVERLAP, 0, 1)) ** 2

    at = np.arange(count)
    return (1 if first else rising(at)) - rising(at - own)


class Blender:
    """Adds up the solutions of the tiles of a region, which must come in row order."""

    def __init__(self, region: Window, side: int = SIDE) -> None:
        self._region = region
        self._carried: list[tuple[Window, NDArray]] = []
        self.tiles = region.split(side)

    def finish(self, tile: Window, solution: NDArray) -> NDArray[np.float64]:
        """Take the solution on `kept(tile)`, and return the finished tile."""
        rows, cols = solution.shape
        share = solution * _fade(tile.row == self._region.row, tile.rows, rows)[:, None]
        share *= _fade(tile.col == self._region.col, tile.cols, cols)
        finished = share[: tile.rows, : tile.cols]
        for place, values in self._carried:
            both = place.overlap(tile)
            if both.cells:
                finished[both.within(tile).slices] += values[both.within(place).slices]
        south = Window(tile.row + tile.rows, tile.col, rows - tile.rows, cols)
        east = Window(tile.row, tile.col + tile.cols, tile.rows, cols - tile.cols)
        self._carried += [(at, share[at.within(tile).slices].copy()) for at in (south, east)]
        self._carried = [(at, part) for at, part in self._carried if at.row + at.rows > tile.row]
        return finished

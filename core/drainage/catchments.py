"""The basins of a whole grid, which do not depend on how it is cut into tiles."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from ..numerics.arrays import NDArray
from ..tiles.runner import Runner
from ..tiles.source import Source
from ..tiles.window import Window
from .basins import (
    OUTSIDE,
    Outlets,
    Passes,
    cell_names,
    descend,
    exits,
    followed,
    lowest_passes,
    sunken,
)
from .flooding import Pits


def _edge(shape: tuple[int, int]) -> NDArray[np.bool_]:
    marked = np.ones(shape, bool)
    marked[1:-1, 1:-1] = False
    return marked


def in_turn(windows: list[Window], runner: Runner) -> Iterator[Window]:
    for done, window in enumerate(windows):
        runner.tick(done / len(windows))
        yield window


class Catchments:
    """Remembers the basins of the pits and of the tiles' edges, from which the rest follow.

    A tile's basins stay right when other tiles are rewritten.
    """

    def __init__(self, source: Source, outlets: Outlets | None, side: int, runner: Runner) -> None:
        self.source, self.outlets, self.windows = source, outlets, source.windows(side)
        found, cells, ends = [Pits.outside()], [], []
        width = source.shape[1]
        for window in in_turn(self.windows, runner):
            wide = self.around(window)
            z, own = sunken(source.read(wide)), np.zeros(wide.shape, bool)
            own[window.within(wide).slices] = True
            leaving = exits(z, wide, source.shape, outlets)
            rests, end_of = descend(z, leaving | ~own)
            pits = rests[own.take(rests) & ~leaving.take(rests)]
            found.append(Pits(cell_names(pits, wide, width), z.take(pits)))
            own[window.within(wide).slices] = _edge(window.shape)
            own.put(pits, True)
            places = np.flatnonzero(own)
            end = end_of[places]
            cells.append(cell_names(places, wide, width))
            ends.append(np.where(leaving.take(end), -1, cell_names(end, wide, width)))
        pit_cells, pit_z = Pits.joined(found)
        order = np.argsort(pit_cells)
        self.pits = Pits(pit_cells[order], pit_z[order])
        # The cell -1 is the pit of OUTSIDE.
        known = np.concatenate([[-1], *cells])
        order = np.argsort(known)
        self._cells = known[order]
        onward = np.searchsorted(self._cells, np.concatenate([[-1], *ends])[order])
        self._basins = np.searchsorted(self.pits.cell, self._cells[followed(onward)])

    def around(self, window: Window) -> Window:
        """Return a tile and the cells of the grid that touch it."""
        return window.grown(1).overlap(self.source.whole)

    def labelled(self, window: Window) -> tuple[NDArray, NDArray]:
        """Return the sunken heights and the basins of a tile, or of what is `around` one."""
        z = sunken(self.source.read(window))
        leaving = exits(z, window, self.source.shape, self.outlets)
        ends, end_of = descend(z, leaving | _edge(window.shape))
        ends = ends[~leaving.take(ends)]
        names = cell_names(ends, window, self.source.shape[1])
        number = np.full(z.size, OUTSIDE, np.int32)
        number[ends] = self._basins[np.searchsorted(self._cells, names)]
        return z, number.take(end_of).reshape(z.shape)

    def survey(self, runner: Runner) -> Iterator[tuple[Window, NDArray, NDArray, Passes]]:
        """Yield each tile with its heights, its basins and the passes in and around it."""
        for window in in_turn(self.windows, runner):
            wide = self.around(window)
            z, basin = self.labelled(wide)
            inner = window.within(wide).slices
            yield (
                window,
                z[inner],
                basin[inner],
                lowest_passes(z, basin, wide, self.source.shape[1]),
            )

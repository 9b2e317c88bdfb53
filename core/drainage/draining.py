"""Removes the hollows of a surface that its data do not demand."""

from __future__ import annotations

from typing import Callable, NamedTuple

import numpy as np

from ..errors import InputError
from ..numerics.arrays import NDArray
from ..tiles.runner import Runner
from ..tiles.sinks import put
from ..tiles.spool import GridSpool
from ..tiles.window import TILE, Window
from .basins import Outlets, Passes
from .carving import channels
from .catchments import Catchments, in_turn
from .flooding import Flood, Hollows
from .keeping import KeptHollows, KnownHeights

#: The share of a false hollow's depth that is carved away; the rest is filled. A fill spoils the
#: whole floor, and a channel only a line of cells.
_CARVED = 0.85


class Drained(NamedTuple):
    #: The false hollows, with those that were nested in kept ones.
    removed: int
    #: One that is nested in another has the spill at which the two join.
    kept: Hollows
    #: The cells that were carved or filled, and the most by which one was.
    changed: int
    largest: float


class _Scatter(NamedTuple):
    """Cells in row order, with a value for each."""

    row: NDArray
    col: NDArray
    value: NDArray

    @classmethod
    def of(cls, spool: GridSpool, cells: NDArray) -> _Scatter:
        row, col = np.divmod(cells, spool.shape[1])
        return cls(row, col, spool.at(row, col))

    def paste(self, window: Window, values: NDArray) -> NDArray:
        """Set the cells that lie on a window in its array, and return that."""
        band = slice(*np.searchsorted(self.row, [window.row, window.row + window.rows]))
        row, col = self.row[band] - window.row, self.col[band] - window.col
        own = (col >= 0) & (col < window.cols)
        values[row[own], col[own]] = self.value[band][own]
        return values


def _fill(
    spool: GridSpool, outlets: Outlets, side: int, uncut: _Scatter, runner: Runner
) -> tuple[int, float]:
    """Raise each cell to its spill. Return the number and the greatest of all changes."""
    catchments = Catchments(spool, outlets, side, runner.stage(0, 0.3))
    passes = Passes.joined([passes for *_, passes in catchments.survey(runner.stage(0.3, 0.7))])
    spill = Flood(catchments.pits, passes).spill
    changed, largest = 0, 0.0
    for window in in_turn(catchments.windows, runner.stage(0.7, 1)):
        z, basin = catchments.labelled(window)
        filled = np.maximum(z, spill.take(basin))
        if (raised := filled > z).any():
            put(spool, window, np.where(raised, filled, spool.read(window)))
        before = uncut.paste(window, z)
        moved = filled != before
        changed += int(moved.sum())
        largest = float(np.abs(filled[moved] - before[moved]).max(initial=largest))
    return changed, largest


def drain(
    spool: GridSpool,
    runner: Runner,
    *,
    data: KnownHeights,
    demand: float,
    outlets: Outlets | None = None,
    between: Callable[[], object] | None = None,
    side: int = TILE,
) -> Drained:
    """Carve and then fill the false hollows of a spool, in place and on the calling thread.

    A hollow is kept if a datum in it lies more than `demand` below its spill. Voids and `outlets`
    never change. `between` may edit the spool before the fill, which makes no step rise that fell.
    The result does not depend on `side`, that of the tiles.
    """
    if not demand >= 0:
        raise InputError(f"The depth that keeps a hollow must be 0 or more, not {demand}.")
    catchments = Catchments(spool, outlets, side, runner.stage(0, 0.15))
    keeping = KeptHollows(catchments, data, demand, runner.stage(0.15, 0.4))
    removed, kept = len(keeping.flood.bottoms()), keeping.hollows
    cells, levels = channels(catchments, keeping, _CARVED, runner.stage(0.4, 0.5))
    del catchments, keeping
    runner.tick(0.5)
    uncut = _Scatter.of(spool, cells)
    runner.tick(0.5)
    spool.assign(uncut.row, uncut.col, levels)
    if between is not None:
        between()
    order = np.argsort(kept.row)
    bottoms = _Scatter(kept.row[order], kept.col[order], np.ones(len(order), bool))

    def leaving(window: Window) -> NDArray:
        marked = bottoms.paste(window, np.zeros(window.shape, bool))
        return marked if outlets is None else marked | outlets(window)

    changed, largest = _fill(spool, leaving, side, uncut, runner.stage(0.5, 1))
    runner.tick(1)
    return Drained(removed, kept, changed, largest)

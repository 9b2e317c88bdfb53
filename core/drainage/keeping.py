"""Chooses the hollows that the data demand, and guards their rims."""

from __future__ import annotations

from typing import Callable

import numpy as np

from ..numerics.arrays import NDArray
from ..tiles.runner import Runner
from ..tiles.window import Window
from .basins import OUTSIDE, Passes
from .catchments import Catchments
from .flooding import Flood

#: Gives the rows, columns and heights of the data on a window. Whole numbers are cell centres.
KnownHeights = Callable[[Window], tuple[NDArray, NDArray, NDArray]]


def _surveyed(
    catchments: Catchments, data: KnownHeights, demand: float, runner: Runner
) -> tuple[Passes, NDArray]:
    """Return the passes, and for each basin the spill above which a datum demands its hollow."""
    parts, needed = [], np.full(len(catchments.pits.z), np.inf)
    for window, z, basin, passes in catchments.survey(runner):
        parts.append(passes)
        row, col, height = np.asarray(data(catchments.around(window)), np.float64)
        row, col = np.floor(row + 0.5) - window.row, np.floor(col + 0.5) - window.col
        own = (row >= 0) & (row < window.rows) & (col >= 0) & (col < window.cols)
        own &= np.isfinite(height)
        cells = row[own].astype(np.intp), col[own].astype(np.intp)
        np.minimum.at(needed, basin[cells], np.maximum(height[own] + demand, z[cells]))
    return Passes.joined(parts), needed


class KeptHollows:
    """Opens the bottom of each demanded hollow, and floods again to judge those nested in it."""

    def __init__(
        self, catchments: Catchments, data: KnownHeights, demand: float, runner: Runner
    ) -> None:
        pits, count = catchments.pits, len(catchments.pits.z)
        passes, needed = _surveyed(catchments, data, demand, runner)
        #: The flood in which only the false hollows hold water.
        self.flood = Flood(pits, passes)
        # A kept hollow goes by its bottom basin. Each basin knows the innermost that it is in.
        self._inner, self._outer = np.full((2, count), OUTSIDE)
        self._spill = np.full(count, -np.inf)
        opened = np.empty(0, np.intp)
        while True:
            runner.tick(1)
            bottom, spill = self.flood.bottom_of(), self.flood.spill
            new = np.setdiff1d(bottom[needed < spill], OUTSIDE)
            if not new.size:
                break
            self._outer[new], self._spill[new] = self._inner[new], spill[new]
            self._inner = np.where(np.isin(bottom, new), bottom, self._inner)
            opened = np.concatenate([opened, new])
            self.flood = Flood(pits, self.flood.passes, opened)
        #: The lowest cell of each.
        self.bottoms = pits.cell[opened]
        self.hollows = pits.as_hollows(opened, self._spill[opened], catchments.source.shape[1])

    def rim_level(self, z: NDArray, near_z: NDArray, near_basin: NDArray) -> NDArray:
        """Return the spill of the highest kept hollow that each cell holds back, or −∞.

        The heights and basins of the cells' neighbours have the shape (neighbours, cells).
        """
        level, hollow = np.full(len(z), -np.inf), self._inner[near_basin]
        while hollow.any():
            spill = self._spill[hollow]
            held = np.where((near_z < spill) & (spill <= z), spill, -np.inf)
            level, hollow = np.maximum(level, held.max(axis=0)), self._outer[hollow]
        return level

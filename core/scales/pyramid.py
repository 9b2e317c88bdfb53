"""A DEM on ever coarser nodes, so that time does not grow with the width of a form.

Node (i, j) of a stage lies on node (2i, 2j) of the one before. Its height is a plane fitted there
with Gaussian weights, so a slope runs on unbent to every border and void.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from copy import copy
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from ..numerics.arrays import NDArray
from ..numerics.spacing import Spacing
from ..spectral.even import EvenScale
from ..spectral.kernels import SIGMA_PER_SCALE
from ..tiles.runner import Runner, checkpoint
from ..tiles.source import Source
from ..tiles.window import Window
from .holes import MARGIN, bridged
from .sheets import NodeSheet, finite

#: The variance by which a coarse stage's heights are already smoothed, in its own nodes².
BUILT_IN = 0.5
_HALVING = 4 * BUILT_IN
#: Near a pole, a cell counts as at least this share of the widest.
_THINNEST = 1 / 8
#: More than so many cells in a square of that side cannot lie on one line.
_SPAN = 7
#: A node is in a mere hole if over half of a square of this side is known.
_HOLE = 11
#: One in so many of the even scale's exact rows is kept.
_KNOTS = 6


class _PlaneFits(EvenScale):
    """The even scale on the nodes themselves: it needs no lattice, and so no pass over the DEM."""

    def __init__(self, spacing: Spacing, sigma: float) -> None:
        dot = Stage(Window(0, 0, 1, 1), spacing, 0, np.zeros)
        super().__init__(dot, sigma / SIGMA_PER_SCALE, Runner())

    def _place_knots(self) -> NDArray:
        """Heights need fewer exact kernels than derivatives do."""
        knots = super()._place_knots()
        return np.unique([*knots[::_KNOTS], knots[-1]])

    def on(self, stage: Stage, window: Window, margin: int) -> NDArray[np.float32]:
        own = copy(self)
        own.source, own._sides = stage, stage.shape
        return own._fit(window, [0], margin)[1][0, 0].astype(np.float32)


_plane_fits = lru_cache(maxsize=64)(_PlaneFits)


class Stage(Source):
    """Heights that `make` gives for a part of `extent`, when first asked. Ask for the most first.

    `spacing` is in units of the longer side of a node's cell. One thread may use it.
    """

    def __init__(
        self, extent: Window, spacing: Spacing, built_in: float, make: Callable[[Window], NDArray]
    ) -> None:
        self.extent, self.spacing, self.built_in = extent, spacing, built_in
        self.shape, self.dtype, self._make = extent.shape, np.dtype(np.float32), make
        self._made = NodeSheet(Window(0, 0, 0, 0), np.empty((0, 0), np.float32))
        self._smoothed: dict[float, NodeSheet] = {}

    def read_inside(self, window: Window) -> NDArray[np.floating]:
        return self.read(window)

    def read(self, window: Window | None = None) -> NDArray[np.floating]:
        """The result may be a view, and must not be changed."""
        window = self.extent if window is None else window
        if not self._made.covers(needed := window.overlap(self.extent)):
            needed = needed.joined(self._made.window)
            self._made = NodeSheet(needed, self._make(needed))
        return self._made.read(window)

    def smoothed(self, window: Window, variance: float) -> NDArray:
        """Return heights as smoothed in all by so much, likewise.

        They hold at least one node into the voids. Farther in they are finite, and mean nothing.
        """
        checkpoint()
        if not (variance in self._smoothed and self._smoothed[variance].covers(window)):
            if variance > self.built_in:
                fits = _plane_fits(self.spacing, math.sqrt(variance - self.built_in))
                margin = _SPAN // 2 if variance == _HALVING else 1
                self._smoothed[variance] = NodeSheet(window, fits.on(self, window, margin))
            else:
                self._smoothed[variance] = NodeSheet(window, finite(self.read(window)))
        return self._smoothed[variance].read(window)

    def halved(self, nodes: Window) -> NDArray:
        """Return the heights of the next stage. Its voids are a little smaller, and holes close."""
        own = Window(2 * nodes.row, 2 * nodes.col, 2 * nodes.rows - 1, 2 * nodes.cols - 1)
        heights = self.smoothed(own, _HALVING)[::2, ::2].copy()
        known = ~np.isnan(self.read(own.grown(_HOLE // 2)))
        if not known.all():
            beside, hole = _counts(known, 3) > 0, _counts(known, _HOLE) > _HOLE**2 // 2
            heights[~((beside | hole) & (_counts(known, _SPAN) > _SPAN))] = np.nan
        return heights


def _counts(known: NDArray, side: int) -> NDArray:
    """Count the cells in a square about every second one, inside a margin of half a `_HOLE`."""
    count, first = known.view(np.uint8), (_HOLE - side) // 2
    for _ in range(2):
        rows = [count[n : len(count) - _HOLE + 1 + n : 2] for n in range(first, first + side)]
        count = np.add.reduce(rows, dtype=np.uint8).T
    return count


@lru_cache(maxsize=16)
def _on_nodes(spacing: Spacing, stage: int, count: int) -> Spacing:
    rows = np.minimum(np.arange(count) << stage, len(spacing.dx) - 1)
    dx = np.maximum(spacing.dx[rows], _THINNEST * spacing.dx.max())
    return Spacing(dx / max(spacing.typical), spacing.dy[rows] / max(spacing.typical))


@dataclass(frozen=True, eq=False)
class Pyramid:
    """The stages of a source. Their heights are the true ground's, less `datum`, over `unit`."""

    source: Source
    #: The cells that count, which on a grid that joins up go on beyond its sides.
    cells: Window
    #: The source's column that is column 0 here.
    first: int
    datum: float
    unit: float

    def extent(self, stage: int) -> Window:
        extent = self.cells
        for _ in range(stage):
            first, last = extent.col // 2, (extent.col + extent.cols) // 2
            extent = Window(0, first, extent.rows // 2 + 1, last + 1 - first)
        return extent

    def spacing(self, stage: int) -> Spacing:
        return _on_nodes(self.source.spacing, stage, self.extent(stage).rows)

    def _heights(self, window: Window) -> NDArray:
        z = self.source.read(window.moved(0, self.first).grown(MARGIN))
        z -= z.dtype.type(self.datum)
        z *= self.source.sense / self.unit
        return bridged(z.astype(np.float32, copy=False))

    def stages(self, last: int, held: Mapping[int, NodeSheet]) -> list[Stage]:
        """Return the stages up to `last`. Each draws on the one before, unless it is `held`."""
        made: list[Stage] = []
        for n in range(last + 1):
            make = held[n].read if n in held else made[-1].halved if n else self._heights
            made.append(Stage(self.extent(n), self.spacing(n), BUILT_IN * bool(n), make))
        return made

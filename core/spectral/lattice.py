"""A coarse lattice that stands in for the cells, so that time does not grow with the scale.

A wide Gaussian is smooth enough to interpolate from nodes a quarter of its σ apart. So a weighted
sum over cells equals one over nodes, once each cell has been spread to its nodes by the
interpolation's own weights. Results are interpolated back the same way.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from ..numerics.arrays import NDArray
from ..numerics.blas import matmul
from ..tiles.runner import Runner, checkpoint
from ..tiles.source import Source
from ..tiles.window import Window
from .edges import FULL
from .kernels import BLOCK
from .localfit import Patch

NODES_PER_SIGMA = 4
#: A lattice up to this size is made once and kept. A larger one is made anew around each tile.
KEPT_NODES = 8_000_000


class _Lagrange:
    """Interpolates along the first axis, from `count` nodes that start at `first`."""

    def __init__(self, places: NDArray, taps: int) -> None:
        below = np.floor(places).astype(int)
        offsets = np.arange(taps) - (taps // 2 - 1)
        gaps = (offsets[:, None] - offsets) + np.eye(taps)
        factors = ((places - below)[:, None, None] - offsets) / gaps
        factors[:, np.arange(taps), np.arange(taps)] = 1.0
        self._nodes = (below - below[0])[:, None] + np.arange(taps)
        self.first, self.count = int(below[0] + offsets[0]), int(self._nodes[-1, -1] + 1)

        # The same as a dense matrix for each block of places, which is several times faster.
        block, row = np.divmod(np.arange(len(places)), BLOCK)
        starts = self._nodes[::BLOCK, :1]
        columns = self._nodes - starts[block]
        self._blocks = np.zeros((len(starts), BLOCK, columns.max() + 1))
        self._blocks[block[:, None], row[:, None], columns] = factors.prod(axis=2)
        self._reads = np.minimum(starts + np.arange(columns.max() + 1), self.count - 1)

    def __call__(self, values: NDArray) -> NDArray:
        made = matmul(self._blocks.astype(values.dtype), values.take(self._reads, axis=0))
        return made.reshape(-1, values.shape[1])[: len(self._nodes)]

    def spread(self, values: NDArray) -> NDArray:
        """Apply the transpose."""
        if short := -len(values) % BLOCK:
            values = np.pad(values, ((0, short), (0, 0)))
        shares = matmul(self._blocks.swapaxes(1, 2), values.reshape(-1, BLOCK, values.shape[1]))
        made = np.zeros((self.count + shares.shape[1], values.shape[1]))
        for first, share in zip(self._reads[:, 0].tolist(), shares):
            made[first : first + len(share)] += share
        return made[: self.count]


class Upsampling:
    """Polynomial interpolation from the window `nodes` to a grid of rising, fractional indices."""

    def __init__(self, rows: NDArray, cols: NDArray, taps: int = 8) -> None:
        self._down, self._across = down, across = _Lagrange(rows, taps), _Lagrange(cols, taps)
        self._shape = len(rows), len(cols)
        self.nodes = Window(down.first, across.first, down.count, across.count)

    def __call__(self, values: NDArray) -> NDArray:
        return self._down(np.ascontiguousarray(self._across(np.ascontiguousarray(values.T)).T))

    def spread(self, values: NDArray | None) -> NDArray:
        """Apply the transpose. None stands for all ones."""
        if values is None:
            rows, cols = (np.ones((side, 1)) for side in self._shape)
            return self._down.spread(rows) * self._across.spread(cols).T
        return self._across.spread(np.ascontiguousarray(self._down.spread(values).T)).T


@dataclass(frozen=True, eq=False)
class Lattice:
    """Node (i, j) lies on cell (i · steps[0], j · steps[1])."""

    source: Source
    steps: tuple[int, int]
    #: The cells that count, which on a grid that joins up go on beyond its sides.
    cells: Window
    #: The window of all nodes, and (2, rows, cols) of their weights and weighted heights.
    kept: tuple[Window, NDArray] | None = None

    def interpolation(self, cells: Window) -> Upsampling:
        rows, cols = (np.arange(s.start, s.stop) / n for s, n in zip(cells.slices, self.steps))
        return Upsampling(rows, cols)

    def _spread(self, cells: Window) -> tuple[Window, NDArray]:
        z = self.source.read(cells).astype(np.float64)
        void = np.isnan(z)
        z[void] = 0.0
        onto = self.interpolation(cells)
        weights = onto.spread((~void).astype(np.float64) if void.any() else None)
        return onto.nodes, np.stack([weights, onto.spread(z)]) / (self.steps[0] * self.steps[1])

    def _gather(self, nodes: Window, pieces: Any) -> NDArray:
        sums = np.zeros((2, *nodes.shape))
        for place, values in pieces:
            checkpoint()
            shared = place.overlap(nodes)
            sums[(..., *shared.within(nodes).slices)] += values[(..., *shared.within(place).slices)]
        return sums

    def prepared(self, runner: Runner) -> Lattice:
        """Spread the whole DEM now, if the lattice is small enough to keep."""
        rows, cols = (side // step + 1 for side, step in zip(self.cells.shape, self.steps))
        nodes = Window(0, self.cells.col // self.steps[1], rows, cols).grown(4)
        if nodes.cells > KEPT_NODES:
            return self
        pieces = runner.map(self._spread, self.cells.split())
        return Lattice(self.source, self.steps, self.cells, (nodes, self._gather(nodes, pieces)))

    def patch(self, nodes: Window) -> Patch:
        if self.kept is None:
            cells = Window(*(n * step for n, step in zip(nodes.grown(4), self.steps * 2)))
            pieces: Any = map(self._spread, cells.overlap(self.cells).split())
        else:
            pieces = [self.kept]
        weights, weighted = self._gather(nodes, pieces)
        z = np.where(np.abs(1 - weights) < FULL, weighted, np.nan)
        return Patch(nodes, z, widened(weights != 0, 1), weights, weighted)


def widened(mask: NDArray, cells: int) -> NDArray:
    """Grow a mask in all eight directions."""
    for _ in range(cells):
        for _ in range(2):
            grown = mask.copy(order="K")
            grown[1:] |= mask[:-1]
            grown[:-1] |= mask[1:]
            mask = grown.T
    return mask

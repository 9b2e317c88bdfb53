"""A coarse lattice that stands in for the cells, so that time does not grow with the scale.

A wide Gaussian is smooth enough to interpolate from nodes a quarter of its σ apart. So a weighted
sum over cells equals one over nodes, once each cell has been spread to its nodes by the
interpolation's own weights. Results are interpolated back the same way.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..runner import Runner, checkpoint
from ..source import Source
from ..window import Window
from .edges import FULL
from .localfit import Patch

NODES_PER_SIGMA = 4
#: A lattice up to this size is made once and kept. A larger one is made anew around each tile.
KEPT_NODES = 8_000_000


def _lagrange(places: NDArray, taps: int) -> tuple[Any, int]:
    """Return the sparse matrix that interpolates nodes at rising places, and its first node."""
    from scipy.sparse import csr_matrix

    below = np.floor(places).astype(int)
    offsets = np.arange(taps) - (taps // 2 - 1)
    gaps = (offsets[:, None] - offsets) + np.eye(taps)
    factors = ((places - below)[:, None, None] - offsets) / gaps
    factors[:, np.arange(taps), np.arange(taps)] = 1.0
    nodes = (below - below[0])[:, None] + np.arange(taps)
    rows = np.arange(len(places) + 1) * taps
    return csr_matrix((factors.prod(axis=2).ravel(), nodes.ravel(), rows)), below[0] + offsets[0]


class Interpolation:
    """Polynomial interpolation from the window `nodes` to a grid of fractional indices."""

    def __init__(self, rows: NDArray, cols: NDArray, taps: int = 8) -> None:
        (self._down, row), (self._across, col) = _lagrange(rows, taps), _lagrange(cols, taps)
        self.nodes = Window(int(row), int(col), self._down.shape[1], self._across.shape[1])

    def __call__(self, values: NDArray) -> NDArray:
        down, across = (m.astype(values.dtype) for m in (self._down, self._across))
        return down @ np.ascontiguousarray((across @ values.T).T)

    def spread(self, values: NDArray | None) -> NDArray:
        """Apply the transpose. None stands for all ones."""
        if values is None:
            return np.outer(self._down.sum(axis=0), self._across.sum(axis=0))
        return (self._across.T @ (self._down.T @ values).T).T


@dataclass(frozen=True, eq=False)
class Lattice:
    """Node (i, j) lies on cell (i · steps[0], j · steps[1])."""

    source: Source
    steps: tuple[int, int]
    #: The window of all nodes, and (2, rows, cols) of their weights and weighted heights.
    kept: tuple[Window, NDArray] | None = None

    def interpolation(self, cells: Window) -> Interpolation:
        rows, cols = (np.arange(s.start, s.stop) / n for s, n in zip(cells.slices, self.steps))
        return Interpolation(rows, cols)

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
        rows, cols = (side // step + 1 for side, step in zip(self.source.shape, self.steps))
        nodes = Window(0, 0, rows, cols).grown(4)
        if nodes.cells > KEPT_NODES:
            return self
        pieces = runner.map(self._spread, self.source.windows())
        return Lattice(self.source, self.steps, (nodes, self._gather(nodes, pieces)))

    def patch(self, nodes: Window) -> Patch:
        if self.kept is None:
            cells = Window(*(n * step for n, step in zip(nodes.grown(4), self.steps * 2)))
            pieces: Any = map(self._spread, cells.overlap(self.source.whole).split())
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

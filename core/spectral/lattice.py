"""A coarse lattice that stands in for the cells, so that time does not grow with the scale.

A wide Gaussian is smooth enough to interpolate from a few nodes in each σ. So a weighted
sum over cells equals one over nodes, once each cell has been spread to its nodes by the
interpolation's own weights. Results are interpolated back the same way.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np

from ..numerics.arrays import NDArray
from ..numerics.blas import matmul
from ..tiles.runner import Runner, checkpoint
from ..tiles.source import Source
from ..tiles.window import TILE, Window
from .edges import FULL
from .kernels import BLOCK, in_columns, row_blocks, slab
from .localfit import Patch

#: At least so many. Inside a DEM, the results then differ from the cells' by about 1e-5.
NODES_PER_SIGMA = 3.5
#: A lattice up to this size is made once and kept. A larger one is made anew around each tile.
KEPT_NODES = 8_000_000


class _Lagrange:
    """Interpolates along an axis, from `count` nodes that start at `first`."""

    def __init__(self, pattern: bytes, taps: int) -> None:
        places = np.frombuffer(pattern)
        below = np.floor(places).astype(int)
        offsets = np.arange(taps) - (taps // 2 - 1)
        gaps = (offsets[:, None] - offsets) + np.eye(taps)
        factors = ((places - below)[:, None, None] - offsets) / gaps
        factors[:, np.arange(taps), np.arange(taps)] = 1.0
        nodes = (below - below[0])[:, None] + np.arange(taps)
        self.first, self.count = int(below[0] + offsets[0]), int(nodes[-1, -1] + 1)
        self.places = len(places)

        # The same as a dense matrix for each block of places, which is several times faster. If
        # the blocks' nodes start evenly far apart, the matrices read them where they lie.
        evens = (n for n in range(BLOCK, 2 * BLOCK + 1) if len({*np.diff(below[::n])}) < 2)
        self._size = next(evens, BLOCK)
        block, row = np.divmod(np.arange(len(places)), self._size)
        self._starts = nodes[:: self._size, 0]
        columns = nodes - self._starts[block, None]
        blocks = np.zeros((len(self._starts), self._size, columns.max() + 1))
        blocks[block[:, None], row[:, None], columns] = factors.prod(axis=2)
        self._blocks = {4: blocks.astype(np.float32), 8: blocks}
        apart = {*np.diff(self._starts).tolist()} or {1}
        self._stride = apart.pop() if len(apart) == 1 else 0
        #: The nodes that the blocks read. Those past `count` have no weight.
        self.padded = int(self._starts[-1]) + blocks.shape[2]
        #: The sum of each node's weights.
        self.shares = self.spread(np.ones((len(places), 1)))

    def _read(self, values: NDArray) -> NDArray:
        """Return (blocks, nodes, columns), from `padded` rows."""
        span = self._blocks[8].shape[2]
        if not self._stride:
            return values[self._starts[:, None] + np.arange(span)]
        return row_blocks(values, span, self._stride)

    def along_rows(self, values: NDArray) -> NDArray:
        blocks = self._blocks[values.itemsize].swapaxes(1, 2).copy()
        made = np.empty((len(values), len(blocks), self._size), values.dtype)
        source, step = self._read(values.T).swapaxes(1, 2), slab(len(values), blocks[0])
        for top in range(0, len(values), step):
            matmul(source[:, top : top + step], blocks, out=made[top : top + step].swapaxes(0, 1))
        return made.reshape(len(values), -1)[:, : self.places]

    def down_columns(self, values: NDArray) -> NDArray:
        made = in_columns(self._blocks[values.itemsize], self._read(values))
        return made.reshape(-1, values.shape[1])[: self.places]

    def spread(self, values: NDArray) -> NDArray:
        """Apply the transpose, down the columns."""
        if short := -len(values) % self._size:
            values = np.pad(values, ((0, short), (0, 0)))
        cols, step = values.shape[1], self._stride
        shares = in_columns(self._blocks[8].swapaxes(1, 2), values.reshape(-1, self._size, cols))
        made = np.zeros((self.padded + step, cols))
        if step:
            for top in range(0, shares.shape[1], step):
                part, rows = shares[:, top : top + step], made[top : top + len(shares) * step]
                rows.reshape(-1, step, cols)[:, : part.shape[1]] += part
        else:
            for first, share in zip(self._starts.tolist(), shares):
                made[first : first + len(share)] += share
        return made[: self.count]


_lagrange = lru_cache(maxsize=32)(_Lagrange)


class Upsampling:
    """Polynomial interpolation from the window `nodes` to a grid of rising, fractional indices.

    The indices are counted from the node at `origin`.
    """

    def __init__(
        self, rows: NDArray, cols: NDArray, taps: int = 8, origin: tuple[int, ...] = (0, 0)
    ) -> None:
        down, across = (_lagrange(np.asarray(n, float).tobytes(), taps) for n in (rows, cols))
        self._down, self._across = down, across
        self.nodes = Window(down.first, across.first, down.count, across.count).moved(*origin)

    def __call__(self, values: NDArray, factor: float = 1.0) -> NDArray:
        """Interpolate the values at the nodes, times a factor."""
        padded = np.empty((self._down.padded, self._across.padded), values.dtype)
        rows, cols = self.nodes.shape
        padded[rows:] = padded[:, cols:] = 0
        np.multiply(values, factor, out=padded[:rows, :cols])
        return self._down.down_columns(self._across.along_rows(padded))

    def spread(self, values: NDArray | None) -> NDArray:
        """Apply the transpose. None stands for all ones."""
        if values is None:
            return self._down.shares * self._across.shares.T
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
        # Counted from a node of their own, the cells of most tiles lie alike.
        origin, first = zip(*map(divmod, cells[:2], self.steps))
        rows, cols = (
            np.arange(n, n + side) / step for n, side, step in zip(first, cells.shape, self.steps)
        )
        return Upsampling(rows, cols, origin=origin)

    def _spread(self, cells: Window) -> tuple[Window, NDArray]:
        z, valid = self.source.read(cells), None
        if np.isnan(z.min()):
            void = np.isnan(z)
            np.putmask(z, void, 0)
            valid = (~void).astype(np.float64)
        onto = self.interpolation(cells)
        sums = np.empty((2, *onto.nodes.shape))
        for plane, values in zip(sums, (valid, z.astype(np.float64, copy=False))):
            np.divide(onto.spread(values), self.steps[0] * self.steps[1], out=plane)
        return onto.nodes, sums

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
            # In one read if it can be, since a file in strips is read by whole rows.
            pieces = cells.overlap(self.cells).split(2 * TILE, 3 * TILE)
            sums = self._gather(nodes, map(self._spread, pieces))
        elif nodes.overlap(self.kept[0]) == nodes:
            sums = self.kept[1][(..., *nodes.within(self.kept[0]).slices)]
        else:
            sums = self._gather(nodes, [self.kept])
        weights, weighted = sums
        if max(1 - weights.min(), weights.max() - 1) < FULL:
            return Patch(nodes, weighted.copy())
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

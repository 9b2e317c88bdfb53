"""The DEM on nodes a tenth of the scale apart, so that time does not grow with the scale."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from ..numerics.arrays import NDArray
from ..numerics.spacing import Spacing
from ..spectral.even import EvenScale
from ..spectral.lattice import Upsampling
from ..tiles.runner import Runner, checkpoint
from ..tiles.source import Source, turns_of
from ..tiles.window import TILE, Window

_PER_SCALE = 10
#: Flow is followed on a surface of this share of the scale, which keeps a gorge's floor in place.
FINE = 0.5
#: In scales: how far away the ground has a say in a cell's class.
_REACH = 3.7
#: Towards a pole, a scale stops growing at this many times its nodes in the middle row.
_WIDEST = 4
#: Up to so many nodes are kept, if each has at least so many cells. Else a tile makes its own.
_KEPT, _KEPT_CELLS = 2_000_000, 16


def _sums(values: NDArray, steps: tuple[int, int]) -> NDArray:
    lines = values.reshape(-1, steps[0], values.shape[1]).sum(axis=1, dtype=np.float32)
    if steps[1] > 8:
        return lines.reshape(len(lines), -1, steps[1]).sum(axis=2)
    # numpy is slow to sum a short axis.
    return sum((lines[:, n :: steps[1]] for n in range(1, steps[1])), lines[:, :: steps[1]])


class Nodes:
    """Each node is the middle of a block of `steps` cells."""

    def __init__(self, source: Source, scale: float, runner: Runner) -> None:
        self.source, self.scale = source, scale
        dx, dy = source.spacing.typical
        down, across = (min(max(round(scale / _PER_SCALE / d), 1), TILE) for d in (dy, dx))
        #: The column at which node 0 starts.
        self._first = 0
        if source.period:
            # The nodes must meet round the planet, and lie alike wherever the grid is cut.
            across = max(n for n in range(1, across + 1) if source.period % n == 0)
            lines = (Window(source.shape[0] * n // 16, 0, 1, source.period) for n in range(16))
            self._first = int(np.nansum([source.read(w) for w in lines], axis=0).argmax()) % across
        self.steps = down, across
        shape = -(-source.shape[0] // down), -(-source.shape[1] // across)
        rows = np.minimum(np.arange(shape[0]) * down + (down - 1) // 2, source.shape[0] - 1)
        frame = source.spacing.frame and replace(source.spacing.frame, shape=shape)
        #: That of the nodes.
        self.spacing = Spacing(
            source.spacing.dx[rows] * across, source.spacing.dy[rows] * down, frame
        )
        #: The least metres between nodes along a row that distances are reckoned with.
        self.narrowest = max(dx * across / _WIDEST, float(self.spacing.dx.min()))
        #: The scale of the gradients that `read` gives.
        self.fine = max(FINE * scale, 2 * max(dx, dy))
        self._surface: EvenScale | None = EvenScale(source, self.fine, runner.stage(0, 0.3))
        self._kept: tuple[Window, NDArray] | None = None
        everywhere = self.around(source.whole)
        if everywhere.cells <= _KEPT and down * across >= _KEPT_CELLS:
            self._kept = everywhere, self._made(everywhere, runner.stage(0.3, 1))
            self._surface = None

    def tiles(self) -> list[Window]:
        """Cut the cells into tiles that are large beside their halos."""
        return self.source.windows(TILE * min(2 if self._kept else 4, *self.steps))

    def places(self, cells: Window) -> tuple[NDArray, NDArray]:
        """Return where a window's rows and columns lie among the nodes."""
        rows, cols = (np.arange(each.start, each.stop) + 0.5 for each in cells.slices)
        return rows / self.steps[0] - 0.5, (cols - self._first) / self.steps[1] - 0.5

    def onto(self, cells: Window) -> Upsampling:
        return Upsampling(*self.places(cells), taps=2)

    def around(self, cells: Window, scales: float = _REACH) -> Window:
        """Return the nodes within so many scales of a window of cells, and a few more."""
        sides = float(self.spacing.dy.min()), self.narrowest
        halo = [math.ceil(scales * self.scale / side) + 3 for side in sides]
        (top, *_, bottom), (left, *_, right) = (
            np.floor(each[[0, -1]]).astype(int).tolist() for each in self.places(cells)
        )
        return Window(top, left, bottom - top + 2, right - left + 2).grown(*halo)

    def _cells(self, nodes: Window) -> Window:
        return Window(*(n * step for n, step in zip(nodes, self.steps * 2))).moved(0, self._first)

    def _piece(self, nodes: Window) -> NDArray:
        checkpoint()
        source, cells = self.source, self._cells(nodes)
        values = np.full((3, *cells.shape), np.nan, np.float32)
        for shift, part in turns_of(cells, source.shape, source.period):
            z, parts = self._surface.evaluate(part, [1])  # type: ignore[union-attr]
            place = part.moved(0, shift).within(cells).slices
            # Counted from the lowest, the radii of a planet keep their digits.
            values[0][place] = z - z.dtype.type(source.summary.minimum)
            values[1][place], values[2][place] = parts[0, 1], parts[1, 0]
        valid = ~np.isnan(values[0])
        count = _sums(valid, self.steps)
        if not (full := valid.all()):
            values[:, ~valid] = 0
        means = np.stack([_sums(each, self.steps) for each in values]) / np.maximum(count, 1)
        if not full:
            # On a slope, part of a block is higher or lower than its middle.
            for axis, step in enumerate(self.steps):
                offsets = np.arange(cells.shape[axis], dtype=np.float32) % step - (step - 1) / 2
                off = _sums(valid * np.expand_dims(offsets, 1 - axis), self.steps)
                means[0] -= means[1 + axis] * off / np.maximum(count, 1)
        means[1] *= self.steps[0]
        means[2] *= self.steps[1]
        means *= source.z_factor * source.sense
        return np.concatenate([means, [count / math.prod(self.steps)]])

    def _made(self, nodes: Window, runner: Runner | None = None) -> NDArray:
        pieces = [
            piece
            for piece in nodes.split(*(TILE // step for step in self.steps))
            if any(turns_of(self._cells(piece), self.source.shape, self.source.period))
        ]
        values = np.zeros((4, *nodes.shape), np.float32)
        for index, made in enumerate((runner.map if runner else map)(self._piece, pieces)):
            values[(..., *pieces[index].within(nodes).slices)] = made
        return values

    def read(self, nodes: Window) -> NDArray[np.float32]:
        """Return four planes, which are 0 in voids and must not be changed.

        They are the metres of height, their rise per node down the column and along the row, and
        the share of the block's cells that have a height.
        """
        if self._kept is None:
            return self._made(nodes)
        return self._kept[1][(..., *nodes.within(self._kept[0]).slices)]

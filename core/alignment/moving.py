"""Heights moved by a fraction of a cell, or averaged over blocks of cells."""

from __future__ import annotations

import math

import numpy as np

from ..numerics.arrays import NDArray
from ..numerics.blocks import block_means
from ..numerics.spacing import Spacing
from ..tiles.runner import checkpoint
from ..tiles.source import Source
from ..tiles.window import TILE, Window

#: The cells on either side that a moved height is made from.
REACH = 3


def _along(z: NDArray, part: float, axis: int) -> NDArray:
    """Interpolate `part` of a cell onward, at most a half, and drop `REACH` cells at either end.

    The polynomial is Lagrange's of degree 5. Those of low degree, cubic convolution too, move
    short waves by the wrong distance. Near a void it is a parabola, and beside one a line, so that
    voids do not grow.
    """
    lines, onward, far = np.moveaxis(z, axis, 0), 1 if part > 0 else -1, abs(part)

    def cells(step: int) -> NDArray:
        return lines[REACH + onward * step : len(lines) - REACH + onward * step]

    own, steps = cells(0), range(1 - REACH, REACH + 1)
    if far < 1e-9:
        return np.moveaxis(own, 0, axis)
    rise = np.zeros_like(own)
    for step in filter(None, steps):
        term = cells(step) - own
        term *= math.prod((far - other) / (step - other) for other in steps if other != step)
        rise += term
    if (lacking := np.isnan(rise) & ~np.isnan(own)).any():
        ahead, behind = cells(1)[lacking] - own[lacking], own[lacking] - cells(-1)[lacking]
        bend = np.nan_to_num(ahead - behind) * (far - 1) / 2
        rise[lacking] = far * (np.where(np.isnan(ahead), behind, ahead) + bend)
    rise += own
    return np.moveaxis(rise, 0, axis)


def moved(z: NDArray, shift: NDArray, margin: int) -> NDArray:
    """Move the last two axes by (down, right) cells, and drop a `margin` that covers the move."""
    whole = np.rint(shift).astype(int)
    (top, left), (rows, cols) = margin - REACH - whole, z.shape[-2:]
    spare = 2 * (margin - REACH)
    z = z[..., top : top + rows - spare, left : left + cols - spare]
    down, right = map(float, whole - shift)
    return _along(_along(z, right, -1), down, -2)


class Moved(Source):
    """A source's ground, moved by (down, right) cells, on the grid that it had."""

    def __init__(self, source: Source, shift: NDArray) -> None:
        self.take_after(source)
        self._source, self._shift, self.dtype = source, shift, np.dtype(np.float64)

    def read_inside(self, window: Window) -> NDArray[np.floating]:
        down, right = whole = np.rint(self._shift).astype(int)
        start = window._replace(row=window.row - int(down), col=window.col - int(right))
        z = self._source.read(start.grown(REACH)).astype(np.float64, copy=False)
        return moved(z, self._shift - whole, REACH)


def finer(window: Window, factor: int) -> Window:
    """Return the cells of a window of blocks."""
    return Window(*(factor * each for each in window))


def coarser(window: Window, factor: int) -> Window:
    """Return the blocks that a window of cells touches."""
    row, col = window.row // factor, window.col // factor
    rows, cols = (-(-span.stop // factor) for span in window.slices)
    return Window(row, col, rows - row, cols - col)


class Reduced(Source):
    """The means of a source over blocks of `factor` cells a side."""

    def __init__(self, source: Source, factor: int) -> None:
        self.take_after(source)
        self._source, self._factor, self.dtype = source, factor, np.dtype(np.float64)
        self.shape, self.period = coarser(source.whole, factor).shape, 0
        dx, dy = source.spacing.typical
        self.spacing = Spacing.of((dx * factor, dy * factor), self.shape[0])
        self.step, self.grain = source.step / factor, 1

    @property
    def occupied(self) -> Window:
        return coarser(self._source.occupied, self._factor)

    def read_inside(self, window: Window) -> NDArray[np.floating]:
        z = np.empty(window.shape)
        for part in window.split(max(TILE // self._factor, 1)):
            checkpoint()
            cells = self._source.read(finer(part, self._factor))
            z[part.within(window).slices] = block_means(cells, self._factor)
        return z

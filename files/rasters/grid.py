"""Where a raster's cells lie on the map."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from typing import Callable

import numpy as np
from numpy.typing import ArrayLike

from ...core.errors import InputError, arg
from ...core.numerics.arrays import NDArray
from ...core.numerics.spacing import require_cell
from ...core.tiles.window import Window
from ..protocols import Bounds, Point

#: The most cells in a grid made from a cell size. It catches metres typed where degrees are due.
MAX_CELLS = 20_000_000_000
_MAX_SIDE = 2**31 - 1
_ROUND = (1.0, 2.0, 2.5, 5.0)

Transform = tuple[float, float, float, float, float, float]


def round_down(size: float) -> float:
    """Return the largest of 1, 2, 2.5 and 5 times a power of ten that is not above `size`."""
    power = math.floor(math.log10(size) + 1e-9)
    steps = (float(f"{step}e{power}") for step in _ROUND)
    return max(step for step in steps if step <= size * (1 + 1e-8))


def _count(width: float, height: float, cell_size: float, limit: int) -> tuple[int, int]:
    # The margin keeps rounding in an exact multiple from adding a row.
    rows, cols = (max(float(np.ceil(side / cell_size - 1e-6)), 1.0) for side in (height, width))
    if not rows * cols <= limit or max(rows, cols) > _MAX_SIDE:
        raise InputError(
            f"A cell size of {cell_size:g} gives a grid of {rows:,.0f} × {cols:,.0f} cells, and "
            f"the limit is {limit:,} cells. Choose a larger {arg.CELL_SIZE} (it is in the units of "
            "the layer's CRS) or a smaller extent."
        )
    return int(rows), int(cols)


@dataclass(frozen=True)
class Grid:
    """A shape, GDAL's geotransform as the file stores it, and a CRS as WKT ("" for none).

    Windows and indices belong to the north-up view of the grid: a south-up or east-to-west
    file is flipped. A rotated one is not, and its `Spacing` has a frame instead.
    """

    shape: tuple[int, int]
    stored_transform: Transform
    crs: str = ""
    #: Whether a value is a sample at its cell's centre, and not a mean over the cell.
    point: bool = False

    @classmethod
    def covering(cls, bounds: Bounds, cell_size: float, crs: str, limit: int = MAX_CELLS) -> Grid:
        """Lay square cells over `bounds`, from its north-west corner."""
        west, south, east, north = bounds
        shape = _count(east - west, north - south, cell_size, limit)
        return cls(shape, (west, cell_size, 0.0, north, 0.0, -cell_size), crs)

    @property
    def rotated(self) -> bool:
        return bool(self.stored_transform[2] or self.stored_transform[4])

    @property
    def flips(self) -> tuple[bool, bool]:
        """Whether the view reverses the file's rows, and its columns."""
        upright = not self.rotated
        return upright and self.stored_transform[5] > 0, upright and self.stored_transform[1] < 0

    @property
    def transform(self) -> Transform:
        """The geotransform of the north-up view."""
        x, a, b, y, d, e = self.stored_transform
        if self.flips[0]:
            y, e = y + e * self.shape[0], -e
        if self.flips[1]:
            x, a = x + a * self.shape[1], -a
        return x, a, b, y, d, e

    @property
    def cell_size(self) -> tuple[float, float]:
        """The width and height of a cell in CRS units."""
        _, a, b, _, d, e = self.stored_transform
        return math.hypot(a, d), math.hypot(b, e)

    @property
    def bounds(self) -> Bounds:
        rows, cols = self.shape
        x, y = self.xy(np.array([0, 0, rows, rows]) - 0.5, np.array([0, cols, 0, cols]) - 0.5)
        return float(x.min()), float(y.min()), float(x.max()), float(y.max())

    @property
    def centre(self) -> Point:
        west, south, east, north = self.bounds
        return (west + east) / 2, (south + north) / 2

    def xy(self, row: ArrayLike, col: ArrayLike) -> tuple[NDArray, NDArray]:
        """Return map coordinates. Whole indices are the centres of cells."""
        x, a, b, y, d, e = self.transform
        down, across = np.add(row, 0.5), np.add(col, 0.5)
        return x + a * across + b * down, y + d * across + e * down

    def index(self, x: ArrayLike, y: ArrayLike) -> tuple[NDArray, NDArray]:
        """Return fractional (row, col): the inverse of `xy`."""
        x0, a, b, y0, d, e = self.transform
        east, north, area = np.subtract(x, x0), np.subtract(y, y0), a * e - b * d
        return (a * north - d * east) / area - 0.5, (e * east - b * north) / area - 0.5

    def stored_window(self, window: Window) -> Window:
        """Find a window of the view in the file, or one of the file in the view."""
        row, col, rows, cols = window
        return Window(
            self.shape[0] - row - rows if self.flips[0] else row,
            self.shape[1] - col - cols if self.flips[1] else col,
            rows,
            cols,
        )

    def flipped(self, values: NDArray) -> NDArray:
        """Turn values from the file's order to the view's, or back."""
        rows, cols = (-1 if flip else 1 for flip in self.flips)
        return values[..., ::rows, ::cols]

    def crop(self, window: Window) -> Grid:
        """Return the grid of a window of the view, stored the same way up as this one."""
        row, col, _, _ = self.stored_window(window)
        x, a, b, y, d, e = self.stored_transform
        moved = (x + a * col + b * row, a, b, y + d * col + e * row, d, e)
        return replace(self, shape=window.shape, stored_transform=moved)

    def moved(self, down: float, right: float) -> Grid:
        """Move the whole grid by so many cells of the view."""
        _, across, beside, _, along, onward = self.transform
        x, a, b, y, d, e = self.stored_transform
        x, y = x + across * right + beside * down, y + along * right + onward * down
        return replace(self, stored_transform=(x, a, b, y, d, e))

    def with_cell_size(self, cell_size: float) -> Grid:
        """Lay square cells from the view's corner, as many as have their centres on this grid."""
        require_cell(cell_size, max(n * s for n, s in zip(self.shape[::-1], self.cell_size)))
        width, height = (
            n * side - cell_size / 2 for n, side in zip(self.shape[::-1], self.cell_size)
        )
        shape = _count(width, height, cell_size, MAX_CELLS)
        width, height = self.cell_size
        x, a, b, y, d, e = self.transform
        a, d, b, e = (cell_size * side for side in (a / width, d / width, b / height, e / height))
        return replace(self, shape=shape, stored_transform=(x, a, b, y, d, e))


#: Raises for a grid that is too large for a method.
Limit = Callable[[Grid], object]

"""Rectangles of cells."""

from __future__ import annotations

from typing import NamedTuple

#: Side of a tile, in cells: a whole number of output blocks, and small enough to stay in cache.
TILE = 512


class Window(NamedTuple):
    """A rectangle of cells, counted from the north-west corner. It may reach past the grid."""

    row: int
    col: int
    rows: int
    cols: int

    @classmethod
    def whole(cls, shape: tuple[int, ...]) -> Window:
        return cls(0, 0, shape[-2], shape[-1])

    @property
    def shape(self) -> tuple[int, int]:
        return self.rows, self.cols

    @property
    def cells(self) -> int:
        return self.rows * self.cols

    @property
    def slices(self) -> tuple[slice, slice]:
        return slice(self.row, self.row + self.rows), slice(self.col, self.col + self.cols)

    def grown(self, rows: int, cols: int | None = None) -> Window:
        """Add a margin on all four sides."""
        cols = rows if cols is None else cols
        return Window(self.row - rows, self.col - cols, self.rows + 2 * rows, self.cols + 2 * cols)

    def overlap(self, other: Window) -> Window:
        """Return the cells in both windows, which may be none."""
        row, col = max(self.row, other.row), max(self.col, other.col)
        rows = min(self.row + self.rows, other.row + other.rows) - row
        cols = min(self.col + self.cols, other.col + other.cols) - col
        return Window(row, col, rows, cols) if rows > 0 and cols > 0 else Window(row, col, 0, 0)

    def within(self, outer: Window) -> Window:
        """Count this window from the corner of `outer`."""
        return Window(self.row - outer.row, self.col - outer.col, self.rows, self.cols)

    def split(self, rows: int = TILE, cols: int | None = None) -> list[Window]:
        """Cut into tiles, row by row."""
        cols = rows if cols is None else cols
        return [
            Window(self.row + r, self.col + c, min(rows, self.rows - r), min(cols, self.cols - c))
            for r in range(0, self.rows, rows)
            for c in range(0, self.cols, cols)
        ]

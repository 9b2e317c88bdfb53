"""Rectangles of cells."""

from __future__ import annotations

from typing import Any, NamedTuple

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

    def joined(self, other: Window) -> Window:
        """Return the least window that holds the cells of both."""
        if not (self.cells and other.cells):
            return self if self.cells else other
        row, col = min(self.row, other.row), min(self.col, other.col)
        rows = max(self.row + self.rows, other.row + other.rows) - row
        return Window(row, col, rows, max(self.col + self.cols, other.col + other.cols) - col)

    def trimmed(self, void: Any) -> Window:
        """Cut off the outer rows and columns that a mask of this window marks throughout."""
        (rows,), (cols,) = ((~void.all(axis=axis)).nonzero() for axis in (1, 0))
        if not rows.size:
            return Window(self.row, self.col, 0, 0)
        top, bottom, left, right = map(int, (rows[0], rows[-1], cols[0], cols[-1]))
        return Window(self.row + top, self.col + left, bottom - top + 1, right - left + 1)

    def within(self, outer: Window) -> Window:
        """Count this window from the corner of `outer`."""
        return Window(self.row - outer.row, self.col - outer.col, self.rows, self.cols)

    def moved(self, rows: int, cols: int) -> Window:
        return Window(self.row + rows, self.col + cols, self.rows, self.cols)

    def covered_by(self, rows: int, cols: int | None = None) -> list[Window]:
        """Cover it with as few windows of one shape as will do. They overlap, and stay inside."""
        shape = min(rows, self.rows), min(cols or rows, self.cols)
        starts = []
        for first, side, part in zip(self[:2], self.shape, shape):
            steps = -(-side // part) - 1
            starts.append([first + (side - part) * n // max(steps, 1) for n in range(steps + 1)])
        return [Window(row, col, *shape) for row in starts[0] for col in starts[1]]

    def split(self, rows: int = TILE, cols: int | None = None) -> list[Window]:
        """Cut into tiles, row by row."""
        cols = rows if cols is None else cols
        return [
            Window(self.row + r, self.col + c, min(rows, self.rows - r), min(cols, self.cols - c))
            for r in range(0, self.rows, rows)
            for c in range(0, self.cols, cols)
        ]

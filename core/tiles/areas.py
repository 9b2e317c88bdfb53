"""Parts of a grid, each of which knows how much of every cell it covers."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Protocol

import numpy as np

from ..numerics.arrays import NDArray
from ..numerics.runs import end_to_end
from .window import Window


class Area(Protocol):
    #: It covers no cell outside this, which may reach past the grid.
    window: Window
    #: Its size, in cells.
    cells: float

    def cover(self, window: Window) -> NDArray[np.float64]:
        """Return the share of each cell that lies in the area."""


class MarkedArea:
    """The cells that a mask marks. Its first cell is that of `window`, or of the grid."""

    def __init__(self, mask: NDArray[np.bool_], window: Window | None = None) -> None:
        given = window or Window.whole(mask.shape)
        self.window, self.cells = given.trimmed(~mask), float(mask.sum())
        self._mask = mask[self.window.within(given).slices].copy()

    def holds(self, window: Window) -> NDArray[np.bool_]:
        held, part = np.zeros(window.shape, bool), window.overlap(self.window)
        held[part.within(window).slices] = self._mask[part.within(self.window).slices]
        return held

    def cover(self, window: Window) -> NDArray[np.float64]:
        return self.holds(window).astype(np.float64)


class Rectangle:
    """All cells of a window."""

    def __init__(self, window: Window) -> None:
        self.window, self.cells = window, float(window.cells)

    def cover(self, window: Window) -> NDArray[np.float64]:
        shares = np.zeros(window.shape)
        shares[window.overlap(self.window).within(window).slices] = 1
        return shares


def _cut(low: NDArray, high: NDArray) -> tuple[NDArray, NDArray, NDArray]:
    """Cut spans at every whole number. Returns each piece's span, and its own two ends."""
    first = np.floor(low)
    counts = np.maximum(np.ceil(high) - first, 1).astype(np.intp)
    span, place = end_to_end(counts)
    start = first[span] + place
    return span, np.maximum(start, low[span]), np.minimum(start + 1, high[span])


class Outline:
    """Polygons that do not overlap. Each is its outer ring and then its holes.

    A ring is (n, 2) of row and column, in which whole numbers are the corners of cells.
    """

    def __init__(self, polygons: Sequence[Sequence[NDArray]]) -> None:
        edges, self.cells, self.polygons = [np.empty((4, 0))], 0.0, polygons
        for rings in polygons:
            for index, ring in enumerate(rings):
                (row, col), (onward, beside) = ring.T, np.roll(ring, -1, axis=0).T
                size = float(np.sum((row - onward) * (col + beside - 2 * col[0]))) / 2
                # Going down, an edge has the inside on its side of greater columns.
                forward = (size > 0) == (index == 0)
                edge = np.stack([row, col, onward, beside])
                edges.append((edge if forward else edge[[2, 3, 0, 1]])[:, row != onward])
                self.cells += abs(size) * (-1 if index else 1)
        self._edges = np.hstack(edges)
        self.window = Window(0, 0, 0, 0)
        if self._edges.size:
            rows, cols = self._edges[::2], self._edges[1::2]
            top, left = math.floor(rows.min()), math.floor(cols.min())
            bottom, right = math.ceil(rows.max()), math.ceil(cols.max())
            self.window = Window(top, left, bottom - top, right - left)

    def holds(self, window: Window) -> NDArray[np.bool_]:
        """Mark the cells whose centre is inside, or on an edge to the north or the west."""
        held, part = np.zeros(window.shape, bool), window.overlap(self.window)
        if not part.cells:
            return held
        first, stop = (
            np.clip(np.ceil(f(*self._edges[::2]) - 0.5), part.row, part.row + part.rows)
            for f in (np.minimum, np.maximum)
        )
        near = stop > first
        edges = self._edges[:, near]
        down = edges[2] > edges[0]
        edge, line, _ = _cut(first[near], stop[near])
        # From its upper end, so that an edge which two polygons share is rounded alike in both.
        row, col, onward, beside = np.where(down, edges, edges[[2, 3, 0, 1]])[:, edge]
        crossing = col + (beside - col) * (line + 0.5 - row) / (onward - row)
        cell = np.clip(np.ceil(crossing - 0.5) - part.col, 0, part.cols)
        places = ((line - part.row) * (part.cols + 1) + cell).astype(np.intp)
        steps = np.bincount(places, np.where(down, 1, -1)[edge], part.rows * (part.cols + 1))
        held[part.within(window).slices] = steps.reshape(part.rows, -1).cumsum(axis=1)[:, :-1] > 0
        return held

    def cover(self, window: Window) -> NDArray[np.float64]:
        """Each piece of an edge adds the area to its right in its row, signed by its direction."""
        rows, cols = window.shape
        if not window.overlap(self.window).cells:
            return np.zeros(window.shape)
        low, high = (f(*self._edges[::2]) - window.row for f in (np.minimum, np.maximum))
        near = (high > 0) & (low < rows)
        row, col, onward, beside = self._edges[:, near] - np.tile(window[:2], 2)[:, None]
        edge, top, bottom = _cut(np.maximum(low[near], 0), np.minimum(high[near], rows))
        lean = ((beside - col) / (onward - row))[edge]
        ends = [col[edge] + lean * (at - row[edge]) for at in (top, bottom)]
        left, right = np.minimum(*ends), np.maximum(*ends)
        height = (bottom - top) * np.sign(onward - row)[edge]
        # The first and the last piece stand for all that lies beyond the window.
        piece, start, stop = _cut(*(np.clip(at, -1, cols + 1) for at in (left, right)))
        cell = np.minimum(np.floor(start), cols)
        start = np.where(cell < 0, left[piece], start)
        stop = np.where(cell == cols, right[piece], stop)
        width = (right - left)[piece]
        share = np.where((stop - start >= width) | (width == 0), 1.0, 0.0)
        np.divide(stop - start, width, out=share, where=share == 0)
        weight, lies = height[piece] * share, np.clip((start + stop) / 2 - cell, 0, 1)
        at = (np.floor(top)[piece] * (cols + 3) + cell + 1).astype(np.intp)
        places, parts = np.append(at, at + 1), np.append(weight * (1 - lies), weight * lies)
        steps = np.bincount(places, parts, rows * (cols + 3)).reshape(rows, cols + 3)
        return np.clip(steps.cumsum(axis=1, dtype=np.float64)[:, 1:-2].round(7), 0, 1)

"""Values on the nodes of a stage, and their interpolation to the next finer one."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..numerics.arrays import NDArray
from ..tiles.window import Window


@dataclass(frozen=True, eq=False)
class NodeSheet:
    """Values on a window of nodes, perhaps in several planes. They are NaN beyond it."""

    window: Window
    values: NDArray

    def cut(self, window: Window) -> NodeSheet:
        """Return a view of what lies in a window."""
        shared = window.overlap(self.window)
        return NodeSheet(shared, self.values[(..., *shared.within(self.window).slices)])

    def covers(self, window: Window) -> bool:
        return window.overlap(self.window).cells == window.cells

    def read(self, window: Window) -> NDArray:
        part = self.cut(window)
        if part.window == window:
            return part.values
        values = np.full((*self.values.shape[:-2], *window.shape), np.nan, self.values.dtype)
        values[(..., *part.window.within(window).slices)] = part.values
        return values


def finite(values: NDArray) -> NDArray:
    """Return the values with 0 for NaN."""
    return np.where(np.isnan(values), np.float32(0), values) if np.isnan(values.min()) else values


def nodes_about(window: Window) -> Window:
    """Return the nodes of the next stage from which a window is interpolated."""
    row, col = window.row // 2, window.col // 2
    rows, cols = (window.row + window.rows - 1) // 2, (window.col + window.cols - 1) // 2
    return Window(row - 1, col - 1, rows - row + 4, cols - col + 4)


def cascade(window: Window, count: int) -> list[Window]:
    """List a window, and the nodes that it needs of each of so many coarser stages."""
    windows = [window]
    for _ in range(count):
        windows.append(nodes_about(windows[-1]))
    return windows


def _between(first: NDArray, second: NDArray, third: NDArray, fourth: NDArray) -> NDArray:
    """A cubic's value half way, or a straight line's where an outer node is void."""
    inner, bend = second + third, first + fourth
    bend -= inner
    if np.isnan(bend.min()):
        np.putmask(bend, np.isnan(bend), 0)
    bend *= -1 / 8
    bend += inner
    bend *= 0.5
    return bend


def doubled(values: NDArray, window: Window) -> NDArray:
    """Interpolate planes of values from `nodes_about(window)` to the window."""
    planes, rows, cols = values.shape
    wide = np.empty((rows, 2 * (cols - 3)), values.dtype)
    made = np.empty((planes, 2 * (rows - 3), 2 * (cols - 3)), values.dtype)
    for plane, full in zip(values, made):
        wide[:, ::2] = plane[:, 1:-2]
        wide[:, 1::2] = _between(*(plane[:, n : cols - 3 + n] for n in range(4)))
        full[::2] = wide[1:-2]
        full[1::2] = _between(*(wide[n : rows - 3 + n] for n in range(4)))
    return made[(..., *Window(window.row % 2, window.col % 2, *window.shape).slices)]

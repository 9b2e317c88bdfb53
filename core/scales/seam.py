"""Cuts a grid that goes round the planet at a column that the ground itself picks.

Results depend a little on where the coarse nodes fall, and must not depend on the file's own cut.
"""

from __future__ import annotations

from functools import partial
from typing import NamedTuple

import numpy as np

from ..numerics.arrays import NDArray
from ..tiles.runner import Runner
from ..tiles.source import Source
from ..tiles.window import Window


def _column_sums(source: Source, window: Window) -> NDArray:
    return np.nan_to_num(source.read(window) - source.summary.minimum).sum(0, np.float64)


class Seam(NamedTuple):
    """The grid's `column`, from 1 to `period`, counts as the first. Both are 0 if it has sides."""

    column: int = 0
    period: int = 0

    @classmethod
    def of(cls, source: Source, runner: Runner) -> Seam:
        if not source.period:
            return cls()
        sums, windows = np.zeros(source.shape[1]), source.windows()
        for window, part in zip(windows, runner.map(partial(_column_sums, source), windows)):
            sums[window.slices[1]] += part
        return cls(int(sums[: source.period].argmax()) or source.period, source.period)

    def split(self, windows: list[Window]) -> list[Window]:
        """Cut in two the windows that lie across it."""
        parts = []
        for window in windows:
            west = min(max(self.column - window.col, 0), window.cols)
            east = window._replace(col=window.col + west, cols=window.cols - west)
            parts += [part for part in (window._replace(cols=west), east) if part.cols]
        return parts

    def counted(self, window: Window) -> Window:
        """Count a window on one side of it from there."""
        return window.moved(0, self.period * (window.col < self.column) - self.column)

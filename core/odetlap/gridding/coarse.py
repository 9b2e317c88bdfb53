"""Grids whose cells are blocks of the output's cells."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse

from ...numerics.arrays import NDArray
from ...numerics.spacing import Spacing
from ...tiles.window import Window


def coarse_shape(shape: tuple[int, int], factor: int) -> tuple[int, int]:
    return max(-(-shape[0] // factor), 2), max(-(-shape[1] // factor), 2)


def coarse_spacing(spacing: Spacing, rows: int, factor: int) -> Spacing:
    picks = np.minimum(np.arange(rows) * factor + factor // 2, len(spacing.dx) - 1)
    return Spacing(spacing.dx[picks] * factor, spacing.dy[picks] * factor)


def coarse_window(window: Window, factor: int) -> Window:
    """Return the coarse cells that cover a window."""
    row, col = window.row // factor, window.col // factor
    bottom, right = (-(-(first + count) // factor) for first, count in zip(window[:2], window[2:]))
    return Window(row, col, bottom - row, right - col)


def _cubic(at: NDArray, count: int) -> Any:
    """Return the matrix of Catmull–Rom interpolation, which runs on straight past the ends."""
    low = np.clip(np.floor(at), 0, count - 2).astype(np.int64)
    t = at - low
    bend = np.where((t >= 0) & (t <= 1), t * (t - 1) / 2, 0)
    # The straight line, plus a share of the second difference at each end of the span.
    before, after = bend * (1 - t) * (low > 0), bend * t * (low < count - 2)
    weights = np.stack([before, 1 - t - 2 * before + after, t + before - 2 * after, after], axis=1)
    cells = np.clip(low[:, None] + np.arange(-1, 3), 0, count - 1)
    starts = 4 * np.arange(len(at) + 1)
    return sparse.csr_matrix((weights.ravel(), cells.ravel(), starts), (len(at), count))


@dataclass(frozen=True, eq=False)
class Field:
    """Values, of shape (…, rows, cols), on cells `factor` times the output's, from `origin` on."""

    values: NDArray
    factor: int = 1
    origin: tuple[int, int] = (0, 0)

    def _places(self, window: Window, factor: int) -> list[NDArray]:
        return [
            (np.arange(first, first + count) + 0.5) * (factor / self.factor) - 0.5 - origin
            for first, count, origin in zip(window[:2], window.shape, self.origin)
        ]

    def near(self, window: Window, factor: int = 1) -> Field:
        """Return only what `on` needs for a window."""
        spans = [
            slice(max(min(math.floor(at[0]), count) - 2, 0), max(math.floor(at[-1]), 0) + 4)
            for at, count in zip(self._places(window, factor), self.values.shape[-2:])
        ]
        origin = self.origin[0] + spans[0].start, self.origin[1] + spans[1].start
        return Field(self.values[..., spans[0], spans[1]], self.factor, origin)

    def on(self, window: Window, factor: int = 1) -> NDArray[np.float64]:
        """Interpolate to a window of the grid whose cells are `factor` times the output's."""
        near = self.near(window, factor)
        *bands, rows, cols = near.values.shape
        down, across = map(_cubic, near._places(window, factor), (rows, cols))
        planes = [down @ (across @ plane.T).T for plane in near.values.reshape(-1, rows, cols)]
        return np.stack(planes).reshape(*bands, *window.shape)

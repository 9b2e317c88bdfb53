"""Known heights, placed on a grid."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..window import Window

#: Samples fill an area once boxes of twice the side cover no more than this times the ground.
_FILLED = 1.3
#: The side of those boxes, over the mean distance to a sample, for randomly scattered points.
_BOX_PER_GAP = 2.4


@dataclass(frozen=True, eq=False)
class Samples:
    """Heights `z` at fractional `row` and `col`. Whole numbers are the centres of cells.

    `rises`, of shape (2, samples), are the right-hand sides of the slope equations, in height
    units: z[row, col + 1] − z[row, col − 1], and z[row − 1, col] − z[row + 1, col]. They are NaN
    for a sample that has none. `weights` multiply the squared misfits of the heights; None is 1.
    """

    row: NDArray
    col: NDArray
    z: NDArray[np.float64]
    rises: NDArray[np.float64] | None = None
    weights: NDArray[np.float64] | None = None

    def __len__(self) -> int:
        return len(self.z)

    def __getitem__(self, which: Any) -> Samples:
        rises = None if self.rises is None else self.rises[:, which]
        weights = None if self.weights is None else self.weights[which]
        return Samples(self.row[which], self.col[which], self.z[which], rises, weights)

    @classmethod
    def joined(cls, parts: Sequence[Samples]) -> Samples:
        row, col, z = (np.concatenate(each) for each in zip(*((p.row, p.col, p.z) for p in parts)))
        rises = weights = None
        if any(part.rises is not None for part in parts):
            each = [np.full((2, len(p)), np.nan) if p.rises is None else p.rises for p in parts]
            rises = np.concatenate(each, axis=1)
        if any(part.weights is not None for part in parts):
            each = [np.ones(len(p)) if p.weights is None else p.weights for p in parts]
            weights = np.concatenate(each)
        return cls(row, col, z, rises, weights)

    def inside(self, window: Window) -> NDArray[np.bool_]:
        """Mark the samples that lie on a window or on its edge."""
        row, col = self.row - (window.row - 0.5), self.col - (window.col - 0.5)
        return (row >= 0) & (row <= window.rows) & (col >= 0) & (col <= window.cols)

    def within(self, window: Window) -> Samples:
        """Return the samples on a window, counted from its corner."""
        kept = self[self.inside(window)]
        return replace(kept, row=kept.row - window.row, col=kept.col - window.col)

    def cells(self, shape: tuple[int, int]) -> tuple[NDArray[np.int64], NDArray[np.int64]]:
        """Return the row and column of the cell that holds each sample."""
        row, col = (
            np.clip(np.floor(at + 0.5), 0, count - 1).astype(np.int64)
            for at, count in zip((self.row, self.col), shape)
        )
        return row, col

    def per_cell(self, shape: tuple[int, int], *, add_weights: bool = False) -> Samples:
        """Return one sample for each cell that has any: their mean, at their mean position.

        They come in the order of the cells. Their weights are averaged too, unless added.
        """
        cell, col = self.cells(shape)
        cell *= shape[1]
        cell += col
        del col
        if not add_weights and np.all(cell[1:] > cell[:-1]):
            return self
        order = np.argsort(cell, kind="stable")
        starts = np.flatnonzero(np.diff(cell[order], prepend=-1))
        counts = np.diff(starts, append=len(order))
        del cell

        def total(values: NDArray) -> NDArray:
            return np.add.reduceat(values[..., order], starts, axis=-1, dtype=np.float64)

        rises = weights = None
        if self.rises is not None:
            with np.errstate(invalid="ignore"):
                rises = total(np.nan_to_num(self.rises)) / total(~np.isnan(self.rises))
        if self.weights is not None:
            weights = total(self.weights) / (1 if add_weights else counts)
        elif add_weights:
            weights = counts.astype(np.float64)
        row, col, z = (total(values) / counts for values in (self.row, self.col, self.z))
        return Samples(row, col, z, rises, weights)

    def gap(self) -> float:
        """Estimate the mean distance, in cells, from a spot among the samples to the nearest.

        It follows from the size of box at which the samples stop looking like dots or lines and
        fill an area, so land that they do not cover has no say.
        """
        row, col = (np.floor(at - at.min()).astype(np.int64) for at in (self.row, self.col))
        side, size, last = max(row.max(), col.max()) + 1, 1, 4.0
        boxes = np.unique(row << 32 | col)
        while size < side:
            larger = np.unique(boxes >> 1 & ~(1 << 31))
            growth = 4 * len(larger) / len(boxes)
            # Boxes that overhang the outline also add area, the more so the fewer they are.
            excess = growth / (1 + 1 / math.sqrt(len(larger))) - _FILLED
            if excess <= 0:
                return size * 2 ** (excess / (last - excess)) / _BOX_PER_GAP
            boxes, size, last = larger, 2 * size, excess
        return size / 2 / _BOX_PER_GAP

"""Known heights, placed on a grid."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..window import Window


@dataclass(frozen=True, eq=False)
class Samples:
    """Heights `z` at fractional `row` and `col`. Whole numbers are the centres of cells.

    `rises`, of shape (2, samples), are the right-hand sides of the slope equations, in height
    units: z[row, col + 1] − z[row, col − 1], and z[row − 1, col] − z[row + 1, col]. They are NaN
    for a sample that has none.
    """

    row: NDArray
    col: NDArray
    z: NDArray[np.float64]
    rises: NDArray[np.float64] | None = None

    def __len__(self) -> int:
        return len(self.z)

    def __getitem__(self, which: Any) -> Samples:
        rises = None if self.rises is None else self.rises[:, which]
        return Samples(self.row[which], self.col[which], self.z[which], rises)

    @classmethod
    def joined(cls, parts: Sequence[Samples]) -> Samples:
        row, col, z = (np.concatenate(each) for each in zip(*((p.row, p.col, p.z) for p in parts)))
        if all(part.rises is None for part in parts):
            return cls(row, col, z)
        rises = [np.full((2, len(p)), np.nan) if p.rises is None else p.rises for p in parts]
        return cls(row, col, z, np.concatenate(rises, axis=1))

    def inside(self, window: Window) -> NDArray[np.bool_]:
        """Mark the samples that lie on a window or on its edge."""
        row, col = self.row - (window.row - 0.5), self.col - (window.col - 0.5)
        return (row >= 0) & (row <= window.rows) & (col >= 0) & (col <= window.cols)

    def within(self, window: Window) -> Samples:
        """Return the samples on a window, counted from its corner."""
        kept = self[self.inside(window)]
        return Samples(kept.row - window.row, kept.col - window.col, kept.z, kept.rises)

    def cells(self, shape: tuple[int, int]) -> tuple[NDArray[np.int64], NDArray[np.int64]]:
        """Return the row and column of the cell that holds each sample."""
        row, col = (
            np.clip(np.floor(at + 0.5), 0, count - 1).astype(np.int64)
            for at, count in zip((self.row, self.col), shape)
        )
        return row, col

    def per_cell(self, shape: tuple[int, int]) -> Samples:
        """Return one sample for each cell that has any: their mean, at their mean position."""
        row, col = self.cells(shape)
        _, first, group = np.unique(row * shape[1] + col, return_index=True, return_inverse=True)
        if len(first) == len(self):
            return self[first]

        def mean(values: NDArray) -> NDArray:
            known = ~np.isnan(values)
            with np.errstate(invalid="ignore"):
                return np.bincount(group, np.where(known, values, 0)) / np.bincount(group, known)

        rises = None if self.rises is None else np.stack([mean(part) for part in self.rises])
        return Samples(mean(self.row), mean(self.col), mean(self.z), rises)

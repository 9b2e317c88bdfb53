"""Known heights, placed on a grid."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from ...numerics.arrays import NDArray
from ...tiles.window import Window


class Plane(NamedTuple):
    """The height at cell (0, 0), and the rise per row and per column."""

    base: float
    down: float = 0.0
    across: float = 0.0

    def at(self, row: NDArray, col: NDArray) -> NDArray[np.float64]:
        return self.base + self.down * row + self.across * col

    def on(self, window: Window) -> NDArray[np.float64]:
        row, col = np.ogrid[window.slices]
        return self.at(row, col)

    def within(self, window: Window, factor: int = 1) -> Plane:
        """Count from the corner of a window, on a grid whose cells are `factor` times as large."""
        row, col = ((at + 0.5) * factor - 0.5 for at in window[:2])
        base = self.base + self.down * row + self.across * col
        return Plane(base, self.down * factor, self.across * factor)


LEVEL = Plane(0.0)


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

    @property
    def places(self) -> NDArray:
        """The rows and the columns, as (2, samples)."""
        return np.stack([self.row, self.col])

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

    def fractional(self) -> Samples:
        """Return these samples with their rows and columns as floats."""
        return replace(self, row=self.row.astype(float), col=self.col.astype(float))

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
        weights = None if self.weights is None else mean(self.weights)
        return Samples(mean(self.row), mean(self.col), mean(self.z), rises, weights)

    def base_plane(self) -> Plane:
        """Return the plane toward which tension levels a surface off.

        It is the best plane where that is nearly all there is, and turns level as it explains less.
        """
        row, col, z = (values - values.mean() for values in (self.row, self.col, self.z))
        sums = np.array([[np.einsum("i,i", a, b) for a in (row, col, z)] for b in (row, col, z)])
        slopes = np.linalg.lstsq(sums[:2, :2], sums[2, :2], rcond=1e-12)[0]
        down, across = slopes * (slopes @ sums[2, :2] / (sums[2, 2] or 1)) ** 8
        return Plane(
            self.z.mean() - down * self.row.mean() - across * self.col.mean(), down, across
        )

    def above(self, plane: Plane) -> Samples:
        """Return these samples less a plane."""
        tilt = [[2 * plane.across], [-2 * plane.down]]
        rises = None if self.rises is None else self.rises - tilt
        return replace(self, z=self.z - plane.at(self.row, self.col), rises=rises)

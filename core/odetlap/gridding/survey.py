"""Points and lines of known height, which are sampled a window at a time.

So memory follows the vertices, however small the cells are.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from ...numerics.arrays import NDArray
from ...numerics.runs import end_to_end
from ...tiles.runner import checkpoint
from ...tiles.window import Window
from ..features.site import Site
from ..features.traces import spans
from ..solver.samples import Samples
from .nearness import tree_of

#: Cells between the samples of a line.
_STEP = 0.5
#: Vertices that share a bounding box, and boxes that are sampled together.
_RUN, _BATCH = 128, 1024
#: Samples fill an area once boxes of twice the side cover no more than this times the ground.
_FILLED = 1.3
#: The side of those boxes, over the mean distance to a sample, for randomly scattered points.
_BOX_PER_GAP = 2.4
#: A height is a contour level if its vertices are this share of those of a typical one.
_RARE = 0.02
_GAP_SAMPLES, _RISE_SAMPLES = 1_000_000, 20_000


@dataclass(frozen=True, eq=False)
class Survey:
    """`vertices` on a grid. Where `joined` is set, a straight line runs on to the next one."""

    vertices: Samples
    joined: NDArray[np.bool_]
    #: The number of the feature to which each vertex belongs.
    owners: NDArray[np.integer]
    #: Whether most of the data lie along level lines.
    contours: bool
    #: Its cliffs and lakes overrule some of the data.
    site: Site | None = None

    @classmethod
    def of(
        cls, vertices: Samples, joined: NDArray | None = None, owners: NDArray | None = None
    ) -> Survey:
        """Take vertices with finite values. With no `joined` they are all points."""
        count = len(vertices)
        joined = np.zeros(count, bool) if joined is None else joined
        owners = np.arange(count) if owners is None else owners
        # Contours are also told by their vertices alone, if those come in order.
        level = np.diff(vertices.z) == 0
        drawn = (level & joined[:-1]).sum() > count / 2
        contours = bool(drawn or (count > 8 and level.mean() > 0.75))
        alone = ~(joined | np.roll(joined, 1))
        order = np.argsort(np.where(alone, vertices.row, -np.inf), kind="stable")
        return cls(vertices[order], joined[order], owners[order], contours)

    def _but(self, **changes: Any) -> Survey:
        """Make changes that leave the data as far apart as they were."""
        made = replace(self, **changes)
        vars(made)["gap"] = self.gap
        return made

    def moved(self, row: int, col: int) -> Survey:
        """Count from another corner."""
        old = self.vertices
        return self._but(vertices=replace(old, row=old.row - row, col=old.col - col))

    def on(self, site: Site | None) -> Survey:
        return self._but(site=site)

    def upright(self) -> Survey:
        """Turn depths into heights."""
        old = self.vertices
        rises = None if old.rises is None else -old.rises
        return self._but(vertices=replace(old, z=-old.z, rises=rises))

    @cached_property
    def _boxes(self) -> NDArray:
        """Top, bottom, left and right of each run of vertices, with the line that leaves it."""
        starts = np.arange(0, len(self.joined), _RUN)
        last = np.minimum(starts + _RUN, len(self.joined)) - 1
        return np.array(
            [
                extreme(extreme.reduceat(at, starts), at[last + self.joined[last]])
                for at in (self.vertices.row, self.vertices.col)
                for extreme in (np.minimum, np.maximum)
            ]
        )

    @property
    def bounds(self) -> Window:
        """The cells that hold all of the data."""
        top, left = (math.floor(at + 0.5 + 1e-6) for at in self._boxes[::2].min(axis=1))
        bottom, right = (math.ceil(at - 0.5 - 1e-6) for at in self._boxes[1::2].max(axis=1))
        return Window(top, left, max(bottom - top, 0) + 1, max(right - left, 0) + 1)

    @cached_property
    def length(self) -> float:
        """The length of all lines, in cells."""
        steps = np.hypot(np.diff(self.vertices.row), np.diff(self.vertices.col))
        return float(steps[self.joined[:-1]].sum())

    def lined(self, index: NDArray) -> NDArray[np.bool_]:
        """Mark those of some vertices that belong to a line."""
        return self.joined[index] | self.joined[index - 1]

    def along(
        self, window: Window, step: float = _STEP, factor: int = 1
    ) -> Iterator[tuple[Samples, NDArray]]:
        """Yield in batches the samples on a window, and the vertex that each follows.

        They are all vertices, and places between them at most `step` apart. Each one's weight is
        the number of cells that it stands for. The site judges them for cells `factor` times as
        large.
        """
        top, bottom, left, right = self._boxes
        near = (bottom >= window.row - 1) & (top <= window.row + window.rows)
        runs = np.flatnonzero(near & (right >= window.col - 1) & (left <= window.col + window.cols))
        for start in range(0, len(runs), _BATCH):
            checkpoint()
            index = (runs[start : start + _BATCH, None] * _RUN + np.arange(_RUN)).ravel()
            index = index[index < len(self.joined)]
            samples, index = self._between(index, window, step)
            kept = samples.inside(window)
            if self.site is not None:
                lined = self.lined(index[kept]) | self.contours
                kept[kept] = ~self.site.overrules(samples[kept], lined, factor)
            if kept.any():
                yield samples[kept], index[kept]

    def _between(self, index: NDArray, window: Window, step: float) -> tuple[Samples, NDArray]:
        first, joined = self.vertices[index], self.joined[index]
        if not joined.any():
            return replace(first, weights=np.ones(len(index))), index
        last = self.vertices[index + joined]
        down, across = last.row - first.row, last.col - first.col
        length = np.hypot(down, across)
        parts = np.maximum(np.ceil(length / step), 1)
        enters, leaves = spans(first.places, np.stack([down, across]), window)
        low, high = (np.ceil(np.clip(share, 0, 1) * parts) for share in (enters, leaves))
        counts = np.maximum(high - low, 0).astype(np.int64)
        own, place = end_to_end(counts)
        share = (low[own] + place) / parts[own]
        at = first[own]
        made = Samples(
            at.row + share * down[own],
            at.col + share * across[own],
            at.z + share * (last.z - first.z)[own],
            at.rises,
            np.where(joined, np.maximum(length / parts, 1e-3), 1.0)[own],
        )
        return made, index[own]

    def merged(self, window: Window, factor: int = 1) -> Samples:
        """Return the mean sample of each cell of a window, counted from its corner.

        The window is on a grid whose cells are `factor` times as large. Weights are added up.
        """
        fine = Window(*(factor * each for each in window))
        sloped = self.vertices.rises is not None
        sums = np.zeros((8 if sloped else 4, window.cells))
        for samples, _ in self.along(fine, _STEP * factor, factor):
            row = (samples.row - fine.row + 0.5) / factor - 0.5
            col = (samples.col - fine.col + 0.5) / factor - 0.5
            cell = np.ravel_multi_index(Samples(row, col, row).cells(window.shape), window.shape)
            terms: list[Any] = [1.0, row, col, samples.z]
            if samples.rises is not None:
                terms += [*np.nan_to_num(samples.rises), *~np.isnan(samples.rises)]
            for total, term in zip(sums, terms):
                total += np.bincount(cell, samples.weights * term, window.cells)
        sums = sums[:, sums[0] > 0]
        with np.errstate(invalid="ignore"):
            rises = factor * sums[4:6] / sums[6:] if sloped else None
        row, col, z = sums[1:4] / sums[0]
        return Samples(row, col, z, rises, sums[0])

    @cached_property
    def levels(self) -> NDArray[np.float64]:
        """The heights of the level lines in order, or none if the data are not contours."""
        z = self.vertices.z
        drawn = (np.diff(z) == 0) & self.joined[:-1] & self.contours
        levels, counts = np.unique(z[1:][drawn], return_counts=True)
        return levels[counts >= _RARE * np.median(counts)] if len(levels) > 1 else np.zeros(0)

    @cached_property
    def rise(self) -> float:
        """The contour interval, or else the RMS difference between a datum and the next."""
        if len(self.levels) > 1:
            return float(np.median(np.diff(self.levels)))
        at = self.vertices
        if self.length or self.contours:
            # The next vertex of a line is far nearer than the next line.
            row, col = (each // max(2 * self.gap, 1) for each in at.places)
            at = at[np.unique(row + 1j * col, return_index=True)[1]]
        at = at[np.unique(at.row + 1j * at.col, return_index=True)[1]]
        asked = at[:: -(-len(at) // _RISE_SAMPLES)]
        nearest = tree_of(at.places.T).query(asked.places.T, 2)[1][:, 1]
        return float(np.sqrt(np.mean((asked.z - at.z[nearest % len(at)]) ** 2)))

    @cached_property
    def gap(self) -> float:
        """Estimate the mean distance, in cells, from a spot among the data to the nearest.

        It follows from the size of box at which the data stop looking like dots or lines and fill
        an area, so land that they do not cover has no say.
        """
        bounds = self.bounds
        step = max(self.length / max(_GAP_SAMPLES, len(self.joined)), max(bounds.shape) / 2**30)
        size, last = 2 ** math.ceil(math.log2(max(step, 1))), 4.0
        found = []
        for samples, _ in self.along(bounds.grown(1), size):
            inside = replace(samples, row=samples.row - bounds.row, col=samples.col - bounds.col)
            row, col = (at // size for at in inside.cells(bounds.shape))
            found.append(np.unique(row << 32 | col))
        boxes = np.unique(np.concatenate(found))
        while size < max(bounds.shape):
            checkpoint()
            larger = np.unique(boxes >> 1 & ~(1 << 31))
            growth = 4 * len(larger) / len(boxes)
            # Boxes that overhang the outline also add area, the more so the fewer they are.
            excess = growth / (1 + 1 / math.sqrt(len(larger))) - _FILLED
            if excess <= 0:
                return size * 2 ** (excess / (last - excess)) / _BOX_PER_GAP
            boxes, size, last = larger, 2 * size, excess
        return size / 2 / _BOX_PER_GAP

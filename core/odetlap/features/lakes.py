"""Lakes on a grid, as runs of cells along its rows. So memory follows their shores."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy import ndimage

from ...numerics.arrays import NDArray
from ...numerics.graphs import groups
from ...tiles.areas import Outline
from ...tiles.runner import checkpoint
from ...tiles.window import Window
from .traces import NUDGE, Traces

#: The outer ring and then the holes, each (3, vertices) of row, column and height.
Polygon = Sequence[NDArray]
_STRIP = 1 << 22


def _runs(polygon: Polygon, grid: Window) -> NDArray[np.int64]:
    """Return where each run of the polygon's cells starts and stops, in a grid one cell wider."""
    outline, found = (
        Outline([[(ring + NUDGE)[:2].T + 0.5 for ring in polygon]]),
        [np.zeros(0, np.int64)],
    )
    box = outline.window.overlap(grid)
    for strip in box.split(max(_STRIP // max(box.cols, 1), 1), max(box.cols, 1)):
        checkpoint()
        row, col = np.nonzero(np.diff(outline.holds(strip), prepend=False, append=False))
        found.append((row + strip.row) * (grid.cols + 1) + col + strip.col)
    return np.concatenate(found).reshape(-1, 2)


def _stated(polygon: Polygon) -> float:
    z = np.concatenate([ring[2] for ring in polygon])
    z = z[np.isfinite(z)]
    return float(np.median(z)) if len(z) else np.nan


def _sharing_corners(
    polygons: Sequence[Polygon], levels: NDArray, dams: Traces
) -> list[tuple[int, int]]:
    """Pair the polygons that share two corners, as the parts of a lake on two map sheets do."""
    corners = [
        np.unique(np.concatenate([ring[0] + 1j * ring[1] for ring in polygon]).round(3))
        for polygon in polygons
    ]
    owners = np.repeat(np.arange(len(corners)), [len(each) for each in corners])
    every = np.concatenate([np.zeros(0), *corners])
    order, shared = np.argsort(every, kind="stable"), defaultdict[tuple[int, int], int](int)
    (twice,) = np.nonzero(np.diff(every[order]) == 0)
    places = every[order[twice]]
    for at in twice[~dams.touch(np.stack([places.real, places.imag]), 1.0)]:
        shared[owners[order[at]], owners[order[at + 1]]] += 1
    return [pair for pair, n in shared.items() if n > 1 and not np.ptp(levels[list(pair)]) > 0]


@dataclass(frozen=True, eq=False)
class Lakes:
    """Polygons that overlap or share an edge are one lake, which has the first one's number."""

    #: (3, runs): where each starts and stops, in order, and its lake.
    runs: NDArray[np.int64]
    grid: Window
    shores: Traces
    #: By polygon: its lake, and the height that its Z gives, or NaN.
    numbers: NDArray[np.integer]
    stated: NDArray[np.float64]

    @classmethod
    def of(cls, polygons: Sequence[Polygon], grid: Window, dams: Traces) -> Lakes:
        """Polygons stay apart where their Z differs, or where their edge is one of the `dams`."""
        each, count = [_runs(polygon, grid) for polygon in polygons], len(polygons)
        owners = np.repeat(np.arange(count), [len(runs) for runs in each])
        starts, stops = np.concatenate([np.zeros((0, 2), np.int64), *each]).T
        order = np.argsort(starts, kind="stable")
        starts, stops, owners = starts[order], np.maximum.accumulate(stops[order]), owners[order]
        (overlap,) = np.nonzero(starts[1:] < stops[:-1])
        stated = np.array([_stated(polygon) for polygon in polygons], float)
        pairs = [
            *zip(owners[overlap], owners[overlap + 1]),
            *_sharing_corners(polygons, stated, dams),
        ]
        first, second = np.array(pairs, np.int64).reshape(-1, 2).T
        joined = groups(first, second, count)
        numbers = np.unique(joined, return_index=True)[1][joined]
        rings = [np.c_[ring, ring[:, :1]] for polygon in polygons for ring in polygon]
        shores = Traces.of(rings, grid)
        lakes = np.repeat(numbers, [len(polygon) for polygon in polygons])[shores.owners]
        runs = np.stack([starts, stops, numbers[owners]])
        made = cls(runs, grid, Traces(shores.ends, lakes), numbers, stated)
        # Where two polygons meet or overlap, their edges are no shore.
        row, col = made.shores.middles.cells(grid.shape)
        around = [made.at(row + down - 1, col + across - 1) for down, across in np.ndindex(3, 3)]
        return replace(made, shores=made.shores[(np.array(around) != lakes).any(axis=0)])

    def __len__(self) -> int:
        return len(self.numbers)

    def at(self, row: NDArray, col: NDArray) -> NDArray[np.int32]:
        """Return the lake of each cell, or −1."""
        starts, stops, lakes = self.runs
        keys = np.clip(row, 0, self.grid.rows - 1) * (self.grid.cols + 1)
        keys = keys + np.clip(col, 0, self.grid.cols - 1)
        if not len(starts):
            return np.full(keys.shape, -1, np.int32)
        run = np.searchsorted(starts, keys, "right") - 1
        return np.where((run >= 0) & (keys < stops[run]), lakes[run], -1).astype(np.int32)

    def holding(self, places: NDArray) -> NDArray[np.int32]:
        """The same for places of (2, count), which may lie across the shore from their cell's."""
        cells = np.floor(places + 0.5)
        lakes, across = self.at(*cells.astype(np.int64)), self.shores.between(places, cells, 0.75)
        return np.where(across < 0, lakes, np.where(lakes < 0, across, -1)).astype(np.int32)

    def on(self, window: Window, factor: int = 1) -> NDArray[np.int32]:
        """The same for a window of a grid whose cells are `factor` times as large."""
        row, col = np.ogrid[window.slices]
        lakes = self.at(row * factor + factor // 2, col * factor + factor // 2)
        if len(self) and not factor % 2:
            # The centres of such cells are the corners of ours.
            edge = ndimage.maximum_filter(lakes, 3) != ndimage.minimum_filter(lakes, 3)
            places = np.array(np.nonzero(edge)) + np.c_[list(window[:2])]
            lakes[edge] = self.holding((places + 0.5) * factor - 0.5)
        return lakes

    @property
    def cells(self) -> NDArray:
        """By polygon, about how many cells its lake has; 0 if it is part of another's."""
        starts, stops, lakes = self.runs
        return np.bincount(lakes, stops - starts, len(self))

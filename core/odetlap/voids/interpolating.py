"""Interpolates over the voids of a DEM of any size, a tile at a time.

Only cells within DEPTH of valid ground are solved. Deeper ones are read from the same fill of a
coarser DEM, and hold the rest. Along so narrow a strip the effect of a cut dies away within the
halo, so tiles need no blending.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, Callable, NamedTuple

import numpy as np
from scipy import ndimage

from ...errors import arg
from ...numerics.arrays import NDArray
from ...tiles.areas import MarkedArea
from ...tiles.runner import Runner
from ...tiles.sinks import ArraySink, Packer, Sink
from ...tiles.source import Source
from ...tiles.window import Window
from ..gridding.coarse import Field, coarse_shape, coarse_window
from ..gridding.excursions import surplus
from ..gridding.tiling import MAX_THREADS
from . import census
from .census import CELLS, EDGE, HIGH, LEVEL, MINUS_BASE, MINUS_LOW, NEEDED, OUTSIDE, WIDE
from .deep import (
    DEPTH,
    HALO,
    around,
    block_heights,
    coarse_factor,
    coarse_field,
    coarse_source,
    deep_cells,
)
from .patching import patch

SIDE, _FADE = 768, 21
#: Over about this many cells, tension levels off the slope that runs into a void.
REACH = 16.0
#: A void of a smaller radius than this is not worth a second solve.
_STEERED = 3.0
#: A void of so many cells, or with so many contacts with level ground, is given no pit.
_LARGE, _SHORE = 400, 2
#: The most by which a fill rises above its rim, as a share of the fall around it.
_SUMMIT = 0.5

#: Turns a window's heights, and the mask of those that were filled, into what a sink takes.
Encoder = Callable[[Window, NDArray, NDArray], Any]


class Filled(NamedTuple):
    """Counts of cells: filled, left because their void touches the border, or for its size."""

    filled: int = 0
    outside: int = 0
    too_large: int = 0
    converged: bool = True
    #: How many of those filled came from a second DEM.
    grafted: int = 0

    def finding(self, max_cells: int | None) -> str:
        if not any(self[:3]):
            return "The DEM has no voids."
        said = [f"Filled {self.filled:,} cells."]
        if self.grafted:
            said[0] = (
                f"Filled {self.filled:,} cells: {self.grafted:,} from the second DEM, and "
                f"{self.filled - self.grafted:,} by interpolation."
            )
        elif self.filled:
            said.append("A fill is a guess from its rim, and smoother than real ground.")
        if self.outside:
            said.append(
                f"Left {self.outside:,} cells in voids that touch the border. Set {arg.OUTSIDE} to "
                "fill them."
            )
        if self.too_large:
            said.append(f"Left {self.too_large:,} cells in voids of more than {max_cells:,} cells.")
        return " ".join(said)


class FillTask(NamedTuple):
    tile: Window
    #: See `Census`.
    crossing: NDArray | None
    shares: NDArray | None = None
    coarse: Field | None = None


def as_heights(window: Window, z: NDArray, filled: NDArray) -> NDArray:
    return z


@dataclass(frozen=True, eq=False)
class FillJob:
    source: Source
    max_cells: float
    outside: bool
    reach: float
    #: If set, only the voids with one of these cells are filled.
    needed: census.Marks | None = None

    def chosen(self, table: NDArray) -> NDArray[np.bool_]:
        allowed = (table[:, CELLS] <= self.max_cells) & (table[:, OUTSIDE] <= self.outside)
        return allowed & (table[:, NEEDED] > 0)

    def voids(self, task: FillTask, z: NDArray, halo: int) -> tuple[NDArray, NDArray, NDArray]:
        """Return the tile's labels, their whole voids' rows, and each one's cells in the tile."""
        near = z[Window(halo, halo, *task.tile.shape).grown(census.BLOCK).slices]
        labels, table = census.tabulate(near, task.tile, self.source.readable(1), self.needed)
        here = table[:, CELLS].copy()
        table[census.on_edges(labels)] = task.crossing
        return labels, table, here

    def coarsened(self, factor: int, task: FillTask) -> tuple[NDArray, NDArray]:
        """Return a tile of the coarse DEM, and the cells of it that a wide void will read."""
        place = coarse_window(task.tile, factor)
        z = self.source.read(Window(*(factor * each for each in place)).grown(census.BLOCK))
        needed = np.zeros(place.shape, bool)
        if task.crossing is not None:
            labels, table, _ = self.voids(task, z, census.BLOCK)
            needed = (self.chosen(table) & (table[:, WIDE] > 0))[labels[::factor, ::factor]]
        halo = census.BLOCK // factor
        return block_heights(z, factor)[halo:-halo, halo:-halo], needed

    def _solved(
        self, task: FillTask, z: NDArray, wanted: NDArray, scales: NDArray
    ) -> tuple[NDArray, bool]:
        """Return the heights of the `wanted` cells of a tile, given with its halo.

        `scales` has a value for each of those cells.
        """
        part, window = around(self.source, task.tile, wanted)
        wanted, inner = wanted[part.within(task.tile).slices], part.within(window).slices
        z = z[window.within(task.tile.grown(HALO)).slices].astype(np.float64)
        void = np.isnan(z)
        labels, count = census.labelled(void)
        ours = np.zeros(count + 1, bool)
        ours[labels[inner][wanted]] = True
        unknown, steering = ours[labels], np.zeros(count + 1)
        steering[labels[inner][wanted]] = scales
        coarse = None
        if task.coarse is not None and (deep := deep_cells(void, unknown)).any():
            coarse = task.coarse.on(window)
            np.copyto(z, coarse, where=deep)
            unknown &= np.isnan(z)
        if not unknown.any():
            return z[inner][wanted], True
        spacing = self.source.spacing.window(window)
        z, converged = patch(z, labels, unknown, steering, spacing, self.reach**-2)
        if coarse is not None:
            # Tension lets the slope turn sharply where it meets the deep cells, so fade into them.
            near = ndimage.uniform_filter(ndimage.uniform_filter(np.float32(deep), _FADE), _FADE)
            share = np.sin(np.pi * np.clip(near[inner], 0, 0.5)) ** 2
            z[inner] += share * np.nan_to_num(coarse[inner] - z[inner])
        return z[inner][wanted], converged

    def counted(self, table: NDArray, here: NDArray, converged: bool = True) -> Filled:
        chosen, outside = self.chosen(table), table[:, OUTSIDE] > self.outside
        counts = (int(here[which].sum()) for which in (chosen, outside, ~chosen & ~outside))
        return Filled._make([*counts, converged, 0])

    def untouched(self, task: FillTask) -> Filled | None:
        """Count a tile's voids if the census shows that none of them is to be filled."""
        if task.crossing is None:
            return Filled()
        if task.shares is None or self.chosen(task.crossing).any():
            return None
        return self.counted(task.crossing, task.shares)

    def fill(self, encode: Encoder, pack: Packer, task: FillTask) -> tuple[Any, Filled]:
        tile = task.tile
        if (left := self.untouched(task)) is not None:
            values = encode(tile, self.source.read(tile), np.zeros(tile.shape, bool))
            return pack(tile, values), left
        z = self.source.read(tile.grown(HALO))
        labels, table, here = self.voids(task, z, HALO)
        chosen = self.chosen(table)
        wanted, converged = chosen[labels], True
        values = z[HALO:-HALO, HALO:-HALO].astype(np.float64)
        if chosen.any():
            own = labels[wanted]
            found, converged = self._solved(task, z, wanted, _scales(table)[own])
            values[wanted] = _restrained(found, own, table)
        return pack(tile, encode(tile, values, wanted)), self.counted(table, here, converged)


def _scales(table: NDArray) -> NDArray:
    """Return the size of the landforms that run through each void; 0 if none is to be followed."""
    radius = 2 * table[:, CELLS] / np.maximum(table[:, EDGE], 1)
    followed = (radius >= _STEERED) & (table[:, OUTSIDE] == 0)
    return np.clip(radius / 3, 1.5, DEPTH / 3) * followed


def _restrained(z: NDArray, labels: NDArray, table: NDArray) -> NDArray:
    """Take the overshoot out of a fill.

    Land drains, and water is level, so a large void or one on a shore sinks no lower than its rim.
    A summit may rise above the rim, by a share of the fall of the ground around it, unless the
    void is open to one side.
    """
    closed, high = table[:, OUTSIDE] == 0, table[:, HIGH]
    pitted = closed & (table[:, CELLS] < _LARGE) & (table[:, LEVEL] < _SHORE)
    z = np.maximum(z, np.where(pitted, -np.inf, -table[:, MINUS_LOW])[labels])
    room = _SUMMIT / 2 * closed * (high + table[:, MINUS_BASE])
    z -= surplus(z - high[labels], room[labels])
    return np.minimum(z, (high + 2 * room)[labels])


def _coarse_fill(
    job: FillJob, tasks: list[FillTask], runner: Runner, side: int
) -> tuple[Field, bool]:
    source, factor = job.source, coarse_factor(job.source)
    shape = coarse_shape(source.shape, factor)
    z, needed = np.full(shape, np.nan, source.dtype), np.zeros(shape, bool)
    for task, made in zip(tasks, runner.stage(0, 0.5).map(partial(job.coarsened, factor), tasks)):
        place = coarse_window(task.tile, factor).slices
        z[place], needed[place] = made
    coarse = coarse_source(source, z, factor)
    del z
    sink = ArraySink(coarse.whole, source.dtype)
    smaller = FillJob(coarse, math.inf, True, job.reach / factor, MarkedArea(needed).holds)
    outcome = fill_tiles(smaller, sink, as_heights, runner.stage(0.5, 1).local(), side)
    return coarse_field(coarse, sink.values, factor), outcome.converged


def with_coarse(tasks: list[FillTask], coarse: Field) -> Iterator[FillTask]:
    for task in tasks:
        yield (
            task
            if task.crossing is None
            else task._replace(coarse=coarse.near(task.tile.grown(HALO)))
        )


def fill_tiles(job: FillJob, sink: Sink, encode: Encoder, runner: Runner, side: int) -> Filled:
    source, tiles = job.source, job.source.windows(side)
    tasks, converged = [FillTask(tile, None) for tile in tiles], True
    runner = replace(runner, threads=min(runner.threads, MAX_THREADS))
    if source.summary.valid < source.whole.cells:
        found = census.take_census(source, tiles, runner.stage(0, 0.15), job.needed)
        tasks, runner = (
            list(map(FillTask, tiles, found.crossing, found.shares)),
            runner.stage(0.15, 1),
        )
        if job.chosen(found.wide).any():
            coarse, converged = _coarse_fill(job, tasks, runner.stage(0, 0.3), side)
            tasks, runner = list(with_coarse(tasks, coarse)), runner.stage(0.3, 1)
    counts = np.zeros(3, np.int64)
    for tile, (packed, done) in zip(tiles, runner.map(partial(job.fill, encode, sink.pack), tasks)):
        sink.write(tile, packed)
        counts += done[:3]
        converged &= done.converged
    return Filled._make([*counts.tolist(), converged, 0])

"""Fills the voids of a DEM of any size, a tile at a time.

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

from ...errors import InputError, arg
from ...numerics.arrays import NDArray
from ...tiles.runner import Runner
from ...tiles.sinks import ArraySink, Packer, Sink
from ...tiles.source import ArraySource, Source, upright
from ...tiles.window import Window
from ..gridding.coarse import Field, coarse_shape, coarse_spacing, coarse_window
from ..gridding.excursions import surplus
from ..gridding.tiling import FIELD_CELLS, MAX_THREADS
from . import census
from .census import CELLS, EDGE, HIGH, LEVEL, MINUS_BASE, MINUS_LOW, NEEDED, OUTSIDE, WIDE
from .patching import patch

SIDE = 768
#: A cell deeper than this lies in a void that holds a whole block of the census.
DEPTH = 24
_HALO, _FADE = 4 * DEPTH, 21
#: Over about this many cells, tension levels off the slope that runs into a void.
REACH = 16.0
#: A void of a smaller radius than this is not worth a second solve.
_STEERED = 3.0
#: A void of so many cells, or with so many contacts with level ground, is given no pit.
_LARGE, _SHORE = 400, 2
#: The most by which a fill rises above its rim, as a share of the fall around it.
_SUMMIT = 0.5

#: Turns a window's heights, and the mask of those that were filled, into what a sink takes.
Encoder = Callable[[Window, NDArray, NDArray], NDArray]


class Filled(NamedTuple):
    """Counts of cells: filled, left because their void touches the border, or for its size."""

    filled: int = 0
    outside: int = 0
    too_large: int = 0
    converged: bool = True

    def finding(self, max_cells: int | None) -> str:
        if not any(self[:3]):
            return "The DEM has no voids."
        said = [f"Filled {self.filled:,} cells."]
        if self.filled:
            said.append("A fill is a guess from its rim, and smoother than real ground.")
        if self.outside:
            said.append(
                f"Left {self.outside:,} cells in voids that touch the border. Set {arg.OUTSIDE} to "
                "fill them."
            )
        if self.too_large:
            said.append(f"Left {self.too_large:,} cells in voids of more than {max_cells:,} cells.")
        return " ".join(said)


class _Task(NamedTuple):
    tile: Window
    #: See `Census`.
    crossing: NDArray | None
    shares: NDArray | None = None
    coarse: Field | None = None


def _plain(window: Window, z: NDArray, filled: NDArray) -> NDArray:
    return z


def _as_depths(encode: Encoder, window: Window, z: NDArray, filled: NDArray) -> NDArray:
    return encode(window, -z, filled)


def _block_means(z: NDArray, factor: int) -> tuple[NDArray, NDArray]:
    """Average each block over pairs of valid cells opposite its centre, and over all valid cells.

    The first is the height at the centre even where a void takes one side of a slope.
    """
    blocks = z.reshape(len(z) // factor, factor, -1, factor)
    means = []
    for values in (blocks + (blocks[:, ::-1, :, ::-1] - blocks) / 2, blocks):
        valid = ~np.isnan(values)
        total, count = (
            part.sum(axis=1).sum(axis=2) for part in (np.where(valid, values, 0), valid)
        )
        means.append(np.where(count > 0, total / np.maximum(count, 1), np.nan))
    return means[0], means[1]


@dataclass(frozen=True, eq=False)
class _Job:
    source: Source
    max_cells: float
    outside: bool
    reach: float
    #: If set, only the voids with one of these cells are filled.
    needed: NDArray | None = None

    def chosen(self, table: NDArray) -> NDArray[np.bool_]:
        allowed = (table[:, CELLS] <= self.max_cells) & (table[:, OUTSIDE] <= self.outside)
        return allowed & (table[:, NEEDED] > 0)

    def _voids(self, task: _Task, z: NDArray, halo: int) -> tuple[NDArray, NDArray, NDArray]:
        """Return the tile's labels, their whole voids' rows, and each one's cells in the tile."""
        near = z[Window(halo, halo, *task.tile.shape).grown(census.BLOCK).slices]
        labels, table = census.tabulate(near, task.tile, self.source.readable(1), self.needed)
        here = table[:, CELLS].copy()
        table[census.on_edges(labels)] = task.crossing
        return labels, table, here

    def coarsened(self, factor: int, task: _Task) -> tuple[NDArray, NDArray]:
        """Return a tile of the coarse DEM, and the cells of it that a wide void will read."""
        place = coarse_window(task.tile, factor)
        z = self.source.read(Window(*(factor * each for each in place)).grown(census.BLOCK))
        centred, plain = _block_means(z, factor)
        # Where valid cells are so sparse that none pair up, they are better than nothing.
        lonely = ndimage.minimum_filter(np.isnan(centred), 3)
        needed = np.zeros(place.shape, bool)
        if task.crossing is not None:
            labels, table, _ = self._voids(task, z, census.BLOCK)
            needed = (self.chosen(table) & (table[:, WIDE] > 0))[labels[::factor, ::factor]]
        halo = census.BLOCK // factor
        return np.where(lonely, plain, centred)[halo:-halo, halo:-halo], needed

    def _solved(
        self, task: _Task, z: NDArray, wanted: NDArray, scales: NDArray
    ) -> tuple[NDArray, bool]:
        """Return the heights of the `wanted` cells of a tile, given with its halo.

        `scales` has a value for each of those cells.
        """
        (box,) = ndimage.find_objects(wanted.view(np.int8))
        wanted = wanted[box]
        part = Window(task.tile.row + box[0].start, task.tile.col + box[1].start, *wanted.shape)
        window = part.grown(_HALO).overlap(self.source.readable(_HALO))
        inner = part.within(window).slices
        z = z[window.within(task.tile.grown(_HALO)).slices].astype(np.float64)
        void = np.isnan(z)
        labels, count = census.labelled(void)
        ours = np.zeros(count + 1, bool)
        ours[labels[inner][wanted]] = True
        unknown, steering = ours[labels], np.zeros(count + 1)
        steering[labels[inner][wanted]] = scales
        coarse = None
        if task.coarse is not None and (deep := _deep(void, unknown)).any():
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

    def _counted(self, table: NDArray, here: NDArray, converged: bool = True) -> Filled:
        chosen, outside = self.chosen(table), table[:, OUTSIDE] > self.outside
        counts = (int(here[which].sum()) for which in (chosen, outside, ~chosen & ~outside))
        return Filled._make([*counts, converged])

    def _untouched(self, task: _Task) -> Filled | None:
        """Count a tile's voids if the census shows that none of them is to be filled."""
        if task.crossing is None:
            return Filled()
        if task.shares is None or self.chosen(task.crossing).any():
            return None
        return self._counted(task.crossing, task.shares)

    def fill(self, encode: Encoder, pack: Packer, task: _Task) -> tuple[Any, Filled]:
        tile = task.tile
        if (left := self._untouched(task)) is not None:
            values = encode(tile, self.source.read(tile), np.zeros(tile.shape, bool))
            return pack(tile, values), left
        z = self.source.read(tile.grown(_HALO))
        labels, table, here = self._voids(task, z, _HALO)
        chosen = self.chosen(table)
        wanted, converged = chosen[labels], True
        values = z[_HALO:-_HALO, _HALO:-_HALO].astype(np.float64)
        if chosen.any():
            own = labels[wanted]
            found, converged = self._solved(task, z, wanted, _scales(table)[own])
            values[wanted] = _restrained(found, own, table)
        return pack(tile, encode(tile, values, wanted)), self._counted(table, here, converged)


def _deep(void: NDArray, unknown: NDArray) -> NDArray[np.bool_]:
    """Mark the unknown cells that are over DEPTH from any valid one."""
    if void.all():
        return unknown
    deep = np.zeros_like(unknown)
    # A disc holds the square whose diagonal is its diameter, and squares are quick to find.
    candidates = ndimage.minimum_filter(unknown, 2 * int(DEPTH / math.sqrt(2)) + 1)
    for box in ndimage.find_objects(candidates.view(np.int8)):
        near = tuple(slice(max(span.start - DEPTH, 0), span.stop + DEPTH) for span in box)
        deep[near] = ndimage.distance_transform_edt(void[near]) > DEPTH
    return deep & candidates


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


def _coarse_fill(job: _Job, tasks: list[_Task], runner: Runner, side: int) -> tuple[Field, bool]:
    source, factor = job.source, 4
    while factor < census.BLOCK and source.whole.cells > factor**2 * FIELD_CELLS:
        factor *= 2
    shape = coarse_shape(source.shape, factor)
    z, needed = np.full(shape, np.nan, source.dtype), np.zeros(shape, bool)
    for task, made in zip(tasks, runner.stage(0, 0.5).map(partial(job.coarsened, factor), tasks)):
        place = coarse_window(task.tile, factor).slices
        z[place], needed[place] = made
    coarse = ArraySource(z, coarse_spacing(source.spacing, shape[0], factor))
    coarse.period = min(round(source.period / factor), shape[1])
    del z
    sink = ArraySink(coarse.whole, source.dtype)
    smaller = _Job(coarse, math.inf, True, job.reach / factor, needed)
    outcome = _fill(smaller, sink, _plain, runner.stage(0.5, 1).local(), side)
    if not coarse.period:
        return Field(sink.values, factor), outcome.converged
    filled = ArraySource(sink.values, coarse.spacing)
    filled.period, around = coarse.period, coarse.readable(_HALO // factor + 4)
    return Field(filled.read(around), factor, around[:2]), outcome.converged


def _with_coarse(tasks: list[_Task], coarse: Field) -> Iterator[_Task]:
    for task in tasks:
        yield (
            task
            if task.crossing is None
            else task._replace(coarse=coarse.near(task.tile.grown(_HALO)))
        )


def _fill(job: _Job, sink: Sink, encode: Encoder, runner: Runner, side: int) -> Filled:
    source, tiles = job.source, job.source.windows(side)
    tasks, converged = [_Task(tile, None) for tile in tiles], True
    runner = replace(runner, threads=min(runner.threads, MAX_THREADS))
    if source.summary.valid < source.whole.cells:
        found = census.take_census(source, tiles, runner.stage(0, 0.15), job.needed)
        tasks, runner = list(map(_Task, tiles, found.crossing, found.shares)), runner.stage(0.15, 1)
        if job.chosen(found.wide).any():
            coarse, converged = _coarse_fill(job, tasks, runner.stage(0, 0.3), side)
            tasks, runner = list(_with_coarse(tasks, coarse)), runner.stage(0.3, 1)
    counts = np.zeros(3, np.int64)
    for tile, (packed, done) in zip(tiles, runner.map(partial(job.fill, encode, sink.pack), tasks)):
        sink.write(tile, packed)
        counts += done[:3]
        converged &= done.converged
    return Filled._make([*counts.tolist(), converged])


def fill(
    source: Source,
    sink: Sink,
    runner: Runner,
    *,
    max_cells: int | None = None,
    outside: bool = False,
    encode: Encoder = _plain,
    side: int = SIDE,
) -> Filled:
    """Send the filled DEM to a sink, and log what was left. `encode` must be picklable."""
    source.require()
    if max_cells is not None and max_cells < 1:
        raise InputError(
            f"{arg.MAX_CELLS} must be 1 or more, not {max_cells}. Unset, it is no limit."
        )
    job = _Job(upright(source), math.inf if max_cells is None else max_cells, outside, REACH)
    encode = encode if source.sense > 0 else partial(_as_depths, encode)
    done = _fill(job, sink, encode, runner, side)
    if not done.converged:
        runner.warn(
            "The solver did not converge in a large void, so its fill may be off in places."
        )
    return done

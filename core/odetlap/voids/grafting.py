"""Fills voids with the shape of a second DEM.

The difference between the two is known on a void's rim. A membrane carries it across, and the
second DEM is added back. So the fill meets the rim, whatever the offset or the tilt between them.
The result goes to a spool, and what the second DEM lacks is then filled as any void is.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ...errors import arg
from ...numerics.arrays import NDArray
from ...numerics.moments import Moments
from ...tiles.areas import Rectangle
from ...tiles.runner import Runner
from ...tiles.source import Source
from ...tiles.spool import GridSpool
from ...tiles.window import Window
from ..gridding.coarse import Field
from . import census
from .agreement import Agreement
from .deep import HALO, around, coarse_factor
from .detail import matched
from .difference import Difference, Tilt
from .interpolating import Filled, FillJob, FillTask, with_coarse
from .membrane import CoarsePart, blocks_near, gathered, marked, spanned, stretched

#: In the spool, this marks a cell that is to be interpolated.
_PENDING = math.inf


class Grafted(Source):
    """A DEM with the `count` heights of a spool in its voids. It stays in this process."""

    def __init__(self, dem: Source, spool: GridSpool, count: int) -> None:
        self.take_after(dem)
        self._dem, self._spool = dem, spool
        self.summary = dem.summary._replace(valid=dem.summary.valid + count)

    def pending(self, window: Window) -> NDArray[np.bool_]:
        return self._spool.read(window) == _PENDING

    def taken(self, window: Window) -> NDArray[np.bool_]:
        return np.isfinite(self._spool.read(window))

    def read_inside(self, window: Window) -> NDArray[np.floating]:
        z, new = self._dem.read_inside(window), self._spool.read(window)
        np.copyto(z, new, where=np.isfinite(new))
        return z


class _Graft(NamedTuple):
    counts: Filled
    #: The cells around the voids that are to be filled, and what the spool gets there.
    place: Window = Window(0, 0, 0, 0)
    heights: NDArray | None = None
    agreement: Agreement = Agreement()
    #: Whether the tile must be done again, with the coarse difference.
    deferred: bool = False


@dataclass(frozen=True, eq=False)
class _GraftJob:
    voids: FillJob
    difference: Difference
    tilt: Tilt | None = None

    def _chosen(self, task: FillTask) -> tuple[NDArray, Filled]:
        z = self.voids.source.read(task.tile.grown(census.BLOCK))
        labels, table, here = self.voids.voids(task, z, census.BLOCK)
        return self.voids.chosen(table)[labels], self.voids.counted(table, here)

    def coarsened(self, task: FillTask) -> CoarsePart:
        return blocks_near(self.difference, task.tile, self._chosen(task)[0])

    def graft(self, task: FillTask) -> _Graft:
        if (left := self.voids.untouched(task)) is not None:
            return _Graft(left)
        chosen, counts = self._chosen(task)
        if not counts.filled:
            return _Graft(counts)
        place, window = around(self.difference, task.tile, chosen)
        z, second, apart = self.difference.parts(window)
        chosen = marked(task.tile, chosen, window)
        wanted, heights = chosen & ~np.isnan(second), np.where(chosen, _PENDING, np.nan)
        agreement = Agreement()
        if wanted.any():
            tilt = 0.0 if self.tilt is None else self.tilt.on(window)
            spacing = self.difference.spacing.window(window)
            deep = None if task.coarse is None else task.coarse.on(window)
            inland = self.difference.readable(HALO + 1).grown(-1)
            border = ~Rectangle(inland).cover(window).astype(bool)
            found = stretched(apart - tilt, wanted, spacing, deep, border)
            if found is None:
                return _Graft(counts, deferred=True)
            heights[wanted] = (second + tilt)[wanted] + found[0]
            counts = counts._replace(converged=found[1], grafted=int(wanted.sum()))
            agreement = Agreement.of(z, second, wanted)
        return _Graft(counts, place, heights[place.within(window).slices], agreement)


def _guided(
    job: _GraftJob, tasks: list[FillTask], runner: Runner, side: int
) -> tuple[_GraftJob, Field, bool]:
    """Find the tilt and the coarse difference, from all the tiles with voids to fill."""
    difference, factor = job.difference, coarse_factor(job.difference)
    values, needed = gathered(difference, runner.stage(0, 0.6).map(job.coarsened, tasks))
    if np.isnan(values).all():
        runner.warn(
            f"{arg.SECOND} reaches the rim of no void, so its offset is unknown, and its heights "
            "are used as they are. Give it a margin of ground that the DEM has too."
        )
        return replace(job, tilt=Tilt()), Field(np.zeros((2, 2)), max(difference.shape)), True
    tilt = Tilt.of(values, factor, difference.period)
    values -= tilt.on(Window.whole(values.shape), factor)
    return replace(job, tilt=tilt), *spanned(difference, values, needed, runner.stage(0.6, 1), side)


def graft(
    voids: FillJob, second: Source, spool: GridSpool, runner: Runner, side: int
) -> tuple[Filled, Moments]:
    """Write to the spool the voids that a job chooses. Returns the counts, and the new heights'.

    The second DEM has the first one's grid and unit, and both are upright.
    """
    dem, tiles = voids.source, voids.source.windows(side)
    found = census.take_census(dem, tiles, runner.stage(0, 0.1))
    tasks = list(map(FillTask, tiles, found.crossing, found.shares))
    second = matched(dem, second, runner.stage(0.1, 0.1))
    job, agreement, new = _GraftJob(voids, Difference(dem, second)), Agreement(), Moments()
    counts, converged, busy = np.zeros(5, np.int64), True, list[FillTask]()
    for stage in (runner.stage(0.1, 0.55), runner.stage(0.7, 1)):
        results, tasks = zip(tasks, stage.map(job.graft, tasks)), []
        for task, made in results:
            busy += [task] * bool(made.counts.filled)
            if made.deferred:
                tasks.append(task)
                continue
            counts += made.counts
            converged &= made.counts.converged
            if made.heights is not None:
                spool.write(made.place, made.heights)
                agreement += made.agreement
                new += Moments.of(made.heights[np.isfinite(made.heights)])
        if tasks:
            job, coarse, done = _guided(job, busy, runner.stage(0.55, 0.7), side)
            tasks, converged = list(with_coarse(tasks, coarse)), converged and done
    total = Filled._make(counts.tolist())._replace(converged=converged)
    agreement.tell(dem, second, runner)
    if total.filled and not total.grafted:
        runner.warn(
            f"{arg.SECOND} has no heights in the voids, so they are all interpolated. Check that "
            "it covers them."
        )
    return total, new

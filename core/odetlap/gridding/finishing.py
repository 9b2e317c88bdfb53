"""The steps that need the whole surface: level lakes, falling streams, and no false hollows."""

from __future__ import annotations

from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from ...drainage.draining import Drained, drain
from ...numerics.arrays import NDArray
from ...tiles.runner import Runner
from ...tiles.sinks import put
from ...tiles.spool import GridSpool
from ...tiles.window import Window
from ..features.site import Site
from ..features.streams import Flow, descending
from ..solver.samples import Samples
from .survey import Survey

#: A hollow is real if a datum lies this far below its spill: in contour intervals, or else in
#: the usual difference between neighbouring data.
_DEMAND_CONTOURS, _DEMAND_POINTS = 0.99, 2.0


class Finished(NamedTuple):
    #: By lake; NaN for one that has no cell in the output.
    levels: NDArray[np.float64]
    #: The steps of streams that still rise, on the solved grid.
    rising: Flow | None = None
    drained: Drained | None = None


def _wet(site: Site, region: Window, window: Window) -> NDArray[np.bool_]:
    return site.lakes.on(window.moved(*region[:2])) >= 0


def _level_lakes(spool: GridSpool, site: Site, region: Window, runner: Runner) -> NDArray:
    """Tiles, and the easing, may each have given a lake a slightly different height."""
    sums, wet = np.zeros((2, len(site.lakes) + 1)), []
    for window in spool.windows() if len(site.lakes) else ():
        runner.tick(0)
        lakes = site.lakes.on(window.moved(*region[:2])) + 1
        if lakes.any():
            z = spool.read(window)
            known = ~np.isnan(z)
            sums += [np.bincount(lakes[known], each, sums.shape[1]) for each in (z[known], None)]
            wet.append(window)
    levels = (sums[0] / np.where(sums[1], sums[1], np.nan))[1:]
    levels = np.where(np.isnan(site.levels + levels), levels, site.levels)
    for window in wet:
        runner.tick(1)
        lakes, z = site.lakes.on(window.moved(*region[:2])), spool.read(window)
        put(spool, window, np.where((lakes < 0) | np.isnan(z), z, levels[lakes]))
    return levels


def _run_downhill(spool: GridSpool, site: Site, region: Window) -> Flow:
    """Make the streams fall, and return the steps that a cliff or a lake keeps from it."""
    steps = site.steps.on(region)
    steps = steps.only(np.isfinite(spool.at(*steps.cells.swapaxes(0, 1))).all(axis=0))
    cells, nodes = np.unique(
        np.ravel_multi_index(tuple(steps.cells.swapaxes(0, 1)), spool.shape), return_inverse=True
    )
    (above, below), (row, col) = nodes.reshape(2, -1), np.divmod(cells, spool.shape[1])
    steps, z = steps._replace(cells=steps.cells + np.c_[list(region[:2])]), spool.at(row, col)
    if len(z):
        free = (site.cliffs.between(*steps.cells.astype(float)) < 0) | (z[below] <= z[above])
        fixed = site.lakes.at(row + region.row, col + region.col) >= 0
        spool.assign(row, col, z := descending(z, above[free], below[free], fixed))
    return steps.only(z[below] > z[above])


def _data(survey: Survey, region: Window, window: Window) -> tuple[NDArray, NDArray, NDArray]:
    place = window.moved(*region[:2])
    parts = [survey.vertices[:0], *(samples for samples, _ in survey.along(place, 1.0))]
    if survey.site is not None:
        parts.append(survey.site.heights[survey.site.heights.inside(place)])
    found = Samples.joined([replace(part, rises=None) for part in parts])
    return found.row - region.row, found.col - region.col, found.z


def finish(
    spool: GridSpool, survey: Survey, region: Window, draining: bool, runner: Runner
) -> Finished:
    """Change a surface in place. It is the `region` of the grid on which the survey lies."""
    site, made, call = survey.site, Finished(np.zeros(0)), runner.stage(0.1, 0.1).call
    downhill = wet = None
    if site is not None:
        made = Finished(_level_lakes(spool, site, region, runner.stage(0, 0.1)))
        wet = partial(_wet, site, region) if len(site.lakes) else None
        if site.steps.owners.size:
            downhill = partial(call, partial(_run_downhill, spool, site, region))
            made = made._replace(rising=downhill())
    if not draining:
        return made
    share = _DEMAND_CONTOURS if len(survey.levels) > 1 else _DEMAND_POINTS
    demand, data = share * call(lambda: survey.rise), partial(_data, survey, region)
    stage = runner.stage(0.1, 1)
    drained = drain(spool, stage, data=data, demand=demand, outlets=wet, between=downhill)
    return made._replace(drained=drained)

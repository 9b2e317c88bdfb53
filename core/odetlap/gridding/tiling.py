"""Solves a grid of any size: whole if it is small, else by tiles on a coarse solution."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any, Callable

import numpy as np

from ...numerics.arrays import NDArray
from ...numerics.moments import Moments
from ...numerics.spacing import Spacing
from ...tiles.runner import Runner, checkpoint
from ...tiles.window import Window
from ..features.site import Site
from ..solver.equations import TOLERANCE, Part, Settings
from ..solver.samples import LEVEL, Plane
from . import blending
from .coarse import Field, coarse_shape, coarse_spacing, coarse_window
from .folds import Folds
from .piece import Piece, Solved, Valleys
from .survey import Survey

#: Each solve holds a few hundred megabytes.
MAX_THREADS = 3
#: The most cells in a coarse solution, which is held in memory.
FIELD_CELLS = 4096**2
#: Tiles lean on a solution whose cells are at least this many times larger.
_COARSENING = 4
#: A grid of up to this many tiles' worth of cells is solved whole.
_WHOLE = 1.8
#: A line that runs no further than this in a cell only grazes it.
_GRAZED = 0.6
#: A lake that spans tiles gets its level from at most so many stretches of shore, of this side.
_STRETCHES, _STRETCH = 8, 256


@dataclass(frozen=True, eq=False)
class Problem:
    """A survey, and a grid whose cells are `factor` times those in which it is placed."""

    survey: Survey
    shape: tuple[int, int]
    spacing: Spacing
    settings: Settings
    part: Part
    tolerance: float
    factor: int = 1
    steered: Field | None = None
    start: Field | None = None
    #: What was taken out of the survey's heights.
    plane: Plane = LEVEL
    valleys: Valleys | None = None
    #: See `Piece`.
    taut: Field | None = None
    #: If set, the heights of the data give way to what this gives for their rows and columns.
    sampled: Callable[..., NDArray] | None = None
    #: If set, the data are cross-validated too.
    folds: Folds | None = None

    def coarsened(self, factor: int) -> Problem:
        shape = coarse_shape(self.shape, factor)
        return replace(
            self,
            shape=shape,
            spacing=coarse_spacing(self.spacing, shape[0], factor),
            part=replace(self.part, tension=self.part.tension * factor**2, coarse=True),
            factor=self.factor * factor,
            folds=None,
        )

    def cut(
        self, window: Window, kept: Window, edge: Field | None = None, own: Window | None = None
    ) -> Piece:
        """Gather the input of a job that returns the cells `kept`, and tests those of `own`."""
        samples = self.survey.merged(window, self.factor)
        weights: Any = None
        if self.sampled is not None:
            corner = zip((samples.row, samples.col), window)
            places = ((at + first + 0.5) * self.factor - 0.5 for at, first in corner)
            samples = replace(samples, z=self.sampled(*places), rises=None)
        if self.factor > 1:
            # The mean of a block is not exact, so a firmer hold on it would only slow the solver.
            weights = samples.weights
            weights = np.minimum(weights * self.factor**2, self.settings.firm)
        elif self.settings.published:
            # A line must be one cell thick, or each pair of cells at its height makes a step.
            samples = samples[np.asarray(samples.weights) > _GRAZED]
        steered, start, edge, taut = (
            None if field is None else field.near(window, self.factor)
            for field in (self.steered, self.start, edge, self.taut)
        )
        place = window, Window.whole(self.shape), self.factor
        equations = replace(samples, weights=weights), self.spacing.window(window), self.settings
        made = Piece(*place, *equations, self.part, self.tolerance, steered, start, edge, kept)
        site, plane = self.survey.site, self.plane.within(window, self.factor)
        if site is not None:
            valleys = self.valleys and self.valleys.near(window, self.factor)
            made = replace(made, parcel=site.on(window, self.factor), valleys=valleys)
        test = self.folds and self.folds.on(self.survey, made.samples, plane, window, own or kept)
        return replace(made, plane=plane, test=test, taut=taut)


def lake_levels(site: Site, surface: Field, plane: Plane) -> NDArray[np.float64]:
    """Read the lakes' levels from a surface that lacks a plane. NaN is a lake that it misses."""
    sums = np.zeros((2, len(site.lakes) + 1))
    whole = Window(*surface.origin, *surface.values.shape)
    for window in whole.split():
        lakes = site.lakes.on(window, surface.factor).ravel() + 1
        z = surface.values[window.within(whole).slices]
        z = z + plane.within(window, surface.factor).on(Window.whole(window.shape))
        sums += [np.bincount(lakes, each, sums.shape[1]) for each in (z.ravel(), None)]
    return (sums[0] / np.where(sums[1], sums[1], np.nan))[1:]


class _Pieces(Sequence):
    """The jobs' inputs, each cut when its turn comes. Takes the cells to keep, and to test."""

    def __init__(
        self, problem: Problem, edge: Field, cells: Sequence[tuple[Window, Window]]
    ) -> None:
        self._problem, self._edge, self._cells = problem, edge, cells

    def __len__(self) -> int:
        return len(self._cells)

    def __getitem__(self, index: Any) -> Any:
        kept, own = self._cells[index]
        window = kept.grown(blending.HALO).overlap(Window.whole(self._problem.shape))
        return self._problem.cut(window, kept, self._edge, own)


def _shared_levels(
    problem: Problem, site: Site, edge: Field, region: Window, side: int, runner: Runner
) -> NDArray[np.float64]:
    """Find the levels of the large lakes that tiles share, from stretches of their shores."""
    factor, stretches = problem.factor, list[tuple[int, Window]]()
    shores = site.lakes.shores.on(region, factor)
    for lake in np.unique(shores.owners[np.isnan(site.levels[shores.owners])]).tolist():
        checkpoint()
        cells = np.array(shores[shores.owners == lake].middles.cells(region.shape))
        low, high = cells.min(axis=1), cells.max(axis=1)
        alone = (np.maximum(low - blending.OVERLAP, 0) // side == high // side).all()
        if alone or (high - low).max() < blending.HALO // 2:
            continue
        blocks = np.unique((cells - low[:, None]) // _STRETCH, axis=1).T
        for corner in low + _STRETCH * blocks[:: -(-len(blocks) // _STRETCHES)]:
            size = np.minimum(high + 1 - corner, _STRETCH)
            stretch = Window(*corner.tolist(), *size.tolist()).moved(*region[:2]).grown(2)
            stretches.append((lake, stretch.overlap(region)))
    jobs = _Pieces(replace(problem, folds=None), edge, [(each, each) for _, each in stretches])
    sums = np.zeros((2, len(site.lakes)))
    for (lake, window), found in zip(stretches, runner.map(Piece.solve, jobs)):
        level = lake_levels(site, Field(found.surface, factor, window[:2]), problem.plane)[lake]
        if np.isfinite(level):
            sums[:, lake] += np.multiply(
                [level, 1], (site.lakes.shores.on(window, factor).owners == lake).sum()
            )
    return sums[0] / np.where(sums[1], sums[1], np.nan)


def _whole(problem: Problem, region: Window, runner: Runner) -> Solved:
    """Solve on another thread, so that a cancel need not wait for a factorisation."""
    done = [0.0]

    def note(fraction: float) -> None:
        checkpoint()
        done[0] = max(done[0], fraction)

    watcher = Runner(lambda _: runner.tick(done[0]))
    return watcher.call(lambda: problem.cut(Window.whole(problem.shape), region).solve(note))


def _tile_tolerance(problem: Problem, edge: Field) -> float:
    """Ask no more of a tile than its rim can give, whose error follows the coarse grid's bends."""
    if problem.survey.contours:
        # Where lines crowd, the solver underrates its own error.
        return problem.tolerance
    rows = edge.values[:: max(len(edge.values) // 200, 1)]
    bends = Moments.of(np.diff(rows, 2)).rms / (problem.part.spread or 1)
    return max(problem.tolerance, min(bends / 100, 10 * TOLERANCE))


def pieces(
    problem: Problem, region: Window, runner: Runner, side: int
) -> Iterator[tuple[Window, Solved]]:
    """Yield the solution on a region, whole or tile by tile."""
    grid = Window.whole(problem.shape)
    if grid.cells <= _WHOLE * side**2:
        yield region, _whole(problem, region, runner)
        return
    factor = max(_COARSENING, math.ceil(math.sqrt(region.cells / FIELD_CELLS)))
    coarse = problem.coarsened(factor)
    needed = coarse_window(region.grown(blending.HALO), factor).grown(2)
    edge, converged = field(coarse, runner.stage(0, 0.08), side, needed)
    if problem.start is not None and problem.start.factor >= edge.factor:
        problem = replace(problem, start=None)
    problem = replace(problem, tolerance=_tile_tolerance(problem, edge))
    runner = replace(runner, threads=min(runner.threads, MAX_THREADS))
    if (site := problem.survey.site) is not None and len(site.lakes):
        levels = _shared_levels(problem, site, edge, region, side, runner.stage(0.08, 0.15))
        problem = replace(problem, survey=problem.survey.on(site.with_levels(levels)))
    blender = blending.Blender(region, side)
    jobs = _Pieces(problem, edge, [(blending.kept(tile, region), tile) for tile in blender.tiles])
    for index, found in enumerate(runner.stage(0.08, 1).map(Piece.solve, jobs)):
        tile = blender.tiles[index]
        values = blender.finish(tile, found.surface)
        yield tile, found._replace(surface=values, converged=converged and found.converged)


def field(
    problem: Problem, runner: Runner, side: int, region: Window | None = None
) -> tuple[Field, bool]:
    """Return the solution on a region or on the whole grid, and whether it converged."""
    grid = Window.whole(problem.shape)
    region = grid if region is None else region.overlap(grid)
    values, converged = np.empty(region.shape, np.float32), True
    for window, found in pieces(problem, region, runner, side):
        values[window.within(region).slices] = found.surface
        converged &= found.converged
    return Field(values, problem.factor, region[:2]), converged

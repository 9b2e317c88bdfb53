"""Solves a grid of any size: whole if it is small, else by tiles on a coarse solution."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any, Callable

import numpy as np

from ...numerics.moments import Moments
from ...numerics.spacing import Spacing
from ...tiles.runner import Runner, checkpoint
from ...tiles.window import Window
from ..solver.equations import NATURAL_SMOOTHNESS, TOLERANCE, Part, Settings, solve
from ..solver.multigrid import Solution
from ..solver.samples import Samples
from . import blending
from .coarse import Field, coarse_shape, coarse_spacing, coarse_window
from .steering import metric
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


@dataclass(frozen=True, eq=False)
class Piece:
    """All that a job needs to solve a window of a grid whose cells are `factor` times larger."""

    window: Window
    grid: Window
    factor: int
    samples: Samples
    spacing: Spacing
    settings: Settings
    part: Part
    tolerance: float
    steered: Field | None
    start: Field | None
    #: Holds the sides of the window that are not the grid's own.
    edge: Field | None
    #: The cells to return.
    kept: Window

    def solve(self, tick: Callable[[float], object] = lambda _: checkpoint()) -> Solution:
        window, samples, part = self.window, self.samples, self.part
        kept = self.kept.within(window).slices
        start = None if self.start is None else self.start.on(window, self.factor)
        if self.edge is not None:
            coarse = self.edge.on(window, self.factor)
            if not len(samples):
                return Solution(coarse[kept], 0, True)
            rim = blending.rim(window, self.grid)
            holds = blending.held(rim, coarse, 4 * _firm_weight(self.settings))
            samples = Samples.joined([samples[~rim[samples.cells(window.shape)]], holds])
            start = coarse if start is None else np.where(rim, coarse, start)
        if self.steered is not None:
            part = replace(part, metric=metric(self.steered.on(window, self.factor)))
        options: Any = {"start": start, "tolerance": self.tolerance, "part": part, "tick": tick}
        found = solve(samples, window.shape, self.spacing, self.settings, **options)
        return replace(found, surface=found.surface[kept])


def _firm_weight(settings: Settings) -> float:
    """Return the weight that holds the surface about as firmly as the default R does."""
    return (settings.smoothness / NATURAL_SMOOTHNESS) ** 2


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

    def coarsened(self, factor: int) -> Problem:
        shape = coarse_shape(self.shape, factor)
        return replace(
            self,
            shape=shape,
            spacing=coarse_spacing(self.spacing, shape[0], factor),
            part=replace(self.part, tension=self.part.tension * factor**2, coarse=True),
            factor=self.factor * factor,
        )

    def cut(self, window: Window, kept: Window, edge: Field | None = None) -> Piece:
        samples = self.survey.merged(window, self.factor)
        weights: Any = None
        if self.factor > 1:
            # The mean of a block is not exact, so a firmer hold on it would only slow the solver.
            weights = samples.weights
            weights = np.minimum(weights * self.factor**2, _firm_weight(self.settings))
        elif self.settings.published:
            # A line must be one cell thick, or each pair of cells at its height makes a step.
            samples = samples[np.asarray(samples.weights) > _GRAZED]
        steered, start, edge = (
            None if field is None else field.near(window, self.factor)
            for field in (self.steered, self.start, edge)
        )
        place = window, Window.whole(self.shape), self.factor
        equations = replace(samples, weights=weights), self.spacing.window(window), self.settings
        return Piece(*place, *equations, self.part, self.tolerance, steered, start, edge, kept)


class _Pieces(Sequence):
    """The tiles' inputs, each cut when its turn comes."""

    def __init__(self, problem: Problem, edge: Field, region: Window, side: int) -> None:
        self._problem, self._edge, self._region = problem, edge, region
        self._tiles = region.split(side)

    def __len__(self) -> int:
        return len(self._tiles)

    def __getitem__(self, index: Any) -> Any:
        kept = blending.kept(self._tiles[index], self._region)
        window = kept.grown(blending.HALO).overlap(Window.whole(self._problem.shape))
        return self._problem.cut(window, kept, self._edge)


def _whole(problem: Problem, region: Window, runner: Runner) -> Solution:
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
) -> Iterator[tuple[Window, Solution]]:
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
    blender = blending.Blender(region, side)
    runner = replace(runner.stage(0.08, 1), threads=min(runner.threads, MAX_THREADS))
    for index, found in enumerate(runner.map(Piece.solve, _Pieces(problem, edge, region, side))):
        tile = blender.tiles[index]
        values = blender.finish(tile, found.surface)
        yield tile, Solution(values, found.iterations, converged and found.converged)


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

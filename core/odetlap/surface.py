"""The surface through samples on a grid of any size: whole if it is small, else by tiles."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..moments import Moments
from ..runner import Runner
from ..sinks import ArraySink, Sink, put
from ..spacing import Spacing
from ..window import Window
from . import blending, natural
from .coarse import Field, coarse_samples, coarse_shape, coarse_spacing, firm_weight
from .multigrid import Solution
from .samples import Samples
from .solver import TOLERANCE, Part, Settings, solve
from .steering import metric, steering

#: Each solve holds a few hundred megabytes.
MAX_THREADS = 4
#: The most cells in the first surface, which steers the second and is held in memory.
_GUIDE_CELLS = 4096**2
#: The side of its cells, in gaps between the data.
_GUIDE_CELL = 0.55
#: Tiles lean on a solution whose cells are at least this many times larger.
_COARSENING = 4
#: Over about this many gaps, tension levels off a slope that runs on past the data.
_REACH = 8.0
#: The same, at least, in cells.
_SHORTEST_REACH = 16.0


class Outcome(NamedTuple):
    #: Surface − sample, over the cells that hold samples.
    misfit: Moments
    converged: bool
    tiles: int


def _on(samples: Samples, window: Window) -> Samples:
    """Cut samples that are in row order to a window, without a look at the other rows."""
    first, last = np.searchsorted(samples.row, [window.row - 1.5, window.row + window.rows + 0.5])
    return samples[first:last].within(window)


@dataclass(frozen=True, eq=False)
class _Problem:
    """Samples, one per cell in row order, on cells `factor` times the output's."""

    samples: Samples
    shape: tuple[int, int]
    spacing: Spacing
    settings: Settings
    part: Part
    tolerance: float = TOLERANCE
    factor: int = 1
    steered: Field | None = None
    start: Field | None = None

    def coarsened(self, factor: int) -> _Problem:
        shape = coarse_shape(self.shape, factor)
        return replace(
            self,
            samples=coarse_samples(self.samples, shape, factor, self.settings),
            shape=shape,
            spacing=coarse_spacing(self.spacing, shape[0], factor),
            part=replace(self.part, tension=self.part.tension * factor**2, coarse=True),
            factor=self.factor * factor,
        )

    def cut(self, window: Window) -> _Problem:
        """Return what a job needs to solve a window. Its shape is still the whole grid's."""
        steered, start = (
            None if field is None else field.near(window, self.factor)
            for field in (self.steered, self.start)
        )
        spacing = self.spacing.window(window)
        return replace(
            self, samples=_on(self.samples, window), spacing=spacing, steered=steered, start=start
        )

    def solve(self, window: Window, edge: Field | None, runner: Runner) -> Solution:
        """Solve a window that has been cut, with its inner sides held at `edge`."""
        samples, part = self.samples, self.part
        start = None if self.start is None else self.start.on(window, self.factor)
        if edge is not None:
            coarse = edge.on(window, self.factor)
            if not len(samples):
                return Solution(coarse, 0, True)
            rim = blending.rim(window, Window.whole(self.shape))
            holds = blending.held(rim, coarse, 4 * firm_weight(self.settings))
            samples = Samples.joined([samples[~rim[samples.cells(window.shape)]], holds])
            start = coarse if start is None else np.where(rim, coarse, start)
        if self.steered is not None:
            part = replace(part, metric=metric(self.steered.on(window, self.factor)))
        return solve(
            samples,
            window.shape,
            self.spacing,
            self.settings,
            start=start,
            tolerance=self.tolerance,
            part=part,
            tick=runner.tick,
        )


class _Jobs(Sequence):
    """The tiles' inputs, each cut when its turn comes."""

    def __init__(self, problem: _Problem, edge: Field, region: Window, side: int) -> None:
        self._problem, self._edge, self._region = problem, edge, region
        self._tiles = region.split(side)

    def __len__(self) -> int:
        return len(self._tiles)

    def __getitem__(self, index: Any) -> Any:
        if isinstance(index, slice):
            return [self[each] for each in range(len(self))[index]]
        problem, tile = self._problem, self._tiles[index]
        window = blending.solved(tile, self._region, Window.whole(problem.shape))
        edge = self._edge.near(window, problem.factor)
        return problem.cut(window), window, edge, blending.kept(tile, self._region)


def _solve_tile(job: tuple[_Problem, Window, Field, Window]) -> Solution:
    problem, window, edge, kept = job
    found = problem.solve(window, edge, Runner())
    return replace(found, surface=found.surface[kept.within(window).slices])


def _pieces(
    problem: _Problem, region: Window, runner: Runner, side: int
) -> Iterator[tuple[Window, Solution]]:
    """Yield the solution on a region, whole or tile by tile."""
    grid = Window.whole(problem.shape)
    if grid.cells <= 1.8 * side**2:
        # On another thread, so that a cancel need not wait for a factorisation.
        done = [0.0]
        watched = Runner(lambda fraction: done.__setitem__(0, max(done[0], fraction)))
        ticking = Runner(lambda _: runner.tick(done[0]))
        found = ticking.call(partial(problem.solve, grid, None, watched))
        yield region, replace(found, surface=found.surface[region.slices])
        return
    factor = max(_COARSENING, math.ceil(math.sqrt(grid.cells / _GUIDE_CELLS)))
    edge, converged = _field(problem.coarsened(factor), runner.stage(0, 0.08), side)
    if problem.start is not None and problem.start.factor >= edge.factor:
        problem = replace(problem, start=None)
    blender = blending.Blender(region, side)
    runner = replace(runner.stage(0.08, 1), threads=min(runner.threads, MAX_THREADS))
    for index, found in enumerate(runner.map(_solve_tile, _Jobs(problem, edge, region, side))):
        tile = blender.tiles[index]
        values: Any = blender.finish(tile, found.surface)
        yield tile, Solution(values, found.iterations, converged and found.converged)


def _field(problem: _Problem, runner: Runner, side: int) -> tuple[Field, bool]:
    values, converged = np.empty(problem.shape, np.float32), True
    for window, found in _pieces(problem, Window.whole(problem.shape), runner, side):
        values[window.slices] = found.surface
        converged &= found.converged
    return Field(values, problem.factor), converged


def _trend(samples: Samples) -> tuple[float, float, float]:
    """Return the height at cell (0, 0), and the rise per row and per column, of the base plane.

    Tension levels the surface off toward this plane. It is the best plane where that is nearly all
    there is, and turns level as it explains less.
    """
    row, col, z = (values - values.mean() for values in (samples.row, samples.col, samples.z))
    sums = np.array([[np.einsum("i,i", a, b) for a in (row, col, z)] for b in (row, col, z)])
    slopes = np.linalg.lstsq(sums[:2, :2], sums[2, :2], rcond=1e-12)[0]
    down, across = slopes * (slopes @ sums[2, :2] / (sums[2, 2] or 1)) ** 8
    return samples.z.mean() - down * samples.row.mean() - across * samples.col.mean(), down, across


def follow_contours(samples: Samples) -> bool:
    """Tell whether most samples, in their given order, step along level lines."""
    level = np.diff(samples.z) == 0
    return bool(len(level) >= 8 and level.mean() > 0.75)


def _steered(problem: _Problem, contours: bool, runner: Runner, side: int) -> _Problem:
    gap = problem.samples.gap()
    tension = max(_REACH * gap, _SHORTEST_REACH) ** -2
    problem = replace(problem, part=replace(problem.part, tension=tension))
    cells = problem.shape[0] * problem.shape[1]
    factor = max(2, round(_GUIDE_CELL * gap), math.ceil(math.sqrt(cells / _GUIDE_CELLS)))
    if min(problem.shape) < 4 * factor or len(problem.samples) < 10:
        return problem
    first = replace(problem.coarsened(factor), tolerance=10 * problem.tolerance, start=None)
    guide, _ = _field(first, runner, side)
    steered = runner.stage(1, 1).call(
        partial(steering, guide, first.spacing, gap / factor, contours)
    )
    return replace(problem, steered=steered, start=problem.start or guide)


def _misfit(samples: Samples, window: Window, surface: NDArray, snapped: bool) -> Moments:
    own = _on(samples, window)
    if snapped or min(window.shape) < 2:
        return Moments.of(surface[own.cells(window.shape)] - own.z)
    return Moments.of(natural.bilinear(own, window.shape) @ surface.ravel() - own.z)


def build_surface(
    samples: Samples,
    shape: tuple[int, int],
    spacing: Spacing,
    settings: Settings,
    runner: Runner,
    sink: Sink,
    *,
    region: Window | None = None,
    contours: bool | None = None,
    start: NDArray | None = None,
    side: int = blending.SIDE,
) -> Outcome:
    """Send the surface on a `region` of the grid to a sink, counted from the region's corner.

    `contours` says whether the samples lie along contours; None asks `follow_contours`. `start` is
    a surface near the answer. A grid much larger than `side` squared is solved by tiles.
    """
    region = region or Window.whole(shape)
    contours = follow_contours(samples) if contours is None else contours
    samples = samples.per_cell(shape)
    base, down, across = (samples.z.mean(), 0.0, 0.0) if settings.published else _trend(samples)

    def plane(window: Window) -> NDArray:
        row, col = np.ogrid[window.slices]
        return base + down * row + across * col

    z = samples.z - (base + down * samples.row + across * samples.col)
    rises = None if samples.rises is None else samples.rises - [[2 * across], [-2 * down]]
    samples = replace(samples, z=z, rises=rises)
    spread = math.hypot(Moments.of(z).rms, 0 if rises is None else Moments.of(rises).rms)
    problem = _Problem(samples, shape, spacing, settings, Part(spread=spread or 1.0))
    if start is not None:
        problem = replace(problem, start=Field(start - plane(Window.whole(shape))))
    if not settings.published:
        problem = _steered(problem, contours, runner.stage(0, 0.15), side)
        runner = runner.stage(0.15, 1)
    misfit, converged, tiles = Moments(), True, 0
    for window, found in _pieces(problem, region, runner, side):
        misfit += _misfit(samples, window, found.surface, settings.published)
        converged, tiles = converged and found.converged, tiles + 1
        put(sink, window.within(region), found.surface + plane(window))
    return Outcome(misfit, converged, tiles)


def surface_in_memory(
    samples: Samples,
    shape: tuple[int, int],
    spacing: Spacing,
    settings: Settings,
    runner: Runner,
    **options: Any,
) -> Solution:
    """Return what `build_surface` makes."""
    sink = ArraySink(Window.whole(shape))
    outcome = build_surface(samples, shape, spacing, settings, runner, sink, **options)
    return Solution(sink.values, 0, outcome.converged)

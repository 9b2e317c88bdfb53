"""The surface through a survey, on a grid of any size."""

from __future__ import annotations

import math
from dataclasses import replace
from functools import partial
from typing import NamedTuple

from ...errors import InputError, arg
from ...numerics.arrays import NDArray
from ...numerics.moments import Moments
from ...numerics.spacing import Spacing
from ...tiles.runner import Runner
from ...tiles.sinks import Sink, put
from ...tiles.window import Window
from ..solver import natural
from ..solver.equations import TOLERANCE, Part, Settings
from ..solver.samples import Plane
from . import blending, tiling
from .coarse import Field
from .excursions import contour_levels, restrained, within_range
from .steering import steering
from .survey import Survey

#: The side of the cells of the first surface, which steers the second, in gaps between the data.
_GUIDE_CELL = 0.55
_GUIDE_TOLERANCE = 30 * TOLERANCE
#: A tension beside which bending counts for little.
_MEMBRANE = 4.0
#: Over about this many gaps, tension levels off a slope that runs on past the data.
_REACH = 8.0
#: The same, at least, in cells.
_SHORTEST_REACH = 16.0
#: Data this many gaps outside the output still shape it.
_MARGIN = 16.0
#: A grid this small is solved to single precision, which costs next to nothing.
_SMALL_CELLS = 128**2
#: Of the output with its surroundings.
_LONGEST_SIDE = 1_000_000

NOT_CONVERGED = (
    "The solver did not converge, so the surface may be off in places. "
    f"Leave {arg.SMOOTHNESS} and {arg.SLOPE_WEIGHT} unset, or set them nearer to 1."
)


class Outcome(NamedTuple):
    #: Surface − datum, at the points and along the lines that lie on the output.
    misfit: Moments
    converged: bool
    tiles: int


def _surroundings(survey: Survey, output: Window) -> Window:
    """Return the grid to solve: the output, and as much beyond it as the data there need."""
    data = survey.bounds
    top, left = min(data.row, 0), min(data.col, 0)
    bottom = max(data.row + data.rows, output.rows, 2)
    both = Window(top, left, bottom - top, max(data.col + data.cols, output.cols, 2) - left)
    if both == output:
        return output
    margin = math.ceil(_MARGIN * max(survey.gap, 1.0))
    while next(survey.along(output.grown(margin // 2), margin / 8), None) is None:
        margin *= 2
    return output.grown(margin).overlap(both)


def _first_problem(problem: tiling.Problem, gap: float) -> tiling.Problem | None:
    """Return the coarse, even plate that guides the final one, if the grid has room for it."""
    fitting = math.sqrt(problem.shape[0] * problem.shape[1] / tiling.FIELD_CELLS)
    factor = max(2, round(_GUIDE_CELL * gap), math.ceil(fitting))
    if min(problem.shape) < 4 * factor or len(problem.survey.vertices) < 10:
        return None
    tolerance = max(problem.tolerance, _GUIDE_TOLERANCE)
    return replace(problem.coarsened(factor), tolerance=tolerance, start=None)


def _misfit(survey: Survey, window: Window, surface: NDArray) -> Moments:
    total = Moments()
    for samples, _ in survey.along(window):
        own = samples.within(window)
        if min(window.shape) < 2:
            total += Moments.of(surface[own.cells(window.shape)] - own.z)
        else:
            total += Moments.of(natural.bilinear(own, window.shape) @ surface.ravel() - own.z)
    return total


def build_surface(
    survey: Survey,
    shape: tuple[int, int],
    spacing: Spacing,
    settings: Settings,
    runner: Runner,
    sink: Sink,
    *,
    start: NDArray | None = None,
    tolerance: float | None = None,
    side: int = blending.SIDE,
) -> Outcome:
    """Send the surface on a grid to a sink. The data may reach beyond that grid.

    `start` is a surface near the answer, and `tolerance` is `solve`'s. A grid much larger than
    `side` squared is solved by tiles.
    """
    output, opening = Window.whole(shape), runner.stage(0, 0)
    grid = opening.call(partial(_surroundings, survey, output))
    if grid != output and max(grid.shape) > max(_LONGEST_SIDE, 2 * max(shape)):
        raise InputError(
            f"The data that shape this area lie up to {max(grid.shape):,} cells apart, and the "
            f"limit is {_LONGEST_SIDE:,}. Choose a larger {arg.CELL_SIZE}, or a wider {arg.EXTENT}."
        )
    gap = 0.0 if settings.published else opening.call(lambda: survey.gap)
    region = output.within(grid)
    if grid != output:
        survey = survey.moved(grid.row, grid.col)
    vertices, levels = survey.vertices, contour_levels(survey)
    plane = Plane(vertices.z.mean()) if settings.published else vertices.base_plane()
    vertices = vertices.above(plane)
    survey = replace(survey, vertices=vertices)
    known = Moments.of(vertices.z)
    rises = 0.0 if vertices.rises is None else Moments.of(vertices.rises).rms
    tension = max(_REACH * gap, _SHORTEST_REACH) ** -2
    part = Part(tension, spread=math.hypot(known.rms, rises) or 1.0)
    tolerance = tolerance or (TOLERANCE / 1000 if grid.cells <= _SMALL_CELLS else TOLERANCE)
    problem = tiling.Problem(survey, grid.shape, spacing.window(grid), settings, part, tolerance)
    if start is not None:
        problem = replace(problem, start=Field(start - plane.on(region), 1, region[:2]))
    first = None if settings.published else _first_problem(problem, gap)
    coarse: list[Field] = []
    if first is not None:
        guide, _ = tiling.field(first, runner.stage(0, 0.1), side)
        steer = partial(steering, guide, first.spacing, gap / first.factor, survey.contours)
        steered = runner.stage(0.1, 0.1).call(steer)
        if len(levels) > 1:
            taut = replace(first, part=replace(first.part, tension=_MEMBRANE), start=guide)
            coarse = [guide, tiling.field(taut, runner.stage(0.1, 0.15), side)[0]]
        problem = replace(problem, steered=steered, start=problem.start or guide)
        runner = runner.stage(0.15, 1)
    misfit, converged, tiles = Moments(), True, 0
    for window, found in tiling.pieces(problem, region, runner, side):
        base = plane.on(window)
        surface = found.surface + base
        if coarse:
            surface = restrained(
                surface, coarse[0].on(window) + base, coarse[1].on(window) + base, levels
            )
        elif not settings.published and vertices.rises is None:
            surface = within_range(found.surface, known) + base
        misfit += _misfit(survey, window, surface - base)
        converged, tiles = converged and found.converged, tiles + 1
        put(sink, window.within(region), surface)
    return Outcome(misfit, converged, tiles)

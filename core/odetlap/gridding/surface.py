"""The surface through a survey, on a grid of any size."""

from __future__ import annotations

import math
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from ...errors import InputError, arg
from ...numerics.arrays import NDArray
from ...numerics.moments import Moments
from ...numerics.spacing import Spacing
from ...tiles.runner import Runner
from ...tiles.sinks import Sink, put
from ...tiles.window import Window
from ..features.site import Drawn, Site
from ..solver import natural
from ..solver.equations import TOLERANCE, Part, Settings
from ..solver.samples import Plane
from . import blending, tiling
from .coarse import Field
from .excursions import Easing
from .folds import Folds, Trials
from .guiding import guided
from .survey import Survey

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
    #: The rest is counted on the grid that was solved, of which the output is the `region`.
    survey: Survey
    region: Window
    #: The streams that were drawn uphill.
    turned: int
    #: See `Solved`.
    stranded: tuple[int, int, int]
    trials: Trials
    folds: Folds | None
    #: The intervals by which the surface falls below the lowest contour and all other data.
    fall: float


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


def misfit_on(survey: Survey, window: Window, surface: NDArray) -> Moments:
    """Sum up surface − datum on a window, but not where a cliff runs between the cells."""
    total = Moments()
    for samples, _ in survey.along(window):
        if survey.site is not None:
            samples = samples[~survey.site.cliffs.touch(samples.places, 1.5)]
        own = samples.within(window)
        if min(window.shape) < 2:
            total += Moments.of(surface[own.cells(window.shape)] - own.z)
        else:
            total += Moments.of(natural.bilinear(own, window.shape) @ surface.ravel() - own.z)
    return total


def _solved_grid(survey: Survey, shape: tuple[int, int], runner: Runner) -> Window:
    output = Window.whole(shape)
    grid = runner.call(partial(_surroundings, survey, output))
    if grid != output and max(grid.shape) > max(_LONGEST_SIDE, 2 * max(shape)):
        raise InputError(
            f"The data that shape this area lie up to {max(grid.shape):,} cells apart, and the "
            f"limit is {_LONGEST_SIDE:,}. Choose a larger {arg.CELL_SIZE}, or a wider {arg.EXTENT}."
        )
    return grid


def posed(
    survey: Survey, shape: tuple[int, int], spacing: Spacing, settings: Settings, tolerance: float
) -> tuple[tiling.Problem, Easing]:
    """Take a plane out of the heights, and set the tension."""
    gap, site = 0.0 if settings.published else survey.gap, survey.site
    plane = Plane(survey.vertices.z.mean()) if settings.published else survey.vertices.base_plane()
    vertices = survey.vertices.above(plane)
    known = Moments.of(vertices.z)
    if site is not None:
        if next(survey.along(site.grid), None) is None:
            raise InputError(
                f"All of the heights lie in {arg.LAKES} or on {arg.CLIFFS}, so none is left for "
                "the land. Check those layers."
            )
        for stated in (site.heights, site.lakes.shores.middles):
            known += Moments.of(stated.above(plane).z)
    rises = 0.0 if vertices.rises is None else Moments.of(vertices.rises).rms
    tension = max(_REACH * gap, _SHORTEST_REACH) ** -2
    part = Part(tension, spread=math.hypot(known.rms, rises) or 1.0)
    given = replace(survey, vertices=vertices), shape, spacing, settings, part, tolerance
    free = settings.published or vertices.rises is not None
    return tiling.Problem(*given, plane=plane), Easing(survey.levels, None if free else known)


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
    side: int | None = None,
    drawn: Drawn | None = None,
    tested: bool = False,
) -> Outcome:
    """Send the surface on a grid to a sink. The data may reach beyond that grid.

    `start` is a surface near the answer, and `tolerance` is `solve`'s. A grid much larger than
    `side` squared is solved by tiles. Lakes and streams still need `finishing`.
    """
    opening = runner.stage(0, 0)
    grid = _solved_grid(survey, shape, opening)
    region = Window.whole(shape).within(grid)
    if grid[:2] != (0, 0):
        survey = survey.moved(grid.row, grid.col)
    folds = opening.call(partial(Folds.of, survey)) if tested else None
    if drawn is not None and any(map(len, drawn)):
        laid = partial(Site.of, drawn.moved(*grid[:2]), Window.whole(grid.shape))
        survey, side = survey.on(opening.call(laid)), side or blending.CUT_SIDE
    tolerance = tolerance or (TOLERANCE / 1000 if grid.cells <= _SMALL_CELLS else TOLERANCE)
    pose = partial(posed, survey, grid.shape, spacing.window(grid), settings, tolerance)
    (problem, easing), side, turned = opening.call(pose), side or blending.SIDE, 0
    if start is not None:
        problem = replace(problem, start=Field(start - problem.plane.on(region), 1, region[:2]))
    if not settings.published:
        share = 0.05 if tested else 0.15
        problem, easing, turned = guided(problem, survey, easing, runner.stage(0, share), side)
        runner = runner.stage(share, 1)
    misfit, lowest, solved = Moments(), math.inf, []
    for window, found in tiling.pieces(replace(problem, folds=folds), region, runner, side):
        surface = easing(window, found.surface, base := problem.plane.on(window))
        if survey.site is not None and len(survey.site.lakes):
            surface = np.where(survey.site.lakes.on(window) < 0, surface, found.surface + base)
        misfit, lowest = misfit + misfit_on(survey, window, surface), min(lowest, surface.min())
        solved.append(found[1:])
        put(sink, window.within(region), surface)
    converged, trials, stranded = zip(*solved)
    return Outcome(
        misfit,
        all(converged),
        len(solved),
        survey.on(problem.survey.site),
        region,
        turned,
        (sum(count for count, *_ in stranded), *max(stranded)[1:]),
        Trials.joined([each for each in trials if each is not None]),
        folds,
        (survey.vertices.z.min() - lowest) / survey.rise if easing.coarse else 0.0,
    )

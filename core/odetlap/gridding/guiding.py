"""Solves a survey coarsely first, and learns from that how to solve it finely."""

from __future__ import annotations

import math
from dataclasses import replace
from functools import partial

from ...tiles.runner import Runner
from ...tiles.window import Window
from ..features.site import Site
from ..solver.equations import TOLERANCE
from . import clues, tiling
from .coarse import Field
from .excursions import Easing
from .steering import steering
from .survey import Survey
from .tiling import Problem

#: The side of the cells of the first surface, which steers the second, in gaps between the data.
_GUIDE_CELL = 0.55
_GUIDE_TOLERANCE = 30 * TOLERANCE
#: A tension beside which bending counts for little.
_MEMBRANE = 4.0
#: Where the data are too few to steer by, a surface of so many cells still tells of the water.
_SCOUT_CELLS = 128**2


def _first_problem(problem: Problem, gap: float) -> Problem | None:
    """Return the coarse, even plate that guides the final one, if the grid has room for it."""
    fitting = math.sqrt(problem.shape[0] * problem.shape[1] / tiling.FIELD_CELLS)
    factor = max(2, round(_GUIDE_CELL * gap), math.ceil(fitting))
    if min(problem.shape) < 4 * factor or len(problem.survey.vertices) < 10:
        return None
    tolerance = max(problem.tolerance, _GUIDE_TOLERANCE)
    return replace(problem.coarsened(factor), tolerance=tolerance, start=None)


def _watered(site: Site, survey: Survey, guide: Field, problem: Problem) -> tuple[Site, int]:
    """Settle the lakes' levels, and count the streams that must be turned."""
    if len(site.lakes):
        site = clues.with_water(site, survey, guide, problem.plane)
    if not site.drawn.owners.size:
        return site, 0
    return clues.with_directions(site, survey, guide, problem.plane)


def guided(
    problem: Problem, survey: Survey, easing: Easing, runner: Runner, side: int
) -> tuple[Problem, Easing, int]:
    """Return both with what was learnt, and the number of streams that were drawn uphill.

    `survey` is the problem's, with its true heights.
    """
    site, gap, turned = survey.site, survey.gap, 0
    if site is not None:
        taut = runner.stage(0, 0).call(partial(clues.tautness, site, gap))
        problem = replace(problem, taut=taut)
    first = _first_problem(problem, gap)
    if first is None and site is None:
        return problem, easing, turned
    least = math.ceil(math.sqrt(math.prod(problem.shape) / _SCOUT_CELLS))
    guide, _ = tiling.field(first or problem.coarsened(least), runner.stage(0, 0.6), side)
    call = runner.stage(0.6, 0.6).call
    if site is not None:
        site, turned = call(partial(_watered, site, survey, guide, problem))
        problem = replace(problem, survey=replace(problem.survey, site=site))
    if first is None:
        return problem, easing, turned
    cut = call(partial(clues.at_cuts, site, guide))
    if site is not None and site.steps.owners.size:
        valleys = clues.valleys(first, site, guide, ~cut, gap, runner.stage(0.6, 0.8), side)
        problem = replace(problem, valleys=valleys)
    sheer = None if site is None else clues.crossed(site.cliffs, guide)
    steer = partial(steering, guide, first.spacing, gap / first.factor, survey.contours, sheer)
    steered = runner.stage(0.8, 0.8).call(steer)
    problem = replace(problem, steered=steered, start=problem.start or guide)
    if len(easing.levels) > 1:
        tense = replace(first, part=replace(first.part, tension=_MEMBRANE), start=guide, taut=None)
        membrane, _ = tiling.field(tense, runner.stage(0.8, 1), side)
        whole = Window.whole(first.shape)
        base = problem.plane.within(whole, guide.factor).on(whole)
        easing = runner.stage(1, 1).call(partial(easing.between, guide, membrane, base, cut))
    return problem, easing, turned

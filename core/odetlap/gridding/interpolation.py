"""A DEM from measurements, with the warnings that go with it."""

from __future__ import annotations

from functools import partial
from typing import Callable

from ...numerics.spacing import Spacing
from ...tiles.runner import Runner
from ...tiles.sinks import Sink
from ...tiles.window import Window
from ..solver.equations import Settings
from .measurements import Locator, Measurements
from .surface import NOT_CONVERGED, Outcome, build_surface
from .suspects import Suspect, describe, find_suspects


def make_dem(
    data: Measurements,
    locate: Locator,
    shape: tuple[int, int],
    spacing: Spacing,
    settings: Settings,
    runner: Runner,
    sink: Sink,
    name: Callable[[Suspect], str],
) -> tuple[Outcome, list[Suspect]]:
    """Send the surface to a sink. `name` tells the user which feature a suspect is."""
    survey = runner.stage(0, 0).call(partial(data.placed, locate, spacing))
    if data.z.min() == data.z.max() and data.gradient is None:
        runner.warn(f"Every height is {data.z[0]:g}, so the surface is level. Check the heights.")
    suspects = find_suspects(survey, Window.whole(shape), runner.stage(0, 0.1))
    if suspects:
        runner.warn(describe(suspects, name))
    outcome = build_surface(survey, shape, spacing, settings, runner.stage(0.1, 1), sink)
    if outcome.tiles > 1:
        runner.info(f"The grid was solved in {outcome.tiles:,} overlapping tiles.")
    if not outcome.converged:
        runner.warn(NOT_CONVERGED)
    if not outcome.misfit.count:
        runner.warn("No datum lies within the extent, so the surface rests on those around it.")
    return outcome, suspects

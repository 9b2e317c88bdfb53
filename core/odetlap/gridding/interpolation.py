"""A DEM from measurements and features, with the warnings that go with it."""

from __future__ import annotations

from dataclasses import dataclass
from functools import partial
from typing import Any, Callable, NamedTuple

import numpy as np

from ...drainage.draining import Drained
from ...drainage.hollows import HollowCensus, Hollows
from ...errors import InputError, arg
from ...numerics.arrays import NDArray
from ...numerics.moments import Moments
from ...numerics.spacing import Spacing
from ...tiles.areas import Outline
from ...tiles.runner import Runner
from ...tiles.sinks import Clipped, Packer, Sink, Tee, put
from ...tiles.spool import GridSpool
from ...tiles.window import Window
from ..features.site import Drawn
from ..solver.equations import Settings
from .assessment import Assessment, assess
from .conflicts import Conflicts, Namer
from .finishing import Finished, finish
from .measurements import Locator, Measurements
from .surface import NOT_CONVERGED, Outcome, build_surface, misfit_on
from .suspects import Suspect, describe, find_suspects
from .tips import carried_on
from .trust import far_share

#: In contour intervals. A map would show ground that lies so far below its lowest contour.
_FAR_FALL = 2.0


@dataclass(frozen=True, eq=False)
class Commission:
    """What is wanted of a DEM, beside its grid."""

    settings: Settings
    #: Tells the user which feature is meant, and where a row and a column lie.
    name: Namer
    where: Callable[[float, float], str]
    drawn: Drawn
    boundary: Outline | None = None
    drain: bool = False
    #: Whether a datum's place is needed to find it.
    placed: bool = True
    #: Whether to cross-validate.
    tested: bool = False
    #: −1 if the heights count downward.
    sense: int = 1
    #: The type in which the surface is stored, whose rounding may close or open a hollow.
    dtype: Any = np.float64
    #: A free path, for a large surface that must be changed after it is solved.
    scratch: str | None = None

    def datum(self, number: int, row: float, col: float) -> str:
        """Name a point or a line of known height, as the subject of a sentence."""
        name = self.name("INPUT", number)
        return f"{name}, at {self.where(row, col)}," if self.placed else name


class Gridded(NamedTuple):
    #: Surface − datum, at the points and along the lines that lie on the output.
    misfit: Moments
    suspects: list[Suspect]
    hollows: Hollows
    #: By polygon; NaN for one that has no cell in the output.
    levels: NDArray[np.float64]
    drained: Drained | None
    assessment: Assessment | None


def _pack_as(pack: Packer, sense: int, dtype: Any, window: Window, values: NDArray) -> Any:
    return pack(window, (values if sense > 0 else -values).astype(dtype, copy=False))


class _Signed:
    """Hands a sink its values times a sign, in a type."""

    def __init__(self, sink: Sink, sense: int, dtype: Any) -> None:
        self.pack: Packer = partial(_pack_as, sink.pack, sense, dtype)
        self.write = sink.write


def _clipped(sink: Any, boundary: Outline | None) -> Sink:
    return sink if boundary is None else Clipped(sink, boundary)


def _require_natural(order: Commission) -> None:
    given = [
        getattr(arg, name.upper()) for name, each in order.drawn._asdict().items() if len(each)
    ]
    if given and order.settings.published:
        raise InputError(
            f"The published equations have no place for {' or '.join(given)}. Leave {arg.METHOD} "
            "unset, or do without."
        )


def _finished(
    solved: Callable[[Runner, Sink], Outcome],
    spool: GridSpool,
    order: Commission,
    runner: Runner,
    sink: Sink,
) -> tuple[Outcome, Finished]:
    """Solve into a spool, finish the surface there, and send it on."""
    outcome = solved(runner.stage(0, 0.9), _clipped(spool, order.boundary))
    survey, region, misfit = outcome.survey, outcome.region, Moments()
    finished = finish(spool, survey, region, order.drain, runner.stage(0.9, 0.97))
    if (site := survey.site) is not None:
        conflicts = Conflicts(survey, site, region, order.name)
        for each in runner.stage(0.97, 0.97).call(partial(conflicts.all, spool, finished)):
            runner.warn(each)
    for done, window in enumerate(windows := spool.windows()):
        runner.stage(0.97, 1).tick(done / len(windows))
        put(sink, window, z := spool.read(window))
        misfit += misfit_on(survey, window.moved(*region[:2]), z)
    return outcome._replace(misfit=misfit if misfit.count else outcome.misfit), finished


def _tell(outcome: Outcome, finished: Finished, order: Commission, runner: Runner) -> None:
    site, region, (count, row, col) = outcome.survey.site, outcome.region, outcome.stranded
    if outcome.tiles > 1:
        runner.info(f"The grid was solved in {outcome.tiles:,} overlapping tiles.")
    if not outcome.converged:
        runner.warn(NOT_CONVERGED)
    if not outcome.misfit.count:
        runner.warn("No datum lies within the extent, so the surface rests on those around it.")
    if outcome.fall > _FAR_FALL and order.boundary is None and site is None:
        runner.info(
            f"Past the lowest contour, the ground runs on down by {outcome.fall:.2g} intervals. If "
            f"it is level there, add a spot height, or set {arg.LAKES} or {arg.BOUNDARY}."
        )
    if count:
        runner.warn(
            f"A conflict: {arg.CLIFFS} part {count:,} cells from every height, as at "
            f"{order.where(row - region.row, col - region.col)}. The cliffs give way, and those "
            "cells join the ground around them. Add a height there."
        )
    if site is not None and site.drawn.owners.size:
        lines = len(np.unique(site.drawn.owners))
        runner.info(f"Of {lines:,} streams, {outcome.turned:,} were drawn uphill, and are turned.")
    if site is not None and (joined := (site.lakes.numbers != np.arange(len(site.lakes))).sum()):
        runner.info(
            f"{joined:,} of {arg.LAKES} overlap another or share an edge with it, and so have its "
            f"level. To part two at a dam, draw it in {arg.CLIFFS}."
        )
    for lake in np.flatnonzero(np.isfinite(finished.levels))[:5]:
        level = order.sense * finished.levels[lake]
        runner.info(f"The water of {order.name('LAKES', lake)} stands at {level:.6g}.")
    if (drained := finished.drained) is not None:
        runner.info(
            f"Drained {drained.removed:,} hollows, by changing {drained.changed:,} cells by up to "
            f"{drained.largest:.3g}. Kept {len(drained.kept.row):,} that the data show"
            f"{', and any that hold a lake' * bool(len(finished.levels))}."
        )


def make_dem(
    data: Measurements,
    locate: Locator,
    shape: tuple[int, int],
    spacing: Spacing,
    order: Commission,
    runner: Runner,
    sink: Sink,
    uncertainty: Sink | None = None,
) -> Gridded:
    """Send the surface to a sink, and its standard deviation to another if it is `tested`."""
    _require_natural(order)
    survey, drawn = runner.stage(0, 0).call(partial(data.placed, locate, spacing)), order.drawn
    if data.z.min() == data.z.max() and data.gradient is None and not len(drawn.breaklines):
        runner.warn(f"Every height is {data.z[0]:g}, so the surface is level. Check the heights.")
    suspects = find_suspects(survey, Window.whole(shape), runner.stage(0, 0.1), drawn)
    if suspects:
        runner.warn(describe(suspects, lambda s: order.datum(s.feature, s.row, s.col)))
    if len(drawn.cliffs):
        carry = partial(carried_on, drawn, survey, Window.whole(shape), order.boundary)
        drawn = runner.stage(0.1, 0.1).call(carry)
    census = HollowCensus(shape)
    if order.sense < 0:
        survey, drawn = survey.upright(), drawn.changed(lambda line: line * [[1], [1], [-1]])
    sink = Tee(_Signed(sink, order.sense, np.float64), _Signed(census, 1, order.dtype))  # type: ignore[arg-type]
    solved = partial(
        build_surface,
        survey,
        shape,
        spacing,
        order.settings,
        drawn=drawn,
        tested=order.tested,
    )
    stage, finished = runner.stage(0.1, 0.95 if order.tested else 1), Finished(np.zeros(0))
    if order.drain or any(map(len, drawn)):
        with GridSpool(shape, spacing, order.scratch) as spool:
            outcome, finished = _finished(solved, spool, order, stage, sink)
    else:
        outcome = solved(stage, _clipped(sink, order.boundary))
    _tell(outcome, finished, order, runner)
    closing = stage.stage(1, 1)
    if order.boundary is None:
        share, reach = closing.call(partial(far_share, outcome.survey, outcome.region))
        advice = f" The heights there are a guess: set {arg.BOUNDARY} to leave them void."
        runner.info(
            f"{100 * share:.0f}% of the grid lies far from any datum: over "
            f"{reach * spacing.cell:.3g} m.{advice * (share >= 0.005)}"
        )
    assessment = None
    if order.tested:
        doubt = None if uncertainty is None else _clipped(uncertainty, order.boundary)
        assessment = assess(
            outcome, order.boundary, order.sense, order.datum, runner.stage(0.95, 1), doubt
        )
    levels = order.sense * finished.levels
    levels = levels if outcome.survey.site is None else levels[outcome.survey.site.lakes.numbers]
    hollows = closing.call(census.hollows)
    return Gridded(outcome.misfit, suspects, hollows, levels, finished.drained, assessment)

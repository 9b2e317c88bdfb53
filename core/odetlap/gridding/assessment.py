"""What the cross-validation of a surface comes to: its figures, its blunders and its map."""

from __future__ import annotations

import math
from functools import partial
from typing import Any, Callable, NamedTuple

import numpy as np

from ...errors import arg
from ...numerics.arrays import NDArray
from ...numerics.moments import Moments
from ...tiles.areas import Outline
from ...tiles.runner import Runner
from ...tiles.sinks import Sink, put
from ...tiles.window import Window
from ..solver.samples import Samples
from .folds import Trials
from .nearness import tree_of
from .surface import Outcome
from .trust import Doubt, Residuals, residuals

#: A datum is a blunder if its error is so many times what its neighbours' errors suggest.
BLUNDER, _NOTABLE = 8.0, 3.0
#: A blunder throws off the estimates of about so many data around it.
_THROWN = 12
#: No error is expected to be under this share of the usual rise between neighbouring data.
_PRECISION = 0.03
_FEWEST, _FEW, _NAMED = 5, 30, 5


class Assessment(NamedTuple):
    #: The RMS error of the data that were left out, NaN if they are too few, and how to read it.
    cv_rmse: float
    caveat: str
    #: Whether every other contour was left out, and not a tenth of the data.
    contours: bool
    #: The RMS of the uncertainty over the output; NaN if that was not mapped.
    expected: float
    residuals: Residuals
    #: Positions in `residuals`, the worst first.
    blunders: NDArray[np.integer]


def _caveat(outcome: Outcome, trials: Trials) -> str:
    if outcome.folds is not None and len(outcome.folds.levels):
        return (
            "Every other contour was left out, which doubles the interval. So trust it only as "
            "a bound: it is commonly three times the true error, and seldom under that error."
        )
    if len(trials.errors) < _FEW:
        return f"It rests on only {len(trials.errors)} heights, and may be far off."
    return (
        "It holds among the data, and reads high for a regular grid of them. Beyond them the "
        "error is greater."
    )


def _inside(trials: Trials, region: Window, boundary: Outline) -> NDArray[np.bool_]:
    row, col = Samples(trials.row - region.row, trials.col - region.col, trials.row).cells(
        region.shape
    )
    inside, order = np.zeros(len(row), bool), np.argsort(row)
    for strip in Window.whole(region.shape).split(max((1 << 20) // region.cols, 1), region.cols):
        own = order[slice(*np.searchsorted(row[order], [strip.row, strip.row + strip.rows]))]
        inside[own] = boundary.holds(strip)[row[own] - strip.row, col[own]]
    return inside


def _blunders(found: Residuals) -> NDArray[np.integer]:
    """Of data that stand out together, only the one with the greatest error is to blame."""
    (high,) = np.nonzero(abs(found.scores) > BLUNDER)
    if len(high) and len(found.row) > _THROWN:
        tree = tree_of(np.column_stack([found.row, found.col]))
        around = tree.query(tree.data[high], _THROWN + 1)[1]
        rivals = np.where(abs(found.scores[around]) > BLUNDER, abs(found.mean[around]), 0)
        high = high[abs(found.mean[high]) >= rivals.max(axis=1)]
    return high[np.argsort(-abs(found.scores[high]))]


def _mapped(doubt: Doubt, boundary: Outline | None, window: Window) -> dict[str, Any]:
    values = doubt(window)
    counted = values if boundary is None else values[boundary.holds(window)]
    return {"uncertainty": values, "summary": Moments.of(counted)}


def _untested(region: Window, runner: Runner, sink: Sink | None) -> Assessment:
    caveat = f"The surface cannot be tested, since under {_FEWEST} of its cells have a datum."
    runner.warn(f"{caveat} So its error is not known. Add data, or choose a wider {arg.EXTENT}.")
    if sink is not None:
        for window in Window.whole(region.shape).split():
            runner.tick(1)
            put(sink, window, np.full(window.shape, np.nan))
    none = np.zeros(0, int)
    return Assessment(math.nan, caveat, False, math.nan, Residuals._make([none] * 7), none)


def assess(
    outcome: Outcome,
    boundary: Outline | None,
    sense: int,
    name: Callable[[int, float, float], str],
    runner: Runner,
    sink: Sink | None,
) -> Assessment:
    """Log the findings, and send the uncertainty to the sink if there is one."""
    survey, region, call = outcome.survey, outcome.region, runner.stage(0, 0).call
    trials = outcome.trials
    trials = trials._replace(errors=sense * trials.errors).only(np.isfinite(trials.distances))
    if len(np.unique(np.rint(trials.row) + 1j * np.rint(trials.col))) < _FEWEST:
        return _untested(region, runner, sink)
    counted = (
        trials
        if boundary is None
        else trials.only(call(partial(_inside, trials, region, boundary)))
    )
    counted = counted if len(counted.errors) else trials
    rmse = math.sqrt(np.average(counted.errors**2, weights=counted.weights))
    least = _PRECISION * call(lambda: survey.rise) + 1e-9 * abs(survey.vertices.z).max()
    found, caveat = (
        call(partial(residuals, survey, region, trials, least)),
        _caveat(outcome, counted),
    )
    tell = runner.warn if len(counted.errors) < _FEW else runner.info
    tell(f"The cross-validated error is {rmse:.3g} (RMS). {caveat}")

    def off(at: Any) -> str:
        which = name(found.owners[at], found.row[at], found.col[at])
        return f"{which} is {-found.mean[at]:+.3g} off what the others give"

    if len(blunders := _blunders(found)):
        each = map(off, blunders[:_NAMED])
        more = f"; and {len(blunders) - _NAMED:,} more" if len(blunders) > _NAMED else ""
        runner.warn(
            f"Some data stand out from their neighbours, as a blunder does: {'; '.join(each)}"
            f"{more}. All were used. Correct any that are wrong, and run again."
        )
    elif abs(found.scores).max() > _NOTABLE:
        at = abs(found.scores).argmax()
        times = f"{abs(found.scores[at]):.2g} times the usual error there"
        runner.info(f"The datum that stands out most, by {times}: {off(at)}.")
    expected, steps = math.nan, np.diff(() if outcome.folds is None else outcome.folds.levels)
    if sink is not None:
        interval = float(np.median(steps)) if len(steps) else 0.0
        doubt = call(partial(Doubt.of, survey, region, trials, interval))
        job, windows = partial(_mapped, doubt, boundary), Window.whole(region.shape).split()
        expected = sum(runner.local().paint(job, windows, {"uncertainty": sink}), Moments()).rms
    return Assessment(rmse, caveat, len(steps) > 0, expected, found, blunders)

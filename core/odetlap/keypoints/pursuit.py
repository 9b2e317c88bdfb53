"""Runs rounds until a target is met: by a sketch while that will do, and then by true surfaces."""

from __future__ import annotations

import math
from functools import partial
from typing import Any, Callable, NamedTuple

import numpy as np

from ...errors import InputError, arg
from ...numerics.arrays import NDArray
from ...numerics.spacing import Spacing
from ...tiles import memory
from ...tiles.runner import Runner
from ...tiles.sinks import ArraySink
from ...tiles.window import Window
from ..gridding.surface import build_surface
from ..gridding.survey import Survey
from ..solver.equations import TOLERANCE, Settings
from ..solver.multigrid import Solution
from ..solver.samples import Samples
from . import sketch
from .drafting import Draft, drafts, worth_drafting
from .gauge import Gauge
from .selection import GROWTH, Round, Selector

#: Points that have been through a file, and a surface in single precision, must still meet it.
_MARGIN = 0.999
#: A target within this factor of `Selector.least_error` may be out of reach.
_DOUBT = 4.0
#: The most solves that go on giving back points.
_TRIMS = 3
#: The share of the progress that is the sketch's, and of what is left that a last solve takes.
_DRAFTING, _LAST = 0.6, 0.7


class _Habit(NamedTuple):
    """How a kind of error behaves."""

    #: It falls about as the points grow to this power.
    power: float
    #: It is about this times a sketch's, whose points were chosen to suit the sketch.
    flattery: float
    #: Below this share of the target, it is worth another solve to give back some points.
    spare: float


_HEIGHT, _SLOPE = _Habit(0.75, 1.025, 0.96), _Habit(0.3, 1.0, 0.994)


class Step(NamedTuple):
    """One round's points in all, and its RMS errors in height units and in degrees."""

    points: int
    rmse: float
    slope_rmse: float


def _rebuilt(
    samples: Samples,
    grid: tuple[tuple[int, int], Spacing, Settings],
    start: NDArray | None,
    runner: Runner,
) -> Solution:
    sink, tolerance = ArraySink(Window.whole(grid[0])), None
    # A warm start serves only to choose the next points. The last surface is solved afresh.
    if start is not None:
        worst = abs(start[samples.row, samples.col] - samples.z).max() / (samples.z.std() or 1)
        tolerance = float(np.clip(worst / 100, TOLERANCE / 1000, 20 * TOLERANCE))
    survey = Survey.of(samples.fractional())
    made = build_surface(survey, *grid, runner, sink, start=start, tolerance=tolerance)
    return Solution(sink.values, 0, made.converged)


class Log:
    """The errors of each round. Those of a sketch are `estimated`."""

    def __init__(self) -> None:
        self.steps: list[Step] = []
        self.largest: list[float] = []
        self.steepest: list[float] = []
        self.estimated: list[bool] = []

    def note(self, made: Round | Draft) -> None:
        """Add a round, or replace it with a better account of itself."""
        if isinstance(made, Draft) and made.number < len(self.steps):
            return
        for each in (self.steps, self.largest, self.steepest, self.estimated):
            del each[made.number :]
        sloped = made.slope_error.count > 0
        slope = made.slope_error.rms if sloped else math.nan
        self.steps.append(Step(len(made.samples), made.height_error.rms, slope))
        self.largest.append(made.height_error.largest)
        self.steepest.append(made.slope_error.largest if sloped else math.nan)
        self.estimated.append(isinstance(made, Draft))


class Pursuit:
    """One run toward a target. The `options` are a `Selector`'s."""

    def __init__(
        self, z: NDArray, spacing: Spacing, settings: Settings, runner: Runner, **options: Any
    ) -> None:
        self.log, self._gauge = Log(), Gauge(runner)
        gauge = self._gauge
        grid = (z.shape[0], z.shape[1]), spacing, settings

        def rebuild(samples: Samples, start: NDArray | None) -> Solution:
            return _rebuilt(samples, grid, start, gauge.step())

        self.selector = Selector(z, spacing, settings, rebuild=rebuild, **options)
        self._habit = _SLOPE if self.selector.by_slope else _HEIGHT

    def error(self, made: Round | Draft) -> float:
        return (made.slope_error if self.selector.by_slope else made.height_error).rms

    def _drafted(self, first: Samples, wanted: Callable[[Draft], float], aim: float = 0) -> Round:
        """Choose points by a sketch, and return their true surface.

        The last round is cut short if it takes the sketch's error below `aim`.
        """
        self._gauge.take(_DRAFTING)
        counts, errors = [], []
        for made in drafts(self.selector, first, wanted, Gauge(self._gauge.step())):
            self.log.note(made)
            counts.append(len(made.samples))
            errors.append(self.error(made))
        count = counts[-1]
        if len(counts) > 1 and errors[-1] < aim:
            count = math.ceil(np.interp(aim, errors[:-3:-1], counts[:-3:-1]))
        memory.give_back()
        self._gauge.take(_LAST)
        return self.selector.solved(made.number, made.samples[:count], made.rounds[:count])

    def _room(self, count: int) -> int:
        return count if self.selector.strict else max(count // 4, min(count, 9))

    def to_count(self, count: int) -> Round:
        selector, fresh = self.selector, worth_drafting(self.selector)
        if fresh:
            made = self._drafted(selector.grid(self._room(count)), lambda _: count)
        else:
            made = selector.first(self._room(count))
        first = len(made.samples)
        while (have := len(made.samples)) < count:
            if selector.strict and have + selector.batch(made) > count:
                break
            self.log.note(made)
            batch, fresh = min(selector.batch(made), count - have), False
            self._gauge.reach(0.9 * math.log((have + batch) / first) / math.log(count / first))
            made = selector.after(made, batch) or made
        if not fresh:
            self._gauge.take(1)
            made = selector.afresh(made)
        self.log.note(made)
        return made

    def _require_reachable(self, aim: float, limit: float) -> None:
        best = self.error(self.selector.everything())
        if best > aim:
            unit = "°" if self.selector.by_slope else ""
            raise InputError(
                f"The target of {limit:.3g}{unit} cannot be met: with every cell as a point, the "
                f"RMS error is still {best:.3g}{unit}. Raise {arg.VALUE}, or lower "
                f"{arg.SMOOTHNESS}."
            )

    def _needed(self, aim: float, made: Round | Draft) -> float:
        """Forecast the points in all that will bring the error down to `aim`."""
        have, excess = len(made.samples), min(self.error(made) / aim, 1e6)
        power = self._habit.power
        if made.number and excess > 1:
            # On smooth ground the error falls faster, which the last round will have shown.
            before = self.log.steps[made.number - 1]
            fall = (before.slope_rmse if self.selector.by_slope else before.rmse) / self.error(made)
            power = max(power, (power + math.log(fall) / math.log(have / before.points)) / 2)
        return have if excess <= 1 else have * (excess ** (1 / power) + 0.01)

    def _by_sketch(self, aim: float, limit: float) -> Round:
        selector, checked = self.selector, False
        if _DOUBT * selector.least_error(selector.settings.smoothness) > aim:
            self._require_reachable(aim, limit)
            checked = True
        rough = aim / self._habit.flattery
        made = self._drafted(selector.grid(), partial(self._needed, rough), rough)
        missed = 0
        while self.error(made) > aim:
            self.log.note(made)
            missed = have = len(made.samples)
            if not checked and (2 * have > selector.available or self.error(made) > 1.5 * aim):
                self._require_reachable(aim, limit)
                checked = True
            count = min(math.ceil(self._needed(rough, made)) - have, selector.batch(made))
            self._gauge.take(_LAST)
            if (after := selector.after(made, count, warm=False)) is None:
                break
            made = after
        return self._trimmed(made, aim, missed)

    def _trimmed(self, made: Round, aim: float, missed: int) -> Round:
        """Give back the last points while the aim is met with room. `missed` were too few."""
        for _ in range(_TRIMS):
            have, share = len(made.samples), self.error(made) / aim
            count = math.ceil(have * share ** (0.7 / self._habit.power))
            count = max(count, (missed + have + 1) // 2 if missed else self.log.steps[0].points)
            if share > self._habit.spare or count > 0.99 * have:
                break
            self._gauge.take(_LAST)
            rounds = made.rounds[:count]
            fewer = self.selector.solved(int(rounds[-1]), made.samples[:count], rounds)
            made, missed = (fewer, missed) if self.error(fewer) <= aim else (made, count)
            del fewer
        return made

    def _truly(self, aim: float, limit: float, made: Round) -> Round:
        selector, first = self.selector, self.error(made)
        if first > aim:
            self._require_reachable(aim, limit)
        while (error := self.error(made)) > aim:
            self.log.note(made)
            self._gauge.reach(0.9 * math.log(first / error) / math.log(first / aim))
            # The error falls about as the points grow, so the last round need not overshoot.
            share = min(max(0.85 * (error / aim - 1), 0.02), GROWTH)
            count = None if selector.strict else max(math.ceil(share * len(made.samples)), 4)
            if (after := selector.after(made, count)) is None:
                return selector.afresh(made)
            made = after
            if self.error(made) <= aim:
                self._gauge.take(_LAST)
                made = selector.afresh(made)
        return made

    def _can_sketch(self, aim: float) -> bool:
        """Say no, too, if the sketch's own smoothness would keep it from the aim."""
        selector = self.selector
        return worth_drafting(selector) and (
            selector.settings.smoothness >= sketch.LEAST_SMOOTHNESS
            or _DOUBT * selector.least_error(sketch.LEAST_SMOOTHNESS) < aim
        )

    def to_error(self, limit: float) -> Round:
        aim = _MARGIN * limit
        if self._can_sketch(aim):
            made = self._by_sketch(aim, limit)
        else:
            made = self._truly(aim, limit, self.selector.first())
        self.log.note(made)
        return made

    def to_share(self, share: float) -> tuple[Round, float]:
        """Return also the error that is this share of the first round's."""
        self._gauge.take(0.2 if worth_drafting(self.selector) else 0)
        made = self.selector.first()
        limit = share * self.error(made)
        # What is left on a plane is rounding, which no number of points would lower.
        aim = max(_MARGIN * limit, 1e-9 * abs(made.samples.z).max())
        self.log.note(made)
        if share < 1 and self.error(made) > aim:
            if self._can_sketch(aim):
                del made
                made = self._by_sketch(aim, limit)
            else:
                made = self._truly(aim, limit, made)
            self.log.note(made)
        return made, limit

    def enough(self, aim: float, most: int, counted: bool) -> int | None:
        """Return the points of the first whole round that meets `aim`, if `most` are enough."""
        selector = self.selector
        made = selector.first(self._room(most) if counted else math.inf)
        first = len(made.samples)
        while (have := len(made.samples)) < most and self.error(made) > aim:
            batch = min(selector.batch(made), most - have)
            self._gauge.reach(math.log((have + batch) / first) / math.log(most / first))
            made = selector.after(made, batch) or made
        return have if have <= most and self.error(made) <= aim else None

"""Chooses points until the surface that is rebuilt from them alone meets a target."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from typing import Callable, NamedTuple

import numpy as np

from ...errors import InputError, arg
from ...numerics.arrays import NDArray
from ...numerics.slope import gradient
from ...strict import heeded
from ...tiles.runner import Runner
from ...tiles.sinks import ArraySink
from ...tiles.source import Source, require_at_most
from ..gridding.surface import NOT_CONVERGED, build_surface
from ..gridding.survey import Survey
from ..solver.equations import METHODS, TOLERANCE, Settings
from ..solver.multigrid import Solution
from ..solver.samples import Samples
from .selection import GROWTH, TRIAL, WASTEFUL, Round, Selector, mostly_grid

TARGETS = HEIGHT, SLOPE, COUNT, SHARE = "height", "slope", "count", "share"
MAX_CELLS = 4096**2
#: Defaults: degrees, the share of the valid cells, and the share of the first round's error.
_DEFAULTS = {SLOPE: 1.0, COUNT: 0.05, SHARE: 0.1}
#: Points that have been through a file, and a surface in single precision, must still meet it.
_MARGIN = 0.999
_FEWEST = 4


class Step(NamedTuple):
    """One round's points in all, and its RMS errors in height units and in degrees."""

    points: int
    rmse: float
    slope_rmse: float


@dataclass(frozen=True, eq=False)
class KeyPoints:
    """The points in the order chosen, and the surface that `interpolate` makes of them."""

    row: NDArray[np.int64]
    col: NDArray[np.int64]
    z: NDArray[np.float64]
    #: Height units per metre, east and north; NaN where the cell lacks one of its four neighbours.
    dz_dx: NDArray[np.float64]
    dz_dy: NDArray[np.float64]
    #: The round in which each was chosen; 0 is the regular grid.
    round: NDArray[np.int32]
    #: NaN in the DEM's voids.
    surface: NDArray[np.float64]
    rmse: float
    #: Degrees; NaN if no cell has a slope.
    slope_rmse: float
    max_error: float
    history: tuple[Step, ...]
    target: str
    value: float
    #: The target as an error, in height units or degrees; NaN for a number of points.
    limit: float
    #: Whether the surface needs the gradients too.
    uses_slopes: bool
    #: The largest errors after each round of `history`: of height, and of slope in degrees.
    max_errors: tuple[float, ...] = ()
    max_slope_errors: tuple[float, ...] = ()
    #: Whether the rounds were the paper's own.
    strict: bool = False


def _step(made: Round) -> Step:
    slope = made.slope_error.rms if made.slope_error.count else math.nan
    return Step(len(made.samples), made.height_error.rms, slope)


def _error(made: Round, target: str) -> float:
    return (made.slope_error if target == SLOPE else made.height_error).rms


def _default(target: str, z: NDArray, source: Source) -> float:
    if target == COUNT:
        return max(round(_DEFAULTS[COUNT] * source.summary.valid), min(9, source.summary.valid))
    if target != HEIGHT:
        return _DEFAULTS[target]
    # The error of guessing a cell from two neighbours: detail that a DEM barely resolves itself.
    bends = np.concatenate([np.diff(z, 2, axis).ravel() / 2 for axis in (0, 1)])
    bends = bends[~np.isnan(bends)]
    rough = math.sqrt(np.mean(bends**2)) if len(bends) else 0.0
    return float(f"{max(rough, 1e-3 * (source.summary.maximum - source.summary.minimum)) or 1:.2g}")


def _check(target: str, value: float) -> None:
    if target == COUNT and not (_FEWEST <= value < math.inf and value == int(value)):
        problem = f"the number of points, a whole number from {_FEWEST} up"
    elif target == SHARE and not 0 < value <= 1:
        problem = "a share of the first round's error, above 0 and at most 1, such as 0.1"
    elif not 0 < value < math.inf:
        problem = "an RMS error, above 0"
    else:
        return
    raise InputError(f"With this {arg.TARGET}, {arg.VALUE} is {problem}, and cannot be {value:g}.")


def _rebuild(
    source: Source, settings: Settings, runner: Runner, samples: Samples, start: NDArray | None
) -> Solution:
    sink = ArraySink(source.whole)
    vertices = Samples(
        samples.row.astype(float), samples.col.astype(float), samples.z, samples.rises
    )
    survey = Survey.of(vertices)
    # A warm start serves only to choose the next points. The last surface is solved afresh.
    tolerance = None
    if start is not None:
        worst = abs(start[samples.row, samples.col] - samples.z).max() / (samples.z.std() or 1)
        tolerance = float(np.clip(worst / 100, TOLERANCE / 1000, 20 * TOLERANCE))
    grid = source.shape, source.spacing
    made = build_surface(survey, *grid, settings, runner, sink, start=start, tolerance=tolerance)
    return Solution(sink.values, 0, made.converged)


def _start(selector: Selector, count: int) -> Round:
    return selector.first(at_most=count if selector.strict else max(count // 4, min(count, 9)))


def _to_count(selector: Selector, count: int, note: Callable[[Round, float], object]) -> Round:
    made = _start(selector, count)
    first = len(made.samples)
    while (have := len(made.samples)) < count:
        if selector.strict and have + selector.batch(made) > count:
            break
        note(made, math.log(have / first) / math.log(count / first))
        made = selector.after(made, min(selector.batch(made), count - have)) or made
    return selector.afresh(made)


def _to_error(
    selector: Selector, target: str, value: float, note: Callable[[Round, float], object]
) -> tuple[Round, float]:
    error, made = partial(_error, target=target), selector.first()
    first = error(made)
    limit = value * first if target == SHARE else value
    if target == SHARE and value == 1:
        return made, limit
    # What is left on a plane is rounding, which no number of points would lower.
    aim = max(_MARGIN * limit, 0 if target != SHARE else 1e-9 * abs(made.samples.z).max())
    if first > aim:
        best = error(selector.everything())
        if best > aim:
            unit = "°" if target == SLOPE else ""
            raise InputError(
                f"The target of {limit:.3g}{unit} cannot be met: with every cell as a point, the "
                f"RMS error is still {best:.3g}{unit}. Raise {arg.VALUE}, or lower "
                f"{arg.SMOOTHNESS}."
            )
    while error(made) > aim:
        note(made, math.log(first / error(made)) / math.log(first / aim))
        # The error falls about as the points grow, so the last round need not overshoot.
        share = min(max(0.85 * (error(made) / aim - 1), 0.02), GROWTH)
        count = None if selector.strict else max(math.ceil(share * len(made.samples)), 4)
        after = selector.after(made, count)
        if after is None:
            return selector.afresh(made), limit
        made = selector.afresh(after) if error(after) <= aim else after
    return made, limit


def _faults(usual: Selector, found: KeyPoints, tick: Callable[[float], object]) -> Iterator[str]:
    """Say if a strict run got few rounds, and if the default rounds do as well with far fewer."""
    most, counted = len(found.z) // WASTEFUL, found.target == COUNT
    if counted:
        yield from mostly_grid(found.history[0].points, len(found.z), usual.available, "Raise")
    if most < _FEWEST:
        return
    aim, made = (found.rmse, _start(usual, most)) if counted else (found.limit, usual.first())
    while (have := len(made.samples)) < most and _error(made, found.target) > aim:
        tick(math.log(have) / math.log(most))
        made = usual.after(made, min(usual.batch(made), most - have)) or made
    if have <= most and _error(made, found.target) <= aim:
        error = f"slope error of {aim:.3g}°" if found.target == SLOPE else f"error of {aim:.3g}"
        yield (
            f"The paper's steps do badly on this DEM: they took {len(found.z):,} points for an RMS "
            f"{error}. With {arg.STRICT} off, about {have:,} are enough."
        )


def require_size(shape: tuple[int, int]) -> None:
    instead = "Clip or resample it, or use compress, which takes any size."
    require_at_most(shape, MAX_CELLS, "The choice of points", instead)


def choose_points(
    source: Source,
    target: str,
    value: float | None,
    settings: Settings,
    runner: Runner,
    *,
    slopes: bool = False,
    strict: bool = False,
) -> KeyPoints:
    """Run the greedy rounds. A slope target, or `slopes`, adds slope equations at every point."""
    if target not in TARGETS:
        raise InputError(f"The target must be one of {', '.join(TARGETS)}, not {target!r}.")
    if value is not None:
        _check(target, value)
    source.require(3)
    require_size(source.shape)
    strict = heeded(strict, METHODS[settings.published], METHODS[1:], runner.warn)
    done, history, largest, steepest = [0.0], [], [], []
    warnings: list[str] = []

    def note(made: Round, fraction: float) -> None:
        history.append(_step(made))
        largest.append(made.height_error.largest)
        steepest.append(made.slope_error.largest if made.slope_error.count else math.nan)
        done.append(fraction * (1 - TRIAL * strict))

    def work() -> KeyPoints:
        z = source.read().astype(np.float64)
        wanted = _default(target, z, source) if value is None else value
        sloped = (slopes or target == SLOPE) and settings.slope_weight > 0
        east, north = gradient(z, source.spacing)
        if target == SLOPE and np.isnan(east).all():
            raise InputError(
                f"No cell has the four neighbours that a slope needs. Choose another {arg.TARGET}."
            )
        selecting = partial(
            Selector,
            z,
            source.spacing,
            settings,
            by_slope=target == SLOPE,
            slopes=sloped,
            z_factor=source.z_factor,
            rebuild=partial(_rebuild, source, settings, Runner(threads=runner.threads)),
        )
        selector = selecting(strict=strict)
        if target == COUNT:
            made, limit = _to_count(selector, min(int(wanted), selector.available), note), math.nan
        else:
            made, limit = _to_error(selector, target, wanted, note)
        note(made, 1.0)
        at, last = (made.samples.row, made.samples.col), history[-1]
        if target == COUNT and len(made.samples) == selector.available < wanted:
            warnings.append(
                f"The DEM has only {selector.available:,} valid cells, so all of them were chosen."
            )
        if not made.solution.converged:
            warnings.append(NOT_CONVERGED)
        found = KeyPoints(
            row=at[0],
            col=at[1],
            z=z[at],
            dz_dx=east[at],
            dz_dy=north[at],
            round=made.rounds,
            surface=np.where(np.isnan(z), np.nan, made.solution.surface),
            rmse=last.rmse,
            slope_rmse=last.slope_rmse,
            max_error=made.height_error.largest,
            history=tuple(history),
            target=target,
            value=wanted,
            limit=limit,
            uses_slopes=sloped,
            max_errors=tuple(largest),
            max_slope_errors=tuple(steepest),
            strict=strict,
        )
        del selector, made
        if strict:
            warnings.extend(
                _faults(selecting(), found, lambda part: done.append(1 - TRIAL * (1 - part)))
            )
        done.append(1.0)
        return found

    found = Runner(lambda _: runner.tick(max(done))).call(work)
    for message in warnings:
        runner.warn(message)
    if target == COUNT and len(found.z) < min(found.value, source.summary.valid):
        runner.info(
            f"{arg.STRICT} takes whole rounds, and the last that fits in {found.value:,.0f} points "
            f"has {len(found.z):,}."
        )
    return found

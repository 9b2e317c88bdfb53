"""Chooses points until the surface that is rebuilt from them alone meets a target."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial

import numpy as np

from ...errors import InputError, arg
from ...numerics.arrays import NDArray
from ...numerics.slope import gradient
from ...strict import heeded
from ...tiles.runner import Runner
from ...tiles.source import Source, require_at_most
from ..gridding.surface import NOT_CONVERGED
from ..solver.equations import METHODS, Settings
from .pursuit import Pursuit, Step
from .selection import TRIAL, WASTEFUL, mostly_grid

TARGETS = HEIGHT, SLOPE, COUNT, SHARE = "height", "slope", "count", "share"
MAX_CELLS = 4096**2
#: Defaults: degrees, the share of the valid cells, and the share of the first round's error.
_DEFAULTS = {SLOPE: 1.0, COUNT: 0.05, SHARE: 0.1}
_FEWEST = 4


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
    #: For each round of `history`, whether its errors are estimates. The last one's never are.
    estimated: tuple[bool, ...] = ()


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


def _faults(usual: Pursuit, found: KeyPoints) -> Iterator[str]:
    """Say if a strict run got few rounds, and if the default rounds do as well with far fewer."""
    most, counted = len(found.z) // WASTEFUL, found.target == COUNT
    if counted:
        first = found.history[0].points
        yield from mostly_grid(first, len(found.z), usual.selector.available, "Raise")
    if most < _FEWEST:
        return
    aim = found.rmse if counted else found.limit
    if (have := usual.enough(aim, most, counted)) is not None:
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
    done, warnings = [0.0], list[str]()

    def note(fraction: float) -> None:
        done[0] = max(done[0], fraction)

    inner = Runner(note, runner.threads)

    def work() -> KeyPoints:
        z = source.read().astype(np.float64)
        wanted = _default(target, z, source) if value is None else value
        sloped = (slopes or target == SLOPE) and settings.slope_weight > 0
        east, north = gradient(z, source.spacing)
        if target == SLOPE and np.isnan(east).all():
            raise InputError(
                f"No cell has the four neighbours that a slope needs. Choose another {arg.TARGET}."
            )
        given = z, source.spacing, settings
        pursuing = partial(
            Pursuit, *given, by_slope=target == SLOPE, slopes=sloped, z_factor=source.z_factor
        )
        pursuit, limit = pursuing(inner.stage(0, 1 - TRIAL * strict), strict=strict), wanted
        available, log = pursuit.selector.available, pursuit.log
        if target == COUNT:
            made, limit = pursuit.to_count(min(int(wanted), available)), math.nan
        elif target == SHARE:
            made, limit = pursuit.to_share(wanted)
        else:
            made = pursuit.to_error(wanted)
        at, last = (made.samples.row, made.samples.col), log.steps[-1]
        if target == COUNT and len(made.samples) == available < wanted:
            warnings.append(
                f"The DEM has only {available:,} valid cells, so all of them were chosen."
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
            history=tuple(log.steps),
            target=target,
            value=wanted,
            limit=limit,
            uses_slopes=sloped,
            max_errors=tuple(log.largest),
            max_slope_errors=tuple(log.steepest),
            strict=strict,
            estimated=tuple(log.estimated),
        )
        del pursuit, made
        if strict:
            warnings.extend(_faults(pursuing(inner.stage(1 - TRIAL, 1)), found))
        note(1.0)
        return found

    found = Runner(lambda _: runner.tick(done[0])).call(work)
    for message in warnings:
        runner.warn(message)
    if target == COUNT and len(found.z) < min(found.value, source.summary.valid):
        runner.info(
            f"{arg.STRICT} takes whole rounds, and the last that fits in {found.value:,.0f} points "
            f"has {len(found.z):,}."
        )
    return found

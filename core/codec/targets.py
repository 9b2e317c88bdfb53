"""What a user may ask of a file, and the plan that follows from it."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from ..errors import InputError, arg
from ..numerics.moments import Moments
from ..strict import heeded
from ..tiles.runner import Runner
from ..tiles.window import Window
from .container import LOSSLESS, MAX_ERROR, RATIO, RMS_HEIGHT, RMS_SLOPE, Measured
from .promises import Promise
from .terrain import Terrain
from .tile import COARSE_TO_FINE, GREEDY_POINTS

#: By their numbers in a file.
_TARGETS = ("rmse", "slope_rmse", "ratio", "max_error", "lossless")
_METHODS = ("coarse_to_fine", "greedy")
_DEFAULTS = {RMS_SLOPE: 1.0, RATIO: 10.0}
#: The target that bounds each field of `Measured`.
_BOUNDING = RMS_HEIGHT, MAX_ERROR, RMS_SLOPE
#: The default height errors, as shares of the roughness.
_CAUTION = {RMS_HEIGHT: 0.25, MAX_ERROR: 0.5}
#: Up to so many cells, the encoder goes over the residuals so many times.
SWEEPS = ((600_000, 12), (2_000_000, 6), (6_000_000, 3), (math.inf, 2))


@dataclass(frozen=True)
class Goal:
    """`value` is in height units, degrees or a ratio, by `target`; None takes its default."""

    target: int = RATIO
    value: float | None = None
    method: int = COARSE_TO_FINE
    #: A height, after the band's scale and offset.
    shoreline: float | None = None
    #: Whether greedy points take the paper's own steps.
    strict: bool = False

    @classmethod
    def named(
        cls,
        target: str,
        value: float | None,
        method: str,
        shoreline: float | None,
        strict: bool = False,
    ) -> Goal:
        for name, given, known in (("method", method, _METHODS), ("target", target, _TARGETS)):
            if given not in known:
                raise InputError(
                    f"There is no {name} {given!r}. Choose one of: {', '.join(known)}."
                )
        return cls(_TARGETS.index(target), value, _METHODS.index(method), shoreline, strict)


def _bends(terrain: Terrain, window: Window) -> Moments:
    z = terrain.around(window, 1)[2]
    with np.errstate(over="ignore", invalid="ignore"):
        bends = z[1:-1, 1:-1] - (z[:-2, 1:-1] + z[2:, 1:-1] + z[1:-1, :-2] + z[1:-1, 2:]) / 4
        # The sea must not make the land seem smooth.
        return Moments.of(bends[bends != 0])


def roughness(terrain: Terrain, runner: Runner) -> float:
    """Return the RMS distance of a cell from the mean of its neighbours, in height units."""
    windows = Window.whole(terrain.shape).split()
    bends = sum(runner.map(partial(_bends, terrain), windows), Moments())
    return bends.rms * abs(terrain.description.scale)


def _check(terrain: Terrain, request: Goal) -> None:
    target, value = request.target, request.value
    if request.method == GREEDY_POINTS and target in (MAX_ERROR, LOSSLESS):
        raise InputError(
            "Greedy points cannot promise a maximum error, nor be lossless. Choose "
            f"coarse to fine, or a {arg.TARGET} that is a ratio or an RMS error."
        )
    if terrain.spacing is None and target in (RMS_SLOPE, RATIO):
        raise InputError(
            f"This {arg.TARGET} works on slope, but the DEM has no CRS, and its extent and cell "
            "size look like degrees. Assign a CRS to the layer, such as EPSG:4326, and run again."
        )
    if request.shoreline is not None and not math.isfinite(request.shoreline):
        raise InputError(
            f"{arg.SHORELINE} must be a height, not {request.shoreline}. Leave it unset."
        )
    if value is None or target == LOSSLESS:
        return
    if target == RATIO and not 1 <= value < math.inf:
        raise InputError(
            f"A ratio must be 1 or more, not {value:g}. For 1:10, set {arg.VALUE} to 10."
        )
    if not 0 <= value < math.inf:
        raise InputError(
            f"An error must be 0 or more, not {value:g}. Set {arg.VALUE} to such a number."
        )


def settled(terrain: Terrain, request: Goal, runner: Runner) -> tuple[Goal, float]:
    """Check a request. Return it as it will be met, and its value or the default."""
    _check(terrain, request)
    strict = heeded(
        request.strict, _METHODS[request.method], [_METHODS[GREEDY_POINTS]], runner.warn
    )
    value = _value(terrain, request, runner)
    return replace(request, value=value, strict=strict), value


def _value(terrain: Terrain, request: Goal, runner: Runner) -> float:
    if request.target == LOSSLESS:
        if request.value is not None:
            runner.warn(f"{arg.VALUE} is ignored, because the target is lossless.")
        return 0.0
    if request.value is not None:
        return float(request.value)
    if request.target in _DEFAULTS:
        return _DEFAULTS[request.target]
    value = _CAUTION[request.target] * roughness(terrain, runner)
    return float(f"{value:.1g}") if math.isfinite(value) else 0.0


def _decoded_type(terrain: Terrain, target: int) -> np.dtype:
    if target in (MAX_ERROR, LOSSLESS) or terrain.dtype.kind == "f":
        return terrain.dtype
    nodata = terrain.description.nodata or 0
    with np.errstate(over="ignore"):
        held = math.isnan(nodata) or float(np.float32(nodata)) == nodata
    return np.dtype(np.float32 if held and max(map(abs, terrain.limits)) <= 2**24 else np.float64)


def plan_for(terrain: Terrain, request: Goal, value: float) -> Promise:
    about, cells = terrain.description, math.prod(terrain.shape)
    shoreline = None
    if request.shoreline is not None and request.target != LOSSLESS:
        shoreline = (request.shoreline - about.offset) / about.scale
    tolerance = value / abs(about.scale)
    if (about.scale, about.offset) != (1, 0):
        # Whoever applies the scale and the offset rounds twice more.
        reach = max(map(abs, terrain.limits)) + abs(about.offset / about.scale)
        tolerance = max(tolerance - 2.0**-50 * (reach + tolerance), 0.0)
    return Promise(
        terrain,
        request.target,
        _decoded_type(terrain, request.target),
        shoreline,
        tolerance,
        next(sweeps for most, sweeps in SWEEPS if cells <= most),
    )


def out_of_reach(terrain: Terrain, ratio: float, smallest: int) -> InputError:
    best = terrain.raw_bytes / smallest
    digit = 10.0 ** (math.floor(math.log10(best)) - 2)
    mend = f"Lower {arg.VALUE}" if best >= 1 else "This DEM is too small to shrink: choose lossless"
    return InputError(
        f"A ratio of 1:{ratio:g} cannot be reached. With its header, voids, flats and shoreline, "
        f"the smallest file has about {smallest:,} bytes, so the most that can be reached is "
        f"1:{math.floor(best / digit) * digit:g}. {mend}."
    )


def known_errors(target: int, value: float) -> Measured:
    """Return the most that a file's errors can be, by its target alone."""
    if target == LOSSLESS:
        return Measured(0.0, 0.0, 0.0)
    return Measured(*(value if target == each else math.nan for each in _BOUNDING))


def promise(target: int, value: float, unit: str) -> str:
    """Put a target into words."""
    height = f"{value:g} {unit}".strip()
    return {
        RMS_HEIGHT: f"an RMS height error of at most {height}",
        RMS_SLOPE: f"an RMS slope error of at most {value:g}°",
        RATIO: f"a ratio of at least 1:{value:g}",
        MAX_ERROR: f"no height error over {height}",
        LOSSLESS: "no loss",
    }[target]

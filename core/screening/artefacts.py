"""Warns of patterns in a DEM that are not the ground's, and would show at the scale used."""

from __future__ import annotations

import math
from functools import partial
from typing import NamedTuple

import numpy as np

from ..errors import arg
from ..numerics.arrays import NDArray
from ..tiles.runner import Runner
from ..tiles.scouting import gather
from ..tiles.source import Source
from ..tiles.window import Window
from .banding import warn_of_stripes
from .stripes import stripe_period
from .terraces import LINES, rounding_of, terrace_widths

#: So many windows are looked at. Terraces too wide for the first side get the second.
_WINDOWS, _SIDES, _STRIPED_SIDE = 6, (256, 1024), 132
#: Smoothing leaves of a ripple 0.5 ** (scale / its length)². A terrace's is twice the slope, so it
#: shows under the first multiple of its width, and is hidden at the second.
_SHOWS, _HIDES = 1.8, 2.5
#: The same for stripes, which are judged by their curvature and beat with one another.
_STRIPES_SHOW, _STRIPES_HIDDEN = 2.9, 4.5
#: The share of the sloping ground that must have terraces, and of the windows that have stripes.
_TERRACED, _STRIPED = 0.25, 1 / 3
_RESAMPLED = (
    "The DEM has stripes of repeated or dropped cells, as resampling by nearest neighbour makes, "
    "which can show in slopes and curvatures. Reproject the original with cubic resampling"
)


class _Seen(NamedTuple):
    #: None if the window is void or level.
    widths: NDArray | None = None
    step: float = 0.0
    period: float | None = None


def _look(source: Source, chosen: list[Window] | None, window: Window) -> _Seen:
    """Stripes are looked for in the `chosen` windows, or with None in all."""
    z = source.read(window)
    if not np.fmax.reduce(z, None) > np.fmin.reduce(z, None):
        return _Seen()
    if step := rounding_of(z):
        widths = terrace_widths(z, step, *source.spacing.window(window).typical)
    else:
        # It has as much say as if it had been followed, when about half of the cells slope.
        widths = np.zeros(np.count_nonzero(~np.isnan(z)) * LINES**2 // max(z.size, LINES**2) // 2)
    middle = Window(*(max(side - _STRIPED_SIDE, 0) // 2 for side in z.shape), *[_STRIPED_SIDE] * 2)
    period = (
        stripe_period(z[middle.slices], step or source.step)
        if chosen is None or window in chosen
        else None
    )
    return _Seen(widths, step, period)


def _sample(source: Source, side: int, stripes: int, runner: Runner) -> list[_Seen]:
    """Look for stripes in every so many windows, or with 0 in none."""

    def enough(found: list[_Seen]) -> bool:
        return 2 * sum(each.widths is not None for each in found) >= _WINDOWS or len(found) > 200

    region = source.occupied
    # A file in strips is read a whole row at a time, so two bands of rows are tried first.
    tops = {region.row + max(region.rows - side, 0) * share // 10 for share in (2, 8)}
    bands = [Window(top, region.col, side, region.cols).overlap(region) for top in sorted(tops)]
    spread = [window for band in bands for window in band.split(side)]
    spread = spread[len(spread) // _WINDOWS // 2 :: max(len(spread) // _WINDOWS, 1)][:_WINDOWS]
    chosen = spread[:: stripes if len(spread) > 2 else 1] if stripes else []
    found = list(runner.map(partial(_look, source, chosen), spread))
    if not enough(found) and len(spread) < math.ceil(region.cells / side**2):
        step = max(int(math.sqrt(region.cells / 10_000)) // side, 1) * side
        others = [w._replace(rows=side, cols=side) for w in region.split(step)]
        job = partial(_look, source, None if stripes else [])
        found = gather(job, others, enough, runner, _WINDOWS)
    return [each for each in found if each.widths is not None]


def _rounded_up(metres: float) -> str:
    unit = 10.0 ** (math.floor(math.log10(metres)) - 1)
    return f"{math.ceil(metres / unit) * unit:.10g}"


def _resampling(source: Source, runner: Runner) -> tuple[list[_Seen], float]:
    """Return what some windows show, and the metres between nearest neighbour's stripes, or 0."""
    # That search is the dearer, so half of the windows come first, and the rest only in doubt.
    seen = _sample(source, _SIDES[0], 2, runner)
    if len({bool(each.period) for each in seen if each.period is not None}) != 1:
        seen = _sample(source, _SIDES[0], 1, runner)
    periods = [each.period for each in seen if each.period is not None]
    striped = [period for period in periods if period]
    if not striped or len(striped) < _STRIPED * len(periods):
        return seen, 0.0
    return seen, float(np.median(striped)) * max(source.spacing.typical)


def warn_of_resampling(source: Source, runner: Runner) -> None:
    if _resampling(source, runner)[1]:
        runner.warn(f"{_RESAMPLED}: they cannot be subtracted.")


def warn_of_artefacts(
    source: Source,
    scale: float,
    runner: Runner,
    *,
    how: str = "",
    stripes: bool = True,
    evened: float = 0.0,
    name: str = arg.SCALE,
) -> None:
    """Look for terraces and stripes that show once waves of `scale` metres are halved.

    `how` says where SCALE is to be set, if the method in use has none. Such a method may still
    even out terraces as a scale of `evened` metres would. `name` is the parameter to raise.
    """
    seen, apart = (
        _resampling(source, runner) if stripes else (_sample(source, _SIDES[0], 0, runner), 0)
    )
    if apart and scale < _STRIPES_SHOW * apart:
        hidden = f"a {name} of {_rounded_up(_STRIPES_HIDDEN * apart)} m{how}"
        runner.warn(f"{_RESAMPLED}, or hide them with {hidden}.")
    elif stripes and not apart:
        warn_of_stripes(source, scale, runner)
    if not any(each.step for each in seen):
        return
    widths, scale = np.concatenate([each.widths for each in seen]), max(scale, evened)
    wide = not widths.size or np.quantile(widths, 0.9) > _SIDES[0] / 4 * source.spacing.cell
    if wide and max(source.shape) > _SIDES[0]:
        seen = _sample(source, _SIDES[1], 0, runner) or seen
        widths = np.concatenate([each.widths for each in seen])
    if len(widths) > 20 and np.mean(_SHOWS * widths > scale) > _TERRACED:
        step = f"{max(each.step for each in seen):.3g} {source.unit.name}".rstrip()
        runner.warn(
            f"The heights are rounded to {step}, and the ground is so gentle that this makes "
            f"terraces about {np.median(widths[_SHOWS * widths > scale]):.3g} m wide, which show "
            f"as bands. A {name} of {_rounded_up(_HIDES * np.quantile(widths, 0.9))} m{how} "
            "hides them."
        )

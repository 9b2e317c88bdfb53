"""Says where the paper's own steps serve a DEM badly."""

from __future__ import annotations

import math
from collections.abc import Iterator

import numpy as np

from ..errors import arg
from ..numerics.moments import Moments
from ..tiles.window import TILE, Window
from .chebyshev import Chebyshev
from .surface import relative_rounding

#: From this share of the residual's RMS, a flattened tilt makes a tenth of its mean square.
_TILT_SHARE = 1 / 3
#: The share of the RMS gradient from which a flattened tilt spoils the slopes.
_SLOPE_SHARE = 0.02
_UNEVEN = 1.5
_FLAT_SHARE = 0.01
#: No smoothing bends more than the DEM's own cells, so a few times their bend is an artefact.
_RIM_BEND = 3


def _rounding(series: Chebyshev) -> float:
    return relative_rounding(series.source.dtype) * float(np.nanmax(np.abs(series.given)))


def _uneven_axes(series: Chebyshev) -> Iterator[str]:
    down, across = series.scales
    if min(series.source.shape) > 2 and max(down, across) > _UNEVEN * min(down, across):
        yield (
            f"With one l for both axes, this oblong DEM is smoothed to {across:.4g} m east-west "
            f"but {down:.4g} m north-south. For one scale on both, turn {arg.STRICT} off, with "
            f"no {arg.COEFFICIENTS}."
        )


def of_heights(series: Chebyshev, left: Moments) -> Iterator[str]:
    """`left` is the residual."""
    yield from _uneven_axes(series)
    spreads = [np.arange(cells).std() for cells in series.source.shape[::-1]]
    moved = math.hypot(*(series.tilt * spreads)) / series.counts[0]
    if series.fejer and moved > max(_TILT_SHARE * left.rms, _rounding(series)):
        yield (
            f"Fejér summation flattens this DEM's overall tilt by 1/{series.counts[0]}. That "
            f"alone moves the heights by {moved:.3g} RMS, where the whole residual has "
            f"{left.rms:.3g}. Turn {arg.STRICT} off to keep the tilt."
        )


def _middle(series: Chebyshev) -> Window:
    rows, cols = series.source.shape
    tall, wide = min(rows, TILE), min(cols, TILE)
    return Window((rows - tall) // 2, (cols - wide) // 2, tall, wide)


def _flattened_slopes(series: Chebyshev) -> Iterator[str]:
    lost = math.hypot(*series.tilt) / series.counts[0]
    parts = series.evaluate(_middle(series), [1])[1]
    usual = math.hypot(*(Moments.of(part).rms for part in parts.values()))
    if lost > max(_SLOPE_SHARE * usual, _rounding(series) / max(series.source.shape)):
        yield (
            f"Fejér summation flattens this DEM's overall tilt by 1/{series.counts[0]}, and its "
            f"slopes with it. Turn {arg.STRICT} off to keep the tilt."
        )


def _rim_bends(series: Chebyshev) -> tuple[float, float]:
    """Return the RMS bend across the middle of each side: the series', and the DEM's own."""
    (rows, cols), (top, left, tall, wide) = series.source.shape, _middle(series)
    sides = [(Window(row, left, 3, wide), 0, end) for row, end in ((0, 0), (rows - 3, -1))]
    sides += [(Window(top, col, tall, 3), 1, end) for col, end in ((0, 0), (cols - 3, -1))]
    made = own = Moments()
    for window, axis, end in sides:
        z, parts = series.evaluate(window, [2])
        steps = np.diff(z.astype(np.float64), 2, axis).ravel()
        outermost = parts[(2, 0) if axis else (0, 2)].take(end, axis)
        made += Moments.of(np.where(np.isnan(steps), np.nan, outermost))
        own += Moments.of(steps)
    return made.rms, own.rms


def _kinks(series: Chebyshev) -> Iterator[str]:
    count, side = series.counts[0], min(series.source.shape)
    if count > side:
        yield (
            f"l = {count} passes the DEM's side of {side} cells. Such a series resolves the kinks "
            "that linear resampling leaves, and the longer it is, the more it overstates "
            f"curvature. Set {arg.COEFFICIENTS} to {side} or less, or turn {arg.STRICT} off."
        )


def _ringing_rim(series: Chebyshev) -> Iterator[str]:
    made, own = _rim_bends(series)
    if made > _RIM_BEND * max(own, 4 * _rounding(series)):
        yield (
            "The series bends far more in the outermost cells than the DEM does, so their "
            f"values are artefacts. Leave out the rim, or turn {arg.STRICT} off."
        )


def of_derivatives(series: Chebyshev, order: int) -> Iterator[str]:
    """`order` is that of the highest derivative that is mapped."""
    yield from _uneven_axes(series)
    if series.fejer:
        yield from _flattened_slopes(series)
    if order > 1:
        yield from _kinks(series)
    # Fejér summation spares the rim's slopes, but not its curvatures.
    if order > 1 or not series.fejer:
        yield from _ringing_rim(series)
    if series.flat is not None:
        share = float(series.flat[~np.isnan(series.given)].mean())
        if _FLAT_SHARE <= share < 1:
            yield (
                f"{share:.0%} of the DEM is dead level, as water is. The series ripples across it, "
                f"and gives it an aspect and a curvature. Turn {arg.STRICT} off to keep it level."
            )

"""Keeps a maximum error in another program's format, by rounding the heights to a coarse step.

Any lossless coder then shrinks them. This does as well as LERC, which cannot keep a flat or a
shoreline, and which fewer programs read.
"""

from __future__ import annotations

import math
from collections.abc import Mapping
from functools import partial
from typing import Callable

import numpy as np

from ..numerics.arrays import NDArray
from ..tiles.runner import Runner
from ..tiles.sinks import Sink
from ..tiles.window import Window
from . import targets
from .audit import audit
from .compression import Compression, judged, require_kept
from .container import LOSSLESS
from .masks import Mask
from .promises import Promise, TilePatch, distance, few_threads
from .targets import Goal
from .terrain import Terrain

#: Whole blocks of a GeoTIFF.
_SIDE = 512

#: Returns the stored values of a window, and its voids.
Readback = Callable[[Window], tuple[NDArray, Mask]]


def _rounded(stored: NDArray, tolerance: float) -> NDArray:
    """A value near the end of its type's range may come out anywhere."""
    if stored.dtype.kind == "f":
        # A multiple of a power of two is exact, and ends in zero bits.
        step = np.ldexp(1.0, math.frexp(min(tolerance, 1e300))[1])
        with np.errstate(over="ignore", invalid="ignore"):
            return (np.rint(stored.astype(np.float64) / step) * step + 0.0).astype(stored.dtype)
    reach = min(int(min(tolerance, 2.0**64)), np.iinfo(stored.dtype).max // 2)
    half, whole = (stored.dtype.type(each) for each in (reach, 2 * reach + 1))
    return (stored + half) // whole * whole


def _tile(plan: Promise, window: Window) -> dict[str, NDArray]:
    patch = TilePatch(plan, window)
    values = stored = patch.stored
    if plan.target != LOSSLESS:
        rounded = _rounded(stored, plan.tolerance) if plan.tolerance else stored
        kept = patch.bare.flats.mask | plan.blank(rounded) | patch.void
        kept |= distance(rounded, stored) > plan.tolerance
        if plan.shoreline is not None:
            kept |= plan.sides(rounded) != plan.sides(stored)
        values = np.where(kept, stored, rounded)
        values[patch.void] = patch.bare.voids.values[:1]
    return {
        "stored": np.stack([values, ~patch.void]) if plan.terrain.description.masked else values
    }


def _read(read: Readback, window: Window, _data: None) -> tuple[NDArray, Mask]:
    return read(window)


def compress_by_rounding(
    terrain: Terrain,
    request: Goal,
    sink: Sink,
    close: Callable[[Goal, Runner], tuple[int, Readback]],
    runner: Runner,
    sinks: Mapping[str, Sink] | None = None,
) -> Compression:
    """Send stored values to a sink, for a maximum error or none, and check the file that it made.

    `close` gets the goal with its value, and returns the file's size and its reader.
    """
    runner = few_threads(runner)
    request, value = targets.settled(terrain, request, runner.stage(0, 0.02))
    plan = targets.plan_for(terrain, request, value)
    windows = Window.whole(terrain.shape).split(_SIDE, _SIDE)
    runner.stage(0.02, 0.7).paint(partial(_tile, plan), windows, {"stored": sink})
    size, read = close(request, runner.stage(0.7, 0.75))
    tiles, across = [(window, None) for window in windows], -(-terrain.shape[1] // _SIDE)
    checking = runner.local().stage(0.75, 1)
    found = audit(plan, partial(_read, read), tiles, across, checking, sinks or {})
    return require_kept(judged(plan, request, size, found, runner))

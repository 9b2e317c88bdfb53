"""Size against error for each round of greedy points: Xie, Franklin and Tracy's Figures 4 and 6."""

from __future__ import annotations

import math
from functools import partial
from typing import NamedTuple

from ..numerics.arrays import NDArray
from ..tiles.runner import Runner
from ..tiles.window import Window
from . import tile
from .audit import audit
from .masks import Mask
from .points import NoSurface
from .promises import Promise, TilePatch
from .sequence import footprint
from .tile import GREEDY_POINTS, StoredTile


class RoundFile(NamedTuple):
    """The file that would end at one round, with its errors: NaN if it would not decode."""

    points: int
    #: In bytes, with the header.
    size: int
    rmse: float
    max_error: float
    #: In degrees; NaN if no cell has a slope.
    slope_rmse: float
    max_slope_error: float


def _measured(patch: TilePatch, overhead: int, made: StoredTile) -> RoundFile:
    try:
        plan, ground = patch.plan, made.rebuild()
    except NoSurface:
        size = overhead + footprint(tile.write(patch.with_shore(made)))
        return RoundFile(made.point_count, size, math.nan, math.nan, math.nan, math.nan)
    data = patch.finish(made, ground).data

    def decode(window: Window, coded: bytes) -> tuple[NDArray, Mask]:
        read = tile.read(coded, window.shape, plan.dtype, GREEDY_POINTS)
        return read.values(ground), read.voids.mask

    found = audit(plan, decode, [(patch.window, data)], 1, Runner(threads=1), {})
    scale, slope = abs(plan.terrain.description.scale), found.slope
    return RoundFile(
        made.point_count,
        overhead + footprint(data),
        found.height.rms * scale,
        found.height.largest * scale,
        *((slope.rms, slope.largest) if slope.count else (math.nan, math.nan)),
    )


def measure(
    plan: Promise, rounds: list[StoredTile], overhead: int, runner: Runner
) -> tuple[RoundFile, ...]:
    """Write and decode each round's tile. `overhead` is what a file holds besides."""
    patch = TilePatch(plan, Window.whole(plan.terrain.shape))
    return tuple(runner.local().map(partial(_measured, patch, overhead), rounds))

"""The distances between tiles that the clusters are built on, from each to those most like it."""

from __future__ import annotations

from numbers import Integral
from typing import NamedTuple

import numpy as np
from scipy.spatial import cKDTree

from ..errors import InputError, arg
from ..numerics.arrays import NDArray
from ..tiles.runner import Runner

#: Unasked, no more pairs are listed than a spreadsheet has rows for.
USUAL_PAIRS = 1_000_000
#: All are held in memory.
MAX_PAIRS = 25_000_000
#: A job's queries make at most about this many products.
_JOB = 100_000_000


class TileDistances(NamedTuple):
    """Both are (tiles, others listed), the most similar first. No tile lists itself."""

    #: Indices of tiles, from 0.
    other: NDArray
    #: In the unit of the heights.
    distance: NDArray


def check_nearest(nearest: int | None) -> None:
    if nearest is not None and not (isinstance(nearest, Integral) and nearest >= 1):
        raise InputError(f"{arg.NEAREST} must be a whole number, 1 or more, not {nearest}.")


def others_listed(tiles: int, nearest: int | None, runner: Runner) -> int:
    """Decide how many others each tile lists."""
    count = min(nearest or max(USUAL_PAIRS // tiles, 1), tiles - 1)
    if tiles * count > MAX_PAIRS:
        raise InputError(
            f"{tiles:,} tiles with {count:,} distances each pass the limit of {MAX_PAIRS:,}. Set "
            f"{arg.NEAREST} to {MAX_PAIRS // tiles:,} or less, or choose a larger {arg.TILE_SIZE}."
        )
    if not count:
        runner.warn(f"There is only one tile, so {arg.DISTANCES} is empty.")
    elif nearest is None and count < tiles - 1:
        runner.warn(
            f"All distances between {tiles:,} tiles would take {tiles * (tiles - 1):,} rows, so "
            f"{arg.DISTANCES} has only each tile's {count:,} most similar. Set {arg.NEAREST} for "
            f"another number, or choose a larger {arg.TILE_SIZE}."
        )
    return count


def most_similar(features: NDArray, count: int, runner: Runner) -> TileDistances:
    """Find the `count` nearest other rows of each row, exactly."""
    tiles = len(features)
    found = TileDistances(np.empty((tiles, count), np.int32), np.empty((tiles, count)))
    if not count:
        return found
    # No tree can part the level tiles of a sea, and no list has room for more than a few of them.
    known = np.delete(np.arange(tiles), np.flatnonzero(~features.any(axis=1))[count + 1 :])
    tree = runner.stage(0, 0).call(lambda: cKDTree(features[known]))
    step = max(min(_JOB // features.size, USUAL_PAIRS // 10 // count), 16)

    def query(start: int) -> None:
        mine = slice(start, start + step)
        distance, other = tree.query(features[mine], count + 1)
        other = known[other]
        itself = other == np.arange(start, start + len(other))[:, None]
        # Among many equal tiles, a tile may not be found as its own neighbour.
        itself[:, -1] |= ~itself.any(axis=1)
        found.other[mine] = other[~itself].reshape(-1, count)
        found.distance[mine] = distance[~itself].reshape(-1, count)

    list(runner.local().map(query, range(0, tiles, step)))
    return found

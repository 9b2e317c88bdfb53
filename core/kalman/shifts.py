"""Sums and differences of neighbouring cells, on a grid that is flattened row by row.

A neighbour is then a fixed number of places further on, and numpy takes a fraction of the time
that it needs for slices of rows and columns. Near a border the neighbours are the wrong ones, so
the grid needs a margin whose results are not used.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ..numerics.arrays import NDArray


def bend(flat: NDArray, step: int) -> NDArray[np.float32]:
    """Return twice each cell's height above the line between the cells `step` before and after.

    The differences come first, so that float32 heights lose nothing. The ends are NaN.
    """
    rise, found = flat[step:] - flat[:-step], np.empty(flat.size, np.float32)
    np.subtract(rise[:-step], rise[step:], out=found[step:-step], casting="same_kind")
    found[:step] = found[-step:] = np.nan
    return found


def pair_sums(flat: NDArray, width: int, gaps: Sequence[int], spare: NDArray) -> NDArray:
    """For each gap, add to every cell the one so far to its right; then likewise downward.

    That weighs a square of cells like a bell, with a variance of Σ gap² / 4 and a total weight of
    4 for each gap. The first sum is centred sum(gaps) / 2 rows and columns from the first cell.
    The sums go to and fro between `flat` and `spare`, which is at least as long.
    """
    for step in (width, 1):
        for gap in gaps:
            size = len(flat) - gap * step
            flat, spare = np.add(flat[:size], flat[-size:], out=spare[:size]), flat
    return flat


def sums_of_nine(flat: NDArray, width: int) -> NDArray:
    """Sum squares of 9×9 cells. The first is centred 4 rows and columns from the first cell."""
    for step in (width, 1, 3 * width, 3):
        total = flat[: -2 * step] + flat[2 * step :]
        total += flat[step:-step]
        flat = total
    return flat

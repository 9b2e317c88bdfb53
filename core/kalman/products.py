"""Turns a method's estimate for a tile into the outputs."""

from __future__ import annotations

from collections.abc import Collection
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..moments import Moments
from ..slope import steepness
from ..window import Window
from .edges import grown
from .observations import Observations

#: No cell but an outlier moves by more than this many standard deviations of its noise.
LARGEST_CHANGE = 5
BANDS = {"heights": 1, "slope": 1, "gradient": 2, "uncertainty": 3, "removed": 1}
OUTLIER = np.dtype(
    [("row", "i8"), ("col", "i8"), ("observed", "f8"), ("estimated", "f8"), ("score", "f8")]
)


class Estimate(NamedTuple):
    """Arrays over a tile without its halo. A part that no output needs may be None."""

    heights: NDArray
    #: The rise per cell to the right, and per cell upward.
    rise: NDArray | None
    #: The variances of the height and of the two rises.
    variances: NDArray | None
    #: The suspects that were found to be outliers.
    rejected: NDArray[np.bool_]


@dataclass(frozen=True, eq=False)
class Tally:
    """What a tile adds to the numbers of the run."""

    removed: Moments
    noise: Moments
    outliers: NDArray


def blank(window: Window, wanted: Collection[str]) -> dict[str, Any]:
    """Return the outputs of a tile that is all void."""
    made: dict[str, Any] = {
        name: np.full(window.shape if bands == 1 else (bands, *window.shape), np.nan, np.float32)
        for name, bands in BANDS.items()
        if name in wanted
    }
    return {**made, "summary": Tally(Moments(), Moments(), np.empty(0, OUTLIER))}


def _listed(seen: Observations, heights: NDArray, rejected: NDArray) -> tuple[NDArray, NDArray]:
    """Return the outliers inside the tile, and the scatter around each."""
    tile, suspects = seen.tile, seen.outliers
    scatter = np.zeros(tile.z.shape, np.float32)
    scatter[suspects.rows, suspects.cols] = suspects.scatter
    cells = np.nonzero(rejected)
    found = np.empty(len(cells[0]), OUTLIER)
    found["row"], found["col"] = cells[0] + tile.window.row, cells[1] + tile.window.col
    found["observed"], found["estimated"] = tile.z[tile.inner][cells], heights[cells]
    around = scatter[tile.inner][cells]
    found["score"] = np.abs(found["observed"] - found["estimated"]) / around
    return found, around


def finish(
    seen: Observations, estimate: Estimate, wanted: Collection[str], z_factor: float
) -> dict[str, Any]:
    """Return the arrays that `BANDS` names, and a `Tally` under "summary"."""
    tile = seen.tile
    z, void = tile.z[tile.inner], np.isnan(tile.z[tile.inner])
    stated = np.broadcast_to(seen.stated, tile.z.shape)[tile.inner]
    limit = np.where(seen.flat[tile.inner], 0, LARGEST_CHANGE * stated)
    limit[estimate.rejected] = np.inf
    removed = np.clip(z - estimate.heights, -limit, limit)
    heights = (z - removed).astype(z.dtype)
    removed = z - heights
    outliers, scatter = _listed(seen, heights, estimate.rejected)
    noise = Moments(int((~void).sum()), float(stated[0, 0]))
    if seen.stated.size > 1:
        noise = Moments.of(stated[~void])
    made = {
        "heights": heights,
        "removed": removed,
        "summary": Tally(Moments.of(removed), noise, outliers),
    }
    spacing = tile.spacing.window(Window(tile.halo, tile.halo, *z.shape))
    if estimate.rise is not None:
        # Inside a lake the slope is exactly 0. On its shore it is the estimate's.
        level = (seen.flat & ~grown(~seen.flat & ~np.isnan(tile.z)))[tile.inner]
        right, up = np.where(void, np.nan, np.where(level, 0, estimate.rise))
        made["gradient"] = gradient = np.stack(spacing.to_map(right / spacing.dx, up / spacing.dy))
        if "slope" in wanted:
            made["slope"] = steepness(gradient[0], gradient[1], z_factor)
    if estimate.variances is not None:
        height, right, up = np.where(void, np.nan, np.sqrt(estimate.variances))
        height[estimate.rejected] = np.hypot(height[estimate.rejected], scatter / 2)
        from_right = spacing.to_map(right / spacing.dx, 0 * up)
        from_up = spacing.to_map(0 * right, up / spacing.dy)
        made["uncertainty"] = np.stack([height, *np.hypot(from_right, from_up)])
    return made

"""Turns a method's estimate for a tile into the outputs."""

from __future__ import annotations

from collections.abc import Collection
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from scipy.ndimage import uniform_filter

from ..numerics.arrays import NDArray
from ..numerics.moments import Moments
from ..numerics.slope import steepness
from ..tiles.source import Source
from ..tiles.window import Window
from .edges import planes_at
from .observations import Observations

#: No cell but an outlier moves by more than this many standard deviations of its noise.
LARGEST_CHANGE = 5
BANDS = {"heights": 1, "slope": 1, "gradient": 2, "uncertainty": 3, "removed": 1}
OUTLIER = np.dtype(
    [("row", "i8"), ("col", "i8"), ("observed", "f8"), ("estimated", "f8"), ("score", "f8")]
)


class TileEstimate(NamedTuple):
    """A method's result for a tile and one cell around it."""

    heights: NDArray
    #: Of the height, and of the rise per cell to the right and upward, over the tile alone. None
    #: if no output needs them.
    variances: NDArray | None
    #: The suspects that were found to be outliers.
    rejected: NDArray[np.bool_]


@dataclass(frozen=True, eq=False)
class Tally:
    """What a tile adds to the numbers of the run."""

    removed: Moments
    #: Of the noise map, if there is one.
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


def _rise(heights: NDArray) -> NDArray:
    """Difference along rows, on one side only where the other is void. Drops the outer cells."""
    steps = np.diff(heights[1:-1], axis=1)
    before, after = steps[:, :-1], steps[:, 1:]
    return (
        np.where(np.isnan(before), after, before) + np.where(np.isnan(after), before, after)
    ) / 2


def _rises(seen: Observations, heights: NDArray) -> NDArray:
    """Return the rise per cell to the right and upward."""
    tile = seen.tile
    rises = np.stack([_rise(heights), -_rise(heights.T).T])
    valid = ~np.isnan(heights[1:-1, 1:-1])
    lone = np.isnan(rises) & valid
    if lone.any():
        # Between two voids, the cells further off give the slope.
        rows, cols = np.nonzero(lone.any(axis=0))
        _, across, down = planes_at(seen.mended, rows + tile.halo, cols + tile.halo)
        rises[:, rows, cols] = np.where(lone[:, rows, cols], [across, -down], rises[:, rows, cols])
    return rises


def finish(
    seen: Observations, estimate: TileEstimate, wanted: Collection[str], source: Source
) -> dict[str, Any]:
    """Return the arrays that `BANDS` names, and a `Tally` under "summary"."""
    tile, inner = seen.tile, np.s_[1:-1, 1:-1]
    rim = np.s_[tile.halo - 1 : 1 - tile.halo, tile.halo - 1 : 1 - tile.halo]
    stated = np.broadcast_to(seen.stated, tile.z.shape)[rim]
    limit = np.where(seen.flat[rim], 0, LARGEST_CHANGE * stated)
    limit = np.where(seen.terraced[rim], np.minimum(limit, seen.step / 2), limit)
    limit[estimate.rejected] = np.inf
    surface = tile.z[rim] - np.clip(tile.z[rim] - estimate.heights, -limit, limit)
    z, rejected = tile.z[tile.inner], estimate.rejected[inner]
    heights, void = surface[inner].astype(z.dtype), np.isnan(z)
    removed = z - heights
    outliers, scatter = _listed(seen, heights, rejected)
    noise = Moments.of(stated[inner][~void]) if seen.stated.size > 1 else Moments()
    made = {
        "heights": heights,
        "removed": removed,
        "summary": Tally(Moments.of(removed), noise, outliers),
    }
    spacing = tile.spacing.window(Window(tile.halo, tile.halo, *z.shape))
    if "slope" in wanted or "gradient" in wanted:
        right, up = _rises(seen, surface)
        gradient = np.stack(spacing.to_map(right / spacing.dx, up / spacing.dy))
        made["gradient"] = gradient if source.sense > 0 else -gradient
        if "slope" in wanted:
            made["slope"] = steepness(gradient[0], gradient[1], source.z_factor)
    if estimate.variances is not None:
        height, right, up = np.where(void, np.nan, np.sqrt(estimate.variances))
        if seen.terraced.any():
            # The less a terrace has moved, the more of its rounding is left.
            moved = uniform_filter(np.nan_to_num(tile.z[rim] - surface) ** 2, 3)[inner]
            left = np.sqrt(np.maximum(stated[inner] ** 2 - moved, 0) / 2)
            height = np.where(seen.terraced[tile.inner], np.maximum(height, left), height)
        height[rejected] = np.hypot(height[rejected], scatter / 2)
        from_right = spacing.to_map(right / spacing.dx, 0 * up)
        from_up = spacing.to_map(0 * right, up / spacing.dy)
        made["uncertainty"] = np.stack([height, *np.hypot(from_right, from_up)])
    return made

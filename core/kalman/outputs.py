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
from ..numerics.spacing import Spacing
from ..tiles.source import Source
from ..tiles.window import Window
from .observations import Observations
from .slopes import differences, gradient_errors, gradient_of

#: No cell but an outlier moves by more than this many standard deviations of its noise.
LARGEST_CHANGE = 5
BANDS = {"heights": 1, "slope": 1, "gradient": 2, "uncertainty": 3, "removed": 1}
OUTLIER = np.dtype(
    [("row", "i8"), ("col", "i8"), ("observed", "f8"), ("estimated", "f8"), ("score", "f8")]
)


class OwnState(NamedTuple):
    """What the strict filter knows besides its heights, over the tile alone."""

    #: Per cell, to the right and upward.
    rises: NDArray
    #: Between those two.
    covariance: NDArray
    #: The innovation of each rejected cell, in its standard deviations.
    scores: NDArray


class TileEstimate(NamedTuple):
    """A method's result for a tile and one cell around it."""

    heights: NDArray
    #: Of the height, and of the rise per cell to the right and upward, over the tile alone. None
    #: if no output needs them.
    variances: NDArray | None
    #: The cells that were found to be outliers.
    rejected: NDArray[np.bool_]
    #: With this, the estimate is given out as it is: no change is limited, and no variance raised.
    own: OwnState | None = None


@dataclass(frozen=True, eq=False)
class Tally:
    """What a tile adds to the numbers of the run."""

    removed: Moments
    #: Of the noise map, if there is one.
    noise: Moments
    outliers: NDArray
    #: Of the outliers, whether or not all are listed.
    count: int = 0


def blank(window: Window, wanted: Collection[str]) -> dict[str, Any]:
    """Return the outputs of a tile that is all void."""
    made: dict[str, Any] = {
        name: np.full(window.shape if bands == 1 else (bands, *window.shape), np.nan, np.float32)
        for name, bands in BANDS.items()
        if name in wanted
    }
    return {**made, "summary": Tally(Moments(), Moments(), np.empty(0, OUTLIER))}


def spacing_of(seen: Observations) -> Spacing:
    """Return the spacing of a tile without its halo."""
    tile = seen.tile
    return tile.spacing.window(Window(tile.halo, tile.halo, *tile.window.shape))


def _listed(seen: Observations, heights: NDArray, cells: tuple[NDArray, NDArray]) -> NDArray:
    """Return the outliers inside the tile, as yet with no score."""
    tile, found = seen.tile, np.empty(len(cells[0]), OUTLIER)
    found["row"], found["col"] = cells[0] + tile.window.row, cells[1] + tile.window.col
    found["observed"], found["estimated"] = tile.z[tile.inner][cells], heights[cells]
    return found


def _scatter(seen: Observations, cells: tuple[NDArray, NDArray]) -> NDArray:
    """Return the scatter around each of the suspects that were rejected."""
    scatter = np.zeros(seen.tile.z.shape, np.float32)
    scatter[seen.outliers.rows, seen.outliers.cols] = seen.outliers.scatter
    return scatter[seen.tile.inner][cells]


def _limited(seen: Observations, estimate: TileEstimate, rim: tuple[slice, slice]) -> NDArray:
    """Return the estimated heights, with no cell but an outlier moved further than it may be."""
    z, heights = seen.tile.z[rim], np.array(estimate.heights, np.float64)
    stated, terraced = np.broadcast_to(seen.stated, seen.flat.shape)[rim], seen.terraced[rim]
    limit = LARGEST_CHANGE * (stated if seen.stated.size > 1 else seen.stated)
    if terraced.any():
        limit = np.where(terraced, np.minimum(limit, seen.step / 2), limit)
    if not estimate.own:
        change, held = np.subtract(z, heights, dtype=np.float64), ~estimate.rejected
        if (beyond := held & (np.abs(change) > limit)).any():
            np.copysign(limit, change, out=change, where=beyond)
            np.subtract(z, change, out=heights, where=beyond)
        np.copyto(heights, z, where=held & seen.flat[rim])
    np.copyto(heights, np.nan, where=np.isnan(z))
    return heights


def finish(
    seen: Observations, estimate: TileEstimate, wanted: Collection[str], source: Source
) -> dict[str, Any]:
    """Return the arrays that `BANDS` names, and a `Tally` under "summary"."""
    tile, inner, own = seen.tile, np.s_[1:-1, 1:-1], estimate.own
    rim = np.s_[tile.halo - 1 : 1 - tile.halo, tile.halo - 1 : 1 - tile.halo]
    stated = np.broadcast_to(seen.stated, tile.z.shape)[rim]
    surface = _limited(seen, estimate, rim)
    z = tile.z[tile.inner]
    rejected = np.divmod(np.flatnonzero(estimate.rejected[inner]), z.shape[1])
    heights, void = surface[inner].astype(z.dtype), np.isnan(z)
    removed = z - heights
    outliers = _listed(seen, heights, rejected)
    if own:
        outliers["score"] = own.scores[rejected]
    else:
        scatter = _scatter(seen, rejected)
        outliers["score"] = np.abs(outliers["observed"] - outliers["estimated"]) / scatter
    noise = Moments.of(stated[inner][~void]) if seen.stated.size > 1 else Moments()
    made = {
        "heights": heights,
        "removed": removed,
        "summary": Tally(Moments.of(removed), noise, outliers, len(outliers)),
    }
    spacing = spacing_of(seen)
    if "slope" in wanted or "gradient" in wanted:
        rises = np.where(void, np.nan, own.rises) if own else differences(seen, surface)
        made["gradient"] = gradient = gradient_of(rises, spacing, source.sense)
        if "slope" in wanted:
            made["slope"] = steepness(gradient[0], gradient[1], source.z_factor)
    if estimate.variances is not None:
        height, right, up = np.where(void, np.nan, np.sqrt(estimate.variances))
        if not own:
            if seen.terraced.any():
                # The less a terrace has moved, the more of its rounding is left.
                moved = uniform_filter(np.nan_to_num(tile.z[rim] - surface) ** 2, 3)[inner]
                left = np.sqrt(np.maximum(stated[inner] ** 2 - moved, 0) / 2)
                height = np.where(seen.terraced[tile.inner], np.maximum(height, left), height)
            height[rejected] = np.hypot(height[rejected], scatter / 2)
        errors = gradient_errors(right, up, own.covariance if own else None, spacing)
        made["uncertainty"] = np.stack([height, *errors])
    return made

"""A copy of a DEM in its own stored values, with some cells given new heights."""

from __future__ import annotations

import math
from typing import Callable

import numpy as np

from ...core.numerics.arrays import NDArray
from ...core.tiles.window import Window
from .dem import Dem
from .layout import FLOAT_NODATA, Layout


def _holds(dtype: np.dtype, value: float) -> bool:
    if dtype.kind == "f":
        return math.isinf(value) or abs(value) <= float(np.finfo(dtype).max)
    return np.iinfo(dtype).min <= value <= np.iinfo(dtype).max and value == int(value)


def _nodata(dem: Dem, voids: bool) -> float | None:
    """Return the value that marks voids in the copy, or None if there is no need or no value."""
    band = dem.band
    for value in dem.voids.values:
        if _holds(band.dtype, value):
            return value
    if band.nodata is not None and math.isnan(band.nodata):
        return math.nan
    return FLOAT_NODATA if band.dtype.kind == "f" and voids else None


class Patched:
    """Keeps the type, scale and offset, so that valid cells come back bit for bit.

    With `cut`, cells that are valid in the DEM may be void in the copy.
    """

    def __init__(self, dem: Dem, cut: bool = False) -> None:
        voids = cut or dem.summary.valid < dem.whole.cells
        self._dem, self._cut, band, nodata = dem, cut, dem.band, _nodata(dem, voids)
        self.layout = Layout(
            dem.grid,
            [("height", band.unit)],
            band.dtype,
            nodata,
            scale=band.scale,
            offset=band.offset,
            masked=nodata is None and voids,
        )

    def check(self, warn: Callable[[str], object], low: float, high: float) -> None:
        """Warn if new heights of this range will be clipped."""
        band = self._dem.band
        ends = (round((end - band.offset) / band.scale) for end in (low, high))
        if band.dtype.kind != "f" and not all(_holds(band.dtype, end) for end in ends):
            warn(
                f"The fill runs from {low:.6g} to {high:.6g}, which the DEM's type, {band.dtype}, "
                "cannot hold, so it is clipped. Convert the DEM to Float32 first."
            )

    def _stored(self, heights: NDArray) -> NDArray:
        """Round heights to the band's type, but never to the value that marks a void."""
        band, nodata = self._dem.band, self.layout.nodata
        exact = (heights - band.offset) / band.scale
        if band.dtype.kind == "f":
            stored = exact.astype(band.dtype)
            if nodata is not None:
                # GDAL takes values within a few roundings of the nodata value for voids too.
                gap = max(1e-6 * abs(nodata), 1e-30)
                near = (exact > nodata - gap) & (exact < nodata + gap)
                if near.any():
                    stored[near] = nodata + 2 * gap
            return stored
        low, high = np.iinfo(band.dtype).min, np.iinfo(band.dtype).max
        stored = np.clip(np.rint(exact), low + (nodata == low), high - (nodata == high))
        return np.where(stored == nodata, stored + np.where(exact < stored, -1, 1), stored)

    def __call__(self, window: Window, heights: NDArray, new: NDArray[np.bool_]) -> NDArray:
        """Return a tile for the sink of `layout`, with the `new` cells taken from `heights`."""
        stored, void = self._dem.read_raw(window)
        stored[new] = self._stored(heights[new])
        void = np.isnan(heights) if self._cut else void & ~new
        if self.layout.nodata is not None:
            stored[void] = self.layout.nodata
        return np.stack([stored, ~void]) if self.layout.masked else stored

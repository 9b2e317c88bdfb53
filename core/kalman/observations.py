"""What both methods know about a tile before they filter it."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.ndimage import correlate1d

from ..numerics.arrays import NDArray
from ..numerics.masks import grown, level_patches, levelled
from ..tiles.source import Source, Tile
from ..tiles.window import Window
from .outliers import Outliers, find_outliers


@dataclass(frozen=True, eq=False)
class Observations:
    """A tile with its halo. All arrays have its shape, or broadcast to it."""

    tile: Tile
    #: The standard deviation of each cell as it was given, and one that is never zero.
    stated: NDArray[np.float32]
    noise: NDArray[np.float32]
    outliers: Outliers
    #: The heights, with each outlier replaced by what its neighbours suggest.
    mended: NDArray[np.floating]
    #: Cells that were levelled by hand or by rule, like a lake's, and so have no noise.
    flat: NDArray[np.bool_]
    #: Cells on or beside the steps that rounding makes of gentle ground, and their height.
    terraced: NDArray[np.bool_]
    step: float

    @property
    def replaced(self) -> NDArray[np.bool_]:
        marks = np.zeros(self.mended.shape, bool)
        marks[self.outliers.rows, self.outliers.cols] = True
        return marks


@dataclass(frozen=True, eq=False)
class NoisyDem:
    """A DEM and the errors to expect in it."""

    source: Source
    #: The standard deviation wherever `noise_map` gives none.
    noise: float
    noise_map: Source | None
    #: The critical value of the outlier test; infinity turns it off.
    critical: float
    #: Smaller differences in height may come of floating-point rounding.
    resolution: float
    #: The share of a cell's noise that the cells around it do not have too.
    own: float = 1.0

    def observe(self, window: Window, halo: int) -> Observations | None:
        """Read a tile, or return None if it is all void, like the cells that touch it."""
        tile = self.source.tile(window, halo)
        if np.isnan(tile.z[halo - 1 : 1 - halo, halo - 1 : 1 - halo]).all():
            return None
        stated = np.full((1, 1), self.noise, np.float32)
        if self.noise_map is not None:
            mapped = self.noise_map.read(window.grown(halo)).astype(np.float32)
            stated = np.where(np.isnan(mapped), stated, mapped)
        floor = np.float32(self.resolution)
        outliers = find_outliers(tile.z, np.maximum(self.own * stated, floor), self.critical)
        mended = tile.z.copy()
        mended[outliers.rows, outliers.cols] = outliers.expected
        noise = np.maximum(stated, floor / 16)
        step = self.source.step
        # Where rounding is most of the noise, a level patch is likelier a terrace than a lake.
        rounded = noise <= 0.4 * step
        flat, terraced = levelled(tile.z, step), np.zeros(tile.z.shape, bool)
        if rounded.any():
            rounded = np.broadcast_to(rounded, flat.shape).copy()
            flat &= ~rounded
            terraced = grown(grown(level_patches(tile.z, 1))) & rounded
        return Observations(tile, stated, noise, outliers, mended, flat, terraced, step)


def even_out(z: NDArray, noise: NDArray) -> tuple[NDArray, NDArray]:
    """Update each cell that is noisier than its neighbours by what they predict for it.

    A smoother weighs nearby cells alike, and would spread such a cell's error over them.
    Returns the heights and their new standard deviations.
    """
    variance = noise.astype(np.float64) ** 2
    heights, variances = (np.pad(a, 1, constant_values=np.nan) for a in (z, variance))
    rows, cols = z.shape
    total, weight = np.zeros((2, rows, cols))
    for row, col in ((1, 0), (0, 1), (0, 0), (0, 2)):
        first = np.s_[row : row + rows, col : col + cols]
        second = np.s_[2 - row : 2 - row + rows, 2 - col : 2 - col + cols]
        gap = ((heights[first] - z) + (heights[second] - z)) / 2
        trust = np.where(np.isnan(gap), 0, 4 / (variances[first] + variances[second]))
        total += trust * np.nan_to_num(gap)
        weight += trust
    predicted = weight > 0
    weight[~predicted] = 1
    gap = total / weight
    # What the prediction misses of the terrain shows at the precise cells nearby.
    trust = predicted / (variance + 1 / weight)
    missed = _box_sum(trust * gap**2) / np.maximum(_box_sum(trust), 1e-300)
    doubt = missed + 1 / weight
    gain = np.where(predicted & (variance > 1.25 * doubt), variance / (variance + doubt), 0)
    return z + gain * gap, np.sqrt(variance * (1 - gain)).astype(np.float32)


def _box_sum(values: NDArray) -> NDArray:
    # Not a running sum, which would carry the rounding of a huge weight along the row.
    for axis in (0, 1):
        values = correlate1d(values, np.ones(5), axis)
    return values

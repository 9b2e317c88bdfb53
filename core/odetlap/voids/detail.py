"""Gives a second DEM the sharpness of the first.

Cells that are means have rounded crests, samples do not, and a noisy DEM is too rough. Files seldom
say which they hold, so the amount of sharpening is fitted where both DEMs have heights.
"""

from __future__ import annotations

import math
from functools import partial

import numpy as np
from scipy import ndimage

from ...numerics.arrays import NDArray
from ...tiles.runner import Runner
from ...tiles.source import Source
from ...tiles.window import Window

_SIDE, _ACROSS, _WIDEST = 128, 5, 8.0
#: A fit counts if it has so many cells, and explains this share of the fine differences.
_FEWEST, _EXPLAINED = 2000, 0.01


def _width(second: Source) -> float:
    return min(max(second.grain / 3, 1.0), _WIDEST)


def _detail(z: NDArray, width: float) -> NDArray:
    """Return about what a blur would take away. It fades out towards a void."""
    bends = np.nan_to_num(ndimage.laplace(z, mode="constant", cval=np.nan))
    return ndimage.gaussian_filter(bends, 0.7 * width, truncate=3) * (-(width**2) / 2)


class Sharpened(Source):
    """A negative `gain` smooths."""

    def __init__(self, source: Source, gain: float) -> None:
        self.take_after(source)
        self._source, self._gain, self.dtype = source, gain, np.dtype(np.float64)

    def read_inside(self, window: Window) -> NDArray[np.floating]:
        wider = window.grown(math.ceil(3 * _width(self)) + 1)
        z = self._source.read(wider).astype(np.float64)
        return (z + self._gain * _detail(z, _width(self)))[window.within(wider).slices]


def _products(dem: Source, second: Source, window: Window) -> NDArray:
    """Sum the products of 1 and the fine parts of the difference and of the second's detail."""
    width = _width(second)
    wider = window.grown(math.ceil(11 * width) + 1)
    z = second.read(wider).astype(np.float64)
    planes = np.stack([dem.read(wider) - z, _detail(z, width)])
    blur = 0, 4 * width, 4 * width
    planes -= ndimage.gaussian_filter(planes, blur, mode="constant", cval=np.nan, truncate=2)
    planes = planes[(..., *window.within(wider).slices)]
    fine = planes[:, ~np.isnan(planes).any(axis=0)]
    fine = np.vstack([np.ones(fine.shape[1]), fine])
    return np.einsum("ik,jk", fine, fine)


def matched(dem: Source, second: Source, runner: Runner) -> Source:
    """Return the second DEM, sharpened or smoothed if that brings it closer to the first."""
    shared = dem.whole.overlap(second.occupied)
    if not shared.cells:
        return second
    rows, cols = (min(side, _SIDE) for side in shared.shape)
    tops, lefts = (
        np.linspace(first, first + side - part, min(-(-side // part), _ACROSS)).astype(int).tolist()
        for first, side, part in zip(shared[:2], shared.shape, (rows, cols))
    )
    windows = [Window(top, left, rows, cols) for top in tops for left in lefts]
    if dem.period:
        # Whole turns, so that the fit does not depend on where the grid is cut.
        windows = [part for top in tops for part in Window(top, 0, rows, dem.period).split()]
    sums = np.sum(list(runner.map(partial(_products, dem, second), windows)), axis=0)
    if sums[0, 0] < _FEWEST or not sums[1, 2] ** 2 > _EXPLAINED * sums[1, 1] * sums[2, 2] > 0:
        return second
    return Sharpened(second, float(np.clip(sums[1, 2] / sums[2, 2], -1, 2)))

"""A promise about a terrain, and the part of keeping it that both methods share."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from ..numerics.arrays import NDArray
from ..numerics.moments import Moments
from ..numerics.slope import slope
from ..tiles.runner import Runner
from ..tiles.window import Window
from . import flats, tile
from .container import LOSSLESS, MAX_ERROR, RMS_HEIGHT, holds
from .levels import Levels
from .masks import Mask, Overlay
from .rans import Integers
from .terrain import Terrain
from .tile import Shore, StoredTile

#: Tuning a tile takes twice the memory of any other job.
MAX_THREADS, MAX_TUNING_THREADS = 4, 2
#: Rows of a tile whose slopes are taken at once, so that they stay in the processor's cache.
BAND = 64


def few_threads(runner: Runner, most: int = MAX_THREADS) -> Runner:
    """Each job holds a large tile many times over, and so the threads bound the memory."""
    return replace(runner, threads=min(runner.threads, most))


@dataclass(frozen=True, eq=False)
class Promise:
    """A promise about a terrain. Heights here are stored values, before scale and offset."""

    terrain: Terrain
    target: int
    #: The type to which the file decodes.
    dtype: np.dtype
    shoreline: float | None = None
    #: The error allowed, where the target is one in height.
    tolerance: float = 0.0
    #: How often the encoder goes over the residuals to improve them.
    sweeps: int = 1

    @property
    def nodata(self) -> NDArray:
        """The nodata value in the decoded type: one element, or none if there is no such value."""
        nodata = self.terrain.description.nodata
        if nodata is None or not holds(self.dtype, nodata):
            return np.empty(0, self.dtype)
        with np.errstate(over="ignore"):
            return np.array([nodata if self.dtype.kind == "f" else int(nodata)], self.dtype)

    def blank(self, values: NDArray) -> Mask:
        """Mark the values that a reader would take for voids."""
        blank = ~np.isfinite(values)
        return blank | (values == self.nodata) if len(self.nodata) else blank

    def sides(self, values: NDArray) -> NDArray[np.int8]:
        """Return −1 under the shoreline, 1 above it, and 0 on it or within a rounding of it."""
        about, shoreline = self.terrain.description, self.shoreline or 0.0
        blur = 1e-12 * (abs(shoreline) + abs(about.offset / about.scale))
        if self.dtype == np.float32:
            blur += 2.0**-24 * abs(shoreline)
        with np.errstate(invalid="ignore", over="ignore"):
            away = values.astype(np.float64) - shoreline
            return (away > blur).view(np.int8) - (away < -blur).view(np.int8)


def distance(first: NDArray, second: NDArray) -> NDArray[np.float64]:
    """Return |first − second|, subtracting before any rounding of wide integers."""
    if first.dtype == second.dtype and first.dtype.kind in "iu":
        apart = np.maximum(first, second) - np.minimum(first, second)
        return apart.view(f"u{first.itemsize}").astype(np.float64)
    with np.errstate(invalid="ignore", over="ignore"):
        return np.abs(np.subtract(first, second, dtype=np.float64))


def same_bits(first: NDArray, second: NDArray) -> Mask:
    return first.view(f"u{first.itemsize}") == second.view(f"u{second.itemsize}")


class Coded(NamedTuple):
    """A tile's bytes, and the sum of its squared errors in the measure of the target."""

    data: bytes
    squares: float
    exact: bool = False


def filled(values: NDArray, void: Mask) -> NDArray:
    """Continue the heights smoothly into voids, from the means of ever larger blocks."""
    if not void.any():
        return values
    rows, cols = values.shape
    parts = (
        np.pad(a, ((0, rows % 2), (0, cols % 2))) for a in (np.where(void, 0, values), 1.0 - void)
    )
    sums, counts = (a[::2, ::2] + a[1::2, ::2] + a[::2, 1::2] + a[1::2, 1::2] for a in parts)
    coarse = filled(sums / np.maximum(counts, 1), counts == 0)
    fine = ndimage.uniform_filter(coarse.repeat(2, 0).repeat(2, 1)[:rows, :cols], 3)
    return np.where(void, fine, values)


class TilePatch:
    """One tile of the input, with its voids and flats set apart."""

    def __init__(self, plan: Promise, window: Window) -> None:
        self.plan, self.window = plan, window
        stored, self.void, wide = plan.terrain.around(window, flats.HALO)
        with np.errstate(invalid="ignore"):
            self.stored = stored.astype(plan.dtype, copy=False)
        #: The stored values as floats with NaN in voids, and a halo of one cell.
        self.z = wide[flats.HALO - 1 : 1 - flats.HALO, flats.HALO - 1 : 1 - flats.HALO]
        flat = np.zeros(window.shape, bool)
        if plan.target != LOSSLESS:
            flat = flats.find(wide)[flats.HALO : -flats.HALO, flats.HALO : -flats.HALO]
            if plan.shoreline is not None:
                flat = flat | (self._sides == 0) & ~self.void
        self.bare = StoredTile(self._voids(), Overlay.of(flat, self.stored))
        self.hidden = self.bare.hidden
        #: The values that the ground must match, flat.
        self.known = self.stored.ravel() if self.hidden is None else self.stored[~self.hidden]
        self._slopes: dict[int, NDArray] = {}

    @cached_property
    def _sides(self) -> NDArray[np.int8]:
        return self.plan.sides(self.stored)

    @cached_property
    def range(self) -> NDArray:
        """The least and the greatest of the known values."""
        return np.array([self.known.min(), self.known.max()])

    @property
    def seams(self) -> int:
        """The sides that touch another tile, as `LevelSurface` counts them."""
        (row, col, rows, cols), (height, width) = self.window, self.plan.terrain.shape
        return (row > 0) + 2 * (row + rows < height) + 4 * (col > 0) + 8 * (col + cols < width)

    @property
    def largest(self) -> float:
        return max(abs(float(end)) for end in self.range)

    def _voids(self) -> Overlay:
        blank = self.plan.nodata
        if not len(blank) and self.plan.dtype.kind == "f":
            blank = np.array([math.nan], self.plan.dtype)
        if self.plan.target == LOSSLESS:
            return Overlay.of(self.void, self.stored)
        if not len(blank):
            blank = self.stored[self.void]
        return Overlay(self.void, blank[: int(self.void.any())])

    def wanted(self, levels: Levels) -> Integers:
        """Return the tile in levels. Hidden cells only help to predict, and may be anything."""
        if self.hidden is None:
            return levels.of(self.stored)
        wanted = levels.of(np.clip(np.where(self.void, self.known[0], self.stored), *self.range))
        if self.void.any():
            base = wanted.min()
            guess = np.clip(filled((wanted - base).astype(float), self.void), -(2.0**62), 2.0**62)
            np.copyto(wanted, guess.astype(np.int64) + base, where=self.void)
        return wanted

    def bounded(self, levels: Levels) -> Levels:
        """Limit the levels to those of the tile, so that no height overshoots its range."""
        low, high = levels.of(self.range).tolist()
        widen = int(self.plan.shoreline is not None and levels.scaled)
        return replace(levels, low=low - widen, high=high + widen)

    def _first_level(self, levels: Levels, side: int) -> int:
        """Find the lowest level that is on `side` of the shoreline or higher, by bisection."""
        low, high = levels.low, levels.high
        while low < high:
            middle = (low + high) // 2
            value = levels.values(np.array([middle], np.int64), self.plan.dtype)
            low, high = (low, middle) if self.plan.sides(value)[0] >= side else (middle + 1, high)
        return low

    def with_shore(self, made: StoredTile) -> StoredTile:
        """Add what keeps each cell on its side of the shoreline."""
        if self.plan.shoreline is None:
            return made
        levels, sides = made.levels, self._sides
        shown = sides if self.hidden is None else sides[~self.hidden]
        lowest = self._first_level(levels, 1)
        highest = max(self._first_level(levels, 0) - 1, levels.low)
        if shown.min() > 0:
            return replace(made, levels=replace(levels, low=lowest))
        if shown.max() < 0:
            top = self.plan.sides(levels.values(np.array([levels.high], np.int64), self.plan.dtype))
            return made if top[0] < 0 else replace(made, levels=replace(levels, high=highest))
        return replace(made, shore=Shore((sides > 0) & ~self.void, lowest, highest))

    def finish_unmeasured(self, made: StoredTile, found: Integers | None) -> Coded:
        """Do what `finish` does, where only the size counts, with no decoding if none is needed."""
        plan, levels = self.plan, made.levels
        ends = levels.values(np.array([levels.low, levels.high], np.int64), plan.dtype)
        between = (ends[0] <= plan.nodata) & (plan.nodata <= ends[1])
        if plan.shoreline is not None or between.any() or plan.blank(ends).any():
            return self.finish(made, found)
        return Coded(tile.write(made), math.nan)

    def finish(self, made: StoredTile, found: Integers | None, exact: bool = False) -> Coded:
        """Keep the shoreline, store exactly each cell that still breaks a promise, and measure."""
        plan = self.plan
        if made.ground is None:
            return Coded(tile.write(made), 0.0, True)
        if not exact:
            made = self.with_shore(made)
        values = made.values(found)
        if exact:
            wrong = ~same_bits(values, self.stored)
        else:
            wrong = plan.blank(values)
            if plan.target == MAX_ERROR:
                wrong |= distance(values, self.stored) > plan.tolerance
            if plan.shoreline is not None:
                wrong |= plan.sides(values) != self._sides
        if self.hidden is not None:
            wrong &= ~self.hidden
        made = replace(made, repairs=Overlay.of(wrong, self.stored))
        values[wrong] = self.stored[wrong]
        return Coded(tile.write(made), 0.0 if exact else self.squares(values), exact)

    def squares(self, values: NDArray) -> float:
        """Return the sum of squared errors, in the measure of the target."""
        terrain = self.plan.terrain
        if self.plan.target == MAX_ERROR:
            return 0.0
        truth = self.z[1:-1, 1:-1]
        if self.plan.target == RMS_HEIGHT or terrain.spacing is None:
            return float(np.nansum((values - truth) ** 2))
        decoded = self.z.copy()
        np.copyto(decoded[1:-1, 1:-1], values, where=~self.void)
        # The next tile's errors are not known here. The opposite of this one's stand in for them.
        decoded[[0, -1]] -= np.nan_to_num(decoded[[1, -2]] - self.z[[1, -2]])
        decoded[:, [0, -1]] -= np.nan_to_num(decoded[:, [1, -2]] - self.z[:, [1, -2]])
        errors = Moments()
        for top in range(0, self.window.rows, BAND):
            band = decoded[top : top + BAND + 2]
            spacing = terrain.spacing.window(
                Window(self.window.row - 1 + top, self.window.col - 1, *band.shape)
            )
            if top not in self._slopes:
                self._slopes[top] = slope(self.z[top : top + BAND + 2], spacing, terrain.metres)
            errors += Moments.of(slope(band, spacing, terrain.metres) - self._slopes[top])
        return errors.count * errors.rms**2

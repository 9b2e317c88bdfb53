"""What is to be compressed and how, and the part of that work which both methods share."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Callable, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..slope import slope_error
from ..spacing import Spacing
from ..window import Window
from . import flats, tile
from .container import LOSSLESS, MAX_ERROR, RMS_SLOPE, Description
from .levels import Levels
from .masks import Mask, Overlay
from .rans import Integers
from .tile import Shore, Tile


@dataclass(frozen=True, eq=False)
class Terrain:
    """A band as its file stores it. It can be pickled if `read` can."""

    #: Returns the stored values of a window inside the grid, and its voids.
    read: Callable[[Window], tuple[NDArray, Mask]]
    shape: tuple[int, int]
    dtype: np.dtype
    #: The number of cells that are not void, and the least and greatest of their stored values.
    valid: int
    limits: tuple[float, float]
    #: None if the size of the cells on the ground is not known.
    spacing: Spacing | None
    #: Metres in one unit of height.
    z_factor: float = 1.0
    description: Description = Description()  # noqa: RUF009 - it is frozen

    @property
    def metres(self) -> float:
        """Metres in one unit of the stored values."""
        return self.z_factor * abs(self.description.scale)

    def around(self, window: Window, halo: int) -> tuple[NDArray, Mask, NDArray[np.float64]]:
        """Return a window's stored values and voids, and with a halo those values as floats."""
        padded = window.grown(halo)
        inside = padded.overlap(Window.whole(self.shape))
        stored, void = self.read(inside)
        z = np.full(padded.shape, np.nan)
        with np.errstate(invalid="ignore"):
            np.copyto(z[inside.within(padded).slices], stored, where=~void)
        own = window.within(inside).slices
        return np.ascontiguousarray(stored[own]), void[own], z


@dataclass(frozen=True, eq=False)
class Plan:
    """A promise about a terrain. Heights here are stored values, before scale and offset."""

    terrain: Terrain
    target: int
    #: The type to which the file decodes, and its nodata value.
    dtype: np.dtype
    nodata: float | None
    shoreline: float | None = None
    #: For MAX_ERROR.
    tolerance: float = 0.0
    keep_flats: bool = True
    #: How often the encoder goes over the residuals to improve them.
    sweeps: int = 1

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


class Patch:
    """One tile of the input, with its voids and flats set apart."""

    def __init__(self, plan: Plan, window: Window) -> None:
        self.plan, self.window = plan, window
        stored, self.void, wide = plan.terrain.around(window, flats.HALO)
        with np.errstate(invalid="ignore"):
            self.stored = stored.astype(plan.dtype, copy=False)
        #: The stored values as floats with NaN in voids, and a halo of one cell.
        self.z = wide[flats.HALO - 1 : 1 - flats.HALO, flats.HALO - 1 : 1 - flats.HALO]
        flat = np.zeros(window.shape, bool)
        if plan.target != LOSSLESS:
            if plan.keep_flats:
                flat = flats.find(wide)[flats.HALO : -flats.HALO, flats.HALO : -flats.HALO]
            if plan.shoreline is not None:
                flat = flat | (self._sides == 0) & ~self.void
        self.bare = Tile(self._voids(), Overlay.of(flat, self.stored))
        self.hidden = self.bare.hidden
        #: The values that the ground must match, flat.
        self.known = self.stored.ravel() if self.hidden is None else self.stored[~self.hidden]

    @cached_property
    def _sides(self) -> NDArray[np.int8]:
        return self.plan.sides(self.stored)

    def _voids(self) -> Overlay:
        plan = self.plan
        if plan.target != LOSSLESS and plan.dtype.kind == "f":
            with np.errstate(over="ignore"):
                blank = np.array([math.nan if plan.nodata is None else plan.nodata], plan.dtype)
            return Overlay(self.void, blank[: int(self.void.any())])
        return Overlay.of(self.void, self.stored)

    def bounded(self, levels: Levels) -> Levels:
        """Limit the levels to those of the tile, so that no height overshoots its range."""
        low, high = levels.of(np.array([self.known.min(), self.known.max()])).tolist()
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

    def _with_shore(self, made: Tile) -> Tile:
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

    def finish(self, made: Tile, found: Integers | None, exact: bool = False) -> Coded:
        """Keep the shoreline, store exactly each cell that still breaks a promise, and measure."""
        plan = self.plan
        if made.ground is None:
            return Coded(tile.write(made), 0.0)
        if plan.shoreline is not None and not exact:
            made = self._with_shore(made)
        values = made.values(found)
        if exact:
            wrong = ~same_bits(values, self.stored)
        else:
            wrong = ~np.isfinite(values)
            if plan.target == MAX_ERROR:
                wrong |= distance(values, self.stored) > plan.tolerance
            if plan.shoreline is not None:
                wrong |= plan.sides(values) != self._sides
            if plan.nodata is not None:
                with np.errstate(over="ignore"):
                    wrong |= values == plan.nodata
        if self.hidden is not None:
            wrong &= ~self.hidden
        made = replace(made, repairs=Overlay.of(wrong, self.stored))
        values[wrong] = self.stored[wrong]
        return Coded(tile.write(made), 0.0 if exact else self._squares(values))

    def _squares(self, values: NDArray) -> float:
        terrain = self.plan.terrain
        if self.plan.target == MAX_ERROR:
            return 0.0
        truth = self.z[1:-1, 1:-1]
        if self.plan.target != RMS_SLOPE or terrain.spacing is None:
            return float(np.nansum((values - truth) ** 2))
        decoded = self.z.copy()
        np.copyto(decoded[1:-1, 1:-1], values, where=~self.void)
        # The next tile's errors are not known here. The opposite of this one's stand in for them.
        error = decoded - self.z
        decoded[[0, -1]] -= np.nan_to_num(error[[1, -2]])
        decoded[:, [0, -1]] -= np.nan_to_num(error[:, [1, -2]])
        spacing = terrain.spacing.window(self.window.grown(1))
        errors = slope_error(decoded, self.z, spacing, terrain.metres)
        return errors.count * errors.rms**2

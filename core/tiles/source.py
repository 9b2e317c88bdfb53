"""Where heights come from: anything that can give a window of them."""

from __future__ import annotations

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ..errors import InputError
from ..numerics.arrays import NDArray
from ..numerics.spacing import WGS84, Spacing, SpacingLike
from .window import TILE, Window


class Unit(NamedTuple):
    name: str
    metres: float


class Summary(NamedTuple):
    """The number of valid cells, and the range of their heights (0 to 0 if there are none)."""

    valid: int
    minimum: float
    maximum: float


@dataclass(frozen=True, eq=False)
class Tile:
    """The heights of `window` and of `halo` cells around it, with the spacing of them all."""

    z: NDArray[np.floating]
    spacing: Spacing
    window: Window
    halo: int

    @property
    def inner(self) -> tuple[slice, slice]:
        """The part of `z` that is `window`."""
        return Window(self.halo, self.halo, *self.window.shape).slices


class Source(ABC):
    """A north-up grid of heights, read by windows from any thread. It can be pickled."""

    shape: tuple[int, int]
    spacing: Spacing
    summary: Summary
    #: float32 where that holds the heights exactly, else float64.
    dtype: np.dtype
    unit = Unit("m", 1.0)
    #: What states that unit: "band", which includes the user, or "crs". It is "" for a guess.
    unit_from = "band"
    #: The name of the heights' datum, if it is known.
    datum = ""
    #: The planet's, in metres.
    radius = WGS84[0]
    #: What the heights were rounded to, in their own unit; 0 if they were not.
    step: float = 0.0

    @abstractmethod
    def read_inside(self, window: Window) -> NDArray[np.floating]:
        """Return a new array for a window that lies inside the grid."""

    @property
    def z_factor(self) -> float:
        """Metres in one unit of height."""
        return self.unit.metres

    @property
    def whole(self) -> Window:
        return Window.whole(self.shape)

    @property
    def occupied(self) -> Window:
        """A window that holds all valid cells, and is the least such where that is known."""
        return self.whole

    def windows(self, size: int = TILE) -> list[Window]:
        return self.whole.split(size)

    def read(self, window: Window | None = None) -> NDArray[np.floating]:
        """Return a new array of heights, NaN in voids and beyond the border."""
        window = self.whole if window is None else window
        inside = window.overlap(self.whole)
        if inside == window and inside.cells:
            return self.read_inside(window)
        z = np.full(window.shape, np.nan, self.dtype)
        if inside.cells:
            z[inside.within(window).slices] = self.read_inside(inside)
        return z

    def tile(self, window: Window, halo: int = 0) -> Tile:
        padded = window.grown(halo)
        return Tile(self.read(padded), self.spacing.window(padded), window, halo)

    def require(self, side: int = 2) -> None:
        """Refuse a grid that is all void, or has fewer than `side` rows or columns."""
        rows, cols = self.shape
        if min(rows, cols) < side:
            found = (
                "one row" if rows == 1 else "one column" if cols == 1 else f"{rows}×{cols} cells"
            )
            raise InputError(
                f"The DEM is too small: it has only {found}, and this needs a window of at least "
                f"{side}×{side} cells. Use a larger DEM."
            )
        if not self.summary.valid:
            raise InputError(
                "The DEM is all void: it has no valid cells. Check the band and the nodata value."
            )


def require_at_most(shape: tuple[int, int], cells: int, method: str, instead: str) -> None:
    """Refuse a grid too large for a method that holds it in memory."""
    if shape[0] * shape[1] > cells:
        raise InputError(
            f"{method} holds the DEM in memory, and its limit is {cells:,} cells. "
            f"This DEM has {shape[0] * shape[1]:,}. {instead}"
        )


class ArraySource(Source):
    """Heights in memory. NaN, infinity and masked cells are voids."""

    def __init__(self, heights: ArrayLike, spacing: SpacingLike, z_factor: float = 1.0) -> None:
        given: Any = np.ma.asarray(heights)
        if given.ndim != 2 or given.dtype.kind not in "iuf":
            raise InputError(
                f"Heights must be a 2-D array of numbers, not {given.ndim}-D of {given.dtype}."
            )
        if not 0 < z_factor < np.inf:
            raise InputError(
                f"z_factor is the metres in a unit of height, and cannot be {z_factor}."
            )
        self.dtype = np.promote_types(given.dtype, np.float32)
        self._z = np.array(given.astype(self.dtype).filled(np.nan))
        valid = np.isfinite(self._z)
        self._z[~valid] = np.nan
        known = self._z[valid]
        self.shape = given.shape[0], given.shape[1]
        self.spacing = Spacing.of(spacing, self.shape[0])
        self.unit = Unit("", z_factor)
        self.step = float(np.array_equal(known, np.rint(known)))
        limits = (float(known.min()), float(known.max())) if known.size else (0.0, 0.0)
        self.summary = Summary(known.size, *limits)

    @property
    def occupied(self) -> Window:
        return self.whole.trimmed(np.isnan(self._z))

    def read_inside(self, window: Window) -> NDArray[np.floating]:
        return self._z[window.slices].copy()


class Converted(Source):
    """A source's values in another unit."""

    def __init__(self, source: Source, unit: Unit) -> None:
        self._source, self._factor = source, source.z_factor / unit.metres
        self.shape, self.spacing, self.unit = source.shape, source.spacing, unit
        valid, *ends = source.summary
        self.summary = Summary(valid, *(self._factor * end for end in ends))
        self.dtype = np.dtype(np.float64)

    def read_inside(self, window: Window) -> NDArray[np.floating]:
        return np.multiply(self._source.read_inside(window), self._factor, dtype=np.float64)

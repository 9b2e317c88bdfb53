"""Where heights come from: anything that can give a window of them."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, Callable, NamedTuple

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


def turns_of(window: Window, shape: tuple[int, int], period: int) -> Iterator[tuple[int, Window]]:
    """Yield the parts of a grid that a window shows, each with the columns by which it is moved."""
    rows, cols = shape
    turns = range(window.col // period, (window.col + window.cols) // period + 1) if period else ()
    for turn in {0, *turns}:
        # Columns that repeat the first ones are shown only where they are stored.
        first = max(cols - turn * period, 0) if turn > 0 else 0
        own = Window(0, first, rows, (period if turn else cols) - first)
        if (part := window._replace(col=window.col - turn * period).overlap(own)).cells:
            yield turn * period, part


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
    #: −1 if the values are depths.
    sense = 1
    #: If the grid goes round the planet, the columns after which it repeats. Else 0.
    period = 0
    #: If it was resampled from a coarser grid, about how many cells one of that grid's is wide.
    grain = 1

    def take_after(self, other: Source) -> None:
        """Copy all that describes another source."""
        for name in ("shape", "spacing", "summary", "dtype", "unit", "unit_from", "datum"):
            setattr(self, name, getattr(other, name))
        self.radius, self.step, self.sense = other.radius, other.step, other.sense
        self.period, self.grain = other.period, other.grain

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

    def readable(self, margin: int) -> Window:
        """Return the grid, and so many columns beyond either side of it if it joins up."""
        return self.whole.grown(0, margin if self.period else 0)

    def warn_of_seam(self, method: str, warn: Callable[[str], object], mend: str = "") -> None:
        """Tell the user of a method that does not go round the planet."""
        if self.period:
            warn(
                f"The DEM spans 360°, but {method} takes its west and east edges for borders, so "
                f"the result depends on where it is cut. {mend}".rstrip()
            )

    def windows(self, size: int = TILE) -> list[Window]:
        return self.whole.split(size)

    def read(self, window: Window | None = None) -> NDArray[np.floating]:
        """Return a new array of heights, NaN in voids and beyond a border."""
        window = self.whole if window is None else window
        inside = window.overlap(self.whole)
        if inside == window and inside.cells:
            return self.read_inside(window)
        z = np.full(window.shape, np.nan, self.dtype)
        for shift, part in turns_of(window, self.shape, self.period):
            z[part._replace(col=part.col + shift).within(window).slices] = self.read_inside(part)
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
    """A source's values in another unit, and perhaps another sense."""

    def __init__(self, source: Source, unit: Unit, sense: int = 0) -> None:
        self.take_after(source)
        self.unit, self.sense = unit, sense or source.sense
        self._source = source
        self._factor = source.z_factor / unit.metres * self.sense * source.sense
        valid, *ends = source.summary
        self.summary = Summary(valid, *sorted(self._factor * end for end in ends))
        self.step *= abs(self._factor)
        self.dtype = source.dtype if abs(self._factor) == 1 else np.dtype(np.float64)

    @property
    def occupied(self) -> Window:
        return self._source.occupied

    def read_inside(self, window: Window) -> NDArray[np.floating]:
        return np.multiply(self._source.read_inside(window), self._factor, dtype=self.dtype)


def upright(source: Source) -> Source:
    """Return the true ground: heights as they are, and depths with their sign turned."""
    return source if source.sense > 0 else Converted(source, source.unit, 1)

"""Turns an output's tiles into a form that a format can hold."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import product

import numpy as np

from ...core.numerics.arrays import NDArray
from ...core.tiles.window import Window
from .layout import FLOAT_NODATA, Layout


def voids_of(layout: Layout, stored: NDArray) -> tuple[NDArray, NDArray[np.bool_]]:
    """Split what `Layout.stored` returned into the bands' values and their voids."""
    values = stored[: len(layout.bands)]
    void = ~np.isfinite(values)
    if layout.nodata is not None:
        with np.errstate(over="ignore"):
            single = values.dtype == np.float32
            void |= values == (np.float32(layout.nodata) if single else layout.nodata)
    return values, void | (stored[-1] == 0) if layout.masked else void


def heights_of(layout: Layout, stored: NDArray) -> NDArray[np.float64]:
    values, void = voids_of(layout, stored)
    return np.where(void, np.nan, values.astype(np.float64)) * layout.scale + layout.offset


@dataclass(frozen=True)
class Conversion:
    """From the layout that a run asked for, to the one that is written."""

    wanted: Layout
    written: Layout

    def __call__(self, place: Window, stored: NDArray) -> tuple[Window, NDArray, float]:
        """Convert a stored tile. Also returns the most by which a height was rounded."""
        wanted, written, rounded = self.wanted, self.written, 0.0
        if written.grid != wanted.grid:
            place, stored = wanted.grid.stored_window(place), wanted.grid.flipped(stored)
        if self.recasts:
            heights = heights_of(wanted, stored)
            stored = np.where(np.isnan(heights), written.nodata or 0, heights).astype(written.dtype)
            rounded = float(np.nan_to_num(np.abs(stored - heights)).max())
        return place, np.ascontiguousarray(stored), rounded

    @property
    def recasts(self) -> bool:
        return self.written.storage != self.wanted.storage

    def __str__(self) -> str:
        turned = ["north-up"] * (self.written.grid != self.wanted.grid)
        return ", and ".join(turned + [f"as {np.dtype(self.written.dtype)}"] * self.recasts)


def conversions(wanted: Layout) -> Iterator[Conversion]:
    """List the forms that an output can take, from the least changed on."""
    grids = [wanted.grid, replace(wanted.grid, stored_transform=wanted.grid.transform)]
    forms, own = [wanted], np.dtype(wanted.dtype)
    whole = own.kind in "iu" and (wanted.scale, wanted.offset) == (1, 0)
    # In a wider type, a picture would no longer be one.
    for kind in map(np.dtype, () if wanted.rgb else ("i2", "i4", "f4", "f8")):
        if kind.kind == "f" or (whole and kind.itemsize > own.itemsize):
            nodata = FLOAT_NODATA if kind.kind == "f" else np.iinfo(kind).min
            forms.append(
                replace(wanted, dtype=kind, nodata=nodata, scale=1, offset=0, masked=False)
            )
    for form, grid in product(forms, dict.fromkeys(grids)):
        yield Conversion(wanted, replace(form, grid=grid))

"""The first DEM minus the second, and the tilt of that."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy import ndimage

from ...numerics.arrays import NDArray
from ...tiles.source import Source
from ...tiles.window import Window
from .deep import HALO
from .patching import patch

#: The widest gap between the two DEMs, in cells, across which the first one's slope is carried.
_GAP, _TENSION = 8, 1e-4


def _near(marks: NDArray, cells: int) -> NDArray[np.bool_]:
    return ndimage.maximum_filter(marks, 2 * cells + 1)


class Difference(Source):
    """Is known where both are, and on an edge of the second that stops just short of a rim.

    That is so if the second was clipped to the void. The first is then carried on to meet it.
    """

    def __init__(self, dem: Source, second: Source) -> None:
        self.take_after(dem)
        self.dem, self.second, self.dtype = dem, second, np.dtype(np.float64)

    def parts(self, window: Window) -> tuple[NDArray, NDArray, NDArray]:
        """Return both DEMs and the difference, in a window of the grid and its halo."""
        gap = min(2 * self.second.grain, _GAP)
        wider = window.grown(2 * gap).overlap(self.readable(HALO + 2 * gap))
        z, other = (each.read(wider).astype(np.float64) for each in (self.dem, self.second))
        apart, void, lacking = z - other, np.isnan(z), np.isnan(other)
        if lacking.any() and (edge := void & ~lacking & _near(lacking, 1)).any():
            strip = void & _near(~void, gap)
            if (short := edge & strip & ~_near(~void & ~lacking, 2 * gap)).any():
                spacing = self.spacing.window(wider)
                onward, _ = patch(z, void.astype(np.int32), strip, np.zeros(2), spacing, _TENSION)
                apart[short] = (onward - other)[short]
        own = window.within(wider).slices
        return z[own], other[own], apart[own]

    def read_inside(self, window: Window) -> NDArray[np.floating]:
        return self.parts(window)[2]


class Tilt(NamedTuple):
    """A plane that is level beyond the rows and columns to which it was fitted.

    A membrane keeps a plane only in a void that is held all round. With the tilt taken out first,
    it also does at the border, and where the second DEM ends.
    """

    #: Each is for rows, and for columns.
    slopes: tuple[float, ...] = (0, 0)
    first: tuple[float, ...] = (0, 0)
    last: tuple[float, ...] = (0, 0)

    @classmethod
    def of(cls, blocks: NDArray, factor: int, period: int) -> Tilt:
        """Fit the means of blocks, some of which are known. Round a planet, rows alone count."""
        known = np.nonzero(~np.isnan(blocks))
        places = (np.array(known) + 0.5) * factor - 0.5
        about = (places - places.mean(axis=1, keepdims=True)) * [[1], [not period]]
        # The ridge damps the slope across a band that is only a block or two wide.
        normal = (
            np.einsum("ik,jk", about, about) + np.eye(2) * (factor**2 / 12) * len(known[0]) / 10
        )
        slopes = np.linalg.solve(normal, np.einsum("ik,k", about, blocks[known]))
        return cls(
            tuple(slopes), tuple(places.min(axis=1) - factor), tuple(places.max(axis=1) + factor)
        )

    def on(self, window: Window, factor: int = 1) -> NDArray[np.float64]:
        """Return it on a window of the grid whose cells are `factor` times the DEM's."""
        down, across = (
            slope * (np.clip((cells + 0.5) * factor - 0.5, first, last) - first)
            for cells, slope, first, last in zip(np.ogrid[window.slices], *self)
        )
        return down + across

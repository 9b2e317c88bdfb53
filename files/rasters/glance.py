"""A sample of a raster, taken as it is written, for choosing its colours and its shading."""

from __future__ import annotations

import math
from functools import partial

import numpy as np

from ...core.numerics.arrays import NDArray
from ...core.tiles.sinks import Packer
from ...core.tiles.window import Window
from ..legends import Sample
from .conversion import heights_of
from .layout import Layout

_CELLS = 100_000


def _spread(stride: int, window: Window, values: NDArray) -> NDArray:
    """Pick cells, and the next of each across and down, as (planes, 3, cells)."""
    row, col = (-start % stride for start in window[:2])
    planes = values.reshape(-1, *window.shape)
    here = planes[:, row::stride, col::stride]
    # A cell on the tile's edge is its own neighbour.
    picks = np.repeat(here[:, None], 3, axis=1)
    beside, below = (
        planes[:, row::stride, col + 1 :: stride],
        planes[:, row + 1 :: stride, col::stride],
    )
    picks[:, 1, :, : beside.shape[2]], picks[:, 2, : below.shape[1]] = beside, below
    return picks.reshape(len(planes), 3, -1)


class Glance:
    """A sink for the tiles of a `layout`."""

    def __init__(self, layout: Layout) -> None:
        self._layout, self._parts = layout, list[NDArray]()
        # An even stride would meet a coded DEM, or a tile, always in the same places.
        stride = int(math.sqrt(math.prod(layout.grid.shape) / _CELLS)) | 1
        self.pack: Packer = partial(_spread, stride)

    def write(self, window: Window, packed: NDArray) -> None:
        self._parts.append(packed)

    def sample(self, sense: int) -> Sample:
        width, height = self._layout.grid.cell_size
        with np.errstate(over="ignore", invalid="ignore"):
            here, beside, below = heights_of(self._layout, np.concatenate(self._parts, axis=2))[0]
            gradients = np.hypot((beside - here) / width, (below - here) / height)
        # Differences of such values would overflow, and no map has them.
        return Sample(here[np.abs(here) < 1e300], gradients[np.isfinite(gradients)], sense)

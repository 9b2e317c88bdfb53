"""What is to be compressed."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import partial
from typing import Any, Callable

import numpy as np
from numpy.typing import ArrayLike

from ..errors import InputError
from ..numerics.arrays import NDArray
from ..numerics.spacing import Spacing, SpacingLike
from ..tiles.window import Window
from .container import Description
from .masks import Mask


def _cut(stored: NDArray, void: Mask, window: Window) -> tuple[NDArray, Mask]:
    return stored[window.slices], void[window.slices]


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

    @classmethod
    def of_array(cls, heights: ArrayLike, spacing: SpacingLike, z_factor: float = 1.0) -> Terrain:
        """NaN, infinity and masked cells are voids."""
        given: Any = np.ma.asarray(heights)
        kind, size = given.dtype.kind, given.dtype.itemsize
        if given.ndim != 2 or not given.size or kind not in "iuf" or size > 8:
            raise InputError(
                "Heights must be a 2-D array of integers or floats with at least one cell, not "
                f"one of {given.dtype} with the shape {given.shape}."
            )
        if not 0 < z_factor < math.inf:
            raise InputError(f"z_factor is the metres in a unit of height, not {z_factor}.")
        stored = np.asarray(given.data, f"{kind}{max(size, 4) if kind == 'f' else size}")
        void = np.ma.getmaskarray(given) | ~np.isfinite(stored)
        known = stored[~void]
        limits = (float(known.min()), float(known.max())) if known.size else (0.0, 0.0)
        cells, shape = Spacing.of(spacing, len(stored)), (stored.shape[0], stored.shape[1])
        about = Description(masked=bool(np.ma.is_masked(given)))
        read = partial(_cut, stored, void)
        return cls(read, shape, stored.dtype, known.size, limits, cells, z_factor, about)

    @property
    def raw_bytes(self) -> int:
        return math.prod(self.shape) * self.dtype.itemsize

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

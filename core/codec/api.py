"""Compression of arrays."""

from __future__ import annotations

import io
import math
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike

from ..errors import InputError
from ..numerics.arrays import NDArray
from ..numerics.spacing import SpacingLike
from ..screening.given import as_masked, marked_voids, warn_of_degrees
from ..screening.markers import GapRule
from ..tiles.runner import Progress, Runner
from ..tiles.sinks import Packer
from ..tiles.window import Window
from . import compression
from .by_round import RoundFile
from .decoder import Archive
from .promises import few_threads
from .targets import Goal
from .terrain import Terrain

#: The most cells that `decompress` returns as one array.
MAX_CELLS = 1_000_000_000


@dataclass(frozen=True)
class Compressed:
    """The bytes of a .oro file, its ratio to the array's size, and its errors as decoded."""

    data: bytes = field(repr=False)
    #: The target's value: the one given, or its default.
    value: float
    ratio: float
    rmse: float
    max_error: float
    #: In degrees; NaN if no cell has four neighbours.
    slope_rmse: float
    #: If asked for, the file that each round of greedy points would make. The last is this one.
    rounds: tuple[RoundFile, ...] = field(default=(), repr=False)


class _Gathered:
    """A sink that claims memory only once a tile has decoded, since a header may lie."""

    values: NDArray
    void: NDArray[np.bool_]

    def __init__(self, shape: tuple[int, int]) -> None:
        self._shape = shape
        self.pack: Packer = lambda _, planes: planes

    def write(self, window: Window, packed: NDArray) -> None:
        if not (window.row or window.col):
            self.values, self.void = (
                np.empty(self._shape, packed.dtype),
                np.empty(self._shape, bool),
            )
        self.values[window.slices], self.void[window.slices] = packed[0], packed[1] == 0


def compress(
    heights: ArrayLike,
    spacing: SpacingLike,
    *,
    target: str = "ratio",
    value: float | None = None,
    method: str = "coarse_to_fine",
    shoreline: float | None = None,
    strict: bool = False,
    rounds: bool = False,
    z_factor: float = 1.0,
    progress: Progress | None = None,
) -> Compressed:
    """Make the smallest .oro file that keeps a promise, or the best one of a given size.

    Heights are predicted from coarse to fine, and what the prediction misses is quantised so as to
    keep slope best. After Xie, Franklin and Tracy, "Slope Preserving Lossy Terrain Compression".
    Returns `Compressed`, whose errors are measured on the decoded file. `orometry.core` has the
    shared arguments, but here an undeclared marker is kept, and the cells are stored as they lie.

    Parameters
    ----------
    target : "rmse", "slope_rmse", "ratio", "max_error" or "lossless"
    value : float, optional
        The error allowed, in height units or degrees, or the ratio: 10 for 1:10. The defaults are
        1:10, 1°, and a height error well under the terrain's roughness.
    method : "coarse_to_fine" or "greedy"
        The second is that of Xie, Franklin and Tracy. It takes the first three targets.
    shoreline : float, optional
        A height that no cell may cross.
    strict : bool
        With the method "greedy", take the paper's own steps: whole rounds of the cells of greatest
        error, stored unrounded.
    rounds : bool
        With the method "greedy", decode every round too, and give its `points`, `size`, `rmse`,
        `max_error`, `slope_rmse` and `max_slope_error` in the result's `rounds`.

    >>> made = compress(np.outer(np.arange(50), np.arange(50)), 10, target="max_error", value=2)
    >>> made.max_error <= 2, made.ratio > 10
    (True, True)
    """
    request = Goal.named(target, value, method, shoreline, strict)
    terrain, file = Terrain.of_array(as_masked(heights), spacing, z_factor), io.BytesIO()
    if terrain.spacing is not None:
        z, (low, high) = terrain.around(Window.whole(terrain.shape), 0)[2], terrain.limits
        rule, fate = (
            GapRule(terrain.dtype, z_factor, cell=terrain.spacing.cell),
            "are kept as heights. Mask them if they are voids",
        )
        marked_voids(z, rule, fate)
        warn_of_degrees(terrain.spacing, terrain.shape, z_factor * (high - low))
    made = compression.compress(
        terrain, request, file, io.BytesIO(), Runner(progress), rounds=rounds
    )
    errors = made.rmse, made.max_error, made.slope_rmse
    return Compressed(file.getvalue(), made.request.value or 0.0, made.ratio, *errors, made.rounds)


def decompress(
    data: bytes | Compressed,
    *,
    window: tuple[int, int, int, int] | None = None,
    progress: Progress | None = None,
) -> NDArray:
    """Return the heights in a .oro file, with its band's scale and offset applied.

    `data` is the file's bytes, or what `compress` returned, which also names the source. `window`
    is (first row, first column, rows, columns), to decode a part. Heights are in their own unit,
    and lie as they did. Floats have NaN in voids, and integers with voids come as a masked array.

    >>> decompress(compress([[1, 2], [3, 4]], 10, target="lossless")).tolist()
    [[1, 2], [3, 4]]
    """
    data = data.data if isinstance(data, Compressed) else data
    if not isinstance(data, (bytes, bytearray, memoryview)):
        raise InputError(
            f"decompress takes the bytes of a .oro file, not a {type(data).__name__}. "
            "Read a file with Path(name).read_bytes()."
        )
    archive = Archive(io.BytesIO(data))
    header, about = archive.header, archive.header.description
    whole = Window.whole(header.shape)
    region = whole if window is None else Window(*map(int, window))
    if min(region.shape) < 1 or region.overlap(whole) != region:
        raise InputError(
            f"The window {window} does not lie within the file's {whole.rows:,} × {whole.cols:,} "
            "cells. Give (first row, first column, rows, columns)."
        )
    if region.cells > MAX_CELLS:
        raise InputError(
            f"A size of {region.rows:,} × {region.cols:,} cells is over the limit of {MAX_CELLS:,} "
            "for one array. Decode it by windows."
        )
    sink = _Gathered(region.shape)
    archive.paint(region, sink, few_threads(Runner(progress)), masked=True)
    heights, void = sink.values, sink.void
    with np.errstate(over="ignore", invalid="ignore"):
        if (about.scale, about.offset) != (1, 0):
            heights = heights.astype(np.float64) * about.scale + about.offset
        if heights.dtype.kind == "f":
            # NaN and infinity stay as they are, so that lossless keeps every bit.
            heights[void & np.isfinite(heights)] = math.nan
            return heights
    return np.ma.masked_array(heights, void) if void.any() else heights

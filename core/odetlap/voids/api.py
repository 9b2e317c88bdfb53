"""Void filling on arrays."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from ...numerics.arrays import NDArray
from ...numerics.spacing import SpacingLike
from ...screening.given import GivenArray
from ...tiles.runner import Progress, Runner
from ...tiles.sinks import ArraySink
from .filling import fill
from .masking import cut_out


def fill_voids(
    heights: ArrayLike,
    spacing: SpacingLike,
    *,
    max_cells: int | None = None,
    outside: bool = False,
    second: ArrayLike | None = None,
    mask: ArrayLike | None = None,
    progress: Progress | None = None,
) -> NDArray[np.floating]:
    """Fill each void with a surface that carries on the heights and slopes around it.

    It solves the equations of `interpolate`, from the same paper, with the valid cells fixed.
    Voids of over `max_cells` cells are left, and so are those that touch the border, unless
    `outside` is set. Returns a floating-point copy in the unit of the heights, in which valid
    cells are unchanged. `orometry.core` has the shared arguments.

    Parameters
    ----------
    second : array, optional
        Another DEM of the same cells and unit, whose shape fills the voids where it is valid. Its
        offset and tilt are taken out. Resample a coarser one by a cubic spline first.
    mask : array of bool, optional
        Cells to treat as voids too. Those that are not filled come back as NaN.

    >>> ramp = np.add.outer(np.arange(9.0), np.arange(9.0))
    >>> ramp[3:6, 3:6] = np.nan
    >>> round(float(fill_voids(ramp, 10)[4, 4]), 3)
    8.0
    """
    source = GivenArray(heights, spacing)
    sink = ArraySink(source.whole, source.dtype)
    runner = Runner(progress)
    other = None if second is None else source.beside(second, "second")
    source.require()
    area = source.area(mask, "mask")
    dem = cut_out(source, area, runner.stage(0, 0)) if area and area.cells else source
    done = fill(dem, sink, runner, max_cells=max_cells, outside=outside, second=other)
    runner.info(done.finding(max_cells))
    return source.as_given(sink.values)

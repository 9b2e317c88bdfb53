"""The comparison of two arrays."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from ..numerics.arrays import NDArray
from ..numerics.spacing import SpacingLike
from ..screening.given import GivenArray
from ..tiles.runner import Progress, Runner
from ..tiles.sinks import ArraySink
from .measuring import measure


@dataclass(frozen=True, eq=False)
class Comparison:
    """A DEM minus its reference, over the cells that both have, in the unit of the heights.

    Attributes
    ----------
    difference : 2D array
        NaN where either is void.
    count : int
        The cells compared.
    bias, rmse, max_error : float
        The mean, the root mean square, and the largest absolute value.
    nmad : float
        1.4826 times the median absolute deviation from the median: a standard deviation that
        blunders do not inflate.
    slope_rmse : float
        The RMS difference of Zevenbergen–Thorne slope, in degrees, over the cells that have all
        four neighbours. NaN if there are none.
    p95 : float
        The 95th percentile of the absolute values.
    """

    difference: NDArray[np.float64]
    count: int
    bias: float
    rmse: float
    nmad: float
    max_error: float
    slope_rmse: float
    p95: float


def compare(
    heights: ArrayLike,
    reference: ArrayLike,
    spacing: SpacingLike,
    *,
    z_factor: float = 1.0,
    progress: Progress | None = None,
) -> Comparison:
    """Measure a DEM against a reference on the same grid and in the same unit.

    Of the differences d = DEM − reference, the bias is the mean, and NMAD is
    1.4826 · median |d − median d|. Slopes are Zevenbergen and Thorne's central differences.
    Returns a `Comparison`. `orometry.core` has the shared arguments.

    >>> made = compare(np.eye(4) + 2, np.eye(4), 10)
    >>> made.bias, made.nmad, made.slope_rmse
    (2.0, 0.0, 0.0)
    """
    dem = GivenArray(heights, spacing, z_factor)
    truth, sink = dem.beside(reference, "The reference"), ArraySink(dem.whole)
    dem.require(1)
    found = measure(dem, truth, sink, Runner(progress))
    errors = found.heights
    numbers = errors.count, errors.mean, errors.rms, found.nmad, errors.largest, found.slope_rmse
    return Comparison(dem.as_given(sink.values), *numbers, found.p95)

"""Generalization of an array."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from ..numerics.arrays import NDArray
from ..numerics.spacing import SpacingLike
from ..tiles.runner import Progress, Runner
from ..tiles.sinks import ArraySink
from ..tiles.source import ArraySource
from .generalization import DEFAULT_CELLS, paint
from .methods import expand


@dataclass(frozen=True, eq=False)
class Generalization:
    """The generalized `heights`, the `residual` (input − heights), and the `scale` in metres."""

    heights: NDArray[np.float64]
    residual: NDArray[np.float64]
    scale: float


def generalize(
    heights: ArrayLike,
    spacing: SpacingLike,
    *,
    scale: float | None = None,
    method: str = "even",
    coefficients: int | None = None,
    progress: Progress | None = None,
) -> Generalization:
    """Fade the landforms that are smaller than `scale`.

    Parameters
    ----------
    heights : 2D array
        First row northernmost. NaN marks voids, which stay voids.
    spacing : float or (east, north)
        Cell size in metres. Each of the pair may have one value per row.
    scale : float, optional
        The wavelength, in metres, whose amplitude is halved. The default is 12 cells.
    method : "even", "fejer" or "chebyshev"
        The same smoothing everywhere, or the Chebyshev series of Florinsky and Pankratov with or
        without Fejér summation.
    coefficients : int, optional
        The length of the Chebyshev series on each axis, in place of `scale`.
    progress : callable, optional
        Gets the fraction done, and may raise to cancel.
    """
    source, runner = ArraySource(heights, spacing), Runner(progress)
    series = expand(source, method, scale, coefficients, DEFAULT_CELLS, runner.stage(0, 0.3))
    sinks = {name: ArraySink(source.whole) for name in ("heights", "residual")}
    paint(series, sinks, runner.stage(0.3, 1))
    return Generalization(sinks["heights"].values, sinks["residual"].values, series.scale)

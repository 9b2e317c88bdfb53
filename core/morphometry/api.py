"""Curvature maps of an array."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from ..numerics.arrays import NDArray
from ..numerics.spacing import SpacingLike
from ..tiles.runner import Progress, Runner
from ..tiles.sinks import ArraySink
from ..tiles.source import ArraySource
from .mapping import Request, paint


def curvature(
    heights: ArrayLike,
    spacing: SpacingLike,
    variables: str | Sequence[str] = ("horizontal", "vertical"),
    *,
    scale: float | None = None,
    method: str = "even",
    coefficients: int | None = None,
    log_exponent: float | None = None,
    landform_scheme: str = "gaussian",
    z_factor: float = 1.0,
    progress: Progress | None = None,
) -> dict[str, NDArray]:
    """Map slope, aspect, curvatures and landforms. Convex is positive.

    Parameters
    ----------
    heights : 2D array
        First row northernmost. NaN marks voids.
    spacing : float or (east, north)
        Cell size in metres. Each of the pair may have one value per row.
    variables : names
        The algorithm's outputs in lower case, such as "slope", "mean" or "landforms".
    scale : float, optional
        The wavelength, in metres, whose amplitude is halved. The default is 6 cells.
    method : "even", "fejer", "chebyshev", "evans", "zevenbergen" or "florinsky"
        One of the series of `generalize`, or a classic window.
    coefficients : int, optional
        The length of a Chebyshev series, in place of `scale`.
    log_exponent : float, optional
        n, to get curvatures as sign(k) · ln(1 + 10ⁿ |k|).
    landform_scheme : "gaussian", "efremov-krcho" or "shary"
    z_factor : float
        Metres in one unit of height.
    progress : callable, optional
        Gets the fraction done, and may raise to cancel.

    Returns
    -------
    maps : dict of arrays
        Float32 with NaN in voids: angles in degrees, curvatures per metre. "landforms" is uint8
        with 255 in voids. "derivatives" stacks p, q, r, s, t, and g, h, k, m where they exist.
    """
    names = (variables,) if isinstance(variables, str) else tuple(variables)
    request = Request(names, method, log_exponent, landform_scheme)
    source, runner = ArraySource(heights, spacing, z_factor), Runner(progress)
    surface = request.surface(source, scale, coefficients, runner.stage(0, 0.3))
    sinks = {
        name: ArraySink(
            source.whole,
            np.uint8 if name == "landforms" else np.float32,
            bands=len(request.letters) if name == "derivatives" else 1,
        )
        for name in names
    }
    paint(surface, request, sinks, runner.stage(0.3, 1))
    return {name: sink.values for name, sink in sinks.items()}

"""Curvature maps of an array."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from ..numerics.arrays import NDArray
from ..numerics.spacing import SpacingLike
from ..screening.given import GivenArray
from ..tiles.runner import Progress, Runner
from ..tiles.sinks import ArraySink
from .mapping import Request, map_variables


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
    """Map slope, aspect, curvatures and landforms. `orometry.core` has the shared arguments.

    With p, q, r, s, t the first and second derivatives of a smooth surface, and w = p² + q², the
    horizontal curvature is −(q²r − 2pqs + p²t) / (w √(1 + w)), and the vertical one is
    −(p²r + 2pqs + q²t) / (w √(1 + w)³). Convex is positive. After Florinsky and Pankratov,
    "A universal spectral analytical method for digital terrain modeling".

    Parameters
    ----------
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

    Returns
    -------
    maps : dict of arrays
        Float32 with NaN in voids: angles in degrees, curvatures per metre. "landforms" is uint8
        with 255 in voids. "derivatives" stacks p, q, r, s, t, and g, h, k, m where they exist.

    >>> north, east = np.mgrid[20:-21:-1, -20:21] * 10.0
    >>> dome = np.sqrt(1000**2 - east**2 - north**2)
    >>> round(1 / float(curvature(dome, 10, method="florinsky")["vertical"][10, 10]))
    1000
    """
    names = (variables,) if isinstance(variables, str) else tuple(variables)
    request = Request(names, method, log_exponent, landform_scheme, scale, coefficients)
    source = GivenArray(heights, spacing, z_factor)
    sinks = {
        name: ArraySink(
            source.whole,
            np.uint8 if name == "landforms" else np.float32,
            bands=len(request.letters) if name == "derivatives" else 1,
        )
        for name in names
    }
    map_variables(source, request, sinks, Runner(progress))
    return {name: source.as_given(sink.values) for name, sink in sinks.items()}

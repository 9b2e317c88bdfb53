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
from .table import ERROR_BARS


def curvature(
    heights: ArrayLike,
    spacing: SpacingLike,
    variables: str | Sequence[str] = ("horizontal", "vertical"),
    *,
    scale: float | None = None,
    method: str = "even",
    coefficients: int | None = None,
    strict: bool = False,
    log_exponent: float | None = None,
    landform_scheme: str = "gaussian",
    tolerance: float | None = None,
    noise: float | None = None,
    noise_length: float | None = None,
    z_factor: float = 1.0,
    progress: Progress | None = None,
) -> dict[str, NDArray]:
    """Map slope, aspect, curvatures and error bars. `orometry.core` has the shared arguments.

    With p, q, r, s, t the first and second derivatives of a smooth surface, and w = p² + q², the
    horizontal curvature is −(q²r − 2pqs + p²t) / (w √(1 + w)), and the vertical one is
    −(p²r + 2pqs + q²t) / (w √(1 + w)³). Convex is positive. After Florinsky and Pankratov,
    "A universal spectral analytical method for digital terrain modeling".

    Parameters
    ----------
    variables : names
        The algorithm's outputs in lower case, such as "slope", "mean" or "uncertainty".
        "landforms" are classes by the signs of curvatures; the function `landforms` maps ridges,
        valleys and peaks.
    scale : float, optional
        The wavelength, in metres, whose amplitude is halved. The default is 6 cells.
    method : "even", "fejer", "chebyshev", "evans", "zevenbergen" or "florinsky"
        One of the series of `generalize`, or a classic window.
    coefficients : int, optional
        The length of a Chebyshev series, in place of `scale`.
    strict : bool
        Whether a Chebyshev series takes the paper's own steps, as in `generalize`.
    log_exponent : float, optional
        n, to get curvatures as sign(k) · ln(1 + 10ⁿ |k|).
    landform_scheme : "gaussian", "efremov-krcho" or "shary"
    tolerance : float, optional
        For "landforms": curvatures within this, per metre, count as zero.
    noise : float, optional
        For "uncertainty": the heights' standard deviation, in their own unit. If it is not given,
        it is estimated as `denoise` does.
    noise_length : float, optional
        The metres at which the noise's correlation halves. By default it has none.

    Returns
    -------
    maps : dict of arrays
        Float32 with NaN in voids: angles in degrees, curvatures per metre. "landforms" is uint8
        with 255 in voids. "derivatives" stacks p, q, r, s, t, and g, h, k, m where they exist.
        "uncertainty" stacks the standard deviations of slope, kh and kv, with no log transform.

    >>> north, east = np.mgrid[20:-21:-1, -20:21] * 10.0
    >>> dome = np.sqrt(1000**2 - east**2 - north**2)
    >>> round(1 / float(curvature(dome, 10, method="florinsky")["vertical"][10, 10]))
    1000
    >>> bars = curvature(0.5 * east, 10, "uncertainty", method="zevenbergen", noise=0.1)
    >>> round(float(bars["uncertainty"][0, 20, 20]), 2)
    0.32
    """
    names = (variables,) if isinstance(variables, str) else tuple(variables)
    settings = method, log_exponent, landform_scheme, scale, coefficients
    request = Request(names, *settings, tolerance, noise, noise_length, strict)
    bands = {"derivatives": len(request.letters), "uncertainty": len(ERROR_BARS)}
    source = GivenArray(heights, spacing, z_factor)
    sinks = {
        name: ArraySink(
            source.whole,
            np.uint8 if name == "landforms" else np.float32,
            bands=bands.get(name, 1),
        )
        for name in names
    }
    runner = Runner(progress)
    if verdict := map_variables(source, request, sinks, runner).verdict:
        runner.info(verdict)
    return {name: source.as_given(sink.values) for name, sink in sinks.items()}

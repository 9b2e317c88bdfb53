"""Generalization of an array."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from ..numerics.arrays import NDArray
from ..numerics.spacing import SpacingLike
from ..screening.given import GivenArray
from ..tiles.runner import Progress, Runner
from ..tiles.sinks import ArraySink
from .generalization import generalize_dem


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
    strict: bool = False,
    progress: Progress | None = None,
) -> Generalization:
    """Fade the landforms that are smaller than `scale`. `orometry.core` has the shared arguments.

    By the even scale, a wave of length λ keeps 2^−(scale/λ)² of its height. The other methods cut
    short the series Σ cᵢⱼ Tᵢ(x) Tⱼ(y) of Florinsky and Pankratov, "A universal spectral analytical
    method for digital terrain modeling". Returns a `Generalization`, in the unit of the heights.

    Parameters
    ----------
    scale : float, optional
        The wavelength, in metres, whose amplitude is halved. The default is 12 cells.
    method : "even", "fejer" or "chebyshev"
        The same smoothing everywhere, or the Chebyshev series with or without Fejér summation.
    coefficients : int, optional
        The length of the Chebyshev series on each axis, in place of `scale`.
    strict : bool
        Whether a Chebyshev series takes the paper's own steps: no plane is taken out, −1 and 1 lie
        at the outer cells' centres, resampling is linear, and both axes have one length.

    >>> waves = 10 * np.cos(2 * np.pi * np.arange(100) / 20) * np.ones((9, 1))
    >>> round(float(generalize(waves, 30, scale=600).heights[4, 40]), 1)
    5.0
    """
    source = GivenArray(heights, spacing)
    sinks = {name: ArraySink(source.whole) for name in ("heights", "residual")}
    settings = method, scale, coefficients
    series, _ = generalize_dem(source, sinks, Runner(progress), *settings, strict=strict)
    smooth, residual = (source.as_given(sink.values) for sink in sinks.values())
    return Generalization(smooth, residual, series.scale)

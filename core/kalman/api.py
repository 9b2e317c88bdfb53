"""Denoising for arrays."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from ..errors import InputError
from ..numerics.arrays import NDArray
from ..numerics.spacing import SpacingLike
from ..screening.given import GivenArray
from ..tiles.runner import Progress, Runner
from ..tiles.sinks import ArraySink
from .driver import denoise_dem
from .options import DenoiseOptions
from .outputs import BANDS
from .passes import PLANES, STAGES


@dataclass(frozen=True, eq=False)
class Denoised:
    """A denoised DEM. Every map is NaN in its voids.

    Attributes
    ----------
    heights : 2D array
        The estimate, in the unit of the input.
    slope : 2D array
        Degrees from horizontal.
    gradient : (2, rows, cols) array
        Height units per metre, east and north.
    uncertainty : (3, rows, cols) array
        Standard deviations of the height and of the two parts of the gradient.
    removed : 2D array
        The input minus the estimate.
    outliers : 1D array of records
        The cells that were replaced: ``row``, ``col``, ``observed``, ``estimated`` and ``score``,
        which is the distance between those two in units of the local scatter. If `strict`, it is
        the larger of the passes' innovations, in its standard deviations.
    noise : float
        The standard deviation that was assumed; for a map of them, its root mean square.
    roughness : float or None
        The process noise of the two-pass filter, if that ran.
    rms_change : float
        The root mean square of `removed`.
    correlated : bool
        Whether the finest detail is correlated between cells, so that some noise may remain.
    noise_length : float
        The metres at which the correlation of the noise that was assumed halves; 0 if it has none.
    passes : (3, 6, rows, cols) array or None
        If asked for, the two-pass filter's own states: forward, backward and fused. Each has the
        height, the gradient east and north, and the standard deviations that it claims for them.
    """

    heights: NDArray[np.float64]
    slope: NDArray[np.float64]
    gradient: NDArray[np.float64]
    uncertainty: NDArray[np.float64]
    removed: NDArray[np.float64]
    outliers: NDArray
    noise: float
    roughness: float | None
    rms_change: float
    correlated: bool
    noise_length: float = 0.0
    passes: NDArray[np.float64] | None = None


def denoise(
    heights: ArrayLike,
    spacing: SpacingLike,
    *,
    method: str = "adaptive",
    noise: ArrayLike | None = None,
    noise_length: float | None = None,
    reference: ArrayLike | None = None,
    roughness: float | None = None,
    outlier_risk: float = 0.001,
    strict: bool = False,
    passes: bool = False,
    z_factor: float = 1.0,
    progress: Progress | None = None,
) -> Denoised:
    """Remove random noise and spikes from a DEM, and estimate the error that is left.

    Each height z is the truth plus white noise. A Kalman filter moves its prediction ẑ from the
    cells before to ẑ + K·(z − ẑ), with a gain K that weighs the noise against the ground's
    roughness. After Wang, "Applying two dimensional Kalman filtering for digital terrain
    modelling". Returns `Denoised`. `orometry.core` has the shared arguments.

    Parameters
    ----------
    method : "adaptive" or "two-pass"
        A bank of Kalman smoothers blended cell by cell, or Wang's filter.
    noise : float or 2D array, optional
        The standard deviation of the noise, in the unit of the heights. It is estimated if it is
        None, and wherever an array of it has NaN. With 0, only outliers change.
    noise_length : float, optional
        The metres at which the noise's correlation halves, if it is not white. Then the DEM is
        split into bands of wavelength and direction, and each loses the noise's share of it.
    reference : 2D array, optional
        A better DEM of the same cells, NaN where there is none. It is aligned, and what is not
        given of the noise is measured on the differences.
    roughness : float, optional
        For "two-pass": the standard deviation by which the rise from one cell to the next
        changes, in the unit of the heights. It is estimated if None.
    outlier_risk : float
        At most this share of cells with normal noise is taken for outliers. 0 turns the test off.
    strict : bool
        For "two-pass": take the paper's own steps. The gradient, the slope and their uncertainty
        are the filter's own, each pass rejects any cell that fails its test, and nothing limits a
        change. That suits only gentle, smooth ground, and warns elsewhere.
    passes : bool
        For "two-pass": return the states of each pass and of their fusion too.

    >>> plane = np.add.outer(np.arange(60.0), np.arange(80.0))
    >>> made = denoise(plane + np.random.default_rng(0).normal(0, 2, plane.shape), 10)
    >>> round(made.noise), bool((made.heights - plane).std() < 0.5)
    (2, True)
    """
    source, level, noise_map = GivenArray(heights, spacing, z_factor), None, None
    if noise is not None and np.ndim(noise) >= 2:
        noise_map = source.beside(noise, "The noise", errors=True)
    elif noise is not None:
        if np.ndim(noise) or np.asarray(noise).dtype.kind not in "iuf":
            raise InputError(
                f"The noise must be a number, or an array of the heights' shape, {source.shape}."
            )
        level = float(np.asarray(noise))
    better = None if reference is None else source.beside(reference, "The reference")
    options = DenoiseOptions(
        method, level, noise_map, roughness, outlier_risk, noise_length, better, strict
    )
    sinks = {name: ArraySink(source.whole, bands=bands) for name, bands in BANDS.items()}
    if passes:
        sinks["passes"] = ArraySink(source.whole, bands=len(STAGES) * PLANES)
    made = denoise_dem(source, options, sinks, Runner(progress))
    cells = made.outliers
    cells["row"], cells["col"] = source.given_cells(cells["row"], cells["col"])
    maps = {name: source.as_given(sink.values) for name, sink in sinks.items()}
    if passes:
        maps["passes"] = maps["passes"].reshape(len(STAGES), PLANES, *maps["heights"].shape)
    return Denoised(
        **maps,
        outliers=cells,
        noise=made.noise,
        roughness=made.roughness,
        rms_change=made.removed.rms,
        correlated=made.found.correlated,
        noise_length=made.length,
    )

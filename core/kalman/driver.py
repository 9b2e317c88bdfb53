"""Runs either method over a `Source`."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from scipy.special import ndtri

from ..errors import InputError, arg
from ..numerics.arrays import NDArray
from ..numerics.moments import Moments
from ..screening.artefacts import warn_of_artefacts
from ..tiles.runner import Runner
from ..tiles.sinks import Sink
from ..tiles.source import Converted, Source
from ..tiles.window import TILE
from .noise import Noise, estimate_noise, find_resolution
from .observations import NoisyDem
from .smoother import smooth_tile
from .tuning import tune
from .twopass import SIDE, filter_twice

#: By the position of METHOD.
METHODS = ("adaptive", "two-pass")
#: In cells: the scale to which terraces are evened out, roughly.
_EVENED = 12


@dataclass(frozen=True, eq=False)
class DenoiseOptions:
    """What the user chose. Noise and roughness are in the unit of the heights."""

    method: str = METHODS[0]
    noise: float | None = None
    #: Standard deviations on the DEM's grid.
    noise_map: Source | None = None
    roughness: float | None = None
    outlier_risk: float = 0.001

    def __post_init__(self) -> None:
        if self.method not in METHODS:
            raise InputError(f"There is no method {self.method!r}. Choose one of {METHODS}.")
        if self.noise is not None and not 0 <= self.noise < 1e15:
            raise InputError(
                f"{arg.NOISE} is a standard deviation, and cannot be {self.noise:g}. "
                "Give zero or more, or leave it unset to have it estimated."
            )
        if self.roughness is not None and not 0 < self.roughness < 1e15:
            raise InputError(
                f"{arg.ROUGHNESS} must be above zero, not {self.roughness:g}. "
                "Leave it unset to have it estimated."
            )
        if not 0 <= self.outlier_risk <= 0.5:
            raise InputError(
                f"{arg.OUTLIER_RISK} is a probability from 0 to 0.5, not {self.outlier_risk:g}. "
                "The usual value is 0.001, and 0 turns the test off."
            )
        if self.noise_map is not None and not self.noise_map.summary.valid:
            raise InputError(
                f"{arg.NOISE_MAP} is all void. Check its nodata value, or leave it unset."
            )
        if self.noise_map is not None and self.noise_map.summary.minimum < 0:
            raise InputError(
                f"{arg.NOISE_MAP} holds standard deviations, which cannot be negative, but it goes "
                f"down to {self.noise_map.summary.minimum:g}. Check the layer and its nodata value."
            )


@dataclass(frozen=True, eq=False)
class Denoising:
    """The numbers of a run."""

    options: DenoiseOptions
    #: What the DEM itself shows, whether or not the noise was given.
    found: Noise
    #: The root mean square of the noise that was assumed.
    noise: float
    #: None unless the two-pass filter ran.
    roughness: float | None
    removed: Moments
    #: Records of `outputs.OUTLIER`, row by row.
    outliers: NDArray


def _choose_noise(options: DenoiseOptions, found: Noise, runner: Runner) -> float:
    noise = found.sd if options.noise is None else options.noise
    if options.noise_map is not None:
        runner.info(
            f"The noise comes from {arg.NOISE_MAP}, and is {noise:.4g} where that has no value."
        )
    elif options.noise is not None:
        runner.info(f"The noise was given as {noise:.4g}. The DEM itself shows {found.sd:.4g}.")
        if noise and noise < 0.999 * found.rounding:
            runner.warn(
                f"{arg.NOISE} is {noise:g}, but the rounding of the heights alone makes "
                f"{found.rounding:.3g}, so terraces will stay. Raise {arg.NOISE}, or leave it "
                "unset."
            )
    elif not found.measured:
        runner.warn(f"The voids leave no 3×3 cells on which to measure the noise. Set {arg.NOISE}.")
    elif noise:
        cause = ", which is that of rounding the heights" * (noise == found.rounding)
        runner.info(f"The noise is estimated at {noise:.4g}{cause}.")
    else:
        runner.info("No noise was found, so only outliers are changed.")
    if found.resampled:
        runner.warn(
            "The noise of this DEM is correlated between neighbouring cells, as after resampling. "
            "Only its finer part is removed, so the error left is larger than the uncertainty "
            f"says. To smooth more, raise {arg.NOISE}."
        )
    elif found.correlated:
        more = (
            f"try a {arg.NOISE} of {found.coarse:.2g} or more"
            if noise < found.coarse
            else f"raise {arg.NOISE}"
        )
        runner.warn(
            "The finest detail of this DEM is correlated between neighbouring cells. It is either "
            "real terrain, or noise that stereo matching or resampling has spread over several "
            "cells. Such noise stays, and the uncertainty does not count it. To smooth it too, "
            f"{more}, or use Generalize DEM."
        )
    return noise


def _in_unit_of(source: Source, noise_map: Source | None, runner: Runner) -> Source | None:
    """A map of errors is in the DEM's unit, unless its own band says otherwise."""
    if noise_map is None or noise_map.unit_from != "band" or noise_map.unit == source.unit:
        return noise_map
    runner.info(f"{arg.NOISE_MAP} is converted from {noise_map.unit.name} to {source.unit.name}.")
    return Converted(noise_map, source.unit)


def denoise_dem(
    source: Source,
    options: DenoiseOptions,
    sinks: Mapping[str, Sink],
    runner: Runner,
    tile: int | None = None,
) -> Denoising:
    """Settle what is unset on samples of the DEM, and fill the sinks that `outputs.BANDS` names."""
    source.require(3)
    options = replace(options, noise_map=_in_unit_of(source, options.noise_map, runner))
    two_pass, roughness, rest = options.method == METHODS[1], None, runner.stage(0.09, 1)
    if options.roughness is not None and not two_pass:
        runner.warn(
            f"{arg.ROUGHNESS} is ignored: the adaptive smoother finds its own for each cell."
        )
    if {"slope", "gradient"} & set(sinks):
        how = " in “Curvature, slope and landforms”"
        warn_of_artefacts(
            source, 0.0, runner.stage(0, 0), how=how, evened=_EVENED * source.spacing.cell
        )
    resolution = find_resolution(source, runner.stage(0, 0.01))
    found = estimate_noise(source, resolution, runner.stage(0.01, 0.04))
    noise = _choose_noise(options, found, runner)
    critical = -float(ndtri(options.outlier_risk / 2)) if options.outlier_risk else math.inf
    dem = NoisyDem(source, noise, options.noise_map, critical, resolution)
    # With no noise to filter, the methods agree: they mend the outliers.
    if two_pass and (noise or options.noise_map is not None):
        source.warn_of_seam("the two-pass filter", runner.warn, "The adaptive smoother joins up.")
        tuning = tune(dem, options.roughness, runner.stage(0.04, 0.09))
        roughness = tuning.roughness
        if options.roughness is None:
            runner.info(f"The roughness is estimated at {roughness:.4g}.")
        tallies = filter_twice(dem, tuning, sinks, rest, tile or SIDE)
    else:
        job = partial(smooth_tile, dem, frozenset(sinks))
        tallies = rest.paint(job, source.windows(tile or TILE), sinks)
    outliers = np.concatenate([tally.outliers for tally in tallies])
    outliers = outliers[np.lexsort((outliers["col"], outliers["row"]))]
    removed = sum((tally.removed for tally in tallies), Moments())
    if options.noise_map is not None:
        noise = sum((tally.noise for tally in tallies), Moments()).rms
    runner.info(
        f"Outliers replaced: {len(outliers):,}. The heights changed by "
        f"{removed.rms:.4g} (root mean square)."
    )
    return Denoising(options, found, noise, roughness, removed, outliers)

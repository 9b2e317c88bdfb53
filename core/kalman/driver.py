"""Runs either method over a `Source`."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from ..errors import InputError, arg
from ..numerics.arrays import NDArray
from ..numerics.moments import Moments
from ..screening.artefacts import warn_of_artefacts
from ..screening.banding import warn_of_stripes
from ..strict import heeded
from ..tiles.runner import Runner
from ..tiles.sinks import Sink
from ..tiles.source import Converted, Source
from ..tiles.window import TILE
from . import shrinkage
from .calibration import Calibration, calibrate
from .choosing import Spread, is_taken_for_white, spread_noise, tell_of_calibration, white_noise
from .energies import broad_noise
from .noise import Noise, estimate_noise, find_resolution
from .observations import NoisyDem
from .options import METHODS, DenoiseOptions
from .outputs import Tally
from .passes import PassSummary, erased, lost_track, wrong_slopes
from .smoother import smooth_tile
from .tuning import tune
from .twopass import SIDE, filter_twice

#: In cells: the scale to which terraces are evened out, roughly.
_EVENED = 12


@dataclass(frozen=True, eq=False)
class Denoising:
    """The numbers of a run."""

    #: As they were heeded.
    options: DenoiseOptions
    #: What the DEM itself shows, whether or not the noise was given.
    found: Noise
    #: The root mean square of the noise that was assumed.
    noise: float
    #: None unless the two-pass filter ran.
    roughness: float | None
    removed: Moments
    #: Records of `outputs.OUTLIER`, row by row. Only the clearest, unless `options.listed`.
    outliers: NDArray
    #: None without a reference.
    measured: Calibration | None
    #: None unless the noise was taken for correlated.
    spread: Spread | None
    outlier_count: int
    #: One for each of `passes.STAGES`, or none: see `filter_twice`.
    stages: list[PassSummary]
    #: Whether the strict filter lost track of the ground, and whether Hx and Hy fail on it.
    lost: bool
    astray: bool

    @property
    def length(self) -> float:
        return self.spread.spectrum.length if self.spread else 0.0

    @property
    def unheeded(self) -> bool:
        """Whether there are signs of a correlated noise that nothing describes."""
        return self.found.correlated and self.options.noise_length is None and not self.measured


def _in_unit_of(source: Source, noise_map: Source | None, runner: Runner) -> Source | None:
    """A map of errors is in the DEM's unit, unless its own band says otherwise."""
    if noise_map is None or noise_map.unit_from != "band" or noise_map.unit == source.unit:
        return noise_map
    runner.info(f"{arg.NOISE_MAP} is converted from {noise_map.unit.name} to {source.unit.name}.")
    return Converted(noise_map, source.unit)


def _shrink(
    spread: Spread, sinks: Mapping[str, Sink], runner: Runner, tile: int | None
) -> list[Tally]:
    dem, spectrum, energies = spread
    noisy = np.minimum(dem.noise**2 * spectrum.typical / np.maximum(energies.mean, 1e-300), 1)
    # A map says where the noise is greater.
    noisy *= dem.noise_map is None
    job = shrinkage.Shrinker(dem, spectrum, energies.mean, noisy, frozenset(sinks))
    return runner.paint(job, dem.source.windows(tile or shrinkage.SIDE), sinks)


def _without_filter(options: DenoiseOptions, passes: bool, runner: Runner) -> DenoiseOptions:
    """Answer for what was asked of the two-pass filter, where there is no noise for it."""
    cause, mend = "With no noise, the two-pass filter does not run", f"Set {arg.NOISE} above 0"
    if passes:
        raise InputError(f"{cause}, and there are no {arg.PASSES}. {mend}, or skip that output.")
    for name, given in ((arg.STRICT, options.strict), (arg.ROUGHNESS, options.roughness)):
        if given:
            runner.warn(f"{cause}, so {name} is ignored. {mend} to run it.")
    return replace(options, strict=False)


def denoise_dem(
    source: Source,
    options: DenoiseOptions,
    sinks: Mapping[str, Sink],
    runner: Runner,
    tile: int | None = None,
) -> Denoising:
    """Settle what is unset on samples of the DEM, and fill the sinks that `outputs.BANDS` names.

    The two-pass filter also fills "passes", with the `passes.PLANES` of each of its `STAGES`.
    """
    source.require(3)
    options = replace(
        options,
        noise_map=_in_unit_of(source, options.noise_map, runner),
        strict=heeded(options.strict, options.method, METHODS[1:], runner.warn),
    )
    two_pass, roughness, rest = options.method == METHODS[1], None, runner.stage(0.09, 1)
    if "passes" in sinks and not two_pass:
        raise InputError(
            f"Only the two-pass filter has {arg.PASSES}. Set {arg.METHOD} to two-pass, or skip "
            "that output."
        )
    if options.roughness is not None and not two_pass:
        runner.warn(
            f"{arg.ROUGHNESS} is ignored: the adaptive smoother finds its own for each cell."
        )
    if {"slope", "gradient"} & set(sinks):
        how = " in “Curvature, slope and aspect”"
        warn_of_artefacts(
            source, 0.0, runner.stage(0, 0), how=how, evened=_EVENED * source.spacing.cell
        )
    else:
        warn_of_stripes(source, 0.0, runner.stage(0, 0))
    resolution = find_resolution(source, runner.stage(0, 0.01))
    found = estimate_noise(source, resolution, runner.stage(0.01, 0.04))
    measured = spread = None
    if options.reference is not None:
        measured = calibrate(source, options.reference, rest.stage(0, 0.2))
        tell_of_calibration(measured, options, source, runner)
        rest = rest.stage(0.2, 1)
    elif options.noise_length is None and not found.correlated:
        found = replace(found, broad=broad_noise(source, found, runner.stage(0.04, 0.04)) > 0)
    white = is_taken_for_white(options, measured, source, runner)
    noise = white_noise(options, found, measured, runner) if white else found.sd
    dem = NoisyDem(source, noise, options.noise_map, options.critical, resolution)
    stages: list[PassSummary] = []
    if not white:
        spread = spread_noise(dem, options, measured, rest.stage(0, 0.06))
        noise, tallies = spread.dem.noise, _shrink(spread, sinks, rest.stage(0.06, 1), tile)
    # With no noise to filter, the methods agree: they mend the outliers.
    elif two_pass and (noise or options.noise_map is not None):
        source.warn_of_seam("the two-pass filter", runner.warn, "The adaptive smoother joins up.")
        tuning = tune(dem, options.roughness, runner.stage(0.04, 0.09))
        roughness = tuning.roughness
        if options.roughness is None:
            runner.info(f"The roughness is estimated at {roughness:.4g}.")
        tallies, stages = filter_twice(dem, tuning, options, sinks, rest, tile or SIDE)
    else:
        if two_pass:
            options = _without_filter(options, "passes" in sinks, runner)
        job = partial(smooth_tile, dem, frozenset(sinks))
        tallies = rest.paint(job, source.windows(tile or TILE), sinks)
    outliers = np.concatenate([tally.outliers for tally in tallies])
    outliers = outliers[np.lexsort((outliers["col"], outliers["row"]))]
    removed = sum((tally.removed for tally in tallies), Moments())
    if options.noise_map is not None:
        noise = sum((tally.noise for tally in tallies), Moments()).rms
    count, lost, astray = sum(tally.count for tally in tallies), "", ""
    if options.strict and roughness is not None:
        lost = lost_track(stages[-1], options.outlier_risk, noise, found.sd, roughness)
        if warning := lost or erased(stages[-1], roughness):
            runner.warn(warning)
    if options.strict or "passes" in sinks:
        astray = wrong_slopes(stages[-1], options.strict, source.z_factor)
        if astray:
            runner.warn(astray)
    runner.info(
        f"Outliers replaced: {count:,}. The heights changed by "
        f"{removed.rms:.4g} (root mean square)."
    )
    numbers = options, found, noise, roughness, removed, outliers, measured, spread
    return Denoising(*numbers, count, stages, bool(lost), bool(astray))

"""Settles the noise that error bars are for: as given, or as `denoise` would measure it."""

from __future__ import annotations

from dataclasses import replace

from ...errors import arg
from ...kalman.choosing import is_taken_for_white, spread_noise
from ...kalman.energies import broad_noise
from ...kalman.noise import estimate_noise, find_resolution
from ...kalman.observations import NoisyDem
from ...kalman.options import DenoiseOptions
from ...tiles.runner import Runner
from ...tiles.source import Source


def settle_noise(source: Source, given: DenoiseOptions, runner: Runner) -> float:
    """Return its standard deviation, in the unit of the heights, and log it."""
    noise, length = given.noise, given.noise_length
    # What `denoise` says of its own work does not hold here.
    quiet = replace(runner, info=lambda _: None, warn=lambda _: None)
    white, cause = is_taken_for_white(given, None, source, quiet), ""
    if length and white and noise != 0:
        runner.warn(
            f"{arg.NOISE_LENGTH} is {length:g} m, and the cells are {source.spacing.cell:.3g} m "
            "wide, so the noise is almost uncorrelated. Check that it is in metres."
        )
    if noise is None or (noise and length is None):
        resolution = find_resolution(source, runner.stage(0, 0.1))
        found = estimate_noise(source, resolution, runner.stage(0.1, 0.5))
        rest = quiet.stage(0.5, 1)
        if length is None and found.sd and (found.correlated or broad_noise(source, found, rest)):
            runner.warn(
                "The finest detail of this DEM is correlated between nearby cells. If that is "
                f"noise, as after stereo matching or resampling, {arg.UNCERTAINTY} is too small. "
                f"Set {arg.NOISE_LENGTH}, and {arg.NOISE} if you know it. “Denoise DEM” measures "
                "both on a better DEM of some of the ground."
            )
        if noise is None and not white:
            dem = NoisyDem(source, found.sd, None, given.critical, resolution)
            noise = spread_noise(dem, given, None, rest).dem.noise
            cause = f" That takes the detail of the gentlest ground for noise, so set {arg.NOISE} "
            cause += "if you know it."
        elif noise is None:
            noise = found.sd
            cause = " It is that of rounding the heights." * (0 < noise == found.rounding)
            if not found.measured:
                runner.warn(
                    f"The voids leave no 3×3 cells on which to measure the noise. Set {arg.NOISE}."
                )
    how = "is estimated at" if given.noise is None else "was given as"
    kind = f"with a correlation that halves in {length:.4g} m" if length else "with no correlation"
    runner.info(f"The noise {how} {f'{noise:.4g} {source.unit.name}'.strip()}, {kind}.{cause}")
    return noise

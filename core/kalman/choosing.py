"""Settles the noise to be removed, from what is given and what is measured, and logs it."""

from __future__ import annotations

from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from ..errors import InputError, arg
from ..tiles.runner import Runner
from ..tiles.source import Source
from .bands import LONGEST
from .calibration import Calibration
from .correlation import SMOOTH, NoiseSpectrum, correlation, is_white, largest_noise
from .energies import Energies, by_octave, measure_bands
from .noise import Noise
from .observations import NoisyDem
from .options import METHODS, DenoiseOptions
from .shrinkage import mended

#: In cells: how far an outlier lies from the cells that it is judged by.
_JUDGED_FROM = 3
#: A user is told if more of the noise's variance than this lies beyond the bands.
_BEYOND = 0.5
#: A reference that shows so many times the noise that the DEM could hold is not the better one.
_TOO_MUCH = 1.7


class Spread(NamedTuple):
    """Correlated noise, beside the DEM that has it."""

    dem: NoisyDem
    spectrum: NoiseSpectrum
    energies: Energies


def _warn_of_correlation(found: Noise, noise: float, method: str, runner: Runner) -> None:
    first = f"choose the adaptive {arg.METHOD}, and then " * (method != METHODS[0])
    mend = (
        f"{arg.UNCERTAINTY} is too small. To remove it too, {first}set {arg.NOISE} and "
        f"{arg.NOISE_LENGTH}, or give a better DEM of some of the ground as {arg.REFERENCE}."
    )
    if found.resampled:
        runner.warn(
            "The noise of this DEM is correlated between neighbouring cells, as after resampling. "
            f"Its broader part stays, and {mend}"
        )
    elif found.broad:
        runner.warn(
            "The detail of this DEM is correlated between cells several apart, and as strong on "
            "gentle ground as elsewhere. It is either an even texture of the terrain, or noise. "
            f"Such noise stays, and {mend}"
        )
    elif found.correlated:
        more = f" Failing both, try a {arg.NOISE} of {found.coarse:.2g} or more."
        runner.warn(
            "The finest detail of this DEM is correlated between neighbouring cells. It is either "
            "real terrain, or noise that stereo matching or resampling has spread over several "
            f"cells. Such noise stays, and {mend}{more * (noise < found.coarse)}"
        )


def tell_of_calibration(
    measured: Calibration, options: DenoiseOptions, source: Source, runner: Runner
) -> None:
    noise = f"{arg.NOISE} = {measured.sd:.3g} {source.unit.name}".rstrip()
    length = f"{arg.NOISE_LENGTH} = {float(f'{measured.length:.3g}'):g} m"
    advice = "Use these on other tiles of the same DEM."
    if not measured.spectrum:
        length += ", as the noise is independent from cell to cell"
    elif measured.spectrum.has_two_parts(source.spacing):
        advice = (
            "It has a fine part and a broad one, as where the ground has changed, so these two "
            f"describe it poorly. On other tiles, give a {arg.REFERENCE} too."
        )
    runner.info(f"Measured against {arg.REFERENCE}: {noise} and {length}. {advice}")
    if options.noise_length is not None:
        lengths = np.maximum([options.noise_length, measured.length], source.spacing.cell / 2)
        if lengths.max() > 2 * lengths.min():
            runner.warn(
                f"{arg.NOISE_LENGTH} is {options.noise_length:g} m, and is used, but "
                f"{arg.REFERENCE} shows {measured.length:.3g} m. Leave it unset to use that."
            )


def _warn_of_reference(runner: Runner) -> None:
    runner.warn(
        f"The differences from {arg.REFERENCE} hold far more fine detail than the DEM itself, so "
        "they are not its noise, and real terrain is removed. Check that the reference is the "
        "better DEM, and of the same ground."
    )


def is_taken_for_white(
    options: DenoiseOptions, measured: Calibration | None, source: Source, runner: Runner
) -> bool:
    if options.noise == 0 and options.noise_map is None:
        return True
    if options.noise_length is None:
        return not (measured and measured.spectrum)
    white = is_white(options.noise_length, source.spacing)
    if white and options.noise_length:
        runner.warn(
            f"{arg.NOISE_LENGTH} is {options.noise_length:g} m, and the cells are "
            f"{source.spacing.cell:.3g} m wide, so the noise is taken for independent from cell to "
            "cell. Check that it is in metres."
        )
    return white


def white_noise(
    options: DenoiseOptions, found: Noise, measured: Calibration | None, runner: Runner
) -> float:
    """Return the standard deviation of noise that is independent from cell to cell."""
    noise = (measured or found).sd if options.noise is None else options.noise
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
    elif measured:
        if noise > _TOO_MUCH * max(found.sd, found.rounding):
            _warn_of_reference(runner)
        return noise
    elif not found.measured:
        runner.warn(f"The voids leave no 3×3 cells on which to measure the noise. Set {arg.NOISE}.")
    elif noise:
        cause = ", which is that of rounding the heights" * (noise == found.rounding)
        runner.info(f"The noise is estimated at {noise:.4g}{cause}.")
    else:
        runner.info("No noise was found, so only outliers are changed.")
    if options.noise_length is None and not measured:
        _warn_of_correlation(found, noise, options.method, runner)
    return noise


def spread_noise(
    dem: NoisyDem, options: DenoiseOptions, measured: Calibration | None, runner: Runner
) -> Spread:
    """Describe correlated noise. The `dem` comes with the noise of its finest detail."""
    spacing, shaped = dem.source.spacing, measured and options.noise_length is None
    spectrum = measured.spectrum if measured and shaped else None
    spectrum = spectrum or NoiseSpectrum.of(options.noise_length or 0, spacing)
    # An outlier stands out from its neighbours, which share much of its noise.
    own = float(np.sqrt(1 - correlation(_JUDGED_FROM * spacing.cell, spectrum.length)))
    sd = measured.sd if measured and options.noise is None else options.noise
    if sd is not None:
        dem = replace(dem, noise=sd, own=own)
    region = dem.source.occupied
    energies = measure_bands(partial(mended, dem), region, runner)
    apart = f"with a correlation that halves in {spectrum.length:.4g} m"
    beyond = 1 - spectrum.typical.sum()
    if sd is None and beyond > _BEYOND:
        raise InputError(
            f"Noise with a {arg.NOISE_LENGTH} of {spectrum.length / spacing.cell:.3g} cells is too "
            f"broad for its size to be estimated. Set {arg.NOISE}, and check that the length is in "
            "metres."
        )
    if sd is None:
        sd = largest_noise(energies, spectrum.length, spacing)
        dem = replace(dem, noise=sd, own=own)
        runner.info(
            f"The noise is estimated at {sd:.4g}, {apart}. That takes the detail of the gentlest "
            f"ground for noise, so set {arg.NOISE} if you know it."
        )
    elif options.noise is not None:
        runner.info(f"The noise was given as {sd:.4g}, {apart}.")
    if options.noise_map is not None:
        runner.info(f"That holds only where {arg.NOISE_MAP} has no value.")
    elif not shaped and spectrum.too_rough_for(energies, sd, spacing.cell):
        spectrum = NoiseSpectrum.of(spectrum.length, spacing, SMOOTH)
        runner.info("The DEM has little fine detail, so its noise is taken for a smooth one.")
    fine = [
        sum(by_octave(each)[n] for n in (2, 4, 8)) for each in (spectrum.typical, energies.mean)
    ]
    if measured and options.noise is None and sd**2 * fine[0] > _TOO_MUCH * fine[1]:
        _warn_of_reference(runner)
    if beyond > _BEYOND:
        cause = (
            f"the ground of {arg.REFERENCE} is unchanged"
            if shaped
            else f"{arg.NOISE_LENGTH} is in metres"
        )
        runner.warn(
            f"{beyond:.0%} of the noise's variance is in waves over "
            f"{1.5 * LONGEST:.0f} cells long, and stays. {arg.UNCERTAINTY} counts it. "
            f"Check that {cause}, or denoise the DEM with larger cells."
        )
    return Spread(dem, spectrum, energies)

"""The paper's first step: a profile's runs, before and after their filter."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from scipy import fft

from .noise import MIN_FOR_NOISE, profile_noise
from .options import SamplingOptions
from .profiles import Stretch, best_line
from .results import SmoothedPiece, Trace
from .spectrum import Spectrum, fit_spectrum, in_bands
from .wiener import Filter, FittedFilter, MarkovFilter

_TRACE_SAMPLES = 160


def smooth(
    runs: Sequence[Stretch], options: SamplingOptions, survey: float | None
) -> tuple[list[Stretch], Filter, Spectrum | None]:
    """Return the smoothed runs, their filter and, unless they are too short, their spectrum."""
    heights = [run.heights for run in runs]
    if options.noise is None and survey is None and sum(map(len, heights)) < MIN_FOR_NOISE:
        return list(runs), Filter(), None
    lines = [best_line(z) for z in heights]
    levelled = [z - line for z, line in zip(heights, lines)]
    transforms = [fft.dct(level, norm="ortho") for level in levelled]
    bands = in_bands(transforms)
    noise = profile_noise(heights, bands, survey) if options.noise is None else options.noise**2
    spectrum = fit_spectrum(bands, noise)
    if options.smoothing == "none" or spectrum.noise < 1e-12 * options.accuracy**2:
        return list(runs), Filter(), spectrum
    smoother: Filter = FittedFilter(spectrum)
    if options.smoothing == "markov":
        about_mean = [run.heights - run.heights.mean() for run in runs]
        centred = about_mean if options.centring == "mean" else levelled
        smoother = MarkovFilter.fit(centred, spectrum.noise)
    smoothed = [
        run._replace(heights=line + smoother.apply(transform))
        for run, line, transform in zip(runs, lines, transforms)
    ]
    return smoothed, smoother, spectrum


def paired(name: str, raw: Sequence[Stretch], smoothed: Sequence[Stretch]) -> list[SmoothedPiece]:
    return [
        SmoothedPiece(name, piece, run.distances, run.heights, after.heights, run.cells)
        for piece, (run, after) in enumerate(zip(raw, smoothed), 1)
    ]


def trace(pieces: Sequence[SmoothedPiece]) -> Trace:
    """Take all of a short profile, or a stretch from the middle of a long one."""
    gap = np.full((3, 1), np.nan)
    whole = np.hstack(
        [part for p in pieces for part in ([p.distances, p.heights, p.smoothed], gap)]
    )
    # The middle of the ground that is not level, which passes over a sea.
    (sloping,) = np.nonzero(np.abs(np.diff(whole[1])) > 0)
    middle = sloping[len(sloping) // 2] if sloping.size else 0
    first = max(min(middle - _TRACE_SAMPLES // 2, whole.shape[1] - _TRACE_SAMPLES), 0)
    return Trace(pieces[0].profile, *whole[:, first : first + _TRACE_SAMPLES].copy())

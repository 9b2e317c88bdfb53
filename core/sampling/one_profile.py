"""The analysis of one profile: smooth it, then estimate its interval."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ..tiles.runner import checkpoint
from .curves import LADDER, Curve
from .estimates import Estimate, averaged, estimate
from .methods import ErrorCurves, measure
from .options import SamplingOptions
from .profiles import MIN_SAMPLES, Profile, Stretch
from .results import Findings, Pool, ProfileResult
from .smoothing import paired, smooth, trace
from .spectrum import Spectrum
from .wiener import Filter, MarkovFilter

#: A long profile gives the mean of its sections, each of at least so many samples and intervals.
SECTION_SAMPLES, SECTION_INTERVALS = 2048, 100
#: Pieces of this many samples stay in the cache. They stand for a run whose interval is short.
_PIECE_SAMPLES = 2**15
#: This many equal heights in a row are level ground.
_LEVEL_SAMPLES = 32


def below_noise(noise: float) -> str:
    """Explain σs below the noise. Interpolating keeps two thirds of the samples' variance."""
    return (
        f"σs is below the noise of {noise:.3g}: a survey as noisy errs by at least "
        f"{noise * math.sqrt(2 / 3):.3g} at any interval."
    )


def _cut(runs: Sequence[Stretch], size: int) -> list[Stretch]:
    """Cut each long run into equal pieces of `size` samples or more."""
    return [
        run._replace(heights=heights)
        for run in runs
        for heights in np.array_split(run.heights, max(len(run.heights) // size, 1))
    ]


def _sections(runs: Sequence[Stretch], size: int) -> list[list[Stretch]]:
    """Cut long runs and gather short ones, into sections of `size` samples or more."""
    sections: list[list[Stretch]] = [[]]
    filled = 0
    for run in _cut(runs, size):
        sections[-1].append(run)
        filled += len(run.heights)
        if filled >= size:
            sections.append([])
            filled = 0
    rest = sections.pop()
    return [*sections[:-1], sections[-1] + rest] if sections else [rest]


def _spectral_pool(spectrum: Spectrum, smoother: Filter, errors: ErrorCurves) -> Pool:
    bands = spectrum.bands
    wavelengths = 2 * np.pi * errors.step / bands.frequency
    first, distances = Curve.rungs(wavelengths[-1], wavelengths[0])
    frequency = 2 * np.pi * errors.step / distances

    def density(power: np.ndarray) -> Curve:
        logs = np.interp(np.log(frequency), np.log(bands.frequency), np.log(power + 1e-200))
        return Curve.of(first, 2 * errors.step * np.exp(logs), errors.weight)

    model = smoother.model(spectrum)
    unfitted = np.isnan(model)
    return Pool(
        errors,
        power=density(bands.power),
        model=density(np.where(unfitted, bands.power, model)),
        unfitted=density(bands.power * unfitted),
        gain=Curve.of(first, smoother.gain(frequency), errors.weight),
        noise_sum=spectrum.noise * errors.weight,
        noise_weight=errors.weight,
    )


def _level_share(runs: Sequence[Stretch]) -> float:
    level = 0
    for run in runs:
        lengths = np.diff(np.flatnonzero(np.diff(run.heights, prepend=np.nan, append=np.nan)))
        level += lengths[lengths >= _LEVEL_SAMPLES].sum()
    return level / sum(len(run.heights) for run in runs)


def _row(profile: Profile, found: Estimate, noise: float, step: float) -> ProfileResult:
    three = (found.linear, found.fourier, found.variogram)
    given = [value for value in three if not math.isnan(value)]
    mean = sum(given) / len(given) if given else math.nan
    note = " ".join((*found.notes, *profile.notes))
    return ProfileResult(profile.name, *three, mean, noise, found.beta, note, step)


def _problem(profile: Profile, runs: Sequence[Stretch]) -> str:
    """Say why a profile cannot be analysed, given those of its runs that are long enough."""
    if not runs:
        longest = max((len(run.heights) for run in profile.runs), default=0)
        short = f"Too short: it needs {MIN_SAMPLES} samples without a gap, and has {longest}."
        return profile.problem or short
    for run in runs:
        if not (16 * LADDER[0] < run.step and run.length < LADDER[-1]):
            return f"Its samples are {run.step:g} m apart, which cannot be right: give metres."
        if np.abs(run.heights).max() > 1e30:
            return "It has heights beyond 1e30. If they mark voids, remove them."
    return ""


def _long_runs(profile: Profile) -> list[Stretch]:
    return [
        run._replace(heights=np.asarray(run.heights, np.float64))
        for run in profile.runs
        if len(run.heights) >= MIN_SAMPLES
    ]


def usable_heights(profile: Profile) -> list[np.ndarray]:
    """Return the heights of the runs that the analysis would take."""
    runs = _long_runs(profile)
    return [] if _problem(profile, runs) else [run.heights for run in runs]


def _intervals(
    runs: Sequence[Stretch], smoother: Filter, options: SamplingOptions, weight: float
) -> tuple[Estimate, ErrorCurves]:
    """Estimate the intervals of runs that `smoother` has been applied to."""

    def errors_of(some: Sequence[Stretch]) -> ErrorCurves:
        total = ErrorCurves()
        for run in some:
            checkpoint()
            total += measure(run, smoother, options.centring == "mean", weight)
        return total

    pieces = _cut(runs, _PIECE_SAMPLES)
    errors = errors_of(pieces)
    found = estimate(errors, options.accuracy)
    if len(pieces) > len(runs) and SECTION_INTERVALS * found.linear > errors.reach:
        errors = errors_of(runs)
        found = estimate(errors, options.accuracy)
    size = max(SECTION_SAMPLES, math.ceil(SECTION_INTERVALS * found.linear / errors.step))
    if len(sections := _sections(runs, size)) > 1:
        parts = map(errors_of, sections)
        found = averaged([(estimate(part, options.accuracy), part.weight) for part in parts], found)
    return found, errors


def analyse_profile(
    profile: Profile, options: SamplingOptions, survey: float | None, traced: bool
) -> Findings:
    """`survey` is the variance of the noise over all profiles, where that was estimated."""
    raw, compares = _long_runs(profile), options.compares and options.smoothing != "none"
    if problem := _problem(profile, raw):
        row = _row(profile, Estimate(notes=(problem,)), math.nan, math.nan)
        return Findings([row], unsmoothed=[Estimate()] * compares)
    runs, smoother, spectrum = smooth(raw, options, survey)
    found, errors = _intervals(runs, smoother, options, profile.weight)

    noise = math.nan if spectrum is None else math.sqrt(spectrum.noise)
    notes = [below_noise(noise)] if noise > options.accuracy else []
    notes += found.notes
    if spectrum is None and options.smoothing != "none":
        notes.append("Too few samples to estimate the noise, so not smoothed.")
    if len(profile.runs) > 1:
        dropped = len(profile.runs) - len(raw)
        rest = f", of which {dropped} too short to use" if dropped else ""
        notes.append(f"Split at {profile.breaks} into {len(profile.runs)} pieces{rest}.")
    pool = Pool(errors) if spectrum is None else _spectral_pool(spectrum, smoother, errors)
    pool = replace(pool, level_weight=errors.weight * _level_share(raw))
    row = _row(profile, replace(found, notes=tuple(notes)), noise, errors.step)
    if isinstance(smoother, MarkovFilter):
        row = replace(row, kernel_length=len(smoother.kernel), kernel_misfit=smoother.misfit)
    before = []
    if compares:
        rough, curves = _intervals(raw, Filter(), options, profile.weight)
        before, pool = [rough], replace(pool, unsmoothed=curves)
    pieces = paired(profile.name, raw, runs)
    traces = [trace(pieces)] if traced else []
    return Findings([row], pool, traces, before, pieces if options.keeps_profiles else [])

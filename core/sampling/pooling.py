"""The analysis of many profiles, and the recommendation that they give together."""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial
from typing import Any, Callable

import numpy as np

from ..errors import InputError, arg
from ..tiles.runner import Runner
from .estimates import Estimate, estimate, metres
from .noise import survey_noise
from .one_profile import analyse_profile, below_noise, usable_heights
from .options import SamplingOptions
from .profiles import Profile
from .results import Evidence, Findings, SamplingResult

_BATCH = 8
_TRACES = 4
#: The share of level ground that earns a warning. It puts the error of the rest 12% above σs.
_MUCH_LEVEL = 0.2
#: The most profiles, and samples, from which the whole survey's noise is estimated.
_NOISE_PROFILES, _NOISE_SAMPLES = 48, 60_000


def _as_given(profile: Profile) -> Profile:
    return profile


def _survey_noise(load: Callable[[Any], Profile], items: Sequence[Any]) -> float | None:
    """Estimate the noise from the first samples of profiles that are spread over the survey."""
    profiles = []
    for item in items:
        runs = usable_heights(load(item))
        starts = np.cumsum([0, *map(len, runs)])
        room = _NOISE_SAMPLES // len(items) - starts
        profiles.append([run[:most] for run, most in zip(runs, room) if most > 0])
    return survey_noise(profiles)


def _batch(
    options: SamplingOptions,
    load: Callable[[Any], Profile],
    survey: float | None,
    items: Sequence[tuple[Any, bool]],
) -> Findings:
    found = (analyse_profile(load(item), options, survey, traced) for item, traced in items)
    return sum(found, Findings())


def _spread(count: int, wanted: int) -> set[int]:
    return {int((index + 0.5) * count / wanted) for index in range(wanted)} if count else set()


def analyse_all(
    items: Sequence[Any],
    options: SamplingOptions,
    runner: Runner,
    load: Callable[[Any], Profile] = _as_given,
) -> Findings:
    """Analyse profiles, or the things from which `load` makes them."""
    survey = None
    if options.noise is None and len(items) > 1:
        some = [items[index] for index in sorted(_spread(len(items), _NOISE_PROFILES))]
        survey = runner.stage(0, 0).call(partial(_survey_noise, load, some))
    # More than are drawn, since some may prove too short, or level.
    traced = _spread(len(items), 4 * _TRACES)
    marked = [(item, index in traced) for index, item in enumerate(items)]
    batches = [marked[first : first + _BATCH] for first in range(0, len(marked), _BATCH)]
    return sum(runner.map(partial(_batch, options, load, survey), batches), Findings())


def recommend(found: Findings, options: SamplingOptions, runner: Runner) -> SamplingResult:
    """Pool the profiles, log the answer, and warn where it needs a caveat."""
    errors, noise = found.pool.errors, found.pool.noise
    if not errors.weight:
        first = found.rows[0]
        raise InputError(
            f"None of the {len(found.rows):,} profiles can be used. Profile {first.profile}: "
            f"{first.note} Give longer or denser profiles, and check that they are told apart "
            "rightly."
        )
    unusable = sum(row.step != row.step for row in found.rows)
    if unusable:
        runner.warn(f"{unusable} of {len(found.rows)} profiles cannot be used: see their notes.")
    pooled = estimate(errors, options.accuracy)
    caveats = [below_noise(noise)] if noise > options.accuracy else []
    if pooled.kind != "measured":
        caveats.append(pooled.notes[0])
    for caveat in caveats:
        runner.warn(f"Over all profiles: {caveat}")
    level = found.pool.level_weight / errors.weight
    if _MUCH_LEVEL < level < 1 and pooled.kind != "at least":
        runner.warn(
            f"{level:.0%} of the profiles' length is perfectly level, as water is. It has no "
            f"error, so the rest has about {options.accuracy / (1 - level) ** 0.5:.2g}. To plan "
            "for the land alone, remove those heights, or give a DEM's water level as "
            f"{arg.NODATA}."
        )
    if options.noise is None and noise == 0:
        runner.info("No noise stands out from the ground, so none is removed.")
    elif options.noise is None and noise > 0:
        runner.info(f"The noise is estimated at {noise:.3g} (standard deviation).")
    elif options.noise and options.smoothing == "none":
        runner.warn(
            f"With no smoothing, {arg.NOISE} is ignored by the estimates: it is not removed."
        )
    if options.keeps_profiles and options.smoothing == "none":
        runner.warn(
            f"With no smoothing, {arg.SMOOTHED} has the heights unchanged. Choose a filter in "
            f"{arg.SMOOTHING}."
        )
    runner.info(
        f"{len(found.rows) - unusable} profiles with samples {metres(errors.step)} apart give an "
        f"interval of {metres(pooled.linear)} for an RMS error of {options.accuracy:g}."
    )
    for note in pooled.notes:
        if note not in caveats:
            runner.info(f"Over all profiles: {note}")
    telling = [each for each in found.traces if np.nanstd(each.raw) > 0] or found.traces
    traces = tuple(telling[index] for index in sorted(_spread(len(telling), _TRACES)))
    before: tuple[Estimate, ...] = ()
    if found.unsmoothed:
        before = estimate(found.pool.unsmoothed, options.accuracy), *found.unsmoothed
    return SamplingResult(
        pooled.linear,
        pooled.fourier,
        pooled.variogram,
        noise,
        " ".join(dict.fromkeys((*caveats, *pooled.notes))),
        tuple(found.rows),
        Evidence(options, found.pool, pooled, traces, before),
        smoothed=tuple(found.pieces),
    )

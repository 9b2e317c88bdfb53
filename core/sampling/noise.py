"""The variance of the white noise: of a whole survey, and of one profile in it."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ..numerics.arrays import NDArray
from .profiles import MIN_SAMPLES, split_at_voids
from .spectrum import Bands, fit_spectrum, in_bands, transform

#: Fewer samples cannot tell noise from ground.
MIN_FOR_NOISE = 20
#: Roughness is compared between about this many blocks, which have at least this many samples.
_BLOCKS, _BLOCK_SAMPLES = 16, 16
#: A profile has a noise of its own if the survey's raises its deviance by this: χ² at 99.9%.
_DIFFERS = 10.8


def _is_straight(run: NDArray) -> bool:
    return bool(np.abs(np.diff(run, 2)).max() <= 1e-12 * np.abs(run).max())


def _rounding(runs: Sequence[NDArray]) -> float:
    """Return the variance that rounding has added, if all heights are multiples of one step."""
    rises = np.abs(np.concatenate([np.diff(run) for run in runs]))
    step = rises[rises > 0].min()
    multiples = rises[rises < 20 * step] / step
    even = np.abs(multiples - np.rint(multiples)).max() < 0.01
    return step**2 / 12 if even and np.count_nonzero(multiples) >= MIN_FOR_NOISE else 0.0


def estimate_noise(runs: Sequence[NDArray]) -> float:
    """Estimate the noise where the ground is smoothest.

    Noise is everywhere, so what only some stretches have, such as scrub or boulders, is ground.
    It is at least the noise of the heights' rounding.
    """
    if all(map(_is_straight, runs)):
        return 0.0
    size = max(min(sum(map(len, runs)) // _BLOCKS, max(map(len, runs)) // 4), _BLOCK_SAMPLES)
    blocks = [np.array_split(run, max(len(run) // size, 1)) for run in runs]
    bends = [np.array([np.mean(np.diff(block, 2) ** 2) for block in run]) for run in blocks]
    every = np.concatenate(bends)
    # Water that was set to one height has no noise, and says nothing of the land's.
    flat = 1e-12 * every.max()
    measured = np.sort(every[every > flat])
    if not measured.size:
        return 0.0
    # Three standard errors of a block's mean square, which has a degree of freedom in two samples.
    limit = measured[(len(measured) - 1) // 4] * np.exp(3 * np.sqrt(4 / size))
    quiet = []
    for run, parts, bend in zip(runs, blocks, bends):
        kept = np.repeat((bend > flat) & (bend <= limit), [len(part) for part in parts])
        quiet += [piece.heights for piece in split_at_voids(np.where(kept, run, np.nan), 1.0)]
    bands = in_bands([transform(z) for z in quiet])
    # On terraces the error of rounding is not white, and the top octave has less than its share.
    noise = max(fit_spectrum(bands).noise, min(_rounding(runs), bands.top))
    return noise * len(measured) / len(every)


def survey_noise(profiles: Sequence[Sequence[NDArray]]) -> float | None:
    """Estimate one noise from the runs of several profiles; None if they are too few."""
    useful = [
        [z for z in runs if len(z) >= MIN_SAMPLES and not _is_straight(z)] for runs in profiles
    ]
    runs = [run for each in useful for run in each]
    if sum(map(bool, useful)) < 2 or sum(map(len, runs)) < MIN_FOR_NOISE:
        return None
    return estimate_noise(runs)


def profile_noise(runs: Sequence[NDArray], bands: Bands, survey: float | None) -> float:
    """Take the survey's noise, which rests on more samples, unless this profile refutes it."""
    if survey is None or all(map(_is_straight, runs)):
        return estimate_noise(runs)
    refuted = fit_spectrum(bands, survey).deviance > fit_spectrum(bands).deviance + _DIFFERS
    return estimate_noise(runs) if refuted else survey

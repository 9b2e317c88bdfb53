"""A profile's power spectrum, and its split into ground and white noise.

Frequencies are radians per sample, and powers are scaled so that white noise has its variance.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy import fft

from .profiles import best_line, split_at_voids

#: Bands are a quarter of an octave wide, and narrower near the top, where the noise shows.
_EDGES = np.pi * np.append(2.0 ** (np.arange(-120, -8) / 4), np.linspace(0.25, 1, 17))
#: The shapes tried. A knee of 0 is the plain power law.
_EXPONENTS, _KNEES = (
    grid.reshape(-1, 1) for grid in np.meshgrid(np.arange(1.5, 6.1, 0.25), [0, 0.15, 0.4, 1.1])
)
#: Real ground follows no one power law, so the fit stops where the power is this many times that
#: of the top octave. Beyond that the filter passes everything anyway.
_RANGE = 300.0
#: Added to each shape's deviance. On a short profile, very rough ground explains white noise as
#: well as noise does, but real ground is seldom so rough. A long profile overrules this.
_DOUBT = 2.0 * np.maximum(3 - _EXPONENTS[:, 0], 0)
_ROUNDS = 12
_BLOCKS, _BLOCK_SAMPLES = 16, 16


def _shape(frequency: NDArray, exponent: NDArray, knee: NDArray) -> NDArray:
    """Fall as frequency^−exponent above the knee, and as a random walk's power below it."""
    # This is frequency as a sampled process feels it: a random walk's power is exactly 1/sine.
    sine = 4 * np.sin(frequency / 2) ** 2
    return (sine + knee**2) ** (1 - exponent / 2) / sine


@dataclass(frozen=True, eq=False)
class Spectrum:
    """The mean power in bands of `counts` coefficients, and the model fitted to it."""

    frequency: NDArray[np.float64]
    power: NDArray[np.float64]
    counts: NDArray[np.float64]
    #: The ground's power in each band, and the noise's variance.
    ground: NDArray[np.float64]
    noise: float


def _bands(coefficients: Sequence[NDArray]) -> tuple[NDArray, NDArray, NDArray]:
    # The first two coefficients went with the straight line.
    frequency = np.concatenate([np.pi * np.arange(2, len(c)) / len(c) for c in coefficients])
    power = np.concatenate([c[2:] ** 2 for c in coefficients])
    band = np.searchsorted(_EDGES, frequency)
    counts = np.bincount(band).astype(np.float64)
    used = counts > 0
    frequency, power = (np.bincount(band, v)[used] / counts[used] for v in (frequency, power))
    return frequency, power, counts[used]


def _whittle(
    frequency: NDArray, power: NDArray, counts: NDArray, noise: float | None
) -> tuple[float, int, float]:
    """Return the likeliest (level, shape's number, noise) of level · shape + noise.

    For each shape the other two enter linearly, and reweighted least squares finds the
    maximum of Whittle's likelihood.
    """
    shape = _shape(frequency, _EXPONENTS, _KNEES)
    floor = np.full(len(shape), 0.5 if noise is None else noise)
    level = np.mean((power / shape)[:, : max(len(power) // 3, 1)], axis=1) + 1e-30
    model = level[:, None] * shape + floor[:, None]
    for _ in range(_ROUNDS):
        weights = counts / model**2
        weighted = weights * shape
        ss, s1, sp = (weighted * shape).sum(axis=1), weighted.sum(axis=1), weighted @ power
        if noise is None:
            total, p1 = weights.sum(axis=1), weights @ power
            free = (ss * p1 - s1 * sp) / np.maximum(ss * total - s1 * s1, 1e-12 * ss * total)
            floor = (floor + np.clip(free, 0.0, p1 / total)) / 2
        level = (level + np.maximum(sp - s1 * floor, 0.0) / ss) / 2
        model = level[:, None] * shape + floor[:, None]
    best = np.argmin((np.log(model) + power / model) @ counts + _DOUBT)
    return float(level[best]), int(best), float(floor[best])


def fit_spectrum(coefficients: Sequence[NDArray], noise: float | None = None) -> Spectrum:
    """Fit a power law and white noise to the cosine transforms of a profile's levelled runs.

    `noise` is the noise's variance, where that is known.
    """
    frequency, power, counts = _bands(coefficients)
    top = frequency >= np.pi / 2
    unit = float(np.average(power[top], weights=counts[top]))
    if unit < 1e-200:
        return Spectrum(frequency, power, counts, power, noise or 0.0)
    (strong,) = np.nonzero((power > _RANGE * unit) & (frequency < np.pi / 4))
    first = strong[-1] + 1 if strong.size else 0
    level, best, floor = _whittle(
        frequency[first:],
        power[first:] / unit,
        counts[first:],
        None if noise is None else noise / unit,
    )
    ground, floor = unit * level * _shape(frequency, _EXPONENTS[best], _KNEES[best]), unit * floor
    # Dunes or furrows make a peak that no power law has. It is ground, and must not be removed.
    peak = power > (ground + floor) * (1 + 4 / np.sqrt(counts)) ** 2
    peak[:first] = True
    ground = np.where(peak, np.maximum(power - floor, ground), ground)
    return Spectrum(frequency, power, counts, ground, floor if noise is None else noise)


def quiet_noise(runs: Sequence[NDArray]) -> float | None:
    """Estimate the noise's variance where the ground is smoothest; None if it is alike all along.

    Noise is everywhere, so what only some stretches have, such as scrub or boulders, is ground.
    """
    size = max(sum(map(len, runs)) // _BLOCKS, _BLOCK_SAMPLES)
    blocks = [np.array_split(run, max(len(run) // size, 1)) for run in runs]
    bends = [np.array([np.mean(np.diff(block, 2) ** 2) for block in run]) for run in blocks]
    every = np.concatenate(bends)
    # Water that was set to one height has no noise, and says nothing of the land's.
    flat = 1e-12 * every.max()
    measured = np.sort(every[every > flat])
    if not measured.size:
        return None
    # Three standard errors of a block's mean square, which has a degree of freedom in two samples.
    limit = measured[(len(measured) - 1) // 4] * np.exp(3 * np.sqrt(4 / size))
    if measured[-1] <= limit:
        return None
    quiet = []
    for run, parts, bend in zip(runs, blocks, bends):
        kept = np.repeat((bend > flat) & (bend <= limit), [len(part) for part in parts])
        quiet += [piece.heights for piece in split_at_voids(np.where(kept, run, np.nan), 1.0)]
    transforms = [fft.dct(z - best_line(z), norm="ortho") for z in quiet]
    return fit_spectrum(transforms).noise * len(measured) / len(every)

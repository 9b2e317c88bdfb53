"""The square root of the power spectrum of the levelled data: the paper's Figure 3."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import reduce
from operator import add

import numpy as np

from ..numerics.arrays import NDArray
from ..tiles.runner import Runner
from .bases import Fourier
from .samples import Observed

#: The paper's spectra go this far.
_HARMONICS = 30
#: Less than this share of the heights' range is rounding.
_ROUNDING = 1e-12


@dataclass(frozen=True)
class SpectrumRow:
    """One pair of harmonics."""

    #: The waves across the map, each way.
    east: int
    north: int
    #: From crest to crest, on the ground.
    wavelength: float
    #: √(cc² + cs² + sc² + ss²), in the heights' unit.
    amplitude: float


def fills_its_lattice(samples: Observed) -> bool:
    """Tell whether the waves are orthogonal on the data, which makes their spectrum exact."""
    return samples.count == samples.distinct == math.prod(samples.lattice)


def amplitude_spectrum(samples: Observed, runner: Runner) -> NDArray:
    """Return √(cc² + cs² + sc² + ss²) of the levelled data, by harmonic [north, east].

    Each coefficient is a projection, which on a full grid is the least-squares value, and which
    stays bounded where voids or scattered points would not determine that.
    """
    side = max(samples.lattice) if fills_its_lattice(samples) else samples.distinct**0.5 - 2
    basis = Fourier(int(np.clip(side // 2, 1, _HARMONICS)))
    sums = reduce(add, samples.sums(basis, runner).values())
    columns, plane = basis.unaliased(samples.lattice), np.arange(3)
    gram, right = basis.gram(sums.moments, plane, columns), sums.right(basis, columns)
    levelled = right - np.linalg.lstsq(gram[:, :3], right[:3], rcond=None)[0] @ gram
    east, north = (basis.terms[1:, columns[3:]] + 1) // 2
    # A wave's mean square is a half, but 1 at harmonic 0 and at two cells a wave.
    weights = [
        np.where((numbers == 0) | (2 * numbers == cells), 1, 2)
        for numbers, cells in zip((north, east), samples.lattice)
    ]
    power = np.zeros((north.max() + 1, east.max() + 1))
    np.add.at(power, (north, east), (levelled[3:] * weights[0] * weights[1] / samples.count) ** 2)
    return np.sqrt(power) * (power > _ROUNDING**2) * samples.scale


def spectrum_rows(
    samples: Observed, amplitudes: NDArray, metres: NDArray
) -> tuple[SpectrumRow, ...]:
    """List all but the mean. `metres` turns a step on the map into one on the ground."""
    # u and v each gain 2 in a wave of harmonic 1.
    slopes = samples.placement(Fourier(1)).inverse @ np.linalg.inv(metres)
    across, up = (np.linalg.norm(slopes, axis=1) / 2).tolist()
    return tuple(
        SpectrumRow(east, north, 1 / math.hypot(east * across, north * up), float(amplitude))
        for (north, east), amplitude in np.ndenumerate(amplitudes)
        if east or north
    )

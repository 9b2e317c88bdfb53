"""Reads a spectrum for the waves and lines that are worth fitting."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Callable, NamedTuple

import numpy as np
from scipy.ndimage import median_filter

from ..numerics.arrays import NDArray
from ..screening.peaks import CYCLES, DetailSpectrum, Peak
from .hints import FEWEST_CYCLES, Hints
from .lines import Lines
from .waves import Wave

MOST_WAVES, _MOST_LINES = 16, 4
#: A peak this much weaker than the first waits a round, as it may be an echo of that one.
_ECHO = 20
#: With one hint and with two, there are fewer places for chance to make a peak.
_HINTED = (15, 11)
#: A peak that fails, but stands this far over the median around it, may be a wave's that curves or
#: has little room. It is tried.
_BLURRED = 300
#: So many peaks, of the DEM and of its block means, are those of ground that repeats.
_CROWD = 30, 5
#: Lines are tried where the median power along a ray is this many times that of the rays beside.
_RIDGE = 3.5
#: The highest harmonic that is told for one.
_HARMONICS = 16


class Level(NamedTuple):
    """A grid of blocks of `factor` cells, and the periods that it measures, in blocks."""

    factor: int
    shortest: float
    longest: float


def is_multiple(down: NDArray | float, across: NDArray | float, wave: Wave) -> NDArray[np.bool_]:
    """Mark the frequencies that a wave's harmonics have on the grid."""
    orders = np.r_[-_HARMONICS:-1, 2 : _HARMONICS + 1]
    gaps = (
        ((np.subtract.outer(own, orders * theirs) + 0.5) % 1 - 0.5) / doubt
        for own, theirs, doubt in zip((down, across), wave.way, wave.doubt)
    )
    return (np.hypot(*gaps) < 1).any(axis=-1)


@dataclass(frozen=True, eq=False)
class WaveFinder:
    level: Level
    hints: Hints
    #: In the level's own cells.
    known: Sequence[Wave]
    spectrum: DetailSpectrum
    shape: tuple[int, int]

    def _harmonic(self, down: NDArray | float, across: NDArray | float) -> NDArray:
        return np.any([is_multiple(down, across, wave) for wave in self.known], axis=0)

    def _sought(self, down: NDArray, across: NDArray) -> NDArray:
        (factor, shortest, longest), cycles = self.level, self.spectrum.cycles(down, across)
        meant = self.hints.fit(down / factor, across / factor, cycles)
        meant |= self._harmonic(down, across)
        cells = 1 / np.maximum(np.hypot(down, across), 1e-9)
        fewest = CYCLES if self.hints.period is None else FEWEST_CYCLES
        return meant & (cells >= shortest) & (cells <= longest) & (cycles >= fewest - 0.5)

    def _waves(self, peaks: list[Peak]) -> list[Wave]:
        apart, known = self.spectrum.apart, [wave.way for wave in self.known]
        peaks = [peak for peak in peaks if peak.power > self.crowd or self._harmonic(*peak[:2])]
        peaks = [peak for peak in peaks if all(apart(peak, other) > 1.5 for other in known)]
        return [
            Wave.found(peak.down, peak.across, peak.ratio, self.spectrum.shape, self.shape)
            for peak in peaks[: max(MOST_WAVES - len(known), 0)]
            if _ECHO * peak.power > max(each.power for each in peaks)
        ]

    @cached_property
    def _peaks(self) -> list[Peak]:
        return self.spectrum.peaks(self.spectrum.threshold / 2, self._sought)

    @property
    def crowd(self) -> float:
        """The power that a wave needs among many peaks, as a mirrored DEM has; else 0."""
        many = _CROWD[self.level.factor > 1]
        return _ECHO * self._peaks[many // 2].power if len(self._peaks) >= many else 0.0

    def clear(self) -> list[Wave]:
        least = self.spectrum.threshold
        return self._waves([peak for peak in self._peaks if peak.ratio >= least])

    def blurred(self) -> tuple[Wave, float] | None:
        """Return a wave that only its fit can tell from terrain, and its peak's power."""
        peaks = self.spectrum.peaks(_BLURRED, self._many_cycles, plain=True)[:1]
        waves = self._waves(peaks)
        if not waves or any(waves[0].blocks_apart(each) < 1 for each in self.known):
            return None
        return waves[0], peaks[0].power

    def _many_cycles(self, down: NDArray, across: NDArray) -> NDArray:
        """Among long waves the terrain's power is too uneven to judge any but a clear peak."""
        return self._sought(down, across) & (self.spectrum.cycles(down, across) >= CYCLES - 0.5)

    def faint(self, look: Callable[..., DetailSpectrum]) -> list[Wave]:
        """Look again at the likeliest peak, under weights that suit its direction."""
        given, usual = self.hints.given, self.spectrum.threshold
        least, plain = (usual, *_HINTED)[given], given == 2
        peaks = (
            self.spectrum.peaks(least / 2, self._many_cycles, plain=plain) if given else self._peaks
        )
        for wave in self._waves(sorted(peaks, key=lambda peak: -peak.ratio)[:1]):
            if wave.ratio >= least:
                return [wave]
            peaks = look(wave.detail).peaks(least, self._many_cycles, plain=plain)
            return self._waves([p for p in peaks if self.spectrum.apart(p, wave.way) < 1])
        return []


def new_lines(spectrum: DetailSpectrum, hints: Hints, tried: Sequence[Lines]) -> list[Lines]:
    """Offsets on lines have power all along one ray."""
    found: list[Lines] = []
    cycles = np.linspace(0.08, 0.5, 100)
    least = math.log(_RIDGE) if hints.angle is None else 0
    for turned in (False, True):
        long = spectrum.shape[not turned]
        slopes = np.arange(-long - 1, long + 2) / long
        rays = np.broadcast_arrays(cycles, slopes[:, None] * cycles)[:: 1 - 2 * turned]
        logs = np.log(spectrum.at(*rays) + 1e-20)
        beside = np.median([np.roll(logs, step, 0) for step in (-24, -16, 16, 24)], axis=0)
        ridge = np.median(logs - beside, axis=1)
        ridge -= median_filter(ridge, 41, mode="wrap")
        ridge[~hints.along(*(np.ones_like(slopes), slopes)[:: 1 - 2 * turned])] = -math.inf
        best = int(ridge.argmax())
        slope = float(slopes[best]) if abs(best - long - 1) > 1 else 0.0
        lines = Lines.found(turned, slope, 2 / long, hints.source)
        if ridge[best] > least and not any(_parallel(lines, e) for e in (*tried, *found)):
            found.append(lines)
    return found[: _MOST_LINES - len(tried)]


def _parallel(lines: Lines, other: Lines) -> bool:
    (a, b), (c, d) = lines.way, other.way
    return abs(a * d - b * c) < 3 * lines.doubt


def on_ray(wave: Wave, lines: Lines) -> bool:
    (a, b), (c, d) = wave.way, lines.way
    return abs(a * d - b * c) < 3 * max(wave.doubt)

"""Profiles as the analysis takes them: evenly spaced runs of heights, split at gaps."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..numerics.arrays import NDArray

#: The fewest samples in a run that can be analysed.
MIN_SAMPLES = 8
#: A sample this close to its place in an even row, in steps, is taken to be there.
_SLACK = 0.1
#: A step this many times as long as others is of another kind.
_WIDE = 2.5


class Stretch(NamedTuple):
    """Heights `step` metres apart, of which the first is `start` metres along the profile."""

    heights: NDArray[np.floating]
    step: float
    start: float = 0.0
    #: From a DEM, each height's fractional (row, column).
    cells: NDArray[np.float64] | None = None

    @property
    def length(self) -> float:
        return (len(self.heights) - 1) * self.step

    @property
    def distances(self) -> NDArray[np.float64]:
        return self.start + self.step * np.arange(len(self.heights), dtype=np.float64)


@dataclass(frozen=True, eq=False)
class Profile:
    name: str
    runs: tuple[Stretch, ...]
    #: What was done to the samples, for the profile's note.
    notes: tuple[str, ...] = ()
    #: How much a metre of it counts among other profiles.
    weight: float = 1.0
    #: Why it has no runs, where that is known.
    problem: str = ""
    #: What parts its runs.
    breaks: str = "gaps"


def split_at_voids(
    heights: NDArray, step: float, start: float = 0.0, cells: NDArray | None = None
) -> tuple[Stretch, ...]:
    """Return the stretches of evenly spaced heights that lie between NaNs."""
    edges = np.flatnonzero(np.diff(np.isfinite(heights), prepend=False, append=False))
    return tuple(
        Stretch(
            heights[part], step, start + part.start * step, None if cells is None else cells[part]
        )
        for part in map(slice, edges[::2], edges[1::2])
    )


def _even_run(distances: NDArray, heights: NDArray, step: float) -> tuple[Stretch, bool]:
    """Return a stretch with no gap as a run, and whether it had to be resampled."""
    start, length = float(distances[0]), float(distances[-1] - distances[0])
    if len(distances) == 1:
        return Stretch(heights, step, start), False
    own = length / (len(distances) - 1)
    if np.abs(distances - start - own * np.arange(len(distances))).max() <= _SLACK * own:
        return Stretch(heights, own, start), False
    from scipy.interpolate import PchipInterpolator

    # Straight lines would cut every crest, and a spline would overshoot between close samples.
    stations = np.linspace(start, start + length, max(round(length / step), 1) + 1)
    resampled = PchipInterpolator(distances, heights)(stations)
    return Stretch(resampled, length / (len(stations) - 1), start), True


def _even_runs(distances: NDArray, heights: NDArray) -> list[tuple[Stretch, bool]]:
    """Split samples of about one spacing at their gaps, and make each piece even."""
    steps = np.diff(distances)
    usual, wide = np.median(steps), np.sort(steps)[int(0.9 * (len(steps) - 1))]
    # The second limit keeps the long steps of an irregular survey from counting as gaps.
    gap = steps > max(3.5 * usual, _WIDE * wide)
    regular = np.mean(np.abs(steps - usual) < _SLACK * usual) > 0.7
    step = float(usual if regular else steps[~gap].mean())
    cuts = np.flatnonzero(gap) + 1
    pieces = zip(np.split(distances, cuts), np.split(heights, cuts))
    return [_even_run(along, z, step) for along, z in pieces]


def _by_spacing(steps: NDArray) -> list[slice]:
    """Set apart the samples of each long stretch that is much sparser than most."""
    sparse = steps > _WIDE * np.median(steps)
    ends = np.flatnonzero(np.diff(sparse, prepend=False, append=False)).reshape(-1, 2)
    cuts = np.union1d(ends[ends[:, 1] - ends[:, 0] >= MIN_SAMPLES], [0, len(steps)]).tolist()
    return [slice(first, last + 1) for first, last in zip(cuts, cuts[1:])]


def from_samples(name: str, distances: NDArray, heights: NDArray) -> Profile:
    """Sort samples, average those at one distance, split them at gaps and space them evenly."""
    known = np.isfinite(distances) & np.isfinite(heights)
    distances, slot, repeats = np.unique(distances[known], return_inverse=True, return_counts=True)
    heights = np.bincount(slot, heights[known], len(distances)) / repeats
    if len(distances) < 2:
        return Profile(name, (Stretch(heights, 1.0),))
    notes = []
    if len(slot) > len(distances):
        notes.append(f"Heights at the same distance were averaged ({np.sum(repeats > 1)} places).")
    stretches = _by_spacing(np.diff(distances))
    found = [pair for part in stretches for pair in _even_runs(distances[part], heights[part])]
    if resampled := [run.step for run, changed in found if changed]:
        notes.append(f"Unevenly spaced: resampled every {resampled[0]:.3g} m.")
    breaks = "gaps" if len(stretches) == 1 else "gaps or changes of spacing"
    return Profile(name, tuple(run for run, _ in found), tuple(notes), breaks=breaks)


def joined(name: str, parts: list[Profile]) -> Profile:
    """Put profiles end to end, as runs of one."""
    runs: list[Stretch] = []
    for part in parts:
        shift = runs[-1].start + runs[-1].length - part.runs[0].start if runs and part.runs else 0
        runs += [run._replace(start=run.start + shift) for run in part.runs]
    notes = dict.fromkeys(note for part in parts for note in part.notes)
    breaks = max((part.breaks for part in parts), key=len, default="gaps")
    return Profile(name, tuple(runs), tuple(notes)[:2], breaks=breaks)


def best_line(heights: NDArray) -> NDArray[np.float64]:
    """Return the least-squares straight line through evenly spaced heights."""
    along = np.arange(len(heights)) - (len(heights) - 1) / 2
    mean = heights.mean(dtype=np.float64)
    return mean + along * (np.einsum("i,i", along, heights - mean) / np.einsum("i,i", along, along))

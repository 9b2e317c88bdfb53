"""Finds the stripes of a `Source` once, then subtracts them tile by tile."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from ..errors import arg
from ..numerics.moments import Moments
from ..screening.artefacts import warn_of_resampling
from ..screening.detail import HALO, unstriped
from ..screening.peaks import CYCLES
from ..tiles.runner import Runner
from ..tiles.sinks import Sink
from ..tiles.source import Source
from ..tiles.window import TILE, Window
from .candidates import MOST_WAVES, is_multiple
from .hints import Hints
from .lines import Lines
from .passes import Part
from .search import StripeSearch, find_stripes
from .waves import Wave

#: The least side of a DEM, and the fewest cells on which stripes could be told.
_SMALLEST, _FEWEST = 16, 400
#: Waves this many cycles across a window apart, or fewer, are one whose strength drifts.
_BEATING = 8


class StripePattern(NamedTuple):
    """One set of parallel stripes.

    Attributes
    ----------
    angle : float
        The bearing along them, from 0 to 180 degrees.
    period : float
        The metres from one to the next; NaN where each line of cells has an offset of its own.
    rms : float
        Their root mean square height.
    ratio : float
        Their power over that of the terrain, where they were found.
    drifts : bool
        Whether their strength varies from place to place.
    """

    angle: float
    period: float
    rms: float
    ratio: float
    drifts: bool

    @property
    def kind(self) -> str:
        return "an offset on each line" if math.isnan(self.period) else "a wave"


@dataclass(frozen=True, eq=False)
class Destriping:
    """The numbers of a run. The patterns come from the tallest down."""

    hints: Hints
    search: StripeSearch
    patterns: list[StripePattern]
    removed: Moments


def _belongs(wave: Wave, group: list[Wave]) -> bool:
    down, across, first = np.array(wave.down), np.array(wave.across), group[0]
    gaps = np.array([down, across]) + np.outer((1, -1), (first.down, first.across))
    beats = np.hypot(*(gaps / first.doubt).T).min() <= _BEATING
    return bool(beats or is_multiple(down, across, first))


def _grouped(parts: tuple[Part, ...]) -> list[Sequence[Part]]:
    """Put each wave with its harmonics. The tallest of a group stands for it."""
    groups: list[list[Wave]] = []
    waves = (part for part in parts if isinstance(part, Wave))
    for wave in sorted(waves, key=lambda each: -each.height):
        if home := next((group for group in groups if _belongs(wave, group)), None):
            home.append(wave)
        else:
            groups.append([wave])
    return [*groups, *([part] for part in parts if isinstance(part, Lines))]


def _subtract(source: Source, groups: list[Sequence[Part]], window: Window) -> dict[str, Any]:
    if not groups:
        z = source.read(window)
        return {"heights": z, "removed": z - z, "summary": [Moments.of(z - z)]}
    tile = source.tile(window, HALO)
    z, skipped = tile.z[tile.inner], unstriped(tile.z, source.step)[tile.inner]
    heights, sizes = z.copy(), []
    for group in groups:
        stripes = np.where(skipped, 0, sum(part.heights(window) for part in group)) + 0 * z
        heights -= stripes
        sizes.append(Moments.of(stripes))
    return {
        "heights": heights,
        "removed": z - heights,
        "summary": [Moments.of(z - heights), *sizes],
    }


def _pattern(group: Sequence[Part], hints: Hints, size: Moments) -> StripePattern:
    first = group[0]
    angle, period = map(float, hints.describe(*first.way))
    period = period if isinstance(first, Wave) else math.nan
    ratio = max(part.ratio for part in group)
    # Just under 180° is 0°.
    return StripePattern(round(angle, 3) % 180, period, size.rms, ratio, first.envelope.drifts)


def _tell(found: Destriping, runner: Runner) -> None:
    hints, unit = found.hints, found.hints.source.unit.name
    for each in found.patterns:
        period = "" if math.isnan(each.period) else f" and {arg.PERIOD} = {each.period:.5g} m"
        size = f"{each.rms:.3g} {unit}".rstrip()
        runner.info(
            f"Stripes: {each.kind}, with {arg.ANGLE} = {round(each.angle, 1) % 180:g}°{period}, "
            f"{size} high (root mean square){', of varying strength' * each.drifts}."
        )
    parts = found.search.dem.parts
    waves = [part for part in parts if isinstance(part, Wave)]
    if waves and len(waves) == len(parts):
        warn_of_resampling(hints.source, runner.stage(1, 1))
    if len(waves) >= MOST_WAVES:
        runner.warn(
            f"The search ended at {MOST_WAVES} waves. So many may be a texture of the ground: "
            f"look at {arg.REMOVED}. If they are stripes, run it again for more."
        )
    if hints.period and any(
        np.hypot(*np.multiply(wave.way, hints.source.occupied.shape)) < CYCLES - 1 for wave in waves
    ):
        runner.warn(
            f"A wave of this {arg.PERIOD} is so long that landforms can pass for it. Look at "
            f"{arg.REMOVED}, or use a larger DEM."
        )
    if any(isinstance(part, Wave) or part.turned or part.slope for part in parts):
        hints.source.warn_of_seam("the search for stripes", runner.warn)
    if not parts and found.search.before.cells < _FEWEST and np.ptp(hints.source.summary[1:]):
        runner.warn(
            "Voids and flats leave too little ground on which to tell stripes. Fill small voids "
            "first, or use a larger DEM."
        )
    elif not parts and hints.given:
        pairs = ((arg.ANGLE, hints.angle), (arg.PERIOD, hints.period))
        names = " and ".join(name for name, value in pairs if value is not None)
        runner.warn(
            f"No stripes fit the {names} given. The angle is the bearing along the stripes, and "
            "the period is in metres. Leave both unset to search for any."
        )


def destripe_dem(
    hints: Hints, sinks: Mapping[str, Sink], runner: Runner, tile: int = TILE
) -> Destriping:
    """Fill the sinks "heights" and "removed"."""
    hints.source.require(_SMALLEST)
    search = find_stripes(hints, runner.stage(0, 0.8))
    groups = _grouped(search.dem.parts)
    job = partial(_subtract, hints.source, groups)
    tallies = runner.stage(0.8, 1).paint(job, hints.source.windows(tile), sinks)
    removed, *sizes = (sum(each, Moments()) for each in zip(*tallies))
    patterns = [_pattern(group, hints, size) for group, size in zip(groups, sizes)]
    found = Destriping(hints, search, sorted(patterns, key=lambda each: -each.rms), removed)
    _tell(found, runner)
    return found

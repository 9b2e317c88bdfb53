"""Measures the change between two surveys."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

from scipy.special import ndtri

from ..alignment.ground import FEWEST, StableGround, stable_ground
from ..alignment.moving import Moved
from ..alignment.pair import SurveyPair
from ..alignment.registration import Registration, register
from ..errors import InputError, arg
from ..numerics.spacing import compass
from ..tiles.areas import Area, Rectangle
from ..tiles.runner import Runner
from ..tiles.sinks import Sink
from ..tiles.source import Source
from ..tiles.window import Window
from . import doubts
from .budget import ErrorBudget, Volume, volumes
from .covariance import NoiseModel
from .stable import StableNoise, measure_noise, without_changes
from .tally import Tallying, ZoneSums

ALIGNMENTS = ("none", "heights", "position")
_ASTRAY = f"No zone lies where both DEMs have heights. Check {arg.ZONES} and its CRS."


@dataclass(frozen=True)
class ChangeOptions:
    align: str = "none"
    confidence: float = 0.95
    noise: float | None = None

    def __post_init__(self) -> None:
        if self.align not in ALIGNMENTS:
            raise InputError(
                f"{arg.ALIGN} cannot be {self.align!r}. Choose from {', '.join(ALIGNMENTS)}."
            )
        if not 0.5 <= self.confidence < 1:
            raise InputError(
                f"{arg.CONFIDENCE} must be from 0.5 to below 1, as 0.95 is, not {self.confidence}."
            )
        if self.noise is not None and not 0 <= self.noise < 1e30:
            raise InputError(f"{arg.NOISE} must be a size of heights, 0 or more, not {self.noise}.")

    @property
    def factor(self) -> float:
        """The standard deviations in half a normal interval."""
        return float(ndtri((1 + self.confidence) / 2))


class ChangeAreas(NamedTuple):
    zones: Sequence[Area] = ()
    #: The ground that lies in any zone.
    together: Area | None = None
    stable: Area | None = None
    unstable: Area | None = None


class Footing(NamedTuple):
    """What the errors stand on."""

    #: With the DEM moved, if that was asked for.
    pair: SurveyPair
    #: What stable ground showed, if there is any.
    registration: Registration | None = None
    stable: StableNoise | None = None
    #: None if the noise is unknown.
    model: NoiseModel | None = None


class Changes(NamedTuple):
    options: ChangeOptions
    footing: Footing
    total: Volume
    zones: list[Volume]
    #: In the unit of the heights; NaN if it is unknown.
    limit: float

    @property
    def numbers(self) -> dict[str, float]:
        total = self.total
        return {
            "net_volume": total.net,
            "net_volume_error": total.net_error,
            "cut_volume": total.cut,
            "fill_volume": total.fill,
            "detection_limit": self.limit,
        }


def _unaided(ground: StableGround, noise: float | None, runner: Runner) -> Footing:
    """Shape a given noise like the finest part of all differences, which hold it and the change."""
    if ground.pair.unstable:
        ground = stable_ground(replace(ground.pair, unstable=()), runner.stage(0, 0.3))
    pair = ground.pair
    if ground.cells < FEWEST:
        return Footing(pair, model=None if noise is None else NoiseModel.white(noise**2))
    # This also tells if the two differ by a unit or a datum.
    found = register(ground, False, runner.stage(0.3, 0.5))
    if noise is None:
        return Footing(pair, found)
    every = measure_noise(ground, pair, found.before, pair.region, runner.stage(0.5, 1))
    return Footing(pair, found, model=every.model.scaled(noise**2, finest=True))


def _footing(
    pair: SurveyPair, areas: ChangeAreas, options: ChangeOptions, seen: Window, runner: Runner
) -> Footing:
    ground, noise = stable_ground(pair, runner.stage(0, 0.25)), options.noise
    outside = f"Set {arg.STABLE} to ground that did not change, or leave some outside the zones."
    if options.align != "none":
        ground.require("align the DEMs", outside if areas.zones and not areas.stable else "")
    elif areas.stable:
        ground.require("measure the noise")
    elif ground.cells < FEWEST:
        return _unaided(ground, noise, runner.stage(0.25, 1))
    found, pair = register(ground, False, runner.stage(0.25, 0.5)), ground.pair
    if moving := options.align == "position":
        pair = replace(pair, dem=Moved(pair.dem, found.shift.cells))
    half = runner.stage(0.5, 1 if any(areas) else 0.75)
    stable = measure_noise(ground, pair, found.after if moving else found.before, seen, half)
    if not any(areas):
        pair, stable = without_changes(ground, pair, stable, seen, runner.stage(0.75, 1))
        if doubts.unlike_noise(stable):
            if noise is None or options.align != "none":
                return Footing(pair, found, stable)
            return Footing(pair, found, model=stable.model.scaled(noise**2, finest=True))
    model = stable.model if noise is None else stable.model.scaled(noise**2, finest=False)
    return Footing(pair, found, stable, model)


def _log(footing: Footing, options: ChangeOptions, runner: Runner) -> None:
    (pair, found, stable, _), align = footing, options.align
    if found and stable:
        unit = f" {pair.dem.unit.name}".rstrip()
        runner.info(
            f"On {stable.cells.squares:,.0f} cells of stable ground, the later DEM lies "
            f"{stable.offset:+.4g}{unit} above the earlier one, with an NMAD of "
            f"{stable.nmad:.3g}{unit}." + " That offset is taken off." * (align != "none")
        )
        if align == "position" and found.shift.known.size:
            runner.info(f"The later DEM was first moved {compass(*found.east_north, 3)}.")


def _warnings(made: Changes, areas: ChangeAreas, sums: ZoneSums) -> Iterator[str]:
    (pair, found, stable, model), options = made.footing, made.options
    metres, unit = pair.dem.z_factor, pair.dem.unit.name
    if not stable:
        given = doubts.of_given_noise(options.noise or 0.0, made.total, metres, options.factor)
        yield given if model else doubts.NO_STABLE_GROUND
    elif not model:
        yield doubts.ALL_CHANGED if options.align == "none" else doubts.ALIGNED_ON_CHANGE
    elif not any(areas):
        yield doubts.MOSTLY_STABLE
    elif options.noise is None:
        yield from doubts.of_noise(stable, unit)
    if stable and areas.stable and areas.zones:
        yield from doubts.of_overlap(stable, sums)
    if found:
        width = made.total.net_error / metres if model else math.inf
        yield from doubts.of_alignment(found, stable, options.align, sums, width)
    yield from doubts.of_voids(made.zones)


def measure_change(
    dem: Source,
    reference: Source,
    areas: ChangeAreas,
    options: ChangeOptions,
    sinks: Mapping[str, Sink],
    runner: Runner,
) -> Changes:
    """Send DEM − reference to the sinks "difference", "significant" and "stable", and add it up."""
    zoned = None if areas.stable else areas.together
    pair = SurveyPair.of(dem, reference, runner, areas.stable, areas.unstable, zoned)
    whole = areas.together or Rectangle(pair.once)
    if not (seen := whole.window.overlap(pair.shared)).cells and pair.shared.cells:
        raise InputError(_ASTRAY)
    pair, found, stable, model = footing = _footing(
        pair, areas, options, seen, runner.stage(0, 0.6)
    )
    _log(footing, options, runner)
    spread = options.noise if options.noise is not None else stable.nmad if stable else math.nan
    limit, removed = options.factor * spread, stable if options.align != "none" else None
    zones = [*areas.zones, whole] if len(areas.zones) != 1 else [whole]
    offset, usual = removed.offset if removed else 0.0, stable.usual if stable else None
    job = Tallying(pair, zones, offset, max(limit, pair.rounding / 1000), usual, dem.sense)
    tallies = job.run(sinks, runner.stage(0.6, 0.97))
    if not tallies[-1].sums.area:
        raise InputError(_ASTRAY)
    shift = found.shift.covariance if found and options.align == "position" else None
    budget = ErrorBudget(model, stable, bool(removed), shift, options.confidence) if model else None
    rows = volumes(zones, tallies, dem, budget, limit, runner.stage(0.97, 1))
    made = Changes(options, footing, rows[-1], rows[: len(areas.zones)], limit)
    for warning in _warnings(made, areas, tallies[-1].sums):
        (runner.info if warning == doubts.MOSTLY_STABLE else runner.warn)(warning)
    return made

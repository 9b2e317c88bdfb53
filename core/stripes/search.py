"""Finds the waves and lines of a whole DEM, the strongest first, and fits them together."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from ..errors import arg
from ..screening.detail import resolution_of
from ..screening.peaks import DetailSpectrum
from ..tiles.runner import Runner
from ..tiles.source import Source
from ..tiles.window import Window
from .candidates import Level, WaveFinder, new_lines, on_ray
from .hints import Hints
from .lines import Lines
from .passes import Part, Striped
from .waves import Wave

_ROUNDS = 6
#: A wave is dropped if its fit has less evidence, or it is lower than this share of the tallest.
_EVIDENCE, _SLIGHT = 6, 0.003
#: The power of a blurred peak over that of the background which its fit leaves.
_PROVEN = 100
#: In cells of the next overview: the longest wave that is measured without it, and the shortest
#: that is measured on it. It has at most so many cells, and at least so many a side.
_LONGEST, _SHORTEST, _OVERVIEW, _SMALLEST = 6, 3, 1 << 22, 24
#: A wave under this ratio is a field's if it covers less than this share of the ground, and that
#: part is under so many stripes wide.
_PATCHY_RATIO, _PATCHY, _FIELD = 100, 0.75, 36


def _standing(dem: Striped, final: bool) -> Iterator[Part]:
    """Before the `final` pass, a wave's drift and the other waves still count as terrain."""
    tallest = max((part.height for part in dem.parts if isinstance(part, Wave)), default=0)
    rounding = 4 * resolution_of(np.array(dem.source.summary[1:], dem.source.dtype))
    for part in dem.parts:
        if isinstance(part, Lines):
            if part.aiming or part.height > rounding:
                yield part
        elif not final or (
            part.evidence >= _EVIDENCE and part.height > max(_SLIGHT * tallest, rounding)
        ):
            yield part


def _with_turns(dem: Striped, first: int) -> Striped:
    """Say which waves may drift. Parts are fitted at once, and two must not take up the same.

    None drifts in its first pass, where blocks show a strong wave's own ripples as drift. Of waves
    with near frequencies, only the earliest does, a pass later, and the others are then held.
    """
    waves, parts = [part for part in dem.parts if isinstance(part, Wave)], []
    for part in dem.parts:
        if isinstance(part, Wave):
            near = [each for each in waves if part.blocks_apart(each) < 1]
            leader = near[0]
            free = (
                all(each.fits >= min(len(near), 2) for each in near) and not leader.near_its_mirror
            )
            held = free and part is not leader and leader in dem.parts[first:]
            part = replace(part, even=not (free and part is leader), held=held)
        parts.append(part)
    return replace(dem, parts=tuple(parts))


def _settled(dem: Striped, first: int, passes: int, runner: Runner) -> Striped:
    """Fit the parts from the `first` on so many times. A pass that only aims lines is extra."""
    done = 0
    while done < passes and dem.parts[first:]:
        dem = _with_turns(dem, first).refitted(
            first, runner.stage(done / passes, (done + 1) / passes)
        )
        aimed = any(isinstance(part, Lines) and part.aiming for part in dem.parts)
        dem = replace(dem, parts=tuple(_standing(dem, done + 1 == passes)))
        done += not aimed
    return dem


def _proven(
    dem: Striped, wave: Wave, power: float, windows: list[Window], runner: Runner
) -> Striped:
    """Add a wave if its blur goes with it. That of a scarp, or of valleys, would stay."""
    count = len(dem.parts)
    trial = _settled(replace(dem, parts=(*dem.parts, wave)), count, 3, runner.stage(0, 0.9))
    left = trial.spectrum(windows, runner.stage(0.9, 1)).background(*np.array(wave.way)[:, None])
    if len(trial.parts) <= count or power < _PROVEN * left[0]:
        return dem
    return replace(
        trial, parts=(*trial.parts[:-1], replace(trial.parts[-1], ratio=power / float(left[0])))
    )


def _without_fields(dem: Striped, level: Level, hints: Hints, runner: Runner) -> Striped:
    """Leave a faint wave that is found in one small patch, as the furrows of a field are."""
    kept = []
    for part in dem.parts:
        if isinstance(part, Wave) and not hints.given and part.ratio < _PATCHY_RATIO:
            stripes = math.hypot(part.down, part.across) * dem.source.summary.valid**0.5
            if part.cover < min(_PATCHY, (_FIELD / stripes) ** 2):
                angle, period = hints.describe(part.down / level.factor, part.across / level.factor)
                runner.info(
                    f"A wave in part of the DEM is taken for real, as furrows are. To remove it, "
                    f"set {arg.ANGLE} = {angle:.0f}° and {arg.PERIOD} = {period:.4g} m."
                )
                continue
        kept.append(part)
    return replace(dem, parts=tuple(kept))


def _search_level(
    dem: Striped,
    windows: list[Window],
    level: Level,
    hints: Hints,
    others: list[Wave],
    runner: Runner,
) -> tuple[Striped, DetailSpectrum]:
    """Add the parts that a grid shows, beside longer `others`. Returns its first spectrum too."""
    tried: list[Lines] = []
    first, shape, had = None, dem.source.shape, dem.parts
    for turn in range(_ROUNDS):
        stage = runner.stage(0.8 * (1 - 0.4**turn), 0.8 * (1 - 0.4 ** (turn + 1)))
        spectrum = dem.spectrum(windows, stage.stage(0, 0.2))
        first = first or spectrum
        known = [*others, *(part for part in dem.parts if isinstance(part, Wave))]
        finder = WaveFinder(level, hints, known, spectrum, shape)
        waves = finder.clear()
        sought = level.factor == 1 and hints.period is None
        lines = new_lines(spectrum, hints, tried) if sought else []
        # Oblique lines make false peaks elsewhere, and a strong wave a false ridge on its own ray.
        lines = [each for each in lines if not any(on_ray(wave, each) for wave in waves)]
        # Ground that is mirrored has a ridge on each axis.
        lines = [each for each in lines if each.slope or not finder.crowd]
        tried += lines
        new: Sequence[Part] = lines or waves
        if not (new or known):
            look = partial(dem.spectrum, windows, stage.stage(0.2, 0.2))
            new = finder.faint(look)
        if not new and (blurred := finder.blurred()):
            proven = _proven(dem, *blurred, windows, stage.stage(0.2, 1))
            dem, others = proven, others if proven is not dem else [*others, blurred[0]]
            continue
        if not new:
            break
        count = len(dem.parts)
        dem = _settled(replace(dem, parts=(*dem.parts, *new)), count, 2, stage.stage(0.2, 1))
        if len(dem.parts) <= count and isinstance(new[0], Wave):
            others = [*others, *(part for part in new if isinstance(part, Wave))]
    if dem.parts != had:
        # Offsets and their strength each wait on the other, and early parts on the later ones.
        waiting = any(isinstance(p, Lines) and p.envelope.drifts for p in dem.parts)
        dem = _settled(dem, 0, 3 if waiting else 1 + (turn > 1), runner.stage(0.8, 1))
    return _without_fields(dem, level, hints, runner), first or spectrum


def _levels(source: Source) -> list[Level]:
    factors, cells = [1, 4], source.whole.cells
    while cells > _OVERVIEW * factors[1] ** 2 and factors[1] < 512:
        factors[1] *= 2
    while min(source.occupied.shape) >= _SMALLEST * factors[-1]:
        factors.append(4 * factors[-1])
    longest = [_LONGEST * coarse / fine for fine, coarse in zip(factors, factors[1:-1])]
    return [
        Level(factor, _SHORTEST * (factor > 1), most)
        for factor, most in zip(factors, [*longest, math.inf])
    ]


class StripeSearch(NamedTuple):
    dem: Striped
    #: The windows of which the DEM's spectrum is taken, and that spectrum.
    windows: list[Window]
    before: DetailSpectrum

    def after(self, runner: Runner) -> DetailSpectrum:
        return self.dem.spectrum(self.windows, runner) if self.dem.parts else self.before


def find_stripes(hints: Hints, runner: Runner) -> StripeSearch:
    """Short waves come first: block means would show them as false long ones."""
    dem, (finest, *coarser) = Striped(hints.source), _levels(hints.source)
    windows = dem.sample(runner.stage(0, 0.02))
    dem, before = _search_level(dem, windows, finest, hints, [], runner.stage(0.02, 0.85))
    long: list[Wave] = []
    blocks, factor, rest = dem, 1, runner.stage(0.85, 0.99)
    repeats = WaveFinder(finest, hints, [], before, hints.source.shape).crowd and not dem.parts
    for level in () if repeats else coarser:
        blocks = Striped(blocks.overview(level.factor // factor, rest.stage(0, 0.7)))
        local, factor, rest = rest.stage(0.7, 1).local(), level.factor, rest.stage(1, 1).local()
        if blocks.source.summary.valid:
            blocks, _ = _search_level(blocks, blocks.sample(rest), level, hints, [], local)
            long += [part.on_finer(factor) for part in blocks.parts if isinstance(part, Wave)]
    if long and hints.period is not None:
        dem, _ = _search_level(dem, windows, finest, hints, long, runner.stage(0.99, 1))
    return StripeSearch(replace(dem, parts=(*dem.parts, *long)), windows, before)

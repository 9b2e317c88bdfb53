"""Adds up the levels' votes, from the coarsest stage down to the cells."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..numerics.arrays import NDArray
from ..spectral.surface import relative_rounding
from ..tiles.source import Source
from ..tiles.window import Window
from .gaussian import growth, limited
from .levels import FINEST, WIDTH_PER_SIGMA, Widths, stage_of
from .pyramid import BUILT_IN, Pyramid, Stage
from .seam import Seam
from .sheets import NodeSheet, cascade, doubled, finite, nodes_about
from .voting import STEEPNESS, Ballot, SeenLevel, Spreading, trusted, vote

#: The planes of a stage's forms: the fourth root of the votes, a form's height over its σ, and
#: ln σ², in cells; and perhaps the broad, middle and fine bands of a picture.
WEIGHT, RISE, SIZE = range(3)
BANDS = slice(3, None)
#: A fit at a corner may magnify the heights' rounding so many times.
_ROUNDING = 8
#: A lone step makes a band of 0.16 of its height, and a little more at a border.
_TERRACE = 0.25
#: In a picture, a level's relief is divided by its width. What is finer still counts so much.
_GRAIN = 3
#: A level sees no farther than so many of the widths that it suits.
_SIGHT = 9
#: The ground under a form is read so many levels up. It counts wholly if its drop grows so much
#: from one level to the next, and that smoothing has taken about this factor from its curvature.
_FARTHER, _BROAD, _REGAINED = 4, 1.5, 1.2
#: Those levels lie at most so many stages up.
BENEATH = _FARTHER // 2
#: So many nodes around a tile cover the spread of its votes, and the ground under its forms.
_NEEDED = 48
Stages = list[Stage]


class Held(NamedTuple):
    """What is already made: the heights of some stages, and the planes of one."""

    heights: dict[int, NodeSheet]
    forms: NodeSheet | None = None


@dataclass(frozen=True, eq=False)
class FormReader:
    pyramid: Pyramid
    widths: Widths
    #: The band of relief that rounding alone may make, in the pyramid's unit.
    noise: float
    planes: int
    #: Whether to measure forms, and not only the bands.
    voting: bool = True

    @classmethod
    def of(cls, source: Source, widths: Widths, seam: Seam, bands: bool) -> FormReader:
        _, low, high = source.summary
        rounding = relative_rounding(source.dtype) * max(-low, high) + 2.0**-24 * (high - low)
        noise = max(_ROUNDING * rounding, _TERRACE * source.step, 1e-30)
        # Half way between the least relief and the greatest, so that fourth powers fit a float32.
        unit = math.sqrt(noise * max(high - low, noise))
        margin = math.ceil(_SIGHT * widths.greatest / source.spacing.typical[0])
        cells = Window(0, 0, source.shape[0], source.period).grown(0, min(margin, source.period))
        pyramid = Pyramid(
            source, cells if source.period else source.whole, seam.column, (low + high) / 2, unit
        )
        return cls(pyramid, widths, noise / unit, 6 if bands else 3)

    def _bend(self, stages: Stages, level: int, window: Window) -> NDArray | None:
        """Return the drop per unit of variance of ground that is much broader than a level's forms.

        Such a drop grows with the smoothing. That of the forms themselves shrinks, and is left out.
        """
        # The finest level shares the next one's, which is on a quarter as many nodes.
        far, own = max(level, FINEST + 1) + _FARTHER, stage_of(level)
        if not self.widths.fits(far):
            return None
        number = stage_of(far)
        *windows, nodes = cascade(window, number - own)
        stage, variance = stages[number], 2.0 ** (far - 2 * number)
        broader, middle, finer = (stage.smoothed(nodes, share * variance) for share in (2, 1, 0.5))
        first = np.where(np.isnan(stage.read(nodes)), np.nan, finer - middle)
        share = limited((growth(first, middle - broader) - 1) / (_BROAD - 1), 0, 1)
        bend = (_REGAINED * 2 / variance / 4 ** (number - own) * share * first)[None]
        for finer_nodes in reversed(windows):
            bend = doubled(bend, finer_nodes)
        return finite(bend[0])

    def _add_levels(self, sums: NDArray, stages: Stages, number: int, window: Window) -> None:
        stage = stages[number]
        # What is finer than the forms that are sought is no part of their height.
        detail = BUILT_IN * (number > 0 or FINEST not in self.widths.levels)
        for level in reversed(self.widths.on_stage(number)):
            variance = 2.0 ** (level - 2 * number)
            spread = Spreading(window, stage.spacing, variance) if self.voting else None
            wide = spread.around.grown(1) if spread else window
            bend = self._bend(stages, level, wide) if spread else None
            steps = 2 * variance, variance, variance / 2, detail
            heights = [stage.smoothed(wide, step) for step in steps][::-1]
            if spread:
                sigmas = [math.sqrt(variance) / side for side in stage.spacing.typical[::-1]]
                known = trusted(stage.read, spread.around, sigmas)
                spacing = stage.spacing.window(spread.around)
                seen = SeenLevel(heights, detail, variance, bend, known, spacing)
                ballot = vote(seen, self.widths.bounds(level), self.noise, spread)
                self._add_votes(sums, level, ballot)
            if self.planes > BANDS.start:
                own = [each[window.within(wide).slices] for each in heights]
                self._add_band(sums[BANDS], level, own)

    def _add_votes(self, sums: NDArray, level: int, ballot: Ballot) -> None:
        say = 2.0 ** (-STEEPNESS * (2 * level - self.widths.levels[0] - self.widths.levels[-1]))
        sums[WEIGHT] += say * ballot.weight
        sums[RISE] += say * 2.0 ** (-level / 2) * ballot.steepness
        sums[SIZE] += say * (ballot.size + level * math.log(2) * ballot.weight)

    def _add_band(self, bands: NDArray, level: int, heights: list[NDArray]) -> None:
        relief = heights[1] - heights[3]
        if level == FINEST:
            relief += _GRAIN * (heights[0] - heights[1])
        relief -= limited(relief.copy(), -self.noise, self.noise)
        for plane, share in zip(bands, self.widths.shares(level)):
            if share:
                plane += share * 2.0 ** (-level / 2) * relief

    def _on_stage(
        self, stages: Stages, number: int, window: Window, coarser: NodeSheet | None
    ) -> NodeSheet:
        """Return the planes in a window of a stage, given those of the next, if there is one."""
        if coarser is None:
            sums = np.zeros((self.planes, *window.shape), np.float32)
        else:
            sums = finite(doubled(coarser.read(nodes_about(window)), window))
            sums[WEIGHT] = np.square(np.square(np.maximum(sums[WEIGHT], 0)))
            sums[RISE : SIZE + 1] *= sums[WEIGHT]
        self._add_levels(sums, stages, number, window)
        silent = sums[WEIGHT] < 1e-36
        sums[RISE : SIZE + 1] /= sums[WEIGHT] + silent
        sums[WEIGHT] = np.sqrt(np.sqrt(sums[WEIGHT])) * ~silent
        # So that the width stays sound where it is interpolated towards such a node.
        np.putmask(sums[SIZE], silent, (2 * number + 4) * math.log(2))
        if np.isnan((z := stages[number].read(window)).min()):
            np.copyto(sums, np.nan, where=np.isnan(z))
        return NodeSheet(window, sums)

    def work(self, window: Window, first: int, last: int, held: Held) -> NDArray:
        """Return the planes in a window of the stage `first`, by working those up to `last`."""
        stages = self.pyramid.stages(last + BENEATH, held.heights)
        windows, coarser = cascade(window, last - first), held.forms
        for number in range(last, first, -1):
            coarser = self._on_stage(stages, number, windows[number - first], coarser)
        return self._on_stage(stages, first, window, coarser).values

    def part_for(self, cells: Window, number: int, held: Held) -> Held:
        """Return what a tile needs, if it works the stages before `number`."""
        windows, heights = cascade(cells, number + BENEATH), {}
        for n in set(held.heights).intersection(range(number + BENEATH)):
            spacing = self.pyramid.spacing(n)
            down = math.ceil(_NEEDED / spacing.dy.min())
            across = math.ceil(_NEEDED / spacing.window(windows[n].grown(down)).dx.min())
            heights[n] = held.heights[n].cut(windows[n].grown(down, across))
        return Held(heights, held.forms and held.forms.cut(windows[number]))

    def maps(self, planes: NDArray, window: Window) -> dict[str, NDArray]:
        """Return the relief in the DEM's unit, and the width in metres."""
        spacing, widths = self.pyramid.source.spacing.window(window), self.widths
        width = np.exp(0.5 * planes[SIZE])
        relief = planes[RISE] * width * np.float32(self.pyramid.unit)
        width *= WIDTH_PER_SIGMA * widths.cell
        if spacing.frame is not None:
            width *= np.sqrt(spacing.areas(window.cols) / (spacing.dx * spacing.dy))
        np.clip(width, widths.least, widths.greatest, out=width)
        np.putmask(width, planes[WEIGHT] == 0, np.nan)
        return {"relief": relief, "width": width}

"""Passes over a DEM from which the patterns found so far are subtracted."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import partial
from typing import Any, Callable, Union

import numpy as np

from ..alignment.ground import tiles_over
from ..alignment.moving import coarser
from ..numerics.arrays import NDArray
from ..numerics.blocks import block_means
from ..screening.detail import HALO, Detail, bends, unstriped
from ..screening.peaks import DetailSpectrum, padded, power_of
from ..tiles.runner import Runner, checkpoint
from ..tiles.scouting import gather, uneven_cells
from ..tiles.source import ArraySource, Source
from ..tiles.window import TILE, Window
from .lines import Lines
from .waves import Wave

Part = Union[Wave, Lines]
_Taker = Callable[[NDArray, NDArray], Detail]
#: A side of the DEM up to this is one window of its spectrum. The mean is of about so many cells.
_WHOLE, _SAMPLED = 768, 1 << 22


@dataclass(frozen=True, eq=False)
class Striped:
    """A DEM, and what is known of its stripes."""

    source: Source
    parts: tuple[Part, ...] = ()

    def read(self, window: Window) -> tuple[NDArray, NDArray, NDArray[np.bool_]]:
        """Return the heights of a window and its halo, its stripes, and the cells with none."""
        around = window.grown(HALO)
        z, stripes = self.source.read(around), np.zeros(around.shape, np.float32)
        skipped = unstriped(z, self.source.step)
        for part in self.parts:
            checkpoint()
            stripes += part.heights(around)
        stripes[skipped] = 0
        return z, stripes, skipped

    def _power(self, take: _Taker, window: Window) -> tuple[NDArray, int]:
        z, stripes, skipped = self.read(window)
        return power_of(take(z - stripes, skipped), padded(window.shape, 2))

    def sample(self, runner: Runner) -> list[Window]:
        """Choose windows of one shape from all over the land."""
        region = self.source.occupied
        rows, cols = (side if side <= _WHOLE else TILE for side in region.shape)
        windows = region.covered_by(rows, cols)
        if len(windows) * rows * cols <= _SAMPLED:
            return windows
        job = partial(uneven_cells, self.source)
        found = gather(job, windows, lambda s: sum(n for n, _ in s) >= _SAMPLED, runner, 20)
        return sorted(window for cells, window in found if cells) or windows[:1]

    def spectrum(
        self, windows: list[Window], runner: Runner, take: _Taker = bends
    ) -> DetailSpectrum:
        job = partial(self._power, take)
        return DetailSpectrum.of(runner.map(job, windows), windows[0].shape)

    def _measure(self, first: int, window: Window) -> list[Any]:
        z, stripes, skipped = self.read(window)
        if np.isnan(z).all():
            return []
        z, details, found = z - stripes, {}, []
        for part in self.parts[first:]:
            checkpoint()
            if part.detail not in details:
                details[part.detail] = part.detail(z, skipped)
            found.append(part.measure(details[part.detail], window))
        return found

    @property
    def _tiles(self) -> list[Window]:
        return [window.overlap(self.source.whole) for window in tiles_over(self.source.occupied)]

    def refitted(self, first: int, runner: Runner) -> Striped:
        """Measure what is left of the parts from the `first` on, and fit them again."""
        jobs, tiles = (
            [(part, part.blank(self.source.shape)) for part in self.parts[first:]],
            self._tiles,
        )
        for window, measured in zip(
            tiles, runner.stage(0, 0.8).map(partial(self._measure, first), tiles)
        ):
            for (part, totals), sums in zip(jobs, measured):
                part.add(totals, window, sums)
        fits = runner.stage(0.8, 1).local().map(lambda job: job[0].refitted(*job[1]), jobs)
        return replace(self, parts=(*self.parts[:first], *fits))

    def _means(self, factor: int, window: Window) -> NDArray:
        z, stripes, _ = self.read(window)
        return block_means((z - stripes)[HALO:-HALO, HALO:-HALO], factor)

    def overview(self, factor: int, runner: Runner) -> Source:
        """Return the means of blocks, without the stripes. Long waves are measured on them."""
        means = np.full(coarser(self.source.whole, factor).shape, np.nan, self.source.dtype)
        for window, part in zip(self._tiles, runner.map(partial(self._means, factor), self._tiles)):
            means[coarser(window, factor).slices] = part
        return ArraySource(means, 1.0)

"""A DEM with some of its cells made void."""

from __future__ import annotations

from functools import partial

import numpy as np

from ...errors import InputError, arg
from ...numerics.arrays import NDArray
from ...tiles.areas import MarkedArea, Outline
from ...tiles.runner import Runner
from ...tiles.source import Source
from ...tiles.window import Window


class CutOut(Source):
    """`count` is how many valid cells the mask holds. The range of heights stays the source's."""

    def __init__(self, source: Source, mask: Outline | MarkedArea, count: int) -> None:
        self.take_after(source)
        self._source, self._mask = source, mask
        self.summary = source.summary._replace(valid=source.summary.valid - count)

    def read_inside(self, window: Window) -> NDArray[np.floating]:
        z = self._source.read_inside(window)
        np.putmask(z, self._mask.holds(window), np.nan)
        return z


def _count(source: Source, mask: Outline | MarkedArea, window: Window) -> int:
    held = mask.holds(window)
    return int((held & ~np.isnan(source.read(window))).sum()) if held.any() else 0


def cut_out(source: Source, mask: Outline | MarkedArea, runner: Runner) -> Source:
    """Return the source without the cells of a mask; the source itself if it loses none."""
    count = sum(
        runner.map(partial(_count, source, mask), mask.window.overlap(source.whole).split())
    )
    if not count:
        runner.warn(
            f"{arg.MASK} holds no valid cell of the DEM, and so cuts nothing out. Check where it "
            "lies: a cell counts if its centre is inside."
        )
        return source
    if count == source.summary.valid:
        raise InputError(
            f"{arg.MASK} holds every valid cell of the DEM, so nothing is left to fill from. It "
            "should mark the cells to replace, not those to keep."
        )
    runner.info(f"{arg.MASK} cuts out {count:,} valid cells.")
    return CutOut(source, mask, count)

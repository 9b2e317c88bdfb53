"""Writes a fitted surface, its residuals and its confidence interval, tile by tile."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from ..numerics.arrays import NDArray
from ..tiles.runner import Runner
from ..tiles.sinks import Sink
from ..tiles.source import Source
from ..tiles.window import Window
from .analysis import Analysis
from .samples import Cells, Ruler, Transform
from .surface import Field, SeparableSum

#: Wide tiles spread the half-width's cost for each row, and that of reading a file in strips.
_TILE, _WIDE_TILE = (512, 512), (256, 2048)


@dataclass(frozen=True, eq=False)
class _Painter:
    rulers: tuple[Ruler, Ruler]
    trend: SeparableSum
    margin: Field | None
    #: Read for its voids, or for the residuals.
    source: Source | None
    residuals: bool

    def __call__(self, window: Window) -> dict[str, NDArray]:
        u = self.rulers[0].at(window.col, window.cols)
        v = self.rulers[1].at(window.row, window.rows)
        z = None if self.source is None else self.source.read(window)
        void = np.False_ if z is None else np.isnan(z)
        if z is not None and void.all():
            return dict.fromkeys(("trend", "residual", "half_width"), z)
        made = {"trend": self.trend.on_grid(u, v)}
        if self.margin is not None:
            made["half_width"] = np.sqrt(np.maximum(self.margin.on_grid(u, v), 0))
        if void.any():
            for values in made.values():
                np.putmask(values, void, np.nan)
        if z is not None and self.residuals:
            made["residual"] = z - made["trend"]
        return made


def _paint(
    analysis: Analysis,
    region: Window,
    rulers: tuple[Ruler, Ruler],
    source: Source | None,
    sinks: Mapping[str, Sink],
    runner: Runner,
) -> None:
    margin = analysis.margin if "half_width" in sinks else None
    windows = region.split(*(_TILE if margin is None and source is None else _WIDE_TILE))
    runner.paint(
        _Painter(rulers, analysis.trend, margin, source, "residual" in sinks), windows, sinks
    )


def paint_cells(
    analysis: Analysis, cells: Cells, sinks: Mapping[str, Sink], runner: Runner
) -> None:
    """Fill the sinks "trend", "residual" and "half_width", on the raster's grid with its voids."""
    source = cells.source if "residual" in sinks or not cells.full else None
    _paint(analysis, cells.source.whole, cells.rulers(analysis.basis), source, sinks, runner)


def paint_grid(
    analysis: Analysis,
    shape: tuple[int, int],
    transform: Transform,
    sinks: Mapping[str, Sink],
    runner: Runner,
) -> None:
    """Fill the sinks "trend" and "half_width" of a surface fitted to points, on a north-up grid."""
    _paint(analysis, Window.whole(shape), analysis.placement.rulers(transform), None, sinks, runner)

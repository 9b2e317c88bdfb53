"""Fits a surface, and writes it, its residuals and its confidence interval, tile by tile."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from ..numerics.arrays import NDArray
from ..tiles.runner import Runner
from ..tiles.sinks import Sink
from ..tiles.source import Source
from ..tiles.window import Window
from .analysis import Analysis, analyse
from .options import TrendOptions
from .samples import Cells, Points, Ruler, Transform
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


def trend_of_cells(
    cells: Cells,
    options: TrendOptions,
    sinks: Mapping[str, Sink],
    runner: Runner,
    *,
    table: bool = True,
) -> Analysis:
    """Fit a raster, and fill the sinks "trend", "residual" and "half_width" on its own grid."""
    found = analyse(cells, options, runner.stage(0, 0.5), table=table, margin="half_width" in sinks)
    source = cells.source if "residual" in sinks or not cells.full else None
    _paint(
        found, cells.source.whole, cells.rulers(found.basis), source, sinks, runner.stage(0.5, 1)
    )
    return found


def trend_of_points(
    points: Points,
    options: TrendOptions,
    sinks: Mapping[str, Sink],
    runner: Runner,
    grid: tuple[tuple[int, int], Transform] | None = None,
    *,
    table: bool = True,
) -> tuple[Analysis, NDArray]:
    """Fit points, and return the trend at each too.

    The sinks "trend" and "half_width" are on a north-up `grid`, which is a shape and a transform.
    """
    margin = grid is None or "half_width" in sinks
    found = analyse(points, options, runner.stage(0, 0.6), table=table, margin=margin)
    if grid is not None:
        rulers = found.placement.rulers(grid[1])
        _paint(found, Window.whole(grid[0]), rulers, None, sinks, runner.stage(0.6, 0.9))
    return found, runner.stage(0.9, 1).call(lambda: found.trend.at(points.u, points.v))

"""Paints a series, on the DEM's own grid or on another, and what it leaves out."""

from __future__ import annotations

from collections.abc import Mapping
from functools import partial
from typing import Any

import numpy as np

from ..numerics.arrays import NDArray
from ..numerics.moments import Moments
from ..tiles.runner import Runner
from ..tiles.sinks import Sink
from ..tiles.window import TILE, Window
from .surface import Series

DEFAULT_CELLS = 12


def _own_grid(series: Series, window: Window) -> dict[str, Any]:
    z, parts = series.evaluate(window, [0])
    heights = parts[0, 0]
    residual = z - heights
    if np.isnan(z.min()):
        np.putmask(heights, np.isnan(z), np.nan)
    return {"heights": heights, "residual": residual, "summary": Moments.of(residual)}


def paint(series: Series, sinks: Mapping[str, Sink], runner: Runner) -> Moments:
    """Fill the sinks "heights" and "residual", if given. Returns the residual's statistics."""
    windows = series.windows(series.source.whole)
    return sum(series.runner(runner).paint(partial(_own_grid, series), windows, sinks), Moments())


def _other_grid(series: Series, ratios: tuple[float, float], window: Window) -> dict[str, NDArray]:
    source = series.source
    rows, cols = (
        np.clip((np.arange(part.start, part.stop) + 0.5) * ratio - 0.5, -0.5, side - 0.5001)
        for part, ratio, side in zip(window.slices, ratios, source.shape)
    )
    down, across = (np.floor(index + 0.5).astype(int) for index in (rows, cols))
    under = Window(
        *map(int, (down[0], across[0], down[-1] - down[0] + 1, across[-1] - across[0] + 1))
    )
    void = np.isnan(source.read(under))[np.ix_(down - down[0], across - across[0])]
    return {"heights": np.where(void, np.nan, series.heights_at(rows, cols))}


def paint_resampled(
    series: Series, shape: tuple[int, int], ratios: tuple[float, float], sink: Sink, runner: Runner
) -> None:
    """Fill a grid with the same corner, whose cells are `ratios` of the DEM's (height, width).

    A cell is void if its centre lies in a void of the DEM.
    """
    # Powers of two keep to the output's blocks, and bound the DEM's cells under one tile.
    rows, cols = (max(TILE >> max(int(np.log2(ratio)), 0), 1) for ratio in ratios)
    windows = series.windows(Window.whole(shape), rows, cols)
    series.runner(runner).paint(partial(_other_grid, series, ratios), windows, {"heights": sink})

"""Paints a series, on the DEM's own grid or on another, and what it leaves out."""

from __future__ import annotations

from collections.abc import Mapping
from functools import partial
from typing import TYPE_CHECKING, Any, NamedTuple, cast

import numpy as np

from ..errors import arg
from ..numerics.arrays import NDArray
from ..numerics.moments import Moments
from ..screening.artefacts import warn_of_artefacts
from ..tiles.runner import Runner
from ..tiles.sinks import Sink
from ..tiles.source import Source
from ..tiles.window import TILE, Window
from .methods import expand
from .surface import Series

if TYPE_CHECKING:
    from .chebyshev import Chebyshev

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


class OtherGrid(NamedTuple):
    """A grid with the DEM's corner, whose cells are `ratios` of the DEM's (height, width).

    A cell is void if its centre lies in a void of the DEM.
    """

    shape: tuple[int, int]
    ratios: tuple[float, float]
    sink: Sink


def generalize_dem(
    source: Source,
    sinks: Mapping[str, Sink],
    runner: Runner,
    method: str,
    scale: float | None,
    coefficients: int | None,
    other: OtherGrid | None = None,
    strict: bool = False,
) -> tuple[Series, Moments]:
    """Expand a DEM and paint it. Returns the series, and the statistics of what it leaves out."""
    first = runner.stage(0, 0.25)
    series = expand(source, method, scale, coefficients, DEFAULT_CELLS, first, strict)
    warn_of_artefacts(source, series.scale, runner.stage(0.25, 0.25), stripes=False)
    left = paint(series, sinks, runner.stage(0.25, 0.6 if other else 1))
    if series.strict:
        from . import caveats

        for caveat in caveats.of_heights(cast("Chebyshev", series), left):
            runner.warn(caveat)
    if other:
        if 2 * np.multiply(other.ratios, source.spacing.typical[::-1]).max() > series.scale:
            runner.warn(
                "The output's cells are too wide for the detail that is left. "
                f"Raise {arg.SCALE} to four of them."
            )
        # Powers of two keep to the output's blocks, and bound the DEM's cells under one tile.
        rows, cols = (max(TILE >> max(int(np.log2(ratio)), 0), 1) for ratio in other.ratios)
        windows = series.windows(Window.whole(other.shape), rows, cols)
        job = partial(_other_grid, series, other.ratios)
        series.runner(runner.stage(0.6, 1)).paint(job, windows, {"heights": other.sink})
    return series, left

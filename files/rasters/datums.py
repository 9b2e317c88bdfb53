"""Heights above one vertical datum, given above another."""

from __future__ import annotations

import threading
from functools import lru_cache
from typing import Any

import numpy as np
from osgeo import osr
from scipy.ndimage import map_coordinates

from ...core.numerics.arrays import NDArray
from ...core.tiles.runner import Runner
from ...core.tiles.source import Source
from ...core.tiles.window import Window
from ..gdal_calls import collected
from . import ground, vertical
from .grid import Grid

#: In metres: a geoid is smooth enough to be interpolated over this.
_NODES_APART = 1000


@lru_cache(maxsize=32)
def _transformation(start: str, end: str, _thread: int) -> Any:
    made = None
    with collected():
        options = osr.CoordinateTransformationOptions()
        # Without the geoid's grid, PROJ would leave the heights as they are.
        options.SetBallparkAllowed(False)
        made = osr.CreateCoordinateTransformation(*map(ground.reference, (start, end)), options)
    return made


def datum_heights(start: str, end: str, x: NDArray, y: NDArray) -> NDArray[np.float64]:
    """Return the metres by which the zero of `start` lies above that of `end`; NaN if unknown."""
    found = np.full(x.size, np.nan)
    if (moving := _transformation(start, end, threading.get_ident())) is not None:
        with collected():
            points = np.column_stack([x.ravel(), y.ravel(), np.zeros(x.size)]).tolist()
            moved = np.array(moving.TransformPoints(points))
            found = np.where(np.isfinite(moved).all(axis=1), moved[:, 2], np.nan)
    metres = vertical.stated_unit(end) or vertical.METRE
    return found.reshape(x.shape) * metres.metres * vertical.sense(end)


class OnDatum(Source):
    """Heights that lie on `grid`, moved from the datum of `crs` to that of the grid."""

    def __init__(self, source: Source, crs: str, grid: Grid) -> None:
        self._source, self._crs, self._grid = source, crs, grid
        self.take_after(source)
        self.datum, self.dtype = vertical.datum(grid.crs), np.dtype(np.float64)
        self._step = int(np.clip(_NODES_APART / source.spacing.cell, 1, 64))

    @property
    def occupied(self) -> Window:
        return self._source.occupied

    def offsets(self, rows: NDArray, cols: NDArray) -> NDArray:
        """Return in metres what is taken off the heights at these rows and columns."""
        return datum_heights(self._grid.crs, self._crs, *self._grid.xy(rows[:, None], cols))

    def read_inside(self, window: Window) -> NDArray[np.floating]:
        places = [np.arange(span.start, span.stop) / self._step for span in window.slices]
        nodes = [np.arange(int(at[0]), np.ceil(at[-1]) + 1) for at in places]
        offsets = self.offsets(*(self._step * each for each in nodes))
        at = np.meshgrid(*(a - n[0] for a, n in zip(places, nodes)), indexing="ij")
        offsets = map_coordinates(offsets, at, order=1, mode="nearest")
        return self._source.read_inside(window) - offsets * self.sense / self.z_factor


def on_datum_of(source: Source, crs: str, grid: Grid, covered: Window, runner: Runner) -> Source:
    """Move heights to the datum of a grid, if both are stated and PROJ can do it all over."""
    theirs, ours = vertical.datum(crs), vertical.datum(grid.crs)
    if not (theirs and ours) or theirs == ours:
        return source
    moved = OnDatum(source, crs, grid)
    offsets = moved.offsets(*(np.linspace(s.start, s.stop - 1, 17) for s in covered.slices))
    if np.isnan(offsets).any():
        return source
    say_converted(theirs, ours, offsets, runner)
    return moved


def say_converted(start: str, end: str, offsets: NDArray, runner: Runner) -> None:
    runner.info(
        f"The reference's heights are converted from {start} to {end}, by "
        f"{-offsets.mean():+.4g} m on average."
    )

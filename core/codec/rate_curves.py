"""What a report shows: maps of a file's errors, and size against error on a sample of the DEM."""

from __future__ import annotations

import math
from dataclasses import replace
from functools import partial
from typing import Callable, NamedTuple, Optional

import numpy as np

from ..numerics.arrays import NDArray
from ..numerics.moments import Moments
from ..numerics.slope import slope, slope_error
from ..numerics.spacing import Spacing
from ..tiles.runner import Runner
from ..tiles.sinks import Picture, Preview
from ..tiles.window import Window
from . import container, decoder, encoder, forecast, targets
from .bounded import bounded
from .container import MAX_ERROR, RMS_HEIGHT, RMS_SLOPE, Description, Entry, Header
from .promises import filled
from .targets import Goal
from .terrain import Terrain
from .tile import COARSE_TO_FINE

#: The side of the sample, and how many places are tried for it along each axis.
SIDE, _PLACES = 256, 5
#: About where the points of a curve lie, in bits per cell.
_RATES = (0.15, 0.45, 1.1, 2.2)


class Trial(NamedTuple):
    """The size of a file, and the heights that it decodes to."""

    size: int
    heights: NDArray[np.float64]


#: Codes heights with no voids, to a size or to a maximum error. None if the format is missing.
Peer = Callable[[NDArray, float], Optional[Trial]]


class Point(NamedTuple):
    """One file of the sample. Its slope error is NaN if no cell has a slope."""

    bits_per_cell: float
    slope_rmse: float
    rmse: float
    max_error: float


class Curves(NamedTuple):
    """Ours, made for each of three targets, and the peers'. Any may be empty."""

    for_slope: list[Point]
    for_height: list[Point]
    for_maximum: list[Point]
    jpeg2000: list[Point]
    lerc: list[Point]


def _sample_window(terrain: Terrain, most: int) -> Window:
    """Find the window with the most cells that are neither void nor flat, nearest the middle."""
    shape = [min(side, most) for side in terrain.shape]
    tops, lefts = (
        np.unique(np.linspace(0, side - part, _PLACES).astype(int)).tolist()
        for side, part in zip(terrain.shape, shape)
    )

    def merit(window: Window) -> tuple[float, float]:
        stored, void = terrain.read(window)
        lively = (stored[2::2, ::2] != stored[:-2:2, ::2]) & ~void[2::2, ::2]
        off_centre = math.hypot(2 * window.row - tops[-1], 2 * window.col - lefts[-1])
        return round(4 * np.count_nonzero(lively) / window.cells, 1), -off_centre

    return max((Window(top, left, *shape) for top in tops for left in lefts), key=merit)


class ReportSample:
    """Give `sinks` to `compress`, and then ask for the maps. They lie as the cells are stored."""

    def __init__(self, terrain: Terrain, side: int = SIDE) -> None:
        self._terrain = terrain
        self.window = _sample_window(terrain, side)
        spacing = terrain.spacing or Spacing.of(1.0, terrain.shape[0])
        self._spacing = spacing.window(self.window)
        self.sinks = {
            "before": Preview(self.window, spacing),
            "after": Preview(self.window, spacing),
            # An even stride would pick only the cells of coarse octaves, which err least.
            "error": Preview(Window.whole(terrain.shape), spacing, odd=True),
        }
        self.cells = math.prod(terrain.shape)
        #: About the share of a run's time that the curves take.
        self.share = 2 * self.window.cells / (2 * self.window.cells + self.cells)

    def picture(self, name: str) -> Picture:
        return self.sinks[name].picture

    def slope(self, name: str) -> Picture:
        """Return the sample's slope in degrees, "before" or "after"."""
        picture = self.sinks[name].picture
        values = slope(picture.values, self._spacing, self._terrain.z_factor)
        return replace(picture, values=values)

    def _point(self, size: int, decoded: NDArray, z: NDArray, scale: float) -> Point:
        heights = np.where(np.isnan(z), np.nan, decoded)
        errors, slopes = Moments.of((heights - z) * scale), Moments()
        if self._terrain.spacing is not None:
            slopes = slope_error(heights, z, self._spacing, self._terrain.z_factor * abs(scale))
        slope_rmse = slopes.rms if slopes.count else math.nan
        return Point(8 * size / z.size, slope_rmse, errors.rms, errors.largest)

    def own(self) -> Point:
        """Return the file's errors on the sample. Its size there is not known."""
        return self._point(0, self.sinks["after"].values, self.sinks["before"].values, 1.0)

    def curves(self, jpeg2000: Peer, lerc: Peer, runner: Runner) -> Curves:
        """Code the sample at several sizes. No file carries georeferencing."""
        stored, void, wide = self._terrain.around(self.window, 1)
        z, scale = wide[1:-1, 1:-1], self._terrain.description.scale
        sample = Terrain.of_array(
            np.ma.masked_array(stored, void), self._spacing, self._terrain.metres
        )
        if min(z.shape) < 32 or sample.limits[0] == sample.limits[1]:
            return Curves([], [], [], [], [])
        # The peers get the voids filled smoothly, and need not say where they are.
        whole = stored.copy()
        whole[void] = filled(z, void)[void]
        levels = {target: _levels(sample, target) for target in (RMS_SLOPE, RMS_HEIGHT)}
        bounds = [0.4 * level for level in levels[RMS_HEIGHT]]
        jobs: list[list[Callable[[], Trial | None]]] = [
            [partial(_ours, sample, RMS_SLOPE, level) for level in levels[RMS_SLOPE]],
            [partial(_ours, sample, RMS_HEIGHT, level) for level in levels[RMS_HEIGHT]],
            [partial(_ours, sample, MAX_ERROR, bound) for bound in bounds],
            [partial(jpeg2000, whole, rate * z.size / 8) for rate in _RATES],
            [partial(lerc, whole, bound) for bound in (4 * bounds[0], *bounds)],
        ]
        # On arrays this small, threads only wait for one another.
        trials = runner.alone().map(lambda job: job(), [job for curve in jobs for job in curve])
        found = [[next(trials) for _ in curve] for curve in jobs]
        return Curves(*(sorted({self._point(*t, z, scale) for t in each if t}) for each in found))


def _levels(sample: Terrain, target: int) -> list[float]:
    """Forecast the coarseness for each rate."""
    plan = targets.plan_for(sample, Goal(target), 0.0)
    told, cells = forecast.survey(plan, Window.whole(sample.shape))[0], math.prod(sample.shape)
    tried = (sample.limits[1] - sample.limits[0]) * np.geomspace(10, 1e-7, 80)
    rates = [8 * (told.bytes(level) - told.fixed) / cells for level in tried]
    return np.exp(np.interp(_RATES, rates, np.log(tried))).tolist()


def _ours(sample: Terrain, target: int, level: float) -> Trial:
    plan, window = targets.plan_for(sample, Goal(target), level), Window.whole(sample.shape)
    if target == MAX_ERROR:
        data = bounded(plan, window).data
    else:
        data = encoder.lossy(plan, encoder.Order(window, level))[0].data
    header = Header(
        sample.shape, plan.dtype, COARSE_TO_FINE, sample.shape, target, level, Description()
    )
    size = len(container.front(header, [Entry(0, len(data), 0)])) + len(data)
    return Trial(size, decoder.decode(header, window, data)[0].astype(np.float64))

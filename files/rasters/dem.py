"""A DEM in a file, with all that makes DEMs awkward settled."""

from __future__ import annotations

import math
from copy import copy
from dataclasses import replace
from functools import partial
from pathlib import PureWindowsPath

import numpy as np

from ...core.errors import InputError
from ...core.numerics.arrays import NDArray
from ...core.screening.markers import GapRule
from ...core.screening.screen import SURVEY_WINDOW, Screen
from ...core.tiles.runner import Runner
from ...core.tiles.source import Source, Summary
from ...core.tiles.window import Window
from ..protocols import RasterLayer
from . import ground, longitudes, vertical
from .band import Band
from .grid import Grid, Limit
from .layout import float_for
from .voids import VoidRule, read_with_voids

#: Beyond these, the lists of a DEM's tiles and rows would fill the memory.
_MAX_CELLS, _MAX_SIDE = 2 * 10**12, 50_000_000


def _declared_voids(layer: RasterLayer, band: Band, nodata: float | None) -> VoidRule:
    own, given = layer.nodata.get(band.number, (True, ()))
    values, ranges = [band.nodata if own else None, nodata], list(given)
    if (band.scale, band.offset) != (1, 0):
        ranges += [] if nodata is None else [(nodata, nodata)]
        slack = 0.01 if band.dtype.kind in "iu" else 0.0
        stored = (sorted((end - band.offset) / band.scale for end in ends) for ends in ranges)
        ranges = [(low - slack, high + slack) for low, high in stored]
    return VoidRule(tuple(v for v in values if v is not None and v == v), tuple(ranges))


class Dem(Source):
    """Heights with the band's scale and offset applied, north-up, and NaN in every void.

    Opening reads the band once, which finds its range, its undeclared voids and any damage.
    With `strict` off, a DEM is accepted even if it is tiny, all void, or seemingly in degrees
    with no CRS. In the last case `measurable` is False, and the spacing means nothing.
    `nodata` is one more void, as stored or as scaled. `z_unit` is None where slope plays no part.
    With `heights` off it holds errors or the like, which may be of any size.
    """

    def __init__(
        self,
        layer: RasterLayer | str,
        runner: Runner | None = None,
        *,
        number: int = 1,
        nodata: float | None = None,
        z_unit: str | None = "auto",
        strict: bool = True,
        heights: bool = True,
        limit: Limit = lambda _: None,
    ) -> None:
        layer, runner = RasterLayer(layer) if isinstance(layer, str) else layer, runner or Runner()
        self.band = band = Band(layer.path, number, layer.open_options)
        limit(band.grid)
        if math.prod(band.grid.shape) > _MAX_CELLS or max(band.grid.shape) > _MAX_SIDE:
            raise InputError(
                f"The DEM has {band.grid.shape[0]:,} × {band.grid.shape[1]:,} cells, and the limit "
                f"is {_MAX_CELLS:,}, or {_MAX_SIDE:,} a side. Run it region by region."
            )
        self.name = layer.name or PureWindowsPath(layer.path).stem
        self.grid: Grid = band.grid if layer.crs is None else replace(band.grid, crs=layer.crs)
        self.shape = self.grid.shape
        self.spacing = ground.ground_spacing(self.grid, runner.info)
        self._scaled = (band.scale, band.offset) != (1, 0)
        self.dtype = np.promote_types(band.dtype, np.float64 if self._scaled else np.float32)
        self._north_up = True

        chosen = vertical.CHOSEN_UNITS.get(z_unit or "")
        warn = runner.warn if z_unit is not None else lambda _: None
        self.unit = chosen or vertical.height_unit(self.grid.crs, band.unit, warn)
        #: The unit to write on a raster of heights. A guess is not passed on as a fact.
        self.declared_unit = chosen.name if chosen else band.unit
        self.datum, self.radius = vertical.datum(self.grid.crs), ground.radius(self.grid.crs)
        by_crs = "crs" if vertical.stated_unit(self.grid.crs) else ""
        self.unit_from = "band" if vertical.named_unit(self.declared_unit) else by_crs
        self.sense = -1 if band.downward else vertical.sense(self.grid.crs)
        self.period = longitudes.period_of(self.grid)
        if self.sense < 0:
            runner.info(f"The vertical axis of {self.name} points down, so it holds depths.")
        if self.period:
            runner.info(f"{self.name} spans 360°, so its west and east edges are joined.")

        self.declared_voids = _declared_voids(layer, band, nodata)
        read = partial(read_with_voids, band, self.declared_voids)
        # With no CRS, a cell that may be in degrees is taken for a wide one, which raises no alarm.
        cell = self.spacing.cell
        cell *= 1e5 if not self.grid.crs and ground.looks_like_degrees(self.grid, math.inf) else 1
        rule = GapRule(band.dtype, abs(band.scale) * self.z_factor, cell=cell)
        screen = Screen(read, rule, self._scaled or self.z_factor != 1, heights)
        found = screen.survey(self.whole.split(*SURVEY_WINDOW), runner)
        declared = self.declared_voids
        self.voids = replace(declared, values=(*declared.values, *found.markers))
        ends = (end.value * band.scale + band.offset for end in (found.low, found.high))
        self.summary = Summary(found.valid, *(sorted(ends) if found.valid else (0.0, 0.0)))
        self._occupied = found.occupied
        self.step = abs(band.scale) if found.whole_numbers else 0.0
        if strict:
            self.require()
        self.measurable = self._check_units(runner, strict)
        dx, dy = self.spacing.typical
        runner.info(
            f"{self.name}: {self.shape[0]:,} rows × {self.shape[1]:,} columns, cells of "
            f"{dx:.4g} × {dy:.4g} m, heights {self.summary.minimum:g} to "
            f"{self.summary.maximum:g} {self.unit.name}, "
            f"{self.whole.cells - found.valid:,} voids."
        )

    def _check_units(self, runner: Runner, strict: bool) -> bool:
        if not self.band.placed:
            runner.warn("The DEM has no georeferencing, so its cells are taken to be 1 unit wide.")
        if self.grid.crs:
            return True
        relief = (self.summary.maximum - self.summary.minimum) * self.z_factor
        if not ground.looks_like_degrees(self.grid, relief):
            runner.warn("The DEM has no CRS, so its coordinates are taken to be in metres.")
            return True
        if strict:
            raise InputError(
                "The DEM has no CRS, and its extent and cell size look like degrees. "
                "Assign a CRS to the layer, such as EPSG:4326, and run again."
            )
        return False

    @property
    def occupied(self) -> Window:
        return self.grid.stored_window(self._occupied) if self._north_up else self._occupied

    @property
    def height_type(self) -> np.dtype:
        """The type in which to write heights made from these."""
        if self.band.dtype == np.float64 or self.dtype == np.float32:
            return self.dtype
        ends = np.array(self.summary[1:])
        stored = np.spacing(np.float32(np.abs((ends - self.band.offset) / self.band.scale).max()))
        return float_for(np.abs(ends).max(), self.step / 16 or 4 * stored * abs(self.band.scale))

    @property
    def sure_unit(self) -> str:
        """The unit's name for a report. Heights on a map in feet are too often metres to guess."""
        return self.declared_unit or (self.unit.name if self.z_factor == 1 else "")

    def as_stored(self) -> Dem:
        """Return a view whose windows run as the file's do, even if that is not north-up."""
        view = copy(self)
        if self._north_up and self.grid.flips[0]:
            view.spacing = replace(self.spacing, dx=self.spacing.dx[::-1], dy=self.spacing.dy[::-1])
        view._north_up = False
        return view

    def read_raw(self, window: Window) -> tuple[NDArray, NDArray[np.bool_]]:
        """Return the stored values of a window inside the grid, untouched, and its voids."""
        stored, void = self._read(window)
        return stored, np.zeros(window.shape, bool) if void is None else void

    def _read(self, window: Window) -> tuple[NDArray, NDArray | None]:
        if self._north_up:
            stored, hidden = self.band.read(self.grid.stored_window(window))
            stored = np.ascontiguousarray(self.grid.flipped(stored))
            hidden = None if hidden is None else self.grid.flipped(hidden)
        else:
            stored, hidden = self.band.read(window)
        if self.summary.valid == self.whole.cells:
            return stored, None
        return stored, self.voids.find(stored, hidden)

    def read_inside(self, window: Window) -> NDArray[np.floating]:
        stored, void = self._read(window)
        z = stored.astype(self.dtype, copy=False)
        if void is not None:
            np.putmask(z, void, np.nan)
        if self._scaled:
            z *= self.band.scale
            z += self.band.offset
        return z

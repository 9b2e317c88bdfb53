"""A raster read on the grid of another, window by window.

Each cell is the mean of bilinear samples spread evenly over it, about one for each cell of the
raster that it covers. So a coarser raster is interpolated, a finer one is averaged, and a plane
stays a plane. GDAL's warper is not used, because beside a void or the border it averages the
cells on one side, which on a slope would pass for an error of the DEM.
"""

from __future__ import annotations

import math

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ...core.alignment.moving import Moved
from ...core.errors import InputError
from ...core.numerics.arrays import NDArray
from ...core.numerics.bilinear import SAME, bilinear, sharpened
from ...core.numerics.splines import MARGIN, splined
from ...core.tiles.runner import checkpoint
from ...core.tiles.source import Source
from ...core.tiles.window import Window
from . import ground, longitudes
from .dem import Dem

#: Positions are transformed on the first of these lattices that interpolates them this well.
_STEPS, _TOLERANCE = (32, 8, 2), 1e-3
_MOST_SAMPLES, _CHUNK, _MOST_CELLS = 128, 272, 1 << 22


class NoOverlap(InputError):
    """Two rasters share no ground."""


def _between(nodes: NDArray, cells: NDArray, step: int, axis: int) -> NDArray:
    """Interpolate along an axis of a lattice whose nodes are `step` cells apart."""
    low, rest = np.divmod(cells, step)
    share = (rest / step)[:, None] if axis == -2 else rest / step
    return nodes.take(low, axis) + np.diff(nodes, axis=axis).take(low, axis) * share


class Resampled(Source):
    """The values of `raster`, in its own unit, on the grid of `onto`.

    A cell is void unless the raster surrounds its centre. With `to_edges`, the nearest value
    stands in there, so that all of the raster's area counts. `summary` has the raster's range,
    and an estimate of the most cells that it can cover. With `sharp` the interpolation is cubic, or
    of degree 5 where the grids differ only by their corners: bilinear weights round off the ground,
    and then seem to shift it too. With `spline` as well, the cubic is a spline, which keeps more
    of a coarse raster's relief.
    """

    def __init__(
        self,
        raster: Dem,
        onto: Dem,
        *,
        to_edges: bool = False,
        sharp: bool = False,
        spline: bool = False,
    ) -> None:
        self._raster, self._grid = raster, onto.grid
        self.shape, self.spacing, self._to_edges = onto.shape, onto.spacing, to_edges
        self.unit, self.unit_from, self.datum = raster.unit, raster.unit_from, raster.datum
        self.dtype, self.sense, self.period = np.dtype(np.float64), raster.sense, onto.period
        self._same_crs = ground.same_crs(onto.grid.crs, raster.grid.crs)
        self._full_turn = longitudes.full_turn(raster.grid.crs or onto.grid.crs)

        rows, cols = (np.linspace(-0.5, side - 0.5, 33) for side in self.shape)
        places = self._locate(rows[:, None], cols)
        #: A window of the grid around the cells that have a value.
        self.covered = self._covered(rows, cols, places)
        if not self.covered.cells:
            raise NoOverlap(
                f"The layers {raster.name} and {onto.name} do not overlap. "
                "Check that they cover the same ground, and that each has the right CRS."
            )
        moved = self._locate(rows[:, None] + 1, cols), self._locate(rows[:, None], cols + 1)
        ratios = [float(np.nanmedian(np.hypot(*(other - places)))) for other in moved]
        #: Samples in a cell, down and across.
        self._samples = [min(max(round(ratio), 1), _MOST_SAMPLES) for ratio in ratios]
        shifts = places - np.stack(np.broadcast_arrays(rows[:, None], cols))
        shift = np.rint(shifts[:, :1, :1])
        shifts[1] += longitudes.toward(shifts[1], shift[1], raster.period)
        aligned = np.all(np.abs(shifts - shift) < SAME)
        self._shift = shift.astype(int).ravel().tolist() if aligned else None
        even = sharp and not aligned and np.all(np.abs(shifts - shifts[:, :1, :1]) < _TOLERANCE)
        self._moved = Moved(raster, -shifts[:, 0, 0]) if even else None
        self._cubic = sharp and self._samples == [1, 1]
        self._curve, self._margin = (splined, MARGIN) if spline else (sharpened, 1)
        self.step, self.grain = raster.step, max(int(1 / max(ratios) + 0.25), 1)
        valid = min(math.ceil(raster.summary.valid / math.prod(ratios)), self.whole.cells)
        self.summary = raster.summary._replace(valid=valid)

    @property
    def occupied(self) -> Window:
        return self.covered

    @property
    def description(self) -> str:
        """Say how the raster is resampled; "" if its cells are those of the grid."""
        if self._shift is not None:
            return ""
        how = "bilinear interpolation" if self._samples == [1, 1] else "averaging over each cell"
        how = "polynomial interpolation" if self._cubic else how
        whence = "another grid" if self._same_crs else "another CRS"
        return f"{self._raster.name} is on {whence}, and is resampled to the DEM's grid by {how}."

    def _locate(self, rows: NDArray, cols: NDArray) -> NDArray:
        """Return the raster's fractional row and column for positions on our grid."""
        theirs = self._raster.grid
        x, y = self._grid.xy(rows, cols)
        if not self._same_crs:
            x, y = ground.transform(self._grid.crs, theirs.crs, x, y)
        return np.stack(
            theirs.index(x + longitudes.toward(x, theirs.centre[0], self._full_turn), y)
        )

    def _covered(self, rows: NDArray, cols: NDArray, places: NDArray) -> Window:
        """Bound the meshes of a lattice that touch the raster."""
        corners = sliding_window_view(places, (2, 2), (1, 2))
        low, high = (f.reduce(corners, (3, 4)) for f in (np.fmin, np.fmax))
        ends = np.array(self._raster.shape)[:, None, None] - 0.5
        down, across = np.nonzero(((high > -0.5) & (low < ends)).all(axis=0))
        if not down.size:
            return Window(0, 0, 0, 0)
        top, left = int(rows[down.min()] + 0.5), int(cols[across.min()] + 0.5)
        bottom, right = (math.ceil(e + 0.5) for e in (rows[down.max() + 1], cols[across.max() + 1]))
        return Window(top, left, bottom - top, right - left)

    def _places(self, samples: Window) -> NDArray:
        """Locate a window of the finer grid that the samples make."""

        def locate(rows: NDArray, cols: NDArray) -> NDArray:
            down, across = self._samples
            return self._locate((rows[:, None] + 0.5) / down - 0.5, (cols + 0.5) / across - 0.5)

        rows, cols = (np.arange(part.start, part.stop) for part in samples.slices)
        for step in _STEPS:
            # Nodes are counted from the grid's corner, so that windows agree where they meet.
            nodes = [step * np.arange(a[0] // step, a[-1] // step + 3) for a in (rows, cols)]
            lattice = locate(*nodes)
            if np.isnan(lattice).all():
                return np.full((2, *samples.shape), np.nan)
            if all(np.all(np.abs(np.diff(lattice, 2, axis)) < 4 * _TOLERANCE) for axis in (1, 2)):
                lines = _between(lattice, cols - nodes[1][0], step, -1)
                return _between(lines, rows - nodes[0][0], step, -2)
        return locate(rows, cols)

    def _box(self, row: NDArray, col: NDArray) -> Window:
        """Return the raster's cells around these positions, to one cell past its border."""
        ends = [[f.reduce(place, None) for f in (np.fmin, np.fmax)] for place in (row, col)]
        if np.isnan(ends).any():
            return Window(0, 0, 0, 0)
        (top, bottom), (left, right) = ([math.floor(end) for end in pair] for pair in ends)
        box = Window(top, left, bottom - top + 2, right - left + 2)
        return box.overlap(self._raster.whole.grown(1))

    def _sample(self, samples: Window) -> NDArray:
        checkpoint()
        row, col = self._places(samples)
        box = self._box(row, col)
        box = box.grown(self._margin) if self._cubic and box.cells else box
        values = np.full(samples.shape, np.nan)
        if box.cells > _MOST_CELLS:
            for part in samples.split(-(-samples.rows // 2), -(-samples.cols // 2)):
                values[part.within(samples).slices] = self._sample(part)
        elif box.overlap(self._raster.whole).cells:
            z = self._raster.read(box).astype(np.float64)
            lost = np.isnan(row)
            # What lies beyond the box lands on its rim of voids.
            row = np.fmin(np.fmax(row - box.row, 0), box.rows - 1)
            col = np.fmin(np.fmax(col - box.col, 0), box.cols - 1)
            values = (self._curve if self._cubic else bilinear)(z, row, col)
            if self._to_edges:
                nearest = z[np.rint(row).astype(np.intp), np.rint(col).astype(np.intp)]
                values = np.where(np.isnan(values), nearest, values)
            values[lost] = np.nan
        return values

    def _average(self, window: Window) -> NDArray:
        down, across = self._samples
        row, col, rows, cols = window
        values = self._sample(Window(row * down, col * across, rows * down, cols * across))
        if down == across == 1:
            return values
        values = values.reshape(rows, down, cols, across)
        if not self._to_edges:
            # A sample counts only with the one opposite, so that a void tilts nothing.
            values = (values + values[:, ::-1, :, ::-1]) / 2
        known = ~np.isnan(values)
        count = known.sum(axis=(1, 3))
        mean = values.sum(axis=(1, 3), where=known) / np.maximum(count, 1)
        return np.where(count >= (1 if self._to_edges else down * across / 2), mean, np.nan)

    def read_inside(self, window: Window) -> NDArray[np.floating]:
        if self._shift is not None:
            down, across = self._shift
            moved = window._replace(row=window.row + down, col=window.col + across)
            return self._raster.read(moved).astype(np.float64, copy=False)
        if self._moved:
            return self._moved.read_inside(window)
        values = np.empty(window.shape)
        for part in window.split(*(_CHUNK // count for count in self._samples)):
            values[part.within(window).slices] = self._average(part)
        return values

"""The map of the grid spacing that the ground around each cell needs."""

from __future__ import annotations

from functools import partial

import numpy as np
from scipy import ndimage

from ..numerics.arrays import NDArray
from ..tiles.runner import Runner
from ..tiles.sinks import Picture, Sink
from ..tiles.source import Source
from ..tiles.window import Window
from .thinning import MOST_PROBES, Probes, crossing, spacing_limits

#: The spacings tried, as multiples of the whole DEM's. Flat ground gets the last.
_LADDER = 8.0 ** np.linspace(-1, 1, 11)
#: Errors are averaged under a Gaussian whose σ is the largest of this many grid intervals,
#: probes and cells.
_INTERVALS, _PROBES, _CELLS = 1.5, 6.0, 4.0


def _block_sums(values: NDArray, counts: tuple[int, ...]) -> NDArray:
    for axis, count in enumerate(counts):
        starts = np.rint(np.arange(count) * values.shape[axis] / count).astype(int)
        values = np.add.reduceat(values, starts, axis, np.float64)
    return values


def local_intervals(
    source: Source, accuracy: float, interval: float, noise: float, runner: Runner
) -> Picture:
    """Return the local spacing in metres, on a coarse grid that covers the DEM. It has no voids."""
    probes = Probes.spread(source, min(4 * source.summary.valid + 10_000, MOST_PROBES), noise)
    narrowest, widest = spacing_limits(source)
    spacings = np.unique(np.clip(interval * _LADDER, narrowest, widest))
    errors = probes.square_errors([(each, each) for each in spacings], runner.stage(0, 0.25))

    cell = source.spacing.cell
    extent = np.array(source.shape) * source.spacing.typical[::-1]
    lattice = np.array(errors.shape[1:])
    sigma = max(_INTERVALS * interval, _PROBES * (extent / lattice).min(), _CELLS * cell)
    counts = np.clip(np.rint(3 * extent / sigma), 2, lattice).astype(int)
    blur = partial(ndimage.gaussian_filter, sigma=sigma * counts / extent, mode="constant")

    def averaged(square: NDArray) -> NDArray:
        known = ~np.isnan(square)
        total = blur(_block_sums(np.where(known, square, 0), tuple(counts)))
        weight = blur(_block_sums(known, tuple(counts)))
        return np.where(weight > 0, total / np.maximum(weight, 1e-30), np.nan)

    means = np.array([*runner.local().stage(0.25, 0.9).map(averaged, list(errors))])
    found = crossing(spacings, means, accuracy**2)
    unmeasured = np.isnan(means[0])
    if not unmeasured.all():
        found = found[tuple(ndimage.distance_transform_edt(unmeasured, None, False, True))]
    # The grids were laid out in the middle row's cells, and other rows' differ in size.
    rows = ((np.arange(counts[0]) + 0.5) * source.shape[0] / counts[0]).astype(int)
    found *= np.sqrt(source.spacing.dx * source.spacing.dy)[rows] / cell
    return Picture(found.astype(np.float32), *(extent / counts)[::-1])


def _enlarged(source: Source, coarse: NDArray, window: Window) -> dict[str, NDArray]:
    values = coarse
    for axis, span in enumerate(window.slices):
        last = coarse.shape[axis] - 1
        centres = np.arange(span.start, span.stop) + 0.5
        place = np.clip(centres * (last + 1) / source.shape[axis] - 0.5, 0, last)
        low = np.minimum(place.astype(int), last - 1)
        share = np.expand_dims(place - low, 1 - axis).astype(np.float32)
        values = values.take(low, axis) * (1 - share) + values.take(low + 1, axis) * share
    if source.summary.valid < source.whole.cells:
        values[np.isnan(source.read(window))] = np.nan
    return {"map": values}


def paint_map(source: Source, coarse: Picture, sink: Sink, runner: Runner) -> None:
    """Write the local spacing on the DEM's own grid, with its voids."""
    runner.paint(partial(_enlarged, source, coarse.values), source.windows(), {"map": sink})

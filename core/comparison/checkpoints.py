"""Measures a DEM against surveyed points."""

from __future__ import annotations

from functools import partial
from typing import NamedTuple

import numpy as np

from ..errors import InputError, arg
from ..numerics.arrays import NDArray
from ..numerics.bilinear import bilinear
from ..numerics.moments import Moments, nmad
from ..tiles.runner import Runner
from ..tiles.source import Source
from ..tiles.window import TILE, Window
from .units import mismatch

#: With fewer points, the standards of accuracy give no figure.
_FEWEST = 20


class PointErrors(NamedTuple):
    """DEM minus checkpoint."""

    #: At each point, or NaN.
    errors: NDArray
    heights: Moments
    nmad: float
    #: The 95th percentile of their sizes.
    p95: float


def _interpolated(dem: Source, places: NDArray) -> NDArray:
    (top, left), (bottom, right) = (f(places, axis=1).tolist() for f in (np.min, np.max))
    top, left = int(top // 1), int(left // 1)
    z = dem.read(Window(top, left, int(bottom // 1) - top + 2, int(right // 1) - left + 2))
    return bilinear(z.astype(np.float64), places[0] - top, places[1] - left)


def heights_at(dem: Source, row: NDArray, col: NDArray, runner: Runner) -> NDArray:
    """Interpolate bilinearly. A place that the centres of valid cells do not surround gets NaN."""
    z, places = np.full(len(row), np.nan), np.stack([row, col])
    (inside,) = np.nonzero(((places > -1) & (places < np.array(dem.shape)[:, None])).all(axis=0))
    tiles = (places[:, inside] // TILE).astype(int)
    order = np.lexsort(tiles[::-1])
    groups = np.split(inside[order], np.flatnonzero(np.diff(tiles[:, order]).any(axis=0)) + 1)
    groups = groups if inside.size else []
    found = runner.map(partial(_interpolated, dem), [places[:, group] for group in groups])
    for group, heights in zip(groups, found):
        z[group] = heights
    return z


def check(dem: Source, points: NDArray, datum: str, runner: Runner) -> PointErrors:
    """`points` are (3, n): fractional rows and columns, and heights like the DEM's, or NaN."""
    (row, col, truth), given = points, ~np.isnan(points[2])
    z = heights_at(dem, np.where(given, row, np.nan), col, runner)
    errors = z - truth
    if not (known := ~np.isnan(errors)).any():
        raise InputError(
            f"No checkpoint lies on the DEM's valid cells. Check the CRS of {arg.CHECKPOINTS}, "
            f"and for a table {arg.CRS}, {arg.X_FIELD} and {arg.Y_FIELD}."
        )
    if lost := int(given.sum() - known.sum()):
        runner.warn(
            f"{lost:,} of {given.sum():,} checkpoints lie off the DEM, or on or beside a void, and "
            "are left out."
        )
    if known.sum() < _FEWEST:
        runner.warn(
            f"The figures stand on {known.sum()} of the checkpoints, and are rough: tests of "
            f"accuracy take {_FEWEST} or more."
        )
    if doubt := mismatch(dem, datum, np.stack([z[known], truth[known]])):
        runner.warn(doubt)
    sizes = np.abs(errors[known])
    return PointErrors(errors, Moments.of(errors), nmad(errors), float(np.quantile(sizes, 0.95)))

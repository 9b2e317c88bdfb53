"""Trend surfaces and terrain types of arrays."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike

from ..errors import InputError
from ..numerics.arrays import NDArray
from ..numerics.spacing import SpacingLike
from ..tiles.runner import Progress, Runner
from ..tiles.sinks import ArraySink
from ..tiles.source import ArraySource
from .analysis import Analysis, analyse
from .anova import AnovaRow
from .equation import Term
from .options import TrendOptions
from .painting import paint_cells
from .samples import Cells, Points
from .surface import Field
from .taxonomy import TILE_SIZE, TerrainTypes, classify


def _evaluate(analysis: Analysis, what: Field | None, x: ArrayLike, y: ArrayLike) -> NDArray:
    if what is None:
        raise ValueError("the analysis was made without its confidence interval")
    east, north = np.broadcast_arrays(np.asarray(x, float), np.asarray(y, float))
    return what.at(*analysis.placement.uv(east.ravel(), north.ravel())).reshape(east.shape)


def _half_width(analysis: Analysis, x: ArrayLike, y: ArrayLike) -> NDArray:
    return np.sqrt(np.maximum(_evaluate(analysis, analysis.margin, x, y), 0))


@dataclass(frozen=True, eq=False)
class TrendSurface:
    """A trend and its analysis. The arrays have the input's shape, and NaN where it has none."""

    trend: NDArray = field(repr=False)
    #: Observed − trend.
    residual: NDArray = field(repr=False)
    #: Of the classical confidence interval, which takes the residuals to be independent.
    half_width: NDArray = field(repr=False)
    order_used: int
    fit_percent: float
    f_ratio: float
    #: A row for each order from 1.
    anova: tuple[AnovaRow, ...] = field(repr=False)
    terms: tuple[Term, ...] = field(repr=False)
    #: A QGIS expression in x and y.
    equation: str = field(repr=False)
    _analysis: Analysis = field(repr=False)

    def trend_at(self, x: ArrayLike, y: ArrayLike) -> NDArray:
        """Evaluate the trend anywhere, in the coordinates of `equation`."""
        return _evaluate(self._analysis, self._analysis.trend, x, y)

    def half_width_at(self, x: ArrayLike, y: ArrayLike) -> NDArray:
        """Evaluate the confidence interval's half-width anywhere."""
        return _half_width(self._analysis, x, y)


def _result(found: Analysis, trend: NDArray, residual: NDArray, width: NDArray) -> TrendSurface:
    numbers = found.basis.order, found.fit_percent, found.f_ratio
    tables = found.anova, found.terms, found.equation
    return TrendSurface(trend, residual, width, *numbers, *tables, found)


def trend_surface(
    heights: ArrayLike,
    spacing: SpacingLike,
    *,
    basis: str = "polynomial",
    order: int | None = None,
    max_order: int | None = None,
    confidence: float = 0.99,
    simultaneous: bool = False,
    level: bool = True,
    buffer: float = 0.0,
    transform: Sequence[float] | None = None,
    progress: Progress | None = None,
) -> TrendSurface:
    """Split a DEM into a least-squares trend and residuals, and test each order of the trend.

    Parameters
    ----------
    heights : 2D array
        First row northernmost. NaN marks missing cells.
    spacing : float or (east, north)
        Cell size in metres. It sets only the coordinates of the equation, whose origin is the
        grid's south-west corner.
    basis : "polynomial" or "fourier"
        Powers of the coordinates, or a double Fourier series.
    order : int, optional
        The degree, or the number of harmonics. Unset, it is chosen by spatial cross-validation.
    max_order : int, optional
        How far the table goes. Unset: to degree 10 or 8 harmonics, where the data allow.
    confidence : float
        The level of the confidence interval.
    simultaneous : bool
        Make the interval hold for the whole map at once, not for one place at a time.
    level : bool
        Fit a plane together with the harmonics.
    buffer : float
        The percent by which each Fourier period exceeds the extent.
    transform : 6 floats, optional
        GDAL's geotransform of `heights`, to have the equation in map coordinates.
    progress : callable, optional
        Gets the fraction done, and cancels by raising.

    Returns
    -------
    TrendSurface
        All in the unit of the heights.

    References
    ----------
    Shiba, Yamamoto and Sasaki, "Quantification of Terrain Variation in Mountainous Regions based
    upon Numerical Map Analysis by means of Electronic Computer (I)".
    """
    options = TrendOptions(basis, order, max_order, confidence, simultaneous, level, buffer)
    source, runner = ArraySource(heights, spacing), Runner(progress)
    source.require()
    dx, dy = source.spacing.typical
    given = np.array((0, dx, 0, dy * source.shape[0], 0, -dy) if transform is None else transform)
    if (
        given.shape != (6,)
        or not np.isfinite(given).all()
        or not np.ptp(given[1:3] * given[5:3:-1])
    ):
        raise InputError("The transform must be GDAL's six numbers, with cells that have a size.")
    cells = Cells(source, tuple(given.astype(float).tolist()))
    found = analyse(cells, options, runner.stage(0, 0.6))
    sinks = {name: ArraySink(source.whole) for name in ("trend", "residual", "half_width")}
    paint_cells(found, cells, sinks, runner.stage(0.6, 1))
    return _result(found, *(sink.values for sink in sinks.values()))


def trend_surface_points(
    x: ArrayLike,
    y: ArrayLike,
    z: ArrayLike,
    *,
    basis: str = "polynomial",
    order: int | None = None,
    max_order: int | None = None,
    confidence: float = 0.99,
    simultaneous: bool = False,
    level: bool = True,
    buffer: float = 0.0,
    progress: Progress | None = None,
) -> TrendSurface:
    """Fit and test a trend surface on scattered points. The options are `trend_surface`'s.

    Parameters
    ----------
    x, y, z : arrays of one shape
        Easting, northing and height, in any units. A point with a NaN is left out. Points at one
        place count as repeated measurements.

    Returns
    -------
    TrendSurface
        With values at the points. `trend_at` evaluates it on a grid or anywhere else.
    """
    options = TrendOptions(basis, order, max_order, confidence, simultaneous, level, buffer)
    try:
        table: NDArray = np.stack([np.ma.asarray(part, float).filled(np.nan) for part in (x, y, z)])
    except (TypeError, ValueError) as error:
        raise InputError("x, y and z must be arrays of numbers, all of one shape.") from error
    usable = np.isfinite(table).all(axis=0)
    points = Points(*table[:, usable])
    runner = Runner(progress)
    found = analyse(points, options, runner.stage(0, 0.8))
    trend, width = np.full((2, *usable.shape), np.nan)
    trend[usable] = runner.stage(0.8, 0.85).call(lambda: found.trend.at(points.u, points.v))
    width[usable] = runner.stage(0.85, 1).call(lambda: _half_width(found, points.x, points.y))
    return _result(found, trend, table[2] - trend, width)


def terrain_types(
    heights: ArrayLike,
    spacing: SpacingLike,
    *,
    tile_size: int = TILE_SIZE,
    basis: str = "polynomial",
    order: int = 5,
    clusters: int | None = None,
    ignore_orientation: bool = False,
    progress: Progress | None = None,
) -> TerrainTypes:
    """Cluster the square tiles of a DEM by the shape of their trend surfaces.

    Parameters
    ----------
    heights : 2D array
        First row northernmost. NaN marks missing cells.
    spacing : float or (east, north)
        Cell size in metres.
    tile_size : int
        The side of a tile, in cells. Tiles that are under 75% valid are left out.
    basis : "polynomial" or "fourier"
        A Fourier series is fitted together with a plane.
    order : int
        The degree, or the number of harmonics.
    clusters : int, optional
        How many types. Unset, a number from 2 to 12 is chosen by the silhouette.
    ignore_orientation : bool
        Take shapes for the same if one is the other turned or mirrored.
    progress : callable, optional
        Gets the fraction done, and cancels by raising.

    Returns
    -------
    TerrainTypes
        Ward's clusters, by the RMS difference between the tiles' surfaces about their means.
    """
    return classify(
        ArraySource(heights, spacing),
        Runner(progress),
        tile_size=tile_size,
        basis=basis,
        order=order,
        clusters=clusters,
        ignore_orientation=ignore_orientation,
    )

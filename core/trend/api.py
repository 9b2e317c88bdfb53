"""Trend surfaces and terrain types of arrays."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike

from ..errors import InputError
from ..numerics.arrays import NDArray
from ..numerics.spacing import SpacingLike
from ..screening.given import GivenArray
from ..screening.scattered import without_markers, without_strays
from ..tiles.runner import Progress, Runner, log_warning
from ..tiles.sinks import ArraySink
from .analysis import Analysis
from .anova import AnovaRow
from .bases import Fourier
from .equation import Term
from .options import TrendOptions
from .painting import trend_of_cells, trend_of_points
from .plane import Dip
from .samples import Cells, Observed, Points
from .spectrum import SpectrumRow, spectrum_of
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
    #: Of the least-squares plane, in degrees: its angle, its bearing downhill (NaN if it is
    #: level), and the angle's standard deviation.
    dip: float
    dip_direction: float
    dip_error: float
    _analysis: Analysis = field(repr=False)
    #: A row for each pair of harmonics; None unless it was asked for.
    spectrum: tuple[SpectrumRow, ...] | None = field(default=None, repr=False)

    @property
    def harmonics(self) -> tuple[int, int] | None:
        """Those of a Fourier series, east and north. `order_used` is the greater."""
        basis = self._analysis.basis
        return basis.harmonics(basis.order) if isinstance(basis, Fourier) else None

    def trend_at(self, x: ArrayLike, y: ArrayLike) -> NDArray:
        """Evaluate the trend anywhere, in the coordinates of `equation`."""
        return _evaluate(self._analysis, self._analysis.trend, x, y)

    def half_width_at(self, x: ArrayLike, y: ArrayLike) -> NDArray:
        """Evaluate the confidence interval's half-width anywhere."""
        return _half_width(self._analysis, x, y)


def _spectrum(samples: Observed, metres: NDArray, runner: Runner) -> tuple[SpectrumRow, ...]:
    return spectrum_of(samples, metres, runner).table(runner)


def _result(
    found: Analysis,
    dip: Dip,
    waves: tuple[SpectrumRow, ...] | None,
    trend: NDArray,
    residual: NDArray,
    width: NDArray,
) -> TrendSurface:
    numbers = found.basis.order, found.fit_percent, found.f_ratio
    tables = found.anova, found.terms, found.equation
    return TrendSurface(trend, residual, width, *numbers, *tables, *dip, found, waves)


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
    east_order: int | None = None,
    north_order: int | None = None,
    spectrum: bool = False,
    transform: Sequence[float] | None = None,
    z_factor: float = 1.0,
    progress: Progress | None = None,
) -> TrendSurface:
    """Split a DEM into a least-squares trend and residuals, and test each order of the trend.

    The trend is the sum of powers, or of waves, in x and y with the least Σ(z − trend)². An F test
    and a spatial test judge each order's gain. After Shiba, Yamamoto and Sasaki, "Quantification
    of Terrain Variation in Mountainous Regions based upon Numerical Map Analysis by means of
    Electronic Computer (I)". Returns a `TrendSurface`, in the unit of the heights. Its equation is
    in metres from the grid's south-west corner. `orometry.core` has the shared arguments.

    Parameters
    ----------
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
    east_order, north_order : int, optional
        The harmonics along one axis, from 0, in place of `order`. If the other axis has no
        number, the order is chosen, and this is the most that its own axis gets.
    spectrum : bool
        Also list the amplitude of each pair of harmonics up to 30 in the levelled heights,
        whatever the other options.
    transform : 6 floats, optional
        GDAL's geotransform of `heights`, to have the equation in map coordinates.

    >>> bowl = np.add.outer(np.arange(-9, 10) ** 2, np.arange(-9, 10) ** 2)
    >>> made = trend_surface(bowl + np.random.default_rng(0).normal(0, 1, bowl.shape), 10)
    >>> made.order_used, round(made.fit_percent)
    (2, 100)
    """
    options = TrendOptions(
        basis, order, max_order, confidence, simultaneous, level, buffer, east_order, north_order
    )
    source = GivenArray(heights, spacing, z_factor, turn=transform is None)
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
    sinks = {name: ArraySink(source.whole) for name in ("trend", "residual", "half_width")}
    runner, fitted = Runner(progress), 0.7 if spectrum else 1
    found = trend_of_cells(cells, options, sinks, runner.stage(0, fitted))
    sides = given.reshape(2, 3)[:, 1:]
    metres = sides / np.linalg.norm(sides, axis=0) * (dx, dy) @ np.linalg.inv(sides)
    dip = found.plane.dip(metres, z_factor)
    waves = _spectrum(cells, metres, runner.stage(fitted, 1)) if spectrum else None
    return _result(found, dip, waves, *(source.as_given(sink.values) for sink in sinks.values()))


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
    east_order: int | None = None,
    north_order: int | None = None,
    spectrum: bool = False,
    z_factor: float = 1.0,
    progress: Progress | None = None,
) -> TrendSurface:
    """Fit and test a trend surface on scattered points, with the rule of `trend_surface`.

    Its options and its source hold too. `x`, `y` and `z` are arrays of one shape, in any units. A
    point with a NaN is left out, and points at one place count as repeated measurements. Returns
    a `TrendSurface` with values at the points, whose `trend_at` evaluates it anywhere else. For
    the dip, `x` and `y` must be in one unit of length, of which `z_factor` make a unit of `z`.
    The spectrum's wavelengths are in that unit of length.

    >>> made = trend_surface_points([0, 1, 0, 1], [0, 0, 1, 1], [5, 7, 6, 9], order=1)
    >>> made.residual.round(2).tolist()
    [0.25, -0.25, -0.25, 0.25]
    """
    options = TrendOptions(
        basis, order, max_order, confidence, simultaneous, level, buffer, east_order, north_order
    )
    try:
        table: NDArray = np.stack([np.ma.asarray(part, float).filled(np.nan) for part in (x, y, z)])
    except (TypeError, ValueError) as error:
        raise InputError("x, y and z must be arrays of numbers, all of one shape.") from error
    if not 0 < z_factor < np.inf:
        raise InputError(f"z_factor must be above zero, not {z_factor}.")
    flat = table.reshape(3, -1)
    flat[2] = without_markers(without_strays(flat, log_warning), log_warning)
    usable = np.isfinite(table).all(axis=0)
    points = Points(*table[:, usable])
    runner = Runner(progress)
    trend, width = np.full((2, *usable.shape), np.nan)
    fitted = 0.6 if spectrum else 0.85
    found, trend[usable] = trend_of_points(points, options, {}, runner.stage(0, fitted))
    waves = _spectrum(points, np.eye(2), runner.stage(fitted, 0.85)) if spectrum else None
    width[usable] = runner.stage(0.85, 1).call(lambda: _half_width(found, points.x, points.y))
    return _result(
        found, found.plane.dip(np.eye(2), z_factor), waves, trend, table[2] - trend, width
    )


def terrain_types(
    heights: ArrayLike,
    spacing: SpacingLike,
    *,
    tile_size: int = TILE_SIZE,
    basis: str = "polynomial",
    order: int = 5,
    clusters: int | None = None,
    ignore_orientation: bool = False,
    distances: bool = False,
    nearest: int | None = None,
    progress: Progress | None = None,
) -> TerrainTypes:
    """Cluster the square tiles of a DEM by the shape of their trend surfaces.

    Ward's method groups the tiles by the RMS difference between their surfaces about their means,
    in the unit of the heights. After the paper of `trend_surface`. Returns `TerrainTypes`, whose
    tiles always count from the north-west. `orometry.core` has the shared arguments.

    Parameters
    ----------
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
    distances : bool
        Also list the distances from each tile to the others, the most similar first.
    nearest : int, optional
        How many others each tile lists. Unset: all, or as many as make a million pairs.

    >>> ridge = np.tile(np.abs(np.arange(40.0) - 19.5), (40, 1))
    >>> sorted(each.name for each in terrain_types(-ridge, 10, order=1).types)
    ['slope facing east', 'slope facing west']
    """
    return classify(
        GivenArray(heights, spacing),
        Runner(progress),
        tile_size=tile_size,
        basis=basis,
        order=order,
        clusters=clusters,
        ignore_orientation=ignore_orientation,
        distances=distances,
        nearest=nearest,
    )

"""Measures a DEM against a reference on the same grid."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ..errors import InputError
from ..numerics.arrays import NDArray
from ..numerics.moments import Moments
from ..numerics.slope import gradient, slope, steepness
from ..numerics.spacing import SpacingLike
from ..tiles.runner import Progress, Runner
from ..tiles.scouting import gather
from ..tiles.sinks import ArraySink, Sink
from ..tiles.source import ArraySource, Source
from ..tiles.window import Window

#: The lower limits of the classes of slope, in degrees.
SLOPES = (0, 1, 2, 5, 10, 15, 20, 25, 30, 40, 50)
#: Medians are exact up to this many cells, and come from a random sample of this size beyond.
MOST_KEPT = 1 << 24
#: The standard deviation of a normal distribution over its median absolute deviation.
_NORMAL = 1.4826
_TILE, _PLOTTED = 256, 500_000


class Shift(NamedTuple):
    """The move in metres that takes the reference closest to the DEM."""

    east: float
    north: float
    #: The share of the variance of the differences that it explains.
    share: float


@dataclass(frozen=True, eq=False)
class Errors:
    """DEM minus reference, over the cells that both have."""

    heights: Moments
    #: In degrees, over the cells that have all four neighbours in both.
    slopes: Moments
    median: float
    nmad: float
    #: Some of the differences, drawn at random.
    sample: NDArray
    #: The differences in each class of `SLOPES` of the reference; empty unless asked for.
    by_slope: tuple[Moments, ...]
    #: None unless asked for, or where the terrain cannot show one.
    shift: Shift | None

    @property
    def slope_rmse(self) -> float:
        return self.slopes.rms if self.slopes.count else math.nan


class _Part(NamedTuple):
    heights: Moments
    slopes: Moments
    kept: NDArray
    by_slope: tuple[Moments, ...] = ()
    #: Sums of the products of 1, the reference's gradient east and north, and the difference.
    products: Any = 0.0


def _measure_tile(
    dem: Source, reference: Source, share: float, explain: bool, window: Window
) -> dict[str, Any]:
    tile = dem.tile(window, 1)
    if np.isnan(tile.z).all():
        nothing = _Part(Moments(), Moments(), np.empty(0))
        return {"difference": tile.z[tile.inner], "summary": nothing}
    truth, inner = reference.read(window.grown(1)), tile.inner
    difference = np.subtract(tile.z[inner], truth[inner], dtype=np.float64)
    kept = difference[~np.isnan(difference)]
    heights = Moments.of(kept)
    if share < 1:
        chance = np.random.default_rng(window[:2])
        kept = chance.choice(kept, math.ceil(share * kept.size)) if kept.size else kept
    east, north = (part[inner] for part in gradient(truth, tile.spacing))
    steep = steepness(east, north, dem.z_factor)
    slopes = Moments.of(slope(tile.z, tile.spacing, dem.z_factor)[inner] - steep)
    part = _Part(heights, slopes, kept)
    if explain:
        both = ~np.isnan(difference + steep)
        errors, classes = difference[both], np.searchsorted(SLOPES[1:], steep[both], "right")
        terms = np.stack([np.ones(errors.size), east[both], north[both], errors])
        part = part._replace(
            by_slope=tuple(Moments.of(errors[classes == index]) for index in range(len(SLOPES))),
            products=np.einsum("in,jn->ij", terms, terms),
        )
    return {"difference": difference, "summary": part}


def _shift(products: Any) -> Shift | None:
    """Regress the differences on the gradient: a move by s changes a height by −s·∇z."""
    if not np.ndim(products) or products[0, 0] < 100:
        return None
    about = products[1:, 1:] - np.outer(products[0, 1:], products[0, 1:]) / products[0, 0]
    varied = np.linalg.eigvalsh(about[:2, :2])[0] > 1e-6 * np.trace(products[1:3, 1:3])
    if not varied or about[2, 2] <= 1e-9 * products[3, 3]:
        return None
    east, north = rates = np.linalg.solve(about[:2, :2], about[:2, 2])
    return Shift(float(-east), float(-north), float(rates @ about[:2, 2] / about[2, 2]))


def measure(
    dem: Source, reference: Source, difference: Sink, runner: Runner, *, explain: bool = False
) -> Errors:
    """Send DEM − reference to the sink, and summarise it. `explain` relates it to the slope."""
    share = MOST_KEPT / max(min(dem.summary.valid, reference.summary.valid), 1)
    job = partial(_measure_tile, dem, reference, share, explain)
    parts = runner.stage(0, 0.9).paint(job, dem.windows(_TILE), {"difference": difference})
    heights = sum((part.heights for part in parts), Moments())
    if not heights.count:
        raise InputError(
            "The DEM and the reference have no valid cell in common. Check that they overlap, "
            "and their nodata values."
        )
    slopes = sum((part.slopes for part in parts), Moments())
    if not slopes.count:
        runner.warn("No cell has all four neighbours in both DEMs, so there is no slope error.")
    classes = zip(*(part.by_slope for part in parts if part.by_slope))
    by_slope = tuple(sum(each, Moments()) for each in classes)
    shift = _shift(sum(part.products for part in parts))
    kept = np.concatenate([part.kept for part in parts])
    del parts
    if kept.size < heights.count:
        runner.info(f"The median and NMAD are those of {kept.size:,} cells drawn at random.")
    sample = (
        kept.copy() if kept.size <= _PLOTTED else np.random.default_rng(0).choice(kept, _PLOTTED)
    )

    def medians() -> tuple[float, float]:
        middle = float(np.median(kept, overwrite_input=True))
        np.abs(np.subtract(kept, middle, out=kept), out=kept)
        return middle, _NORMAL * float(np.median(kept, overwrite_input=True))

    return Errors(heights, slopes, *runner.stage(0.9, 1).call(medians), sample, by_slope, shift)


def _misfits(dem: Source, reference: Source, factor: float, window: Window) -> NDArray:
    z, truth = dem.read(window), reference.read(window)
    both = ~np.isnan(z + truth) & (truth != 0)
    return np.abs(z[both] - factor * truth[both]) < np.abs(z[both] - truth[both])


def closer_if_scaled(dem: Source, reference: Source, factor: float, runner: Runner) -> bool:
    """Tell whether most sampled cells agree better once the reference is multiplied by `factor`."""
    job = partial(_misfits, dem, reference, factor)
    votes = gather(job, dem.windows(64), lambda found: sum(map(len, found)) > 20_000, runner, 16)
    return 2 * sum(int(part.sum()) for part in votes) >= sum(map(len, votes))


@dataclass(frozen=True, eq=False)
class Comparison:
    """A DEM minus its reference, over the cells that both have, in the unit of the heights.

    Attributes
    ----------
    difference : 2D array
        NaN where either is void.
    count : int
        The cells compared.
    bias, rmse, max_error : float
        The mean, the root mean square, and the largest absolute value.
    nmad : float
        1.4826 times the median absolute deviation from the median: a standard deviation that
        blunders do not inflate.
    slope_rmse : float
        The RMS difference of Zevenbergen–Thorne slope, in degrees, over the cells that have all
        four neighbours. NaN if there are none.
    """

    difference: NDArray[np.float64]
    count: int
    bias: float
    rmse: float
    nmad: float
    max_error: float
    slope_rmse: float


def compare(
    heights: ArrayLike,
    reference: ArrayLike,
    spacing: SpacingLike,
    *,
    z_factor: float = 1.0,
    progress: Progress | None = None,
) -> Comparison:
    """Measure a DEM against a reference.

    Parameters
    ----------
    heights, reference : 2D array
        On one grid and in one unit, first row northernmost. NaN marks missing cells.
    spacing : float or (east, north)
        Cell size in metres. Each of the pair is a number, or one value per row.
    z_factor : float
        Metres in one unit of height.
    progress : callable, optional
        Called with the fraction done. It may raise to cancel.
    """
    dem = ArraySource(heights, spacing, z_factor)
    if np.shape(reference) != dem.shape:
        raise InputError(
            f"The reference has the shape {np.shape(reference)}, and the heights {dem.shape}. "
            "Resample it to their grid first."
        )
    dem.require(1)
    sink = ArraySink(dem.whole)
    found = measure(dem, ArraySource(reference, dem.spacing), sink, Runner(progress))
    errors = found.heights
    return Comparison(
        sink.values,
        errors.count,
        errors.mean,
        errors.rms,
        found.nmad,
        errors.largest,
        found.slope_rmse,
    )

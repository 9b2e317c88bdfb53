"""Measures a DEM against a reference on the same grid."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from ..errors import InputError
from ..numerics.arrays import NDArray
from ..numerics.moments import SD_PER_MAD, Moments
from ..numerics.slope import gradient, slope, steepness
from ..tiles.runner import Runner
from ..tiles.sinks import Sink
from ..tiles.source import Source
from ..tiles.window import Window
from .units import mismatch, reconciled

#: The lower limits of the classes of slope, in degrees.
SLOPES = (0, 1, 2, 5, 10, 15, 20, 25, 30, 40, 50)
#: Medians are exact up to this many cells, and come from a random sample of this size beyond.
MOST_KEPT = 1 << 24
NOTHING_IN_COMMON = (
    "The DEM and the reference have no valid cell in common. Check that they overlap, and their "
    "nodata values."
)
_TILE, _PLOTTED, _PAIRED = 256, 500_000, 50_000


class Shift(NamedTuple):
    """The move in metres that takes the reference closest to the DEM."""

    east: float
    north: float
    #: The share of the variance of the differences that it explains, on slopes and less blunders.
    share: float


@dataclass(frozen=True, eq=False)
class Errors:
    """DEM minus reference, over the cells that both have."""

    heights: Moments
    #: In degrees, over the cells that have all four neighbours in both.
    slopes: Moments
    median: float
    nmad: float
    #: The 95th percentile of their sizes.
    p95: float
    #: Some of the differences, drawn at random.
    sample: NDArray
    #: The differences in each class of `SLOPES` of the reference; empty unless asked for.
    by_slope: tuple[Moments, ...]
    #: None where the terrain cannot show one.
    shift: Shift | None

    @property
    def slope_rmse(self) -> float:
        return self.slopes.rms if self.slopes.count else math.nan


class _Part(NamedTuple):
    heights: Moments
    slopes: Moments
    #: Some heights of the DEM, and the reference's at the same cells.
    pairs: NDArray
    #: At some sloping cells: the reference's gradient east and north, and the difference.
    sloping: NDArray
    by_slope: tuple[Moments, ...] = ()


class _Pile:
    """A sink that lays doubles end to end, so that they need not be copied to be joined."""

    def __init__(self) -> None:
        self.held = bytearray()

    @staticmethod
    def pack(_: Window, values: NDArray) -> NDArray:
        return values

    def write(self, window: Window, packed: NDArray) -> None:
        self.held += packed.data.cast("B") if packed.size else b""


def _measure_tile(
    dem: Source, reference: Source, share: float, explain: bool, window: Window
) -> dict[str, Any]:
    tile = dem.tile(window, 1)
    if np.isnan(tile.z).all():
        nothing = _Part(Moments(), Moments(), np.empty((2, 0)), np.empty((3, 0)))
        return {"difference": tile.z[tile.inner], "kept": np.empty(0), "summary": nothing}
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
    some = np.flatnonzero(~np.isnan(difference))[:: max(int(MOST_KEPT / share / _PAIRED), 1) | 1]
    at = np.unravel_index(some, window.shape)
    pairs = np.stack([tile.z[inner][at], truth[inner][at]])
    sloping = np.stack([east[at], north[at], difference[at]])[:, steep[at] > 0]
    part = _Part(heights, slopes, pairs, sloping)
    if explain:
        both = ~np.isnan(difference + steep)
        errors, classes = difference[both], np.searchsorted(SLOPES[1:], steep[both], "right")
        by_slope = (Moments.of(errors[classes == index]) for index in range(len(SLOPES)))
        part = part._replace(by_slope=tuple(by_slope))
    return {"difference": difference, "kept": kept, "summary": part}


def _shift(sloping: NDArray) -> Shift | None:
    """Regress the differences on the gradient: a move by s changes a height by −s·∇z.

    Blunders, such as clouds, are left out.
    """
    if sloping.shape[1] < 100:
        return None
    apart = np.abs(sloping[2] - np.median(sloping[2]))
    usual = apart <= max(4 * SD_PER_MAD * np.median(apart), np.quantile(apart, 0.9))
    terms = np.vstack([np.ones(usual.sum()), sloping[:, usual]])
    products = np.einsum("in,jn->ij", terms, terms)
    about = products[1:, 1:] - np.outer(products[0, 1:], products[0, 1:]) / products[0, 0]
    varied = np.linalg.eigvalsh(about[:2, :2])[0] > 1e-6 * np.trace(products[1:3, 1:3])
    if not varied or about[2, 2] <= 1e-9 * products[3, 3]:
        return None
    east, north = rates = np.linalg.solve(about[:2, :2], about[:2, 2])
    return Shift(float(-east), float(-north), float(rates @ about[:2, 2] / about[2, 2]))


def _p95(values: NDArray, sample: NDArray) -> float:
    """Find the 95th percentile of the sizes. A large sample tells which few can be near it."""
    least = np.quantile(np.abs(sample), 0.94) if sample.size < values.size else 0
    sizes = np.abs(values[(values >= least) | (values <= -least)])
    rank = 0.95 * (values.size - 1) - (values.size - sizes.size)
    return float(np.quantile(sizes, max(rank, 0) / max(sizes.size - 1, 1), overwrite_input=True))


def measure(
    dem: Source, reference: Source, difference: Sink, runner: Runner, *, explain: bool = False
) -> Errors:
    """Send DEM − reference to the sink, and summarise it. `explain` classes it by slope."""
    reference = reconciled(dem, reference, runner.stage(0, 0.02))
    share = MOST_KEPT / max(min(dem.summary.valid, reference.summary.valid), 1)
    job = partial(_measure_tile, dem, reference, share, explain)
    pile = _Pile()
    sinks: dict[str, Sink] = {"difference": difference, "kept": pile}
    parts = runner.stage(0.02, 0.9).paint(job, dem.windows(_TILE), sinks)
    heights = sum((part.heights for part in parts), Moments())
    if not heights.count:
        raise InputError(NOTHING_IN_COMMON)
    if doubt := mismatch(dem, reference.datum, np.hstack([part.pairs for part in parts])):
        runner.warn(doubt)
    slopes = sum((part.slopes for part in parts), Moments())
    if not slopes.count:
        runner.warn("No cell has all four neighbours in both DEMs, so there is no slope error.")
    classes = zip(*(part.by_slope for part in parts if part.by_slope))
    by_slope = tuple(sum(each, Moments()) for each in classes)
    shift = _shift(np.hstack([part.sloping for part in parts]))
    kept = np.frombuffer(pile.held)
    del parts
    if kept.size < heights.count:
        runner.info(f"The median, NMAD and P95 are those of {kept.size:,} cells drawn at random.")
    sample = (
        kept.copy() if kept.size <= _PLOTTED else np.random.default_rng(0).choice(kept, _PLOTTED)
    )

    def medians() -> tuple[float, float, float]:
        p95 = _p95(kept, sample)
        middle = float(np.median(kept, overwrite_input=True))
        np.abs(np.subtract(kept, middle, out=kept), out=kept)
        return middle, SD_PER_MAD * float(np.median(kept, overwrite_input=True)), p95

    return Errors(heights, slopes, *runner.stage(0.9, 1).call(medians), sample, by_slope, shift)

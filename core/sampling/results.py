"""What the analysis returns."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from ..numerics.arrays import NDArray
from ..tiles.sinks import Picture
from .curves import Curve
from .estimates import Estimate
from .methods import ErrorCurves
from .options import SamplingOptions


@dataclass(frozen=True)
class ProfileResult:
    """One profile's intervals by the three methods, in metres; NaN where there is none.

    `mean` is that of the methods that gave one. `noise` is a standard deviation in the unit of the
    heights, `beta` the variogram's exponent, and `step` the metres between samples. `note` says
    what was done to the profile, and when an interval is only a bound. Where the Markov filter
    smoothed it, `kernel_length` counts that filter's weights, and `kernel_misfit` is the largest
    difference between its response and the ideal one.
    """

    profile: str
    linear: float
    fourier: float
    variogram: float
    mean: float
    noise: float
    beta: float
    note: str
    step: float
    kernel_length: int | None = None
    kernel_misfit: float | None = None


class SmoothedPiece(NamedTuple):
    """Evenly spaced samples of a profile, between its gaps, as they were analysed.

    `piece` counts from 1 in each profile, and `distances` are metres. From a DEM, `cells` has each
    sample's fractional (row, column).
    """

    profile: str
    piece: int
    distances: NDArray[np.float64]
    heights: NDArray[np.floating]
    smoothed: NDArray[np.floating]
    cells: NDArray[np.float64] | None


class Trace(NamedTuple):
    """A stretch of a profile to draw. NaN marks gaps."""

    name: str
    distances: NDArray[np.float64]
    raw: NDArray[np.float64]
    smoothed: NDArray[np.float64]


@dataclass(frozen=True, eq=False)
class Pool:
    """What adds up over profiles."""

    errors: ErrorCurves = field(default_factory=ErrorCurves)
    #: The same before smoothing, if that was asked for.
    unsmoothed: ErrorCurves = field(default_factory=ErrorCurves)
    #: Against wavelength: the power per cycle a metre, the filter's model of it, and its gain.
    power: Curve = field(default_factory=Curve)
    model: Curve = field(default_factory=Curve)
    gain: Curve = field(default_factory=Curve)
    #: The part of `model` that is only the power itself, of profiles whose fit ends sooner.
    unfitted: Curve = field(default_factory=Curve)
    #: The noise's variance times the weight of the profiles that have one, and that weight.
    noise_sum: float = 0.0
    noise_weight: float = 0.0
    #: The weight of the stretches that are perfectly level.
    level_weight: float = 0.0

    def __add__(self, other: Pool) -> Pool:
        return Pool(**{name: part + getattr(other, name) for name, part in vars(self).items()})

    @property
    def noise(self) -> float:
        return (self.noise_sum / self.noise_weight) ** 0.5 if self.noise_weight else np.nan


@dataclass(frozen=True, eq=False)
class Findings:
    """What some profiles gave. The last two are empty unless they were asked for."""

    rows: list[ProfileResult] = field(default_factory=list)
    pool: Pool = field(default_factory=Pool)
    traces: list[Trace] = field(default_factory=list)
    #: For each row, its intervals before smoothing.
    unsmoothed: list[Estimate] = field(default_factory=list)
    pieces: list[SmoothedPiece] = field(default_factory=list)

    def __add__(self, other: Findings) -> Findings:
        return Findings(**{name: part + getattr(other, name) for name, part in vars(self).items()})


class GridSpacing(NamedTuple):
    """A grid's spacing in metres, and its `kind`, as in `Estimate`."""

    interval: float
    kind: str


@dataclass(frozen=True, eq=False)
class Evidence:
    """What a report shows. No part of the public interface."""

    options: SamplingOptions
    pool: Pool
    estimate: Estimate
    traces: tuple[Trace, ...]
    #: The intervals before smoothing, if asked for: of all profiles together, and then of each.
    unsmoothed: tuple[Estimate, ...] = ()
    #: The intervals along the rows and along the columns.
    directions: tuple[float, float] | None = None
    grid: GridSpacing | None = None
    picture: Picture | None = None


@dataclass(frozen=True, eq=False)
class SamplingResult:
    """Intervals in ground metres.

    Attributes
    ----------
    interval : float
        The recommendation: linear interpolation at this spacing has the RMS error asked for,
        over all the profiles together.
    interval_fourier, interval_variogram : float
        The same by the other two methods. The second is NaN where it is unstable.
    noise : float
        The RMS of the profiles' noise, in the unit of the heights.
    note : str
        Says when `interval` is a bound or needs a caveat; else empty.
    profiles : tuple of ProfileResult
    grid_interval : float
        From a DEM, the spacing at which a bilinear grid has that error; else NaN.
    interval_map : 2-D array or None
        `grid_interval` around each cell, if it was asked for.
    smoothed : tuple of SmoothedPiece
        The profiles before and after the filter, if they were asked for.
    """

    interval: float
    interval_fourier: float
    interval_variogram: float
    noise: float
    note: str
    profiles: tuple[ProfileResult, ...]
    evidence: Evidence = field(repr=False)
    grid_interval: float = np.nan
    interval_map: NDArray[np.float32] | None = field(default=None, repr=False)
    smoothed: tuple[SmoothedPiece, ...] = field(default=(), repr=False)

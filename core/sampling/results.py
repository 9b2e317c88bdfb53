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
    what was done to the profile, and when an interval is only a bound.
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

"""The alignment of two arrays."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from ..numerics.arrays import NDArray
from ..numerics.spacing import SpacingLike
from ..screening.given import GivenArray
from ..tiles.runner import Progress, Runner
from ..tiles.sinks import ArraySink
from ..tiles.source import ArraySource
from .moving import Moved
from .pair import SurveyPair
from .registration import align_pair, raise_dem


@dataclass(frozen=True, eq=False)
class Alignment:
    """The move that takes a DEM onto its reference.

    Attributes
    ----------
    heights : 2D array
        The DEM's own cells at their new heights. They lie `shift_east` and `shift_north` from
        where they did.
    resampled : 2D array
        The same ground, interpolated at the reference's cells.
    shift_east, shift_north : float
        The metres to add to the DEM's position.
    shift_up : float
        What to add to the height at its middle, in the unit of the heights.
    shift_error : float
        The RMS distance by which the horizontal shift is off, in metres. NaN where the ground does
        not show all of the shift.
    tilt_east, tilt_north : float
        What is added to the heights for each metre east and north of the middle.
    nmad_before, nmad_after : float
        The spread of the differences on stable ground.
    """

    heights: NDArray[np.float64]
    resampled: NDArray[np.float64]
    shift_east: float
    shift_north: float
    shift_up: float
    shift_error: float
    tilt_east: float
    tilt_north: float
    nmad_before: float
    nmad_after: float


def align(
    heights: ArrayLike,
    reference: ArrayLike,
    spacing: SpacingLike,
    *,
    stable: ArrayLike | None = None,
    unstable: ArrayLike | None = None,
    tilt: bool = False,
    z_factor: float = 1.0,
    progress: Progress | None = None,
) -> Alignment:
    """Find the shift that takes a DEM onto a reference on the same grid and in the same unit.

    It is the one at which their differences do not follow the slopes. `stable` and `unstable` are
    masks of the reference's cells to use, and to leave out. `tilt` removes a plane too. Returns an
    `Alignment`. `orometry.core` has the shared arguments.

    >>> north, east = np.mgrid[40:0:-1, :50]
    >>> ground = lambda x, y: 20 * np.sin(x / 5) * np.cos(y / 4)
    >>> made = align(ground(east + 1.5, north - 1) - 2, ground(east, north), 10)
    >>> round(made.shift_east, 1), round(made.shift_north, 1), round(made.shift_up, 1)
    (15.0, -10.0, 2.0)
    """
    dem, runner = GivenArray(heights, spacing, z_factor), Runner(progress)
    dem.require()
    truth, sink = dem.beside(reference, "The reference"), ArraySink(dem.whole)
    pair = SurveyPair.of(
        dem, truth, runner, dem.area(stable, "stable"), dem.area(unstable, "unstable")
    )
    found = align_pair(pair, tilt, runner.stage(0, 0.9))
    raise_dem(found, dem, sink, runner.stage(0.9, 1))
    resampled = Moved(ArraySource(sink.values, dem.spacing), found.shift.cells).read()
    return Alignment(dem.as_given(sink.values), dem.as_given(resampled), **found.numbers)

"""The whole move between two surveys, and their differences on stable ground before and after."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np

from ..comparison.units import mismatch
from ..errors import InputError, arg
from ..numerics.arrays import NDArray
from ..numerics.moments import nmad
from ..tiles.runner import Runner
from ..tiles.sinks import Sink
from ..tiles.source import Source
from ..tiles.window import Window
from .ground import StableGround, stable_ground
from .levels import Offset, best_offset
from .moving import Moved
from .pair import SurveyPair
from .shifting import Displacement, cell_places, displacement

_PAIRED = 10_000
#: Of `_leverage`. Stable ground all over gives 2.4, and on a third of the width about 9.
_FARTHEST_TILTED = 10


@dataclass(frozen=True, eq=False)
class Registration:
    """Heights are upright, and in the DEM's unit."""

    ground: StableGround
    shift: Displacement
    #: (2, 2): the metres east and north of a cell down and of a cell to the right.
    metres: NDArray
    #: Of the moved DEM above the reference.
    offset: Offset
    #: DEM minus reference in the patches of stable ground, with the DEM as it lies and moved.
    before: NDArray
    after: NDArray

    @property
    def east_north(self) -> tuple[float, float]:
        east, north = (self.metres @ self.shift.cells + 0.0).tolist()
        return east, north

    @property
    def up(self) -> float:
        """What to add to the height at the middle of the DEM."""
        return 0.0 - float(self.offset.at(*self._middle))

    @property
    def _middle(self) -> NDArray:
        return (np.array(self.ground.pair.dem.shape) - 1) / 2 + self.shift.cells

    @property
    def tilt(self) -> tuple[float, float]:
        """What is added to the heights for each metre east, and north."""
        east, north = (0.0 - np.linalg.solve(self.metres.T, self.offset.terms[1:])).tolist()
        return east, north

    @property
    def error(self) -> float:
        """The RMS distance by which the shift is off, in metres. NaN unless all of it is known."""
        variance = np.trace(self.metres @ self.shift.covariance @ self.metres.T)
        return math.sqrt(variance) if self.shift.known.shape[1] == 2 else math.nan

    @property
    def left(self) -> NDArray:
        """The differences that the whole move leaves."""
        return self.after - self.offset.at(*cell_places(self.ground.patches))

    @cached_property
    def numbers(self) -> dict[str, float]:
        names = "shift_east", "shift_north", "shift_up", "shift_error", "tilt_east", "tilt_north"
        numbers = dict(zip(names, (*self.east_north, self.up, self.error, *self.tilt)))
        return numbers | {"nmad_before": nmad(self.before), "nmad_after": nmad(self.left)}

    def doubt(self) -> str:
        """Word a warning if the ground does not show all of the shift."""
        known = self.shift.known
        if known.shape[1] == 1:
            along = round(math.degrees(math.atan2(*self.metres @ known[:, 0])) + 90) % 180
            return (
                f"Part of the shift cannot be known: along a bearing of {along}°, the stable "
                "ground shows no shape that both DEMs have, as on parallel ridges. So the DEM is "
                "moved only across that, and the shift's error is unknown. Add stable ground that "
                "faces other ways."
            )
        if not known.size:
            return (
                "The horizontal shift cannot be known, and is left at 0: the stable ground shows "
                "no shape that both DEMs have. It may be too small, flat, a plane, or changed all "
                "over, or the DEM may lie too far off. Use more stable ground, facing several ways."
            )
        return ""


def _differences(pair: SurveyPair, moved: Source, window: Window) -> list[NDArray]:
    """Return the reference, the DEM and the moved DEM where they are stable."""
    truth = pair.reference.read(window).astype(np.float64)
    both = (each.read(window) for each in (pair.dem, moved))
    return [truth, *(np.where(pair.steady(window, z, truth), z, np.nan) for z in both)]


def register(ground: StableGround, tilt: bool, runner: Runner, geoid: bool = True) -> Registration:
    """Without `geoid`, an offset between the two does not matter, and gets no warning."""
    pair, shift = ground.pair, displacement(ground, tilt, runner.stage(0, 0.8))
    job = partial(_differences, pair, Moved(pair.dem, shift.cells))
    truth, z, moved = ground.sampled(job, runner.stage(0.8, 0.9))
    (known,) = np.nonzero(~np.isnan(moved).ravel())
    if not known.size:
        raise InputError(
            "Moved to where it fits, the DEM has no heights on stable ground. Use DEMs that "
            "overlap more."
        )
    some = known[:: len(known) // _PAIRED | 1]
    heights = np.stack([moved.take(some), truth.take(some)])
    if doubt := mismatch(pair.dem, pair.reference.datum, heights, geoid):
        runner.warn(doubt)
    places, after = cell_places(ground.patches), moved - truth
    fit = partial(best_offset, after, places, tilt, pair.rounding / 2)
    metres = pair.dem.spacing.of_cell(*places.reshape(2, -1)[:, some].mean(axis=1))
    return Registration(ground, shift, metres, runner.stage(0.9, 1).call(fit), z - truth, after)


def _compared(
    pair: SurveyPair, shift: NDArray, offset: Offset, level: float, window: Window
) -> dict[str, NDArray]:
    truth, moved = pair.reference.read(window), Moved(pair.dem, shift).read(window)
    after = moved - truth - offset.at(*np.ogrid[window.slices])
    return {"before": pair.dem.read(window) - truth - level, "after": after}


def map_differences(found: Registration, before: Sink, after: Sink, runner: Runner) -> None:
    """Send the upright differences on all ground to the sinks. Those before lose their median."""
    pair, level = found.ground.pair, float(np.nanmedian(found.before))
    job = partial(_compared, pair, found.shift.cells, found.offset, level)
    runner.paint(job, pair.shared.split(), {"before": before, "after": after})


def _raised(dem: Source, offset: Offset, shift: NDArray, window: Window) -> dict[str, NDArray]:
    rows, cols = np.ogrid[window.slices]
    lift = np.asarray(offset.at(rows + shift[0], cols + shift[1]))
    return {"heights": np.subtract(dem.read(window), dem.sense * lift, dtype=np.float64)}


def raise_dem(found: Registration, dem: Source, heights: Sink, runner: Runner) -> None:
    """Send the DEM's own cells to the sink, at their new heights and in their own sense."""
    job = partial(_raised, dem, found.offset, found.shift.cells)
    runner.paint(job, dem.windows(), {"heights": heights})


def _leverage(found: Registration) -> float:
    """Return how far the DEM reaches from the stable ground, in that ground's own spread."""
    places = cell_places(found.ground.patches)[:, ~np.isnan(found.after)]
    row, col, rows, cols = found.ground.pair.dem.occupied
    corners = np.array([[row, row + rows] * 2, [col, col, col + cols, col + cols]])
    apart = corners - places.mean(axis=1, keepdims=True)
    return float(
        (apart * np.linalg.solve(np.cov(places) + np.eye(2) / 12, apart)).sum(0).max() ** 0.5
    )


def align_pair(pair: SurveyPair, tilt: bool, runner: Runner) -> Registration:
    ground = stable_ground(pair, runner.stage(0, 0.5))
    ground.require("align the DEMs")
    found = register(ground, tilt, runner.stage(0.5, 1))
    if doubt := found.doubt():
        runner.warn(doubt)
    if tilt and (reach := _leverage(found)) > _FARTHEST_TILTED:
        runner.warn(
            f"The stable ground is too narrow to carry a tilt across the DEM: at the farthest "
            f"corner, the heights are over {reach:.0f} times less sure than in its middle, and may "
            f"be far off. Add stable ground on other sides, or leave {arg.TILT} off."
        )
    return found

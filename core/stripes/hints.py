"""What a user says of the stripes, and their place on the ground."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..errors import InputError, arg
from ..numerics.arrays import NDArray
from ..tiles.source import Source

#: How far what is read off a map may be from the truth: in degrees, and as a factor.
_ANGLE_SLACK, _PERIOD_SLACK = 5.0, 1.12
#: A wave that is asked for has at least so many cycles across the DEM.
FEWEST_CYCLES = 3


@dataclass(frozen=True, eq=False)
class Hints:
    source: Source
    #: The bearing along the stripes, and the metres from one to the next.
    angle: float | None = None
    period: float | None = None

    def __post_init__(self) -> None:
        if self.angle is not None and not abs(self.angle) <= 360:
            raise InputError(
                f"{arg.ANGLE} is a bearing in degrees, and cannot be {self.angle:g}. Give 0 for "
                "stripes that run north and south, 90 for east and west, or leave it unset."
            )
        if self.period is None:
            return
        cells = np.linalg.norm(self._metres, axis=0)
        least = 2 / np.linalg.norm(1 / cells)
        most = np.linalg.norm(cells * self.source.shape) / FEWEST_CYCLES
        if not least <= self.period <= most:
            raise InputError(
                f"{arg.PERIOD} is the metres from one stripe to the next. This DEM can show from "
                f"{least:.3g} to {most:.5g} m, not {self.period:g}. Check the unit, or leave it "
                "unset."
            )

    @cached_property
    def _metres(self) -> NDArray:
        row, col, rows, cols = self.source.occupied
        return self.source.spacing.of_cell(row + rows // 2, col + cols // 2)

    @property
    def given(self) -> int:
        return (self.angle is not None) + (self.period is not None)

    def on_ground(self, down: NDArray | float, across: NDArray | float) -> NDArray:
        """Turn cycles per cell into cycles per metre east and north, in the middle of the DEM."""
        cycles = np.array(np.broadcast_arrays(down, across))
        return np.einsum("ji,j...->i...", np.linalg.inv(self._metres), cycles)

    def describe(self, down: NDArray | float, across: NDArray | float) -> tuple[NDArray, NDArray]:
        """Return the bearing along the crests of a wave, from 0 to 180, and its period."""
        east, north = self.on_ground(down, across)
        bearing = (np.degrees(np.arctan2(east, north)) + 90) % 180
        return bearing, 1 / np.maximum(np.hypot(east, north), 1e-300)

    def along(
        self, down: NDArray | float, across: NDArray | float, rough: NDArray | float = 0.0
    ) -> NDArray:
        """Mark the waves that run as the user says, given how `rough` they are in radians."""
        bearing = self.describe(down, across)[0]
        off = 0 * bearing if self.angle is None else (bearing - self.angle + 90) % 180 - 90
        return np.abs(off) <= np.maximum(_ANGLE_SLACK, np.degrees(rough))

    def fit(self, down: NDArray, across: NDArray, cycles: NDArray) -> NDArray:
        """Mark the waves that the user may mean. One of few `cycles` is placed only roughly."""
        rough = 0.4 / np.maximum(cycles, 1)
        fits = self.along(down, across, rough)
        if self.period is not None:
            off = np.abs(np.log(self.describe(down, across)[1] / self.period))
            fits &= off <= np.maximum(math.log(_PERIOD_SLACK), rough)
        return fits

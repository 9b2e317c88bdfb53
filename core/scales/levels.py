"""The widths that are sought, and the levels of smoothing that cover them."""

from __future__ import annotations

import math
from dataclasses import dataclass

from ..errors import InputError, arg
from ..tiles.runner import Runner
from ..tiles.source import Source

#: A Gaussian's width at half height, in its σ.
WIDTH_PER_SIGMA = math.sqrt(8 * math.log(2))
#: A level suits the Gaussian form whose variance is so many times its own.
SUITED = 2.3
#: In cells: the narrowest form that a grid can hold, and the least default of the widest.
NARROWEST, _WIDE = 3, 64
#: The first level, and the first that is not worked on the cells. Each coarser stage has two.
FINEST, _ON_CELLS = 1, 4


@dataclass(frozen=True)
class Widths:
    """From `least` to `greatest`, in metres. Level n smooths by a variance of 2ⁿ · `cell`²."""

    least: float
    greatest: float
    #: The longer side of a cell.
    cell: float
    #: The DEM's shorter side.
    side: float

    @classmethod
    def of(
        cls, source: Source, least: float | None, greatest: float | None, runner: Runner
    ) -> Widths:
        """Check what was asked for, and choose the rest."""
        for name, value in ((arg.MIN_SCALE, least), (arg.MAX_SCALE, greatest)):
            if value is not None and not 0 < value < math.inf:
                raise InputError(f"{name} is a width in metres. It must be above 0, not {value:g}.")
        if least and greatest and least >= greatest:
            raise InputError(
                f"{arg.MIN_SCALE} ({least:g} m) must be less than {arg.MAX_SCALE} ({greatest:g} m)."
            )
        source.require(NARROWEST)
        (dx, dy), (rows, cols) = source.spacing.typical, source.shape
        cell, (short, long) = max(dx, dy), sorted((dy * rows, dx * cols))
        narrowest = NARROWEST * cell
        if greatest and greatest <= narrowest:
            raise InputError(
                f"{arg.MAX_SCALE} is {greatest:g} m, but the grid holds no form narrower than "
                f"{NARROWEST} cells ({narrowest:.4g} m). Raise it: it is in metres."
            )
        if least and least >= long:
            raise InputError(
                f"{arg.MIN_SCALE} is {least:g} m, but the DEM is only {long:.4g} m long. Lower it."
            )
        if least and least < narrowest * (1 - 1e-9):
            runner.warn(
                f"{arg.MIN_SCALE} is {least:.4g} m, but the grid holds no form narrower than "
                f"{NARROWEST} cells ({narrowest:.4g} m). That is used in its place."
            )
        least, widest = max(least or 0, narrowest), max(long, 2 * narrowest)
        if greatest and greatest > widest:
            runner.warn(
                f"{arg.MAX_SCALE} is {greatest:.4g} m, but the DEM holds no form wider than "
                f"{widest:.4g} m. That is used in its place."
            )
        usual = max(short / 4, min(_WIDE * cell, short / 2), 2 * least)
        return cls(least, min(greatest or usual, widest), cell, short)

    def _level(self, width: float) -> int:
        return max(round(math.log2((width / self.cell / WIDTH_PER_SIGMA) ** 2 / SUITED)), FINEST)

    @property
    def levels(self) -> range:
        return range(self._level(self.least), self._level(self.greatest) + 1)

    @property
    def last_stage(self) -> int:
        return stage_of(self.levels[-1])

    def fits(self, level: int) -> bool:
        """Tell whether the DEM has room for a level's forms and their surroundings."""
        return level <= self._level(self.side / 3)

    def on_stage(self, stage: int) -> list[int]:
        return [level for level in self.levels if stage_of(level) == stage]

    def bounds(self, level: int) -> tuple[float, float]:
        """Return the least and greatest variance of a form, as multiples of a level's."""
        low, high = (
            (width / self.cell / WIDTH_PER_SIGMA) ** 2 / 2**level
            for width in (self.least, self.greatest)
        )
        return max(low, SUITED / 4), min(high, SUITED * 4)

    @property
    def thirds(self) -> list[float]:
        """The widths at which fine, middle and broad relief start and end."""
        return [self.least * (self.greatest / self.least) ** (n / 3) for n in range(4)]

    def shares(self, level: int) -> list[float]:
        """Return how much of a level is broad, middle and fine relief."""
        count, place = len(self.levels), self.levels.index(level)
        return [
            max(min(place + 1, count * (n + 1) / 3) - max(place, count * n / 3), 0)
            for n in (2, 1, 0)
        ]


def stage_of(level: int) -> int:
    """Return the stage that a level is worked on. The nodes of stage n are 2ⁿ cells apart."""
    return max((level - _ON_CELLS) // 2 + 1, 0)

"""All features, laid on the grid that is solved, and cut to its windows."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Callable, NamedTuple

import numpy as np

from ...numerics.arrays import NDArray
from ...tiles.window import Window
from ..solver.samples import Samples
from .lakes import Lakes, Polygon
from .streams import Flow, steps_along
from .traces import Traces

#: So many cells from a cliff, a line or a point could belong to its top or its foot. The
#: contours of a cliff's own face lie there.
_FACE_LINE, _FACE_POINT = 1.0, 0.1
#: Data this far into a lake still give the height of its shore.
_SHORE = 0.25
#: A cliff runs on by this much, so that none leaks where it meets another.
_OVERSHOOT = 0.6
#: A line that ends this near the border runs off it.
_BORDER = 2


class Drawn(NamedTuple):
    """Lines and rings of (3, vertices): row, column, and height or NaN."""

    breaklines: Sequence[NDArray] = ()
    cliffs: Sequence[NDArray] = ()
    streams: Sequence[NDArray] = ()
    lakes: Sequence[Polygon] = ()

    def changed(self, change: Callable[[NDArray], NDArray]) -> Drawn:
        """Apply a function to every line and ring."""
        breaklines, cliffs, streams = ([*map(change, each)] for each in self[:3])
        return Drawn(breaklines, cliffs, streams, [[*map(change, each)] for each in self.lakes])

    def moved(self, row: int, col: int) -> Drawn:
        """Count from another corner."""
        return self.changed(lambda line: line - [[row], [col], [0]])


def heading_of(line: NDArray) -> NDArray | None:
    """Return the direction in which a line leaves its last vertex; None if it is a ring."""
    away = line[:2, -1:] - line[:2]
    (apart,) = np.nonzero(np.hypot(*away) > 1e-6)
    return away[:, apart[-1]] / np.hypot(*away[:, apart[-1]]) if 0 in apart[:1] else None


def _lengthened(line: NDArray, grid: Window, beyond: float, overshoot: float) -> NDArray:
    """Lead ends at the border `beyond` it, where coarse grids have cells. Others run on a bit."""
    for _ in range(2):
        line = line[:, ::-1]
        if (heading := heading_of(line)) is not None:
            end = line[:2, -1]
            outward = (end > np.array(grid.shape) - 1 - _BORDER) * 1.0 - (end < _BORDER)
            onward = beyond * outward if outward.any() else overshoot * heading
            line = np.c_[line, np.append(end + onward, np.nan)]
    return line


class Parcel(NamedTuple):
    """The features on one window, in its own cells."""

    breaklines: Traces
    cliffs: Traces
    shores: Traces
    #: Each cell's lake, or −1; and by lake, its level, or NaN if it is to be found.
    lakes: NDArray[np.int32]
    levels: NDArray[np.float64]
    steps: Flow

    @property
    def empty(self) -> bool:
        return not (any(map(len, self[:3])) or self.steps.owners.size or self.lakes.max() >= 0)


@dataclass(frozen=True, eq=False)
class Site:
    grid: Window
    breaklines: Traces
    cliffs: Traces
    lakes: Lakes
    #: As `Parcel.levels`.
    levels: NDArray[np.float64]
    #: The streams as they are drawn, and those whose direction is known.
    drawn: Flow
    steps: Flow

    @classmethod
    def of(cls, drawn: Drawn, grid: Window) -> Site:
        beyond = min(grid.shape) // 4 + 2
        breaklines, cliffs = (
            Traces.of([_lengthened(line, grid, beyond, over) for line in each], grid.grown(beyond))
            for each, over in ((drawn.breaklines, 0), (drawn.cliffs, _OVERSHOOT))
        )
        lakes = Lakes.of(drawn.lakes, grid, cliffs)
        levels = np.full(len(lakes), np.nan)
        np.fmin.at(levels, lakes.numbers, lakes.stated)
        steps = steps_along(Traces.of(drawn.streams, grid), grid)
        return cls(grid, breaklines, cliffs, lakes, levels, steps, steps.only(slice(0)))

    def on(self, window: Window, factor: int = 1) -> Parcel:
        breaklines, cliffs, shores = (each.on(window, factor) for each in self.cuts)
        lakes, steps = self.lakes.on(window, factor), self.steps.on(window, factor)
        return Parcel(breaklines, cliffs, shores, lakes, self.levels, steps)

    @property
    def cuts(self) -> tuple[Traces, Traces, Traces]:
        return self.breaklines, self.cliffs, self.lakes.shores

    @cached_property
    def heights(self) -> Samples:
        """Places along the breaklines that have a height."""
        found = self.breaklines.middles
        return found[np.isfinite(found.z) & found.inside(self.grid)]

    def afloat(self, samples: Samples) -> NDArray[np.int32]:
        """Return the lake in which each sample lies, clear of its shore, or −1."""
        lakes = self.lakes.holding(samples.places)
        (wet,) = np.nonzero(lakes >= 0)
        lakes[wet[self.lakes.shores.touch(samples.places[:, wet], _SHORE)]] = -1
        return lakes

    def on_a_cliff(self, samples: Samples, lined: NDArray) -> NDArray[np.bool_]:
        places = samples.places
        return self.cliffs.touch(places, np.where(lined, _FACE_LINE, _FACE_POINT))

    def overrules(self, samples: Samples, lined: NDArray, factor: int = 1) -> NDArray[np.bool_]:
        """Mark the samples to leave out on a grid whose cells are `factor` times as large.

        Those in one cell are averaged, so none may have a cliff between it and the cell's centre.
        """
        out = (self.afloat(samples) >= 0) | self.on_a_cliff(samples, lined)
        if len(self.cliffs):
            places = samples.places
            centres = (np.floor((places + 0.5) / factor) + 0.5) * factor - 0.5
            out |= self.cliffs.between(places, centres, 0.75 * factor) >= 0
        return out

    def with_levels(self, levels: NDArray) -> Site:
        """Give levels to the lakes that have none."""
        return replace(self, levels=np.where(np.isnan(self.levels), levels, self.levels))

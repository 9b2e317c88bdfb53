"""What all the ways of turning a DEM into a differentiable surface have in common."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Sequence

import numpy as np

from ..numerics.arrays import NDArray
from ..tiles.runner import Runner
from ..tiles.source import Source
from ..tiles.window import TILE, Window

#: Derivatives in height units per cell. The key is (times along the row, times down the column).
Parts = dict[tuple[int, int], NDArray]
#: Factors for derivatives, by the same keys.
Units = dict[tuple[int, int], float]


def terms(orders: Sequence[int]) -> list[tuple[int, int]]:
    """List the keys of all derivatives of these orders."""
    return [(order - down, down) for order in orders for down in range(order + 1)]


def relative_rounding(dtype: np.dtype) -> float:
    """Return the share of a height that rounding may have changed. Doubles have been summed."""
    return 2.0**-24 if dtype == np.float32 else 1e-13


class Surface(ABC):
    """A smooth surface through or near the cells of `source`."""

    source: Source
    #: In words, for the log and the report.
    description: str
    #: Whether it was made by a paper's own steps.
    strict = False

    @abstractmethod
    def evaluate(self, window: Window, orders: Sequence[int]) -> tuple[NDArray, Parts]:
        """Return the DEM's own heights, and new arrays of the surface's derivatives.

        Order 0 is the height. Where the first array is NaN, the others mean nothing.
        """

    def scaled(self, window: Window, orders: Sequence[int], units: Units) -> tuple[NDArray, Parts]:
        """Do as `evaluate`, with each derivative multiplied by its unit."""
        z, parts = self.evaluate(window, orders)
        for key, part in parts.items():
            part *= np.float32(units[key])
        return z, parts

    @abstractmethod
    def bandwidth(self, window: Window) -> NDArray | float:
        """Return b, per metre, such that height errors e move an n-th derivative by e·bⁿ."""

    def windows(self, region: Window, rows: int = TILE, cols: int = TILE) -> list[Window]:
        """Cut a region into the tiles that suit this surface best, given the caller's choice."""
        return region.split(rows, cols)

    def runner(self, runner: Runner) -> Runner:
        """Adapt a runner to the jobs that evaluate this surface."""
        return runner


class Series(Surface):
    """A surface with a scale, which also has heights between the cells."""

    #: The wavelength whose amplitude is halved, in metres.
    scale: float

    @abstractmethod
    def heights_at(self, rows: NDArray, cols: NDArray) -> NDArray:
        """Return heights on a grid of rising, fractional indices. Voids are not marked."""

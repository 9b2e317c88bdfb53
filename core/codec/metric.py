"""What an error costs: the weighted sum of squares of the height and the slope equations."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..numerics.arrays import NDArray
from .linear import Single

#: Beside an error in steepness, the weights of one across the slope (aspect) and one in height.
ACROSS, HEIGHT = 0.1, 0.13


def rises(values: NDArray, out: tuple[NDArray, NDArray] | None = None) -> tuple[NDArray, NDArray]:
    """Return differences over two cells to the right and downward, with zero past the border."""
    right, down = out or (np.empty_like(values), np.empty_like(values))
    np.subtract(values[:, 2:], values[:, :-2], out=right[:, 1:-1])
    np.subtract(values[2:], values[:-2], out=down[1:-1])
    right[:, 0], right[:, -1] = values[:, 1], -values[:, -2]
    down[0], down[-1] = values[1], -values[-2]
    return right, down


@dataclass(frozen=True, eq=False)
class Metric:
    """Cost = Σ height × e² + Σ (xx·a² + 2·xy·a·b + yy·b²), where a and b are the `rises` of e."""

    height: NDArray[Single]
    #: xx, xy and yy; None if slope plays no part.
    slope: NDArray[Single] | None
    #: 0 where the ground is hidden and 1 elsewhere; None for all 1.
    shown: NDArray[Single] | None

    @cached_property
    def _work(self) -> NDArray[Single]:
        return np.empty((5, *self.height.shape), Single)

    def pull(self, error: NDArray[Single]) -> NDArray[Single]:
        """Return half the gradient of the cost, which holds only until the next call."""
        pull, right, down, along, term = self._work
        if self.shown is not None:
            error = np.multiply(error, self.shown, along)
        np.multiply(error, self.height, pull)
        if self.slope is not None:
            (xx, xy, yy), (right, down) = self.slope, rises(error, (right, down))
            np.multiply(xx, right, along)
            along += np.multiply(xy, down, term)
            pull[:, 1:] += along[:, :-1]
            pull[:, :-1] -= along[:, 1:]
            down *= yy
            right *= xy
            down += right
            pull[1:] += down[:-1]
            pull[:-1] -= down[1:]
        if self.shown is not None:
            pull *= self.shown
        return pull

    def cost(self, error: NDArray[Single]) -> float:
        return float((self.pull(error) * error).sum(dtype=np.float64))


def _shown(hidden: NDArray[np.bool_] | None) -> NDArray[Single] | None:
    return None if hidden is None else (~hidden).astype(Single)


def of_height(shape: tuple[int, int], hidden: NDArray[np.bool_] | None) -> Metric:
    return Metric(np.ones(shape, Single), None, _shown(hidden))


class Slopes:
    """A tile's gradient, which says how an error in each rise turns into one in degrees."""

    def __init__(self, z: NDArray[np.float64], dx: NDArray, dy: NDArray) -> None:
        """`z` has a halo of one cell. `dx` and `dy` are by row, in the unit of `z`."""
        #: Twice the side of a cell: the run of a rise.
        self.run = 2 * float(np.sqrt(dx * dy).mean())
        self._wide, self._tall = ((self.run / (2 * side)).astype(Single) for side in (dx, dy))
        with np.errstate(over="ignore", invalid="ignore"):
            right = (z[1:-1, 2:] - z[1:-1, :-2]) / (2 * dx)
            down = (z[2:, 1:-1] - z[:-2, 1:-1]) / (2 * dy)
            self.known = ~np.isnan(right + down + z[1:-1, 1:-1])
        self._right, self._down = (
            np.where(self.known, np.clip(part, -1e6, 1e6), 0).astype(Single)
            for part in (right, down)
        )
        self._squared = self._right**2 + self._down**2
        # The floor keeps a cliff from being thrown away because its angle hardly changes.
        self._gain = 1 / (1 + np.minimum(self._squared, 8))
        some = self._gain[::3, ::3][self.known[::3, ::3]]
        #: The tile's typical change of angle for a change of gradient.
        self.gain = float(np.exp(np.log(some).mean())) if some.size else 1.0

    def metric(self, step: float, hidden: NDArray[np.bool_] | None) -> Metric:
        """Linearise the slope's error. Where it drowns the gradient, no direction is favoured."""
        noise = Single(min(max(0.08 * (step / self.run) ** 2, 1e-20), 1e12))
        weight = (self._gain / Single(self.gain)) ** 2 * self.known
        along = (1 - ACROSS) * weight / (self._squared + noise)
        even = ACROSS * weight + along * (noise / 2)
        slope = np.stack(
            [
                (along * self._right**2 + even) * self._wide**2,
                along * self._right * self._down,
                (along * self._down**2 + even) * self._tall**2,
            ]
        )
        # The cells along a seam also set the slope in the next tile. One that has no slope, or
        # lies beside such a cell, is held by its height alone.
        height = np.where(self.known, Single(HEIGHT), Single(0.6))
        height[[0, -1]] = height[:, [0, -1]] = 0.6
        return Metric(height, slope, _shown(hidden))

"""Greedy choice of the cells from which the solver best rebuilds a DEM, a round at a time."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Callable, NamedTuple

import numpy as np
from scipy import ndimage

from ...errors import arg
from ...numerics.arrays import NDArray
from ...numerics.moments import Moments
from ...numerics.slope import gradient, steepness
from ...numerics.spacing import Spacing
from ...tiles.window import Window
from ..solver.equations import Settings, solve
from ..solver.multigrid import Solution
from ..solver.samples import Samples

#: The share by which a round adds to the points: ours, and the paper's.
GROWTH, STRICT_GROWTH = 0.2, 0.1
#: Cells between the points of the first round's grid. The paper names none, and its rounds spend
#: their points in clumps, so they need a close one.
STRIDE, STRICT_STRIDE = 24, 8
#: The paper's rounds do badly where they take this many times the points, or the bytes, of ours.
WASTEFUL = 2
#: The share of a strict run's progress that goes on trying ours.
TRIAL = 0.3
#: A first grid that had to be widened keeps over this share of the points.
_MOSTLY = 0.75
_SMALLEST_GRID = 9


def mostly_grid(first: int, points: int, available: int, mend: str) -> Iterator[str]:
    """Warn of a strict run that has room for few rounds. `mend` is "Raise" or "Lower"."""
    if _SMALLEST_GRID < points < available and first > _MOSTLY * points:
        yield (
            f"The target leaves the paper's steps little room: {first:,} of the {points:,} points "
            f"are their first grid, and were not chosen by their error. {mend} {arg.VALUE}, or "
            f"turn {arg.STRICT} off, which starts from a wider grid."
        )


@dataclass(frozen=True, eq=False)
class Round:
    """The points so far, in the order chosen, and how far their surface is from the DEM."""

    #: 0 for the regular grid.
    number: int
    #: Their rows and columns are integers.
    samples: Samples
    #: The round in which each sample was chosen.
    rounds: NDArray[np.int32]
    #: Its surface covers the voids too.
    solution: Solution
    #: Surface − DEM, in height units, and the same of their slopes, in degrees.
    height_error: Moments
    slope_error: Moments


class Misfits(NamedTuple):
    """Surface − DEM at each cell, in height units and in degrees of slope."""

    height: NDArray
    slope: NDArray
    #: The angles east and north between the two, in radians, if cells are ranked by slope.
    tilt: list[NDArray] | None


class Selector:
    """Chooses cells of `z`, in which NaN marks voids.

    A `Round` never changes, so a caller can go back to one and try `after` with another count:

        selector = Selector(z, spacing, Settings.of("published"))
        for made in selector.rounds():
            if made.height_error.rms <= target:
                break

    With `by_slope`, cells are ranked by their error in gradient, else by their error in height.
    With `slopes`, which is on if `by_slope` is, samples carry `rises`; they are NaN at a cell
    that lacks any of its four neighbours. `quantise` gets each batch of new samples, and returns
    them with `z` and `rises` as they will be stored. Surfaces are built from what it returns.
    `tick` is called often, and cancels by raising. `rebuild` takes the place of `solve`: it gets
    the samples, and the last surface or None.

    `strict` takes the rounds of Xie, Franklin and Tracy: each adds a tenth, at the cells of
    greatest error though they be neighbours, and a slope's error is that of its angle.
    """

    def __init__(
        self,
        z: NDArray,
        spacing: Spacing,
        settings: Settings,
        *,
        by_slope: bool = False,
        slopes: bool = False,
        strict: bool = False,
        z_factor: float = 1.0,
        quantise: Callable[[Samples], Samples] = lambda samples: samples,
        tick: Callable[[], object] = lambda: None,
        rebuild: Callable[[Samples, NDArray | None], Solution] | None = None,
    ) -> None:
        self._z = np.asarray(z, np.float64)
        self.shape = self._z.shape[0], self._z.shape[1]
        self.spacing, self.settings, self._z_factor = spacing, settings, z_factor
        self.by_slope, self._slopes = by_slope, slopes or by_slope
        self._quantise, self._tick = quantise, tick
        self.strict = strict
        self._rebuild = rebuild or self._solve
        self.valid = ~np.isnan(self._z)
        self._gradient = gradient(self._z, spacing)
        self._slope = steepness(*self._gradient, z_factor)
        #: The number of cells that can be chosen.
        self.available = int(self.valid.sum())

    @cached_property
    def relief(self) -> float:
        return float(np.nanmax(self._z) - np.nanmin(self._z))

    def first(self, at_most: float = math.inf) -> Round:
        """Start from the `grid`."""
        samples = self.grid(at_most)
        return self.solved(0, samples, np.zeros(len(samples), np.int32))

    def grid(self, at_most: float = math.inf) -> Samples:
        """Return a regular grid that reaches the borders, with no more than `at_most` points.

        Where voids leave too few of its points, the start is spread evenly over the valid cells.
        """
        stride = STRICT_STRIDE if self.strict else STRIDE
        counts = [min(max(math.ceil((side - 1) / stride) + 1, 3), side) for side in self.shape]

        def lines() -> list[NDArray]:
            places = (np.linspace(0, side - 1, n) for side, n in zip(self.shape, counts))
            return [each.round().astype(np.int64) for each in places]

        def size() -> int:
            # The paper's rounds keep their close grid for as long as its valid points fit.
            return self.valid[np.ix_(*lines())].sum() if self.strict else counts[0] * counts[1]

        while size() > at_most and max(counts) > 1:
            counts[int(counts[1] > counts[0])] -= 1
        row, col = lines()
        cells = (row[:, None] * self.shape[1] + col).ravel()
        wanted = int(min(len(cells), _SMALLEST_GRID, self.available, max(at_most, 1)))
        cells = cells[self.valid.flat[cells]]
        if len(cells) < wanted:
            picks = np.linspace(0, self.available - 1, wanted).astype(np.int64)
            cells = np.flatnonzero(self.valid)[picks]
        return self.samples(cells)

    def batch(self, last: Round) -> int:
        """Return the most cells that a whole round adds."""
        have = len(last.samples)
        wanted = (
            max(int(STRICT_GROWTH * have), 1) if self.strict else max(math.ceil(GROWTH * have), 4)
        )
        return min(wanted, self.available - have)

    def reach(self, have: int) -> int:
        """Return the cells within which a peak of the error must be the highest."""
        return max(round(0.3 * math.sqrt(self.available / have)), 1)

    def after(self, last: Round, count: int | None = None, *, warm: bool = True) -> Round | None:
        """Add up to `count` cells, by default a whole round. None if all are chosen."""
        cells = self._worst(last, self.batch(last) if count is None else count)
        if not len(cells):
            return None
        number = last.number + 1
        samples = Samples.joined([last.samples, self.samples(cells)])
        rounds = np.concatenate([last.rounds, np.full(len(cells), number, np.int32)])
        return self.solved(number, samples, rounds, last.solution if warm else None)

    def rounds(self) -> Iterator[Round]:
        """Yield the first round and each one after, until every valid cell is chosen."""
        made: Round | None = self.first()
        while made is not None:
            yield made
            made = self.after(made)

    def afresh(self, made: Round) -> Round:
        """Solve a round again with no warm start, as one who has only its points will."""
        return self.solved(made.number, made.samples, made.rounds)

    def everything(self) -> Round:
        """Take every valid cell, which leaves the least error that these settings allow."""
        cells = np.flatnonzero(self.valid)
        return self.solved(0, self.samples(cells), np.zeros(len(cells), np.int32))

    def least_error(self, smoothness: float) -> float:
        """Estimate the RMS error of `everything` with this R, in slope if cells are ranked by it.

        The plate's pull on each cell is an upper bound on how far an even plate would move it.
        """
        pull, squeeze = self._z, self.spacing.dy / self.spacing.dx
        for _ in range(2):
            last, pull = pull, np.full(self.shape, np.nan)
            pull[1:-1, 1:-1] = np.diff(last[1:-1], 2, 1) * squeeze[1:-1]
            pull[1:-1, 1:-1] += np.diff(last[:, 1:-1], 2, 0) / squeeze[1:-1]
        pull *= smoothness**2 / 16
        if self.by_slope:
            pull = steepness(*gradient(pull, self.spacing), self._z_factor)
        found = Moments.of(pull)
        return found.rms if found.count else math.inf

    def samples(self, cells: NDArray) -> Samples:
        z, (rows, cols) = self._z, self.shape
        row, col = np.divmod(cells, cols)
        rises = None
        if self._slopes:
            east = z[row, np.minimum(col + 1, cols - 1)] - z[row, col - 1]
            north = z[row - 1, col] - z[np.minimum(row + 1, rows - 1), col]
            rises = np.where(np.isnan(self._slope[row, col]), np.nan, [east, north])
        return self._quantise(Samples(row, col, z[row, col], rises))

    def _solve(self, samples: Samples, start: NDArray | None) -> Solution:
        grid = self.shape, self.spacing
        return solve(samples, *grid, self.settings, start=start, tick=lambda _: self._tick())

    def solved(
        self, number: int, samples: Samples, rounds: NDArray, start: Solution | None = None
    ) -> Round:
        solution = self._rebuild(samples, None if start is None else start.surface)
        slope = steepness(*gradient(solution.surface, self.spacing), self._z_factor)
        errors = Moments.of(solution.surface - self._z), Moments.of(slope - self._slope)
        return Round(number, samples, rounds, solution, *errors)

    def _single(self, rise: NDArray) -> NDArray:
        """Return a gradient in metres per metre, small enough to square in single precision."""
        return np.clip(rise * self._z_factor, -1e15, 1e15).astype("f")

    def compared(self, surface: NDArray, window: Window) -> Misfits:
        """Return the errors of a surface on a window. Those of slope have single precision."""
        at, found = window.slices, gradient(surface, self.spacing.window(window))
        slope = steepness(self._single(found[0]), self._single(found[1]))
        tilt = None
        if self.by_slope:
            level = np.cos(np.radians(self._slope[at].astype("f"))) ** 2
            tilt = [level * self._single(a - b[at]) for a, b in zip(found, self._gradient)]
        return Misfits(surface - self._z[at], slope - self._slope[at], tilt)

    def _error(self, surface: NDArray) -> NDArray:
        if not self.by_slope:
            return np.abs(surface - self._z)
        east, north = gradient(surface, self.spacing)
        if self.strict:
            return np.abs(steepness(east, north, self._z_factor) - self._slope)
        error = np.hypot(east - self._gradient[0], north - self._gradient[1])
        # The slope's angle changes less for the same error in gradient where it is steep.
        return error * np.cos(np.radians(self._slope)) ** 2

    def _worst(self, last: Round, count: int) -> NDArray[np.int64]:
        error = np.where(self.valid, np.nan_to_num(self._error(last.solution.surface)), -1.0)
        error[last.samples.row, last.samples.col] = -1.0
        eligible = error >= 0
        if not self.strict:
            # Take only peaks of the error, since one point mends the whole clump around it.
            reach = self.reach(len(last.samples))
            eligible &= error == ndimage.maximum_filter(error, 2 * reach + 1)
        cells = np.flatnonzero(eligible)
        return cells[np.argsort(-error.flat[cells], kind="stable")[:count]]

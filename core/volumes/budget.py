"""The volumes of a zone, and the error of their sum."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.special import stdtrit

from ..numerics.arrays import NDArray
from ..tiles.areas import Area
from ..tiles.runner import Runner
from ..tiles.source import Source
from .covariance import NoiseModel
from .stable import StableNoise
from .tally import Tallied

#: Student's factor is held at these degrees of freedom.
_LEAST_FREEDOM, _MOST_FREEDOM = 16.0, 1e6


class Volume(NamedTuple):
    """A zone's change, in square and cubic metres. What cannot be known is NaN."""

    #: All of the zone.
    area: float
    #: Both are positive.
    cut: float
    fill: float
    net: float
    #: The half-width of the interval of `net`.
    net_error: float
    #: The part of `area` that has no difference, and so adds nothing to the volumes.
    void_area: float
    significant_cut: float
    significant_fill: float


class ErrorBudget:
    """The variance of a zone's sum of differences, and so its interval.

    With `stable` ground, the offset that it showed was either `removed`, with its own error, or is
    left in as a bias. `shift` is the covariance of a horizontal shift that was removed, in cells.
    """

    def __init__(
        self,
        model: NoiseModel,
        stable: StableNoise | None,
        removed: bool,
        shift: NDArray | None,
        confidence: float,
    ) -> None:
        self._model, self._stable, self._removed = model, stable, removed
        self._shift, self._confidence = shift, confidence
        if stable:
            self._count = stable.cells.squares
            self._of_offset = model.variances(stable.cells) / self._count**2
            self._with_offset = model.covariances(stable.cells) if removed else None

    def _shared(self, zone: Tallied, stable: StableNoise) -> float:
        """Return the covariance of the zone's sum with the offset."""
        field, own = self._with_offset or (np.zeros((1, 1)), 0.0)
        # The stable ground's block that holds the middle of each of the zone's.
        middles = ((np.r_[span] + 0.5) * zone.weights.side for span in zone.blocks.slices)
        at = [
            np.clip(middle // stable.cells.side - first, 0, count - 1).astype(int)
            for middle, first, count in zip(middles, stable.blocks, field.shape)
        ]
        between = float(np.sum(field[np.ix_(*at)] * zone.weights.blocks))
        return (between + own * zone.sums.stable) / self._count

    def half_width(self, zone: Tallied) -> float:
        """In square metres times the unit of the heights."""
        area, sills, stable = zone.sums.area, self._model.sills, self._stable
        parts = self._model.variances(
            zone.weights._replace(blocks=zone.weights.blocks.astype(float))
        )
        more = 0.0
        if stable and self._removed:
            parts = parts + area**2 * self._of_offset
            if apart := float(parts @ sills):
                parts *= max(1 - 2 * area * self._shared(zone, stable) / apart, 0)
            # The offset is robust, and so not quite the mean that these weights stand for.
            more = (area * stable.gap) ** 2
            if self._shift is not None:
                more += float(zone.sums.lever(stable) @ self._shift @ zone.sums.lever(stable))
        elif stable:
            more = area**2 * max(stable.offset**2 - float(self._of_offset @ sills), 0)
        variance = float(parts @ sills) + more
        freedom = np.clip(self._model.freedom(parts, variance), _LEAST_FREEDOM, _MOST_FREEDOM)
        return float(stdtrit(freedom, (1 + self._confidence) / 2)) * math.sqrt(variance)


def _volume(
    zone: Area, tallied: Tallied, dem: Source, budget: ErrorBudget | None, limit: float
) -> Volume:
    sums, (row, col, rows, cols) = tallied.sums, zone.window
    beyond = zone.cells - sums.cells - sums.void_cells
    cell = abs(np.linalg.det(dem.spacing.of_cell(row + rows / 2, col + cols / 2)))
    void = sums.void_area + (float(beyond * cell) if beyond > 1e-4 + 1e-7 * zone.cells else 0.0)
    if not sums.area:
        return Volume(*[math.nan] * len(Volume._fields))._replace(area=void, void_area=void)
    error = budget.half_width(tallied) if budget else math.nan
    known = 1.0 if limit == limit else math.nan
    cut, fill, error, large_cut, large_fill = (
        dem.z_factor * each
        for each in (
            sums.cut,
            sums.fill,
            error,
            known * sums.significant_cut,
            known * sums.significant_fill,
        )
    )
    return Volume(sums.area + void, cut, fill, fill - cut, error, void, large_cut, large_fill)


def volumes(
    zones: Sequence[Area],
    tallies: Sequence[Tallied],
    dem: Source,
    budget: ErrorBudget | None,
    limit: float,
    runner: Runner,
) -> list[Volume]:
    """Without a `budget` the errors are unknown, and with a `limit` of NaN what is significant."""
    rows: list[Volume] = []
    for zone, tallied in zip(zones, tallies):
        runner.tick(len(rows) / len(zones))
        rows.append(_volume(zone, tallied, dem, budget, limit))
    return rows

"""Tunes a tile so that it comes to a given cost, which spares coding it again and again.

There are two handles. The step has the reach, but changing it undoes the annealing, so it is set
after a brief pilot. The price of a bit then takes up the few per cent that are left. Each costs
only in the second order, since both start at their best values.
"""

from __future__ import annotations

import math
from typing import Callable, NamedTuple

import numpy as np

from .tuning import State, Tuner

#: The sweeps of a pilot, and the most pilots for one set of stencils.
_PILOT, _PILOTS = 2, 3
#: As logarithms: a change of step whose effect need not be checked by another pilot, and one so
#: large that the stencils and the filter should be fitted again.
_SURE, _FAR = 0.06, 0.3
#: The least and the most that one trim changes the logarithm of the price, and the most in all.
_TRIMS, _DEAREST = (0.1, 0.7), 1.3
_MIXES = 3
# The figures in `_gain` and `_leverage` were measured on real DEMs. They need only be about right:
# a poor one costs time, since every result is measured.

#: Returns the cost of the tuner's surface.
Measure = Callable[[], float]


class Aim(NamedTuple):
    """The bytes, or the sum of squared errors, that a tile should come to."""

    low: float
    high: float
    #: How the cost's logarithm follows the step's. It is negative for bytes.
    elasticity: float
    #: Whether the step is a guess that no coded tile has corrected.
    unsure: bool

    @property
    def by_size(self) -> bool:
        return self.elasticity < 0

    @property
    def middle(self) -> float:
        return (self.low + self.high) / 2

    def holds(self, cost: float) -> bool:
        return self.low <= cost <= self.high


def _leverage(tuner: Tuner, aim: Aim) -> float:
    """Return how the cost's logarithm follows the price's. Large residuals hardly heed a price."""
    calm = 1 - tuner.density
    return -0.003 - 0.14 * calm**3 if aim.by_size else 0.2 * math.sqrt(calm) + 0.02


def _gain(tuner: Tuner, aim: Aim, sweeps: int) -> float:
    """Return the share of a pilot's cost that will be left after annealing."""
    if aim.by_size:
        most = 0.008 * min(4 * (1 - tuner.density), 1)
    else:
        most = 0.23 - 0.14 * math.exp(-tuner.density / 0.12) if tuner.for_slope else 0.04
    return 1 - most * (1 - _PILOT / (sweeps + 0.5))


def pilot(tuner: Tuner, measure: Measure, aim: Aim, sweeps: int) -> float | None:
    """Set the step. If it is too far off, return the factor by which to start again."""
    for _ in range(_PILOTS):
        tuner.anneal(_PILOT)
        cost = measure() * _gain(tuner, aim, sweeps)
        if not 0 < cost < math.inf:
            break
        change = min(max(math.log(aim.middle / cost) / aim.elasticity, -1), 1)
        if abs(change + math.log(tuner.growth)) > _FAR:
            return tuner.growth * math.exp(change)
        tuner.rescale(math.exp(change))
        if abs(change) < _SURE:
            break
    return None


def _mix(tuner: Tuner, measure: Measure, aim: Aim, ends: list[tuple[float, State]]) -> None:
    """Given a state that costs too little and one that costs too much, take part of each."""
    for _ in range(_MIXES):
        (low, under), (high, over) = ends
        tuner.mix(under, over, (aim.middle - low) / (high - low))
        if aim.holds(cost := measure()):
            return
        ends[cost > aim.high] = cost, tuner.state
    tuner.mix(ends[0][1], ends[0][1], 0)


def trim(tuner: Tuner, measure: Measure, aim: Aim) -> None:
    """Bring an annealed surface within the aim, or as near as a fair price of a bit can."""
    cost, price, push = measure(), 0.0, 1.3
    while 0 < cost < math.inf and not aim.holds(cost) and abs(price) < _DEAREST:
        wished = push * math.log(aim.middle / cost) / _leverage(tuner, aim)
        before, push = (cost, tuner.state), 2 * push
        price += math.copysign(float(np.clip(abs(wished), *_TRIMS)), wished)
        tuner.sweep(0.0, math.exp(price))
        cost = measure()
        if not aim.holds(cost) and (cost > aim.high) != (before[0] > aim.high):
            _mix(tuner, measure, aim, sorted([before, (cost, tuner.state)], key=lambda end: end[0]))
            return

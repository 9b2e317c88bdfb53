"""Numbers that stand for voids though nothing declares them. One rule serves all inputs.

A marker is a value at either end of the heights, with a gap between it and all the others. How
wide the gap must be depends on whether the value looks typed, like −9999 or 32767, or measured.
"""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..numerics.arrays import NDArray

#: No height is this large, so ±3.4e38 and its kin are voids however they were rounded.
HUGE = 1e30
#: The gap that makes a marker of a typed value, unless half of the value is less.
TYPED_GAP = 500
#: In metres, below and above: no level floor or roof stands so far from all other ground.
_FLOOR, _ROOF = 500, 900
#: In metres: the least gap among the heights of a survey.
_SURVEYED = 1000
#: In metres: no real ground lies further from sea level.
_DEEPEST = 11_000
#: A lone cell that holds less is a spike, which denoising mends.
_ABSURD = 1e12
#: The most values that lie close together and still count as markers, such as −32767 and −32768.
_CLUSTER = 3
#: The most such groups at one end.
_ROUNDS = 6


def looks_typed(value: float, dtype: np.dtype) -> bool:
    """Tell whether a value is all nines, a large round number, or the limit of a type."""
    size = abs(value)
    if dtype.kind in "iu" and (
        value == np.iinfo(dtype).max or value <= np.iinfo(dtype).min + 1 < 0
    ):
        return True
    if size < (99 if value < 0 else 999):
        return False
    decimal, binary = (base ** round(math.log(size, base)) for base in (10.0, 2.0))
    nines = decimal - 1 <= size < decimal and (size > 100 or round(size, 2) in (99, 99.9, 99.99))
    return nines or (size >= 1e4 and min(abs(size / decimal - 1) * 1e6, abs(size - binary)) <= 1)


def _others_near(values: NDArray, end: float, least: float) -> NDArray:
    chosen = values.astype(np.float64)
    return np.unique(chosen[(np.abs(chosen - end) < least) & (chosen != end)])


def split_ends(values: NDArray, least: float) -> tuple[dict[float, int], NDArray, list[float]]:
    """Take off both ends the values that a gap of `least` parts from the rest, with their counts.

    Also returns the rest, and its least and greatest value. Where values run on with no gap, as
    they mostly do, a glance at some of them and at the end's neighbours is enough.
    """
    ends: dict[float, int] = {}
    limits = [np.inf, -np.inf]
    for side, find in enumerate((np.argmin, np.argmax)):
        for peeled in range(_ROUNDS + 1):
            if not values.size:
                return ends, values, [np.inf, -np.inf]
            at = int(find(values))
            limits[side] = end = float(values[at])
            glance = np.append(values[max(at - 30, 0) : at + 30], values[:: values.size // 999 | 1])
            if peeled == _ROUNDS or len(_others_near(glance, end, least)) >= _CLUSTER:
                break
            bound = end - least if side else end + least
            bound = int(bound) if values.dtype.kind in "iu" else bound
            near = values >= bound if side else values <= bound
            others = _others_near((close := values[near])[close != values[at]], end, np.inf)
            if len(others) >= _CLUSTER:
                break
            for value in (end, *others.tolist()):
                ends[value] = int(np.count_nonzero(values == value))
            values = values[~near]
    return ends, values, limits


class Body(NamedTuple):
    """The range and the number of the values that run on with no gap."""

    low: float
    high: float
    size: int


@dataclass(frozen=True)
class GapRule:
    """Judges stored values, each unit of which is so many `metres`."""

    dtype: np.dtype
    metres: float = 1.0
    #: Of points or lines, whose heights may be few and far apart by design.
    surveyed: bool = False
    #: In metres. Across a wide cell, real ground may fall far to a level lake.
    cell: float = 0.0

    @property
    def least(self) -> float:
        """No narrower gap matters."""
        return min(49.0, 100 / self.metres)

    def _needed(self, value: float, count: int, body: Body, measured: bool) -> float:
        relief, size = body.high - body.low, abs(value)
        chance = relief * max(3 / math.sqrt(body.size), 0.1)
        spike = count == 1 and not self.surveyed and 0 < value < _ABSURD
        if looks_typed(value, self.dtype) and not (spike and math.log10(value) % 1 == 0):
            return min(max(chance, TYPED_GAP), size / 2)
        if not (value and measured):
            return math.inf
        if self.surveyed:
            # The contours of a chart lie ever further apart, at round levels.
            plausible = body.size < 4 or (value % 100 == 0 and size * self.metres <= _DEEPEST)
            return math.inf if plausible else max(_SURVEYED / self.metres, 5 * relief)
        if count == 1:
            return math.inf if size < _ABSURD else relief
        least = max(_FLOOR if value < body.low else _ROOF, min(self.cell, _DEEPEST))
        return max(least / self.metres, chance)

    def markers(self, ends: Mapping[float, int], body: Body) -> list[float]:
        """Return those of the `ends` that are markers. Zero never is: it may be the sea."""
        if not (measured := bool(body.size)) and ends:
            plain = [value for value in ends if not looks_typed(value, self.dtype)]
            if not plain:
                nearest = min(ends, key=abs)
                if nearest < 0:
                    return list(ends)
                plain = [nearest]
            level = max(plain, key=lambda value: (value != 0, ends[value]))
            measured = any(0 < abs(value - level) < self.least for value in plain)
            body = Body(level, level, 1)
            if not (measured or self.surveyed):
                # Of two levels with nothing between, the commoner is the ground, unless it is sunk.
                ends = {value: n for value, n in ends.items() if value < 0 or n < ends[level]}
        found = []
        for value in sorted(ends, key=lambda end: max(body.low - end, end - body.high)):
            gap = max(body.low - value, value - body.high)
            if gap > self._needed(value, ends[value], body, measured):
                found.append(value)
            else:
                added = 1 if self.surveyed else ends[value]
                body = Body(min(body.low, value), max(body.high, value), body.size + added)
        return found


def _limit(dtype: np.dtype) -> int:
    """Other types may hold what was once 16 bits."""
    return 2 ** (8 * dtype.itemsize if dtype.kind == "u" else 16)


def may_be_wrapped(value: float, dtype: np.dtype) -> bool:
    """Tell whether a value is what a negative height would become in an unsigned type."""
    return 0 < _limit(dtype) - value <= min(_limit(dtype) / 4, 12_000)


def wrapped_negatives(values: NDArray, dtype: np.dtype, scaled: bool = False) -> str:
    """Warn of negative heights stored as unsigned, given the distinct values, both ends among them.

    They lie just under the type's limit, and nothing lies between them and the land above zero.
    """
    if not values.size or values.min() < 0 or (values % 1).any():
        return ""
    limit = _limit(dtype)
    # A signed type's own marker becomes the middle value.
    lower, upper = values[values < limit / 2], values[values > limit / 2 + 1]
    if len(upper) < 2 or upper.max() >= limit:
        return ""
    if lower.size:
        shore = upper.max() >= limit - min(limit / 64, 1024)
        if not (shore and upper.min() - lower.max() > limit / 4):
            return ""
    elif scaled or dtype.kind != "u" or limit < 2**16 or not may_be_wrapped(upper.min(), dtype):
        return ""
    return (
        f"The heights from {upper.min():,.0f} to {upper.max():,.0f} look like negative heights "
        f"stored as unsigned: {upper.min() - limit:,.0f} to {upper.max() - limit:,.0f}. They are "
        f"used as they are, so results there are wrong. Subtract {limit:,} from them, or export "
        "the data again as a signed type. A .bil only needs the line PIXELTYPE SIGNEDINT in its "
        ".hdr."
    )

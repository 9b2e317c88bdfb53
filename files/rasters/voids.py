"""Which stored values are voids: those declared, and markers that were not."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np

from ...core.numerics.arrays import NDArray
from ...core.tiles.runner import Runner
from ...core.tiles.window import Window
from .band import Band

MARKERS = (-9999, -10000, -32767, -32768)
#: No height is this large, so ±3.4e38 and its kin are voids however they were rounded.
HUGE = 1e30
#: A marker is a real depth if another height is this close, and its neighbours are no cliffs.
_NEAR, _CLIFF = 500, 2000
_NOWHERE = Window(0, 0, 0, 0)


@dataclass(frozen=True)
class VoidRule:
    """Stored values, and closed ranges of them, that stand for no height."""

    values: tuple[float, ...] = ()
    ranges: tuple[tuple[float, float], ...] = ()

    def find(self, stored: NDArray, hidden: NDArray | None) -> NDArray[np.bool_] | None:
        """Mark the voids, or return None if a glance at the range shows that there are none."""
        low, high = float(stored.min()), float(stored.max())
        tests = [] if hidden is None else [hidden]
        # NaN fails every comparison, so each of these is written to pass it on.
        if not (low > -HUGE and high < HUGE):
            tests.append(~(np.abs(stored) < HUGE))
        for start, stop in (*((value, value) for value in self.values), *self.ranges):
            start, stop = _as_stored(start, stored.dtype), _as_stored(stop, stored.dtype)
            if not (stop < low or start > high):
                tests.append(
                    stored == start if start == stop else (stored >= start) & (stored <= stop)
                )
        return np.logical_or.reduce(tests) if tests else None


def _as_stored(value: float, dtype: np.dtype) -> float:
    """Round as the file did, so that a typed −9999.9 finds its Float32."""
    if dtype != np.float32:
        return value
    return float(np.float32(value)) if abs(value) < HUGE else float(np.sign(value) * np.inf)


@dataclass
class _Sighting:
    """How a marker lies among the other stored values."""

    cells: int = 0
    neighbours: int = 0
    cliffs: int = 0
    occupied: Window = _NOWHERE


@dataclass
class Inventory:
    """What one pass over a band found, in stored values."""

    valid: int = 0
    minimum: float = np.inf
    maximum: float = -np.inf
    occupied: Window = _NOWHERE
    whole_numbers: bool = True
    huge: int = 0
    markers: dict[int, _Sighting] = field(default_factory=dict)
    #: The markers that some other value comes near.
    approached: set[int] = field(default_factory=set)

    def add(self, other: Inventory) -> None:
        self.valid += other.valid
        self.minimum = min(self.minimum, other.minimum)
        self.maximum = max(self.maximum, other.maximum)
        self.occupied = self.occupied.joined(other.occupied)
        self.whole_numbers &= other.whole_numbers
        self.huge += other.huge
        self.approached |= other.approached
        for marker, seen in other.markers.items():
            total = self.markers.setdefault(marker, _Sighting())
            total.cells += seen.cells
            total.neighbours += seen.neighbours
            total.cliffs += seen.cliffs
            total.occupied = total.occupied.joined(seen.occupied)


def _sight(stored: NDArray, marked: NDArray, others: NDArray, marker: int) -> _Sighting:
    beside = np.zeros_like(marked)
    beside[1:] |= marked[:-1]
    beside[:-1] |= marked[1:]
    beside[:, 1:] |= marked[:, :-1]
    beside[:, :-1] |= marked[:, 1:]
    jumps = np.abs(stored[beside & others].astype(np.float64) - marker)
    return _Sighting(int(marked.sum()), jumps.size, int((jumps > _CLIFF).sum()))


def _survey_window(band: Band, rule: VoidRule, declared_huge: bool, window: Window) -> Inventory:
    stored, hidden = band.read(window)
    void = rule.find(stored, hidden)
    found = Inventory()
    known = stored if void is None else stored[~void]
    if void is not None and stored.dtype.kind == "f" and not declared_huge:
        lost = stored[void if hidden is None else void & ~hidden]
        found.huge = int((np.isfinite(lost) & (np.abs(lost) >= HUGE)).sum())
    if known.size and known.min() <= max(MARKERS) + _NEAR:
        valid = np.ones(stored.shape, bool) if void is None else ~void
        others = valid & ~np.isin(stored, MARKERS)
        known, void = stored[others], ~others
        for marker in MARKERS:
            marked = valid & (stored == marker)
            if marked.any():
                found.markers[marker] = _sight(stored, marked, others, marker)
                found.markers[marker].occupied = window.trimmed(~marked)
            if (np.abs(known.astype(np.float64) - marker) <= _NEAR).any():
                found.approached.add(marker)
    if known.size:
        found.occupied = window if void is None else window.trimmed(void)
        found.valid, found.minimum, found.maximum = (
            known.size,
            float(known.min()),
            float(known.max()),
        )
        if stored.dtype.kind == "f":
            glance = known.ravel()[:: max(known.size // 64, 1)]
            found.whole_numbers = all(np.array_equal(z, np.rint(z)) for z in (glance, known))
    return found


def survey(
    band: Band, rule: VoidRule, windows: Sequence[Window], runner: Runner
) -> tuple[Inventory, VoidRule]:
    """Read the whole band once. Return what it holds, and the rule with the markers it needs."""
    declared_huge = any(HUGE <= abs(value) < np.inf for value in rule.values)
    total = Inventory()
    for part in runner.map(partial(_survey_window, band, rule, declared_huge), windows):
        total.add(part)
    undeclared = [("±3.4e38 or the like", total.huge)] if total.huge else []
    for marker, seen in total.markers.items():
        if marker in total.approached and 2 * seen.cliffs <= seen.neighbours:
            total.add(Inventory(seen.cells, marker, marker, seen.occupied))
        else:
            rule = replace(rule, values=(*rule.values, marker))
            undeclared.append((str(marker), seen.cells))
    for value, cells in undeclared:
        runner.warn(
            f"{cells:,} cells hold {value}, far from all other heights, and are treated as voids. "
            "Declare that value as nodata to silence this warning."
        )
    return total, rule

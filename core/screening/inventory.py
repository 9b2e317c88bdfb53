"""What one pass over a grid finds: its range, and the values that stand apart or behind walls."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Callable, NamedTuple, Optional

import numpy as np

from ..numerics.arrays import NDArray
from ..tiles.window import Window
from .cliffs import calm_sample, rim_of, walled_zeros
from .markers import (
    TYPED_GAP,
    GapRule,
    looks_typed,
    may_be_wrapped,
    split_ends,
)

#: Gives a window's stored values, its known voids, and how many of those are undeclared and huge.
Reader = Callable[[Window], tuple[NDArray, Optional[NDArray], int]]

#: Among heights as great as they are, no gap shows these. They are voids if walls surround them.
_HIDDEN = (-999, -9999, -10000, -32767, -32768, -99999, 9999, 32767, 65535)
#: In metres: no level patch has a wall this high all round it.
_WALL = 500
_NOWHERE = Window(0, 0, 0, 0)


@dataclass
class _Sighting:
    """The cells of one value that are kept apart from the rest, and how all of them lie."""

    cells: int = 0
    occupied: Window = _NOWHERE
    #: Its other cells, which are counted among the rest.
    among: int = 0
    rim: int = 0
    walls: int = 0


class End(NamedTuple):
    """The least or greatest of the values that are not kept apart, and a window that holds it."""

    value: float
    window: Window = _NOWHERE


@dataclass
class Inventory:
    """What a grid holds, in stored values."""

    valid: int = 0
    low: End = End(np.inf)  # noqa: RUF009 - it is a tuple
    high: End = End(-np.inf)  # noqa: RUF009
    occupied: Window = _NOWHERE
    whole_numbers: bool = True
    #: The undeclared voids that were found, with their numbers of cells.
    markers: dict[float, int] = field(default_factory=dict)
    huge: int = 0
    apart: dict[float, _Sighting] = field(default_factory=dict)
    #: Some of all the values, and some of ordinary ground.
    glance: list[NDArray] = field(default_factory=list)
    calm: list[NDArray] = field(default_factory=list)
    #: The number of cell sides at which zeros meet a wall, and the sum of its heights in metres.
    zero_walls: tuple[int, float] = (0, 0.0)
    #: Any other value that fills a patch behind walls.
    walled: float | None = None

    def add(self, other: Inventory) -> None:
        self.valid += other.valid
        self.low, self.high = min(self.low, other.low), max(self.high, other.high)
        self.occupied = self.occupied.joined(other.occupied)
        self.whole_numbers &= other.whole_numbers
        self.huge += other.huge
        self.walled = self.walled or other.walled
        self.zero_walls = tuple(map(sum, zip(self.zero_walls, other.zero_walls)))  # type: ignore
        for ours, theirs in ((self.glance, other.glance), (self.calm, other.calm)):
            ours += theirs
            if len(ours) > 256:
                ours[:] = [np.concatenate(ours)]
        for value, seen in other.apart.items():
            total = self.apart.setdefault(value, _Sighting())
            total.occupied = total.occupied.joined(seen.occupied)
            for name in ("cells", "among", "rim", "walls"):
                setattr(total, name, getattr(total, name) + getattr(seen, name))


def take_inventory(read: Reader, rule: GapRule, quota: int, window: Window) -> Inventory:
    """Look over a window, and keep about `quota` of its values."""
    stored, void, huge = read(window)
    found, known = Inventory(huge=huge), stored.ravel() if void is None else stored[~void]
    if not known.size:
        return found
    glance = known[:: max(known.size // quota, 1) | 1]
    found.glance = [glance.astype(np.float64)]
    found.calm = [calm_sample(stored, void, quota, 2 * rule.cell / rule.metres)]
    ends, rest, (low, high) = split_ends(known, rule.least)
    whole = rest
    if may_be_wrapped(high, rule.dtype):
        found.glance.append(rest[rest > high / 2][:99].astype(np.float64))
    inside = [value for value in _HIDDEN if low <= value <= high]
    if low <= 0 <= high or 0 in ends:
        _look_at_zeros(stored, void, rule, [*ends.keys() - {0}], found)
    if (high - low) * rule.metres > _WALL:
        _look_at_commonest(stored, void, rule, [*ends, *inside, 0], glance, found)
    hidden = void
    for value in (*ends, *inside):
        patch = stored == value if void is None else (stored == value) & ~void
        if not (count := int(np.count_nonzero(patch))):
            continue
        seen = found.apart[value] = _Sighting(among=count)
        if value in _HIDDEN:
            walls = rim_of(stored, patch, void, TYPED_GAP).walls
            seen.rim, seen.walls = len(walls), int(np.count_nonzero(walls))
        if value in ends or 2 * seen.walls > seen.rim or value in (low, high):
            seen.cells, seen.among, seen.occupied = count, 0, window.trimmed(~patch)
            hidden = patch if hidden is None else hidden | patch
            rest = rest if value in ends else rest[rest != value]
    if rest.size:
        if rest is not whole:
            low, high = float(rest.min()), float(rest.max())
        found.valid, found.low, found.high = rest.size, End(low, window), End(high, window)
        found.occupied = window if hidden is None else window.trimmed(hidden)
        if stored.dtype.kind == "f":
            few = rest[:: max(rest.size // 64, 1)]
            found.whole_numbers = all(np.array_equal(z, np.rint(z)) for z in (few, rest))
    return found


def _look_at_zeros(
    stored: NDArray, void: NDArray | None, rule: GapRule, ends: list[float], found: Inventory
) -> None:
    if not (zero := stored == 0 if void is None else (stored == 0) & ~void).any():
        return
    if typed := [value for value in ends if looks_typed(value, stored.dtype)]:
        void = np.isin(stored, typed) | (False if void is None else void)
    walls = walled_zeros(stored, zero, void, rule.cell, rule.metres)
    found.zero_walls = len(walls), float(walls.sum())


def _look_at_commonest(
    stored: NDArray,
    void: NDArray | None,
    rule: GapRule,
    known: list[float],
    glance: NDArray,
    found: Inventory,
) -> None:
    """A filler that lies within the range of the heights shows only by how common it is."""
    values, counts = np.unique(glance, return_counts=True)
    value = values[counts.argmax()]
    if counts.max() > max(len(glance) // 50, 4) and value not in known:
        patch = stored == value if void is None else (stored == value) & ~void
        walls = rim_of(stored, patch, void, max(_WALL, rule.cell) / rule.metres).walls
        if np.count_nonzero(walls) > max(len(walls) / 2, 8):
            found.walled = float(value)

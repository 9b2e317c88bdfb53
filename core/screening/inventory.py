"""One pass over a grid, which finds its range and the values in it that are no heights."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import Callable, NamedTuple, Optional

import numpy as np

from ..errors import arg
from ..numerics.arrays import NDArray
from ..tiles.runner import Runner
from ..tiles.window import Window
from .cliffs import calm_sample, greatest_step, rim_of, walled_zeros
from .markers import (
    TYPED_GAP,
    Body,
    GapRule,
    looks_typed,
    may_be_wrapped,
    split_ends,
    wrapped_negatives,
)

#: Gives a window's stored values, its known voids, and how many of those are undeclared and huge.
Reader = Callable[[Window], tuple[NDArray, Optional[NDArray], int]]

#: Among depths as great as they are, no gap shows these. They are voids if walls surround them.
_HIDDEN = (-999, -9999, -10000, -32767, -32768, 32767, 65535)
SURVEY_WINDOW = (512, 2048)
_SAMPLES = 8000
#: Fewer cells than this do not show what their ordinary ground is.
_FEWEST = 256
#: In metres: the gaps that are worth a warning, under a level floor and beside any other value.
_SUNKEN, _APART = 100, 1000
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


class _End(NamedTuple):
    """The least or greatest of the values that are not kept apart, and a window that holds it."""

    value: float
    window: Window = _NOWHERE


@dataclass
class Inventory:
    """What a grid holds, in stored values."""

    valid: int = 0
    low: _End = _End(np.inf)  # noqa: RUF009 - it is a tuple
    high: _End = _End(-np.inf)  # noqa: RUF009
    occupied: Window = _NOWHERE
    whole_numbers: bool = True
    #: The undeclared voids that were found, with their numbers of cells.
    markers: dict[float, int] = field(default_factory=dict)
    _huge: int = 0
    _apart: dict[float, _Sighting] = field(default_factory=dict)
    #: Some of all the values, and some of ordinary ground.
    _glance: list[NDArray] = field(default_factory=list)
    _calm: list[NDArray] = field(default_factory=list)
    #: The number of cell sides at which zeros meet a wall, and the sum of its heights in metres.
    _zero_walls: tuple[int, float] = (0, 0.0)

    def add(self, other: Inventory) -> None:
        self.valid += other.valid
        self.low, self.high = min(self.low, other.low), max(self.high, other.high)
        self.occupied = self.occupied.joined(other.occupied)
        self.whole_numbers &= other.whole_numbers
        self._huge += other._huge
        self._zero_walls = tuple(map(sum, zip(self._zero_walls, other._zero_walls)))  # type: ignore
        for ours, theirs in ((self._glance, other._glance), (self._calm, other._calm)):
            ours += theirs
            if len(ours) > 256:
                ours[:] = [np.concatenate(ours)]
        for value, seen in other._apart.items():
            total = self._apart.setdefault(value, _Sighting())
            total.occupied = total.occupied.joined(seen.occupied)
            for name in ("cells", "among", "rim", "walls"):
                setattr(total, name, getattr(total, name) + getattr(seen, name))


@dataclass(frozen=True)
class Screen:
    """Looks over a grid whose cells are `cell` metres wide.

    With `heights` off it holds something else that is never negative, such as errors.
    """

    read: Reader
    rule: GapRule
    cell: float
    scaled: bool = False
    heights: bool = True
    #: In the warnings: what becomes of markers, and what to do about a value that may be one.
    fate: str = "are treated as voids. Declare that value as nodata to silence this warning"
    mend: str = f"set {arg.NODATA} to"

    def _look(self, quota: int, window: Window) -> Inventory:
        stored, void, huge = self.read(window)
        found, known = Inventory(_huge=huge), stored.ravel() if void is None else stored[~void]
        if not known.size:
            return found
        glance = known[:: max(known.size // quota, 1) | 1]
        found._glance = [glance.astype(np.float64)]
        found._calm = [calm_sample(stored, void, quota, 2 * self.cell / self.rule.metres)]
        ends, rest, (low, high) = split_ends(known, self.rule.least)
        whole = rest
        if may_be_wrapped(high, self.rule.dtype):
            found._glance.append(rest[rest > high / 2][:99].astype(np.float64))
        inside = [value for value in _HIDDEN if low <= value <= high]
        if (low <= 0 <= high or 0 in ends) and self.heights:
            self._look_at_zeros(stored, void, [*ends.keys() - {0}], found)
        hidden = void
        for value in (*ends, *inside):
            patch = stored == value if void is None else (stored == value) & ~void
            if not (count := int(np.count_nonzero(patch))):
                continue
            seen = found._apart[value] = _Sighting(among=count)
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
            found.valid, found.low, found.high = rest.size, _End(low, window), _End(high, window)
            found.occupied = window if hidden is None else window.trimmed(hidden)
            if stored.dtype.kind == "f":
                few = rest[:: max(rest.size // 64, 1)]
                found.whole_numbers = all(np.array_equal(z, np.rint(z)) for z in (few, rest))
        return found

    def _look_at_zeros(
        self, stored: NDArray, void: NDArray | None, ends: list[float], found: Inventory
    ) -> None:
        if not (zero := stored == 0 if void is None else (stored == 0) & ~void).any():
            return
        if typed := [value for value in ends if looks_typed(value, stored.dtype)]:
            void = np.isin(stored, typed) | (False if void is None else void)
        walls = walled_zeros(stored, zero, void, self.cell, self.rule.metres)
        found._zero_walls = len(walls), float(walls.sum())

    def survey(self, windows: Sequence[Window], runner: Runner) -> Inventory:
        """Read every window once, and warn of all that is no height."""
        found = Inventory()
        for part in runner.map(partial(self._look, max(_SAMPLES // len(windows), 1)), windows):
            found.add(part)
        apart = {value: seen.cells for value, seen in found._apart.items() if seen.cells}
        body = Body(found.low.value, found.high.value, found.valid)
        values = np.concatenate([[*apart], body[:2] if body.size else [], *found._glance])
        unsigned = self.heights and wrapped_negatives(
            np.unique(values), self.rule.dtype, self.scaled
        )
        markers = [] if unsigned else self.rule.markers(apart, body)
        if body.size:
            markers += [value for value, seen in found._apart.items() if 2 * seen.walls > seen.rim]
        # The windows that hold the ends are noted before the values that were apart rejoin them.
        ends = found.low, found.high
        for value, seen in found._apart.items():
            if value in markers and not unsigned and (self.heights or value < 0):
                whole = value % 1 == 0 and abs(value) < 2**53
                found.markers[int(value) if whole else value] = seen.cells + seen.among
                found.valid -= seen.among
            elif seen.cells:
                end = _End(value, seen.occupied)
                found.add(Inventory(seen.cells, end, end, seen.occupied, value % 1 == 0))
        named = [(f"{value:.9g}", cells) for value, cells in found.markers.items()]
        for text, cells in [("±3.4e38 or the like", found._huge), *named]:
            if cells:
                runner.warn(
                    f"{cells:,} cells hold {text}, far from all other heights, and {self.fate}."
                )
        if self.heights and (
            doubt := unsigned or self._smear(found, ends) or self._floor(found, apart, body)
        ):
            runner.warn(doubt)
        return found

    def _smear(self, found: Inventory, ends: tuple[_End, _End]) -> str:
        """Look for values far beyond all ordinary ground, which steps like walls lead to."""
        calm, glance = (np.concatenate([[], *each]) for each in (found._calm, found._glance))
        metres = self.rule.metres
        if not calm.size:
            # Level ground has none, so the half of the values that is nearer to zero stands in.
            calm = glance[np.argsort(np.abs(glance))[: (len(glance) + 1) // 2]]
        if len(calm) < 20 or found.valid < _FEWEST:
            return ""
        # The rim of a smeared patch has a few calm cells too, beyond a gap.
        runs = np.split(calm := np.sort(calm), np.flatnonzero(np.diff(calm) * metres > 500) + 1)
        if 4 * len(ground := max(runs, key=len)) < len(np.unique(glance)):
            return ""
        low, high = np.quantile(ground, [0.01, 0.99])
        least = 500 / metres + (high - low) / 4, max(2000 / metres, high - low)
        for end, edge, sign, needed in zip(ends, (low, high), (-1, 1), least):
            if (beyond := sign * (end.value - edge)) < needed or not end.value:
                continue
            stored, void, _ = self.read(end.window)
            lost = np.isin(stored, [*found.markers]) | (False if void is None else void)
            z = np.where(lost, np.nan, stored).astype(np.float64)
            far = sign * (z - edge) > needed / 2
            # Positive markers are larger than negative ones, and peaks steeper than pits.
            steep = (3 if sign < 0 else 20) * self.cell
            wall = max(beyond / 12, min(max(100, steep), 8000) / metres)
            if len(np.unique(z[far])) > 3 and greatest_step(z, far) > wall:
                extreme = sign * np.nanmax(sign * z)
                return (
                    f"Some cells {'fall' if sign < 0 else 'rise'} to {extreme:.6g} by steps that "
                    f"no ground has, while most lie from {low:.6g} to {high:.6g}. That is how "
                    "resampling smears a nodata value that was not declared. They are used as "
                    f"heights, since {arg.NODATA} takes only one value. Declare it in the "
                    "original, and resample that again, or mask these cells."
                )
        return ""

    def _floor(self, found: Inventory, apart: dict[float, int], body: Body) -> str:
        """Look for a value that stands apart, but not so that it is surely a marker."""
        sides, total = found._zero_walls
        if sides:
            return (
                f"Cells of 0 lie at the foot of a cliff about {total / sides:.3g} m high, like a "
                "collar or holes that were filled with zeros. They are used as heights. If they "
                f"are voids, {self.mend} 0."
            )
        low, high = found.low.value, found.high.value
        levels = sorted({*apart.keys() - found.markers.keys(), *body[: 2 * bool(body.size)]})
        for value, beside in ((low, levels[1:2]), (high, levels[-2:-1])):
            if value and beside and (cells := apart.get(value)):
                gap = abs(value - beside[0])
                least = _SUNKEN if value == low and cells > 3 else _APART
                if gap > max(least / self.rule.metres, 10 * (high - low - gap) / found.valid**0.5):
                    return (
                        f"{cells:,} cell(s) hold {value:.9g}, which is {gap:.4g} from all others. "
                        f"They are used as heights. If they are voids, {self.mend} {value:.9g}."
                    )
        return ""

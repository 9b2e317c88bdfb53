"""Which stored values are voids: those declared, and markers that were not."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from ...core.numerics.arrays import NDArray
from ...core.tiles.markers import HUGE, Inventory, take_inventory
from ...core.tiles.runner import Runner
from ...core.tiles.window import Window
from .band import Band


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


def _inspect(band: Band, rule: VoidRule, declared_huge: bool, window: Window) -> Inventory:
    stored, hidden = band.read(window)
    void = rule.find(stored, hidden)
    found = take_inventory(stored, void, window)
    if void is not None and stored.dtype.kind == "f" and not declared_huge:
        lost = stored[void if hidden is None else void & ~hidden]
        found.huge = int((np.isfinite(lost) & (np.abs(lost) >= HUGE)).sum())
    return found


def inspect(
    band: Band, rule: VoidRule, windows: Sequence[Window], runner: Runner
) -> tuple[Inventory, VoidRule]:
    """Read the whole band once. Return what it holds, and the rule with the markers it needs."""
    declared_huge = any(HUGE <= abs(value) < np.inf for value in rule.values)
    total = Inventory()
    for part in runner.map(partial(_inspect, band, rule, declared_huge), windows):
        total.add(part)
    markers = total.settle()
    for value, cells in [("±3.4e38 or the like", total.huge), *markers.items()]:
        if cells:
            runner.warn(
                f"{cells:,} cells hold {value}, far from all other heights, and are treated as "
                "voids. Declare that value as nodata to silence this warning."
            )
    return total, replace(rule, values=(*rule.values, *markers))

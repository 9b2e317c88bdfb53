"""Which stored values are voids."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ...core.numerics.arrays import NDArray
from ...core.screening.markers import HUGE
from ...core.tiles.window import Window
from .band import Band


@dataclass(frozen=True)
class VoidRule:
    """Stored values, and closed ranges of them, that stand for no height."""

    values: tuple[float, ...] = ()
    ranges: tuple[tuple[float, float], ...] = ()

    def find(self, stored: NDArray, hidden: NDArray | None) -> NDArray[np.bool_] | None:
        """Mark the voids, or return None if a glance at the range shows that there are none."""
        if stored.dtype.kind != "f" and not (self.values or self.ranges):
            return hidden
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


def read_with_voids(
    band: Band, rule: VoidRule, window: Window
) -> tuple[NDArray, NDArray | None, int]:
    """Return stored values, their voids, and how many of those are huge and yet undeclared."""
    stored, hidden = band.read(window)
    void = rule.find(stored, hidden)
    if (
        void is None
        or stored.dtype.kind != "f"
        or any(HUGE <= abs(v) < np.inf for v in rule.values)
    ):
        return stored, void, 0
    lost = stored[void if hidden is None else void & ~hidden]
    return stored, void, int((np.isfinite(lost) & (np.abs(lost) >= HUGE)).sum())

"""The step to which a survey's heights were rounded, as its cells show it."""

from __future__ import annotations

import math

import numpy as np

from ..numerics.arrays import NDArray

#: Those of whole numbers, and of text with a few decimals.
_STEPS = (1.0, 0.5, 0.1, 0.05, 0.01, 0.001)
_TRIED = 4096


def step_shown(z: NDArray, stored: float) -> float:
    """Return the step, `stored` or more. It is infinite where a few levels cannot show one."""
    rows = z[:: max(z.size // _TRIED, 1)]
    values, rises = rows[~np.isnan(rows)].astype(np.float64), np.abs(np.diff(rows))
    if len(np.unique(values)) < 4 and np.sum(rises > 0) <= 0.03 * values.size:
        return math.inf
    blur = float(np.spacing(np.float32(np.abs(values).max())))
    for step in _STEPS:
        if (
            step > max(stored, 10 * blur)
            and np.abs(values - step * np.rint(values / step)).max() <= blur
        ):
            return step
    return stored

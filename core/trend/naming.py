"""Puts a tile's shape into words."""

from __future__ import annotations

import numpy as np

from ..numerics.arrays import NDArray

COMPASS = (
    "north", "north-east", "east", "south-east", "south", "south-west", "west", "north-west",
)  # fmt: skip
_AXES = ("north–south", "north-east–south-west", "east–west", "north-west–south-east")


def _eighth(east: float, north: float) -> int:
    return round(np.arctan2(east, north) / (np.pi / 4)) % 8


def describe(east: NDArray, north: NDArray, z: NDArray, directed: bool) -> str:
    """Name the tilt or the bend that holds most of a shape, given at points around its centre."""
    size = np.hypot(east, north).max()
    x, y, z = east / size, north / size, z - z.mean()
    design = np.column_stack([np.ones_like(x), x, y, x * x, x * y, y * y])
    fit = np.linalg.lstsq(design, z, rcond=None)[0]
    tilt, bend = (np.var(design[:, part] @ fit[part]) for part in (slice(1, 3), slice(3, 6)))
    if tilt + bend <= 0.4 * np.var(z):
        return "irregular" if z.any() else "flat"
    bends, axes = np.linalg.eigh([[2 * fit[3], fit[4]], [fit[4], 2 * fit[5]]])
    weak, strong = np.argsort(abs(bends))
    convex, straight = bends[strong] < 0, abs(bends[weak]) < 0.5 * abs(bends[strong])
    if straight:
        form = "ridge" if convex else "valley"
    else:
        form = "saddle" if bends.prod() < 0 else "hill" if convex else "hollow"
    if tilt >= bend:
        facing = f" facing {COMPASS[_eighth(-fit[1], -fit[2])]}"
        return "slope" + directed * facing + bool(bend > 0.25 * tilt) * f" with a {form}"
    return form + bool(directed and straight) * f" running {_AXES[_eighth(*axes[:, weak]) % 4]}"

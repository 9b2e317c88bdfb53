"""Marks cells by what lies around them."""

from __future__ import annotations

import numpy as np

from .arrays import NDArray


def grown(mask: NDArray[np.bool_]) -> NDArray[np.bool_]:
    """Add the eight neighbours of each marked cell."""
    tall = mask.copy()
    tall[1:] |= mask[:-1]
    tall[:-1] |= mask[1:]
    wide = tall.copy()
    wide[:, 1:] |= tall[:, :-1]
    wide[:, :-1] |= tall[:, 1:]
    return wide


def level_patches(z: NDArray, radius: int) -> NDArray[np.bool_]:
    """Mark the cells of every square of this radius whose cells all have one height."""
    uneven = np.ones(z.shape, bool)
    across, down = z[:, 1:] != z[:, :-1], z[1:, 1:-1] != z[:-1, 1:-1]
    row = across[:, 1:] | across[:, :-1]
    uneven[1:-1, 1:-1] = row[:-2] | row[1:-1] | row[2:] | down[1:] | down[:-1]
    if uneven.all():
        return ~uneven
    for _ in range(radius - 1):
        uneven = grown(uneven)
    level = ~uneven
    for _ in range(radius):
        level = grown(level)
    return level


def levelled(z: NDArray, step: float) -> NDArray[np.bool_]:
    """Mark what was set to one height, as water is. Rounding to a step makes small patches too."""
    return level_patches(z, 2 if step else 1)


def unbent(straight: NDArray[np.bool_]) -> NDArray[np.bool_]:
    """Given the cells with no Laplacian, mark every 5×5 of them, and the cells that it rests on."""
    return grown(level_patches(np.where(straight, 0, np.nan), 2))

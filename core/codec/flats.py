"""Finds exact flats, such as the sea and lakes."""

from __future__ import annotations

import numpy as np
from scipy import ndimage

from ..numerics.arrays import NDArray

#: A flat has at least this many squares of four equal cells: 8×8 cells have 49.
SQUARES = 49
#: Cells to read around a tile, so that the corner of a lake is known for one.
HALO = 16
#: A region is a terrace if the next height up, and the next down, each line this much of its rim.
_TERRACE = 0.1


def find(z: NDArray[np.float64]) -> NDArray[np.bool_]:
    """Mark the connected regions of one height, but not the terraces that rounding makes."""
    across, down = z[:, 1:] == z[:, :-1], z[1:] == z[:-1]
    squares = across[1:] & across[:-1] & down[:, 1:]
    if np.count_nonzero(squares) < SQUARES:
        return np.zeros(z.shape, bool)
    # On a grid twice as fine, the cells between two equal ones join them.
    links = np.zeros((2 * z.shape[0] - 1, 2 * z.shape[1] - 1), bool)
    links[::2, 1::2], links[1::2, ::2] = across, down
    cells = links[::2, ::2]
    cells[:, 1:] |= across
    cells[:, :-1] |= across
    cells[1:] |= down
    cells[:-1] |= down
    fine, count = ndimage.label(links)
    labels = fine[::2, ::2]
    large = np.bincount(labels[1:, 1:][squares], minlength=count + 1) >= SQUARES
    flat = large[labels]
    if not flat.any():
        return flat
    owners, jumps = [], []
    ahead, behind, every = slice(1, None), slice(None, -1), slice(None)
    for here, there in ((ahead, behind), (behind, ahead)):
        for own, other, same in (
            ((here,), (there,), down),
            ((every, here), (every, there), across),
        ):
            rim = flat[own] & ~same
            owners.append(labels[own][rim])
            jumps.append(z[other][rim] - z[own][rim])
    owner, jump = np.concatenate(owners), np.concatenate(jumps)
    owner, jump = owner[~np.isnan(jump)], jump[~np.isnan(jump)]
    least = np.abs(jump) < 1.5 * np.abs(jump).min(initial=np.inf)
    rim, up, below = (
        np.bincount(owner[which], minlength=count + 1)
        for which in (every, least & (jump > 0), least & (jump < 0))
    )
    return (large & (np.minimum(up, below) <= _TERRACE * rim))[labels]

"""Continues a surface a few cells into voids and past the border, so that filters see no edge."""

from __future__ import annotations

import numpy as np

from ..numerics.arrays import NDArray
from ..numerics.masks import grown
from ..tiles.runner import checkpoint
from .columns import product, solved

#: How far the planes look.
RADIUS = 5
#: How far the filters have a surface continued.
RINGS = 5
_DOWN, _ACROSS = np.mgrid[-RADIUS : RADIUS + 1, -RADIUS : RADIUS + 1].reshape(2, -1)
_TERMS = np.stack([_DOWN**0, _ACROSS, _DOWN])
#: A slope needs more cells than a height does, to be as steady.
_WIDE, _NARROW = (np.exp(-(_DOWN**2 + _ACROSS**2) / (2 * width**2)) for width in (2.2, 1.2))
_OF_KNOWN = np.vstack([*(_TERMS[:, None] * _TERMS * _WIDE), _TERMS * _NARROW])
_RIDGE = np.array([0, 1e-11, 1e-11])
_STEPS = np.array([(row, col) for row in (-1, 0, 1) for col in (-1, 0, 1) if row or col]).T
_BATCH = 2500


def _planes(heights: NDArray, known: NDArray) -> NDArray:
    """Fit a plane to each column of cells. It is level in any direction that they do not span.

    Both arrays hold 0 for a void.
    """
    sums = product(_OF_KNOWN, known)
    normal, (weight, right, below) = sums[:9].reshape(3, 3, -1), sums[9:]
    level = np.einsum("i,ij", _NARROW, heights) / weight
    heights -= level
    heights *= known
    _, across, down = solved(normal, product(_TERMS * _WIDE, heights), _RIDGE)
    return np.stack([level - (across * right + down * below) / weight, across, down])


def planes_at(z: NDArray, rows: NDArray, cols: NDArray) -> NDArray[np.float64]:
    """Return the height, rise per column and rise per row of planes fitted around these cells."""
    heights, planes = np.pad(z, RADIUS, constant_values=np.nan), np.empty((3, len(rows)))
    void, width = np.isnan(heights), heights.shape[1]
    np.copyto(heights, 0, where=void)
    known, centres = ~void, (rows + RADIUS) * width + cols + RADIUS
    for start in range(0, len(rows), _BATCH):
        checkpoint()
        batch = np.s_[start : start + _BATCH]
        cells = (_DOWN * width + _ACROSS)[:, None] + centres[batch]
        planes[:, batch] = _planes(*(each.take(cells).astype(float) for each in (heights, known)))
    return planes


def extend(z: NDArray, rings: int) -> NDArray[np.float64]:
    """Return three planes: the heights with `rings` more cells, and the rise of those new cells
    per column and per row. Further out the heights are NaN. A plane is continued exactly.
    """
    surface = np.zeros((3, *z.shape))
    surface[0] = z
    known = ~np.isnan(z)
    if known.all():
        return surface
    flat = surface.reshape(3, -1)
    for ring in range(rings):
        before, known = known, grown(known)
        rows, cols = np.divmod(np.flatnonzero(known & ~before), z.shape[1])
        if ring == 0:
            surface[:, rows, cols] = planes_at(z, rows, cols)
            continue
        # Each later ring takes the mean of its neighbours' planes.
        row = np.clip(rows + _STEPS[0][:, None], 0, z.shape[0] - 1)
        col = np.clip(cols + _STEPS[1][:, None], 0, z.shape[1] - 1)
        cell = row * z.shape[1] + col
        near, given = flat.take(cell, axis=1), before.take(cell)
        near[0] += near[1] * (cols - col) + near[2] * (rows - row)
        surface[:, rows, cols] = np.where(given, near, 0).sum(axis=1) / given.sum(axis=0)
    return surface

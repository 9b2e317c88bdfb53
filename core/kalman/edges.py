"""Continues a surface a few cells into voids and past the border, so that filters see no edge."""

from __future__ import annotations

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ..numerics.arrays import NDArray
from ..numerics.blas import in_slabs
from ..numerics.masks import grown
from ..tiles.runner import checkpoint

#: How far the planes look.
RADIUS = 5
#: How far the filters have a surface continued.
RINGS = 5
_DOWN, _ACROSS = np.mgrid[-RADIUS : RADIUS + 1, -RADIUS : RADIUS + 1].reshape(2, -1).astype(float)
_TERMS = np.stack([_DOWN**0, _ACROSS, _DOWN])
#: A slope needs more cells than a height does, to be as steady.
_WIDE, _NARROW = (np.exp(-(_DOWN**2 + _ACROSS**2) / (2 * width**2)) for width in (2.2, 1.2))
_OF_KNOWN = np.vstack([*(_TERMS[:, None] * _TERMS * _WIDE), _TERMS * _NARROW]).T
_RIDGE = np.diag([0, 1e-11, 1e-11])
_STEPS = np.array([(row, col) for row in (-1, 0, 1) for col in (-1, 0, 1) if row or col]).T
_BATCH = 1024


def _planes(heights: NDArray) -> NDArray:
    """Fit a plane to each row of cells. It is level in any direction that they do not span."""
    known = ~np.isnan(heights)
    sums = in_slabs(known.astype(np.float64), _OF_KNOWN)
    normal, (weight, right, below) = sums[:, :9].reshape(-1, 3, 3), sums[:, 9:].T
    level = in_slabs(np.where(known, heights, 0), _NARROW[:, None]) / weight[:, None]
    moments = in_slabs(np.where(known, heights - level, 0), (_TERMS * _WIDE).T)
    _, across, down = np.linalg.solve(normal + _RIDGE, moments[..., None])[..., 0].T
    level = level[:, 0] - (across * right + down * below) / weight
    return np.stack([level, across, down])


def planes_at(z: NDArray, rows: NDArray, cols: NDArray) -> NDArray[np.float64]:
    """Return the height, rise per column and rise per row of planes fitted around these cells."""
    windows = sliding_window_view(np.pad(z, RADIUS, constant_values=np.nan), (2 * RADIUS + 1,) * 2)
    planes = np.empty((3, len(rows)))
    for start in range(0, len(rows), _BATCH):
        checkpoint()
        batch = np.s_[start : start + _BATCH]
        cells = windows[rows[batch], cols[batch]].astype(np.float64)
        planes[:, batch] = _planes(cells.reshape(len(cells), -1))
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

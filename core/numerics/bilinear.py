"""Bilinear interpolation at any places."""

from __future__ import annotations

import numpy as np

from .arrays import NDArray

#: Positions closer than this, in cells, are the same.
SAME = 1e-6


def bilinear(z: NDArray, row: NDArray, col: NDArray) -> NDArray:
    """Interpolate at positions inside `z`. A void spoils only the values that it has a part in."""
    top, left = ((place + SAME).astype(np.intp) for place in (row, col))
    down, across = row - top, col - left
    first, right = top * z.shape[1] + left, across > SAME
    lines = []
    for start in (first, first + z.shape[1] * (down > SAME)):
        near = z.take(start)
        lines.append(near + (z.take(start + right) - near) * across)
    return lines[0] + (lines[1] - lines[0]) * down


def sharpened(z: NDArray, row: NDArray, col: NDArray) -> NDArray:
    """Interpolate likewise, and put back what that cuts off crests and fills into hollows."""
    values, bends = bilinear(z, row, col), np.zeros((2, *z.shape))
    bends[0, 1:-1], bends[1, :, 1:-1] = np.diff(z, 2, axis=0), np.diff(z, 2, axis=1)
    np.copyto(bends, 0, where=np.isnan(bends))
    for bend, part in zip(bends, (row - np.floor(row), col - np.floor(col))):
        values -= part * (1 - part) / 2 * bilinear(bend, row, col)
    return values

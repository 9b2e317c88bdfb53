"""Walls that no ground has: around a value that fills voids, or where resampling smeared one."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from ..numerics.arrays import NDArray

#: A wall rises this many times as much as the ground behind it does.
_ABRUPT = 4
#: The share of a patch's rim that must be a wall. A real coast has a beach or a slope somewhere.
_WALLED = 0.8
#: Cells of rim that make a patch more than a scrap of coast at the edge of a window.
_LONG = 30


class Rim(NamedTuple):
    """Where a patch meets the ground."""

    #: The flat index of the patch's cell.
    cells: NDArray
    #: The step to the ground beside it; 0 unless it is abrupt.
    walls: NDArray


def rim_of(z: NDArray, patch: NDArray, void: NDArray | None) -> Rim:
    """Measure the steps out of a `patch` of one value, along the rows and the columns."""
    flat, marked, cols = z.ravel(), patch.ravel(), z.shape[1]
    cells, walls = [], []
    for stride in (1, cols):
        first = np.flatnonzero(marked[stride:] != marked[: max(z.size - stride, 0)])
        first = first[(first + 1) % cols > 0] if stride == 1 and cols > 1 else first
        outward = np.where(marked[first], stride, -stride)
        own = first + stride * (outward < 0)
        own, outward = (a if void is None else a[~void.take(own + outward)] for a in (own, outward))
        beside, behind = own + outward, np.clip(own + 2 * outward, 0, z.size - 1)
        lacking = marked[behind] | (behind != own + 2 * outward)
        if stride == 1:
            lacking |= behind // cols != own // cols
        if void is not None:
            lacking |= void.take(behind)
        ground = flat[beside].astype(np.float64)
        step, onward = (
            abs(ground - flat[own]),
            abs(flat[np.where(lacking, beside, behind)] - ground),
        )
        cells.append(own)
        walls.append(np.where(step > _ABRUPT * onward, step, 0.0))
    return Rim(np.concatenate(cells), np.concatenate(walls))


def _highest_bluff(cell: float) -> float:
    """Return the metres that a real shore may rise within one cell, all along it."""
    return min(16 * math.sqrt(cell), 150)


def walled_zeros(zero: NDArray, rim: Rim, cell: float, open_to_voids: NDArray | None) -> NDArray:
    """Return the walls, in metres, around those patches of zeros that cannot be a sea.

    Zeros that reach neither the window's edge nor a void are no sea, so lower walls tell.
    """
    bluff = _highest_bluff(cell)
    if np.count_nonzero(rim.walls > bluff / 3) < 3:
        return rim.walls[:0]
    labels, count = ndimage.label(zero if open_to_voids is None else zero | open_to_voids)
    seas = np.zeros(count + 1, bool)
    for edge in (labels[0], labels[-1], labels[:, 0], labels[:, -1]):
        seas[edge] = True
    own = labels.take(rim.cells)
    walled = rim.walls > np.where(seas[own], bluff, bluff / 3)
    # A collar may run into a real sea, and is then known by its highest walls alone.
    towering = rim.walls > min(4 * bluff, 200)
    length, walls, towers = (np.bincount(own, each, count + 1) for each in (None, walled, towering))
    long = length >= np.where(seas, min(_LONG, len(own)), 3)
    return rim.walls[((long & (walls >= _WALLED * length)) | (towers >= _LONG))[own] & walled]


def calm_sample(z: NDArray, void: NDArray | None, count: int, steep: float) -> NDArray:
    """Return up to `count` heights of ordinary ground, which is neither level nor `steep`."""
    stride = max(int(math.sqrt(z.size / count)), 1)
    rows, cols = z.shape
    places = [
        np.s_[1 + down : rows - 1 + down : stride, 1 + across : cols - 1 + across : stride]
        for down, across in ((0, 0), (0, 1), (0, -1), (1, 0), (-1, 0))
    ]
    if min(rows, cols) < 3:
        return np.zeros(0)
    cells = np.array([z[place] for place in places]).reshape(5, -1)
    if void is not None:
        cells = cells[:, ~np.any([void[place] for place in places], axis=0).ravel()]
    cells = cells.astype(np.float64)
    step = abs(cells[1:] - cells[0]).max(axis=0)
    return cells[0, (step > 1e-6 * abs(cells[0])) & (step < steep)]


def greatest_step(z: NDArray, far: NDArray) -> float:
    """Return the greatest step from a `far` cell to a neighbour. Voids are NaN."""
    greatest = 0.0
    for values, chosen in ((z, far), (z.T, far.T)):
        steps = np.abs(np.diff(values, axis=0))[chosen[1:] | chosen[:-1]]
        greatest = float(np.fmax.reduce(steps, initial=greatest))
    return greatest

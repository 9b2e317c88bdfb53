"""Walls that no ground has: around a value that fills voids, or where resampling smeared one."""

from __future__ import annotations

import math
from collections.abc import Iterator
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
_STRETCH = 16


class Rim(NamedTuple):
    """Where a patch meets the ground."""

    #: The flat index of the patch's cell.
    cells: NDArray
    #: The step to the ground beside it; 0 unless it is abrupt.
    walls: NDArray


def _edges(marked: NDArray, cols: int) -> Iterator[NDArray]:
    """Yield the flat indices of the cells that differ from the next in the row, and the column."""
    # Whole-numbered ground has scattered cells of every value, which are quicker to list.
    few = np.flatnonzero(marked) if np.count_nonzero(marked) < marked.size / 100 else None
    for stride in (1, cols):
        if few is None:
            first = np.flatnonzero(marked[stride:] != marked[: marked.size - stride])
        else:
            first = np.append(few[few < marked.size - stride], few[few >= stride] - stride)
            first = first[marked[first] != marked[first + stride]]
        yield first[(first + 1) % cols > 0] if stride == 1 < cols else first


def rim_of(z: NDArray, patch: NDArray, void: NDArray | None, least: float) -> Rim:
    """Measure the steps out of a `patch` of one value, along the rows and the columns.

    Those under `least` count as none.
    """
    flat, marked, cols = z.ravel(), patch.ravel(), z.shape[1]
    level, cells, walls = float(flat[marked.argmax()]), [], []
    for stride, first in zip((1, cols), _edges(marked, cols)):
        beside = first + stride * marked[first]
        own = 2 * first + stride - beside
        if void is not None:
            own, beside = (each[~void.take(beside)] for each in (own, beside))
        step = np.abs(flat[beside].astype(np.float64) - level)
        (high,) = np.nonzero(step > least)
        beside, wanted = beside[high], 2 * beside[high] - own[high]
        behind = np.clip(wanted, 0, z.size - 1)
        lacking = (
            marked[behind] | (behind != wanted) | (False if void is None else void.take(behind))
        )
        if stride == 1:
            lacking |= behind // cols != beside // cols
        onward = np.abs(flat[np.where(lacking, beside, behind)].astype(np.float64) - flat[beside])
        cells.append(own)
        walls.append(np.zeros(len(own)))
        walls[-1][high] = np.where(step[high] > _ABRUPT * onward, step[high], 0.0)
    return Rim(np.concatenate(cells), np.concatenate(walls))


def highest_bluff(cell: float) -> float:
    """Return the metres that a real shore may rise within one cell, all along it."""
    return min(16 * math.sqrt(cell), 150)


def walled_zeros(
    z: NDArray, zero: NDArray, void: NDArray | None, cell: float, metres: float
) -> NDArray:
    """Return the walls, in metres, around those patches of zeros that cannot be a sea.

    Zeros that reach neither the window's edge nor a void are no sea, so lower walls tell.
    """
    bluff = highest_bluff(cell)
    rim = rim_of(z, zero, void, bluff / 3 / metres)
    if np.count_nonzero(rim.walls) < 3:
        return rim.walls[:0]
    rim = rim._replace(walls=rim.walls * metres)
    # A collar may run into a real sea, and is then known by its highest walls alone.
    towering, high = rim.walls > min(4 * bluff, 200), rim.walls > bluff / 3
    # Labelling is slow, so first see whether any short stretch of the rim is mostly wall.
    row, col = (at // _STRETCH for at in np.divmod(rim.cells.astype(np.uint32), zero.shape[1]))
    stretch = (row * (zero.shape[1] // _STRETCH + 1) + col).astype(np.intp)
    sides = np.bincount(stretch)
    steep = np.bincount(stretch[high], minlength=len(sides))
    if towering.sum() < _LONG and not (steep >= np.maximum(_WALLED * sides, 3)).any():
        return rim.walls[:0]
    labels, count = ndimage.label(zero if void is None else zero | void)
    seas = np.zeros(count + 1, bool)
    for edge in (labels[0], labels[-1], labels[:, 0], labels[:, -1]):
        seas[edge] = True
    own = labels.take(rim.cells)
    walled = rim.walls > np.where(seas[own], bluff, bluff / 3)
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

"""Finds a DEM's voids tile by tile, and joins those that cross from one tile to the next.

A void is a group of missing cells that touch at a side or a corner. Only those on the edge of a
tile are kept in memory; a job finds the others again in its own tile.
"""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial
from typing import Callable, NamedTuple

import numpy as np
from scipy import ndimage

from ...numerics.arrays import NDArray
from ...numerics.graphs import groups
from ...tiles.runner import Runner
from ...tiles.source import Source
from ...tiles.window import Window

#: The columns of a table of voids. The first three add up over tiles, and the rest are maxima:
#: its cells, those beside valid ground, and those beside level ground; whether it touches the
#: border, holds a whole block, or has a cell that is needed; the highest height on its rim; and,
#: negated, the lowest height there and the lowest within about a block of it.
CELLS, EDGE, LEVEL, OUTSIDE, WIDE, NEEDED, HIGH, MINUS_LOW, MINUS_BASE = range(9)
_SUMS, _COLUMNS = 3, 9
BLOCK = 16
#: Marks some of the cells of a window.
Marks = Callable[[Window], NDArray]
_AROUND = [(down, across) for down in (-1, 0, 1) for across in (-1, 0, 1) if down or across]


def labelled(void: NDArray[np.bool_]) -> tuple[NDArray[np.int32], int]:
    if void.all():
        return np.ones(void.shape, np.int32), 1
    return ndimage.label(void, np.ones((3, 3)))


def _shifted(values: NDArray, down: int, across: int) -> NDArray:
    """Return the neighbour, in one direction, of each cell that has all eight."""
    rows, cols = values.shape
    return values[1 + down : rows - 1 + down, 1 + across : cols - 1 + across]


def _raise_to(highest: NDArray, groups: NDArray, values: NDArray) -> None:
    """Do what `np.maximum.at` does, which is slow in older numpy."""
    order = np.argsort(groups, kind="stable")
    first = np.flatnonzero(np.diff(groups[order], prepend=-1))
    found = groups[order[first]]
    if len(found):
        highest[found] = np.maximum(highest[found], np.maximum.reduceat(values[order], first))


def tabulate(
    z: NDArray, tile: Window, grid: Window, needed: Marks | None = None
) -> tuple[NDArray[np.int32], NDArray]:
    """Label the voids of a tile, given with a block around it. Row 0 of the table is no void."""
    labels, count = labelled(np.isnan(z[BLOCK:-BLOCK, BLOCK:-BLOCK]))
    table = np.zeros((count + 1, _COLUMNS))
    table[:, HIGH:] = -np.inf
    table[:, CELLS] = np.bincount(labels.ravel())
    west, east = tile.col == grid.col, tile.col + tile.cols == grid.col + grid.cols
    for side, outer in zip(
        _sides(labels), (not tile.row, tile.row + tile.rows == grid.rows, west, east)
    ):
        table[side, OUTSIDE] = np.maximum(table[side, OUTSIDE], outer)
    rows, cols = (side // BLOCK for side in tile.shape)
    blocks = labels[: rows * BLOCK, : cols * BLOCK].reshape(rows, BLOCK, cols, BLOCK)
    table[blocks.min(axis=1).min(axis=2), WIDE] = 1
    table[slice(None) if needed is None else labels[needed(tile)], NEEDED] = 1

    valid = ~np.isnan(z[BLOCK - 1 : 1 - BLOCK, BLOCK - 1 : 1 - BLOCK])
    beside = np.logical_or.reduce([_shifted(valid, *step) for step in _AROUND])
    row, col = np.nonzero(beside & (labels > 0))
    own, cell, flat = labels[row, col], (row + BLOCK) * z.shape[1] + col + BLOCK, z.ravel()
    steps = [down * z.shape[1] + across for down, across in _AROUND]
    rim = np.array([flat[cell + step] for step in steps])
    high, low = np.fmax.reduce(rim, axis=0), np.fmin.reduce(rim, axis=0)
    _raise_to(table[:, HIGH], own, high)
    _raise_to(table[:, MINUS_LOW], own, -low)
    base = low.copy()
    for step in steps:
        for distance in (BLOCK // 4, BLOCK):
            np.fmin(base, flat[cell + distance * step], out=base)
    _raise_to(table[:, MINUS_BASE], own, -base)
    calm = (high == low) & ((rim == low).sum(axis=0) > 2)
    beyond = np.array([flat[cell[calm] + 2 * step] for step in steps])
    level = (np.fmax.reduce(beyond, axis=0) == low[calm]) & ~(beyond < low[calm]).any(axis=0)
    table[:, LEVEL] = np.bincount(own[calm][level], minlength=count + 1)
    table[:, EDGE] = np.bincount(own, minlength=count + 1)
    table[0] = 0
    return labels, table


def _sides(labels: NDArray) -> list[NDArray]:
    """North, south, west, east."""
    return [labels[0], labels[-1], labels[:, 0], labels[:, -1]]


def on_edges(labels: NDArray) -> NDArray:
    """Return the labels that touch a tile's edge, in order."""
    found = np.unique(np.concatenate(_sides(labels)))
    return found[found > 0]


class Found(NamedTuple):
    """What a tile's job tells of its voids."""

    #: The rows of those on its edge, and along each side, the row of each cell's void or −1.
    crossing: NDArray
    sides: list[NDArray]
    #: The rows of the wide ones inside it.
    wide: NDArray
    #: Whether any lie inside it.
    encloses: bool


def _survey(source: Source, needed: Marks | None, tile: Window) -> Found | None:
    z = source.read(tile.grown(BLOCK))
    if not np.isnan(z[BLOCK:-BLOCK, BLOCK:-BLOCK]).any():
        return None
    labels, table = tabulate(z, tile, source.readable(1), needed)
    crossing = on_edges(labels)
    slots = np.full(len(table), -1, np.int32)
    slots[crossing] = np.arange(len(crossing))
    inside = table[(slots < 0) & (table[:, WIDE] > 0)]
    sides = [slots[side] for side in _sides(labels)]
    return Found(table[crossing], sides, inside, len(crossing) < len(table) - 1)


def _touching(first: NDArray, second: NDArray) -> NDArray:
    """Return the pairs of voids that meet across a seam, given the lines of cells beside it."""
    ours = np.concatenate([first, first[1:], first[:-1]])
    pairs = np.array([ours, np.concatenate([second, second[:-1], second[1:]])])
    pairs = pairs[:, pairs.min(axis=0) >= 0]
    return pairs[:, np.diff(pairs, prepend=-1).any(axis=0)]


class Census(NamedTuple):
    #: For each tile, the whole voids' rows in the order of `on_edges`; None if it has no voids.
    crossing: list[NDArray | None]
    #: For each tile, how many cells each of those has in it; None if it has other voids, or none.
    shares: list[NDArray | None]
    #: The rows of all voids that hold a whole block.
    wide: NDArray


def take_census(
    source: Source, tiles: Sequence[Window], runner: Runner, needed: Marks | None = None
) -> Census:
    """Read the DEM once. `tiles` are in row order, with sides that are whole numbers of blocks."""
    cols = source.shape[1]
    starts: list[slice | None] = []
    shares: list[NDArray | None] = []
    parts, wide, pairs, count = [np.zeros((0, _COLUMNS))], [], [np.zeros((2, 0), np.int64)], 0
    above, (north, south), east = np.full(cols, -1), np.full((2, cols), -1), np.zeros(0, int)
    seam = np.full((2, source.shape[0]), -1)
    for tile, found in zip(tiles, runner.map(partial(_survey, source, needed), tiles)):
        sides = [np.full(n, -1) for n in (tile.cols, tile.cols, tile.rows, tile.rows)]
        starts.append(found and slice(count, count + len(found.crossing)))
        shares.append(found.crossing[:, CELLS] if found and not found.encloses else None)
        if found:
            sides = [np.where(side < 0, -1, side.astype(np.int64) + count) for side in found.sides]
            parts.append(found.crossing)
            wide.append(found.wide)
            count += len(found.crossing)
        if tile.col:
            pairs.append(_touching(east, sides[2]))
        else:
            seam[0, tile.slices[0]] = sides[2]
        north[tile.slices[1]], south[tile.slices[1]], east = sides[0], sides[1], sides[3]
        if tile.col + tile.cols == cols:
            pairs.append(_touching(above, north))
            above, seam[1, tile.slices[0]] = south.copy(), east
    if source.period:
        pairs.append(_touching(*seam))
    links, table = np.concatenate(pairs, axis=1), np.concatenate(parts)
    group = groups(links[0], links[1], count + 1)
    total = int(group.max()) + 1
    group, whole = group[:-1], np.full((total, _COLUMNS), -np.inf)
    for column, values in enumerate(table.T):
        if column < _SUMS:
            whole[:, column] = np.bincount(group, values, total)
        else:
            _raise_to(whole[:, column], group, values)
    crossing = [None if part is None else whole[group[part]] for part in starts]
    return Census(crossing, shares, np.concatenate([*wide, whole[whole[:, WIDE] > 0]]))

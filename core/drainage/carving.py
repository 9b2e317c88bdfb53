"""Cuts channels from false hollows, through their passes, down to lower ground."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from ..numerics.arrays import NDArray
from ..tiles.runner import Runner
from ..tiles.window import Window
from .basins import cell_names, exits, sunken
from .catchments import Catchments
from .flooding import Flood
from .keeping import KeptHollows

#: Cells, and a level for each.
Levels = tuple[NDArray, NDArray]


def _lowest_each(parts: list[Levels]) -> Levels:
    """Return each cell once, in order, with the lowest of its levels."""
    cell, level = map(np.concatenate, zip((np.empty(0, np.int64), np.empty(0)), *parts))
    order = np.lexsort((level, cell))
    cell, first = np.unique(cell[order], return_index=True)
    return cell, level[order[first]]


def _heads(flood: Flood, share: float) -> Levels:
    """Return both cells of each pass that must be lowered, and the level that it must reach."""
    level, wet = np.full(len(flood.spill), np.inf), flood.pits.z < flood.spill
    level[wet] = flood.spill[wet] - share * (flood.spill[wet] - flood.pits.z[wet])
    onward = flood.onward
    while onward.any():
        np.minimum.at(level, onward, level.copy())
        onward = onward[onward]
    level = level[flood.upstream]
    cut = level < flood.passes.height
    return flood.passes.cells[:, cut].ravel(), np.tile(level[cut], 2)


def _walk(
    catchments: Catchments, window: Window, cell: NDArray, level: NDArray
) -> tuple[Levels, Levels]:
    """Go down from cells of a tile to their levels. Return the cuts, and where walks leave it."""
    source, wide = catchments.source, window.grown(1)
    z, inner = sunken(source.read(wide)), window.within(wide).slices
    beyond, last = np.ones(wide.shape, bool), np.zeros(wide.shape, bool)
    beyond[inner], last[inner] = False, exits(z[inner], window, source.shape, catchments.outlets)
    # The level to which each cell is cut so far. An outlet is never cut.
    floor = z.copy()
    if catchments.outlets is not None:
        floor[inner][catchments.outlets(window)] = -np.inf
    uncut, flat = floor.copy(), floor.ravel()
    around = (np.arange(-1, 2)[:, None] * wide.cols + np.arange(-1, 2)).ravel()
    row, col = np.divmod(cell, source.shape[1])
    place = (row - wide.row) * wide.cols + col - wide.col
    while place.size:
        # A walk also ends at a pit, and where it joins a channel that is as deep.
        above = flat[place] > level
        place, level = place[above], level[above]
        np.minimum.at(flat, place, level)
        going = ~(last.take(place) | beyond.take(place))
        place, level = place[going], level[going]
        place = place + around[z.take(place[:, None] + around).argmin(axis=1)]
    cut = floor < uncut
    own, left = (np.flatnonzero(cut & part) for part in (~beyond, beyond))
    width = source.shape[1]
    return (cell_names(own, wide, width), flat[own]), (cell_names(left, wide, width), flat[left])


def _by_tile(catchments: Catchments, levels: Levels) -> Iterator[tuple[Window, NDArray, NDArray]]:
    (cell, level), width = levels, catchments.source.shape[1]
    rows, cols = catchments.windows[0].shape
    tile = cell // width // rows * -(-width // cols) + cell % width // cols
    order = np.argsort(tile)
    for own in np.split(order, np.flatnonzero(np.diff(tile[order])) + 1):
        if own.size:
            yield catchments.windows[tile[own[0]]], cell[own], level[own]


def _sparing(
    catchments: Catchments, kept: KeptHollows, window: Window, cell: NDArray, level: NDArray
) -> Levels:
    """Raise the cuts in a tile that would breach the rim of a kept hollow, or deepen it."""
    wide = catchments.around(window)
    z, basin = catchments.labelled(wide)
    row, col = np.divmod(cell, catchments.source.shape[1])
    row, col = row - wide.row, col - wide.col
    down, across = np.mgrid[-1:2, -1:2].reshape(2, 9, 1)
    near = np.ravel_multi_index((row + down, col + across), wide.shape, mode="clip")
    own = z[row, col]
    level = np.maximum(level, kept.rim_level(own, z.take(near), basin.take(near)))
    return cell, np.where(np.isin(cell, kept.bottoms), own, level)


def channels(catchments: Catchments, kept: KeptHollows, share: float, runner: Runner) -> Levels:
    """Return the cuts that lower each false hollow's spill by a share of its depth."""
    cuts: list[Levels] = []
    heads = _heads(kept.flood, share)
    while heads[0].size:
        onward = []
        for part in _by_tile(catchments, heads):
            runner.tick(len(cuts) / len(catchments.windows))
            cut, left = _walk(catchments, *part)
            cuts.append(cut)
            onward.append(left)
        heads = _lowest_each(onward)
    if kept.bottoms.size:
        parts, cuts = _by_tile(catchments, _lowest_each(cuts)), []
        for part in parts:
            runner.tick(1)
            cuts.append(_sparing(catchments, kept, *part))
    return _lowest_each(cuts)

"""A membrane over the voids of a grid of any size.

Only the cells within DEPTH of known ones are solved, and deeper ones are read from the membrane of
a coarser grid. That grid is made only if some cell turns out to need it.
"""

from __future__ import annotations

from collections.abc import Iterable
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from ...numerics.arrays import NDArray
from ...numerics.spacing import Spacing
from ...tiles.runner import Runner
from ...tiles.source import Source, turns_of
from ...tiles.window import Window
from ..gridding.coarse import Field, coarse_shape, coarse_window
from .census import BLOCK
from .deep import (
    around,
    block_heights,
    coarse_factor,
    coarse_field,
    coarse_source,
    deep_cells,
)
from .patching import patch

#: So great that the plate's stiffness no longer counts. Stiffness would carry the noise in the
#: slopes at a rim far into the void.
_TENSION = 400.0


def stretched(
    known: NDArray,
    wanted: NDArray,
    spacing: Spacing,
    coarse: NDArray | None,
    border: NDArray | None = None,
) -> tuple[NDArray, bool] | None:
    """Return the values of the `wanted` cells, and whether the solves converged.

    With no `coarse`, returns None if they depend on deep cells, or on those of a `border`.
    """
    void = np.isnan(known)
    labels, count = ndimage.label(void)
    ours = np.zeros(count + 1, bool)
    ours[labels[wanted & void]] = True
    unknown = ours[labels]
    deep = deep_cells(void, unknown)
    if coarse is None:
        if deep.any() or (border is not None and unknown[border].any()):
            return None
    else:
        # Where `coarse` is void, no wanted cell is near, and the membrane ends freely.
        known, unknown = np.where(deep, coarse, known), unknown & ~deep
    if not unknown.any():
        return known[wanted], True
    found, converged = patch(known, labels, unknown, np.zeros(count + 1), spacing, _TENSION)
    return found[wanted], converged


def marked(tile: Window, wanted: NDArray, window: Window) -> NDArray[np.bool_]:
    """Carry the marks of a tile to a window that holds all of them."""
    marks, shared = np.zeros(window.shape, bool), tile.overlap(window)
    marks[shared.within(window).slices] = wanted[shared.within(tile).slices]
    return marks


class CoarsePart(NamedTuple):
    """A window of the coarser grid: its known values, and the cells that will be read."""

    place: Window
    values: NDArray
    needed: NDArray


def blocks_near(known: Source, tile: Window, wanted: NDArray) -> CoarsePart:
    """Average the known cells that lie around the marked ones of a tile."""
    factor = coarse_factor(known)
    reach = max(2 * BLOCK // factor, 3)
    place = coarse_window(tile.trimmed(~wanted), factor).grown(reach + 1)
    window = Window(*(factor * each for each in place))
    own = marked(tile, wanted, window).reshape(place.rows, factor, -1, factor).any(axis=(1, 3))
    near = ndimage.maximum_filter(own, 2 * reach + 1)
    return CoarsePart(
        place, np.where(near, block_heights(known.read(window), factor), np.nan), near
    )


def gathered(known: Source, parts: Iterable[CoarsePart]) -> tuple[NDArray, NDArray]:
    """Return the whole coarser grid's known values, and its cells that will be read."""
    factor = coarse_factor(known)
    shape = coarse_shape(known.shape, factor)
    values, needed = np.full(shape, np.nan), np.zeros(shape, bool)
    for part in parts:
        for shift, place in turns_of(part.place, shape, round(known.period / factor)):
            own = place._replace(col=place.col + shift).within(part.place).slices
            np.fmax(values[place.slices], part.values[own], out=values[place.slices])
            needed[place.slices] |= part.needed[own]
    return values, needed


def _tile(
    known: Source, needed: NDArray, coarse: Field | None, tile: Window
) -> tuple[NDArray, bool] | None:
    wanted = needed[tile.slices]
    _, window = around(known, tile, wanted)
    marks, spacing = marked(tile, wanted, window), known.spacing.window(window)
    return stretched(
        known.read(window), marks, spacing, None if coarse is None else coarse.on(window)
    )


def spanned(
    finer: Source, values: NDArray, needed: NDArray, runner: Runner, side: int
) -> tuple[Field, bool]:
    """Fill what `gathered` returned, in place. It must have a known value."""
    factor, runner = coarse_factor(finer), runner.local()
    known = coarse_source(finer, values, factor)
    tiles = [tile for tile in known.windows(side) if needed[tile.slices].any()]
    left, coarse, converged = tiles, None, True
    for stage in (runner.stage(0, 0.3), runner.stage(0.5, 1)):
        solved, left = zip(left, stage.map(partial(_tile, known, needed, coarse), left)), []
        for tile, found in solved:
            if found is None:
                left.append(tile)
            else:
                values[tile.slices][needed[tile.slices]] = found[0]
                converged &= found[1]
        if left:
            parts = runner.stage(0.3, 0.35).map(
                lambda tile: blocks_near(known, tile, needed[tile.slices]), tiles
            )
            coarse, done = spanned(known, *gathered(known, parts), runner.stage(0.35, 0.5), side)
            converged &= done
    return coarse_field(known, values, factor), converged

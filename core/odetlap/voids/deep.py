"""The cells far from valid ground, and the coarser grid from which they are read."""

from __future__ import annotations

import math

import numpy as np
from scipy import ndimage

from ...numerics.arrays import NDArray
from ...tiles.source import ArraySource, Source
from ...tiles.window import Window
from ..gridding.coarse import Field, coarse_spacing
from ..gridding.tiling import FIELD_CELLS
from .census import BLOCK

#: A cell deeper than this lies in a void that holds a whole block of the census.
DEPTH = 24
HALO = 4 * DEPTH


def deep_cells(void: NDArray, unknown: NDArray) -> NDArray[np.bool_]:
    """Mark the unknown cells that are over DEPTH from any valid one."""
    if void.all():
        return unknown
    deep = np.zeros_like(unknown)
    # A disc holds the square whose diagonal is its diameter, and squares are quick to find.
    candidates = ndimage.minimum_filter(unknown, 2 * int(DEPTH / math.sqrt(2)) + 1)
    for box in ndimage.find_objects(candidates.view(np.int8)):
        near = tuple(slice(max(span.start - DEPTH, 0), span.stop + DEPTH) for span in box)
        deep[near] = ndimage.distance_transform_edt(void[near]) > DEPTH
    return deep & candidates


def _block_means(z: NDArray, factor: int) -> tuple[NDArray, NDArray]:
    """Average each block over pairs of valid cells opposite its centre, and over all valid cells.

    The first is the height at the centre even where a void takes one side of a slope.
    """
    blocks = z.reshape(len(z) // factor, factor, -1, factor)
    means = []
    for values in (blocks + (blocks[:, ::-1, :, ::-1] - blocks) / 2, blocks):
        valid = ~np.isnan(values)
        total, count = (
            part.sum(axis=1).sum(axis=2) for part in (np.where(valid, values, 0), valid)
        )
        means.append(np.where(count > 0, total / np.maximum(count, 1), np.nan))
    return means[0], means[1]


def block_heights(z: NDArray, factor: int) -> NDArray:
    centred, plain = _block_means(z, factor)
    # Where valid cells are so sparse that none pair up, they are better than nothing.
    return np.where(ndimage.minimum_filter(np.isnan(centred), 3), plain, centred)


def coarse_factor(source: Source) -> int:
    factor = 4
    while factor < BLOCK and source.whole.cells > factor**2 * FIELD_CELLS:
        factor *= 2
    return factor


def coarse_source(source: Source, z: NDArray, factor: int) -> ArraySource:
    """Make a source of the heights of another's blocks."""
    coarse = ArraySource(z, coarse_spacing(source.spacing, len(z), factor))
    coarse.period = min(round(source.period / factor), z.shape[1])
    return coarse


def coarse_field(coarse: Source, filled: NDArray, factor: int) -> Field:
    """Make the fill of such a source readable in any tile and its halo."""
    if not coarse.period:
        return Field(filled, factor)
    joined = ArraySource(filled, coarse.spacing)
    joined.period, window = coarse.period, coarse.readable(HALO // factor + 4)
    return Field(joined.read(window), factor, window[:2])


def around(source: Source, tile: Window, wanted: NDArray) -> tuple[Window, Window]:
    """Bound the marked cells of a tile, without and with their halo."""
    part = tile.trimmed(~wanted)
    return part, part.grown(HALO).overlap(source.readable(HALO))

"""How much the means of neighbouring blocks differ, for blocks of 1, 2, 4… cells a side.

That is the variogram of the block means at a lag of one block. The cells' own variogram would not
do: a thousandth of the variance, shared over fifty cells, hides in its sill, yet can treble the
error of a volume.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..numerics.arrays import NDArray
from ..numerics.blocks import block_sums

#: Blocks are 2 to the power of a level wide.
LEVELS = 28
#: The planes of a stack of blocks. From `COUNT` on: how many blocks of each level hold a value.
TOTAL, ROWS, COLS, COUNT = range(4)


class BlockScatter(NamedTuple):
    """Sums over pairs of neighbours, by (level, axis). A pair weighs as much as it is filled."""

    weights: NDArray
    #: Of the weights' squares, and of half the squared differences.
    squares: NDArray
    halves: NDArray
    #: By (level, axis, level of the noise's range): what the voids multiply that noise's share by.
    gains: NDArray

    @classmethod
    def none(cls) -> BlockScatter:
        return cls(*(np.zeros((LEVELS, 2, *more)) for more in ((), (), (), (LEVELS,))))

    def plus(self, other: BlockScatter) -> BlockScatter:
        return BlockScatter(*map(np.add, self, other))


def stacked(values: NDArray, corner: tuple[int, int]) -> NDArray:
    """Make the stack of single cells, of which those that are NaN are void."""
    known = ~np.isnan(values)
    rows, cols = (start + at for start, at in zip(corner, np.ogrid[: len(known), : len(known.T)]))
    return np.stack([np.where(known, values, 0), known * rows, known * cols, known])


def _add_level(into: BlockScatter, stack: NDArray) -> None:
    level = len(stack) - COUNT - 1
    counts, full = stack[COUNT], 4.0 ** np.arange(level, 0, -1)[:, None, None]
    per_cell = 1 / np.maximum(counts, 1)
    means = stack[: COUNT if level else ROWS] * per_cell
    # Noise of a short range averages out over as many of its own patches as hold a value.
    sparse = full / np.maximum(stack[COUNT:-1], 1)
    for axis, (this, other) in enumerate(
        ((np.s_[..., 1:, :], np.s_[..., :-1, :]), (np.s_[..., 1:], np.s_[..., :-1]))
    ):
        both = stack[-1][this] * stack[-1][other]
        weights = both * 2 / (per_cell[this] + per_cell[other]) / 4.0**level if level else both
        steps = (means[this] - means[other]) ** 2
        into.weights[level, axis] = weights.sum()
        into.squares[level, axis] = np.einsum("ij,ij", weights, weights)
        sums = np.einsum("pij,ij", steps, weights)
        into.halves[level, axis] = sums[TOTAL] / 2
        into.gains[level, axis, :level] = (
            np.einsum("lij,ij", sparse[this] + sparse[other], weights) / 2
        )
        # Noise of a long range differs by how far apart the values' centres lie.
        into.gains[level, axis, level:] = sums[ROWS:].sum() / 4.0**level if level else weights.sum()


def climbed(stack: NDArray, side: float) -> tuple[NDArray, BlockScatter]:
    """Merge blocks until they are `side` cells wide, or one, and measure those on the way."""
    scatter = BlockScatter.none()
    while 2 ** (len(stack) - COUNT - 1) < side and (side < np.inf or stack[0].size > 1):
        _add_level(scatter, stack)
        stack = block_sums(stack, 2)
        stack = np.concatenate([stack, stack[None, COUNT] > 0])
    return stack, scatter

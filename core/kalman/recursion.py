"""Wang's two-dimensional Kalman filter: one pass over a block, and the fusion of two passes.

A state is nine numbers: the height H, its rises X per column and Y per row, and the covariances
HH, HX, HY, XX, YY and XY. Equation numbers are the paper's.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..numerics.arrays import NDArray
from ..tiles.runner import checkpoint
from .edges import extend
from .observations import Observations

#: The process noise of the height, as a share of the variance of that of the rises.
HEIGHT_SHARE = 0.25
#: An innovation of more standard deviations than this, and no outlier, is a break in the terrain.
BREAK = 3.0
#: Where a state has the variances of H, X and Y.
VARIANCES = [3, 6, 7]
#: Half a turn changes the signs of the rises, and of their covariances with the height.
_TURN = np.array([1, -1, -1, 1, -1, -1, 1, 1, 1], np.float64)
#: Where a state has the rows of its covariance matrix, and that matrix's cells in a state's order.
_ROWS = ((3, 4, 5), (4, 6, 8), (5, 8, 7))
_CELLS = ((0, 0), (0, 1), (0, 2), (1, 1), (2, 2), (1, 2))


class Block(NamedTuple):
    """Cells with a rim of one more on every side."""

    #: The observations. In a void or outside the DEM, the height from which a pass starts anew.
    heights: NDArray[np.float64]
    #: (2, rows, cols): the rises from which it starts there.
    rises: NDArray[np.float64]
    variance: NDArray[np.float64]
    void: NDArray[np.bool_]
    #: The cells that the innovation test may reject.
    suspect: NDArray[np.bool_]

    @classmethod
    def of(cls, seen: Observations) -> Block:
        """Take a tile and one cell around it, which its gradient needs."""
        z, halo = seen.tile.z, seen.tile.halo
        rim = np.s_[..., halo - 2 : 2 - halo, halo - 2 : 2 - halo]
        surface, void = np.nan_to_num(extend(seen.mended, 1)[rim]), np.isnan(z[rim])
        suspect = np.zeros(z.shape, bool)
        suspect[seen.outliers.rows, seen.outliers.cols] = True
        variance = np.broadcast_to(seen.noise, z.shape)[rim].astype(np.float64) ** 2
        return cls(np.where(void, surface[0], z[rim]), surface[1:], variance, void, suspect[rim])

    def turned(self) -> Block:
        turn = np.s_[..., ::-1, ::-1]
        means = self.heights[turn], -self.rises[turn]
        return Block(*means, self.variance[turn], self.void[turn], self.suspect[turn])


class Inflow(NamedTuple):
    """The states just above a block and just left of it; None where there are none."""

    above: NDArray[np.float64] | None = None
    left: NDArray[np.float64] | None = None


def _starts(block: Block, process: float, entry: Inflow) -> NDArray[np.float64]:
    """Return the states with those of the voids and of the entry filled in."""
    states = np.zeros((*block.heights.shape, 9))
    variance = block.variance[block.void]
    zero, doubt = 0 * variance, variance / 10 + process
    means = block.heights[block.void], *block.rises[:, block.void]
    states[block.void] = np.column_stack(
        [*means, variance + process, zero, zero, doubt, doubt, zero]
    )
    for edge, given in ((np.s_[0, 1:-1], entry.above), (np.s_[1:-1, 0], entry.left)):
        if given is not None:
            states[edge] = given
    return states


def _diagonals(marked: NDArray[np.bool_]) -> set[int]:
    """Return the anti-diagonals that have a marked cell inside the rim."""
    rows, cols = np.nonzero(marked[1:-1, 1:-1])
    return set(np.flatnonzero(np.bincount(rows + cols + 2)).tolist())


def sweep(
    block: Block, roughness: float, critical: float, entry: Inflow, strict: bool = False
) -> tuple[NDArray[np.float64], NDArray[np.bool_]]:
    """Filter from the first row and column. Returns (rows, cols, 9) states, and the cells rejected.

    A cell depends on the one to its left and the one above, so each anti-diagonal is one step.
    If `strict`, the test may reject any cell, and the process noise does not grow at a `BREAK`.
    """
    process, tested = roughness**2, ~block.void if strict else block.suspect
    states = _starts(block, process, entry)
    rows, cols = (side - 2 for side in block.heights.shape)
    width = cols + 2
    flat = states.reshape(-1, 9)
    heights, variance, void, suspect = (
        part.ravel() for part in (block.heights, block.variance, block.void, tested)
    )
    rejected = np.zeros(void.shape, bool)
    with_suspects, with_voids = (_diagonals(marks) for marks in (tested, block.void))
    # The latest state of each row, preceded by the one above the block.
    front = np.empty((9, rows + 1))
    front[:, 1:] = states[1:-1, 0].T
    for diagonal in range(2, rows + cols + 1):
        if not diagonal % 128:
            checkpoint()
        first, last = max(1, diagonal - cols), min(rows, diagonal - 1)
        cells = slice(first * (width - 1) + diagonal, last * (width - 1) + diagonal + 1, width - 1)
        if first == 1:
            front[:, 0] = flat[diagonal - 1]
        left, above = front[:, first : last + 1], front[:, first - 1 : last]
        noise = variance[cells].copy()

        # Equations 5 and 6, with both blending factors a half.
        height = 0.5 * (left[0] + left[1] + above[0] + above[2])
        hx, hy = 0.5 * (left[4] + left[6]), 0.5 * (above[5] + above[7])
        hh = 0.5 * (hx + hy + 0.5 * (left[3] + left[4] + above[3] + above[5]))
        hh += HEIGHT_SHARE * process

        # Equations 10 to 12.
        innovation = heights[cells] - height
        square, spread = innovation * innovation, hh + noise
        surplus = np.zeros_like(hh) if strict else np.maximum(square / BREAK**2 - spread, 0)
        if diagonal in with_suspects:
            rejected[cells] = out = suspect[cells] & (square > critical**2 * spread)
            surplus[out] = 0
            noise[out] = 1e12 * spread[out]
        hh += surplus
        surplus += process

        # Equations 7 to 9.
        inverse = 1 / (hh + noise)
        innovation *= inverse
        kept, gain_x = noise * inverse, hx * inverse
        new = np.empty(left.shape)
        np.add(height, hh * innovation, out=new[0])
        np.add(left[1], hx * innovation, out=new[1])
        np.add(above[2], hy * innovation, out=new[2])
        np.multiply(hh, kept, out=new[3])
        np.multiply(hx, kept, out=new[4])
        np.multiply(hy, kept, out=new[5])
        np.subtract(left[6] + surplus, hx * gain_x, out=new[6])
        np.subtract(above[7] + surplus, hy * hy * inverse, out=new[7])
        np.multiply(-hy, gain_x, out=new[8])
        if diagonal in with_voids:
            np.copyto(new, flat[cells].T, where=void[cells])
        left[:] = new
        flat[cells] = new.T
    return states[1:-1, 1:-1], rejected.reshape(-1, width)[1:-1, 1:-1]


def _fuse(forward: NDArray, backward: NDArray, whole: bool) -> list[NDArray]:
    # With F + B = L·D·Lᵀ, the gain F·(F + B)⁻¹ needs no inverse of a nearly singular F or B.
    hh, hx, hy, xx, yy, xy = forward[3:] + backward[3:]
    l10, l20 = hx / hh, hy / hh
    d1 = xx - l10 * hx
    l21 = (xy - l20 * hx) / d1
    d2 = yy - l20 * hy - l21 * l21 * d1

    def lowered(vector: Sequence[NDArray]) -> tuple[NDArray, NDArray, NDArray]:
        second = vector[1] - l10 * vector[0]
        return vector[0], second, vector[2] - l20 * vector[0] - l21 * second

    def times(gain: Sequence[NDArray], vector: Sequence[NDArray]) -> NDArray:
        return gain[0] * vector[0] + gain[1] * vector[1] + gain[2] * vector[2]

    rows = _ROWS if whole else _ROWS[:1]
    ahead, behind = (
        [lowered([state[place] for place in row]) for row in rows] for state in (forward, backward)
    )
    gains = [[part / pivot for part, pivot in zip(row, (hh, d1, d2))] for row in ahead]
    gap = lowered(list(backward[:3] - forward[:3]))
    means = [mean + times(gain, gap) for mean, gain in zip(forward, gains)]
    cells = {(i, j): times(gains[i], behind[j]) for i, j in (_CELLS if whole else _CELLS[:1])}
    return means + [np.abs(cell) if i == j else cell for (i, j), cell in cells.items()]


def turn_back(turned: NDArray) -> NDArray[np.float64]:
    """Change the states of a pass over the turned block, in place, to those of the block itself."""
    turned *= _TURN
    return turned[::-1, ::-1]


def fuse(forward: NDArray, turned: NDArray, *, whole: bool = False) -> NDArray[np.float64]:
    """Combine a pass with one over the turned block, by equation 13.

    Returns two planes, H and its variance, or all nine of the `whole` state. The filter sees only
    the sum of X and Y, and cannot tell them apart where the ground is curved.
    """
    backward = turned[::-1, ::-1]
    rows, cols, _ = forward.shape
    fused = np.empty((9 if whole else 2, rows, cols))
    step = max(8192 // cols, 1)
    for row in range(0, rows, step):
        parts = forward[row : row + step], backward[row : row + step] * _TURN
        ahead, behind = (np.moveaxis(part, 2, 0).copy() for part in parts)
        fused[:, row : row + step] = _fuse(ahead, behind, whole)
    return fused

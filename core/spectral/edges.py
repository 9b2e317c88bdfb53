"""Weighted local fits, for the cells whose kernel meets a void or the border."""

from __future__ import annotations

from collections.abc import Sequence
from math import factorial

import numpy as np

from ..numerics.arrays import NDArray
from ..numerics.blas import in_slabs, matmul
from .kernels import BLOCK, Kernel
from .surface import Parts, terms

#: By degree: the least variance that a term is credited with, as a share of a full window's.
#: A straight edge leaves 0.12 at degree 2 and 0.04 at degree 3. Below the floor, a term fades
#: out, which leaves a fit of lower order.
FLOORS = {0: 0.0, 2: 0.01, 3: 0.003}
#: A weight this close to 1 is full.
FULL = 1e-9
#: A cell needs a fit if more than this share of its kernel lies on weights that are not full.
MISSED = 1e-10


def floor_of(i: int, j: int, least: float) -> float:
    """Return the least variance of the term uⁱ·vʲ. `least` is that of the linear terms."""
    return least if i + j == 1 else FLOORS[i + j] * factorial(i) * factorial(j)


def rounding_noise(rounding: float, size: NDArray, relief: NDArray, gain: NDArray) -> NDArray:
    """Return how far rounding may move a fit's terms, which must not give a plane a curvature.

    `size` is that of the heights, and `gain` the factor by which a one-sided fit raises a variance.
    """
    return rounding * size * np.sqrt(gain) + 1e-14 * relief * gain


def _along_rows(blocks: NDArray, matrix: NDArray) -> NDArray:
    rows = blocks.reshape(-1, blocks.shape[2])
    return in_slabs(rows, matrix.T.copy()).reshape(len(blocks), -1, BLOCK)


def _moments(blocks: NDArray, across: Kernel, down: Kernel, degree: int, cells: NDArray) -> Parts:
    """Sum blocks · weights · uⁱ · vʲ about the chosen cells, for i + j up to `degree`."""
    # All the blocks go into each product, and only their columns that hold a chosen cell go on.
    block, row, col = np.unravel_index(cells, (len(blocks), BLOCK, BLOCK))
    used = np.zeros((len(blocks), BLOCK), bool)
    used[block, col] = True
    column, (used_blocks, used_cols) = used.cumsum()[block * BLOCK + col] - 1, used.nonzero()
    found = {}
    for i in range(degree + 1):
        columns = _along_rows(blocks, across.moments[i])[used_blocks, :, used_cols]
        powers = down.moments[: degree + 1 - i].reshape(-1, blocks.shape[1])
        sums = in_slabs(columns, powers.T.copy())
        places = column * len(powers) + row
        for j in range(degree + 1 - i):
            found[i, j] = sums.take(places + j * BLOCK)
    return found


def factorise(gram: Parts, sums: Parts, degree: int, least: float) -> tuple[list, list, list]:
    """Factorise each cell's normal equations as L·D·Lᵀ. Returns L, D and L⁻¹·sums."""
    basis = terms(range(degree + 1))
    lower: list[list[NDArray]] = []
    pivots: list[NDArray] = []
    reduced: list[NDArray] = []
    for i, j in basis:
        scaled: list[NDArray] = []
        for (k, m), earlier in zip(basis, lower):
            scaled.append(gram[i + k, j + m] - sum(a * b for a, b in zip(scaled, earlier)))
        row = [entry / pivot for entry, pivot in zip(scaled, pivots)]
        pivot = gram[2 * i, 2 * j] - sum(a * b for a, b in zip(scaled, row))
        pivots.append(np.maximum(pivot, floor_of(i, j, least) * gram[0, 0]))
        reduced.append(sums[i, j] - sum(a * b for a, b in zip(row, reduced)))
        lower.append(row)
    return lower, pivots, reduced


def coefficients(lower: list, pivots: list, reduced: list, order: int) -> dict[int, NDArray]:
    """Solve a fit of degree max(order, 1) for its terms from `order` up, by their positions."""
    basis = terms(range(max(order, 1) + 1))
    found: dict[int, NDArray] = {}
    for n in reversed(range(basis.index((order, 0)), len(basis))):
        found[n] = reduced[n] / pivots[n] - sum(lower[k][n] * c for k, c in found.items())
    return found


def fit_blocks(
    weights: NDArray,
    weighted: NDArray,
    wanted: NDArray,
    across: Kernel,
    down: Kernel,
    orders: Sequence[int],
    rounding: float,
    least: float,
) -> tuple[NDArray, Parts]:
    """Fit a polynomial of degree max(n, 1) for the n-th derivatives, where the window is not full.

    `weights` and `weighted` (weights · heights) are blocks with their halos, and `wanted` the same
    blocks without. `rounding` is the heights' relative error, and `least` the floor of the linear
    terms. Returns flat indices into `wanted`, and the derivatives there.
    """
    degree = max(*orders, 1)
    lacking = (np.abs(1 - weights) >= FULL).astype(float)
    missing = matmul(down.moments[0], _along_rows(lacking, across.moments[0]))
    cells = np.flatnonzero(wanted & (missing > MISSED))
    block = cells // BLOCK**2
    level = weighted.sum(axis=(1, 2)) / np.maximum(weights.sum(axis=(1, 2)), 1e-3)
    weighted = weighted - level[:, None, None] * weights
    relief = np.abs(weighted).max(axis=(1, 2))[block]
    gram = _moments(weights, across, down, 2 * degree, cells)
    sums = _moments(weighted, across, down, degree, cells)
    lower, pivots, reduced = factorise(gram, sums, degree, least)
    mean = level[block] + reduced[0] / pivots[0]

    parts = {}
    for order in orders:
        basis = terms(range(max(order, 1) + 1))
        first, found = basis.index((order, 0)), coefficients(lower, pivots, reduced, order)
        if order == 0:
            parts[0, 0] = level[block] + found[0]
            continue
        gain = gram[0, 0] / np.minimum.reduce(pivots[first : len(basis)])
        tilt = sum(np.abs(reduced[n] / pivots[n]) for n in (1, 2))
        noise = rounding_noise(rounding, np.abs(mean) + 2 * tilt, relief, gain)
        real = sum(c * c for c in found.values()) > noise**2
        for n, coefficient in found.items():
            i, j = basis[n]
            unit = factorial(i) * factorial(j) / (across.width**i * down.width**j)
            parts[i, j] = coefficient * real * unit
    return cells, parts

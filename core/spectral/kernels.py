"""Sampled Gaussian kernels, and their application as small matrix products."""

from __future__ import annotations

import math
from functools import lru_cache

import numpy as np
from numpy.lib.stride_tricks import as_strided

from ..numerics.arrays import NDArray
from ..numerics.blas import SINGLE_THREADED, matmul

#: σ of the Gaussian that halves a wave, per unit of its length.
SIGMA_PER_SCALE = math.sqrt(math.log(2) / 2) / math.pi
#: Outputs per matrix product, along the axis of the kernel.
BLOCK = 16
#: With more columns than this, products of half a block are still long enough to be worth a call.
_WIDE = 768


@lru_cache(maxsize=1024)
def sigma_for(scale: float) -> float:
    """Return the σ at which a *sampled* Gaussian halves a wave of `scale` cells, at least 2."""
    if scale >= 8:
        return SIGMA_PER_SCALE * scale
    offsets = np.arange(-8, 9)
    sigmas = np.linspace(1.6, 0.5, 221)
    weights = np.exp(-0.5 * (offsets / sigmas[:, None]) ** 2)
    kept = weights @ np.cos(2 * np.pi * offsets / max(scale, 2)) / weights.sum(axis=1)
    return float(np.interp(0.5, kept, sigmas))


def _banded(taps: NDArray) -> NDArray:
    matrix = np.zeros((BLOCK, BLOCK + len(taps) - 1), taps.dtype)
    for row in range(BLOCK):
        matrix[row, row : row + len(taps)] = taps
    return matrix


def _bell(sigma: float, radius: int) -> tuple[NDArray, NDArray]:
    offsets = np.arange(-radius, radius + 1.0)
    weights = np.exp(-0.5 * (offsets / sigma) ** 2)
    return offsets, weights / weights.sum()


def derivative_taps(sigma: float, radius: int) -> list[NDArray]:
    """Return the weights of the derivatives of orders 0 to 3."""
    offsets, weights = _bell(sigma, radius)
    m2, m4 = weights @ offsets**2, weights @ offsets**4
    orthogonal = [offsets**0, offsets, offsets**2 - m2, offsets**3 - offsets * m4 / m2]
    return [
        math.factorial(n) * weights * shape / (weights @ shape**2)
        for n, shape in enumerate(orthogonal)
    ]


class Kernel:
    """Gaussian weights along one axis, as matrices that give `BLOCK` outputs at once.

    The n-th derivative is that of a weighted polynomial fit of degree n. So its moments are right
    however coarsely the Gaussian is sampled, and it is exact on such a polynomial.
    """

    def __init__(self, sigma: float, radius: int) -> None:
        self.sigma, self.radius = sigma, radius
        offsets, weights = _bell(sigma, radius)
        self.width = math.sqrt(weights @ offsets**2)
        taps = derivative_taps(sigma, radius)
        #: By order: for values, and for the differences between neighbours. The second kind gives
        #: exact zeros on a flat, needs no more than float32, and for order 0 gives the *change*.
        self.on_values = [_banded(each.astype(np.float32)) for each in taps]
        taps[0] = weights - (offsets == 0)
        self.on_differences = [_banded(-np.cumsum(each)[:-1].astype(np.float32)) for each in taps]
        #: By power: the weights times (offset / width) to that power.
        self.moments = np.stack([_banded(weights * (offsets / self.width) ** n) for n in range(7)])


kernel = lru_cache(maxsize=64)(Kernel)


def slab(count: int, matrix: NDArray) -> int:
    """Return the size of the fewest equal slabs whose products stay on this thread."""
    return -(-count // -(-count // max(SINGLE_THREADED // matrix.size, 8)))


class Steps:
    """The differences between neighbours along an `axis`, or with None the values themselves.

    End to end, the rows are one long row, which numpy and BLAS sweep twice as fast. What that
    gives across the end of a row is never used. The values must be finite.
    """

    def __init__(self, values: NDArray, axis: int | None) -> None:
        rows, self._cols = values.shape
        # The last product reads less than three rows and blocks too far.
        self._flat = np.empty((rows + 3) * self._cols + 3 * BLOCK, np.float32)
        if axis is None:
            filled = values.size
            self._flat[:filled].reshape(values.shape)[...] = values
        else:
            given, shift = values.ravel(), 1 if axis else self._cols
            filled = values.size - shift
            np.subtract(given[shift:], given[:filled], out=self._flat[:filled], casting="same_kind")
        self._flat[filled:] = 0
        self.values = self._rows(self._flat, rows - (axis == 0))[:, : self._cols - (axis == 1)]

    def _rows(self, flat: NDArray, count: int) -> NDArray:
        return flat[: count * self._cols].reshape(count, self._cols)

    def along_rows(self, matrix: NDArray) -> NDArray:
        """Apply a kernel's matrix along the rows. It must leave a whole number of blocks."""
        (rows, cols), span = self.values.shape, matrix.shape[1]
        result = np.empty_like(self._flat)
        # BLAS takes no rows that overlap, so the blocks are dealt out to several lanes.
        lanes, block = -(-span // BLOCK), BLOCK * result.itemsize
        count = -(-rows * self._cols // (lanes * BLOCK))
        source, target = (
            as_strided(each, (lanes, count, width), (block, lanes * block, result.itemsize))
            for each, width in ((self._flat, span), (result, BLOCK))
        )
        step, across = slab(count, matrix), np.ascontiguousarray(matrix.T)
        slabs = count // step
        whole = slabs * step
        stacked = [
            each[:, :whole].reshape(lanes, slabs, step, -1).swapaxes(0, 1)
            for each in (source, target)
        ]
        matmul(stacked[0], across, out=stacked[1])
        if whole < count:
            matmul(source[:, whole:], across, out=target[:, whole:])
        return self._rows(result, rows)[:, : cols - span + BLOCK]


def down_columns(values: NDArray, matrix: NDArray) -> NDArray:
    """Apply a kernel's matrix down the columns. It must leave a whole number of blocks."""
    cols, block = values.shape[1], BLOCK
    if cols > _WIDE and matrix.shape[1] < 2 * BLOCK:
        # A short kernel's matrix is mostly zeros, and its first half has fewer.
        block = BLOCK // 2
        matrix = np.ascontiguousarray(matrix[:block, :-block])
    return in_columns(matrix, row_blocks(values, matrix.shape[1], block)).reshape(-1, cols)


def row_blocks(values: NDArray, span: int, step: int) -> NDArray:
    """View (blocks, span, columns): as many blocks of rows as fit, which start `step` apart."""
    shape = (len(values) - span) // step + 1, span, values.shape[1]
    return as_strided(values, shape, (step * values.strides[0], *values.strides))


def in_columns(matrices: NDArray, blocks: NDArray) -> NDArray:
    """Multiply a stack of blocks by one matrix, or by one each, in slabs of their columns."""
    count, _, cols = blocks.shape
    result = np.empty((count, matrices.shape[-2], cols), blocks.dtype)
    step = slab(cols, matrices if matrices.ndim == 2 else matrices[0])
    for start in range(0, cols, step):
        matmul(matrices, blocks[..., start : start + step], out=result[..., start : start + step])
    return result

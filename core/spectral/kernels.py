"""Sampled Gaussian kernels, and their application as small matrix products."""

from __future__ import annotations

import math
from functools import lru_cache

import numpy as np
from numpy.lib.stride_tricks import as_strided
from numpy.typing import NDArray

from ..products import SINGLE_THREADED, matmul

#: σ of the Gaussian that halves a wave, per unit of its length.
SIGMA_PER_SCALE = math.sqrt(math.log(2) / 2) / math.pi
#: Outputs per matrix product, along the axis of the kernel.
BLOCK = 16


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


class Kernel:
    """Gaussian weights along one axis, as matrices that give `BLOCK` outputs at once.

    The n-th derivative is that of a weighted polynomial fit of degree n. So its moments are right
    however coarsely the Gaussian is sampled, and it is exact on such a polynomial.
    """

    def __init__(self, sigma: float, radius: int) -> None:
        self.radius = radius
        offsets = np.arange(-radius, radius + 1.0)
        weights = np.exp(-0.5 * (offsets / sigma) ** 2)
        weights /= weights.sum()
        m2, m4 = weights @ offsets**2, weights @ offsets**4
        self.width = math.sqrt(m2)
        orthogonal = [offsets**0, offsets, offsets**2 - m2, offsets**3 - offsets * m4 / m2]
        taps = [
            math.factorial(n) * weights * shape / (weights @ shape**2)
            for n, shape in enumerate(orthogonal)
        ]
        #: By order: for values, and for the differences between neighbours. The second kind gives
        #: exact zeros on a flat, needs no more than float32, and for order 0 gives the *change*.
        self.on_values = [_banded(each.astype(np.float32)) for each in taps]
        taps[0] = weights - (offsets == 0)
        self.on_differences = [_banded(-np.cumsum(each)[:-1].astype(np.float32)) for each in taps]
        #: By power: the weights times (offset / width) to that power.
        self.moments = np.stack([_banded(weights * (offsets / self.width) ** n) for n in range(7)])


kernel = lru_cache(maxsize=64)(Kernel)


def _blocks(values: NDArray, axis: int, count: int, length: int) -> NDArray:
    shape = list(values.shape)
    shape[axis] = length
    return as_strided(values, (count, *shape), (BLOCK * values.strides[axis], *values.strides))


def sweep(values: NDArray, matrix: NDArray, axis: int) -> NDArray:
    """Apply a kernel's matrix along an axis. It must leave a whole number of blocks."""
    span = matrix.shape[1]
    count = (values.shape[axis] - span) // BLOCK + 1
    shape = list(values.shape)
    shape[axis] = count * BLOCK
    result = np.empty(shape, values.dtype)
    source, target = _blocks(values, axis, count, span), _blocks(result, axis, count, BLOCK)
    step = max(SINGLE_THREADED // matrix.size, 8)
    across = np.ascontiguousarray(matrix.T)
    for start in range(0, shape[1 - axis], step):
        part = slice(start, start + step)
        if axis == 0:
            matmul(matrix, source[:, :, part], out=target[:, :, part])
        else:
            matmul(source[:, part], across, out=target[:, part])
    return result

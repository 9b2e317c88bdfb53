"""Filters of a finite reach that act on the Laplacian of the heights.

That keeps planes exact, lets float32 suffice, and needs no heights in a void.
"""

from __future__ import annotations

import numpy as np
from scipy import fft

from .arrays import NDArray

#: A box is sums of sums: each of a cell, and of those that lie so far on.
_SUMS = {4: ((1,), (2,)), 6: ((1,), (2, 4)), 8: ((1,), (2,), (4,))}


def laplacian(z: NDArray) -> NDArray[np.float32]:
    """Return four times each cell's height over its neighbours, and NaN where one is missing."""
    bend = np.full(z.shape, np.nan, np.float32)
    bend[1:-1, 1:-1] = 4 * z[1:-1, 1:-1] - (z[:-2, 1:-1] + z[2:, 1:-1] + z[1:-1, :-2] + z[1:-1, 2:])
    return bend


def known_laplacian(z: NDArray) -> NDArray[np.float32]:
    bend = laplacian(z)
    bend[np.isnan(bend)] = 0
    return bend


def laplacian_gain(down: NDArray | float, across: NDArray | float) -> NDArray:
    """Return what `laplacian` multiplies a wave by, given its cycles per cell."""
    return 4 * np.sin(np.pi * down) ** 2 + 4 * np.sin(np.pi * across) ** 2


def frequencies(shape: tuple[int, ...]) -> tuple[NDArray, NDArray]:
    """Return the cycles per cell, down and across, of a real transform of that shape."""
    return fft.fftfreq(shape[0])[:, None], fft.rfftfreq(shape[1])


def kernel_of(response: NDArray, radius: int) -> NDArray:
    """Return the kernel that gives a Laplacian this response of the heights, within a radius.

    `response` is the real transform of a square of even side.
    """
    size = (len(response),) * 2
    kernel = fft.irfft2(response / np.maximum(laplacian_gain(*frequencies(size)), 1e-30), size)
    offsets = np.arange(-radius, radius + 1)
    distance = np.hypot(offsets[:, None], offsets) / (radius + 1)
    taper = np.sin(np.pi * np.clip(1 - distance, 0, 0.5)) ** 2
    kernel = kernel[np.ix_(offsets, offsets)] * taper
    # With a sum of zero, no cubic surface passes.
    return kernel - kernel.sum() * taper / taper.sum()


def response_of(kernel: NDArray, size: tuple[int, ...]) -> NDArray:
    """Return the real transform of a symmetric kernel, on a grid that is larger than it."""
    offsets = np.arange(len(kernel)) - len(kernel) // 2
    placed = np.zeros(size, kernel.dtype)
    placed[np.ix_(offsets, offsets)] = kernel
    return fft.rfft2(placed).real.copy()


def tent_mean(values: NDArray, side: int) -> NDArray:
    """Average over a box of 4, 6 or 8 cells, twice. Values that near a border come out wrong.

    A few shifted sums of the flattened array are several times quicker than `uniform_filter`.
    """
    flat, lost = np.ascontiguousarray(values).ravel(), 0
    for step in (1, values.shape[1]):
        for cells in (*_SUMS[side], *_SUMS[side]):
            total = flat[: -cells[-1] * step] + flat[cells[-1] * step :]
            for each in cells[:-1]:
                total += flat[each * step :][: len(total)]
            flat = total
        lost += (side - 1) * step
    result = np.zeros(values.size, values.dtype)
    np.multiply(flat, side**-4.0, out=result[lost : lost + len(flat)])
    return result.reshape(values.shape)

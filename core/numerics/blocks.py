"""Sums and means over square blocks of cells, along the last two axes."""

from __future__ import annotations

import numpy as np

from .arrays import NDArray


def _padded(values: NDArray, side: int, blank: float) -> NDArray:
    extra = [(0, 0)] * (values.ndim - 2) + [(0, -n % side) for n in values.shape[-2:]]
    return np.pad(values, extra, constant_values=blank) if extra[-1][1] or extra[-2][1] else values


def as_blocks(values: NDArray, side: int, blank: float = 0) -> NDArray:
    """Return (…, blocks down, side, blocks across, side), with the last ones filled up."""
    values = _padded(values, side, blank)
    *more, rows, cols = values.shape
    return values.reshape(*more, rows // side, side, cols // side, side)


def block_sums(values: NDArray, side: int) -> NDArray[np.float64]:
    if side == 1:
        return np.asarray(values, np.float64)
    if side == 2:
        # numpy is slow to sum a short axis.
        values = _padded(values, 2, 0)
        lines = np.add(values[..., ::2, :], values[..., 1::2, :], dtype=np.float64)
        return lines[..., ::2] + lines[..., 1::2]
    return np.einsum("...i->...", as_blocks(values, side).sum(axis=-3, dtype=np.float64))


def known_means(values: NDArray, side: int) -> tuple[NDArray, NDArray]:
    """Return each block's mean of the values that are not NaN, or NaN, and how many they are."""
    known = ~np.isnan(values)
    counts = block_sums(known, side)
    return block_sums(np.where(known, values, 0), side) / np.where(counts, counts, np.nan), counts


def as_cells(blocks: NDArray, side: int, shape: tuple[int, ...]) -> NDArray:
    """Give each cell of a grid of that shape the value of its block."""
    return blocks.repeat(side, -2).repeat(side, -1)[..., : shape[-2], : shape[-1]]


def block_means(z: NDArray, side: int) -> NDArray[np.float64]:
    """A cell counts only with the one opposite, so that a void tilts nothing. Half must count."""
    if side == 1:
        return z
    means = block_sums(z := _padded(z, side, np.nan), side) / side**2
    if (holed := np.isnan(means)).any():
        cells = as_blocks(z, side).swapaxes(-2, -3)[holed].reshape(-1, side**2)
        pairs = np.add(cells, cells[:, ::-1], dtype=np.float64)
        count = np.isfinite(pairs).sum(axis=1)
        means[holed] = np.nansum(pairs, axis=1) / np.where(2 * count >= side**2, 2 * count, np.nan)
    return means

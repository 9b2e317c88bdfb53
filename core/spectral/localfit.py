"""The Gaussian-weighted fit on one patch: a convolution inside, and true fits along the edges."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ..numerics.arrays import NDArray
from ..tiles.runner import checkpoint
from ..tiles.window import Window
from .borders import fit_borders
from .edges import fit_blocks
from .kernels import BLOCK, Kernel, Steps, down_columns
from .surface import Parts, Units, terms

_BATCH_VALUES = 150_000
#: The floor of the linear terms. A lattice's moments are good to about 1e-6.
LEAST_ON_CELLS, LEAST_ON_NODES = 1e-9, 1e-5


@dataclass(frozen=True, eq=False)
class Patch:
    """The data of a window. `z` is NaN wherever a cell does not have its full weight.

    On a lattice, nodes near a void have part of it: then `weights` and `weighted` hold them all.
    """

    window: Window
    z: NDArray
    #: The cells that need a result; None for those that have a height.
    wanted: NDArray | None = None
    weights: NDArray | None = None
    weighted: NDArray | None = None


def whole_blocks(window: Window) -> Window:
    """Grow a window east and south to a whole number of blocks."""
    return Window(window.row, window.col, *(side + -side % BLOCK for side in window.shape))


def _convolve(
    z: NDArray, across: Kernel, down: Kernel, orders: Sequence[int], units: Units
) -> Parts:
    """Each array is dropped once it has served, so that the next takes its place in the cache."""
    inner = slice(down.radius, -down.radius), slice(across.radius, -across.radius)
    keys, parts = terms(orders), {}

    def finished(along: NDArray, matrices: list[NDArray], i: int, j: int) -> NDArray:
        return down_columns(along, matrices[j] * np.float32(units.get((i, j), 1)))

    steps = Steps(z, 1)
    for times in sorted({i for i, j in keys if i or not j}):
        along = steps.along_rows(across.on_differences[times])
        for i, j in keys:
            if i == times and (i or not j):
                parts[i, j] = finished(along, down.on_values, i, j)
        del along
    del steps
    steps = Steps(z, 0)
    if 0 in orders:
        parts[0, 0] += down_columns(steps.values[:, inner[1]], down.on_differences[0])
        parts[0, 0] = np.add(z[inner], parts[0, 0], dtype=np.float64)
    if max(orders):
        along = steps.along_rows(across.on_values[0])
        del steps
        parts.update({(0, j): finished(along, down.on_differences, 0, j) for j in orders if j})
    return {key: parts[key] for key in keys}


def fit(
    patch: Patch,
    window: Window,
    across: Kernel,
    down: Kernel,
    orders: Sequence[int],
    rounding: float,
    units: Units,
) -> Parts:
    """Return derivatives on `window`, times any `units`, of which the height has none.

    The patch covers the window's whole blocks and the kernels' radii.
    """
    padded = whole_blocks(window)
    reach = padded.grown(down.radius, across.radius).within(patch.window).slices
    z = np.ascontiguousarray(patch.z[reach])
    if np.isnan(z.min()):
        gaps = np.isnan(z)
        known = z.copy()
        np.copyto(known, 0, where=gaps)
        parts = _convolve(known, across, down, orders, units)
        if patch.wanted is None:
            wanted = ~gaps[down.radius : -down.radius, across.radius : -across.radius]
        else:
            wanted = patch.wanted[padded.within(patch.window).slices].copy()
        wanted[window.rows :] = wanted[:, window.cols :] = False
        if patch.weights is None or patch.weighted is None:
            weights, weighted, least = None, known, LEAST_ON_CELLS
        else:
            weights, weighted, least = patch.weights[reach], patch.weighted[reach], LEAST_ON_NODES
        given = weights, weighted, gaps, wanted, (across, down), orders, rounding, least
        fitted = fit_borders(*given)
        for cells, found in _refit(*given) if fitted is None else fitted:
            for key, values in found.items():
                parts[key][cells] = values * units.get(key, 1)
    else:
        parts = _convolve(z, across, down, orders, units)
    return {key: part[: window.rows, : window.cols] for key, part in parts.items()}


def _refit(
    weights: NDArray | None,
    weighted: NDArray,
    gaps: NDArray,
    wanted: NDArray,
    kernels: tuple[Kernel, Kernel],
    orders: Sequence[int],
    rounding: float,
    least: float,
) -> Iterator[tuple[Any, Parts]]:
    """Yield cells and their fits, in the blocks with both a gap in reach and a wanted cell."""
    across, down = kernels
    span = BLOCK + 2 * down.radius, BLOCK + 2 * across.radius

    def blocks(values: NDArray, shape: tuple[int, int] = span) -> NDArray:
        return sliding_window_view(values, shape)[::BLOCK, ::BLOCK]

    def any_in_blocks(mask: NDArray, shape: tuple[int, int]) -> Any:
        by_rows = sliding_window_view(mask, shape[0], axis=0)[::BLOCK].any(axis=-1)
        return sliding_window_view(by_rows, shape[1], axis=1)[:, ::BLOCK].any(axis=-1)

    rows, cols = np.nonzero(any_in_blocks(gaps, span) & any_in_blocks(wanted, (BLOCK, BLOCK)))
    batch = max(_BATCH_VALUES // (span[0] * span[1]), 32)
    for start in range(0, len(rows), batch):
        checkpoint()
        chosen = rows[start : start + batch], cols[start : start + batch]
        shares = ~blocks(gaps)[chosen] if weights is None else blocks(weights)[chosen]
        shares, values = (np.asarray(a, np.float64) for a in (shares, blocks(weighted)[chosen]))
        needed = blocks(wanted, (BLOCK, BLOCK))[chosen]
        cells, fitted = fit_blocks(shares, values, needed, across, down, orders, rounding, least)
        block, row, col = np.unravel_index(cells, needed.shape)
        yield (chosen[0][block] * BLOCK + row, chosen[1][block] * BLOCK + col), fitted

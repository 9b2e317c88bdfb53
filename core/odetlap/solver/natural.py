"""The natural-edge equations: a thin plate, tied to each sample where it really lies.

    R/4 × [z_xx = 0],  R/4 × [√2·z_xy = 0],  R/4 × [z_yy = 0]     wherever they fit in the grid

Lengths are in cells of the same area, so inside the grid these sum to the published equations
with the same R. None holds the border, so a plane costs nothing.
"""

from __future__ import annotations

from typing import Any

import numpy as np
from scipy import sparse

from ...numerics.arrays import NDArray
from ...numerics.spacing import Spacing
from ...tiles.window import Window
from .cuts import Cuts
from .multigrid import Ties
from .samples import Samples
from .stencil import Stencil, Taps

_XX = ((0, -1, 1.0), (0, 0, -2.0), (0, 1, 1.0))
_YY = ((-1, 0, 1.0), (0, 0, -2.0), (1, 0, 1.0))
#: Between four cells, and its mean about one. Here y runs down the rows.
TWIST = ((0, 0, 1.0), (0, 1, -1.0), (1, 0, -1.0), (1, 1, 1.0))
_XY = ((-1, -1, 0.25), (-1, 1, -0.25), (1, -1, -0.25), (1, 1, 0.25))
_X, _Y = ((0, 0, -1.0), (0, 1, 1.0)), ((0, 0, -1.0), (1, 0, 1.0))


def terms(squeeze: Any, tension: Any, metric: Any) -> list[tuple[Taps, Taps, Any]]:
    """Return the energy as products of two differences, each with its weight.

    `squeeze` is dy / dx; see `smoothness` for the rest. A product of unlike differences counts
    both ways round. The weight of a twist is the mean of those of its four cells.
    """
    xx, xy, yy = (1.0, None, 1.0) if metric is None else metric
    xx, yy = xx * squeeze, yy / squeeze
    twist = 2 * (xx * yy if xy is None else xx * yy + xy * xy)
    found: list[Any] = [(_XX, _XX, xx * xx), (_YY, _YY, yy * yy), (TWIST, TWIST, twist)]
    if xy is not None:
        found += [(_XX, _YY, xy * xy), (_XX, _XY, 2 * xx * xy), (_YY, _XY, 2 * yy * xy)]
    if np.any(tension):
        found += [(_X, _X, tension * squeeze), (_Y, _Y, tension / squeeze)]
    return found


def smoothness(
    shape: tuple[int, int],
    spacing: Spacing,
    weight: float,
    tension: Any = 0.0,
    metric: NDArray | None = None,
    cuts: Cuts | None = None,
) -> Stencil:
    """Return the normal equations of the plate, with R = `weight`.

    `tension` adds tension·|∇z|², in 1 / cells². `metric` is (xx, xy, yy) of a positive matrix M at
    each cell, which turns the bending energy trace(H·H) of the Hessian H into trace(M·H·M·H).
    Differences across `cuts` are left out.
    """
    stencil = Stencil(shape)
    if cuts is not None and metric is not None:
        metric = cuts.evened(metric)
    for first, second, factor in terms(spacing.dy / spacing.dx, tension, metric):
        offsets = np.array([tap[:2] for tap in (*first, *second)])
        where = Window(*-offsets.min(axis=0), *(shape - np.ptp(offsets, axis=0)))
        if first is TWIST:
            factor = (factor[1:] + factor[:-1]) / 2
            factor = factor if factor.shape[1] == 1 else (factor[:, 1:] + factor[:, :-1]) / 2
        down, across = where.slices
        factor = weight**2 / 16 * (factor[down] if factor.shape[1] == 1 else factor[down, across])
        if cuts is not None and first is second:
            factor = factor * cuts.spared(first, where)
        stencil.add_product(where, first, second, factor)
        if first is not second:
            stencil.add_product(where, second, first, factor)
    return stencil


def _linear(at: NDArray, count: int) -> tuple[NDArray, NDArray]:
    first = np.clip(np.floor(at), 0, count - 2).astype(np.int64)
    share = np.subtract(at, first, dtype=np.float64)
    return first[:, None] + np.arange(2), np.stack([1 - share, share], axis=1)


def _rise(at: NDArray, count: int) -> tuple[NDArray, NDArray]:
    """Twice the derivative of the parabola through three cells: at a centre, their difference."""
    middle = np.clip(np.floor(at + 0.5), 1, count - 2).astype(np.int64)
    off = 2 * (at - middle)
    return middle[:, None] + np.arange(-1, 2), np.stack([off - 1, -2 * off, off + 1], axis=1)


def _outer(down: tuple[NDArray, NDArray], across: tuple[NDArray, NDArray], shape: Any) -> Any:
    cells = down[0][:, :, None] * shape[1] + across[0][:, None, :]
    weights = down[1][:, :, None] * across[1][:, None, :]
    starts = np.arange(len(cells) + 1) * (cells.shape[1] * cells.shape[2])
    size = len(cells), shape[0] * shape[1]
    matrix = sparse.csr_matrix((weights.ravel(), cells.ravel(), starts), size)
    # Coordinates that have been through a map's numbers miss a cell's centre by a rounding error.
    matrix.data[abs(matrix.data) < 1e-9] = 0
    matrix.eliminate_zeros()
    return matrix


def bilinear(samples: Samples, shape: tuple[int, int]) -> Any:
    """Return the matrix that reads a surface at the samples."""
    return _outer(_linear(samples.row, shape[0]), _linear(samples.col, shape[1]), shape)


def ties(samples: Samples, shape: tuple[int, int], slope_weight: float) -> Ties:
    """Return the exact and the slope equations."""
    rows, cols = shape
    parts = [(bilinear(samples, shape), samples.z)]
    if samples.rises is not None and slope_weight:
        known = ~np.isnan(samples.rises) & np.array([[cols > 2], [rows > 2]])
        east, north = samples[known[0]], samples[known[1]]
        across = _outer(_linear(east.row, rows), _rise(east.col, cols), shape)
        down = _outer(_rise(north.row, rows), _linear(north.col, cols), shape)
        parts += [(across, samples.rises[0, known[0]]), (-down, samples.rises[1, known[1]])]
    return Ties.stacked(parts, slope_weight)

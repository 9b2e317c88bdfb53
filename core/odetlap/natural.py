"""The natural-edge equations: a thin plate, tied to each sample where it really lies.

    R/4 × [z_xx = 0],  R/4 × [√2·z_xy = 0],  R/4 × [z_yy = 0]     wherever they fit in the grid

Lengths are in cells of the same area, so inside the grid these sum to the published equations
with the same R. None holds the border, so a plane costs nothing.
"""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from ..spacing import Spacing
from ..window import Window
from .multigrid import Ties
from .samples import Samples
from .stencil import Stencil, Taps

_XX = ((0, -1, 1.0), (0, 0, -2.0), (0, 1, 1.0))
_YY = ((-1, 0, 1.0), (0, 0, -2.0), (1, 0, 1.0))
#: Between four cells, and its mean about one. Here y runs down the rows.
_XY = ((0, 0, 1.0), (0, 1, -1.0), (1, 0, -1.0), (1, 1, 1.0))
_XY_CENTRED = ((-1, -1, 0.25), (-1, 1, -0.25), (1, -1, -0.25), (1, 1, 0.25))
_X, _Y = ((0, 0, -1.0), (0, 1, 1.0)), ((0, 0, -1.0), (1, 0, 1.0))


def terms(squeeze: NDArray, tension: float) -> list[tuple[Taps, NDArray]]:
    """Return each equation of an even plate, and its squared weight on cells of shape dy / dx."""
    bending = [(_XX, squeeze**2), (_YY, squeeze**-2), (_XY, np.full_like(squeeze, 2))]
    return [*bending, (_X, tension * squeeze), (_Y, tension / squeeze)]


def smoothness(
    shape: tuple[int, int],
    spacing: Spacing,
    weight: float,
    tension: Any = 0.0,
    metric: NDArray | None = None,
) -> Stencil:
    """Return the normal equations of the plate, with R = `weight`.

    `tension` adds tension·|∇z|², in 1 / cells². `metric` is (xx, xy, yy) of a positive matrix M at
    each cell, which turns the bending energy trace(H·H) of the Hessian H into trace(M·H·M·H).
    """
    rows, cols = shape
    scale, squeeze = weight**2 / 16, spacing.dy / spacing.dx
    xx, xy, yy = (np.ones((rows, 1)), None, 1.0) if metric is None else metric
    xx, yy = xx * squeeze, yy / squeeze
    stencil = Stencil(shape)

    def on(where: Window, values: Any) -> NDArray:
        down, across = where.slices
        return scale * (values[down] if values.shape[1] == 1 else values[down, across])

    wide, tall = Window(0, 1, rows, cols - 2), Window(1, 0, rows - 2, cols)
    stencil.add_square(wide, _XX, on(wide, xx * xx))
    stencil.add_square(tall, _YY, on(tall, yy * yy))
    twist = 2 * (xx * yy if xy is None else xx * yy + xy * xy)
    twist = (twist[1:] + twist[:-1]) / 2
    twist = twist if twist.shape[1] == 1 else (twist[:, 1:] + twist[:, :-1]) / 2
    stencil.add_square(Window(0, 0, rows - 1, cols - 1), _XY, scale * twist)
    if xy is not None:
        inner = Window(1, 1, rows - 2, cols - 2)
        crossed = (
            (_XX, _YY, xy * xy),
            (_XX, _XY_CENTRED, 2 * xx * xy),
            (_YY, _XY_CENTRED, 2 * yy * xy),
        )
        for first, second, factor in crossed:
            stencil.add_product(inner, first, second, on(inner, factor))
            stencil.add_product(inner, second, first, on(inner, factor))
    if np.any(tension):
        east, south = Window(0, 0, rows, cols - 1), Window(0, 0, rows - 1, cols)
        stencil.add_square(east, _X, on(east, tension * squeeze))
        stencil.add_square(south, _Y, on(south, tension / squeeze))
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

"""The equations of Xie, Franklin and Tracy, "Slope Preserving Lossy Terrain Compression".

Compressed files are decoded by solving these, so they must never change.

    R  × [z = the mean of the neighbours that exist, of the four]     for every cell
         [z = h]                                                      for every known cell
    RS × [z(east) − z(west) = its known value], and likewise north    where both neighbours exist

On oblong cells the mean weights each neighbour by 1 / distance², as the Laplacian does.
"""

from __future__ import annotations

import numpy as np
from scipy import sparse

from ...numerics.spacing import Spacing
from ...tiles.window import Window
from .multigrid import Ties
from .samples import Samples
from .stencil import Stencil


def smoothness(shape: tuple[int, int], spacing: Spacing, weight: float) -> Stencil:
    """Return the normal equations of the averaging equations, with R = `weight`."""
    row, col = np.arange(shape[0])[:, None], np.arange(shape[1])
    pulls = [
        (-1, 0, (row > 0) / spacing.dy**2),
        (1, 0, (row < shape[0] - 1) / spacing.dy**2),
        (0, -1, (col > 0) / spacing.dx**2),
        (0, 1, (col < shape[1] - 1) / spacing.dx**2),
    ]
    total = sum(pull for _, _, pull in pulls)
    taps = [(0, 0, 1.0), *((down, across, -pull / total) for down, across, pull in pulls)]
    stencil = Stencil(shape)
    stencil.add_square(Window.whole(shape), taps, weight**2)
    return stencil


def ties(samples: Samples, shape: tuple[int, int], slope_weight: float) -> Ties:
    """Return the exact and the slope equations, with each sample moved to its cell's centre."""
    rows, cols = shape
    row, col = samples.cells(shape)

    def picks(cells: np.ndarray) -> sparse.csr_matrix:
        count = len(cells)
        return sparse.csr_matrix(
            (np.ones(count), cells, np.arange(count + 1)), (count, rows * cols)
        )

    cell = row * cols + col
    parts = [(picks(cell), samples.z)]
    if samples.rises is not None and slope_weight:
        for rise, step, at, count in zip(samples.rises, (1, -cols), (col, row), (cols, rows)):
            kept = ~np.isnan(rise) & (at > 0) & (at < count - 1)
            parts.append((picks(cell[kept] + step) - picks(cell[kept] - step), rise[kept]))
    return Ties.stacked(parts, slope_weight)

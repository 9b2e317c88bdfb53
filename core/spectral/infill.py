"""Continues a surface smoothly into its voids, for a series that cannot have any."""

from __future__ import annotations

import numpy as np
from scipy import ndimage, sparse
from scipy.sparse.linalg import lsqr

from ..numerics.arrays import NDArray
from ..tiles.runner import checkpoint
from .lattice import widened

#: How far from the data, in cells of each level, the surface is bent to join them.
_BAND = 12
#: The thin-plate equations, as (row, column, weight).
_BENDING = (
    ((0, 0, 1.0), (0, 1, -2.0), (0, 2, 1.0)),
    ((0, 0, 1.0), (1, 0, -2.0), (2, 0, 1.0)),
    ((0, 0, 2**0.5), (0, 1, -(2**0.5)), (1, 0, -(2**0.5)), (1, 1, 2**0.5)),
)


def _halved(z: NDArray) -> NDArray:
    """Average 2×2 cells by their whole diagonals, which alone do not lean to one side."""
    padded = np.pad(z, [(0, side % 2) for side in z.shape], "reflect", reflect_type="odd")
    quarters = np.stack([padded[r::2, c::2] for r in (0, 1) for c in (0, 1)])
    diagonals = (quarters[0] + quarters[3]) / 2, (quarters[1] + quarters[2]) / 2
    means = (np.fmax(*diagonals) + np.fmin(*diagonals)) / 2
    return np.fmax.reduce(quarters) if np.isnan(means).all() else means


def _doubled(z: NDArray) -> NDArray:
    """Interpolate to cells of half the size. `ndimage.zoom` does so only from scipy 1.6."""
    shape = 2 * z.shape[0], 2 * z.shape[1]
    # With a border of its own, the result does not depend on how a version of scipy extends one.
    return ndimage.affine_transform(np.pad(z, 1, "edge"), np.eye(2) / 2, 0.75, shape, order=1)


def _relax(z: NDArray, free: NDArray) -> None:
    rows, cols = z.shape
    equations = []
    for stencil in _BENDING:
        down, across, weights = (np.array(each) for each in zip(*stencil))
        fits = rows - down.max(), cols - across.max()
        touched = np.any([free[r : r + fits[0], c : c + fits[1]] for r, c, _ in stencil], axis=0)
        row, col = np.nonzero(touched)
        cells = (row[:, None] + down) * cols + col[:, None] + across
        starts = np.arange(len(row) + 1) * len(stencil)
        entries = np.tile(weights, len(row)), cells.ravel(), starts
        equations.append(sparse.csr_matrix(entries, shape=(len(row), z.size)))
    bending = sparse.vstack(equations, format="csr")
    if bending.shape[0]:
        z[free] -= lsqr(bending[:, np.flatnonzero(free)], bending @ z.ravel(), iter_lim=200)[0]


def infill(z: NDArray) -> NDArray:
    """Fill NaN from coarse to fine, so that slope runs on across the rim of each void."""
    checkpoint()
    void = np.isnan(z)
    if not void.any():
        return z
    coarse = _doubled(infill(_halved(z)))
    filled = np.where(void, coarse[: z.shape[0], : z.shape[1]], z)
    _relax(filled, void & widened(~void, _BAND))
    return filled

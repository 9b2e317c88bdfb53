"""Fits one surface to each square tile of a raster."""

from __future__ import annotations

from dataclasses import dataclass
from functools import partial

import numpy as np

from ..errors import InputError, arg
from ..numerics.arrays import NDArray
from ..numerics.blas import matmul
from ..tiles.runner import Runner, checkpoint
from ..tiles.source import Source
from ..tiles.window import TILE, Window
from .bases import Basis
from .samples import Ruler
from .sums import Axis, Sums, triangle

#: A tile is fitted if this share of its cells is valid.
LEAST_VALID = 0.75
#: A shape of which the valid cells see less than this share is damped, not extrapolated.
_LEAST_SEEN = 0.05


@dataclass(frozen=True, eq=False)
class TileModel:
    """A basis on a tile, and the shapes of unit RMS that it spans.

    The first shape is the constant, and the next two are tilts. They are orthogonal on a full
    tile, so the distance between two tiles' scores is the RMS difference of their surfaces.
    """

    basis: Basis
    size: int
    #: (terms, shapes), upper triangular.
    shapes: NDArray

    @classmethod
    def of(cls, basis: Basis, size: int) -> TileModel:
        u, v = _centres(size)
        terms = np.arange(basis.terms.shape[1])
        # Small tiles are factored directly: their high polynomials are too alike for a Gram matrix.
        if size**2 * len(terms) <= 4_000_000:
            across, down = np.meshgrid(u, v)
            factor = triangle(basis.design(across.ravel(), down.ravel()) / size)
            factor *= np.sign(np.diag(factor))[:, None]
        else:
            moments = np.outer(basis.wide(u).mean(axis=0), basis.wide(v).mean(axis=0))
            factor = np.linalg.cholesky(basis.gram(moments, terms, terms)).T
        return cls(basis, size, np.linalg.inv(factor))

    def heights(self, scores: NDArray, u: NDArray, v: NDArray) -> NDArray:
        """Evaluate (…, shapes − 1) scores, which leave out the mean, at points of the tile."""
        return scores @ (self.basis.design(u, v) @ self.shapes[:, 1:]).T


def _centres(size: int) -> tuple[NDArray, NDArray]:
    return Ruler.across(0, size, 1).at(0, size), Ruler.across(0, size, -1).at(0, size)


def _fit_with_voids(
    model: TileModel, across: Axis, down: Axis, z: NDArray
) -> tuple[NDArray, float, float]:
    """Return a tile's scores, and its mean squares about the surface and about the mean."""
    basis, terms = model.basis, np.arange(len(model.shapes))
    sums = Sums.of_cells(across, down, z)
    if sums is None:
        raise ValueError("a void tile has no fit")
    gram = model.shapes.T @ basis.gram(sums.moments, terms, terms) @ model.shapes / z.size
    right = sums.right(basis, terms) @ model.shapes / z.size
    scores = np.zeros(len(terms))
    scores[:3] = np.linalg.solve(gram[:3, :3], right[:3])
    seen, turn = np.linalg.eigh(gram)
    gains = np.where(seen < _LEAST_SEEN, seen / _LEAST_SEEN**2, 1 / np.maximum(seen, _LEAST_SEEN))
    scores += turn @ (gains * ((right - gram @ scores) @ turn))
    total = sums.squares / z.size
    return scores, total - 2 * scores @ right + scores @ gram @ scores, total


def _fit_window(source: Source, model: TileModel, window: Window) -> tuple[NDArray, ...]:
    size, (_, of_u, of_v) = model.size, model.basis.terms
    rows, cols = window.rows // size, window.cols // size
    z = source.read(window).reshape(rows, size, cols, size).swapaxes(1, 2).reshape(-1, size, size)
    valid = (~np.isnan(z)).mean(axis=(1, 2))
    kept = np.flatnonzero(valid >= LEAST_VALID)
    z, full = z[kept].astype(np.float64), valid[kept] == 1
    z -= (np.nansum(z, axis=(1, 2)) / valid[kept] / size**2)[:, None, None]
    across, down = (Axis.at(model.basis, t) for t in _centres(size))
    scores = matmul((down.values.T @ z @ across.values)[:, of_v, of_u], model.shapes) / size**2
    total = np.einsum("tij,tij->t", z, z) / size**2
    left = total - np.einsum("ts,ts->t", scores, scores)
    for tile in np.flatnonzero(~full):
        checkpoint()
        scores[tile], left[tile], total[tile] = _fit_with_voids(model, across, down, z[tile])
    flat = total <= (1e-13 * max(map(abs, source.summary[1:]))) ** 2
    fit = np.where(flat, 100.0, np.clip(100 - 100 * left / np.where(flat, 1, total), 0, 100))
    places = np.column_stack(np.divmod(kept, cols)) + np.array(window[:2]) // size
    return places, scores[:, 1:] * ~flat[:, None], fit


def fit_tiles(source: Source, model: TileModel, runner: Runner) -> tuple[NDArray, NDArray, NDArray]:
    """Return the tiles' (row, column), their scores without the mean, and their percent fit."""
    size = model.size
    covered = Window(0, 0, *(side // size * size for side in source.shape))
    windows = covered.split(max(TILE // size, 1) * size)
    # Kept where the threads made them, the results would pin the memory of their large arrays.
    fitted = runner.map(partial(_fit_window, source, model), windows)
    found = ([*map(np.copy, parts)] for parts in fitted)
    places, scores, fit = (np.concatenate(parts) for parts in zip(*found))
    if not len(places):
        raise InputError(
            f"No tile of {size}×{size} cells is at least {LEAST_VALID:.0%} valid. "
            f"Choose a smaller {arg.TILE_SIZE}, or fill the voids first."
        )
    by_rows = np.lexsort(places.T[::-1])
    return places[by_rows], scores[by_rows], fit[by_rows]

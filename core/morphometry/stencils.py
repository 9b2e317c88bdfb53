"""The three classic moving windows, each a least-squares polynomial."""

from __future__ import annotations

from collections.abc import Sequence
from math import factorial

import numpy as np

from ..numerics.arrays import NDArray
from ..numerics.blas import matmul
from ..spectral.surface import Parts, Surface, terms
from ..tiles.source import Source
from ..tiles.window import Window

#: Name: title, radius, and the polynomial's terms.
STENCILS = {
    "evans": ("Evans–Young 3×3", 1, terms(range(3))),
    "zevenbergen": ("Zevenbergen–Thorne 3×3", 1, [*terms(range(3)), (2, 1), (1, 2), (2, 2)]),
    "florinsky": ("Florinsky 5×5", 2, terms(range(4))),
}


class MovingWindow(Surface):
    """A cell has derivatives only if its whole window has heights."""

    def __init__(self, source: Source, name: str) -> None:
        self.source = source
        self.description, self._radius, basis = STENCILS[name]
        span = range(-self._radius, self._radius + 1)
        self._offsets = [(row, col) for row in span for col in span]
        design = [
            [col**i * row**j / (factorial(i) * factorial(j)) for i, j in basis]
            for row, col in self._offsets
        ]
        self._weights = dict(zip(basis, np.linalg.pinv(np.array(design)).round(12)))
        self.side = len(span)

    def weights(self, keys: Sequence[tuple[int, int]]) -> NDArray:
        """Return (keys, side, side): the share of each height in these derivatives."""
        return np.array([self._weights[key] for key in keys]).reshape(-1, self.side, self.side)

    def evaluate(self, window: Window, orders: Sequence[int]) -> tuple[NDArray, Parts]:
        tile = self.source.tile(window, self._radius)
        centre = tile.z[tile.inner]
        # Rises from the centre cell are small, and exactly zero on a flat.
        rises = np.empty((window.rows, len(self._offsets), window.cols), np.float32)
        for n, (row, col) in enumerate(self._offsets):
            shifted = Window(self._radius + row, self._radius + col, *window.shape)
            np.subtract(tile.z[shifted.slices], centre, out=rises[:, n], casting="same_kind")
        if np.isnan(tile.z.min()):
            centre = np.where(np.isnan(rises).any(axis=1), np.nan, centre)
            np.putmask(rises, np.isnan(rises), 0)
        keys = terms(orders)
        found = np.empty((len(keys), *window.shape), np.float32)
        weights = self.weights(keys).reshape(len(keys), -1).astype(np.float32)
        matmul(weights, rises, out=found.transpose(1, 0, 2))
        return centre, dict(zip(keys, found))

    def bandwidth(self, window: Window) -> NDArray:
        spacing = self.source.spacing.window(window)
        return 1.7 / self._radius * np.hypot(1 / spacing.dx, 1 / spacing.dy)

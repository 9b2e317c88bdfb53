"""The decoder as a linear map in floating point, with its transpose. Only the encoder uses it."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ..numerics.arrays import NDArray
from . import lattice, surface
from .lattice import Octave, Sheet
from .surface import BITS, LevelSurface, Pass

Single = np.float32


def _shares(weights: Sequence[int]) -> list[Single]:
    return [Single(weight / (1 << BITS)) for weight in weights]


def _spread(pairs: Sequence[tuple], weights: Sequence[Single], flat: NDArray) -> None:
    """The transpose of `lattice.weighted_sum`."""
    term = np.empty_like(flat)
    for (first, second), weight in zip(pairs, weights):
        if weight and first is not None:
            np.multiply(flat, weight, out=term)
            first += term
            second += term


class Linear:
    """How a change to the residuals of one pass moves a surface of `shape`."""

    def __init__(self, made: LevelSurface, shape: lattice.Shape) -> None:
        self._made, self._shape = made, shape
        self._filter = _shares(made.smoothing)
        self._centre = Single(1 - 2 * sum(self._filter))

    def _stencil(self, octave: int, plane: int) -> list[Single]:
        return _shares(surface.all_weights(self._made.stencil(octave, plane)))

    def forward(self, key: Pass, change: NDArray) -> NDArray:
        values, known = change, key[1]
        for octave in reversed(range(key[0] + 1)):
            grid = Octave(lattice.octave_shape(self._shape, octave), Single, sloping=True)
            grid.put(known, values)
            for plane in lattice.PASSES[known:]:
                total = np.zeros_like(grid.sheets[known].shifted(0, 0))
                lattice.weighted_sum(grid.pairs(plane), self._stencil(octave, plane), total)
                grid.put(plane, grid.crop(total, plane))
            values, known = grid.merged(), 0
        sheet = Sheet(self._shape, Single).fill(values, sloping=True)
        total = sheet.shifted(0, 0) * self._centre
        lattice.weighted_sum(surface.filter_pairs(sheet), self._filter, total)
        return sheet.crop(total, self._shape)

    def backward(self, key: Pass, pull: NDArray) -> NDArray:
        """The transpose of `forward`."""
        sheet = Sheet(self._shape, Single)
        flat = np.zeros_like(sheet.shifted(0, 0))
        sheet.crop(flat, self._shape)[...] = pull
        np.multiply(flat, self._centre, out=sheet.shifted(0, 0))
        _spread(surface.filter_pairs(sheet), self._filter, flat)
        pull = sheet.gather(self._shape)
        for octave in range(key[0] + 1):
            known = key[1] if octave == key[0] else 0
            grid, whole = Octave(pull.shape, Single), pull  # type: ignore[arg-type]
            grid.sheets = {plane: Sheet(grid.shapes[0], Single) for plane in range(known, 3)}
            pull = lattice.cells(whole, 0, 3)
            for plane in range(3, known, -1):
                flat = np.zeros_like(grid.sheets[known].shifted(0, 0))
                grid.crop(flat, plane)[...] = pull
                _spread(grid.pairs(plane), self._stencil(octave, plane), flat)
                earlier = grid.sheets[plane - 1].gather(grid.shapes[plane - 1])
                pull = lattice.cells(whole, 0, plane - 1) + earlier
        return pull

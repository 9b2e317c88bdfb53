"""The decoder as a linear map in floating point, with its transpose. Only the encoder uses it."""

from __future__ import annotations

from collections.abc import Collection, Mapping, Sequence

import numpy as np

from ..numerics.arrays import NDArray
from . import lattice, surface
from .lattice import Octave, Sheet
from .surface import BITS, LevelSurface, Pass

Single = np.float32
#: Two opposite neighbours of every cell, and their weight.
_Tap = tuple[NDArray, NDArray, Single]


def _taps(pairs: Sequence[tuple], weights: Sequence[int]) -> list[_Tap]:
    return [
        (first, second, Single(weight / (1 << BITS)))
        for (first, second), weight in zip(pairs, weights)
        if weight and first is not None
    ]


def _gather(taps: Sequence[_Tap], total: NDArray, term: NDArray) -> None:
    for first, second, weight in taps:
        np.add(first, second, term)
        term *= weight
        total += term


def _spread(taps: Sequence[_Tap], flat: NDArray, term: NDArray) -> None:
    """The transpose of `_gather`."""
    for first, second, weight in taps:
        np.multiply(flat, weight, term)
        first += term
        second += term


class _Stage:
    """One octave's sheets and stencils, laid out once for the hundreds of times they are used."""

    def __init__(self, made: LevelSurface, shape: lattice.Shape, octave: int) -> None:
        grid = Octave(lattice.octave_shape(shape, octave), Single)
        self.shapes = grid.shapes
        self.sheets = [Sheet(grid.shapes[0], Single) for _ in lattice.PASSES]
        #: By the first plane that has changed, and the plane to predict.
        self.taps = {}
        for known in range(3):
            grid.sheets = dict(list(enumerate(self.sheets))[known:])
            for plane in lattice.PASSES[known:]:
                weights = surface.all_weights(made.stencil(octave, plane))
                self.taps[known, plane] = _taps(grid.pairs(plane), weights)
        self.flat, self.term = np.zeros((2, len(self.sheets[0].shifted(0, 0))), Single)
        self.planes = [self.sheets[0].crop(self.flat, each) for each in grid.shapes]
        self.whole = np.zeros(grid.shape, Single)


class Linear:
    """How changes to the residuals of the finest `octaves` move a surface of `shape`.

    What a method returns holds only until the next call.
    """

    def __init__(self, made: LevelSurface, shape: lattice.Shape, octaves: int) -> None:
        self._shape, self._sheet = shape, Sheet(shape, Single)
        self._stages = [_Stage(made, shape, octave) for octave in range(octaves)]
        self._stages[0].whole = self._sheet.crop(self._sheet.shifted(0, 0), shape)
        self._filter = _taps(surface.filter_pairs(self._sheet), made.smoothing)
        self._centre = Single(1 - 2 * sum(made.smoothing) / (1 << BITS))
        self._flat, self._term = np.zeros((2, len(self._sheet.shifted(0, 0))), Single)

    def forward(self, changes: Mapping[Pass, NDArray]) -> NDArray:
        top, known = min(changes, key=lambda key: (-key[0], key[1]))
        values = changes[top, known]
        for octave in reversed(range(top + 1)):
            stage = self._stages[octave]
            for plane in range(4):
                if plane > known:
                    stage.flat.fill(0)
                    _gather(stage.taps[known, plane], stage.flat, stage.term)
                    if (octave, plane) in changes:
                        stage.planes[plane] += changes[octave, plane]
                    values = stage.planes[plane]
                if known <= plane < 3:
                    stage.sheets[plane].fill(values, sloping=True)
                lattice.cells(stage.whole, 0, plane)[...] = values if plane >= known else 0
            values, known = stage.whole, 0
        self._sheet.extend(self._shape, sloping=True)
        np.multiply(self._sheet.shifted(0, 0), self._centre, self._flat)
        _gather(self._filter, self._flat, self._term)
        return self._sheet.crop(self._flat, self._shape)

    def backward(self, keys: Collection[Pass], pull: NDArray) -> dict[Pass, NDArray]:
        """The transpose of `forward`."""
        top, last = min(keys, key=lambda key: (-key[0], key[1]))
        sheet, flat, found = self._sheet, self._flat, {}
        sheet.clear()
        sheet.lay(flat, pull)
        np.multiply(flat, self._centre, sheet.shifted(0, 0))
        _spread(self._filter, flat, self._term)
        pull = sheet.gather(self._shape)
        for octave in range(top + 1):
            stage, known, whole = self._stages[octave], last if octave == top else 0, pull
            for sheet in stage.sheets[known:]:
                sheet.clear()
            pull = found[octave, 3] = lattice.cells(whole, 0, 3)
            for plane in range(3, known, -1):
                stage.sheets[0].lay(stage.flat, pull)
                _spread(stage.taps[known, plane], stage.flat, stage.term)
                pull = stage.sheets[plane - 1].gather(stage.shapes[plane - 1])
                pull += lattice.cells(whole, 0, plane - 1)
                found[octave, plane - 1] = pull
        return found

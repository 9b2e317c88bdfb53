"""Rebuilds a tile's surface from its residuals. All arithmetic is in wrapping 64-bit integers."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Callable

import numpy as np

from ..tiles.runner import checkpoint
from . import lattice, wire
from .lattice import Octave, Sheet
from .rans import Integers

#: Weights are counted in 1 / 2 ** BITS.
BITS = 10
#: The offsets of the filter that ends decoding. Each stands for itself and its opposite.
FILTER_TAPS = ((0, 1), (1, 0), (1, 1), (1, -1), (0, 2), (2, 0))
#: Cubic interpolation, by plane. The first pair's weight is left out: it makes the sum one.
CUBIC = {
    1: (324, -36, -36, -36, -36, 4, 4),
    2: (324, -36, -36, -36, -36, 4, 4),
    3: (400, -128, -128, 0, 0, 0, 0, -16, -16),
}
_MAX_WEIGHT = 1 << 15

Pass = tuple[int, int]
Weights = tuple[int, ...]


@dataclass
class LevelSurface:
    """The first cell's value, and for every other a residual: the steps to add to a prediction."""

    first: int
    residuals: Integers
    steps: dict[Pass, int] = field(default_factory=dict)
    #: A pass that is absent here predicts by CUBIC.
    stencils: dict[Pass, Weights] = field(default_factory=dict)
    smoothing: Weights = ()
    #: The sides along which `rim_steps` hold: 1 top, 2 bottom, 4 left, 8 right. The errors of two
    #: tiles are unrelated, so at full size they would show in the slope across their seam.
    seams: int = 0
    rim_steps: dict[Pass, int] = field(default_factory=dict)
    #: Writing notes here the blends that it fits, so that it need not fit them again.
    blends: dict[Pass, Weights] = field(default_factory=dict)

    def step(self, octave: int, plane: int) -> Integers:
        """Return the step of each cell of a pass, or one for them all."""
        step = np.array(self.steps[octave, plane], np.int64)
        if not self.seams:
            return step
        rim = lattice.rim(self.residuals.shape, self.seams, octave, plane)
        return np.where(rim, np.int64(self.rim_steps[octave, plane]), step)

    def stencil(self, octave: int, plane: int) -> Weights:
        return self.stencils.get((octave, plane), CUBIC[plane])


def all_weights(stencil: Weights) -> Weights:
    return ((1 << BITS - 1) - sum(stencil), *stencil)


def _blend(anchor: Integers, pairs: Sequence[tuple], weights: Weights) -> Integers:
    """Return anchor + Σ weight × (first + second − 2 × anchor), rounded."""
    total = anchor * (-2 * sum(weights))
    total += 1 << BITS - 1
    lattice.weighted_sum(pairs, weights, total)
    total >>= BITS
    total += anchor
    return total


def predict(grid: Octave, plane: int, stencil: Weights) -> Integers:
    pairs = grid.pairs(plane)
    return grid.crop(_blend(pairs[0][1], pairs, all_weights(stencil)), plane)


def refine(
    first: int, shape: lattice.Shape, settle: Callable[[Octave, int, int], Integers]
) -> Integers:
    """Visit every pass. `settle(grid, octave, plane)` returns the values of its cells."""
    values = np.full((1, 1), first, np.int64)
    for octave in lattice.octaves(shape):
        checkpoint()
        grid = Octave(lattice.octave_shape(shape, octave), np.int64, sloping=True)
        grid.put(0, values)
        for plane in grid.passes:
            grid.put(plane, settle(grid, octave, plane))
        values = grid.merged()
    return values


def filter_pairs(sheet: Sheet) -> list[tuple]:
    return [(sheet.shifted(row, col), sheet.shifted(-row, -col)) for row, col in FILTER_TAPS]


def smooth(values: Integers, weights: Weights) -> Integers:
    if not weights:
        return values
    sheet = Sheet((values.shape[0], values.shape[1]), np.int64).fill(values, sloping=True)
    return sheet.crop(_blend(sheet.shifted(0, 0), filter_pairs(sheet), weights), values.shape)


def rebuild(surface: LevelSurface) -> Integers:
    def settle(grid: Octave, octave: int, plane: int) -> Integers:
        values = lattice.cells(surface.residuals, octave, plane) * surface.step(octave, plane)
        values += predict(grid, plane, surface.stencil(octave, plane))
        return values

    rows, cols = surface.residuals.shape
    return smooth(refine(surface.first, (rows, cols), settle), surface.smoothing)


def write_recipe(surface: LevelSurface) -> bytes:
    """Write all of a surface but its residuals."""
    parts, previous = [wire.signed(surface.first), wire.unsigned(surface.seams)], 1
    for key in lattice.passes(surface.residuals.shape):
        step, own = surface.steps[key], key in surface.stencils
        parts.append(wire.signed(2 * (step - previous) + own))
        if surface.seams:
            parts.append(wire.unsigned(surface.rim_steps[key]))
        if own:
            parts.append(wire.signed(*np.subtract(surface.stencils[key], CUBIC[key[1]])))
        previous = step
    return b"".join(
        [*parts, wire.unsigned(bool(surface.smoothing)), wire.signed(*surface.smoothing)]
    )


def read_recipe(fields: wire.FieldReader, shape: lattice.Shape) -> LevelSurface:
    surface, step = LevelSurface(fields.signed(), np.zeros(shape, np.int64)), 1
    surface.seams = fields.unsigned(15)
    for key in lattice.passes(shape):
        change, own = divmod(fields.signed(1 << 48), 2)
        surface.steps[key] = step = step + change
        if step < 1:
            raise wire.damaged("a step is not positive")
        if surface.seams:
            surface.rim_steps[key] = fields.unsigned(step, 1)
        if own:
            surface.stencils[key] = tuple(w + fields.signed(_MAX_WEIGHT) for w in CUBIC[key[1]])
    if fields.unsigned(1):
        surface.smoothing = tuple(fields.signed(_MAX_WEIGHT) for _ in FILTER_TAPS)
    return surface

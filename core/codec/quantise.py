"""Turns a tile into residuals in a closed loop, so that no error exceeds half a step."""

from __future__ import annotations

from typing import Callable

import numpy as np
from scipy import ndimage

from ..numerics.arrays import NDArray
from . import lattice, surface
from .lattice import Octave
from .rans import Integers
from .surface import BITS, CUBIC, LevelSurface, Weights

Mask = NDArray[np.bool_]
#: A pass with fewer cells cannot pay for a stencil of its own. One with more is sampled.
_FEWEST, _SAMPLE = 400, 30_000
#: The finest step along a seam, in errors of a rise inside the tile, and its growth per octave.
_RIM, _TAPER = 2.6, 1.5


def solve(gram: NDArray, moments: NDArray) -> NDArray:
    """Solve a small positive definite system.

    numpy's `solve` and `eigh` wake the threads of some OpenBLAS, which spin and take a processor.
    """
    left, values, right = np.linalg.svd(gram)
    return np.einsum("ji,j", right, np.einsum("ij,i", left, moments) / values)


def least_squares(design: NDArray, wanted: NDArray) -> NDArray:
    """Solve for a weight per row of `design`, drawn slightly towards zero."""
    gram = np.einsum("ik,jk", design, design)
    gram += np.eye(len(gram)) * (1e-7 * np.trace(gram) + 1e-9)
    return solve(gram, np.einsum("ik,k", design, wanted))


def _fit_stencil(
    grid: Octave, plane: int, wanted: Integers, used: Mask | None, step: int
) -> Weights | None:
    """Fit the weights that predict a plane best, or return None if they would not pay."""
    some = np.s_[1 : -1 : 1 + wanted.size // _SAMPLE, 1:-1]
    keep = np.s_[...] if used is None else used[some]

    def sample(values: Integers) -> Integers:
        return values[keep].ravel()

    target = sample(wanted[some])
    if len(target) < _FEWEST:
        return None
    pairs = grid.pairs(plane)
    sums = [sample(grid.crop(a, plane)[some] + grid.crop(b, plane)[some]) for a, b in pairs]
    design = np.array([each - sums[0] for each in sums[1:]], float)
    usual = np.array(CUBIC[plane]) / (1 << BITS)
    missed = (2 * target - sums[0]) / 2 - np.einsum("i,ik", usual, design)
    # The cost in bits grows as the logarithm of a miss, so rough ground must not rule the fit.
    floor = 0.4 * step + np.median(np.abs(missed))
    trust = 1 / (floor + 0.05 * np.abs(design).mean(axis=0) + 0.5 * np.abs(missed))
    change = least_squares(design * trust, missed * trust)
    change = np.clip(np.rint(change * (1 << BITS)), -4096, 4096)
    left = missed - np.einsum("i,ik", change / (1 << BITS), design)
    saved = np.log2((np.abs(missed) + floor) / (np.abs(left) + floor)).mean() * wanted.size
    if saved < 5 * len(change):
        return None
    return tuple((change.astype(int) + CUBIC[plane]).tolist())


def _needed(shown: Mask) -> list[Mask]:
    """By octave, mark the cells that are shown or that predict shown ones closely."""
    needed = [shown]
    for _ in lattice.octaves(shown.shape)[1:]:
        needed.append(ndimage.maximum_filter(needed[-1], 3)[::2, ::2])
    return needed


def _rise_error(values: Integers, step_of: Callable[[int, int], int]) -> float:
    """Estimate the RMS error that quantising leaves in a difference over two cells."""
    lines, total = values[:: 1 + len(values) // 64].astype(float), 0.0
    for octave in range(5):
        misses = np.abs(np.diff(lines[:, :: 1 << octave], 4)) / 16
        if misses.any():
            left = np.minimum(misses[misses > 0], 0.3 * step_of(octave, 3))
            total += 2 * float(np.mean(left**2)) / 3**octave
    return total**0.5


def quantise(
    values: Integers,
    hidden: Mask | None,
    step_of: Callable[[int, int], int],
    seams: int = 0,
    rounding: float = 0.5,
) -> tuple[LevelSurface, Integers]:
    """Return the surface, and the values that it rebuilds to.

    `rounding` below a half widens the zero bin. Hidden cells are followed only near shown ones.
    """
    made = LevelSurface(int(values[0, 0]), np.zeros(values.shape, np.int64), seams=seams)
    rim = _RIM * _rise_error(values, step_of) if seams else 0.0
    needed = None if hidden is None else _needed(~hidden)

    def settle(grid: Octave, octave: int, plane: int) -> Integers:
        made.steps[octave, plane] = step = step_of(octave, plane)
        made.rim_steps[octave, plane] = min(step, int(rim * _TAPER**octave) | 1)
        wanted = lattice.cells(values, octave, plane)
        used = None if hidden is None else ~lattice.cells(hidden, octave, plane)
        if stencil := _fit_stencil(grid, plane, wanted, used, step):
            made.stencils[octave, plane] = stencil
        predicted = surface.predict(grid, plane, made.stencil(octave, plane))
        missed = wanted - predicted
        steps = made.step(octave, plane)
        if step > 1:
            bias = (rounding * steps).astype(np.int64)
            missed = np.sign(missed) * ((np.abs(missed) + bias) // steps)
        if needed is not None:
            missed *= lattice.cells(needed[octave], 0, plane)
        lattice.cells(made.residuals, octave, plane)[...] = missed
        return predicted + missed * steps

    return made, surface.refine(made.first, (values.shape[0], values.shape[1]), settle)

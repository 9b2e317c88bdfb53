"""Codes residuals, each in the context of the size that its neighbours lead one to expect."""

from __future__ import annotations

from typing import Callable

import numpy as np

from ..numerics.arrays import NDArray
from . import entropy, lattice, wire
from .lattice import Octave
from .rans import Integers
from .surface import LevelSurface, Pass, Weights

#: A blend is a constant in 1/ONE, then weights in 1/128 for the first pairs of taps.
PAIRS, _BITS = 6, 7
USUAL_BLEND = {1: (8, 10, 10, 3, 3, 3, 3), 2: (8, 4, 16, 4, 4, 2, 2), 3: (8, 12, 4, 12, 12, 2, 2)}
_MAX_WEIGHT = (1 << 12) - 1
#: Keeps the sums within 63 bits.
_MAX_SIZE = 1 << 38
#: How a pass is coded.
_ZERO, _USUAL, _OWN = range(3)

#: Given the octave's activity, the pass, and its coded cells: returns its blend, or None.
Chooser = Callable[[Octave, Pass], "Weights | None"]


def _expect(grid: Octave, plane: int, blend: Weights) -> Integers:
    pairs = grid.pairs(plane)
    total = lattice.weighted_sum(pairs, blend[1:], np.zeros_like(pairs[0][0]))
    return np.minimum((grid.crop(total, plane) >> _BITS) + blend[0], _MAX_SIZE * entropy.ONE)


def _walk(
    shape: lattice.Shape, choose: Chooser, code: Callable[[Pass, Integers], Integers]
) -> None:
    """Visit every pass. `code` gets the expected folded residuals, and returns the true ones."""
    activity = np.zeros((1, 1), np.int64)
    for octave in lattice.octaves(shape):
        grid = Octave(lattice.octave_shape(shape, octave), np.int64)
        grid.put(0, activity)
        for plane in grid.passes:
            blend = choose(grid, (octave, plane))
            if blend is None:
                grid.put(plane, np.zeros(grid.shapes[plane], np.int64))
                continue
            expected = _expect(grid, plane, blend)
            sizes = np.abs(np.maximum(code((octave, plane), expected), -_MAX_SIZE))
            np.minimum(sizes, _MAX_SIZE, out=sizes)
            grid.put(plane, sizes * entropy.ONE + (expected >> 1))
        if octave:
            # Plane 0 is on the scale of a coarser octave, so a neighbour stands in for it.
            after, before = grid.pairs(0)[0]
            grid.values[0] = grid.crop(after + before >> 1, 0)
            activity = grid.merged()


def _coded(hidden: NDArray[np.bool_] | None, key: Pass) -> NDArray[np.bool_] | None:
    """Mark the cells of a pass that have a residual in the file; None for all."""
    return None if hidden is None or key[0] else ~lattice.cells(hidden, *key)


def _pick(values: NDArray, coded: NDArray[np.bool_] | None) -> NDArray:
    return values.ravel() if coded is None else values[coded]


def fit_blend(grid: Octave, plane: int, residuals: Integers) -> Weights:
    """Regress the residuals' size on their neighbours', with weights that are not negative."""
    from scipy.optimize import nnls

    some = np.s_[:: 1 + 2 * (residuals.size // 40_000)]
    columns = [
        (grid.crop(a, plane)[some] + grid.crop(b, plane)[some]).ravel() / (1 << _BITS)
        for a, b in grid.pairs(plane)[:PAIRS]
    ]
    sizes = np.minimum(np.abs(residuals[some].ravel().astype(float)), _MAX_SIZE) * 2 * entropy.ONE
    design = np.stack([np.ones(len(sizes)), *columns, sizes])
    blend = np.array(USUAL_BLEND[plane], float)
    for _ in range(2):
        # A size varies as a count does where it is small, and in proportion where it is large.
        expected = np.einsum("i,ij", blend, design[:-1]) + 4
        scaled = design / np.sqrt(expected * (expected + 2 * entropy.ONE))
        # Not `eigh`, for the reason that `quantise.solve` gives.
        vectors, values, _ = np.linalg.svd(np.einsum("ik,jk", scaled, scaled))
        root = (vectors * np.sqrt(np.maximum(values, 1e-12 * values[0]))).T
        try:
            blend = nnls(root[:, :-1], root[:, -1], maxiter=200)[0]
        except (RuntimeError, np.linalg.LinAlgError):
            break
    return tuple(np.clip(np.rint(blend), 0, _MAX_WEIGHT).astype(int).tolist())


def _fitting(
    residuals: Integers, blends: dict[Pass, Weights | None], fitted: dict[Pass, Weights]
) -> Chooser:
    """Note each choice in `blends`. Fits are taken from `fitted`, or added to it."""

    def choose(grid: Octave, key: Pass) -> Weights | None:
        if key not in blends:
            values = lattice.cells(residuals, *key)
            blends[key] = USUAL_BLEND[key[1]] if values.any() else None
            # A blend costs some eight bytes. The usual one wastes more on a large, sparse pass.
            if values.any() and values.size + 5 * np.count_nonzero(values) > 1500:
                blends[key] = fitted[key] = fitted.get(key) or fit_blend(grid, key[1], values)
        return blends[key]

    return choose


def expectations(residuals: Integers, fitted: dict[Pass, Weights]) -> dict[Pass, Integers]:
    """Return what the coder would expect of each pass that is not all zero."""
    found = {}

    def note(key: Pass, expected: Integers) -> Integers:
        found[key] = expected
        return lattice.cells(residuals, *key)

    _walk((residuals.shape[0], residuals.shape[1]), _fitting(residuals, {}, fitted), note)
    return found


def write(writer: entropy.Writer, made: LevelSurface, hidden: NDArray[np.bool_] | None) -> bytes:
    """Give the residuals to `writer`, and return the fields that say how."""
    model, residuals = entropy.Model.for_numbers(), made.residuals
    blends: dict[Pass, Weights | None] = {}

    def code(key: Pass, expected: Integers) -> Integers:
        values, coded = lattice.cells(residuals, *key), _coded(hidden, key)
        writer.numbers(model, _pick(expected, coded), entropy.fold(_pick(values, coded)))
        return values

    _walk((residuals.shape[0], residuals.shape[1]), _fitting(residuals, blends, made.blends), code)
    return b"".join(
        wire.unsigned(_ZERO)
        if blend is None
        else wire.unsigned(_USUAL)
        if blend == USUAL_BLEND[plane]
        else wire.unsigned(_OWN, *blend)
        for (_, plane), blend in blends.items()
    )


def read(
    fields: wire.FieldReader,
    reader: entropy.Reader,
    residuals: Integers,
    hidden: NDArray[np.bool_] | None,
) -> None:
    """Fill `residuals`, which starts as zeros."""
    model = entropy.Model.for_numbers()

    def choose(_: Octave, key: Pass) -> Weights | None:
        how = fields.unsigned(_OWN)
        if how == _OWN:
            return tuple(fields.unsigned(_MAX_WEIGHT) for _ in range(PAIRS + 1))
        return USUAL_BLEND[key[1]] if how == _USUAL else None

    def code(key: Pass, expected: Integers) -> Integers:
        values, coded = lattice.cells(residuals, *key), _coded(hidden, key)
        found = entropy.unfold(reader.numbers(model, _pick(expected, coded)))
        if coded is None:
            values[...] = found.reshape(values.shape)
        else:
            values[coded] = found
        return values

    _walk((residuals.shape[0], residuals.shape[1]), choose, code)

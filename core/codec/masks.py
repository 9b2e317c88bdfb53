"""Codes masks coarse to fine, and overlays: cells whose exact values replace the surface's."""

from __future__ import annotations

from typing import Callable, NamedTuple

import numpy as np
from scipy import ndimage

from ..numerics.arrays import NDArray
from . import entropy, lattice, wire
from .entropy import Model, Reader, Writer
from .lattice import Octave
from .rans import Integers

Mask = NDArray[np.bool_]
_NONE, _ALL, _FIRST_CLEAR, _FIRST_SET = range(4)
#: The contexts of one kind of plane. The first and the last have twelve neighbours alike.
_CONTEXTS = 81
#: In this many of the finest octaves, a cell amid its like is only listed if it differs.
_SPARSE_OCTAVES = 2


def _walk(
    first: int, shape: lattice.Shape, code: Callable[[int, int, Integers, Mask], NDArray]
) -> Mask:
    """Visit every pass. `code(octave, plane, contexts, calm)` returns its cells, flat."""
    values = np.full((1, 1), first, np.uint8)
    for octave in lattice.octaves(shape):
        grid = Octave(lattice.octave_shape(shape, octave), np.uint8)
        grid.put(0, values)
        for plane in grid.passes:
            pairs = grid.pairs(plane)
            total = lattice.weighted_sum(pairs, (27, 9, 1, 1, 1, 1), np.zeros_like(pairs[0][0]))
            contexts = grid.crop(total, plane).ravel()
            calm = ((contexts == 0) | (contexts == _CONTEXTS - 1)) & (octave < _SPARSE_OCTAVES)
            grid.put(plane, code(octave, plane, contexts, calm).reshape(grid.shapes[plane]))
        values = grid.merged()
    return values.view(bool)


def _in_model(contexts: NDArray, plane: int) -> Integers:
    return contexts.astype(np.int64) + _CONTEXTS * (plane == 3)


def write_mask(writer: Writer, mask: Mask | None) -> bytes:
    """Give a mask to `writer`, and return the fields that say how. None is an empty mask."""
    if mask is None or not mask.any():
        return wire.unsigned(_NONE)
    if mask.all():
        return wire.unsigned(_ALL)
    model, parts = Model.for_flags(2 * _CONTEXTS), [wire.unsigned(_FIRST_CLEAR + int(mask[0, 0]))]

    def code(octave: int, plane: int, contexts: Integers, calm: Mask) -> NDArray:
        flags = lattice.cells(mask, octave, plane).ravel()
        writer.symbols(model, _in_model(contexts[~calm], plane), flags[~calm])
        if octave < _SPARSE_OCTAVES:
            odd = np.flatnonzero((flags != (contexts > 0))[calm])
            parts.append(entropy.write_list(writer, entropy.gaps(odd)))
        return flags

    _walk(int(mask[0, 0]), (mask.shape[0], mask.shape[1]), code)
    return b"".join(parts)


def read_mask(fields: wire.FieldReader, reader: Reader, shape: lattice.Shape) -> Mask:
    how = fields.unsigned(_FIRST_SET)
    if how in (_NONE, _ALL):
        return np.full(shape, how == _ALL)
    model = Model.for_flags(2 * _CONTEXTS)

    def code(octave: int, plane: int, contexts: Integers, calm: Mask) -> NDArray:
        flags = contexts > 0
        flags[~calm] = reader.symbols(model, _in_model(contexts[~calm], plane))
        if octave < _SPARSE_OCTAVES:
            count = int(np.count_nonzero(calm))
            odd = entropy.places(entropy.read_list(fields, reader, count), count)
            if len(odd):
                flags[np.flatnonzero(calm)[odd]] ^= True
        return flags

    return _walk(how - _FIRST_CLEAR, shape, code)


class Overlay(NamedTuple):
    """Some cells, and their values in row order. One value alone serves them all."""

    mask: Mask
    values: NDArray

    @classmethod
    def of(cls, mask: Mask, stored: NDArray) -> Overlay:
        return cls(mask, stored[mask])


def _by_region(mask: Mask) -> NDArray:
    """Order the cells so that each lake is one run of one value."""
    regions = ndimage.label(mask)[0][mask]
    # scipy does not promise an order for its labels.
    _, firsts, members = np.unique(regions, return_index=True, return_inverse=True)
    return np.argsort(firsts[members], kind="stable")


def write_overlay(writer: Writer, overlay: Overlay) -> bytes:
    fields = write_mask(writer, overlay.mask)
    if not overlay.mask.any():
        return fields
    bits = overlay.values.view(f"u{overlay.values.itemsize}")
    if (bits == bits[0]).all():
        return fields + wire.unsigned(bits[0], 0)
    bits = bits[_by_region(overlay.mask)].astype(np.uint64).view(np.int64)
    changes = np.diff(bits)
    (ends,) = changes.nonzero()
    return (
        fields
        + wire.unsigned(int(bits[0]) % 2**64)
        + entropy.write_list(writer, entropy.gaps(ends))
        + entropy.write_list(writer, entropy.fold(changes[ends]))
    )


def read_overlay(
    fields: wire.FieldReader, reader: Reader, shape: lattice.Shape, dtype: np.dtype
) -> Overlay:
    mask = read_mask(fields, reader, shape)
    count = int(np.count_nonzero(mask))
    if not count:
        return Overlay(mask, np.empty(0, dtype))
    bits = np.array([fields.unsigned()], np.uint64)
    ends = entropy.places(entropy.read_list(fields, reader, count - 1), count - 1)
    if len(ends):
        found = entropy.unfold(entropy.read_list(fields, reader, len(ends)))
        if len(found) != len(ends):
            raise wire.damaged("an overlay has more runs than values")
        changes = np.zeros(count, np.uint64)
        changes[0], changes[ends + 1] = bits[0], found.view(np.uint64)
        bits = np.empty(count, np.uint64)
        bits[_by_region(mask)] = changes.cumsum()
    return Overlay(mask, bits.astype(f"u{dtype.itemsize}").view(dtype))

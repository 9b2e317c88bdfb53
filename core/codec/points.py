"""The ground of greedy points: scattered heights, stored as in the paper and rebuilt by ODETLAP."""

from __future__ import annotations

import bz2
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from ..errors import InputError
from ..numerics.arrays import NDArray
from ..numerics.spacing import Spacing
from ..odetlap.solver.equations import Settings, solve
from ..odetlap.solver.samples import Samples
from . import entropy, lattice, wire
from .levels import MAX_LEVEL
from .rans import Integers

#: The paper's R and RS. With the equations and TOLERANCE, they are part of the format.
SETTINGS = Settings(published=True, smoothness=0.01, slope_weight=0.5)
#: A decoder's heights are within this share of the points' range of the exact solution.
TOLERANCE = 1e-5
#: Levels in one step of the stored heights.
STEP = 4096
#: A cell's height over its width is stored in 1/ASPECT_UNIT.
ASPECT_UNIT, MAX_ASPECT = 1024, 64
MAX_CELLS = 1_500_000
_MAX_STEPS = int(MAX_LEVEL) // STEP
_IN_ORDER, _BY_TREE = range(2)
#: On a longer grid, rounding in a triangulation could give two decoders different trees.
_MAX_TREE_SIDE = 4096


class NoSurface(InputError):
    """The solver did not converge, as it may not with few points on a strip a few cells wide."""


@dataclass(frozen=True, eq=False)
class StoredPoints:
    """Cells in rising order, with their heights in steps.

    `paired` lists the points that have `rises`: east − west and north − south, also in steps.
    """

    shape: lattice.Shape
    aspect: int
    cells: Integers
    heights: Integers
    paired: Integers
    rises: Integers


def spacing(aspect: int, rows: int) -> Spacing:
    return Spacing.of((1.0, aspect / ASPECT_UNIT), rows)


def rebuild(points: StoredPoints) -> Integers:
    rises = np.full((2, len(points.cells)), np.nan)
    rises[:, points.paired] = points.rises
    # The origin keeps the solver's numbers small, whatever the heights are.
    origin = int(points.heights.min())
    row, col = np.divmod(points.cells, points.shape[1])
    samples = Samples(row, col, (points.heights - origin).astype(float), rises)
    cell = spacing(points.aspect, points.shape[0])
    found = solve(samples, points.shape, cell, SETTINGS, tolerance=TOLERANCE / 100)
    if not found.converged:
        raise NoSurface(*wire.damaged("its points give no surface").args)
    return np.rint(found.surface * STEP).astype(np.int64) + origin * STEP


def tree_parents(cells: Integers, cols: int) -> Integers:
    """Return each point's neighbour towards the first, in the minimum spanning tree.

    Of equally long edges the one between earlier points is preferred, so the tree is unique.
    Every Delaunay triangulation contains it.
    """
    from scipy.sparse.csgraph import breadth_first_order, minimum_spanning_tree
    from scipy.spatial import Delaunay

    count, places = len(cells), np.column_stack(np.divmod(cells, cols))
    away = places - places[0]
    if not (away[:, 0] * away[-1, 1] - away[:, 1] * away[-1, 0]).any():
        return np.maximum(np.arange(count, dtype=np.int64) - 1, 0)
    corners = np.sort(Delaunay(away).simplices.astype(np.int64), axis=1)
    first, second = np.divmod(
        np.unique(corners[:, [0, 0, 1]] * count + corners[:, [1, 2, 2]]), count
    )
    order = np.argsort(((places[first] - places[second]) ** 2).sum(axis=1), kind="stable")
    ends = first[order].astype(np.int32), second[order].astype(np.int32)
    ranks = sparse.csr_matrix((np.arange(1.0, len(order) + 1), ends), (count, count))
    parents = breadth_first_order(minimum_spanning_tree(ranks), 0, directed=False)[1]
    return np.maximum(parents, 0).astype(np.int64)


def _last_way(shape: lattice.Shape) -> int:
    return _BY_TREE if max(shape) <= _MAX_TREE_SIDE else _IN_ORDER


def _parents(how: int, cells: Integers, cols: int) -> Integers:
    if how == _BY_TREE and len(cells):
        return tree_parents(cells, cols)
    return np.maximum(np.arange(len(cells), dtype=np.int64) - 1, 0)


def _packed(numbers: NDArray) -> bytes:
    """Write varints through bzip2, less its constant first four bytes, or bare if that is less."""
    bare = wire.unsigned(*numbers.tolist())
    return min(wire.block(b"\0" + bare), wire.block(b"\1" + bz2.compress(bare, 9)[4:]), key=len)


def _unpacked(fields: wire.FieldReader, count: int) -> NDArray[np.uint64]:
    numbers = wire.FieldReader(fields.block())
    if numbers.unsigned(1):
        unpacker = bz2.BZ2Decompressor()
        try:
            numbers = wire.FieldReader(
                unpacker.decompress(b"BZh9" + numbers.rest(), 10 * count + 1)
            )
        except OSError as error:
            raise wire.damaged("its bzip2 data cannot be read") from error
        if not unpacker.eof or unpacker.unused_data:
            raise wire.damaged("its bzip2 data has the wrong length")
    found = np.array([numbers.unsigned() for _ in range(count)], np.uint64)
    numbers.finish()
    return found


def _write_values(cells: Integers, shape: lattice.Shape, series: NDArray) -> bytes:
    """Predict from the point before, or from the parent in the tree: whichever is smaller."""
    options = []
    for how in range(_last_way(shape) + 1):
        changes = series - series[:, _parents(how, cells, shape[1])]
        changes[:, :1] = series[:, :1]
        options.append(wire.unsigned(how) + b"".join(map(_packed, entropy.fold(changes))))
    return min(options, key=len)


def _read_values(
    fields: wire.FieldReader, cells: Integers, shape: lattice.Shape, series: int
) -> Integers:
    parents = _parents(fields.unsigned(_last_way(shape)), cells, shape[1])
    sums = entropy.unfold(np.array([_unpacked(fields, len(cells)) for _ in range(series)]))
    root, sums[:, :1] = sums[:, :1].copy(), 0
    # Each round doubles the length of the path that a point has added up.
    while parents.any():
        sums, parents = sums + sums[:, parents], parents[parents]
    values = sums + root
    if ((values > _MAX_STEPS) | (values < -_MAX_STEPS)).any():
        raise wire.damaged("a point's height is out of range")
    return values


def write(points: StoredPoints) -> bytes:
    cells, shape = points.cells, points.shape
    parts = [
        wire.unsigned(points.aspect, len(cells), len(points.paired)),
        _packed(entropy.gaps(cells)),
        _write_values(cells, shape, points.heights[None]),
    ]
    if len(points.paired):
        parts.append(_packed(entropy.gaps(points.paired)))
        parts.append(_write_values(cells[points.paired], shape, points.rises))
    return b"".join(parts)


def read(fields: wire.FieldReader, shape: lattice.Shape) -> StoredPoints:
    rows, cols = shape
    aspect = fields.unsigned(ASPECT_UNIT * MAX_ASPECT, ASPECT_UNIT // MAX_ASPECT)
    count = fields.unsigned(rows * cols, 1)
    pairs = fields.unsigned(count)
    cells = entropy.places(_unpacked(fields, count), rows * cols)
    (heights,) = _read_values(fields, cells, shape, 1)
    paired, rises = np.empty(0, np.int64), np.empty((2, 0), np.int64)
    if pairs:
        paired = entropy.places(_unpacked(fields, pairs), count)
        rises = _read_values(fields, cells[paired], shape, 2)
    return StoredPoints(shape, aspect, cells, heights, paired, rises)

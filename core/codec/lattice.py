"""The order in which cells are visited, coarse to fine, and the neighbours that each can see.

Octave k is the grid of every 2**k-th row and column. Its cells fall into four planes by the
parity of row and column. Plane 0 is the next coarser octave, and planes 1 to 3 follow in turn.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np
from numpy.typing import DTypeLike

from ..numerics.arrays import NDArray

Shape = tuple[int, int]
#: The parity of row and column in each plane.
PHASES = ((0, 0), (1, 1), (0, 1), (1, 0))
PASSES = (1, 2, 3)
#: By plane, the (row, column) offsets of known cells. Each stands for itself and its opposite.
TAPS = {
    0: ((1, 1),),
    1: ((1, 1), (1, -1), (1, 3), (1, -3), (3, 1), (3, -1), (3, 3), (3, -3)),
    2: ((0, 1), (1, 0), (1, 2), (1, -2), (2, 1), (2, -1), (0, 3), (3, 0)),
    3: ((0, 1), (1, 0), (1, 1), (1, -1), (1, 2), (1, -2), (2, 1), (2, -1), (0, 3), (3, 0)),
}
MARGIN, RIM = 2, 2


def octaves(shape: Sequence[int]) -> list[int]:
    """List the octaves that have more than one cell, from the coarsest to 0."""
    return list(reversed(range((max(shape) - 1).bit_length())))


def octave_shape(shape: Sequence[int], octave: int) -> Shape:
    return -(-shape[0] >> octave), -(-shape[1] >> octave)


def cells(grid: NDArray, octave: int, plane: int) -> NDArray:
    """Return a view of the cells of a whole tile that lie in one plane of one octave."""
    row, col = PHASES[plane]
    return grid[row << octave :: 2 << octave, col << octave :: 2 << octave]


def passes(shape: Sequence[int]) -> Iterator[tuple[int, int]]:
    """Yield (octave, plane) for the planes that have cells, in the order of coding."""
    for octave in octaves(shape):
        rows, cols = octave_shape(shape, octave)
        for plane in PASSES:
            if rows > PHASES[plane][0] and cols > PHASES[plane][1]:
                yield octave, plane


def rim(shape: Sequence[int], seams: int, octave: int, plane: int) -> NDArray[np.bool_]:
    """Mark the cells of a pass in the outermost RIM lines of their octave, along some sides."""
    rows, cols = octave_shape(shape, octave)
    row, col = np.arange(PHASES[plane][0], rows, 2)[:, None], np.arange(PHASES[plane][1], cols, 2)
    top, bottom, left, right = (RIM * (seams >> side & 1) for side in range(4))
    return ((row < top) | (row >= rows - bottom)) | ((col < left) | (col >= cols - right))


class Sheet:
    """A grid with a margin, stored flat so that a shifted copy is one contiguous slice."""

    def __init__(self, shape: Shape, dtype: DTypeLike) -> None:
        self.shape, self._stride = shape, shape[1] + 2 * MARGIN
        self._flat = np.zeros((shape[0] + 2 * MARGIN + 1) * self._stride, dtype)
        self._padded = self._flat.reshape(-1, self._stride)[:-1]

    def shifted(self, row: int, col: int) -> NDArray:
        start = (MARGIN + row) * self._stride + MARGIN + col
        return self._flat[start : start + self.shape[0] * self._stride]

    def crop(self, flat: NDArray, shape: Sequence[int]) -> NDArray:
        """View as a grid what `shifted` gave, or an array made from such."""
        return flat.reshape(-1, self._stride)[: shape[0], : shape[1]]

    def lay(self, flat: NDArray, values: NDArray) -> None:
        """Put values where `crop` finds them, with zeros around."""
        (rows, cols), grid = values.shape, flat.reshape(-1, self._stride)
        grid[:rows, :cols] = values
        grid[rows:] = grid[:, cols:] = 0

    def clear(self) -> None:
        self._flat.fill(0)

    def fill(self, values: NDArray, sloping: bool) -> Sheet:
        rows, cols = values.shape
        self._padded[MARGIN : MARGIN + rows, MARGIN : MARGIN + cols] = values
        return self.extend(values.shape, sloping)

    def extend(self, shape: Sequence[int], sloping: bool) -> Sheet:
        """Continue the values to the margin: level, or in a straight line."""
        for lines, count in ((self._padded.T, shape[1]), (self._padded, shape[0])):
            last = MARGIN + count - 1
            if not sloping or count == 1:
                lines[:MARGIN], lines[last + 1 :] = lines[MARGIN], lines[last]
                continue
            before, after = lines[MARGIN] - lines[MARGIN + 1], lines[last] - lines[last - 1]
            for line in reversed(range(MARGIN)):
                np.add(lines[line + 1], before, lines[line])
            for line in range(last + 1, len(lines)):
                np.add(lines[line - 1], after, lines[line])
        return self

    def gather(self, shape: Sequence[int]) -> NDArray:
        """The transpose of a sloping `fill` of 2 × 2 cells or more: fold the margin back."""
        rows, cols = shape
        for lines, count in ((self._padded, rows), (self._padded.T, cols)):
            for outward in (lines[MARGIN + 1 :: -1], lines[MARGIN + count - 2 :]):
                total = moment = outward[-1]
                for line in outward[-2:1:-1]:
                    total = total + line
                    moment = moment + total
                inner, edge = outward[0], outward[1]
                edge += total + moment
                inner -= moment
        return self._padded[MARGIN : MARGIN + rows, MARGIN : MARGIN + cols]


class Octave:
    """The four planes of an octave, filled in turn. One that has no cells repeats plane 0."""

    def __init__(self, shape: Shape, dtype: DTypeLike, *, sloping: bool = False) -> None:
        self.shape, self._dtype, self._sloping = shape, dtype, sloping
        self.shapes = [((shape[0] + 1 - r) // 2, (shape[1] + 1 - c) // 2) for r, c in PHASES]
        self._homes = {phase: k if min(self.shapes[k]) else 0 for k, phase in enumerate(PHASES)}
        self.sheets: dict[int, Sheet] = {}
        self.values: dict[int, NDArray] = {}

    @property
    def passes(self) -> list[int]:
        return [plane for plane in PASSES if min(self.shapes[plane])]

    def put(self, plane: int, values: NDArray) -> None:
        self.values[plane] = values
        if plane != PASSES[-1]:
            self.sheets[plane] = Sheet(self.shapes[0], self._dtype).fill(values, self._sloping)

    def tap(self, plane: int, row: int, col: int) -> NDArray | None:
        """Return the flat neighbours of a plane at an offset, or None if they are not set."""
        row, col = row + PHASES[plane][0], col + PHASES[plane][1]
        sheet = self.sheets.get(self._homes[row % 2, col % 2])
        return None if sheet is None else sheet.shifted(row // 2, col // 2)

    def pairs(self, plane: int) -> list[tuple]:
        return [(self.tap(plane, r, c), self.tap(plane, -r, -c)) for r, c in TAPS[plane]]

    def crop(self, flat: NDArray, plane: int) -> NDArray:
        return next(iter(self.sheets.values())).crop(flat, self.shapes[plane])

    def merged(self) -> NDArray:
        grid = np.zeros(self.shape, self._dtype)
        for plane, values in self.values.items():
            cells(grid, 0, plane)[...] = values
        return grid


def weighted_sum(pairs: Sequence[tuple], weights: Sequence, total: NDArray) -> NDArray:
    """Add weight × (first + second) of each pair to `total`, leaving out those that are None."""
    term = np.empty_like(total)
    for (first, second), weight in zip(pairs, weights):
        if weight and first is not None:
            np.add(first, second, out=term)
            term *= weight
            total += term
    return total

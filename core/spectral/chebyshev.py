"""Florinsky and Pankratov's Chebyshev expansion, with or without Fejér summation."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np
from scipy import fft, ndimage
from scipy.interpolate import make_interp_spline

from ..errors import InputError, arg
from ..numerics.arrays import NDArray
from ..numerics.blas import matmul
from ..tiles.runner import Runner
from ..tiles.source import Source, require_at_most
from ..tiles.window import TILE, Window
from .infill import infill
from .surface import Parts, Series, terms

MAX_CELLS, MAX_SIDE, MAX_COEFFICIENTS = 17_000_000, 8000, 10_000
_INSTEAD = "Use the even-scale method, which has no limit, or clip the DEM."


def require_size(shape: tuple[int, int]) -> None:
    require_at_most(shape, MAX_CELLS, "The Chebyshev expansion", _INSTEAD)
    if max(shape) > MAX_SIDE:
        raise InputError(
            f"The Chebyshev expansion's limit is {MAX_SIDE:,} cells a side, and this DEM has "
            f"{max(shape):,}. {_INSTEAD}"
        )


def _differentiated(values: NDArray) -> NDArray:
    """Multiply by the paper's operator D, from the right: its equation 14, with 2(j + 1) for 2j.

    Unrolled, that recurrence says that Tₙ′ = 2n (Tₙ₋₁ + Tₙ₋₃ + …), in which T₀ counts half.
    """
    sums = np.zeros_like(values)
    sums[:, 1:] = values[:, :-1]
    sums[:, 1:2] /= 2
    for alternate in (sums[:, 0::2], sums[:, 1::2]):
        np.cumsum(alternate, axis=1, out=alternate)
    return sums * (2 * np.arange(values.shape[1]))


def polynomials(x: NDArray, count: int, order: int, strict: bool = False) -> list[NDArray]:
    """Return T₀ … at x, and their derivatives: each is (len(x), count).

    Only the `strict` derivatives hold at −1 and 1 themselves.
    """
    x, degree = x[:, None], np.arange(count)
    angle, room = np.arccos(x) * degree, 1 - x * x
    found = [np.cos(angle)]
    if strict:
        for _ in range(order):
            found.append(_differentiated(found[-1]))
        return found
    if order:
        found.append(degree * np.sin(angle) / np.sqrt(room))
    # Chebyshev's differential equation, differentiated n times.
    for n in range(order - 1):
        found.append(((2 * n + 1) * x * found[-1] - (degree**2 - n * n) * found[-2]) / room)
    return found


def _span(cells: int, strict: bool) -> int:
    """Count the cells' widths from −1 to 1."""
    return cells - 1 if strict else cells


class _Axis:
    """The expansion along one axis, whose −1 and 1 are the outer edges of its cells.

    A `strict` one has them at the centres of the outer cells, and resamples linearly.
    With many more terms than cells, it is cheaper to expand the identity once, and to fold that
    into the evaluation, than to carry the coefficients.
    """

    def __init__(
        self, cells: int, count: int, nodes: int, fejer: bool, strict: bool, runner: Runner
    ) -> None:
        self.cells, self.count, self._strict = cells, count, strict
        self._span = _span(cells, strict)
        nodes = max(nodes, count) if strict else fft.next_fast_len(max(nodes, count), real=True)
        self._nodes = np.cos(np.pi * (np.arange(nodes) + 0.5) / nodes)
        self._factors = (1 - np.arange(count) / count if fejer else np.ones(count)) / nodes
        self._factors[0] /= 2
        self._folded = self._expand(np.eye(cells), runner) if count > 1.5 * cells else None

    def x(self, index: NDArray) -> NDArray:
        if self._strict:
            return np.clip(2 * index / self._span - 1, -1, 1)
        return np.clip((2 * index + 1) / self.cells - 1, 1e-9 - 1, 1 - 1e-9)

    def _expand_columns(self, columns: NDArray) -> NDArray:
        # Linear resampling has kinks, which a long series turns into curvature. Even a cubic
        # spline overstates the curvature of the finest ripples by a fifth; a quintic does not.
        ends = [(n, np.zeros(columns.shape[1])) for n in (4, 5)]
        kind = (5, None, (ends, ends)) if self.cells > 3 else (self.cells - 1,)
        if self._strict:
            kind = (1,)
        spline = make_interp_spline(np.arange(self.cells), columns, *kind)
        first = 0.0 if self._strict else -0.5
        at_nodes = spline((self._nodes[::-1] + 1) * self._span / 2 + first)[::-1]
        return fft.dct(at_nodes, axis=0)[: self.count] * self._factors[:, None]

    def _expand(self, values: NDArray, runner: Runner) -> NDArray:
        width = max(500_000 // len(self._nodes), 8)
        chunks = [values[:, start : start + width] for start in range(0, values.shape[1], width)]
        return np.hstack(list(runner.map(self._expand_columns, chunks)))

    def analyse(self, values: NDArray, runner: Runner) -> NDArray:
        """Turn columns of heights into columns of what `synthesis` takes."""
        return self._expand(values, runner) if self._folded is None else values

    def synthesis(self, index: NDArray, order: int) -> list[NDArray]:
        """Return the matrices that give the series, and its derivatives per cell, at indices."""
        if (
            self._folded is not None
            and len(index) > 3
            and np.array_equal(index, self.cells - 1 - index[::-1])
        ):
            half = self.synthesis(index[: (len(index) + 1) // 2], order)
            mirrored = ((-1) ** n * m[: len(index) // 2][::-1, ::-1] for n, m in enumerate(half))
            return [np.vstack(pair) for pair in zip(half, mirrored)]
        found = polynomials(self.x(index), self.count, order, self._strict)
        for n, matrix in enumerate(found):
            matrix *= (2 / self._span) ** n
        return found if self._folded is None else [matmul(matrix, self._folded) for matrix in found]

    def bandwidth(self, index: NDArray) -> NDArray:
        """Return the highest frequency that the series has there, in radians per cell."""
        room = np.maximum(1 - self.x(index) ** 2, 1e-12)
        return np.minimum(2 * self.count / self._span / np.sqrt(room), np.pi)


def _plane(z: NDArray) -> NDArray:
    """Fit height = a + b · column + c · row, by sums along the axes."""
    known = ~np.isnan(z)
    heights = np.where(known, z, 0)
    rows, cols = (np.vander(np.arange(n) - (n - 1) / 2, 3, increasing=True) for n in z.shape)
    m, s = rows.T @ known @ cols, rows.T @ heights @ cols
    gram = [[m[0, 0], m[0, 1], m[1, 0]], [m[0, 1], m[0, 2], m[1, 1]], [m[1, 0], m[1, 1], m[2, 0]]]
    a, b, c = np.linalg.lstsq(np.array(gram), [s[0, 0], s[0, 1], s[1, 0]], rcond=1e-13)[0]
    return np.array([a + b * cols[0, 1] + c * rows[0, 1], b, c])


def _on_plane(plane: NDArray, rows: NDArray, cols: NDArray) -> NDArray:
    return plane[0] + plane[1] * cols + plane[2] * rows[:, None]


def level(z: NDArray) -> tuple[NDArray, NDArray]:
    """Return the best plane, and what it leaves with the voids filled."""
    z = z.astype(np.float64)
    plane = _plane(z)
    return plane, infill(z - _on_plane(plane, *map(np.arange, z.shape)))


def _flats(z: NDArray, radius: int) -> NDArray | None:
    """Mark the cells whose surroundings all have one height, or return None if none has."""
    same = (z[1:, 1:] == z[:-1, 1:]) & (z[1:, 1:] == z[1:, :-1])
    if same.sum() < radius**2:
        return None
    void, size = np.isnan(z), 2 * radius + 1
    highest = ndimage.maximum_filter(np.where(void, -np.inf, z), size)
    return highest == ndimage.minimum_filter(np.where(void, np.inf, z), size)


class Chebyshev(Series):
    """The best plane, plus the series of what is left; if `strict`, the series of the heights.

    Give `scale` in metres, which holds at the centre, or the number of `coefficients` per axis.
    Several series of one DEM can share what `level` made of it.
    """

    def __init__(
        self,
        source: Source,
        scale: float,
        coefficients: int | None,
        fejer: bool,
        runner: Runner,
        levelled: tuple[NDArray, NDArray] | None = None,
        strict: bool = False,
    ) -> None:
        require_size(source.shape)
        dx, dy = source.spacing.typical
        spans = (_span(cells, strict) for cells in source.shape)
        own = [(1 + fejer) * math.pi * n * step for n, step in zip(spans, (dy, dx))]
        mean = math.sqrt(own[0] * own[1])
        turns = [mean, mean] if strict else own
        counts = [coefficients or max(round(min(turn / scale, 1e300)), 1) for turn in turns]
        if max(counts) > MAX_COEFFICIENTS:
            raise InputError(
                f"That needs {max(counts):,} coefficients, and the limit is {MAX_COEFFICIENTS:,}. "
                f"Lower {arg.COEFFICIENTS}, or raise {arg.SCALE} above "
                f"{max(turns) / MAX_COEFFICIENTS:.4g} m."
            )
        self.source, self.strict, self.fejer, self.counts = source, strict, fejer, counts
        self.scale = mean / coefficients if coefficients else scale
        #: What the series halves at the centre, north-south and east-west.
        self.scales = [turn / count for turn, count in zip(own, counts)]
        self.description = (
            f"Chebyshev series {'with' if fejer else 'without'} Fejér summation, l = {counts[1]} "
            f"east-west and {counts[0]} north-south, {self.scale:.4g} m at the centre"
            + ", by the paper's own steps"
            * strict
        )
        runner = runner.local()
        self.given = runner.stage(0, 0.1).call(source.read)
        self._plane, residual = levelled or runner.stage(0.1, 0.3).call(lambda: level(self.given))
        #: The slope of the best plane, per column and per row.
        self.tilt = self._plane[1:]
        if strict:
            residual = residual + _on_plane(self._plane, *map(np.arange, source.shape))
            self._plane = np.zeros(3)
        nodes = 8 * max(source.shape)
        self._axes = []
        for n, (cells, count) in enumerate(zip(source.shape, counts)):
            stage = runner.stage(0.3 + 0.35 * n, 0.65 + 0.35 * n)
            self._axes.append(_Axis(cells, count, nodes, fejer, strict, stage))
            residual = self._axes[-1].analyse(residual, stage).T
        self._series = np.ascontiguousarray(residual)
        self._along_rows: tuple[bytes, list[NDArray]] = (b"", [])

    @cached_property
    def flat(self) -> NDArray | None:
        """Marks the cells amid level ground, such as a lake, if there are any."""
        return _flats(self.given, max(round(0.75 * self.scale / self.source.spacing.cell), 2))

    def _sum(self, rows: NDArray, cols: NDArray, orders: Sequence[int]) -> Parts:
        order = max(orders)
        if self._along_rows[0] != cols.tobytes() or len(self._along_rows[1]) <= order:
            self._along_rows = cols.tobytes(), self._axes[1].synthesis(cols, order)
        strips = [matmul(matrix, self._series) for matrix in self._axes[0].synthesis(rows, order)]
        parts = {(i, j): matmul(strips[j], self._along_rows[1][i].T) for i, j in terms(orders)}
        if 0 in orders:
            parts[0, 0] += _on_plane(self._plane, rows, cols)
        if 1 in orders:
            parts[1, 0] += self._plane[1]
            parts[0, 1] += self._plane[2]
        return parts

    def evaluate(self, window: Window, orders: Sequence[int]) -> tuple[NDArray, Parts]:
        rows, cols = (np.arange(s.start, s.stop) for s in window.slices)
        parts = self._sum(rows, cols, orders)
        for key in set(parts) - {(0, 0)}:
            parts[key] = parts[key].astype(np.float32)
            # A global series ripples faintly across a lake, which would give it an aspect.
            if not self.strict and self.flat is not None:
                parts[key][self.flat[window.slices]] = 0
        return self.given[window.slices], parts

    def heights_at(self, rows: NDArray, cols: NDArray) -> NDArray:
        return self._sum(rows, cols, [0])[0, 0]

    def bandwidth(self, window: Window) -> NDArray:
        dx, dy = self.source.spacing.typical
        down, across = (
            a.bandwidth(np.arange(s.start, s.stop)) for a, s in zip(self._axes, window.slices)
        )
        return np.hypot(across / dx, down[:, None] / dy)

    def windows(self, region: Window, rows: int = TILE, cols: int = TILE) -> list[Window]:
        """Cut strips, column by column, so that they can share the matrices along the rows."""
        return sorted(region.split(TILE, 8 * TILE), key=lambda window: window.col)

    def runner(self, runner: Runner) -> Runner:
        # The products are large, and BLAS has threads of its own.
        return replace(runner.local(), threads=1)

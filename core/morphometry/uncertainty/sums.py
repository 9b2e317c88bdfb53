"""The sums of a Gaussian-weighted fit over the valid cells, and their covariance under noise.

A fit at c is made of the sums Sₖ = Σ m(x)·g(x − c)·φₖ(x)·z(x), where m marks the valid cells and
φ are the terms of a quadratic. Their covariance is a sum over pairs of cells. But along each axis

    g(x − c)·C(x − y)·g(y − c) = Σᵥ G(v, c)·H(v, x)·H(v, y),

with Gaussians for G and H. So it is the mask filtered by H·φ, multiplied pairwise, and filtered
by G, and costs about the same whatever the shape of the voids.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from itertools import combinations_with_replacement
from typing import Callable, NamedTuple

import numpy as np

from ...numerics.arrays import NDArray
from ...numerics.blas import in_slabs
from ...spectral.surface import Parts, terms
from ...tiles.runner import checkpoint
from ...tiles.window import TILE, Window

BASIS = terms(range(3))
#: Cells, and places v, along one side of a product.
_CELLS, _PLACES = 256, 160
#: In σ: where a Gaussian is taken to end.
_TAIL = 6
#: Noise this many times broader than the kernel is a power series, of so many terms.
_BROAD, _TERMS = 4.2, 4


class FitAxis(NamedTuple):
    """A kernel and the noise along the rows or down the columns. Lengths are in cells."""

    sigma: float
    radius: int
    #: The unit of the polynomials' argument.
    width: float
    #: The correlation is exp(−d² / 2τ²), or there is none if this is 0.
    tau: float
    #: Fits are made at nodes this far apart.
    step: int = 1

    @property
    def broad(self) -> bool:
        return self.tau > _BROAD * self.width

    @property
    def sliding(self) -> bool:
        """Whether neighbouring fits share their places v. Such a kernel cannot be cut off."""
        return self.tau > 0 and not self.broad

    @property
    def reach(self) -> int:
        return max(self.radius, math.ceil(_TAIL * self.sigma) * self.sliding)

    def bell(self, offsets: NDArray, radius: int) -> NDArray:
        return np.exp(-0.5 * (offsets / self.sigma) ** 2) * (np.abs(offsets) <= radius)

    def unlike(self, offsets: NDArray) -> NDArray:
        """Return the correlation less 1, which keeps its digits where the noise is broad."""
        return np.expm1(-0.5 * (offsets / self.tau) ** 2) if self.tau else (offsets == 0) - 1.0

    @property
    def inner_sigma(self) -> float:
        """That of H."""
        return (self.sigma**-2 + 2 * self.tau**-2) ** -0.5

    @property
    def places_per_node(self) -> int:
        if not self.sliding:
            return _TERMS if self.tau else 1
        inner = self.inner_sigma
        apart = 1.05 * inner * math.sqrt(1 - (inner / self.sigma) ** 2)
        # Every pair of cells has its middle on a half cell, so narrow noise needs nothing finer.
        if self.sigma >= 1 and self.tau < self.sigma:
            apart = max(apart, 0.5)
        return math.ceil(self.step / apart)


class Coverage:
    """The valid cells of a window, a bit for each. All beyond it are void."""

    def __init__(self, window: Window, read: Callable[[Window], NDArray]) -> None:
        self.window = window
        self._bits = np.zeros((window.rows, -(-window.cols // 8)), np.uint8)
        for part in window.split(TILE, 4 * TILE):
            checkpoint()
            bits, at = np.packbits(~np.isnan(read(part)), axis=1), part.within(window)
            self._bits[at.slices[0], at.col // 8 :][:, : bits.shape[1]] = bits

    def part(self, window: Window) -> NDArray:
        """Return the weights of cells that lie within the window."""
        at = window.within(self.window)
        bits = self._bits[at.slices[0], at.col // 8 : -(-(at.col + at.cols) // 8)]
        return np.unpackbits(bits, axis=1)[:, at.col % 8 :][:, : at.cols]

    def padded(self, window: Window) -> NDArray:
        shared = window.overlap(self.window)
        made = np.zeros(window.shape, np.float32)
        if shared.cells:
            made[shared.within(window).slices] = self.part(shared)
        return made

    def level(self, window: Window) -> float | None:
        """Return 0 if the part of a window that lies within is all void, and 1 if all valid."""
        levels = set()
        for piece in window.overlap(self.window).split(TILE, 4 * TILE):
            weights = self.part(piece)
            levels |= {float(weights.min()), float(weights.max())}
            if len(levels) > 1:
                return None
        return max(levels, default=0.0) if levels <= {0, 1} else None


class PartCoverage(Coverage):
    """Weights from 0 to 1."""

    def __init__(self, window: Window, weights: NDArray) -> None:
        self.window, self._weights = window, weights

    def part(self, window: Window) -> NDArray:
        return self._weights[window.within(self.window).slices]


class _Taps(NamedTuple):
    """Weights (powers, outputs, cells) on the cells from `first`."""

    first: int
    values: NDArray

    @property
    def cells(self) -> int:
        return self.values.shape[2]


class _NodeLine:
    """The nodes of a block along one axis, and the cells that they draw on."""

    def __init__(self, axis: FitAxis, nodes: slice, cells: slice) -> None:
        self.axis, self._cells = axis, cells
        self.centres = np.arange(nodes.start, nodes.stop) * float(axis.step)

    def _taps(
        self, places: NDArray, reach: float, weigh: Callable[[NDArray], NDArray], degree: int
    ) -> list[_Taps]:
        first = max(math.ceil(places[0] - reach), self._cells.start)
        stop = min(math.floor(places[-1] + reach) + 1, self._cells.stop)
        # The highest coefficients of a polynomial do not depend on its origin.
        origin = self.centres.mean() if self.axis.sliding else places[:, None]
        made = []
        for start in range(first, stop, _CELLS):
            cells = np.arange(start, min(start + _CELLS, stop))
            values = np.empty((degree + 1, len(places), len(cells)))
            values[0], u = weigh(cells - places[:, None]), (cells - origin) / self.axis.width
            for power in range(degree):
                np.multiply(values[power], u, out=values[power + 1])
            made.append(_Taps(start, values))
        return made

    def kernel(self, radius: int, degree: int, power: int = 1) -> list[_Taps]:
        return self._taps(
            self.centres, radius, lambda d: self.axis.bell(d, radius) ** power, degree
        )

    def factors(self) -> list[tuple[list[_Taps], NDArray]]:
        """List H·uⁿ and G (nodes, places), for runs of places."""
        axis, count = self.axis, self.axis.places_per_node
        if axis.broad:
            n = np.tile(np.arange(count), len(self.centres))[:, None]
            roots = np.sqrt([math.factorial(k) for k in range(count)])[n]

            def series(d: NDArray) -> NDArray:
                alike = 1 + axis.unlike(d)
                return axis.bell(d, axis.radius) * alike * (d / axis.tau) ** n / roots

            taps = self._taps(self.centres.repeat(count), axis.radius, series, 2)
            return [(taps, np.eye(len(self.centres)).repeat(count, axis=1))]
        inner, apart = axis.inner_sigma, axis.step / count
        outer = math.sqrt(axis.sigma**2 - inner**2)
        # H² · G sums to 1 about a cell.
        near = math.ceil(_TAIL * inner / apart)
        total = np.exp(-((np.arange(-near, near + 1) * apart) ** 2) * (inner**-2 + outer**-2)).sum()
        # G falls as the square of the kernel, so it can end where that is cut off.
        tail = min(max(axis.radius / axis.sigma, 4) + inner / outer, _TAIL)
        reach, halo = tail * outer**2 / axis.sigma + 1, _TAIL * inner + 0.5
        first = max(self.centres[0] - reach, self._cells.start - halo)
        last = min(self.centres[-1] + reach, self._cells.stop + halo)
        every = np.arange(math.floor(first / apart), math.ceil(last / apart) + 1) * apart
        return [
            (
                self._taps(places, halo, lambda d: np.exp(-0.5 * (d / inner) ** 2), 2),
                np.exp(-(((places - self.centres[:, None]) / outer) ** 2)) / total,
            )
            for places in np.array_split(every, max(-(-len(every) // _PLACES), 1))
            if len(places)
        ]


def _span(rows: Sequence[_Taps], cols: Sequence[_Taps]) -> Window:
    sides = (sum(each.cells for each in taps) for taps in (rows, cols))
    return Window(rows[0].first, cols[0].first, *sides)


def _moments(cover: Coverage, rows: Sequence[_Taps], cols: Sequence[_Taps]) -> Parts:
    """Filter the coverage by each pair of powers whose sum is within the degree."""
    powers, outputs, _ = cols[0].values.shape
    totals = [each.values.sum(axis=2)[:, None] for each in cols]
    found: Parts = {}
    for down in rows:
        checkpoint()
        along = np.zeros((powers, down.cells, outputs))
        whole = np.zeros_like(totals[0])
        for across, total in zip(cols, totals):
            weights = cover.part(_span([down], [across]))
            if weights.min() == 1:
                whole += total
            elif weights.any():
                weights = weights.astype(np.float64)
                for i in range(powers):
                    along[i] += in_slabs(weights, across.values[i].T)
        along += whole
        for i, j in terms(range(powers)):
            part = in_slabs(down.values[j], along[i])
            found[i, j] = found[i, j] + part if (i, j) in found else part
    return found


def _of_full(taps: Sequence[_Taps], outer: NDArray) -> NDArray:
    """Return (3, 3, nodes): one axis's factor of the covariance, where no cell is void."""
    sums = np.sum([each.values.sum(axis=2) for each in taps], axis=0)
    return in_slabs((sums[:, None] * sums).reshape(9, -1), outer.T).reshape(3, 3, -1)


class FitBlock:
    """The fits at a window of nodes. Each result has its shape."""

    def __init__(self, cover: Coverage, nodes: Window, down: FitAxis, across: FitAxis) -> None:
        self._cover, self._shape = cover, nodes.shape
        self._down, self._across = map(_NodeLine, (down, across), nodes.slices, cover.window.slices)

    def gram(self, degree: int, *, cut: bool = True, power: int = 1) -> Parts:
        """Sum gᵖᵒʷᵉʳ·uⁱ·vʲ. Unless `cut`, the kernel is as long as `covariance` takes it."""
        rows, cols = (
            line.kernel(line.axis.radius if cut else line.axis.reach, degree, power)
            for line in (self._down, self._across)
        )
        if not (rows and cols):
            return {key: np.zeros(self._shape) for key in terms(range(degree + 1))}
        return _moments(self._cover, rows, cols)

    def covariance(self) -> Parts:
        """Return that of the sums, for noise of variance 1, by pairs (k ≤ n) of `BASIS`."""
        pairs = {
            (k, n): (*BASIS[k], *BASIS[n])
            for k, n in combinations_with_replacement(range(len(BASIS)), 2)
        }
        if not self._down.axis.tau:
            squared = self.gram(4, power=2)
            return {pair: squared[i + k, j + m] for pair, (i, j, k, m) in pairs.items()}
        found = {pair: np.zeros(self._shape) for pair in pairs}
        columns = [(*each, _of_full(*each)) for each in self._across.factors() if each[0]]
        for rows, down in self._down.factors():
            checkpoint()
            whole = np.zeros((3, 3, self._shape[1]))
            along = np.zeros((len(pairs), down.shape[1], self._shape[1]))
            for cols, across, full in columns if rows else ():
                level = self._cover.level(_span(rows, cols))
                if level is None:
                    sums = _moments(self._cover, rows, cols)
                    # A run of places counts for few of a lattice's nodes.
                    used = np.flatnonzero(across.max(axis=1) > 1e-18)
                    near = slice(used[0], used[-1] + 1) if len(used) else slice(0, 1)
                    for each, (i, j, k, m) in zip(along, pairs.values()):
                        each[:, near] += in_slabs(sums[i, j] * sums[k, m], across[near].T)
                elif level:
                    whole += full
            if along[0].any():
                for each, pair in zip(along, pairs):
                    found[pair] += in_slabs(down, each)
            if whole.any():
                factor = _of_full(rows, down)
                for pair, (i, j, k, m) in pairs.items():
                    found[pair] += factor[j, m][:, None] * whole[i, k]
        return found

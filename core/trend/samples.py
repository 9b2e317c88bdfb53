"""The observations, as a raster or as points, summed over 5 × 5 blocks.

The blocks are those of the cross-validation. Heights are summed in a unit of their own, from −1
to 1, so that centimetres of relief survive at 4000 m.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import cache, partial
from typing import NamedTuple

import numpy as np
from scipy.linalg import lapack

from ..errors import InputError
from ..numerics.arrays import NDArray
from ..numerics.blas import matmul
from ..tiles.runner import Runner, checkpoint
from ..tiles.source import Source
from ..tiles.window import Window
from .bases import Basis, Fourier, Polynomial
from .sums import Axis, Sums, triangle

BLOCKS = 5
#: Where there are voids, a block is summed in patches, each in coordinates of its own. A
#: polynomial that is small on the data is then small on every patch that holds some, and is not
#: lost to rounding, as it is in normal equations over the whole rectangle. Above each of these
#: degrees, a block has one more patch a side.
_PATCHED_ABOVE = (3, 13)
_READ = (512, 2048)
_CHUNK = 4096
#: Points in a strip narrower than this share of its length lie on a line.
_THINNEST = 1e-5

Block = tuple[int, int]
#: GDAL's geotransform of the north-up view.
Transform = tuple[float, float, float, float, float, float]


class Ruler(NamedTuple):
    """Turns a column into u, or a row into v."""

    start: float
    step: float

    @classmethod
    def across(cls, first: int, cells: int, sign: int) -> Ruler:
        """Run from −sign to sign over the outer edges of `cells` cells from `first`."""
        return cls(sign * ((1 - 2 * first) / cells - 1), sign * 2 / cells)

    def at(self, first: float, cells: int) -> NDArray:
        return self.start + self.step * (first + np.arange(cells))

    def span(self, first: int, cells: int) -> tuple[float, float]:
        low, high = sorted(self.start + self.step * (first + end - 0.5) for end in (0, cells))
        return low, high


@dataclass(frozen=True)
class Placement:
    """(x, y) = centre + u·along_u + v·along_v, in map units."""

    centre: tuple[float, float]
    along_u: tuple[float, float]
    along_v: tuple[float, float]

    @property
    def inverse(self) -> NDArray:
        return np.linalg.inv(np.transpose([self.along_u, self.along_v]))

    def uv(self, x: NDArray, y: NDArray) -> tuple[NDArray, NDArray]:
        (a, b), (c, d) = self.inverse
        east, north = x - self.centre[0], y - self.centre[1]
        return a * east + b * north, c * east + d * north

    def rulers(self, transform: Transform) -> tuple[Ruler, Ruler]:
        """Measure a north-up grid, where u runs east and v north."""
        west, width, _, north, _, height = transform
        half_x, half_y = self.along_u[0], self.along_v[1]
        return (
            Ruler((west - self.centre[0] + width / 2) / half_x, width / half_x),
            Ruler((north - self.centre[1] + height / 2) / half_y, height / half_y),
        )


class Observed(ABC):
    #: What one observation is called.
    NOUN: str
    count: int
    #: How many of them lie at different places.
    distinct: int
    #: The (rows, columns) of the lattice that they lie on; infinite for scattered points.
    lattice: tuple[float, float]

    def _set_range(self, low: float, high: float) -> None:
        #: A height is `middle` + `scale` times what is summed.
        self.middle, self.scale = (low + high) / 2, (high - low) / 2 or 1.0
        self.constant = low == high

    @abstractmethod
    def placement(self, basis: Basis) -> Placement: ...

    @abstractmethod
    def sums(self, basis: Fourier, runner: Runner) -> dict[Block, Sums]: ...

    @abstractmethod
    def triangles(self, basis: Polynomial, runner: Runner) -> dict[Block, NDArray]:
        """Return the `triangle` of each block's terms, with its heights as a last column."""


def _sum_window(
    source: Source,
    basis: Basis,
    unit: tuple[float, float],
    job: tuple[Window, list[tuple[Block, Window, Window]]],
) -> list[tuple[Block, Sums]]:
    """Sum the window's share of each (key, patch, the rectangle that u and v span)."""
    window, patches = job
    heights, found = source.read(window), []

    @cache
    def axis(first: int, cells: int, span: int, sign: int) -> Axis:
        return Axis.at(basis, Ruler.across(0, span, sign).at(first, cells))

    for key, patch, frame in patches:
        checkpoint()
        part = patch.overlap(window)
        across = axis(part.col - frame.col, part.cols, frame.cols, 1)
        down = axis(part.row - frame.row, part.rows, frame.rows, -1)
        z = np.subtract(heights[part.within(window).slices], unit[0], dtype=np.float64)
        sums = Sums.of_cells(across, down, z)
        if sums is not None:
            scaled = Sums(sums.moments, sums.heights / unit[1], sums.squares / unit[1] ** 2)
            found.append((key, scaled))
    return found


def _root(basis: Polynomial, sums: Sums) -> NDArray:
    """Return rows that have the same sums of products as a patch's terms and heights."""
    terms = np.arange(basis.terms.shape[1])
    right = sums.right(basis, terms)
    gram = np.block(
        [[basis.gram(sums.moments, terms, terms), right[:, None]], [right, sums.squares]]
    )
    factor, pivots, rank, _ = lapack.dpstrf(gram)
    return np.triu(factor[:rank])[:, np.argsort(pivots)]


class Cells(Observed):
    """The valid cells of a raster. A polynomial spans their bounds, a Fourier series the raster."""

    NOUN = "cell"

    def __init__(self, source: Source, transform: Transform) -> None:
        source.require()
        self.source, self._transform = source, transform
        self.count = self.distinct = source.summary.valid
        self.lattice = source.shape
        self._set_range(source.summary.minimum, source.summary.maximum)
        self.full = self.count == source.whole.cells
        self.bounds = source.occupied

    def _frame(self, basis: Basis) -> Window:
        return self.bounds if isinstance(basis, Polynomial) else self.source.whole

    def rulers(self, basis: Basis) -> tuple[Ruler, Ruler]:
        row, col, rows, cols = self._frame(basis)
        return Ruler.across(col, cols, 1), Ruler.across(row, rows, -1)

    def placement(self, basis: Basis) -> Placement:
        (x, a, b, y, d, e), frame = self._transform, self._frame(basis)
        across, down = frame.cols / 2, frame.rows / 2
        col, row = frame.col + across, frame.row + down
        centre = x + a * col + b * row, y + d * col + e * row
        return Placement(centre, (a * across, d * across), (-b * down, -e * down))

    def _patches(self, side: int) -> dict[Block, Window]:
        row, col, rows, cols = self.bounds
        tops = [row + rows * i // side for i in range(side + 1)]
        lefts = [col + cols * i // side for i in range(side + 1)]
        return {
            (i, j): Window(tops[i], lefts[j], tops[i + 1] - tops[i], lefts[j + 1] - lefts[j])
            for i in range(side)
            for j in range(side)
        }

    def _sum(
        self, basis: Basis, patches: dict[Block, Window], frame: Window | None, runner: Runner
    ) -> dict[Block, Sums]:
        jobs = []
        for window in self.source.whole.split(*_READ):
            met = [(k, p, frame or p) for k, p in patches.items() if p.overlap(window).cells]
            jobs += [(window, met)] if met else []
        total: dict[Block, Sums] = {}
        job = partial(_sum_window, self.source, basis, (self.middle, self.scale))
        for found in runner.map(job, jobs):
            for key, sums in found:
                total[key] = total[key] + sums if key in total else sums
        return total

    def sums(self, basis: Fourier, runner: Runner) -> dict[Block, Sums]:
        return self._sum(basis, self._patches(BLOCKS), self.source.whole, runner)

    def triangles(self, basis: Polynomial, runner: Runner) -> dict[Block, NDArray]:
        side = 1 if self.full else 1 + sum(basis.order > degree for degree in _PATCHED_ABOVE)
        patches = self._patches(BLOCKS * side)
        sums = self._sum(basis, patches, None, runner.stage(0, 0.9))
        (across, down), zoom = self.rulers(basis), cache(basis.zoom)

        def rows_of(key: Block) -> NDArray:
            row, col, rows, cols = patches[key]
            root = _root(basis, sums[key])
            change = basis.each_axis(zoom(*across.span(col, cols)), zoom(*down.span(row, rows)))
            root[:, :-1] = matmul(root[:, :-1], change)
            return root

        blocks: dict[Block, list[Block]] = {}
        for i, j in sums:
            blocks.setdefault((i // side, j // side), []).append((i, j))
        return runner.stage(0.9, 1).call(
            lambda: {
                block: triangle(np.vstack([rows_of(key) for key in keys]))
                for block, keys in blocks.items()
            }
        )


def _lattice_side(t: NDArray) -> float:
    """Count the evenly spaced lines that the coordinates lie on; infinite if they do not."""
    lines = np.unique(t)
    steps = np.diff(lines)
    even = 2 * len(lines) <= len(t) and np.ptp(steps) <= 1e-3 * steps.mean()
    return len(lines) if even else np.inf


def _fifths(among: NDArray, t: NDArray) -> NDArray:
    edges = np.sort(among)[len(among) * np.arange(1, BLOCKS) // BLOCKS]
    return np.searchsorted(edges, t, "right")


def on_a_line(noun: str) -> InputError:
    return InputError(
        f"The {noun}s all lie on one line, so not even a plane (order 1) can be fitted: the "
        f"highest order possible is 0, their mean. Add {noun}s off that line."
    )


class Points(Observed):
    """Scattered points with finite coordinates and heights. Blocks hold about as many each."""

    NOUN = "point"

    def __init__(self, x: NDArray, y: NDArray, z: NDArray) -> None:
        self.x, self.y, self.z, self.count = x, y, z, len(z)
        places = np.unique(x + 1j * y)
        self.distinct = len(places)
        if self.distinct < 3 or self.count < 4:
            raise InputError(
                f"Too few points: there are {self.count}, at {self.distinct} different place(s). "
                "A plane (order 1) and its error need 4, so the highest order possible is 0, "
                "their mean. Add points."
            )
        about = places - places.mean()
        long, wide = np.linalg.svd(np.column_stack([about.real, about.imag]), compute_uv=False)
        if wide <= _THINNEST * long:
            raise on_a_line(self.NOUN)
        self._set_range(float(z.min()), float(z.max()))
        self.lattice = _lattice_side(y), _lattice_side(x)
        # Points on a lattice stand for cells, as in the paper: the extent is one step longer.
        half_y, half_x = (np.ptp(t) / 2 / (1 - 1 / n) for t, n in zip((y, x), self.lattice))
        centre = float(x.min() + x.max()) / 2, float(y.min() + y.max()) / 2
        self._placement = Placement(centre, (float(half_x), 0.0), (0.0, float(half_y)))
        self.u, self.v = self._placement.uv(x, y)
        self._chunks: list[tuple[Block, NDArray]] = []
        strips, of_places = _fifths(places.real, x), _fifths(places.real, places.real)
        for j in np.unique(strips):
            members = np.flatnonzero(strips == j)
            rungs = _fifths(places.imag[of_places == j], y[members])
            for i in np.unique(rungs):
                mine = members[rungs == i]
                parts = np.array_split(mine, -(-len(mine) // _CHUNK))
                self._chunks += [((BLOCKS - 1 - int(i), int(j)), part) for part in parts]

    def placement(self, basis: Basis) -> Placement:
        return self._placement

    def _pick(self, index: NDArray) -> tuple[NDArray, NDArray, NDArray]:
        return self.u[index], self.v[index], (self.z[index] - self.middle) / self.scale

    # These products are large enough for BLAS to use every core, so they run one at a time.
    def sums(self, basis: Fourier, runner: Runner) -> dict[Block, Sums]:
        total: dict[Block, Sums] = {}
        for done, (block, index) in enumerate(self._chunks):
            runner.tick(done / len(self._chunks))
            sums = Sums.of_points(basis, *self._pick(index))
            total[block] = total[block] + sums if block in total else sums
        return total

    def triangles(self, basis: Polynomial, runner: Runner) -> dict[Block, NDArray]:
        total: dict[Block, NDArray] = {}
        for done, (block, index) in enumerate(self._chunks):
            runner.tick(done / len(self._chunks))
            u, v, z = self._pick(index)
            rows = np.column_stack([basis.design(u, v), z])
            total[block] = triangle(np.vstack([total[block], rows]) if block in total else rows)
        return total

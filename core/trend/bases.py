"""The two families of terms. Each term is a function of u times a function of v.

u and v run from −1 to 1 across the data, to the east and to the north. A product of two
functions of an axis is a short sum of the axis's `wide` functions, so the sums of the wide
functions over the data give the whole matrix of the normal equations.
"""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any, ClassVar

import numpy as np
from numpy.polynomial.chebyshev import cheb2poly, chebvander
from scipy import sparse

from ..errors import InputError
from ..numerics.arrays import NDArray
from ..tiles.runner import checkpoint

#: With up to this many functions of an axis, all products of four are few enough to hold.
_AT_ONCE = 20


@dataclass(frozen=True)
class Basis(ABC):
    """All terms up to `order`, sorted by their own order. The first is the constant."""

    order: int

    NAME: ClassVar[str]
    #: The highest order that may be asked for, and how far the table goes by default.
    LIMIT: ClassVar[int]
    USUAL: ClassVar[int]

    @abstractmethod
    def values(self, t: NDArray) -> NDArray:
        """Return the functions of an axis at `t`, one a column."""

    @abstractmethod
    def wide(self, t: NDArray) -> NDArray:
        """Return the functions that span all products of two of `values`."""

    @abstractmethod
    def _expand(self, a: int, b: int) -> list[tuple[int, float]]:
        """Write function a times function b as (wide function, weight) pairs."""

    @abstractmethod
    def _pairs(self) -> Iterator[tuple[int, int, int]]:
        """Yield (order, function of u, function of v) for each term, in any sequence."""

    @abstractmethod
    def factor(self, index: int, variable: str) -> str:
        """Spell a function of an axis as it is published; "" for the constant."""

    @abstractmethod
    def field(self, term: int) -> str:
        """Name a term's coefficient in at most ten letters."""

    @abstractmethod
    def label(self, order: int) -> str:
        """Name a surface of this family, for a sentence."""

    def numbered(self, order: int) -> str:
        """Spell an order, with whatever its number alone does not tell."""
        return str(order)

    def published(self, columns: NDArray, coefficients: NDArray) -> tuple[NDArray, NDArray]:
        """Restate the terms `columns` in `factor`'s functions: (terms, their coefficients)."""
        return columns, coefficients

    @cached_property
    def terms(self) -> NDArray[np.int64]:
        """(3, terms): each term's order, its function of u, and its function of v."""
        return np.array(sorted(self._pairs(), key=lambda term: (term[0], term[2], term[1]))).T

    @property
    def size(self) -> int:
        """The number of functions of an axis."""
        return int(self.terms[1:].max()) + 1

    def count(self, order: int) -> int:
        """Count the terms up to an order, with the constant."""
        return int(np.searchsorted(self.terms[0], order, "right"))

    def design(self, u: NDArray, v: NDArray) -> NDArray:
        """Return the terms at scattered points, as (points, terms)."""
        return self.values(u)[:, self.terms[1]] * self.values(v)[:, self.terms[2]]

    def square(self, coefficients: NDArray, columns: NDArray) -> NDArray:
        """Lay out the coefficients of the terms `columns` by function of u and function of v."""
        laid = np.zeros((self.size, self.size, *coefficients.shape[1:]))
        laid[self.terms[1, columns], self.terms[2, columns]] = coefficients
        return laid

    @cached_property
    def _products(self) -> Any:
        """Row a·size + b holds function a times function b, in the wide functions."""
        size = self.size
        rows, cols, weights = zip(
            *(
                (a * size + b, *part)
                for a in range(size)
                for b in range(size)
                for part in self._expand(a, b)
            )
        )
        width = self.wide(np.zeros(1)).shape[1]
        return sparse.csr_matrix((weights, (rows, cols)), (size * size, width))

    def gram(self, moments: NDArray, rows: NDArray, columns: NDArray) -> NDArray:
        """Return the sums of term times term, from those of wide(u) times wide(v)."""
        size, (_, of_u, of_v) = self.size, self.terms
        half = self._products @ moments
        if size <= _AT_ONCE:
            sums = (self._products @ half.T).reshape((size,) * 4)
            return sums[of_v[rows, None], of_v[columns], of_u[rows, None], of_u[columns]]
        half = half.reshape(size, size, -1)
        gram = np.empty((len(rows), len(columns)))
        for a in np.unique(of_u[rows]):
            checkpoint()
            mine = np.flatnonzero(of_u[rows] == a)
            sums = (self._products @ half[a].T).reshape(size, size * size)
            gram[mine] = sums[of_v[rows[mine]]][:, of_v[columns] * size + of_u[columns]]
        return gram

    def collapse(self, form: NDArray, columns: NDArray) -> NDArray:
        """Write a quadratic form in the terms as coefficients of wide(u) times wide(v)."""
        size, (of_u, of_v) = self.size, self.terms[1:, columns]
        half = np.zeros((size, size, self._products.shape[1]))
        for a in np.unique(of_u):
            checkpoint()
            mine = np.flatnonzero(of_u == a)
            laid = np.zeros((size, size * size))
            laid[np.ix_(of_v[mine], of_v * size + of_u)] = form[mine]
            half[a] = (self._products.T @ laid.reshape(size * size, size)).T
        return self._products.T @ half.reshape(size * size, -1)


@dataclass(frozen=True)
class Polynomial(Basis):
    """Fitted as Chebyshev polynomials, and published as powers."""

    NAME = "polynomial"
    LIMIT = 25
    USUAL = 10

    def values(self, t: NDArray) -> NDArray:
        return np.ascontiguousarray(chebvander(t, self.order))

    def wide(self, t: NDArray) -> NDArray:
        return np.ascontiguousarray(chebvander(t, 2 * self.order))

    def _expand(self, a: int, b: int) -> list[tuple[int, float]]:
        return [(a + b, 0.5), (abs(a - b), 0.5)]

    def _pairs(self) -> Iterator[tuple[int, int, int]]:
        return ((k, k - j, j) for k in range(self.order + 1) for j in range(k + 1))

    def factor(self, index: int, variable: str) -> str:
        return f"{variable}^{index}" if index > 1 else variable * index

    def field(self, term: int) -> str:
        return "u{}_v{}".format(*self.terms[1:, term])

    def label(self, order: int) -> str:
        names = {1: "plane", 2: "quadratic surface", 3: "cubic surface", 4: "quartic surface"}
        return names.get(order, "polynomial surface") + f" (order {order})"

    def each_axis(self, along_u: NDArray, along_v: NDArray) -> NDArray:
        """Combine a change of each axis's functions into a change of the terms."""
        _, of_u, of_v = self.terms
        return along_u[of_u][:, of_u] * along_v[of_v][:, of_v]

    def published(self, columns: NDArray, coefficients: NDArray) -> tuple[NDArray, NDArray]:
        powers = np.zeros((self.size, self.size))
        for degree in range(self.size):
            powers[: degree + 1, degree] = cheb2poly([0] * degree + [1])
        change = self.each_axis(powers, powers)[:, columns]
        shown = np.flatnonzero(change.any(axis=1))
        return shown, change[shown] @ coefficients

    def zoom(self, low: float, high: float) -> NDArray:
        """Return the matrix that restates an axis's coefficients in those of a part of it."""
        nodes = np.cos(np.pi * (np.arange(self.size) + 0.5) / self.size)
        inside = (low + high + nodes * (high - low)) / 2
        return np.triu(np.linalg.solve(self.values(nodes), self.values(inside)))


def _wave(harmonic: int, sine: bool, weight: float) -> list[tuple[int, float]]:
    """Find a wave among 1, cos 1, sin 1, cos 2, sin 2…; its harmonic may be negative."""
    if sine:
        return [(2 * abs(harmonic), weight if harmonic > 0 else -weight)] if harmonic else []
    return [(max(2 * abs(harmonic) - 1, 0), weight)]


@dataclass(frozen=True)
class Fourier(Basis):
    """An axis has 1, cos 1, sin 1, cos 2, sin 2… and last the coordinate itself, for levelling."""

    level: bool = True
    #: The percent by which each period exceeds the extent.
    buffer: float = 0.0
    #: The harmonics east and north at which an axis stops, while the order rises on the other.
    most: tuple[int | None, int | None] = (None, None)

    NAME = "fourier"
    LIMIT = 32
    USUAL = 8

    @property
    def slope(self) -> int:
        """The index of the coordinate itself."""
        return 2 * self.order + 1

    @property
    def _frequency(self) -> float:
        return math.pi / (1 + self.buffer / 100)

    def _waves(self, t: NDArray, harmonics: int) -> NDArray:
        angles = np.outer(t, self._frequency * np.arange(1, harmonics + 1))
        waves = np.ones((len(t), 2 * harmonics + 1))
        waves[:, 1::2], waves[:, 2::2] = np.cos(angles), np.sin(angles)
        return waves

    def values(self, t: NDArray) -> NDArray:
        waves = self._waves(t, self.order)
        return np.column_stack([waves, t]) if self.level else waves

    def wide(self, t: NDArray) -> NDArray:
        waves = self._waves(t, 2 * self.order)
        if not self.level:
            return waves
        return np.column_stack([waves, t[:, None] * waves[:, : self.slope], t * t])

    def _expand(self, a: int, b: int) -> list[tuple[int, float]]:
        if self.slope in (a, b):
            return [(4 * self.order + 1 + min(a, b), 1.0)]
        (i, first), (j, second) = self.harmonic(a), self.harmonic(b)
        mixed = first != second
        total = _wave(i + j, mixed, -0.5 if first and second else 0.5)
        return total + _wave(j - i if second else i - j, mixed, 0.5)

    @staticmethod
    def harmonic(index: int) -> tuple[int, bool]:
        """Return a wave's number, and whether it is a sine."""
        return (index + 1) // 2, index > 0 and not index % 2

    def harmonics(self, order: int) -> tuple[int, int]:
        """Count an order's harmonics east and north."""
        east, north = (order if most is None else min(order, most) for most in self.most)
        return east, north

    def _pairs(self) -> Iterator[tuple[int, int, int]]:
        if self.level:
            yield from [(0, self.slope, 0), (0, 0, self.slope)]
        east, north = (range(2 * number + 1) for number in self.harmonics(self.order))
        yield from (((max(a, b) + 1) // 2, a, b) for a in east for b in north)

    def factor(self, index: int, variable: str) -> str:
        if index in (0, self.slope):
            return variable if index else ""
        number, sine = self.harmonic(index)
        return f"{'sin' if sine else 'cos'}({number * self._frequency!r} * {variable})"

    def field(self, term: int) -> str:
        _, a, b = self.terms[:, term]
        if self.slope in (a, b):
            return "u1_v0" if a else "u0_v1"
        (i, first), (j, second) = self.harmonic(int(a)), self.harmonic(int(b))
        return f"{'cs'[first]}{'cs'[second]}_{i}_{j}"

    def label(self, order: int) -> str:
        east, north = self.harmonics(order)
        each_way = f" east and {north} north" * (east != north)
        return f"Fourier surface of {east} harmonic{'s' * (east != 1)}{each_way}"

    def numbered(self, order: int) -> str:
        east, north = self.harmonics(order)
        return str(order) + f" ({east} east, {north} north)" * (east != north)

    def unaliased(self, shape: tuple[float, float]) -> NDArray[np.int64]:
        """List the terms that a grid of (rows, columns) tells from lower ones."""
        usable = []
        for cells in shape:
            period = cells * (1 + self.buffer / 100)
            numbers = (np.arange(self.size) + 1) // 2
            # At two cells a wave, the centres meet only the sine or only the cosine.
            vanishes = (2 * numbers == period) & (np.arange(self.size) % 2 != cells % 2)
            usable.append((2 * numbers <= period) & ~vanishes)
            usable[-1][self.slope :] = True
        return np.flatnonzero(usable[1][self.terms[1]] & usable[0][self.terms[2]])


#: By the position of BASIS.
NAMES = (Polynomial.NAME, Fourier.NAME)


def make_basis(name: str, order: int, level: bool = True, buffer: float = 0.0) -> Basis:
    if name not in NAMES:
        raise InputError(f"The basis must be 'polynomial' or 'fourier', not {name!r}.")
    return Polynomial(order) if name == Polynomial.NAME else Fourier(order, level, buffer)

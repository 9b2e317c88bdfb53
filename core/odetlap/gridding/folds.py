"""Cross-validation: which data are left out together, and how far the rest then miss them.

Points fall into ten folds by their cell, so that a duplicate leaves with its twin. Data along
lines or transects leave in blocks, or each would be told by the next. Contours leave by
alternate levels. Each fold starts from the full solution and shares its multigrid, so a few
iterations do.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import Callable, NamedTuple

import numpy as np

from ...numerics.arrays import NDArray
from ...tiles.window import Window
from ..features.system import System
from ..solver.samples import Plane, Samples
from .nearness import remoteness, tree_of
from .survey import Survey

_FOLDS = 10
#: The iterations that a fold gets from the full solution: among points, and among contours.
_ITERATIONS, _CONTOUR_ITERATIONS = 3, 8
#: A window so small costs little, and its folds are solved to the end.
_SMALL_CELLS, _ALL_ITERATIONS = 300**2, 12
#: Data are strung along lines if they lie nearer to each other than this share of a gap.
_STRUNG = 0.6
_SAMPLED = 20_000
#: Contours have more vertices than this on a level.
_ON_A_LEVEL = 3


class Trials(NamedTuple):
    """Data that were left out, in the rows and columns of the grid."""

    row: NDArray
    col: NDArray
    #: The vertex of the survey that each follows, and the cells of line that it stands for.
    vertices: NDArray
    weights: NDArray
    #: Surface − datum, and its `remoteness` from the data that stayed.
    errors: NDArray
    distances: NDArray

    @classmethod
    def joined(cls, parts: Sequence[Trials]) -> Trials:
        blank = cls._make(np.zeros(0, int if name == "vertices" else float) for name in cls._fields)
        return cls._make(map(np.concatenate, zip(blank, *parts)))

    def only(self, which: NDArray) -> Trials:
        return Trials._make(each[which] for each in self)


class FoldSet(NamedTuple):
    """The folds of a window's samples, and `probes` with `theirs`, counted from its corner."""

    window: Window
    folds: NDArray
    probes: Samples
    theirs: NDArray
    vertices: NDArray
    iterations: int
    #: Heights that always stay.
    others: Samples

    def run(
        self, system: System, samples: Samples, free: NDArray, tick: Callable[[float], object]
    ) -> Trials:
        """`samples` are the `free` ones of the window's own, and then those that hold its rim."""
        probes, own = self.probes, samples[: int(free.sum())]
        folds = np.append(self.folds[free], np.full(len(samples) - len(own), -1))
        errors = system.errors(
            folds, replace(probes, weights=None), self.theirs, self.iterations, tick
        )
        staying = Samples.joined([own, self.others])
        places, asked = staying.places.T, probes.places.T
        folds, distances = np.append(folds[: len(own)], np.full(len(self.others), -1)), 0 * errors
        for fold in np.unique(self.theirs):
            rest, out = places[folds != fold], self.theirs == fold
            distances[out] = remoteness(tree_of(rest), asked[out]) if len(rest) else np.inf
        place = probes.row + self.window.row, probes.col + self.window.col
        return Trials(*place, self.vertices, np.asarray(probes.weights), errors, distances)


def _scrambled(row: NDArray, col: NDArray) -> NDArray:
    key = row.astype(np.uint64) * np.uint64(0x9E3779B97F4A7C15) + col.astype(np.uint64)
    for _ in range(2):
        key = (key ^ key >> np.uint64(31)) * np.uint64(0xBF58476D1CE4E5B9)
    return (key >> np.uint64(33)).astype(np.int64) % _FOLDS


def _block(survey: Survey) -> int:
    """Return the side of a block whose data lie about a gap from those outside it."""
    gap, at = survey.gap, survey.vertices
    if survey.length > len(at):
        return max(round(4 * gap), 1)
    cells = np.unique(np.rint(at.row) + 1j * np.rint(at.col))
    places = np.column_stack([cells.real, cells.imag])
    tree = tree_of(places)
    apart = float(np.median(tree.query(places[:: -(-len(places) // _SAMPLED)], 2)[0][:, 1]))
    return max(round(4 * (gap - apart)), 1) if apart < _STRUNG * gap else 1


class Folds(NamedTuple):
    #: The contours' levels, or none.
    levels: NDArray
    block: int
    #: The cells between the probes along a line.
    step: float

    @classmethod
    def of(cls, survey: Survey) -> Folds:
        step = max(survey.gap / 2, 1.0)
        # The vertices of contours may come as points.
        levels = survey.levels if survey.length else np.unique(survey.vertices.z)
        if survey.contours and 1 < len(levels) < len(survey.vertices) / _ON_A_LEVEL:
            return cls(levels, 1, step)
        return cls(levels[:0], _block(survey), step)

    def _of(self, samples: Samples, plane: Plane, window: Window) -> NDArray:
        if len(self.levels):
            z = samples.z + plane.at(samples.row, samples.col)
            return np.searchsorted((self.levels[1:] + self.levels[:-1]) / 2, z) % 2
        cells = zip(samples.cells(window.shape), window[:2])
        return _scrambled(*((at + first) // self.block for at, first in cells))

    def on(
        self, survey: Survey, merged: Samples, plane: Plane, window: Window, own: Window
    ) -> FoldSet:
        """Set a test of the data on the cells `own`. `merged` and `plane` are the window's."""
        found = [(survey.vertices[:0], np.zeros(0, int)), *survey.along(own, self.step)]
        probes = Samples.joined([samples for samples, _ in found])
        probes = replace(probes, row=probes.row - window.row, col=probes.col - window.col)
        # A sample on the edge of two tiles belongs to one.
        mine = Samples(*probes.cells(window.shape), probes.z).inside(own.within(window))
        probes, index = probes[mine], np.concatenate([index for _, index in found])[mine]
        iterations = _CONTOUR_ITERATIONS if len(self.levels) or self.block > 1 else _ITERATIONS
        iterations = _ALL_ITERATIONS if window.cells <= _SMALL_CELLS else iterations
        others = merged[:0] if survey.site is None else survey.site.heights.within(window)
        folds, theirs = (self._of(each, plane, window) for each in (merged, probes))
        return FoldSet(window, folds, probes, theirs, index, iterations, others)

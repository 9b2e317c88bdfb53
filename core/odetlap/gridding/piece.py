"""One job: a window of a grid, with all that is needed to solve it on any machine."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any, Callable, NamedTuple

import numpy as np
from scipy import ndimage

from ...numerics.arrays import NDArray
from ...numerics.spacing import Spacing
from ...tiles import memory
from ...tiles.runner import checkpoint
from ...tiles.window import Window
from ..features.site import Drawn, Parcel, Site
from ..features.streams import VALLEY_MARGIN, Flow, valley
from ..features.system import System
from ..features.tying import Tying
from ..solver.equations import Part, Settings, solve
from ..solver.samples import LEVEL, Plane, Samples
from . import blending
from .coarse import Field
from .folds import FoldSet, Trials
from .steering import metric

#: The cubic that reads a coarse solution reaches so many of its cells, and smears a cut as far.
_SMEAR = 2.5
#: The share of the tension that is left at a cut.
SLACK = 0.03
#: The share of the work that is the surface's, where the data are tested too.
_SOLVING = 0.25


class Valleys(NamedTuple):
    """The ground's fall toward the streams. `width` is in the output's cells."""

    steps: Flow
    width: float
    depth: Field

    def near(self, window: Window, factor: int) -> Valleys:
        around = Window(*(factor * each for each in window.grown(VALLEY_MARGIN)))
        row, col = self.steps.cells[0]
        steps = self.steps.only(Samples(row, col, row).inside(around))
        return Valleys(steps, self.width, self.depth.near(window, factor))

    def on(self, window: Window, factor: int) -> NDArray:
        shape = valley(self.steps, window, factor, self.width)
        return shape * np.maximum(self.depth.on(window, factor), 0)


class Solved(NamedTuple):
    surface: NDArray[np.float64]
    converged: bool = True
    trials: Trials | None = None
    #: The number of cells that no height reaches, and the row and column of one.
    stranded: tuple[int, int, int] = (0, 0, 0)


@dataclass(frozen=True, eq=False)
class Piece:
    """A window of a grid whose cells are `factor` times the output's."""

    window: Window
    grid: Window
    factor: int
    samples: Samples
    spacing: Spacing
    settings: Settings
    part: Part
    tolerance: float
    steered: Field | None
    start: Field | None
    #: Holds the sides of the window that are not the grid's own.
    edge: Field | None
    #: The cells to return.
    kept: Window
    parcel: Parcel | None = None
    valleys: Valleys | None = None
    plane: Plane = LEVEL
    test: FoldSet | None = None
    #: The share of the tension that applies.
    taut: Field | None = None

    def _stranded(self, system: System) -> tuple[int, int, int]:
        row, col = np.nonzero(system.stranded[self.kept.within(self.window).slices])
        if not len(row):
            return 0, 0, 0
        return len(row), self.kept.row + row[len(row) // 2], self.kept.col + col[len(row) // 2]

    def _inputs(self, parcel: Parcel | None) -> tuple[Samples, NDArray, NDArray | None]:
        """Return the samples with the rim's holds, which of our own they keep, and a start."""
        window, samples = self.window, self.samples
        start = None if self.start is None else self.start.on(window, self.factor)
        if self.edge is None:
            return samples, np.ones(len(samples), bool), start
        coarse, rim = self.edge.on(window, self.factor), blending.rim(window, self.grid)
        if parcel is not None:
            reach = 2 * round(_SMEAR * self.edge.factor / self.factor) + 1
            rim &= ~ndimage.maximum_filter(Tying(parcel).cuts.links.any(axis=0), reach)
        holds, free = (
            blending.held(rim, coarse, 4 * self.settings.firm),
            ~rim[samples.cells(rim.shape)],
        )
        start = coarse if start is None else np.where(rim, coarse, start)
        return Samples.joined([samples[free], holds]), free, start

    def _part(self) -> Part:
        part = self.part
        if self.steered is not None:
            part = replace(part, metric=metric(self.steered.on(self.window, self.factor)))
        if self.taut is not None:
            share = np.clip(self.taut.on(self.window, self.factor), SLACK, 1)
            part = replace(part, tension=part.tension * share)
        return part

    def solve(self, tick: Callable[[float], object] = lambda _: checkpoint()) -> Solved:
        window, kept = self.window, self.kept.within(self.window).slices
        parcel = None if self.parcel is None or self.parcel.empty else self.parcel
        if self.edge is not None and parcel is None and not len(self.samples):
            return Solved(self.edge.on(window, self.factor)[kept])
        if self.parcel is not None:
            # Many small factorisations leave the heap full of holes.
            memory.give_back()
        (samples, free, start), part = self._inputs(parcel), self._part()
        equations, system = (self.spacing, self.settings, part, self.plane), None
        share = 1.0 if self.test is None else _SOLVING
        options: Any = {"tolerance": self.tolerance, "tick": lambda done: tick(share * done)}
        if parcel is None:
            found = solve(samples, window.shape, *equations[:2], start=start, part=part, **options)
            made = Solved(found.surface[kept], found.converged)
        else:
            valleys = 0.0 if self.valleys is None else self.valleys.on(window, self.factor)
            system = System(samples, parcel, *equations, start, valleys)
            found = system.solve(**options)
            made = Solved(found.surface[kept], found.converged, None, self._stranded(system))
        if self.test is None or not len(self.test.probes):
            return made
        if system is None:
            bare = Window.whole(window.shape)
            system = System(samples, Site.of(Drawn(), bare).on(bare), *equations, found.surface)
        trials = self.test.run(system, samples, free, lambda done: tick(share + (1 - share) * done))
        return made._replace(trials=trials)

"""A rough surface through points that keep coming, at a small part of the cost of the true one.

It has the true equations, but may lie on a coarser grid. It keeps its steering and its multigrid
for several rounds, and takes only a few steps in each, since the next round carries on from there.
"""

from __future__ import annotations

import math
from dataclasses import replace
from functools import partial

import numpy as np

from ...numerics.arrays import NDArray
from ...numerics.masks import grown
from ...tiles.runner import Runner
from ...tiles.window import Window
from ..gridding import blending
from ..gridding.coarse import Field
from ..gridding.guiding import guided
from ..gridding.nearness import tree_of
from ..gridding.steering import metric
from ..gridding.surface import posed
from ..gridding.survey import Survey
from ..gridding.tiling import MAX_THREADS
from ..solver import natural
from ..solver.equations import TOLERANCE, Settings, smoothness
from ..solver.hierarchy import Hierarchy
from ..solver.samples import Samples
from .selection import STRIDE, Selector

#: Tiles are solved apart, with free edges, whose error dies away in the halo.
SIDE, HALO = 512, 24
#: Tiles beyond so many cells in all make their multigrid anew each time, which bounds the memory.
KEPT_CELLS = 2_500_000
#: The steps of the solver in a round, with one more on a new grid, and in the first of all.
_STEPS, _COLD_STEPS = 3, 12
#: A smaller R, or a larger RS / R, would be too stiff for single precision, and changes little.
LEAST_SMOOTHNESS, _SLOPE_RATIO = 0.1, 5.0


def _anchors(selector: Selector, samples: Samples) -> Samples:
    """Return made-up points deep in the voids, each at the height of the nearest true one.

    Across a wide void, a plate magnifies the rounding of single precision until it swamps the
    ground. These lie two steps of the first grid from it, so they hardly move the surface there.
    """
    starts = [np.arange(0, side, STRIDE) for side in selector.shape]
    near = selector.valid
    for axis, first in enumerate(starts):
        near = np.logical_or.reduceat(near, first, axis)
    row, col = (first[at] for first, at in zip(starts, np.nonzero(~grown(grown(near)))))
    nearest = tree_of(samples.places.T).query(np.column_stack([row, col]))[1]
    rises = None if samples.rises is None else np.full((2, len(row)), np.nan)
    return Samples(row, col, samples.z[nearest], rises)


class Sketch:
    """A surface on cells `factor` times the DEM's. It is steered for the points given here.

    `last` is a sketch of fewer points, from which this one starts.
    """

    def __init__(
        self,
        selector: Selector,
        samples: Samples,
        factor: int,
        runner: Runner,
        last: Sketch | None = None,
    ) -> None:
        self.factor, self.steered_for = factor, len(samples)
        self._anchors: Samples = last._anchors if last else _anchors(selector, samples)
        survey, settings = Survey.of(samples.fractional()), selector.settings
        problem, self._easing = posed(survey, selector.shape, selector.spacing, settings, TOLERANCE)
        if not settings.published:
            problem = guided(problem, survey, self._easing, runner, blending.SIDE)[0]
        # On larger cells, a smaller R makes the same plate.
        weight = max(settings.smoothness / factor, LEAST_SMOOTHNESS)
        slope_weight = min(settings.slope_weight / factor, _SLOPE_RATIO * weight)
        problem = replace(problem, settings=Settings(settings.published, weight, slope_weight))
        self._problem = problem.coarsened(factor)
        self._unit = selector.relief or 1.0
        grid, plane = Window.whole(self._problem.shape), problem.plane
        if last is not None:
            last._kept.clear()
            start = last._field.on(grid, factor) * last._unit
            start += last._problem.plane.within(grid, factor).on(grid)
            start -= plane.within(grid, factor).on(grid)
        else:
            start = (
                np.zeros(grid.shape) if problem.start is None else problem.start.on(grid, factor)
            )
        self._field: Field = Field((start / self._unit).astype("f"), factor)
        self._steps = _COLD_STEPS if last is None else _STEPS + (last.factor != factor)
        self._tiles = grid.split(*(math.ceil(n / math.ceil(n / SIDE)) for n in grid.shape))
        self._kept: dict[Window, Hierarchy] = {}
        #: Each tile's last surface, halo and all. In a wide void tiles drift apart, and one that
        #: started from its neighbour's values would magnify the step between them in each round.
        self._own: dict[Window, NDArray] = {}

    def _hierarchy(self, window: Window) -> Hierarchy:
        problem = self._problem
        part, spacing = problem.part, problem.spacing.window(window)
        if problem.steered is not None:
            part = replace(part, metric=metric(problem.steered.on(window, self.factor)))
        stencil = smoothness(window.shape, spacing, problem.settings, part)
        return Hierarchy(stencil, spacing.typical[::-1], self._field.values[window.slices])

    def _solved(self, samples: Samples, index: int) -> NDArray:
        tile, values = self._tiles[index], self._field.values
        window = tile.grown(HALO).overlap(Window.whole(values.shape))
        samples = samples.within(window)
        if not len(samples):
            return values[tile.slices]
        hierarchy = self._kept.get(tile) or self._hierarchy(window)
        if (index + 1) * self._tiles[0].cells <= KEPT_CELLS:
            self._kept[tile] = hierarchy
        if self.factor > 1:
            samples = samples.per_cell(window.shape)
        ties = natural.ties(samples, window.shape, self._problem.settings.slope_weight)
        start = self._own.get(tile, values[window.slices])
        self._own[tile] = found = hierarchy.improved(ties, start, self._steps)
        return found[tile.within(window).slices]

    def fit(self, samples: Samples, runner: Runner) -> None:
        """Move the surface toward these points, which are all so far."""
        samples = Samples.joined([samples, self._anchors]).above(self._problem.plane)
        factor = self.factor
        row, col = (samples.places + 0.5) / factor - 0.5
        rises = None if samples.rises is None else samples.rises * (factor / self._unit)
        job = partial(self._solved, Samples(row, col, samples.z / self._unit, rises))
        runner = replace(runner, threads=min(runner.threads, MAX_THREADS))
        values = np.empty_like(self._field.values)
        for index, found in enumerate(runner.map(job, range(len(self._tiles)))):
            values[self._tiles[index].slices] = found
        self._field, self._steps = Field(values, factor), _STEPS

    def on(self, window: Window) -> NDArray:
        """Return the heights on a window of the DEM."""
        field = self._field
        z = field.on(window) if self.factor > 1 else field.values[window.slices].astype(np.float64)
        return self._easing(window, z * self._unit, self._problem.plane.on(window))

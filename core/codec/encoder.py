"""The coarse-to-fine tile job for an RMS error or a ratio: as good as a given coarseness allows."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from ..tiles.window import Window
from . import lattice, levels, metric, steering, tile, tuning
from .bounded import STEP, exact
from .container import RATIO, RMS_HEIGHT
from .levels import MAX_LEVEL, MIN_UNIT, Levels
from .metric import Slopes
from .promises import Coded, Promise, TilePatch
from .quantise import quantise
from .rans import Integers
from .steering import Aim
from .surface import LevelSurface
from .tile import StoredTile
from .tuning import Tuner

#: The factor by which the step shrinks with each coarser octave, and its floor.
_FOR_SLOPE, _FOR_HEIGHT = (0.8, 0.15), (0.68, 0.1)
#: Rounding to the nearest step would spend bits on residuals that barely earn them.
_ROUNDING = 0.45
#: A step of more than so many times the relief leaves no residual.
_MAX_STEP = 12
_MAX_HEIGHT = 1e100
#: The most times that a tile with an aim is quantised.
_STARTS = 4
#: The rest of a job takes about as long as so many sweeps.
_CHORES = 5


@dataclass
class Order:
    """A tile to code at a coarseness: about the finest pass's step, in stored units."""

    window: Window
    coarseness: float
    #: With an aim, the coarseness is only where to start.
    aim: Aim | None = None
    #: About how much of the job is done. Only a job on this machine can be watched so.
    done: float = 0.0

    def advance(self, sweeps: int) -> None:
        """Count the time of one sweep, in a job that anneals for so many."""
        self.done += min(1 / (sweeps + _CHORES), (1 - self.done) / 3)


def slopes_of(patch: TilePatch) -> Slopes | None:
    terrain = patch.plan.terrain
    if patch.plan.target == RMS_HEIGHT or terrain.spacing is None:
        return None
    spacing = terrain.spacing.window(patch.window)
    return Slopes(patch.z, spacing.dx / terrain.metres, spacing.dy / terrain.metres)


def stretch(plan: Promise, slopes: Slopes | None) -> float:
    """Return a tile's step for a coarseness of 1, so that all tiles err alike in slope."""
    if slopes is None or plan.terrain.spacing is None:
        return 1.0
    return slopes.run * plan.terrain.metres / (2 * plan.terrain.spacing.cell) / slopes.gain


def share(for_slope: bool, octave: int, plane: int) -> float:
    factor, floor = _FOR_SLOPE if for_slope else _FOR_HEIGHT
    return max(factor ** (octave + (plane == 1) / 2), floor)


def finest_levels(patch: TilePatch) -> Levels:
    return Levels.spaced(max(patch.largest / MAX_LEVEL * 2, MIN_UNIT))


def _relief(patch: TilePatch) -> float:
    low, high = map(float, patch.range)
    return high - low


def _too_fine(patch: TilePatch, step: float) -> bool:
    """Tell whether levels cannot hold such a step, or the squares of its errors would overflow."""
    return step / STEP <= finest_levels(patch).unit or patch.largest > _MAX_HEIGHT


def _finish(patch: TilePatch, made: StoredTile, found: Integers | None) -> Coded:
    return (patch.finish_unmeasured if patch.plan.target == RATIO else patch.finish)(made, found)


def smallest(patch: TilePatch) -> Coded:
    """Code a tile as its voids, its flats, and level ground at its mean height."""
    if not len(patch.known):
        return patch.finish(patch.bare, None)
    if _too_fine(patch, _relief(patch)):
        return exact(patch)
    scale, shape = patch.bounded(Levels.spaced(_relief(patch) / STEP)), patch.window.shape
    mean = round(float(patch.known.mean(dtype=np.float64)) / scale.unit)
    ground = LevelSurface(mean, np.zeros(shape, np.int64), dict.fromkeys(lattice.passes(shape), 1))
    made = replace(patch.bare, ground=ground, levels=scale)
    return _finish(patch, made, np.full(shape, mean, np.int64))


def _cost(patch: TilePatch, made: StoredTile, tuner: Tuner, by_size: bool) -> float:
    """Return the bytes or the squared errors that `patch.finish` would give, but for repairs."""
    made = replace(made, ground=tuner.surface())
    return tile.size(made) if by_size else patch.squares(made.values(tuner.values()))


def _ground(
    patch: TilePatch, made: StoredTile, slopes: Slopes | None, step: float, order: Order
) -> tuple[LevelSurface | None, float]:
    """Return a surface and the factor by which its step grew, or a factor to start again by."""
    wanted, shape, sweeps = patch.wanted(made.levels), patch.window.shape, patch.plan.sweeps
    ground, found = quantise(
        wanted,
        patch.hidden,
        lambda octave, plane: round(STEP * share(slopes is not None, octave, plane)),
        patch.seams,
        _ROUNDING,
    )
    # Single precision could not hold larger residuals, and moving them would gain nothing.
    if min(shape) < tuning.MIN_SIDE or not 0 < np.abs(ground.residuals).max() < 1e6:
        return ground, 1.0
    cost = slopes.metric(step, patch.hidden) if slopes else metric.of_height(shape, patch.hidden)
    aim, advance = order.aim, partial(order.advance, sweeps)
    advance()
    tuner = Tuner(ground, found, wanted, cost, patch.hidden, sweeps, advance)
    del found
    advance()
    if aim:
        measure = partial(_cost, patch, patch.with_shore(made), tuner, aim.by_size)
        if aim.unsure and (factor := steering.pilot(tuner, measure, aim, sweeps)):
            return None, factor
    tuner.anneal(sweeps)
    if not tuner.gained():
        return tuner.untuned(), 1.0
    tuner.made.blends = {}
    if aim:
        steering.trim(tuner, measure, aim)
    return tuner.surface(), tuner.growth


def _attempt(
    patch: TilePatch, slopes: Slopes | None, step: float, order: Order
) -> tuple[Coded | None, float]:
    if step > _MAX_STEP * _relief(patch):
        return smallest(patch), 1.0
    if _too_fine(patch, step):
        return exact(patch), 1.0
    # Heights that were rounded may cost less to keep exactly than to keep nearly.
    own, dtype = levels.exact(patch.known), patch.plan.dtype
    grain = own.unit if own.scaled else own.gain * patch.largest * float(np.finfo(dtype).eps)
    if step < 0.7 * grain:
        return exact(patch), 1.0
    made = replace(patch.bare, levels=patch.bounded(Levels.spaced(step / STEP)))
    ground, growth = _ground(patch, made, slopes, step, order)
    if ground is None:
        return None, growth
    coded = _finish(patch, replace(made, ground=ground), None)
    if step * growth < 3 * grain:
        coded = min(exact(patch), coded, key=lambda each: len(each.data))
    return coded, growth


def lossy(plan: Promise, order: Order) -> tuple[Coded, float]:
    """Code a tile. Returns it, and the coarseness at which it ended."""
    patch, coarseness = TilePatch(plan, order.window), order.coarseness
    slopes, coded, starts = slopes_of(patch), None, 0
    while coded is None:
        if order.aim and (starts := starts + 1) == _STARTS:
            order.aim = order.aim._replace(unsure=False)
        coded, growth = _attempt(patch, slopes, coarseness * stretch(plan, slopes), order)
        coarseness *= growth
    return coded, coarseness

"""Method 0's tile job for an RMS error or a ratio: as good as a given coarseness allows."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ..tiles.window import Window
from . import lattice, levels, metric, tuning
from .bounded import STEP, exact
from .container import RMS_HEIGHT
from .levels import MAX_LEVEL, MIN_UNIT, Levels
from .metric import Slopes
from .promises import Coded, Promise, TilePatch
from .quantise import quantise
from .surface import LevelSurface

#: The factor by which the step shrinks with each coarser octave, and its floor.
_FOR_SLOPE, _FOR_HEIGHT = (0.82, 0.15), (0.68, 0.1)
#: Rounding to the nearest step would spend bits on residuals that barely earn them.
_ROUNDING = 0.45
#: A step of more than so many times the relief leaves no residual.
_MAX_STEP = 12
_MAX_HEIGHT = 1e100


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
    return patch.finish(made, np.full(shape, mean, np.int64))


def _tuned(patch: TilePatch, slopes: Slopes | None, step: float) -> Coded:
    scale, shape = patch.bounded(Levels.spaced(step / STEP)), patch.window.shape
    wanted = patch.wanted(scale)
    ground, found = quantise(
        wanted,
        patch.hidden,
        lambda octave, plane: round(STEP * share(slopes is not None, octave, plane)),
        patch.seams,
        _ROUNDING,
    )
    # Single precision could not hold larger residuals, and moving them would gain nothing.
    if min(shape) >= tuning.MIN_SIDE and 0 < np.abs(ground.residuals).max() < 1e6:
        cost = (
            slopes.metric(step, patch.hidden) if slopes else metric.of_height(shape, patch.hidden)
        )
        sweeps = patch.plan.sweeps
        ground, found = tuning.tune(ground, found, wanted, cost, patch.hidden, STEP, sweeps)
    return patch.finish(replace(patch.bare, ground=ground, levels=scale), found)


def lossy(plan: Promise, item: tuple[Window, float]) -> Coded:
    """Code a tile at a coarseness: about the finest pass's step, in stored units."""
    window, coarseness = item
    patch = TilePatch(plan, window)
    slopes = slopes_of(patch)
    step = coarseness * stretch(plan, slopes)
    if step > _MAX_STEP * _relief(patch):
        return smallest(patch)
    if _too_fine(patch, step):
        return exact(patch)
    # Heights that were rounded may cost less to keep exactly than to keep nearly.
    own = levels.exact(patch.known)
    grain = own.unit if own.scaled else own.gain * patch.largest * float(np.finfo(plan.dtype).eps)
    if step < 0.7 * grain:
        return exact(patch)
    coded = _tuned(patch, slopes, step)
    if step < 3 * grain:
        return min(exact(patch), coded, key=lambda each: len(each.data))
    return coded

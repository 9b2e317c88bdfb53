"""Method 0's tile jobs: exact, within a bound, or as good as a given coarseness allows."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage

from ..window import Window
from . import lattice, levels, metric, tile, tuning
from .container import MAX_ERROR, RMS_HEIGHT
from .job import Coded, Patch, Plan
from .levels import MAX_LEVEL, Levels
from .masks import Mask
from .metric import Slopes
from .quantise import quantise
from .rans import Integers

#: Levels in the step of the finest pass.
STEP = 128
#: The factor by which the step shrinks with each coarser octave, and its floor.
_FOR_SLOPE, _FOR_HEIGHT = (0.9, 0.3), (0.68, 0.1)
#: Rounding to the nearest step would spend bits on residuals that barely earn them.
_ROUNDING = 0.45
#: Levels closer than this are too near the least Float64 to be scaled.
_MIN_UNIT = 1e-290


def _filled(values: NDArray, void: Mask) -> NDArray:
    """Continue the heights smoothly into voids, from the means of ever larger blocks."""
    if not void.any():
        return values
    rows, cols = values.shape
    sums, counts = (
        np.pad(part, ((0, rows % 2), (0, cols % 2))) for part in (np.where(void, 0, values), 1.0 - void)
    )
    sums, counts = (a[::2, ::2] + a[1::2, ::2] + a[::2, 1::2] + a[1::2, 1::2] for a in (sums, counts))
    coarse = _filled(sums / np.maximum(counts, 1), counts == 0)
    fine = ndimage.uniform_filter(coarse.repeat(2, 0).repeat(2, 1)[:rows, :cols], 3)
    return np.where(void, fine, values)


def _wanted(patch: Patch, scale: Levels) -> Integers:
    """Return the tile in levels. What is hidden only helps to predict, so it may be anything."""
    if patch.hidden is None:
        return scale.of(patch.stored)
    within = np.clip(np.where(patch.void, patch.known[0], patch.stored), *_range(patch))
    wanted = scale.of(within)
    if patch.void.any():
        guess = np.clip(_filled(wanted.astype(float), patch.void), -(2.0**62), 2.0**62)
        np.copyto(wanted, guess, "unsafe", patch.void)
    return wanted


def _range(patch: Patch) -> tuple[np.generic, np.generic]:
    return patch.known.min(), patch.known.max()


def _largest(patch: Patch) -> float:
    return max(abs(float(end)) for end in _range(patch))


def _closed_loop(patch: Patch, scale: Levels, step: int) -> Coded:
    ground, found = quantise(_wanted(patch, scale), patch.hidden, lambda *_: step)
    made = replace(patch.bare, ground=ground, levels=patch.bounded(scale))
    return patch.finish(made, found, exact=step == 1)


def _exact(patch: Patch) -> Coded:
    return _closed_loop(patch, levels.exact(patch.known), 1)


def bounded(plan: Plan, window: Window) -> Coded:
    """Code a tile to the plan's tolerance, or exactly if its target is not a maximum error."""
    patch = Patch(plan, window)
    if not len(patch.known):
        return patch.finish(patch.bare, None)
    if plan.target != MAX_ERROR:
        return _exact(patch)
    own, room = levels.exact(patch.known), plan.tolerance
    if plan.dtype.kind == "f":
        largest = _largest(patch)
        room = min(room, 2 * largest)
        grain = largest * float(np.finfo(plan.dtype).eps)
        fine = (room - grain / 2) / (STEP / 2 + 0.5)
        usable = room > 2 * grain and fine > max(largest / MAX_LEVEL, _MIN_UNIT)
        # Heights on a grid of their own can miss by the whole bound on either side.
        room -= grain * bool(own.decimals)
        if not own.scaled or (2 * (room // own.unit) + 1) * own.unit < STEP * fine:
            return _closed_loop(patch, Levels.spaced(fine), STEP) if usable else _exact(patch)
    return _closed_loop(patch, own, 2 * int(min(max(room // own.unit, 0), 2**44)) + 1)


def _slopes(patch: Patch) -> Slopes | None:
    terrain = patch.plan.terrain
    if patch.plan.target == RMS_HEIGHT or terrain.spacing is None:
        return None
    spacing = terrain.spacing.window(patch.window)
    return Slopes(patch.z, spacing.dx / terrain.metres, spacing.dy / terrain.metres)


def _stretch(plan: Plan, slopes: Slopes | None) -> float:
    """Return a tile's step for a coarseness of 1, so that all tiles err alike in slope."""
    if slopes is None or plan.terrain.spacing is None:
        return 1.0
    return slopes.run * plan.terrain.metres / (2 * plan.terrain.spacing.cell) / slopes.gain


def _share(for_slope: bool, octave: int, plane: int) -> float:
    factor, floor = _FOR_SLOPE if for_slope else _FOR_HEIGHT
    return max(factor ** (octave + (plane == 1) / 2), floor)


def lossy(plan: Plan, item: tuple[Window, float]) -> Coded:
    """Code a tile at a coarseness: about the finest pass's step, in stored units."""
    window, coarseness = item
    patch = Patch(plan, window)
    if not len(patch.known):
        return patch.finish(patch.bare, None)
    slopes = _slopes(patch)
    step = coarseness * _stretch(plan, slopes)
    if step / STEP <= max(_largest(patch) / MAX_LEVEL, _MIN_UNIT):
        return _exact(patch)
    scale = patch.bounded(Levels.spaced(step / STEP))
    wanted = _wanted(patch, scale)
    ground, found = quantise(
        wanted,
        patch.hidden,
        lambda octave, plane: round(STEP * _share(slopes is not None, octave, plane)),
        _ROUNDING,
    )
    # Single precision could not hold larger residuals, and moving them would gain nothing.
    if min(window.shape) >= tuning.MIN_SIDE and 0 < np.abs(ground.residuals[1:, 1::2]).max() < 1e6:
        cost = (
            slopes.metric(step, patch.hidden) if slopes else metric.of_height(window.shape, patch.hidden)
        )
        ground, found = tuning.tune(ground, found, wanted, cost, patch.hidden, STEP, plan.sweeps)
    return patch.finish(replace(patch.bare, ground=ground, levels=scale), found)


@dataclass(frozen=True, eq=False)
class Forecast:
    """Roughly how a tile's size and error follow the coarseness, from its residuals' sizes."""

    #: The bytes of the voids and flats.
    fixed: int
    flat_bytes: int
    #: The number of cells that have a slope.
    sloping: int
    #: Sizes of residuals, how many have each, and what a squared error in them weighs.
    sizes: NDArray[np.float64]
    counts: NDArray[np.float64]
    weights: NDArray[np.float64]

    def bytes(self, coarseness: float) -> float:
        bits = np.log2(np.hypot(1, 4 * self.sizes / coarseness))
        return self.fixed + 60 + float((self.counts * bits).sum()) / 8

    def squares(self, coarseness: float) -> float:
        noise = 0.35 * coarseness
        return float((self.weights * (self.sizes * (noise / np.hypot(self.sizes, noise))) ** 2).sum())


def forecast(plan: Plan, window: Window) -> Forecast:
    patch = Patch(plan, window)
    slopes, flat = _slopes(patch), patch.bare.flats
    fixed = len(tile.write(patch.bare))
    dry = replace(patch.bare, flats=flat._replace(mask=np.zeros_like(flat.mask)))
    flat_bytes = fixed - len(tile.write(dry)) if len(flat.values) else 0
    counts, weights, unit = np.zeros(128), np.zeros(128), 1.0
    if len(patch.known):
        scale = Levels.spaced(max(_largest(patch) / MAX_LEVEL * 2, _MIN_UNIT))
        residuals = quantise(_wanted(patch, scale), patch.hidden, lambda *_: 1)[0].residuals
        stretch = _stretch(plan, slopes)
        unit = scale.unit / stretch
        for octave, plane in lattice.passes(window.shape):
            share = _share(slopes is not None, octave, plane)
            sizes = np.abs(lattice.cells(residuals, octave, plane)).astype(np.float32)
            bins = (2 * np.log2(sizes[sizes > 4] / np.float32(share))).astype(np.intp)
            seen = np.bincount(np.minimum(bins.ravel(), 127), minlength=128)
            reach = math.degrees(slopes.gain / slopes.run) if slopes else 2.0**octave
            counts += seen
            weights += seen * (share * stretch * reach) ** 2
    (used,) = counts.nonzero()
    sloping = int(np.count_nonzero(slopes.known)) if slopes else 0
    sizes = unit * 2 ** (used / 2 + 0.25)
    return Forecast(fixed, flat_bytes, sloping, sizes, counts[used], weights[used])

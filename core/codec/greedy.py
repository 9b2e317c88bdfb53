"""Method 1's encoder: the greedy points of Xie, Franklin and Tracy, with or without slope pairs."""

from __future__ import annotations

import math
from dataclasses import replace
from typing import Callable

import numpy as np

from ..errors import InputError, arg
from ..numerics.slope import slope
from ..odetlap.keypoints.selection import Round, Selector
from ..tiles.runner import Runner
from ..tiles.window import Window
from . import points, tile
from .container import RATIO, RMS_HEIGHT, RMS_SLOPE, Entry
from .levels import MAX_LEVEL, MIN_UNIT, Levels
from .points import StoredPoints
from .promises import Coded, Promise, TilePatch
from .tile import StoredTile

#: The step of the stored heights, in RMS height errors. Finer ones cost more than they gain.
_STEP = 1.4
#: Another decoder's surface differs slightly, and its error must be within the target too.
_MARGIN = 0.998
#: The search for the number of points ends within this share of a size, or of a sum of squares.
_SIZE_SLACK, _SQUARES_SLACK = 0.005, 0.04
_MAX_HEIGHT = 1e30


def _footprint(data: bytes) -> int:
    return Entry(0, len(data), 0).footprint


class _Choice:
    """One greedy sequence of points, of which any beginning makes a file."""

    def __init__(self, patch: TilePatch, pairs: bool, runner: Runner) -> None:
        terrain = patch.plan.terrain
        self._patch, self._runner, self._by_size = patch, runner, patch.plan.target == RATIO
        dx, dy = terrain.spacing.typical if terrain.spacing else (1.0, 1.0)
        aspect = np.clip(dy / dx, 1 / points.MAX_ASPECT, points.MAX_ASPECT)
        self._aspect = round(float(aspect) * points.ASPECT_UNIT)
        low, high = map(float, patch.range)
        # The solver works partly in single precision, so it is given heights from 0 to 1.
        self._low, self._relief = low, (high - low) or abs(low) or 1.0
        self._finest = max(
            2 * points.STEP * max(patch.largest / MAX_LEVEL, MIN_UNIT), self._relief * 1e-7
        )
        z = (patch.z[1:-1, 1:-1] - low) / self._relief
        if patch.hidden is not None:
            z[patch.hidden] = np.nan
        self._selector = Selector(
            z,
            points.spacing(self._aspect, len(z)),
            points.SETTINGS,
            by_slope=pairs,
            z_factor=min(self._relief * terrain.metres / dx, 1e30),
        )

    def _tile(self, made: Round, count: int, step: float) -> StoredTile:
        scale = self._patch.bounded(Levels.spaced(max(step, self._finest) / points.STEP))
        step, samples = scale.unit * points.STEP, made.samples[:count]
        shape = self._patch.window.shape
        cells = (samples.row * shape[1] + samples.col).astype(np.int64)
        order = np.argsort(cells)
        heights = np.rint((samples.z[order] * self._relief + self._low) / step).astype(np.int64)
        rises = np.full((2, count), np.nan) if samples.rises is None else samples.rises[:, order]
        paired = np.flatnonzero(~np.isnan(rises[0]))
        steps = np.rint(rises[:, paired] * (self._relief / step)).astype(np.int64)
        ground = StoredPoints(shape, self._aspect, cells[order], heights, paired, steps)
        return replace(self._patch.bare, ground=ground, levels=scale)

    def _cost(self, coded: Coded) -> float:
        return _footprint(coded.data) if self._by_size else coded.squares

    def _step(self, made: Round) -> float:
        return _STEP * made.height_error.rms * self._relief

    def _grow(self, limit: float, beaten: float) -> tuple[Round, Round] | None:
        """Return the rounds on either side of the limit, or None once `beaten` bytes are passed."""
        before = made = self._selector.first(
            at_most=max(limit / 8, 1) if self._by_size else math.inf
        )
        first = 0.0
        while True:
            step = self._step(made)
            rough = self._tile(made, len(made.samples), step)
            if self._by_size:
                left = limit / _footprint(tile.write(self._patch.with_shore(rough)))
            else:
                found = (made.solution.surface * self._relief + self._low) / rough.levels.unit
                coded = self._patch.finish(rough, np.rint(found).astype(np.int64))
                # Rounding the heights adds to the error, so only a near result is worth solving.
                if coded.squares <= limit:
                    coded = self._patch.finish(rough, None)
                left = coded.squares / limit if limit else math.inf if coded.squares else 0.0
                if left > 1 and len(coded.data) > beaten:
                    return None
            first = first or left
            self._runner.tick(
                0.8 * (1 - math.log(left) / math.log(first)) if 1 < left < first else 0
            )
            after = self._selector.after(made) if left > 1 else None
            if after is None:
                return before, made
            before, made = made, after

    def best(self, limit: float, beaten: float = math.inf) -> Coded | None:
        """Return the file nearest to the limit: within it, if any is."""
        rounds = self._grow(limit, beaten)
        if rounds is None:
            return None
        before, made = rounds
        step = self._step(made if before is made or not self._by_size else before)
        slack = _SIZE_SLACK if self._by_size else _SQUARES_SLACK
        tried: dict[int, Coded] = {}

        def within(count: int) -> bool:
            self._runner.tick(0.8 + 0.03 * min(len(tried), 6))
            tried[count] = self._patch.finish(self._tile(made, count, step), None)
            return self._cost(tried[count]) <= limit

        # A size is met by few points, and an error by many.
        good, bad = len(made.samples), len(before.samples) * (before is not made)
        if self._by_size:
            good, bad = len(before.samples), len(made.samples) + 1
            while not within(good) and good > 1:
                good, bad = good // 2, good
        elif not within(good):
            return tried[good]
        while abs(good - bad) > 1 and 0 <= 1 - self._cost(tried[good]) / (limit or 1) > slack:
            middle = (good + bad) // 2
            good, bad = (middle, bad) if within(middle) else (good, middle)
        return tried[good]


def _code(plan: Promise, limit: Callable[[int], float], runner: Runner) -> Coded:
    terrain = plan.terrain
    patch = TilePatch(plan, Window.whole(terrain.shape))
    if not len(patch.known):
        return patch.finish(patch.bare, None)
    sloping = 0
    if terrain.spacing is not None:
        with np.errstate(over="ignore"):
            sloping = int(np.isfinite(slope(patch.z[1:-1, 1:-1], terrain.spacing)).sum())
    if plan.target == RMS_SLOPE and not sloping:
        raise InputError(
            f"No cell has the four neighbours that a slope needs. Choose another {arg.TARGET}."
        )
    most = limit(sloping) * (1 if plan.target == RATIO else _MARGIN)
    by_size = plan.target == RATIO

    def rank(coded: Coded) -> tuple[float, float]:
        if by_size:
            return max(_footprint(coded.data) - most, 0), coded.squares
        return max(coded.squares - most, 0), len(coded.data)

    made: list[Coded] = []
    kinds = (False,) if plan.target == RMS_HEIGHT or not sloping else (False, True)
    for pairs in kinds:
        stage = runner.stage(pairs / len(kinds), (pairs + 1) / len(kinds))
        beaten = min((len(coded.data) for coded in made if not rank(coded)[0]), default=math.inf)
        made += filter(None, [_Choice(patch, pairs, stage).best(most, beaten)])
    return min(made, key=rank)


def require_size(shape: tuple[int, int]) -> None:
    rows, cols = shape
    if rows * cols > points.MAX_CELLS or min(rows, cols) < 2:
        raise InputError(
            "Greedy points (method 1) hold the DEM in memory, and take from 2 × 2 up to a limit of "
            f"{points.MAX_CELLS:,} cells. This DEM has {rows:,} × {cols:,}. Choose coarse to fine "
            "(method 0), which takes any size."
        )


def code(plan: Promise, limit: Callable[[int], float], runner: Runner) -> Coded:
    """Code the whole terrain as one tile, with slope pairs if they give the better file.

    `limit` turns the number of cells that have a slope into the bytes or squared errors allowed.
    """
    if max(map(abs, plan.terrain.limits)) > _MAX_HEIGHT:
        raise InputError(
            f"Greedy points (method 1) take heights of up to {_MAX_HEIGHT:g}. Mark the larger "
            "values as voids, or choose coarse to fine (method 0)."
        )
    # The work runs on another thread, so that a cancel never waits for it.
    done = [0.0]
    watch = Runner(lambda _: runner.tick(max(done)))
    return watch.call(lambda: _code(plan, limit, Runner(done.append)))

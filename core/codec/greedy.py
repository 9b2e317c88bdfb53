"""Method 1's encoder: the greedy points of Xie, Franklin and Tracy, with or without slope pairs."""

from __future__ import annotations

import math
from dataclasses import replace
from typing import Callable, NamedTuple, cast

import numpy as np

from ..errors import InputError, arg
from ..numerics.slope import slope
from ..odetlap.keypoints.selection import WASTEFUL, Round, Selector
from ..tiles.runner import Runner
from ..tiles.window import Window
from . import levels, points, tile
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
#: The share of a strict run's progress that goes on trying the default rounds.
_TRIAL = 0.3


class Chosen(NamedTuple):
    """A file's one tile, and the tiles of the rounds that led to it. The last is its own."""

    coded: Coded
    rounds: list[StoredTile]


def _footprint(data: bytes) -> int:
    return Entry(0, len(data), 0).footprint


def _unrounded(patch: TilePatch, finest: float) -> Levels | None:
    """Return levels whose step holds every height, as 1 holds integers and 0.01 centimetres."""
    own = replace(levels.exact(patch.known), gain=1)
    if not own.scaled or own.unit < finest:
        return None
    held = (own.values(own.of(patch.known), patch.known.dtype) == patch.known).all()
    return replace(own, exponent=own.exponent - int(math.log2(points.STEP))) if held else None


class _Choice:
    """One greedy sequence of points, of which any beginning makes a file."""

    def __init__(
        self, patch: TilePatch, runner: Runner, *, pairs: bool, by_size: bool, strict: bool
    ) -> None:
        terrain = patch.plan.terrain
        self._patch, self._runner, self._by_size, self._strict = patch, runner, by_size, strict
        self._rounds: list[StoredTile] = []
        dx, dy = terrain.spacing.typical if terrain.spacing else (1.0, 1.0)
        aspect = np.clip(dy / dx, 1 / points.MAX_ASPECT, points.MAX_ASPECT)
        self._aspect = round(float(aspect) * points.ASPECT_UNIT)
        low, high = map(float, patch.range)
        # The solver works partly in single precision, so it is given heights from 0 to 1.
        self._low, self._relief = low, (high - low) or abs(low) or 1.0
        self._finest = max(
            2 * points.STEP * max(patch.largest / MAX_LEVEL, MIN_UNIT), self._relief * 1e-7
        )
        self._own = _unrounded(patch, self._finest) if strict else None
        z = (patch.z[1:-1, 1:-1] - low) / self._relief
        if patch.hidden is not None:
            z[patch.hidden] = np.nan
        self._selector = Selector(
            z,
            points.spacing(self._aspect, len(z)),
            points.SETTINGS,
            by_slope=pairs,
            strict=strict,
            z_factor=min(self._relief * terrain.metres / dx, 1e30),
        )

    def _tile(self, made: Round, count: int, step: float) -> StoredTile:
        spaced = self._own or Levels.spaced(max(step, self._finest) / points.STEP)
        scale = self._patch.bounded(spaced)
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
        return 0.0 if self._strict else _STEP * made.height_error.rms * self._relief

    def _whole(self, made: Round) -> StoredTile:
        return self._tile(made, len(made.samples), self._step(made))

    def _size(self, made: StoredTile) -> int:
        return _footprint(tile.write(self._patch.with_shore(made)))

    def _first(self, limit: float) -> Round:
        if not self._by_size:
            return self._selector.first()
        if not self._strict:
            return self._selector.first(at_most=max(limit / 8, 1))
        # A grid that does not fit is made wider, since half of one would be no round.
        made = self._selector.first()
        while (size := self._size(self._whole(made))) > limit and len(made.samples) > 1:
            made = self._selector.first(at_most=max(0.95 * len(made.samples) * limit / size, 1))
        return made

    def _grow(self, limit: float, beaten: float) -> tuple[Round, Round] | None:
        """Return the rounds on either side of the limit, or None once `beaten` bytes are passed."""
        before = made = self._first(limit)
        first = 0.0
        while True:
            rough = self._whole(made)
            self._rounds.append(rough)
            if self._by_size:
                left = limit / self._size(rough)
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

    def _ending(self, coded: Coded, last: StoredTile) -> Chosen:
        earlier = [each for each in self._rounds if each.point_count < last.point_count]
        return Chosen(coded, [*earlier, last])

    def _whole_round(self, limit: float) -> Chosen:
        """Stop at the first round that meets the error, or at the last that fits the size."""
        *earlier, last = self._rounds
        if self._by_size and earlier and self._size(last) > limit:
            last = earlier.pop()
        coded = self._patch.finish(last, None)
        # Cells that had to be stored apart may have taken the room.
        while self._by_size and earlier and self._cost(coded) > limit:
            last = earlier.pop()
            coded = self._patch.finish(last, None)
        return self._ending(coded, last)

    def best(self, limit: float, beaten: float = math.inf) -> Chosen | None:
        """Return the file nearest to the limit: within it, if any is."""
        rounds = self._grow(limit, beaten)
        if rounds is None:
            return None
        if self._strict:
            return self._whole_round(limit)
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
            return self._ending(tried[good], self._tile(made, good, step))
        while abs(good - bad) > 1 and 0 <= 1 - self._cost(tried[good]) / (limit or 1) > slack:
            middle = (good + bad) // 2
            good, bad = (middle, bad) if within(middle) else (good, middle)
        return self._ending(tried[good], self._tile(made, good, step))


def _best(
    patch: TilePatch,
    kinds: tuple[bool, ...],
    most: float,
    runner: Runner,
    *,
    by_size: bool,
    strict: bool = False,
    beaten: float = math.inf,
) -> Chosen | None:
    """Try each of `kinds`: without slope pairs, or with. None if all pass `beaten` bytes."""

    def rank(chosen: Chosen) -> tuple[float, float]:
        coded = chosen.coded
        if by_size:
            return max(_footprint(coded.data) - most, 0), coded.squares
        return max(coded.squares - most, 0), len(coded.data)

    made: list[Chosen] = []
    for index, pairs in enumerate(kinds):
        stage = runner.stage(index / len(kinds), (index + 1) / len(kinds))
        least = min([beaten, *(len(each.coded.data) for each in made if not rank(each)[0])])
        choice = _Choice(patch, stage, pairs=pairs, by_size=by_size, strict=strict)
        made += filter(None, [choice.best(most, least)])
        del choice
    return min(made, key=rank, default=None)


def _waste(
    patch: TilePatch, kinds: tuple[bool, ...], size: int, aim: float, overhead: int, runner: Runner
) -> None:
    """Try the default rounds, and warn if they reach `aim` in far fewer bytes than `size`."""
    room = size / WASTEFUL - overhead
    usual = _best(patch, kinds, aim, runner, by_size=False, beaten=room) if room > 0 else None
    if usual and usual.coded.squares <= aim and (less := _footprint(usual.coded.data)) <= room:
        kept = "keep slope as well" if patch.plan.target == RATIO else "meet the target"
        runner.warn(
            f"The paper's steps do badly on this DEM: their file has {size:,} bytes. With "
            f"{arg.STRICT} off, greedy points {kept} in about {less + overhead:,}."
        )


def _code(
    plan: Promise, limit: Callable[[int], float], overhead: int, strict: bool, runner: Runner
) -> Chosen:
    terrain = plan.terrain
    patch = TilePatch(plan, Window.whole(terrain.shape))
    if not len(patch.known):
        return Chosen(patch.finish(patch.bare, None), [])
    sloping = 0
    if terrain.spacing is not None:
        with np.errstate(over="ignore"):
            sloping = int(np.isfinite(slope(patch.z[1:-1, 1:-1], terrain.spacing)).sum())
    if plan.target == RMS_SLOPE and not sloping:
        raise InputError(
            f"No cell has the four neighbours that a slope needs. Choose another {arg.TARGET}."
        )
    by_size = plan.target == RATIO
    most = limit(sloping) * (1 if by_size else _MARGIN)
    kinds = (False,) if plan.target == RMS_HEIGHT or not sloping else (False, True)
    stage, tried = runner.stage(0, 1 - _TRIAL * strict), kinds[-1:] if strict else kinds
    made = cast(Chosen, _best(patch, tried, most, stage, by_size=by_size, strict=strict))
    size, squares = _footprint(made.coded.data), made.coded.squares
    if strict and (size <= most and squares > 0 if by_size else squares <= most):
        aim = squares if by_size else most
        _waste(patch, kinds, size + overhead, aim, overhead, runner.stage(1 - _TRIAL, 1))
    return made


def require_size(shape: tuple[int, int]) -> None:
    rows, cols = shape
    if rows * cols > points.MAX_CELLS or min(rows, cols) < 2:
        raise InputError(
            "Greedy points (method 1) hold the DEM in memory, and take from 2 × 2 up to a limit of "
            f"{points.MAX_CELLS:,} cells. This DEM has {rows:,} × {cols:,}. Choose coarse to fine "
            "(method 0), which takes any size."
        )


def code(
    plan: Promise, limit: Callable[[int], float], overhead: int, strict: bool, runner: Runner
) -> Chosen:
    """Code the whole terrain as one tile, with slope pairs if they give the better file.

    `limit` turns the number of cells that have a slope into the bytes or squared errors allowed.
    `overhead` is what the file holds besides the tile. If `strict`, the rounds are the paper's and
    are whole, no height is rounded, and a ratio or a slope target always has slope pairs.
    """
    if max(map(abs, plan.terrain.limits)) > _MAX_HEIGHT:
        raise InputError(
            f"Greedy points (method 1) take heights of up to {_MAX_HEIGHT:g}. Mark the larger "
            "values as voids, or choose coarse to fine (method 0)."
        )
    # The work runs on another thread, so that a cancel never waits for it.
    done = [0.0]
    warnings: list[str] = []
    watch = Runner(lambda _: runner.tick(max(done)))
    inner = Runner(done.append, warn=warnings.append)
    made = watch.call(lambda: _code(plan, limit, overhead, strict, inner))
    for message in warnings:
        runner.warn(message)
    return made

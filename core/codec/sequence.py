"""One greedy sequence of points, grown until the file that it makes meets a limit."""

from __future__ import annotations

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..numerics.arrays import NDArray
from ..odetlap.keypoints.selection import Round, Selector
from ..tiles.runner import Runner
from . import levels, points, tile
from .container import Entry
from .levels import MAX_LEVEL, MIN_UNIT, Levels
from .points import StoredPoints
from .promises import Coded, TilePatch
from .tile import StoredTile

#: The step of the stored heights, in RMS height errors. Finer ones cost more than they gain.
_STEP = 1.4
#: The search for the number of points ends within this share of a size, or of a sum of squares.
_SIZE_SLACK, _SQUARES_SLACK = 0.005, 0.04


class Chosen(NamedTuple):
    """A file's one tile, and the tiles of the rounds that led to it. The last is its own."""

    coded: Coded
    rounds: list[StoredTile]


def footprint(data: bytes) -> int:
    """Return the bytes of a tile with its entry in the index."""
    return Entry(0, len(data), 0).footprint


def _unrounded(known: NDArray, finest: float) -> Levels | None:
    """Return levels whose step holds every height: 1, or 0.01, or the last bit of the least."""
    last_bit = math.frexp(float(np.spacing(np.abs(known).min())))[1] - 1
    for own in (replace(levels.exact(known), gain=1), Levels(True, exponent=last_bit)):
        usable = own.scaled and own.unit >= finest
        if usable and (own.values(own.of(known), known.dtype) == known).all():
            return replace(own, exponent=own.exponent - int(math.log2(points.STEP)))
    return None


class PointSequence:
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
        self._own = _unrounded(patch.known, self._finest) if strict else None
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
        return footprint(coded.data) if self._by_size else coded.squares

    def _step(self, made: Round) -> float:
        return 0.0 if self._strict else _STEP * made.height_error.rms * self._relief

    def _whole(self, made: Round) -> StoredTile:
        return self._tile(made, len(made.samples), self._step(made))

    def _size(self, made: StoredTile) -> int:
        return footprint(tile.write(self._patch.with_shore(made)))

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

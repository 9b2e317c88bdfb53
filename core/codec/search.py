"""Finds the coarseness at which the tiles together just meet a size or a sum of squared errors.

A forecast gives the first guess. Tiles are then coded in growing batches, each of which corrects
the forecast for the next, and each tile of the last batch is steered to its share of what is left.
So a DEM is as a rule coded once. Where steering fails, as on tiny or nearly exact tiles, a search
on a few tiles takes up the rest. Nothing depends on the number of threads or workers.
"""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from ..tiles.runner import Runner
from ..tiles.window import Window
from . import encoder, forecast
from .container import RATIO, RMS_SLOPE, Entry
from .encoder import Order
from .promises import MAX_TUNING_THREADS, Coded, Promise, few_threads
from .spool import Spool
from .steering import Aim

#: The share of the tiles that is coded after each batch.
_BATCHES = (1 / 32, 1 / 8, 1 / 2, 7 / 8, 1)
#: A tile is coded again if its coarseness is this far from the others', as a logarithm.
_UNEVEN = 0.12
#: The search ends within these shares of a size, or of a sum of squares. Costs jump a little from
#: level to level, so it asks for the first at the start, and relents towards the second.
_SIZE_SLACK, _SQUARES_SLACK = (0.008, 0.035), (0.025, 0.08)
_RELENT = 1.45
#: Levels run from far under a double's rounding of the relief to well over the relief itself.
_BELOW_RELIEF, _ABOVE_RELIEF = 45, 6
#: Halvings that narrow that range to a twentieth of `_NARROWEST`.
_HALVINGS = 18
#: Up to so many cells are one batch, in which each tile finds its own step.
_FEW_CELLS = 3e6
#: Steering ends within these shares of a size, or of a sum of squares.
_SIZE_BAND, _SQUARES_BAND = 0.003, 0.012
#: It leaves this share for what it only estimates, or the second if that is the slope along seams.
_SPARE, _SEAMS = 0.0005, 0.003
#: A tile whose cost follows its step less than this, as logarithms, cannot be steered.
_STIFF = 0.03
#: A file of up to so many bytes is tried again, at this change of level.
_REDRAWS = ((8000, -0.03), (1000, 0.03))
#: The share of the progress that coding every tile once takes.
_ONCE = 0.95
#: The last search codes about so many cells in all, which is seconds, in so many trials.
_TRIAL_CELLS, _TRIALS = 3e6, (7, 40)
#: The least step of level, which grows fourfold until the limit is passed, and that from an exact
#: file, whose cost gives no hint.
_FIRST_STRIDE, _EXACT_STRIDE = 0.01, 0.4
#: Levels this close give the same file but for jumps. Beside an exact file it is wider.
_NARROWEST, _NARROWEST_EXACT = 0.004, 0.02
#: Costs move smoothly above so many cells, so there is no better jump to look for.
_SMOOTH_CELLS = 500_000
#: The gap, in size and in squares, at which all tiles are coded again. A lesser one takes its
#: share of them, so that no tile's level need move far.
_SIZE_GAP, _SQUARES_GAP = 0.04, 0.15
_GOLDEN = (math.sqrt(5) - 1) / 2


class _Made(NamedTuple):
    entry: Entry
    #: The bytes that the tile adds to the file if the target is a ratio, else its squared errors.
    cost: float
    exact: bool
    #: The logarithm of the coarseness; infinite for the tile's smallest form.
    level: float = math.inf


class _Trial(NamedTuple):
    level: float
    cost: float
    exact: bool


def _done(passes: float) -> float:
    """More passes than one are rare, and their number is not known, so the bar nears its end."""
    return _ONCE * passes if passes <= 1 else 1 - (1 - _ONCE) / passes


class Search:
    def __init__(
        self, plan: Promise, windows: Sequence[Window], spool: Spool, runner: Runner
    ) -> None:
        self._plan, self._windows, self._spool = plan, windows, spool
        self._by_size = plan.target == RATIO
        self._slack, self._widest = _SIZE_SLACK if self._by_size else _SQUARES_SLACK
        self._forecasts, self._least = [], []
        for told, least in runner.map(partial(forecast.survey, plan), windows):
            self._forecasts.append(told)
            self._least.append(self._kept(least, math.inf))
        self._made = list(self._least)
        #: The tiles that have anything to lose, in an order that spreads each batch over the DEM.
        self._open = [tile for tile, made in enumerate(self._made) if not made.exact]
        self._open.sort(key=lambda tile: tile * _GOLDEN % 1)
        low, high = plan.terrain.limits
        top = math.log(min(max(high - low, 1e-280), 1e280))
        self._ends = top - _BELOW_RELIEF, top + _ABOVE_RELIEF
        self._runner, self._work = runner, 0.0
        #: The number of cells that have a slope.
        self.sloping = sum(told.sloping for told in self._forecasts)

    @property
    def entries(self) -> list[Entry]:
        return [made.entry for made in self._made]

    def _kept(self, coded: Coded, level: float) -> _Made:
        entry = self._spool.add(coded.data)
        return _Made(entry, entry.footprint if self._by_size else coded.squares, coded.exact, level)

    def _cost(self, tiles: Iterable[int] | None = None) -> float:
        return sum(self._made[t].cost for t in (range(len(self._made)) if tiles is None else tiles))

    def _code(
        self, tiles: Iterable[int], level: float, aims: Mapping[int, Aim] | None = None
    ) -> None:
        tiles, aims, cells = sorted(tiles), aims or {}, self._cells(self._open)
        orders = [Order(self._windows[tile], math.exp(level), aims.get(tile)) for tile in tiles]

        def work() -> float:
            return self._work + sum(order.done * order.window.cells for order in orders) / cells

        runner = few_threads(self._runner, MAX_TUNING_THREADS)
        watch = replace(runner, progress=lambda _: runner.tick(_done(work())))
        jobs = watch.map(partial(encoder.lossy, self._plan), orders)
        for index, (coded, coarseness) in enumerate(jobs):
            ended, orders[index].done = math.log(coarseness) if aims else level, 1.0
            self._made[tiles[index]] = self._kept(coded, ended)
        self._work = work()

    def _cells(self, tiles: Iterable[int]) -> int:
        return sum(self._windows[tile].cells for tile in tiles)

    def _told(self, tile: int, level: float) -> float:
        told = self._forecasts[tile]
        return (told.bytes if self._by_size else told.squares)(math.exp(level))

    def _trust(self, tiles: Sequence[int]) -> list[float]:
        """Return the factors by which to correct some forecasts, from what is coded so far."""
        coded = [tile for tile in self._open if math.isfinite(self._made[tile].level)]
        told = {tile: self._told(tile, self._made[tile].level) for tile in coded}
        usual = (self._cost(coded) or 1.0) / (sum(told.values()) or 1.0) if self._cost(coded) else 1
        return [
            self._made[tile].cost / told[tile]
            if told.get(tile) and self._made[tile].cost
            else usual
            for tile in tiles
        ]

    def _level_for(self, tiles: Sequence[int], cost: float) -> float:
        """Forecast the level at which some tiles will cost so much."""
        trust, (low, high) = self._trust(tiles), self._ends
        for _ in range(_HALVINGS):
            self._runner.tick(_done(self._work))
            level = (low + high) / 2
            over = sum(k * self._told(tile, level) for k, tile in zip(trust, tiles)) > cost
            low, high = (level, high) if over == self._by_size else (low, level)
        return level

    def _left(self, tiles: Sequence[int], cost: float) -> float:
        """Return what the other tiles leave of a cost."""
        return cost - self._cost() + self._cost(tiles)

    def _aims(self, tiles: Sequence[int], level: float, limit: float) -> dict[int, Aim]:
        """Share among some tiles what the others leave of the limit, as they would at a level."""
        told = [k * self._told(tile, level) for k, tile in zip(self._trust(tiles), tiles)]
        spare = _SEAMS if len(self._made) > 1 and self._plan.target == RMS_SLOPE else _SPARE
        width = _SIZE_BAND if self._by_size else _SQUARES_BAND
        low, high = (self._left(tiles, limit * (1 - spare - part)) for part in (width, 0))
        unsure, aims = len(tiles) == len(self._open), {}
        for tile, cost in zip(tiles, told):
            finer, coarser = (self._told(tile, level + step) for step in (-0.1, 0.1))
            if low > 0 and min(finer, coarser) > 0 and sum(told) + finer + coarser < math.inf:
                elasticity, share = math.log(coarser / finer) / 0.2, cost / sum(told)
                size = int(min(share * high, 2**40))
                index = Entry(0, size, 0).footprint - size if self._by_size else 0
                if abs(elasticity) > _STIFF and share * low > index:
                    aims[tile] = Aim(share * low - index, share * high - index, elasticity, unsure)
        return aims

    def _spread(self, limit: float) -> None:
        """Code every open tile at about the right level, the last of them to fill the limit."""
        aim, few = limit * (1 - self._slack / 4), self._cells(self._open) <= _FEW_CELLS
        for share in (1,) if few else _BATCHES:
            even = self._level_for(self._open, self._left(self._open, aim))
            away = {tile: abs(self._made[tile].level - even) for tile in self._open}
            stale = [tile for tile in self._open if away[tile] > _UNEVEN]
            count = MAX_TUNING_THREADS * math.ceil(share * len(self._open) / MAX_TUNING_THREADS)
            if count >= len(self._open):
                break
            if due := set(self._open[:count]).intersection(stale):
                level = self._level_for(stale, self._left(stale, aim))
                self._code(due, float(np.clip(level, even - _UNEVEN, even + _UNEVEN)))
        # The last tiles must be enough to take up what the others missed.
        order, count = sorted(self._open, key=lambda tile: -away[tile]), max(len(stale), 1)
        while True:
            last, count = order[:count], count + 1 + count // 4
            level = self._level_for(last, self._left(last, aim))
            if abs(level - even) <= _UNEVEN or len(last) == len(order):
                break
        self._code(last, level, self._aims(last, level, limit))

    def _close(self, made: Sequence[_Made], limit: float, slack: float) -> bool:
        cost, exact = sum(each.cost for each in made), all(each.exact for each in made)
        return cost <= limit and ((exact and self._by_size) or cost >= limit * (1 - slack))

    def _settle(self, tiles: Sequence[int], limit: float) -> None:
        """Search for one level for some tiles. Keeps the dearest result within the limit."""
        others = self._cost() - self._cost(tiles)
        aim = max(limit * (1 - self._slack / 2) - others, 0.0)
        dearer = -1 if self._by_size else 1
        best = list(self._made) if self._cost() <= limit else None
        cells = self._cells(tiles)
        under = over = None
        level, stride, misses = self._level_for(tiles, aim), _FIRST_STRIDE, 0
        for trial in range(int(np.clip(_TRIAL_CELLS / cells, *_TRIALS))):
            self._code(tiles, level)
            cost, exact = self._cost(tiles), all(self._made[tile].exact for tile in tiles)
            if self._cost() <= limit and (
                best is None
                or (exact and self._by_size)
                or self._cost() > sum(m.cost for m in best)
            ):
                best = list(self._made)
            if best and self._close(best, limit, min(self._slack * _RELENT**trial, self._widest)):
                break
            if not misses:
                if self._cost() > limit:
                    over = _Trial(level, cost, exact)
                else:
                    under = _Trial(level, cost, exact)
            if under is None or over is None:
                if level in self._ends and trial:
                    break
                towards = dearer if over is None else -dearer
                wished = _EXACT_STRIDE if exact else towards * (self._level_for(tiles, aim) - level)
                level = float(np.clip(level + towards * max(wished, stride), *self._ends))
                stride *= 4
            elif abs(over.level - under.level) > (_NARROWEST_EXACT if under.exact else _NARROWEST):
                part = 0.5 if under.exact else (aim - under.cost) / (over.cost - under.cost)
                level = under.level + float(np.clip(part, 0.1, 0.9)) * (over.level - under.level)
            elif cells > _SMOOTH_CELLS or under.exact:
                break
            else:
                # A file of few residuals changes by jumps, and a level nearby may jump better.
                misses += 1
                level = under.level + _FIRST_STRIDE * misses * (misses * _GOLDEN % 1 - 0.5)
        self._made = best or self._made

    def _redraw(self, limit: float) -> None:
        """The size of a small file is partly chance, so try nearby steps for a smaller one."""
        (tile,) = self._open
        best = first = self._made[tile]
        if first.exact or not math.isfinite(first.level):
            return
        for level in (first.level + shift for most, shift in _REDRAWS if first.entry.size <= most):
            aims = self._aims([tile], level, limit).items()
            self._code([tile], level, {key: aim._replace(unsure=False) for key, aim in aims})
            fits = self._close(self._made, limit, self._widest)
            if fits and self._made[tile].entry.size < best.entry.size:
                best = self._made[tile]
            self._made[tile] = best

    def meet(self, limit: float, runner: Runner) -> None:
        """Bring the cost as near to `limit` as possible without passing it.

        If nothing is within the limit, the tiles are left in their smallest forms.
        """
        self._runner, self._work = runner, 0.0
        if (sum(made.cost for made in self._least) > limit) == self._by_size or not self._open:
            self._made = list(self._least)
            return

        if limit > 0:
            self._spread(limit)
            gap = abs(self._cost() / limit - 1 + self._slack / 2)
            whole = _SIZE_GAP if self._by_size else _SQUARES_GAP
            count = math.ceil(len(self._open) * min(gap / whole, 1))
            dearest = sorted(self._open, key=lambda tile: -self._made[tile].cost)
            slack = self._slack
            while not self._close(self._made, limit, slack):
                self._settle(dearest[: max(count, 1)], limit)
                slack = self._widest
                if count >= len(dearest):
                    break
                count = 4 * max(count, 1)
            if not self._by_size and len(self._open) == 1:
                self._redraw(limit)
        if self._cost() > limit or not limit:
            if self._by_size:
                self._made = list(self._least)
            else:
                self._code(self._open, -math.inf)

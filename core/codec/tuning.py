"""Moves quantised residuals to lower the cost of the error plus that of the bits.

This is coordinate descent, half a pass at a time. Plain descent sticks at the first values that
no single move improves, so early sweeps let each residual lie between two whole numbers, at its
mean under a falling temperature (mean-field annealing).
"""

from __future__ import annotations

from dataclasses import replace
from functools import partial
from typing import Callable

import numpy as np

from ..numerics.arrays import NDArray
from ..tiles.runner import checkpoint
from . import entropy, lattice, residuals, surface
from .bounded import STEP
from .lattice import Sheet
from .linear import Linear, Single
from .metric import Metric, rises
from .quantise import Mask, solve
from .rans import Integers
from .surface import BITS, LevelSurface, Pass, Weights

#: A tile needs this many rows and columns to be tuned.
MIN_SIDE = 16
#: The price of a bit, in squared steps of cost, where slope counts and where only height does.
_FOR_SLOPE, _FOR_HEIGHT = 0.16, 0.14
#: Numbers of sweeps and the first temperature for each. It falls evenly to zero.
_HEATS = (2, 3, 6, 12), (0.25, 0.3, 0.38, 0.46)
_OVERSHOOT = 1.3
#: A tile is sparse if under this share of its cells has a residual.
_SPARSE = 0.1
#: Bits are priced anew after so many sweeps.
_REPRICE = 4
#: Residuals of this size and more are all priced alike.
_SIZES = 48
#: Up to so many of the finest octaves count as idle, if under this share of their residuals is set.
_MAX_IDLE, _RARE = 2, 0.02
_Colour = tuple[tuple[slice, slice], ...]
#: Cells of one colour lie far enough apart to be moved at once.
_COLOURS: tuple[_Colour, ...] = (
    (np.s_[::2, ::2], np.s_[1::2, 1::2]),
    (np.s_[::2, 1::2], np.s_[1::2, ::2]),
)
#: The residuals of the passes that are tuned.
State = dict[Pass, NDArray]


def fit_filter(values: Integers, wanted: Integers, metric: Metric) -> Weights:
    """Fit the last filter of the decoder, on evenly spread bands of rows."""
    rows, cols = values.shape
    taps = len(surface.FILTER_TAPS)
    gram, moments = np.eye(taps) * 1e-3, np.zeros(taps)
    for top in range(0, rows - 8, 32 * (1 + values.size // 200_000)):
        band = np.s_[top : top + 32]
        part = values[band]
        sheet = Sheet((len(part), cols), np.int64).fill(part, sloping=True)
        twice = 2 * sheet.shifted(0, 0)
        bends = np.array(
            [sheet.crop(a + b - twice, part.shape) for a, b in surface.filter_pairs(sheet)], Single
        )
        shown = np.ones(part.shape, Single) if metric.shown is None else metric.shown[band].copy()
        shown[:2] = shown[-2:] = 0
        slope = None if metric.slope is None else metric.slope[:, band]
        local = Metric(metric.height[band], slope, shown)
        pulls = np.array([local.pull(bend).astype(float) for bend in bends])
        gram += np.einsum("irc,jrc", pulls, bends.astype(float))
        moments += np.einsum("irc,rc", pulls, (wanted[band] - part).astype(float))
    gram += np.eye(taps) * 1e-6 * np.trace(gram)
    weights = np.clip(solve(gram, moments), -0.25, 0.25)
    return tuple(np.rint(weights * (1 << BITS)).astype(int).tolist())


def _stiffness(made: LevelSurface, metric: Metric, keys: list[Pass]) -> dict[Pass, NDArray]:
    """Estimate the cost of moving each residual alone by one level, from where it tells most."""
    side = 16 << max(octave for octave, _ in keys)
    linear, found = Linear(made, (side, side), keys[0][0] + 1), {}
    rows, cols = made.residuals.shape
    if metric.slope is not None:
        padded = np.pad(metric.slope, ((0, 0), (side, side), (side, side)), "edge")
    for octave, plane in keys:
        impulse = np.zeros((side >> octave + 1,) * 2, Single)
        impulse[4, 4] = 1
        bump = linear.forward({(octave, plane): impulse})
        total = lattice.cells(metric.height, octave, plane) * (bump**2).sum()
        if metric.slope is not None:
            right, down = rises(bump)
            kernel, energy = np.stack([right**2, 2 * right * down, down**2]), right**2 + down**2
            largest = np.argsort(-energy, axis=None)[: 12 << octave]
            kernel *= energy.sum() / energy.flat[largest].sum()
            for row, col in zip(*np.divmod(largest, side)):
                top, left = side + row - (8 << octave), side + col - (8 << octave)
                near = padded[:, top : top + rows : 2 << octave, left : left + cols : 2 << octave]
                for part, weight in zip(near, kernel[:, row, col]):
                    if abs(weight) > 0.02 * energy[row, col]:
                        total += weight * part[: total.shape[0], : total.shape[1]]
        # Near the border, a residual also moves the straight continuation of its plane.
        for rim in (total[:2], total[-2:], total[:, :2], total[:, -2:]):
            rim *= 2
        found[octave, plane] = total
    return found


def _prices(
    values: Integers, keys: list[Pass], blends: dict[Pass, Weights]
) -> dict[Pass, tuple[NDArray, NDArray]]:
    """By pass: each cell's row in a table, and the table of bits to grow a size by one."""
    expected = residuals.expectations(values, blends)
    means = np.array([1, *entropy.THRESHOLDS])[:, None] / (2 * entropy.ONE)
    counts = 20 / (1 + means) * (means / (1 + means)) ** np.arange(_SIZES + 1) + 1e-4
    rows = {}
    for key in keys:
        sizes = np.minimum(np.abs(lattice.cells(values, *key)), _SIZES)
        clipped = np.minimum(expected.get(key, 0 * sizes), entropy.THRESHOLDS[-1])
        rows[key] = (entropy.classify(clipped)[0] * (_SIZES + 1)).astype(np.int16)
        seen = np.bincount((rows[key] + sizes).ravel(), minlength=counts.size)
        counts += seen.reshape(counts.shape)
    counts[:, 1:] /= 2
    table = np.zeros(counts.shape, Single)
    table[:, :-2] = np.clip(-np.diff(np.log2(counts[:, :-1])), 0, None)
    return {key: (rows[key], table.ravel()) for key in keys}


def _moved(
    best: NDArray, toll: NDArray, bits: Callable[[NDArray], NDArray], heat: float
) -> NDArray:
    """Minimise (residual − best)² + toll × its bits. `bits` prices a rise by one from a size."""
    size = np.abs(best)
    whole = np.floor(np.maximum(size - toll / 2 * bits(np.maximum(size - 1, 0)), 0))
    gain = 2 * (size - whole) - 1 - toll * bits(whole)
    up = 0.5 + 0.5 * np.tanh(gain / (2 * heat)) if heat else gain > 0
    return np.copysign(whole + up, best)


def _price(table: NDArray, rows: NDArray, sizes: NDArray) -> NDArray:
    return table.take(rows + np.minimum(sizes, _SIZES).astype(np.int16))


def _finest_busy(values: Integers) -> int:
    """Find the finest octave in which residuals are not rare."""
    for octave in range(_MAX_IDLE):
        if np.count_nonzero(some := lattice.cells(values, octave, 1)) > _RARE * some.size:
            return octave
    return _MAX_IDLE


def _turns(keys: list[Pass], busy: int, sparse: bool) -> list[dict[Pass, _Colour]]:
    """Share a sweep's moves among as few turns as can be, since each one redraws the whole tile.

    A coarser pass is smooth enough to move whole, and at once with half of a fine one. But in a
    sparse tile the height's error rules, in which octaves overlap, and their moves would overshoot.
    """
    if sparse:
        return [{key: colour} for key in keys for colour in _COLOURS]
    turns = [{key: colour} for key in keys if key[0] <= busy for colour in _COLOURS]
    coarser = sorted((key for key in keys if key[0] > busy), key=lambda key: key[::-1])
    for turn, key in zip(turns, coarser):
        turn[key] = (np.s_[:, :],)
    return turns


def _rows(count: int, key: Pass) -> NDArray[np.intp]:
    """List the rows of a tile in which a pass has cells."""
    return np.arange(lattice.PHASES[key[1]][0] << key[0], count, 2 << key[0])


class Tuner:
    """A surface under improvement. It starts as `made`, which rebuilds to `found`.

    `sweeps` is the number planned, and `swept` is called after each one.
    """

    def __init__(
        self,
        made: LevelSurface,
        found: Integers,
        wanted: Integers,
        metric: Metric,
        hidden: Mask | None,
        sweeps: int,
        swept: Callable[[], None],
    ) -> None:
        self.made = made = replace(made, smoothing=fit_filter(found, wanted, metric))
        self._start = replace(made, residuals=made.residuals.astype(np.int32))
        self._wanted, self._metric, self._hidden, self._swept = wanted, metric, hidden, swept
        self._error = (surface.smooth(found, made.smoothing) - wanted).astype(Single)
        self._before, self._busy = metric.cost(self._error), _finest_busy(made.residuals)
        self._sparse = self.density < _SPARSE
        # A third octave repays its time only over several sweeps.
        octaves = self._busy + 2 + (sweeps > 2 + self._sparse)
        self._keys = keys = [
            key
            for key in lattice.passes(found.shape)
            if key[0] < octaves and 12 << key[0] <= min(found.shape)
        ]
        self._linear = Linear(made, (found.shape[0], found.shape[1]), keys[0][0] + 1)
        self._soft = {key: lattice.cells(made.residuals, *key).astype(Single) for key in keys}
        self._sizes = {key: made.step(*key).astype(Single) for key in keys}
        self._gives, self._tolls = {}, {}
        price = _FOR_HEIGHT if metric.slope is None else _FOR_SLOPE
        for key, stiff in _stiffness(made, metric, keys).items():
            self._gives[key] = 1 / (stiff * self._sizes[key])
            # A bit is as much cheaper along a seam as the squared step is smaller.
            self._tolls[key] = price * (STEP / made.steps[key]) ** 2 / stiff
        self._blends: dict[Pass, Weights] = {}
        self._prices: dict[Pass, tuple[NDArray, NDArray]] = {}
        #: The factor by which the steps have grown.
        self.growth = 1.0
        self.for_slope = metric.slope is not None

    def _moves(
        self, key: Pass, colour: _Colour, pull: NDArray, heat: float, dear: float
    ) -> NDArray:
        """Move some residuals of a pass, and return the change in levels."""
        values, (rows, table) = self._soft[key], self._prices[key]
        moved, heat = values.copy(), 0.0 if key[0] < self._busy else heat
        move = pull * self._gives[key]
        move *= -_OVERSHOOT if heat else -1
        best = values + np.minimum(np.maximum(move, -2, out=move), 2, out=move)
        for some in colour:
            bits = partial(_price, table, np.ascontiguousarray(rows[some]))
            moved[some] = _moved(best[some], dear * self._tolls[key][some], bits, heat)
        if self._hidden is not None and not key[0]:
            moved[lattice.cells(self._hidden, *key)] = 0
        self._soft[key] = moved
        return (moved - values) * self._sizes[key]

    def sweep(self, heat: float, dear: float = 1.0, *, idle: bool = True) -> None:
        """Move every residual once, with bits at `dear` times their usual price."""
        keys = [k for k in self._keys if k[0] >= self._busy or (idle and self._soft[k].any())]
        for turn in _turns(keys, self._busy, self._sparse):
            checkpoint()
            pulls = self._linear.backward(turn, self._metric.pull(self._error))
            moves = {k: self._moves(k, some, pulls[k], heat, dear) for k, some in turn.items()}
            self._error += self._linear.forward(moves)
        self._swept()

    def anneal(self, sweeps: int) -> None:
        for sweep in range(sweeps):
            if sweep % _REPRICE == 0:
                self._prices = _prices(self.surface().residuals, self._keys, self._blends)
            heat = np.interp(sweeps, *_HEATS) * ((sweeps - 1 - sweep) / max(sweeps - 1, 1))
            self.sweep(float(heat), idle=sweep in (0, sweeps - 1))

    def rescale(self, factor: float) -> None:
        """Widen the steps, with the surface as it is. Annealing must follow."""
        made = self.made
        made.steps, made.rim_steps = dict(made.steps), dict(made.rim_steps)
        self.growth *= factor
        owed = 0.0
        for key in self._keys:
            # Steps are whole numbers, so each makes up for the rounding of the one before.
            wished = made.steps[key] * factor + owed
            made.steps[key] = max(round(wished), 1)
            owed = (wished - made.steps[key]) / (4 if key[1] == 3 else 1)
            rim = max(round(made.rim_steps[key] * factor), 1)
            made.rim_steps[key] = min(rim, made.steps[key])
            sizes = made.step(*key).astype(Single)
            self._soft[key] = self._soft[key] * (self._sizes[key] / sizes)
            self._gives[key] *= self._sizes[key] / sizes
            self._sizes[key] = sizes

    @property
    def state(self) -> State:
        return dict(self._soft)

    def mix(self, first: State, second: State, share: float) -> None:
        """Take the top rows from `second`, down to a share of the residuals in which it differs."""
        differing = np.zeros(self._error.shape[0])
        rows = {key: _rows(len(differing), key) for key in self._keys}
        for key in self._keys:
            differing[rows[key]] += (first[key] != second[key]).sum(axis=1)
        taken, moves = differing.cumsum() - differing / 2 < share * differing.sum(), {}
        for key in self._keys:
            mixed = np.where(taken[rows[key], None], second[key], first[key])
            moves[key], self._soft[key] = (mixed - self._soft[key]) * self._sizes[key], mixed
        self._error += self._linear.forward(moves)

    @property
    def density(self) -> float:
        """The share of the shown cells that have a residual."""
        shown = 1.0 if self._hidden is None else 1 - self._hidden.mean()
        return min(np.count_nonzero(self.made.residuals) / (shown * self._error.size), 1.0)

    def surface(self) -> LevelSurface:
        for key in self._keys:
            lattice.cells(self.made.residuals, *key)[...] = np.rint(self._soft[key])
        return self.made

    def values(self) -> Integers:
        """Return what the surface rebuilds to, but for the decoder's rounding."""
        return self._wanted + np.rint(self._error).astype(np.int64)

    def untuned(self) -> LevelSurface:
        return replace(self._start, residuals=self._start.residuals.astype(np.int64), blends={})

    def gained(self) -> bool:
        """Moves made at once can feed one another on ground that the stencils do not suit."""
        now, then = (np.count_nonzero(each.residuals) for each in (self.surface(), self._start))
        most = (1 if now > then else 1.5) * self._before * max(self.growth, 1) ** 2
        return self._metric.cost(self._error) < most

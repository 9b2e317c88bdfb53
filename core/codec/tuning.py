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
from .lattice import Sheet
from .linear import Linear, Single
from .metric import Metric, rises
from .quantise import Mask
from .rans import Integers
from .surface import BITS, LevelSurface, Pass, Weights

#: A tile needs this many rows and columns to be tuned.
MIN_SIDE = 16
#: The price of a bit, in squared steps of cost.
PRICE = 0.14
_HEAT, _OVERSHOOT = 0.55, 1.3
#: Residuals of this size and more are all priced alike.
_SIZES = 48
#: Up to so many of the finest octaves count as idle, if under this share of their residuals is set.
_MAX_IDLE, _RARE = 2, 0.02
#: Cells of one colour lie far enough apart to be moved at once.
_COLOURS = (((0, 0), (1, 1)), ((0, 1), (1, 0)))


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
        pulls = np.array([local.pull(bend) for bend in bends], float)
        gram += np.einsum("irc,jrc", pulls, bends.astype(float))
        moments += np.einsum("irc,rc", pulls, (wanted[band] - part).astype(float))
    gram += np.eye(taps) * 1e-6 * np.trace(gram)
    weights = np.clip(np.linalg.solve(gram, moments), -0.25, 0.25)
    return tuple(np.rint(weights * (1 << BITS)).astype(int).tolist())


def _stiffness(made: LevelSurface, metric: Metric, keys: list[Pass]) -> dict[Pass, NDArray]:
    """Estimate the cost of moving each residual alone by one level, from where it tells most."""
    side = 16 << max(octave for octave, _ in keys)
    linear, found = Linear(made, (side, side)), {}
    rows, cols = made.residuals.shape
    if metric.slope is not None:
        padded = np.pad(metric.slope, ((0, 0), (side, side), (side, side)), "edge")
    for octave, plane in keys:
        impulse = np.zeros((side >> octave + 1,) * 2, Single)
        impulse[4, 4] = 1
        bump = linear.forward((octave, plane), impulse)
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


def _prices(values: Integers, keys: list[Pass]) -> dict[Pass, tuple[NDArray, NDArray]]:
    """By pass: each cell's row in a table, and the table of bits to grow a size by one."""
    expected = residuals.expectations(values)
    means = np.array([1, *entropy.THRESHOLDS])[:, None] / (2 * entropy.ONE)
    counts = 20 / (1 + means) * (means / (1 + means)) ** np.arange(_SIZES + 1) + 1e-4
    rows = {}
    for key in keys:
        sizes = np.minimum(np.abs(lattice.cells(values, *key)), _SIZES)
        clipped = np.minimum(expected.get(key, 0 * sizes), entropy.THRESHOLDS[-1])
        rows[key] = entropy.classify(clipped)[0] * (_SIZES + 1)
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
    return table[rows + np.minimum(sizes, _SIZES).astype(np.intp)]


def _finest_busy(values: Integers) -> int:
    """Find the finest octave in which residuals are not rare."""
    for octave in range(_MAX_IDLE):
        if np.count_nonzero(some := lattice.cells(values, octave, 1)) > _RARE * some.size:
            return octave
    return _MAX_IDLE


def tune(
    made: LevelSurface,
    found: Integers,
    wanted: Integers,
    metric: Metric,
    hidden: Mask | None,
    step: float,
    sweeps: int,
) -> tuple[LevelSurface, Integers]:
    """Improve a surface that rebuilds to `found`. Returns the new one, and its values."""
    start = replace(made, smoothing=fit_filter(found, wanted, metric))
    made = replace(start, residuals=start.residuals.copy())
    smoothed = surface.smooth(found, made.smoothing)
    error = (smoothed - wanted).astype(Single)
    before, busy = metric.cost(error), _finest_busy(made.residuals)
    octaves = busy + (1 if sweeps < 2 else 2 if sweeps < 4 else 3)
    keys = [
        k for k in lattice.passes(found.shape) if k[0] < octaves and 12 << k[0] <= min(found.shape)
    ]
    linear = Linear(made, (found.shape[0], found.shape[1]))
    soft = {key: lattice.cells(made.residuals, *key).astype(Single) for key in keys}
    sizes = {key: made.step(*key).astype(Single) for key in keys}
    gives = {key: 1 / (stiff * sizes[key]) for key, stiff in _stiffness(made, metric, keys).items()}
    # A bit is as much cheaper along a seam as the squared step is smaller.
    tolls = {key: PRICE * (step / made.steps[key]) ** 2 * sizes[key] * gives[key] for key in keys}
    for sweep in range(sweeps):
        if sweep % 3 == 0:
            prices = _prices(made.residuals, keys)
        heat = _HEAT * max(1 - sweep / (sweeps - 1 - (sweeps > 5)), 0) if sweeps > 1 else 0.0
        for key in keys:
            values, (rows, table), idle = soft[key], prices[key], key[0] < busy
            if idle and (0 < sweep < sweeps - 1 or not values.any()):
                continue
            warmth = 0.0 if idle else heat
            for colour in _COLOURS:
                checkpoint()
                pull, moved = linear.backward(key, metric.pull(error)), values.copy()
                for row, col in colour:
                    some = np.s_[row::2, col::2]
                    move = pull[some] * gives[key][some] * (_OVERSHOOT if warmth else 1)
                    best, bits = (
                        values[some] - np.clip(move, -2, 2),
                        partial(_price, table, rows[some]),
                    )
                    moved[some] = _moved(best, tolls[key][some], bits, warmth)
                if hidden is not None and not key[0]:
                    moved[lattice.cells(hidden, *key)] = 0
                error += linear.forward(key, (moved - values) * sizes[key])
                values[...] = moved
            lattice.cells(made.residuals, *key)[...] = np.rint(values)
    # Moves made at once can feed one another on ground that the stencils do not suit.
    busier = np.count_nonzero(made.residuals) > np.count_nonzero(start.residuals)
    if not metric.cost(error) < (1 if busier else 1.5) * before:
        return start, smoothed
    return made, surface.rebuild(made)

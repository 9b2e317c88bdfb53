"""The strength of a pattern, which may drift from place to place.

It is measured in blocks of cells, and each measure has an error of terrain. Drift is a Gaussian
process, whose spectrum is chosen by Whittle's likelihood. With no evidence for one, the strength
is one number.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from itertools import product
from typing import Callable, NamedTuple

import numpy as np
from scipy import fft

from ..alignment.ground import block_side
from ..numerics.arrays import NDArray
from ..numerics.blocks import block_sums
from ..numerics.conjugate import conjugate_gradients
from ..numerics.kernels import frequencies
from ..tiles.runner import checkpoint
from ..tiles.window import Window

#: The least side of a block, in cells, and the most blocks.
_BLOCK, _BLOCKS = 16, 1 << 19
#: The gain in log-likelihood that drift must bring, and what it must add by having a direction.
_EVIDENCE, _FOR_DIRECTION = 4.0, 1.5
#: In cycles per block: the rings in which the terrain's power is measured, and the widest drift.
_RINGS, _WIDEST = ((0.15, 0.4), (0.3, 0.5)), 0.16
#: The drift's power at zero frequency, over the terrain's. Less could be the terrain's own.
_POWERS = 4.0 * 3.0 ** np.arange(15)
#: Its spectrum is power / (1 + (f / width)² / order)^order: of patches with edges, or of swells.
_ORDERS = (2.5, 8.0)
#: In medians: the greatest weight with which drift is judged.
_CALMEST = 1.5
#: So many spectra are mixed. One counts less by e for each `_TEMPER` of log-likelihood.
_MIXED, _TEMPER = 8, 2


def side_of_blocks(shape: tuple[int, int]) -> int:
    return max(block_side(Window.whole(shape), _BLOCKS), _BLOCK)


def _cubic(values: NDArray, places: NDArray) -> NDArray:
    """Interpolate between rows by cubic convolution. Past the ends, they run straight on."""
    if len(values) == 1:
        return values.repeat(len(places), 0)
    values = np.pad(values, ((3, 3), (0, 0)), "reflect", reflect_type="odd")
    places = np.clip(places, -1, len(values) - 6) + 3
    first = places.astype(int)
    kind, values = values.dtype, np.ascontiguousarray(values).view(values.real.dtype)
    t = (places - first).astype(values.dtype)[:, None]
    terms = -t * (1 - t) ** 2, 2 + t * t * (3 * t - 5), t + t * t * (4 - 3 * t), t * t * (t - 1)
    total, part = np.zeros((2, len(places), values.shape[1]), values.dtype)
    for step, term in enumerate(terms, -1):
        values.take(first + step, 0, part, "clip")
        total += np.multiply(part, term / 2, out=part)
    return total.view(kind)


@dataclass(frozen=True, eq=False)
class Envelope:
    """Values at the middles of blocks of `side` cells, or one value for all."""

    values: NDArray
    side: int

    @property
    def drifts(self) -> bool:
        return self.values.size > 1

    def at(self, window: Window) -> NDArray:
        """Return an array that broadcasts over the window."""
        if not self.drifts:
            return self.values
        rows, cols = ((np.arange(s.start, s.stop) + 0.5) / self.side - 0.5 for s in window.slices)
        top = min(max(int(rows[0]) - 2, 0), max(len(self.values) - 4, 0))
        near = self.values[top : max(int(rows[-1]), 0) + 4]
        return _cubic(_cubic(near.T, cols).T, rows - top)


class Strength(NamedTuple):
    #: For each block, or (1, 1).
    values: NDArray
    #: Its gain in log-likelihood over no pattern at all.
    evidence: float


class _Drift(NamedTuple):
    evidence: float
    power: float
    #: Gives the share of that power at each frequency of the blocks.
    shape: Callable[[], NDArray]


def _shape(form: tuple[float, ...], one: NDArray, other: NDArray) -> NDArray:
    wide, high, order = form
    return (1 + ((one / wide) ** 2 + (other / high) ** 2) / order) ** -order


def _swells(
    ratios: NDArray, share: float, axes: tuple[NDArray, NDArray], longest: int
) -> Iterator[_Drift]:
    """Try spectra that fall from zero frequency, with a width along each of two axes."""
    edges = np.r_[0, np.geomspace(0.3 / longest, 0.75, 20)]
    first, second = (np.searchsorted(edges, np.abs(axis), "right") - 1 for axis in axes)
    bins = (first * len(edges) + second).ravel()
    counts = np.bincount(bins)
    means, one, other = (
        np.bincount(bins, np.abs(np.broadcast_to(each, ratios.shape)).ravel())[counts > 0]
        / counts[counts > 0]
        for each in (ratios, *axes)
    )
    widths = np.geomspace(min(0.25 / longest, _WIDEST), _WIDEST, 9)
    evenly = [(width, width, order) for width in widths for order in _ORDERS]
    for shape in (*evenly, *product(widths[::2], widths[::2], _ORDERS[-1:])):
        power = _POWERS[:, None] * _shape(shape, one, other)
        gains = means * power / (1 + power) - np.log1p(power)
        gains = (gains * counts[counts > 0]).sum(axis=1) * share
        evidence = gains.max() - _FOR_DIRECTION * (shape[0] != shape[1])
        yield _Drift(evidence, _POWERS[gains.argmax()], partial(_shape, shape, *axes))


def _solved(sums: NDArray, weights: NDArray, prior: NDArray, size: tuple[int, int]) -> NDArray:
    """Return the posterior mean. The weights are precisions, and `prior` is a spectrum."""
    balance = 1 / np.sqrt(1 + prior * weights.mean())
    colour, own = np.sqrt(prior) * balance, np.repeat(balance**2, 2, axis=1)
    inside = np.s_[: len(sums), : sums.shape[1]]

    def field(white: NDArray) -> NDArray:
        return fft.irfft2(white.view(complex) * colour, size)[inside]

    def back(values: NDArray) -> NDArray:
        return (fft.rfft2(values, size) * colour).view(float)

    def apply(white: NDArray) -> NDArray:
        checkpoint()
        return back(weights * field(white)) + white * own

    # The half that a real transform leaves out counts in its sums too.
    twice = np.repeat(np.r_[1, np.full(size[1] // 2 - 1, 2), 1], 2)
    found = conjugate_gradients(
        lambda white: twice * apply(white), twice * back(sums), lambda left: left / twice, 1e-3, 120
    )
    return field(found)


def _size(shape: tuple[int, ...]) -> tuple[int, int]:
    """Leave room, so that one edge does not wrap round to the other."""
    rows, cols = (2 * fft.next_fast_len(min(side, side * 2 // 3 + 16), True) for side in shape)
    return rows, cols


def _drifting(sums: NDArray, weights: NDArray, prior: NDArray, power: NDArray) -> NDArray:
    """Solve on blocks as large as the drift allows, and interpolate."""
    size, factor = _size(sums.shape), 1
    down, across = frequencies(size)
    quickest = np.maximum(np.abs(down), across)[power > 0.05].max(initial=0)
    while (
        quickest * factor < 0.04
        and min(size) // factor >= 64
        and not any(side % (4 * factor) for side in size)
    ):
        factor *= 2
    rows, cols = (side // factor for side in size)
    prior = np.vstack([prior[: rows // 2], prior[len(prior) - rows // 2 :]])[:, : cols // 2 + 1]
    found = _solved(
        block_sums(sums, factor), block_sums(weights, factor), prior / factor**2, (rows, cols)
    )
    return Envelope(found, factor).at(Window.whole(sums.shape))


def strength(sums: NDArray, weights: NDArray, way: tuple[float, float] | None) -> Strength:
    """Fit blocks whose `sums` are their `weights` times the strength, plus terrain.

    `way` is the direction across the pattern, down and to the right. With None, it is even.
    """
    total = float(weights.sum())
    if total <= 0:
        return Strength(np.zeros((1, 1)), 0.0)
    mean, size = float(sums.sum()) / total, _size(sums.shape)
    # Drift is judged with weights that are more even, or a few calm blocks would be all it saw.
    held = np.minimum(weights, _CALMEST * np.median(weights[weights > 0]))
    scale, (down, across) = held / np.where(held > 0, weights, 1), frequencies(size)
    scatter, squares = float(np.sum(held * scale)), float(np.sum(held**2))
    left = sums * scale - held * (np.sum(sums * scale) / held.sum())
    periodogram = np.abs(fft.rfft2(left, size)) ** 2 / scatter
    cycles = np.hypot(down, across)
    near, far = (periodogram[(low < cycles) & (cycles < high)] for low, high in _RINGS)
    # The median spares the drift's own tail. The mean sees ground that repeats, as a comb.
    terrain = max(np.median(near) / math.log(2), far.mean()) if near.size and far.size else 0.0
    terrain = max(terrain, 1e-9 * mean**2 * total, 1e-300)
    steady, blocks = mean**2 * total / terrain / 2, float(held.sum()) ** 2 / squares
    if blocks < 16 or way is None:
        return Strength(np.full((1, 1), mean), steady)
    ratios, share = periodogram / terrain, blocks / (size[0] * size[1])
    cos, sin = np.divide(way, math.hypot(*way))
    frames = (down, across), (cos * down + sin * across, cos * across - sin * down)
    drifts = [each for axes in frames for each in _swells(ratios, share, axes, max(sums.shape))]
    drifts = sorted(drifts, key=lambda each: -each.evidence)[:_MIXED]
    if (evidence := drifts[0].evidence) < _EVIDENCE:
        return Strength(np.full((1, 1), mean), steady)
    # That likelihood is only approximate, so the runners-up have a say.
    says = np.exp([(each.evidence - evidence) / _TEMPER for each in drifts])
    power = sum(say * each.power * each.shape() for say, each in zip(says / says.sum(), drifts))
    prior = power * (terrain * scatter / squares)
    prior[0, 0] = 100 * prior.max()
    drift = _drifting((sums - mean * weights) / terrain, weights / terrain, prior, power)
    return Strength(mean + drift, steady + evidence)

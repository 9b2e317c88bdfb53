"""A DEM's fine detail, with weights under which calm ground speaks and rugged ground is quiet."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from ..numerics.arrays import NDArray
from ..numerics.kernels import laplacian, laplacian_gain, tent_mean
from ..numerics.masks import levelled, unbent

#: The reach of the differences, their smoothing and the local mean.
HALO = 8
#: A weight is 1 / (the local mean square + this share of its median).
_FLOOR = 0.03
#: Of lines, this share must stand out. A few roads or seams do not make that many.
_MANY = 0.25
#: Up to so many cosines along a line show what terrain does to its mean. Each has one more half
#: cycle, which is at least so many cells long: shorter ones have less of the terrain than the mean.
_MODES, _HALF_CYCLE = 8, 30
#: Offsets are told from terrain only on at least so many lines of so many cells.
FEWEST_LINES = 32
#: The power of offsets over the terrain's, on many long lines. On so many, it must be twice that.
_EXCESS, _FEW = 3, 128
#: The least mean square by which the bends of neighbouring lines differ, as a share of theirs.
_ROUGH = 0.15
#: A line is summed in so many stretches.
STRETCHES = 16


class Detail(NamedTuple):
    """Of a tile without its halo. Both are 0 where a cell has no say."""

    weighted: NDArray
    weights: NDArray


def resolution_of(z: NDArray) -> float:
    """Return a difference that the rounding of these floats could make."""
    highest = np.fmax(np.fmax.reduce(z, None), -np.fmin.reduce(z, None))
    return 2 * max(float(np.finfo(z.dtype).eps), 1e-13) * float(np.fmax(highest, 1e-3))


def unstriped(z: NDArray, step: float) -> NDArray[np.bool_]:
    """Mark water and ground that was drawn, not measured. A stripe would have bent them."""
    straight = np.abs(laplacian(z)) <= resolution_of(z)
    if not straight.any():
        return straight
    return levelled(z, step) | unbent(straight)


def _smoothed(values: NDArray, axis: int) -> NDArray:
    """Weigh three cells as 1, 3 and 1. Single cells then count less, and no wave is lost."""
    flat, step = values.ravel(), 1 if axis else values.shape[1]
    result = 3 * flat
    result[step:] += flat[:-step]
    result[:-step] += flat[step:]
    return result.reshape(values.shape)


def _smoothing_gain(cycles: NDArray | float) -> NDArray:
    return (3 + 2 * np.cos(2 * np.pi * cycles)) / 5


def _among(known: NDArray, values: NDArray, *axes: int) -> NDArray:
    """Smooth over the `known` cells alone. The others get 0."""
    whole = known[1:-1, 1:-1].all()
    values, share = np.where(known, values, 0), known.astype(np.float32)
    for axis in axes:
        values, share = _smoothed(values, axis), share if whole else _smoothed(share, axis)
    return values * 0.2 ** len(axes) if whole else values * known / np.maximum(share, 1)


def _weighed(values: NDArray, judged: NDArray, known: NDArray, resolution: float) -> Detail:
    inner = np.s_[HALO:-HALO, HALO:-HALO]
    squares, share = (
        tent_mean(each, 6)[inner] if each is not None else np.float32(1)
        for each in (judged * judged, None if known[2:-2, 2:-2].all() else known.astype(np.float32))
    )
    local, known = squares / np.maximum(share, 1e-3), known[inner]
    some = local[known][::13]
    floor = max(_FLOOR * float(np.median(some)) if some.size else 1.0, resolution**2, 1e-24)
    weights = known / (local + np.float32(floor))
    return Detail(values[inner] * weights, weights)


def bends(z: NDArray, skipped: NDArray[np.bool_]) -> Detail:
    """Take the smoothed Laplacian, of which terrain has about as much at every wavelength."""
    bend = laplacian(z)
    known = ~(np.isnan(bend) | skipped)
    bend = _among(known, bend, 0, 1)
    return _weighed(bend, bend, known, resolution_of(z))


def bend_gain(down: NDArray, across: NDArray) -> NDArray:
    """Return what `bends` multiplies a wave by, given its cycles per cell."""
    return laplacian_gain(down, across) * _smoothing_gain(down) * _smoothing_gain(across)


class Bend(NamedTuple):
    """The bend in one direction. Ground that is rugged the other way still speaks for a wave."""

    #: Radians from down, toward the right.
    turn: float
    #: Not for the shortest waves, of which smoothing would leave more beside voids than elsewhere.
    smoothed: bool

    @property
    def _mix(self) -> tuple[float, float, float]:
        return math.cos(self.turn) ** 2, math.sin(self.turn) ** 2, math.sin(2 * self.turn)

    def __call__(self, z: NDArray, skipped: NDArray[np.bool_]) -> Detail:
        down, across, twist = self._mix
        bend, twice = np.full(z.shape, np.nan, np.float32), 2 * z[1:-1, 1:-1]
        corners = (z[2:, :-2] - z[2:, 2:]) + (z[:-2, 2:] - z[:-2, :-2])
        corners[np.isnan(corners)] = 0
        bend[1:-1, 1:-1] = (
            down * (twice - (z[:-2, 1:-1] + z[2:, 1:-1]))
            + across * (twice - (z[1:-1, :-2] + z[1:-1, 2:]))
            + twist / 4 * corners
        )
        known = ~(np.isnan(bend) | skipped)
        bend = _among(known, bend, 0, 1) if self.smoothed else np.where(known, bend, 0)
        return _weighed(bend, bend, known, resolution_of(z))

    def gain(self, down: float, across: float) -> float:
        """Return what it multiplies a wave by, given its cycles per cell."""
        twist = math.sin(2 * math.pi * down) * math.sin(2 * math.pi * across)
        gains = np.array([laplacian_gain(down, 0), laplacian_gain(0, across), twist])
        kept = _smoothing_gain(down) * _smoothing_gain(across) if self.smoothed else 1
        return float(gains @ self._mix * kept)


def column_bend(z: NDArray) -> NDArray:
    """Return the smoothed second difference down the columns, and NaN where it meets a void."""
    bend = np.full(z.shape, np.nan, np.float32)
    bend[1:-1] = 2 * z[1:-1] - (z[:-2] + z[2:])
    return _smoothed(bend, 0) / 5


class LineBend(NamedTuple):
    """The bends that lines across the columns make, or if `turned` those across the rows."""

    turned: bool

    def __call__(self, z: NDArray, skipped: NDArray[np.bool_]) -> Detail:
        z = np.where(skipped, np.nan, z)
        bend = column_bend(z.T.copy() if self.turned else z)
        known = ~np.isnan(bend)
        bend[~known] = 0
        return _weighed(bend, _among(known, bend, 1), known, resolution_of(z))


def column_gain(down: NDArray) -> NDArray:
    return laplacian_gain(down, 0) * _smoothing_gain(down)


def line_means(sums: NDArray, weights: NDArray, length: int) -> tuple[NDArray, NDArray, NDArray]:
    """Describe lines, given a `Detail`'s sums over their stretches, which are the last axis.

    Returns each line's weight; its mean; and for each cosine, a mean such as terrain alone
    would give it. The means are times the root of the weight, so that all scatter alike.
    """
    whole = weights.sum(axis=-1, keepdims=True, dtype=np.float64)
    some = np.where(whole > 0, whole, 1)
    means = sums.sum(axis=-1, keepdims=True, dtype=np.float64) / some
    modes = np.arange(1, np.clip(length // _HALF_CYCLE, 2, _MODES) + 1)
    cosines = np.cos(np.pi * modes[:, None] * (np.arange(sums.shape[-1]) + 0.5) / sums.shape[-1])
    first, second = (np.einsum("...s,ms->m...", weights, each) for each in (cosines, cosines**2))
    spread = second - first**2 / some[..., 0]
    terrain = np.einsum("...s,ms->m...", sums, cosines) - first * means[..., 0]
    terrain = terrain / np.sqrt(np.where(spread > 1e-3 * some[..., 0], spread, np.nan))
    return whole[..., 0], (means * np.sqrt(whole))[..., 0], terrain


def line_excess(weights: NDArray, means: NDArray, terrain: NDArray) -> float:
    """Return the power of the `line_means` over that of terrain."""
    usable = (weights > weights.max(initial=0) / 1e4) & ~np.isnan(terrain).any(axis=0)
    if np.count_nonzero(usable, axis=-1).max() < FEWEST_LINES - 4:
        return 0.0
    # Ground that is the same all along the lines bends them too, but smoothly.
    bend = np.where(usable, means, np.nan) / np.sqrt(np.where(usable, weights, 1))
    steps = np.diff(bend) ** 2
    steps = steps[~np.isnan(steps)]
    if not steps.size or np.mean(steps) < _ROUGH * np.mean(bend[usable] ** 2):
        return 0.0
    own = np.quantile(means[usable] ** 2, 1 - _MANY)
    usual = np.median(np.quantile(terrain[:, usable] ** 2, 1 - _MANY, axis=1))
    return float(own / max(usual, 1e-12))


def least_excess(shape: tuple[int, int]) -> float:
    """Return the `line_excess` that offsets need on ground of this size."""
    return _EXCESS * (1 + _FEW / min(shape)) if min(shape) >= FEWEST_LINES else math.inf

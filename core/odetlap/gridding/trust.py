"""How wrong a surface may be, from its cross-validation.

The error grows with the distance to the nearest datum, at a rate that the ground's roughness
sets. Each datum that was left out shows that rate where it lies: its error, over its
`remoteness` from the data that stayed. The squares of the rates are averaged around each cell,
whose standard deviation is then

    among points      _POINTS × rate × remoteness
    among contours    _CONTOURS × (rate × remoteness)^¾ × (interval × √(remoteness / gap))^¼

Far beyond points it fades into _BEYOND × the RMS difference between data that lie so far apart.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
from scipy import ndimage
from scipy.spatial.distance import pdist

from ...numerics.arrays import NDArray
from ...numerics.moments import SD_PER_MAD
from ...tiles.runner import checkpoint
from ...tiles.window import Window
from ..solver.samples import Samples
from .coarse import coarse_shape, coarse_window
from .folds import Trials
from .nearness import remoteness, tree_of
from .survey import Survey
from .tiling import FIELD_CELLS

#: The rate is averaged under a Gaussian of so many gaps, to which the whole survey's adds a share.
_SURROUNDINGS, _PRIOR = 4.0, 0.1
#: Empirical factors: among points, far beyond them, and among contours.
_POINTS, _BEYOND, _CONTOURS = 1.2, 1.3, 0.42
#: The power of the rate between contours. The rest is their interval, which bounds the error.
_OWN = 0.75
#: Between these multiples of the remoteness that was tested, the rate gives way to the relief.
_TESTED, _UNTESTED = 1.5, 8.0
_PAIRED, _FEWEST_PAIRS = 1500, 30
#: Ground is far from the data beyond so many gaps. Among random points, next to none is.
_FAR = 4.0
_FAR_CELLS = 512
#: The neighbours against which a datum's error is judged.
_PEERS = 30
#: The error to expect is doubled where the mean direction to so many of them is this long.
_NEAREST, _LOPSIDED = 20, 0.5
#: No ground counts as smoother than this share of the whole survey's.
_SMOOTHEST = 0.3
_BATCH = 100_000


def known_places(survey: Survey, grid: Window) -> Samples:
    """Return the data, with those of lines close enough together to measure distances by."""
    parts = [samples for samples, _ in survey.along(grid, max(survey.gap / 3, 0.7))]
    return Samples.joined([survey.vertices[:0], *parts])


def far_share(survey: Survey, region: Window) -> tuple[float, float]:
    """Return the share of a region that lies far from every datum, and how far, in cells."""
    gap = survey.gap
    factor = max(math.ceil(max(region.shape) / _FAR_CELLS), int(gap / 2), 1)
    reach = max(_FAR * gap / factor, 2.0)
    inner = coarse_window(region, factor)
    around = inner.grown(min(math.ceil(reach), _FAR_CELLS))
    empty = np.ones(around.shape, bool)
    empty[survey.merged(around, factor).cells(around.shape)] = False
    if survey.site is not None:
        lines = survey.site.breaklines.on(around, factor).middles.within(Window.whole(around.shape))
        empty[lines[np.isfinite(lines.z)].cells(around.shape)] = False
    far = empty if empty.all() else ndimage.distance_transform_edt(empty) > reach
    if survey.site is not None:
        far &= survey.site.lakes.on(around, factor) < 0
    return float(far[inner.within(around).slices].mean()), reach * factor


def _relief(known: Samples) -> tuple[NDArray, NDArray]:
    """Return rising distances, and the RMS difference between heights that lie so far apart."""
    some = known[np.random.default_rng(0).permutation(len(known))[:_PAIRED]]
    some = some.above(some.base_plane())
    lags, steps = pdist(some.places.T), pdist(some.z[:, None])
    octaves = (2 * np.log2(np.maximum(lags, 1))).astype(np.int64)
    counts, lags, squares = (np.bincount(octaves, each) for each in (None, lags, steps**2))
    kept = counts >= min(_FEWEST_PAIRS, counts.max())
    return lags[kept] / counts[kept], np.maximum.accumulate(np.sqrt(squares[kept] / counts[kept]))


@dataclass(frozen=True, eq=False)
class Doubt:
    """Gives the standard deviation of the surface on a window of the output."""

    survey: Survey
    region: Window
    tree: Any
    #: On cells `factor` times the output's: the error for each cell of remoteness, and the
    #: remoteness at which that was measured.
    local: NDArray
    factor: int
    gap: float
    #: That of the contours, or 0.
    interval: float
    relief: tuple[NDArray, NDArray]

    @classmethod
    def of(cls, survey: Survey, region: Window, trials: Trials, interval: float) -> Doubt:
        known = known_places(survey, region.joined(survey.bounds))
        known = known if survey.site is None else Samples.joined([known, survey.site.heights])
        gap = max(survey.gap, 1.0)
        factor = max(round(gap), math.ceil(math.sqrt(16 * region.cells / FIELD_CELLS)))
        shape = coarse_shape(region.shape, factor)
        row, col = ((at - first + 0.5) / factor - 0.5 for at, first in zip(trials[:2], region))
        cells = np.ravel_multi_index(Samples(row, col, row).cells(shape), shape)
        count, *sums = (
            ndimage.gaussian_filter(
                np.bincount(cells, trials.weights * each, math.prod(shape)).reshape(shape),
                _SURROUNDINGS * gap / factor,
            )
            for each in (1.0, (trials.errors / trials.distances) ** 2, trials.distances**2)
        )
        prior = _PRIOR * (count * count).sum() / count.sum()
        local = np.sqrt(
            [(each + prior * each.sum() / count.sum()) / (count + prior) for each in sums]
        )
        relief = _relief(replace(known, rises=None))
        return cls(survey, region, tree_of(known.places.T), local, factor, gap, interval, relief)

    def _local(self, which: int, cells: NDArray) -> NDArray[np.float64]:
        at = (cells + 0.5) / self.factor - 0.5
        return ndimage.map_coordinates(self.local[which], at, order=1, mode="nearest")

    def __call__(self, window: Window) -> NDArray[np.float64]:
        cells = np.mgrid[window.slices]
        row, col = cells[0] + self.region.row, cells[1] + self.region.col
        distance = remoteness(self.tree, np.stack([row, col], axis=-1))
        if self.survey.site is not None:
            # A lake is as sure as its shore.
            wet = self.survey.site.lakes.at(row, col) >= 0
            distance[wet] = np.minimum(distance[wet], self.gap)
        error = self._local(0, cells) * distance
        if self.interval:
            bound = self.interval * np.sqrt(distance / self.gap)
            return _CONTOURS * error**_OWN * bound ** (1 - _OWN)
        error *= _POINTS
        # Far beyond what was tested, the ground may differ as much as it does among the data.
        far = distance > _TESTED * self.gap
        beyond = distance[far] / np.maximum(self._local(1, cells[:, far]), self.gap)
        share = np.clip((beyond - _TESTED) / (_UNTESTED - _TESTED), 0, 1)
        error[far] += share * (_BEYOND * np.interp(distance[far], *self.relief) - error[far])
        return error


class Residuals(NamedTuple):
    """By point or line, in the order of their numbers, the errors when each was left out."""

    owners: NDArray[np.integer]
    #: The mean of surface − datum, its RMS, and the cells of line that they stand for.
    mean: NDArray[np.float64]
    rms: NDArray[np.float64]
    weights: NDArray
    #: The mean error over the standard deviation that its neighbours' errors suggest.
    scores: NDArray[np.float64]
    #: Where its error is greatest, on the output.
    row: NDArray[np.float64]
    col: NDArray[np.float64]


def _expected(trials: Trials, owners: NDArray) -> NDArray[np.float64]:
    """Return the size of error to expect at each trial, from those of other features around it."""
    reach = trials.distances + np.median(trials.distances)
    rates = abs(trials.errors) / reach
    # A line's own samples would be its nearest, so it is judged by the whole survey.
    local = np.full(len(rates), usual := np.median(rates))
    (alone,) = np.nonzero(np.bincount(owners)[owners] == 1)
    if len(alone) > _PEERS:
        tree = tree_of(np.column_stack([trials.row[alone], trials.col[alone]]))
        for start in range(0, len(alone), _BATCH):
            checkpoint()
            own, places = alone[start : start + _BATCH], tree.data[start : start + _BATCH]
            peers = tree.query(places, _PEERS + 1)[1][:, 1:]
            local[own] = np.median(rates[alone[peers]], axis=1)
            # At the edge of a survey, the others can only extrapolate.
            away = (tree.data[peers[:, :_NEAREST]] - places[:, None]) @ [1, 1j]
            pull = abs(np.mean(away / np.maximum(abs(away), 1e-9), axis=1))
            reach[own] *= 1 + (pull / _LOPSIDED) ** 4
    least = max(_SMOOTHEST * usual, 0.01 * np.sqrt(np.mean(rates**2)))
    return np.maximum(local, least) * SD_PER_MAD * reach


def residuals(survey: Survey, region: Window, trials: Trials, least: float) -> Residuals:
    """No error is expected to be under `least`."""
    owners, group = np.unique(survey.owners[trials.vertices], return_inverse=True)
    weights, expected = (
        np.bincount(group, trials.weights),
        np.maximum(_expected(trials, group), least),
    )
    mean, square, usual = (
        np.bincount(group, trials.weights * each) / weights
        for each in (trials.errors, trials.errors**2, expected)
    )
    order = np.lexsort((abs(trials.errors), group))
    worst = order[np.cumsum(np.bincount(group)) - 1]
    place = trials.row[worst] - region.row, trials.col[worst] - region.col
    return Residuals(
        owners, mean, np.sqrt(square), weights, mean / np.maximum(usual, 1e-300), *place
    )

"""What stable ground says of two surveys: the offset between them, and their noise."""

from __future__ import annotations

import math
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from ..alignment.ground import FEWEST, StableGround, block_side, tiles_over
from ..alignment.levels import best_offset, unchanged
from ..alignment.moving import coarser, finer
from ..alignment.pair import SurveyPair
from ..alignment.shifting import cell_places
from ..numerics.arrays import NDArray
from ..numerics.blocks import as_cells, known_means
from ..numerics.moments import Moments, nmad
from ..tiles.areas import MarkedArea
from ..tiles.runner import Runner
from ..tiles.window import Window
from .covariance import NoiseModel, Weights
from .fitting import ScatterFit, fit_noise
from .scatter import COUNT, TOTAL, BlockScatter, climbed, stacked

#: Differences beyond so many NMADs of the offset are changes or blunders, and no noise.
_BLUNDER = 5


class Usual(NamedTuple):
    """The differences that count as noise."""

    middle: float
    reach: float

    def left(self, pair: SurveyPair, window: Window, z: NDArray, truth: NDArray) -> NDArray:
        """Return all differences less the middle, with NaN off stable ground."""
        left = np.subtract(z, truth, dtype=np.float64) - self.middle
        return np.where(pair.steady(window, z, truth), left, np.nan)

    def kept(self, left: NDArray) -> NDArray:
        return np.where(np.abs(left) <= self.reach, left, np.nan)


class StableNoise(NamedTuple):
    usual: Usual
    #: Of the DEM above the reference, and by how much the plain mean of `usual` differs from it.
    offset: float
    gap: float
    nmad: float
    model: NoiseModel
    fit: ScatterFit
    #: The cells that count, each with a weight of 1, and the blocks of the grid that hold them.
    cells: Weights
    blocks: Window
    #: The DEM's mean rise there, per cell down and to the right.
    rise: NDArray
    #: The differences in the patches of the sample.
    sample: NDArray
    #: In each of the blocks, the mean of the differences less the middle, each held within `usual`.
    means: NDArray
    #: The step to which heights may be rounded.
    rounding: float

    @property
    def offset_error(self) -> float:
        return math.sqrt(self.model.variances(self.cells) @ self.model.sills) / self.cells.squares

    def correlogram(self) -> tuple[NDArray, NDArray]:
        """Return some lags in cells, and the sample's correlation at each, by its variogram."""
        left = self.usual.kept(self.sample - self.usual.middle)
        points = [(0.0, 1.0)]
        for lag in (1, 2, 3, 4, 6, 8, 12, 16, 24, 32, 48):
            for lines, side in zip((left, left.swapaxes(1, 2)), self.model.sides):
                if (steps := Moments.of(lines[:, lag:] - lines[:, :-lag])).count >= 30:
                    points.append((lag * side, 1 - steps.rms**2 / 2 / self.model.sills.sum()))
        lags, correlations = np.transpose(points)
        return lags, correlations


def rises(z: NDArray) -> NDArray:
    """Return the rise per cell down and to the right inside a rim of one cell; 0 if unknown."""
    both = np.stack([z[2:, 1:-1] - z[:-2, 1:-1], z[1:-1, 2:] - z[1:-1, :-2]])
    np.copyto(both, 0, where=np.isnan(both))
    return both / 2


def _measure(
    pair: SurveyPair, usual: Usual, side: int, window: Window
) -> tuple[NDArray, BlockScatter, NDArray] | None:
    if not window.overlap(pair.region).cells or np.isnan(z := pair.dem.read(window.grown(1))).all():
        return None
    left = usual.left(pair, window, z[1:-1, 1:-1], pair.reference.read(window))
    cells = stacked(usual.kept(left), window[:2])
    stack, scatter = climbed(cells, side)
    means, _ = known_means(left.clip(-usual.reach, usual.reach), side)
    return (
        np.concatenate([stack, means[None]]),
        scatter,
        np.einsum("aij,ij", rises(z), cells[COUNT]),
    )


def measure_noise(
    ground: StableGround, pair: SurveyPair, sample: NDArray, seen: Window, runner: Runner
) -> StableNoise:
    """`sample` holds the pair's differences in the ground's patches. Blocks cover `seen` too."""
    least = pair.rounding / 2
    fit = partial(best_offset, sample, cell_places(ground.patches), False, least)
    middle = float(runner.stage(0, 0.1).call(fit).terms[0])
    if (spread := nmad(sample)) < 2 * pair.step:
        # Rounded heights differ by a few values, and the commonest may be over half of all.
        near = Usual(middle, _BLUNDER * max(spread, least)).kept(sample - middle)
        spread = float(np.nanstd(near))
    usual = Usual(middle, _BLUNDER * max(spread, least))
    windows = tiles_over(seen := seen.joined(pair.region))
    side = block_side(seen)
    blocks = coarser(windows[0].joined(windows[-1]), side)
    stack = np.zeros((COUNT + side.bit_length() + 1, *blocks.shape))
    stack[-1] = np.nan
    scatter, rise = BlockScatter.none(), np.zeros(2)
    parts = runner.stage(0.1, 0.95).map(partial(_measure, pair, usual, side), windows)
    for window, part in zip(windows, parts):
        if part:
            stack[(..., *coarser(window, side).within(blocks).slices)] = part[0]
            scatter, rise = scatter.plus(part[1]), rise + part[2]
    place = coarser(seen, side)
    stack, (means,) = np.split(stack[(..., *place.within(blocks).slices)], [-1])
    held = Window.whole(stack.shape).trimmed(stack[COUNT] == 0)
    scatter = scatter.plus(climbed(stack[(..., *held.slices)], math.inf)[1])
    count = stack[COUNT].sum()
    # The sample gives the robust offset, and the plain means tell how the whole differs from it.
    gap = float(np.nanmean(usual.kept(sample - middle)))
    offset = middle + float(stack[TOTAL].sum() / count) - gap
    dx, dy = pair.dem.spacing.typical
    model, fitted = fit_noise(scatter, ((dy / dx) ** 0.5, (dx / dy) ** 0.5))
    cells = Weights(stack[COUNT], side, count)
    return StableNoise(
        usual,
        offset,
        gap,
        spread,
        model,
        fitted,
        cells,
        place,
        rise / count,
        sample,
        means,
        2 * least,
    )


class _Changed:
    """The cells of the blocks that are marked."""

    def __init__(self, blocks: MarkedArea, side: int) -> None:
        self._blocks, self._side = blocks, side
        self.window, self.cells = finer(blocks.window, side), blocks.cells * side**2

    def cover(self, window: Window) -> NDArray[np.float64]:
        blocks = coarser(window, self._side)
        around = finer(blocks, self._side)
        cells = as_cells(self._blocks.cover(blocks), self._side, around.shape)
        return cells[window.within(around).slices]


def without_changes(
    ground: StableGround, pair: SurveyPair, found: StableNoise, seen: Window, runner: Runner
) -> tuple[SurveyPair, StableNoise]:
    """Measure again, without the ground whose means stand out: a change has low skirts."""
    means, rounding = found.means[None], found.rounding
    places = np.indices(found.means.shape)[:, None]
    kept = unchanged(means, max(found.nmad, rounding), places, False, rounding / 2)[0]
    if not (changed := ~kept & ~np.isnan(found.means)).any():
        return pair, found
    area = _Changed(MarkedArea(changed, found.blocks), found.cells.side)
    sample = np.where([area.cover(patch) for patch in ground.patches], np.nan, found.sample)
    if np.isfinite(sample).sum() < FEWEST:
        return pair, found
    pair = replace(pair, unstable=(*pair.unstable, area))
    return pair, measure_noise(ground, pair, sample, seen, runner)

"""The quick steps of denoising, against the plain ones of numpy and scipy."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import fft, ndimage
from support.noisy import with_noise
from support.terrain import hills

from orometry.core import denoise
from orometry.core.kalman import columns, edges, quadratics, smoother
from orometry.core.kalman.observations import NoisyDem
from orometry.core.kalman.shifts import bend, pair_sums, sums_of_nine
from orometry.core.tiles.source import ArraySource

GRID = np.random.default_rng(0).normal(size=(40, 50))
seeds = st.integers(0, 1000)


def bell(values, gaps):
    weights = [1]
    for gap in gaps:
        weights = np.convolve(weights, [1, *[0] * (gap - 1), 1])
    return ndimage.correlate1d(ndimage.correlate1d(values, weights, 0), weights, 1)


def inside(sums, reach):
    """Lay out sums that start `reach` cells from the corner of `GRID`, and drop the wrong ones."""
    return np.pad(sums, (0, 2 * reach)).reshape(-1, GRID.shape[1])[:, : -2 * reach]


@pytest.mark.parametrize("gaps", sorted({gaps for *_, gaps in smoother.BANK}))
def test_pair_sums_are_centred_bells(gaps):
    reach = sum(gaps) // 2
    found = inside(pair_sums(GRID.flatten(), 50, gaps, np.empty(GRID.size)), reach)
    assert_allclose(found, bell(GRID, gaps)[reach:-reach, reach:-reach], atol=1e-10)


def test_sums_of_nine_are_a_box():
    expected = 81 * ndimage.uniform_filter(GRID, 9)[4:-4, 4:-4]
    assert_allclose(inside(sums_of_nine(GRID.ravel(), 50), 4), expected, atol=1e-10)


def test_a_bend_of_high_ground_loses_no_digits():
    z = (8000 + GRID).astype(np.float32)
    found = bend(z.ravel(), 50).reshape(z.shape)
    assert_array_equal(found[1:-1], -np.diff(z.astype(np.float64), 2, 0))
    assert np.isnan(found[[0, -1]]).all()


@given(seeds, st.sampled_from([42, 49]), st.sampled_from([0, 0.05, 0.8]))
def test_medians_skip_voids(seed, size, voids):
    random = np.random.default_rng(seed)
    values = random.normal(size=(size, 20))
    values[1:][random.random((size - 1, 20)) < voids] = np.nan
    assert_allclose(columns.median(values), np.nanmedian(values, axis=0), atol=1e-6)
    assert columns.median(np.full((size, 1), np.nan)) == 0


@settings(max_examples=10)
@given(seeds)
def test_a_misfit_is_that_of_least_squares(seed):
    random, y, x = np.random.default_rng(seed), quadratics.DOWN, quadratics.ACROSS
    heights, weights = random.normal(size=(49, 900)), random.uniform(-0.3, 1, (49, 900)).clip(0)
    heights[weights == 0] = np.nan
    found, terms = quadratics.misfit(heights, weights), np.c_[x**0, x, y, x * x, x * y, y * y]
    for each in (0, 450, 899):
        z, root = heights[:, each], np.sqrt(weights[:, each])
        fit = np.linalg.lstsq(terms * root[:, None], np.nan_to_num(z) * root, rcond=None)[0]
        assert_allclose(found[:, each], z - terms @ fit, atol=1e-4)


@pytest.mark.parametrize("kept", [[], [3], range(21, 28), range(0, 49, 8), range(14)])
def test_too_few_cells_for_a_quadratic_are_still_fitted(kept):
    weights = np.isin(np.arange(49), list(kept)).astype(float)
    plane = 3.0 + quadratics.DOWN - 2 * quadratics.ACROSS
    found = quadratics.misfit(plane[:, None], weights[:, None])[:, 0]
    assert np.abs(found).max() < 100
    assert_allclose(found[weights > 0], 0, atol=1e-6)


@given(st.sampled_from([(0, 1), (1, 0), (1, 1), (1, -1)]), st.floats(-9000, 9000))
def test_a_plane_on_a_line_of_cells_is_level_across_it(way, datum):
    z, steps = np.full((21, 21), np.nan), np.arange(-10, 11)
    z[10 + way[0] * steps, 10 + way[1] * steps] = datum + 3 * steps
    level, across, down = edges.planes_at(z, np.array([10]), np.array([10]))[:, 0]
    assert_allclose([level, down, across], [datum, *np.dot(way, 3 / np.dot(way, way))], 0, 0.01)


@pytest.mark.parametrize("noise", [0.25, 1, 5])
def test_the_smoother_is_the_blend_that_its_formula_gives(noise):
    """Whole transforms of the heights, with no Laplacian, no flattening and no float32."""
    z = with_noise(hills((150, 160), relief=10), noise)
    source = ArraySource(z, 10)
    dem = NoisyDem(source, noise, None, np.inf, 1e-6)
    found = smoother.smooth_tile(dem, {"removed"}, source.whole)["removed"]

    padded = np.pad(z, ((0, 150), (0, 160)), "symmetric")
    waves = np.meshgrid(*(2 * np.pi * fft.fftfreq(n) for n in padded.shape), indexing="ij")
    bends = [2 - 2 * np.cos(each) for each in waves]
    square = sum(b + b**2 / 12 + b**3 / 90 + b**4 / 560 for b in bends)
    parts, risks, before = [0 * padded], [0 * padded], 2.3
    for length, side, gaps in smoother.BANK:
        passed = 1 / (1 + (length**2 * square) ** 3)
        parts.append(padded - fft.ifft2(fft.fft2(padded) * passed).real)
        risk = (parts[-1] / noise) ** 2 + 2.3 * passed.mean()
        risks.append(risks[-1] + bell(risk - before, gaps) / 4 ** len(gaps) * (side / 9) ** 1.5)
        before = risk
    weights = np.exp((np.min(risks, axis=0) - risks) / 0.05)
    expected, middle = (weights * parts).sum(axis=0) / weights.sum(axis=0), np.s_[40:110, 40:120]
    assert (found[middle] - expected[middle]).std() < 0.03 * noise
    assert expected[middle].std() > 0.2 * noise


def test_the_curvature_that_blending_adds_to_level_ground_is_bounded():
    """Weights averaged by a box twice leave 7.5 times the longest smoother's. Bumpy ones, 8.4."""
    z = with_noise(np.zeros((300, 300)), 1)
    square = np.add.outer(*[(2 * np.pi * fft.fftfreq(300)) ** 2] * 2)
    longest = fft.ifft2(fft.fft2(z) / (1 + (4**2 * square) ** 3)).real
    found, least = (
        ndimage.laplace(each)[30:-30, 30:-30].std()
        for each in (denoise(z, 1, noise=1, outlier_risk=0).heights, longest)
    )
    assert least < found < 7.7 * least

"""Denoising noise that spans several cells, on ground whose truth is known."""

import logging
import re

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy.ndimage import distance_transform_edt, shift, uniform_filter
from support.noisy import HALVING, best_blur, blurred_noise, covered, rms, with_noise
from support.striped import fine_detail
from support.terrain import coordinates, hills, ragged
from support.workers import Pickling

from orometry.core import InputError, InputWarning, denoise
from orometry.core.kalman import bands, driver
from orometry.core.kalman.correlation import SMOOTH, NoiseSpectrum
from orometry.core.kalman.outputs import BANDS
from orometry.core.numerics.kernels import frequencies, laplacian_gain, response_of, tent_mean
from orometry.core.numerics.spacing import Spacing
from orometry.core.tiles.runner import Runner
from orometry.core.tiles.sinks import ArraySink
from orometry.core.tiles.source import ArraySource

TRUTH = hills((200, 260), relief=100, slope=-4.4)
SD = 3 * fine_detail(TRUTH)


def test_the_bands_add_up_to_the_surface():
    size = 256, 256
    gain, cycles = laplacian_gain(*frequencies(size)), np.hypot(*frequencies(size))
    total = sum((gain * response_of(bands.kernel(band), size)) ** 2 for band in bands.BANDS)
    assert_allclose(total[cycles > 1 / 8], 1, atol=0.07)
    assert_allclose(total[cycles > 1 / 24], 1, atol=0.2)
    assert total[cycles < 1 / 128].max() < 0.01


@pytest.mark.parametrize("side", [4, 6, 8])
def test_the_quick_local_mean_is_scipys(side):
    values = np.random.default_rng(0).random((40, 53))
    expected = uniform_filter(uniform_filter(values, side), side, origin=-1)
    assert_allclose(tent_mean(values, side)[7:-7, 7:-7], expected[7:-7, 7:-7], 1e-12)


def test_the_shares_of_a_blurred_noise_are_those_of_its_closed_form():
    """A blur of σ cells gives the correlation exp(−r² / 4σ²)."""
    spectrum = NoiseSpectrum.of(10 * 2 * HALVING, Spacing.of((10, 20), 5), SMOOTH)
    rises = [(1 - np.exp(-(cells**2) / 16)) / 2 for cells in (2, 4)]
    assert_allclose(spectrum.shares[0].sum(axis=0), [1, *rises], 0.03)


@pytest.mark.parametrize(("blur", "most"), [(1, 0.62), (2, 0.81)])
def test_given_noise_is_removed_and_the_interval_holds(blur, most):
    z = TRUTH + blurred_noise(TRUTH.shape, blur, SD)
    made = denoise(z, 10, noise=SD, noise_length=10 * blur * HALVING)
    assert rms(made.heights - TRUTH) < min(most * SD, 1.01 * best_blur(z, TRUTH))
    assert 0.91 < covered(made, TRUTH) < 0.98
    south, east = np.gradient(TRUTH, 10)
    for found, true, doubt in zip(made.gradient, (east, -south), made.uncertainty[1:]):
        assert 0.88 < np.mean(np.abs(found - true) < 1.96 * doubt) < 0.99
    assert (made.noise, made.noise_length) == (SD, 10 * blur * HALVING)


def test_smooth_noise_takes_no_fine_detail_with_it():
    z = TRUTH + blurred_noise(TRUTH.shape, 2, 2 * SD)
    made = denoise(z, 10, noise=2 * SD, noise_length=20 * HALVING)
    twists = [np.diff(np.diff(each, 2, 0), 2, 1) for each in (made.heights - TRUTH, TRUTH)]
    assert rms(twists[0]) < 0.4 * rms(twists[1])


def test_a_cliff_stays_sharper_than_under_a_blur():
    x, y = coordinates((120, 160), 1, 1)
    truth = 40.0 * (x + 0.3 * y > np.median(x + 0.3 * y))
    z = truth + blurred_noise(truth.shape, 1)
    made = denoise(z, 1, noise=1, noise_length=HALVING)
    assert rms(made.heights - truth) < 0.6 * best_blur(z, truth)
    assert np.abs(made.heights - truth).max() < 6


def test_the_size_is_estimated_from_the_length():
    z = TRUTH + blurred_noise(TRUTH.shape, 1, SD)
    assert denoise(z, 10, noise_length=10 * HALVING).noise == pytest.approx(SD, 0.15)


@pytest.mark.parametrize("blur", [1, 2])
def test_a_reference_is_aligned_and_its_numbers_serve_other_tiles(caplog, blur):
    z = TRUTH + blurred_noise(TRUTH.shape, blur, SD)
    reference = shift(TRUTH, (1.4, -2.3), mode="nearest") + 50
    reference[:, 130:] = reference[:3] = np.nan
    with caplog.at_level(logging.INFO, "orometry"):
        made = denoise(z, 10, reference=reference)
    logged = re.search(r"noise = ([\d.]+) and noise_length = ([\d.]+) m", caplog.text)
    noise, length = map(float, logged.groups())
    assert (noise, length) == pytest.approx((SD, 10 * blur * HALVING), 0.08)
    assert (made.noise, made.noise_length) == pytest.approx((noise, length), 0.005)
    assert abs(np.mean(made.heights - TRUTH)) < 0.1 * SD
    again = denoise(z, 10, noise=noise, noise_length=length)
    assert rms(made.heights - TRUTH) == pytest.approx(rms(again.heights - TRUTH), 0.04)
    assert 0.91 < covered(made, TRUTH, np.s_[:, 130:]) < 0.98


def test_blunders_and_changed_ground_are_not_noise():
    reference = TRUTH.copy()
    reference[40:90, 60:120] -= 30 * SD
    made = denoise(TRUTH + blurred_noise(TRUTH.shape, 1, SD), 10, reference=reference)
    assert (made.noise, made.noise_length) == pytest.approx((SD, 10 * HALVING), 0.08)


def test_a_reference_that_shows_white_noise_gets_the_adaptive_smoother():
    z = with_noise(TRUTH, SD)
    made = denoise(z, 10, reference=TRUTH)
    assert (made.noise, made.noise_length) == (pytest.approx(SD, 0.02), 0)
    assert_array_equal(made.heights, denoise(z, 10, noise=made.noise).heights)


def test_what_is_given_overrides_the_reference():
    z = TRUTH + blurred_noise(TRUTH.shape, 1, SD)
    sized, shaped = (denoise(z, 10, reference=TRUTH, **{k: 25}) for k in ("noise", "noise_length"))
    assert (sized.noise, sized.noise_length) == pytest.approx((25, 10 * HALVING), 0.08)
    assert (shaped.noise, shaped.noise_length) == pytest.approx((SD, 25), 0.08)


def test_a_noise_map_sets_the_size():
    sizes = SD * np.where(np.arange(260) < 130, 0.3, 2) + 0 * TRUTH
    z = TRUTH + sizes * blurred_noise(TRUTH.shape, 1)
    made = denoise(z, 10, noise=sizes, noise_length=10 * HALVING)
    for half, most in ((np.s_[:, :120], 0.9), (np.s_[:, 140:], 0.55)):
        assert rms((made.heights - TRUTH)[half]) < most * sizes[half].max()
        assert 0.9 < covered(made, TRUTH, half) < 0.99


def test_the_length_is_on_the_ground_in_every_row():
    """Cells narrow toward the pole, so that the noise is smoother along the rows there."""
    widths = np.linspace(2.5, 20, 400)
    spectrum = NoiseSpectrum.of(30, Spacing.of((widths, 10), 400))
    for row in (0, 130, 399):
        alone = NoiseSpectrum.of(30, Spacing.of((widths[row], 10), 1))
        for band in (1, 5, -1):
            assert_allclose(spectrum.at(np.array([row]), band), alone.at(np.zeros(1), band), 0.05)


def test_voids_stay_lakes_stay_and_shores_are_no_worse():
    truth = TRUTH.copy()
    z = truth + blurred_noise(truth.shape, 1, SD)
    z[80:120, 100:150] = truth[80:120, 100:150] = np.median(truth[80:120, 100:150])
    z[ragged(z.shape) & (z != z[80, 100])] = np.nan
    made = denoise(z, 10, noise=SD, noise_length=10 * HALVING)
    for values in (made.heights, made.slope, *made.uncertainty):
        assert_array_equal(np.isnan(values), np.isnan(z))
    assert_array_equal(made.heights[80:120, 100:150], z[80:120, 100:150])
    shore = (distance_transform_edt(~np.isnan(z)) <= 2) & ~np.isnan(z)
    assert rms((made.heights - truth)[shore]) < 0.8 * SD
    assert covered(made, truth, shore) > 0.87


@settings(max_examples=10)
@given(
    shape=st.tuples(st.integers(3, 60), st.integers(3, 60)),
    east=st.floats(-2, 2),
    length=st.floats(12, 40),
    noise=st.sampled_from([None, 0.5]),
)
def test_a_plane_comes_back_unchanged(shape, east, length, noise):
    x, y = coordinates(shape, 10, 25)
    z = 4000.123 + east * x - 0.3 * y
    if min(shape) > 12:
        z[5:8, 4:9] = np.nan
    assert_allclose(denoise(z, (10, 25), noise=noise, noise_length=length).heights, z, 0, 1e-6)


def test_tiles_on_a_cluster_equal_the_whole():
    z = hills((330, 290)) + blurred_noise((330, 290), 1.5, 8)
    z[ragged(z.shape)] = np.nan
    z[200, 150] += 300
    source = ArraySource(z, (np.linspace(8, 12, 330), 12))
    options, made = driver.DenoiseOptions(noise=8, noise_length=25), []
    with Pickling(2) as wire:
        for tile, runner in ((512, Runner()), (123, Runner(executor=wire))):
            made.append({name: ArraySink(source.whole, bands=n) for name, n in BANDS.items()})
            found = driver.denoise_dem(source, options, made[-1], runner, tile)
            assert (200, 150) in found.outliers[["row", "col"]].tolist()
    for name in BANDS:
        assert_allclose(made[1][name].values, made[0][name].values, 0, 3e-4, err_msg=name)


def test_unheeded_correlation_names_both_mends():
    z = TRUTH + blurred_noise(TRUTH.shape, 1, SD)
    with pytest.warns(InputWarning, match="uncertainty is too small.* noise_length.* reference"):
        denoise(z, 10)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"noise_length": 0.001}, "taken for independent.* in metres"),
        ({"noise_length": 400, "noise": 1}, "of the noise's variance is in waves over 48 cells"),
        ({"reference": np.where(np.arange(260) < 10, TRUTH, np.nan)}, "covers little ground"),
        ({"reference": TRUTH + blurred_noise(TRUTH.shape, 1)}, "same heights"),
    ],
)
def test_doubtful_settings_get_a_warning(options, words):
    with pytest.warns(InputWarning, match=words):
        denoise(TRUTH + blurred_noise(TRUTH.shape, 1), 10, **options)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"noise_length": -1}, "distance in metres"),
        ({"noise_length": np.nan}, "distance in metres"),
        ({"noise_length": 30, "method": "two-pass"}, "Choose the adaptive method"),
        ({"reference": TRUTH[:50]}, "Resample it"),
        (
            {"reference": np.where(np.indices(TRUTH.shape).max(axis=0) < 15, TRUTH, np.nan)},
            "400",
        ),
    ],
)
def test_bad_settings_are_refused(options, words):
    with pytest.raises(InputError, match=words):
        denoise(with_noise(TRUTH, 1), 10, **options)


ROW, COL = np.indices(TRUTH.shape)
NOISY = TRUTH + blurred_noise(TRUTH.shape, 1.5, SD)


@pytest.mark.filterwarnings("ignore::orometry.core.errors.InputWarning")
@pytest.mark.parametrize(
    "kept",
    [np.random.default_rng(0).random(TRUTH.shape) < 0.2, ROW % 25 < 2, abs(ROW - COL) < 20],
    ids=["scattered", "tracks", "corridor"],
)
def test_a_sparse_reference_shows_the_same_noise(kept):
    made = denoise(NOISY, 10, reference=np.where(kept, TRUTH, np.nan))
    assert (made.noise, made.noise_length) == pytest.approx((SD, 15 * HALVING), 0.15)


def test_a_reference_with_no_neighbours_is_refused():
    with pytest.raises(InputError, match="too scattered"), pytest.warns(InputWarning, match="thin"):
        denoise(NOISY, 10, reference=np.where((ROW % 3 == 0) & (COL % 3 == 0), TRUTH, np.nan))


def test_neither_a_tilt_nor_ground_patched_from_the_reference_is_noise():
    for z, reference in ((NOISY, TRUTH + 0.2 * COL), (np.where(ROW < 120, TRUTH, NOISY), TRUTH)):
        made = denoise(z, 10, reference=reference)
        assert (made.noise, made.noise_length) == pytest.approx((SD, 15 * HALVING), 0.08)


def test_white_noise_with_a_broad_part_is_measured_whole(caplog):
    z = with_noise(TRUTH, 3 * SD, 1) + blurred_noise(TRUTH.shape, 4, SD)
    with caplog.at_level(logging.INFO, "orometry"):
        assert covered(denoise(z, 10, reference=TRUTH), TRUTH) > 0.9
    assert "these two describe it poorly" in caplog.text


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"reference": with_noise(TRUTH, 5 * SD)}, "the better DEM, and of the same ground"),
        ({"reference": TRUTH + blurred_noise(TRUTH.shape, 1, 5 * SD, 1)}, "the better DEM"),
        ({"reference": TRUTH, "noise_length": 0}, "is used, but reference shows 2"),
    ],
)
def test_a_reference_that_belies_the_rest_gets_a_warning(options, words):
    with pytest.warns(InputWarning, match=words):
        denoise(NOISY, 10, **options)


def test_the_size_of_a_very_broad_noise_must_be_given():
    with pytest.raises(InputError, match=r"too broad for its size to be estimated\. Set noise"):
        denoise(NOISY, 10, noise_length=1e4)


@pytest.mark.parametrize("hidden", [np.rint, lambda z: with_noise(z, 0.5, 1)])
def test_correlation_under_rounding_or_white_noise_is_named(hidden):
    with pytest.warns(InputWarning, match="uncertainty is too small"):
        assert denoise(hidden(TRUTH / 10 + blurred_noise(TRUTH.shape, 2, 7)), 10).correlated


def test_precise_cells_beside_noisy_ones_are_not_spoiled():
    sizes = SD * np.where(COL < 130, 0.5, 4)
    z, beside = TRUTH + sizes * blurred_noise(TRUTH.shape, 1.5), np.s_[:, 120:130]
    made = denoise(z, 10, noise=sizes, noise_length=15 * HALVING)
    assert rms((made.heights - TRUTH)[beside]) < 1.1 * rms((z - TRUTH)[beside])
    assert covered(made, TRUTH, beside) > 0.75

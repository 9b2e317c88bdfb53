"""The estimate of the noise, on DEMs to which a known amount was added."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.ndimage import gaussian_filter, rotate
from support.noisy import rms, with_noise, with_spikes
from support.terrain import coordinates, hills, ragged

from orometry.core import InputWarning, denoise
from orometry.core.kalman.driver import DenoiseOptions, denoise_dem
from orometry.core.tiles.runner import Runner
from orometry.core.tiles.source import ArraySource

SHAPE = (140, 170)
TRUTH = hills(SHAPE, relief=30, slope=-4.5)


def estimate(z):
    return denoise_dem(ArraySource(z, 10), DenoiseOptions(), {}, Runner(warn=print)).found


@settings(max_examples=10)
@given(noise=st.floats(0.3, 30), seed=st.integers(0, 99))
def test_white_noise(noise, seed):
    found = estimate(with_noise(TRUTH, noise, seed))
    assert found.sd == pytest.approx(noise, 0.08)
    assert not found.correlated


@pytest.mark.parametrize("kind", ["sea", "sloping river", "filled void", "voids", "spikes"])
def test_what_must_not_move_the_estimate(kind):
    z, (x, y) = with_noise(TRUTH, 1), coordinates(SHAPE, 1, 1)
    z = {
        "sea": np.where(x < 55, 0, z),
        "sloping river": np.where(x < 30, 900 + 0.01 * y, z),
        "filled void": np.where(x < 0, gaussian_filter(z, 5), z),
        "voids": np.where(ragged(SHAPE) | (hills(SHAPE, 5, slope=-2) > 1100), np.nan, z),
        "spikes": with_spikes(z, 0.005)[0],
    }[kind]
    assert estimate(z).sd == pytest.approx(1, 0.1)


def test_a_small_island_in_a_large_void():
    z = np.full((1500, 1600), np.nan, np.float32)
    z[1300:1360, 900:960] = with_noise(TRUTH, 1)[:60, :60]
    assert estimate(z).sd == pytest.approx(1, 0.1)


def test_rough_terrain_is_not_all_taken_for_noise():
    truth = hills(SHAPE, relief=100, slope=-4)
    noise = 1.5 * estimate(truth).sd
    assert estimate(with_noise(truth, noise)).sd == pytest.approx(noise, 0.15)


@pytest.mark.parametrize(("relief", "share_left"), [(30, 0.5), (3, 0.6)])
def test_rounding_is_noise(relief, share_left):
    """Rounding to whole units leaves a uniform error, of variance 1/12."""
    truth = hills(SHAPE, relief=relief, slope=-5.5)
    made = denoise(np.rint(truth).astype(np.int16), 10)
    assert made.noise == pytest.approx(12**-0.5, 0.2)
    assert rms(made.heights - truth) < share_left * 12**-0.5
    assert 0.88 < np.mean(np.abs(made.heights - truth) < 1.96 * made.uncertainty[0]) < 0.99


def test_a_huge_spike_does_not_hide_fine_noise():
    z = with_noise(hills(SHAPE, relief=0.3, slope=-4.5) - 1000, 0.01).astype(np.float32)
    z[50, 60] = 1e7
    made = denoise(z, 1)
    assert made.noise == pytest.approx(0.01, 0.1)
    assert abs(made.heights[50, 60] - z[50, 61]) < 0.1


def test_too_many_voids_to_tell():
    z = with_noise(TRUTH, 1)
    z[::2] = np.nan
    with pytest.warns(InputWarning, match="Set noise"):
        assert denoise(z, 10).noise == 0


def test_resampled_noise_is_found_and_named():
    noise = rotate(with_noise(0 * TRUTH, 3), 7, reshape=False, order=1, mode="reflect")
    with pytest.warns(InputWarning, match="correlated between neighbouring cells, as after"):
        made = denoise(TRUTH + noise, 10)
    assert made.correlated
    assert made.noise == pytest.approx(noise.std(), 0.2)
    assert rms(made.heights - TRUTH) < 0.5 * noise.std()


def test_the_noise_suggested_for_wider_errors_helps():
    noise = gaussian_filter(with_noise(0 * TRUTH, 6), 1)
    with pytest.warns(InputWarning, match="try a noise of") as caught:
        denoise(TRUTH + noise, 10)
    suggested = float(str(caught[0].message).split("noise of ")[1].split()[0])
    with pytest.warns(InputWarning, match="correlated"):
        made = denoise(TRUTH + noise, 10, noise=suggested)
    assert rms(made.heights - TRUTH) < 0.85 * noise.std()


@pytest.mark.parametrize(
    ("method", "advice"),
    [("adaptive", "too, set noise and"), ("two-pass", "too, choose the adaptive method, and then")],
)
def test_a_length_is_advised_only_with_the_method_that_takes_one(method, advice):
    z = (TRUTH + gaussian_filter(with_noise(0 * TRUTH, 6), 1))[:100, :100]
    with pytest.warns(InputWarning, match=advice):
        denoise(z, 10, method=method, roughness=1 if method == "two-pass" else None)

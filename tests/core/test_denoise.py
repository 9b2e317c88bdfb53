"""What both methods of denoising promise, on surfaces whose truth is known."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from support.noisy import best_blur, rms, wang_surface, with_noise, with_spikes
from support.terrain import coordinates, hills, ragged
from support.workers import Pickling

from orometry.core import Cancelled, InputError, InputWarning, denoise
from orometry.core.kalman import driver
from orometry.core.kalman.outputs import BANDS
from orometry.core.tiles.runner import Runner
from orometry.core.tiles.sinks import ArraySink
from orometry.core.tiles.source import ArraySource

pytestmark = pytest.mark.filterwarnings("ignore::orometry.core.errors.InputWarning")
both = pytest.mark.parametrize("method", driver.METHODS)


@both
def test_the_papers_surface(method):
    """Wang's tables 1 to 4: 0.03 m in height and at the outliers, and 0.002 in gradient."""
    truth, gradient, z, cells = wang_surface()
    made = denoise(z, 10, method=method, noise=0.1)
    assert (made.heights - truth).std() <= 0.03
    assert np.abs(made.heights - truth)[cells].max() <= 0.03
    assert (made.gradient - gradient).std(axis=(1, 2)).max() <= 0.002
    assert (made.slope - np.degrees(np.arctan(np.hypot(*gradient)))).std() <= 0.22
    clearest = np.sort(made.outliers, order="score")[-3:]
    assert sorted(zip(clearest["row"], clearest["col"])) == sorted(zip(*cells))
    assert_array_equal(made.outliers["observed"], z[made.outliers["row"], made.outliers["col"]])
    assert len(made.outliers) <= 3 + 0.001 * z.size
    assert_allclose(made.removed, z - made.heights, atol=1e-12)
    assert made.rms_change == pytest.approx(rms(z - made.heights))


@both
@settings(max_examples=12)
@given(
    shape=st.tuples(st.integers(3, 40), st.integers(3, 40)),
    east=st.floats(-2, 2),
    north=st.floats(-2, 2),
    noise=st.sampled_from([None, 0.5]),
    holes=st.booleans(),
)
def test_a_plane_comes_back_unchanged(method, shape, east, north, noise, holes):
    x, y = coordinates(shape, 10, 25)
    z = 4000.123 + east * x + north * y
    if holes and min(shape) > 12:
        z[5:8, 4:9] = z[:2, :3] = np.nan
    made = denoise(z, (10, 25), method=method, noise=noise)
    assert_allclose(made.heights, z, rtol=0, atol=1e-6)
    assert_allclose(made.gradient, [east + 0 * z, north + 0 * z], atol=1e-6)
    assert not len(made.outliers)


@both
@pytest.mark.parametrize("form", ["straight", "oblique", "round", "square"])
def test_a_cliff_stays(method, form):
    x, y = coordinates((70, 90), 1, 1)
    high = {
        "straight": x > 0,
        "oblique": x + 0.3 * y > 0,
        "round": np.hypot(x, y) < 20,
        "square": np.maximum(abs(x), abs(y)) < 20,
    }[form]
    z = with_noise(30.0 * high, 0.1)
    made = denoise(z, 1, method=method)
    assert np.abs(made.removed).max() < 1
    assert rms(made.heights - 30 * high) <= (0.07 if method == "adaptive" else 0.1)


@both
def test_voids_stay_and_leave_no_ridge(method):
    x, y = coordinates((120, 150), 10, 10)
    truth = 0.7 * x - 0.4 * y + 20 * np.sin(x / 200) * np.cos(y / 150)
    void = ragged(x.shape)
    made = denoise(np.where(void, np.nan, with_noise(truth, 1)), 10, method=method)
    for values in (made.heights, made.slope, made.removed, *made.gradient, *made.uncertainty):
        assert_array_equal(np.isnan(values), void)
    shore = ~void & (np.roll(void, 1, 0) | np.roll(void, 1, 1))
    errors = (made.heights - truth)[shore]
    assert abs(errors.mean()) < 0.15
    assert rms(errors) < 0.65
    assert 0.88 < np.mean(np.abs(errors) < 1.96 * made.uncertainty[0][shore]) <= 0.998


@both
@pytest.mark.parametrize("kind", ["plain", "mapped", "rounded"])
def test_tiled_equals_whole(method, kind):
    z, _ = with_spikes(with_noise(hills((129, 190), relief=10), 0.3), 0.004)
    z[ragged(z.shape)] = z[:64, :64] = np.nan
    z[90:120, 50:80] = 990
    if kind == "rounded":
        z = np.rint(z / 3)
    source = ArraySource(z, (np.linspace(9, 11, 129), 12))
    noise_map = ArraySource(0.2 + 0.2 * (hills(z.shape, 3) > 1000), 1)
    options = driver.DenoiseOptions(method, None, noise_map if kind == "mapped" else None, 0.2)
    made = []
    with Pickling(2) as wire:
        for tile, runner in ((256, Runner()), (64, Runner(executor=wire))):
            sinks = {name: ArraySink(source.whole, bands=bands) for name, bands in BANDS.items()}
            made.append((driver.denoise_dem(source, options, sinks, runner, tile), sinks))
    (whole, expected), (tiled, found) = made
    for name in BANDS:
        assert_allclose(found[name].values, expected[name].values, 0, 2e-4, err_msg=name)
    assert len(whole.outliers) > 20
    assert_array_equal(tiled.outliers[["row", "col"]], whole.outliers[["row", "col"]])


@both
def test_the_gradient_of_curved_ground(method):
    """It must beat differences of the noisy heights. The two-pass filter's own rises do not."""
    x, y = coordinates((70, 90), 10, 10)
    made = denoise(with_noise(20 * np.sin(x / 60) + 0.1 * y, 1), 10, method=method)
    for found, true in zip(made.gradient, (np.cos(x / 60) / 3, 0.1)):
        assert rms(found - true) < 0.6 * 2**0.5 / 20


def test_untuned_beats_the_tuned_blur():
    truth = hills((200, 240), slope=-4.2)
    z = with_noise(truth, 1.0)
    made = denoise(z, 30)
    assert rms(made.heights - truth) < best_blur(z, truth)
    assert made.noise == pytest.approx(1.0, 0.05)
    east = np.gradient(truth, 30, axis=1)
    assert 0.88 < np.mean(np.abs(made.heights - truth) < 1.96 * made.uncertainty[0]) < 0.99
    assert 0.88 < np.mean(np.abs(made.gradient[0] - east) < 1.96 * made.uncertainty[1]) < 0.99


@settings(max_examples=6)
@given(offset=st.floats(-5000, 5000), scale=st.floats(0.1, 50), turns=st.integers(0, 3))
def test_datum_unit_and_heading_do_not_matter(offset, scale, turns):
    z = with_noise(hills((50, 64), relief=10), 0.5)
    expected = denoise(z, 10, noise=0.5).heights
    found = denoise(np.rot90(offset + scale * z, turns), 10, noise=0.5 * scale).heights
    assert_allclose((np.rot90(found, -turns) - offset) / scale, expected, rtol=0, atol=2e-3)


@both
def test_noise_that_varies_by_cell(method):
    truth = hills((110, 130), relief=10, slope=-4.5)
    noise = np.where(coordinates(truth.shape, 1, 1)[0] > 0, 1.0, 0.05)
    z = with_noise(truth, noise)
    made, even = denoise(z, 10, method=method, noise=noise), denoise(z, 10, method=method)
    assert made.noise == pytest.approx(rms(noise))
    assert rms(made.heights - truth) < 0.6 * rms(even.heights - truth)
    for half in (np.s_[:, :60], np.s_[:, 70:]):
        errors = (made.heights - truth)[half]
        assert rms(errors) < noise[half].max()
        assert np.mean(np.abs(errors) < 1.96 * made.uncertainty[0][half]) > 0.85


@both
def test_a_lake_stays_level(method):
    z = with_noise(hills((90, 110), relief=10), 0.5)
    z[20:60, 30:80] = 995.5
    made = denoise(z, 10, method=method)
    assert_array_equal(made.heights[20:60, 30:80], 995.5)
    assert_array_equal(made.slope[21:59, 31:79], 0)


@both
def test_no_noise_mends_outliers_alone(method):
    z, spiked = with_spikes(hills((60, 80), relief=1, slope=-5))
    made = denoise(z, 10, method=method, noise=0)
    assert_array_equal(made.removed != 0, spiked)


def test_roughness_is_for_the_two_pass_filter():
    truth, _, z, _ = wang_surface()
    errors = [
        (denoise(z, 10, method="two-pass", noise=0.1, roughness=r).heights - truth).std()
        for r in (0.01, 1)
    ]
    assert errors[0] < 0.03 < 0.08 < errors[1] < 0.1
    with pytest.warns(InputWarning, match="roughness is ignored"):
        denoise(z, 10, roughness=1)


@both
def test_progress_rises_and_can_cancel(method):
    z, seen = with_noise(hills((40, 50)), 1), []
    denoise(z, 10, method=method, progress=seen.append)
    assert np.all(np.diff(seen) > -1e-9)
    assert seen[-1] == pytest.approx(1)

    def cancel(fraction):
        if fraction > 0.05:
            raise Cancelled

    with pytest.raises(Cancelled):
        denoise(z, 10, method=method, progress=cancel)


@pytest.mark.parametrize(
    ("heights", "options", "message"),
    [
        (np.full((9, 9), np.nan), {}, "all void"),
        (np.ones((1, 9)), {}, "one row"),
        (np.ones((2, 9)), {}, "at least 3×3"),
        (np.ones((9, 9)), {"method": "median"}, "no method 'median'"),
        (np.ones((9, 9)), {"noise": -1}, "noise is a standard deviation"),
        (np.ones((9, 9)), {"noise": np.ones((3, 3))}, "noise has the shape"),
        (np.ones((9, 9)), {"noise": -np.ones((9, 9))}, "cannot be negative"),
        (np.ones((9, 9)), {"noise": np.full((9, 9), np.nan)}, "noise is all void"),
        (np.ones((9, 9)), {"roughness": 0}, "roughness must be above zero"),
        (np.ones((9, 9)), {"outlier_risk": 5}, "outlier_risk is a probability"),
    ],
)
def test_bad_input(heights, options, message):
    with pytest.raises(InputError, match=message):
        denoise(heights, 10, **options)

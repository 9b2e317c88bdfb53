"""The numbers of `compare`, against closed forms and scipy."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_array_equal
from scipy.stats import median_abs_deviation
from support.noisy import rms
from support.terrain import coordinates, hills, ragged

from orometry.core import InputError, InputWarning, compare
from orometry.core.comparison import measuring
from orometry.core.tiles.runner import Runner
from orometry.core.tiles.sinks import ArraySink
from orometry.core.tiles.source import ArraySource


def explained(z, truth, spacing):
    dem, reference = ArraySource(z, spacing), ArraySource(truth, spacing)
    return measuring.measure(dem, reference, ArraySink(dem.whole), Runner(), explain=True)


@given(rows=st.integers(20, 300), cols=st.integers(20, 300), seed=st.integers(0, 99))
def test_the_numbers_are_those_of_numpy_and_scipy(rows, cols, seed):
    random = np.random.default_rng(seed)
    truth = 4000 + random.normal(0, 5, (rows, cols))
    z = truth + 0.3 + random.standard_t(3, truth.shape)
    z[ragged(z.shape, seed)] = truth[random.random(z.shape) < 0.02] = np.nan
    made, errors = compare(z, truth, (10, 25)), (z - truth)[~np.isnan(z - truth)]
    assert_array_equal(made.difference, z - truth)
    assert (made.count, made.max_error) == (errors.size, np.abs(errors).max())
    assert (made.bias, made.rmse) == pytest.approx((errors.mean(), rms(errors)))
    assert made.nmad == pytest.approx(median_abs_deviation(errors, scale="normal"), 1e-5)
    ours, theirs = (np.arctan(np.hypot(*np.gradient(a, 25, 10))) + 0 * a for a in (z, truth))
    assert made.slope_rmse == pytest.approx(rms(np.degrees(ours - theirs)[1:-1, 1:-1]))


def test_slope_error_of_two_planes_in_feet():
    x, y = coordinates((8, 11), 10, 25)
    made = compare((0.6 * x + 0.8 * y) / 0.3048, 0 * x, (10, 25), z_factor=0.3048)
    assert made.slope_rmse == pytest.approx(45)


def test_unsigned_integers_do_not_wrap():
    made = compare(np.full((4, 5), 3, np.uint16), np.full((4, 5), 65535, np.uint16), 1)
    assert (made.bias, made.nmad, made.max_error) == (-65532, 0, 65532)


def test_error_by_slope():
    x, _ = coordinates((30, 600), 1, 1)
    truth = np.where(x < 0, np.tan(np.radians(3)), np.tan(np.radians(35))) * x
    found = explained(truth + np.where(x < 0, 0.5, -2), truth, 1)
    classes = dict(zip(measuring.SLOPES, found.by_slope))
    assert (classes[2].mean, classes[30].mean) == pytest.approx((0.5, -2))
    assert sum(each.count for each in found.by_slope) == 28 * 598


def test_a_horizontal_shift_is_found():
    x, y = coordinates((80, 90), 10, 10)

    def surface(x, y):
        return 30 * np.sin(x / 110) * np.cos(y / 80)

    shift = explained(surface(x - 3, y + 2), surface(x, y), 10).shift
    assert shift == pytest.approx((3, -2, 1), abs=0.03)
    assert explained(0.1 * x + np.sin(y), 0.1 * x, 10).shift is None


def test_the_nmad_of_a_huge_dem_comes_from_a_sample(monkeypatch):
    monkeypatch.setattr(measuring, "MOST_KEPT", 20_000)
    truth = hills((300, 400))
    errors = np.random.default_rng(0).normal(size=truth.shape) * np.linspace(0.1, 3, 400)
    made = compare(truth + errors, truth, 10)
    assert made.nmad == pytest.approx(median_abs_deviation(errors, None, scale="normal"), 0.03)
    assert made.rmse == pytest.approx(rms(errors))


def test_too_few_neighbours_for_a_slope():
    with pytest.warns(InputWarning, match="no slope error"):
        assert np.isnan(compare(np.ones((2, 9)), np.zeros((2, 9)), 1).slope_rmse)


def test_bad_input():
    z = np.ones((5, 6))
    with pytest.raises(InputError, match="Resample it"):
        compare(z, z.T, 1)
    with pytest.raises(InputError, match="no valid cell in common"):
        compare(np.where(np.eye(5, 6), z, np.nan), np.where(np.eye(5, 6), np.nan, z), 1)


@pytest.mark.parametrize("side", [3, 40, 800])
def test_the_95th_percentile_is_exact(side):
    errors = np.random.default_rng(0).standard_t(3, (side, side)) - 0.5
    made = compare(errors, np.zeros((side, side)), 10)
    assert made.p95 == pytest.approx(np.percentile(np.abs(errors), 95), rel=1e-12)

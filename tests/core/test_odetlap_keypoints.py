"""Key points, judged on the surface that `interpolate` makes from them alone."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy.spatial.distance import pdist
from support.keypoints import CELL, degrees, rebuilt, rms
from support.terrain import coordinates, hills, ragged

from orometry.core import InputError, InputWarning, select_points


@pytest.mark.parametrize("method", ["natural", "published"])
@pytest.mark.parametrize("voids", [False, True])
def test_a_height_target_is_met_with_few_points_to_spare(method, voids):
    z = np.where(ragged((50, 64)) & voids, np.nan, hills((50, 64)))
    found = select_points(z, CELL, value=12, method=method)
    error = rms(rebuilt(found, method=method) - z)
    assert 0.93 * 12 < error <= 12
    assert found.rmse == pytest.approx(error, rel=1e-4)
    assert_array_equal(found.z, z[found.row, found.col])
    assert_array_equal(np.isnan(found.surface), np.isnan(z))


@pytest.mark.parametrize("method", ["natural", "published"])
def test_a_slope_target_is_met_with_slope_equations(method):
    z = hills((50, 64), relief=40)
    found = select_points(z, CELL, target="slope", value=3, method=method)
    error = rms(degrees(rebuilt(found, method=method)) - degrees(z))
    assert found.uses_slopes
    assert error <= 3
    assert found.slope_rmse == pytest.approx(error, rel=1e-4)
    south, east = np.gradient(z, CELL)
    known = ~np.isnan(found.dz_dx)
    at = found.row[known], found.col[known]
    assert_allclose([found.dz_dx[known], found.dz_dy[known]], [east[at], -south[at]])


@settings(max_examples=8)
@given(count=st.integers(4, 90), seed=st.integers(0, 9))
def test_a_count_is_met_exactly_with_distinct_cells(count, seed):
    found = select_points(hills((20, 31), seed), CELL, target="count", value=count)
    assert len(set(zip(found.row, found.col))) == len(found.z) == count
    assert [step.points for step in found.history] == np.cumsum(np.bincount(found.round)).tolist()


def test_a_share_refers_to_the_first_round():
    found = select_points(hills((50, 64)), CELL, target="share", value=0.4)
    assert found.rmse <= 0.4 * found.history[0].rmse < found.history[-2].rmse * 1.002


def test_a_round_is_not_spent_on_one_clump():
    x, y = coordinates((97, 97), 1, 1)
    z = hills((97, 97), relief=1) + 500 * np.exp(-((x - 12) ** 2 + (y - 12) ** 2) / 30)
    found = select_points(z, CELL, target="count", value=100)
    second = np.column_stack([found.row, found.col])[found.round == 1]
    assert second[0].tolist() == [36, 60]
    assert pdist(second).min() > 5


@pytest.mark.parametrize("target", ["height", "slope", "share"])
@pytest.mark.parametrize("tilt", [0, 0.1])
def test_a_plane_needs_only_the_first_round(target, tilt):
    x, y = coordinates((30, 40), CELL, CELL)
    assert select_points(50 + tilt * (x + y), CELL, target=target).round.max() == 0


def test_more_points_than_cells_gives_all_and_says_so():
    with pytest.warns(InputWarning, match="only 30 valid cells"):
        assert len(select_points(hills((5, 6)), CELL, target="count", value=99).z) == 30


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"value": 0.01, "smoothness": 20}, "cannot be met.*lower smoothness"),
        ({"value": 1e-9, "target": "slope"}, "1e-09° cannot be met"),
        ({"value": 0}, "above 0"),
        ({"value": 4.5, "target": "count"}, "whole number"),
        ({"value": 10, "target": "share"}, "at most 1"),
        ({"target": "ratio"}, "must be one of"),
    ],
)
def test_a_target_that_cannot_be_met_is_refused(options, message):
    with pytest.raises(InputError, match=message):
        select_points(hills((30, 40)), CELL, **options)

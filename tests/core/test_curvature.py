"""Morphometric variables and landforms against closed forms."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import ndimage
from support import closedform
from support.terrain import coordinates, hills, ragged

from orometry.core import InputError, InputWarning, curvature
from orometry.core.morphometry.table import VARIABLES

METHODS = ["even", "fejer", "chebyshev", "evans", "zevenbergen", "florinsky"]
SECOND_ORDER = [name for name, order in VARIABLES.items() if order < 3]


@pytest.mark.parametrize(
    ("method", "options", "tolerance"),
    [
        ("even", {}, 0.02),
        ("fejer", {"coefficients": 2000}, 0.08),
        ("chebyshev", {"coefficients": 60}, 0.02),
        ("chebyshev", {}, 0.02),
        ("evans", {}, 0.02),
        ("zevenbergen", {}, 0.02),
        ("florinsky", {}, 0.02),
    ],
)
def test_every_variable_matches_the_closed_form(method, options, tolerance):
    x, y = coordinates((130, 170), 10.0, 14.0)
    names = SECOND_ORDER if method in ("evans", "zevenbergen") else list(VARIABLES)
    found = curvature(closedform.height(x, y), (10, 14), names, method=method, **options)
    truth = closedform.variables(x, y)
    inner = np.s_[8:-8, 8:-8]
    errors = {n: closedform.relative_error(found[n][inner], truth[n][inner]) for n in names}
    assert max(errors.values()) < tolerance, errors


@pytest.mark.parametrize("scale", [20, 60, 300, 600])
def test_derivatives_of_a_cubic_are_exact_at_any_scale(scale):
    """Third derivatives are exact at every cell, and second ones wherever the window is full."""
    x, y = coordinates((200, 230), 10.0, 10.0)
    z = 1e-8 * (x**3 - 2 * y**3 + 3 * x * x * y + 4 * x * y * y) + 1e-4 * x * y
    *_, s, _, g, h, k, m = curvature(z, 10, "derivatives", scale=scale)["derivatives"]
    inner = np.s_[80:-80, 80:-80]
    assert_allclose(s[inner], (1e-4 + 6e-8 * x + 8e-8 * y)[inner], rtol=1e-3)
    for found, truth in ((g, 6e-8), (h, -12e-8), (k, 6e-8), (m, 8e-8)):
        assert_allclose(found[inner], truth, rtol=5e-3)


@pytest.mark.parametrize("scale", [60, 250, 600])
def test_a_paraboloid_keeps_its_curvature_out_to_the_corners(scale):
    x, y = coordinates((90, 120), 10.0, 10.0)
    found = curvature(-2e-4 * x * x - 1e-4 * y * y, 10, "laplacian", scale=scale)
    assert_allclose(found["laplacian"], -6e-4, rtol=2e-3)


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
@pytest.mark.parametrize(
    ("method", "cells"), [("even", 3), ("even", 6), ("even", 30), ("even", 70), ("fejer", 6)]
)
def test_a_ragged_plane_is_a_plane_at_every_valid_cell(method, cells, dtype):
    x, y = coordinates((150, 190), 10.0, 12.0)
    void = ragged(x.shape)
    z = np.where(void, np.nan, 3000 + 0.2137 * x - 0.1219 * y).astype(dtype)
    names = ["slope", "horizontal", "vertical", "curvedness"]
    found = curvature(z, (10, 12), names, method=method, scale=cells * 11)
    assert_array_equal(np.isnan(found["slope"]), void)
    assert_allclose(
        found["slope"][~void], np.degrees(np.arctan(np.hypot(0.2137, 0.1219))), atol=0.01
    )
    for name in names[1:]:
        assert np.abs(found[name][~void]).max() < 2e-6


@pytest.mark.parametrize(("method", "radius"), [("evans", 1), ("zevenbergen", 1), ("florinsky", 2)])
def test_voids_grow_by_exactly_the_window(method, radius):
    z = hills((40, 55))
    z[ragged(z.shape)] = np.nan
    grown = ndimage.maximum_filter(np.isnan(z), 2 * radius + 1, mode="constant", cval=True)
    assert_array_equal(np.isnan(curvature(z, 30, method=method)["vertical"]), grown)


@pytest.mark.parametrize("level", [0.0, 312.7])
@pytest.mark.parametrize(("method", "scale"), [*((m, None) for m in METHODS), ("even", 1500)])
def test_a_lake_has_zero_slope_and_curvature_and_no_aspect(method, scale, level):
    z = (hills((170, 200), relief=40) - 900 + level).astype(np.float32)
    z[20:, 30:] = level
    found = curvature(z, 30, [*SECOND_ORDER, "landforms"], method=method, scale=scale)
    lake = np.s_[100:-2, 110:-2]
    assert np.isnan(found.pop("aspect")[lake]).all()
    assert_array_equal(found.pop("landforms")[lake], 8)
    for name, values in found.items():
        assert np.abs(values[lake]).max() <= (1e-9 if scale else 0), name
        assert np.isfinite(values[2:-2, 2:-2]).all(), name


def test_centimetre_relief_survives_at_4000_metres():
    z = hills((60, 70), relief=0.03) - 1000
    low, high = (curvature(z + base, 1.0)["horizontal"] for base in (0, 4000))
    assert_allclose(high, low, atol=1e-5 * low.std())


def test_heights_in_feet():
    z = hills((30, 40))
    assert_allclose(
        curvature(z / 0.3048, 30, "mean", z_factor=0.3048)["mean"],
        curvature(z, 30, "mean")["mean"],
        atol=1e-7,
    )


@pytest.mark.parametrize(
    ("r", "t", "expected"),
    [(-1, -2, 1), (1, 2, 2), (-2, 1, 3), (2, -1, 4), (-1, 0, 5), (0, 1, 6), (1, -1, 7), (0, 0, 8)],
)
def test_gaussian_classes_of_quadrics(r, t, expected):
    x, y = coordinates((31, 41), 10.0, 10.0)
    z = (500 + 1e-3 * (r * x * x + t * y * y)).astype(np.float32)
    assert curvature(z, 10, "landforms")["landforms"][15, 20] == expected


@pytest.mark.parametrize(
    ("across", "along", "expected"),
    [
        (-1, -1, 1),
        (-1, 1, 2),
        (1, -1, 3),
        (1, 1, 4),
        (-1, 0, 5),
        (1, 0, 6),
        (0, -1, 7),
        (0, 1, 8),
        (0, 0, 9),
    ],
)
def test_efremov_krcho_classes_of_hillsides(across, along, expected):
    x, y = coordinates((31, 41), 10.0, 10.0)
    z = (500 + 0.31 * x + 1e-3 * (along * x * x + across * y * y)).astype(np.float32)
    found = curvature(z, 10, "landforms", landform_scheme="efremov-krcho")["landforms"]
    assert found[15, 20] == expected


def test_sharys_types_refine_the_other_two_schemes():
    z = hills((120, 140))
    z[5, 5] = np.nan
    shary, gaussian, flow = (
        curvature(z, 30, "landforms", landform_scheme=scheme)["landforms"]
        for scheme in ("shary", "gaussian", "efremov-krcho")
    )
    typed = (shary > 0) & (shary < 255)
    assert set(shary[typed]) == set(range(1, 13))
    assert typed.mean() > 0.999
    assert shary[5, 5] == 255
    assert_array_equal(
        gaussian[typed], np.array([0, 1, 1, 2, 2, 3, 3, 3, 3, 4, 4, 4, 4])[shary[typed]]
    )
    assert_array_equal(flow[typed], np.array([0, 1, 1, 4, 4, 1, 1, 3, 2, 4, 4, 3, 2])[shary[typed]])


def test_the_log_transform_touches_curvatures_alone():
    z, names = hills((30, 40)), ["vertical", "gaussian", "slope", "shape_index"]
    plain, logged = curvature(z, 30, names), curvature(z, 30, names, log_exponent=5)
    for name in names[:2]:
        expected = np.sign(plain[name]) * np.log(1 + 1e5 * np.abs(plain[name].astype(float)))
        assert_allclose(logged[name], expected, rtol=1e-5)
    for name in names[2:]:
        assert_array_equal(logged[name], plain[name])


@given(seed=st.integers(0, 999), method=st.sampled_from(["even", "florinsky"]))
def test_a_mirror_flips_the_rotor_and_the_deflections_alone(seed, method):
    z = hills((23, 31), seed)
    names = [name for name in VARIABLES if name != "aspect"]
    found, mirrored = (curvature(each, (20, 30), names, method=method) for each in (z, z[:, ::-1]))
    for name in names:
        sign = -1 if name == "rotor" or name.endswith("deflection") else 1
        size = np.nanmax(np.abs(found[name]))
        assert_allclose(sign * mirrored[name][:, ::-1], found[name], atol=2e-3 * size, err_msg=name)


@given(seed=st.integers(0, 999), share=st.floats(0.02, 0.97), cells=st.sampled_from([2, 6, 15, 50]))
def test_sparse_data_never_give_a_wild_value(seed, share, cells):
    z = hills((40, 50), seed)
    steepest = max(np.abs(np.diff(z, axis=axis)).max() for axis in (0, 1))
    void = np.random.default_rng(seed).random(z.shape) < share
    void[20, 25] = False
    found = curvature(np.where(void, np.nan, z), 1.0, "derivatives", scale=cells)["derivatives"]
    assert_array_equal(np.isnan(found), np.broadcast_to(void, found.shape))
    assert np.nanmax(np.abs(found)) < 8 * steepest


@pytest.mark.parametrize("method", ["evans", "zevenbergen"])
def test_3x3_methods_refuse_the_deflections_and_name_another(method):
    with pytest.raises(InputError, match="Florinsky 5×5"):
        curvature(hills((9, 9)), 10, "vertical_deflection", method=method)
    assert len(curvature(hills((9, 9)), 10, "derivatives", method=method)["derivatives"]) == 5


@pytest.mark.parametrize(
    ("heights", "options", "message"),
    [
        (np.ones((1, 50)), {}, "one row"),
        (np.ones((4, 50)), {"method": "florinsky"}, "at least 5×5"),
        (np.full((9, 9), np.nan), {}, "all void"),
        (np.ones(9), {}, "2-D"),
        (np.ones((9, 9)), {"scale": 0}, "scale"),
        (np.ones((9, 9)), {"method": "horn"}, "no method 'horn'"),
        (np.ones((9, 9)), {"variables": "profile"}, "no variable 'profile'"),
        (np.ones((9, 9)), {"method": "fejer", "coefficients": 10**6}, "limit is 10,000"),
    ],
)
def test_bad_input(heights, options, message):
    with pytest.raises(InputError, match=message):
        curvature(heights, 10, **options)


def test_a_parameter_that_does_not_apply_is_named():
    with pytest.warns(InputWarning, match="scale is ignored"):
        curvature(hills((9, 9)), 10, method="evans", scale=100)
    with pytest.warns(InputWarning, match="coefficients is ignored"):
        curvature(hills((9, 9)), 10, coefficients=100)


@pytest.mark.parametrize(
    ("east", "north", "expected"),
    [(3, 3, 1), (3, 0.9, 5), (1.1, -0.9, 5), (-1.1, 0, 6), (3, -2, 7), (6, -2, 3), (0.9, -0.9, 8)],
)
def test_a_curvature_within_the_tolerance_counts_as_zero(east, north, expected):
    """The principal curvatures are given in tolerances. 5 is a ridge, 6 a valley and 8 a plane."""
    x, y = coordinates((9, 9), 10.0, 10.0)
    z = -1e-4 * (east * x**2 + north * y**2) / 2
    assert curvature(z, 10, "landforms", tolerance=1e-4)["landforms"][4, 4] == expected


@given(st.integers(0, 99), st.floats(0, 0.02))
def test_flow_classes_are_the_signs_beyond_the_tolerance(seed, tolerance):
    names = ["horizontal", "vertical", "landforms"]
    z = hills((12, 15), seed, relief=10)
    made = curvature(z, 10, names, landform_scheme="efremov-krcho", tolerance=tolerance)
    kh, kv = (np.sign(made[n]).astype(int) * (abs(made[n]) > tolerance) for n in names[:2])
    assert_array_equal(made["landforms"], np.array([[9, 7, 8], [5, 1, 2], [6, 3, 4]])[kh, kv])

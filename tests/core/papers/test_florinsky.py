"""Florinsky and Pankratov, “A universal spectral analytical method for digital terrain modeling”.

We lack the paper's DEM of Kenya, so of its Table 1 only the pattern is tested.
"""

import warnings

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.polynomial import chebyshev as numpy_chebyshev
from numpy.testing import assert_allclose, assert_array_equal
from support import florinsky
from support.terrain import coordinates, hills

from orometry.core import InputWarning, curvature, generalize
from orometry.core.spectral.chebyshev import polynomials
from orometry.core.spectral.generalization import OtherGrid, generalize_dem
from orometry.core.tiles.runner import Runner
from orometry.core.tiles.sinks import ArraySink
from orometry.core.tiles.source import ArraySource
from orometry.core.tiles.window import Window

pytestmark = pytest.mark.filterwarnings("ignore::orometry.core.InputWarning")

#: Table 1: the residual's standard deviation in metres, with Fejér summation and without, by l.
TABLE_1 = {60: (131.69, 69.58), 480: (32.94, 11.48), 2880: (8.83, 1.83), 7000: (4.47, 0.80)}


def strict(count, fejer=True):
    return {"method": "fejer" if fejer else "chebyshev", "coefficients": count, "strict": True}


def said(function, *arguments, **options):
    """Return the warnings of a run that speak of `strict`."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        function(*arguments, **options)
    return " ".join(text for each in caught if "strict" in (text := str(each.message)))


def test_table_1_both_series_converge_and_the_plain_one_faster_but_never_to_zero():
    z = hills((480, 481), relief=500.0, slope=-3.0)
    found = np.array(
        [
            [generalize(z, 924, **strict(count, fejer)).residual.std() for fejer in (True, False)]
            for count in TABLE_1
        ]
    )
    assert (np.diff(found, axis=0) < 0).all()
    assert (found[:, 1] < found[:, 0]).all()
    # Past the DEM's side, what is left is the kinks of linear resampling, which fade at one rate on
    # any ground. So the last step's fall is the paper's, to within 15%.
    printed = np.array(list(TABLE_1.values()))
    assert_allclose(found[3] / found[2], printed[3] / printed[2], rtol=0.15)
    assert found[3, 1] > 0.005 * found[0, 1]


@given(
    st.integers(2, 20), st.integers(2, 20), st.integers(1, 200), st.booleans(), st.integers(0, 99)
)
def test_heights_are_those_of_equations_22_to_24(rows, cols, count, fejer, seed):
    z = np.random.default_rng(seed).normal(500, 50, (rows, cols))
    expected = florinsky.at_cells(florinsky.coefficients(z, count, fejer), z.shape)
    assert_allclose(generalize(z, 30, **strict(count, fejer)).heights, expected, atol=1e-7)


@pytest.mark.parametrize("fejer", [True, False])
@pytest.mark.parametrize("count", [3, 25, 90, 400])
def test_derivatives_and_curvatures_are_those_of_equations_25_26_3_and_4(count, fejer):
    """The outer cells, at −1 and 1, count too. There, rounding grows as l⁴ on both sides."""
    z = hills((33, 41))
    expected = florinsky.partial_derivatives(z, 20.0, 30.0, count, fejer)
    names = ["derivatives", "horizontal", "vertical"]
    maps = curvature(z, (20, 30), names, **strict(count, fejer))
    for found, truth in zip(maps["derivatives"], expected):
        assert_allclose(found, truth, atol=1e-4 * np.abs(truth).max())
    for name, truth in zip(names[1:], florinsky.curvatures(*expected)):
        assert_allclose(maps[name], truth, atol=1e-4 * np.abs(truth).max())


@given(st.integers(1, 60), st.floats(-1, 1))
def test_the_corrected_equation_14_is_numpys_derivative_at_the_ends_too(count, inside):
    x = np.array([-1, inside, 1])
    for order, found in enumerate(polynomials(x, count, 3, strict=True)):
        expected = numpy_chebyshev.chebval(x, numpy_chebyshev.chebder(np.eye(count), order)).T
        assert_allclose(found, expected, atol=1e-10 * count ** (2 * order))


def test_another_grid_is_clamped_at_the_outer_cells_centres():
    z, sink = hills((12, 15)), ArraySink(Window.whole((36, 45)))
    other = OtherGrid((36, 45), (1 / 3, 1 / 3), sink)
    generalize_dem(ArraySource(z, 30), {}, Runner(), "fejer", None, 20, other, strict=True)
    y, x = (np.clip(2 * (np.arange(3 * n) - 1) / 3 / (n - 1) - 1, -1, 1) for n in z.shape)
    assert_allclose(sink.values, florinsky.summed(florinsky.coefficients(z, 20, True), x, y))


def test_voids_are_filled_for_the_series_and_stay_void():
    x, y = coordinates((40, 44), 30.0, 30.0)
    plane = 800 + 0.2 * x - 0.1 * y
    holed = np.where(np.hypot(x - 100, y) < 200, np.nan, plane)
    expected = np.where(np.isnan(holed), np.nan, 800 + (plane - 800) * (1 - 1 / 16))
    assert_allclose(generalize(holed, 30, **strict(16)).heights, expected, atol=1e-6)


def test_a_scale_gives_one_length_for_both_axes():
    z = hills((41, 161))
    by_scale = generalize(z, 30, method="fejer", scale=2 * np.pi * 80 * 30 / 50, strict=True)
    assert_array_equal(by_scale.heights, generalize(z, 30, **strict(50)).heights)


@pytest.mark.parametrize(
    ("function", "method"), [(generalize, "even"), (curvature, "even"), (curvature, "evans")]
)
def test_a_method_that_is_not_the_papers_ignores_strict_and_says_so(function, method):
    z = hills((30, 30))
    with pytest.warns(InputWarning, match="strict.* is ignored.*fejer or chebyshev"):
        asked = function(z, 30, method=method, strict=True)
    plain = function(z, 30, method=method)
    if function is generalize:
        assert_array_equal(asked.heights, plain.heights)
    else:
        assert_array_equal(asked["vertical"], plain["vertical"])


def test_ordinary_ground_gets_no_warning():
    z = hills((90, 100))
    assert not said(generalize, z, 30, **strict(60))
    assert not said(curvature, z, 30, **strict(60))
    assert not said(generalize, np.full((20, 20), 7.0), 30, **strict(10))
    assert not said(curvature, np.full((20, 20), 7.0), 30, **strict(10))


def test_a_flattened_tilt_is_warned_of_with_its_size():
    tilt = 0.3 * coordinates((60, 60), 30.0, 30.0)[0]
    z = tilt + hills((60, 60), relief=2.0)
    moved = generalize(z, 30, method="fejer", coefficients=30).heights
    moved -= generalize(z, 30, **strict(30)).heights
    assert moved.std() == pytest.approx(tilt.std() / 30, rel=0.02)
    assert f"by {moved.std():.1f}" in said(generalize, z, 30, **strict(30))
    assert not said(generalize, z, 30, **strict(30, fejer=False))


@pytest.mark.parametrize("function", [generalize, curvature])
def test_an_oblong_dem_is_warned_of(function):
    text = said(function, hills((31, 121)), 10, **strict(20))
    assert f"{2 * np.pi * 1200 / 20:.4g} m east-west but {2 * np.pi * 300 / 20:.4g} m" in text


def test_a_series_longer_than_the_side_overstates_curvature_and_warns():
    x, y = coordinates((60, 60), 30.0, 30.0)
    z, inside = 40 * np.sin(x / 150) * np.cos(y / 190) + 0.5 * x, np.s_[5:-5, 5:-5]
    kv = {
        on: curvature(z, 30, "vertical", **strict(900) | {"strict": on})["vertical"][inside].std()
        for on in (True, False)
    }
    assert kv[True] > 2 * kv[False]
    assert "l = 61 passes the DEM's side of 60" in said(curvature, z, 30, **strict(61))
    assert not said(curvature, z, 30, **strict(60))
    assert not said(curvature, z, 30, "slope", **strict(900))


def test_a_rim_that_rings_is_warned_of():
    z = hills((200, 200))
    rims = [
        np.abs(curvature(z, 30, "laplacian", **strict(200, False) | {"strict": on})["laplacian"][0])
        for on in (True, False)
    ]
    assert rims[0].mean() > 10 * rims[1].mean()
    for variable in ("vertical", "slope"):
        assert "outermost cells" in said(curvature, z, 30, variable, **strict(200, fejer=False))


def test_slopes_that_a_flattened_tilt_spoils_are_warned_of():
    plane = 0.5 * coordinates((30, 30), 30.0, 30.0)[0]
    assert_allclose(curvature(plane, 30, "derivatives", **strict(10))["derivatives"][0], 0.45, 1e-6)
    assert "tilt by 1/10" in said(curvature, plane, 30, "slope", **strict(10))


def test_a_lake_ripples_and_is_warned_of():
    z = hills((100, 100))
    z[20:80, 20:80] = 950
    assert curvature(z, 30, "slope", **strict(90))["slope"][45:55, 45:55].min() > 0
    assert "dead level" in said(curvature, z, 30, "slope", **strict(90))

"""The spectrum as a table, and separate numbers of harmonics east and north."""

from dataclasses import astuple

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats
from support.regression import evaluate, fourier_design, least_squares, polynomial_design
from support.terrain import hills, ragged

from orometry.core import InputError, InputWarning, trend_surface, trend_surface_points

PLANE = {"order": 1, "max_order": 1}


def laid_out(rows, column="amplitude"):
    found = np.zeros((rows[-1].north + 1, rows[-1].east + 1))
    for row in rows:
        found[row.north, row.east] = getattr(row, column)
    return found


def planted():
    rows, cols = (np.indices((60, 80)) + 0.5) / [[[60]], [[80]]]
    z = 7 * np.cos(2 * np.pi * 5 * cols) * np.sin(2 * np.pi * 2 * rows) + 300 * cols - 90 * rows
    return z + 3 * np.cos(2 * np.pi * 9 * rows)


@pytest.mark.parametrize("options", [{}, {"basis": "fourier", "level": False, "buffer": 20}])
def test_spectrum_finds_planted_waves_on_a_tilt(options):
    rows = trend_surface(planted(), (10, 30), spectrum=True, **PLANE, **options).spectrum
    assert len(rows) == 31 * 31 - 1
    squares = 7**2 / 4, 3**2 / 2
    expected = [
        (5, 2, 1 / np.hypot(5 / 800, 2 / 1800), 7, 100 * squares[0] / sum(squares)),
        (0, 9, 1800 / 9, 3, 100 * squares[1] / sum(squares)),
    ]
    assert_allclose([astuple(row) for row in rows if row.amplitude], expected, 1e-9)


def test_an_oblique_wave_has_two_coefficients_of_its_height():
    y, x = np.indices((40, 50)) + 0.5
    z = 4 * np.cos(2 * np.pi * (3 * x / 50 + 2 * y / 40))
    (row,) = [row for row in trend_surface(z, 1, spectrum=True, **PLANE).spectrum if row.amplitude]
    assert astuple(row) == pytest.approx((3, 2, 1 / np.hypot(3 / 50, 2 / 40), 4 * 2**0.5, 100))


@settings(max_examples=12)
@given(st.integers(0, 999), st.integers(3, 12), st.integers(3, 17))
def test_spectrum_is_the_least_squares_series_of_the_levelled_grid(seed, rows, cols):
    z = np.random.default_rng(seed).normal(100, 5, (rows, cols))
    y, x = np.indices(z.shape).reshape(2, -1)
    levelled = z.ravel() - least_squares(polynomial_design(x, y, 1), z.ravel())[0]
    design = fourier_design(x, y, (cols // 2, rows // 2), (cols, rows), False)
    fitted = np.linalg.lstsq(design, levelled, rcond=1e-9)[0]
    east, north = (np.indices((cols // 2 * 2 + 1, rows // 2 * 2 + 1)).reshape(2, -1) + 1) // 2
    power = np.zeros((rows // 2 + 1, cols // 2 + 1))
    np.add.at(power, (north, east), fitted**2)
    of_cells = trend_surface(z, (2, 3), spectrum=True, **PLANE).spectrum
    assert_allclose(laid_out(of_cells), np.sqrt(power), atol=1e-9)
    assert sum(row.percent for row in of_cells) == pytest.approx(100)
    of_points = trend_surface_points(2 * x, -3 * y, z.ravel(), spectrum=True, **PLANE).spectrum
    assert_allclose([*map(astuple, of_points)], [*map(astuple, of_cells)], atol=1e-8)


def test_gaps_blur_the_spectrum_and_it_says_so():
    z = planted()
    y, x = np.random.default_rng(0).permutation(np.argwhere(z == z))[:1500].T
    shaken = np.random.default_rng(1).uniform(-1e-2, 1e-2, (2, 1500))
    with pytest.warns(InputWarning, match="spectrum is approximate. The cells"):
        holed = trend_surface(np.where(ragged(z.shape), np.nan, z), 1, spectrum=True, **PLANE)
    with pytest.warns(InputWarning, match="spectrum is approximate. The points"):
        spots = trend_surface_points(x + shaken[0], shaken[1] - y, z[y, x], spectrum=True, **PLANE)
    for found in (holed, spots):
        peak = max(found.spectrum, key=lambda row: row.percent)
        assert (peak.east, peak.north, peak.amplitude) == pytest.approx((5, 2, 7), rel=0.1)


@pytest.mark.filterwarnings("ignore::orometry.core.errors.InputWarning")
@pytest.mark.parametrize("tilt", [0, 3.7])
def test_a_plane_has_no_spectrum(tilt):
    rows = trend_surface(812 + tilt * np.indices((9, 14))[1], 1, spectrum=True).spectrum
    assert {(row.amplitude, row.percent) for row in rows} == {(0, 0)}


@pytest.mark.parametrize(
    ("east", "north", "level", "buffer"),
    [(5, 2, True, 0), (1, 3, False, 0), (4, 0, True, 15), (0, 2, False, 0)],
)
def test_harmonics_of_each_axis_against_the_design_matrix(east, north, level, buffer):
    z = np.where(ragged((24, 70)), np.nan, hills((24, 70)))
    y, x = np.nonzero(~np.isnan(z))
    known, periods = z[y, x], np.multiply((70, 24), 1 + buffer / 100)
    options = {"east_order": east, "north_order": north, "level": level, "buffer": buffer}
    found = trend_surface(z, 1, basis="fourier", max_order=6, **options)
    assert (found.harmonics, found.order_used) == ((east, north), max(east, north))

    def design(k):
        each = (k, min(k, north)) if east > north else (min(k, east), k)
        return fourier_design(x, y, each, periods, level)

    for row in found.anova:
        both = design(row.order), design(row.order - 1)
        (terms, left), (fewer, more) = ((a.shape[1], least_squares(a, known)[1]) for a in both)
        freedom = len(known) - terms
        gain = (more - left) / (terms - fewer) / (left / freedom)
        assert (row.terms, row.df_residual) == (terms - 1, freedom)
        expected = left, gain, stats.f.sf(gain, terms - fewer, freedom)
        assert (row.ss_residual, row.f_gain, row.p_gain) == pytest.approx(expected, 1e-5)
    fitted, left, leverage = least_squares(design(found.order_used), known)
    assert len(found.terms) == (2 * east + 1) * (2 * north + 1) + 2 * level
    freedom = len(known) - len(found.terms)
    assert_allclose(found.trend[y, x], fitted, atol=1e-6)
    width = stats.t.ppf(0.995, freedom) * np.sqrt(leverage * left / freedom)
    assert_allclose(found.half_width[y, x], width, 1e-5)


@settings(max_examples=12)
@given(st.integers(0, 999), st.integers(0, 4), st.integers(1, 3), st.booleans())
def test_harmonics_of_each_axis_at_scattered_points(seed, east, north, level):
    x, y, z = np.random.default_rng(seed).random((3, 200)) * [[900], [200], [5]]
    options = {"east_order": east, "north_order": north, "level": level, "max_order": 4}
    found = trend_surface_points(x, y, z, basis="fourier", **options)
    design = fourier_design(x, y, (east, north), (np.ptp(x), np.ptp(y)), level)
    fitted = least_squares(design, z)[0]
    assert_allclose([found.trend, evaluate(found.equation, x, y)], [fitted] * 2, atol=1e-6)
    assert found.anova[found.order_used - 1].df_residual == 200 - design.shape[1]


def test_order_stands_for_the_axis_that_has_no_number():
    def trend(**options):
        return trend_surface(hills((20, 50)), 1, basis="fourier", max_order=4, **options).trend

    assert_array_equal(trend(east_order=3, north_order=3), trend(order=3))
    assert_array_equal(trend(east_order=4, order=1), trend(order=4, north_order=1))


def test_rows_with_all_their_terms_are_those_of_the_uncut_series():
    cut, uncut = (
        trend_surface(hills((20, 50)), 1, basis="fourier", order=4, max_order=4, **more).anova
        for more in ({"north_order": 2}, {})
    )
    assert_allclose([*map(astuple, cut[:2])], [*map(astuple, uncut[:2])], 1e-6)


@pytest.mark.parametrize("options", [{"north_order": 2}, {"east_order": 1}])
def test_few_false_alarms_on_a_long_trendless_map(options):
    maps = (hills((20, 100), seed, slope=-3.4) for seed in range(30))
    series = {"basis": "fourier", "order": 4, "max_order": 4, **options}
    tables = (trend_surface(z, 1, **series).anova for z in maps)
    alarms = [[row.p_gain_spatial < 0.05 for row in table] for table in tables]
    assert np.mean(alarms, axis=0).max() <= 0.2


def test_the_order_is_chosen_along_a_long_map():
    y, x = np.indices((16, 160)) + 0.5
    z = 3 * np.cos(2 * np.pi * 6 * x / 160) * np.sin(2 * np.pi * y / 16)
    z += np.random.default_rng(0).normal(size=z.shape)
    assert trend_surface(z, 1, basis="fourier", north_order=1).harmonics == (6, 1)
    assert trend_surface(z.T, 1, basis="fourier", east_order=1).harmonics == (1, 6)


@pytest.mark.parametrize(
    ("options", "message", "harmonics"),
    [
        ({"east_order": 2, "basis": "polynomial"}, "belong to the Fourier basis", None),
        ({"east_order": 2, "north_order": 1, "order": 3}, "order is ignored", (2, 1)),
        ({"east_order": 9, "max_order": 1}, "all 9 harmonics, set north_order too", (1, 1)),
        ({"east_order": 5, "north_order": 4}, "lower east_order or north_order", (5, 4)),
        ({"east_order": 1, "north_order": 5}, "determine only 19 of the 35", (1, 5)),
        ({"east_order": 3, "order": 1, "max_order": 2}, "max_order is below east_order", (3, 1)),
    ],
)
def test_warnings(options, message, harmonics):
    with pytest.warns(InputWarning, match=message):
        found = trend_surface(hills((6, 60)), 1, **{"basis": "fourier", **options})
    assert found.harmonics == harmonics
    assert np.isfinite([astuple(row) for row in found.anova]).all()


@pytest.mark.parametrize(
    ("east", "north", "message"),
    [
        (0, 0, "both 0"),
        (33, 1, "east_order must be a whole number from 0 to 32"),
        (1, -1, "north_order must be"),
        (1.5, 1, "east_order must be"),
        (6, 1, "6 harmonics east and 1 north has 41 coefficients.* lower east_order or north"),
    ],
)
def test_refusals(east, north, message):
    points = np.random.default_rng(0).random((3, 40))
    with pytest.raises(InputError, match=message):
        trend_surface_points(*points, basis="fourier", east_order=east, north_order=north)

"""The table, the spatial test, the choice of an order, and data that cannot be tested."""

from dataclasses import astuple

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import ndimage, stats
from support.regression import fourier_design, least_squares, polynomial_design
from support.terrain import coordinates, hills

from orometry.core import InputError, InputWarning, trend_surface, trend_surface_points
from orometry.core.tiles.runner import Runner
from orometry.core.tiles.source import ArraySource
from orometry.core.trend.analysis import analyse
from orometry.core.trend.anova import Squares, stars
from orometry.core.trend.options import TrendOptions
from orometry.core.trend.samples import Cells
from orometry.core.trend.spatial import concentration
from orometry.core.trend.validation import choose_order

SHAPE = (50, 60)
U, V = coordinates(SHAPE, 2 / SHAPE[1], 2 / SHAPE[0])
CUBIC = U**3 - 1.5 * U * V**2 + 0.8 * V**3 + 0.4 * U * V


def table_of(z, **options):
    runner = Runner(threads=1)
    cells = Cells(ArraySource(z, 1), (0, 1, 0, 0, 0, -1))
    return analyse(cells, TrendOptions(**options), runner, margin=False)


def finite(found):
    numbers = [value for row in found.anova for value in astuple(row)]
    numbers += [value for term in found.terms for value in (term.coefficient, term.std_error)]
    return np.isfinite([*numbers, found.f_ratio, found.fit_percent]).all()


@given(st.integers(0, 999))
def test_table_is_the_textbooks(seed):
    x, y, noise = np.random.default_rng(seed).random((3, 70))
    z = noise + x * y
    rows = trend_surface_points(x, y, z, max_order=4, confidence=0.9).anova
    left = [least_squares(polynomial_design(x, y, k), z)[1] for k in range(5)]
    for k, row in enumerate(rows, 1):
        terms = k * (k + 3) // 2
        freedom = 69 - terms
        error = left[k] / freedom
        f, gain = (left[0] - left[k]) / terms / error, (left[k - 1] - left[k]) / (k + 1) / error
        expected = [
            *(k, terms, left[0] - left[k], left[k], freedom, 100 - 100 * left[k] / left[0]),
            stats.t.ppf(0.95, freedom) * np.sqrt(error / 70),
            *(f, stats.f.sf(f, terms, freedom), gain, stats.f.sf(gain, k + 1, freedom)),
        ]
        assert_allclose(astuple(row)[:11], expected, 1e-7)
        assert 0 <= row.p_gain_spatial <= 1


@pytest.mark.parametrize("basis", ["polynomial", "fourier"])
def test_cross_validation_refits_without_each_block(basis):
    z = hills(SHAPE)
    z[15:32, 20:29] = np.nan
    rows, cols = np.nonzero(~np.isnan(z))
    known, i, j = z[rows, cols], rows // 10, cols // 12
    folds = 5 * i + j if basis == "polynomial" else (i + 2 * j) % 5
    for row in table_of(z, basis=basis, max_order=3).anova:
        design = polynomial_design(cols, rows, row.order)
        if basis == "fourier":
            design = fourier_design(cols, rows, row.order, SHAPE[::-1], True)
        errors = np.empty(len(known))
        for out in (folds == fold for fold in range(folds.max() + 1)):
            fit = np.linalg.lstsq(design[~out], known[~out], rcond=None)[0]
            errors[out] = known[out] - design[out] @ fit
        assert row.cv_rmse == pytest.approx(np.sqrt(np.mean(errors**2)), 1e-5)


def blurred(seed, shape=SHAPE):
    z = ndimage.gaussian_filter(np.random.default_rng(seed).normal(size=shape), 2.5)
    return z / z.std()


def terrain(seed, shape=SHAPE):
    return hills(shape, seed, relief=1, slope=-3.4)


def trials(noise, basis="polynomial", cubic=0):
    trend, top = cubic * CUBIC / CUBIC.std(), None if cubic else 5
    return [table_of(noise(seed) + trend, basis=basis, max_order=top) for seed in range(40)]


@pytest.mark.parametrize("noise", [blurred, terrain])
@pytest.mark.parametrize("basis", ["polynomial", "fourier"])
def test_few_false_alarms_on_trendless_noise(noise, basis):
    p = np.array([[(r.p_gain, r.p_gain_spatial) for r in t.anova] for t in trials(noise, basis)])
    classical, spatial = (p < 0.05).mean(axis=(0, 1))
    assert classical > 0.9
    assert spatial <= 0.15


@pytest.mark.parametrize("noise", [blurred, terrain])
@pytest.mark.parametrize("shape", [SHAPE, (30, 90)])
def test_few_false_alarms_at_each_order(noise, shape):
    """One order's rate takes many trials to measure, so the sums come from one shared QR."""
    rows, cols = np.indices(shape).reshape(2, -1)
    directions = np.linalg.qr(polynomial_design(cols, rows, 13))[0]
    ranks, alarms = np.cumsum(np.arange(1, 15)), []
    for seed in range(400):
        z = noise(seed, shape).ravel()
        scores = z @ directions
        left = z @ z - np.cumsum(scores**2)[ranks - 1]
        squares = Squares(z.size, left[0], left, ranks, 1e-9, concentration(scores, ranks))
        alarms.append([squares.gain_spatial(order, 13) < 0.05 for order in range(1, 6)])
    assert np.mean(alarms, axis=0).max() <= 0.15


def test_few_false_alarms_where_sparse_points_alias_rough_ground():
    alarms = []
    for seed in range(100):
        some = np.random.default_rng(seed).choice(U.size, 150, replace=False)
        z = hills(SHAPE, seed, slope=-2).flat[some]
        rows = trend_surface_points(U.flat[some], V.flat[some], z, max_order=4).anova
        alarms.append([row.p_gain_spatial < 0.05 for row in rows])
    assert np.mean(alarms, axis=0).max() <= 0.15


@pytest.mark.parametrize("noise", [blurred, terrain])
def test_a_real_cubic_is_found(noise):
    found = trials(noise, cubic=2)
    assert np.mean([each.anova[2].p_gain_spatial < 0.05 for each in found]) >= 0.9
    assert np.mean([each.basis.order in (3, 4) for each in found]) >= 0.75


@pytest.mark.parametrize(
    ("rmse", "p", "order"),
    [
        ([10, 9, 9, 30], [0.5, 0.5, 0.5, 0.5], 1),
        ([10, 7, 4, 3.9], [0.5, 0.5, 0.5, 0.5], 3),
        ([10, 9, 9, 30], [0.5, 0.5, 0.5, 1e-6], 4),
        ([10, 5, 4, 3], [0.5, 0.001, 0.5, 0.5], 2),
        ([10, 5, 1.5, 1], [0.5, 0.001, 0.5, 0.5], 3),
    ],
)
def test_choice_of_an_order(rmse, p, order):
    assert choose_order(np.outer(np.ones(25), np.square(rmse)), p) == order


def test_a_real_wave_is_found_although_it_is_shorter_than_the_blocks():
    z = blurred(0) + 3 * np.cos(7 * np.pi * U) * np.sin(2 * np.pi * V)
    assert table_of(z, basis="fourier").basis.order == 7


def test_rows_do_not_depend_on_where_the_table_ends():
    short, long = (table_of(terrain(1), max_order=top).anova for top in (3, 14))
    assert_allclose([astuple(r) for r in short], [astuple(r) for r in long[:3]], 1e-7)


def test_stars():
    assert [stars(p) for p in (0.2, 0.05, 0.03, 0.009)] == ["", "", "*", "**"]


@pytest.mark.parametrize("basis", ["polynomial", "fourier"])
def test_constant_surface(basis):
    with pytest.warns(InputWarning, match="constant"):
        found = trend_surface(np.full((12, 17), 4321.7), 1, basis=basis)
    assert finite(found)
    assert (found.order_used, found.f_ratio, found.anova[0].p) == (1, 0, 1)
    assert (found.trend == 4321.7).all()
    assert not found.half_width.any()


def test_exact_fit():
    with pytest.warns(InputWarning, match="exact fit"):
        found = trend_surface(1000 + 50 * CUBIC, 1)
    assert finite(found)
    assert (found.order_used, found.fit_percent) == (3, 100)
    assert [row.p_gain_spatial for row in found.anova[2:5]] == [0, 1, 1]
    assert_allclose(found.residual, 0, atol=1e-9)


def test_points_on_a_circle_lose_a_quadratic_term():
    turn = np.linspace(0, 6, 40)
    z = np.cos(3 * turn) + np.sin(turn)
    with pytest.warns(InputWarning, match="only 5 of the 6 coefficients"):
        found = trend_surface_points(6e5 + 900 * np.cos(turn), 5e6 + 900 * np.sin(turn), z, order=2)
    assert finite(found)
    assert [row.terms for row in found.anova] == [2, 4, 6, 8]
    waves = np.column_stack([f(n * turn) for n in range(3) for f in (np.cos, np.sin)])
    assert_allclose(found.trend, waves @ np.linalg.lstsq(waves, z, rcond=None)[0], atol=1e-8)
    assert abs(found.trend_at(6e5, 5e6)) < 2


@pytest.mark.filterwarnings("ignore::orometry.core.errors.InputWarning")
@given(st.integers(0, 9999), st.integers(2, 9), st.integers(2, 30), st.floats(0, 0.7))
def test_small_and_sparse_grids_count_their_rank(seed, rows, cols, voids):
    random = np.random.default_rng(seed)
    z = np.where(random.random((rows, cols)) < voids, np.nan, random.integers(0, 4, (rows, cols)))
    y, x = np.nonzero(~np.isnan(z))
    if len(x) < 4 or np.linalg.matrix_rank([x - x[0], y - y[0]]) < 2:
        with pytest.raises(InputError, match=r"highest order possible is 0|all void"):
            trend_surface(z, 1)
        return
    found = trend_surface(z, 1, max_order=6)
    assert finite(found)
    for row in found.anova:
        design = polynomial_design(x, y, row.order)
        fit, _, rank, _ = np.linalg.lstsq(design, z[y, x], rcond=1e-11)
        assert row.terms + 1 == rank
        assert row.ss_residual == pytest.approx(((z[y, x] - design @ fit) ** 2).sum(), 1e-5, 1e-8)


X, Y, Z = np.random.default_rng(5).random((3, 12))


@pytest.mark.parametrize(
    ("points", "options", "message"),
    [
        ((X, Y, Z), {"order": 4}, "15 coefficients .* highest order possible is 3"),
        ((X[:10], Y[:10], Z[:10]), {"order": 3}, "highest order possible is 2"),
        ((X, Y, Z), {"order": 2, "basis": "fourier"}, "highest order possible is 1"),
        (np.tile((X[:7], Y[:7], Z[:7]), 3), {"order": 3}, "7 different places.* is 2"),
        ((X[:3], Y[:3], Z[:3]), {}, "Too few points"),
        ((5e5 + 900 * X, np.round(4e6 + 400 * X, 3), Z), {}, "on one line"),
        ((X, 0 * X, Z), {}, "on one line"),
        ((X, Y, Z[:5]), {}, "one shape"),
        ((X, Y, Z), {"order": 26}, "from 1 to 25"),
        ((X, Y, Z), {"order": 1.5}, "whole number"),
        ((X, Y, Z), {"max_order": 500, "basis": "fourier"}, "max_order .* from 1 to 32"),
        ((X, Y, Z), {"basis": "spline"}, "'polynomial' or 'fourier'"),
        ((X, Y, Z), {"confidence": 95}, "between 0 and 1"),
        ((X, Y, Z), {"buffer": -1}, "buffer"),
    ],
)
def test_refusals(points, options, message):
    with pytest.raises(InputError, match=message):
        trend_surface_points(*points, **options)


@pytest.mark.parametrize(
    ("options", "message", "rows"),
    [
        ({"max_order": 9}, "highest order possible is 3", 3),
        ({"order": 2, "max_order": 1}, "max_order is below order", 2),
        ({"buffer": 10}, "buffer .* ignored", 2),
    ],
)
def test_warnings(options, message, rows):
    with pytest.warns(InputWarning, match=message):
        assert len(trend_surface_points(X, Y, Z, **options).anova) == rows

"""Trend surfaces against plain least squares, the FFT and closed forms."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats
from support.regression import evaluate, fourier_design, least_squares, polynomial_design
from support.terrain import hills, ragged
from support.workers import Pickling

from orometry.core import Cancelled, InputWarning, trend_surface, trend_surface_points
from orometry.core.tiles.runner import Runner
from orometry.core.tiles.sinks import ArraySink, Picture
from orometry.core.tiles.source import ArraySource
from orometry.core.trend.diagnostics import grid_correlogram, point_correlogram
from orometry.core.trend.options import TrendOptions
from orometry.core.trend.painting import trend_of_cells
from orometry.core.trend.samples import Cells

UNIT = (0, 1, 0, 0, 0, -1)


def holed(shape, seed=0):
    return np.where(ragged(shape, seed), np.nan, hills(shape, seed))


def cells_of(z):
    rows, cols = np.nonzero(~np.isnan(z))
    return cols + 0.5, z.shape[0] - rows - 0.5, z[rows, cols]


@pytest.mark.parametrize("degree", [1, 3, 8, 15])
@pytest.mark.parametrize("simultaneous", [False, True])
def test_ragged_polynomial_and_its_interval(degree, simultaneous):
    z = holed((70, 95))
    x, y, known = cells_of(z)
    design = polynomial_design(x, y, degree)
    fitted, left, leverage = least_squares(design, known)
    terms, freedom = design.shape[1], len(known) - design.shape[1]
    factor = stats.t.ppf(0.975, freedom)
    if simultaneous:
        factor = np.sqrt(terms * stats.f.ppf(0.95, terms, freedom))
    found = trend_surface(z, 1, order=degree, confidence=0.95, simultaneous=simultaneous)
    valid = ~np.isnan(z)
    assert_allclose(found.trend[valid], fitted, atol=1e-6, rtol=0)
    assert_allclose(found.residual[valid], known - fitted, atol=1e-6)
    assert_allclose(found.half_width[valid], factor * np.sqrt(leverage * left / freedom), 1e-6)
    assert_allclose(found.half_width_at(x, y), found.half_width[valid], 1e-6)
    assert_allclose(evaluate(found.equation, x, y), fitted, atol=1e-4, rtol=0)
    for raster in (found.trend, found.residual, found.half_width):
        assert_array_equal(np.isnan(raster), ~valid)


@pytest.mark.parametrize("degree", [10, 13, 15])
def test_high_degrees_on_a_curved_corridor_in_a_corner(degree):
    """Normal equations over the rectangle have a condition of over 1e17 at degree 15."""
    z = hills((120, 150))
    rows, cols = np.indices(z.shape)
    z[abs(np.hypot(rows, cols) - 55) > 18] = np.nan
    x, y, known = cells_of(z)
    design = polynomial_design(x, y, degree)
    assert np.linalg.cond(polynomial_design(x, y, 15)) ** 2 > 1e17
    found = trend_surface(z, 1, order=degree)
    fitted, left, leverage = least_squares(design, known)
    freedom = len(known) - design.shape[1]
    assert_allclose(found.trend[~np.isnan(z)], fitted, atol=2e-3, rtol=0)
    width = stats.t.ppf(0.995, freedom) * np.sqrt(leverage * left / freedom)
    assert_allclose(found.half_width[~np.isnan(z)], width, 1e-3)


def test_a_cubic_alone_on_a_narrow_diagonal_road():
    z = hills((500, 500))
    z[abs(np.subtract(*np.indices(z.shape))) > 2] = np.nan
    cells = Cells(ArraySource(z, 1), UNIT)
    trend = ArraySink(cells.source.whole)
    trend_of_cells(cells, TrendOptions(order=3), {"trend": trend}, Runner(), table=False)
    x, y, known = cells_of(z)
    fitted, _, _ = least_squares(polynomial_design(x + y, x - y, 3), known)
    assert_allclose(trend.values[~np.isnan(z)], fitted, atol=2e-4, rtol=0)


@given(st.integers(0, 999), st.integers(1, 3), st.booleans(), st.sampled_from([0, 10, 35]))
def test_ragged_fourier_and_its_interval(seed, harmonics, level, buffer):
    z = holed((31 + seed % 5, 44 + seed % 3), seed)
    x, y, known = cells_of(z)
    periods = np.array(z.shape[::-1]) * (1 + buffer / 100)
    design = fourier_design(x, y, harmonics, periods, level)
    fitted, left, leverage = least_squares(design, known)
    freedom = len(known) - design.shape[1]
    options = {"basis": "fourier", "order": harmonics, "level": level, "buffer": buffer}
    found = trend_surface(z, 1, max_order=3, **options)
    valid, row = ~np.isnan(z), found.anova[harmonics - 1]
    assert_allclose(found.trend[valid], fitted, atol=1e-4, rtol=0)
    assert_allclose(evaluate(found.equation, x, y), fitted, atol=1e-4, rtol=0)
    width = stats.t.ppf(0.995, freedom) * np.sqrt(leverage * left / freedom)
    assert_allclose(found.half_width[valid], width, 1e-3)
    assert (row.terms, row.df_residual) == (design.shape[1] - 1, freedom)
    assert row.ss_residual == pytest.approx(left, 1e-6)


def truncated(z, harmonics):
    down, across = (abs(np.fft.fftfreq(n, 1 / n)) <= harmonics + 0.5 for n in z.shape)
    return np.fft.ifft2(np.fft.fft2(z) * np.outer(down, across)).real


def test_30_harmonics_are_a_truncated_fft():
    z = hills((64, 75))
    cells = Cells(ArraySource(z, 1), UNIT)
    options = TrendOptions("fourier", 30, level=False)
    trend = ArraySink(cells.source.whole)
    trend_of_cells(cells, options, {"trend": trend}, Runner(), table=False)
    assert_allclose(trend.values, truncated(z, 30), atol=1e-7, rtol=0)


@pytest.mark.parametrize("rows", [8, 9])
def test_aliased_waves_are_dropped(rows):
    z = hills((rows, 50))
    with pytest.warns(InputWarning, match="rank-deficient"):
        found = trend_surface(z, 1, basis="fourier", order=6, level=False)
    assert_allclose(found.trend, truncated(z, 6), atol=1e-7, rtol=0)
    assert found.anova[5].terms + 1 == len(found.terms) == rows * 13


def test_a_nearly_singular_buffer_counts_its_rank():
    z = hills((40, 40))
    x, y, known = cells_of(z)
    singular = np.linalg.svd(fourier_design(x, y, 12, (60, 60), True), compute_uv=False) / 40
    with pytest.warns(InputWarning, match="rank-deficient"):
        found = trend_surface(z, 1, basis="fourier", order=12, buffer=50)
    row = found.anova[-1]
    assert (singular > 1e-5).sum() <= row.terms + 1 <= (singular > 1e-8).sum() < len(singular)
    assert row.df_residual == len(known) - row.terms - 1
    assert row.ss_residual == pytest.approx((found.residual**2).sum(), 1e-3)


@given(st.integers(0, 999), st.integers(1, 5), st.sampled_from([1e-3, 1.0, 1e4]))
def test_points_anywhere_and_at_any_scale(seed, degree, size):
    x, y, z = np.random.default_rng(seed).random((3, 60))
    found = trend_surface_points(7e5 + size * x, -4e6 + 3 * size * y, 4000 + z / 100, order=degree)
    fitted, _, _ = least_squares(polynomial_design(x, y, degree), 4000 + z / 100)
    assert_allclose(found.trend, fitted, atol=1e-7, rtol=0)


def test_coefficients_and_their_standard_errors():
    x, y, z = np.random.default_rng(1).normal(size=(3, 80)) * [[300], [100], [5]]
    found = trend_surface_points(x, y, z, order=3)
    u, v = ((2 * t - t.min() - t.max()) / np.ptp(t) for t in (x, y))
    powers = [(k - j, j) for k in range(4) for j in range(k + 1)]
    design = np.column_stack([u**i * v**j for i, j in powers])
    coefficients, (left,), _, _ = np.linalg.lstsq(design, z, rcond=None)
    errors = np.sqrt(np.diag(np.linalg.inv(design.T @ design)) * left / 70)
    assert [term.term for term in found.terms] == [f"u{i}_v{j}" for i, j in powers]
    assert_allclose([term.coefficient for term in found.terms], coefficients, 1e-9)
    assert_allclose([term.std_error for term in found.terms], errors, 1e-9)
    total = sum(term.coefficient * evaluate(term.expression, x, y) for term in found.terms)
    assert_allclose(total, design @ coefficients, atol=1e-9)


@pytest.mark.parametrize("basis", ["polynomial", "fourier"])
def test_points_on_a_lattice_are_a_raster(basis):
    z = hills((20, 26))
    as_points = trend_surface_points(*cells_of(z), basis=basis, order=3)
    assert_allclose(as_points.trend, trend_surface(z, 1, basis=basis, order=3).trend.ravel())


def test_missing_points_keep_their_places():
    x, y, z = np.random.default_rng(2).random((3, 30))
    z[4], x[9] = np.nan, np.inf
    found = trend_surface_points(x, y, np.ma.masked_where(np.arange(30) == 20, z), order=1)
    assert np.flatnonzero(np.isnan(found.residual)).tolist() == [4, 9, 20]


def test_equation_of_a_rotated_grid():
    z, transform = hills((30, 41)), (5e5, 8.0, 6.0, 4e6, 3.0, -4.0)
    rows, cols = np.indices(z.shape) + 0.5
    x, y = 5e5 + 8 * cols + 6 * rows, 4e6 + 3 * cols - 4 * rows
    found = trend_surface(z, (10, 5), order=4, transform=transform)
    assert_allclose(evaluate(found.equation, x, y), found.trend, atol=1e-7, rtol=0)
    assert_allclose(found.trend_at(x, y), found.trend, atol=1e-7, rtol=0)


@pytest.mark.parametrize("basis", ["polynomial", "fourier"])
def test_many_tiles_through_pickle(basis):
    z = np.tile(holed((130, 210)), (4, 10))
    x, y, known = cells_of(z)
    design = polynomial_design(x, y, 2)
    if basis == "fourier":
        design = fourier_design(x, y, 1, z.shape[::-1], True)
    with Pickling(2) as executor:
        runner = Runner(executor=executor, slots=2)
        cells = Cells(ArraySource(z, 1), UNIT)
        options = TrendOptions(basis, 1 + (basis != "fourier"))
        sinks = {name: ArraySink(cells.source.whole) for name in ("residual", "half_width")}
        trend_of_cells(cells, options, sinks, runner, table=False)
    fitted, left, leverage = least_squares(design, known)
    assert_allclose(sinks["residual"].values[~np.isnan(z)], known - fitted, atol=1e-7)
    width = stats.norm.ppf(0.995) * np.sqrt(leverage * left / len(known))
    assert_allclose(sinks["half_width"].values[~np.isnan(z)], width, 1e-4)


def test_progress_rises_and_can_cancel():
    seen = []
    trend_surface(holed((40, 50)), 1, progress=seen.append)
    assert np.diff(seen).min() > -1e-12
    assert seen[-1] == pytest.approx(1)

    def stop(fraction):
        if fraction > 0.3:
            raise Cancelled

    with pytest.raises(Cancelled):
        trend_surface(hills((40, 50)), 1, progress=stop)


def test_correlogram_of_a_wave_is_bessels_function():
    from scipy.special import j0

    y, x = np.indices((150, 200)) * [[[4.0]], [[3.0]]]
    wave = np.sin(2 * np.pi * (0.6 * x + 0.8 * y) / 150)
    some = np.random.default_rng(0).choice(wave.size, 5000, replace=False)
    for gram in (
        grid_correlogram(Picture(wave, 3, 4)),
        point_correlogram(x.flat[some], y.flat[some], wave.flat[some]),
    ):
        assert_allclose(gram.correlations, j0(2 * np.pi * gram.distances / 150), atol=0.06)

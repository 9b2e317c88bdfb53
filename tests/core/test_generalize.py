"""The series against closed forms, scipy and numpy."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.polynomial import chebyshev as numpy_chebyshev
from numpy.testing import assert_allclose, assert_array_equal
from scipy import ndimage
from support import closedform
from support.terrain import coordinates, hills, ragged

from orometry.core import Cancelled, InputError, InputWarning, curvature, generalize
from orometry.core.spectral import chebyshev, lattice
from orometry.core.spectral.generalization import OtherGrid, generalize_dem
from orometry.core.tiles.runner import Runner
from orometry.core.tiles.sinks import ArraySink
from orometry.core.tiles.source import ArraySource
from orometry.core.tiles.window import Window


def kept(wave, result, part):
    return np.sum(wave[part] * result[part]) / np.sum(wave[part] ** 2)


@pytest.mark.parametrize("axis", [0, 1])
@pytest.mark.parametrize(
    ("method", "cells", "tolerance"),
    [
        *(("even", n, 0.005) for n in (2.5, 4, 6, 12, 40, 50, 120)),
        ("fejer", 12, 0.05),
        ("fejer", 30, 0.05),
    ],
)
def test_a_wave_as_long_as_the_scale_is_halved(method, cells, tolerance, axis):
    scale = 30.0 * cells
    wave = np.cos(2 * np.pi * coordinates((401, 521), 20.0, 30.0)[axis] / scale + 0.4)
    result = generalize(wave, (20, 30), scale=scale, method=method)
    assert kept(wave, result.heights, np.s_[170:230, 215:305]) == pytest.approx(0.5, abs=tolerance)


@pytest.mark.parametrize("scale", [600.0, 4000.0])
def test_each_row_is_smoothed_by_its_own_spacing(scale):
    dx = np.linspace(40, 60, 600)
    wave = np.cos(2 * np.pi * dx[:, None] * (np.arange(500) - 250) / scale)
    result = generalize(wave, (dx, 500), scale=max(scale, 1000)).heights
    expected = 0.5 ** ((max(scale, 1000) / scale) ** 2)
    for row in range(10, 590, 37):
        assert kept(wave, result, np.s_[row, 170:330]) == pytest.approx(expected, abs=0.005)


@pytest.mark.parametrize("cells", [12, 35, 60, 150])
def test_even_scale_is_a_gaussian_blur_away_from_the_border(cells):
    z = hills((420, 560))
    blurred = ndimage.gaussian_filter(z, 0.18739 * cells, truncate=6)
    inner = np.s_[190:-190, 190:-190]
    assert_allclose(generalize(z, 1.0, scale=cells).heights[inner], blurred[inner], atol=0.01)


@pytest.mark.parametrize("cells", [12, 60])
def test_at_an_edge_it_is_a_weighted_plane_fit(cells):
    z = hills((100, 130))
    z[ragged(z.shape)] = np.nan
    result = generalize(z, 1.0, scale=cells).heights
    rows, cols = np.nonzero(~np.isnan(z))
    for row, col in list(zip(rows, cols))[::503]:
        root = np.exp(-((rows - row) ** 2 + (cols - col) ** 2) / (2 * 0.18739 * cells) ** 2)
        design = np.column_stack([root, root * (rows - row), root * (cols - col)])
        fitted = np.linalg.lstsq(design, root * z[rows, cols], rcond=None)[0][0]
        assert result[row, col] == pytest.approx(fitted, abs=0.02)


@pytest.mark.parametrize(
    ("method", "cells"),
    [
        *(("even", n) for n in (2, 12, 45, 200, 5000)),
        ("fejer", 12),
        ("fejer", 200),
        ("chebyshev", 12),
    ],
)
def test_a_ragged_plane_comes_back(method, cells):
    x, y = coordinates((250, 330), 30.0, 30.0)
    z = np.where(ragged(x.shape), np.nan, 3000 + 0.2137 * x - 0.1219 * y).astype(np.float32)
    assert_allclose(generalize(z, 30, scale=30 * cells, method=method).heights, z, atol=0.01)


@pytest.mark.parametrize("cells", [6, 30, 70])
def test_clipping_and_tiling_change_nothing_beyond_the_kernels_reach(cells):
    """The clip moves the seams between tiles, and the lattice, to other cells."""
    z = hills((800, 900))
    z[ragged(z.shape)] = np.nan
    reach = int(1.5 * cells)
    inner = np.s_[reach:-reach, reach:-reach]
    clip = np.s_[291:, 395:]
    whole, part = (generalize(each, 30, scale=30 * cells).heights for each in (z, z[clip]))
    assert_allclose(part[inner], whole[clip][inner], atol=1e-3)
    whole, part = (curvature(each, 30, "mean", scale=30 * cells)["mean"] for each in (z, z[clip]))
    assert_allclose(part[inner], whole[clip][inner], atol=2e-3 * np.nanstd(whole))


def test_a_lattice_too_large_to_keep_gives_the_same(monkeypatch):
    z = hills((600, 700))
    z[ragged(z.shape)] = np.nan
    kept_whole = generalize(z, (1, 2), scale=130).heights
    monkeypatch.setattr(lattice, "KEPT_NODES", 0)
    assert_allclose(generalize(z, (1, 2), scale=130).heights, kept_whole, atol=1e-4)


def test_chebyshev_polynomials_and_derivatives_equal_numpys():
    x = np.linspace(-0.999, 0.999, 41)
    series = np.random.default_rng(0).normal(size=90)
    for order, matrix in enumerate(chebyshev.polynomials(x, 90, 3)):
        expected = numpy_chebyshev.chebval(x, numpy_chebyshev.chebder(series, order))
        assert_allclose(matrix @ series, expected, rtol=1e-7)


@pytest.mark.parametrize("count", [20, 400])
def test_fejer_weights_a_term_by_its_degree(count):
    """T₄(x)·T₆(y) keeps (1 − 4/l)(1 − 6/l), whether or not the series outnumbers the cells."""
    x, y = coordinates((140, 181), 2 / 181, 2 / 140)
    z = np.cos(4 * np.arccos(x)) * np.cos(6 * np.arccos(y))
    share = (1 - 4 / count) * (1 - 6 / count)
    damped = generalize(z, 10, method="fejer", coefficients=count).heights
    assert_allclose(damped, share * z + (1 - share) * z.mean(), atol=1e-3)
    assert_allclose(generalize(z, 10, method="chebyshev", coefficients=count).heights, z, atol=1e-3)


def test_chebyshev_makes_no_false_ridge_along_a_void():
    x, y = coordinates((150, 190), 10.0, 10.0)
    void = ragged(x.shape)
    z = np.where(void, np.nan, closedform.height(x, y))
    found, truth = (
        curvature(z, 10, "mean", method="fejer")["mean"],
        closedform.variables(x, y)["mean"],
    )
    error = np.abs(found - truth)[~void] / np.abs(truth).max()
    assert np.percentile(error, 99) < 0.15
    assert error.max() < 1.5


@pytest.mark.parametrize("ratios", [(0.3, 0.4), (2.5, 1.7)])
@pytest.mark.parametrize(("method", "scale"), [("even", 80), ("even", 600), ("chebyshev", 80)])
def test_on_another_grid(method, scale, ratios):
    def twisted_plane(rows, cols):
        return 900 + 3 * rows[:, None] - 2 * cols + 0.01 * rows[:, None] * cols

    z = twisted_plane(np.arange(300), np.arange(320))
    z[:20, :30] = np.nan
    shape = int(300 / ratios[0]), int(320 / ratios[1])
    rows, cols = ((np.arange(n) + 0.5) * ratio - 0.5 for n, ratio in zip(shape, ratios))
    sink = ArraySink(Window.whole(shape))
    other = OtherGrid(shape, ratios, sink)
    generalize_dem(ArraySource(z, 10), {}, Runner(), method, scale, None, other)
    assert_array_equal(np.isnan(sink.values), (rows[:, None] < 19.5) & (cols < 29.5))
    error = np.abs(sink.values - twisted_plane(rows, cols))
    assert error[np.ix_((rows > 100) & (rows < 200), (cols > 110) & (cols < 220))].max() < 0.005
    assert np.nanmax(error) < (0.05 if scale < 100 else 1.5)


@given(
    shape=st.tuples(st.integers(2, 70), st.integers(2, 70)),
    cells=st.floats(2, 400),
    method=st.sampled_from(["even", "fejer"]),
    seed=st.integers(0, 999),
)
def test_any_grid_keeps_its_voids_and_stays_near_its_range(shape, cells, method, seed):
    z = hills(shape, seed)
    void = np.random.default_rng(seed).random(shape) < 0.2 * (seed % 4)
    void[0, 0] = False
    z[void] = np.nan
    before = z.copy()
    result = generalize(z, 1.0, scale=cells, method=method)
    assert_array_equal(z, before)
    assert_allclose(result.heights + result.residual, z, atol=1e-9)
    assert np.nanmax(np.abs(result.residual)) <= np.nanmax(z) - np.nanmin(z) + 1e-6


def test_a_scale_under_two_cells_is_raised_with_a_warning():
    with pytest.warns(InputWarning, match="two cells"):
        assert generalize(hills((20, 20)), 30, scale=0.01).scale == 60


def test_chebyshev_states_its_limit_and_the_method_to_use(monkeypatch):
    monkeypatch.setattr(chebyshev, "MAX_CELLS", 100)
    with pytest.raises(InputError, match=r"limit is 100 cells.*even-scale"):
        generalize(hills((20, 20)), 30, method="fejer")


@pytest.mark.parametrize("method", ["even", "fejer"])
def test_progress_rises_to_one_and_can_cancel(method):
    steps = []
    generalize(hills((60, 600)), 30, method=method, progress=steps.append)
    assert np.diff(steps).min() > -1e-12
    assert steps[-1] == pytest.approx(1)

    def cancel(_):
        raise Cancelled

    with pytest.raises(Cancelled):
        generalize(hills((60, 600)), 30, method=method, progress=cancel)

"""The dip of the best plane, and the correlogram of the residuals."""

import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.ndimage import gaussian_filter

from orometry.core import InputError, trend_surface, trend_surface_points
from orometry.core.tiles.sinks import Picture
from orometry.core.trend.diagnostics import grid_correlogram, point_correlogram

NORTH, EAST = np.mgrid[290:-1:-10, 0:1000:25].astype(float)


def plane(x, y, dip, direction):
    towards = math.radians(direction)
    return -math.tan(math.radians(dip)) * (x * math.sin(towards) + y * math.cos(towards))


@given(st.floats(0.01, 85), st.floats(0.01, 359.99), st.sampled_from(["polynomial", "fourier"]))
@pytest.mark.filterwarnings("ignore::orometry.core.InputWarning")
def test_a_plane_gives_its_own_dip_on_either_basis(dip, direction, basis):
    z = plane(EAST, NORTH, dip, direction) / 0.3048
    options = {"basis": basis, "order": 1, "max_order": 1, "level": False, "z_factor": 0.3048}
    for made in (
        trend_surface(z, (25, 10), **options),
        trend_surface_points(EAST, NORTH, z, **options),
    ):
        assert (made.dip, made.dip_direction) == pytest.approx((dip, direction), abs=1e-6)
        assert made.dip_error < 1e-6


@pytest.mark.filterwarnings("ignore::orometry.core.InputWarning")
def test_a_transform_says_which_way_is_north():
    rows, cols = np.indices((20, 30))
    x, y = 8 * cols + 6 * rows, 6 * cols - 8 * rows
    made = trend_surface(plane(x, y, 12, 250), 10, order=1, transform=(0, 8, 6, 0, 6, -8))
    assert (made.dip, made.dip_direction) == pytest.approx((12, 250))


@pytest.mark.filterwarnings("ignore::orometry.core.InputWarning")
def test_level_ground_has_no_direction():
    made = trend_surface((EAST - EAST.mean()) ** 2, (25, 10))
    assert (made.dip, math.isnan(made.dip_direction)) == (0, True)


def test_independent_errors_give_the_textbook_standard_error():
    random = np.random.default_rng(3)
    x, y = random.random((2, 80)) * [[900], [300]]
    z = plane(x, y, 20, 120) + random.normal(0, 4, 80)
    design = np.column_stack([x, y, np.ones(80)])
    fit, (squares,), *_ = np.linalg.lstsq(design, z, rcond=None)
    covariance, steep = squares / 77 * np.linalg.inv(design.T @ design), np.hypot(*fit[:2])
    error = np.sqrt(fit[:2] @ covariance[:2, :2] @ fit[:2]) / steep / (1 + steep**2)
    made = trend_surface_points(x, y, z, order=3)
    assert (made.dip, made.dip_error) == pytest.approx(np.degrees([np.arctan(steep), error]), 1e-4)


@pytest.mark.parametrize("blur", [0, 3])
def test_the_error_is_the_scatter_of_the_dip_over_trials(blur):
    """With the blur, the textbook's error would be a tenth of the scatter."""
    found = []
    for seed in range(40):
        noise = gaussian_filter(np.random.default_rng(seed).normal(size=(70, 80)), blur)
        z = plane(EAST, NORTH, 10, 70) + noise[20:50, 20:60] / noise.std()
        made = trend_surface(z, (25, 10), order=1, max_order=1)
        found.append((made.dip - 10, made.dip_error))
    missed, stated = np.transpose(found)
    assert 0.7 < np.median(stated) / np.sqrt(np.mean(missed**2)) < 1.45


def test_a_bad_z_factor_is_refused():
    with pytest.raises(InputError, match="z_factor must be above zero"):
        trend_surface_points([0, 1, 0, 1], [0, 0, 1, 1], [5, 7, 6, 9], z_factor=0)


def test_close_pairs_of_large_residuals_correlate_by_1_and_no_more():
    """Scaled by the variance of all residuals, the first ring would be at 7."""
    x, y = (t.ravel().astype(float) for t in np.mgrid[0:800:100, 0:800:100])
    places = np.append(x, x[:6] + 5), np.append(y, y[:6])
    sizes = np.where(np.arange(64) < 6, 9.0, 0.1) * (-1) ** np.arange(64)
    found = point_correlogram(*places, np.append(sizes, sizes[:6]))
    assert (found.distances[0] < 10, found.correlations[0]) == (True, pytest.approx(1))


@given(st.integers(0, 1000))
def test_a_correlogram_is_pearsons_over_the_pairs_of_each_ring(seed):
    values = np.random.default_rng(seed).standard_cauchy((1, 30))
    found, z = grid_correlogram(Picture(values, 1, 1e-6)), values[0]
    # The first of 8 rings out to 15 cells holds only the neighbours.
    assert found.correlations[0] == pytest.approx(
        2 * z[1:] @ z[:-1] / (z[1:] @ z[1:] + z[:-1] @ z[:-1]), abs=1e-9
    )
    assert np.abs(found.correlations).max() <= 1

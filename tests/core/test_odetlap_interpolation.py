"""Surfaces from points and lines, against closed forms and scipy's interpolators."""

import warnings

import numpy as np
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.interpolate import griddata
from support.contours import extent_of, rings, scattered
from support.terrain import hills
from support.workers import Pickling

from orometry.core import InputError, InputWarning, interpolate
from orometry.core.numerics.spacing import Spacing
from orometry.core.odetlap.gridding.surface import build_surface
from orometry.core.odetlap.gridding.survey import Survey
from orometry.core.odetlap.solver import multigrid
from orometry.core.odetlap.solver.equations import Settings
from orometry.core.odetlap.solver.samples import Samples
from orometry.core.tiles.runner import Runner
from orometry.core.tiles.sinks import ArraySink
from orometry.core.tiles.window import Window

pytestmark = pytest.mark.filterwarnings("error::orometry.core.errors.InputWarning")


def rms(values):
    return np.sqrt(np.mean(np.square(values)))


def of_lines(table, **options):
    return interpolate(*table[:, :3].T, lines=table[:, 3], **options)


@given(
    east=st.floats(-2, 2),
    north=st.floats(-2, 2),
    count=st.integers(3, 60),
    smoothness=st.sampled_from([None, 0.01, 50]),
    seed=st.integers(0, 99),
)
def test_points_on_a_plane_give_it_out_to_the_corners(east, north, count, smoothness, seed):
    assume(np.hypot(east, north) > 1e-6)
    x, y = np.random.default_rng(seed).uniform(200, 400, (2, count))
    z = 4000 + east * x + north * y
    made = interpolate(
        x + 5e5,
        y + 6e6,
        z,
        cell_size=10,
        extent=(5e5, 6e6, 500_700, 6_000_500),
        smoothness=smoothness,
    )
    expected = 4000 + east * (made.x - 5e5) + north * (made.y[:, None] - 6e6)
    assert_allclose(made.heights, expected, atol=1e-4)
    assert made.heights.shape == (50, 70)


@pytest.mark.parametrize("method", ["natural", "published"])
def test_nested_squares_have_no_terraces_and_a_summit(method):
    """The paper's Figure 1. Each square is given by its four corners alone."""
    squares = rings(np.sqrt(2) * np.array([40, 30, 20, 10]), [0, 10, 20, 30], 4, turn=np.pi / 4)
    made = of_lines(squares, cell_size=1, method=method)
    profile = made.heights[40, :41]
    assert_allclose(profile[:31:10], [0, 10, 20, 30], atol=0.1 if method == "natural" else 0.5)
    assert_allclose(np.diff(profile)[10:30], 1, atol=0.3)
    assert np.all(np.diff(profile) > 0)
    assert 33 < profile[-1] == pytest.approx(made.heights.max())
    assert profile[-1] < 40


@pytest.mark.parametrize("broken", [False, True])
def test_contours_of_a_dome_give_the_dome(broken):
    """They are 12.5 apart in height. Broken, they leave nine empty wedges."""
    radii = np.sqrt(np.arange(1, 9) / 8) * 400
    table = rings(radii, 100 - (radii / 40) ** 2)
    table[:, 2][np.arange(len(table)) % 10 < 3 * broken] = np.nan
    made = of_lines(table, cell_size=5)
    radius = np.hypot(made.x, made.y[:, None])
    assert abs(made.heights - (100 - (radius / 40) ** 2))[radius < 380].max() < (3 if broken else 1)


@pytest.mark.parametrize(("method", "most"), [("natural", 0.02), ("published", 0.08)])
def test_slope_runs_on_across_the_contours_of_a_cone(method, most):
    radii = np.arange(10.3, 75, 8)
    made = of_lines(rings(radii, -radii), cell_size=1, method=method)
    slope = np.hypot(*np.gradient(made.heights))
    assert rms(slope[abs(np.hypot(made.x, made.y[:, None]) - 42) < 20] - 1) < most


def test_a_flat_floor_between_steep_sides_stays_above_the_next_contour():
    """A plate alone would carry the sides down several intervals."""
    made = of_lines(rings([300, 320, 340, 360, 380], [100, 110, 120, 130, 140]), cell_size=5)
    assert 90 < made.heights.min() < 100
    assert made.heights.max() < 155


def test_a_spot_height_sets_the_summit_within_contours():
    table = np.vstack([rings([300, 200, 100], [10, 20, 30]), [0, 0, 39, -1]])
    made = of_lines(table, cell_size=5, extent=(-302.5, -302.5, 302.5, 302.5))
    assert made.heights[60, 60] == pytest.approx(39, abs=0.05)


@pytest.mark.parametrize("height", [-20, 80])
def test_a_spot_height_far_beyond_the_last_contour_is_kept(height):
    table = np.vstack([rings([300, 200, 100], [10, 20, 30]), [0, 0, height, -1]])
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", InputWarning)
        made = of_lines(table, cell_size=5, extent=(-302.5, -302.5, 302.5, 302.5))
    assert made.heights[60, 60] == pytest.approx(height, abs=0.5)


def test_gridded_points_in_a_wide_sea_are_not_taken_for_contours():
    z = np.maximum(hills((60, 70)).round(-1) - 1100, 0)
    made = interpolate(*np.meshgrid(np.arange(70.0), -np.arange(60.0)), z, smoothness=0.01)
    assert_allclose(made.heights, z, atol=0.05)


def test_heights_that_are_all_alike_get_a_warning():
    with pytest.warns(InputWarning, match="Every height is 0"):
        assert not interpolate([0, 9, 0], [0, 0, 9], [0, 0, 0]).heights.any()


def test_a_bank_at_the_edge_of_a_survey_does_not_run_on_down():
    x, y = np.random.default_rng(0).uniform(-50, 50, (2, 400))
    x, y = x[np.hypot(x, y) < 50], y[np.hypot(x, y) < 50]
    z = np.minimum(10, 55 - np.hypot(x, y))
    made = interpolate(x, y, z, cell_size=2, extent=(-150, -150, 150, 150))
    assert z.min() - 0.51 * np.ptp(z) < made.heights.min() < z.min()


def test_random_points_beat_a_tin():
    z = hills((120, 150), slope=-5)
    x, y, known = scattered(z, 500)
    made = interpolate(x, y, known, cell_size=1, extent=extent_of(z.shape))
    tin = griddata((x, y), known, tuple(np.meshgrid(made.x, made.y)))
    inside = ~np.isnan(tin)
    assert rms((made.heights - z)[inside]) < 0.75 * rms((tin - z)[inside])
    at = made.heights[(-y).astype(int), x.astype(int)]
    assert made.rms_misfit == pytest.approx(rms(at - known))


@settings(max_examples=10)
@given(seed=st.integers(0, 99), scale=st.sampled_from([-1, 1e-4, 3000]))
def test_order_duplicates_and_the_unit_of_height_change_nothing(seed, scale):
    z = hills((40, 56), seed)
    points, grid = np.array(scattered(z, 90, seed)), {"cell_size": 1, "extent": extent_of(z.shape)}
    x, y, known = np.random.default_rng(seed).permutation(np.tile(points, 2), axis=1)
    other = interpolate(x, y, scale * known + 7, **grid).heights
    assert_allclose((other - 7) / scale, interpolate(*points, **grid).heights, atol=0.02)


def test_known_slopes_are_per_metre_east_and_north():
    x, y = np.random.default_rng(0).uniform(0, 600, (2, 25))
    z, slopes = 30 * np.sin(x / 90) + y**2 / 4000, (np.cos(x / 90) / 3, y / 2000)
    plain, sloped = (interpolate(x, y, z, gradient=g, cell_size=6) for g in (None, slopes))
    truth = 30 * np.sin(plain.x / 90) + plain.y[:, None] ** 2 / 4000
    errors = [rms((made.heights - truth)[20:-20, 20:-20]) for made in (sloped, plain)]
    assert errors[0] < 0.7 * errors[1]


def test_a_large_smoothness_averages_noise():
    random = np.random.default_rng(1)
    x, y = random.uniform(0, 100, (2, 3000))
    z = 10 * np.sin(x / 25) + random.normal(0, 1, 3000)
    made = interpolate(x, y, z, cell_size=1, smoothness=60)
    assert rms(made.heights - 10 * np.sin(made.x / 25)) < 0.3
    assert made.rms_misfit == pytest.approx(1, abs=0.1)


def test_data_beyond_the_extent_still_shape_it():
    points = scattered(hills((90, 110)), 600)
    whole = interpolate(*points, cell_size=1, extent=extent_of((90, 110))).heights
    part = interpolate(*points, cell_size=1, extent=(39.5, -59.5, 69.5, -39.5)).heights
    assert rms(part - whole[40:60, 40:70]) < 0.15 * rms(whole - hills((90, 110)))


def test_a_mislabelled_contour_is_named():
    radii, heights = np.arange(50, 550, 50), np.arange(200.0, 100, -10)
    assert of_lines(rings(radii, heights)).suspects == ()
    heights[4] = 610
    with pytest.warns(InputWarning, match="1 feature disagrees.*height 610 among heights near 160"):
        assert of_lines(rings(radii, heights)).suspects == (4 * 91,)


def test_a_wider_interval_near_the_top_is_no_blunder():
    heights = [*range(0, 100, 10), 140, 190]
    assert of_lines(rings(np.arange(600, 0, -50), heights)).suspects == ()


def test_a_blunder_among_points_is_named():
    x, y, z = scattered(hills((80, 80)), 700)
    wrong = np.argmin(np.hypot(x - 40, y + 40))
    z[wrong] *= 3.28
    with pytest.warns(InputWarning, match=f"index {wrong} "):
        assert interpolate(x, y, z).suspects == (wrong,)


def test_the_cell_size_follows_the_data():
    x, y = np.random.default_rng(0).uniform(0, 1000, (2, 10_000))
    assert 2 < interpolate(x, y, x).cell_size < 6
    east, north = np.meshgrid(30.0 * np.arange(70) + 7, -30.0 * np.arange(50))
    made = interpolate(east, north, hills((50, 70)), method="published")
    assert made.cell_size == 30
    assert_allclose(made.heights, hills((50, 70)), atol=0.01)


def test_it_says_when_it_has_not_converged(monkeypatch):
    monkeypatch.setattr(multigrid, "MAX_ITERATIONS", 1)
    with pytest.warns(InputWarning, match="did not converge"):
        interpolate(*scattered(hills((50, 50)), 80))


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"y": [0, 2, 4], "x": [0, 1, 2]}, "on one line"),
        ({"z": [np.nan] * 3}, "No point has"),
        ({"x": [], "y": [], "z": []}, "No point has"),
        ({"z": [1, 2]}, "of one shape"),
        ({"cell_size": 1e-6}, "1e-06 gives a grid of 10,000,001 × 10,000,001"),
        ({"cell_size": 0}, "above zero"),
        ({"extent": (5, 0, 0, 5)}, "have an area"),
        ({"smoothness": 0}, "smoothness must be"),
        ({"method": "tin"}, "natural or published"),
    ],
)
def test_bad_input_is_refused(changes, message):
    with pytest.raises(InputError, match=message):
        interpolate(**{"x": [0, 10, 0], "y": [0, 0, 10], "z": [1, 2, 3], **changes})


@pytest.mark.parametrize("published", [False, True])
@pytest.mark.parametrize("lake", [0, 70])
def test_tiled_agrees_with_whole_and_has_no_seam_in_slope(published, lake):
    z = hills((250, 300))
    x, y, known = scattered(z, 2500)
    survey = Survey.of(Samples(-y, x, known)[np.hypot(x - 128, y + 128) >= lake])

    def built(side, runner):
        sink, equations = (
            ArraySink(Window.whole(z.shape)),
            Settings.of("published" if published else "natural"),
        )
        made = build_surface(
            survey, z.shape, Spacing.of(1, 250), equations, runner, sink, side=side
        )
        assert made.converged
        return sink.values, made.tiles

    with Pickling(1) as workers:
        (whole, _), (tiled, count) = built(999, Runner()), built(128, Runner(executor=workers))
    assert count == 6
    assert rms(tiled - whole) < 0.02 * rms(whole - z)
    for axis in (0, 1):
        assert abs(np.diff(tiled - whole, axis=axis)).max() < 0.1 * rms(np.diff(whole, axis=axis))

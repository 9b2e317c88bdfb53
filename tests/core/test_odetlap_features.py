"""Cliffs, breaklines, lakes, boundaries and shelves, against ground whose heights are known."""

import logging
import warnings

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from support import landmarks
from support.contours import extent_of, rings
from support.landmarks import distance, drawn, places, ring, rolling, scatter
from support.noisy import rms
from support.workers import Pickling

from orometry.core import InputError, InputWarning, interpolate
from orometry.core.odetlap import api
from orometry.core.odetlap.gridding import blending
from orometry.core.tiles.runner import Runner

pytestmark = [
    pytest.mark.filterwarnings("error::orometry.core.errors.InputWarning"),
    pytest.mark.filterwarnings("ignore:Some data stand out"),
]
SIDE = 72
X, Y = places(SIDE)


def gridded(ground, count=400, side=SIDE, where=None, **options):
    x, y = scatter(side, count)
    x, y = (x, y) if where is None else (x[where(x, y)], y[where(x, y)])
    return interpolate(x, y, ground(x, y), cell_size=1, extent=extent_of((side, side)), **options)


def error(ground, **options):
    return gridded(ground, **options).heights - ground(X, Y)


@pytest.mark.parametrize(("bend", "lean"), [(0, 0), (0, 0.3), (9, 0.2)])
def test_a_cliff_of_30_m_is_not_smeared(bend, lean):
    ground, line = landmarks.cliff(SIDE, bend, lean), drawn(SIDE, bend, lean)
    clear = distance(line, X, Y) > 1.5
    assert abs(error(ground, cliffs=[line]))[clear].max() < 0.2
    assert abs(error(ground))[clear].max() > 5


@pytest.mark.parametrize("line", [[(30, 0), (30, 1 - SIDE)], [(0, 0), (SIDE - 1, 1 - SIDE)]])
def test_a_cliff_through_the_centres_of_cells_and_of_data_does_not_leak(line):
    (x0, _), (x1, y1) = line
    side = X - x0 - (x1 - x0) * Y / y1
    z = rolling(X, Y) + 30 * (side > 0)
    given = (each[::3, ::3] for each in (X, Y, z))
    made = interpolate(*given, cell_size=1, extent=extent_of(z.shape), cliffs=[line])
    assert abs(made.heights - z)[abs(side) > 1.5].max() < 0.3


def test_a_cliff_may_fade_out_and_cliffs_may_cross():
    def ground(x, y):
        scarp = 20 * np.clip((y + 50) / 50, 0, 1) ** 2 * np.sign(x - 30.3)
        return rolling(x, y) + scarp + 10 * (y > -20.43 + 0.1 * x)

    lines = [[(30.3, 1), (30.3, -50)], [(-1, -20.53), (SIDE, -20.43 + 0.1 * SIDE)]]
    assert abs(error(ground, count=900, cliffs=lines)).max() < 0.5


def test_the_contours_of_a_cliffs_face_are_left_out():
    """Rings at 10 to 40 crowd into half a cell, between a cone's foot and its top."""
    radii = [34, 30, 26, 22, 20.2, 20.1, 20, 19.9, 18, 14, 10, 6]
    heights = [0, 2, 4, 6, 10, 20, 30, 36, 38, 40, 42, 44]
    table = rings(radii, heights, centre=(36, -36))
    grid = {"lines": table[:, 3], "cell_size": 1, "extent": extent_of(X.shape)}
    made = interpolate(*table[:, :3].T, **grid, cliffs=[ring((36, -36), 20)])
    radius = np.hypot(X - 36, Y + 36)
    expected = 17 - radius / 2 + 30 * (radius < 20)
    assert (
        abs(made.heights - expected)[(abs(radius - 20) > 1.5) & (abs(radius - 20) < 13)].max() < 0.3
    )


def test_ground_between_two_cliffs_with_no_height_is_a_ramp_and_the_log_says_so():
    lines = [[(at, 1), (at, -SIDE)] for at in (30.5, 36.5)]
    with pytest.warns(InputWarning, match=r"cliffs part 432 cells from every height, as at \(3"):
        z = gridded(
            lambda x, _: 70.0 * (x > 33), where=lambda x, _: abs(x - 33.5) > 3, cliffs=lines
        )
    assert_allclose(z.heights[:, [29, 38]], np.tile([0, 70], (SIDE, 1)), atol=0.01)
    assert np.all(np.diff(z.heights[:, 30:38]) > 3)


@pytest.mark.parametrize(("bend", "lean"), [(0, 0), (0, 0.3), (5, 0.1)])
@pytest.mark.parametrize("raised", [False, True])
def test_a_breakline_keeps_a_crest_sharp(bend, lean, raised):
    ground = landmarks.crest(SIDE, bend, lean)
    line = drawn(SIDE, bend, lean, ground if raised else None)
    near = distance(line, X, Y) < 2
    assert rms(error(ground, breaklines=[line])[near]) < 0.2 * rms(error(ground)[near])


def test_the_z_of_a_breakline_gives_a_wavy_crest():
    ground = landmarks.crest(SIDE, waves=1.5)
    near = distance(drawn(SIDE), X, Y) < 2
    flat, raised = (error(ground, breaklines=[drawn(SIDE, ground=g)]) for g in (None, ground))
    assert rms(raised[near]) < 0.5 * rms(flat[near])


@pytest.mark.parametrize("smoothness", [0.01, None, 30])
def test_breaklines_that_cross_and_branch_give_a_pyramid(smoothness):
    def ground(x, y):
        return 50 - 0.6 * np.maximum(abs(x - 35.2), abs(y + 36.1))

    corners = np.array([[-40, -40], [40, 40], [0, 0], [-40, 40], [0, 0], [40, -40]])
    lines = np.split(np.add(corners, [35.2, -36.1]), 3)
    assert abs(error(ground, breaklines=lines, smoothness=smoothness))[4:-4, 4:-4].max() < 0.2


@settings(max_examples=15)
@given(seed=st.integers(0, 999), scale=st.sampled_from([1, 1e-3, -500]))
def test_breaklines_and_cliffs_leave_a_plane_a_plane(seed, scale):
    def ground(x, y):
        return scale * (900 + 0.3 * x - 0.1 * y)

    one, two, three = np.random.default_rng(seed).uniform(-5, 45, (3, 3, 2)) * [1, -1]
    lines = {"breaklines": [one, np.c_[two, ground(*two.T)]], "cliffs": [three[:2]]}
    with warnings.catch_warnings():
        # They may run together, or fence off a corner.
        warnings.filterwarnings("ignore", "A conflict: (cliffs part|breaklines.* runs along)")
        made = gridded(ground, 300, 40, **lines)
    assert np.percentile(abs(made.heights - ground(*places(40))), 99) < 1e-3 * abs(scale)


CENTRE, RADIUS = (38, -33), 15
WET = np.hypot(X - CENTRE[0], Y - CENTRE[1]) < RADIUS - 0.01


def ashore(x, y):
    return np.hypot(x - CENTRE[0], y - CENTRE[1]) > RADIUS


def test_a_lake_is_level_at_the_height_of_its_shore():
    ground = landmarks.basin(CENTRE, RADIUS)
    made = gridded(ground, where=ashore, lakes=[ring(CENTRE, RADIUS)])
    assert_array_equal(made.heights[WET], made.lake_levels[0])
    assert made.lake_levels[0] == pytest.approx(50, abs=0.05)
    assert rms(made.heights - ground(X, Y)) < 0.05
    assert gridded(ground, where=ashore).heights[WET].mean() < 49.5


def test_points_on_the_water_give_its_level_and_soundings_do_not():
    ground = landmarks.basin(CENTRE, RADIUS)
    assert gridded(ground, lakes=[ring(CENTRE, RADIUS)]).lake_levels == (50,)

    def sounded(x, y):
        return ground(x, y) - np.maximum(RADIUS - np.hypot(x - CENTRE[0], y - CENTRE[1]), 0) / 2

    with pytest.warns(InputWarning, match=r"lies above or below lakes\[0\].*The lake wins"):
        made = gridded(sounded, lakes=[ring(CENTRE, RADIUS)])
    assert made.lake_levels[0] == pytest.approx(50, abs=0.1)


def test_an_island_is_land_and_a_z_sets_the_level():
    def ground(x, y):
        island = np.maximum(6 - np.hypot(x - CENTRE[0], y - CENTRE[1]), 0)
        return landmarks.basin(CENTRE, RADIUS)(x, y) + island

    shores = [
        np.c_[each, np.full(len(each), 50.02)] for each in (ring(CENTRE, r) for r in (RADIUS, 6))
    ]
    made = gridded(ground, 1200, lakes=[shores])
    assert made.lake_levels == (50.02,)
    assert made.heights[33, 38] > 54


def test_a_cliff_at_the_water_does_not_lift_the_lake():
    def ground(x, y):
        return np.where(x > 50.3, 80, 50 + 0.3 * np.maximum(20.3 - x, 0))

    lake = [(20.3, 5), (50.3, 5), (50.3, -80), (20.3, -80)]
    made = gridded(ground, where=lambda x, _: abs(x - 35.3) > 15, lakes=[lake], cliffs=[lake[1:3]])
    assert_allclose(made.heights, ground(X, Y), atol=0.1)


def test_cells_are_void_outside_the_boundary_and_the_rest_are_unchanged():
    polygons = [[ring((30, -30), 20.3, 999), ring((30, -30), 5.3, 999)], ring((70, -70), 9.3, 999)]
    made, plain = gridded(rolling, boundary=polygons, validate=True), gridded(rolling)
    inside = (abs(np.hypot(X - 30, Y + 30) - 12.8) < 7.5) | (np.hypot(X - 70, Y + 70) < 9.3)
    assert_array_equal(made.heights, np.where(inside, plain.heights, np.nan))
    assert_array_equal(np.isnan(made.uncertainty), ~inside)


def test_with_no_boundary_the_log_says_how_much_lies_far_from_the_data(caplog):
    with caplog.at_level(logging.INFO, "orometry"):
        gridded(rolling, 3000, where=lambda x, _: x < 30)
    share = next(int(each.split("%")[0]) for each in caplog.messages if "far from any" in each)
    assert 50 < share < 58


def valley(levels):
    """Contours of z = (y + 120) / 10 + x² / 250, for 120 cells down to the border."""
    x = np.linspace(-60, 60, 241)
    lines = [
        np.c_[x, 10 * (z - x * x / 250) - 120, 0 * x + z, z + (x > 0) * (z > 12) / 9]
        for z in levels
    ]
    table = np.vstack(lines)
    return table[abs(table[:, 1] + 60) <= 60]


@pytest.mark.parametrize(("base", "first", "step"), [(0, 4.5, 5), (300, 1.9, 2), (300, 6, 2)])
@pytest.mark.parametrize("lower", [False, True])
def test_a_valley_runs_on_past_its_last_contour_with_no_shelf(base, first, step, lower):
    """A `lower` contour lies elsewhere, at the foot of a bank."""
    table = valley(np.arange(first, 30, step))
    if lower:
        steps = enumerate(np.arange(first - 2 * step, 30, step)[::-1])
        table = np.vstack(
            [table, *([[70 + n, y, z, 99 + n] for y in np.linspace(0, -120, 99)] for n, z in steps)]
        )
    made = interpolate(*(table[:, :3] + [0, 0, base]).T, lines=table[:, 3], cell_size=1)
    slope = -np.diff(made.heights[:, np.argmin(abs(made.x))])[110 - round(10 * first) :]
    assert np.all(slope[6:] > 0.75 * slope[:-6])
    assert slope[-1] > 0.06


def test_a_coast_does_not_run_on_down_and_the_log_tells_of_other_ground_that_does(caplog):
    table = rings([40, 30, 20, 10], [5, 15, 25, 35])
    grid = {"lines": table[:, 3], "cell_size": 1, "extent": (-30, -90, 30, 0)}
    table[:, :2] *= [3, 1]
    table[table[:, 1] > 0, 2] = np.nan
    assert interpolate(*table[:, :3].T, **grid).heights.min() > -15
    with caplog.at_level(logging.INFO, "orometry"):
        assert interpolate(*(table[:, :3] + [0, 0, 300]).T, **grid).heights.min() < 275
    assert "Past the lowest contour" in caplog.text


@pytest.mark.parametrize("count", [250, 2500])
def test_all_features_together_in_tiles_and_on_workers_agree_with_the_whole(count, monkeypatch):
    ground, features = landmarks.estate(200)
    whole = gridded(ground, count, 200, **features, drain=True)
    monkeypatch.setattr(blending, "CUT_SIDE", 100)
    with Pickling(1) as workers:
        monkeypatch.setattr(api, "Runner", lambda _: Runner(executor=workers))
        tiled = gridded(ground, count, 200, **features, drain=True)
    clear = distance(features["cliffs"][0], *places(200)) > 1.5
    errors = (whole.heights - ground(*places(200)))[clear]
    assert rms(errors) < 0.1 * rms(
        (gridded(ground, count, 200).heights - ground(*places(200)))[clear]
    )
    assert rms(tiled.heights - whole.heights) < 0.2 * rms(errors) + 0.01
    assert tiled.lake_levels == pytest.approx(whole.lake_levels, abs=0.02)


def test_a_lake_that_spans_tiles_has_one_level_from_its_shore(monkeypatch):
    monkeypatch.setattr(blending, "CUT_SIDE", 64)
    ground, shore = landmarks.basin((70, -70), 45), ring((70, -70), 45)
    made = gridded(ground, 1500, 140, lambda x, y: np.hypot(x - 70, y + 70) > 45, lakes=[shore])
    assert made.lake_levels[0] == pytest.approx(50, abs=0.02)
    assert rms(made.heights - ground(*places(140))) < 0.03


ACROSS = [(0, -33.3), (71, -33.3)]


@pytest.mark.parametrize(
    ("features", "message"),
    [
        ({"cliffs": [ACROSS]}, r"cliffs\[0\] runs through lakes\[0\]. The lake wins"),
        ({"breaklines": [ACROSS]}, r"breaklines\[0\] runs through lakes\[0\]. The lake wins"),
        (
            {"breaklines": [[(5, -5), (5, -60)]], "cliffs": [[(5, -9), (5, -20)]]},
            r"breaklines\[0\] runs along cliffs\[0\]. The cliff wins",
        ),
        (
            {"breaklines": [[(2, -5, 61), (9, -5, 59)], [(5, -2, 61.5), (5.1, -9, 60.5)]]},
            r"breaklines\[0\] crosses, at another height, breaklines\[1\]. Neither wins",
        ),
        ({"breaklines": [[(2, -5, 190), (9, -5, 187)]]}, r"Z of breaklines\[0\] lies far from"),
        ({"lakes": [ring((5.5, -5.5), 0.3)]}, r"such as lakes\[0\], hold no cell's centre"),
    ],
)
def test_a_conflict_is_named_with_its_winner(features, message):
    with pytest.warns(InputWarning, match=message):
        gridded(landmarks.basin(CENTRE, RADIUS), **{"lakes": [ring(CENTRE, RADIUS)], **features})


def test_empty_lists_and_features_off_the_grid_change_nothing():
    empty = dict.fromkeys(("breaklines", "cliffs", "streams", "lakes", "boundary"), ())
    plain, far = gridded(rolling).heights, ring((900, 900), 5)
    assert_array_equal(gridded(rolling, **empty).heights, plain)
    away = gridded(rolling, breaklines=[far], cliffs=[far], streams=[far], lakes=[far])
    assert_allclose(away.heights, plain, atol=1e-4)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"cliffs": [[1, 2, 3, 4]]}, "cliffs must be a list of arrays"),
        ({"streams": [[(0, 0), (np.nan, 1)]]}, "streams must be a list of arrays"),
        ({"lakes": [[(0, 0), (1, 1)]]}, "at least 3 rows"),
        ({"breaklines": "lines.gpkg"}, "breaklines must be a list of arrays"),
        ({"boundary": [ring((900, 900), 5)]}, "holds no cell"),
        ({"lakes": [ring((36, -36), 99)]}, "none is left for the land"),
        ({"cliffs": [ACROSS], "method": "published"}, "no place for cliffs"),
    ],
)
def test_bad_features_are_refused(options, message):
    with pytest.raises(InputError, match=message):
        gridded(rolling, **options)


@pytest.mark.parametrize("end", ["boundary", "data", "extent"])
def test_a_cliff_that_stops_where_the_map_does_does_not_leak_round_its_tip(end):
    ground, line = landmarks.cliff(SIDE), drawn(SIDE)
    x, y = scatter(SIDE, 500)
    x, y = (each[(y < -15) | (end != "data")] for each in (x, y))
    options = {"extent": (-0.5, 0.5 - SIDE, SIDE - 0.5, -14.5 if end == "extent" else 0.5)}
    if end == "boundary":
        options["boundary"] = [[(-1, -14.5), (SIDE, -14.5), (SIDE, -SIDE), (-1, -SIDE)]]
    cliffs = [line[line[:, 1] < -14.5]]
    z = interpolate(x, y, ground(x, y), cell_size=1, cliffs=cliffs, **options).heights
    errors = (z[15 - SIDE :] - ground(X, Y)[15:])[distance(line, X, Y)[15:] > 1.5]
    assert abs(errors).max() < 0.5


def test_a_stream_in_a_gorge_digs_no_trench():
    def ground(x, y):
        return rolling(x, y) + 0.2 * y + 30 * (abs(x - 36) > 6.3)

    walls = [[(at, 1), (at, -SIDE)] for at in (29.7, 42.3)]
    errors = error(ground, cliffs=walls, streams=[[(36, 0), (36, 1 - SIDE)]])
    assert abs(errors).max() < 0.5


def test_a_sea_beside_an_even_slope_is_at_its_foot():
    sea = [(-9, 9), (30.3, 9), (30.3, -99), (-9, -99)]
    made = gridded(lambda x, _: 0.3 * (x - 30.3), where=lambda x, _: x > 30.3, lakes=[sea])
    assert made.lake_levels[0] == pytest.approx(0, abs=0.01)


def test_a_lake_drawn_a_little_past_a_cliff_is_not_lifted():
    def ground(x, y):
        return np.where(x > 50.3, 80 + 0.1 * y, 50 + 0.3 * np.maximum(20.3 - x, 0))

    lake, cliff = [(20.3, 5), (52.3, 5), (52.3, -80), (20.3, -80)], [(50.3, 5), (50.3, -80)]
    with pytest.warns(InputWarning, match="runs through"):
        made = gridded(ground, where=lambda x, _: abs(x - 36.3) > 16, lakes=[lake], cliffs=[cliff])
    assert made.lake_levels[0] == pytest.approx(50, abs=0.1)


def test_a_pond_in_a_quarry_has_the_level_of_its_points():
    made = gridded(
        lambda x, y: np.where(ashore(x, y), rolling(x, y), 50),
        lakes=[ring(CENTRE, RADIUS)],
        cliffs=[ring(CENTRE, RADIUS)],
    )
    assert made.lake_levels == (50,)


def test_pools_that_a_dam_parts_keep_their_own_levels():
    def ground(x, y):
        return np.where(x < 35.3, 60, 50) + 0.3 * np.maximum(abs(y + 35) - 10.3, 0)

    edges = [[(x, -24.7), (x, -45.3)] for x in (-5, 35.3, 80)]
    pools = [edges[0] + edges[1][::-1], edges[1] + edges[2][::-1]]
    land = {"where": lambda _, y: abs(y + 35) > 10.3, "cliffs": [[(35.3, 1), (35.3, -SIDE)]]}
    assert gridded(ground, lakes=pools, **land).lake_levels == pytest.approx((60, 50), abs=0.1)


def test_breaklines_closer_than_the_cells_get_advice():
    lines = [[(at, 0), (at + 9, 1 - SIDE)] for at in (30.2, 31.2)]
    with pytest.warns(InputWarning, match="within two cells of breaklines.1.*smaller cell_size"):
        gridded(rolling, breaklines=lines)


@pytest.mark.parametrize("reach", [46, 52, 70])
def test_a_lone_hill_runs_on_down_on_every_side(reach):
    radii = np.arange(45, 0, -5)
    table = rings(radii, 150 - radii)
    extent = np.multiply([-1, -1, 1, 1], reach)
    made = interpolate(*table[:, :3].T, lines=table[:, 3], cell_size=1, extent=extent)
    assert made.heights[0, 0] < 105 - 0.4 * (reach * 2**0.5 - 45)
    assert made.sink_count == 0

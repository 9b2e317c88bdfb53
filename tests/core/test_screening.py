"""Numbers that are no heights, each beside honest data that look alike."""

import re
import warnings

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import ndimage
from support.contours import rings
from support.terrain import coordinates, hills, ragged

from orometry import core
from orometry.core.screening.given import GivenArray
from orometry.core.screening.scattered import astray, without_markers

SHAPE = (60, 80)
GROUND = hills(SHAPE, relief=20, slope=-5) - 600
X, Y = coordinates(SHAPE, 1, 1)
HOLE = np.hypot(X - 9, Y) < 6


def heard(call, *arguments, **keywords):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        made = call(*arguments, **keywords)
    return made, "\n".join(str(each.message) for each in caught)


def screened(z, cell=20):
    source, said = heard(GivenArray, z, cell)
    return np.isnan(source.read()), said


@pytest.mark.parametrize("where", [HOLE, ragged(SHAPE), ~HOLE], ids=["hole", "ragged", "most"])
@pytest.mark.parametrize(
    ("marker", "dtype"),
    [
        *(
            (value, "f4")
            for value in (-999, -9999.9, -99999, 1e20, -1e10, 9999, -4321.5, 7777, -99)
        ),
        *((32767, "i2"), (-32768, "i2"), (65535, "u2"), (-(2**31), "i4"), (2**32 - 1, "u4")),
    ],
)
def test_a_marker_is_known_by_its_gap(marker, dtype, where):
    void, said = screened(np.where(where, marker, GROUND).astype(dtype))
    assert_array_equal(void, where)
    assert f"{where.sum():,} cells hold" in said


@given(st.floats(1500, 1e9), st.sampled_from([-1, 1]), st.integers(2, 3000), st.integers(0, 99))
def test_any_repeated_value_far_enough_off_is_a_marker(size, sign, count, seed):
    z = GROUND.copy()
    z.flat[np.random.default_rng(seed).choice(z.size, count, False)] = sign * size
    assert_array_equal(screened(z)[0], z != GROUND)


def test_several_markers_in_mountains_and_in_several_windows():
    z = np.abs(hills((1100, 90), relief=900) - 1000).astype("f4")
    z[:600], z[700, :4], z[900, 5:7], z[1000, 9] = -999, -32767, -32768, 32767
    assert_array_equal(screened(z)[0], (z < 0) | (z > 9000))


def test_a_level_lake_far_under_a_coarse_grid_is_kept():
    assert not screened(np.where(X < -9, -415, GROUND), 1000)[0].any()


def test_a_filler_within_the_range_of_the_heights_is_named():
    assert "Cells of -8888" in screened(np.where(X > 30, -8888, GROUND + 90 * X - 7000), 200)[1]


def test_a_marker_hidden_among_real_depths_is_known_by_its_walls():
    z = np.rint(GROUND + 50 * X).astype("i2")
    assert z.min() < -999
    z[z == -999], z[20:25, 60:70] = -998, -999
    assert_array_equal(screened(z, 100)[0], z == -999)


BLUFF = np.clip((X + 20 + 3 * np.sin(Y / 5)) * 25, 0, 40) * (1 + (GROUND - 400) / 200)
HONEST = {
    "depths around -9999": np.rint(GROUND - 10_399).astype("i2"),
    "depths around -999": np.rint(GROUND - 1399).astype("i2"),
    "a level floor at -999": np.maximum(GROUND - 1380, -999),
    "a level roof on a plain": np.where(HOLE, 310, GROUND / 400),
    "a roof on level ground": np.where(HOLE, 99.0, 12),
    "a sea under a bluff": BLUFF,
    "a sea under a sheer bluff": np.where(X < -20, 0, GROUND / 10),
    "a steep coast": np.maximum(30 * (X + 10) + GROUND - 400, 0),
    "a lone peak": GROUND + 3000 * np.exp(-(np.hypot(X / 8, Y / 8) ** 1.5)),
    "a spike": np.where((X == 0.5) & (Y == 0.5), 1234, GROUND),
    "all of UInt16": np.rint((GROUND - GROUND.min()) / np.ptp(GROUND) * 65535).astype("u2"),
    "all of Int16": np.rint((GROUND - GROUND.min()) / np.ptp(GROUND) * 65534 - 32767).astype("i2"),
    "a floor near -99": np.where(HOLE, -99.5, GROUND / -12),
    "radii": GROUND + 1_737_000,
}


@pytest.mark.parametrize("name", HONEST)
def test_honest_ground_is_left_alone(name):
    void, said = screened(HONEST[name], 30 if np.ptp(HONEST[name] * 1.0) < 9000 else 3000)
    assert (void.any(), said) == (False, "")


@pytest.mark.parametrize("marker", [-32768, -9999, -999, -99, 0, 65535])
@pytest.mark.parametrize(("order", "zoom"), [(1, 0.87), (3, 1.13), (1, 4)])
@pytest.mark.parametrize("where", [HOLE, X + Y > 10], ids=["hole", "collar"])
def test_a_smeared_marker_is_named(marker, order, zoom, where):
    z = ndimage.zoom(np.where(where, marker, GROUND), zoom, order=order, mode="nearest")
    assert re.search("resampling.*nodata", screened(z.astype("f4"), 20 / zoom)[1])
    assert not screened(ndimage.zoom(GROUND, zoom, order=order, mode="nearest"), 20 / zoom)[1]


@pytest.mark.parametrize(
    ("z", "cell"),
    [
        (np.where(X + 3 * Y > 30, 0, GROUND), 90),
        (np.where(HOLE, 0, GROUND / 10), 10),
        (np.where(ragged(SHAPE), 0, GROUND / 15), 1),
        (np.where(HOLE, 0, -GROUND), 30),
        (np.where(np.hypot(X - 30, Y) < 4, 0, HONEST["a steep coast"]), 30),
        (np.where(Y > 20, 0, HONEST["a steep coast"]), 30),
    ],
    ids=["collar", "hole", "lidar", "depths", "hole and sea", "collar and sea"],
)
def test_zeros_at_the_foot_of_a_cliff_are_named_and_kept(z, cell):
    void, said = screened(z, cell)
    assert "Cells of 0" in said
    assert not void.any()


@pytest.mark.parametrize(("where", "value"), [(HOLE, -1), ((X == 0.5) & (Y == 0.5), 23456)])
def test_a_value_that_is_not_surely_a_marker_is_named_and_kept(where, value):
    void, said = screened(np.where(where, value, GROUND))
    assert f"hold {value}," in said
    assert not void.any()


@pytest.mark.parametrize("dtype", ["u1", "u2", "u4"])
@pytest.mark.parametrize("lowest", [-3, -39])
def test_negative_heights_stored_as_unsigned(dtype, lowest):
    z = np.rint(GROUND - GROUND.min() + lowest).clip(None, 100).astype(int).astype(dtype)
    void, said = screened(z)
    assert f"unsigned: {lowest} to -1" in said
    assert not void.any()


def test_negative_centimetres_stored_as_unsigned_beside_a_marker():
    z = np.where(HOLE, -32768, np.rint(200 * (GROUND - 430))).astype("i2").view("u2")
    void, said = screened(z)
    assert "stored as unsigned" in said
    assert not void.any()


RANDOM = np.random.default_rng(0)
EAST, NORTH = RANDOM.uniform(0, 400, (2, 45)) + np.array([[352_000], [4_870_000]])


def plane(x, y):
    return 130 + 0.02 * (x - 352_000) + 0.01 * (y - 4_870_000)


@pytest.mark.parametrize(
    "bad",
    [
        *((EAST[3] + 1, NORTH[3], z) for z in (-9999, -999, 32767, 1e20, -3.4e38, -4321, 0)),
        *((0, 0, 135), (NORTH[3], EAST[3], 135), (10 * EAST[3], NORTH[3], 135)),
    ],
)
def test_a_bad_point_is_left_out(bad):
    x, y, z = np.column_stack([[EAST, NORTH, plane(EAST, NORTH)], bad])
    made, said = heard(core.interpolate, x, y, z, cell_size=20)
    assert_allclose(made.heights, plane(*np.meshgrid(made.x, made.y)), atol=0.3)
    assert re.search("far from .* index 45", said)
    trend, said = heard(core.trend_surface_points, x, y, z, order=1)
    assert_allclose(trend.residual, [*[0] * 45, np.nan], atol=1e-6)
    assert "index 45" in said


@pytest.mark.parametrize(
    "z",
    [
        np.append(RANDOM.uniform(-10_100, -9900, 44), -9999),
        np.append(RANDOM.uniform(-1000, -900, 44), -999),
        np.repeat([0, -10, -20, -50, -100, -200, -2000.0], 9),
        np.repeat([-200, -1000, -2000, -5000, -10_000.0], 9),
        np.append(RANDOM.uniform(30, 35, 40), [0, 0, 0]),
        np.append(RANDOM.uniform(10, 11, 40), [310, 310]),
        RANDOM.lognormal(6, 1, 200),
    ],
    ids=["trench", "slope", "chart", "ocean", "shore", "roof", "skewed"],
)
def test_honest_heights_of_a_survey_are_kept(z):
    said = []
    assert_array_equal(without_markers(z, said.append), z)
    assert not said


def test_honest_places_are_kept():
    local = np.append(EAST - 351_900, 0), np.append(NORTH - 4_869_900, 0)
    two_sites = np.append(EAST, EAST + 90_000), np.append(NORTH, NORTH)
    controlled = np.append(EAST, 357_000), np.append(NORTH, 4_870_000)
    assert not any(astray(*places).any() for places in (local, two_sites, controlled))


def test_an_extent_keeps_a_far_point():
    x, y = np.append(EAST, 552_000), np.append(NORTH, 4_970_000)
    extent = 350_000, 4_860_000, 560_000, 4_980_000
    _, said = heard(core.interpolate, x, y, plane(x, y) / 99, extent=extent, cell_size=10_000)
    assert "far from" not in said


@pytest.mark.parametrize(
    ("z", "dropped"),
    [
        ([15, 15.2, 15.1, 0, 15.4, 15.3, 15.6], [3]),
        ([0, 96, 97, 98, 99], [0]),
        ([1, 2, 9, 20, 41, 42, 43, 0, 0, 44, 45, 46], [7, 8]),
        ([3, 2, 1, 0, 1, 2, 3], []),
        ([9, 6, 3, 0, -3, -6], []),
        ([31, 30, 30, 0, 0, 0, 0, 0], []),
    ],
)
def test_a_line_that_drops_to_zero_and_back(z, dropped):
    found = without_markers(np.array(z, float), lambda _: None, joined=np.ones(len(z), bool))
    assert np.flatnonzero(np.isnan(found)).tolist() == dropped


@pytest.mark.parametrize("wrong", range(5))
@pytest.mark.parametrize("factor", [10, 0.1])
@pytest.mark.parametrize("closed", [True, False])
def test_a_mislabelled_contour_among_five_is_named(wrong, factor, closed):
    levels = np.arange(60.0, 101, 10)
    x, y, z, line = rings([350, 280, 210, 140, 70], levels, 40).T
    if not closed:
        x, y = 70 * line + 5 * np.sin(np.arange(len(x))), 10.0 * (np.arange(len(x)) % 41)
    assert heard(core.interpolate, x, y, z, lines=line, cell_size=10)[0].suspects == ()
    z = np.where(line == wrong, z * factor, z)
    made, said = heard(core.interpolate, x, y, z, lines=line, cell_size=10)
    assert made.suspects == (41 * wrong,) or f"index {41 * wrong}" in said
    assert len(made.suspects) <= 1


def scale_named(said):
    return float(re.search(r"scale of ([\d.]+) m", said)[1])


@pytest.mark.parametrize("step", [1, 0.1, 0.3048])
@pytest.mark.parametrize(("east", "north"), [(0.05, 0), (0.03, 0.04), (0, 0.11)])
def test_terraces_get_a_scale_that_hides_them(step, east, north):
    x, y = coordinates((200, 220), 1, 1)
    z = step * np.rint(500 + east * x + north * y)
    true = np.degrees(np.arctan(step * np.hypot(east, north) / 10))
    made, said = heard(core.curvature, z, 10, "slope")
    assert np.ptp(made["slope"]) > true / 2
    assert "terraces" in said
    made, said = heard(core.curvature, z, 10, "slope", scale=scale_named(said))
    assert not said
    assert_allclose(made["slope"][40:-40, 40:-40], true, rtol=0.15)


def test_terraces_are_found_around_a_filled_void():
    z = np.rint(hills((200, 200), relief=3, slope=-6))
    z[50:70, 50:70] = np.nan
    assert "terraces" in heard(core.curvature, core.fill_voids(z, 10), 10, "slope")[1]


def test_very_wide_terraces_are_found():
    z = np.rint(coordinates((300, 1500), 1, 1)[0] / 300)
    assert scale_named(heard(core.curvature, z + 9, 1, "slope")[1]) == pytest.approx(750, rel=0.02)


@pytest.mark.parametrize(
    "z",
    [
        np.rint(hills((200, 200))),
        np.rint(np.maximum(hills((200, 200)), 1060)),
        np.rint(GROUND / 50 + np.random.default_rng(1).normal(0, 1, SHAPE)),
        (1000 + X / 900).astype("f4"),
    ],
    ids=["steep", "mostly lake", "noisy", "floats"],
)
def test_rounding_that_makes_no_bands_gets_no_warning(z):
    assert not heard(core.curvature, z, 10, "slope")[1]


@pytest.mark.parametrize(("zoom", "degrees"), [(1.15, 0), (0.8, 0), (1, 8), (0.3, 0), (1.3, 20)])
def test_nearest_neighbour_stripes_get_a_scale_that_hides_them(zoom, degrees):
    ground, turn = hills((420, 420), slope=-5.5), np.radians(degrees)
    matrix = zoom * np.array([[np.cos(turn), -np.sin(turn)], [np.sin(turn), np.cos(turn)]])
    nearest, cubic = (
        ndimage.affine_transform(ground, matrix, (110, 10), (200, 200), order=order)
        for order in (0, 3)
    )
    assert not heard(core.curvature, cubic, 20, "laplacian")[1]
    said = heard(core.curvature, nearest, 20, "laplacian")[1]
    assert "nearest neighbour" in said
    (cured, said), (truth, _) = (
        heard(core.curvature, z, 20, "laplacian", scale=scale_named(said)) for z in (nearest, cubic)
    )
    assert not said
    assert np.std(cured["laplacian"] - truth["laplacian"]) < 0.2 * np.std(truth["laplacian"])


@pytest.mark.parametrize(
    "pattern",
    [
        lambda x, y: 50 * np.sin(x / 4) * np.sin(y / 5),
        lambda x, y: x / 2 + np.sin(1.1 * x + 0.3 * y) / 2 + hills(x.shape, slope=-6) / 9,
        lambda x, y: 3 * (y % 7 < 1) + hills(x.shape, slope=-5),
        lambda x, y: np.where((abs(x) < 35) & (abs(y) < 25), 1060, hills(x.shape, 0, 9, -4.5)),
        lambda x, y: np.where(
            (abs(x + 20) < 35) & (abs(y + 9) < 25), 1090, hills(x.shape, 0, 20, -5)
        ),
        lambda x, y: np.where(x < -30, 0, hills(x.shape, relief=5, slope=-5) - 980),
        lambda x, y: hills(x.shape, relief=30, slope=-4.5) + 9 * (x + y / 3 > 0),
    ],
    ids=["dunes", "furrows", "scan lines", "roof", "lidar roof", "bluff", "scarp"],
)
def test_other_patterns_are_not_blamed_on_resampling(pattern, request):
    said = heard(core.curvature, pattern(*coordinates((260, 300), 1, 1)), 20, "slope")[1]
    periodic = request.node.callspec.id in ("dunes", "furrows", "scan lines")
    assert re.fullmatch(r"The DEM has stripes: a wave .*\(destripe\)\." if periodic else "", said)

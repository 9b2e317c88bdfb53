"""`align`, on ground whose shift is known."""

import warnings

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from support.surveys import displaced, noise, resurveyed, waves
from support.terrain import coordinates, hills, ragged

from orometry.core import InputError, InputWarning, align
from orometry.core.alignment import ground as sampling
from orometry.core.alignment.moving import moved

pytestmark = pytest.mark.filterwarnings("error::orometry.core.InputWarning", "ignore:.*geoid")
X, Y = coordinates((150, 180), 10, 10)
GROUND = waves(X, Y)


def found(made):
    return made.shift_east, made.shift_north, made.shift_up


@pytest.mark.parametrize("blur", [0, 2])
def test_a_quarter_changed_with_no_mask(blur):
    off, up, stated = [], [], []
    for seed in range(12):
        later, earlier, truth = resurveyed(hills((272, 272), seed, 150), 2, seed, blur)
        made = align(later, earlier, 30)
        off.append(np.hypot(*(np.array(found(made)[:2]) / 30 - truth)))
        up.append(abs(made.shift_up + 7) / 2)
        stated.append(made.shift_error / 30)
    assert (np.median(off) < 0.015, max(off) < 0.04, max(up) < 0.15) == (True, True, True)
    assert 1 / 1.5 < np.linalg.norm(stated) / np.linalg.norm(off) < 1.5


@settings(max_examples=12)
@given(st.floats(-45, 45), st.floats(-45, 45), st.floats(-3, 3))
def test_any_shift_of_a_closed_form(east, north, up):
    made = align(waves(X + east, Y + north) - up, GROUND, 10)
    assert found(made) == pytest.approx((east, north, up), abs=0.02)
    assert np.nanmax(np.abs(made.resampled - GROUND)[9:-9, 9:-9]) < 0.02


@pytest.mark.parametrize(("east", "north"), [(312, -255), (-483, 17), (44, 391)])
def test_tens_of_cells(east, north):
    later = waves(X + east, Y + north) + 0.5 * noise(X.shape, [(2, 1)], 0)
    assert found(align(later, GROUND, 10))[:2] == pytest.approx((east, north), abs=0.5)


def test_tens_of_cells_on_strips_too_narrow_for_the_overview():
    later, earlier = displaced(hills((1160, 1160), relief=400), 21.4, -17.3, 30)
    stable = np.arange(1100) % 160 < 5
    made = align(later, earlier, 10, stable=np.broadcast_to(stable, later.shape))
    assert found(made)[:2] == pytest.approx((173, 214), abs=0.2)


def test_a_sample_of_a_large_dem_gives_the_same(monkeypatch):
    later, earlier, truth = resurveyed(hills((700, 700), relief=300), 1, 3)
    monkeypatch.setattr(sampling, "_SAMPLED", 100_000)
    made = align(later, earlier, 1)
    assert found(made) == pytest.approx((*truth, -7), abs=0.1)
    assert np.hypot(*(found(made)[:2] - truth)) < 0.02


def test_cells_that_are_not_square():
    x, y = coordinates((200, 90), 14, 6)
    made = align(waves(x + 17, y - 8), waves(x, y), (14, 6))
    assert found(made) == pytest.approx((17, -8, 0), abs=0.05)


def test_a_dem_aligned_with_itself_does_not_move():
    z = np.where(ragged(X.shape), np.nan, GROUND.round())
    made = align(z, z, 10, tilt=True)
    assert [*found(made), made.shift_error, made.tilt_east, made.nmad_after] == [0] * 6
    assert_array_equal(made.heights, z)
    assert_array_equal(made.resampled, z)


@pytest.mark.parametrize("keyword", ["stable", "unstable"])
def test_most_of_the_ground_slid(keyword):
    slid = X > -500
    later = np.where(slid, waves(X + 70, Y - 90), waves(X + 13, Y + 6))
    made = align(later, GROUND, 10, **{keyword: slid ^ (keyword == "stable")})
    assert found(made) == pytest.approx((13, 6, 0), abs=0.05)


@pytest.mark.parametrize("changed", [0, 6])
def test_tilt_removes_a_plane(changed):
    x, y = X + 13, Y + 6
    later = waves(x, y) + 1 + 0.004 * X - 0.002 * Y - changed * ((x > 0) & (y > 0))
    made = align(later + 0.1 * noise(X.shape, [(1, 1)], 0), GROUND, 10, tilt=True)
    assert found(made) == pytest.approx((13, 6, -1), abs=0.1)
    assert (made.tilt_east, made.tilt_north) == pytest.approx((-0.004, 0.002), abs=2e-5)
    assert_allclose(made.heights - later, -1 - 0.004 * X + 0.002 * Y, atol=0.5)
    assert made.nmad_after < 0.2 < 2 < made.nmad_before


def test_a_tilt_that_is_left_in_does_not_pass_for_a_shift():
    bowl = (X**2 + Y**2) / 2e4
    later = waves(X + 13, Y + 6) + ((X + 13) ** 2 + (Y + 6) ** 2) / 2e4 + 0.004 * X
    assert found(align(later, GROUND + bowl, 10))[:2] == pytest.approx((13, 6), abs=0.2)


def test_scattered_voids_neither_stop_it_nor_grow():
    random = np.random.default_rng(0)
    later, earlier = waves(X + 13, Y - 4), GROUND.copy()
    later[random.random(X.shape) < 0.15], earlier[random.random(X.shape) < 0.15] = np.nan, np.nan
    made = align(later, earlier, 10)
    assert found(made) == pytest.approx((13, -4, 0), abs=0.2)
    assert np.isnan(made.resampled).mean() < 0.2


def test_a_sea_that_both_set_to_zero_is_no_evidence():
    def island(x, y):
        return np.maximum(waves(x, y) - 440 - np.hypot(x, y) / 6, 0)

    later = island(X + 13, Y + 6)
    later += (later > 0) * (1 + 0.3 * noise(X.shape, [(1, 1)], 0))
    made = align(later, island(X, Y), 10)
    assert np.mean(later == 0) > 0.75
    assert found(made) == pytest.approx((13, 6, -1), abs=0.2)


def test_one_hill_on_a_plain():
    def hill(x, y):
        return 20 * np.exp(-(x**2 + y**2) / 2 / 60**2)

    assert found(align(hill(X + 23, Y - 14), hill(X, Y), 10)) == pytest.approx(
        (23, -14, 0), abs=0.1
    )


@pytest.mark.parametrize("blur", [None, 0, 3, 12])
@pytest.mark.parametrize("kind", ["flat", "plane", "whole metres"])
def test_a_plane_or_a_flat_shows_no_shift(kind, blur):
    for seed in range(3):
        ground = 100 + (kind != "flat") * (0.013 * X + 0.007 * Y)
        both = [ground + 2.3, ground]
        if blur is not None:
            both = [z + 0.2 * noise(X.shape, [(blur, 1)], 2 * seed + n) for n, z in enumerate(both)]
        both = [z.round() if kind == "whole metres" else z.astype(np.float32) for z in both]
        with pytest.warns(InputWarning, match="horizontal shift cannot be known"):
            made = align(*both, 10)
        assert found(made) == pytest.approx((0, 0, -2.3), abs=0.31)
        assert (made.shift_east, np.isnan(made.shift_error)) == (0, True)


@pytest.mark.parametrize("sd", [0, 0.2])
@pytest.mark.parametrize("bearing", [0, 30, 90, 135])
def test_parallel_ridges_show_only_the_shift_across_them(bearing, sd):
    east, north = np.cos(np.radians(bearing)), -np.sin(np.radians(bearing))

    def ridges(x, y, seed):
        across = x * east + y * north
        return (
            8 * np.sin(across / 33) + 2 * np.sin(across / 11) + sd * noise(X.shape, [(1, 1)], seed)
        )

    with warnings.catch_warnings(record=True) as said:
        warnings.simplefilter("always")
        made = align(ridges(X + 21, Y - 12, 0), ridges(X, Y, 1), 10)
    (warning,) = (str(each.message) for each in said)
    stated = int(warning.split("bearing of ")[1].split("°")[0])
    assert abs((stated - bearing + 90) % 180 - 90) <= 3
    across = 21 * east - 12 * north
    assert found(made)[:2] == pytest.approx((across * east, across * north), abs=1)
    assert np.isnan(made.shift_error)


@pytest.mark.parametrize("shift", [(0.3, -0.45), (-1.5, 2.0), (0, 0)])
def test_moving_is_exact_for_a_quintic_and_beside_voids_for_a_plane(shift):
    row, col = np.indices((30, 30), float)
    inner, (down, right) = np.s_[6:-6, 6:-6], shift
    quintic = moved((row / 9) ** 5 + row * col**2, np.array(shift), 6)
    expected = ((row - down) / 9) ** 5 + (row - down) * (col - right) ** 2
    assert_allclose(quintic, expected[inner])
    plane = 2 * row - col
    plane[12:15, 13:17] = np.nan
    made = moved(plane, np.array(shift), 6)
    assert np.isnan(made).sum() == 12
    assert np.nanmax(np.abs(made - (2 * (row - down) - col + right)[inner])) < 1e-12


@pytest.mark.parametrize(
    ("later", "keywords", "message"),
    [
        (np.where(X > 0, GROUND, np.nan), {"stable": X < 0}, "too little stable ground.*0 cells"),
        (GROUND, {"unstable": np.hypot(X, Y) > 40}, "too little stable ground.*unstable leaves"),
        (np.where(X > 500, GROUND, np.nan), {}, "no valid cell in common"),
        (GROUND, {"stable": X[:9] > 0}, "stable has the shape"),
        (GROUND, {"stable": "rock"}, "stable must be a 2-D mask"),
    ],
)
def test_refusals(later, keywords, message):
    with pytest.raises(InputError, match=message):
        align(later, np.where(X < 500, GROUND, np.nan), 10, **keywords)


@pytest.mark.parametrize("shift", [(0.5, 0.5), (-0.45, 2.5), (3.3, -0.55)])
def test_ground_as_rough_as_noise(shift):
    later, earlier = displaced(hills((170, 220), relief=1, slope=-0.6), *shift)
    assert found(align(later, earlier, 1))[:2] == pytest.approx((-shift[1], shift[0]), abs=0.02)


@pytest.mark.parametrize(
    "shape", [lambda far: 5 * np.tanh(far / 10), lambda far: np.abs(far % 300 - 150) / 10]
)
def test_the_staircase_of_an_oblique_edge_is_no_shape(shape):
    later, earlier = (
        shape(0.9 * x + 0.436 * y) + noise(X.shape, [(3, 0.04)], seed)
        for x, y, seed in ((X - 7, Y + 12, 0), (X, Y, 1))
    )
    with pytest.warns(InputWarning, match="Part of the shift cannot be known"):
        made = align(later, earlier, 10)
    assert found(made)[:2] == pytest.approx((-0.96, -0.47), abs=1)


def test_a_low_change_does_not_move_the_offset():
    for seed in range(3):
        earlier = hills((300, 300), seed)
        later = earlier + noise(earlier.shape, [(3, 1)], seed)
        later[:150, :150] -= 2
        assert abs(align(later, earlier, 30).shift_up) < 0.15


def test_small_patches_of_stable_ground_on_a_large_dem():
    z, stable = hills((1300, 1300), relief=400), np.zeros((1250, 1250), bool)
    for row, col in ((100, 130), (700, 1100), (1150, 300)):
        stable[row : row + 20, col : col + 20] = True
    made = align(z[45:-5, 5:-45], z[:-50, :-50], 10, stable=stable)
    assert found(made) == pytest.approx((50, -450, 0), abs=0.01)


def test_a_tilt_from_one_corner_gets_a_warning():
    with pytest.warns(InputWarning, match="too narrow to carry a tilt"):
        align(GROUND + 1, GROUND, 10, stable=(X > 500) & (Y > 400), tilt=True)


@pytest.mark.parametrize("tilt", [False, True])
def test_an_exact_steep_plane_shows_no_shift(tilt):
    x, y = coordinates((500, 500), 10, 10)
    with pytest.warns(InputWarning, match="horizontal shift cannot be known"):
        made = align(0.73 * x - 0.31 * y + 1.7, 0.73 * x - 0.31 * y, 10, tilt=tilt)
    assert found(made) == pytest.approx((0, 0, -1.7))

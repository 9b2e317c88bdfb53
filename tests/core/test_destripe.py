"""Stripes of known shape are found and removed, and all else stays."""

import logging

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy.ndimage import gaussian_filter
from support.noisy import rms, with_noise, with_spikes
from support.striped import across, drifting, fine_detail, offsets, sine
from support.terrain import hills, ragged
from support.workers import Pickling

from orometry.core import InputError, InputWarning, curvature, denoise, destripe
from orometry.core.stripes.driver import destripe_dem
from orometry.core.stripes.hints import Hints
from orometry.core.tiles.runner import Runner
from orometry.core.tiles.sinks import ArraySink
from orometry.core.tiles.source import ArraySource

SHAPE = 300, 340
TRUTH = hills(SHAPE)
DETAIL = fine_detail(TRUTH)
ROW, COL = np.indices(SHAPE)


def left_of(stripes, truth=TRUTH, **options):
    made = destripe(truth + stripes, 10, **options)
    return rms(made.heights - truth) / rms(stripes + 0 * truth), made


def turned(one, other):
    return abs((one - other + 90) % 180 - 90)


@settings(max_examples=12)
@given(angle=st.floats(0, 180), period=st.floats(2.5, 14), phase=st.floats(0, 7))
def test_any_sine_is_found_with_its_bearing_and_period(angle, period, phase):
    left, made = left_of(2 * DETAIL * sine(SHAPE, angle, period, phase))
    ((bearing, metres, size, *_),) = made.patterns
    assert left < 0.05
    assert turned(bearing, angle) < 0.1
    assert (metres, size) == (pytest.approx(10 * period, 0.002), pytest.approx(2 * DETAIL, 0.05))


@pytest.mark.parametrize(
    ("make", "floors"),
    [
        (lambda n: sine(SHAPE, 50 * n, 5 + 2 * n), (0.04, 0.10)),
        (lambda n: drifting(SHAPE, 50 * n, 5 + n, n), (0.09, 0.21)),
        (lambda n: offsets(SHAPE, n % 2 * 90, n), (0.35, 0.50)),
        (lambda n: offsets(SHAPE, (45, 84, 12, 118)[n], n), (0.45, 0.6)),
    ],
    ids=["sine", "drifting", "rows and columns", "oblique"],
)
def test_strong_and_weak_stripes(make, floors):
    for share, floor in zip((1, 0.3), floors):
        runs = [left_of(share * DETAIL * make(n)) for n in range(4)]
        assert np.mean([left for left, _ in runs]) < floor
        assert [made.stripe_count for _, made in runs] == [1] * 4


@pytest.mark.parametrize(
    ("stripes", "count", "most"),
    [
        ((-1.0) ** ROW, 1, 0.01),
        ((-1.0) ** (ROW + COL), 1, 0.01),
        (np.sign(sine(SHAPE, 90, 12, 0.1)), 1, 0.1),
        (sine(SHAPE, 30, 7) + sine(SHAPE, 100, 11), 2, 0.06),
        (sine(SHAPE, 30, 7) + sine(SHAPE, 30, 7.8), 1, 0.08),
        (offsets(SHAPE, 0) + offsets(SHAPE, 90, 1) + sine(SHAPE, 60, 8), 3, 0.35),
        (offsets(SHAPE, 90) * (COL > 140), 1, 0.45),
    ],
    ids=["alternate rows", "chequers", "square", "crossed", "beating", "all kinds", "half"],
)
def test_other_patterns(stripes, count, most):
    left, made = left_of(DETAIL * stripes)
    assert (made.stripe_count, left < most) == (count, True), left


def test_no_stripes_are_put_on_the_half_that_had_none():
    for stripes in (offsets(SHAPE, 90), sine(SHAPE, 70, 7)):
        _, made = left_of(2 * DETAIL * stripes * (COL > 170))
        assert rms(made.removed[:, :130]) < 0.1 * rms(made.removed[:, 210:])


def test_a_long_wave_is_found_on_block_means():
    truth = with_noise(hills((800, 900), relief=3), 0.3)
    left, made = left_of(sine(truth.shape, 20, 65), truth)
    assert left < 0.1
    assert made.patterns[0][:2] == pytest.approx((20, 650), 0.005)


@pytest.mark.parametrize(
    "ground",
    [
        TRUTH,
        np.rint(TRUTH / 20),
        with_spikes(with_noise(TRUTH, 1))[0],
        TRUTH + 30.0 * (across(SHAPE, 30) > 200),
        TRUTH + 20.0 * (ROW == 100) - 15.0 * (ROW // 3 == 70),
        TRUTH + 8 * np.sin(across(SHAPE, 20) / 2 + hills(SHAPE, 1, 6, -6)),
        3.0 * ROW + 0.7 * COL,
        np.zeros(SHAPE),
    ],
    ids=["hills", "terraces", "spikes", "scarp", "roads", "wandering ridges", "plane", "level"],
)
def test_clean_ground_comes_back_unchanged(ground):
    made = destripe(ground, 10)
    assert (made.stripe_count, made.rms_change) == (0, 0)
    assert_array_equal(made.heights, ground)
    assert not made.removed.any()


def test_the_furrows_of_a_field_stay_unless_they_are_asked_for(caplog):
    field = gaussian_filter(1.0 * ((ROW < 130) & (COL < 170)), 3)
    furrows = 0.3 * DETAIL * sine(SHAPE, 40, 7) * field
    with caplog.at_level(logging.INFO, "orometry"):
        assert left_of(furrows)[1].stripe_count == 0
    assert "set angle = 40° and period = " in caplog.text
    assert left_of(furrows, angle=40, period=70)[0] < 0.5


@pytest.mark.parametrize("stripes", [sine(SHAPE, 25, 9), sine(SHAPE, 20, 2.2), offsets(SHAPE, 0)])
def test_voids_stay_and_lakes_stay_level(stripes):
    z, lake = TRUTH + 2 * DETAIL * stripes, np.s_[100:150, 120:200]
    z[ragged(SHAPE) | (np.random.default_rng(0).random(SHAPE) < 0.2)] = np.nan
    z[lake] = 1000
    made, land = destripe(z, 10), np.where(z == 1000, np.nan, TRUTH)
    assert_array_equal(np.isnan(made.heights), np.isnan(z))
    assert_array_equal(made.heights[lake], z[lake])
    most = 0.4 if np.isnan(made.patterns[0].period) else 0.08
    assert rms(made.heights - land) < most * 2 * DETAIL
    assert_allclose(made.removed, z - made.heights, atol=1e-9)
    assert made.rms_change == pytest.approx(rms(made.removed))


def test_stripes_on_a_bare_plane():
    plane = 100 + 0.5 * ROW + 0.2 * COL
    left, made = left_of(sine(SHAPE, 33, 9.3), plane)
    assert (made.stripe_count, left < 0.002) == (1, True)
    assert left_of(offsets(SHAPE, 90), plane)[0] < 0.4


def test_bearing_and_period_are_on_the_ground():
    """Cells are 10 m wide and 25 m high, and the crests run to the north-east."""
    stripes = DETAIL * np.sin(2 * np.pi * (10 * COL + 25 * ROW) / 2**0.5 / 130)
    for hints in ({}, {"angle": 225, "period": 130}):
        (found,) = destripe(TRUTH + stripes, (10, 25), **hints).patterns
        assert found[:2] == pytest.approx((45, 130), 0.002)


@pytest.mark.parametrize("hints", [{"angle": 33}, {"period": 66}, {"angle": -153, "period": 75}])
def test_hints_choose_one_pattern_and_may_be_rough(hints):
    wanted, others = sine(SHAPE, 30, 7), sine(SHAPE, 100, 11) + offsets(SHAPE, 0) / 4
    left, made = left_of(DETAIL * wanted, TRUTH + DETAIL * others, **hints)
    assert (made.stripe_count, left < 0.06) == (1, True)


def test_hints_find_fainter_and_fewer_stripes():
    faint, long = 0.12 * DETAIL * sine(SHAPE, 30, 9), 25 * DETAIL * sine(SHAPE, 30, 60)
    assert left_of(faint + long)[1].stripe_count == 0
    assert left_of(faint, angle=30, period=90)[0] < 0.5
    with pytest.warns(InputWarning, match="so long that landforms can pass for it"):
        assert left_of(long, angle=30, period=600)[0] < 0.1


def test_a_hint_that_nothing_fits_changes_nothing():
    with pytest.warns(InputWarning, match="No stripes fit the angle and period given"):
        assert left_of(DETAIL * sine(SHAPE, 30, 7), angle=120, period=70)[0] == pytest.approx(1)


@pytest.mark.parametrize(
    ("hints", "words"),
    [
        ({"period": 7}, "can show from 14.1 to"),
        ({"period": 9e3}, "not 9000"),
        ({"angle": np.nan}, "bearing"),
    ],
)
def test_bad_hints_are_refused(hints, words):
    with pytest.raises(InputError, match=words):
        destripe(TRUTH, 10, **hints)


def test_too_little_ground_is_named():
    with pytest.warns(InputWarning, match="too little ground"):
        destripe(np.where(ROW % 2, TRUTH, np.nan), 10)


def test_tiles_on_a_cluster_equal_the_whole():
    shape = 560, 1100
    truth = np.where(ragged(shape), np.nan, hills(shape))
    stripes = fine_detail(hills(shape)) * (drifting(shape, 25, 9) + offsets(shape, 7))
    source, made = ArraySource(truth + stripes, 10), []
    with Pickling(2) as wire:
        for tile, runner in ((2048, Runner()), (203, Runner(executor=wire))):
            made.append(ArraySink(source.whole))
            assert (
                len(destripe_dem(Hints(source), {"heights": made[-1]}, runner, tile).patterns) == 2
            )
    assert_allclose(made[1].values, made[0].values, 0, 1e-6)
    assert rms(made[0].values - truth) < 0.3 * rms(stripes)


@pytest.mark.parametrize("method", [denoise, lambda *dem: curvature(*dem, "vertical")])
def test_other_methods_name_it(method):
    z = with_noise(TRUTH, DETAIL)
    for stripes, words in ((sine(SHAPE, 30, 8), "about (79|80)"), (offsets(SHAPE, 0), "column")):
        with pytest.warns(InputWarning, match=f"has stripes: .*{words}.*destripe"):
            method(z + DETAIL * stripes, 10)


@pytest.mark.filterwarnings("error")
def test_stripes_that_the_scale_hides_get_no_warning():
    made = curvature(TRUTH + DETAIL * sine(SHAPE, 30, 8), 10, "vertical", scale=400)["vertical"]
    clean = curvature(TRUTH, 10, "vertical", scale=400)["vertical"]
    assert rms((made - clean)[30:-30, 30:-30]) < 0.05 * rms(clean)


@pytest.mark.parametrize("kept", [COL < 60, abs(ROW - COL) < 25], ids=["coast", "corridor"])
def test_a_wave_on_a_narrow_land_in_a_sea(kept):
    stripes = 3 * DETAIL * sine(SHAPE, 20, 9) * kept
    assert left_of(stripes, TRUTH * kept)[0] < 0.25


def test_offsets_on_a_narrow_part_of_a_wide_grid():
    assert left_of(DETAIL * offsets(SHAPE, 90), np.where(COL < 60, TRUTH, np.nan))[0] < 0.55


def test_stripes_that_curve():
    turns = across(SHAPE, 20) / 9 + (ROW / 150 - 1) ** 2
    assert left_of(3 * DETAIL * np.sin(2 * np.pi * turns))[0] < 0.3


def test_lines_too_short_to_judge_are_left():
    for rows in (16, 24):
        assert left_of(DETAIL * offsets(SHAPE, 0)[:rows], TRUTH[:rows])[1].stripe_count == 0


@pytest.mark.parametrize("side", [60, 200])
def test_ground_that_repeats_is_not_stripes(side):
    ground = np.pad(TRUTH[:side, :side], (0, 700 - side), "symmetric")
    assert destripe(ground, 10).stripe_count == 0


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("dtype", [np.float32, np.float64])
def test_the_rounding_of_floats_is_not_stripes(dtype):
    for z in (1000 - (ROW**2 + COL**2) / 700, 1000 - np.hypot(ROW - 99.5, COL - 99.5)):
        assert destripe(z.astype(dtype), 10).stripe_count == 0
        assert np.isfinite(curvature(z.astype(dtype), 10, "slope")["slope"]).all()

"""`change`: volumes against closed forms, and what it says of them."""

import warnings

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from support.surveys import heap, noise, waves
from support.terrain import coordinates

from orometry.core import InputError, InputWarning, change

pytestmark = pytest.mark.filterwarnings("error::orometry.core.InputWarning")
X, Y = coordinates((160, 192), 10, 10)
GROUND = waves(X, Y)
HEAP, PIT = heap(X + 400, Y, 250, 12), heap(X - 400, Y + 200, 150, 6)
FILL, CUT = np.pi * 250**2 * 12 / 3, np.pi * 150**2 * 6 / 3
ZONES = [np.hypot(X + 400, Y) < 280, np.hypot(X - 400, Y + 200) < 180]
WHITE = 0.2 * noise(X.shape, [(0, 1)], 0)


def said(*arguments, **keywords):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        made = change(*arguments, **keywords)
    return made, "\n".join(str(each.message) for each in caught)


@pytest.mark.parametrize("z_factor", [1, 0.3048])
def test_a_heap_and_a_pit(z_factor):
    later, earlier = (GROUND + HEAP - PIT) / z_factor, GROUND / z_factor
    made = change(later, earlier, 10, zones=ZONES, z_factor=z_factor)
    numbers = made.fill_volume, made.cut_volume, made.net_volume, made.net_volume_error
    assert numbers == pytest.approx((FILL, CUT, FILL - CUT, 0), rel=1e-4, abs=1e-6)
    assert [row.net for row in made.volumes] == pytest.approx([FILL, -CUT], rel=1e-4)
    assert [row.area for row in made.volumes] == [100 * zone.sum() for zone in ZONES]
    assert_array_equal(made.difference, later - earlier)


@pytest.mark.parametrize("zones", [ZONES, None])
def test_a_heap_after_aligning(zones):
    x, y = X + 23, Y - 36
    later = waves(x, y) + heap(x + 400, y, 250, 12) + 3 + WHITE / 10
    made = change(later, GROUND, 10, align="position", zones=zones)
    assert made.net_volume == pytest.approx(FILL, rel=0.002)
    assert abs(made.net_volume - FILL) < 1.5 * made.net_volume_error < 0.004 * FILL
    assert np.nanmax(np.abs(made.difference - HEAP)) < 0.3


def test_labels_masks_and_overlaps():
    later = GROUND + HEAP - PIT + WHITE
    by_masks = change(later, GROUND, 10, zones=ZONES)
    assert change(later, GROUND, 10, zones=3 * ZONES[0] + 8 * ZONES[1]).volumes == by_masks.volumes
    twice = change(later, GROUND, 10, zones=[*ZONES, ZONES[0]])
    assert twice.volumes[2] == twice.volumes[0] == by_masks.volumes[0]
    one = change(later, GROUND, 10, zones=ZONES[0] | ZONES[1])
    assert (twice.net_volume, twice.net_volume_error) == (one.net_volume, one.net_volume_error)


@pytest.mark.parametrize(("confidence", "factor"), [(0.95, 1.96), (0.68, 0.994)])
def test_the_detection_limit(confidence, factor):
    made = change(GROUND + HEAP - PIT + WHITE, GROUND, 10, zones=ZONES, confidence=confidence)
    assert made.detection_limit == pytest.approx(0.2 * factor, rel=0.02)
    large = np.abs(made.difference) > made.detection_limit
    assert_array_equal(made.significant, np.where(large, made.difference, np.nan))
    rise = np.maximum(made.difference * large, 0)[ZONES[0]].sum()
    assert made.volumes[0].significant_fill == pytest.approx(100 * rise)
    ideal = factor * 0.2 * 100 * ZONES[0].sum() ** 0.5
    assert made.volumes[0].net_error == pytest.approx(ideal, rel=0.1)


def test_voids_are_counted_and_named():
    later = np.where((X > -400) & (X < 0), np.nan, GROUND + HEAP)
    later[ZONES[1]] = np.nan
    made, warned = said(later, GROUND, 10, zones=ZONES)
    half, none = made.volumes
    assert (half.net, half.void_area) == pytest.approx((FILL / 2, half.area / 2), rel=1e-4)
    assert (none.void_area, np.isnan([none.net, none.cut, none.net_error]).all()) == (
        none.area,
        True,
    )
    assert "2 of 2 zones have ground that one survey or both lack: up to 100%" in warned


@settings(max_examples=8)
@given(st.integers(0, 999), st.floats(-4, 4))
def test_swapping_the_surveys_swaps_cut_and_fill(seed, offset):
    later = GROUND + HEAP + offset + noise(X.shape, [(2, 0.04)], seed)
    forth, back = (
        change(*both, 10, zones=ZONES, align=1) for both in ((later, GROUND), (GROUND, later))
    )
    assert (forth.cut_volume, forth.net_volume_error) == pytest.approx(
        (back.fill_volume, back.net_volume_error), rel=1e-6
    )
    assert_allclose(forth.difference, -back.difference, atol=1e-9)


def test_an_offset_that_is_left_in_is_named_and_counted():
    made, warned = said(GROUND + HEAP + 0.1 + WHITE, GROUND, 10, zones=ZONES[0])
    assert "Aligning would matter: on stable ground the later DEM lies 0.1" in warned
    assert "Set align to heights" in warned
    assert 2 * 0.1 * 100 * ZONES[0].sum() == pytest.approx(made.net_volume_error, rel=0.05)


@pytest.mark.parametrize("align", [0, 1])
def test_a_shift_that_is_left_in_is_named(align):
    _, warned = said(waves(X + 4, Y - 7) + WHITE, GROUND, 10, zones=ZONES, align=align)
    assert "the later DEM lies 4 m west and 7 m north of the earlier one" in warned
    assert "Set align to position" in warned


@pytest.mark.parametrize("blur", [0, 2, 5])
def test_plain_noise_gets_no_warning(blur):
    for seed in range(6):
        later = GROUND + HEAP + noise(X.shape, [(blur, 0.04)], seed)
        assert said(later, GROUND, 10, zones=ZONES)[1] == ""


def test_a_rough_sea_among_the_stable_ground_is_named():
    later = GROUND + HEAP + WHITE * np.where(Y < -400, 4, 1)
    assert "not alike all over" in said(later, GROUND, 10, zones=ZONES)[1]
    made = change(later, GROUND, 10, zones=ZONES, unstable=Y < -400)
    assert made.detection_limit == pytest.approx(0.392, rel=0.03)


def test_noise_as_broad_as_the_stable_ground_is_named():
    later = GROUND + noise(X.shape, [(15, 0.04)], 1)
    _, warned = said(later, GROUND, 10, zones=ZONES[1], stable=(X > 500) & (Y > 350), align=1)
    assert "the noise is still correlated across it" in warned


def test_with_nothing_marked_a_change_that_stands_out_is_no_noise():
    made = change(GROUND + HEAP - PIT + WHITE, GROUND, 10)
    assert made.detection_limit == pytest.approx(0.392, rel=0.03)
    ideal = 1.96 * 0.2 * 100 * X.size**0.5
    assert abs(made.net_volume - FILL + CUT) < made.net_volume_error < 2 * ideal


def test_with_nothing_marked_a_change_all_over_has_no_error():
    made, warned = said(GROUND + noise(X.shape, [(40, 1)], 0) + WHITE, GROUND, 10)
    assert np.isnan(made.net_volume_error)
    assert "the error of the volumes is unknown" in warned


def test_with_no_stable_ground_the_error_is_unknown():
    made, warned = said(GROUND + HEAP + WHITE, GROUND, 10, zones=X < 9999)
    assert made.net_volume == pytest.approx(FILL, rel=0.01)
    unknown = [made.net_volume_error, made.detection_limit, made.volumes[0].significant_fill]
    assert np.isnan([*unknown, *made.significant.ravel()]).all()
    assert "the error of the volumes is unknown" in warned


@pytest.mark.parametrize("zones", [None, X < 9999])
@pytest.mark.parametrize(("blur", "patch"), [(0, 1), (3, 4 * np.pi * 9)])
def test_a_given_noise_takes_its_correlation_from_the_differences(zones, blur, patch):
    later = GROUND + noise(X.shape, [(blur, 0.04)], 0)
    made, warned = said(later, GROUND, 10, zones=zones, noise=0.2)
    assert made.detection_limit == pytest.approx(0.392, rel=1e-4)
    assert made.net_volume_error == pytest.approx(39.2 * (patch * X.size) ** 0.5, rel=0.25)
    shared = "If all cells shared one error, the interval would be ± 1,204,202 m³"
    assert (shared in warned) == (zones is not None)


def test_whole_metres_that_are_mostly_equal_still_have_a_noise():
    made = change((GROUND + WHITE).round(), GROUND.round(), 10, zones=ZONES)
    assert 0.5 < made.detection_limit < 1
    assert made.net_volume_error > abs(made.net_volume) > 0


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"zones": X < 9999, "align": 1}, "too little stable ground to align.*outside the zones"),
        ({"stable": np.hypot(X, Y) < 30}, "too little stable ground to measure the noise"),
        ({"zones": X > 800}, "No zone lies where both"),
        ({"zones": X > 9999}, "No zone lies where both"),
        ({"zones": 3}, "zones must be a mask"),
        ({"align": "all"}, "align cannot be 'all'"),
        ({"confidence": 95}, "confidence must be from 0.5"),
        ({"noise": -1}, "noise must be"),
    ],
)
def test_refusals(keywords, message):
    with pytest.raises(InputError, match=message):
        change(np.where(X > 800, np.nan, GROUND), GROUND, 10, **keywords)


def test_ridges_that_hide_the_shift_are_named():
    with pytest.warns(InputWarning, match="Part of the shift cannot be known"):
        made = change(np.sin((X + 6) / 40) + HEAP, np.sin(X / 40), 10, zones=ZONES, align=2)
    assert made.net_volume == pytest.approx(FILL, rel=0.002)


def test_feet_against_metres_are_named_with_no_stable_ground_too():
    assert "feet against metres" in said(GROUND / 0.3048, GROUND, 10, zones=X < 9999)[1]


@pytest.mark.parametrize("step", [1, 0.1, 0.01])
@pytest.mark.parametrize("kind", [np.float32, np.float64])
def test_rounded_heights_keep_their_offset_and_their_error(step, kind):
    noisy = GROUND + HEAP + 0.3 * step + 1.5 * step * WHITE
    later, earlier = ((step * np.rint(z / step)).astype(kind) for z in (noisy, GROUND))
    made = change(later, earlier, 10, zones=ZONES[0], align=1)
    left, cells = later - earlier.astype(float), ZONES[0].sum()
    mean, sd = left[~ZONES[0]].mean(), left[~ZONES[0]].std()
    ideal = 196 * sd * (cells * (1 + cells / (X.size - cells))) ** 0.5
    assert made.net_volume == pytest.approx(100 * np.sum(left[ZONES[0]] - mean), abs=ideal / 3)
    assert made.net_volume_error == pytest.approx(ideal, rel=0.2)
    assert made.detection_limit == pytest.approx(1.96 * sd, rel=0.1)


@pytest.mark.parametrize("level", [0, 100])
@pytest.mark.parametrize("zones", [None, ZONES[0]])
def test_a_level_pad_is_stable_ground_and_is_not_rounded(level, zones):
    pad = np.full(X.shape, level, np.float32)
    made = change(pad + HEAP - PIT, pad, 10, zones=zones, align=1)
    assert made.net_volume == pytest.approx(FILL - CUT * (zones is None), rel=1e-4)
    assert made.detection_limit == 0


def test_aligning_on_a_change_all_over_is_named_whatever_the_noise():
    later = GROUND + noise(X.shape, [(40, 1)], 0) + WHITE
    made, warned = said(later, GROUND, 10, align=1, noise=0.2)
    assert (np.isnan(made.net_volume_error), "may well be change" in warned) == (True, True)


def test_a_given_noise_hides_no_offset():
    made, warned = said(GROUND + HEAP + 0.3 + WHITE, GROUND, 10, noise=0.2)
    assert "Aligning would matter" in warned
    assert abs(made.net_volume - FILL) < made.net_volume_error


def test_stable_ground_that_takes_in_a_zone_is_named():
    _, warned = said(GROUND + WHITE, GROUND, 10, zones=ZONES[0], stable=X < 0)
    assert "16% of the stable ground lies in a zone" in warned


def test_a_zone_far_from_a_small_stable_patch_is_named():
    _, warned = said(GROUND + WHITE, GROUND, 10, zones=ZONES[0], stable=(X > 700) & (Y > 550))
    assert "zones lie far beyond it" in warned

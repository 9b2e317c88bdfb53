"""Forms of known size get that size, and ground that has none gets none."""

import pickle
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy.special import erf
from support.bells import bell, mesa, on_a_slope
from support.terrain import hills, ragged

from orometry.core import InputError, InputWarning, geographic_spacing, multiscale
from orometry.core.scales.census import by_width, formed
from orometry.core.scales.driver import map_forms
from orometry.core.scales.holes import MARGIN, bridged
from orometry.core.scales.levels import Widths
from orometry.core.tiles.runner import Runner
from orometry.core.tiles.sinks import ArraySink
from orometry.core.tiles.source import ArraySource

RIDGE = 1e9
ROW, COL = np.indices((256, 256))


def read(z, cell=(128, 128), spacing=1, **options):
    made = multiscale(z, spacing, composite=False, **options)
    return made.relief[cell], made.width[cell]


def mapped(source, runner=None, greatest=None, **options):
    sinks = {name: ArraySink(source.whole) for name in ("relief", "width")}
    sinks["composite"] = ArraySink(source.whole, bands=3)
    runner = runner or Runner()
    map_forms(source, Widths.of(source, None, greatest, runner), sinks, runner, **options)
    return [sink.values for sink in sinks.values()]


@settings(max_examples=20, deadline=None)
@given(
    width=st.floats(7, 52),
    height=st.sampled_from([-300, -2, 0.5, 40]),
    length=st.sampled_from([1, 1.3, 2, 4, RIDGE]),
    bearing=st.floats(0, 180),
    cell=st.tuples(st.integers(120, 136), st.integers(120, 136)),
)
def test_a_gaussian_on_a_slope_gets_its_size(width, height, length, bearing, cell):
    z = on_a_slope([(*cell, width, height, length, bearing)])
    assert read(z, cell, 30) == pytest.approx((height, 30 * width), rel=0.02)


def test_several_forms_each_get_theirs():
    forms = [(64, 64, 52, 40), (64, 192, 7, 10), (192, 64, 14, -15), (190, 191, 26, 20, 2, 30)]
    made = multiscale(on_a_slope(forms).astype(np.float32), 1)
    for row, col, width, height, *_ in forms:
        found = made.relief[row, col], made.width[row, col]
        assert found == pytest.approx((height, width), rel=0.02)


@pytest.mark.parametrize("small", [(128, 148, 8, 5), (128, 129, 7, 10), (128, 150, 7, -4, RIDGE)])
def test_a_small_form_on_a_large_one_reads_at_its_own_size(small):
    z = on_a_slope([(128, 128, 52, 40), small])
    assert read(z, small[:2]) == pytest.approx((small[3], small[2]), rel=0.2)


def test_the_limits_choose_between_them():
    z = on_a_slope([(128, 128, 52, 40), (128, 128, 4, 10)])
    assert read(z, max_scale=12) == pytest.approx((10, 4), rel=0.1)
    assert read(z, min_scale=40) == pytest.approx((40, 52), rel=0.1)
    width = multiscale(hills((90, 120)), 10, min_scale=70, max_scale=200).width
    assert 70 <= width.min() < 90 < 150 < width.max() <= 200


def test_a_hill_has_no_moat_and_no_rings():
    made = multiscale(on_a_slope([(128, 128, 20)]), 1)
    assert made.relief.min() > -0.02 * 20
    assert np.diff(made.relief[128, 128:]).max() < 0.005 * 20
    assert_allclose(made.width[np.hypot(ROW - 128, COL - 128) <= 10], 20, rtol=0.15)


@pytest.mark.parametrize("radius", [8, 15, 25])
def test_a_mesa_is_about_as_high_as_it_is(radius):
    assert read(mesa(radius, 4)) == pytest.approx((20, 2 * radius), rel=0.2)


@pytest.mark.parametrize("sigma", [2, 6])
def test_a_bank_has_a_brow_and_a_foot_of_its_own_size(sigma):
    made = multiscale(on_a_slope([]) + 5 * erf((COL - 128) / sigma / 2**0.5), 1)
    brow, foot = made.relief[128].argmax(), made.relief[128].argmin()
    assert 0.5 * sigma < brow - 128 == 128 - foot < 2.5 * sigma
    assert made.relief[128, brow] - made.relief[128, foot] == pytest.approx(10, rel=0.35)
    assert 2 * sigma < made.width[128, brow] < 5 * sigma


@settings(max_examples=12, deadline=None)
@given(
    tilt=st.tuples(st.floats(-9, 9), st.floats(-9, 9)),
    level=st.sampled_from([0, -400, 8000]),
    dtype=st.sampled_from([np.float32, np.float64]),
    lost=st.sampled_from([0, 0.1, 0.6, 0.97]),
)
def test_a_plane_has_no_relief_up_to_its_borders_and_voids(tilt, level, dtype, lost):
    row, col = np.indices((70, 93))
    void = ragged(row.shape) | (np.random.default_rng(0).random(row.shape) < lost)
    void[:, 60:] = True
    void[30, 60:] = void[60, 85] = False
    z = np.where(void, np.nan, level + tilt[0] * row + tilt[1] * col).astype(dtype)
    made = multiscale(z, (10, 14))
    assert_array_equal(made.relief, np.where(void, np.nan, 0))
    assert np.isnan(made.width).all()
    assert len(np.unique(made.composite[:, ~void].T, axis=0)) == 1
    assert_array_equal(made.composite == 0, np.broadcast_to(void, made.composite.shape))


def test_rounding_makes_no_forms():
    with pytest.warns(InputWarning, match=r"terraces .* A min_scale of"):
        terraced = multiscale(np.rint(100 + 0.03 * COL + 0.011 * ROW), 30)
    assert np.abs(terraced.relief).max() < 0.1
    lake = (3000.1 + np.abs(hills((256, 256))) * np.maximum(1 - COL / 40, 0)).astype(np.float32)
    assert not multiscale(lake, 30, max_scale=400).relief[:, 120:].any()


@pytest.mark.parametrize(
    "void",
    [
        np.random.default_rng(0).random(ROW.shape) < 0.1,
        np.hypot(ROW - 128, COL - 133) < 3,
        ROW == 130,
        COL > 165,
    ],
    ids=["scattered", "hole", "row", "border"],
)
def test_a_hill_keeps_its_size_beside_voids(void):
    void = void & ((ROW != 128) | (COL != 128))
    made = multiscale(np.where(void, np.nan, on_a_slope([(128, 128, 26)])), 1)
    assert (made.relief[128, 128], made.width[128, 128]) == pytest.approx((20, 26), rel=0.02)
    assert made.relief[~void].min() > -1.5
    assert_array_equal(np.isnan(made.relief), void)


@pytest.mark.parametrize(("width", "side"), [(7, 2), (14, 3), (28, 6)])
def test_a_small_hole_on_a_crest_changes_nothing(width, side):
    z = on_a_slope([(64, 64, width)], 128)
    z[63 : 63 + side, 65 : 65 + side] = np.nan
    made = multiscale(z, 1, composite=False)
    assert (made.relief[64, 64], made.width[64, 64]) == pytest.approx((20, width), rel=0.02)
    assert_array_equal(np.isnan(made.relief), np.isnan(z))


def test_a_cubic_surface_is_bridged_exactly_and_a_wide_void_is_not():
    row, col = np.indices((50, 50)) / 10
    z = row**3 - 2 * col**3 + row * col
    holed = z.copy()
    holed[10:16, 12:14] = holed[20, 10:40] = holed[28:40, 28:40] = np.nan
    z[28:40, 28:40] = np.nan
    np.testing.assert_allclose(bridged(holed), z[MARGIN:-MARGIN, MARGIN:-MARGIN], atol=1e-9)


def test_a_border_makes_no_towering_form():
    z = hills((256, 256), 1)
    whole = multiscale(z, 10, max_scale=400, composite=False).relief
    for corner in (0, 60, 120):
        part = np.s_[corner : corner + 130, 60:190]
        cropped = multiscale(z[part], 10, max_scale=400, composite=False).relief
        assert abs(cropped).max() < 1.1 * abs(whole[part]).max()


def test_a_plain_beside_a_hill_is_no_form_in_the_census():
    made = multiscale(on_a_slope([(128, 128, 14)]), 1, composite=False)
    assert formed(made.relief, made.width).mean() < 0.1


@pytest.mark.parametrize("length", [1, RIDGE])
def test_oblong_cells_and_degrees_are_measured_on_the_ground(length):
    east, north = geographic_spacing(66 + (128 - ROW[:, 0]) / 1200, 1 / 1200)
    for dx, dy in ((east[:, None], north[:, None]), (90.0, 40.0)):
        z = bell((COL - 128) * dx, (128 - ROW) * dy, 1100, 50, length, 35) + 2.0 * ROW
        assert read(z, spacing=(dx, dy)) == pytest.approx((50, 1100), rel=0.02)


@settings(max_examples=5, deadline=None)
@given(factor=st.sampled_from([-1, 1e-6, -0.3048, 1e6]), datum=st.sampled_from([0, 1737400]))
def test_relief_is_in_proportion_to_the_heights(factor, datum):
    z = hills((60, 80))
    plain, changed = multiscale(z, 10), multiscale(factor * (z + datum), 10)
    assert_allclose(changed.relief / factor, plain.relief, atol=0.05)
    assert_allclose(changed.width, plain.width, rtol=0.01)


def test_tiles_change_nothing():
    z = np.where(ragged((180, 260)), np.nan, hills((180, 260)))
    z[:140, :140] = np.nan
    source = ArraySource(z, (np.linspace(7, 7.1, 180), 10))
    whole = mapped(source)
    for held_nodes in (10**6, 1000, 0):
        tiled = mapped(source, tile=131, held_nodes=held_nodes)
        assert_allclose(tiled[0], whole[0], atol=0.01)
        assert_allclose(tiled[1], whole[1], rtol=0.005)
        assert_allclose(tiled[2], whole[2], atol=1)


def test_jobs_pickle_and_take_only_their_own_part():
    sizes = []

    class Elsewhere(ThreadPoolExecutor):
        def submit(self, task, batch):
            sizes.append(len(pickle.dumps(batch)) / len(batch))
            task, batch = pickle.loads(pickle.dumps((task, batch)))
            return super().submit(task, batch)

    source = ArraySource(z := hills((64, 1800)), 10)
    with Elsewhere(2) as executor:
        there = mapped(source, Runner(executor=executor), 300, tile=300)
    assert_allclose(there[0], mapped(source, greatest=300)[0], atol=0.01)
    assert 0 < max(sizes) < z.nbytes / 4


def test_the_composites_channels_follow_broad_middle_and_fine_relief():
    strips = zip((110, 26, 6), (ROW < 85, abs(ROW - 128) < 43, ROW > 171))
    z = 500 + sum(inside * wave * np.sin(2 * np.pi * COL / wave) for wave, inside in strips)
    picture = multiscale(z, 1).composite[:, [20, 128, 235], 20:-20] / 256
    assert np.log(picture / (1 - picture)).std(axis=2).argmax(axis=0).tolist() == [0, 1, 2]


def test_fractal_ground_does_not_pick_the_broadest_level():
    made = multiscale(hills((256, 256)), 1)
    assert np.mean(made.width > made.max_scale / 2**0.5) < 0.1


def test_the_census_counts_by_width():
    relief = np.array([4.0, -2, 6, -30, 0, np.nan])
    width = np.array([11.0, 19, 15, 40, np.nan, np.nan])
    narrow, wide = by_width(relief, width, Widths(10, 40, 1, 100))
    assert narrow == pytest.approx((10, 20, 0.6, 2 / 3, 4, 5.98, 2))
    assert wide == pytest.approx((20, 40, 0.2, 0, 30, np.nan, 30), nan_ok=True)


@pytest.mark.parametrize(
    ("limits", "words"),
    [
        ({"min_scale": 0}, "min_scale is a width in metres"),
        ({"max_scale": np.nan}, "max_scale is a width in metres"),
        ({"min_scale": 90, "max_scale": 90}, "must be less than max_scale"),
        ({"max_scale": 20}, r"no form narrower than 3 cells \(30 m\)"),
        ({"min_scale": 900}, "only 500 m long"),
    ],
)
def test_limits_that_cannot_be_met_are_refused(limits, words):
    with pytest.raises(InputError, match=words):
        multiscale(hills((40, 50)), 10, **limits)


def test_limits_beyond_the_grids_are_drawn_in():
    with pytest.warns(InputWarning, match="used in its place") as said:
        made = multiscale(hills((40, 50)), 10, min_scale=1, max_scale=1e9)
    assert (len(said), made.min_scale, made.max_scale) == (2, 30, 500)
    assert np.isfinite(made.relief).all()

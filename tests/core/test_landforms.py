"""Landforms of surfaces whose forms are known."""

import pickle

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_array_equal
from scipy import ndimage
from support.forms import FLAT, PASS, PEAK, PIT, RIDGE, SLOPE, STREAM_CELLS, VALLEY, judged, patches
from support.rivers import drained
from support.terrain import coordinates, hills, ragged

from orometry.core import InputError, InputWarning, geographic_spacing, landforms
from orometry.core.forms import lines, nodes
from orometry.core.forms.driver import map_landforms
from orometry.core.forms.painting import FormPainter
from orometry.core.tiles.runner import Runner
from orometry.core.tiles.sinks import ArraySink
from orometry.core.tiles.source import ArraySource

SHAPE = 161, 161
X, Y = coordinates(SHAPE, 10, 10)
ROUGH = hills((150, 190), seed=3, relief=60)


def bump(east, north, sigma, height, x=X, y=Y):
    return height * np.exp(-((x - east) ** 2 + (y - north) ** 2) / (2 * sigma**2))


def noise(sd, shape=SHAPE):
    return np.random.default_rng(1).normal(0, sd, shape)


@pytest.mark.parametrize(("sigma", "apart"), [(60, 3), (60, 5), (100, 3), (100, 5), (150, 4)])
@pytest.mark.parametrize("sd", [0, 0.2])
def test_two_hills_and_a_hollow_give_two_peaks_a_pass_and_a_pit(sigma, apart, sd):
    half = sigma * apart / 2
    z = bump(-half, 300, sigma, 60) + bump(half, 300, sigma, 60) - bump(0, -450, sigma, 40)
    classes = landforms(100 + z + noise(sd), 10).classes
    assert [patches(classes, n) for n in (PEAK, PASS, PIT)] == [2, 1, 1]
    across = round(half / 10)
    assert classes[50, [80 - across, 80, 80 + across]].tolist() == [PEAK, PASS, PEAK]
    assert classes[125, 80] == PIT


@pytest.mark.parametrize("bearing", [0, 20, 45, 90])
@pytest.mark.parametrize("tilt", [0, 0.08])
def test_crests_are_ridges_and_troughs_valleys_at_any_bearing(bearing, tilt):
    turn = np.radians(bearing)
    across, along = X * np.cos(turn) - Y * np.sin(turn), X * np.sin(turn) + Y * np.cos(turn)
    wave = np.cos(2 * np.pi * across / 500)
    classes = landforms(25 * wave + tilt * along, 10).classes
    inner = np.maximum(abs(X), abs(Y)) < 750
    assert (classes[inner & (wave > 0.97)] == RIDGE).all()
    assert (classes[inner & (wave < -0.97)] == VALLEY).all()
    assert np.mean(classes[abs(wave) < 0.5] == SLOPE) > 0.99
    assert classes.max() == VALLEY


@pytest.mark.parametrize("sd", [0, 0.1, 1, 3])
@pytest.mark.parametrize(("gradient", "form"), [(0, FLAT), (0.07, SLOPE), (0.4, SLOPE)])
def test_noise_makes_no_forms_on_a_plain_or_a_ramp(sd, gradient, form):
    classes = landforms(100 + gradient * (0.6 * X + 0.8 * Y) + noise(sd), 10).classes
    assert np.mean(classes == form) > 0.99


@pytest.mark.parametrize("blur", [1, 2])
@pytest.mark.parametrize(("gradient", "form"), [(0, FLAT), (0.1, SLOPE)])
def test_nor_does_noise_that_spans_a_few_cells(blur, gradient, form):
    spread = ndimage.gaussian_filter(noise(1), blur)
    classes = landforms(gradient * X + spread / spread.std(), 10).classes
    assert np.mean(classes == form) > 0.97


@pytest.mark.parametrize("scale", [40, 200, 700])
def test_a_plane_is_one_slope_up_to_its_voids(scale):
    void = ragged(SHAPE)
    classes = landforms(np.where(void, np.nan, 0.3 * X - 0.2 * Y), 10, scale=scale).classes
    assert_array_equal(classes, np.where(void, 255, SLOPE))


def test_flat_slope_parts_flat_from_slope():
    z = np.tan(np.radians(3)) * X
    for degrees, form in ((0, SLOPE), (2.9, SLOPE), (3.1, FLAT)):
        assert (landforms(z, 10, flat_slope=degrees).classes == form).all()


def test_the_flank_of_a_cone_and_the_foot_of_a_bank_are_slope():
    radius = np.hypot(X, Y - 200)
    z = 0.4 * np.maximum(500 - radius, 0) - 30 * np.tanh((Y + 600 + 0.1 * X) / 30) + noise(0.2)
    classes = landforms(z, 10).classes
    assert (classes[(radius > 120) & (radius < 480)] == SLOPE).all()
    assert np.isin(classes, (RIDGE, VALLEY)).mean() < 0.003


def test_a_gorge_that_narrows_and_widens_is_one_valley():
    half = 50 + 35 * np.sin(2 * np.pi * Y / 400)
    z = 120 * np.tanh(np.hypot(X, 5) / half / 2) - 120 * np.tanh(5 / half / 2) + 0.02 * Y
    smooth = ndimage.gaussian_filter(z, 3.75)[20:-20, 80]
    assert (np.diff(z[:, 80]) < 0).all()
    assert (np.diff(smooth) > 0).any(), "smoothing should dam this gorge"
    classes = landforms(z + noise(0.5), 10).classes
    assert (classes[5:-5, 80] == VALLEY).all()
    assert not np.isin(classes, (PIT, PASS)).any()


def test_the_tolerance_is_a_curvature_per_metre():
    # Smoothing halves a wave of the scale, and leaves 0.5 ** (1 / 9) of one three times as long.
    z = 20 * np.cos(2 * np.pi * X / 600)
    bend = 20 * (2 * np.pi / 600) ** 2 * 0.5 ** (1 / 9)
    under, over = (landforms(z, 10, tolerance=share * bend) for share in (0.9, 1.05))
    assert under.classes[80, [80, 110]].tolist() == [RIDGE, VALLEY]
    assert over.classes.max() == SLOPE
    assert over.tolerance_used == 1.05 * bend


def test_the_chosen_tolerance_is_four_deviations_of_the_noises_curvature():
    z = noise(3, (300, 300))
    sd = ndimage.gaussian_filter(z, 0.18739 * 20, (0, 2)).std() / 100
    made = landforms(z, 10)
    assert made.tolerance_used == pytest.approx(4 * sd, rel=0.1)
    assert_array_equal(landforms(z, 10, tolerance=made.tolerance_used).classes, made.classes)


def test_a_lake_is_flat_to_its_shore_but_a_rounded_slope_is_no_lake():
    bowl = 0.3 * np.hypot(X, Y)
    classes = landforms(np.maximum(bowl, 120), 10).classes
    assert (classes[bowl < 117] == FLAT).all()
    assert not (classes[bowl > 120] == FLAT).any()
    with pytest.warns(InputWarning, match="terraces"):
        assert (landforms(np.rint(X / 130), 1).classes[:, 10:-10] == SLOPE).all()


def test_a_pond_in_a_hollow_is_no_bullseye():
    outward = landforms(np.maximum(-bump(0, 0, 100, 40), -30), 10).classes[80, 80:]
    assert outward[0] == PIT
    assert np.count_nonzero(np.diff(outward == PIT)) == 1


def test_the_streams_of_rough_hills_lie_in_its_valleys():
    z = hills((300, 300), relief=100) + 3 * np.arange(300)
    streams = np.reshape(drained(z)[1], z.shape) >= STREAM_CELLS
    classes = landforms(z, 10).classes
    assert np.less(list(judged(classes, streams).values()), [0.38, 0.33, 0.042, 0.0053]).all()
    assert 0.08 < np.mean(classes == RIDGE) < 0.32


def test_a_broader_scale_has_fewer_forms():
    counts = [patches(landforms(ROUGH, 10, scale=s).classes, RIDGE) for s in (80, 200, 500)]
    assert counts[0] > 2.5 * counts[1] > 6 * counts[2] > 0


@settings(max_examples=8)
@given(st.integers(0, 99), st.sampled_from([0.25, 1.0, 32.0]), st.booleans())
def test_turned_scaled_or_upside_down_ground_has_the_same_forms(seed, times, turned):
    z = hills((60, 84), seed, 30)
    classes = landforms(z, 10, tolerance=2e-4).classes
    feet = -times * (np.rot90(z) if turned else z) / 0.3048
    other = landforms(feet, 10 * times, tolerance=2e-4 / times, z_factor=0.3048)
    back = np.array([0, FLAT, SLOPE, VALLEY, RIDGE, PIT, PEAK, PASS])[other.classes]
    assert np.mean((np.rot90(back, -1) if turned else back) == classes) > 0.995


def test_voids_change_little_beyond_their_rims():
    void = ragged(ROUGH.shape)
    holed = landforms(np.where(void, np.nan, ROUGH), 10).classes
    same, away = holed == landforms(ROUGH, 10).classes, ndimage.distance_transform_edt(~void)
    assert_array_equal(holed == 255, void)
    assert same[~void].mean() > 0.9
    assert same[away > 10].mean() > 0.97


@pytest.mark.parametrize("scale", [60, 200, 450])
def test_tiles_leave_no_seams(monkeypatch, scale):
    z = np.where(ragged((200, 260)), np.nan, np.maximum(hills((200, 260), 1, 60), 950))
    whole = landforms(z, 10, scale=scale)
    monkeypatch.setattr(nodes.Nodes, "tiles", lambda self: self.source.whole.split(71, 131))
    monkeypatch.setattr(nodes, "TILE", 64)
    monkeypatch.setattr(nodes, "_KEPT", 0)
    tiled = landforms(z, 10, scale=scale)
    assert np.count_nonzero(tiled.classes != whole.classes) < 5
    assert tiled.areas == pytest.approx(whole.areas, abs=500)


@pytest.mark.parametrize("scale", [200, 900])
def test_a_job_survives_pickling(scale):
    source = ArraySource(ROUGH, 10)
    job = FormPainter(nodes.Nodes(source, scale, Runner()), 1e-4, 0.03)
    there = pickle.loads(pickle.dumps(job))(source.whole)
    assert_array_equal(there["classes"], job(source.whole)["classes"])


def test_forms_are_round_on_the_ground_at_every_latitude():
    latitudes = np.linspace(72, 20, 521)
    dx, dy = geographic_spacing(latitudes, 0.1)
    x, y = dx[:, None] * np.arange(-100, 101), -np.cumsum(dy)[:, None]
    z = sum(bump(0, y[row, 0], 1.2e5, 6e4, x, y) for row in (60, 460))
    made = landforms(z, (dx, dy), scale=2.2e5)
    marks = [made.classes[part] == PEAK for part in (np.s_[:260], np.s_[260:])]
    for mark, row in zip(marks, (60, 460)):
        wide, tall = mark.any(axis=0).sum() * dx[row], mark.any(axis=1).sum() * dy[row]
        assert wide == pytest.approx(tall, rel=0.15)
    assert sum(made.areas.values()) == pytest.approx(201 * dx @ dy)


@pytest.mark.parametrize("scale", [None, 2.2e3])
def test_a_grid_round_the_planet_is_the_same_wherever_it_is_cut(scale):
    z = ndimage.gaussian_filter(noise(2000, (60, 180)), 5, mode="wrap")
    z[28:33] = 0
    found = []
    for shift in (0, 77):
        source = ArraySource(np.roll(z, shift, 1), 30)
        source.period, sink = 180, ArraySink(source.whole, np.uint8)
        map_landforms(source, scale, 1e-5, 2, {"classes": sink}, Runner())
        found.append(np.roll(sink.values, -shift, 1))
    assert np.count_nonzero(found[0] != found[1]) < 5
    assert RIDGE in found[0]


@given(st.floats(0.5, 5), st.floats(0.5, 5))
@settings(max_examples=15)
def test_the_erosion_is_scipys(down, across):
    rows, cols = np.ogrid[-5:6, -5:6]
    inside = np.abs(cols) <= across * np.sqrt(np.maximum(1 - (rows / down) ** 2, 0))
    expected = ndimage.minimum_filter(ROUGH, footprint=inside & (abs(rows) <= down), mode="nearest")
    assert_array_equal(lines._eroded(ROUGH, down, across), expected)


def test_too_fine_a_scale_is_raised_with_a_warning():
    with pytest.warns(InputWarning, match=r"needs 4 cells \(40 m\)"):
        fine = landforms(ROUGH, 10, scale=0.001)
    assert_array_equal(fine.classes, landforms(ROUGH, 10, scale=40).classes)


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"scale": 0}, "scale is a wavelength"),
        ({"scale": 1e5}, "only 1900 m across"),
        ({"tolerance": -1}, "tolerance is a curvature"),
        ({"tolerance": np.nan}, "tolerance is a curvature"),
        ({"flat_slope": 90}, "flat_slope must be"),
    ],
)
def test_bad_settings_are_refused(settings, words):
    with pytest.raises(InputError, match=words):
        landforms(ROUGH, 10, **settings)

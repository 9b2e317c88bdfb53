"""The sampling interval of a DEM, checked by sampling it."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support.resampling import grid_error, line_error, smooth_walks
from support.terrain import coordinates, hills, ragged
from support.workers import Pickling

from orometry.core import InputError, InputWarning, sampling_interval, sampling_interval_profiles
from orometry.core.sampling.driver import analyse_dem
from orometry.core.sampling.options import SamplingOptions
from orometry.core.sampling.transects import Line
from orometry.core.tiles.runner import Runner
from orometry.core.tiles.sinks import ArraySink
from orometry.core.tiles.source import ArraySource

quiet = pytest.mark.filterwarnings("ignore::orometry.core.errors.InputWarning")


@quiet
@settings(max_examples=6)
@given(st.integers(0, 99), st.floats(3, 9), st.sampled_from([10.0, 16.0]), st.booleans())
def test_the_advice_is_true(seed, accuracy, dy, voids):
    z = hills((170, 230), seed)
    z[ragged(z.shape, seed) & voids] = np.nan
    found = sampling_interval(z, (10.0, dy), accuracy=accuracy, smoothing="none")
    assert line_error(z, (10.0, dy), found.interval) == pytest.approx(accuracy, rel=0.1)
    assert grid_error(z, (10.0, dy), found.grid_interval) == pytest.approx(accuracy, rel=0.05)


def test_a_bowl_gives_its_closed_forms():
    """On z = a(x² + y²), chords err by aL²/√30, and a grid by aL²·√(2/30 + 2/36)."""
    x, y = coordinates((300, 400), 2.0, 2.0)
    found = sampling_interval(1e-3 * (x**2 + y**2), 2.0, accuracy=0.6, interval_map=True)
    grid = (600 / (2 / 30 + 2 / 36) ** 0.5) ** 0.5
    assert found.interval == pytest.approx((600 * 30**0.5) ** 0.5, rel=0.005)
    assert found.grid_interval == pytest.approx(grid, rel=0.01)
    np.testing.assert_allclose(found.interval_map[60:-60, 60:-60], grid, rtol=0.04)


def test_smoothing_takes_the_noise_out_of_the_grid_interval_too():
    z = hills((200, 260), slope=-5)
    noisy = z + np.random.default_rng(0).normal(0, 1, z.shape)
    clean, raw = (sampling_interval(h, 10, accuracy=2, smoothing="none") for h in (z, noisy))
    smoothed = sampling_interval(noisy, 10, accuracy=2)
    assert raw.grid_interval < 0.92 * clean.grid_interval
    assert smoothed.grid_interval == pytest.approx(clean.grid_interval, rel=0.03)
    assert smoothed.interval == pytest.approx(clean.interval, rel=0.03)


def test_the_map_gives_each_kind_of_ground_its_own_interval():
    gentle = hills((300, 500), slope=-4) - 1000
    z = gentle * np.where(np.arange(500) < 250, 1, 3)
    z[:, 245:255] = z[40:60, 40:70] = np.nan
    found = sampling_interval(z, 10, accuracy=3, smoothing="none", interval_map=True).interval_map
    assert np.array_equal(np.isnan(found), np.isnan(z))
    for half in np.s_[:, :200], np.s_[:, 300:]:
        assert grid_error(z[half], 10, np.nanmedian(found[half])) == pytest.approx(3, rel=0.12)


def test_directions_that_differ_earn_a_warning():
    z = 4 * smooth_walks(1, 300, 2) + smooth_walks(1, 200, 2, seed=1).T
    with pytest.warns(InputWarning, match="two directions differ much"):
        across, down = sampling_interval(z, 5, accuracy=1.5).evidence.directions
    assert down > 2 * across


@pytest.mark.filterwarnings("error")
def test_ground_alike_in_both_directions_earns_none():
    assert sampling_interval(hills((200, 260)), 10, accuracy=6).note == ""


@pytest.mark.parametrize("degrees", [0, 17, 44, 63])
def test_a_slanted_line_is_not_smoothed(degrees):
    """Waves five cells long, of which bilinear sampling would lose an eighth."""
    turn = np.radians(degrees)
    direction = np.array([np.sin(turn), np.cos(turn)])
    rows, cols = np.indices((320, 320))

    def waves(along):
        return np.sin(2 * np.pi * along / 5.3) + np.sin(2 * np.pi * along / 6.1)

    z = waves(rows * direction[0] + cols * direction[1])
    line = np.array([10.4, 10.7]) + np.outer([0, 290], direction)
    with pytest.warns(InputWarning):
        found = sampling_interval(z, 1.0, accuracy=5, smoothing="none", lines=[line])
    (trace,) = found.evidence.traces
    step = 1 / direction.max()
    truth = waves(line[0] @ direction + trace.distances)
    assert found.profiles[0].step == pytest.approx(step)
    assert np.nanmax(np.abs(trace.raw - truth)) < 0.003


def test_a_line_along_a_row_is_that_row():
    z = hills((60, 300))
    lines = {"row": [(20, -40), (20, 400)], "outside": [(-50, 0), (-50, 200)]}
    with pytest.warns(InputWarning, match="1 of 2 profiles"):
        row, outside = sampling_interval(z, 10, accuracy=8, lines=lines).profiles
    direct = sampling_interval_profiles([(10 * np.arange(300), z[20])], accuracy=8)
    assert row.linear == pytest.approx(direct.interval)
    assert "outside the DEM" in outside.note


def test_a_sea_earns_a_warning_with_the_error_on_land():
    land = hills((200, 200))
    z = np.hstack([land, np.full((200, 20), np.nan), np.zeros((200, 600))])
    with pytest.warns(InputWarning, match=r"75% .* level.* the rest has about 6\. .*nodata"):
        found = sampling_interval(z, 10, accuracy=3, smoothing="none")
    assert grid_error(land, 10, found.grid_interval) == pytest.approx(6, rel=0.1)
    assert all(np.nanstd(trace.raw) > 0 for trace in found.evidence.traces)


def test_a_plane_gives_bounds():
    x, y = coordinates((50, 80), 10.0, 10.0)
    with pytest.warns(InputWarning) as caught:
        found = sampling_interval(0.1 * x + 0.2 * y, 10, interval_map=True)
    assert found.interval == found.grid_interval == 790
    assert "lower bound" in str([warning.message for warning in caught])
    assert np.isfinite(found.interval_map).all()


def test_a_coarse_dem_gives_its_cell_as_a_bound():
    with pytest.warns(InputWarning) as caught:
        found = sampling_interval(hills((60, 80)), 30, accuracy=0.01, smoothing="none")
    assert found.interval == found.grid_interval == 30
    assert "upper bound" in str([warning.message for warning in caught])


@quiet
@pytest.mark.parametrize("lines", [None, [Line("a", [np.array([(3.0, 5), (80, 110)])])] * 2])
def test_small_windows_on_other_workers_give_the_same(monkeypatch, lines):
    source = ArraySource(np.where(ragged((90, 120)), np.nan, hills((90, 120))), 10)

    def analyse(runner):
        sink = ArraySink(source.whole)
        found = analyse_dem(source, SamplingOptions(12), runner, lines=lines, sink=sink).result
        return np.append(sink.values, [found.interval, found.grid_interval])

    whole = analyse(Runner())
    for module in ("transects", "thinning"):
        monkeypatch.setattr(f"orometry.core.sampling.{module}.STRIP", (37, 70))
    with Pickling(2) as workers:
        np.testing.assert_allclose(analyse(Runner(executor=workers)), whole, rtol=1e-6)


@pytest.mark.parametrize(
    ("heights", "arguments", "message"),
    [
        (np.full((30, 30), np.nan), {}, "all void"),
        (np.zeros((1, 30)), {}, "one row"),
        (np.zeros((5, 6)), {}, "too small"),
        (np.zeros((30, 30)), {"lines": [[(90, 0), (90, 50)]]}, "outside the DEM"),
        (np.zeros((30, 30)), {"lines": [[1, 2, 3]]}, r"\(row, column\) pairs"),
        (np.where(np.indices((30, 30)).sum(0) % 2, 1, np.nan), {}, "too few valid cells"),
    ],
)
def test_unusable_input_is_named(heights, arguments, message):
    with pytest.raises(InputError, match=message):
        sampling_interval(heights, 10, **arguments)

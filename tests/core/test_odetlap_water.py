"""Streams and drainage, against a textbook flood of the true ground and of the result."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import ndimage
from support import rivers
from support.contours import extent_of, rings, scattered
from support.landmarks import places, ring, scatter
from support.noisy import rms
from support.terrain import hills

from orometry.core import InputWarning, interpolate

pytestmark = [
    pytest.mark.filterwarnings("error::orometry.core.errors.InputWarning"),
    pytest.mark.filterwarnings("ignore:A conflict.*The stream wins"),
]
SIDE = 90


def eroded(seed):
    """Return ground that rises from a network of streams, which falls to the border."""
    lines = rivers.streams(hills((SIDE, SIDE), seed, slope=-3), 120)
    bed = np.full((SIDE, SIDE), np.nan)
    for line in lines:
        row, col = np.rint(line[:, ::-1] * [-1, 1]).astype(int).T
        bed[row, col] = (
            np.nan_to_num(bed[row[-1], col[-1]], nan=100) + 0.1 * np.arange(len(row))[::-1]
        )
    away, nearest = ndimage.distance_transform_edt(np.isnan(bed), return_indices=True)
    z = ndimage.gaussian_filter(bed[tuple(nearest)], 3) + 8 * (1 - np.exp(-away / 9))
    return np.where(away, z, bed)


def gridded(xyz, **options):
    return interpolate(*xyz, cell_size=1, extent=extent_of((SIDE, SIDE)), **options)


def hollows(z):
    return rivers.flooded(z)[0] - z


@pytest.mark.parametrize("seed", [1, 2])
@pytest.mark.parametrize("split", [False, True])
def test_streams_drawn_either_way_run_downhill_and_lower_the_error(seed, split):
    z, random = eroded(seed), np.random.default_rng(seed)
    lines, xyz = rivers.streams(z, 120, split), scattered(z, 250)
    made = gridded(xyz, streams=[line[:: random.choice([1, -1])] for line in lines])
    rises = [np.diff(rivers.along(made.heights, line)) for line in lines]
    assert all(each.max() <= 0 or each.min() >= 0 for each in rises)
    assert sum(len(each) for each in rises if each.max() > 0) < 0.1 * sum(map(len, rises))
    assert rms(made.heights - z) < 0.9 * rms(gridded(xyz).heights - z)


def test_a_tributary_on_ground_that_tilts_the_other_way_still_ends_at_its_mouth():
    x, y = scatter(SIDE, 200)
    z = 0.2 * y + 0.004 * (x - 45)
    streams = [[(45, 0), (45, -89)], [(45.3, -40), (20, -39.9)]]
    made = gridded((x, y, z), streams=streams)
    assert np.all(np.diff(made.heights[40, 20:46]) <= 0)
    assert np.all(np.diff(gridded((x, y, z)).heights[40, 20:46]) > 0)


@settings(max_examples=10)
@given(seed=st.integers(0, 999))
def test_lines_that_curve_cross_and_loop_each_fall_all_the_way(seed):
    corners = np.random.default_rng(seed).uniform(-5, 45, (3, 3, 2)) * [1, -1]
    z = hills((40, 40), seed)
    made = interpolate(*scattered(z, 90), cell_size=1, extent=extent_of(z.shape), streams=corners)
    for line in corners:
        along = np.vstack([np.linspace(*line[:2], 97), np.linspace(*line[1:], 97)])
        for run in np.split(
            along, np.flatnonzero(np.diff(abs(along - [19.5, -19.5]).max(1) < 20)) + 1
        ):
            if abs(run - [19.5, -19.5]).max() < 20:
                rises = np.diff(rivers.along(made.heights, run))
                assert min((rises > 0).sum(), (rises < 0).sum()) <= 1


def sloping(x, y):
    return 100 + 0.2 * y + 0.3 * abs(x - 45)


def test_a_stream_falls_over_a_cliff_but_does_not_cut_through_one_that_it_climbs():
    x, y = scatter(SIDE, 600)
    z = sloping(x, y) + 30 * (y > -30.5) + 20 * (abs(y + 60) < 5.5)
    cliffs = [[(-1, at), (SIDE, at)] for at in (-30.5, -54.5, -65.5)]
    with pytest.warns(InputWarning, match=r"streams\[0\] runs up cliffs\[1\]. The cliff wins"):
        made = gridded((x, y, z), cliffs=cliffs, streams=[[(45, -89), (45, 0)]])
    rises = np.diff(made.heights[:, 45])
    assert rises[[30, 54, 65]] == pytest.approx([-30, 20, -20], abs=1.5)
    assert np.all(np.delete(rises, 54) <= 0)


def test_a_stream_cuts_through_a_bank_and_the_log_names_both():
    x, y = scatter(SIDE, 300)
    bank = [(at, -40, sloping(at, -40) + 4) for at in range(35, 56)]
    with pytest.warns(
        InputWarning, match=r"streams\[0\] cannot both .* breaklines\[0\]. The stream"
    ):
        made = gridded((x, y, sloping(x, y)), breaklines=[bank], streams=[[(45, 0), (45, -89)]])
    assert np.all(np.diff(made.heights[:, 45]) <= 0)


def test_a_stream_passes_through_lakes_and_one_that_is_too_high_wins():
    x, y = scatter(SIDE, 300)
    lakes = [np.c_[ring((45, at), 3.3), np.full(121, z)] for at, z in ((-35, 93), (-45, 94))]
    with pytest.warns(InputWarning) as caught:
        made = gridded((x, y, sloping(x, y)), lakes=lakes, streams=[[(45, 0), (45, -89)]])
    assert any("runs uphill into lakes[1]. The lake wins" in str(w.message) for w in caught)
    assert made.heights[[35, 45], 45].tolist() == [93, 94]
    assert (np.diff(made.heights[:, 45]) > 0).sum() == 1


@pytest.mark.parametrize("streams", [False, True])
@pytest.mark.parametrize("method", ["natural", "published"])
def test_drain_leaves_no_hollow_and_costs_no_accuracy(streams, method):
    z = rivers.flooded(eroded(3))[0]
    lines = rivers.streams(z, 400) if streams and method == "natural" else []
    plain, dry = (gridded(scattered(z, 700), method=method, streams=lines, drain=d) for d in (0, 1))
    assert plain.sink_count == ndimage.label(hollows(plain.heights), np.ones((3, 3)))[1] > 3
    assert dry.sink_count == hollows(dry.heights).max() == 0
    assert rms(dry.heights - z) < 1.01 * rms(plain.heights - z)
    assert all(np.diff(rivers.along(dry.heights, line)).max() <= 0 for line in lines)


def test_drain_keeps_a_crater_that_its_contours_show_and_a_lake():
    table = rings([42, 36, 30, 24, 16, 11, 6], [0, 10, 20, 30, 30, 20, 10], centre=(45, -45))
    plain, dry = (gridded(table[:, :3].T, lines=table[:, 3], drain=each) for each in (False, True))
    assert dry.heights[45, 45] == plain.heights[45, 45] < 10
    assert dry.sink_count == 1
    x, y = scatter(SIDE, 300)
    z = np.maximum(np.hypot(x - 45, y + 45), 9)
    made = gridded((x, y, z), lakes=[ring((45, -45), 9)], drain=True)
    assert np.all(made.heights[np.hypot(*(np.array(places(SIDE)) - [[[45]], [[-45]]])) < 8.9] == 9)

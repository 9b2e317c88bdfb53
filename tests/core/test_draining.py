"""Draining leaves only the hollows that the data demand, as a textbook flood finds them."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import ndimage
from support.floods import priority_flood, rough_ground, true_hollows

from orometry.core import interpolate
from orometry.core.drainage.draining import drain
from orometry.core.errors import Cancelled, InputError
from orometry.core.tiles.runner import Runner
from orometry.core.tiles.sinks import put
from orometry.core.tiles.spool import GridSpool

NO_DATA = np.empty((3, 0))


def drained(z, known=NO_DATA, demand=1.0, lakes=None, path=None, edit=None, progress=None, **more):
    row, col, _ = known = np.asarray(known, float)

    def data(window):
        down, across = row + 0.5 - window.row, col + 0.5 - window.col
        return known[:, (down >= 0) & (down < window.rows) & (across >= 0) & (across < window.cols)]

    with GridSpool(z.shape, 1.0, path, in_memory=0) as spool:
        put(spool, spool.whole, z)
        more["outlets"] = None if lakes is None else lambda window: lakes[window.slices]
        more["between"] = edit and (lambda: edit(spool))
        told = drain(spool, Runner(progress), data=data, demand=demand, **more)
        return spool.read(), told


def sampled(z, step):
    row, col = np.divmod(np.arange(0, z.size, step), z.shape[1])
    return np.array([row + 0.4, col - 0.4, z[row, col]])


def demanded(z, lakes, known, demand):
    """Apply the rule by flooding again and again. Return kept and false hollows, and outlets."""
    kept, outlets, cells = [], lakes.copy(), tuple(np.rint(known[:2]).astype(int))
    while True:
        filled, hollows = priority_flood(z, outlets), true_hollows(z, outlets)
        labels, _ = ndimage.label(filled > z, np.ones((3, 3)))
        wanted = labels[cells][known[2] + demand < filled[cells]]
        new = [each for each in hollows if labels[each[:2]] in wanted]
        if not new:
            return kept, hollows, outlets
        kept += new
        for each in new:
            outlets[each[:2]] = True


@settings(max_examples=80)
@given(ground=rough_ground(), demand=st.sampled_from([0.5, 0, 1.5]), step=st.integers(1, 15))
def test_the_demanded_hollows_keep_their_depth_and_no_other_remains(ground, demand, step):
    z, lakes = ground
    after, told = drained(z, sampled(z, step), demand, lakes)
    kept, false, outlets = demanded(z, lakes, sampled(z, step), demand)
    assert sorted(zip(*told.kept)) == sorted(kept)
    assert told.removed == len(false)
    assert not true_hollows(after, outlets)
    assert not true_hollows(after.astype(np.float32), outlets)
    assert_array_equal(after[outlets], z[outlets])
    assert_array_equal(np.isnan(after), np.isnan(z))
    assert_array_equal(priority_flood(after, lakes)[outlets], priority_flood(z, lakes)[outlets])
    change = np.nan_to_num(np.abs(after - z))
    assert (told.changed, told.largest) == (np.count_nonzero(change), change.max())


@given(ground=rough_ground(), side=st.integers(2, 12), demand=st.sampled_from([1, np.inf]))
def test_tiles_and_a_file_change_nothing(tmp_path, ground, side, demand):
    z, lakes = ground
    whole, told = drained(z, sampled(z, 7), demand, lakes)
    tiled, again = drained(z, sampled(z, 7), demand, lakes, tmp_path / "scratch", side=side)
    assert_array_equal(tiled, whole)
    np.testing.assert_equal(again, told)


def valley(floor):
    return np.array([np.full(len(floor), 50.0), floor, np.full(len(floor), 50.0)])


def test_a_dam_is_mostly_cut_and_only_as_far_as_lower_ground():
    after, told = drained(valley([40, 20, 11, 10, 20, 30, 15, 12, 5]), side=2)
    assert_allclose(after, valley([40, 20, 13, 13, 13, 13, 13, 12, 5]))
    assert (told.removed, told.changed, told.largest) == (1, 5, pytest.approx(17))


def test_a_false_pit_in_a_crater_drains_to_its_bottom_unless_a_datum_demands_it():
    z = valley([30, 10, 20, 15, 0, 15, 40])
    after, told = drained(z, [[1], [5], [15]])
    assert_allclose(after, valley([30, 11.5, 11.5, 11.5, 0, 15, 40]))
    assert (told.removed, list(zip(*told.kept))) == (1, [(1, 4, 30, 30)])
    after, told = drained(z, [[1], [1], [10]])
    assert_array_equal(after, z)
    assert (told.removed, list(zip(*told.kept))) == (0, [(1, 4, 30, 30), (1, 1, 10, 20)])


def test_a_channel_that_runs_along_a_craters_rim_does_not_breach_it():
    z = np.full((6, 6), 50.0)
    np.fill_diagonal(z, [50, 2, 25, 22, 5, 1])
    z[2, 4] = 12
    after, told = drained(z, [[2], [4], [12]])
    assert list(zip(*told.kept)) == [(2, 4, 10, 22)]
    assert true_hollows(after, np.zeros(z.shape, bool)) == [(2, 4, 10, 22)]


def test_a_deeper_false_hollow_that_spills_into_a_crater_does_not_deepen_it():
    after, _ = drained(valley([50, 0, 30, 15, 12, 20, 5]), [[1], [4], [12]])
    assert_array_equal(after, valley([50, 20, 20, 12, 12, 20, 5]))


def test_a_stream_that_is_made_to_descend_before_the_fill_still_descends():
    z = np.random.default_rng(1).normal(size=(20, 20))
    stream = np.arange(2, 18), np.arange(2, 18)
    after, _ = drained(z, edit=lambda spool: spool.assign(*stream, np.linspace(6, -6, 16)))
    assert after[2, 2] == 6
    assert after[17, 17] > -6
    assert (np.diff(after[stream]) <= 0).all()
    assert not true_hollows(after, np.zeros(z.shape, bool))


@pytest.mark.parametrize("tilt", [0, 0.1])
@pytest.mark.parametrize("inner", [2, 3, 6])
def test_a_crater_that_its_contours_show_is_kept(inner, tilt):
    turn, rings = np.linspace(0, 2 * np.pi, 90), []
    # The rings are level, and crowd to one side where the ground is tilted.
    for radius, level in [
        *zip(np.linspace(14, 4, inner), -np.arange(inner)),
        *zip((20, 25, 30), (0, -1, -2)),
    ]:
        east = radius * (np.cos(turn) + 3 * tilt)
        rings.append([east, radius * np.sin(turn), 0 * turn + level, 0 * turn + len(rings)])
    x, y, height, line = np.concatenate(rings, axis=1)
    extent = -40.5, -40.5, 40.5, 40.5
    z = interpolate(x, y, height, lines=line, cell_size=1, extent=extent).heights.astype(float)
    after, told = drained(z, [40 - y, x + 40, height])
    (crater,) = true_hollows(after, np.zeros(z.shape, bool))
    assert crater[2] > inner - 1
    assert [crater] == true_hollows(z, np.zeros(z.shape, bool))[:1] == list(zip(*told.kept))


def test_progress_rises_to_one_and_can_cancel():
    def cancel(done):
        if done > 0.6:
            raise Cancelled

    z, seen = np.random.default_rng(0).normal(size=(30, 30)), []
    drained(z, sampled(z, 20), progress=seen.append, side=10)
    assert seen == sorted(seen)
    assert seen[-1] == 1
    with pytest.raises(Cancelled):
        drained(z, progress=cancel, side=10)


@pytest.mark.parametrize("demand", [-1, np.nan])
def test_a_demand_that_is_no_depth_is_refused(demand):
    with pytest.raises(InputError, match="0 or more"):
        drained(np.zeros((3, 3)), demand=demand)

"""The census of closed hollows, against a textbook priority flood."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support.floods import rough_ground, true_hollows

from orometry.core.drainage.hollows import HollowCensus
from orometry.core.tiles.sinks import put
from orometry.core.tiles.window import Window


def census(z, *tile, outlets=None):
    sink = HollowCensus(z.shape, None if outlets is None else lambda window: outlets[window.slices])
    for window in Window.whole(z.shape).split(*tile):
        put(sink, window, z[window.slices])
    return sink.hollows()


@settings(max_examples=150)
@given(ground=rough_ground(), tile=st.tuples(st.integers(1, 30), st.integers(2, 30)))
def test_the_hollows_are_those_of_a_priority_flood(ground, tile):
    z, outlets = ground
    before = z.copy()
    assert list(zip(*census(z, *tile, outlets=outlets))) == true_hollows(z, outlets)
    np.testing.assert_array_equal(z, before)


def test_two_pits_are_one_hollow_only_if_the_water_covers_the_pass_between_them():
    z = np.full((3, 5), 5.0)
    z[1, 1:4] = 1, 5, 2
    assert list(zip(*census(z, 2))) == [(1, 1, 4, 5), (1, 3, 3, 5)]
    z[1, 2] = 4.9
    assert list(zip(*census(z, 2))) == [(1, 1, 4, 5)]


def test_one_long_window_gives_what_a_flood_does():
    z = np.random.default_rng(0).normal(size=(6, 1100))
    for grid in z, z.T:
        assert list(zip(*census(grid, 2000))) == true_hollows(grid, np.zeros(grid.shape, bool))


def test_water_must_rise_to_a_lake_but_falls_into_a_void():
    z = np.full((3, 4), 5.0, np.float32)
    z[1, 1:3] = 1, 3
    assert list(zip(*census(z, outlets=z == 3))) == [(1, 1, 2, 3)]
    z[1, 2] = np.nan
    assert not census(z).depth.size


@pytest.mark.parametrize(
    "z", [np.zeros((1, 1)), np.array([[3.0, 1, 3]]), np.ones((9, 9)), np.full((5, 5), np.nan)]
)
def test_thin_level_and_void_grids_have_no_hollow(z):
    assert [len(each) for each in census(z, 4)] == [0] * 4


def test_tiles_out_of_order_or_missing_are_refused():
    sink, (first, second, third, _) = HollowCensus((4, 4)), Window(0, 0, 4, 4).split(2)
    put(sink, first, np.zeros((2, 2)))
    with pytest.raises(ValueError, match="row order"):
        put(sink, third, np.zeros((2, 2)))
    put(sink, second, np.zeros((2, 2)))
    with pytest.raises(ValueError, match="from row 2"):
        sink.hollows()

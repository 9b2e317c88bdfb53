"""The cells that an outline holds, and the sink that keeps only those."""

import pickle

import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_array_equal

from orometry.core.tiles.areas import Outline
from orometry.core.tiles.sinks import ArraySink, Clipped
from orometry.core.tiles.window import Window

GRID = Window(0, 0, 20, 24)
ROW, COL = np.indices(GRID.shape) + 0.5


def box(top, left, bottom, right):
    return np.array([[top, left], [top, right], [bottom, right], [bottom, left]], float)


@given(st.integers(0, 10**6), st.integers(3, 11))
def test_a_triangle_holds_the_centres_on_the_inner_side_of_its_edges_in_any_tiles(seed, side):
    corners = np.random.default_rng(seed).uniform(-10, 34, (3, 2))
    sides = np.array(
        [
            (b[0] - a[0]) * (COL - a[1]) > (b[1] - a[1]) * (ROW - a[0])
            for a, b in zip(corners, np.roll(corners, 1, axis=0))
        ]
    )
    inside = sides.all(axis=0) | ~sides.any(axis=0)
    for tile in [GRID, *GRID.split(side)]:
        assert_array_equal(Outline([[corners]]).holds(tile), inside[tile.slices])


def test_centres_on_a_shared_edge_belong_to_one_side():
    square = box(2.5, 3.5, 12.5, 13.5)
    halves = [Outline([[square[part]]]).holds(GRID) for part in ([0, 1, 2], [0, 3, 2])]
    expected = np.zeros(GRID.shape, int)
    expected[2:12, 3:13] = 1
    assert_array_equal(np.sum(halves, axis=0), expected)


def test_a_hole_a_sliver_and_a_window_elsewhere_hold_nothing():
    held = Outline([[box(2, 2, 12, 12), box(4, 4, 7, 7)], [box(15.6, 1, 16.4, 9)]]).holds
    assert held(GRID).sum() == 91
    assert not held(Window(15, 0, 2, 12)).any()
    assert not held(Window(-50, 90, 5, 5)).any()


def test_a_clipped_sink_voids_every_band_outside_and_leaves_its_argument():
    values, sink = np.ones((2, *GRID.shape), np.float32), ArraySink(GRID, bands=2)
    clipped = Clipped(sink, Outline([[box(2, 3, 12, 40)]]))
    pack = pickle.loads(pickle.dumps(clipped.pack))
    for tile in GRID.split(7):
        clipped.write(tile, pack(tile, values[(..., *tile.slices)]))
    expected = np.full(values.shape, np.nan)
    expected[:, 2:12, 3:] = 1
    assert_array_equal(sink.values, expected)
    assert (values == 1).all()

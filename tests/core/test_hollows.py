"""The census of closed hollows, against a textbook priority flood."""

import heapq
import itertools

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import ndimage

from orometry.core.drainage.hollows import HollowCensus
from orometry.core.tiles.sinks import put
from orometry.core.tiles.window import Window


def priority_flood(z, outlets):
    """Barnes's algorithm. Voids and what lies beyond the border are bottomless."""
    filled = np.pad(np.where(np.isnan(z), -np.inf, z), 1, constant_values=-np.inf)
    seen = np.isinf(filled) | np.pad(outlets, 1)
    heap = sorted((filled[row, col], row, col) for row, col in np.argwhere(seen))
    while heap:
        level, row, col = heapq.heappop(heap)
        for near in itertools.product((row - 1, row, row + 1), (col - 1, col, col + 1)):
            if 0 <= near[0] < len(seen) and 0 <= near[1] < seen.shape[1] and not seen[near]:
                seen[near], filled[near] = True, max(filled[near], level)
                heapq.heappush(heap, (filled[near], *near))
    return np.where(np.isnan(z), np.nan, filled[1:-1, 1:-1])


def true_hollows(z, outlets):
    filled = priority_flood(z, outlets)
    labels, count = ndimage.label(filled > z, np.ones((3, 3)))
    found = []
    for label in range(1, count + 1):
        cell = np.unravel_index(np.argmin(np.where(labels == label, z, np.inf)), z.shape)
        found.append((*cell, filled[cell] - z[cell], filled[cell]))
    return sorted(found, key=lambda each: (-each[2], each[:2]))


def census(z, *tile, outlets=None):
    sink = HollowCensus(z.shape, None if outlets is None else lambda window: outlets[window.slices])
    for window in Window.whole(z.shape).split(*tile):
        put(sink, window, z[window.slices])
    return sink.hollows()


@settings(max_examples=150)
@given(
    seed=st.integers(0, 10**6),
    tile=st.tuples(st.integers(1, 30), st.integers(2, 30)),
    blur=st.sampled_from([0, 0.7, 1.5]),
    levels=st.sampled_from([1, 3, 10**9]),
    voids=st.sampled_from([0, 0.02]),
    lakes=st.sampled_from([0, 0.02]),
)
def test_the_hollows_are_those_of_a_priority_flood(seed, tile, blur, levels, voids, lakes):
    random = np.random.default_rng(seed)
    z = ndimage.gaussian_filter(random.normal(size=random.integers(3, 30, 2)), blur)
    z = np.round(levels * z / z.std())
    z[random.random(z.shape) < voids] = np.nan
    outlets, before = random.random(z.shape) < lakes, z.copy()
    assert list(zip(*census(z, *tile, outlets=outlets))) == true_hollows(z, outlets)
    np.testing.assert_array_equal(z, before)


def test_two_pits_are_one_hollow_only_if_the_water_covers_the_pass_between_them():
    z = np.full((3, 5), 5.0)
    z[1, 1:4] = 1, 5, 2
    assert list(zip(*census(z, 2))) == [(1, 1, 4, 5), (1, 3, 3, 5)]
    z[1, 2] = 4.9
    assert list(zip(*census(z, 2))) == [(1, 1, 4, 5)]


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

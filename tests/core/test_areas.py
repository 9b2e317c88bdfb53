"""The share of each cell that a polygon covers."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from orometry.core.numerics.blocks import block_means
from orometry.core.tiles.areas import Outline
from orometry.core.tiles.window import Window


def box(top, left, bottom, right):
    return np.array([[top, left], [top, right], [bottom, right], [bottom, left]], float)


def clipped_area(ring, row, col):
    """Sutherland and Hodgman's clipping to one cell, and the shoelace formula."""
    points = list(ring)
    for axis, edge, sign in ((0, row, 1), (0, row + 1, -1), (1, col, 1), (1, col + 1, -1)):
        kept = []
        for a, b in zip(points, points[1:] + points[:1]):
            here, there = sign * (a[axis] - edge), sign * (b[axis] - edge)
            kept += [a] * int(here >= 0)
            kept += [a + (b - a) * here / (here - there)] if here * there < 0 else []
        points = kept
    return abs(sum(a[0] * b[1] - a[1] * b[0] for a, b in zip(points, points[1:] + points[:1]))) / 2


@given(st.integers(0, 10**6), st.booleans(), st.booleans())
def test_a_star_covers_what_clipping_says(seed, backward, on_corners):
    random = np.random.default_rng(seed)
    turns, radii = np.linspace(0, 2 * np.pi, 8)[:-1], random.uniform(2.5, 9, 7)
    ring = (radii * [np.cos(turns), np.sin(turns)]).T + random.uniform(0, 6, 2)
    ring = (ring.round() if on_corners else ring)[:: -1 if backward else 1]
    expected = [[clipped_area(ring, row, col) for col in range(1, 7)] for row in range(-2, 5)]
    outline = Outline([[ring]])
    assert_allclose(outline.cover(Window(-2, 1, 7, 6)), expected, atol=1e-6)
    assert outline.cover(outline.window).sum() == pytest.approx(outline.cells, 1e-6)


def test_holes_and_parts():
    outline = Outline([[box(0, 0, 4, 4), box(1, 1, 2.5, 3)], [box(0, 5.25, 1, 6)]])
    expected = [[1, 1, 1, 1, 0, 0.75], [1, 0, 0, 1, 0, 0], [1, 0.5, 0.5, 1, 0, 0]]
    assert_allclose(outline.cover(Window(0, 0, 3, 6)), expected)
    assert (outline.cells, outline.window) == (13.75, (0, 0, 4, 6))


def test_a_polygon_far_larger_than_the_window_costs_no_more():
    assert Outline([[box(-1e9, -1e9, 1e9, 1e9)]]).cover(Window(5, 5, 3, 3)).min() == 1
    assert not Outline([]).cover(Window(0, 0, 2, 2)).any()


def test_voids_do_not_tilt_the_mean_of_a_block():
    plane = np.add.outer(3.0 * np.arange(8), np.arange(8))
    holed = plane.copy()
    holed[0, :3], holed[4:7, 4:] = np.nan, np.nan
    assert_allclose(block_means(holed, 4), [[6, 10], [18, np.nan]])

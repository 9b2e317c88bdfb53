"""The multigrid of a cut plate against a direct solve, and lines on a grid against geometry."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy.sparse.csgraph import connected_components
from scipy.sparse.linalg import spsolve

from orometry.core.numerics.spacing import Spacing
from orometry.core.odetlap.features.lakes import Lakes
from orometry.core.odetlap.features.streams import descending, steps_along
from orometry.core.odetlap.features.traces import Traces
from orometry.core.odetlap.solver import natural
from orometry.core.odetlap.solver.cuts import Cuts
from orometry.core.odetlap.solver.multigrid import normal_matrix
from orometry.core.odetlap.solver.plate import Plate
from orometry.core.odetlap.solver.samples import Samples
from orometry.core.tiles.window import Window


def cuts_between(sides):
    links = np.zeros((2, *sides.shape), bool)
    links[0, :-1], links[1, :, :-1] = np.diff(sides, axis=0) != 0, np.diff(sides) != 0
    return Cuts(links, np.zeros(sides.shape, bool))


def cut_plate(shape, seed, count, smoothness=0.3, cell=(1, 1)):
    random, (row, col) = np.random.default_rng(seed), np.indices(shape)
    sides = (col + 6 * np.sin(row / 7 + seed)) // 23 + 10 * ((row + 0.3 * col) // 31)
    cuts, cells = cuts_between(sides), random.choice(row.size, count)
    # Each part needs a height.
    parts = connected_components(cuts.graph(np.arange(row.size)), directed=False)[1]
    cells = np.union1d(cells, np.unique(parts, return_index=True)[1])
    z = np.sin(row / 9) + np.sin(2 * sides)
    ties = natural.ties(Samples(*(1.0 * at.flat[cells] for at in (row, col, z))), shape, 0)
    metric = np.stack([1 + 0 * z, 0.6 * np.sin(col / 5), 1 + 0 * z])
    spacing = Spacing.of(cell, shape[0])
    return natural.smoothness(shape, spacing, smoothness, 1e-3, metric, cuts), cuts, ties


@settings(max_examples=12)
@given(
    shape=st.sampled_from([(50, 61), (3, 70), (70, 4), (9, 9)]),
    seed=st.integers(0, 99),
    count=st.sampled_from([5, 200]),
    smoothness=st.sampled_from([0.003, 0.3, 30]),
    cell=st.sampled_from([(1, 1), (1, 3)]),
)
def test_a_cut_plate_is_that_of_a_direct_solve(shape, seed, count, smoothness, cell):
    stencil, cuts, ties = cut_plate(shape, seed, count, smoothness, cell)
    matrix = stencil.matrix().tocsr() + normal_matrix(ties.matrix, ties.weights)
    expected = spsolve(matrix.tocsc(), ties.matrix.T @ ties.targets)
    found = Plate(stencil, cell[::-1], cuts).minimise(ties, 0 * expected, 1e-6, lambda _: None)
    assert found.converged
    assert_allclose(found.surface, expected, atol=2e-3)


def test_cuts_do_not_stall_the_iteration():
    """With coarse functions that are not split, this takes over a hundred."""
    stencil, cuts, ties = cut_plate((150, 150), 1, 60)
    assert Plate(stencil, (1, 1), cuts).minimise(ties, np.zeros(150**2), 1e-4, id).iterations < 30


def test_planes_on_either_side_of_a_cut_cost_nothing_and_no_shape_costs_less():
    row, col = np.indices((14, 15))
    sides = col > 5 + 0.3 * row
    metric = np.stack([3 + 0 * row, 1.7 + 0 * row, 1.0 + 0 * row])
    matrix = natural.smoothness(row.shape, Spacing.of(1, 14), 4, 0, metric, cuts_between(sides))
    matrix = matrix.matrix().toarray()
    assert_allclose(matrix @ np.where(sides, 30 + row, 2 * col - row).ravel(), 0, atol=1e-9)
    assert np.linalg.eigvalsh(matrix).min() > -1e-9


@given(seed=st.integers(0, 999), snapped=st.booleans())
def test_a_ring_cuts_the_links_between_the_cells_inside_it_and_those_outside(seed, snapped):
    """Snapped, its edges run through the centres of cells."""
    corners = np.random.default_rng(seed).uniform(-3, 23, (3, 3))
    corners = np.rint(corners) if snapped else corners
    crossed = Traces.of([np.c_[corners, corners[:, :1]]], Window(0, 0, 20, 21)).crossings((20, 21))
    row, col = np.indices((20, 21)) - np.reshape([1.3e-5, 0.8e-5], (2, 1, 1))
    edges = zip(corners.T, np.roll(corners, 1, axis=1).T)
    left = [(b[0] - a[0]) * (col - a[1]) > (b[1] - a[1]) * (row - a[0]) for a, b in edges]
    inside = np.all(left, axis=0) | ~np.any(left, axis=0)
    odd = np.bincount(crossed.links, minlength=2 * 20 * 21).reshape(2, 20, 21) % 2
    assert_array_equal(odd, cuts_between(1 * inside).links)


@given(seed=st.integers(0, 999))
def test_a_stream_steps_through_the_cells_that_its_line_crosses(seed):
    line = np.random.default_rng(seed).uniform(0, 19, (3, 2))
    grid = Window(0, 0, 20, 20)
    cells = steps_along(Traces.of([line], grid), grid).cells
    seen = np.rint(np.linspace(*line[:2].T, 300)).astype(int)
    stepped = {*map(tuple, np.hstack(cells).T.tolist())} or {tuple(seen[0])}
    assert len({*map(tuple, seen.tolist())} - stepped) <= 1
    assert_array_equal(cells[0][:, 1:], cells[1][:, :-1])


@given(seed=st.integers(0, 999), count=st.integers(2, 40))
def test_heights_are_made_to_fall_through_any_network_between_cutting_and_filling(seed, count):
    random = np.random.default_rng(seed)
    z, (above, below) = random.normal(size=count), random.integers(count, size=(2, count))
    found = descending(z, above, below, np.zeros(count, bool))
    assert np.all(found[above] >= found[below])
    reaches = np.eye(count, dtype=bool)
    reaches[above, below] = True
    for node in range(count):
        reaches |= np.outer(reaches[:, node], reaches[node])
    cut, filled = np.where(reaches.T, z, np.inf).min(1), np.where(reaches, z, -np.inf).max(1)
    assert np.all((cut - 1e-12 <= found) & (found <= filled + 1e-12))
    rivals = (np.sum((each - z) ** 2) for each in (cut, filled, (cut + filled) / 2))
    assert np.sum((found - z) ** 2) <= min(rivals) + 1e-9


@pytest.mark.parametrize("fault", [20, -20])
def test_a_short_bank_or_pit_does_not_move_the_rest_of_a_gentle_stream(fault):
    true, nodes = -0.01 * np.arange(400), np.arange(400)
    found = descending(true + fault * (nodes == 200), nodes[:-1], nodes[1:], nodes < 0)
    assert abs(found - true).max() < 0.2


def test_a_fixed_height_bounds_the_stream_above_and_below_it():
    z, nodes = np.array([9.0, 2, 5, 8, 1]), np.arange(5)
    assert descending(z, nodes[:-1], nodes[1:], nodes == 2).tolist() == [9, 5, 5, 5, 1]


def box(top, left, bottom, right, z=np.nan):
    return np.array([[top, top, bottom, bottom], [left, right, right, left], [z] * 4]) - [
        [0.5],
        [0.5],
        [0],
    ]


def test_polygons_that_overlap_or_share_an_edge_are_one_lake_unless_a_weir_parts_them():
    grid = Window(0, 0, 16, 16)
    polygons = [
        [box(0, 0, 6, 6), box(2, 2, 4, 4)],
        [box(5, 5, 9, 9)],
        [box(12, 0, 15, 4)],
        [box(12, 4, 15, 8)],
        [box(0, 12, 4, 15, 7)],
        [box(4, 12, 8, 15, 6)],
    ]
    lakes, expected = Lakes.of(polygons, grid, Traces.of([], grid)), np.full((16, 16), -1)
    expected[:6, :6] = expected[5:9, 5:9] = 0
    expected[2:4, 2:4], expected[12:15, :8] = -1, 2
    expected[:4, 12:15], expected[4:8, 12:15] = 4, 5
    assert_array_equal(lakes.on(grid), expected)

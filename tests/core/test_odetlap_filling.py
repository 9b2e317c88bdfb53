"""Void filling, against closed forms, dense least squares and scipy's labelling."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import ndimage
from support.terrain import coordinates, hills, ragged

from orometry.core import InputError, fill_voids
from orometry.core.odetlap.voids import filling, patching
from orometry.core.tiles.runner import Runner
from orometry.core.tiles.sinks import ArraySink
from orometry.core.tiles.source import ArraySource


def by_tiles(z, side, **options):
    source = ArraySource(z, 10)
    sink = ArraySink(source.whole)
    return sink.values, filling.fill(source, sink, Runner(), side=side, **options)


def disc(shape, radius, east=0, north=0):
    x, y = coordinates(shape, 1, 1)
    return np.hypot(x - east, y - north) < radius


@pytest.mark.parametrize("radius", [1, 9, 45, 130])
def test_a_void_in_a_plane_is_filled_with_it(radius):
    x, y = coordinates((290, 333), 10, 25)
    z = 4000 + 0.3 * x - 0.1 * y
    assert_allclose(fill_voids(np.where(disc(z.shape, radius), np.nan, z), (10, 25)), z, atol=1e-5)


def test_equals_dense_least_squares_on_oblong_cells():
    z, (dx, dy) = hills((14, 17)), (10.0, 30.0)
    void = np.zeros(z.shape, bool)
    void[3:10, 4:6] = void[8:10, 4:14] = True
    basis = np.eye(z.size).reshape(*z.shape, -1)
    pull = 1 / (filling.REACH * np.sqrt(dx * dy))
    equations = [
        np.diff(basis, 2, 1) / dx**2,
        np.diff(basis, 2, 0) / dy**2,
        np.sqrt(2) * np.diff(np.diff(basis, 1, 0), 1, 1) / (dx * dy),
        pull * np.diff(basis, 1, 1) / dx,
        pull * np.diff(basis, 1, 0) / dy,
    ]
    matrix = np.vstack([each.reshape(-1, z.size) for each in equations])
    expected = np.linalg.lstsq(matrix[:, void.ravel()], -matrix[:, ~void.ravel()] @ z[~void], None)[
        0
    ]
    assert_allclose(fill_voids(np.where(void, np.nan, z), (dx, dy))[void], expected, atol=1e-6)


def test_multigrid_agrees_with_the_factorisation(monkeypatch):
    z = np.where(disc((70, 90), 22), np.nan, hills((70, 90)))
    direct = fill_voids(z, (10, 14))
    monkeypatch.setattr(patching, "DIRECT_CELLS", 100)
    assert_allclose(fill_voids(z, (10, 14)), direct, atol=0.02)


@given(
    share=st.sampled_from([0, 0.02, 0.3, 0.42, 0.9]),
    most=st.sampled_from([None, 1, 5, 60]),
    outside=st.booleans(),
    side=st.sampled_from([16, 32, 768]),
    seed=st.integers(0, 99),
)
def test_exactly_the_voids_asked_for_are_filled(share, most, outside, side, seed):
    z = hills((37, 50), seed)
    void = np.random.default_rng(seed).random(z.shape) < share
    labels, _ = ndimage.label(void, np.ones((3, 3)))
    left = void & (np.bincount(labels.ravel())[labels] > (most or z.size))
    if not outside:
        left |= void & np.isin(labels, [*labels[[0, -1]].ravel(), *labels[:, [0, -1]].ravel()])
    filled, counts = by_tiles(np.where(void, np.nan, z), side, max_cells=most, outside=outside)
    assert_array_equal(~np.isfinite(filled), left)
    assert_array_equal(filled[~void], z[~void])
    assert (counts.filled, counts.outside + counts.too_large) == ((void & ~left).sum(), left.sum())


def test_a_void_is_filled_from_its_own_surroundings_alone():
    z, void = hills((80, 100)), disc((80, 100), 7)
    other = np.where(disc(z.shape, 33), z, 5000.0)
    other[disc(z.shape, 5, 42)] = np.nan
    first, second = (fill_voids(np.where(void, np.nan, each), 10)[void] for each in (z, other))
    assert_allclose(first, second, rtol=1e-12)


@pytest.mark.parametrize("turn", [0, 0.6, 2.2])
def test_a_ridge_runs_on_through_a_void(turn):
    """An even plate lets this ridge sag by two fifths of its height."""
    x, y = coordinates((91, 91), 1, 1)
    z = 100 * np.exp(-((x * np.cos(turn) + y * np.sin(turn)) ** 2) / 50)
    assert fill_voids(np.where(disc(z.shape, 12), np.nan, z), 30)[45, 45] > 85


def test_a_summit_rises_above_the_rim():
    x, y = coordinates((41, 41), 1, 1)
    z = 100 - (x**2 + y**2) / 4
    assert fill_voids(np.where(z > 84, np.nan, z), 30)[20, 20] == pytest.approx(100, abs=1)


@pytest.mark.parametrize("radius", [6, 20, 70])
def test_a_void_at_a_coast_does_not_sink_below_the_sea(radius):
    x, _ = coordinates((180, 200), 1, 1)
    z = np.maximum(30 * (x - 0.7 * radius), 0)
    filled = fill_voids(np.where(disc(z.shape, radius), np.nan, z), 30)
    assert filled.min() == 0
    assert filled[disc(z.shape, radius)].max() <= 30 * 0.3 * radius + 30


def test_a_wide_lake_between_steep_banks_gets_no_pit():
    radius = np.hypot(*coordinates((200, 220), 1, 1))
    filled = fill_voids(np.where(radius < 80, np.nan, 8 * radius), 10)
    assert_allclose(filled[radius < 75], 640, atol=4)


def test_a_cliff_at_the_rim_raises_no_mountain_in_a_wide_void():
    radius = np.hypot(*coordinates((200, 220), 1, 1))
    z = np.where(radius < 80, np.nan, np.clip(50 * (82.5 - radius), 0, 100))
    assert fill_voids(z, 10).max() <= 150


def test_the_outside_stays_within_the_heights_of_the_outline():
    x, _ = coordinates((150, 260), 1, 1)
    z = np.where(disc(x.shape, 30), 5 * x, np.nan)
    filled = fill_voids(z, 10, outside=True)
    assert (filled.min(), filled.max()) == (np.nanmin(z), np.nanmax(z))


def test_tiles_agree_with_the_whole():
    z = hills((380, 420))
    z[ragged(z.shape) | disc(z.shape, 60, -70, 70)] = np.nan
    (whole, _), (tiled, _) = (by_tiles(z, side, outside=True) for side in (768, 192))
    assert_allclose(tiled, whole, atol=0.05)


def test_a_long_void_shows_no_seam_between_tiles():
    z = hills((100, 520))
    z[30:70, 10:510] = np.nan
    (whole, _), (tiled, _) = (by_tiles(z, side) for side in (768, 128))
    assert abs(tiled - whole).max() < 0.02 * np.nanstd(np.diff(z))


def test_a_few_scattered_cells_are_enough():
    z = np.full((150, 170), np.nan)
    z[[10, 75, 140], [20, 160, 31]] = 5, 7, 9
    filled = fill_voids(z, 10, outside=True)
    assert (filled.min(), filled.max()) == (5, 9)


def test_bad_input_is_refused():
    with pytest.raises(InputError, match="all void"):
        fill_voids(np.full((5, 5), np.nan), 1)
    with pytest.raises(InputError, match="max_cells must be 1 or more"):
        fill_voids(np.ones((5, 5)), 1, max_cells=0)


def test_an_array_logs_the_voids_that_were_left(caplog):
    z = np.add.outer(np.arange(20.0), np.arange(30.0))
    z[0, :4] = z[9, 9] = np.nan
    with caplog.at_level("INFO", "orometry"):
        fill_voids(z, 10)
    assert "Left 4 cells in voids that touch the border. Set outside" in caplog.messages[-1]

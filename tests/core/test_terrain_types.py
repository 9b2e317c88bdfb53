"""Terrain types on planted shapes."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy.cluster import hierarchy
from scipy.spatial.distance import cdist
from support.regression import fourier_design, least_squares, polynomial_design
from support.terrain import coordinates, hills

from orometry.core import InputError, InputWarning, terrain_types
from orometry.core.trend import clusters

U, V = coordinates((20, 20), 0.1, 0.1)


def shape(kind, turn=0.0):
    u, v = U * np.cos(turn) + V * np.sin(turn), V * np.cos(turn) - U * np.sin(turn)
    return [12 * np.exp(-3 * (u * u + v * v)), 20 * u * u, 15 * v][kind]


def planted(seed, layout=(6, 7), turned=False):
    random = np.random.default_rng(seed)
    kinds = random.permutation(np.arange(layout[0] * layout[1]) % 3).reshape(layout)
    tiles = [
        [shape(kind, turned * random.uniform(0, 7)) + random.uniform(0, 3000) for kind in row]
        for row in kinds
    ]
    z = np.block(tiles)
    return z + random.normal(0, 1, z.shape), kinds + 1


@given(st.integers(0, 999), st.sampled_from([("polynomial", 5), ("fourier", 2), ("fourier", 5)]))
def test_three_planted_shapes_at_random_heights(seed, fit):
    z, kinds = planted(seed)
    found = terrain_types(z, 30, basis=fit[0], order=fit[1])
    assert_array_equal(found.map, kinds)
    names = ["hill", "valley running north–south", "slope facing south"]
    assert [each.name for each in found.types] == names


@pytest.mark.parametrize("basis", ["polynomial", "fourier"])
def test_orientation_can_be_ignored(basis):
    z, kinds = planted(1, turned=True)
    assert terrain_types(z, 30, basis=basis).clusters_used > 3
    found = terrain_types(z, 30, basis=basis, ignore_orientation=True)
    assert_array_equal(found.map, kinds)
    assert [each.name for each in found.types] == ["hill", "valley", "slope"]
    # Had the slopes not been turned to match, their mean would be flat.
    assert found.types[2].shape[1, 48] == pytest.approx(15, 0.08)


def test_a_turned_or_mirrored_dem_has_the_same_types():
    z = hills((120, 160))
    options = {"clusters": 4, "ignore_orientation": True}
    classes = terrain_types(z, 1, **options).map
    for move in (np.rot90, np.fliplr):
        assert_array_equal(terrain_types(move(z), 1, **options).map, move(classes))


@pytest.mark.parametrize("basis", ["polynomial", "fourier"])
def test_tree_is_wards_on_the_fitted_surfaces(basis):
    z = hills((85, 110))
    design = polynomial_design(U.ravel(), V.ravel(), 3)
    if basis == "fourier":
        design = fourier_design(U.ravel(), V.ravel(), 3, (2, 2), True)
    tiles = z[:80, :100].reshape(4, 20, 5, 20).swapaxes(1, 2).reshape(20, 400)
    fits = [least_squares(design, tile - tile.mean()) for tile in tiles]
    tree = hierarchy.linkage([fit[0] / 20 for fit in fits], "ward")
    found = terrain_types(z, 1, basis=basis, order=3, clusters=4)
    assert_allclose(found.linkage, tree, 1e-8)
    assert len(set(zip(found.cluster, hierarchy.fcluster(tree, 4, "maxclust")))) == 4
    assert_allclose(found.fit_percent, 100 - np.array([fit[1] for fit in fits]) / tiles.var(1) / 4)


def test_coefficients_with_and_without_voids():
    z = np.tile(500 + 3 * U - 7 * V + 2 * U * V**2, (1, 5))
    z[5:8, 25:29] = z[0, 40] = z[:8, 80:] = np.nan
    z[:4, 60:80] = np.nan
    found = terrain_types(z, 1, order=3, clusters=1)
    assert found.positions.tolist() == [[0, 0], [0, 1], [0, 2], [0, 3]]
    expected = [{"u1_v0": 3, "u0_v1": -7, "u1_v2": 2}.get(term, 0) for term in found.terms]
    assert_allclose(found.coefficients[:3], [expected] * 3, atol=1e-9)
    assert_allclose(found.coefficients[3], expected, atol=0.5)


def test_a_tile_cut_by_the_outline_gets_no_wild_shape():
    z = hills((20, 40))
    whole = terrain_types(z, 1, order=9, clusters=2)
    z[:5] = np.nan
    cut = terrain_types(z, 1, order=9, clusters=2)
    assert max(t.relief for t in cut.types) < 1.5 * max(t.relief for t in whole.types)


def test_tiles_beyond_the_tree_join_the_nearest_cluster(monkeypatch):
    monkeypatch.setattr(clusters, "MAX_LEAVES", 50)
    z, kinds = planted(2, (27, 28))
    found = terrain_types(z, 1)
    assert len(found.leaves) == 50
    assert_array_equal(found.map, kinds)


def test_like_tiles_get_one_type_in_the_tree_and_beyond_it(monkeypatch):
    monkeypatch.setattr(clusters, "MAX_LEAVES", 100)
    left, right = np.hsplit(terrain_types(np.tile(hills((200, 240)), 2), 1, clusters=6).map, 2)
    assert_array_equal(left, right)


def test_two_small_shapes_are_told_apart_beside_a_large_one():
    kinds = np.arange(42).reshape(6, 7) % 3
    shapes = [shape(0) / 2, -shape(0), 5 * shape(2)]
    z = np.block([[shapes[kind] for kind in row] for row in kinds])
    found = terrain_types(z + np.random.default_rng(0).normal(0, 1, z.shape), 1)
    assert found.silhouettes[2] > found.silhouettes[3]
    assert_array_equal(found.map, kinds + 1)


@pytest.mark.parametrize("count", range(1, 5))
def test_any_count_up_to_the_tiles_is_met_even_at_ties(count):
    z = np.block([[U, -U], [V, -V]])
    assert len(set(terrain_types(z, 1, clusters=count).cluster)) == count


def test_silhouette_of_five_points():
    points = np.array([[0.0], [2], [10], [14], [30]])
    expected = [10 / 12, 8 / 10, 5 / 9, 9 / 13, 0]
    score = clusters.silhouette(cdist(points, points), np.array([0, 0, 1, 1, 2]))
    assert score == pytest.approx(expected)


@pytest.mark.parametrize("tilt", [0, 0.37])
def test_tiles_that_differ_by_rounding_are_one_type(tilt):
    z = (1234.5 + tilt * np.indices((60, 80))[1]).astype(np.float32)
    with pytest.warns(InputWarning, match="only 1 different shape"):
        found = terrain_types(z, 1, clusters=3)
    assert [each.name for each in found.types] == ["slope facing west" if tilt else "flat"]
    assert_allclose(found.fit_percent, 100)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"tile_size": 50}, "too small"),
        ({"tile_size": 2}, "tile_size must be"),
        ({"tile_size": 5}, "highest order possible is 4"),
        ({"tile_size": 10, "basis": "fourier"}, "highest order possible is 4"),
        ({"tile_size": 40, "basis": "fourier", "order": 17}, "limit is 1,000"),
        ({"clusters": 7}, "only 6 tile"),
        ({"clusters": 0}, "clusters must be"),
    ],
)
def test_refusals(options, message):
    with pytest.raises(InputError, match=message):
        terrain_types(hills((40, 60)), 1, **options)


def test_all_tiles_too_void():
    z = hills((40, 60))
    z[::2] = np.nan
    with pytest.raises(InputError, match="75% valid"):
        terrain_types(z, 1)

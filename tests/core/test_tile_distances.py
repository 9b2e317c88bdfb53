"""The distances between the tiles of the terrain types."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy.cluster import hierarchy
from scipy.spatial.distance import pdist, squareform
from support.regression import fourier_design, least_squares, polynomial_design
from support.terrain import hills

from orometry.core import Cancelled, InputError, InputWarning, terrain_types
from orometry.core.tiles.runner import Runner
from orometry.core.trend import distances

Z = hills((40, 50))


def matrix(found):
    other, distance = found.distances
    whole = np.zeros((len(other),) * 2)
    np.put_along_axis(whole, other, distance, axis=1)
    return whole


@pytest.mark.parametrize(("basis", "order"), [("polynomial", 5), ("fourier", 2)])
def test_a_distance_is_the_rms_difference_of_two_fitted_surfaces(basis, order):
    y, x = np.indices((10, 10)).reshape(2, -1)
    design = polynomial_design(x, y, 5)
    if basis == "fourier":
        design = fourier_design(x, y, 2, (10, 10), True)
    tiles = Z.reshape(4, 10, 5, 10).swapaxes(1, 2).reshape(20, 100)
    expected = pdist([least_squares(design, z - z.mean())[0] for z in tiles]) / 10
    found = terrain_types(Z, 1, tile_size=10, basis=basis, order=order, distances=True)
    assert_allclose(matrix(found), squareform(expected), 1e-9)
    assert (np.diff(found.distances.distance) >= 0).all()


@pytest.mark.parametrize("ignore", [False, True])
def test_they_give_the_tree_and_change_nothing(ignore):
    plain, found = (
        terrain_types(Z, 1, tile_size=10, ignore_orientation=ignore, distances=wanted)
        for wanted in (False, True)
    )
    assert plain.distances is None
    assert_array_equal(found.cluster, plain.cluster)
    assert_allclose(hierarchy.linkage(squareform(matrix(found)), "ward"), plain.linkage, 1e-9)


def test_a_turned_tile_is_at_no_distance_if_orientation_is_ignored():
    z = np.hstack([Z[:20, :20], Z[20:, :20], np.rot90(Z[:20, :20])])
    found = terrain_types(z, 1, ignore_orientation=True, distances=True, nearest=1).distances
    assert found.other[[0, 2], 0].tolist() == [2, 0]
    assert found.distance[0, 0] < 1e-9 * found.distance[1, 0]


@settings(max_examples=20)
@given(st.integers(0, 999), st.integers(2, 60), st.integers(1, 59))
def test_the_nearest_among_equal_and_level_tiles(seed, tiles, count):
    features, count = np.random.default_rng(seed).integers(0, 2, (tiles, 2)), min(count, tiles - 1)
    other, distance = distances.most_similar(features * 1.0, count, Runner(threads=1))
    whole = squareform(pdist(features)) + np.diag([np.inf] * tiles)
    assert_allclose(distance, np.sort(whole)[:, :count])
    assert_allclose(distance, np.take_along_axis(whole, other, axis=1))
    assert all(len(set(row)) == count for row in other.tolist())


def test_many_tiles_list_only_their_nearest_in_steps_that_can_be_cancelled(monkeypatch):
    whole = terrain_types(Z, 1, tile_size=5, order=2, distances=True).distances
    monkeypatch.setattr(distances, "USUAL_PAIRS", 250)
    with pytest.warns(InputWarning, match="6,320 rows.* 3 most similar. Set nearest"):
        few = terrain_types(Z, 1, tile_size=5, order=2, distances=True).distances
    assert_array_equal(few.other, whole.other[:, :3])

    def stop(done):
        if 0 < done < 1:
            raise Cancelled

    with pytest.raises(Cancelled):
        distances.most_similar(Z, 3, Runner(stop))


def test_refusals_and_warnings(monkeypatch):
    with pytest.warns(InputWarning, match="nearest is ignored"):
        terrain_types(Z, 1, nearest=2)
    with pytest.warns(InputWarning) as caught:
        assert not terrain_types(Z, 1, tile_size=40, distances=True).distances.other.size
    assert "only one tile" in str(caught[0].message)
    for nearest in (0, 1.5):
        with pytest.raises(InputError, match="nearest must be a whole number"):
            terrain_types(Z, 1, distances=True, nearest=nearest)
    monkeypatch.setattr(distances, "MAX_PAIRS", 100)
    with pytest.raises(InputError, match="Set nearest to 5 or less"):
        terrain_types(Z, 1, tile_size=10, distances=True, nearest=6)

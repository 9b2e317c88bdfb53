"""Key points of a DEM that is large enough for its rounds to go by a sketch."""

from itertools import groupby

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import ndimage
from scipy.sparse.linalg import spsolve
from support.keypoints import CELL, degrees, rebuilt, rms
from support.terrain import coordinates, hills, ragged

from orometry.core import InputError, select_points
from orometry.core.numerics.spacing import Spacing
from orometry.core.odetlap.keypoints import drafting, pursuit, sketch
from orometry.core.odetlap.keypoints.peaks import highest_around, peaks
from orometry.core.odetlap.keypoints.rounds import choose_points
from orometry.core.odetlap.keypoints.selection import Misfits, Selector
from orometry.core.odetlap.solver import natural
from orometry.core.odetlap.solver.equations import Settings, solve
from orometry.core.odetlap.solver.hierarchy import Hierarchy
from orometry.core.odetlap.solver.multigrid import normal_matrix
from orometry.core.odetlap.solver.samples import Samples
from orometry.core.screening.given import GivenArray
from orometry.core.tiles.runner import Runner
from orometry.core.tiles.window import Window

SHAPE = 120, 150
Z = hills(SHAPE)


@pytest.mark.parametrize("voids", [False, True])
@pytest.mark.parametrize("method", ["natural", "published"])
def test_the_error_is_that_of_interpolate_and_meets_the_target(method, voids):
    z = np.where(ragged(SHAPE) & voids, np.nan, Z)
    found = select_points(z, CELL, value=10, method=method)
    error = rebuilt(found, method=method) - z
    assert 0.93 * 10 < rms(error) <= 10
    assert [found.rmse, found.max_error] == pytest.approx([rms(error), np.nanmax(abs(error))], 1e-4)
    assert (found.estimated[0], found.estimated[-1]) == (method == "natural" or not voids, False)
    assert [step.points for step in found.history] == np.cumsum(np.bincount(found.round)).tolist()
    assert_array_equal(found.z, z[found.row, found.col])
    assert len(set(zip(found.row, found.col))) == len(found.z)


def test_a_slope_target_is_met():
    z = hills(SHAPE, relief=40)
    found = select_points(z, CELL, target="slope", value=2)
    error = rms(degrees(rebuilt(found)) - degrees(z))
    assert any(found.estimated)
    assert 0.95 * 2 < error <= 2
    assert found.slope_rmse == pytest.approx(error, rel=1e-4)


@pytest.mark.parametrize("count", [4, 5])
def test_the_fewest_points_can_be_chosen(count):
    assert len(select_points(hills((130, 130)), CELL, target="count", value=count).z) == count


def test_tiles_that_meet_in_a_wide_void_stay_near_the_ground():
    z = hills((60, 600), relief=40)
    z[:, 130:560] = z[:20, 560:] = z[45:, 560:] = z[:, 585:] = np.nan
    found = select_points(z, CELL, target="slope", value=1.2)
    errors = [step.rmse for step in found.history]
    assert sum(found.estimated) > 5
    assert max(errors) < 1.5 * errors[0]


def test_a_share_refers_to_the_true_error_of_the_grid():
    found = select_points(Z, CELL, target="share", value=0.4)
    grid = select_points(Z, CELL, target="share", value=1)
    assert found.limit == pytest.approx(0.4 * rms(rebuilt(grid) - Z), rel=1e-4)
    assert found.rmse <= found.limit
    assert [key for key, _ in groupby(found.estimated)] == [False, True, False]


@pytest.mark.parametrize("count", [4, 37, 900])
def test_a_count_is_met_exactly(count):
    found = select_points(Z, CELL, target="count", value=count)
    assert len(set(zip(found.row, found.col))) == len(found.z) == count
    assert found.rmse == pytest.approx(rms(rebuilt(found) - Z), rel=1e-4)


def test_a_sketch_chooses_as_well_as_true_surfaces_and_knows_its_error(monkeypatch):
    found = select_points(Z, CELL, target="count", value=1200)
    for number in (0, 3, len(found.history) - 2):
        kept = found.round <= number
        points = Samples(found.row[kept], found.col[kept], found.z[kept])
        grid = SHAPE, Spacing.of(CELL, SHAPE[0]), Settings.of()
        true = rms(pursuit._rebuilt(points, grid, None, Runner()).surface - Z)
        assert found.history[number].rmse == pytest.approx(true, rel=0.1)
    monkeypatch.setattr(drafting, "_FEWEST_CELLS", Z.size)
    slow = select_points(Z, CELL, target="count", value=1200)
    assert not any(slow.estimated)
    assert found.rmse < 1.02 * slow.rmse


def test_tiles_do_as_well_on_any_threads_though_one_is_void_and_few_are_kept(monkeypatch):
    z = Z.copy()
    z[:85, :100] = np.nan

    def chosen(threads):
        source = GivenArray(z, CELL, 1.0)
        return choose_points(source, "count", 700, Settings.of(), Runner(threads=threads))

    whole = chosen(1)
    monkeypatch.setattr(sketch, "SIDE", 64)
    monkeypatch.setattr(sketch, "KEPT_CELLS", 3 * 64**2)
    monkeypatch.setattr(drafting, "_SIDE", 50)
    one, three = chosen(1), chosen(3)
    assert_array_equal([one.row, one.col], [three.row, three.col])
    assert one.rmse < 1.05 * whole.rmse


@pytest.mark.parametrize("target", ["height", "slope", "share", "count"])
@pytest.mark.parametrize("tilt", [0, 0.1])
def test_a_plane_is_rebuilt(target, tilt):
    x, y = coordinates(SHAPE, CELL, CELL)
    value = 60 if target == "count" else None
    found = select_points(50 + tilt * (x + y), CELL, target=target, value=value)
    assert found.rmse < 1e-6
    assert len(found.z) == (value or 6 * 8)


@pytest.mark.parametrize("scale", [1e-9, 1e20])
def test_a_mound_that_the_first_grid_misses_is_found(scale, monkeypatch):
    x, y = coordinates(SHAPE, CELL, CELL)
    z = 0.1 * (x + y)
    z[57:64, 50:57] += 40 * np.outer(*[np.hanning(7)] * 2)
    found = select_points(scale * z, CELL, value=0.2 * scale)
    assert found.rmse <= 0.2 * scale
    monkeypatch.setattr(drafting, "_FEWEST_CELLS", z.size)
    assert len(found.z) < 1.25 * len(select_points(scale * z, CELL, value=0.2 * scale).z)


@pytest.mark.parametrize(
    "options", [{"value": 0.01, "smoothness": 20}, {"value": 1e-9, "target": "slope"}]
)
def test_a_target_out_of_reach_is_refused_before_the_rounds(options, monkeypatch):
    monkeypatch.delattr(pursuit, "drafts")
    with pytest.raises(InputError, match="cannot be met"):
        select_points(Z, CELL, **options)


def test_the_least_error_is_that_of_a_wave():
    """The plate's pull on a wave of k radians a cell is R² / 16 × (2 − 2 cos k)² of it."""
    z = np.sin(np.pi / 3 * np.arange(64)) * np.ones((20, 1))
    selector = Selector(z, Spacing.of(CELL, 20), Settings.of())
    assert selector.least_error(0.3) == pytest.approx(0.3**2 / 16 * np.sqrt(0.5))


@pytest.mark.parametrize("options", [{}, {"method": "published", "strict": True}])
def test_progress_moves_in_small_steps(options):
    seen = []
    z = Z[:60, :60] if options else Z
    grid = z, Spacing.of(CELL, len(z)), Settings.of(options.get("method", "natural"))
    run = pursuit.Pursuit(*grid, Runner(seen.append), by_slope=False, strict=bool(options))
    run.to_error(10)
    reached = np.maximum.accumulate([0, *seen])
    assert 0.8 < reached[-1] <= 1
    assert np.diff(reached).max() < 0.3


def test_the_solver_tells_of_its_progress_before_it_iterates():
    row, col = np.random.default_rng(0).integers(0, 120, (2, 900))
    seen, grid = [], (SHAPE, Spacing.of(CELL, SHAPE[0]))
    solve(Samples(row, col, Z[row, col]), *grid, Settings.of(), tick=seen.append)
    assert np.diff(np.maximum.accumulate([0, *seen, 1])).max() < 0.2


def test_a_kept_hierarchy_reaches_the_direct_solution_for_each_set_of_data():
    shape, rng = (30, 41), np.random.default_rng(1)
    spacing, z = Spacing.of(CELL, shape[0]), hills(shape) / 100
    plate = natural.smoothness(shape, spacing, 0.3).matrix()
    kept = Hierarchy(natural.smoothness(shape, spacing, 0.3), (CELL, CELL), z)
    row, col = np.divmod(rng.permutation(z.size), shape[1])
    for count in (40, 200):
        ties = natural.ties(Samples(row, col, z[row, col])[:count], shape, 0)
        matrix = (plate + normal_matrix(ties.matrix, ties.weights)).tocsc()
        z = kept.improved(ties, z, 25)
        assert_allclose(z.ravel(), spsolve(matrix, ties.matrix.T @ ties.targets), atol=1e-3)


@pytest.mark.parametrize(("height", "reach", "count"), [(4, 1, 1), (9, 2, 1), (9, 1, 2)])
def test_only_a_crag_among_dense_points_takes_neighbouring_cells(height, reach, count):
    error, whole = np.zeros((9, 9)), Window.whole((9, 9))
    error[4, 4:6] = height, 0.9 * height
    found = peaks(Misfits(error, error, None), error < 0, whole, whole, reach, 1.0)
    assert found.col.tolist() == [4, 5][:count]


@settings(max_examples=25)
@given(rows=st.integers(1, 20), cols=st.integers(1, 20), reach=st.integers(1, 25))
def test_the_highest_around_is_scipys(rows, cols, reach):
    values = np.random.default_rng(reach).random((rows, cols))
    assert_array_equal(highest_around(values, reach), ndimage.maximum_filter(values, 2 * reach + 1))

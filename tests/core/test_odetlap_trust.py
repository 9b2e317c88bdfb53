"""Cross-validation and uncertainty, against the true error and against folds made by hand."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import ndimage
from support import landmarks
from support.contours import extent_of, rings
from support.landmarks import places, rolling, scatter
from support.noisy import rms
from support.terrain import hills
from support.workers import Pickling

from orometry.core import InputWarning, interpolate
from orometry.core.odetlap import api
from orometry.core.odetlap.gridding import blending, folds
from orometry.core.tiles.runner import Runner

pytestmark = pytest.mark.filterwarnings("ignore:Some data stand out")
SIDE = 110
X, Y = places(SIDE)


def gridded(x, y, z, **options):
    options = {"validate": True, **options}
    return interpolate(x, y, z, cell_size=1, extent=extent_of((SIDE, SIDE)), **options)


def uneven(seed):
    """Ground that is rougher to the east."""
    z = hills((SIDE, SIDE), seed, slope=-4)
    smooth = ndimage.gaussian_filter(z, 5)
    return smooth + (z - smooth) * (0.1 + X / SIDE) ** 2


def at(z, x, y):
    return ndimage.map_coordinates(z, [-y, x], mode="nearest")


def covered(made, z):
    return np.mean(abs(made.heights - z) < 1.96 * made.uncertainty)


@pytest.mark.parametrize("seed", [0, 1, 2])
@pytest.mark.parametrize("method", ["natural", "published"])
def test_points_tell_their_own_error(seed, method):
    z, (x, y) = uneven(seed), scatter(SIDE, 700, seed)
    made = gridded(x, y, at(z, x, y), method=method)
    errors = (made.heights - z).ravel()
    sure, _, unsure = np.array_split(errors[np.argsort(made.uncertainty, None)], 3)
    assert 1 / 1.35 < made.cv_rmse / rms(errors) < 1.35
    assert 0.88 < covered(made, z) < 0.99
    assert rms(sure) < 0.33 * rms(unsure)
    assert made.cv_rmse == pytest.approx(rms(made.residuals))
    assert_array_equal(
        made.heights, gridded(x, y, at(z, x, y), method=method, validate=False).heights
    )


def test_a_residual_is_what_the_other_folds_miss_by():
    """The published equations have no guide, which would have seen all of the data."""
    z = uneven(0)
    row, col = np.divmod(np.random.default_rng(0).choice(z.size, 500, False), SIDE)
    x, y, known, out = 1.0 * col, -1.0 * row, z[row, col], folds._scrambled(row, col) == 3
    rest = gridded(x[~out], y[~out], known[~out], method="published", validate=False).heights
    expected = (rest - z)[row[out], col[out]]
    found = gridded(x, y, known, method="published").residuals[out]
    assert_allclose(found, expected, atol=0.02 * rms(expected))


def test_duplicates_and_transects_do_not_vouch_for_themselves():
    z, (x, y) = uneven(1), scatter(SIDE, 500)
    once, twice = (gridded(*np.tile([x, y, at(z, x, y)], times)) for times in (1, 2))
    assert twice.cv_rmse == pytest.approx(once.cv_rmse, rel=0.01)
    x, y = (
        each.ravel() for each in np.meshgrid(np.arange(0, SIDE - 1, 0.7), -np.arange(5.0, SIDE, 12))
    )
    made = gridded(x, y, at(z, x, y))
    assert 0.7 < made.cv_rmse / rms(made.heights - z) < 1.5


@pytest.mark.parametrize("seed", [1, 2])
def test_the_uncertainty_grows_into_ground_that_nobody_surveyed(seed):
    ground, (x, y) = hills((SIDE, SIDE), seed, slope=-4), scatter(SIDE, 900)
    x, y = x[x < 60], y[x < 60]
    made = gridded(x, y, at(ground, x, y))
    assert np.mean((abs(made.heights - ground) < 1.96 * made.uncertainty)[X > 70]) > 0.8
    assert made.uncertainty[X > 90].min() > 3 * np.median(made.uncertainty[X < 55])


def test_known_slopes_leave_with_their_points():
    x, y = scatter(SIDE, 120)
    slopes = [(rolling(x + dx, y + dy) - rolling(x, y)) * 1e4 for dx, dy in np.eye(2) / 1e4]
    made = gridded(x, y, rolling(x, y), gradient=slopes)
    assert 0.6 < made.cv_rmse / rms(made.heights - rolling(X, Y)) < 2


def test_a_blunder_on_smooth_ground_stands_out_and_is_named():
    x, y = scatter(SIDE, 250)
    z, wrong = rolling(2 * x, 2 * y), np.argmin(np.hypot(x - 50, y + 60))
    z[wrong] += 1.8
    with pytest.warns(
        InputWarning, match=rf"blunder does: the one at index {wrong} is \+1\.\d+ off"
    ):
        made = gridded(x, y, z)
    assert made.suspects == ()
    assert np.argmax(abs(made.residuals)) == wrong
    assert made.residuals[wrong] == pytest.approx(-1.8, abs=0.2)


def test_a_contour_that_is_half_an_interval_off_has_that_residual():
    radii = np.arange(5.0, 55, 5)
    table = rings(radii, np.where(radii == 30, 2, 0) - radii, centre=(55, -55))
    found = gridded(*table[:, :3].T, lines=table[:, 3]).residuals.reshape(10, -1)
    assert not np.ptp(found, axis=1).any()
    assert found[5, 0] == pytest.approx(-2, abs=0.2)


def test_a_cliff_is_no_error_and_a_lake_is_sure():
    (ground, features), (x, y) = landmarks.estate(SIDE), scatter(SIDE, 900)
    made, plain = (gridded(x, y, ground(x, y), **more) for more in (features, {}))
    assert made.cv_rmse < 0.1 * plain.cv_rmse
    assert made.uncertainty[75, 79] < 3 * np.median(made.uncertainty)


def test_tiles_on_workers_test_each_datum_once_and_agree_with_the_whole(monkeypatch):
    z, (x, y) = uneven(0), scatter(SIDE, 900)
    x[:50] = 63.5
    whole = gridded(x, y, at(z, x, y))
    monkeypatch.setattr(blending, "SIDE", 64)
    monkeypatch.setattr(folds, "_SMALL_CELLS", 0)
    with Pickling(1) as workers:
        monkeypatch.setattr(api, "Runner", lambda _: Runner(executor=workers))
        tiled = gridded(x, y, at(z, x, y))
    assert rms(tiled.residuals - whole.residuals) < 0.15 * whole.cv_rmse
    assert tiled.cv_rmse == pytest.approx(rms(tiled.residuals))


def test_the_plainest_data_can_be_tested_and_the_fewest_cannot():
    x, y = scatter(SIDE, 50)
    assert gridded(x, y, 7 + x / 9).uncertainty.max() < 1e-3
    with pytest.warns(InputWarning, match="rests on only 6 heights"):
        assert gridded(x[:6], y[:6], (x * y)[:6]).cv_rmse > 100
    with pytest.warns(InputWarning, match="cannot be tested"):
        made = gridded(x[:3], y[:3], [1, 2, 5])
    assert np.isnan([made.cv_rmse, *made.residuals, *made.uncertainty.ravel()]).all()


def test_two_contours_do_not_vouch_for_themselves():
    table = rings([40, 20], [10, 20], centre=(55, -55))
    assert gridded(*table[:, :3].T, lines=table[:, 3]).cv_rmse == pytest.approx(10, rel=0.05)

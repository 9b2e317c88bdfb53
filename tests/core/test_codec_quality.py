"""A file uses what it is allowed, and keeps flats, shorelines and slope."""

import io
import warnings

import numpy as np
import pytest
from support.promises import errors, few_sweeps, rms, slope_of  # noqa: F401
from support.terrain import hills, ragged
from support.workers import Pickling

from orometry.core import Cancelled, InputError, InputWarning, compress, decompress
from orometry.core.codec import compression, container, targets
from orometry.core.codec.terrain import Terrain
from orometry.core.tiles.runner import Runner

Z = hills((70, 90), relief=40).astype(np.float32)
#: Two tiles, which meet before column 768.
WIDE = hills((64, 1030), relief=150, slope=-3.8).astype(np.float32)


@pytest.mark.parametrize(
    ("target", "value", "method"),
    [
        *(("rmse", value, "coarse_to_fine") for value in (0.001, 0.4, 5, 30)),
        *(("slope_rmse", value, "coarse_to_fine") for value in (0.05, 1, 5)),
        ("rmse", 8, "greedy"),
        ("slope_rmse", 5, "greedy"),
    ],
)
def test_an_rms_target_is_used_to_within_five_percent(target, value, method):
    z = np.where(ragged(Z.shape), np.nan, Z)
    back = decompress(compress(z, (20, 30), target=target, value=value, method=method))
    rmse, _, slope = errors(back, z, 20, 30)
    assert 0.95 * value <= (rmse if target == "rmse" else slope) <= value


@pytest.mark.parametrize("ratio", [3, 10, 60])
def test_a_ratio_is_used_to_within_five_percent(ratio):
    assert 0.95 <= len(compress(Z, 30, value=ratio).data) * ratio / Z.nbytes <= 1


def test_whole_numbers_are_kept_exactly_where_that_meets_the_target():
    z = Z.astype(np.int16)
    for options in ({"target": "rmse", "value": 0.02}, {"value": 2}):
        np.testing.assert_array_equal(decompress(compress(z, 30, **options)), z)


def test_the_size_is_near_the_entropy_of_noise():
    """Rounded normal noise has log₂(σ √(2πe)) bits a cell, which no coder can beat."""
    z = np.random.default_rng(0).normal(500, 20, (256, 300)).round().astype(np.int16)
    bits = 8 * len(compress(z, 30, target="lossless").data) / z.size
    assert 1 < bits / np.log2(20 * np.sqrt(2 * np.pi * np.e)) < 1.04


def test_floats_that_were_rounded_cost_what_integers_do():
    whole = np.rint(100 * Z).astype(np.int32)
    sizes = (len(compress(z, 30, target="lossless").data) for z in (whole, np.float32(whole / 100)))
    assert next(sizes) == pytest.approx(next(sizes), abs=10)


def test_tuning_for_slope_beats_tuning_for_height_at_one_size(monkeypatch):
    monkeypatch.setattr(targets, "SWEEPS", ((np.inf, 6),))
    for_height = compress(Z, 30, target="rmse", value=1)
    for_slope = compress(Z, 30, value=for_height.ratio)
    assert errors(decompress(for_slope), Z, 30, 30)[2] < 0.9 * for_height.slope_rmse


@pytest.mark.parametrize(
    ("target", "value"), [("slope_rmse", 1), ("ratio", 100), ("rmse", 4), ("max_error", 15)]
)
def test_no_seam_shows_in_slope(target, value):
    made = compress(WIDE, 30, target=target, value=value)
    assert container.read_front(io.BytesIO(made.data))[0].tile_shape[1] == 768
    error = slope_of(decompress(made).astype(float), 30, 30) - slope_of(WIDE.astype(float), 30, 30)
    assert rms(error[:, 766:768]) < 1.1 * rms(error[:, 720:820])


@pytest.mark.parametrize(
    ("target", "method"),
    [("ratio", "coarse_to_fine"), ("max_error", "coarse_to_fine"), ("rmse", "greedy")],
)
def test_the_sea_and_a_lake_stay_flat_and_the_shore_stays_put(target, method):
    z = np.maximum(Z - 975, np.float32(0))
    z[5:15, 5:20] = 12.3
    flat = z == np.float32(12.3)
    assert 0.1 < (z == 0).mean() < 0.5
    back = decompress(compress(z, 30, target=target, value=12, method=method, shoreline=0))
    np.testing.assert_array_equal(back[flat], z[flat])
    np.testing.assert_array_equal(np.sign(back), np.sign(z))


def test_a_flat_needs_no_shoreline_even_across_a_seam():
    z = WIDE.copy()
    z[20:40, 740:770] = 1000
    back = decompress(compress(z, 30, target="max_error", value=20))
    assert (back[20:40, 740:770] == 1000).all()


@pytest.mark.parametrize("target", [container.RATIO, container.MAX_ERROR])
def test_workers_write_the_file_that_one_thread_does(target):
    files, terrain = (io.BytesIO(), io.BytesIO()), Terrain.of_array(WIDE[:20], 30)
    with Pickling(2) as pool:
        for file, runner in zip(files, (Runner(threads=1), Runner(executor=pool, slots=2))):
            compression.compress(terrain, targets.Goal(target), file, io.BytesIO(), runner)
    assert files[0].getvalue() == files[1].getvalue()


def test_a_file_that_breaks_its_promise_is_not_reported_as_a_success(monkeypatch):
    honest = compression.bounded
    wrong = targets.plan_for(Terrain.of_array(Z + 3, 30), targets.Goal(container.MAX_ERROR), 1)
    monkeypatch.setattr(compression, "bounded", lambda _, window: honest(wrong, window))
    with pytest.raises(InputError, match="cannot be met"):
        compress(Z, 30, target="max_error", value=1)


@pytest.mark.parametrize("method", ["coarse_to_fine", "greedy"])
def test_progress_rises_and_can_cancel(method):
    seen = []

    def watch(fraction):
        seen.append(fraction)
        if fraction > 0.3:
            raise Cancelled

    with pytest.raises(Cancelled):
        compress(Z, 30, method=method, progress=watch)
    assert len(set(seen)) > 2
    assert seen == sorted(seen)


@pytest.mark.parametrize(
    ("z", "options", "message"),
    [
        (Z, {"target": "size"}, "Choose one of: rmse"),
        (Z, {"target": "rmse", "value": -1}, "0 or more"),
        (Z, {"shoreline": np.nan}, "shoreline must be a height"),
        (Z[0], {}, "2-D array"),
        (Z[:1], {"method": "greedy"}, "from 2 × 2"),
        (np.zeros((1300, 1300), np.int8), {"method": "greedy"}, "limit of 1,500,000 cells"),
        (Z[:9, :9], {"method": "greedy", "target": "rmse", "value": 0}, "best that can be reached"),
        (Z, {"method": "greedy", "value": 5000}, "most that can be reached is 1:"),
    ],
)
def test_bad_requests_name_their_mend(z, options, message):
    with pytest.raises(InputError, match=message):
        compress(z, 30, **options)


PLANE = (100 + 0.01 * np.indices((64, 64))[1]).astype(np.float32)


@pytest.mark.filterwarnings("ignore:.*steps will show")
@pytest.mark.parametrize(
    "z", [PLANE, hills((40, 48)).astype(np.int16), hills((60, 50), relief=3)], ids=range(3)
)
def test_a_looser_maximum_error_never_gives_a_larger_file(z):
    bounds = np.ptp(z) * np.geomspace(0.01, 1.5, 12)
    sizes = [len(compress(z, 1e4, target="max_error", value=bound).data) for bound in bounds]
    assert (sizes - np.minimum.accumulate(sizes)).max() <= 8


def test_a_gentle_plane_comes_back_with_no_steps():
    back = decompress(compress(PLANE, 1, target="max_error", value=0.25))
    assert np.abs(back - PLANE).max() <= 0.25
    assert np.std(np.diff(back, axis=1) - 0.01) < 0.005


def test_steps_on_a_plain_are_told_even_beside_hills():
    z = np.hstack([hills((96, 96), relief=0.3), hills((96, 96))])
    with pytest.warns(InputWarning, match="gentle.*steps.*slope target"):
        compress(z, 10, target="max_error", value=1)
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        compress(z[:, 96:], 10, target="max_error", value=1)

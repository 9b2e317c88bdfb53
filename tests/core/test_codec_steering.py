"""The encoder's quick steps agree with the decoder, and a DEM is coded only once."""

import io
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support.promises import errors
from support.terrain import hills, ragged

from orometry.core import compress, decompress
from orometry.core.codec import compression, encoder, lattice, rans, search, surface, targets, tile
from orometry.core.codec.container import RATIO, RMS_HEIGHT
from orometry.core.codec.linear import Linear
from orometry.core.codec.steering import Aim
from orometry.core.codec.terrain import Terrain
from orometry.core.codec.wire import FieldReader
from orometry.core.tiles.runner import Runner
from orometry.core.tiles.window import Window

Z = hills((150, 170), relief=40).astype(np.float32)
QUICK = settings(max_examples=25, deadline=None, derandomize=True)


@pytest.fixture
def orders(monkeypatch):
    seen, lossy = [], encoder.lossy
    monkeypatch.setattr(encoder, "lossy", lambda plan, o: seen.append(o) or lossy(plan, o))
    return seen


@QUICK
@given(st.integers(24, 50), st.integers(24, 50), st.integers(0, 2**32 - 1))
def test_the_linear_map_is_the_decoder_and_backward_is_its_transpose(rows, cols, seed):
    random, shape = np.random.default_rng(seed), (rows, cols)
    steps = dict.fromkeys(lattice.passes(shape), 10_000)
    made = surface.LevelSurface(0, np.zeros(shape, np.int64), steps, {}, (60, 50, -9, 8, -20, 5))
    linear, keys = Linear(made, shape, 3), [key for key in steps if key[0] < 3]
    # Twice, since the map keeps its buffers.
    for _ in range(2):
        made.residuals[...], changes = 0, {}
        for key in (keys[index] for index in random.choice(len(keys), 3, replace=False)):
            cells = lattice.cells(made.residuals, *key)
            cells[...] = changes[key] = random.integers(-3, 4, cells.shape).astype(np.float32)
        moved = linear.forward(changes).astype(float)
        np.testing.assert_allclose(moved, surface.rebuild(made) / 10_000, atol=0.005)
        pull = random.normal(size=shape).astype(np.float32)
        pulls = linear.backward(changes, pull)
        back = sum((pulls[key] * change).sum(dtype=float) for key, change in changes.items())
        assert back == pytest.approx((moved * pull).sum(), abs=0.01)


@QUICK
@given(st.integers(1, 40), st.lists(st.integers(1, 700), min_size=1, max_size=4))
def test_any_number_of_lanes_decodes(lanes, counts):
    random, sizes = np.random.default_rng(lanes), np.array([1, 535, 5000, 60_000])
    batches = [random.integers(0, 4, count) for count in counts]
    data = rans.encode([((sizes.cumsum() - sizes)[each], sizes[each]) for each in batches], lanes)
    decoder = rans.Decoder(FieldReader(data))
    for each in batches:
        np.testing.assert_array_equal(decoder.decode(0 * each, sizes[None]), each)
    decoder.finish()


@pytest.mark.parametrize("coarseness", [0.05, 5])
def test_a_size_is_known_without_writing(coarseness):
    terrain = Terrain.of_array(np.where(ragged(Z.shape), np.nan, Z), 30)
    plan = targets.plan_for(terrain, targets.Goal(RMS_HEIGHT), 1)
    data = encoder.lossy(plan, encoder.Order(Window.whole(Z.shape), coarseness))[0].data
    stored = tile.read(data, Z.shape, plan.dtype, tile.COARSE_TO_FINE)
    assert tile.size(stored) == pytest.approx(len(tile.write(stored)), abs=8)


@pytest.mark.parametrize("voids", [False, True])
@pytest.mark.parametrize(("target", "value"), [("ratio", 25), ("slope_rmse", 1), ("rmse", 1)])
def test_one_coding_uses_a_target_to_within_one_percent(monkeypatch, orders, target, value, voids):
    monkeypatch.setattr(search, "_REDRAWS", ())
    z = np.where(ragged(Z.shape) & voids, np.nan, Z)
    made = compress(z, 30, target=target, value=value)
    rmse, _, slope = errors(decompress(made), z, 30, 30)
    used = {"ratio": len(made.data) * value / z.nbytes, "rmse": rmse, "slope_rmse": slope}[target]
    assert 0.99 <= used <= 1
    assert len(orders) == 1


def test_a_small_file_is_tried_again_and_the_smallest_is_kept(monkeypatch, orders):
    z, options = Z[:70, :80], {"target": "rmse", "value": 4}
    again, tries = compress(z, 30, **options), len(orders)
    monkeypatch.setattr(search, "_REDRAWS", ())
    assert len(again.data) <= len(compress(z, 30, **options).data)
    assert tries == len(orders) - tries + 2
    assert 0.95 * 4 <= errors(decompress(again), z, 30, 30)[0] <= 4


@pytest.mark.parametrize("start", [0.3, 10])
def test_a_tile_comes_to_its_aim_from_a_poor_guess(start):
    plan = targets.plan_for(Terrain.of_array(Z, 30), targets.Goal(RATIO), 10)
    order = encoder.Order(Window.whole(Z.shape), start, Aim(4000, 4020, -0.7, unsure=True))
    assert 3992 <= len(encoder.lossy(plan, order)[0].data) <= 4028


@pytest.mark.parametrize(("target", "value"), [("ratio", 25), ("slope_rmse", 1)])
def test_the_last_tiles_take_up_what_the_first_missed(monkeypatch, orders, target, value):
    monkeypatch.setattr(search, "_FEW_CELLS", 0)
    monkeypatch.setattr(compression, "tile_side", lambda _: 64)
    monkeypatch.setattr(targets, "SWEEPS", ((np.inf, 3),))
    z = hills((192, 256), relief=40).astype(np.float32)
    made = compress(z, 30, target=target, value=value)
    slope = errors(decompress(made), z, 30, 30)[2]
    assert 0.95 <= (len(made.data) * value / z.nbytes if target == "ratio" else slope) <= 1
    assert 12 <= len(orders) <= 18
    assert orders[0].aim is None
    assert any(order.aim for order in orders)


def test_no_height_is_decoded_as_a_void_under_a_ratio():
    """Single precision holds only whole numbers here, so that many heights would hit the marker."""
    z = np.rint(Z + 2**23).astype(np.float32)
    marker = float(np.median(z).round())
    z[z == marker] += 1
    terrain, file = Terrain.of_array(z, 30), io.BytesIO()
    terrain = replace(terrain, description=replace(terrain.description, nodata=marker))
    compression.compress(terrain, targets.Goal(RATIO, 20), file, io.BytesIO(), Runner())
    back = decompress(file.getvalue())
    assert np.isfinite(back).all()
    assert (back != marker).all()


def test_progress_moves_within_one_tile(monkeypatch):
    shares, advance = [], encoder.Order.advance

    def noting(order, sweeps):
        advance(order, sweeps)
        shares.append(order.done)

    monkeypatch.setattr(encoder.Order, "advance", noting)
    compress(Z, 30)
    assert 0 < np.diff([0, *shares]).min() <= np.diff([0, *shares, 1]).max() < 0.2

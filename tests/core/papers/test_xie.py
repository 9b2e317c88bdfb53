"""Xie, Franklin and Tracy, “Slope Preserving Lossy Terrain Compression”: STRICT, step by step.

The paper's experiment needs a real DEM, and is in tests/files/papers.
"""

import io
import re
import warnings
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse
from scipy.sparse.linalg import spsolve
from support import oro_reader
from support.promises import errors, heights_of, rms, slope_of
from support.terrain import hills, ragged

from orometry.core import Cancelled, InputError, InputWarning, compress, decompress, select_points
from orometry.core.codec import decoder, tile
from orometry.core.codec import points as codec_points
from orometry.core.tiles.window import Window

pytestmark = pytest.mark.filterwarnings("ignore:.*the paper's steps")

CELL = 30.0
#: Every 8th row and column reaches both borders.
Z = hills((33, 41), relief=60)
WHOLE = np.rint(Z).astype(np.int16)


def chosen(z=Z, **options):
    return select_points(z, CELL, **{"method": "published", "strict": True, **options})


def packed(z=WHOLE, **options):
    return compress(z, CELL, **{"method": "greedy", "strict": True, **options})


def stored(made):
    """Return the points in a file, and the height of one of their steps."""
    archive = decoder.Archive(io.BytesIO(made.data))
    header = archive.header
    ((_, data),) = archive.tiles(Window.whole(header.shape))
    found = tile.read(data, header.shape, header.dtype, header.method)
    return found.ground, 4096 * found.levels.unit


def odetlap(z, cells, pairs):
    """Solve equations 3 to 6 directly, with R = 0.01 and RS = 0.5."""
    (rows, cols), h, every = z.shape, z.ravel(), sparse.identity(z.size, format="csr")
    beside = sparse.kronsum(*(sparse.diags([1.0, 1.0], [-1, 1], (n, n)) for n in (cols, rows)))
    mean = sparse.diags(1 / (beside @ np.ones(z.size))) @ beside
    known = [every[cells]]
    if pairs:
        inner = cells[np.pad(np.ones((rows - 2, cols - 2), bool), 1).flat[cells]]
        known += [0.5 * (every[inner + step] - every[inner - step]) for step in (1, cols)]
    smooth, known = 0.01 * (every - mean), sparse.vstack(known)
    normal = (smooth.T @ smooth + known.T @ known).tocsc()
    return spsolve(normal, known.T @ (known @ h)).reshape(z.shape)


def misfit(z, cells, by_slope):
    """Return what sections 3.3 and 3.4 rank by. Cells on the border have no slope."""
    surface = odetlap(z, cells, by_slope)
    if by_slope:
        return np.pad(abs(slope_of(surface, CELL, CELL) - slope_of(z, CELL, CELL)), 1).ravel()
    return abs(surface - z).ravel()


def first_grid(z):
    return np.arange(z.size).reshape(z.shape)[::8, ::8].ravel()


@pytest.mark.parametrize(("target", "value"), [("height", 10), ("slope", 7)])
def test_each_round_adds_the_tenth_of_greatest_error(target, value):
    """Algorithm 1. Rounds are solved to 0.2% of the heights' spread, so near ties may swap."""
    found = chosen(target=target, value=value)
    cells = found.row * Z.shape[1] + found.col
    assert_array_equal(cells[found.round == 0], first_grid(Z))
    assert found.strict
    assert found.round.max() > 8
    for number in range(1, found.round.max() + 1):
        before, added = cells[found.round < number], cells[found.round == number]
        error = misfit(Z, before, target == "slope")
        assert len(added) == len(before) // 10
        assert error[added].min() > 0.99 * np.delete(error, cells[found.round <= number]).max()


@pytest.mark.parametrize(("target", "value"), [("rmse", 10), ("slope_rmse", 7)])
def test_a_file_holds_the_points_of_algorithm_1(target, value):
    z, cells, by_slope = WHOLE.astype(float), first_grid(Z), target == "slope_rmse"
    while errors(odetlap(z, cells, by_slope), z, CELL, CELL)[2 * by_slope] > value:
        error = misfit(z, cells, by_slope)
        error[cells] = -1
        cells = np.append(cells, np.argsort(-error)[: len(cells) // 10])
    assert len(cells) > 50
    assert_array_equal(stored(packed(target=target, value=value))[0].cells, np.sort(cells))


@pytest.mark.parametrize(("target", "value"), [("height", 13), ("slope", 9), ("share", 0.8)])
def test_key_points_stop_at_the_first_round_that_meets_the_error(target, value):
    found = chosen(target=target, value=value)
    *_, before, last = (step[2 if target == "slope" else 1] for step in found.history)
    assert last <= found.limit < before


def test_a_count_is_the_most_that_whole_rounds_may_take():
    # 30, 33, 36, 39, 42, 46, 50, 55, 60.
    assert [len(chosen(target="count", value=most).z) for most in (54, 55, 59)] == [50, 55, 55]


def test_a_ratio_takes_the_last_round_that_fits():
    rounds = packed(value=8, rounds=True).rounds
    assert all(b.points == a.points + a.points // 10 for a, b in zip(rounds, rounds[1:]))
    for room, last in ((rounds[5].size + 12, rounds[5]), (rounds[5].size - 1, rounds[4])):
        assert len(stored(packed(value=WHOLE.nbytes / room))[0].cells) == last.points


@pytest.mark.parametrize(
    ("z", "slack"),
    [(WHOLE, 0), (Z.round(2), 1e-12), (Z.astype("f4"), 0), (Z - Z.mean(), 1e-7 * np.ptp(Z))],
    ids=["integers", "centimetres", "Float32", "Float64"],
)
@pytest.mark.parametrize("target", ["ratio", "slope_rmse"])
def test_heights_and_slope_pairs_are_stored_unrounded(z, slack, target):
    """Float64 alone has more digits than the finest step, which is 10⁻⁷ of the relief."""
    points, step = stored(
        packed(z, target=target, value=z.nbytes / 400 if target == "ratio" else 10)
    )
    (row, col), z = np.divmod(points.cells, z.shape[1]), z.astype(float)
    assert_allclose(points.heights * step, z[row, col], 0, slack)
    inner = (row % (z.shape[0] - 1) > 0) & (col % (z.shape[1] - 1) > 0)
    assert_array_equal(points.paired, np.flatnonzero(inner))
    row, col = row[inner], col[inner]
    rises = z[row, col + 1] - z[row, col - 1], z[row - 1, col] - z[row + 1, col]
    assert_allclose(points.rises * step, rises, 0, slack)


@pytest.mark.parametrize("z", [WHOLE, Z.round(2).astype("f4"), Z], ids=["i2", "f4", "f8"])
def test_the_decoder_written_from_the_format_reads_a_strict_file(z):
    made = packed(np.ma.masked_array(z, ragged(z.shape)), value=z.nbytes / 600, shoreline=1000.5)
    found, back = oro_reader.read(made.data), heights_of(decompress(made))
    assert "slope pairs" in found["used"]
    assert_array_equal(found["void"], np.isnan(back))
    known = ~found["void"]
    assert_allclose(back[known], found["values"][known], 2e-7, float(found["slack"]))


@pytest.mark.parametrize("strict", [True, False])
def test_figures_4_and_6_fall_as_the_file_grows(strict):
    """We lack the paper's six DEMs, so only the figures' pattern is tested."""
    made = packed(target="slope_rmse", value=5, strict=strict, rounds=True)
    _, size, rmse, largest, slope, steepest = np.array(made.rounds).T
    assert len(size) > 8
    assert (np.diff(size[::3]) > 0).all()
    assert all(error[-1] < 0.7 * error[0] for error in (rmse, largest, slope, steepest))
    back = heights_of(decompress(made))
    turned = abs(slope_of(back, CELL, CELL) - slope_of(heights_of(WHOLE), CELL, CELL)).max()
    last = len(made.data), *errors(back, WHOLE, CELL, CELL), turned
    assert made.rounds[-1][1:] == pytest.approx(last)


def test_an_earlier_round_is_the_file_that_would_end_there():
    third = packed(target="rmse", value=12, rounds=True).rounds[3]
    made = packed(target="rmse", value=np.ceil(10.02 * third.rmse) / 10)
    assert third[2:5] == pytest.approx(errors(decompress(made), WHOLE, CELL, CELL))
    # A target that is not a round number takes up to 8 more bytes of the header.
    assert 0 <= len(made.data) - third.size <= 8


@pytest.mark.parametrize("strict", [True, False])
def test_key_points_give_the_maximum_of_each_round(strict):
    found = chosen(target="count", value=60, strict=strict)
    cells = found.row * Z.shape[1] + found.col
    expected = [misfit(Z, cells[found.round <= n], False).max() for n in np.unique(found.round)]
    assert_allclose(found.max_errors, expected, 0.01)
    assert found.max_errors[-1] == found.max_error
    down, across = np.gradient(np.stack([found.surface, Z]), CELL, axis=(1, 2))
    made, true = np.degrees(np.arctan(np.hypot(down, across)))[:, 1:-1, 1:-1]
    assert found.max_slope_errors[-1] == pytest.approx(np.abs(made - true).max())


def told(pattern, function, *arguments, **options):
    """Return a run's result, and the number in its warning."""
    with pytest.warns(InputWarning, match=pattern) as heard:
        made = function(*arguments, **options)
    said = re.search(pattern, " ".join(str(each.message) for each in heard))
    return made, int(said[1].replace(",", ""))


@pytest.mark.parametrize(("target", "value"), [("rmse", 9), ("slope_rmse", 8), ("ratio", 20)])
def test_the_warning_of_a_wasteful_file_holds(target, value):
    made, less = told(r"strict off.* about ([\d,]+)\.", packed, Z, target=target, value=value)
    goal = ("slope_rmse", round(made.slope_rmse, 2)) if target == "ratio" else (target, value)
    assert 2 * less <= len(made.data)
    if target == "ratio":
        assert packed(Z, strict=False, value=value).slope_rmse < made.slope_rmse
    usual = packed(Z, strict=False, target=goal[0], value=goal[1])
    assert len(usual.data) == pytest.approx(less, rel=0.1)


@pytest.mark.parametrize("options", [{"value": 1.5}, {"target": "count", "value": 200}])
def test_the_warning_of_wasted_points_holds(options):
    """A close grid is wasted on a plain with one hill."""
    row, col = np.indices((81, 81))
    z = 100 * np.exp(-((row - 30) ** 2 + (col - 50) ** 2) / 60) + 0.01 * col
    found, fewer = told(r"strict off, about ([\d,]+) are", chosen, z, **options)
    assert 2 * fewer <= len(found.z)
    usual = chosen(z, strict=False, value=options["value"] if len(options) == 1 else found.rmse)
    assert len(usual.z) == pytest.approx(fewer, rel=0.25)


def test_no_warning_where_the_default_is_not_twice_as_good():
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        points, made = chosen(value=12), packed(target="rmse", value=12)
    assert len(points.z) < 2 * len(chosen(value=12, strict=False).z)
    assert len(made.data) < 2 * len(packed(target="rmse", value=12, strict=False).data)


@pytest.mark.parametrize("count", [20, 24, 29])
def test_a_count_with_little_room_for_rounds_says_so(count):
    with pytest.warns(InputWarning, match="little room.*Raise value, or turn strict off") as heard:
        found = chosen(target="count", value=count)
    assert f"{np.sum(found.round == 0)} of the {len(found.z)} points" in str(heard[0].message)


@pytest.mark.parametrize("ratio", [50, 60, 70])
def test_a_ratio_with_little_room_for_rounds_says_so(ratio):
    with pytest.warns(InputWarning, match="little room.*Lower value"):
        assert packed(hills((100, 120)).astype("i2"), value=ratio).ratio >= ratio


def test_strict_is_ignored_by_the_methods_that_no_paper_gives():
    with pytest.warns(InputWarning, match="strict is ignored.*method to published"):
        found = chosen(method="natural", value=20)
    assert not found.strict
    assert_array_equal(found.surface, select_points(Z, CELL, value=20).surface)
    with pytest.warns(InputWarning, match="strict is ignored.*method to greedy"):
        made = packed(method="coarse_to_fine", target="lossless")
    assert made.data == compress(WHOLE, CELL, target="lossless").data


@settings(max_examples=10)
@given(
    shape=st.tuples(st.integers(2, 14), st.integers(2, 14)),
    dtype=st.sampled_from(["i2", "f4", "f8"]),
    voids=st.sampled_from([0, 0.1, 0.9]),
    goal=st.sampled_from([("rmse", 20), ("slope_rmse", 10), ("ratio", 2)]),
    seed=st.integers(0, 99),
)
def test_a_strict_file_keeps_its_promise_or_is_refused(shape, dtype, voids, goal, seed):
    void = np.random.default_rng(seed).random(shape) < voids
    z, (target, value) = np.ma.masked_array(hills(shape, seed).astype(dtype), void), goal
    try:
        made = packed(z, target=target, value=value, shoreline=1000.5)
    except InputError as error:
        refusal = str(error)
    else:
        back = decompress(made)
        rmse, _, slope = errors(back, z, CELL, CELL)
        assert {"rmse": rmse <= 20, "slope_rmse": slope <= 10, "ratio": made.ratio >= 2}[target]
        assert_array_equal(*(np.sign(heights_of(each) - 1000.5) for each in (back, z)))
        return
    assert {"ratio": "cannot be reached", "slope_rmse": "four neighbours"}[target] in refusal


def test_points_that_give_no_surface_spoil_only_their_own_file(monkeypatch):
    """Few points on a long, narrow strip can do so. Here all do but the strict file's own."""
    with pytest.warns(InputWarning, match="do badly"):
        sound = packed(Z, target="rmse", value=9)
    solve, count = codec_points.solve, len(stored(sound)[0].cells)

    def fussy(samples, *grid, **options):
        return replace(solve(samples, *grid, **options), converged=len(samples) == count)

    monkeypatch.setattr(codec_points, "solve", fussy)
    made = packed(Z, target="rmse", value=9, rounds=True)
    assert made.data == sound.data
    assert np.isnan(made.rounds[0].rmse)
    with pytest.raises(InputError, match=r"no surface.*Choose coarse to fine"):
        packed(Z, target="rmse", value=20)


def test_key_points_keep_out_of_voids_and_meet_the_target():
    z = np.where(ragged(Z.shape), np.nan, Z)
    found = chosen(z, value=10)
    cells = found.row * Z.shape[1] + found.col
    assert np.isfinite(found.z).all()
    assert rms(odetlap(np.nan_to_num(z), cells, False) - z) <= 10


@pytest.mark.parametrize(
    ("function", "options"), [(chosen, {"value": 10}), (packed, {"value": 9, "rounds": True})]
)
def test_progress_rises_to_the_end_and_can_cancel(function, options):
    def cancel(fraction):
        if fraction > 0.1:
            raise Cancelled

    seen = []
    function(progress=seen.append, **options)
    assert seen == sorted(seen)
    assert seen[-1] == pytest.approx(1)
    with pytest.raises(Cancelled):
        function(progress=cancel, **options)

"""A grid spool behaves as an array does, in memory and on disk."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_array_equal

from orometry.core.errors import InputError
from orometry.core.tiles.sinks import put
from orometry.core.tiles.spool import GridSpool
from orometry.core.tiles.window import Window

SHAPE = 150, 260
both_ways = pytest.mark.parametrize("in_memory", [0, 10**6])


@both_ways
@given(seed=st.integers(0, 10**6))
def test_any_edits_read_back_as_from_an_array(tmp_path, in_memory, seed):
    random, truth = np.random.default_rng(seed), np.full(SHAPE, np.nan)
    with GridSpool(SHAPE, 1.0, tmp_path / "scratch", in_memory=in_memory) as spool:
        assert spool.summary == (0, 0, 0)
        for count in 40, 0, 3:
            corner, size = random.integers(0, SHAPE).tolist(), random.integers(1, SHAPE).tolist()
            window = Window(*corner, *size).overlap(spool.whole)
            values = random.normal(size=window.shape[::-1]).astype(np.float32).T
            put(spool, window, values)
            truth[window.slices] = values
            row, col = random.integers(0, SHAPE, (count, 2)).T
            truth[row, col] = heights = random.normal(size=count)
            spool.assign(row, col, heights)
            row, col = random.integers(0, SHAPE, (5, count, 2)).T
            assert_array_equal(spool.at(row, col), truth[row, col])
            assert spool.summary == (np.isfinite(truth).sum(), np.nanmin(truth), np.nanmax(truth))
        assert_array_equal(
            spool.read(spool.whole.grown(1)), np.pad(truth, 1, constant_values=np.nan)
        )
        assert (tmp_path / "scratch").exists() == (not in_memory)
    assert not list(tmp_path.iterdir())


@both_ways
def test_threads_read_their_own_windows(tmp_path, in_memory):
    z = np.random.default_rng(0).normal(size=SHAPE)
    with GridSpool(SHAPE, 1.0, tmp_path / "scratch", in_memory=in_memory) as spool:
        put(spool, spool.whole, z)
        with ThreadPoolExecutor(4) as pool:
            for window, found in zip(spool.windows(16), pool.map(spool.read, spool.windows(16))):
                assert_array_equal(found, z[window.slices])


@both_ways
def test_the_later_value_wins_and_misuse_is_refused(tmp_path, in_memory):
    with GridSpool(SHAPE, 1.0, tmp_path / "scratch", in_memory=in_memory) as spool:
        spool.assign([1, 0, 1], [2, 0, 2], [5, 6, 7])
        assert spool.at([1, 0], [2, 0]).tolist() == [7, 6]
        with pytest.raises(ValueError, match="invalid entry"):
            spool.at([0], [-1])
        with pytest.raises(ValueError, match="do not fit"):
            put(spool, Window(0, 259, 2, 2), np.zeros((2, 2)))
    spool.close()
    with pytest.raises(ValueError, match="closed"):
        spool.read()


def test_a_file_that_is_there_already_is_left_alone(tmp_path):
    (tmp_path / "taken").write_text("mine")
    with pytest.raises(InputError, match=r"scratch file .*taken"):
        GridSpool(SHAPE, 1.0, tmp_path / "taken", in_memory=0)
    assert (tmp_path / "taken").read_text() == "mine"

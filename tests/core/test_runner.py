"""Tiles, sinks and the runner."""

import threading
from collections.abc import Sequence
from concurrent.futures import Executor, Future
from types import SimpleNamespace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_array_equal

from orometry.core import Cancelled, InputError
from orometry.core.numerics.moments import Moments
from orometry.core.numerics.spacing import Spacing
from orometry.core.tiles import batches
from orometry.core.tiles.runner import Runner, checkpoint
from orometry.core.tiles.sinks import ArraySink
from orometry.core.tiles.source import ArraySource
from orometry.core.tiles.window import Window

sides = st.integers(1, 40)


@given(sides, sides, sides, st.integers(1, 7))
def test_tiles_put_together_are_the_whole(rows, cols, tile, stride):
    z = np.arange(rows * cols, dtype=float).reshape(rows, cols)
    source = ArraySource(z, 1)
    sink = ArraySink(source.whole, stride=stride)
    cells = Runner().paint(
        lambda window: {"z": source.read(window), "summary": window.cells},
        source.windows(tile),
        {"z": sink},
    )
    assert sum(cells) == z.size
    assert_array_equal(sink.values, z[::stride, ::stride])


@given(sides, sides, st.integers(0, 9))
def test_a_halo_is_void_beyond_the_border(rows, cols, halo):
    z = np.ones((rows, cols))
    tile = ArraySource(z, 1).tile(Window.whole(z.shape), halo)
    assert_array_equal(tile.z, np.pad(z, halo, constant_values=np.nan))


@given(st.lists(st.floats(-1, 1), min_size=2), st.integers(0, 50))
def test_moments_add_up_without_losing_digits(values, cut):
    values = 1e7 + np.array(values)
    total = Moments.of(values[:cut]) + Moments.of(values[cut:])
    assert total.mean == pytest.approx(values.mean(), abs=1e-7)
    assert total.sd == pytest.approx(values.std(), abs=1e-7)


class Recording(Executor):
    """Runs each batch at once, and notes its length."""

    def __init__(self):
        self.lengths = []

    def submit(self, task, items):
        self.lengths.append(len(items))
        future = Future()
        future.set_result(task(items))
        return future


@given(st.integers(0, 3000), st.integers(1, 5))
def test_results_keep_their_order_and_few_batches_are_in_flight(count, slots):
    executor, results = Recording(), []
    for result in Runner(executor=executor, slots=slots).map(abs, range(0, -count, -1)):
        assert sum(executor.lengths[: -2 * slots]) <= len(results)
        results.append(result)
    assert results == list(range(count))


@pytest.mark.parametrize(
    ("seconds", "cells", "largest"), [(0.001, 1, 32), (0.23, 1, 4), (3, 1, 1), (0.001, 10**6, 2)]
)
def test_only_quick_jobs_with_small_results_share_a_batch(monkeypatch, seconds, cells, largest):
    ran = []
    monkeypatch.setattr(batches, "time", SimpleNamespace(perf_counter=lambda: seconds * len(ran)))

    def job(item):
        ran.append(item)
        return {"z": (item, SimpleNamespace(values=np.empty(cells, np.uint8)))}

    executor = Recording()
    assert sum(1 for _ in Runner(executor=executor, slots=2).map(job, range(500))) == 500
    assert max(executor.lengths) == largest
    assert executor.lengths[-4:] == [1] * 4


def test_lazy_items_are_fetched_on_the_calling_thread():
    class Lazy(Sequence):
        def __len__(self):
            return 9

        def __getitem__(self, index):
            return range(9)[index], threading.current_thread()

    found = list(Runner(threads=2).map(lambda item: item, Lazy()))
    assert found == [(index, threading.current_thread()) for index in range(9)]


def test_a_cancel_does_not_wait_for_a_long_job_and_ends_it():
    started, ended = threading.Event(), threading.Event()

    def endless():
        started.set()
        try:
            while not ended.wait(0.01):
                checkpoint()
        finally:
            ended.set()

    def cancel(_):
        if started.is_set():
            raise Cancelled

    with pytest.raises(Cancelled):
        Runner(cancel).call(endless)
    assert ended.wait(30)


def test_stages_share_the_progress_bar():
    seen = []
    list(Runner(seen.append).stage(0.5, 1).stage(0, 0.4).map(abs, [1, 2]))
    assert sorted(set(seen)) == pytest.approx([0.5, 0.6, 0.7])


@pytest.mark.parametrize("spacing", [0, -1, np.nan, (1, 2, 3), ([1, 2], 1), "ten", None])
def test_a_bad_spacing_is_refused(spacing):
    with pytest.raises(InputError, match="cell size in metres"):
        Spacing.of(spacing, 5)

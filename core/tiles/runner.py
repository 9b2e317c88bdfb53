"""Maps jobs over an executor, with progress, cancelling and a log."""

from __future__ import annotations

import logging
import os
import threading
import warnings
from collections import deque
from collections.abc import Iterator, Mapping, Sequence
from concurrent.futures import Executor, Future, ThreadPoolExecutor, wait
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import partial
from typing import TYPE_CHECKING, Any, Callable, TypeVar

import numpy as np

from ..errors import Cancelled, InputWarning, spelled
from . import memory
from .batches import LARGEST, Batch, Pace, run_batch
from .window import Window

if TYPE_CHECKING:
    from .sinks import Packer, Sink

Item = TypeVar("Item")
Result = TypeVar("Result")
#: Called with the fraction done, from 0 to 1. It cancels the run by raising.
Progress = Callable[[float], object]

_POLL_SECONDS = 0.1
_TILES_PER_TRIM = 50
#: Once it has freed a block of so many bytes, glibc keeps freed memory for reuse. Otherwise every
#: tile's arrays are fetched from the kernel anew. The block is never touched, and any large array
#: would change the process in the same way. A benchmark shows the gain.
PRIMER = 31 << 20
_pool_thread = threading.local()


def cores() -> int:
    """Count the processors that this process may use."""
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def checkpoint() -> None:
    """Call this now and then in a long job, so that its thread ends soon after a cancel."""
    abandoned = getattr(_pool_thread, "abandoned", None)
    if abandoned is not None and abandoned.is_set():
        raise Cancelled
    memory.require_room()


def _adopt(abandoned: threading.Event) -> None:
    _pool_thread.abandoned = abandoned
    with suppress(MemoryError):
        np.empty(PRIMER, np.uint8)


def log_info(message: str) -> None:
    logging.getLogger("orometry").info(spelled(message))


def log_warning(message: str) -> None:
    warnings.warn(spelled(message), InputWarning, stacklevel=2)


def _paint_one(
    job: Callable[[Window], Mapping[str, Any]], packers: Mapping[str, Packer], window: Window
) -> tuple[dict[str, Any], Any]:
    made = job(window)
    return {name: pack(window, made[name]) for name, pack in packers.items()}, made.get("summary")


@dataclass(frozen=True)
class Runner:
    """How a method runs. `Runner()` uses all processors, and is silent but for warnings."""

    progress: Progress | None = None
    threads: int = field(default_factory=cores)
    #: Takes the jobs in place of local threads, `slots` at a time.
    executor: Executor | None = None
    slots: int = 1
    info: Callable[[str], object] = log_info
    warn: Callable[[str], object] = log_warning
    _span: tuple[float, float] = (0.0, 1.0)

    def stage(self, start: float, stop: float) -> Runner:
        """Return a runner whose whole progress is this part of ours."""
        low, high = self._span
        return replace(self, _span=(low + start * (high - low), low + stop * (high - low)))

    def local(self) -> Runner:
        """Return a runner that stays on this machine, for jobs that share arrays in memory."""
        return replace(self, executor=None)

    def alone(self) -> Runner:
        """Return a `local` runner with one thread, for jobs that gain nothing from more."""
        return replace(self.local(), threads=1)

    def tick(self, fraction: float) -> None:
        """Report progress, and let the callback cancel."""
        checkpoint()
        if self.progress is not None:
            low, high = self._span
            self.progress(low + min(max(fraction, 0.0), 1.0) * (high - low))

    def map(self, job: Callable[[Item], Result], items: Sequence[Item]) -> Iterator[Result]:
        """Yield `job(item)` in order, with few results in memory at once.

        Unless the runner is `local`, the job, its items and its results must be picklable.
        Items are fetched one by one on the calling thread, so `items` may read them from a file.
        """
        abandoned = threading.Event()
        threads = memory.threads_that_fit(self.threads)
        if not (threads or self.executor):
            yield from self._in_turn(job, items)
            return
        executor = self.executor or ThreadPoolExecutor(threads, "orometry", _adopt, (abandoned,))
        ahead = 2 * (self.slots if self.executor else threads)
        task = partial(run_batch, job, bool(self.executor))
        pace, sent = Pace(LARGEST if self.executor else 1), 0
        pending: deque[Future[Batch]] = deque()
        ready: deque[Result] = deque()
        try:
            for done in range(len(items)):
                self.tick(done / len(items))
                if not ready:
                    while len(pending) < ahead and sent < len(items):
                        # Batches shrink towards the end, so that the workers finish together.
                        count = max(min(pace.items, (len(items) - sent) // ahead), 1)
                        batch = [items[index] for index in range(sent, sent + count)]
                        pending.append(executor.submit(task, batch))
                        sent += count
                    while not wait([pending[0]], _POLL_SECONDS).done:
                        self.tick(done / len(items))
                    pace.learn(pending[0].result())
                    ready = pending.popleft().result().results
                yield ready.popleft()
            self.tick(1.0)
        finally:
            abandoned.set()
            for future in pending:
                future.cancel()
            if executor is not self.executor:
                executor.shutdown(wait=False)

    def _in_turn(self, job: Callable[[Item], Result], items: Sequence[Item]) -> Iterator[Result]:
        """With no memory for a thread, the caller does the jobs, and a cancel waits for one."""
        for done in range(len(items)):
            self.tick(done / len(items))
            yield job(items[done])
        self.tick(1.0)

    def call(self, step: Callable[[], Result]) -> Result:
        """Run one long step on another thread, so that a cancel need not wait for it."""
        (result,) = self.local().map(lambda _: step(), [None])
        return result

    def paint(
        self,
        job: Callable[[Window], Mapping[str, Any]],
        windows: Sequence[Window],
        sinks: Mapping[str, Sink],
    ) -> list[Any]:
        """Send each array that `job(window)` names to the sink of that name.

        Returns what the job gave under "summary", for each window. Other names are dropped.
        """
        task = partial(_paint_one, job, {name: sink.pack for name, sink in sinks.items()})
        summaries = []
        for index, (packed, summary) in enumerate(self.map(task, windows)):
            for name, sink in sinks.items():
                sink.write(windows[index], packed[name])
            summaries.append(summary)
            # What is kept of each tile splits the heap, and leaves holes too small to reuse.
            if not len(summaries) % _TILES_PER_TRIM:
                memory.give_back()
        return summaries

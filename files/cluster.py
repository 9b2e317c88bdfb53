"""A Dask cluster as the runner's executor."""

from __future__ import annotations

import asyncio
import sys
import time
from collections.abc import Coroutine
from concurrent.futures import CancelledError, Executor, Future
from contextlib import suppress
from importlib import import_module
from typing import Any, Callable

from .. import __version__
from ..core.errors import InputError
from ..core.tiles.runner import Progress, Runner

CONNECT_SECONDS, PATIENCE_SECONDS = 4, 60
_PACKAGE = __name__.split(".")[0]
_WAYS_OUT = "or name none, in the settings or in OROMETRY_SCHEDULER, to run on this computer"


class _Box:
    """Keeps Dask from looking inside a job or an item, and taking a tuple for a task."""

    def __init__(self, content: Any) -> None:
        self.content = content


def _keep(job: _Box) -> _Box:
    return job


def _run(job: _Box, arguments: _Box) -> Any:
    return job.content(*arguments.content)


class Cluster(Executor):
    """Connects, and checks that every worker can run our jobs."""

    def __init__(self, address: str, runner: Runner) -> None:
        try:
            from distributed import Client
        except ImportError as error:
            raise InputError(
                f"A Dask scheduler is set ({address}), but dask.distributed is not installed. "
                f"Install it in this Python, {_WAYS_OUT}."
            ) from error
        try:
            self._client = runner.stage(0, 0).call(
                lambda: Client(address, timeout=CONNECT_SECONDS, set_as_default=False)
            )
        except (OSError, ValueError, asyncio.TimeoutError) as error:
            raise InputError(
                f"The Dask scheduler at {address} cannot be reached: {error}. "
                f"Start it, correct the address, {_WAYS_OUT}."
            ) from error
        self._address = address
        try:
            self.slots = runner.stage(0, 0).call(lambda: self._check_workers(address))
        except BaseException as error:
            self.shutdown()
            if isinstance(error, (OSError, CancelledError)):
                raise self._lost() from error
            raise
        runner.info(f"Running on the Dask cluster at {address}, {self.slots} jobs at a time.")
        self._loop = self._client.loop.asyncio_loop
        self._waiting: set[Future[Any]] = set()
        #: When workers were last known of, and the question about them that is under way.
        self._staffed = time.monotonic()
        self._asked: Future[Any] | None = None
        self._job: tuple[Any, Any] = (None, None)

    def _check_workers(self, address: str) -> int:
        package = _PACKAGE

        # A local function travels by value, so it runs where the plugin is missing too.
        def version() -> str:
            import_module(f"{package}.files.rasters.dem")
            return sys.modules[package].__version__

        found = self._client.run(version, on_error="return")
        if not found:
            raise InputError(
                f"The Dask cluster at {address} has no workers. Start some, {_WAYS_OUT}."
            )
        for worker, theirs in found.items():
            if theirs != __version__:
                has = (
                    f"Orometry {theirs}"
                    if isinstance(theirs, str)
                    else f"no working Orometry ({theirs})"
                )
                raise InputError(
                    f"The worker {worker} has {has}, and this is version {__version__}. "
                    "Install the same version, with numpy, scipy and GDAL, on every worker."
                )
        return sum(self._client.nthreads().values())

    def _lost(self) -> InputError:
        return InputError(
            f"The Dask scheduler at {self._address} was lost during the run. Start it and run "
            f"again, {_WAYS_OUT}."
        )

    async def _result(self, task: Any) -> Any:
        from distributed import KilledWorker

        try:
            return await task
        except KilledWorker as error:
            raise InputError(
                f"Workers of the Dask cluster at {self._address} kept dying on one task, most "
                f"likely for lack of memory. Give each more, {_WAYS_OUT}."
            ) from error
        except BaseException as error:
            # Dask cancels every task when it loses its scheduler.
            if task.status == "error":
                raise
            raise self._lost() from error

    def _start(self, step: Coroutine[Any, Any, Any]) -> Future[Any]:
        return asyncio.run_coroutine_threadsafe(step, self._loop)

    async def _threads(self) -> Any:
        return await self._client.nthreads()

    def submit(self, fn: Callable[..., Any], /, *args: Any, **kwargs: Any) -> Future[Any]:
        try:
            # Sent once: as a task's result, and not scattered, the job survives a lost worker.
            if self._job[0] is not fn:
                self._job = fn, self._client.submit(_keep, _Box(fn), pure=False)
            task = self._client.submit(_run, self._job[1], _Box(args), pure=False)
        except Exception as error:
            if self._client.status == "running" and not isinstance(error, CancelledError):
                raise
            raise self._lost() from error
        if not self._waiting:
            self._staffed = time.monotonic()
        self._waiting.add(future := self._start(self._result(task)))
        future.add_done_callback(self._waiting.discard)
        return future

    def watch(self, progress: Progress | None, fraction: float) -> None:
        """Report progress, and end a wait that nobody is left to end."""
        if progress is not None:
            progress(fraction)
        if not self._waiting:
            return
        if self._client.status != "running":
            raise self._lost()
        now, asked = time.monotonic(), self._asked
        if asked is not None and asked.done():
            if not asked.cancelled() and not asked.exception() and asked.result():
                self._staffed = now
            self._asked = None
        elif asked is None and now > self._staffed + min(PATIENCE_SECONDS / 4, 5):
            self._asked = self._start(self._threads())
        if now > self._staffed + PATIENCE_SECONDS:
            raise InputError(
                f"For {PATIENCE_SECONDS} s the Dask cluster at {self._address} has had no workers, "
                f"or has not answered. Start it again, {_WAYS_OUT}."
            )

    def shutdown(self, wait: bool = True, *, cancel_futures: bool = False) -> None:
        # A scheduler that does not answer must not hold up a cancel.
        with suppress(Exception):
            self._client.close(timeout=1)

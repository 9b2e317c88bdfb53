"""A Dask cluster as the runner's executor."""

from __future__ import annotations

import asyncio
import sys
from concurrent.futures import Executor, Future
from importlib import import_module
from typing import Any, Callable

from .. import __version__
from ..core.errors import InputError
from ..core.tiles.runner import Runner

CONNECT_SECONDS = 4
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
        try:
            self.slots = runner.stage(0, 0).call(lambda: self._check_workers(address))
        except BaseException:
            self._client.close()
            raise
        runner.info(f"Running on the Dask cluster at {address}, {self.slots} jobs at a time.")
        self._executor = self._client.get_executor(pure=False)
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

    def submit(self, fn: Callable[..., Any], /, *args: Any, **kwargs: Any) -> Future[Any]:
        # The job is sent once. As a task's result, and not scattered, it survives a lost worker.
        if self._job[0] is not fn:
            self._job = fn, self._client.submit(_keep, _Box(fn), pure=False)
        return self._executor.submit(_run, self._job[1], _Box(args))

    def shutdown(self, wait: bool = True, *, cancel_futures: bool = False) -> None:
        self._executor.shutdown(wait=False)
        self._client.close()

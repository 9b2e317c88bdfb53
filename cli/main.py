"""Runs one algorithm, and ends with a status: 0 done, 1 refused, 2 bad usage, 130 cancelled."""

from __future__ import annotations

import json
import logging
import math
import os
import signal
import sys
import threading
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

from ..core import libraries
from ..core.errors import Cancelled
from ..files import Host
from ..files.runs import function_of
from .console import Console
from .parser import parse, spell


@contextmanager
def _interrupts() -> Iterator[list[int]]:
    """Note Ctrl-C for the run to find, since an exception could strike while it tidies up."""
    noted: list[int] = []

    def note(number: int, _frame: object) -> None:
        if noted:
            raise KeyboardInterrupt
        noted.append(number)

    mine = threading.current_thread() is threading.main_thread()
    earlier = {n: signal.signal(n, note) for n in (signal.SIGINT, signal.SIGTERM) if mine}
    try:
        yield noted
    finally:
        for number, handler in earlier.items():
            signal.signal(number, handler)


@contextmanager
def _unlogged() -> Iterator[None]:
    """Dask logs a traceback for each fault that a run then puts into words."""
    logging.disable()
    try:
        yield
    finally:
        logging.disable(logging.NOTSET)


def _text(results: dict[str, Any], as_json: bool) -> str:
    if as_json:
        known = {
            k: None if isinstance(v, float) and not math.isfinite(v) else v
            for k, v in results.items()
        }
        return json.dumps(known)
    shown = {k: f"{v:.10g}" if isinstance(v, float) else v for k, v in results.items()}
    return "\n".join(f"{name}: {'none' if v is None else v}" for name, v in shown.items())


def main(words: Sequence[str] | None = None) -> int:
    for stream in (sys.stdout, sys.stderr):
        # A pipe on Windows has a code page that lacks most of our signs.
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="backslashreplace")
    with _interrupts() as interrupted:
        given = parse(sys.argv[1:] if words is None else words)
        algorithm, as_json = given.pop("algorithm"), given.pop("json")
        console = Console(sys.stderr, algorithm, given.pop("quiet"))
        host = Host(given.pop("threads"), given.pop("scheduler"), console.info, console.warn, spell)

        def progress(fraction: float) -> None:
            if interrupted:
                raise Cancelled
            console.progress(fraction)

        try:
            with _unlogged():
                made = function_of(algorithm)(**given, progress=progress, host=host)
        except (Cancelled, KeyboardInterrupt):
            console.close("Cancelled. No output was written.")
            return 128 + next(iter(interrupted), signal.SIGINT)
        except Exception as error:  # noqa: BLE001
            fault = f"This is a fault in Orometry. Please report it, with the command: {error!r}"
            console.close(f"orometry {algorithm}: error: {libraries.explained(error) or fault}")
            return 1
    console.close()
    results = {k.upper(): v for k, v in vars(made).items() if v is not None or k not in given}
    try:
        print(_text(results, as_json), flush=True)
    except BrokenPipeError:
        # The reader has left, as `head` does. Python would complain again as it exits.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    return 0

"""The log, and on a terminal a progress bar under it."""

from __future__ import annotations

import shutil
import threading
import time
from typing import TextIO

_REDRAW_SECONDS = 0.1


class Console:
    def __init__(self, stream: TextIO, label: str, quiet: bool) -> None:
        self._stream, self._label, self._quiet = stream, label, quiet
        self._draws = stream.isatty() and not quiet
        self._bar, self._done, self._drawn = "", 0.0, -_REDRAW_SECONDS
        self._started = time.monotonic()
        #: Jobs may warn from their own threads.
        self._lock = threading.Lock()

    def _show(self, bar: str, line: str = "") -> None:
        # Spaces, since older Windows consoles know no escape codes.
        with self._lock:
            wipe = f"\r{' ' * len(self._bar)}\r" if self._bar and (line or not bar) else ""
            self._stream.write(wipe + line + (bar and f"\r{bar}"))
            self._stream.flush()
            self._bar = bar

    def progress(self, fraction: float) -> None:
        self._done, seconds = max(self._done, fraction), time.monotonic() - self._started
        if self._draws and (seconds >= self._drawn + _REDRAW_SECONDS or fraction == 1):
            self._drawn, columns = seconds, shutil.get_terminal_size().columns
            width = max(min(columns - len(self._label) - 16, 40), 5)
            filled = ("#" * int(width * self._done)).ljust(width, "-")
            self._show(f"{self._label} [{filled}] {self._done:4.0%} {seconds:3.0f}s"[: columns - 1])

    def info(self, message: str) -> None:
        if not self._quiet:
            self._show(self._bar, f"{message}\n")

    def warn(self, message: str) -> None:
        self._show(self._bar, f"warning: {message}\n")

    def close(self, message: str = "") -> None:
        self._show("", message and f"{message}\n")

"""Keeps coded tiles out of memory until the index that precedes them is known."""

from __future__ import annotations

import os
import zlib
from collections.abc import Sequence
from typing import IO

from ..tiles.runner import Runner
from . import container
from .container import Entry, Header


class Spool:
    def __init__(self, scratch: IO[bytes]) -> None:
        self._scratch = scratch

    def add(self, data: bytes) -> Entry:
        start = self._scratch.seek(0, os.SEEK_END)
        self._scratch.write(data)
        return Entry(start, len(data), zlib.crc32(data))

    def write(
        self, file: IO[bytes], header: Header, entries: Sequence[Entry], runner: Runner
    ) -> int:
        """Replace the contents of `file` by a header and some tiles. Returns its size."""
        file.seek(0)
        file.write(container.front(header, entries))
        for entry in entries:
            runner.tick(0.0)
            file.write(entry.read(self._scratch))
        file.truncate()
        file.flush()
        return file.tell()

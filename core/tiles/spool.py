"""A grid that can be read and rewritten by windows, on disk if it is large."""

from __future__ import annotations

import os
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import BinaryIO

import numpy as np
from numpy.typing import ArrayLike

from ..errors import InputError
from ..numerics.arrays import NDArray
from ..numerics.spacing import Spacing, SpacingLike
from .runner import checkpoint
from .sinks import Packer
from .source import Source, Summary
from .window import Window

#: The most cells that stay in memory when there is a file to use.
IN_MEMORY = 3000**2
#: Scattered cells are fetched together if they lie in one stretch of the file of so many cells.
_PAGE = 1 << 14


def as_given(window: Window, values: NDArray) -> NDArray:
    """The `pack` of a sink that does all its work in `write`."""
    return values


class GridSpool(Source):
    """A float64 source that is also a sink, for threads of this process. It starts all void.

    A grid of more than `in_memory` cells goes to a new file at `path`, which `close` deletes.
    """

    def __init__(
        self,
        shape: tuple[int, int],
        spacing: SpacingLike,
        path: str | os.PathLike[str] | None = None,
        *,
        in_memory: int = IN_MEMORY,
    ) -> None:
        self.shape, self.spacing = shape, Spacing.of(spacing, shape[0])
        self.dtype = np.dtype(np.float64)
        self.pack: Packer = as_given
        self._lock, self._closed = threading.Lock(), False
        self._path = None if path is None or self.whole.cells <= in_memory else Path(path)
        self._summary: Summary | None = None
        self._file: BinaryIO | None = None
        self._z = np.full(shape if self._path is None else (0, 0), np.nan)
        if self._path is not None:
            with self._access():
                self._file = self._path.open("x+b")

    def __enter__(self) -> GridSpool:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        """Free the memory or the file."""
        with self._lock:
            file, self._file, self._closed, self._z = self._file, None, True, np.empty((0, 0))
            if file is not None and self._path is not None:
                # On a full disk, closing fails to write what is no longer needed.
                with suppress(OSError):
                    file.close()
                self._path.unlink(missing_ok=True)

    @contextmanager
    def _access(self) -> Iterator[None]:
        with self._lock:
            if self._closed:
                raise ValueError("The spool is closed.")
            try:
                yield
            except OSError as error:
                raise InputError(
                    f"Cannot use the scratch file {self._path}: {error.strerror or error}. It "
                    f"needs {8e-6 * self.whole.cells:,.0f} MB. Make room, or choose another folder."
                ) from error

    # The file holds the bits of each height inverted. What was never written reads as zeros, and
    # so as NaN.
    def _load(self, file: BinaryIO, starts: range, count: int) -> NDArray[np.float64]:
        bits = np.zeros((len(starts), count), np.uint64)
        for start, line in zip(starts, bits):
            file.seek(8 * start)
            file.readinto(line.data)  # type: ignore[attr-defined]
        return np.invert(bits, out=bits).view(np.float64)

    def _store(self, file: BinaryIO, starts: range, values: NDArray) -> None:
        for start, line in zip(starts, ~np.ascontiguousarray(values, np.float64).view(np.uint64)):
            file.seek(8 * start)
            file.write(line.data)

    def _starts(self, window: Window) -> range:
        first = window.row * self.shape[1] + window.col
        return range(first, first + window.rows * self.shape[1], self.shape[1])

    def read_inside(self, window: Window) -> NDArray[np.floating]:
        with self._access():
            if self._file is None:
                return self._z[window.slices].copy()
            return self._load(self._file, self._starts(window), window.cols)

    def write(self, window: Window, packed: NDArray) -> None:
        if window.overlap(self.whole).cells != window.cells or packed.shape != window.shape:
            raise ValueError(f"{packed.shape} values at {window} do not fit a {self.shape} grid.")
        with self._access():
            self._summary = None
            if self._file is None:
                self._z[window.slices] = packed
            else:
                self._store(self._file, self._starts(window), packed)

    def _cells(self, row: ArrayLike, col: ArrayLike) -> NDArray[np.int64]:
        """Count cells along the rows. One outside the grid is a ValueError."""
        return np.asarray(np.ravel_multi_index((np.asarray(row), np.asarray(col)), self.shape))

    def _pages(
        self, file: BinaryIO, cells: NDArray
    ) -> Iterator[tuple[NDArray, range, NDArray, NDArray]]:
        """Yield which of the cells lie in a stretch, its start, its heights and their places."""
        order = np.argsort(cells, kind="stable")
        for own in np.split(order, np.flatnonzero(np.diff(cells[order] // _PAGE)) + 1):
            if own.size:
                checkpoint()
                first, last = int(cells[own[0]]), int(cells[own[-1]])
                start = range(first, first + 1)
                yield own, start, self._load(file, start, last + 1 - first), cells[own] - first

    def at(self, row: ArrayLike, col: ArrayLike) -> NDArray[np.float64]:
        """Return the heights of cells, given as arrays of integers."""
        cells = self._cells(row, col)
        with self._access():
            if self._file is None:
                return self._z.take(cells)
            found = np.empty(cells.size)
            for own, _, page, places in self._pages(self._file, cells.ravel()):
                found[own] = page[0, places]
            return found.reshape(cells.shape)

    def assign(self, row: ArrayLike, col: ArrayLike, values: ArrayLike) -> None:
        """Set the heights of cells. One that is named twice gets the later value."""
        cells = self._cells(row, col)
        heights = np.broadcast_to(np.asarray(values, np.float64), cells.shape).ravel()
        with self._access():
            self._summary = None
            if self._file is None:
                self._z.put(cells, heights)
                return
            for own, start, page, places in self._pages(self._file, cells.ravel()):
                page.put(places, heights[own])
                self._store(self._file, start, page)

    @property
    def summary(self) -> Summary:  # type: ignore[override]
        """Of the heights as they are now. After a change, this reads them all."""
        if self._summary is None:
            valid, low, high = 0, np.inf, -np.inf
            for window in self.windows():
                checkpoint()
                z = self.read(window)
                known = z[np.isfinite(z)]
                valid += known.size
                low, high = known.min(initial=low), known.max(initial=high)
            self._summary = Summary(valid, float(low), float(high)) if valid else Summary(0, 0, 0)
        return self._summary

"""Calling GDAL, whether or not someone has turned its exceptions on."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from typing import Any

from osgeo import gdal

from ..core.errors import InputError


@contextmanager
def collected() -> Iterator[list[str]]:
    """Keep GDAL quiet on this thread, and gather its failures, raised or not, in a list."""
    failures: list[str] = []

    def note(level: int, _number: int, message: str) -> None:
        if level >= gdal.CE_Failure:
            failures.append(message)

    gdal.PushErrorHandler(note)
    try:
        yield failures
    except RuntimeError as error:
        failures.append(str(error))
    finally:
        gdal.PopErrorHandler()


@contextmanager
def checked(problem: str) -> Iterator[None]:
    """Raise `problem`, with GDAL's own words, if any GDAL call in the block fails."""
    with collected() as failures:
        yield
    if failures:
        raise InputError(f"{problem} GDAL says: {failures[0]}")


@contextmanager
def configured(key: str, value: str) -> Iterator[None]:
    """Set a GDAL option for this thread alone."""
    before = gdal.GetThreadLocalConfigOption(key, None)
    gdal.SetThreadLocalConfigOption(key, value)
    try:
        yield
    finally:
        gdal.SetThreadLocalConfigOption(key, before)


def open_raster(path: str, options: Sequence[str] = ()) -> Any:
    """Open a dataset for reading."""
    dataset = None
    with collected() as failures:
        dataset = gdal.OpenEx(
            path, gdal.OF_RASTER | gdal.OF_VERBOSE_ERROR, open_options=list(options)
        )
    if dataset is None:
        raise InputError(
            f"{path} cannot be opened as a raster: it may be missing, truncated or damaged. "
            f"Check the path, or fetch the file again. GDAL says: {' '.join(failures[:1])}"
        )
    return dataset


def file_size(path: str) -> int:
    """Measure a file, in an archive too; 0 if it is not there."""
    with suppress(RuntimeError):
        status = gdal.VSIStatL(path)
        if status is not None:
            return status.size
    return 0


def file_start(path: str, count: int) -> bytes:
    """Read the first bytes of a file, in an archive too."""
    start = b""
    with collected():
        handle = gdal.VSIFOpenL(path, "rb")
        if handle is not None:
            start = bytes(gdal.VSIFReadL(1, count, handle) or b"")
            gdal.VSIFCloseL(handle)
    return start


def file_chunks(path: str, size: int = 1 << 22) -> Iterator[bytes]:
    """Read a text file, in an archive too, in pieces that end at a line's end where they can."""
    handle, rest = None, b""
    with collected():
        handle = gdal.VSIFOpenL(path, "rb")
    if handle is None:
        return
    try:
        while more := bytes(gdal.VSIFReadL(1, size, handle) or b""):
            text = rest + more
            end = text.rfind(b"\n") + 1 or text.rfind(b" ") + 1 or len(text)
            yield text[:end]
            rest = text[end:]
        yield rest
    finally:
        gdal.VSIFCloseL(handle)

"""Calling GDAL, whether or not someone has turned its exceptions on."""

from __future__ import annotations

import ctypes
import os
import traceback
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from functools import cache
from pathlib import PurePath
from typing import Any, Callable

from osgeo import _gdal, gdal

from ..core.errors import InputError
from ..core.tiles import memory


def decoded(text: str | bytes | None) -> str:
    """Mend a text from GDAL, which hands on Windows-1252 in a form that it will not take back."""
    raw = text if isinstance(text, bytes) else (text or "").encode("utf-8", "surrogateescape")
    try:
        return raw.decode("utf-8")
    except UnicodeDecodeError:
        return raw.decode("cp1252", "replace")


@contextmanager
def collected(*, listen: bool = True, warnings: list[str] | None = None) -> Iterator[list[str]]:
    """Keep GDAL quiet on this thread, and gather its failures, raised or not, in a list.

    The bindings fail the very call whose message is not UTF-8, even a warning's. So where results
    show success by themselves, and the text is a stranger's, do not `listen`.
    """
    failures: list[str] = []
    numbers = set()

    def note(level: int, number: int, message: str) -> None:
        if level >= gdal.CE_Failure:
            numbers.add(number)
            failures.append(message)
        elif level == gdal.CE_Warning and warnings is not None and len(warnings) < 100:
            warnings.append(message)

    gdal.PushErrorHandler(note if listen else "CPLQuietErrorHandler")
    try:
        yield failures
    except RuntimeError as error:
        numbers.add(gdal.GetLastErrorNo())
        failures.append(str(error))
        # A dataset that fails again as it closes must do so while GDAL is quiet.
        traceback.clear_frames(error.__traceback__)
    except (SystemError, UnicodeDecodeError):
        failures.append(decoded(gdal.GetLastErrorMsg()))
    finally:
        gdal.PopErrorHandler()
    if gdal.CPLE_OutOfMemory in numbers:
        raise MemoryError(failures[0])


@contextmanager
def checked(
    problem: str, *, listen: bool = True, warnings: list[str] | None = None
) -> Iterator[None]:
    """Raise `problem`, with GDAL's own words, if any GDAL call in the block fails."""
    memory.require_room()
    with collected(listen=listen, warnings=warnings) as failures:
        yield
    if failures:
        raise InputError(f"{problem} GDAL says: {failures[0]}")


def as_clause(message: str) -> str:
    """Fit one of GDAL's messages into a sentence of ours."""
    return f"GDAL says: {' '.join(message.split()).rstrip('.')}"


def release(error: BaseException | None) -> None:
    """Close the datasets that only an error's traceback keeps open: Windows moves no open file."""
    while error is not None:
        with collected():
            traceback.clear_frames(error.__traceback__)
        error = error.__context__


@cache
def _thread_options() -> tuple[Callable[[str], Any], Callable[[str, Any], object]]:
    """Return the getter and the setter of a thread's own options."""
    if hasattr(gdal, "SetThreadLocalConfigOption"):
        return gdal.GetThreadLocalConfigOption, gdal.SetThreadLocalConfigOption
    # GDAL 3.3 has them, but its bindings do not.
    major, minor = divmod(int(gdal.VersionInfo()) // 10_000, 100)
    try:
        library = ctypes.CDLL(f"gdal{major}{minor:02}" if os.name == "nt" else _gdal.__file__)
        get, put = library.CPLGetThreadLocalConfigOption, library.CPLSetThreadLocalConfigOption
    except (OSError, AttributeError):
        return lambda _: None, lambda _, __: None
    get.restype, put.restype = ctypes.c_char_p, None
    return (
        lambda key: decoded(get(key.encode(), None)) or None,
        lambda key, value: put(key.encode(), value and value.encode()),
    )


@contextmanager
def configured(key: str, value: str) -> Iterator[None]:
    """Set a GDAL option for this thread alone, where that can be done.

    So use it only for options without which the result is still right.
    """
    get, put = _thread_options()
    before = get(key)
    put(key, value)
    try:
        yield
    finally:
        put(key, before)


def driver_for(target: str, capability: str, preferred: Mapping[str, str]) -> str:
    """Name a driver that writes a file's extension: the `preferred` one, or the first; else ""."""
    extension = PurePath(target).suffix.lower().lstrip(".")
    if extension in preferred and gdal.GetDriverByName(preferred[extension]):
        return preferred[extension]
    for driver in map(gdal.GetDriver, range(gdal.GetDriverCount())):
        facts = driver.GetMetadata() or {}
        writes = capability in facts and ("DCAP_CREATE" in facts or "DCAP_CREATECOPY" in facts)
        if writes and extension in facts.get("DMD_EXTENSIONS", "").split():
            return driver.ShortName
    return ""


def open_raster(path: str, options: Sequence[str] = ()) -> Any:
    return open_dataset(path, gdal.OF_RASTER, options)


def _why_unopened(path: str, kind: int) -> str:
    other = gdal.OF_VECTOR if kind == gdal.OF_RASTER else gdal.OF_RASTER
    if not (os.path.exists(path) or file_size(path)):
        return "it is missing, or out of reach. Check the path"
    if os.path.isdir(path):
        return "it is a folder. Choose a file in it"
    if not os.access(path, os.R_OK) and os.path.exists(path):
        return "you may not read it. Check its permissions"
    if not file_size(path):
        return "it is empty. Copy or save it again"
    if file_start(path, 4) == b"\x89ORO":
        return "it is a .oro file. Make a raster of it with “Decompress DEM”"
    with collected(listen=False):
        dataset = gdal.OpenEx(path, other)
        if dataset is not None and other == gdal.OF_RASTER:
            return "it holds a raster. Choose a layer of features, or a table"
        if dataset is not None and dataset.GetLayerCount():
            return "it holds features. Make a DEM of them with “DEM from contours or points”"
    with collected(listen=False):
        if gdal.IdentifyDriver(path) is None:
            return "GDAL does not know its format, or its start is damaged. Choose or fetch another"
    return "it is truncated or damaged, or a file that belongs to it is missing. Fetch it again"


def open_dataset(path: str, kind: int, options: Sequence[str] = ()) -> Any:
    """Open a raster or a vector file for reading."""
    memory.require_room()
    with collected(listen=False) as failures:
        dataset = gdal.OpenEx(path, kind | gdal.OF_VERBOSE_ERROR, open_options=list(options))
        if dataset is None:
            raise RuntimeError(decoded(gdal.GetLastErrorMsg()))
    if failures:
        raise InputError(
            f"{path} cannot be opened as a {'raster' if kind == gdal.OF_RASTER else 'vector layer'}"
            f": {_why_unopened(path, kind)}. GDAL says: {failures[0]}"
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
        while True:
            with checked(f"{path} cannot be read to its end. Copy or download it again."):
                more = bytes(gdal.VSIFReadL(1, size, handle) or b"")
            if not more:
                break
            text = rest + more
            end = text.rfind(b"\n") + 1 or text.rfind(b" ") + 1 or len(text)
            yield text[:end]
            rest = text[end:]
        yield rest
    finally:
        gdal.VSIFCloseL(handle)

"""Under a cap on memory, makes a run end with an error where a library would not.

When an allocation fails, OpenBLAS tries again for ever or exits, GDAL and the dynamic loader
abort, and a new thread may never report that it has started. So a margin is kept free for them,
and what OpenBLAS will need is taken first. With no cap, the system kills a process instead, and
none of this runs. It loads no library.
"""

from __future__ import annotations

import ctypes
import mmap
import os
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import cache
from pathlib import Path

SHORTAGE = "The computer ran out of memory. Use a smaller area, larger cells or fewer threads."
_MARGIN = 40 << 20
#: OpenBLAS's largest buffer, of which each caller and each of its own threads needs one.
_BUFFER = 136 << 20
#: What a thread should find: a buffer, a stack, a heap, and room for a job.
_THREAD = 512 << 20
#: The bytes in use beyond which a process is large.
_LARGE = 800 << 20
_BLAS_THREADS = "OPENBLAS_NUM_THREADS"
#: The buffers that each copy of OpenBLAS is known to have.
_buffers: dict[str, int] = {}
_reserving = threading.Lock()


@cache
def _never_overcommits() -> bool:
    with suppress(OSError):
        return Path("/proc/sys/vm/overcommit_memory").read_text().strip() == "2"
    return False


def give_back() -> None:
    """If the process is large, return the memory that glibc keeps between blocks in use.

    To fetch it anew takes time, so a small process keeps it.
    """
    if sys.platform == "linux" and hasattr(library := ctypes.CDLL(None), "malloc_trim"):
        with suppress(OSError):
            pages = int(Path("/proc/self/statm").read_text().split()[1])
            if pages * mmap.PAGESIZE > _LARGE:
                library.malloc_trim(0)


def capped() -> bool:
    if sys.platform != "linux":
        return False
    import resource

    limits = (resource.getrlimit(kind)[0] for kind in (resource.RLIMIT_AS, resource.RLIMIT_DATA))
    return any(limit != resource.RLIM_INFINITY for limit in limits) or _never_overcommits()


def has_room(size: int = 0) -> bool:
    """Tell whether so many bytes can be had, with the margin left over."""
    if sys.platform != "linux" or not capped():
        return True
    try:
        mmap.mmap(-1, size + _MARGIN, mmap.MAP_PRIVATE).close()
    except (OSError, MemoryError):
        return False
    return True


def require_room(size: int = 0) -> None:
    if not has_room(size):
        raise MemoryError(SHORTAGE)


@contextmanager
def loading(module: str) -> Iterator[None]:
    """Import a library in this block. OpenBLAS starts no threads of its own if they may not fit."""
    tight = False
    if module not in sys.modules:
        require_room(_BUFFER)
        tight = _BLAS_THREADS not in os.environ and not has_room((os.cpu_count() or 1) * _THREAD)
    if tight:
        os.environ[_BLAS_THREADS] = "1"
    try:
        yield
    finally:
        if tight:
            os.environ.pop(_BLAS_THREADS, None)


def _reserve(path: str, count: int) -> None:
    """OpenBLAS keeps a buffer that is given back, for the next caller."""
    library, held = ctypes.CDLL(path), []
    if hasattr(library, "blas_memory_alloc"):
        library.blas_memory_alloc.restype = ctypes.c_void_p
        try:
            for index in range(count):
                require_room(_BUFFER * (index >= _buffers.get(path, 0)))
                held.append(ctypes.c_void_p(library.blas_memory_alloc(0)))
        finally:
            for buffer in held:
                library.blas_memory_free(buffer)
    _buffers[path] = count


def threads_that_fit(wanted: int) -> int:
    """Return how many threads may run jobs, perhaps 0. BLAS can then serve them and the caller."""
    if not capped():
        return wanted
    with _reserving, open("/proc/self/maps", errors="surrogateescape") as maps:
        paths = {line.split(None, 5)[-1].strip() for line in maps if "openblas" in line}
        paths = {path for path in paths if "openblas" in os.path.basename(path)}
        fitting = (count for count in range(wanted, 0, -1) if has_room(count * _THREAD))
        threads = next(fitting, 0)
        for path in filter(os.path.isfile, paths):
            if _buffers.get(path, 0) <= threads:
                _reserve(path, threads + 1)
    return threads

"""The hidden folders in which outputs are made, and the clearing of those that a killed run left.

A run locks a file in each of its folders, and the system frees the lock however the run ends.
"""

from __future__ import annotations

import os
import re
import shutil
import socket
import sys
import tempfile
import time
import uuid
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Callable

from ...core.errors import InputError

#: In a folder: what is to be published; the earlier files while they are moved aside; and those
#: files once they all are. HOME stands in for a folder that only GDAL can reach.
NEW, OLD, REPLACED, HOME = "new", "old", "replaced", "home"
_LOCK, _PROBE_BYTES = "lock", 4096
_NAME = re.compile(r"\.orometry-([0-9a-f]{12}|\w{8})")
#: A lock may not reach another computer. Its folders count as live until they are so old.
_FORSAKEN_SECONDS = 7 * 86_400
_TURN_SECONDS = 60


def _lock(descriptor: int) -> None:
    if sys.platform == "win32":
        import msvcrt

        msvcrt.locking(descriptor, msvcrt.LK_NBLCK, 1)
    else:
        import fcntl

        fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)


def _computer() -> bytes:
    return socket.gethostname().encode(errors="replace") + b"\n"


def _is_dead(folder: Path) -> bool:
    if (folder / _LOCK).exists():
        with open(folder / _LOCK, "r+b", buffering=0) as lock:
            # Empty if its run has only just begun or ended, or if the drive has no locks.
            if os.fstat(lock.fileno()).st_size:
                _lock(lock.fileno())
                if lock.read() == _computer():
                    return True
    changed = max(path.lstat().st_mtime for path in (folder, *folder.rglob("*")))
    return time.time() - changed > _FORSAKEN_SECONDS


def _settle(folder: Path) -> None:
    """After a commit that was cut short, put back the earlier files or bring in the new ones."""
    waiting = folder / (NEW if (folder / REPLACED).exists() else OLD)
    if (folder / HOME).exists() or not waiting.exists():
        return
    for path in list(waiting.iterdir()):
        if not os.path.lexists(folder.parent / path.name):
            os.replace(path, folder.parent / path.name)


def _empty(folder: Path) -> None:
    """Leave only the lock, so that a folder whose removal is cut short is still known for dead."""
    _settle(folder)
    # A job that outlives a cancel must find no path by which to add a file.
    with suppress(OSError):
        (folder / NEW).rename(folder / "dropped")
    for inner in filter(Path.is_dir, list(folder.iterdir())):
        shutil.rmtree(inner, ignore_errors=True)


def clear_dead(parent: Path) -> None:
    """Remove the folders of runs that were killed. One that is locked, or another's, stays."""
    for folder in list(parent.glob(".orometry-*")):
        with suppress(OSError):
            if _NAME.fullmatch(folder.name) and not folder.is_symlink() and _is_dead(folder):
                _empty(folder)
                shutil.rmtree(folder)


class Folder:
    """A hidden folder that takes its rights from `parent`, or a private, temporary one.

    On Windows, `mkdtemp` retries for ever in a folder that cannot be written, and what is moved
    out of its folder can be opened by the owner alone.
    """

    def __init__(self, parent: Path | None, name: str = "") -> None:
        mark = (uuid.uuid5(uuid.NAMESPACE_URL, name) if name else uuid.uuid4()).hex[:12]
        self.path = (parent or Path(tempfile.gettempdir())) / f".orometry-{mark}"
        with suppress(OSError):
            clear_dead(self.path.parent)
        self.path.mkdir(0o777 if parent else 0o700)
        # Cluster workers write here too, perhaps as other users. Some drives have no such modes.
        with suppress(OSError):
            self.path.chmod(parent.stat().st_mode & 0o2777 | 0o700 if parent else 0o700)
        try:
            (self.path / NEW).mkdir()
            self._lock = open(self.path / _LOCK, "wb", buffering=0)  # noqa: SIM115
        except OSError:
            shutil.rmtree(self.path, ignore_errors=True)
            raise
        with suppress(OSError):
            _lock(self._lock.fileno())
            self._lock.write(_computer())

    def require_room(self, output: str, written: Iterable[Path], *, failed: bool = False) -> None:
        """Several of GDAL's writers let a failed write pass. Then one more fails too.

        Where writing `failed`, the room that it took may be free again, so more is asked for.
        """
        try:
            for path in filter(Path.is_file, written):
                with path.open("ab", buffering=0) as file:
                    size = file.tell()
                    file.write(b"\0")
                    file.truncate(size)
            (self.path / "probe").write_bytes(os.urandom(_PROBE_BYTES * (64 if failed else 1)))
            (self.path / "probe").unlink()
        except OSError as error:
            raise InputError(
                f"Cannot write {output}: {error.strerror}. Check the free disk space."
            ) from error

    def remove(self) -> None:
        """An earlier output that cannot be put back keeps the folder, for a later run to try."""
        with suppress(OSError):
            with self._lock:
                _empty(self.path)
                # Or another run could clear it, and put its own there for us to remove.
                self._lock.truncate(0)
            shutil.rmtree(self.path, ignore_errors=True)


@contextmanager
def turn_at(path: Path, tick: Callable[[], object]) -> Iterator[None]:
    """Wait until no other run is publishing at a path, or for so long that none can be."""
    folder, until = None, time.monotonic() + _TURN_SECONDS
    while folder is None and time.monotonic() < until:
        try:
            folder = Folder(path.parent, path.name.casefold())
        except (FileExistsError, PermissionError):
            tick()
            time.sleep(0.05)
    try:
        yield
    finally:
        if folder is not None:
            folder.remove()

"""Outputs that appear whole or not at all."""

from __future__ import annotations

import os
import shutil
import sys
import tempfile
import uuid
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path

from osgeo import gdal

from ..core.errors import InputError
from .gdal_calls import checked, release

#: What programs keep beside a file. Left over from an earlier output, it would describe that one.
_SIDECARS = (".aux.xml", ".ovr", ".msk", "-wal", "-shm")
_SIBLINGS = {".shp": (".qix", ".sbn", ".sbx", ".prj"), ".asc": (".prj",), ".bil": (".stx", ".prj")}


def _same(first: str | Path, second: str | Path) -> bool:
    """Tell whether two paths are one file, which need not exist yet."""
    paths = [os.path.realpath(path) for path in (first, second)]
    try:
        one, other = map(os.stat, paths)
    except OSError:
        # Windows and macOS take names in either case for the same.
        fold = str.casefold if sys.platform == "darwin" else os.path.normcase
        return fold(paths[0]) == fold(paths[1])
    if paths[0] == paths[1]:
        return True
    # Some network and cloud drives give all files one inode, usually 0.
    facts = "st_dev", "st_ino", "st_size", "st_mtime_ns"
    if any(getattr(one, fact) != getattr(other, fact) for fact in facts):
        return False
    return bool(one.st_ino) or paths[0].casefold() == paths[1].casefold()


def _new_folder(parent: Path | None) -> Path:
    """Make a hidden folder that takes its rights from `parent`, or a private, temporary one.

    On Windows, `mkdtemp` retries for ever in a folder that cannot be written, and what is moved
    out of its folder can be opened by the owner alone.
    """
    if parent is None:
        folder = Path(tempfile.gettempdir(), f"orometry-{uuid.uuid4().hex[:12]}")
        folder.mkdir(0o700)
        return folder
    folder = parent / f".orometry-{uuid.uuid4().hex[:12]}"
    folder.mkdir()
    # Cluster workers write here too, perhaps as other users. Some drives have no such modes.
    with suppress(OSError):
        folder.chmod(parent.stat().st_mode & 0o2777 | 0o700)
    return folder


class Staging:
    """Holds a run's files in hidden folders beside their targets, until `commit` renames them.

    Leaving the `with` block removes whatever was not committed.
    """

    def __init__(self) -> None:
        self._inputs: list[str] = []
        self._folders: dict[str, Path] = {}
        self._scratch: Path | None = None

    def __enter__(self) -> Staging:
        return self

    def __exit__(self, _kind: object, error: BaseException | None, _trace: object) -> None:
        release(error)
        for folder in (*self._folders.values(), self._scratch):
            if folder is not None:
                # A job that outlives a cancel must find no path by which to add a file.
                with suppress(OSError):
                    (folder / "new").rename(folder / "dropped")
                shutil.rmtree(folder, ignore_errors=True)

    def protect(self, files: Iterable[str]) -> None:
        """Name input files, which no output may replace."""
        self._inputs.extend(files)
        for target in self._folders:
            self._refuse_input(target)

    def _refuse_input(self, target: str | Path) -> None:
        if any(_same(target, path) for path in self._inputs):
            raise InputError(
                f"The output {target} is the same file as an input, which it would overwrite. "
                "Choose another path."
            )

    def scratch(self, name: str) -> str:
        """Return a path for a working file that is removed when the run ends."""
        if self._scratch is None:
            self._scratch = _new_folder(None)
        return str(self._scratch / name)

    def stage(self, target: str) -> str:
        """Return the path to write in place of `target`. Files made beside it come along."""
        self._refuse_input(target)
        if any(_same(target, other) for other in self._folders):
            raise InputError(f"Two outputs have the path {target}. Give each its own.")
        if os.path.isdir(target):
            raise InputError(f"The output {target} is a folder. Give a file name.")
        parent = None if target.startswith("/vsi") else Path(os.path.realpath(target)).parent
        try:
            folder = _new_folder(parent)
        except OSError as error:
            raise InputError(
                f"Cannot write in the folder {parent}: {error.strerror}. "
                "Create it, or choose another."
            ) from error
        self._folders[target] = folder
        (folder / "new").mkdir()
        return str(folder / "new" / Path(os.path.realpath(target)).name)

    def commit(self) -> None:
        """Put every staged file in its place. If one cannot be, undo the others."""
        moves: list[tuple[Path, Path]] = []
        for target, folder in self._folders.items():
            if target.startswith("/vsi"):
                _copy_to_virtual(folder / "new", target)
            else:
                moves += self._plan(Path(os.path.realpath(target)), folder)
        for done, (origin, place) in enumerate(moves):
            try:
                os.replace(origin, place)
            except OSError as error:
                for back, moved in reversed(moves[:done]):
                    os.replace(moved, back)
                raise InputError(
                    f"Cannot replace {origin.name}: {error.strerror}. If it is open in QGIS or "
                    "another program, close it or choose another path."
                ) from error

    def _plan(self, target: Path, folder: Path) -> list[tuple[Path, Path]]:
        made = {path: target.with_name(path.name) for path in (folder / "new").iterdir()}
        for path, place in list(made.items()):
            if place != target and any(_same(place, given) for given in self._inputs):
                # dem.asc made from dem.bil shares dem.prj with it.
                if place.is_file() and place.read_bytes() == path.read_bytes():
                    del made[path]
                else:
                    self._refuse_input(place)
        stale = [target.with_name(target.name + end) for end in _SIDECARS]
        if target.exists():
            stale += [target.with_suffix(end) for end in _SIBLINGS.get(target.suffix.lower(), ())]
        stale = [path for path in stale if not any(_same(path, given) for given in self._inputs)]
        earlier = {path for path in (*made.values(), *stale) if made and path.exists()}
        (folder / "old").mkdir()
        return [*((path, folder / "old" / path.name) for path in earlier), *made.items()]


def _copy_to_virtual(folder: Path, target: str) -> None:
    for path in filter(Path.is_file, folder.rglob("*")):
        place = f"{target.rsplit('/', 1)[0]}/{path.relative_to(folder).as_posix()}"
        problem = f"Cannot write {place}. Choose another path."
        with checked(problem), path.open("rb") as staged:
            handle = gdal.VSIFOpenL(place, "wb")
            if handle is None:
                raise InputError(problem)
            while chunk := staged.read(1 << 24):
                gdal.VSIFWriteL(chunk, 1, len(chunk), handle)
            gdal.VSIFCloseL(handle)

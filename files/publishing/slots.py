"""An output's place in the staging, and the file that holds one output or several."""

from __future__ import annotations

import os
import shutil
from dataclasses import dataclass, field
from pathlib import Path
from typing import Callable

from ...core.errors import InputError
from .. import qml
from ..protocols import Target
from . import packages, virtual
from .folders import HOME, NEW, Folder
from .targets import DATABASES, GEOPACKAGE, SQLITE

_MOST_WARNINGS = 5


class StagedFile:
    """One file on its way to `place`. A virtual file's place is a stand-in, in the folder."""

    def __init__(self, given: str) -> None:
        self.given, self.slots = given, list[Slot]()
        if os.path.isdir(given) and not given.lower().endswith(".gdb"):
            raise InputError(f"The output {given} is a folder. Give a file name.")
        self.virtual, self.place = virtual.is_virtual(given), Path(os.path.realpath(given))
        if os.path.exists(given) and not (os.path.isfile(given) or os.path.isdir(given)):
            raise InputError(f"The output {given} is a device or a pipe. Give a file name.")
        try:
            self.folder = Folder(None if self.virtual else self.place.parent)
        except OSError as error:
            raise InputError(
                f"Cannot write in the folder {self.place.parent}: {error.strerror}. "
                "Create it, make room in it, or choose another."
            ) from error
        self.path = self.folder.path / NEW / self.place.name
        #: The kinds of the layers that are there already, by their names in lower case.
        self.earlier: dict[str, str] = {}
        self._copied: list[tuple[int, int]] | None = None
        #: The files of its last trial.
        self.tried: list[Path] = []
        #: By its name, the style of a raster that was alone in the file until now.
        self.adopted: dict[str, str] = {}
        #: The replaced layers for which a user had saved a default style.
        self.demoted: list[str] = []

    @property
    def has_layers(self) -> bool:
        return self.place.suffix.lower() in DATABASES

    @property
    def merges(self) -> bool:
        """Whether its layers go into a GeoPackage that is there."""
        return self.place.suffix.lower() == GEOPACKAGE and packages.CONTENTS in self.earlier

    def look(self, tick: Callable[[], object]) -> None:
        """See what is there."""
        if self.virtual:
            self.place = self.folder.path / HOME / self.place.name
            self.place.parent.mkdir()
            if self.has_layers:
                virtual.fetch(self.given, self.place)
        self.earlier = packages.layers_in(self.place, tick) if self.has_layers else {}

    def _stamp(self) -> list[tuple[int, int]]:
        files = filter(Path.exists, (self.place, Path(f"{self.place}-wal")))
        return [(each.st_size, each.st_mtime_ns) for each in map(Path.stat, files) if each.st_size]

    def seed(self, tick: Callable[[], object]) -> None:
        """Call this before writing a table. A plain SQLite file is changed in a copy."""
        if self.place.suffix.lower() in SQLITE and not self.path.exists():
            self._copied = self._stamp()
            if packages.layers_in(self.place, tick):
                packages.copy_database(self.place, self.path)

    def look_again(self, tick: Callable[[], object]) -> None:
        """Another run may have made the file meanwhile, or changed it."""
        if self._copied not in (None, self._stamp()):
            raise InputError(
                f"{self.given} was changed while the output was written, and that change would be "
                "lost. Run again, or use a GeoPackage."
            )
        self.earlier = packages.layers_in(self.place, tick)

    def others(self, kind: str) -> int:
        """Count the layers of a kind that are there, and stay."""
        ours = {slot.layer.lower() for slot in self.slots}
        return sum(each == kind and name not in ours for name, each in self.earlier.items())

    def count(self, kind: str) -> int:
        return self.others(kind) + sum(slot.kind == kind for slot in self.slots)

    @property
    def styles(self) -> dict[str, str]:
        """The .qml that its database is to hold for each layer, by name; "" for none.

        A lone raster has only a sidecar: with a table beside it, it would open as that table.
        """
        if not (self.count("table") or self.count("raster") > 1 or "layer_styles" in self.earlier):
            return {}
        parts = self.adopted | {slot.layer: slot.style for slot in self.slots}
        return {layer: part and qml.document(part) for layer, part in parts.items()}

    def require_room(self, folder: Path, *, failed: bool = False) -> None:
        self.folder.require_room(self.given, folder.iterdir(), failed=failed)


@dataclass(eq=False)
class Slot:
    """Write at `path`: files made beside it come along. If it exists, add `layer` to it."""

    file: StagedFile
    target: Target
    #: "raster", "table" or "file".
    kind: str
    layer: str
    #: Checks the files of a trial against what lies beside the target.
    rehearse: Callable[[Path], object] = field(repr=False)
    #: What `qml.symbology` made for it, as text; "" for none.
    style: str = ""

    @property
    def path(self) -> str:
        return str(self.file.path)

    def workspace(self, name: str) -> Path:
        """Return an empty folder on the target's drive."""
        folder = self.file.folder.path / f"{name}{self.file.slots.index(self)}"
        shutil.rmtree(folder, ignore_errors=True)
        folder.mkdir()
        return folder

    def keep_name(self, path: str) -> None:
        """Some formats write their extension in lower case, whatever was asked for."""
        lower = Path(path).with_suffix(Path(path).suffix.lower())
        if lower.exists() and not os.path.exists(path):
            lower.rename(path)

    def in_own_words(self, message: str) -> str:
        """Drop the hidden folders from a message of GDAL's."""
        start = message.find(str(self.file.folder.path))
        end = message.find(os.sep + self.file.path.stem, start + len(str(self.file.folder.path)))
        return message[:start] + message[end + 1 :] if 0 <= start < end else message

    def pass_on(self, said: list[str], warn: Callable[[str], object]) -> None:
        """Warn of the first few things that GDAL warned of."""
        for message in list(dict.fromkeys(map(self.in_own_words, said)))[:_MOST_WARNINGS]:
            warn(f"GDAL warns, of {self.file.place.name}: {message.strip()}")

    def tell_of_others(self, warn: Callable[[str], object]) -> None:
        """Warn where the file's bare path does not open what its user would expect."""
        path, earlier = self.target.path, self.file.earlier
        rasters = [name for name, kind in earlier.items() if kind == "raster"]
        if not self.target.layer and self.file.others(self.kind):
            warn(f"{path} keeps its other layers. The new one is {self.layer}.")
        if self.kind == "raster" and len(rasters) == 1 < self.file.count("raster"):
            warn(f"{path} now has several rasters. Its first opens as GPKG:{path}:{rasters[0]}.")

    @property
    def address(self) -> str:
        """What opens the output: the path, and its layer where the path alone would not do."""
        path, file = self.target.path, self.file
        if not file.has_layers or self.kind == "file":
            return path
        several = file.count(self.kind) > 1
        if self.kind == "raster":
            return f"GPKG:{path}:{self.layer}" if several else path
        return f"{path}|layername={self.layer}" if several or self.target.layer else path

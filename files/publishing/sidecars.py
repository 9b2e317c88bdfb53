"""The .qml beside an output, from which QGIS styles it on opening.

QGIS gives `site.qml` to every `site.*`, so that file may be another dataset's.
"""

from __future__ import annotations

import os
import re
import shutil
from collections.abc import Sequence
from contextlib import suppress
from copy import copy
from itertools import count
from pathlib import Path
from typing import Callable
from urllib.parse import quote

from ...core.tiles.runner import Runner
from .. import qml
from .companions import Surroundings
from .slots import Slot, StagedFile

#: By the kind of layer, the file that a part of the style is for, and that part.
Parts = dict[str, tuple[str, str]]
#: The kind of a layer, and its file.
Taker = tuple[str, Path]
#: QGIS drops this note when a user saves the style.
_NOTE = '<orometry kind="{}" file="{}"/>'
_PART = re.compile(_NOTE.format("(raster|table)", '([^"]*)') + "(.*)")
_LARGEST = 1 << 20


def _name(place: Path) -> str:
    return quote(os.fsencode(place.name))


def _document(parts: Parts) -> str:
    noted = (_NOTE.format(kind, name) + part for kind, (name, part) in sorted(parts.items()))
    return qml.document(*noted)


def _read(path: Path) -> Parts | None:
    """Return None for what a user has saved."""
    if not os.path.lexists(path):
        return {}
    if not (path.is_file() and os.access(path, os.R_OK)):
        return None
    with path.open(encoding="utf-8", errors="replace") as file:
        text = file.read(_LARGEST)
    parts = {kind: (name, part) for kind, name, part in _PART.findall(text)}
    return parts if text == _document(parts) else None


class Sidecar:
    """The style of the staged files that share a stem. It can serve one raster and one table."""

    def __init__(
        self, files: Sequence[StagedFile], inputs: Sequence[Taker], tick: Callable[[], object]
    ) -> None:
        self._files, places = files, [file.place for file in files]
        self._place = places[0].with_suffix(".qml")
        # No dataset takes a style of such a name.
        spares = (Path(f"{self._place}.earlier{number or ''}") for number in count())
        self._spare = next(path for path in spares if not os.path.lexists(path))
        #: Each layer that would get the style, besides the outputs. Its kind may be "other".
        self._takers = Surroundings(places[0], places).layers(tick)
        self._takers += [
            (kind, path)
            for kind, path in inputs
            if path.with_suffix(".qml") == self._place and path not in places
        ]
        for file in files:
            self._takers += [(k, file.place) for k in ("raster", "table") if file.others(k)]
        self._before = _read(self._place)
        self._parts = copy(self._before)
        self._told: list[tuple[bool, str]] = []
        for file in files:
            self._hand_over(file)
        slots = [slot for file in files for slot in file.slots if slot.style]
        for slot in sorted(slots, key=lambda each: each.kind):
            # A table's style is in its database. A raster's is too, but QGIS 3.22 won't look there.
            if slot.kind == "raster" or not slot.file.has_layers:
                self._add(slot)

    def _hand_over(self, file: StagedFile) -> None:
        """Let a lone raster's style into its GeoPackage, which is about to hold more."""
        owner, part = (self._parts or {}).get("raster", ("", ""))
        if (
            owner == _name(file.place)
            and file.others("raster")
            and "layer_styles" not in file.earlier
        ):
            file.adopted = {name: part for name, kind in file.earlier.items() if kind == "raster"}

    def _add(self, slot: Slot) -> None:
        file, own = slot.file, _name(slot.file.place)
        if self._parts is None:
            if self._takers or not (file.place.exists() and self._place.is_file()):
                self._refuse(slot, self._takers[0][1] if self._takers else None)
                return
            self._parts = {}
            kept = f"The style that was saved for the earlier {file.place.name} is now in"
            self._told.append((False, f"{kept} {self._spare.name}."))
        owner, part = self._parts.get(slot.kind, ("", ""))
        # Features ignore a raster's style, but a raster would lose its contrast to theirs.
        spoils = {slot.kind} if "raster" in self._parts else {slot.kind, "raster"}
        rival = next((path for kind, path in self._takers if kind in spoils), None)
        if file.count(slot.kind) > 1:
            if owner == own:
                del self._parts[slot.kind]
        elif owner == own or rival is None:
            self._parts[slot.kind] = own, slot.style
            self._takers.append((slot.kind, file.place))
            if rival and part != slot.style:
                self._told.append(
                    (True, f"{self._place.name} is new, and also styles {rival.name}.")
                )
        elif part != slot.style:
            self._refuse(slot, rival)

    def _refuse(self, slot: Slot, rival: Path | None) -> None:
        misstyled = self._parts is None or slot.kind in self._parts
        if misstyled or not slot.file.has_layers:
            whose = f"also styles {rival.name}" if rival else "was saved for another dataset"
            message = (
                f"{slot.file.place.name} may not reopen in its own style, because "
                f"{self._place.name} {whose}. To keep the style, give the output another name."
            )
            self._told.append((misstyled, message))

    def stage(self) -> tuple[StagedFile, list[Path], list[Path]]:
        """Write what has changed. Returns beside which file, what moves in, and what must go."""
        file, made = self._files[0], []
        if self._parts is None or self._parts == self._before:
            return file, [], []
        if self._parts:
            made.append(file.path.with_name(self._place.name))
            made[0].write_text(_document(self._parts), "utf-8")
        if self._before is None:
            made.append(shutil.copyfile(self._place, file.path.with_name(self._spare.name)))
        return file, made, [self._place] * os.path.lexists(self._place)

    def tell(self, runner: Runner) -> None:
        """Warn where an output will get a style that is not its own."""
        for misstyled, message in self._told:
            (runner.warn if misstyled else runner.info)(message)


def sidecars(
    files: Sequence[StagedFile], inputs: Sequence[Taker], tick: Callable[[], object]
) -> list[Sidecar]:
    """Group the styled files. QGIS looks for no style beside a virtual one."""
    groups: dict[Path, list[StagedFile]] = {}
    for file in files:
        if not file.virtual and any(slot.style for slot in file.slots):
            groups.setdefault(file.place.with_suffix(".qml"), []).append(file)
    outputs = {file.place for file in files}
    return [Sidecar(group, inputs, tick) for place, group in groups.items() if place not in outputs]


def drop_table_style(path: Path) -> None:
    """Take away the style that we gave to a file of features, if that can be done."""
    place = path.with_suffix(".qml")
    with suppress(OSError):
        parts = _read(place) or {}
        if parts.pop("table", ("", ""))[0] != _name(path):
            return
        if parts:
            place.write_text(_document(parts), "utf-8")
        else:
            place.unlink()

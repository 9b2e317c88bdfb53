"""The one step through which all of a run's outputs appear, whole or not at all."""

from __future__ import annotations

import os
from collections.abc import Iterable
from contextlib import ExitStack, closing
from functools import partial
from pathlib import Path
from typing import Callable

from ...core.errors import InputError
from ...core.tiles.runner import Runner
from ..gdal_calls import file_size, release
from ..protocols import Target
from . import packages, virtual
from .companions import Surroundings, alike
from .folders import NEW, OLD, REPLACED, Folder, turn_at
from .inputs import Read, behind, file_of, is_part, same_file
from .sidecars import Sidecar, Taker, sidecars
from .slots import Slot, StagedFile
from .targets import GEOPACKAGE

Move = tuple[Path, Path]


class Staging:
    """Holds a run's files in hidden folders beside their targets, until `commit`.

    Leaving the `with` block removes whatever was not committed.
    """

    def __init__(self, runner: Runner | None = None) -> None:
        self._tick = partial((runner or Runner()).tick, 0.0)
        self._files: list[StagedFile] = []
        self._sources: list[Read] = []
        self._reads: list[Read] = []
        self._inputs: list[Taker] = []
        self._scratch: Folder | None = None
        self._last: list[Callable[[], object]] = []

    def __enter__(self) -> Staging:
        return self

    def __exit__(self, _kind: object, error: BaseException | None, _trace: object) -> None:
        release(error)
        for folder in filter(None, (*(file.folder for file in self._files), self._scratch)):
            folder.remove()
        for file in self._files:
            file.slots.clear()
        self._last.clear()

    def scratch(self, name: str) -> str:
        """Return a path for a working file that is removed when the run ends."""
        self._scratch = self._scratch or Folder(None)
        return str(self._scratch.path / NEW / name)

    def stage(self, target: Target, kind: str = "file", role: str = "") -> Slot:
        """Make room for an output. A layer with no name takes the file's, or adds its `role`."""
        file = next((each for each in self._files if same_file(each.given, target.path)), None)
        if file is None:
            self._files.append(file := StagedFile(target.path))
            file.look(self._tick)
            Surroundings(file.place, []).require_unowned()
        if kind == "file" and file.earlier:
            raise InputError(f"The output {target.path} is a database. Choose another path.")
        kinds = {kind, *(slot.kind for slot in file.slots)}
        shared = {"table", "raster"} if file.place.suffix.lower() == GEOPACKAGE else {"table"}
        ours = {slot.layer.lower() for slot in file.slots}

        def is_free(name: str) -> bool:
            return name.lower() not in ours and file.earlier.get(name.lower(), kind) == kind

        stem = packages.layer_name(file.place.stem) if file.has_layers else file.place.stem
        layer = target.layer or (stem if is_free(stem) else f"{stem}_{role.lower()}")
        if file.slots and not (file.has_layers and kinds <= shared and layer.lower() not in ours):
            raise InputError(
                f"Two outputs have the path {target.path}. Give each its own, or its own layer of "
                "a GeoPackage."
            )
        if not is_free(layer):
            raise InputError(
                f"{target.path} already has something named {layer} that is no {kind}, and would "
                "lose it. Give the layer another name."
            )
        file.slots.append(Slot(file, target, kind, layer, partial(self._rehearse, file)))
        self._guard(file)
        return file.slots[-1]

    def protect(self, source: str, kind: str = "file", layer: str = "") -> None:
        """Name an input as GDAL does. No output may replace it, nor anything that it reads."""
        self._sources.append(Read(source, kind, layer))
        if kind != "file" and os.path.isfile(path := file_of(source)[0]):
            self._inputs.append((kind, Path(os.path.realpath(path))))
        for file in self._files:
            self._guard(file)

    def _readers(self, path: str | Path) -> list[Read]:
        """Find the inputs at or under a path. A mosaic is only gone through if that is there."""
        if not (os.path.exists(path) or (virtual.is_virtual(str(path)) and file_size(str(path)))):
            return []
        while self._sources:
            self._reads += behind(self._sources.pop())
        inside = os.path.join(os.path.realpath(path), "")
        found = [
            read
            for read in self._reads
            if same_file(path, read.path) or os.path.realpath(read.path).startswith(inside)
        ]
        return found or [Read(str(path), "file") for read in self._reads if is_part(path, read)]

    def require_unread(self, path: str, layer: str) -> None:
        """Refuse a table that someone else will write, if it may be an input."""
        for read in self._readers(path):
            if not (layer and read.layer) or layer.lower() == read.layer.lower():
                raise _overwrites(path)

    def _guard(self, file: StagedFile) -> None:
        for read in self._readers(file.given):
            for slot in file.slots:
                named = slot.target.layer and read.layer
                apart = named and slot.layer.lower() != read.layer.lower()
                if not read.layer and slot.target.layer and file.earlier:
                    apart = slot.layer.lower() not in file.earlier
                if not (file.has_layers and "file" not in (read.kind, slot.kind)):
                    raise _overwrites(file.given)
                if read.kind == slot.kind and not apart:
                    raise _overwrites(file.given, ", or give the output a layer name of its own")

    def _plan(self, file: StagedFile, folder: Path) -> tuple[list[Path], list[Path]]:
        """Return the files of `folder` to move in, and the earlier ones that must go."""
        made = sorted(folder.iterdir())
        if file.count("raster") > 1:
            # GDAL takes a package's .aux.xml to describe each of its rasters.
            made = [path for path in made if not path.name.endswith(".aux.xml")]
        if file.merges:
            replaces = any(file.earlier.get(slot.layer.lower()) == "raster" for slot in file.slots)
            stale = (Path(f"{file.place}{end}") for end in (".aux.xml", ".ovr") if replaces)
            return [p for p in made if p.name != file.path.name], [*filter(Path.exists, stale)]
        others = [each.place for each in self._files if each is not file]
        wanted, going = Surroundings(file.place, others).plan(made)
        for path in (path for path in going if path != file.place and self._readers(path)):
            going, new = [other for other in going if other != path], folder / path.name
            if new in wanted and not alike(path, new):
                raise _overwrites(path)
            wanted = [other for other in wanted if other != new]
        return wanted, going

    def _rehearse(self, file: StagedFile, folder: Path) -> None:
        """Refuse now what `commit` would refuse, given the files of a trial."""
        file.tried = self._plan(file, folder)[0]
        _by_place((each, each.tried) for each in self._files)

    def last(self, step: Callable[[], object]) -> None:
        """Have `commit` end with a step that cannot be undone. If it fails, the files go back."""
        self._last.append(step)

    def _moves(self, styles: Iterable[Sidecar]) -> list[Move]:
        plans = {
            file: self._plan(file, file.path.parent) if file.path.exists() else ([], [])
            for file in self._files
        }
        for file, wanted, going in map(Sidecar.stage, styles):
            plans[file] = plans[file][0] + wanted, plans[file][1] + going
        coming = _by_place((file, wanted) for file, (wanted, _) in plans.items())
        aside: dict[Path, Path] = {}
        for file, (_, going) in plans.items():
            (file.folder.path / OLD).mkdir()
            aside |= {path: file.folder.path / OLD / path.name for path in going}
            # What stays behind must not be taken for a part of a commit that was cut short.
            for path in set(file.path.parent.iterdir()) - {*coming.values(), file.path}:
                path.unlink()
        turns = [(file.folder.path / OLD, file.folder.path / REPLACED) for file in self._files]
        return [*aside.items(), *turns, *((origin, place) for place, origin in coming.items())]

    def commit(self, runner: Runner | None = None) -> None:
        """Put every output in its place. If one cannot be, undo the others."""
        runner = runner or Runner()
        self._tick = partial(runner.tick, 1.0)
        with ExitStack() as turns:
            for file in sorted(self._files, key=lambda each: each.place):
                if file.has_layers:
                    turns.enter_context(turn_at(file.place, self._tick))
                    file.look_again(self._tick)
                if file.has_layers and not file.merges and file.path.exists():
                    file.demoted = packages.add_styles(file.path, file.styles, file.given)
                file.require_room(file.path.parent)
            styles = sidecars(self._files, self._inputs, self._tick)
            self._publish(self._moves(styles))
        for style in styles:
            style.tell(runner)
        for file in self._files:
            for layer in file.demoted:
                runner.info(
                    f"{layer} has a new default style. The one that was saved for the earlier "
                    f"layer is still in {file.place.name}, under its own name."
                )

    def _publish(self, moves: list[Move]) -> None:
        with ExitStack() as opened, ExitStack() as undoing:
            steps: list[Callable[[], object]] = []
            for file in self._files:
                if file.merges and file.path.exists():
                    merge = opened.enter_context(closing(packages.Merge(file.place, file.path)))
                    file.demoted = merge.prepare(file.styles, self._tick)
                    steps.append(merge.commit)
                if file.virtual:
                    steps.append(partial(virtual.send, file.place.parent, file.given))
            self._tick()
            for origin, place in moves:
                try:
                    os.replace(origin, place)
                except OSError as error:
                    raise InputError(
                        f"Cannot replace {origin.name}: {error.strerror}. If it is open in QGIS or "
                        "another program, close it or choose another path."
                    ) from error
                undoing.callback(os.replace, place, origin)
            for step in (*steps, *self._last):
                step()
            undoing.pop_all()


def _by_place(made: Iterable[tuple[StagedFile, list[Path]]]) -> dict[Path, Path]:
    """Choose one file for each place, where outputs share a companion."""
    chosen: dict[Path, Path] = {}
    # Of two like .prj files, a table's is in the dialect that fewer programs read.
    for file, paths in sorted(made, key=lambda each: each[0].place.suffix.lower() == ".csv"):
        for path in filter(Path.exists, paths):
            first = chosen.setdefault(file.place.with_name(path.name), path)
            if first != path and not alike(first, path):
                raise InputError(f"Two outputs need the file {path.name}. Give them other names.")
    return chosen


def _overwrites(path: str | Path, other_mend: str = "") -> InputError:
    return InputError(
        f"The output {path} is the same file as an input, or as one that an input needs, and "
        f"would overwrite it. Choose another path{other_mend}."
    )

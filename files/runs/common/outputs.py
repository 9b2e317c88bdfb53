"""A run's outputs, from the claiming of their places to their publishing."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator, Mapping, Sequence, Sized
from contextlib import nullcontext
from dataclasses import replace
from typing import Any, Callable, NamedTuple

from ....core.errors import InputError, arg
from ....core.tiles import memory
from ....core.tiles.runner import Runner
from ....core.tiles.sinks import Sink, Tee
from ....declarations.common.kinds import Declaration
from ... import qml
from ...legends import Legend, Ramp, Style
from ...protocols import Column, FeatureSource, Point, Rows, Target
from ...publishing.appending import appending
from ...publishing.slots import Slot
from ...publishing.staging import Staging
from ...publishing.targets import parsed
from ...rasters import vertical
from ...rasters.formats import parse_options, raster_target
from ...rasters.glance import Glance
from ...rasters.layout import Layout
from ...rasters.output import CopyingWriter, create_raster, held_as
from ...vectors.formats import table_target
from ...vectors.writing import FileSink
from .bar import Bar

_KINDS = {"raster output": "raster", "features output": "table", "file output": "file"}
#: These pace the progress: about how many seconds it takes to close any output, to write a row
#: and each value in it, and to copy a million cells to a format other than plain GeoTIFF.
_CLOSING, _ROW, _VALUE, _COPY = 1e-4, 10e-6, 2e-6, 0.04
_SLOW_COPIES = {"AAIGrid": 0.5, "XYZ": 1.5, "COG": 0.1, "GPKG": 0.07}
#: The share of a table's progress that goes on reading it back.
_READING = 0.15


class _Raster(NamedTuple):
    writer: Any
    layout: Layout
    glance: Glance
    style: Style

    def legend(self, downward: bool) -> Legend:
        sense = -1 if downward else vertical.sense(self.layout.grid.crs)
        made, (_, unit) = self.style(self.glance.sample(sense)), self.layout.bands[0]
        # The formula of a transformed curvature is too long for a legend.
        return made._replace(unit=unit) if isinstance(made, Ramp) and len(unit) < 10 else made


class Outputs:
    """Stages every output that has a path at once, so that a bad one is refused before any work."""

    def __init__(
        self,
        declared: Declaration,
        values: Mapping[str, Any],
        staging: Staging,
        runner: Runner,
        bar: Bar,
    ) -> None:
        self._staging, self._runner, self._bar = staging, runner, bar
        self._counts: dict[str, int] = {}
        self._options = parse_options(values.get("CREATION_OPTIONS", ""))
        kinds = {each.name: _KINDS[each.kind] for each in declared.parameters if each.is_output}
        self._made: dict[str, Any] = dict.fromkeys(kinds)
        #: By their outputs' names: those that the caller stores, and those that we do.
        self._sinks = {n: values[n] for n in kinds if hasattr(values[n], "write")}
        self._slots: dict[str, Slot] = {}
        self._rasters: dict[str, _Raster] = {}
        self._tables: dict[str, tuple[FileSink | None, Rows]] = {}
        self.legends: dict[str, Legend] = {}
        paths = (n for n in kinds if values[n] is not None and n not in self._sinks)
        targets = {name: self._target(values[name], kinds[name]) for name in paths}
        for name in sorted(targets, key=lambda n: (not targets[n].layer, n != "OUTPUT")):
            self._slots[name] = staging.stage(targets[name], kinds[name], name)

    def _target(self, given: str | Target, kind: str) -> Target:
        if "\0" in str(getattr(given, "path", given)):
            raise InputError("An output's path holds a zero byte. Choose another.")
        if kind == "file":
            return Target(given) if isinstance(given, str) else given
        target = parsed(given)
        return raster_target(target, self._options) if kind == "raster" else table_target(target)

    def protect(self, layer: FeatureSource) -> None:
        if layer.file:
            self._staging.protect(layer.file, "table", layer.layer)
        for name, sink in self._sinks.items():
            if sink.file:
                self._staging.require_unread(sink.file, sink.layer)
            elif sink.layer and (layer.file, layer.layer) == ("", sink.layer):
                raise InputError(
                    f"{getattr(arg, name)} is the same table as an input, which it would "
                    "overwrite. Choose another."
                )

    def rehearse(self, name: str, layout: Layout) -> None:
        held_as(self._slots[name], layout, self._options, self._runner)

    def raster(self, name: str, layout: Layout, style: Style, options: Mapping[str, str]) -> Sink:
        writer = create_raster(
            self._slots[name], layout, {**options, **self._options}, self._runner
        )
        made = self._rasters[name] = _Raster(writer, layout, Glance(layout), style)
        millions = math.prod(layout.grid.shape) * len(layout.bands) / 1e6
        copying = millions * _SLOW_COPIES.get(self._slots[name].target.driver, _COPY)
        self._bar.expect(name, _CLOSING + copying * isinstance(writer, CopyingWriter))
        return Tee(writer, made.glance)

    def expect_rows(self, name: str, count: int, columns: int = 5) -> None:
        # QGIS gives -1 for a count that it does not know.
        self._counts[name] = count = max(count, 0)
        self._bar.expect(name, _CLOSING + count * (_ROW + _VALUE * columns))

    def table(self, name: str, shape: int, crs: str, near: Point) -> Callable[..., None]:
        sink = (
            FileSink(self._slots[name], shape, crs, near, self._runner)
            if name in self._slots
            else None
        )

        def fill(columns: Sequence[Column], rows: Iterable[Any], legend: Any = None) -> None:
            self._tables[name] = sink, Rows(columns, rows, shape, crs)
            count = len(rows) if isinstance(rows, Sized) else self._counts[name]
            self.expect_rows(name, count, len(columns))
            if legend is not None:
                self._dress(name, legend, shape)

        return fill

    def _dress(self, name: str, legend: Legend, shape: int = 0) -> None:
        self.legends[name] = legend
        if name in self._slots:
            self._slots[name].style = qml.symbology(legend, shape)

    def file(self, name: str) -> str:
        return self._slots[name].path

    def abandon(self) -> None:
        """Let go of every file, and of all that may hold a layer."""
        for raster in self._rasters.values():
            raster.writer.abandon()
        self._rasters, self._tables, self._sinks = {}, {}, {}

    def _store(self, name: str, rows: Rows) -> None:
        self._made[name] = self._sinks[name].write(rows)

    def _store_last(self, name: str, rows: Rows) -> None:
        """What cannot be undone is written last, and no cancel stops it."""
        sink, listed = self._sinks[name], list(rows.rows)

        def store() -> None:
            with appending(sink.file, sink.layer, len(listed)) if sink.appends else nullcontext():
                self._store(name, rows._replace(rows=listed))

        self._staging.last(store)

    def close(self, name: str, metadata: Mapping[str, str], runner: Runner) -> None:
        """Finish a raster, where it is staged."""
        self._rasters[name].writer.finish(runner, metadata)
        self._dress(name, self._rasters.pop(name).legend(metadata.get("positive") == "down"))

    def _turn_of(self, name: str) -> Runner:
        return replace(self._runner, progress=self._bar.turn_of(name))

    def _write(self, name: str, sink: FileSink | None, given: Rows) -> None:
        def until(runner: Runner) -> Rows:
            return given._replace(rows=_counted(_plain(given), self._counts[name], runner.tick))

        runner = self._turn_of(name)
        if sink:
            written = 1 - _READING * sink.reads_back
            sink.write(until(runner.stage(0, written)), runner.stage(written, 1))
        elif self._sinks[name].file or self._sinks[name].layer:
            self._store_last(name, until(runner))
        else:
            self._store(name, until(runner))

    def publish(self, metadata: Mapping[str, str]) -> dict[str, Any]:
        """Close the outputs, and put them in place. Returns where each is, or None."""
        self._bar.keep_only({*self._rasters, *self._tables})
        for name in [*self._rasters]:
            self.close(name, metadata, stage := self._turn_of(name))
            stage.tick(1.0)
        for name, (sink, given) in self._tables.items():
            self._write(name, sink, given)
        (ending := replace(self._runner, progress=self._bar.share(1))).tick(1.0)
        self._staging.commit(ending.stage(1, 1))
        for name, slot in self._slots.items():
            self._made[name] = slot.address
            slot.tell_of_others(self._runner.warn)
        return self._made


def _counted(rows: Iterable[Any], count: int, tick: Callable[[float], None]) -> Iterator[Any]:
    """Yield the rows, with progress. The `count` may be a little off."""
    for done, row in enumerate(rows):
        if not done % 250:
            tick(done / max(count, done + 1))
        if not done % 25_000:
            # A layer in memory grows, and cannot use what the method's threads have freed.
            memory.give_back()
        yield row
    tick(1.0)


def _plain(rows: Rows) -> Iterator[tuple[bytes, list[Any]]]:
    """Turn numpy's numbers into Python's, and NaN into null."""
    for shape, values in rows.rows:
        plain = (value.item() if hasattr(value, "item") else value for value in values)
        yield shape, [value if value == value else None for value in plain]

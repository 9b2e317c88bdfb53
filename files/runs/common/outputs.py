"""A run's outputs, from the claiming of their places to their publishing."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import nullcontext
from typing import Any, Callable, NamedTuple

from ....core.errors import InputError, arg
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
from ...rasters.output import create_raster, held_as
from ...vectors.formats import table_target
from ...vectors.writing import FileSink

_KINDS = {"raster output": "raster", "features output": "table", "file output": "file"}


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
        self, declared: Declaration, values: Mapping[str, Any], staging: Staging, runner: Runner
    ) -> None:
        self._staging, self._runner = staging, runner.stage(0, 0)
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
        return Tee(writer, made.glance)

    def table(self, name: str, shape: int, crs: str, near: Point) -> Callable[..., None]:
        sink = (
            FileSink(self._slots[name], shape, crs, near, self._runner)
            if name in self._slots
            else None
        )

        def fill(columns: Sequence[Column], rows: Iterable[Any], legend: Any = None) -> None:
            self._tables[name] = sink, Rows(columns, rows, shape, crs)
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

    def publish(self, metadata: Mapping[str, str], runner: Runner) -> dict[str, Any]:
        """Close the outputs, and put them in place. Returns where each is, or None."""
        count = len(self._rasters) + len(self._tables)
        stages = (runner.stage(n / count, (n + 1) / count) for n in range(count))
        for name, stage in zip([*self._rasters], stages):
            self.close(name, metadata, stage)
        for (name, (sink, given)), stage in zip(self._tables.items(), stages):
            rows = given._replace(rows=_plain(given, stage))
            if sink:
                sink.write(rows, stage)
            elif self._sinks[name].file or self._sinks[name].layer:
                self._store_last(name, rows)
            else:
                self._store(name, rows)
        self._staging.commit(runner.stage(1, 1))
        for name, slot in self._slots.items():
            self._made[name] = slot.address
            slot.tell_of_others(runner.warn)
        return self._made


def _plain(rows: Rows, runner: Runner) -> Iterator[tuple[bytes, list[Any]]]:
    """Turn numpy's numbers into Python's, and NaN into null."""
    for done, (shape, values) in enumerate(rows.rows):
        if not done % 1000:
            runner.tick(done / (done + 100_000))
        plain = (value.item() if hasattr(value, "item") else value for value in values)
        yield shape, [value if value == value else None for value in plain]

"""One run of an algorithm: its inputs, its runner, and outputs that appear only if it succeeds."""

from __future__ import annotations

import os
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any, Callable

from .... import __version__
from ....core.errors import InputError, spelled
from ....core.tiles.runner import Runner, cores, log_info, log_warning
from ....core.tiles.sinks import Sink
from ....declarations.common.kinds import Declaration
from ...legends import Style
from ...protocols import (
    Bounds,
    FeatureSink,
    FeatureSource,
    Host,
    RasterLayer,
    RasterTarget,
    Results,
    Rows,
)
from ...rasters.dem import Dem
from ...rasters.glance import sample_values
from ...rasters.layout import Layout
from ...rasters.output import copy_blocks, create_raster
from ...staging import Staging
from ...vectors.reading import FileFeatures
from ...vectors.writing import FileSink
from .arguments import checked

#: Shares of the progress bar for opening the inputs, and for closing the outputs.
_OPENED, _COMPUTED = 0.08, 0.97


@contextmanager
def running(declared: Declaration, given: Mapping[str, Any]) -> Iterator[Run]:
    """Start a run from its function's arguments. An error is put in the caller's own words."""
    host = given["host"] or Host()
    try:
        with ExitStack() as cleanup:
            yield Run(declared, given, host, cleanup)
    except InputError as error:
        error.args = (spelled(error.template, host.spell),)
        raise
    except OSError as error:
        raise InputError(f"A file could not be read or written: {error}") from error


class Run:
    """`run["NOISE"]` is an argument, checked. What gives an output returns None if it is skipped.

    Ask for all outputs before the long work, so that a bad path is refused at once.
    """

    def __init__(
        self, declared: Declaration, given: Mapping[str, Any], host: Host, cleanup: ExitStack
    ) -> None:
        self._declared, self._host, self._cleanup = declared, host, cleanup
        self._values = {p.name: checked(p, given[p.name.lower()]) for p in declared.parameters}
        self.staging = cleanup.enter_context(Staging())
        # The runner's callbacks refer back here. Left to the garbage collector, that cycle would
        # keep QGIS's layers alive, and free them later on any thread.
        cleanup.callback(self._forget)
        self._writers: list[Any] = []
        self._tables: dict[str, tuple[FeatureSink, Rows]] = {}
        self._made: dict[str, str] = {}
        self._legends: dict[str, Callable[[], Any]] = {}
        self._warnings: list[str] = []
        threads = max(min(host.threads or cores(), cores()), 1)
        self._whole = Runner(given["progress"], threads, info=self.info, warn=self.warn)
        named = os.environ.get("OROMETRY_SCHEDULER", "")
        self._scheduler = (named if host.scheduler is None else host.scheduler).strip()
        #: Written on every band, besides the parameters given. Add what the run chose.
        self.metadata = {"ALGORITHM": f"orometry:{declared.id}", "OROMETRY_VERSION": __version__}

    def _forget(self) -> None:
        self._values, self._tables = {}, {}

    def __getitem__(self, name: str) -> Any:
        return self._values[name]

    def info(self, message: str) -> None:
        (self._host.info or log_info)(spelled(message, self._host.spell))

    def warn(self, message: str) -> None:
        if (message := spelled(message, self._host.spell)) not in self._warnings:
            self._warnings.append(message)
            (self._host.warn or log_warning)(message)

    def _connected(self) -> Runner:
        if self._scheduler:
            from ...cluster import Cluster

            address, self._scheduler = self._scheduler, ""
            cluster = self._cleanup.enter_context(Cluster(address, self._whole))
            self._whole = replace(self._whole, executor=cluster, slots=cluster.slots)
        return self._whole

    @property
    def runner(self) -> Runner:
        """Runs the method. Take it after opening the DEMs."""
        return self._connected().stage(_OPENED, _COMPUTED)

    def features(self, name: str) -> FeatureSource:
        layer = FileFeatures(self[name], self.warn) if isinstance(self[name], str) else self[name]
        self.staging.protect(filter(None, getattr(layer, "files", [layer.file])))
        return layer

    def extent(self, crs: str) -> Bounds | None:
        return self["EXTENT"] and self["EXTENT"](crs)

    def dem(self, name: str = "INPUT", *, strict: bool = True) -> Dem:
        """Open a raster. BAND, NODATA and Z_UNIT belong to INPUT; others use band 1."""
        layer = RasterLayer(self[name]) if isinstance(self[name], str) else self[name]
        own = self._values if name == "INPUT" else {}
        band, nodata, z_unit = own.get("BAND", 1), own.get("NODATA"), own.get("Z_UNIT")
        if layer.blocks or layer.private or "/vsimem/" in layer.path:
            if self._scheduler or self._whole.executor:
                self.warn(f"Workers cannot reach {layer.name or layer.path}, so this runs locally.")
            self._scheduler, self._whole = "", self._whole.local()
        if layer.blocks:
            path, (_, ranges) = self.staging.scratch(f"{name}.tif"), layer.nodata.get(band, (0, ()))
            copy_blocks(layer.blocks(band), path, self._whole.stage(0, _OPENED / 2))
            layer, band = layer._replace(path=path, nodata={1: (True, ranges)}), 1
        opening = self._connected().stage(0, _OPENED)
        dem = Dem(layer, opening, number=band, nodata=nodata, z_unit=z_unit, strict=strict)
        self._cleanup.callback(dem.band.close)
        self.staging.protect([layer.path, *dem.band.files])
        return dem

    def raster(self, name: str, layout: Layout, style: Style) -> Any:
        """Return the `Sink` of a raster output."""
        if self[name] is None:
            return None
        path, driver = RasterTarget(self[name]) if isinstance(self[name], str) else self[name]
        writer = create_raster(path, layout, self.staging, self["CREATION_OPTIONS"], driver)
        self._cleanup.callback(writer.abandon)
        self._writers.append(writer)
        self._made[name], self._legends[name] = path, lambda: style(sample_values(path))
        return writer

    def heights(self, name: str, dem: Dem, band: str, style: Style) -> Sink | None:
        """Return the sink of an output with the DEM's grid and unit."""
        layout = Layout(dem.grid, [(band, dem.declared_unit)], dem.height_type)
        return self.raster(name, layout, style)

    def table(self, name: str) -> Callable[..., None] | None:
        """Return a function that takes the `Rows` of a vector output, and perhaps their legend."""
        sink = FileSink(self[name], self.staging) if isinstance(self[name], str) else self[name]

        def fill(rows: Rows, legend: Any = None) -> None:
            self._tables[name] = sink, rows
            if legend is not None:
                self._legends[name] = lambda: legend

        return None if sink is None else fill

    def file(self, name: str) -> str:
        """Return the path at which to write a file output."""
        self._made[name] = self[name]
        return self.staging.stage(self[name])

    def report(self) -> Callable[..., None] | None:
        """Return a function that writes REPORT, given one that builds its `Page`, and arguments."""
        path = self["REPORT"] and self.file("REPORT")

        def write(build: Callable[..., Any], *arguments: Any) -> None:
            page = self._whole.stage(_COMPUTED, _COMPUTED).call(partial(build, *arguments))
            Path(path).write_text(spelled(page.html(self._warnings), self._host.spell), "utf-8")

        return write if path else None

    def _parameters_used(self) -> Iterator[tuple[str, str]]:
        for each in self._declared.parameters:
            value = self[each.name]
            if each.kind in ("choice", "flag"):
                yield each.name, each.choices.get(value, str(value))
            elif each.kind in ("number", "integer") and value is not None:
                yield each.name, f"{value:.10g}"

    def finish(self, **numbers: Any) -> Results:
        """Close the outputs, and put them in place."""
        closing = self._whole.stage(_COMPUTED, 1.0)
        for writer in self._writers:
            writer.finish(closing, {**dict(self._parameters_used()), **self.metadata})
        for name, (sink, rows) in self._tables.items():
            self._made[name] = sink.write(rows._replace(rows=_plain(rows, closing)))
        closing.tick(1.0)
        self.staging.commit()
        outputs = (each.name for each in self._declared.parameters if each.is_output)
        results = Results(**{name.lower(): self._made.get(name) for name in outputs}, **numbers)
        results.legends, results.warnings = self._legends, self._warnings
        return results


def _plain(rows: Rows, runner: Runner) -> Iterator[tuple[bytes, list[Any]]]:
    """Turn numpy's numbers into Python's, and NaN into null."""
    for done, (shape, values) in enumerate(rows.rows):
        if not done % 1000:
            runner.tick(0.0)
        plain = (value.item() if hasattr(value, "item") else value for value in values)
        yield shape, [value if value == value else None for value in plain]

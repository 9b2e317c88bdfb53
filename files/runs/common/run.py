"""One run of an algorithm: its inputs, its runner, and outputs that appear only if it succeeds."""

from __future__ import annotations

import errno
import os
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from functools import partial
from pathlib import Path, PureWindowsPath
from typing import Any, Callable

from .... import __version__
from ....core.errors import Cancelled, InputError, OutOfMemory, arg, spelled
from ....core.tiles import memory
from ....core.tiles.runner import Progress, Runner, cores, log_info, log_warning
from ....core.tiles.sinks import Sink
from ....declarations.common.kinds import Declaration
from ...legends import Style
from ...protocols import (
    Bounds,
    FeatureSource,
    Host,
    Point,
    RasterLayer,
    Results,
)
from ...publishing.staging import Staging
from ...rasters import asciigrid, longitudes
from ...rasters.band import Band
from ...rasters.containers import chosen_part, unpacked
from ...rasters.dem import Dem
from ...rasters.grid import Limit
from ...rasters.layout import Layout
from ...rasters.output import copy_blocks
from ...rasters.textgrid import is_text_grid, save_text_grid
from ...reports.page import counting_figures
from ...tables.text import opening_text
from ...vectors.reading import FileFeatures, whole_crs
from .arguments import checked
from .bar import Bar
from .outputs import Outputs

#: Shares of the progress bar for looking a DEM over, and before that for copying it from an
#: ASCII grid, from an XYZ table, or from what only QGIS can read.
_SURVEY, _ASCII, _XYZ, _BLOCKS = 0.05, 0.4, 0.75, 0.2
#: About what a report takes, and the share of what is left of it that each figure stands for.
_REPORT_SECONDS, _FIGURE = 1.5, 0.3
#: Settings that a band's notes leave out.
_UNSAID = (("REFERENCE_Z_UNIT", "auto"), ("STRICT", False))


@contextmanager
def _shortage_named() -> Iterator[None]:
    """Short of memory, a library may raise anything. Look before the run's arrays are freed."""
    try:
        memory.threads_that_fit(0)
        yield
    except Cancelled:
        raise
    except Exception as error:
        if isinstance(error, MemoryError) or not memory.has_room():
            raise OutOfMemory(memory.SHORTAGE) from error
        raise


@contextmanager
def running(declared: Declaration, given: Mapping[str, Any]) -> Iterator[Run]:
    """Start a run from its function's arguments. An error is put in the caller's own words."""
    host = given["host"] or Host()
    try:
        with ExitStack() as cleanup, _shortage_named():
            yield Run(declared, given, host, cleanup)
    except InputError as error:
        error.args = (spelled(error.template, host.spell),)
        raise
    except OSError as error:
        if error.errno in (errno.ENOSPC, errno.EFBIG, getattr(errno, "EDQUOT", errno.ENOSPC)):
            raise InputError(
                f"Cannot write the outputs: {error.strerror}. Check the free disk space, beside "
                "them and in the folder for temporary files."
            ) from error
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
        if declared.either and sum(self[name] is not None for name in declared.either) != 1:
            names = " or ".join(getattr(arg, name) for name in declared.either)
            raise InputError(f"{names} is needed, and only one of them. Give it a path.")
        self._warnings: list[str] = []
        threads = max(min(host.threads or cores(), cores()), 1)
        self._bar = Bar(given["progress"])
        if self.get("REPORT"):
            self._bar.expect("REPORT", _REPORT_SECONDS)
        #: It leaves the bar where it is. Each part of the run gets a copy that moves it.
        self._whole = Runner(self._bar.hold, threads, info=self.info, warn=self.warn)
        self._watch: Callable[[Progress, float], None] | None = None
        # The runner's callbacks refer back here. Left to the garbage collector, that cycle would
        # keep QGIS's layers alive, and free them later on any thread.
        cleanup.callback(self._forget)
        self.staging = cleanup.enter_context(Staging(self._whole))
        self._outputs = Outputs(declared, self._values, self.staging, self._whole, self._bar)
        cleanup.callback(self._outputs.abandon)
        named = os.environ.get("OROMETRY_SCHEDULER", "")
        self._scheduler = (named if host.scheduler is None else host.scheduler).strip()
        #: Written on every band, besides the parameters given. Add what the run chose.
        self.metadata = {"ALGORITHM": f"orometry:{declared.id}", "OROMETRY_VERSION": __version__}
        #: The name of what is worked on, with which those of the outputs' layers start.
        self.subject = ""

    def _forget(self) -> None:
        self._values = {}

    def __getitem__(self, name: str) -> Any:
        return self._values[name]

    def get(self, name: str) -> Any:
        """Return an argument, or None if the algorithm has no such parameter."""
        return self._values.get(name)

    def info(self, message: str) -> None:
        (self._host.info or log_info)(spelled(message, self._host.spell))

    def warn(self, message: str) -> None:
        if (message := spelled(message, self._host.spell)) not in self._warnings:
            self._warnings.append(message)
            (self._host.warn or log_warning)(message)

    def _warn_of_second(self, message: str) -> None:
        """A raster's warnings speak of "the DEM", and of a parameter that is INPUT's alone."""
        mend = " For this one, declare it in the file or the layer." * (arg.NODATA in message)
        self.warn(f"Of {arg.SECOND}: {message}{mend}")

    def _connected(self, progress: Progress) -> Runner:
        if self._scheduler:
            from ...cluster import Cluster

            address, self._scheduler = self._scheduler, ""
            cluster = self._cleanup.enter_context(Cluster(address, self._whole))
            self._watch = cluster.watch
            self._whole = replace(self._whole, executor=cluster, slots=cluster.slots)
        watched = partial(self._watch, progress) if self._watch else progress
        return replace(self._whole, progress=watched)

    @property
    def runner(self) -> Runner:
        """Runs the method. Take it after opening the DEMs."""
        return self._connected(self._bar.method)

    def features(self, name: str) -> FeatureSource:
        if isinstance(layer := self[name], str):
            layer = FileFeatures(layer, self.warn)
        else:
            layer.crs = whole_crs(layer)
        self._outputs.protect(layer)
        if name == "INPUT":
            self.subject = layer.name
        return layer

    def extent(self, crs: str, data: Bounds | None = None) -> Bounds | None:
        """Return EXTENT in a CRS, and in the same turn of longitudes as the `data`."""
        extent = self["EXTENT"] and self["EXTENT"](crs)
        return longitudes.beside(extent, data, crs) if extent and data else extent

    def layer(self, name: str) -> RasterLayer:
        return RasterLayer(self[name]) if isinstance(self[name], str) else self[name]

    def dem(
        self, name: str = "INPUT", *, strict: bool = True, limit: Limit = lambda _: None
    ) -> Dem:
        """Open a raster. BAND, NODATA and Z_UNIT belong to INPUT; others use band 1.

        `limit` gets the grid before any cell is read, and refuses one that is too large.
        """
        layer = self.layer(name)
        own = self._values if name == "INPUT" else {}
        band, nodata, z_unit = own.get("BAND", 1), own.get("NODATA"), own.get("Z_UNIT")
        # A second DEM's own unit is not guessed, so it needs no warning.
        if (second := self._values.get(f"{name}_Z_UNIT", "auto")) != "auto":
            z_unit = second
        table = (o[6:] for o in layer.open_options if o.upper().startswith("TABLE="))
        for source in filter(None, (layer.path, *layer.sources)):
            self.staging.protect(source, "raster", next(table, ""))
        layer, band = self._readable(name, layer, band, limit)
        opening = self._connected(self._bar.share(_SURVEY))
        if name == "SECOND":
            opening = replace(opening, warn=self._warn_of_second)
        dem = Dem(
            layer,
            opening,
            number=band,
            nodata=nodata,
            z_unit=z_unit,
            strict=strict,
            heights=name != "NOISE_MAP",
            limit=limit,
        )
        self._cleanup.callback(dem.band.close)
        if name == "INPUT":
            self.subject = dem.name
            if dem.band.downward:
                self.metadata["positive"] = "down"
        return dem

    def _readable(
        self, name: str, layer: RasterLayer, band: int, limit: Limit
    ) -> tuple[RasterLayer, int]:
        """Return a raster and a band that GDAL reads rightly."""
        called = layer.name or PureWindowsPath(layer.path).stem
        path = unpacked(layer.path, self.info)
        text = not layer.blocks and is_text_grid(path)
        if text or layer.blocks or layer.private or "/vsimem/" in path:
            if self._scheduler or self._whole.executor:
                cause = "read text grids such as" if text else "reach"
                self.warn(f"Workers cannot {cause} {layer.name or path}, so this runs locally.")
            self._scheduler, self._whole = "", self._whole.local()
        if not (text or layer.blocks):
            path = chosen_part(path, layer.open_options, self.info)
            return layer._replace(path=path, name=called), band
        copy = self.staging.scratch(f"{name}.tif")
        share = (_ASCII if asciigrid.starts_one(opening_text(path)) else _XYZ) if text else _BLOCKS
        stage = replace(self._whole, progress=self._bar.share(share))
        if layer.blocks:
            copy_blocks(layer.blocks(band), copy, stage, limit)
            layer, band = layer._replace(nodata={1: (True, layer.nodata.get(band, (0, ()))[1])}), 1
        else:
            save_text_grid(path, copy, layer.open_options, stage, limit)
        return layer._replace(path=copy, name=called, open_options=()), band

    def raster(self, name: str, layout: Layout, style: Style, **options: str) -> Any:
        """Return the `Sink` of a raster output. `options` are GDAL's, for its creation."""
        return self[name] and self._outputs.raster(name, layout, style, options)

    def rehearse(self, name: str, layout: Layout) -> None:
        """Refuse a format now that cannot hold an output whose place is known only later."""
        self._outputs.rehearse(name, layout)

    def closed(self, name: str, runner: Runner) -> Band:
        """Finish a raster output now, and open it to be checked. Close it before `finish`."""
        self._outputs.close(name, self._notes(), runner)
        return Band(self.file(name))

    def heights(self, name: str, dem: Dem, band: str, style: Style) -> Sink | None:
        """Return the sink of an output with the DEM's grid and unit."""
        layout = Layout(dem.grid, [(band, dem.declared_unit)], dem.height_type)
        return self.raster(name, layout, style)

    def table(
        self, name: str, shape: int = 0, crs: str = "", near: Point = (0, 0)
    ) -> Callable[..., None] | None:
        """Return a function that takes a vector output's columns, rows, and perhaps legend.

        `shape` is one of `wkb`'s, or 0 for no geometry. The format is tried `near` the data.
        """
        return None if self[name] is None else self._outputs.table(name, shape, crs, near)

    def expect_rows(self, name: str, count: int) -> None:
        """Say about how many rows a vector output will have, as soon as that is known.

        It paces the progress, and is required unless the rows are given as a list.
        """
        if self[name] is not None:
            self._outputs.expect_rows(name, count)

    def file(self, name: str) -> str:
        """Return the path at which to write a file output."""
        return self._outputs.file(name)

    def report(self) -> Callable[..., None] | None:
        """Return a function that writes REPORT, given one that builds its `Page`, and arguments."""
        path = self["REPORT"] and self.file("REPORT")

        def write(build: Callable[..., Any], *arguments: Any) -> None:
            part, drawn = self._bar.turn_of("REPORT"), list[str]()

            def built() -> Any:
                with counting_figures(drawn):
                    return build(*arguments)

            def advance(done: float) -> object:
                return part(max(done, 1 - (1 - _FIGURE) ** len(drawn)))

            page = replace(self._whole, progress=advance).call(built)
            Path(path).write_text(spelled(page.html(self._warnings), self._host.spell), "utf-8")

        return write if path else None

    def _parameters_used(self) -> Iterator[tuple[str, str]]:
        for each in self._declared.parameters:
            value = self[each.name]
            if (each.name, value) in _UNSAID:
                continue
            if each.kind in ("choice", "flag"):
                yield each.name, each.choices.get(value, str(value))
            elif each.kind in ("number", "integer") and value is not None:
                yield each.name, f"{value:.10g}"

    def note_strict(self, heeded: bool) -> None:
        """Keep the bands from claiming the paper's steps where the method ignored STRICT."""
        if self["STRICT"]:
            self.metadata["STRICT"] = str(heeded)

    def _notes(self) -> dict[str, str]:
        return {**dict(self._parameters_used()), **self.metadata}

    def finish(self, finding: str, scale: str = "", /, **numbers: Any) -> Results:
        """Put the outputs in place, and end the log. `scale` ends the names of their layers."""
        made = self._outputs.publish(self._notes())
        results = Results(**{name.lower(): path for name, path in made.items()}, **numbers)
        results.legends, results.warnings = self._outputs.legends, self._warnings
        outputs = (self._declared.parameter(name) for name, place in made.items() if place)
        layers = (each for each in outputs if each.kind != "file output")
        ending = f", {scale}" if scale else ""
        results.titles = {each.name: f"{self.subject}: {each.noun}{ending}" for each in layers}
        results.finding = spelled(finding, self._host.spell)
        self.info(finding)
        return results

"""One run of an algorithm: its inputs, its runner, and outputs that appear only if it succeeds."""

from __future__ import annotations

from collections.abc import Mapping
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path
from typing import Any, Callable

from qgis.core import QgsProcessingFeedback

from ... import __version__
from ...core.errors import Cancelled, InputError
from ...core.tiles.runner import Runner, cores
from ...core.tiles.sinks import Sink
from ...files.rasters.band import PICTURE
from ...files.rasters.dem import Dem, DemSpec
from ...files.rasters.layout import Layout
from ...files.rasters.output import create_raster
from ...files.rasters.sample import sample_values
from ...files.staging import Staging
from . import settings, tr
from .arguments import Arguments
from .layers import RasterLayer, VectorLayer
from .providers import copy_band
from .styles import Style, style_on_load
from .tables import Rows, TableOutput

#: Shares of the progress bar for opening the inputs, and for closing the outputs.
_OPENED, _COMPUTED = 0.08, 0.97


class Call(Arguments):
    """Ask for all outputs before the long work, so that a bad path is refused at once.

    A method that gives an output returns None where that output is skipped.
    """

    def __init__(
        self,
        algorithm: Any,
        parameters: dict[str, Any],
        context: Any,
        feedback: Any,
        layers: Mapping[str, Any],
    ) -> None:
        super().__init__(algorithm, parameters, context)
        self._feedback = feedback or QgsProcessingFeedback()
        self._layers = layers
        self._shown = -1.0
        self._cleanup = ExitStack()
        self.staging = self._cleanup.enter_context(Staging())
        self.staging.protect(layer.file for layer in layers.values() if getattr(layer, "file", ""))
        self._writers: list[Any] = []
        self._tables: dict[str, TableOutput] = {}
        self._results: dict[str, str] = {}
        self._styles: dict[str, Style] = {}
        self._whole = Runner(
            self._progress, settings.threads(context, cores()), info=self.info, warn=self.warn
        )
        self._cluster = settings.scheduler()
        #: The warnings so far, which a report repeats.
        self.warnings: list[str] = []
        #: Written on every band, besides the parameters given. Add what the run chose.
        self.metadata = {"ALGORITHM": algorithm.id(), "OROMETRY_VERSION": __version__}

    def __enter__(self) -> Call:
        return self

    def __exit__(self, *failure: Any) -> None:
        self._cleanup.__exit__(*failure)
        # The runner's callbacks refer back here. Left to the garbage collector, that cycle would
        # keep QGIS's context and its layers alive, and free them later on any thread.
        self.context = self.parameters = self.algorithm = None  # type: ignore[assignment]
        self._layers, self._tables = {}, {}

    def info(self, message: str) -> None:
        self._feedback.pushInfo(message)

    def warn(self, message: str) -> None:
        if message not in self.warnings:
            self.warnings.append(message)
            self._feedback.pushWarning(message)

    def _progress(self, fraction: float) -> None:
        if self._feedback.isCanceled():
            raise Cancelled
        if fraction >= self._shown + 0.002:
            self._shown = fraction
            self._feedback.setProgress(100 * fraction)

    def _connected(self) -> Runner:
        if self._cluster:
            from ...files.cluster import Cluster

            address, self._cluster = self._cluster, ""
            cluster = self._cleanup.enter_context(Cluster(address, self._whole))
            self._whole = replace(self._whole, executor=cluster, slots=cluster.slots)
        return self._whole

    @property
    def runner(self) -> Runner:
        """Runs the method. Take it after opening the DEMs."""
        return self._connected().stage(_OPENED, _COMPUTED)

    def _layer(self, name: str) -> Any:
        layer = self._layers.get(name) or InputError(tr("Choose a layer for {0}.").format(name))
        if isinstance(layer, InputError):
            raise layer
        return layer

    def vector(self, name: str) -> VectorLayer:
        return self._layer(name)

    def dem(self, name: str = "INPUT", *, strict: bool = True) -> Dem:
        """Open a raster parameter. BAND, NODATA and Z_UNIT belong to INPUT; others use band 1."""
        layer: RasterLayer = self._layer(name)
        if layer.picture:
            raise InputError(PICTURE)
        main = name == "INPUT"
        band = self.integer("BAND") if main else 1
        use_file_nodata, ranges = layer.nodata.get(band, (True, ()))
        spec = DemSpec(
            layer.path,
            band,
            layer.name,
            layer.open_options,
            layer.crs,
            self.number("NODATA") if main else None,
            ranges,
            use_file_nodata,
            self.choice("Z_UNIT") if main and self.declares("Z_UNIT") else None,
        )
        if not layer.path or "/vsimem/" in layer.path or layer.private:
            self._stay_local(layer.name)
        if not layer.path:
            spec = replace(
                spec, path=self.staging.scratch(f"{name}.tif"), band=1, use_file_nodata=True
            )
            copy_band(layer.provider, band, spec.path, self._whole.stage(0, _OPENED / 2))
        dem = Dem(spec, self._connected().stage(0, _OPENED), strict=strict)
        self._cleanup.callback(dem.band.close)
        self.staging.protect(dem.band.files)
        return dem

    def _stay_local(self, layer: str) -> None:
        if self._cluster or self._whole.executor:
            self.warn(tr("Workers cannot reach the layer {0}, so this runs locally.").format(layer))
        self._cluster, self._whole = "", self._whole.local()

    def _parameters_used(self) -> dict[str, str]:
        used = {}
        for definition in self.algorithm.parameterDefinitions():
            kind, name = definition.type(), definition.name()
            if kind == "enum":
                used[name] = definition.options()[self.choice(name)]
            elif kind == "boolean":
                used[name] = str(self.flag(name))
            elif kind == "number" and self.number(name) is not None:
                used[name] = f"{self.number(name):.10g}"
        return used

    def raster(self, name: str, layout: Layout, style: Style | None = None) -> Sink | None:
        """Return the sink of a raster output."""
        if not self.given(name):
            return None
        target = self.algorithm.parameterAsOutputLayer(self.parameters, name, self.context)
        if not target:
            return None
        metadata = {**self._parameters_used(), **self.metadata, **layout.metadata}
        options = self.text("CREATION_OPTIONS")
        layout, driver = replace(layout, metadata=metadata), self.raster_format(name, target)
        writer = create_raster(target, layout, self.staging, options, driver)
        self._cleanup.callback(writer.abandon)
        self._writers.append(writer)
        self._results[name] = target
        self.style(name, style)
        return writer

    def heights(self, name: str, dem: Dem, band: str, style: Style | None) -> Sink | None:
        """Return the sink of an output with the DEM's grid and unit."""
        return self.raster(
            name, Layout(dem.grid, [(band, dem.declared_unit)], dem.height_type), style
        )

    def table(self, name: str) -> Callable[[Rows], None] | None:
        """Return a function that takes the rows of a vector output, once."""
        if not self.given(name):
            return None
        self._tables[name] = output = TableOutput(self, name, self.staging)
        return output.fill

    def file(self, name: str) -> str | None:
        """Return the path at which to write a file output."""
        if not self.given(name):
            return None
        target = self.algorithm.parameterAsFileOutput(self.parameters, name, self.context)
        if not target:
            return None
        self._results[name] = target
        return self.staging.stage(target)

    def report(self) -> Callable[[Callable[[], Any]], None] | None:
        """Return a function that writes REPORT, given a function that builds its `Page`."""
        path = self.file("REPORT")
        if path is None:
            return None

        def write(build: Callable[[], Any]) -> None:
            page = self._whole.stage(_COMPUTED, _COMPUTED).call(build)
            Path(path).write_text(page.html(self.warnings), encoding="utf-8")

        return write

    def style(self, name: str, style: Style | None) -> None:
        """Choose how an output looks if it is loaded."""
        if style is not None:
            self._styles[name] = style

    def finish(self) -> dict[str, Any]:
        """Close the outputs and put them in place. Returns their paths or layer ids."""
        closing = self._whole.stage(_COMPUTED, 1.0)
        for writer in self._writers:
            writer.finish(closing)
        rasters = set(self._results)
        for name, table in self._tables.items():
            self._results[name] = table.finish(closing)
        closing.tick(1.0)
        self.staging.commit()
        for name, style in self._styles.items():
            target = self._results.get(name)
            if target and self.context.willLoadLayerOnCompletion(target):
                values = sample_values(target) if name in rasters else None
                style_on_load(self.context, target, style(values))
        return dict(self._results)

"""Hands Processing's values to an algorithm's function in `files`, and styles what comes back."""

from __future__ import annotations

from functools import partial
from pathlib import PurePath
from typing import Any

from qgis.core import QgsProcessingOutputLayerDefinition, QgsProperty, QgsRasterFileWriter

from ...core.errors import Cancelled, InputError
from ...declarations.common.kinds import Parameter
from ...files.protocols import Bounds, Host, RasterTarget
from ...files.runs import function_of
from . import settings, tr
from .features import LayerSink, qgis_crs
from .layers import is_set
from .styles import style_on_load

#: The least step of progress that is worth a signal to the window.
_STEP = 0.002


class Arguments:
    def __init__(self, algorithm: Any, parameters: dict[str, Any], context: Any) -> None:
        self._algorithm, self._parameters, self._context = algorithm, parameters, context

    def _as(self, kind: str, name: str, *more: Any) -> Any:
        read = getattr(self._algorithm, f"parameterAs{kind}")
        return read(self._parameters, name, self._context, *more)

    def _plain(self, name: str) -> Any:
        value = self._parameters.get(name)
        if isinstance(value, QgsProcessingOutputLayerDefinition):
            # Batch mode wraps even the outputs that were left empty.
            value = value.sink
        if isinstance(value, QgsProperty):
            value, _ = value.value(self._context.expressionContext())
        return value

    def _extent(self, crs: str) -> Bounds:
        box = self._as("Extent", "EXTENT", qgis_crs(crs))
        if box.isEmpty() or not box.isFinite():
            raise InputError(
                tr("EXTENT has no area. Give xmin, xmax, ymin, ymax, or leave it unset.")
            )
        return box.xMinimum(), box.yMinimum(), box.xMaximum(), box.yMaximum()

    def _raster_target(self, name: str) -> RasterTarget | None:
        path, value = self._as("OutputLayer", name), self._parameters[name]
        if not (path and hasattr(self._algorithm, "parameterAsOutputRasterFormat")):
            return RasterTarget(path) if path else None
        if isinstance(value, QgsProcessingOutputLayerDefinition):
            # Or QGIS would name a second temporary file, and load that too.
            value = QgsProcessingOutputLayerDefinition(value)
            value.destinationProject = None
        chosen = self._algorithm.parameterAsOutputRasterFormat({name: value}, name, self._context)
        # With no choice, QGIS 4 answers from the last extension alone, which would undo .cog.tif.
        guessed = QgsRasterFileWriter.driverForExtension(PurePath(path).suffix)
        return RasterTarget(path, "" if chosen == guessed else chosen or "")

    def _features_target(self, name: str) -> Any:
        """A file is written by the run. A memory layer or a database table is QGIS's."""
        value, given = str(self._plain(name)), self._parameters[name]
        provider, colon, _ = value.partition(":")
        uri = (colon and len(provider) > 1 and provider.isalnum()) or "|" in value
        if uri or value == "TEMPORARY_OUTPUT" or (hasattr(given, "sink") and given.useRemapping()):
            return LayerSink(partial(self._as, "Sink", name))
        return self._as("OutputLayer", name)

    def value(self, each: Parameter, layers: dict[str, Any]) -> Any:
        name, kind = each.name, each.kind
        if isinstance(layers.get(name), InputError):
            raise layers[name]
        if name in layers or not is_set(self._plain(name)):
            return layers.get(name)
        if kind == "field" and hasattr(layers.get(each.of), "field_named"):
            return layers[each.of].field_named(self._as("String", name))
        if kind in ("raster output", "features output"):
            return (self._raster_target if kind == "raster output" else self._features_target)(name)
        kinds = {"number": "Double", "integer": "Int", "band": "Int", "choice": "Enum"}
        kinds |= {"flag": "Boolean", "file output": "FileOutput"}
        return self._extent if kind == "extent" else self._as(kinds.get(kind, "String"), name)


def call(
    algorithm: Any, parameters: dict[str, Any], context: Any, feedback: Any, layers: dict[str, Any]
) -> dict[str, Any]:
    def progress(fraction: float) -> None:
        if feedback.isCanceled():
            raise Cancelled
        if fraction >= shown[0] + _STEP:
            shown[0] = fraction
            feedback.setProgress(100 * fraction)

    declared, arguments, shown = (
        algorithm.DECLARED,
        Arguments(algorithm, parameters, context),
        [-1.0],
    )
    given = {each.name.lower(): arguments.value(each, layers) for each in declared.parameters}
    logs = feedback.pushInfo, feedback.pushWarning
    host = Host(settings.threads(context), settings.scheduler(), *logs, str.upper)
    made = function_of(declared.id)(**given, progress=progress, host=host)
    skipped = {each.name for each in declared.parameters if given[each.name.lower()] in (None, "")}
    results = {k.upper(): value for k, value in vars(made).items() if k.upper() not in skipped}
    for name, legend in made.legends.items():
        if context.willLoadLayerOnCompletion(results[name]):
            style_on_load(context, results[name], legend())
    return results

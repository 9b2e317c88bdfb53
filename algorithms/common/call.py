"""Hands Processing's values to an algorithm's function in `files`, and styles what comes back."""

from __future__ import annotations

from typing import Any

from qgis.core import QgsProcessingOutputLayerDefinition, QgsProperty

from ...core.errors import Cancelled, InputError
from ...declarations.common.kinds import Parameter
from ...files.protocols import Bounds, Host
from ...files.runs import function_of
from . import settings, tr
from .destinations import Destinations
from .features import qgis_crs, wkt
from .layers import is_set
from .styles import style_on_load

#: The least step of progress that QGIS passes on to the window.
_STEP = 0.001


class Arguments:
    def __init__(self, algorithm: Any, parameters: dict[str, Any], context: Any) -> None:
        self._algorithm, self._parameters, self._context = algorithm, parameters, context
        self.destinations = Destinations(algorithm, parameters, context)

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

    def value(self, each: Parameter, layers: dict[str, Any]) -> Any:
        name, kind = each.name, each.kind
        if isinstance(layers.get(name), InputError):
            raise layers[name]
        if name in layers or not is_set(self._plain(name)):
            return layers.get(name)
        if kind == "field" and hasattr(layers.get(each.of), "field_named"):
            return layers[each.of].field_named(self._as("String", name))
        if kind == "crs":
            return wkt(self._as("Crs", name)) or self._as("String", name)
        if kind == "raster output":
            return self.destinations.raster(each)
        if kind == "features output":
            return self.destinations.features(each, str(self._plain(name)))
        kinds = {"number": "Double", "integer": "Int", "band": "Int", "choice": "Enum"}
        kinds |= {"flag": "Boolean", "file output": "FileOutput"}
        return self._extent if kind == "extent" else self._as(kinds.get(kind, "String"), name)


def call(
    algorithm: Any, parameters: dict[str, Any], context: Any, feedback: Any, layers: dict[str, Any]
) -> dict[str, Any]:
    def progress(fraction: float) -> None:
        if fraction >= min(shown[0] + _STEP, 1.0):
            shown[0] = fraction
            feedback.setProgress(100 * fraction)
        if feedback.isCanceled():
            raise Cancelled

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
    arguments.destinations.note_for_loading(results, made.titles)
    for name, legend in made.legends.items():
        # This run's legend would hide the rows that were there before it.
        appends = getattr(given[name.lower()], "appends", False)
        if context.willLoadLayerOnCompletion(results[name]) and not appends:
            style_on_load(context, results[name], legend)
    return results

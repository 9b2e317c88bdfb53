"""Processing's destinations as a run's targets, and what it made as layers to load."""

from __future__ import annotations

from functools import partial
from pathlib import PurePath
from types import SimpleNamespace
from typing import Any

from qgis import core as qgis

from ...core.errors import InputError
from ...declarations.common.kinds import Parameter
from ...files.protocols import Target
from ...files.publishing.targets import RASTER_TABLE, parsed
from . import tr
from .features import LayerSink, table_of

_Definition = qgis.QgsProcessingOutputLayerDefinition


def _provider(text: str) -> str:
    """Name the provider that a destination starts with; "" for a path."""
    provider, colon, _ = text.partition(":")
    named = colon and len(provider) > 2 and provider.isalnum() and provider.upper() != "GPKG"
    return {"postgis": "postgres"}.get(provider, provider) if named else ""


def _appender(
    source: str,
    provider: str,
    path: str,
    mapping: Any,
    context: Any,
    fields: Any,
    _shape: Any,
    crs: Any,
    *_: Any,
) -> tuple[Any, str]:
    """Make a sink that appends in one transaction. QGIS's own takes one for each feature.

    Like that, it is then known by the plain `path` that it was given, or else as a layer.
    """
    layer = qgis.QgsVectorLayer(source, "destination", provider)
    if not layer.isValid():
        raise InputError(tr("The layer to append to cannot be opened. Check that it exists."))
    mapping.setSourceCrs(crs)
    mapping.setDestinationCrs(layer.crs())
    mapping.setDestinationFields(layer.fields())
    mapping.setDestinationWkbType(layer.wkbType())
    table = layer.dataProvider()
    proxy = qgis.QgsRemappingProxyFeatureSink(mapping, table)
    known = qgis.QgsExpressionContext(context.expressionContext())
    known.setFields(fields)
    proxy.setExpressionContext(known)
    proxy.setTransformContext(context.transformContext())

    def add(features: list[Any], flags: Any) -> bool:
        remapped = [part for feature in features for part in proxy.remapFeature(feature)]
        return table.addFeatures(remapped, flags)[0]

    context.temporaryLayerStore().addMapLayer(layer)
    sink = SimpleNamespace(
        addFeatures=add, flushBuffer=table.flushBuffer, lastError=table.lastError
    )
    return sink, path or layer.id()


class Destinations:
    def __init__(self, algorithm: Any, parameters: dict[str, Any], context: Any) -> None:
        self._algorithm, self._parameters, self._context = algorithm, parameters, context
        #: The outputs that no sink of QGIS's has noted for loading.
        self._files: list[Parameter] = []

    def _unloaded(self, name: str) -> dict[str, Any]:
        """The path may yet change, so QGIS must not note this one for loading."""
        value = self._parameters[name]
        if isinstance(value, _Definition):
            value = _Definition(value)
            value.destinationProject = None
        return {name: value}

    def _path(self, name: str) -> str:
        return self._algorithm.parameterAsOutputLayer(self._unloaded(name), name, self._context)

    def raster(self, each: Parameter) -> Target | None:
        self._files.append(each)
        path = self._path(each.name)
        choice = getattr(self._algorithm, "parameterAsOutputRasterFormat", None)
        chosen = path and choice and choice(self._unloaded(each.name), each.name, self._context)
        # With no choice, QGIS 4 answers from the last extension alone, which would undo .cog.tif.
        guessed = qgis.QgsRasterFileWriter.driverForExtension(PurePath(path).suffix)
        return Target(path, "" if chosen == guessed else chosen or "") if path else None

    def features(self, each: Parameter, text: str) -> Any:
        """A file is written by the run. A memory layer, a database or an append is QGIS's."""
        given, provider = self._parameters[each.name], _provider(text)
        appends = isinstance(given, _Definition) and given.useRemapping()
        if provider in ("", "ogr") and text != "TEMPORARY_OUTPUT" and not appends:
            self._files.append(each)
            layer = given.createOptions.get("layerName") if isinstance(given, _Definition) else ""
            return Target(text if provider else self._path(each.name), layer=layer or "")
        make = partial(self._algorithm.parameterAsSink, self._parameters, each.name, self._context)
        if provider == "memory" or text == "TEMPORARY_OUTPUT":
            return LayerSink(make)
        source = text.partition(":")[2].removeprefix("//")
        if provider in ("", "ogr"):
            path, _, layer, _ = parsed(text)
            provider, source, home = (
                "ogr",
                path + f"|layername={layer}" * bool(layer),
                (path, layer),
            )
        else:
            home = table_of(provider, source)
        if appends:
            self._files.append(each)
            path = "" if _provider(text) else text
            make = partial(
                _appender, source, provider, path, given.remappingDefinition(), self._context
            )
        return LayerSink(make, *home, appends and bool(home[0]))

    def note_for_loading(self, results: dict[str, Any], titles: dict[str, str]) -> None:
        """A layer gets its title, unless a model or a script has named it, or it is appended to."""
        hints, context = qgis.QgsProcessingUtils.LayerHint, self._context
        for each in (each for each in self._files if results.get(each.name)):
            source, given = results[each.name], self._parameters[each.name]
            if table := RASTER_TABLE.fullmatch(source):
                # Older QGIS finds a layer that is no plain path only if it is open already.
                context.temporaryLayerStore().addMapLayer(qgis.QgsRasterLayer(source, table[2]))
            if isinstance(given, _Definition) and given.destinationProject is not None:
                hint = hints.Raster if each.kind == "raster output" else hints.Vector
                details = context.LayerDetails(
                    given.destinationName, given.destinationProject, each.name, hint
                )
                context.addLayerToLoadOnCompletion(source, details)
        for name, title in titles.items():
            given = self._parameters[name]
            if isinstance(given, _Definition) and context.willLoadLayerOnCompletion(results[name]):
                details = context.layerToLoadOnCompletionDetails(results[name])
                if not (given.destinationName or given.useRemapping()):
                    details.name, details.forceName = title, True
                # From QGIS 3.32, this keeps points and lines from loading under a raster.
                details.layerSortKey = int(details.layerTypeHint != hints.Raster)

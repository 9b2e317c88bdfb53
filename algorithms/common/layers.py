"""What a run needs from its layers, taken on the main thread before it starts."""

from __future__ import annotations

import os
import re
from functools import partial
from pathlib import Path
from typing import Any

from qgis import core as qgis

from ...core.errors import InputError
from ...files.protocols import PICTURE, SHEETS, TEXT_TABLES, RasterLayer
from . import tr
from .blocks import blocks_of
from .features import LayerFeatures, table_of, wkt

_SECRETS = re.compile(r"\|credential:[^|]*|(?<=://)[^/@\s]*:[^/@\s]*@|\bpassword=('[^']*'|\S*)")
#: In a layer's source: a sheet by its number, rows that are skipped, or an unusual separator.
_OWN_READING = re.compile(
    r"\|layerid=[1-9]|[?&](skipLines=[1-9]|type=regexp|"
    r"delimiter=(?!([,;| ]|\\t|%(09|20|2C|3B|7C|5Ct))(&|$)))"
)
_COLOUR_TYPES = (qgis.Qgis.DataType.ARGB32, qgis.Qgis.DataType.ARGB32_Premultiplied)


def is_set(value: Any) -> bool:
    return not (
        value is None or value == qgis.NULL or (isinstance(value, str) and not value.strip())
    )


def without_secrets(source: str) -> str:
    """Drop from a layer's source the credentials and passwords that it may hold."""
    return _SECRETS.sub("", source)


def _parts(layer: Any) -> dict[str, Any]:
    if layer is None:
        return {}
    return qgis.QgsProviderRegistry.instance().decodeUri(layer.providerType(), layer.source())


def _name(name: str, layer: Any) -> str:
    """QGIS may have cut the name from the end of a source, and so from a credential."""
    if layer is not None and any(name in found[0] for found in _SECRETS.finditer(layer.source())):
        return Path(_parts(layer).get("path") or "layer").stem
    return without_secrets(name)


def _raster(layer: qgis.QgsRasterLayer) -> RasterLayer:
    provider, parts = layer.dataProvider(), _parts(layer)
    if provider.dataType(1) in _COLOUR_TYPES:
        raise InputError(PICTURE)
    path, options = "", tuple(parts.pop("openOptions", None) or ())
    # QGIS has handed these to GDAL already, which cannot open a path that holds them.
    secret = bool(parts.pop("credentialOptions", None))
    if layer.providerType() == "gdal":
        path = provider.dataSourceUri(True)
        if "|" in path:
            path = qgis.QgsProviderRegistry.instance().encodeUri("gdal", parts)
    nodata = {
        band: (
            provider.useSourceNoDataValue(band) or not provider.sourceHasNoDataValue(band),
            tuple((span.min(), span.max()) for span in provider.userNoDataValues(band)),
        )
        for band in range(1, layer.bandCount() + 1)
    }
    own_crs = not path or (layer.crs().isValid() and layer.crs() != provider.crs())
    crs, private = wkt(layer.crs()) if own_crs else None, secret and path.startswith("/vsi")
    blocks = None if path else partial(blocks_of, provider.clone())
    name = _name(layer.name(), layer)
    return RasterLayer(path, name, options, crs, nodata, blocks, private, _sources(layer))


def _home(layer: Any) -> tuple[str, str]:
    parts = _parts(layer)
    if parts.get("path") or layer is None or layer.providerType() == "memory":
        return parts.get("path") or "", parts.get("layerName") or ""
    return table_of(layer.providerType(), layer.source())


def _sources(layer: qgis.QgsRasterLayer) -> tuple[str, ...]:
    if layer.providerType() != "virtualraster":
        return ()
    recipe = qgis.QgsRasterDataProvider.decodeVirtualRasterProviderUri(layer.source())
    # Some bindings return whether it worked, too.
    inputs = (recipe[0] if isinstance(recipe, tuple) else recipe).rInputLayers
    return tuple(each.uri.partition("|")[0] for each in inputs)


def _narrowed(given: Any) -> bool:
    limited = given.featureLimit >= 0 or getattr(given, "filterExpression", "")
    return bool(given.selectedFeaturesOnly or limited)


def _one(algorithm: Any, kind: str, name: str, parameters: dict[str, Any], context: Any) -> Any:
    if kind == "raster":
        layer = algorithm.parameterAsRasterLayer(parameters, name, context)
        return _raster(layer) if layer is not None and layer.isValid() else None
    source = algorithm.parameterAsSource(parameters, name, context)
    if source is None:
        return None
    given = parameters[name]
    narrowed = False
    if hasattr(given, "selectedFeaturesOnly"):
        narrowed, given = _narrowed(given), given.source.staticValue()
    layer = algorithm.parameterAsVectorLayer({name: given}, name, context)
    as_saved = layer is not None and not (
        narrowed
        or layer.subsetString()
        or layer.isModified()
        or _OWN_READING.search(layer.source())
        or len(layer.fields()) != len(layer.dataProvider().fields())
    )
    name = _name(source.sourceName(), layer)
    return LayerFeatures(source, name, _home(layer), as_saved, context.transformContext())


def _path_given(parameters: dict[str, Any], name: str) -> str:
    """Return a parameter's text, unless it is a layer, or narrows one."""
    given = parameters.get(name)
    if isinstance(given, qgis.QgsProcessingFeatureSourceDefinition) and not _narrowed(given):
        given = given.source.staticValue()
    return given if isinstance(given, str) else ""


def read_by_path(algorithm: Any, parameters: dict[str, Any], context: Any) -> dict[str, str]:
    """Find the files that the run is to open itself, and refuse in its own words if need be.

    QGIS would report as not found a text in UTF-16 or under a title, a NetCDF of several rasters,
    and a file that is damaged. It would read all of a table just to open it.
    """
    paths = {}
    for each in algorithm.DECLARED.parameters:
        path = _path_given(parameters, each.name) if each.kind in ("raster", "features") else ""
        if not os.path.isfile(path):
            continue
        loaded = qgis.QgsProcessingUtils.mapLayerFromString(path, context, False)
        if loaded is None and path.lower().endswith(TEXT_TABLES + SHEETS):
            paths[each.name] = path
        elif loaded is None or not loaded.isValid():
            definition = algorithm.parameterDefinition(each.name)
            if not definition.checkValueIsAcceptable(path, context):
                paths[each.name] = path
    return paths


def with_files_opened(algorithm: Any, parameters: dict[str, Any]) -> dict[str, Any]:
    """Open the rasters, such as /vsizip/…, that Processing would report as not found."""
    opened = {}
    for each in algorithm.DECLARED.parameters:
        given = _path_given(parameters, each.name)
        if each.kind == "raster" and given.startswith(("/vsi", "GPKG:", "NETCDF:")):
            layer = qgis.QgsRasterLayer(given, Path(without_secrets(given)).stem)
            opened[each.name] = layer if layer.isValid() else given
    return {**parameters, **opened}


def for_checking(algorithm: Any, parameters: dict[str, Any], context: Any) -> dict[str, Any]:
    """Stand an empty layer in for each file that QGIS is not to judge."""
    kinds = {"raster": qgis.QgsRasterLayer, "features": qgis.QgsVectorLayer}
    names = read_by_path(algorithm, parameters, context)
    empty = {name: kinds[algorithm.DECLARED.parameter(name).kind]() for name in names}
    return {**with_files_opened(algorithm, parameters), **empty}


def explained(problem: str, parameters: dict[str, Any]) -> str:
    """Keep credentials out of QGIS's refusal."""
    for value in parameters.values():
        if isinstance(value, str):
            problem = problem.replace(value, without_secrets(value))
    return problem


def snapshot(algorithm: Any, parameters: dict[str, Any], context: Any) -> dict[str, Any]:
    """Map each layer parameter that is set to a path, a RasterLayer, features or an error."""
    layers: dict[str, Any] = dict(read_by_path(algorithm, parameters, context))
    parameters = with_files_opened(algorithm, parameters)
    for definition in algorithm.parameterDefinitions():
        kind, name = definition.type(), definition.name()
        if kind in ("raster", "source") and is_set(parameters.get(name)) and name not in layers:
            unusable = tr(
                "The layer for {0} cannot be opened: {1}. Check that its source is still there."
            ).format(name, without_secrets(str(parameters[name])))
            try:
                found = _one(algorithm, kind, name, parameters, context)
                layers[name] = found or InputError(unusable)
            except (qgis.QgsProcessingException, InputError) as error:
                layers[name] = InputError(without_secrets(str(error)))
    return layers

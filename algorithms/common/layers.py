"""What a run needs from its layers, taken on the main thread before it starts."""

from __future__ import annotations

import codecs
import os
import re
from functools import partial
from pathlib import Path
from typing import Any

from qgis import core as qgis

from ...core.errors import InputError
from ...declarations.common.kinds import TABLE
from ...files.protocols import PICTURE, TEXT_TABLES, RasterLayer
from . import tr
from .blocks import blocks_of
from .features import LayerFeatures, table_of, wkt

_SECRETS = re.compile(r"\|credential:[^|]*|(?<=://)[^/@\s]*:[^/@\s]*@|\bpassword=('[^']*'|\S*)")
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
        narrowed = given.selectedFeaturesOnly or given.featureLimit >= 0
        narrowed = narrowed or bool(getattr(given, "filterExpression", ""))
        given = given.source.staticValue()
    layer = algorithm.parameterAsVectorLayer({name: given}, name, context)
    as_saved = layer is not None and not (
        narrowed
        or layer.subsetString()
        or layer.isModified()
        or len(layer.fields()) != len(layer.dataProvider().fields())
    )
    name = _name(source.sourceName(), layer)
    return LayerFeatures(source, name, _home(layer), as_saved, context.transformContext())


def with_files_opened(algorithm: Any, parameters: dict[str, Any], context: Any) -> dict[str, Any]:
    """Open the files that Processing would report as not found.

    Those are rasters such as /vsizip/…, and tables in UTF-16 or named .txt. The layer of such a
    table only stands for its file: it has a row for each line, and one field.
    """
    opened = {}
    for each in algorithm.DECLARED.parameters:
        given = parameters.get(each.name)
        if isinstance(given, qgis.QgsProcessingFeatureSourceDefinition):
            given = given.source.staticValue()
        path = Path(without_secrets(given) if isinstance(given, str) else "")
        if each.kind == "raster" and isinstance(given, str) and given.startswith(("/vsi", "GPKG:")):
            layer = qgis.QgsRasterLayer(given, path.stem)
            opened[each.name] = layer if layer.isValid() else given
        elif (
            each.kind == "features" and TABLE in each.shapes and path.suffix.lower() in TEXT_TABLES
        ):
            found = qgis.QgsProcessingUtils.mapLayerFromString(given, context)
            if os.path.isfile(path) and not isinstance(found, qgis.QgsVectorLayer):
                uri = f"{path.resolve().as_uri()}?type=csv&delimiter=%01&useHeader=no&geomType=none"
                opened[each.name] = qgis.QgsVectorLayer(uri, path.stem, "delimitedtext")
                context.temporaryLayerStore().addMapLayer(opened[each.name])
    return {**parameters, **opened}


def explained(problem: str, algorithm: Any, parameters: dict[str, Any], context: Any) -> str:
    """Say why an input file cannot be opened, which QGIS's `problem` reports as not found."""
    for definition in algorithm.parameterDefinitions():
        path = parameters.get(definition.name())
        if definition.type() not in ("raster", "source") or not isinstance(path, str):
            continue
        problem = problem.replace(path, without_secrets(path))
        if not os.path.isfile(path) or definition.checkValueIsAcceptable(path, context):
            continue
        try:
            with open(path, "rb") as file:
                start = file.read(3)
        except OSError as error:
            return tr("A file could not be read or written: {0}").format(error)
        if not start:
            cause = tr("it is empty. Copy or save it again.")
        elif start.startswith((codecs.BOM_UTF8, codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
            cause = tr("it starts with a byte-order mark. Save it as plain ASCII or UTF-8.")
        else:
            cause = tr(
                "it is truncated or damaged, or not of the kind needed. A text file must have "
                "only a header line and rows of plain values."
            )
        return tr("{0} cannot be opened for {1}: {2}").format(path, definition.name(), cause)
    return problem


def snapshot(algorithm: Any, parameters: dict[str, Any], context: Any) -> dict[str, Any]:
    """Map each layer parameter that is set to its RasterLayer, LayerFeatures or InputError."""
    layers: dict[str, Any] = {}
    parameters = with_files_opened(algorithm, parameters, context)
    for definition in algorithm.parameterDefinitions():
        kind, name = definition.type(), definition.name()
        if kind in ("raster", "source") and is_set(parameters.get(name)):
            unusable = tr(
                "The layer for {0} cannot be opened: {1}. It may be missing, truncated or damaged."
            ).format(name, without_secrets(str(parameters[name])))
            try:
                found = _one(algorithm, kind, name, parameters, context)
                layers[name] = found or InputError(unusable)
            except (qgis.QgsProcessingException, InputError) as error:
                layers[name] = InputError(without_secrets(str(error)))
    return layers

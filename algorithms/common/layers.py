"""What a run needs from its layers, taken on the main thread before it starts."""

from __future__ import annotations

import codecs
import os
import re
from dataclasses import dataclass
from pathlib import Path, PurePosixPath
from typing import Any

from qgis.core import (
    NULL,
    Qgis,
    QgsCoordinateReferenceSystem,
    QgsProcessingException,
    QgsProcessingFeatureSourceDefinition,
    QgsProcessingUtils,
    QgsProviderRegistry,
    QgsRasterLayer,
    QgsVectorLayer,
)

from ...core.errors import InputError
from . import tr

TEXT_TABLES = (".csv", ".tsv", ".txt", ".psv", ".dat", ".xyz")
_SECRETS = re.compile(r"\|credential:[^|]*|(?<=://)[^/@\s]*:[^/@\s]*@|\bpassword=('[^']*'|\S*)")
_COLOUR_TYPES = (Qgis.DataType.ARGB32, Qgis.DataType.ARGB32_Premultiplied)


def is_set(value: Any) -> bool:
    return not (value is None or value == NULL or (isinstance(value, str) and not value.strip()))


def without_secrets(source: str) -> str:
    """Drop from a layer's source the credentials and passwords that it may hold."""
    return _SECRETS.sub("", source)


def wkt(crs: QgsCoordinateReferenceSystem) -> str:
    variant = QgsCoordinateReferenceSystem.WktVariant.WKT_PREFERRED_GDAL
    text = crs.toWkt(variant) if crs.isValid() else ""
    # A GeoPackage's stand-in for no CRS would pass for degrees.
    return "" if "undefined geographic srs" in text.lower() else text


def qgis_crs(text: str) -> QgsCoordinateReferenceSystem:
    return QgsCoordinateReferenceSystem.fromWkt(text) if text else QgsCoordinateReferenceSystem()


@dataclass
class RasterLayer:
    name: str
    #: What GDAL opens; "" if another provider serves the layer.
    path: str
    open_options: tuple[str, ...]
    #: A copy of that other provider.
    provider: Any
    picture: bool
    #: WKT, where the layer overrides its source.
    crs: str | None
    #: By band: whether the source's nodata holds, and the user's ranges.
    nodata: dict[int, tuple[bool, tuple[tuple[float, float], ...]]]
    file: str
    #: Whether it opens only with credentials that this process holds.
    private: bool


@dataclass
class VectorLayer:
    name: str
    #: A QgsProcessingFeatureSource, which any one thread may read.
    source: Any
    file: str
    #: Whether the features are just the file's: all of them, unedited, and with no fields added.
    as_saved: bool = False


def _parts(layer: Any) -> dict[str, Any]:
    if layer is None:
        return {}
    return QgsProviderRegistry.instance().decodeUri(layer.providerType(), layer.source())


def _name(name: str, layer: Any) -> str:
    """QGIS may have cut the name from the end of a source, and so from a credential."""
    if layer is not None and any(name in found[0] for found in _SECRETS.finditer(layer.source())):
        return Path(_parts(layer).get("path") or "layer").stem
    return without_secrets(name)


def _raster(layer: QgsRasterLayer) -> RasterLayer:
    provider, parts = layer.dataProvider(), _parts(layer)
    path, options = "", tuple(parts.pop("openOptions", None) or ())
    # QGIS has handed these to GDAL already, which cannot open a path that holds them.
    secret = bool(parts.pop("credentialOptions", None))
    if layer.providerType() == "gdal":
        path = provider.dataSourceUri(True)
        if "|" in path:
            path = QgsProviderRegistry.instance().encodeUri("gdal", parts)
    nodata = {
        band: (
            provider.useSourceNoDataValue(band) or not provider.sourceHasNoDataValue(band),
            tuple((span.min(), span.max()) for span in provider.userNoDataValues(band)),
        )
        for band in range(1, layer.bandCount() + 1)
    }
    own_crs = not path or (layer.crs().isValid() and layer.crs() != provider.crs())
    return RasterLayer(
        name=_name(layer.name(), layer),
        path=path,
        open_options=options,
        provider=None if path else provider.clone(),
        picture=provider.dataType(1) in _COLOUR_TYPES,
        crs=wkt(layer.crs()) if own_crs else None,
        nodata=nodata,
        file=parts.get("path") or "",
        private=secret and path.startswith("/vsi"),
    )


def with_virtual_files(algorithm: Any, parameters: dict[str, Any]) -> dict[str, Any]:
    """Open the rasters named by paths such as /vsizip/…, which older Processing cannot find."""
    opened = {}
    for name, value in parameters.items():
        definition = algorithm.parameterDefinition(name)
        virtual = isinstance(value, str) and value.startswith("/vsi")
        if virtual and definition is not None and definition.type() == "raster":
            layer = QgsRasterLayer(value, PurePosixPath(without_secrets(value)).stem)
            opened[name] = layer if layer.isValid() else value
    return {**parameters, **opened}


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
    return VectorLayer(
        _name(source.sourceName(), layer), source, _parts(layer).get("path") or "", as_saved
    )


def with_text_table(parameters: dict[str, Any], name: str, context: Any) -> dict[str, Any]:
    """Open a text file that QGIS would report as not found, such as one in UTF-16, or a .txt.

    The layer only stands for the file: it has a row for each line, and one field.
    """
    given = parameters.get(name)
    if isinstance(given, QgsProcessingFeatureSourceDefinition):
        given = given.source.staticValue()
    path = Path(given if isinstance(given, str) else "")
    if path.suffix.lower() not in TEXT_TABLES or not os.path.isfile(path):
        return parameters
    if isinstance(QgsProcessingUtils.mapLayerFromString(given, context), QgsVectorLayer):
        return parameters
    uri = f"{path.resolve().as_uri()}?type=csv&delimiter=%01&useHeader=no&geomType=none"
    layer = QgsVectorLayer(uri, path.stem, "delimitedtext")
    context.temporaryLayerStore().addMapLayer(layer)
    return {**parameters, name: layer}


def unopened_file(algorithm: Any, parameters: dict[str, Any], context: Any) -> str:
    """Say why an input file cannot be opened, which QGIS would report as not found; else ""."""
    for definition in algorithm.parameterDefinitions():
        path = parameters.get(definition.name())
        if definition.type() not in ("raster", "source") or not isinstance(path, str):
            continue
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
    return ""


def snapshot(algorithm: Any, parameters: dict[str, Any], context: Any) -> dict[str, Any]:
    """Map each layer parameter that is set to its RasterLayer, VectorLayer or InputError."""
    layers: dict[str, Any] = {}
    parameters = with_virtual_files(algorithm, parameters)
    for definition in algorithm.parameterDefinitions():
        kind, name = definition.type(), definition.name()
        if kind in ("raster", "source") and is_set(parameters.get(name)):
            unusable = tr(
                "The layer for {0} cannot be opened: {1}. It may be missing, truncated or damaged."
            ).format(name, without_secrets(str(parameters[name])))
            try:
                layers[name] = _one(algorithm, kind, name, parameters, context) or InputError(
                    unusable
                )
            except QgsProcessingException as error:
                layers[name] = InputError(without_secrets(str(error)))
    return layers

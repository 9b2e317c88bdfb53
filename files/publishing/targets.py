"""The ways to name an output: a path, or a layer of a file as QGIS and GDAL spell it."""

from __future__ import annotations

import re

from ...core.errors import InputError
from ..protocols import Target

GEOPACKAGE, SQLITE = ".gpkg", (".sqlite", ".db")
#: The files that hold several layers, and keep the others when one is written.
DATABASES = GEOPACKAGE, *SQLITE
_QUOTED = r"""'(?:[^'\\]|\\.)*'|"(?:[^"\\]|\\.)*\""""
_SETTING = re.compile(rf"(\w+)=({_QUOTED}|\S*)")
_COLUMN = re.compile(r"\s\(([^()]+)\)\s*(?:sql=\s*)?$")
#: GDAL's name for one raster of a GeoPackage.
RASTER_TABLE = re.compile(r'GPKG:"?(.+?)"?:([^:\\/]+)', re.I)


def _unquoted(text: str) -> str:
    """A backslash escapes only a quote or itself, so a Windows path may be typed as it is."""
    quoted = len(text) > 1 and text[0] == text[-1] and text[0] in "'\""
    return re.sub(rf"\\([\\{text[0]}])", r"\1", text[1:-1]) if quoted else text


def parsed(given: str | Target) -> Target:
    """Split off the layer in a.gpkg|layername=b, GPKG:a.gpkg:b and ogr:dbname='a.gpkg' table=b."""
    target = Target(given) if isinstance(given, str) else given
    path = target.path
    if table := RASTER_TABLE.fullmatch(path):
        return target._replace(path=table[1], layer=table[2])
    if path.startswith("ogr:"):
        path, column = path[4:].removeprefix("//"), _COLUMN.search(path)
        settings = {key: _unquoted(value) for key, value in _SETTING.findall(path)}
        if "dbname" in settings:
            layer = settings.get("table") or target.layer
            return Target(settings["dbname"], target.driver, layer, column[1] if column else "")
    path, *parts = path.split("|")
    for key, _, value in (part.partition("=") for part in parts):
        if key.lower() != "layername":
            raise InputError(f"After the output {path}, give |layername= or nothing, not |{key}.")
        target = target._replace(layer=value)
    return target._replace(path=path)

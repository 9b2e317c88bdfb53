"""Writes a vector output through OGR, in the format that its extension names."""

from __future__ import annotations

from pathlib import Path
from typing import Any

from osgeo import gdal, ogr

from ...core.errors import InputError
from ..gdal_calls import checked, driver_for
from ..protocols import Column, Rows
from ..rasters.ground import reference
from ..staging import Staging
from .reading import TYPES
from .wkb import Z

#: Extensions that several drivers claim.
_DRIVERS = {"json": "GeoJSON", "geojson": "GeoJSON", "shp": "ESRI Shapefile", "gpkg": "GPKG"}
_OPTIONS = {"ESRI Shapefile": ["ENCODING=UTF-8"], "GeoJSON": ["COORDINATE_PRECISION=15"]}
_NO_GEOMETRY = ("CSV", "XLSX", "ODS")
#: The drivers that number their rows, and the field in which they do.
_KEYS = {"GPKG": "fid", "SQLite": "ogc_fid"}


def _definition(column: Column) -> Any:
    field = ogr.FieldDefn(column.name, TYPES[column.kind][0])
    field.SetSubType(TYPES[column.kind][1])
    field.SetWidth(column.width)
    field.SetPrecision(column.precision)
    return field


class FileSink:
    """A `FeatureSink` for a path. The file appears when the staging is committed."""

    def __init__(self, target: str, staging: Staging) -> None:
        self._target, self._driver = target, driver_for(target, "DCAP_VECTOR", _DRIVERS)
        if not self._driver:
            raise InputError(f"No vector format is named like {target}. End the name in .gpkg.")
        self._path = staging.stage(target)

    def write(self, rows: Rows) -> str:
        problem = f"Cannot write {self._target}. Check the free disk space, or use .gpkg."
        with checked(problem):
            if not self._fill(rows):
                raise InputError(problem)
        return self._target

    def _fill(self, rows: Rows) -> bool:
        dataset = gdal.GetDriverByName(self._driver).Create(self._path, 0, 0, 0, gdal.GDT_Unknown)
        if dataset is None:
            return False
        shape = rows.shape if rows.shape and self._driver not in _NO_GEOMETRY else ogr.wkbNone
        shape = ogr.GT_SetZ(shape - Z) if shape > Z else shape
        name, options = Path(self._path).stem, _OPTIONS.get(self._driver, [])
        layer = dataset.CreateLayer(name, reference(rows.crs), shape, options)
        # An input's own key would repeat where a feature gave several rows.
        key = _KEYS.get(self._driver)
        kept = [at for at, column in enumerate(rows.columns) if column.name.lower() != key]
        if layer is None or any(layer.CreateField(_definition(rows.columns[at])) for at in kept):
            return False
        definition = layer.GetLayerDefn()
        # Some formats start with fields of their own.
        first = definition.GetFieldCount() - len(kept)
        layer.StartTransaction()
        for wkb, values in rows.rows:
            feature = ogr.Feature(definition)
            if wkb and shape != ogr.wkbNone:
                feature.SetGeometryDirectly(ogr.CreateGeometryFromWkb(wkb))
            for index, value in enumerate((values[at] for at in kept), first):
                if isinstance(value, bytes):
                    feature.SetFieldBinaryFromHexString(index, value.hex())
                elif value is None:
                    feature.SetFieldNull(index)
                else:
                    feature.SetField(index, int(value) if isinstance(value, bool) else value)
            if layer.CreateFeature(feature):
                return False
        return not layer.CommitTransaction()

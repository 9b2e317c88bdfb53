"""Rows into a file through OGR, and back out of it as a check."""

from __future__ import annotations

import os
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from osgeo import gdal, ogr

from ...core.errors import InputError
from ...declarations.common.formats import VECTOR_FORMATS
from ..gdal_calls import collected, configured, driver_for
from ..protocols import Column, Rows, Target, free_ending
from ..publishing.slots import Slot
from ..rasters import ground
from .reading import TYPES
from .sheets import flattened
from .wkb import Z

#: A table in text, which `sheets` writes.
TEXT = "CSV"
_DRIVERS = {**VECTOR_FORMATS, "txt": TEXT, "xml": "GML", "gdb": "OpenFileGDB"}
_OPTIONS = {
    "ESRI Shapefile": ["ENCODING=UTF-8"],
    "GeoJSON": ["COORDINATE_PRECISION=15"],
    "GeoJSONSeq": ["COORDINATE_PRECISION=15"],
    "SQLite": ["LAUNDER=NO", "OVERWRITE=YES"],
    # Its index would change the order of the rows, and refuses those with no geometry.
    "FlatGeobuf": ["SPATIAL_INDEX=NO"],
}
#: The drivers that number their rows, and the field in which they do.
_KEYS = {"GPKG": "fid", "SQLite": "OGC_FID", "OpenFileGDB": "OBJECTID"}
#: A commit adds its rows to the spatial index, and neither progress nor a cancel gets through.
_BATCH = 10_000
#: Megabytes. With SQLite's own 2, each commit takes longer than the last as the index grows.
_CACHE = "32"


def table_target(target: Target) -> Target:
    """Settle an output's path and format. As in QGIS, a name that suggests none gets .gpkg."""
    driver = target.driver or driver_for(target.path, "DCAP_VECTOR", _DRIVERS)
    if driver or os.path.isdir(target.path):
        return target._replace(driver=driver)
    return target._replace(path=f"{target.path}.gpkg", driver="GPKG")


def _definition(column: Column, driver: str) -> Any:
    """Where a format lacks the column's type, take one that holds its values."""
    known = gdal.GetDriverByName(driver).GetMetadataItem("DMD_CREATIONFIELDDATATYPES")
    if known and ogr.GetFieldTypeName(TYPES[column.kind][0]) not in known.split():
        column = Column(column.name, "float" if column.kind == "int" else "str")
    field = ogr.FieldDefn(column.name, TYPES[column.kind][0])
    field.SetSubType(TYPES[column.kind][1])
    field.SetWidth(column.width)
    field.SetPrecision(column.precision)
    return field


def _is_key(column: Column, key: str) -> bool:
    """An input's own key is made anew, since it repeats where a feature gave several rows."""
    return column.name.lower() == key.lower() and column.kind in ("int", "int32")


def _require(success: object) -> None:
    if not success:
        raise RuntimeError(gdal.GetLastErrorMsg() or "nothing")


@dataclass(frozen=True)
class TableFormat:
    """Call its methods where GDAL's failures are collected."""

    slot: Slot
    #: The CRS to write in, where the format cannot state the rows' own.
    crs: str = ""

    @property
    def flat(self) -> bool:
        """Whether geometry goes into columns."""
        return self.slot.target.driver in ("XLSX", "ODS") or self.slot.path.lower().endswith(".dbf")

    def _layer(self, path: str, rows: Rows) -> tuple[Any, Any]:
        target = self.slot.target
        if os.path.exists(path):
            every = ["LIST_ALL_TABLES=YES"] * (target.driver == "SQLite")
            dataset = gdal.OpenEx(path, gdal.OF_VECTOR | gdal.OF_UPDATE, open_options=every)
        else:
            dataset = gdal.GetDriverByName(target.driver).Create(path, 0, 0, 0, gdal.GDT_Unknown)
        _require(dataset is not None)
        shape = ogr.GT_SetZ(rows.shape - Z) if rows.shape > Z else rows.shape or ogr.wkbNone
        if not (rows.shape or self.flat) and target.driver in ("ESRI Shapefile", "SQLite"):
            # With no geometry at all, there would be no .shp, and SQLite would not list the table.
            shape = ogr.wkbPoint
        options = list(_OPTIONS.get(target.driver, ()))
        if self.slot.file.has_layers:
            shapes = target.geometry or ("geom" if target.driver == "GPKG" else "GEOMETRY")
            options.append(f"GEOMETRY_NAME={shapes}{free_ending([shapes], rows.columns)}")
        if key := _KEYS.get(target.driver):
            kept = (column for column in rows.columns if not _is_key(column, key))
            options.append(f"FID={key}{free_ending([key], kept)}")
        if target.driver == "MapInfo File" and int(gdal.VersionInfo()) >= 3100000:
            options.append("ENCODING=UTF-8")
        # The files of a shapefile are named after its layer.
        name = Path(path).stem if target.driver == "ESRI Shapefile" else self.slot.layer
        system = ground.reference(self.crs or rows.crs) if rows.shape else None
        layer = dataset.CreateLayer(name, system, shape, options)
        _require(layer is not None)
        return dataset, layer

    def write(self, path: str, rows: Rows) -> tuple[int, int]:
        """Returns the numbers of rows and of geometries."""
        # That index is built in a file of its own, and its failures are not reported.
        unthreaded = configured("OGR_GPKG_ALLOW_THREADED_RTREE", "NO")
        with unthreaded, configured("OGR_SQLITE_CACHE", _CACHE):
            counts = self._fill(path, flattened(rows) if self.flat else rows)
        self.slot.keep_name(path)
        return counts

    def _fill(self, path: str, rows: Rows) -> tuple[int, int]:
        (_dataset, layer), driver = self._layer(path, rows), self.slot.target.driver
        try:
            moving = ground.transformation(rows.crs, self.crs) if self.crs else None
        except InputError as error:
            raise RuntimeError("there is no transformation") from error
        definition, fields = layer.GetLayerDefn(), {}
        for at, column in enumerate(rows.columns):
            if not _is_key(column, _KEYS.get(driver, "")):
                before = definition.GetFieldCount()
                _require(not layer.CreateField(_definition(column, driver)))
                # Some formats start with fields of their own.
                added = definition.GetFieldCount() > before
                fields[at] = before if added else definition.GetFieldIndex(column.name)
        count = shapes = 0
        keys = [at for at, column in enumerate(rows.columns) if column.lasting and at not in fields]
        taken: set[int] = set()
        if driver == "GPKG":
            # This makes the index now. Made at the end, it would keep a cancel waiting.
            layer.SyncToDisk()
        layer.StartTransaction()
        for wkb, values in rows.rows:
            feature = ogr.Feature(definition)
            if wkb and rows.shape:
                shape = ogr.CreateGeometryFromWkb(wkb)
                _require(moving is None or not shape.Transform(moving))
                feature.SetGeometryDirectly(shape)
                shapes += 1
            for at, index in fields.items():
                if (value := values[at]) is None:
                    feature.SetFieldNull(index)
                elif isinstance(value, bytes) and feature.GetFieldType(index) != ogr.OFTBinary:
                    feature.SetField(index, value.hex().upper())
                elif isinstance(value, bytes):
                    feature.SetFieldBinaryFromHexString(index, value.hex())
                elif driver == "ODS" and str(value).lower().startswith("of:="):
                    # OGR would store that as a formula.
                    feature.SetField(index, f"'{value}")
                else:
                    feature.SetField(index, int(value) if isinstance(value, bool) else value)
            if keys and (values[keys[0]] or 0) > 0 and values[keys[0]] not in taken:
                feature.SetFID(values[keys[0]])
            _require(not layer.CreateFeature(feature))
            taken.update([feature.GetFID()] if keys else ())
            count += 1
            if not count % _BATCH:
                _require(not (layer.CommitTransaction() or layer.StartTransaction()))
        _require(not layer.CommitTransaction())
        return count, shapes

    def read(self, path: str) -> Iterator[Any]:
        """Yield the features of what was written."""
        with configured("OGR_XLSX_HEADERS", "FORCE"), configured("OGR_ODS_HEADERS", "FORCE"):
            options = ["WRITE_GFS=NO", "FORCE_SRS_DETECTION=YES"] * (
                self.slot.target.driver == "GML"
            )
            dataset = gdal.OpenEx(path, gdal.OF_VECTOR, open_options=options)
            _require(dataset is not None)
            name = self.slot.layer if self.slot.file.has_layers else 0
            if name:
                # At first, GDAL 3.12 says that it cannot find a table whose name is not ASCII.
                with collected():
                    if (layer := dataset.GetLayer(name)) is not None:
                        layer.GetLayerDefn()
            layer = dataset.GetLayer(name)
        yield from iter(layer.GetNextFeature, None) if layer is not None else ()

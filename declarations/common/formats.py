"""The formats that a dialog offers. A test writes each, and reads back what it was given."""

#: GDAL's drivers, by extension.
RASTER_FORMATS = {
    "tif": "GTiff", "tiff": "GTiff", "vrt": "VRT", "gpkg": "GPKG", "asc": "AAIGrid", "xyz": "XYZ",
    "nc": "netCDF", "img": "HFA", "bil": "EHdr", "sdat": "SAGA",
}  # fmt: skip
VECTOR_FORMATS = {
    "gpkg": "GPKG", "shp": "ESRI Shapefile", "geojson": "GeoJSON", "json": "GeoJSON",
    "csv": "CSV", "tsv": "CSV", "xlsx": "XLSX", "ods": "ODS", "sqlite": "SQLite",
    "fgb": "FlatGeobuf", "gml": "GML", "kml": "KML", "tab": "MapInfo File",
    "geojsonl": "GeoJSONSeq",
}  # fmt: skip
#: FlatGeobuf drops a row that has no geometry.
TABLE_FORMATS = {end: driver for end, driver in VECTOR_FORMATS.items() if end != "fgb"}

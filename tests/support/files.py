"""Writes and reads files with GDAL alone, as a check on our own reading and writing."""

import html
import re
import uuid
from contextlib import suppress
from pathlib import Path
from urllib.parse import parse_qs

import numpy as np
from osgeo import gdal, gdal_array, ogr, osr

UTM = "EPSG:32633"


def wkt(crs):
    system = osr.SpatialReference()
    system.SetFromUserInput(crs)
    return system.ExportToWkt()


def write_raster(
    path,
    z,
    cell=10.0,
    *,
    crs=UTM,
    transform=None,
    nodata=None,
    unit="",
    scale=None,
    offset=None,
    options=(),
):
    """Save (rows, cols) or (bands, rows, cols) as a GeoTIFF of its own type. Returns the path."""
    planes = np.asarray(z).reshape(-1, *np.shape(z)[-2:])
    kind = gdal_array.NumericTypeCodeToGDALTypeCode(planes.dtype.type)
    bands, rows, cols = planes.shape
    dataset = gdal.GetDriverByName("GTiff").Create(
        str(path), cols, rows, bands, kind, list(options)
    )
    dx, dy = (cell, cell) if np.isscalar(cell) else cell
    dataset.SetGeoTransform(transform or (500_000, dx, 0, 5_000_000, 0, -dy))
    if crs:
        dataset.SetProjection(wkt(crs))
    for number, plane in enumerate(planes, 1):
        band = dataset.GetRasterBand(number)
        if nodata is not None:
            band.SetNoDataValue(nodata)
        if scale is not None:
            band.SetScale(scale)
            band.SetOffset(offset or 0)
        band.SetUnitType(unit)
        band.WriteArray(plane)
    return str(path)


def read_raster(path, band=1):
    """Return a band in the file's order, as float64 with NaN where GDAL's mask is 0."""
    dataset = gdal.Open(str(path))
    plane = dataset.GetRasterBand(band)
    z = plane.ReadAsArray().astype(np.float64) * (plane.GetScale() or 1) + (plane.GetOffset() or 0)
    z[plane.GetMaskBand().ReadAsArray() == 0] = np.nan
    return z


_SHAPES = {"": ogr.wkbUnknown, "None": ogr.wkbNone}
_FIELDS = {
    "double": ogr.OFTReal,
    "integer": ogr.OFTInteger,
    "string": ogr.OFTString,
    "date": ogr.OFTDate,
    "datetime": ogr.OFTDateTime,
}


def write_vector(path, uri, rows, driver="GPKG"):
    """Save rows of (WKT or None, *values) as a layer like "PointZ?crs=EPSG:4326&field=h:double"."""
    shape, _, query = uri.partition("?")
    options, system = parse_qs(query), None
    if "crs" in options:
        system = osr.SpatialReference(wkt(options["crs"][0]))
        system.SetAxisMappingStrategy(osr.OAMS_TRADITIONAL_GIS_ORDER)
    kind = _SHAPES[shape] if shape in _SHAPES else getattr(ogr, f"wkb{shape.rstrip('Z')}")
    dataset = ogr.GetDriverByName(driver).CreateDataSource(str(path))
    layer = dataset.CreateLayer(
        Path(path).stem, system, ogr.GT_SetZ(kind) if shape.endswith("Z") else kind
    )
    for name, type_name in (field.split(":") for field in options.get("field", [])):
        layer.CreateField(ogr.FieldDefn(name, _FIELDS[type_name]))
    layer.StartTransaction()
    for text, *values in rows:
        feature = ogr.Feature(layer.GetLayerDefn())
        if text:
            feature.SetGeometry(ogr.CreateGeometryFromWkt(text.replace("Z(", " Z (")))
        for index, value in enumerate(values):
            if value is not None:
                feature.SetField(index, value)
        assert layer.CreateFeature(feature) == 0
    layer.CommitTransaction()
    return str(path)


def vector_layer(uri, rows, name="layer"):
    """Make such a layer in GDAL's memory."""
    return write_vector(f"/vsimem/{uuid.uuid4().hex}/{name}.gpkg", uri, rows)


def records(path):
    """Return a vector file's features as dicts, with the geometry or None under "geometry"."""
    path, _, layer = str(path).partition("|layername=")
    dataset = ogr.Open(path)
    return [
        {"geometry": each.GetGeometryRef() and each.GetGeometryRef().Clone(), **each.items()}
        for each in dataset.GetLayer(layer or 0)
    ]


def report_table(path, caption):
    """Return the rows of the table whose caption has these words: numbers, texts or None."""

    def value(cell):
        with suppress(ValueError):
            return float(cell.replace("−", "-").replace(",", ""))
        return None if cell == "–" else html.unescape(cell)

    page = Path(path).read_text("utf-8")
    body = re.search(f"<caption>[^<]*{re.escape(caption)}.*?<tbody>(.*?)</tbody>", page, re.S)[1]
    return [list(map(value, re.findall("<td[^>]*>(.*?)</td>", row))) for row in body.splitlines()]

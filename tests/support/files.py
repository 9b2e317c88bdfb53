"""Writes and reads rasters with GDAL alone, as a check on our own reading and writing."""

import numpy as np
from osgeo import gdal, gdal_array, osr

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

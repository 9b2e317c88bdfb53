"""DEMs in files, through GDAL and without QGIS: opening, ground geometry and safe writing."""

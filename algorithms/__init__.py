"""A wrapper for each algorithm. numpy, scipy and GDAL are imported only when one runs."""

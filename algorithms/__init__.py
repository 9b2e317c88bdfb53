"""One thin wrapper per algorithm. They import numpy, scipy and GDAL only when they run."""

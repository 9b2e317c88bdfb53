"""The DEM in a .oro file that keeps slope to 1°, with a report; decoded again, and as a GeoTIFF.

Then its middle at 1:10, by the paper's own steps.
"""

from __future__ import annotations

from typing import Any

from osgeo import gdal

_LARGEST = 150


def run(demo: Any) -> None:
    made = demo.run(
        "compress",
        INPUT=demo.dem,
        TARGET=1,
        VALUE=1,
        OUTPUT=demo.path("dem.oro"),
        REPORT=demo.path("compress.html"),
    )
    demo.run("decompress", INPUT=made["OUTPUT"], OUTPUT=demo.path("decompressed.tif"))
    demo.run("compress", INPUT=demo.dem, TARGET=3, OUTPUT=demo.path("compressed.tif"))

    whole, middle = gdal.Open(demo.dem), demo.path("middle.tif")
    sides = whole.RasterXSize, whole.RasterYSize
    size = [min(side, _LARGEST) for side in sides]
    corner = [(side - part) // 2 for side, part in zip(sides, size)]
    gdal.Translate(middle, whole, srcWin=corner + size).FlushCache()
    demo.run(
        "compress",
        INPUT=middle,
        METHOD=1,
        STRICT=True,
        OUTPUT=demo.path("middle_strict.oro"),
        REPORT=demo.path("compress_strict.html"),
    )

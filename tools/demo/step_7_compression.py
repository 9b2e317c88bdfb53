"""The DEM in a .oro file that keeps slope to 1°, with a report; decoded again, and as a GeoTIFF."""

from __future__ import annotations

from typing import Any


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

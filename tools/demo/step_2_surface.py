"""A generalized DEM with its report, curvature maps with error bars, and a picture of them."""

from __future__ import annotations

from typing import Any

import maps
from osgeo import gdal

#: The Chebyshev series holds the whole DEM in memory.
_SERIES_SIDE = 4000


def run(demo: Any) -> None:
    smooth = demo.run(
        "generalize",
        INPUT=demo.dem,
        OUTPUT=demo.path("generalized.tif"),
        RESIDUAL=demo.path("residual.tif"),
        REPORT=demo.path("generalize.html"),
    )
    dataset = gdal.Open(demo.dem)
    if max(dataset.RasterXSize, dataset.RasterYSize) <= _SERIES_SIDE:
        published = demo.path("generalized_as_published.tif")
        demo.run("generalize", INPUT=demo.dem, METHOD=1, STRICT=True, OUTPUT=published)
    names = ("HORIZONTAL", "VERTICAL", "SLOPE", "ASPECT", "UNCERTAINTY")
    bent = demo.run(
        "curvature", INPUT=demo.dem, **{n: demo.path(f"{n.lower()}.tif") for n in names}
    )
    broad = demo.run(
        "curvature",
        INPUT=demo.dem,
        SCALE=3 * smooth["SCALE_USED"],
        LANDFORMS=demo.path("classes_by_sign.tif"),
    )
    panels = {
        "Generalized DEM": smooth["OUTPUT"],
        "Horizontal curvature": bent["HORIZONTAL"],
        "Classes by sign, at a broad scale": broad["LANDFORMS"],
    }
    maps.side_by_side({k: demo.layers[v] for k, v in panels.items()}, demo.path("overview.png"))

"""Rebuilds part of the DEM from its contours, with holes cut in it, and from its key points."""

from __future__ import annotations

from pathlib import Path
from typing import Any

import numpy as np
from headless import save_dem
from osgeo import gdal, ogr

_LARGEST, _CONTOURS = 300, 15


def _contour(dataset: Any, path: str, interval: float) -> None:
    Path(path).unlink(missing_ok=True)
    store = ogr.GetDriverByName("GPKG").CreateDataSource(path)
    layer = store.CreateLayer("contours", dataset.GetSpatialRef(), ogr.wkbLineString)
    layer.CreateField(ogr.FieldDefn("height", ogr.OFTReal))
    store.StartTransaction()
    gdal.ContourGenerate(dataset.GetRasterBand(1), interval, 0, [], 1, -99_999, layer, -1, 0)
    store.CommitTransaction()


def run(demo: Any) -> None:
    from orometry.files.rasters.dem import Dem
    from orometry.files.rasters.grid import round_down

    source = Dem(demo.dem)
    window = source.whole.grown(*(-max(side - _LARGEST, 0) // 2 for side in source.shape))
    z, grid = source.read(window), source.grid.crop(window)
    if np.isnan(z).all() or np.nanmin(z) == np.nanmax(z):
        print("The middle of the DEM is void or level, so there are no contours to draw.")
        return
    part, holed, contours = map(demo.path, ("part.tif", "holed.tif", "contours.gpkg"))
    interval = round_down(float(np.nanmax(z) - np.nanmin(z)) / _CONTOURS)
    print(f"drawing contours every {interval:g}")
    _contour(save_dem(part, z, grid, source.declared_unit), contours, interval)
    made = demo.run(
        "interpolate",
        INPUT=contours,
        FIELD="height",
        DRAIN=True,
        OUTPUT=demo.path("from_contours.tif"),
        UNCERTAINTY=demo.path("from_contours_uncertainty.tif"),
        RESIDUALS=demo.path("contour_residuals.gpkg"),
        REPORT=demo.path("interpolate.html"),
    )
    demo.run("compare", INPUT=part, REFERENCE=made["OUTPUT"])

    row, col = np.indices(z.shape)
    z[np.hypot(row % 60 - 30, col % 60 - 30) < 3 + row // 60 + col // 60] = np.nan
    save_dem(holed, z, grid, source.declared_unit)
    demo.run("fillvoids", INPUT=holed, OUTPUT=demo.path("filled.tif"))
    demo.run(
        "fillvoids",
        INPUT=holed,
        SECOND=made["OUTPUT"],
        OUTPUT=demo.path("filled_from_contours.tif"),
        FILLED=demo.path("filled_sources.tif"),
    )
    demo.run(
        "selectpoints",
        INPUT=part,
        TARGET=2,
        OUTPUT=demo.path("key_points.gpkg"),
        SURFACE=demo.path("from_key_points.tif"),
        REPORT=demo.path("selectpoints.html"),
    )
    demo.run(
        "selectpoints",
        INPUT=part,
        TARGET=2,
        METHOD=1,
        STRICT=True,
        OUTPUT=demo.path("key_points_strict.gpkg"),
        REPORT=demo.path("selectpoints_strict.html"),
    )

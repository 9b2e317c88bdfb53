"""Fits trends to the DEM and to spot heights drawn from it, and maps its terrain types."""

from __future__ import annotations

from typing import Any

import numpy as np

_SPOTS = 300
#: The most tiles along a side.
_TILES = 150


def _write_spots(dem: Any, path: str) -> None:
    """Save cells drawn at random from the DEM, less any voids, as points with a field z."""
    from osgeo import ogr, osr

    from orometry.core.tiles.window import Window

    package = ogr.GetDriverByName("GPKG").CreateDataSource(path)
    crs = osr.SpatialReference(dem.grid.crs) if dem.grid.crs else None
    layer = package.CreateLayer("spots", crs, ogr.wkbPoint)
    layer.CreateField(ogr.FieldDefn("z", ogr.OFTReal))
    draws = min(_SPOTS * dem.whole.cells // dem.summary.valid, 100 * _SPOTS)
    layer.StartTransaction()
    for row, col in sorted(np.random.default_rng(0).integers(dem.shape, size=(draws, 2)).tolist()):
        z = float(dem.read(Window(row, col, 1, 1))[0, 0])
        if not np.isnan(z):
            feature, point = ogr.Feature(layer.GetLayerDefn()), ogr.Geometry(ogr.wkbPoint)
            point.AddPoint_2D(*map(float, dem.grid.xy(row, col)))
            feature.SetGeometry(point)
            feature.SetField("z", z)
            layer.CreateFeature(feature)
    layer.CommitTransaction()


def run(demo: Any) -> None:
    from orometry.files.rasters.dem import Dem

    demo.run(
        "trendsurface",
        INPUT=demo.dem,
        OUTPUT=demo.path("trend.tif"),
        RESIDUAL=demo.path("trend_residual.tif"),
        ANOVA=demo.path("trend_anova.csv"),
        REPORT=demo.path("trend.html"),
    )
    dem = Dem(demo.dem)
    # Waves of about one length each way, and no more of them than a small DEM can tell apart.
    north, east = (min(round(6 * side / max(dem.shape)), side // 4) for side in dem.shape)
    demo.run(
        "trendsurface",
        INPUT=demo.dem,
        BASIS=1,
        EAST_ORDER=east,
        NORTH_ORDER=north,
        OUTPUT=demo.path("trend_waves.tif"),
        SPECTRUM=demo.path("trend_spectrum.csv"),
    )
    spots = demo.folder / "trend_spots.gpkg"
    spots.unlink(missing_ok=True)
    _write_spots(dem, str(spots))
    demo.run(
        "trendsurfacepoints",
        INPUT=str(spots),
        FIELD="z",
        OUTPUT=demo.path("trend_of_spots.tif"),
        RESIDUAL=demo.path("trend_spots_residual.gpkg"),
        HALF_WIDTH=demo.path("trend_spots_half_width.tif"),
        REPORT=demo.path("trend_of_spots.html"),
    )
    demo.run(
        "terraintypes",
        INPUT=demo.dem,
        TILE_SIZE=max(min(20, min(dem.shape) // 5), max(dem.shape) // _TILES, 6),
        OUTPUT=demo.path("terrain_types.gpkg"),
        NEAREST=5,
        DISTANCES=demo.path("terrain_distances.csv"),
        REPORT=demo.path("terrain_types.html"),
    )

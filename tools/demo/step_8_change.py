"""Makes a later survey with a landslide in it, and finds its shift and its volumes again."""

from __future__ import annotations

import csv
from typing import Any

import numpy as np
from headless import save_dem
from osgeo import gdal, ogr
from scipy.ndimage import gaussian_filter

_LARGEST = 1000
#: The cells down and right by which the later survey lies wrong.
_SHIFT = 1.3, -2.6
#: The row and column of each mound as shares of the grid, and its sign.
_MOUNDS = {"scar": (0.36, 0.42, -1), "deposit": (0.56, 0.52, 1)}


def _zones(path: str, grid: Any, radius: float) -> None:
    from orometry.files.rasters.ground import reference
    from orometry.files.vectors import wkb

    dataset = gdal.GetDriverByName("GPKG").Create(path, 0, 0, 0, gdal.GDT_Unknown)
    layer = dataset.CreateLayer("zones", reference(grid.crs), ogr.wkbPolygon)
    layer.CreateField(ogr.FieldDefn("name", ogr.OFTString))
    turns = np.linspace(0, 2 * np.pi, 33) % (2 * np.pi)
    for name, (row, col, _) in _MOUNDS.items():
        rows, cols = row * grid.shape[0], col * grid.shape[1]
        ring = grid.xy(rows + radius * np.sin(turns), cols + radius * np.cos(turns))
        feature = ogr.Feature(layer.GetLayerDefn())
        feature.SetGeometry(ogr.CreateGeometryFromWkb(wkb.polygon(np.column_stack(ring))))
        feature.SetField(0, name)
        layer.CreateFeature(feature)


def _checkpoints(path: str, grid: Any, z: np.ndarray, radius: float) -> None:
    """Write a table of true heights, away from the slide."""
    row, col = np.random.default_rng(1).integers(3, np.subtract(z.shape, 3), (80, 2)).T
    kept = ~np.isnan(z[row, col])
    for down, across, _ in _MOUNDS.values():
        kept &= np.hypot(row - down * z.shape[0], col - across * z.shape[1]) > radius
    with open(path, "w", newline="") as file:
        rows = np.column_stack([*grid.xy(row, col), z[row, col]])[kept].tolist()
        csv.writer(file).writerows([("x", "y", "z"), *rows])


def resurvey(dem: str, later: str, zones: str, checkpoints: str) -> None:
    """Write the middle of the DEM with a slide, noise and a shift, and what goes with that."""
    from orometry.files.rasters.dem import Dem

    source = Dem(dem)
    window = source.whole.grown(*(-max(side - _LARGEST, 0) // 2 for side in source.shape))
    z, grid = source.read(window), source.grid.crop(window)
    sd, radius = float(np.nanmean(np.abs(np.diff(z, 2)))) / 4 or 0.1, min(z.shape) / 11
    noise = gaussian_filter(np.random.default_rng(0).normal(size=z.shape), 2)
    (rows, cols), slide = np.indices(z.shape), np.zeros(z.shape)
    for row, col, sign in _MOUNDS.values():
        away = np.hypot(rows - row * z.shape[0], cols - col * z.shape[1]) / radius
        slide += sign * 12 * sd * np.maximum(1 - away**2, 0) ** 2
    areas = source.spacing.window(window).areas(window.cols)
    volume = source.z_factor * np.nansum(np.maximum(slide + 0 * z, 0) * areas)
    print(f"sliding {volume:,.0f} m³, adding noise of {sd:.3g}, and moving by {_SHIFT} cells")
    heights = z + source.sense * slide + sd * (1 + noise / noise.std())
    save_dem(later, heights, grid.moved(*_SHIFT), source.declared_unit)
    _zones(zones, grid, 1.1 * radius)
    _checkpoints(checkpoints, grid, z, 1.1 * radius)


def run(demo: Any) -> None:
    later, zones, points = map(demo.path, ("later.tif", "zones.gpkg", "checkpoints.csv"))
    resurvey(demo.dem, later, zones, points)
    pair = {"INPUT": later, "REFERENCE": demo.dem}
    outputs = {"OUTPUT": demo.path("aligned.tif"), "REPORT": demo.path("align.html")}
    aligned = demo.run("align", **pair, UNSTABLE=zones, **outputs)["OUTPUT"]
    demo.run(
        "compare",
        INPUT=aligned,
        CHECKPOINTS=points,
        RESIDUALS=demo.path("checked.gpkg"),
        REPORT=demo.path("checkpoints.html"),
    )
    demo.run(
        "change",
        **pair,
        ALIGN=2,
        ZONES=zones,
        OUTPUT=demo.path("change.tif"),
        SIGNIFICANT=demo.path("significant.tif"),
        VOLUMES=demo.path("volumes.gpkg"),
        REPORT=demo.path("change.html"),
    )

"""Closed-form ground, written on grids of many kinds, and polygons drawn on it in metres."""

import numpy as np
from osgeo import osr

from .files import UTM, wkt, write_raster, write_vector

#: A CRS, the longitude and latitude of the site, a cell's (a, b, d, e), and the unit of heights.
GRIDS = {
    "metres": (UTM, (15, 45), (10, 0, 0, -10), "m"),
    "feet": ("EPSG:2263", (-74, 40.8), (30, 0, 0, -36), "ft"),
    "degrees": ("EPSG:4326", (15, 60), (2e-4, 0, 0, -1e-4), "m"),
    "mercator": ("EPSG:3857", (15, 60), (20, 0, 0, -20), "m"),
    "south-up": (UTM, (15, 45), (10, 0, 0, 10), "m"),
    "rotated": (UTM, (15, 45), (8, 6, 6, -8), "m"),
    "across 180°": ("EPSG:4326", (180, -17), (1e-4, 0, 0, -1e-4), "m"),
}


def carry(start, end, x, y):
    systems = [osr.SpatialReference(wkt(crs)) for crs in (start, end)]
    for system in systems:
        system.SetAxisMappingStrategy(osr.OAMS_TRADITIONAL_GIS_ORDER)
    points = np.column_stack([np.ravel(x), np.ravel(y)]).tolist()
    moved = np.array(osr.CoordinateTransformation(*systems).TransformPoints(points))
    return moved[:, 0].reshape(np.shape(x)), moved[:, 1].reshape(np.shape(x))


class Site:
    """Functions of the ground take true metres east and north of its middle."""

    def __init__(self, folder, kind="metres"):
        self.folder, (self.crs, (east, north), self.cell, self.unit) = folder, GRIDS[kind]
        self.local = f"+proj=laea +lat_0={north} +lon_0={east} +datum=WGS84"

    def dem(self, name, ground, shape=(150, 170), *, crs=None, cell=None, nudge=0.0, **options):
        """`nudge` moves the grid's corner by so many cells."""
        crs, (a, b, d, e) = crs or self.crs, cell or self.cell
        x0, y0 = (float(at) for at in carry(self.local, crs, 0.0, 0.0))
        down, across = (nudge - side / 2 for side in shape)
        x0, y0 = x0 + a * across + b * down, y0 + d * across + e * down
        row, col = np.indices(shape) + 0.5
        z = ground(*carry(crs, self.local, x0 + a * col + b * row, y0 + d * col + e * row))
        options = {"unit": self.unit, "transform": (x0, a, b, y0, d, e), **options}
        z = z / 0.3048 if options["unit"] == "ft" else z
        return write_raster(self.folder / f"{name}.tif", z, crs=crs, **options)

    def ring(self, x, y, crs=None):
        x, y = carry(
            self.local, crs or self.crs, np.append(x, x[0]) * 1.0, np.append(y, y[0]) * 1.0
        )
        return (
            "("
            + ", ".join(f"{east!r} {north!r}" for east, north in zip(x.tolist(), y.tolist()))
            + ")"
        )

    def box(self, west, south, east, north, crs=None):
        return self.ring([west, east, east, west], [south, south, north, north], crs)

    def polygons(self, name, *rings, crs=None):
        rows = [(f"POLYGON({ring})", f"{name} {at}") for at, ring in enumerate(rings)]
        uri = f"Polygon?crs={crs or self.crs}&field=name:string"
        return write_vector(self.folder / f"{name}.gpkg", uri, rows)

"""The trend surface of scattered points."""

from __future__ import annotations

import numpy as np

from ...core.errors import InputError
from ...core.tiles.sinks import Clipped
from ...core.trend.painting import trend_of_points
from ...core.trend.samples import Points
from ...declarations.trendsurfacepoints import DECLARATION
from .. import legends
from ..protocols import (
    Bounds,
    Choice,
    Extent,
    Features,
    FeaturesOut,
    File,
    Host,
    Point,
    Progress,
    RasterOut,
    Results,
)
from ..rasters import vertical
from ..rasters.grid import round_down
from ..rasters.ground import metres_at
from ..reports.trend import trend_report
from ..reports.trendplots import point_maps
from ..vectors import wkb
from ..vectors.annotated import vertex_rows
from .common.arguments import documented
from .common.boundary import boundary as boundary_of
from .common.gridding import known_heights, output_grid
from .common.run import Run, running
from .common.trends import Trends

#: A trend is smooth, so this many cells along the longer side show all of it.
_CELLS = 250


def _cell_size(bounds: Bounds) -> float:
    west, south, east, north = bounds
    return round_down(max(east - west, north - south) / _CELLS)


def _measurable(run: Run, crs: str, middle: Point) -> str:
    """Return the CRS, or "" if it cannot be right, as when a GeoJSON in metres names none."""
    try:
        metres_at(crs, middle)
    except InputError:
        run.warn(
            f"The layer's CRS is in degrees, but a y of {middle[1]:.8g} is no latitude. So for the "
            "dip, its coordinates are taken to be in metres. Assign the CRS that they are in."
        )
        return ""
    return crs


@documented(DECLARATION)
def trend_surface_points(
    input: Features,
    output: RasterOut,
    *,
    field: str | None = None,
    basis: Choice = "polynomial",
    order: int | None = None,
    max_order: int | None = None,
    confidence: float = 0.99,
    simultaneous: bool = False,
    level: bool = True,
    buffer: float = 0,
    east_order: int | None = None,
    north_order: int | None = None,
    cell_size: float | None = None,
    extent: Extent | None = None,
    boundary: Features | None = None,
    x_field: str | None = None,
    y_field: str | None = None,
    crs: str | None = None,
    z_unit: Choice = "auto",
    creation_options: str | None = None,
    residual: FeaturesOut | None = None,
    half_width: RasterOut | None = None,
    anova: FeaturesOut | None = None,
    terms: FeaturesOut | None = None,
    spectrum: FeaturesOut | None = None,
    report: File | None = None,
    progress: Progress | None = None,
    host: Host | None = None,
) -> Results:
    """Fit a trend to a layer of points, by the rule of `orometry.core.trend_surface`.

    >>> from orometry import files
    >>> spots = files.select_points(files.sample_dem(), "/vsimem/a.gpkg", target="count", value=9)
    >>> files.trend_surface_points(spots.output, "/vsimem/trend.tif", order=1).order_used
    1
    """
    with running(DECLARATION, locals()) as run:
        trends, runner = Trends(run), run.runner
        layer, known = known_heights(run, runner.stage(0, 0.5), "RESIDUAL")
        (shapes,), used = known.shapes, ~np.isnan(known.xyz[2])
        x, y, z = known.xyz[:, used]
        points = runner.stage(0.5, 0.5).call(lambda: Points(x, y, z))
        bounds = float(x.min()), float(y.min()), float(x.max()), float(y.max())
        grid = output_grid(run, bounds, layer.crs, _cell_size)
        outline = boundary_of(run, grid)
        table = run.table("RESIDUAL", wkb.POINT + wkb.Z * layer.has_z, layer.crs, (x[0], y[0]))
        run.expect_rows("RESIDUAL", len(z))
        sinks = {"trend": run.raster("OUTPUT", known.layout(grid, "trend"), legends.elevation)}
        if sink := run.raster("HALF_WIDTH", known.layout(grid, "half-width"), legends.magnitude):
            sinks["half_width"] = sink
        if outline:
            sinks = {name: Clipped(each, outline) for name, each in sinks.items()}
        onto, fitting = (grid.shape, grid.transform), runner.stage(0.5, 0.7)
        found, trend = trend_of_points(
            points, trends.options, sinks, fitting, onto, table=trends.every_order
        )
        left, unit = z - trend, known.unit.name if known.unit else ""
        taken = known.unit or vertical.height_unit(layer.crs, "", run.warn, "layer")
        measured = _measurable(run, layer.crs, found.placement.centre)
        dip = trends.dip(found, measured, taken.metres * vertical.sense(layer.crs))
        if table:
            rows = vertex_rows(layer, shapes, used, {"trend": trend, "residual": left})
            table(*rows, legends.about_zero("residual", left))
        extras = trends.examine(points, found, measured, runner.stage(0.7, 1))
        if trends.report and extras:
            about = f"{layer.name}, {known.field or 'Z'}", unit, found, dip
            drawn = left, measured
            trends.report(lambda: trend_report(*about, extras, *point_maps(found, points, *drawn)))
        return trends.finish(found, dip, unit)

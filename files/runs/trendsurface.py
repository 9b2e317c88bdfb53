"""The trend surface of a DEM."""

from __future__ import annotations

from ...core.tiles.sinks import Preview, Tee
from ...core.trend.diagnostics import grid_correlogram
from ...core.trend.painting import trend_of_cells
from ...core.trend.samples import Cells
from ...declarations.trendsurface import DECLARATION
from .. import legends
from ..protocols import Choice, FeaturesOut, File, Host, Progress, Raster, RasterOut, Results
from ..reports.maps import Atlas
from ..reports.trend import trend_report
from ..reports.trendplots import Maps
from .common.arguments import documented
from .common.run import running
from .common.trends import Trends


@documented(DECLARATION)
def trend_surface(
    input: Raster,
    output: RasterOut,
    *,
    band: int = 1,
    nodata: float | None = None,
    z_unit: Choice = "auto",
    basis: Choice = "polynomial",
    order: int | None = None,
    max_order: int | None = None,
    confidence: float = 0.99,
    simultaneous: bool = False,
    level: bool = True,
    buffer: float = 0,
    east_order: int | None = None,
    north_order: int | None = None,
    creation_options: str | None = None,
    residual: RasterOut | None = None,
    half_width: RasterOut | None = None,
    anova: FeaturesOut | None = None,
    terms: FeaturesOut | None = None,
    spectrum: FeaturesOut | None = None,
    report: File | None = None,
    progress: Progress | None = None,
    host: Host | None = None,
) -> Results:
    """Split a raster into trend and residuals, by the rule of `orometry.core.trend_surface`.

    >>> from orometry import files
    >>> round(files.trend_surface(files.sample_dem(), "/vsimem/trend.tif", order=1).fit_percent)
    20
    """
    with running(DECLARATION, locals()) as run:
        trends, dem = Trends(run), run.dem()
        dem.warn_of_seam("a trend surface", run.warn)
        if dem.grid.rotated and trends.tells_axes_apart:
            run.warn(
                "The grid is rotated, so harmonics east count along its rows, and harmonics north "
                "along its columns. To go by the compass, warp it to a north-up grid first."
            )
        cells, page, runner = Cells(dem, dem.grid.transform), trends.report, run.runner
        sinks = {
            "trend": run.heights("OUTPUT", dem, "trend", legends.elevation),
            "residual": run.heights("RESIDUAL", dem, "residual", legends.residual),
            "half_width": run.heights("HALF_WIDTH", dem, "half-width", legends.magnitude),
        }
        previews = [Preview(cells.bounds, dem.spacing) for _ in range(2 if page else 0)]
        for name, preview in zip(sinks, previews):
            sinks[name] = Tee(sinks[name], preview)
        wanted = {name: sink for name, sink in sinks.items() if sink}
        fitting = runner.stage(0, 0.7 if trends.examines else 1)
        found = trend_of_cells(cells, trends.options, wanted, fitting, table=trends.every_order)
        dip = trends.dip(found, dem.grid.crs, dem.z_factor * dem.sense)
        extras = trends.examine(cells, found, dem.grid.crs, runner.stage(0.7, 1))
        if page and extras:
            trend, left = (preview.picture for preview in previews)
            about = dem.name, dem.sure_unit, found, dip, extras, Maps(Atlas.of(dem), trend, left)
            page(lambda: trend_report(*about, grid_correlogram(left)))
        return trends.finish(found, dip, dem.sure_unit)

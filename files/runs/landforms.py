"""A map of flats, slopes, ridges, valleys, peaks, pits and passes."""

from __future__ import annotations

from ...core.forms.driver import map_landforms
from ...core.morphometry.landforms import VOID
from ...core.tiles.sinks import Tee
from ...declarations.landforms import DECLARATION
from ..protocols import Choice, File, Host, Progress, Raster, RasterOut, Results
from ..rasters.layout import Layout
from ..reports import landforms as report_on
from ..reports.maps import Atlas
from ..reports.page import number
from .common.arguments import documented
from .common.run import running


@documented(DECLARATION)
def landforms(
    input: Raster,
    output: RasterOut,
    *,
    band: int = 1,
    nodata: float | None = None,
    z_unit: Choice = "auto",
    scale: float | None = None,
    tolerance: float | None = None,
    flat_slope: float = 2.0,
    creation_options: str | None = None,
    report: File | None = None,
    progress: Progress | None = None,
    host: Host | None = None,
) -> Results:
    """Map a raster's landforms, by the rule of `orometry.core.landforms`.

    >>> from orometry import files
    >>> files.landforms(files.sample_dem(), "/vsimem/forms.tif", tolerance=1e-4).tolerance_used
    0.0001
    """
    with running(DECLARATION, locals()) as run:
        dem, page = run.dem(), run.report()
        # A file counts its categories from 0.
        categories = [("Unclassified", "#ffffff"), *(each[1:] for each in report_on.LEGEND.entries)]
        layout = Layout(dem.grid, [("Landforms", "")], "uint8", VOID, categories)
        sinks = {"classes": run.raster("OUTPUT", layout, lambda _: report_on.LEGEND)}
        views = report_on.FormViews(dem, run.runner.stage(0, 0.01)) if page else None
        if views:
            sinks = {"classes": Tee(sinks["classes"], views.classes), "heights": views.heights}
        settings = run["SCALE"], run["TOLERANCE"], run["FLAT_SLOPE"]
        made = map_landforms(dem, *settings, sinks, run.runner.stage(0.01, 1))
        if page:
            page(report_on.page, made, views, dem.name, Atlas.of(dem))
        run.metadata.update(
            SCALE=f"{made.scale:.6g}", TOLERANCE=f"{made.tolerance:.10g}", Z_UNIT=dem.unit.name
        )
        scaled = f"{number(made.scale)} m"
        return run.finish(report_on.finding(made), scaled, tolerance_used=made.tolerance)

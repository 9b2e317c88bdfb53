"""The few points that carry a DEM."""

from __future__ import annotations

from typing import Any

from ...core.errors import arg
from ...core.odetlap.keypoints.rounds import choose_points, require_size
from ...core.tiles.sinks import put
from ...declarations.selectpoints import DECLARATION
from .. import legends
from ..protocols import (
    Choice,
    Column,
    FeaturesOut,
    File,
    Host,
    Progress,
    Raster,
    RasterOut,
    Results,
)
from ..reports.keypoints import finding, keypoints_report
from ..reports.maps import Atlas
from ..reports.page import with_unit
from ..vectors import wkb
from .common.arguments import documented
from .common.equations import equations
from .common.run import running

_COLUMNS = [*map(Column, ("z", "dz_dx", "dz_dy")), Column("round", "int")]


@documented(DECLARATION)
def select_points(
    input: Raster,
    output: FeaturesOut,
    *,
    band: int = 1,
    nodata: float | None = None,
    z_unit: Choice = "auto",
    target: Choice = "height",
    value: float | None = None,
    method: Choice = "natural",
    smoothness: float | None = None,
    slope_weight: float | None = None,
    strict: bool = False,
    creation_options: str | None = None,
    surface: RasterOut | None = None,
    report: File | None = None,
    progress: Progress | None = None,
    host: Host | None = None,
) -> Results:
    """Thin a raster to its key points, by the rule of `orometry.core.select_points`.

    >>> from orometry import files
    >>> made = files.select_points(files.sample_dem(), "/vsimem/a.gpkg", target="count", value=9)
    >>> made.point_count
    9
    """
    with running(DECLARATION, locals()) as run:
        settings, page = equations(run), run.report()
        dem = run.dem(limit=lambda grid: require_size(grid.shape))
        dem.warn_of_seam("the choice of points", run.warn)
        table: Any = run.table("OUTPUT", wkb.POINT + wkb.Z, dem.grid.crs, dem.grid.centre)
        sink, sloped = (
            run.heights("SURFACE", dem, "height", legends.relief),
            bool(run["SLOPE_WEIGHT"]),
        )
        goal = run["TARGET"], run["VALUE"]
        found = choose_points(dem, *goal, settings, run.runner, slopes=sloped, strict=run["STRICT"])
        run.note_strict(found.strict)
        if run["VALUE"] is None:
            label = DECLARATION.parameter("TARGET").choices[found.target]
            run.info(f"{arg.VALUE} is unset, so {found.value:g} was taken: {label}.")
        places = map(wkb.point, *dem.grid.xy(found.row, found.col), found.z)
        rows = zip(places, zip(found.z, found.dz_dx, found.dz_dy, found.round))
        run.expect_rows("OUTPUT", len(found.z))
        table(_COLUMNS, rows, legends.Dots())
        if sink:
            for window in dem.windows():
                put(sink, window, found.surface[window.slices])
        if page:
            page(keypoints_report, dem.name, dem.unit.name, dem, found, settings, Atlas.of(dem))
        return run.finish(
            finding(found, dem.summary.valid, dem.unit.name),
            f"RMSE {with_unit(found.rmse, dem.unit.name)}",
            point_count=len(found.z),
            rmse=found.rmse,
            slope_rmse=found.slope_rmse,
        )

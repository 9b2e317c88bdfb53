"""A DEM from contours and points."""

from __future__ import annotations

from dataclasses import replace
from functools import partial

import numpy as np

from ...core.errors import arg
from ...core.odetlap.gridding.interpolation import Commission, make_dem
from ...core.tiles.sinks import Preview, Tee
from ...core.tiles.window import Window
from ...declarations.interpolate import DECLARATION
from .. import legends
from ..protocols import (
    Bounds,
    Choice,
    Extent,
    Features,
    FeaturesOut,
    File,
    Host,
    Progress,
    RasterOut,
    Results,
)
from ..rasters import vertical
from ..rasters.grid import round_down
from ..rasters.ground import ground_spacing
from ..reports import gridding as reporting
from ..reports.maps import Atlas
from ..reports.page import number
from ..vectors.landmarks import LAYERS, Landmarks
from .common.arguments import documented
from .common.boundary import boundary as boundary_of
from .common.equations import equations
from .common.gridding import known_heights, output_grid
from .common.residuals import Annotator
from .common.run import running

#: Hours of work. A larger grid is more likely a slip in the cell size.
_MAX_CELLS = 4_000_000_000


@documented(DECLARATION)
def interpolate(
    input: Features,
    output: RasterOut,
    *,
    field: str | None = None,
    spots: Features | None = None,
    spots_field: str | None = None,
    breaklines: Features | None = None,
    cliffs: Features | None = None,
    streams: Features | None = None,
    lakes: Features | None = None,
    boundary: Features | None = None,
    drain: bool = False,
    cell_size: float | None = None,
    extent: Extent | None = None,
    method: Choice = "natural",
    smoothness: float | None = None,
    slope_weight: float | None = None,
    dx_field: str | None = None,
    dy_field: str | None = None,
    x_field: str | None = None,
    y_field: str | None = None,
    crs: str | None = None,
    creation_options: str | None = None,
    uncertainty: RasterOut | None = None,
    residuals: FeaturesOut | None = None,
    report: File | None = None,
    progress: Progress | None = None,
    host: Host | None = None,
) -> Results:
    """Make a raster from points or lines, by the equations of `orometry.core.interpolate`.

    >>> from orometry import files
    >>> spots = files.select_points(files.sample_dem(), "/vsimem/a.gpkg", target="count", value=9)
    >>> files.interpolate(spots.output, "/vsimem/dem.tif", field="z").rms_misfit < 1
    True
    """
    with running(DECLARATION, locals()) as run:
        runner = run.runner
        if run["SLOPE_WEIGHT"] and not (run["DX_FIELD"] or run["DY_FIELD"]):
            run.warn(
                f"{arg.SLOPE_WEIGHT} is ignored, because {arg.DX_FIELD} and {arg.DY_FIELD} are "
                "unset."
            )
        layers = {name: run.features(name) for name in LAYERS if run[name] is not None}
        layer, known = known_heights(run, runner.stage(0, 0.1), "RESIDUALS", _MAX_CELLS)
        data, rest = known.measurements(), runner.stage(0.1, 1)
        settings = equations(run, lines=bool(data.joined.any()))

        def cell(bounds: Bounds) -> float:
            return rest.stage(0, 0).call(partial(data.cell_size, bounds, round_down))

        grid = output_grid(run, data.bounds, known.crs, cell, _MAX_CELLS)
        spacing, layout = ground_spacing(grid, run.info), known.layout(grid, "height")
        marks, outline = Landmarks(layers, known, grid, rest.stage(0, 0)), boundary_of(run, grid)
        sink, unit = run.raster("OUTPUT", layout, legends.relief), layout.bands[0][1]
        spread = replace(layout, bands=[("standard deviation", unit)], dtype=np.float32)
        doubt, page = run.raster("UNCERTAINTY", spread, legends.magnitude), run.report()
        table = Annotator(run, layer, known.shapes[0]) if run["RESIDUALS"] is not None else None
        views = [Preview(Window.whole(grid.shape), spacing) for _ in range(2 if page else 0)]
        if views:
            sink, doubt = Tee(sink, views[0]), Tee(doubt, views[1])
        finishing = run["DRAIN"] or layers
        order = Commission(
            settings,
            marks.name,
            lambda row, col: "({:.8g}, {:.8g})".format(*map(float, grid.xy(row, col))),
            marks.drawn,
            outline,
            run["DRAIN"],
            tested=bool(doubt or table),
            sense=vertical.sense(known.crs),
            dtype=layout.dtype,
            scratch=run.staging.scratch("surface.bin") if finishing else None,
        )
        made = make_dem(data, grid.index, grid.shape, spacing, order, rest, sink, doubt)
        finding = f"The surface misses the data by {made.misfit.rms:.3g} (RMS)."
        if (tested := made.assessment) is None:
            finding += (
                " Between them the error is larger, and far from them the heights are a guess."
            )
            run.info(f"To learn how large the error is, set {arg.REPORT} or {arg.UNCERTAINTY}.")
        else:
            run.info(finding)
            finding = reporting.finding(tested, unit)
            if table:
                table.fill(tested.residuals, order.sense)
            if page:
                maps = Atlas(grid, order.sense), views[0].picture, views[1].picture
                backdrop = reporting.Backdrop(layer.name, unit, *maps, known.part_name)
                page(reporting.gridding_report, backdrop, made, tested)
        return run.finish(
            finding,
            f"{number(spacing.cell)} m cells",
            rms_misfit=made.misfit.rms,
            cv_rmse=tested and tested.cv_rmse,
            sink_count=len(made.hollows.row),
        )

"""A DEM from contours and points."""

from __future__ import annotations

from functools import partial

from ...core.errors import arg
from ...core.odetlap.gridding.interpolation import make_dem
from ...declarations.interpolate import DECLARATION
from .. import legends
from ..protocols import Bounds, Choice, Extent, Features, Host, Progress, RasterOut, Results
from ..rasters.grid import round_down
from ..rasters.ground import ground_spacing
from ..reports.page import number
from .common.arguments import documented
from .common.equations import equations
from .common.gridding import known_heights, output_grid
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
        _, known = known_heights(run, runner.stage(0, 0.1), _MAX_CELLS)
        data, rest = known.measurements(), runner.stage(0.1, 1)
        settings = equations(run, lines=bool(data.joined.any()))

        def cell(bounds: Bounds) -> float:
            return rest.stage(0, 0).call(partial(data.cell_size, bounds, round_down))

        grid = output_grid(run, data.bounds, known.crs, cell, _MAX_CELLS)
        spacing, name = ground_spacing(grid, run.info), partial(known.name, grid)
        sink = run.raster("OUTPUT", known.layout(grid, "height"), legends.relief)
        made, _ = make_dem(data, grid.index, grid.shape, spacing, settings, rest, sink, name)
        finding = (
            f"The surface misses the data by {made.misfit.rms:.3g} (RMS). Between them the error "
            "is larger, and far from them the heights are a guess."
        )
        return run.finish(finding, f"{number(spacing.cell)} m cells", rms_misfit=made.misfit.rms)

"""The sampling interval, from a DEM."""

from __future__ import annotations

import numpy as np

from ...core.numerics.arrays import NDArray
from ...core.sampling.driver import analyse_dem
from ...core.sampling.transects import Line
from ...declarations.samplinginterval import DECLARATION
from .. import legends
from ..protocols import (
    Choice,
    Features,
    FeaturesOut,
    File,
    Host,
    Progress,
    Raster,
    RasterOut,
    Results,
)
from ..rasters.layout import Layout
from ..rasters.longitudes import followed, full_turn
from ..reports.maps import Atlas
from ..vectors.profiles import named_lines
from .common.arguments import documented
from .common.intervals import Intervals
from .common.run import running


@documented(DECLARATION)
def sampling_interval(
    input: Raster,
    output: FeaturesOut,
    *,
    band: int = 1,
    nodata: float | None = None,
    accuracy: float = 1.0,
    lines: Features | None = None,
    smoothing: Choice = "fitted",
    noise: float | None = None,
    centring: Choice = "line",
    report: File | None = None,
    creation_options: str | None = None,
    interval_map: RasterOut | None = None,
    smoothed: FeaturesOut | None = None,
    progress: Progress | None = None,
    host: Host | None = None,
) -> Results:
    """Find a raster's sampling interval, by the rule of `orometry.core.sampling_interval`.

    >>> from orometry import files
    >>> made = files.sampling_interval(files.sample_dem(), "/vsimem/lines.gpkg", accuracy=10)
    >>> 100 < made.grid_interval < made.interval < 400
    True
    """
    with running(DECLARATION, locals()) as run:
        intervals, dem, along = Intervals(run), run.dem(), None
        grid, runner = dem.grid, run.runner
        intervals.place(grid.crs, grid.centre, grid)
        if run["LINES"]:
            shapes, named = named_lines(run.features("LINES"), "", runner.stage(0, 0.05), grid.crs)
            (x, y), turn = shapes.xyz[:, :2].T, full_turn(grid.crs)

            def cells(part: slice) -> NDArray:
                return np.column_stack(grid.index(followed(x[part], grid.centre[0], turn), y[part]))

            along = [Line(name, list(map(cells, parts))) for name, parts in named]
        layout = Layout(grid, [("Local grid interval", "m")])
        result, profiled, cell = analyse_dem(
            dem,
            intervals.options,
            runner.stage(0.05, 1),
            lines=along,
            sink=run.raster("INTERVAL_MAP", layout, legends.spacing),
            preview=bool(intervals.report),
            metres_per_unit=tuple(np.divide(dem.spacing.typical, grid.cell_size)),
        )
        paths = [[np.column_stack(grid.xy(*path.T)) for path in line.paths] for line in profiled]
        about, interval = (dem.name, dem.unit.name), result.grid_interval
        return intervals.finish(
            result, paths, about, Atlas.of(dem), grid_interval=interval, grid_cell_size=cell
        )

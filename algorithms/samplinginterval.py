"""The sampling interval, from a DEM."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from ..declarations import papers
from .common import intervals, styles, tr
from .common.base import Algorithm
from .common.form import LINES, Form

if TYPE_CHECKING:
    from .common.call import Call


class SamplingInterval(Algorithm):
    ID = "samplinginterval"
    GROUP = "statistics"
    PAPER = papers.SAMPLING

    def displayName(self) -> str:
        return tr("Sampling interval from a DEM")

    def tags(self) -> list[str]:
        words = tr("resolution,cell size,spacing,density,survey,accuracy,profile,variogram,fritsch")
        return words.split(",")

    def about(self) -> list[str]:
        return [
            tr(
                "Finds the widest spacing of samples that keeps the error of interpolation at the "
                "figure that you accept. Use it to plan a survey from a dense pilot DEM, or to "
                "choose a cell size."
            ),
            tr(
                "The interval is for samples along survey lines. A grid needs the finer grid "
                "interval, which is measured by thinning the DEM. The map shows where the ground "
                "needs denser samples."
            ),
            tr(
                "The DEM's cells should be well under half of the answer. If they are not, the log "
                "says so."
            ),
        ]

    def declare(self, form: Form) -> None:
        form.dem(z_unit=False)
        intervals.declare_accuracy(form)
        form.features(
            "LINES",
            tr("Lines to profile along"),
            tr(
                "If not set, evenly spread rows and columns are used. The grid interval and the "
                "map are always those of the whole DEM."
            ),
            [LINES],
            optional=True,
        )
        intervals.declare_method(form)
        intervals.declare_outputs(form, LINES)
        form.raster_output(
            "INTERVAL_MAP",
            tr("Local grid interval"),
            tr("The grid spacing in metres that the ground around each cell needs."),
            optional=True,
        )
        form.result("GRID_INTERVAL", tr("Recommended spacing of a grid (metres)"))
        form.result("GRID_CELL_SIZE", tr("Recommended cell size (CRS units)"))

    def execute(self, call: Call) -> dict[str, Any]:
        import numpy as np

        from ..core.sampling.driver import analyse_dem
        from ..core.sampling.transects import Line
        from ..files.rasters.layout import Layout
        from .common.layers import qgis_crs
        from .common.surveys import named_lines

        options, dem = intervals.options(call), call.dem()
        grid, crs = dem.grid, qgis_crs(dem.grid.crs)
        table, report = call.table("OUTPUT"), call.report()
        layout = Layout(grid, [(tr("Local grid interval"), "m")], np.dtype(np.float32))
        sink = call.raster("INTERVAL_MAP", layout, styles.spacing)
        lines = None
        if call.given("LINES"):
            reading = call.runner.stage(0, 0.05)
            shapes, named = named_lines(call.vector("LINES"), "", call.context, reading, crs)
            cells = np.column_stack(grid.index(*shapes.xyz[:, :2].T))
            lines = [Line(name, [cells[part] for part in parts]) for name, parts in named]
        # A cell that is square in degrees is oblong on the ground.
        east, north = np.divide(dem.spacing.typical, grid.cell_size)
        result, profiled, side = analyse_dem(
            dem,
            options,
            call.runner.stage(0.05, 1),
            lines=lines,
            sink=sink,
            preview=report is not None,
            aspect=east / north,
        )
        if table:
            paths = [[np.column_stack(grid.xy(*p.T)) for p in line.paths] for line in profiled]
            table(intervals.rows(call, result, paths, crs))
        if report:
            from ..files.reports.sampling import page

            report(lambda: page(result, dem.name, dem.unit.name))
        return {
            **intervals.numbers(result),
            "GRID_INTERVAL": intervals.or_null(result.grid_interval),
            "GRID_CELL_SIZE": intervals.or_null(side / (east * north) ** 0.5),
        }

"""The trend surface of scattered points."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from ..declarations import papers
from .common import gridding, styles, tr, trends
from .common.base import Algorithm
from .common.form import POINTS, Form
from .common.residuals import residual_rows, residual_style

if TYPE_CHECKING:
    from ..files.rasters.grid import Bounds
    from .common.call import Call

#: A trend is smooth, so this many cells along the longer side show all of it.
_CELLS = 250


def _cell_size(bounds: Bounds) -> float:
    west, south, east, north = bounds
    return gridding.round_down(max(east - west, north - south) / _CELLS)


class TrendSurfacePoints(Algorithm):
    ID = "trendsurfacepoints"
    GROUP = "statistics"
    PAPER = papers.TREND

    def displayName(self) -> str:
        return tr("Trend surface of points")

    def tags(self) -> list[str]:
        return tr(
            "trend,detrend,regional,residual,polynomial,fourier,plane,anova,regression,boreholes,"
            "wells,interpolation"
        ).split(",")

    def about(self) -> list[str]:
        return [
            tr(
                "Fits a smooth regional trend to spot heights, boreholes or any measured points by "
                "least squares, and tests how complex a trend they support. Points with no height "
                "are skipped, and points at one place count as repeated measurements. The raster "
                "also covers ground with no points, where a high order can swing wildly: the "
                "half-width shows where."
            ),
            trends.how_to_choose(),
        ]

    def declare(self, form: Form) -> None:
        form.features("INPUT", tr("Points"), tr("Best spread evenly over the area."), [POINTS])
        form.field(
            "FIELD",
            tr("Height field"),
            tr("The values to fit, as numbers or text. If unset, the points' Z is used."),
            "INPUT",
        )
        trends.declare_options(form)
        gridding.declare_grid(form, tr("If unset, 250 to 500 cells span the longer side."))
        form.raster_output("OUTPUT", tr("Trend"), tr("The fitted surface, in the points' CRS."))
        form.features_output(
            "RESIDUAL",
            tr("Residuals"),
            tr("The points, with the fields trend and residual (observed minus trend)."),
            POINTS,
            optional=True,
        )
        trends.declare_results(form)

    def execute(self, call: Call) -> dict[str, Any]:
        import numpy as np

        from ..core.trend.analysis import analyse
        from ..core.trend.diagnostics import diagnose
        from ..core.trend.painting import paint_grid
        from ..core.trend.samples import Points
        from ..files.rasters.ground import ground_spacing
        from ..files.rasters.layout import Layout
        from ..files.reports.trend import trend_report
        from ..files.reports.trendplots import point_maps
        from .common.vectors import read_shapes

        options, layer, field = trends.read_options(call), call.vector("INPUT"), call.text("FIELD")
        residuals, tables, runner = call.table("RESIDUAL"), trends.Tables(call), call.runner
        shapes = read_shapes(layer, [field], call.context, runner.stage(0, 0.4))
        z = shapes.heights(field, runner)
        used = ~np.isnan(z) & np.isfinite(shapes.xyz[:, :2]).all(axis=1)
        x, y, z = shapes.xyz[used, 0], shapes.xyz[used, 1], z[used]
        points = runner.stage(0.4, 0.4).call(lambda: Points(x, y, z))
        bounds = gridding.bounds_of(x, y)
        grid = gridding.output_grid(call, bounds, layer.source.sourceCrs(), _cell_size)
        asked = {
            "trend": call.raster("OUTPUT", Layout(grid, [("trend", "")]), styles.elevation),
            "half_width": call.raster(
                "HALF_WIDTH", Layout(grid, [("half-width", "")]), styles.magnitude
            ),
        }
        sinks = {name: sink for name, sink in asked.items() if sink is not None}

        found = analyse(
            points,
            options,
            runner.stage(0.4, 0.7),
            table=tables.every_order,
            margin="half_width" in sinks,
        )
        paint_grid(found, grid.shape, grid.transform, sinks, runner.stage(0.7, 0.85))
        if residuals or tables.report:
            trend = runner.stage(0.85, 0.85).call(lambda: found.trend.at(points.u, points.v))
            residual = z - trend
        if residuals:
            residuals(residual_rows(layer, shapes, used, trend, residual))
            call.style("RESIDUAL", residual_style(residual))
        if tables.report:
            extras = diagnose(points, found, runner.stage(0.85, 1))
            metres = np.divide(ground_spacing(grid).typical, grid.cell_size)
            tables.report(
                lambda: trend_report(
                    ", ".join(filter(None, (layer.name, field or "Z"))),
                    "",
                    found,
                    extras,
                    *point_maps(found, points, residual, metres),
                )
            )
        return tables.fill(found)

"""The trend surface of a DEM."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from ..declarations import papers
from .common import styles, tr, trends
from .common.base import Algorithm
from .common.form import Form

if TYPE_CHECKING:
    from .common.call import Call


class TrendSurface(Algorithm):
    ID = "trendsurface"
    GROUP = "statistics"
    PAPER = papers.TREND

    def displayName(self) -> str:
        return tr("Trend surface of a DEM")

    def tags(self) -> list[str]:
        return tr(
            "trend,detrend,regional,residual,polynomial,fourier,plane,anova,regression,fit"
        ).split(",")

    def about(self) -> list[str]:
        return [
            tr(
                "Splits a DEM into a smooth regional trend and local residuals by least squares, "
                "and tests how complex a trend the data support. Voids stay voids, and the DEM may "
                "be larger than memory."
            ),
            trends.how_to_choose(),
        ]

    def declare(self, form: Form) -> None:
        form.dem(z_unit=False)
        trends.declare_options(form)
        form.raster_output("OUTPUT", tr("Trend"), tr("The fitted surface, on the DEM's grid."))
        form.raster_output(
            "RESIDUAL",
            tr("Residuals"),
            tr("The DEM minus the trend: positive where the ground stands above it."),
            optional=True,
        )
        trends.declare_results(form)

    def execute(self, call: Call) -> dict[str, Any]:
        from ..core.tiles.sinks import Preview, Tee
        from ..core.trend.analysis import analyse
        from ..core.trend.diagnostics import diagnose, grid_correlogram
        from ..core.trend.painting import paint_cells
        from ..core.trend.samples import Cells

        options, dem = trends.read_options(call), call.dem()
        asked = {
            "trend": call.heights("OUTPUT", dem, "trend", styles.elevation),
            "residual": call.heights("RESIDUAL", dem, "residual", styles.diverging),
            "half_width": call.heights("HALF_WIDTH", dem, "half-width", styles.magnitude),
        }
        sinks = {name: sink for name, sink in asked.items() if sink is not None}
        tables, runner = trends.Tables(call), call.runner
        main = runner.stage(0, 0.7 if tables.report else 1)

        cells = Cells(dem, dem.grid.transform)
        found = analyse(
            cells,
            options,
            main.stage(0, 0.5),
            table=tables.every_order,
            margin="half_width" in sinks,
        )
        if not tables.report:
            paint_cells(found, cells, sinks, main.stage(0.5, 1))
            return tables.fill(found)

        from ..files.reports.trend import trend_report
        from ..files.reports.trendplots import Maps

        trend, residual = Preview(cells.bounds, dem.spacing), Preview(cells.bounds, dem.spacing)
        sinks["trend"] = Tee(asked["trend"], trend)
        sinks["residual"] = Tee(asked["residual"], residual)
        paint_cells(found, cells, sinks, main.stage(0.5, 1))
        extras = diagnose(cells, found, runner.stage(0.7, 1))
        maps, unit = Maps(trend.picture, residual.picture), trends.height_unit(dem)
        tables.report(
            lambda: trend_report(
                dem.name, unit, found, extras, maps, grid_correlogram(residual.picture)
            )
        )
        return tables.fill(found)

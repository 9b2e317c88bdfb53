"""Generalize a DEM."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from ..declarations import papers
from .common import styles, tr
from .common.base import Algorithm
from .common.form import Form
from .common.series import declare_series, warn_of_round_earth

if TYPE_CHECKING:
    from .common.call import Call


class Generalize(Algorithm):
    ID = "generalize"
    GROUP = "surface"
    PAPER = papers.SPECTRAL

    def displayName(self) -> str:
        return tr("Generalize DEM")

    def tags(self) -> list[str]:
        return tr("smooth,filter,low-pass,spectral,chebyshev,scale,residual,dem").split(",")

    def about(self) -> list[str]:
        return [
            tr(
                "Fades the landforms below a scale and keeps those above it. Use it for a smaller "
                "map scale, for calmer contours, or to split a DEM into a broad surface and its "
                "local relief, which is the residual."
            ),
            tr(
                "Set the scale to the spacing, crest to crest, of the landforms that should be "
                "half gone. Those of half that spacing keep 6% of their height, and those of three "
                "times it keep 93%. To remove noise and keep ridges sharp, use Denoise DEM."
            ),
            tr("Voids stay voids, and slopes run on to their rims and to the border."),
        ]

    def declare(self, form: Form) -> None:
        form.dem(z_unit=False)
        declare_series(form, 12)
        form.number(
            "CELL_SIZE",
            tr("Output cell size (CRS units)"),
            tr("Evaluates the surface on another grid. If not set, the DEM's own grid is used."),
            minimum=0,
            advanced=True,
        )
        form.raster_output("OUTPUT", tr("Generalized DEM"), tr("Heights in the DEM's own unit."))
        form.raster_output(
            "RESIDUAL",
            tr("Residual relief"),
            tr("Input minus output, on the input's grid: positive on small hills."),
            optional=True,
        )
        form.report(tr("Hillshades, the residual, Q–Q plots and the convergence of the series."))
        form.result("SCALE_USED", tr("Scale used (metres)"))
        form.result("RESIDUAL_MIN", tr("Lowest residual"))
        form.result("RESIDUAL_MAX", tr("Highest residual"))
        form.result("RESIDUAL_MEAN", tr("Mean residual"))
        form.result("RESIDUAL_SD", tr("Standard deviation of the residual"))

    def execute(self, call: Call) -> dict[str, Any]:
        from ..core.spectral import generalization
        from ..core.spectral.methods import SERIES, expand
        from ..core.tiles.sinks import Preview, Tee
        from ..files.rasters.layout import Layout

        dem, cell_size = call.dem(), call.number("CELL_SIZE")
        grid = dem.grid if cell_size is None else dem.grid.with_cell_size(cell_size)
        warn_of_round_earth(call, dem)
        report = call.report()
        runner = call.runner.stage(0, 0.6) if report else call.runner
        method = SERIES[call.choice("METHOD")]
        settings = call.number("SCALE"), call.integer("COEFFICIENTS"), generalization.DEFAULT_CELLS
        series = expand(dem, method, *settings, runner.stage(0, 0.25))
        call.metadata["SCALE"] = f"{series.scale:.6g}"
        layout = Layout(grid, [(tr("Generalized height"), dem.declared_unit)], dem.height_type)
        output = call.raster("OUTPUT", layout, styles.elevation)
        residual = call.heights("RESIDUAL", dem, tr("Residual relief"), styles.diverging)

        previews = [Preview(dem.whole, dem.spacing) for _ in range(2 if report else 0)]
        sinks = {
            "heights": Tee(output if cell_size is None else None, *previews[:1]),
            "residual": Tee(residual, *previews[1:]),
        }
        left = generalization.paint(series, sinks, runner.stage(0.25, 0.6 if cell_size else 1))
        if cell_size is not None and output is not None:
            width, height = dem.grid.cell_size
            ratios = cell_size / height, cell_size / width
            dx, dy = dem.spacing.typical
            if 2 * max(ratios[0] * dy, ratios[1] * dx) > series.scale:
                call.warn(
                    tr(
                        "The output's cells are too wide for the detail that is left. "
                        "Raise SCALE to four of them."
                    )
                )
            generalization.paint_resampled(series, grid.shape, ratios, output, runner.stage(0.6, 1))
        if report:
            from ..core.spectral.diagnostics import diagnose
            from ..files.reports.generalization import page

            after, removed = (preview.picture for preview in previews)
            found = diagnose(series, left, after, removed, call.runner.stage(0.6, 1))
            report(lambda: page(found, dem.name, dem.unit.name))
        return {
            "SCALE_USED": series.scale,
            "RESIDUAL_MIN": left.minimum,
            "RESIDUAL_MAX": left.maximum,
            "RESIDUAL_MEAN": left.mean,
            "RESIDUAL_SD": left.sd,
        }

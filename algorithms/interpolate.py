"""A DEM from contours and points."""

from __future__ import annotations

from functools import partial
from typing import TYPE_CHECKING, Any

from ..declarations import papers
from .common import equations, gridding, styles, tr
from .common.base import Algorithm
from .common.form import LINES, POINTS, POLYGONS, Form

if TYPE_CHECKING:
    from .common.call import Call

#: Hours of work. A larger grid is more likely a slip in the cell size.
_MAX_CELLS = 4_000_000_000


class Interpolate(Algorithm):
    ID = "interpolate"
    GROUP = "interpolation"
    PAPER = papers.ODETLAP

    def displayName(self) -> str:
        return tr("DEM from contours or points")

    def tags(self) -> list[str]:
        return tr(
            "interpolation,contours,points,spot heights,gridding,dem,odetlap,spline,thin plate,"
            "minimum curvature,topo to raster"
        ).split(",")

    def about(self) -> list[str]:
        return [
            tr(
                "Makes a smooth DEM from contours, from points, or from both. Slopes run on across "
                "the contours, so there are no terraces, and hilltops rise above the last one. "
                "Contours may be broken, and lines may be 3-D. Heights keep their unit."
            ),
            tr(
                "Choose the layer and its height field; the rest can stay unset. For noisy points, "
                "raise the smoothness. The log names any feature that disagrees grossly with its "
                "neighbours, which is how a mislabelled contour shows. Every cell gets a height: "
                "far from the data it is a guess that levels off."
            ),
        ]

    def declare(self, form: Form) -> None:
        form.features(
            "INPUT",
            tr("Contours or points"),
            tr("Lines are used along their whole length, and polygons along their outlines."),
            [LINES, POINTS, POLYGONS],
        )
        field_help = tr("The heights, as numbers or text. If unset, the geometry's Z is used.")
        form.field("FIELD", tr("Height field"), field_help, "INPUT")
        form.features(
            "SPOTS",
            tr("Spot heights"),
            tr("More data in the same unit, in any CRS: summits, pits or 3-D lines."),
            [POINTS, LINES],
            optional=True,
        )
        form.field("SPOTS_FIELD", tr("Height field of the spot heights"), field_help, "SPOTS")
        gridding.declare_grid(form, tr("If unset, it follows the spacing of the data."))
        equations.declare_equations(form, tr("It applies where a gradient field is chosen."))
        for name, label in (
            ("DX_FIELD", tr("Field of the eastward gradient (height units per metre)")),
            ("DY_FIELD", tr("Field of the northward gradient (height units per metre)")),
        ):
            known = tr("A known slope at each feature of the first layer. Nulls are passed over.")
            form.field(name, label, known, "INPUT", advanced=True)
        form.raster_output("OUTPUT", tr("DEM"), tr("The surface, in the first layer's CRS."))
        form.result("RMS_MISFIT", tr("RMS difference between the surface and the data"))

    def execute(self, call: Call) -> dict[str, Any]:
        from ..core.odetlap.gridding.interpolation import make_dem
        from ..files.rasters.ground import ground_spacing
        from ..files.rasters.layout import Layout
        from .common.measured import Measured

        runner = call.runner
        measured = Measured(call, runner.stage(0, 0.1))
        data = measured.data
        settings = equations.read_equations(call, lines=bool(data.joined.any()))

        def cell_size(bounds: Any) -> float:
            choose = partial(data.cell_size, bounds, gridding.round_down)
            return runner.stage(0.1, 0.1).call(choose)

        grid = gridding.output_grid(call, data.bounds, measured.crs, cell_size, _MAX_CELLS)
        spacing = ground_spacing(grid, call.info)
        sink: Any = call.raster("OUTPUT", Layout(grid, [("height", "")]), styles.elevation)
        name = partial(measured.name, grid)
        outcome, _ = make_dem(
            data, grid.index, grid.shape, spacing, settings, runner.stage(0.1, 1), sink, name
        )
        call.info(tr("The surface misses the data by {0:.3g} (RMS).").format(outcome.misfit.rms))
        return {"RMS_MISFIT": outcome.misfit.rms}

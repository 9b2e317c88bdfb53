"""The few points that carry a DEM."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from qgis.core import QgsCoordinateReferenceSystem, QgsGeometry, QgsPoint, QgsWkbTypes

from ..declarations import papers
from .common import equations, styles, tr
from .common.base import Algorithm
from .common.form import POINTS, Form

if TYPE_CHECKING:
    from ..core.odetlap.keypoints.rounds import KeyPoints
    from ..files.rasters.grid import Grid
    from .common.call import Call
    from .common.tables import Rows


def _rows(found: KeyPoints, grid: Grid) -> Rows:
    from .common.tables import Rows

    columns = *grid.xy(found.row, found.col), found.z, found.dz_dx, found.dz_dy, found.round
    rows = (
        (QgsGeometry(QgsPoint(float(x), float(y), float(z))), (z, *others))
        for x, y, z, *others in zip(*columns)
    )
    fields = [("z", float), ("dz_dx", float), ("dz_dy", float), ("round", int)]
    return Rows(
        fields, rows, QgsWkbTypes.Type.PointZ, QgsCoordinateReferenceSystem.fromWkt(grid.crs)
    )


class SelectPoints(Algorithm):
    ID = "selectpoints"
    GROUP = "interpolation"
    PAPER = papers.ODETLAP

    def displayName(self) -> str:
        return tr("Key points of a DEM")

    def tags(self) -> list[str]:
        return tr(
            "points,key points,important,thin,decimate,simplify,sample,greedy,vip,odetlap"
        ).split(",")

    def about(self) -> list[str]:
        return [
            tr(
                "Chooses the few cells from which a DEM can be rebuilt to a given accuracy. It "
                "starts from a regular grid, and in each round adds points where the rebuilt "
                "surface is worst: on ridges, in valleys and at breaks of slope."
            ),
            tr(
                "The errors are those of the surface that “DEM from contours or points” makes from "
                "these points alone, with the same settings, on the DEM's grid. For a slope "
                "target, give it the fields dz_dx and dz_dy too. The DEM is held in memory, up to "
                "16 million cells. To make a small file, compress the DEM instead."
            ),
        ]

    def declare(self, form: Form) -> None:
        form.dem()
        form.choice(
            "TARGET",
            tr("Target"),
            tr("What decides when there are enough points."),
            [
                tr("RMS height error (height units)"),
                tr("RMS slope error (degrees)"),
                tr("Number of points"),
                tr("RMS height error as a share of the first round's"),
            ],
        )
        form.number(
            "VALUE",
            tr("Value of the target"),
            tr(
                "In the target's unit. If unset: the DEM's roughness from cell to cell, 1°, 5% of "
                "the cells, or a share of 0.1."
            ),
            minimum=0,
        )
        equations.declare_equations(
            form, tr("They are used for a slope target, and for any other if this is set.")
        )
        form.features_output(
            "OUTPUT",
            tr("Key points"),
            tr("3-D points with z, the gradient in height units per metre, and their round."),
            POINTS,
        )
        form.raster_output(
            "SURFACE", tr("Rebuilt DEM"), tr("The surface through the points."), optional=True
        )
        form.report(tr("Error against the number of points, and maps of both."))
        form.result("POINT_COUNT", tr("Number of points"))
        form.result("RMSE", tr("RMS height error"))
        form.result("SLOPE_RMSE", tr("RMS slope error (degrees)"))

    def execute(self, call: Call) -> dict[str, Any]:
        from ..core.odetlap.keypoints.rounds import TARGETS, choose_points
        from ..core.tiles.sinks import put
        from ..files.reports.keypoints import finding, keypoints_report

        settings, dem = equations.read_equations(call), call.dem()
        points, report = call.table("OUTPUT"), call.report()
        surface = call.heights("SURFACE", dem, "height", styles.elevation)
        target, value = TARGETS[call.choice("TARGET")], call.number("VALUE")
        slopes = bool(call.number("SLOPE_WEIGHT"))
        found = choose_points(dem, target, value, settings, call.runner, slopes=slopes)
        if value is None:
            label = self.parameterDefinition("TARGET").options()[call.choice("TARGET")]
            call.info(tr("VALUE is unset, so {0:g} was taken: {1}.").format(found.value, label))
        call.info(finding(found, dem.summary.valid, dem.unit.name))
        if points:
            points(_rows(found, dem.grid))
            call.style("OUTPUT", styles.dots)
        if surface:
            for window in dem.windows():
                put(surface, window, found.surface[window.slices])
        if report:
            report(lambda: keypoints_report(dem.name, dem.unit.name, dem, found, settings))
        return {"POINT_COUNT": len(found.z), "RMSE": found.rmse, "SLOPE_RMSE": found.slope_rmse}

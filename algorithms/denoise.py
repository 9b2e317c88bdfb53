"""Remove noise and spikes from a DEM."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from qgis.core import QgsGeometry, QgsPointXY, QgsWkbTypes

from ..declarations import papers
from .common import styles, tr
from .common.base import Algorithm
from .common.form import POINTS, Form
from .common.layers import qgis_crs
from .common.tables import Rows

if TYPE_CHECKING:
    from ..core.tiles.source import Source
    from ..files.rasters.dem import Dem
    from .common.call import Call


def _noise_map(call: Call, dem: Dem) -> Source | None:
    from ..core.errors import InputError
    from ..files.rasters.ground import states_unit
    from ..files.rasters.resample import Resampled

    if not call.given("NOISE_MAP"):
        return None
    given = call.dem("NOISE_MAP", strict=False)
    if not given.summary.valid:
        raise InputError(tr("NOISE_MAP is all void. Check its nodata value, or leave it unset."))
    factor = 1.0
    if states_unit("", given.declared_unit) and given.unit != dem.unit:
        factor = given.z_factor / dem.z_factor
        call.info(
            tr("NOISE_MAP is converted from {0} to {1}.").format(given.unit.name, dem.unit.name)
        )
    noise = Resampled(given, dem, factor, to_edges=True)
    if noise.description:
        call.info(noise.description)
    return noise


def _rasters(call: Call, dem: Dem) -> dict[str, Any]:
    """Return the sinks by the names of `products.BANDS`, with None for those skipped."""
    from ..files.rasters.layout import Layout

    unit = dem.declared_unit
    rise = f"{unit}/m" if unit else ""
    gradient = [(tr("Gradient east"), rise), (tr("Gradient north"), rise)]
    doubts = [(tr("Height"), unit), *gradient]
    doubts = [(tr("{0}, standard deviation").format(name), of) for name, of in doubts]
    return {
        "heights": call.heights("OUTPUT", dem, tr("Denoised height"), styles.elevation),
        "slope": call.raster("SLOPE", Layout(dem.grid, [(tr("Slope"), "°")]), styles.magnitude),
        "gradient": call.raster("GRADIENT", Layout(dem.grid, gradient), styles.diverging),
        "uncertainty": call.raster("UNCERTAINTY", Layout(dem.grid, doubts), styles.magnitude),
        "removed": call.heights("REMOVED", dem, tr("Removed"), styles.diverging),
    }


def _points(outliers: Any, dem: Dem) -> Rows:
    names = ["observed", "estimated", "score"]
    places = zip(*dem.grid.xy(outliers["row"], outliers["col"]))
    rows = (
        (QgsGeometry.fromPointXY(QgsPointXY(x, y)), [cell[name] for name in names])
        for (x, y), cell in zip(places, outliers)
    )
    fields = [(name, float) for name in names]
    return Rows(fields, rows, QgsWkbTypes.Type.Point, qgis_crs(dem.grid.crs))


class Denoise(Algorithm):
    ID = "denoise"
    GROUP = "surface"
    PAPER = papers.KALMAN

    def displayName(self) -> str:
        return tr("Denoise DEM")

    def tags(self) -> list[str]:
        words = tr("noise,smooth,filter,kalman,spike,pit,despike,outlier,uncertainty,slope,dem")
        return words.split(",")

    def about(self) -> list[str]:
        return [
            tr(
                "Removes random noise and spikes from a stereo, radar, drone or lidar DEM, and "
                "keeps ridges and cliffs sharp. It needs no tuning: it measures the noise, and "
                "smooths each place as much as the terrain there allows. Voids stay voids, and "
                "lakes stay level."
            ),
            tr(
                "Set the noise only if you know it, or to smooth more. Errors that span several "
                "cells look like terrain, and stay: the log and the report say when the DEM shows "
                "signs of them. To remove small landforms too, use Generalize DEM."
            ),
            tr(
                "The true height lies within 1.96 times the uncertainty of the result in about 95% "
                "of cells, if the noise is independent from cell to cell."
            ),
        ]

    def declare(self, form: Form) -> None:
        form.dem()
        form.choice(
            "METHOD",
            tr("Method"),
            tr(
                "The adaptive smoother is more accurate, and faster. The two-pass filter is "
                "Wang's, with one roughness for the whole DEM."
            ),
            [tr("Adaptive smoother"), tr("Two-pass filter, as published")],
        )
        form.number(
            "NOISE",
            tr("Noise (standard deviation, in height units)"),
            tr("Estimated if not set. More smooths more. With 0, only outliers change."),
            minimum=0,
        )
        form.raster(
            "NOISE_MAP",
            tr("Noise map (standard deviations, in height units)"),
            tr(
                "For noise that varies from place to place, on any grid. Where the map has no "
                "value, the noise above holds."
            ),
            optional=True,
            advanced=True,
        )
        form.number(
            "ROUGHNESS",
            tr("Roughness for the two-pass filter (height units)"),
            tr(
                "Its process noise: the standard deviation by which the rise from one cell to the "
                "next changes. Less smooths more. Estimated if not set."
            ),
            minimum=0,
            advanced=True,
        )
        form.number(
            "OUTLIER_RISK",
            tr("Risk of taking a good cell for an outlier"),
            tr("A probability. More finds smaller spikes, and 0 turns the test off."),
            0.001,
            minimum=0,
            maximum=0.5,
            advanced=True,
        )
        form.raster_output("OUTPUT", tr("Denoised DEM"), tr("Heights in the DEM's own unit."))
        for name, label, text in (
            ("SLOPE", tr("Slope (degrees)"), tr("The slope of the estimated surface.")),
            (
                "GRADIENT",
                tr("Gradient"),
                tr("Two bands: the rise to the east and to the north, in height units per metre."),
            ),
            (
                "UNCERTAINTY",
                tr("Uncertainty"),
                tr("Standard deviations: band 1 of the height, bands 2 and 3 of the gradient."),
            ),
            ("REMOVED", tr("Removed noise"), tr("Input minus output. It should show no terrain.")),
        ):
            form.raster_output(name, label, text, optional=True)
        form.features_output(
            "OUTLIERS",
            tr("Outliers"),
            tr(
                "A point for each cell replaced: its observed and estimated heights, and as its "
                "score their distance in units of the local scatter."
            ),
            POINTS,
            optional=True,
        )
        form.report(tr("The noise found, hillshades before and after, and what was removed."))
        form.result("NOISE_USED", tr("Noise used (standard deviation)"))
        form.result("OUTLIER_COUNT", tr("Number of outliers replaced"))
        form.result("RMS_CHANGE", tr("Root mean square change of height"))

    def execute(self, call: Call) -> dict[str, Any]:
        from ..core.kalman import driver
        from ..core.kalman.views import Views
        from ..core.tiles.sinks import Tee

        dem = call.dem()
        options = driver.DenoiseOptions(
            driver.METHODS[call.choice("METHOD")],
            call.number("NOISE"),
            _noise_map(call, dem),
            call.number("ROUGHNESS"),
            call.number("OUTLIER_RISK"),
        )
        plan = driver.prepare(dem, options, call.runner.stage(0, 0.08))
        if options.noise_map is None:
            call.metadata["NOISE"] = f"{plan.survey.noise:.6g}"
        if plan.tuning is not None:
            call.metadata["ROUGHNESS"] = f"{plan.tuning.roughness:.6g}"
        sinks, points, report = _rasters(call, dem), call.table("OUTLIERS"), call.report()
        views = Views(dem, call.runner.stage(0.08, 0.09)) if report else None
        for name, sink in views.sinks.items() if views else ():
            sinks[name] = Tee(sinks[name], sink)
        wanted = {name: sink for name, sink in sinks.items() if sink is not None}
        found = driver.run(plan, wanted, call.runner.stage(0.09, 1))
        if points:
            points(_points(found.outliers, dem))
        if report and views:
            from ..files.reports.denoising import page

            report(lambda: page(found, views, dem.name, dem.unit.name))
        return {
            "NOISE_USED": found.noise,
            "OUTLIER_COUNT": len(found.outliers),
            "RMS_CHANGE": found.removed.rms,
        }

"""Measure a DEM against a reference."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from .common import styles, tr
from .common.base import Algorithm
from .common.form import Form

if TYPE_CHECKING:
    from ..files.rasters.dem import Dem
    from ..files.rasters.resample import Resampled
    from .common.call import Call


def _on_the_grid(call: Call, dem: Dem, reference: Dem) -> Resampled:
    """Return the reference on the DEM's grid, and in its unit."""
    from ..core.comparison.measuring import closer_if_scaled
    from ..files.rasters.ground import states_unit, vertical_datum
    from ..files.rasters.resample import Resampled

    truth = Resampled(reference, dem)
    call.info(truth.description or tr("The two DEMs share their cells, so nothing is resampled."))
    datums = [vertical_datum(each.grid.crs) for each in (dem, reference)]
    if all(datums) and datums[0] != datums[1]:
        call.warn(
            tr(
                "The DEM's heights are above {0}, and the reference's above {1}. They are not "
                "converted, so the bias includes the gap between the two."
            ).format(*datums)
        )
    if reference.unit == dem.unit:
        return truth
    factor, names = reference.z_factor / dem.z_factor, (reference.unit.name, dem.unit.name)
    if all(states_unit(each.grid.crs, each.declared_unit) for each in (dem, reference)):
        call.info(tr("The reference's heights are converted from {0} to {1}.").format(*names))
    elif closer_if_scaled(dem, truth, factor, call.runner.stage(0, 0.02)):
        call.warn(
            tr(
                "The reference's heights are taken to be in {0}, and are converted to {1}. If that "
                "is wrong, set Z_UNIT, or the unit of the reference's band."
            ).format(*names)
        )
    else:
        factor = 1.0
        call.warn(
            tr(
                "The reference seems to be in {0} and the DEM in {1}, but their heights agree "
                "better as they are, so both are taken to be in {1}. If that is wrong, set Z_UNIT."
            ).format(*names)
        )
    truth.factor = factor
    return truth


class Compare(Algorithm):
    ID = "compare"
    GROUP = "statistics"

    def displayName(self) -> str:
        return tr("Compare DEMs")

    def tags(self) -> list[str]:
        words = tr("difference,accuracy,error,rmse,nmad,bias,validate,reference,change,dod,dem")
        return words.split(",")

    def about(self) -> list[str]:
        return [
            tr(
                "Measures a DEM against a reference: to judge its accuracy, to see what a filter "
                "did, or to map change between two surveys. Differences are DEM minus reference, "
                "in the DEM's unit, over the cells that both have."
            ),
            tr(
                "The bias is their mean, and RMSE their root mean square. NMAD is a standard "
                "deviation that blunders do not inflate: 1.4826 times the median absolute "
                "deviation. Quote it where the report shows heavy tails. The slope error is in "
                "degrees, by Zevenbergen and Thorne's formula."
            ),
            tr(
                "A reference on another grid or CRS is resampled to the DEM's: interpolated if it "
                "is coarser, and averaged if it is finer. Feet and metres are converted, but "
                "vertical datums are not."
            ),
        ]

    def declare(self, form: Form) -> None:
        form.dem()
        form.raster(
            "REFERENCE",
            tr("Reference DEM"),
            tr("The heights taken for true, in band 1. Any grid and CRS that overlaps the DEM."),
        )
        form.raster_output(
            "DIFFERENCE",
            tr("Difference"),
            tr("DEM minus reference, on the DEM's grid: positive where the DEM is higher."),
            optional=True,
        )
        form.report(tr("The difference map, its histogram and Q–Q plot, and the error by slope."))
        form.result("BIAS", tr("Mean difference"))
        form.result("RMSE", tr("Root mean square difference"))
        form.result("NMAD", tr("Normalized median absolute deviation"))
        form.result("MAX_ERROR", tr("Largest absolute difference"))
        form.result("SLOPE_RMSE", tr("Root mean square difference of slope (degrees)"))

    def execute(self, call: Call) -> dict[str, Any]:
        from ..core.comparison.measuring import measure
        from ..core.errors import InputError
        from ..core.tiles.sinks import Preview, Tee

        # A reference with no CRS has the DEM's, even in degrees.
        dem, reference = call.dem(), call.dem("REFERENCE", strict=False)
        if not reference.summary.valid:
            raise InputError(tr("The reference is all void. Check its nodata value."))
        truth = _on_the_grid(call, dem, reference)
        output = call.heights("DIFFERENCE", dem, tr("DEM minus reference"), styles.diverging)
        report = call.report()
        preview = Preview(truth.covered, dem.spacing) if report else None
        runner = call.runner.stage(0.02, 1)
        found = measure(dem, truth, Tee(output, preview), runner, explain=bool(report))
        errors = found.heights
        call.info(
            tr(
                "Over {0:,} cells: bias {1:.4g}, RMSE {2:.4g}, NMAD {3:.4g}, largest error {4:.4g} "
                "{5}; slope error {6:.3g}°."
            ).format(
                errors.count,
                *(errors.mean, errors.rms, found.nmad, errors.largest),
                *(dem.unit.name, found.slope_rmse),
            )
        )
        if report and preview:
            from ..files.reports.comparison import page

            report(
                lambda: page(
                    found,
                    preview.picture,
                    f"{dem.name} − {reference.name}",
                    dem.unit.name,
                    dem.summary.valid,
                    truth.description,
                )
            )
        return {
            "BIAS": errors.mean,
            "RMSE": errors.rms,
            "NMAD": found.nmad,
            "MAX_ERROR": errors.largest,
            "SLOPE_RMSE": found.slope_rmse,
        }

"""Measures a DEM against a reference."""

from __future__ import annotations

from ...core.comparison.measuring import measure
from ...core.errors import InputError, arg
from ...core.tiles.sinks import Preview, Tee
from ...declarations.compare import DECLARATION
from .. import legends
from ..protocols import Choice, File, Host, Progress, Raster, RasterOut, Results
from ..publishing.inputs import same_source
from ..rasters.datums import on_datum_of
from ..rasters.resample import Resampled
from ..reports import comparison
from ..reports.maps import Atlas
from .common.arguments import documented
from .common.run import running


@documented(DECLARATION)
def compare(
    input: Raster,
    reference: Raster,
    *,
    band: int = 1,
    nodata: float | None = None,
    z_unit: Choice = "auto",
    reference_z_unit: Choice = "auto",
    creation_options: str | None = None,
    difference: RasterOut | None = None,
    report: File | None = None,
    progress: Progress | None = None,
    host: Host | None = None,
) -> Results:
    """Measure a raster against another on any grid, by the rule of `orometry.core.compare`.

    >>> from orometry import files
    >>> files.compare(files.sample_dem(), reference=files.sample_dem()).rmse
    0.0
    """
    with running(DECLARATION, locals()) as run:
        # A reference with no CRS has the DEM's, even in degrees.
        dem, given = run.dem(), run.dem("REFERENCE", strict=False)
        run.subject = f"{dem.name} − {given.name}"
        if run["BAND"] == 1 and same_source(run.layer("INPUT"), run.layer("REFERENCE")):
            run.warn(
                f"{arg.INPUT} and {arg.REFERENCE} are the same layer, {dem.name}, so it is "
                f"compared with itself. Choose another {arg.REFERENCE}."
            )
        if not given.summary.valid:
            raise InputError("The reference is all void. Check its nodata value.")
        if not given.unit_from:
            given.unit = dem.unit
        truth, page, unit = Resampled(given, dem), run.report(), dem.unit.name
        run.info(truth.description or "The two DEMs share their cells, so nothing is resampled.")
        sink = run.heights("DIFFERENCE", dem, "DEM minus reference", legends.change)
        preview = Preview(truth.covered, dem.spacing) if page else None
        level = on_datum_of(truth, given.grid.crs, dem.grid, truth.covered, run.runner)
        found = measure(dem, level, Tee(sink, preview), run.runner, explain=bool(page))
        errors, nmad, slope = found.heights, found.nmad, found.slope_rmse
        run.info(
            f"Over {errors.count:,} cells: bias {errors.mean:.4g}, RMSE {errors.rms:.4g}, NMAD "
            f"{nmad:.4g}, largest error {errors.largest:.4g} {unit}; slope error {slope:.3g}°."
        )
        if page and preview:
            about = run.subject, unit, dem.summary.valid, truth.description
            page(comparison.page, found, preview.picture, *about, Atlas.of(dem))
        return run.finish(
            comparison.finding(found, unit, dem.sense),
            bias=errors.mean,
            rmse=errors.rms,
            nmad=nmad,
            max_error=errors.largest,
            slope_rmse=slope,
        )

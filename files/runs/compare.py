"""Measures a DEM against a reference."""

from __future__ import annotations

from ...core.comparison.measuring import measure
from ...core.errors import arg
from ...core.tiles.sinks import Preview, Tee
from ...declarations.compare import DECLARATION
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
from ..rasters.dem import Dem
from ..reports import comparison
from ..reports.maps import Atlas
from .common.arguments import documented
from .common.checkpoints import against_checkpoints
from .common.run import Run, running
from .common.surveys import reference_on


def _against_dem(run: Run, dem: Dem) -> Results:
    truth, name, resampling = reference_on(run, dem)
    run.subject, page, unit = f"{dem.name} − {name}", run.report(), dem.unit.name
    sink = run.heights("DIFFERENCE", dem, "DEM minus reference", legends.change)
    preview = Preview(truth.occupied, dem.spacing) if page else None
    found = measure(dem, truth, Tee(sink, preview), run.runner, explain=bool(page))
    errors, nmad, slope = found.heights, found.nmad, found.slope_rmse
    run.info(
        f"Over {errors.count:,} cells: bias {errors.mean:.4g}, RMSE {errors.rms:.4g}, NMAD "
        f"{nmad:.4g}, largest error {errors.largest:.4g} {unit}; slope error {slope:.3g}°."
    )
    if page and preview:
        about = run.subject, unit, dem.summary.valid, resampling
        page(comparison.page, found, preview.picture, *about, Atlas.of(dem))
    return run.finish(
        comparison.finding(found, unit, dem.sense),
        bias=errors.mean,
        rmse=errors.rms,
        nmad=nmad,
        max_error=errors.largest,
        slope_rmse=slope,
        p95=found.p95,
    )


@documented(DECLARATION)
def compare(
    input: Raster,
    reference: Raster | None = None,
    *,
    band: int = 1,
    nodata: float | None = None,
    z_unit: Choice = "auto",
    reference_z_unit: Choice = "auto",
    checkpoints: Features | None = None,
    checkpoints_field: str | None = None,
    x_field: str | None = None,
    y_field: str | None = None,
    crs: str | None = None,
    creation_options: str | None = None,
    difference: RasterOut | None = None,
    residuals: FeaturesOut | None = None,
    report: File | None = None,
    progress: Progress | None = None,
    host: Host | None = None,
) -> Results:
    """Measure a raster against points or another raster, by the rule of `orometry.core.compare`.

    >>> from orometry import files
    >>> files.compare(files.sample_dem(), reference=files.sample_dem()).rmse
    0.0
    """
    # The dialog offers both outputs, and each belongs to one kind of reference.
    given, points = dict(locals()), bool(str(checkpoints or "").strip())
    idle = "difference" if points else "residuals"
    with running(DECLARATION, {**given, idle: None}) as run:
        if given[idle]:
            need = arg.REFERENCE if points else arg.CHECKPOINTS
            run.info(f"{getattr(arg, idle.upper())} is not made: it needs {need}.")
        return (against_checkpoints if points else _against_dem)(run, run.dem())

"""Compression of a DEM to a .oro file."""

from __future__ import annotations

import math

from ...core.codec import compression
from ...core.codec.container import LOSSLESS
from ...core.codec.rate_curves import ReportSample
from ...core.codec.targets import Goal
from ...declarations.compress import DECLARATION
from ..protocols import Choice, File, Host, Progress, Raster, Results
from ..rasters import peers, vertical
from ..rasters.oro import terrain_of
from ..reports.compression import compression_report, finding
from .common.arguments import documented
from .common.run import running


@documented(DECLARATION)
def compress(
    input: Raster,
    output: File,
    *,
    band: int = 1,
    nodata: float | None = None,
    z_unit: Choice = "auto",
    target: Choice = "ratio",
    value: float | None = None,
    method: Choice = "coarse_to_fine",
    shoreline: float | None = None,
    report: File | None = None,
    progress: Progress | None = None,
    host: Host | None = None,
) -> Results:
    """Write a raster as a .oro file, by the rule of `orometry.core.compress`.

    >>> from orometry import files
    >>> files.compress(files.sample_dem(), "/vsimem/a.oro", target="max_error", value=2).max_error
    2.0
    """
    with running(DECLARATION, locals()) as run:
        path, page = run.file("OUTPUT"), run.report()
        goal = Goal.named(run["TARGET"], run["VALUE"], run["METHOD"], run["SHORELINE"])
        dem = run.dem(strict=False, limit=lambda grid: compression.require_size(goal, grid.shape))
        if dem.sense != vertical.sense(dem.grid.crs):
            run.warn("A .oro file knows depths only by their vertical CRS. Assign the DEM one.")
        terrain, unit = terrain_of(dem, goal.target == LOSSLESS), dem.unit.name
        sample = ReportSample(terrain, dem.grid.flipped) if page else None
        coding = 1 - sample.share if sample else 1
        with open(path, "w+b") as file, open(run.staging.scratch("tiles"), "w+b") as scratch:
            stage, sinks = run.runner.stage(0, coding), sample.sinks if sample else None
            made = compression.compress(terrain, goal, file, scratch, stage, sinks)
        run.info(finding(made, unit))
        if page and sample:
            curves = sample.curves(peers.jpeg2000, peers.lerc, run.runner.stage(coding, 1))
            page(compression_report, dem.name, unit, made, sample, curves)
        errors = {"rmse": made.rmse, "max_error": made.max_error}
        slope = None if math.isnan(made.slope_rmse) else made.slope_rmse
        return run.finish(bytes=made.size, ratio=made.ratio, **errors, slope_rmse=slope)

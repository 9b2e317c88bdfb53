"""Compression of a DEM to a .oro file, or to a GeoTIFF."""

from __future__ import annotations

import math
import os
from collections.abc import Mapping
from contextlib import ExitStack, closing
from functools import partial

from ...core.codec import compression
from ...core.codec.compression import Compression
from ...core.codec.container import LOSSLESS
from ...core.codec.rate_curves import ReportSample
from ...core.codec.rounding import Readback, compress_by_rounding
from ...core.codec.targets import Goal
from ...core.codec.terrain import Terrain
from ...core.tiles.runner import Runner
from ...core.tiles.sinks import Sink
from ...declarations.compress import AS_GEOTIFF, DECLARATION
from .. import legends
from ..protocols import Choice, File, Host, Progress, Raster, Results
from ..rasters import geotiff, oro, peers, vertical
from ..rasters.dem import Dem
from ..rasters.grid import Grid
from ..reports.compression import compression_report, finding
from ..reports.maps import Atlas
from .common.arguments import documented
from .common.run import Run, running

Sinks = Mapping[str, Sink]


def _as_oro(
    run: Run, dem: Dem, terrain: Terrain, goal: Goal, runner: Runner, sinks: Sinks
) -> Compression:
    if dem.sense != vertical.sense(dem.grid.crs):
        run.warn("A .oro file knows depths only by their vertical CRS. Assign the DEM one.")
    path, tiles = run.file("OUTPUT"), run.staging.scratch("tiles")
    with open(path, "w+b") as file, open(tiles, "w+b") as spool:
        rounds = bool(run["REPORT"])
        return compression.compress(terrain, goal, file, spool, runner, sinks, rounds=rounds)


def _as_geotiff(
    run: Run, dem: Dem, terrain: Terrain, goal: Goal, runner: Runner, sinks: Sinks
) -> Compression:
    layout = oro.layout_of(terrain.description, terrain.dtype, dem.grid, dem.whole)
    options = geotiff.options_for(terrain.dtype, run["OUTPUT"])
    sink = run.raster("OUTPUT", layout, legends.relief, **options)

    def close(met: Goal, stage: Runner) -> tuple[int, Readback]:
        run.metadata |= oro.notes(met.target, met.value or 0.0, dem.sure_unit)
        run.metadata["METHOD"] = "Rounding and DEFLATE"
        run.note_strict(met.strict)
        band = opened.enter_context(closing(run.closed("OUTPUT", stage)))
        markers = dem.voids if met.target == LOSSLESS else None
        return os.path.getsize(band.path), partial(geotiff.read_stored, band, markers)

    with ExitStack() as opened:
        return compress_by_rounding(terrain, goal, sink, close, runner, sinks)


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
    strict: bool = False,
    report: File | None = None,
    progress: Progress | None = None,
    host: Host | None = None,
) -> Results:
    """Write a raster as a .oro file, by the rule of `orometry.core.compress`, or as a GeoTIFF.

    >>> from orometry import files
    >>> files.compress(files.sample_dem(), "/vsimem/a.oro", target="max_error", value=2).max_error
    2.0
    """
    tiff = geotiff.is_geotiff(output)
    with running(AS_GEOTIFF if tiff else DECLARATION, locals()) as run:
        goal = Goal.named(
            run["TARGET"], run["VALUE"], run["METHOD"], run["SHORELINE"], run["STRICT"]
        )

        def require(grid: Grid) -> None:
            geotiff.require_format(run["OUTPUT"], goal)
            compression.require_size(goal, grid.shape)

        dem = run.dem(strict=False, limit=require)
        terrain = oro.terrain_of(dem, goal.target == LOSSLESS)
        unit, page = dem.unit.name, run.report()
        sample = ReportSample(terrain) if page else None
        coding, write = 1 - sample.share if sample else 1, _as_geotiff if tiff else _as_oro
        stage, sinks = run.runner.stage(0, coding), sample.sinks if sample else {}
        made = write(run, dem, terrain, goal, stage, sinks)
        if page and sample:
            curves = sample.curves(peers.jpeg2000, peers.lerc, run.runner.stage(coding, 1))
            atlas = Atlas.of(dem, as_stored=True)
            page(compression_report, dem.name, unit, made, tiff, sample, curves, atlas)
        errors = {"rmse": made.rmse, "max_error": made.max_error}
        slope = None if math.isnan(made.slope_rmse) else made.slope_rmse
        return run.finish(
            finding(made, unit), bytes=made.size, ratio=made.ratio, **errors, slope_rmse=slope
        )

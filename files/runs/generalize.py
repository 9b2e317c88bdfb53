"""Generalizes a DEM."""

from __future__ import annotations

from ...core.morphometry.mapping import curvatures_changed
from ...core.spectral.generalization import OtherGrid, generalize_dem
from ...core.spectral.methods import require_size
from ...core.tiles.sinks import Preview, Tee
from ...declarations.generalize import DECLARATION
from .. import legends
from ..protocols import Choice, File, Host, Progress, Raster, RasterOut, Results
from ..rasters.grid import Grid
from ..rasters.layout import Layout
from ..reports import generalization
from ..reports.maps import Atlas
from ..reports.page import number
from .common.arguments import documented
from .common.run import running


@documented(DECLARATION)
def generalize(
    input: Raster,
    output: RasterOut,
    *,
    band: int = 1,
    nodata: float | None = None,
    scale: float | None = None,
    method: Choice = "even",
    coefficients: int | None = None,
    strict: bool = False,
    cell_size: float | None = None,
    creation_options: str | None = None,
    residual: RasterOut | None = None,
    report: File | None = None,
    progress: Progress | None = None,
    host: Host | None = None,
) -> Results:
    """Smooth a raster to a scale, by the rule of `orometry.core.generalize`.

    >>> from orometry import files
    >>> files.generalize(files.sample_dem(), "/vsimem/smooth.tif", scale=1500).scale_used
    1500.0
    """
    with running(DECLARATION, locals()) as run:
        cell, page = run["CELL_SIZE"], run.report()

        def output_grid(given: Grid) -> Grid:
            require_size(run["METHOD"], given.shape)
            return given if cell is None else given.with_cell_size(cell)

        dem = run.dem(limit=output_grid)
        grid = output_grid(dem.grid)
        layout = Layout(grid, [("Generalized height", dem.declared_unit)], dem.height_type)
        heights, other = run.raster("OUTPUT", layout, legends.relief), None
        if cell is not None:
            width, height = dem.grid.cell_size
            other, heights = OtherGrid(grid.shape, (cell / height, cell / width), heights), None
        previews = [Preview(dem.whole, dem.spacing) for _ in range(2 if page else 0)]
        removed = run.heights("RESIDUAL", dem, "Residual relief", legends.residual)
        sinks = {"heights": Tee(heights, *previews[:1]), "residual": Tee(removed, *previews[1:])}
        settings = run["METHOD"], run["SCALE"], run["COEFFICIENTS"], other, run["STRICT"]
        runner = run.runner
        series, left = generalize_dem(dem, sinks, runner.stage(0, 0.6 if page else 1), *settings)
        run.metadata["SCALE"] = f"{series.scale:.6g}"
        run.note_strict(series.strict)
        if page:
            from ...core.spectral.diagnostics import diagnose

            after, gone = (preview.picture for preview in previews)
            found = diagnose(series, left, after, gone, runner.stage(0.6, 0.95))
            bends = runner.stage(0.95, 1).call(lambda: curvatures_changed(series, found.sample))
            page(generalization.page, found, bends, dem.name, dem.unit.name, Atlas.of(dem))
        return run.finish(
            generalization.finding(series.scale, left, dem.unit.name, dem.sense),
            f"{number(series.scale)} m",
            scale_used=series.scale,
            residual_min=left.minimum,
            residual_max=left.maximum,
            residual_mean=left.mean,
            residual_sd=left.sd,
        )

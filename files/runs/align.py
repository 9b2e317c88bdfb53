"""Moves a DEM onto a reference."""

from __future__ import annotations

from dataclasses import replace

from ...core.alignment.pair import SurveyPair
from ...core.alignment.registration import align_pair, map_differences, raise_dem
from ...core.tiles.sinks import Preview
from ...declarations.align import DECLARATION
from .. import legends
from ..protocols import Choice, Features, File, Host, Progress, Raster, RasterOut, Results
from ..rasters.layout import Layout
from ..reports import alignment
from ..reports.maps import Atlas
from .common.arguments import documented
from .common.run import running
from .common.surveys import reference_on, stable_areas


@documented(DECLARATION)
def align(
    input: Raster,
    output: RasterOut,
    *,
    reference: Raster,
    band: int = 1,
    nodata: float | None = None,
    z_unit: Choice = "auto",
    reference_z_unit: Choice = "auto",
    stable: Features | None = None,
    unstable: Features | None = None,
    tilt: bool = False,
    creation_options: str | None = None,
    report: File | None = None,
    progress: Progress | None = None,
    host: Host | None = None,
) -> Results:
    """Move a raster onto another on any grid, by the rule of `orometry.core.align`.

    >>> from orometry import files
    >>> smooth = files.generalize(files.sample_dem(), "/vsimem/smooth.tif", scale=400).output
    >>> made = files.align(smooth, "/vsimem/aligned.tif", reference=files.sample_dem())
    >>> abs(made.shift_east) < 1
    True
    """
    with running(DECLARATION, locals()) as run:
        dem = run.dem()
        truth, name, resampling = reference_on(run, dem, sharp=True)
        areas, page, runner = stable_areas(run, dem), run.report(), run.runner
        layout = Layout(dem.grid, [("aligned heights", dem.declared_unit)], dem.height_type)
        run.rehearse("OUTPUT", layout)
        pair = SurveyPair.of(dem, truth, runner, *areas)
        found = align_pair(pair, run["TILT"], runner.stage(0, 0.5))
        layout = replace(layout, grid=dem.grid.moved(*found.shift.cells.tolist()))
        sink, numbers = run.raster("OUTPUT", layout, legends.relief), found.numbers
        raise_dem(found, dem, sink, runner.stage(0.5, 0.7 if page else 1))
        run.metadata |= {key.upper(): f"{numbers[key]:.8g}" for key in numbers if "nmad" not in key}
        lead = alignment.finding(numbers, dem.unit.name)
        if page:
            before, after = (Preview(pair.shared, dem.spacing) for _ in range(2))
            map_differences(found, before, after, runner.stage(0.7, 1))
            about = f"{dem.name} on {name}", dem.unit.name, resampling, Atlas(dem.grid)
            page(alignment.page, found, before.picture, after.picture, *about)
        return run.finish(lead, **numbers)

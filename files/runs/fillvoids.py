"""Fills the voids of a DEM."""

from __future__ import annotations

from ...core.odetlap.voids.filling import fill
from ...declarations.fillvoids import DECLARATION
from .. import legends
from ..protocols import Host, Progress, Raster, RasterOut, Results
from ..rasters.patched import Patched
from .common.arguments import documented
from .common.run import running


@documented(DECLARATION)
def fill_voids(
    input: Raster,
    output: RasterOut,
    *,
    band: int = 1,
    nodata: float | None = None,
    max_cells: int | None = None,
    outside: bool = False,
    creation_options: str | None = None,
    progress: Progress | None = None,
    host: Host | None = None,
) -> Results:
    """Fill a raster's voids, by the rule of `orometry.core.fill_voids`.

    >>> from orometry import files
    >>> files.fill_voids(files.sample_dem(), "/vsimem/filled.tif", nodata=1076).filled_count
    1
    """
    with running(DECLARATION, locals()) as run:
        # Only the shape of the cells matters here, so even degrees with no CRS will do.
        dem = run.dem(strict=False)
        dem.require()
        if not dem.measurable:
            run.warn("The DEM has no CRS, so its cells are taken to be as the file shapes them.")
        patched, most, outside = Patched(dem), run["MAX_CELLS"], run["OUTSIDE"]
        sink = run.raster("OUTPUT", patched.layout, legends.relief)
        done = fill(dem, sink, run.runner, max_cells=most, outside=outside, encode=patched)
        return run.finish(done.finding(most), filled_count=done.filled)

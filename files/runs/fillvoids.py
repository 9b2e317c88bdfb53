"""Fills the voids of a DEM."""

from __future__ import annotations

from functools import partial

import numpy as np

from ...core.errors import arg
from ...core.odetlap.voids.filling import STILL_VOID, fill
from ...core.odetlap.voids.masking import cut_out
from ...core.tiles.source import Source
from ...declarations.fillvoids import DECLARATION
from .. import legends
from ..protocols import Features, Host, Progress, Raster, RasterOut, Results
from ..rasters.dem import Dem
from ..rasters.layout import Layout
from ..rasters.patched import Patched
from ..vectors.polygons import PolygonLayer
from .common.arguments import documented
from .common.run import Run, running
from .common.surveys import second_on


def _masked(run: Run, dem: Dem) -> Source:
    if run["MASK"] is None:
        return dem
    runner = run.runner.stage(0, 0)
    mask = PolygonLayer(run.features("MASK"), dem.grid, runner, dem.period)
    if not mask.count:
        run.warn(
            f"{arg.MASK} has no features, so nothing is cut out. Check its filter and selection."
        )
        return dem
    return cut_out(dem, mask.everywhere, runner)


@documented(DECLARATION)
def fill_voids(
    input: Raster,
    output: RasterOut,
    *,
    band: int = 1,
    nodata: float | None = None,
    max_cells: int | None = None,
    outside: bool = False,
    second: Raster | None = None,
    mask: Features | None = None,
    creation_options: str | None = None,
    filled: RasterOut | None = None,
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
        other = None if run["SECOND"] is None else run.dem("SECOND", strict=False)
        source, most = _masked(run, dem), run["MAX_CELLS"]
        patched = Patched(dem, cut=source is not dem)
        sink = run.raster("OUTPUT", patched.layout, legends.relief)
        classes = [entry[1:] for entry in legends.ORIGINS.entries]
        layout = Layout(dem.grid, [("source", "")], np.uint8, STILL_VOID, classes)
        origins = run.raster("FILLED", layout, lambda _: legends.ORIGINS)
        done = fill(
            source,
            sink,
            run.runner,
            max_cells=most,
            outside=run["OUTSIDE"],
            second=other and second_on(run, dem, other),
            origins=origins,
            encode=patched,
            check=partial(patched.check, run.warn),
            scratch=run.staging.scratch("second.bin") if other else None,
        )
        return run.finish(done.finding(most), filled_count=done.filled)

"""Removes stripes from a DEM."""

from __future__ import annotations

from ...core.stripes.driver import destripe_dem
from ...core.stripes.hints import Hints
from ...core.tiles.sinks import Tee
from ...core.tiles.views import Views
from ...declarations.destripe import DECLARATION
from .. import legends
from ..protocols import File, Host, Progress, Raster, RasterOut, Results
from ..reports import destriping
from ..reports.maps import Atlas
from .common.arguments import documented
from .common.run import running


@documented(DECLARATION)
def destripe(
    input: Raster,
    output: RasterOut,
    *,
    band: int = 1,
    nodata: float | None = None,
    angle: float | None = None,
    period: float | None = None,
    creation_options: str | None = None,
    removed: RasterOut | None = None,
    report: File | None = None,
    progress: Progress | None = None,
    host: Host | None = None,
) -> Results:
    """Remove a raster's stripes, by the rule of `orometry.core.destripe`.

    >>> from orometry import files
    >>> made = files.destripe(files.sample_dem(), "/vsimem/destriped.tif")
    >>> made.stripe_count, made.rms_change
    (0, 0.0)
    """
    with running(DECLARATION, locals()) as run:
        dem = run.dem()
        hints, page = Hints(dem, run["ANGLE"], run["PERIOD"]), run.report()
        sinks = {
            "heights": run.heights("OUTPUT", dem, "Destriped height", legends.relief),
            "removed": run.heights("REMOVED", dem, "Removed", legends.removal),
        }
        views = Views(dem, run.runner.stage(0, 0.01)) if page else None
        if views:
            sinks = {name: Tee(sink, views.sinks[name]) for name, sink in sinks.items()}
        wanted = {name: sink for name, sink in sinks.items() if sink}
        found = destripe_dem(hints, wanted, run.runner.stage(0.01, 0.97))
        if page:
            after = found.search.after(run.runner.stage(0.97, 1))
            page(destriping.page, found, after, views, dem.name, dem.unit.name, Atlas.of(dem))
        return run.finish(
            destriping.finding(found, dem.unit.name),
            stripe_count=len(found.patterns),
            rms_change=found.removed.rms,
        )

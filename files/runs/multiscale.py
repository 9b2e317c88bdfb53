"""Maps the height and the width of forms of every size."""

from __future__ import annotations

from ...core.scales.colours import VOID
from ...core.scales.driver import map_forms
from ...core.scales.levels import Widths
from ...core.scales.previews import ScaleViews
from ...core.tiles.sinks import Tee
from ...declarations.multiscale import DECLARATION
from .. import legends
from ..protocols import File, Host, Progress, Raster, RasterOut, Results
from ..rasters.layout import Layout
from ..reports import scales
from ..reports.maps import Atlas
from ..reports.page import number
from .common.arguments import documented
from .common.run import running

_CHANNELS = [("Red: broad relief", ""), ("Green: middle relief", ""), ("Blue: fine relief", "")]


@documented(DECLARATION)
def multiscale(
    input: Raster,
    *,
    band: int = 1,
    nodata: float | None = None,
    min_scale: float | None = None,
    max_scale: float | None = None,
    creation_options: str | None = None,
    relief: RasterOut,
    width: RasterOut | None = None,
    composite: RasterOut | None = None,
    report: File | None = None,
    progress: Progress | None = None,
    host: Host | None = None,
) -> Results:
    """Measure a raster's forms, by the rule of `orometry.core.multiscale`.

    >>> from orometry import files
    >>> made = files.multiscale(files.sample_dem(), relief="/vsimem/relief.tif")
    >>> made.relief, made.composite
    ('/vsimem/relief.tif', None)
    """
    with running(DECLARATION, locals()) as run:
        dem = run.dem()
        widths = Widths.of(dem, run["MIN_SCALE"], run["MAX_SCALE"], run.runner)
        grid, page = dem.grid, run.report()
        layouts: dict[str, tuple[Layout, legends.Style]] = {
            "relief": (Layout(grid, [("Relief", dem.declared_unit)]), legends.forms),
            "width": (Layout(grid, [("Width", "m")]), legends.widths),
            "composite": (Layout(grid, _CHANNELS, "uint8", VOID, rgb=True), legends.picture),
        }
        outputs = {name: run.raster(name.upper(), *each) for name, each in layouts.items()}
        views = ScaleViews(dem, widths, bool(page), run.runner.stage(0, 0.01))
        sinks = {
            name: Tee(sink, views.sinks.get(name))
            for name, sink in outputs.items()
            if sink or name in views.sinks
        }
        map_forms(dem, widths, sinks, run.runner.stage(0.01, 1))
        if page:
            page(scales.page, views, dem.name, dem.unit.name, Atlas.of(dem))
        # A hill's relief is positive, even on a grid of depths.
        run.metadata.pop("positive", None)
        run.metadata.update(MIN_SCALE=f"{widths.least:.6g}", MAX_SCALE=f"{widths.greatest:.6g}")
        span = f"{number(widths.least)} to {number(widths.greatest)} m"
        return run.finish(scales.finding(views, dem.unit.name), span)

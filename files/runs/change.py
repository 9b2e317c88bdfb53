"""Measures the volumes between two surveys."""

from __future__ import annotations

from typing import Callable

import numpy as np

from ...core.tiles.sinks import Preview, Tee
from ...core.volumes.budget import Volume
from ...core.volumes.measuring import ChangeAreas, ChangeOptions, Changes, measure_change
from ...declarations.change import DECLARATION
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
from ..reports import volumes as reporting
from ..reports.maps import Atlas
from ..vectors import wkb
from ..vectors.annotated import with_columns
from ..vectors.polygons import PolygonLayer
from .common.arguments import documented
from .common.run import Run, running
from .common.surveys import polygons, reference_on, stable_areas


def _table(run: Run, dem: Dem, zones: PolygonLayer | None) -> Callable[[Changes], None] | None:
    """Claim VOLUMES, and return what fills it. With no zones, its row is the DEM's outline."""
    if run["VOLUMES"] is None:
        return None
    corners = np.multiply(dem.shape, [[0, 0], [1, 0], [1, 1], [0, 1], [0, 0]]) - 0.5
    outline = np.column_stack(dem.grid.xy(*corners.T))
    if zones:
        table = run.table("VOLUMES", zones.shape, zones.layer.crs or dem.grid.crs, zones.near)
    else:
        table = run.table("VOLUMES", wkb.POLYGON, dem.grid.crs, dem.grid.centre)
    run.expect_rows("VOLUMES", zones.count if zones else 1)

    def fill(found: Changes) -> None:
        given = zones.rows() if zones else [(wkb.polygon(outline), [])]
        pairs = zip(given, found.zones or [found.total])
        rows = ((shape, [*values, *volume]) for (shape, values), volume in pairs)
        columns = with_columns(zones.layer.columns if zones else (), Volume._fields, once=True)
        if table:
            # One row for all must not veil the map.
            table(columns, rows, legends.GAINS_AND_LOSSES._replace(opacity=0.3 if zones else 0.08))

    return fill


@documented(DECLARATION)
def change(
    input: Raster,
    output: RasterOut,
    *,
    reference: Raster,
    band: int = 1,
    nodata: float | None = None,
    z_unit: Choice = "auto",
    reference_z_unit: Choice = "auto",
    align: Choice = "none",
    zones: Features | None = None,
    stable: Features | None = None,
    unstable: Features | None = None,
    confidence: float = 0.95,
    noise: float | None = None,
    creation_options: str | None = None,
    significant: RasterOut | None = None,
    volumes: FeaturesOut | None = None,
    report: File | None = None,
    progress: Progress | None = None,
    host: Host | None = None,
) -> Results:
    """Measure the change from a raster on any grid, by the rule of `orometry.core.change`.

    >>> from orometry import files
    >>> smooth = files.generalize(files.sample_dem(), "/vsimem/smooth.tif", scale=400).output
    >>> made = files.change(smooth, "/vsimem/change.tif", reference=files.sample_dem(), noise=2)
    >>> round(made.detection_limit, 2)
    3.92
    """
    with running(DECLARATION, locals()) as run:
        options, dem = ChangeOptions(run["ALIGN"], run["CONFIDENCE"], run["NOISE"]), run.dem()
        truth, name, resampling = reference_on(run, dem, sharp=True)
        run.subject, layer = f"{dem.name} − {name}", polygons(run, "ZONES", dem)
        each, together = (layer.each, layer.together) if layer else ([], None)
        areas, page = ChangeAreas(each, together, *stable_areas(run, dem)), run.report()
        table, shown = _table(run, dem, layer), truth.occupied.overlap(dem.occupied)
        difference, steady = (
            Preview(shown, dem.spacing) if page and shown.cells else None for _ in range(2)
        )
        sink = run.heights("OUTPUT", dem, "later minus earlier", legends.gain)
        large = run.heights("SIGNIFICANT", dem, "significant change", legends.gain)
        sinks = {"difference": Tee(sink, difference), "significant": large, "stable": steady}
        wanted = {key: one for key, one in sinks.items() if one}
        found = measure_change(dem, truth, areas, options, wanted, run.runner)
        run.metadata["DETECTION_LIMIT"] = f"{found.limit:.6g}"
        if table:
            table(found)
        if page and difference and steady:
            names = [*map(layer.names.short, range(layer.count))] if layer else []
            maps = reporting.ChangeMaps(Atlas.of(dem), difference.picture, steady.picture, each)
            page(reporting.page, found, maps, names, run.subject, dem.unit.name, resampling)
        return run.finish(reporting.finding(found, dem.unit.name), **found.numbers)

"""`compare`, with surveyed points in place of a reference DEM."""

from __future__ import annotations

import math
from dataclasses import replace
from functools import partial

import numpy as np

from ....core.comparison.checkpoints import check
from ....core.comparison.units import Vertical, conversion
from ....core.numerics.arrays import NDArray
from ....core.tiles.runner import Runner
from ....core.tiles.sinks import Preview
from ....core.tiles.window import Window
from ... import legends
from ...protocols import FeatureSource, Results
from ...rasters import ground, longitudes, vertical
from ...rasters.datums import datum_heights, say_converted
from ...rasters.dem import Dem
from ...reports import checkpoints as reporting
from ...reports.maps import Atlas
from ...vectors import wkb
from ...vectors.annotated import vertex_rows
from ...vectors.heights import KnownHeights
from ...vectors.reading import FileFeatures
from ...vectors.shapes import Shapes, read_shapes, target_crs
from ...vectors.tabular import PointTable
from .gridding import height_layers
from .run import Run


def _like_the_dem(
    run: Run, dem: Dem, known: KnownHeights, x: NDArray, y: NDArray
) -> tuple[NDArray, str]:
    """Return the heights in the DEM's unit and sense, and the datum that they are then on."""
    crs, z = known.crs, known.xyz[2]
    own = Vertical(
        known.unit or dem.unit, vertical.sense(crs) if crs else dem.sense, vertical.datum(crs)
    )
    if own.datum and dem.datum and own.datum != dem.datum:
        gaps, used = datum_heights(dem.grid.crs, crs, x, y), ~np.isnan(z + x + y)
        if used.any() and not np.isnan(gaps[used]).any():
            say_converted(own.datum, dem.datum, gaps[used], run.runner)
            z, own = z - gaps * own.sense / own.unit.metres, own._replace(datum=dem.datum)
    return z * conversion(dem, own, run.runner), own.datum


def _places(layer: FeatureSource, shapes: Shapes, crs: str, runner: Runner) -> NDArray:
    """Return x and y in a CRS, or NaN. A QGIS layer knows the project's transforms."""
    own = shapes.xyz[:, :2].T
    if not target_crs(layer, crs, runner):
        return own
    places = runner.stage(0, 0).call(lambda: ground.transform(layer.crs, crs, *own))
    if np.isnan(places).any() or isinstance(layer, (PointTable, FileFeatures)):
        return places
    return read_shapes(layer, [], replace(runner, info=len), crs).xyz[:, :2].T


def _heights(dem: Dem, window: Window) -> dict[str, NDArray]:
    return {"heights": dem.read(window)}


def against_checkpoints(run: Run, dem: Dem) -> Results:
    grid, runner = dem.grid, run.runner
    west, south, east, north = grid.bounds

    def on_dem(x: float, y: float) -> bool:
        return west <= x <= east and south <= y <= north

    (given,) = height_layers(
        run, {"CHECKPOINTS": "CHECKPOINTS_FIELD"}, runner.stage(0, 0.1), on_dem
    )
    layer, everywhere = given.layer, (-math.inf, -math.inf, math.inf, math.inf)
    run.expect_rows("RESIDUALS", layer.count)
    # Whatever lies astray misses the DEM, and is counted there.
    known = KnownHeights([given], everywhere, runner.stage(0.1, 0.4), run["REFERENCE_Z_UNIT"])
    (shapes,), run.subject = known.shapes, f"{dem.name} − {layer.name}"
    x, y = _places(layer, shapes, grid.crs, runner.stage(0.4, 0.6))
    placed = np.isfinite(shapes.xyz[:, 0] + shapes.xyz[:, 1])
    near = tuple(shapes.xyz[placed][0, :2].tolist())
    table = run.table("RESIDUALS", wkb.POINT + wkb.Z * layer.has_z, layer.crs or grid.crs, near)
    run.expect_rows("RESIDUALS", int(placed.sum()))
    page, unit = run.report(), dem.unit.name
    x = x + longitudes.toward(x, grid.centre[0], longitudes.width_of_world(grid.crs))
    z, datum = _like_the_dem(run, dem, known, x, y)
    found = check(dem, np.stack([*grid.index(x, y), z]), datum, runner.stage(0.6, 0.8))
    errors = found.heights
    run.info(
        f"At {errors.count:,} checkpoints: bias {errors.mean:.4g}, RMSE {errors.rms:.4g}, NMAD "
        f"{found.nmad:.4g}, 95% within {found.p95:.4g}, largest error {errors.largest:.4g} {unit}."
    )
    if table:
        rows = vertex_rows(layer, shapes, placed, {"error": found.errors[placed]})
        table(*rows, legends.errors_at_points("error", found.errors, dem.sense))
    if page:
        relief = Preview(dem.occupied, dem.spacing)
        runner.stage(0.8, 1).paint(
            partial(_heights, dem), dem.occupied.split(), {"heights": relief}
        )
        places = reporting.Checked(x, y, z, known.vertex_name)
        page(reporting.page, found, places, relief.picture, run.subject, unit, Atlas.of(dem))
    return run.finish(
        reporting.finding(found, unit, dem.sense),
        bias=errors.mean,
        rmse=errors.rms,
        nmad=found.nmad,
        max_error=errors.largest,
        slope_rmse=math.nan,
        p95=found.p95,
    )

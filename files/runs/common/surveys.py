"""A second survey, and polygons, on the grid of the first."""

from __future__ import annotations

from ....core.errors import InputError, arg
from ....core.tiles.areas import Area
from ....core.tiles.source import Source
from ...publishing.inputs import same_source
from ...rasters.datums import on_datum_of
from ...rasters.dem import Dem
from ...rasters.resample import Resampled
from ...vectors.polygons import PolygonLayer
from .run import Run


def reference_on(run: Run, dem: Dem, sharp: bool = False) -> tuple[Source, str, str]:
    """Return REFERENCE on the DEM's grid and datum, its name, and how it is resampled."""
    # A reference with no CRS has the DEM's, even in degrees.
    given = run.dem("REFERENCE", strict=False)
    if run["BAND"] == 1 and same_source(run.layer("INPUT"), run.layer("REFERENCE")):
        run.warn(
            f"{arg.INPUT} and {arg.REFERENCE} are the same layer, {dem.name}, so it is "
            f"compared with itself. Choose another {arg.REFERENCE}."
        )
    if not given.summary.valid:
        raise InputError("The reference is all void. Check its nodata value.")
    if not given.unit_from:
        given.unit = dem.unit
    truth = Resampled(given, dem, sharp=sharp)
    run.info(truth.description or "The two DEMs share their cells, so nothing is resampled.")
    level = on_datum_of(truth, given.grid.crs, dem.grid, truth.covered, run.runner)
    return level, given.name, truth.description


def polygons(run: Run, name: str, dem: Dem) -> PolygonLayer | None:
    if run[name] is None:
        return None
    found = PolygonLayer(run.features(name), dem.grid, run.runner.stage(0, 0), dem.period)
    if not found.count and name != "UNSTABLE":
        raise InputError(f"{found.layer.name} has no features. Check its filter and its selection.")
    return found


def stable_areas(run: Run, dem: Dem) -> tuple[Area | None, Area | None]:
    """Return STABLE and UNSTABLE."""
    stable, unstable = (polygons(run, name, dem) for name in ("STABLE", "UNSTABLE"))
    if unstable and unstable.count and not unstable.together.window.overlap(dem.whole).cells:
        run.warn(f"{arg.UNSTABLE} lies off the DEM, and so leaves nothing out. Check its CRS.")
    first, second = (each.together if each and each.count else None for each in (stable, unstable))
    return first, second

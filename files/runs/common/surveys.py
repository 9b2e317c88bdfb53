"""A second survey, and polygons, on the grid of the first."""

from __future__ import annotations

from dataclasses import replace

from ....core.errors import InputError, arg
from ....core.tiles.areas import Area
from ....core.tiles.source import Converted, Source
from ...publishing.inputs import same_source
from ...rasters.datums import on_datum_of
from ...rasters.dem import Dem
from ...rasters.resample import NoOverlap, Resampled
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


def second_on(run: Run, dem: Dem, given: Dem) -> Source | None:
    """Return SECOND on the DEM's grid, in its unit, sense and datum; None if it is of no use."""
    if run["BAND"] == 1 and same_source(run.layer("INPUT"), run.layer("SECOND")):
        run.warn(f"{arg.INPUT} and {arg.SECOND} are the same layer. Choose another {arg.SECOND}.")
    if not given.summary.valid:
        run.warn(f"{arg.SECOND} is all void, so it is not used. Check its nodata value.")
        return None
    if not given.unit_from:
        given.unit = dem.unit
    try:
        laid = Resampled(given, dem, sharp=True, spline=True)
    except NoOverlap as error:
        run.warn(f"{arg.SECOND} is not used. {error}")
        return None
    run.info(laid.description or "The two DEMs share their cells, so nothing is resampled.")
    quiet = replace(run.runner, info=lambda _: None)
    level = on_datum_of(laid, given.grid.crs, dem.grid, laid.covered, quiet)
    if level is not laid:
        run.info(f"The heights of {given.name} are converted from {given.datum} to {dem.datum}.")
    if given.unit != dem.unit:
        run.info(
            f"The heights of {given.name} are converted from {given.unit.name} to {dem.unit.name}."
        )
    return Converted(level, dem.unit, dem.sense)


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

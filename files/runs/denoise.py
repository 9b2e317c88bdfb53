"""Removes noise and spikes from a DEM."""

from __future__ import annotations

from typing import Any

from ...core.kalman.driver import denoise_dem
from ...core.kalman.options import DenoiseOptions
from ...core.kalman.passes import STAGES
from ...core.tiles.sinks import Tee
from ...core.tiles.views import Views
from ...declarations.denoise import DECLARATION
from .. import legends, palettes
from ..protocols import (
    Choice,
    Column,
    FeaturesOut,
    File,
    Host,
    Progress,
    Raster,
    RasterOut,
    Results,
)
from ..rasters.dem import Dem
from ..rasters.layout import Layout
from ..rasters.resample import Resampled
from ..reports import denoising
from ..reports.maps import Atlas
from ..reports.page import with_unit
from ..vectors import wkb
from .common.arguments import documented
from .common.run import Run, running
from .common.surveys import reference_on


def _rasters(run: Run, dem: Dem) -> dict[str, Any]:
    """Return the sinks by the names that `denoise_dem` knows, with None for those skipped."""
    unit = dem.declared_unit
    gradient = [(f"Gradient {way}", unit and f"{unit}/m") for way in ("east", "north")]
    doubts = [(f"{name}, standard deviation", of) for name, of in [("Height", unit), *gradient]]
    state = [("Height", unit), *gradient, *doubts]
    states = [(f"{stage}: {name.lower()}", of) for stage in STAGES for name, of in state]
    return {
        "heights": run.heights("OUTPUT", dem, "Denoised height", legends.relief),
        "slope": run.raster("SLOPE", Layout(dem.grid, [("Slope", "°")]), legends.magnitude),
        "gradient": run.raster("GRADIENT", Layout(dem.grid, gradient), legends.diverging),
        "uncertainty": run.raster("UNCERTAINTY", Layout(dem.grid, doubts), legends.magnitude),
        "removed": run.heights("REMOVED", dem, "Removed", legends.removal),
        "passes": run.raster("PASSES", Layout(dem.grid, states, dem.height_type), legends.relief),
    }


def _outliers_legend(sense: int) -> legends.Classes:
    blue, red = palettes.DIVERGING[1], palettes.DIVERGING[-2]
    spike = f"if(observed {'>' if sense > 0 else '<'} estimated, 1, 0)"
    return legends.Classes(spike, [(1, "Spike, cut down", red), (0, "Pit, filled", blue)])


@documented(DECLARATION)
def denoise(
    input: Raster,
    output: RasterOut,
    *,
    band: int = 1,
    nodata: float | None = None,
    z_unit: Choice = "auto",
    method: Choice = "adaptive",
    noise: float | None = None,
    noise_length: float | None = None,
    reference: Raster | None = None,
    reference_z_unit: Choice = "auto",
    noise_map: Raster | None = None,
    roughness: float | None = None,
    outlier_risk: float = 0.001,
    strict: bool = False,
    creation_options: str | None = None,
    slope: RasterOut | None = None,
    gradient: RasterOut | None = None,
    uncertainty: RasterOut | None = None,
    removed: RasterOut | None = None,
    passes: RasterOut | None = None,
    outliers: FeaturesOut | None = None,
    report: File | None = None,
    progress: Progress | None = None,
    host: Host | None = None,
) -> Results:
    """Denoise a raster, by the rule of `orometry.core.denoise`.

    >>> from orometry import files
    >>> made = files.denoise(files.sample_dem(), "/vsimem/clean.tif", noise=2)
    >>> made.noise_used, made.output
    (2.0, '/vsimem/clean.tif')
    """
    with running(DECLARATION, locals()) as run:
        dem, mapped = run.dem(), None
        if run["NOISE_MAP"]:
            mapped = Resampled(run.dem("NOISE_MAP", strict=False), dem, to_edges=True)
            if mapped.description:
                run.info(mapped.description)
        better = reference_on(run, dem, sharp=True)[0] if run["REFERENCE"] else None
        options = DenoiseOptions(
            run["METHOD"],
            run["NOISE"],
            mapped,
            run["ROUGHNESS"],
            run["OUTLIER_RISK"],
            run["NOISE_LENGTH"],
            better,
            strict=run["STRICT"],
            tabulated=bool(run["REPORT"]),
            listed=run["OUTLIERS"] is not None,
        )
        sinks, page = _rasters(run, dem), run.report()
        points = run.table("OUTLIERS", wkb.POINT, dem.grid.crs, dem.grid.centre)
        views = Views(dem, run.runner.stage(0, 0.01)) if page else None
        for name, sink in views.sinks.items() if views else ():
            sinks[name] = Tee(sinks[name], sink)
        wanted = {name: sink for name, sink in sinks.items() if sink}
        found = denoise_dem(dem, options, wanted, run.runner.stage(0.01, 1))
        run.note_strict(found.options.strict)
        if mapped is None:
            run.metadata["NOISE"] = f"{found.noise:.6g}"
        if found.length:
            run.metadata["NOISE_LENGTH"] = f"{found.length:.6g}"
        if found.roughness is not None:
            run.metadata["ROUGHNESS"] = f"{found.roughness:.6g}"
        if points:
            names, cells = ["observed", "estimated", "score"], found.outliers
            places = map(wkb.point, *dem.grid.xy(cells["row"], cells["col"]))
            rows = zip(places, cells[names].tolist())
            run.expect_rows("OUTLIERS", len(cells))
            points(list(map(Column, names)), rows, _outliers_legend(dem.sense))
        if page:
            page(denoising.page, found, views, dem.name, dem.unit.name, Atlas.of(dem))
        count, change = found.outlier_count, found.removed.rms
        finding = denoising.finding(found, views, dem.unit.name)
        scale = f"σ {with_unit(found.noise, dem.unit.name)}"
        return run.finish(
            finding,
            scale,
            noise_used=found.noise,
            outlier_count=count,
            rms_change=change,
            noise_length_used=found.length,
        )

"""Maps of curvature, slope and aspect, with error bars and classes by sign."""

from __future__ import annotations

from ...core.errors import arg
from ...core.morphometry.derivatives import LETTERS
from ...core.morphometry.landforms import VOID
from ...core.morphometry.mapping import Request, map_variables
from ...core.morphometry.table import CURVATURES, ERROR_BARS
from ...core.spectral.methods import require_size
from ...core.spectral.surface import Series
from ...declarations.curvature import DECLARATION, VARIABLES
from .. import legends, palettes
from ..protocols import Choice, Host, Progress, Raster, RasterOut, Results
from ..rasters.grid import Grid
from ..rasters.layout import Layout
from ..reports.page import number
from .common.arguments import documented
from .common.run import running

_BY_SCALE = (
    "The maps show the ground at a scale of {}, below which landforms fade. If they look "
    f"speckled or striped, raise {arg.SCALE}."
)
_BY_WINDOW = (
    "The maps are by {}, so they show all of the DEM's noise. If they look speckled or striped, "
    f"set {arg.METHOD} to even scale."
)


def _map(name: str, request: Request, grid: Grid) -> tuple[Layout, legends.Style]:
    if name == "landforms":
        title = DECLARATION.parameter("LANDFORM_SCHEME").choices[request.scheme]
        classes = palettes.LANDFORMS[request.scheme]
        layout = Layout(grid, [(f"Landforms, {title}", "")], "uint8", VOID, classes)
        return layout, lambda _: legends.Classes("", [(n, *c) for n, c in enumerate(classes)])
    if name == "derivatives":
        units = {1: "m/m", 2: "1/m", 3: "1/m²"}
        bands = [(letter, units[sum(LETTERS[letter])]) for letter in request.letters]
        return Layout(grid, bands), legends.diverging
    rows = {row[0]: row[1:4] for row in VARIABLES}
    if name == "uncertainty":
        bands = [(f"{rows[each][0]}, standard deviation", rows[each][1]) for each in ERROR_BARS]
        return Layout(grid, bands), legends.magnitude
    label, unit, look = rows[name]
    if request.log_exponent is not None and name in CURVATURES:
        unit = f"sign(k)·ln(1 + 10^{request.log_exponent:g}·|k|), k in {unit}"
    return Layout(grid, [(label, unit)]), getattr(legends, look)


@documented(DECLARATION)
def curvature(
    input: Raster,
    *,
    band: int = 1,
    nodata: float | None = None,
    z_unit: Choice = "auto",
    scale: float | None = None,
    method: Choice = "even",
    coefficients: int | None = None,
    strict: bool = False,
    log_exponent: float | None = None,
    landform_scheme: Choice = "gaussian",
    tolerance: float | None = None,
    noise: float | None = None,
    noise_length: float | None = None,
    creation_options: str | None = None,
    horizontal: RasterOut | None = None,
    vertical: RasterOut | None = None,
    slope: RasterOut | None = None,
    aspect: RasterOut | None = None,
    landforms: RasterOut | None = None,
    uncertainty: RasterOut | None = None,
    plan: RasterOut | None = None,
    mean: RasterOut | None = None,
    gaussian: RasterOut | None = None,
    minimal: RasterOut | None = None,
    maximal: RasterOut | None = None,
    unsphericity: RasterOut | None = None,
    difference: RasterOut | None = None,
    accumulation: RasterOut | None = None,
    ring: RasterOut | None = None,
    horizontal_excess: RasterOut | None = None,
    vertical_excess: RasterOut | None = None,
    rotor: RasterOut | None = None,
    laplacian: RasterOut | None = None,
    shape_index: RasterOut | None = None,
    curvedness: RasterOut | None = None,
    horizontal_deflection: RasterOut | None = None,
    vertical_deflection: RasterOut | None = None,
    derivatives: RasterOut | None = None,
    progress: Progress | None = None,
    host: Host | None = None,
) -> Results:
    """Write each map that is given a path, by the formulas of `orometry.core.curvature`.

    >>> from orometry import files
    >>> made = files.curvature(files.sample_dem(), scale=600, slope="/vsimem/slope.tif")
    >>> made.slope, made.vertical
    ('/vsimem/slope.tif', None)
    """
    with running(DECLARATION, locals()) as run:
        names = [p.name.lower() for p in DECLARATION.parameters if p.is_output and run[p.name]]
        settings = "METHOD", "LOG_EXPONENT", "LANDFORM_SCHEME", "SCALE", "COEFFICIENTS"
        added = "TOLERANCE", "NOISE", "NOISE_LENGTH", "STRICT"
        request = Request(names, *(run[name] for name in (*settings, *added)))
        dem = run.dem(limit=lambda grid: require_size(run["METHOD"], grid.shape))
        sinks = {name: run.raster(name.upper(), *_map(name, request, dem.grid)) for name in names}
        surface, noise_used, verdict = map_variables(dem, request, sinks, run.runner)
        how, finding = surface.description, _BY_WINDOW.format(surface.description)
        if isinstance(surface, Series):
            run.metadata["SCALE"] = f"{surface.scale:.6g}"
            how = f"{number(surface.scale)} m"
            finding = _BY_SCALE.format(how)
        run.note_strict(surface.strict)
        run.metadata["Z_UNIT"] = dem.unit.name
        if noise_used is not None:
            run.metadata["NOISE"] = f"{noise_used:.6g}"
        return run.finish(f"{finding} {verdict}".strip(), how)

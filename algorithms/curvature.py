"""Maps of curvature, slope, aspect and landforms."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from ..core.morphometry.table import SCHEMES, VARIABLES
from ..declarations import papers
from .common import styles, tr
from .common.base import Algorithm
from .common.form import Form
from .common.series import declare_series, warn_of_round_earth

if TYPE_CHECKING:
    from ..core.morphometry.mapping import Request
    from ..files.rasters.grid import Grid
    from ..files.rasters.layout import Layout
    from .common.call import Call

_USUAL = ("horizontal", "vertical")
_COMMON = (*_USUAL, "slope", "aspect")
_MAPS = (*VARIABLES, "landforms", "derivatives")


class Curvature(Algorithm):
    ID = "curvature"
    GROUP = "surface"
    PAPER = papers.SPECTRAL

    def displayName(self) -> str:
        return tr("Curvature, slope and landforms")

    def tags(self) -> list[str]:
        return tr(
            "profile,plan,tangential,slope,aspect,landform,morphometry,ridge,valley,derivative,dem"
        ).split(",")

    def about(self) -> list[str]:
        return [
            tr(
                "Maps how the ground bends, at a scale that you choose. Horizontal curvature is "
                "positive on spurs, where flow spreads, and negative in hollows. Vertical "
                "curvature is positive on shoulders, where flow speeds up, and negative on "
                "footslopes. Nineteen more variables and three landform classifications are there "
                "if you ask for them."
            ),
            tr(
                "If the maps look speckled or striped, raise the scale. The 3×3 and 5×5 methods "
                "have no scale, and serve to match other programs."
            ),
            tr(
                "Curvatures are per metre, convex is positive, and angles are in degrees, whatever "
                "the CRS. Level ground has curvature 0 and no aspect. Voids stay voids."
            ),
        ]

    def declare(self, form: Form) -> None:
        form.dem()
        windows = [tr("Evans–Young 3×3"), tr("Zevenbergen–Thorne 3×3"), tr("Florinsky 5×5")]
        declare_series(form, 6, windows)
        form.number(
            "LOG_EXPONENT",
            tr("Exponent of the log transform"),
            tr(
                "n, to write curvatures as sign(k)·ln(1 + 10ⁿ|k|), which shows weak and strong "
                "ones on one map. Try 4 for cells of 30 m, and 8 for curvatures per square metre."
            ),
            minimum=0,
            maximum=18,
            advanced=True,
        )
        form.choice(
            "LANDFORM_SCHEME",
            tr("Landform classification"),
            tr(
                "Gaussian classes are shapes, whichever way the ground tilts. Efremov–Krcho "
                "classes describe flow. Shary's twelve types combine the two."
            ),
            [tr(scheme.title) for scheme in SCHEMES.values()],
            advanced=True,
        )
        for name in _COMMON:
            _declare_variable(form, name)
        form.raster_output(
            "LANDFORMS",
            tr("Landforms"),
            tr("Classes by the signs of curvatures. Their names are stored with the raster."),
            optional=True,
        )
        for name in VARIABLES:
            if name not in _COMMON:
                _declare_variable(form, name)
        form.raster_output(
            "DERIVATIVES",
            tr("Partial derivatives"),
            tr("Bands p, q, r, s, t, then g, h, k, m if the method has them. x is east, y north."),
            optional=True,
            advanced=True,
        )

    def execute(self, call: Call) -> dict[str, Any]:
        from ..core.morphometry.mapping import METHODS, Request, paint

        if not any(name.upper() in call.parameters for name in _MAPS):
            call.parameters = {**call.parameters, **{n.upper(): "TEMPORARY_OUTPUT" for n in _USUAL}}
        request = Request(
            tuple(name for name in _MAPS if call.given(name.upper())),
            METHODS[call.choice("METHOD")],
            call.number("LOG_EXPONENT"),
            list(SCHEMES)[call.choice("LANDFORM_SCHEME")],
        )
        dem = call.dem()
        warn_of_round_earth(call, dem)
        settings = call.number("SCALE"), call.integer("COEFFICIENTS")
        surface = request.surface(dem, *settings, call.runner.stage(0, 0.2))
        if hasattr(surface, "scale"):
            call.metadata["SCALE"] = f"{surface.scale:.6g}"
        call.metadata["Z_UNIT"] = dem.unit.name
        sinks = {n: call.raster(n.upper(), *_output(n, request, dem.grid)) for n in request.names}
        paint(surface, request, {n: s for n, s in sinks.items() if s}, call.runner.stage(0.2, 1))
        return {}


def _declare_variable(form: Form, name: str) -> None:
    variable = VARIABLES[name]
    form.raster_output(
        name.upper(),
        tr(variable.label) + (f" ({tr(variable.unit)})" if variable.unit else ""),
        tr(variable.help),
        optional=True,
        usual=name in _USUAL,
        advanced=name not in _COMMON,
    )


def _output(name: str, request: Request, grid: Grid) -> tuple[Layout, styles.Style]:
    from ..core.morphometry.derivatives import LETTERS
    from ..core.morphometry.landforms import VOID
    from ..files.rasters.layout import Layout

    if name == "landforms":
        scheme = SCHEMES[request.scheme]
        legend = [(tr(label), colour) for label, colour in scheme.legend]
        band = tr("Landforms, {0}").format(tr(scheme.title))
        labels = [label for label, _ in legend]
        return Layout(grid, [(band, "")], "uint8", VOID, categories=labels), styles.classes(legend)
    if name == "derivatives":
        units = {1: "m/m", 2: "1/m", 3: "1/m²"}
        return Layout(
            grid, [(n, units[sum(LETTERS[n])]) for n in request.letters]
        ), styles.diverging
    variable = VARIABLES[name]
    unit = variable.unit
    if request.log_exponent is not None and variable.is_curvature:
        unit = f"sign(k)·ln(1 + 10^{request.log_exponent:g}·|k|), k in {unit}"
    return Layout(grid, [(tr(variable.label), unit)]), getattr(styles, variable.style)

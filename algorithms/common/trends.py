"""What the trend surfaces of a DEM and of points share: options, tables and numbers."""

from __future__ import annotations

from dataclasses import astuple, fields
from typing import TYPE_CHECKING, Any

from . import tr
from .form import TABLE, Form
from .tables import Rows

if TYPE_CHECKING:
    from ...core.trend.analysis import Analysis
    from ...core.trend.options import TrendOptions
    from ...files.rasters.dem import Dem
    from .call import Call

_KINDS = {"int": int, "float": float, "str": str}


def how_to_choose() -> str:
    return tr(
        "A polynomial suits a dip, a dome or a basin. A double Fourier series suits relief that "
        "repeats, such as folds or dunes. Leave the order unset to have it chosen by "
        "cross-validation over blocks of the map.\n\n"
        "The classical F tests and confidence intervals take neighbouring values to be "
        "independent, so on terrain they call nearly every order significant. Go by "
        "p_gain_spatial and cv_rmse in the ANOVA table, or by the report's first paragraph.\n\n"
        "Residuals are observed minus trend, in the unit of the heights. EQUATION can be pasted "
        "into the field calculator of a layer with fields x and y, in the same CRS."
    )


def declare_basis(form: Form) -> None:
    form.choice(
        "BASIS",
        tr("Kind of surface"),
        tr("Polynomials suit simple shapes. Fourier series suit relief that repeats."),
        [tr("Polynomial"), tr("Double Fourier series")],
    )


def declare_options(form: Form) -> None:
    declare_basis(form)
    form.number(
        "ORDER",
        tr("Order (degree, or number of harmonics)"),
        tr(
            "1 is a plane, 2 a quadratic, 3 a cubic, up to degree 25 or 32 harmonics. If unset, "
            "it is chosen by spatial cross-validation."
        ),
        minimum=1,
        integer=True,
    )
    form.number(
        "MAX_ORDER",
        tr("Highest order to test"),
        tr("Where the ANOVA table ends. If unset, at degree 10 or 8 harmonics, as the data allow."),
        minimum=1,
        integer=True,
        advanced=True,
    )
    form.number(
        "CONFIDENCE",
        tr("Confidence level (0 to 1)"),
        tr("For the half-width, and for the table's interval."),
        0.99,
        minimum=0,
        maximum=1,
        advanced=True,
    )
    form.flag(
        "SIMULTANEOUS",
        tr("Confidence for the whole map at once"),
        tr("Widens the half-width so that it holds everywhere together, not place by place."),
        advanced=True,
    )
    form.flag(
        "LEVEL",
        tr("Fourier: level and retilt"),
        tr("Fits a plane together with the harmonics, which cannot follow a tilt by themselves."),
        True,
        advanced=True,
    )
    form.number(
        "BUFFER",
        tr("Fourier: buffer region (% of the extent)"),
        tr(
            "Makes each period this much longer than the map, so that opposite edges need not "
            "match. Try 10 to 25 if the trend bends at the edges."
        ),
        0,
        minimum=0,
        advanced=True,
    )


def declare_results(form: Form) -> None:
    """Add the outputs that follow OUTPUT and RESIDUAL."""
    form.raster_output(
        "HALF_WIDTH",
        tr("Half-width of the confidence interval"),
        tr(
            "Add it to the trend, and subtract it, for the two confidence surfaces. It is too "
            "narrow where the residuals are correlated."
        ),
        optional=True,
    )
    form.features_output(
        "ANOVA",
        tr("ANOVA table"),
        tr("A row for each order: its fit, its F tests, its spatial test and its error."),
        TABLE,
        optional=True,
    )
    form.features_output(
        "TERMS",
        tr("Coefficients"),
        tr("A row for each term: its coefficient, its standard error, and its formula in x and y."),
        TABLE,
        optional=True,
    )
    form.report(tr("Which order the data support and how far to trust it, with table and maps."))
    form.result("ORDER_USED", tr("Order used"))
    form.result("FIT_PERCENT", tr("Variation explained (%)"))
    form.result("F_RATIO", tr("F ratio of the surface"))
    form.result("EQUATION", tr("Equation, as an expression in x and y"), text=True)


def read_basis(call: Call) -> str:
    from ...core.trend.bases import NAMES

    return NAMES[call.choice("BASIS")]


def read_options(call: Call) -> TrendOptions:
    from ...core.trend.options import TrendOptions

    return TrendOptions(
        read_basis(call),
        call.integer("ORDER"),
        call.integer("MAX_ORDER"),
        call.number("CONFIDENCE"),
        call.flag("SIMULTANEOUS"),
        call.flag("LEVEL"),
        call.number("BUFFER"),
    )


def height_unit(dem: Dem) -> str:
    """Name the unit for a report. Heights on a map in feet are too often metres to guess."""
    return dem.declared_unit or (dem.unit.name if dem.z_factor == 1 else "")


def _rows(records: tuple[Any, ...]) -> Rows:
    columns = [(field.name, _KINDS[str(field.type)]) for field in fields(records[0])]
    return Rows(columns, [(None, astuple(record)) for record in records])


class Tables:
    """ANOVA, TERMS and REPORT, asked for before the long work."""

    def __init__(self, call: Call) -> None:
        self._anova, self._terms = call.table("ANOVA"), call.table("TERMS")
        self.report = call.report()
        #: Whether any output needs all of the orders.
        self.every_order = bool(self._anova or self.report)

    def fill(self, found: Analysis) -> dict[str, Any]:
        """Give the tables their rows, and return the run's numbers."""
        if self._anova:
            self._anova(_rows(found.anova))
        if self._terms:
            self._terms(_rows(found.terms))
        return {
            "ORDER_USED": found.basis.order,
            "FIT_PERCENT": found.fit_percent,
            "F_RATIO": found.f_ratio,
            "EQUATION": found.equation,
        }

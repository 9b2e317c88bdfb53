"""The report on a trend surface: its words and tables."""

from __future__ import annotations

import math
from functools import partial

from ...core.errors import arg
from ...core.trend.analysis import Analysis
from ...core.trend.anova import stars
from ...core.trend.bases import Fourier
from ...core.trend.diagnostics import Correlogram, TrendChecks
from ...core.trend.naming import COMPASS
from ...core.trend.plane import Dip
from ...core.trend.spectrum import TrendSpectrum
from ...declarations.common import papers
from . import trendplots
from .page import Page, number, with_unit
from .trendplots import Maps

#: More coefficients than this are left to the TERMS and EQUATION outputs.
_MOST_TERMS = 36
#: Higher harmonics are left to the SPECTRUM output.
_MOST_HARMONICS = 8


def _p(p: float) -> str:
    return ("< 0.001" if p < 0.001 else f"{p:.3f}") + f" {stars(p)}".rstrip()


def _percent(value: float) -> str:
    """Round, but never up to a perfect fit."""
    return f"{value:.0f}%" if 1 <= value < 99 or value == 100 else f"{min(value, 99.99):.2f}%"


def _verdict(found: Analysis) -> str:
    """End the first sentence with how far to trust the surface."""
    order = found.basis.order
    best = min(found.anova[:order], key=lambda row: (row.p_gain_spatial, -row.order))
    p = best.p_gain_spatial
    evidence = f"order {best.order}, " * (order > 1) + (
        "p < 0.001" if p < 0.001 else f"p = {p:.3f}"
    )
    # The table tests the waves of a levelled series, and not its plane.
    subject = "its waves are" if found.level_percent else "it is"
    # Of several orders, one passes at 5% by luck quite often.
    if p * order < 0.05:
        how = "very likely" if p * order < 0.01 else "probably"
        return f"and {subject} {how} a real trend, not chance ({evidence})."
    if p < 0.05:
        return f"but the evidence that {subject} a real trend is weak ({evidence})."
    return (
        f"but {subject} no more than smooth relief could give by chance: use the surface to "
        "describe or level this area, not as evidence of a regional structure."
    )


def _advice(found: Analysis) -> str:
    order, supported = found.basis.order, found.supported or 0
    named = found.basis.numbered(supported)
    if order > supported:
        return f"Order {named} is enough: the higher terms follow local relief."
    if order < supported:
        return f"The data support order {named}, so try that too."
    if order == len(found.anova):
        return "No higher order was tested."
    return "No higher order does clearly better."


def finding(found: Analysis, unit: str) -> str:
    order, name = found.basis.order, found.basis.label(found.basis.order)
    if not found.spread:
        return "The surface is constant, so it has no trend and no residuals. Check the input."
    if not found.residual_sd:
        return (
            f"A {name} explains 100% of the variation: the fit is exact, and leaves no residuals."
        )
    if not found.anova:
        return (
            f"A {name} explains {_percent(found.fit_percent)} of the variation, but so many terms "
            f"can follow any relief. To test them against chance, ask for {arg.REPORT}."
        )
    error, level = found.anova[order - 1].cv_rmse, found.level_percent
    sentences = [
        f"A {name} explains {_percent(found.fit_percent)} of the variation, {_verdict(found)}",
        f"Its levelling plane alone explains {_percent(level)}." if level else "",
        _advice(found),
        f"The residuals are about ±{with_unit(found.residual_sd, unit)}. Across a wide gap in the "
        f"data, expect to miss by about {with_unit(error, unit)}"
        + (", which is no better than using the mean." if error >= found.spread else "."),
    ]
    return " ".join(filter(None, sentences))


def _bearing(degrees: float) -> str:
    return f"{round(degrees) % 360:03}°"


def attitude(dip: Dip) -> str:
    """Say how the best plane lies."""
    if math.isnan(dip.direction):
        return "The best plane is level."
    said = (
        f"The best plane dips {number(dip.angle)}° ± {number(dip.error, 2)}° to the "
        f"{COMPASS[round(dip.direction / 45) % 8]} (dip direction {_bearing(dip.direction)}, "
        f"strike {_bearing(dip.strike)})."
    )
    return said + " That is within two errors of level, so its direction is unsure." * (
        dip.angle < 2 * dip.error
    )


def _plane(page: Page, found: Analysis, dip: Dip) -> None:
    page.heading("Dip and strike")
    how = (
        "allows for the correlation of the residuals, and so counts the tilt that such relief "
        "could give by chance"
        if found.plane.correlated
        else "is that of least squares, since the residuals show no correlation"
    )
    notes = (
        " Bearings run clockwise from grid north, and the dip lies to the right of the strike. "
        f"The error is one standard deviation, and {how}."
    )
    page.paragraph(attitude(dip) + notes * (not math.isnan(dip.direction)))


def _anova(page: Page, found: Analysis, unit: str) -> None:
    within = f" ({unit})" if unit else ""
    basis = found.basis
    each = [basis.harmonics(row.order) for row in found.anova] if isinstance(basis, Fourier) else []
    uneven = any(east != north for east, north in each)
    page.heading("Analysis of variance")
    page.table(
        [
            "East × north" if uneven else "Order",
            *("Terms", "Fit (%)", f"Interval ±{within}", "F", "", "F of the gain", ""),
            *("Its degrees of freedom", "Spatial p of the gain", f"Error in gaps{within}"),
        ],
        [
            [
                "{} × {}".format(*each[row.order - 1]) if uneven else row.order,
                *(row.terms, row.fit_percent, row.interval, row.f, stars(row.p)),
                *(row.f_gain, stars(row.p_gain), f"{added:,} / {row.df_residual:,}"),
                *(_p(row.p_gain_spatial), row.cv_rmse),
            ]
            for row, added in zip(found.anova, found.df_gain)
        ],
        "* significant at 95%, ** at 99%. The gain is over the order below"
        + ", which for order 1 is the levelling plane" * bool(found.level_percent)
        + ". F, and the "
        f"{100 * found.options.confidence:g}% interval of the mean level, take neighbours to be "
        "independent, which flatters any terrain. Go by the last two columns: the spatial p "
        "allows for correlation, and the error in gaps is the RMS error in blocks of the map "
        "that were left out of the fit.",
        marked=found.basis.order - 1,
    )


def _spectrum(page: Page, spectrum: TrendSpectrum, unit: str) -> None:
    strongest = max(spectrum.rows, key=lambda wave: wave.percent)
    if not strongest.amplitude:
        return
    page.heading("Spectrum")
    page.paragraph(
        f"The strongest waves are those of harmonic {strongest.east} east and {strongest.north} "
        f"north, {number(strongest.wavelength)} m long. They hold {number(strongest.percent)}% of "
        f"the variation that levelling leaves. {spectrum.caveat}".rstrip()
    )
    corner = spectrum.amplitudes[: _MOST_HARMONICS + 1, : _MOST_HARMONICS + 1].tolist()
    page.table(
        ["Harmonic", *(f"{east} east" for east in range(len(corner[0])))],
        [[f"{north} north", *row] for north, row in enumerate(corner)][::-1],
        f"Amplitudes{f' ({unit})' * bool(unit)}: the square root of the power, as in the figure "
        f"above. The output {arg.SPECTRUM} has them all, with their wavelengths.",
        digits=3,
    )


def _equation(page: Page, found: Analysis, unit: str) -> None:
    page.heading("Coefficients")
    equation, u, v = found.short_equation
    centring = f"u = {u[1:-1]}\nv = {v[1:-1]}"
    if len(found.terms) > _MOST_TERMS:
        page.paragraph(
            f"The {len(found.terms):,} coefficients are in the outputs {arg.TERMS} and "
            f"{arg.EQUATION}. They apply to these coordinates:"
        )
        page.code(centring)
        return
    names = (
        "cs_2_1 is the cosine of harmonic 2 in u times the sine of harmonic 1 in v"
        if isinstance(found.basis, Fourier)
        else "u2_v1 is u²v"
    )
    page.table(
        ["Term", "Order", f"Coefficient ({unit})" if unit else "Coefficient", "Standard error"],
        [[term.term, term.order, term.coefficient, term.std_error] for term in found.terms],
        f"u and v run from −1 to 1 across the map, and {names}. The standard errors are the "
        "classical ones, too small where residuals are correlated.",
        digits=5,
    )
    page.code(f"{centring}\nz = {equation}")


def trend_report(
    subject: str,
    unit: str,
    found: Analysis,
    dip: Dip,
    extras: TrendChecks,
    maps: Maps,
    gram: Correlogram,
) -> Page:
    """`unit` is that of the heights, or "" where it is not known."""
    page = Page(
        "Trend surface",
        f"{subject}: {found.count:,} {extras.noun}s",
        finding(found, unit),
        papers.TREND,
    )
    _anova(page, found, unit)
    if found.spread:
        page.heading("How much each order adds")
        page.figure(
            partial(trendplots.orders, found, extras, unit),
            "Left: fit against the number of terms, for both bases; the numbers are orders. A fit "
            "always rises with more terms. Right: the error in gaps, which stops falling once "
            "further terms follow only local relief.",
        )
        page.heading("Trend and residuals")
        page.figure(
            partial(trendplots.contour_maps, maps, unit),
            "Residuals are observed minus trend: red stands above it, and blue lies below.",
            maps.height,
        )
        _plane(page, found, dip)
        page.heading("What is left, and at what scale")
        if not found.residual_sd or not gram.distances.size:
            reach = "There are too few residuals for a correlogram."
        elif math.isnan(gram.reach):
            reach = "The residuals stay correlated across half of the map."
        elif gram.reach == gram.distances[0]:
            reach = "Even the closest residuals shown are hardly correlated."
        else:
            reach = (
                f"Residuals are alike out to about {number(float(f'{gram.reach:.2g}'))} m, which "
                "the classical tests do not allow for."
            )
        page.figure(
            partial(trendplots.scales, gram if found.residual_sd else None, extras, unit),
            f"Left: {reach} Right: the square root of the power spectrum of the levelled data. "
            "Harmonic n has n waves across the map; a spot apart from the rest is relief that "
            "repeats.",
            3.9,
        )
        _spectrum(page, extras.spectrum, unit)
    _equation(page, found, unit)
    return page

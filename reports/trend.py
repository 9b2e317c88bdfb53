"""The report on a trend surface: its words and tables."""

from __future__ import annotations

import math
from functools import partial

from ..core.trend.analysis import Analysis
from ..core.trend.anova import stars
from ..core.trend.bases import Fourier
from ..core.trend.diagnostics import Correlogram, Diagnostics
from . import trendplots
from .page import Page, number
from .trendplots import Maps

SOURCE = (
    "Method: Shiba, Yamamoto and Sasaki, “Quantification of Terrain Variation in Mountainous "
    "Regions based upon Numerical Map Analysis by means of Electronic Computer (I)”."
)
#: More coefficients than this are left to the TERMS and EQUATION outputs.
_MOST_TERMS = 36


def with_unit(value: float, unit: str) -> str:
    return f"{number(value)} {unit}".strip()


def _p(p: float) -> str:
    return ("< 0.001" if p < 0.001 else f"{p:.3f}") + f" {stars(p)}".rstrip()


def _percent(value: float) -> str:
    """Round, but never up to a perfect fit."""
    return f"{value:.0f}%" if 1 <= value < 99 or value == 100 else f"{min(value, 99.99):.2f}%"


def _verdict(found: Analysis) -> str:
    order = found.basis.order
    real = [row for row in found.anova[:order] if row.p_gain_spatial < 0.05]
    if not real:
        return (
            "Relief with no trend at all could give such a fit by chance, so use the surface to "
            "describe or level this area, not as evidence of a regional structure."
        )
    best = min(real, key=lambda row: (row.p_gain_spatial, -row.order))
    p = best.p_gain_spatial
    chance = "p < 0.001" if p < 0.001 else f"p = {p:.3f}"
    # Of several orders, one passes at 5% by luck quite often.
    if p * order < 0.05:
        return (
            f"The trend is real: order {best.order} gains more than chance would give ({chance})."
        )
    return f"The evidence that it is more than chance is weak (order {best.order}, {chance})."


def _lead(found: Analysis, unit: str) -> str:
    order, name = found.basis.order, found.basis.label(found.basis.order)
    if not found.spread:
        return "The surface is constant, so it has no trend and no residuals. Check the input."
    if not found.residual_sd:
        return (
            f"A {name} explains 100% of the variation: the fit is exact, and leaves no residuals."
        )
    error = found.anova[order - 1].cv_rmse
    sentences = [
        f"A {name} explains {_percent(found.fit_percent)} of the variation, and leaves residuals "
        f"of about ±{with_unit(found.residual_sd, unit or 'in the unit of the data')}.",
        f"Order {order} is as complex a trend as the data support."
        if found.supported == order
        else f"The data support order {found.supported}: "
        + ("the rest follows local relief." if order > (found.supported or 0) else "try that too."),
        _verdict(found),
        f"Across a gap in the data, expect it to miss by about {with_unit(error, unit)}"
        + (", which is no better than the mean." if error >= found.spread else "."),
    ]
    return " ".join(sentences)


def _anova(page: Page, found: Analysis, unit: str) -> None:
    within = f" ({unit})" if unit else ""
    page.heading("Analysis of variance")
    page.table(
        [
            *("Order", "Terms", "Fit (%)", f"Interval ±{within}", "F", "", "F of the gain", ""),
            *("Its degrees of freedom", "Spatial p of the gain", f"Error in gaps{within}"),
        ],
        [
            [
                *(row.order, row.terms, row.fit_percent, row.interval, row.f, stars(row.p)),
                *(row.f_gain, stars(row.p_gain), f"{added:,} / {row.df_residual:,}"),
                *(_p(row.p_gain_spatial), row.cv_rmse),
            ]
            for row, added in zip(found.anova, found.df_gain)
        ],
        "* significant at 95%, ** at 99%. The gain is over the order below. F, and the "
        f"{100 * found.options.confidence:g}% interval of the mean level, take neighbours to be "
        "independent, which flatters any terrain. Go by the last two columns: the spatial p "
        "allows for correlation, and the error in gaps is the RMS error in blocks of the map "
        "that were left out of the fit.",
        marked=found.basis.order - 1,
    )


def _equation(page: Page, found: Analysis, unit: str) -> None:
    page.heading("Coefficients")
    equation, u, v = found.short_equation
    centring = f"u = {u[1:-1]}\nv = {v[1:-1]}"
    if len(found.terms) > _MOST_TERMS:
        page.paragraph(
            f"The {len(found.terms):,} coefficients are in the outputs TERMS and EQUATION. "
            "They apply to these coordinates:"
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
    subject: str, unit: str, found: Analysis, extras: Diagnostics, maps: Maps, gram: Correlogram
) -> Page:
    """`unit` is that of the heights, or "" where it is not known."""
    page = Page(
        "Trend surface", f"{subject}: {found.count:,} {extras.noun}s", _lead(found, unit), SOURCE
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
            "Residuals are observed minus trend: red stands above the trend, and blue lies below.",
            maps.height,
        )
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
    _equation(page, found, unit)
    return page

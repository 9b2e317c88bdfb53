"""The report of `generalize`."""

from __future__ import annotations

from functools import partial
from typing import Any

import numpy as np

from ...core.numerics.moments import Moments
from ...core.spectral.diagnostics import Diagnostics
from ...declarations.common import papers
from .. import legends
from . import plots
from .maps import Atlas
from .page import Page, number

Pairs = list[tuple[Any, Any]]


def _residual(atlas: Atlas, found: Diagnostics, unit: str, figure: Any) -> None:
    left, right = figure.subplots(1, 2, gridspec_kw={"width_ratios": [3, 2]})
    atlas.values(left, found.removed, "Residual", f"input − output ({unit})", legends.residual)
    plots.histogram(right, found.removed.values, f"residual ({unit})")


def _quantiles(pairs: Pairs, unit: str, figure: Any) -> None:
    titles = f"Height ({unit})", "Horizontal curvature (1/m)", "Vertical curvature (1/m)"
    shares = np.linspace(0.005, 0.995, 100)
    for axes, title, pair in zip(figure.subplots(1, 3), titles, pairs):
        before, after = (plots.known(values) for values in pair)
        if before.size and after.size:
            before, after = np.quantile(before, shares), np.quantile(after, shares)
            axes.plot(before[[0, -1]], before[[0, -1]], color=plots.GREY, linewidth=0.8)
            axes.plot(before, after, ".", color=plots.BLUE, markersize=4)
        axes.ticklabel_format(scilimits=(-2, 5))
        plots.chart(axes, "before", "after", title)


def _convergence(found: Diagnostics, unit: str, figure: Any) -> None:
    axes = figure.subplots()
    counts, damped, plain = zip(*found.convergence)
    for label, series, colour in (("with", damped, plots.BLUE), ("without", plain, plots.ORANGE)):
        spreads = [each.sd for each in series]
        axes.plot(counts, spreads, "o-", color=colour, label=f"{label} Fejér summation")
    axes.set_xscale("log")
    if min(each.sd for each in (*damped, *plain)) > 0:
        axes.set_yscale("log")
    axes.legend(frameon=False)
    plots.chart(
        axes, "coefficients on each axis, l", f"standard deviation of the residual ({unit})"
    )


def _convergence_section(made: Page, found: Diagnostics, sample: str, unit: str) -> None:
    made.heading("Convergence of the Chebyshev series")
    steps = ", by the paper's own steps" * found.strict
    made.figure(
        partial(_convergence, found, unit),
        f"On {sample}{steps}. Without Fejér summation the series converges faster, but it rings.",
    )
    words = "Lowest", "Highest", "Mean", "SD"
    made.table(
        ["l", *(f"{word}, {kind} ({unit})" for kind in ("Fejér", "plain") for word in words)],
        [
            [count, *(x for m in pair for x in (m.minimum, m.maximum, m.mean, m.sd))]
            for count, *pair in found.convergence
        ],
        "The residual, input − output, by the length of the series, as in the paper's Table 1.",
        digits=3,
    )


def finding(scale: float, left: Moments, unit: str, sense: int) -> str:
    """`left` is the residual, and `sense` is −1 if the DEM holds depths."""
    rose, sank = (max(end, 0.0) for end in (-left.minimum, left.maximum)[::sense])
    return (
        f"Landforms with a wavelength under about {number(scale)} m have faded. That moved the "
        f"surface by {number(left.sd)} {unit} (standard deviation): peaks sank by up to "
        f"{number(sank)} {unit}, and hollows rose by up to {number(rose)} {unit}."
    )


def page(found: Diagnostics, curvatures: Pairs, name: str, unit: str, atlas: Atlas) -> Page:
    """`curvatures` are the horizontal and the vertical on the sample, each before and after."""
    pairs = [(found.before.values, found.after.values), *curvatures]
    left = found.residual
    lead = finding(found.scale, left, unit, atlas.sense)
    made = Page("Generalized DEM", name, lead, papers.SPECTRAL)
    made.paragraph(f"Method: {found.description}.")
    height = atlas.height(found.before)
    shaded = partial(atlas.before_and_after, found.before, found.after)
    made.figure(shaded, "Both are lit alike, from the north-west.", height)
    made.heading("What was removed")
    made.figure(
        partial(_residual, atlas, found, unit),
        "Red was cut down, and blue was filled.",
        height + 0.4,
    )
    made.table(
        [
            "Cells",
            *(f"{word} ({unit})" for word in ("Lowest", "Highest", "Mean", "Standard deviation")),
        ],
        [[left.count, left.minimum, left.maximum, left.mean, left.sd]],
    )
    sample = f"a sample of {found.sample.rows} × {found.sample.cols} cells"
    made.heading("What was kept")
    made.figure(
        partial(_quantiles, pairs, unit),
        "Q–Q plots: on the grey line a distribution is unchanged. Heights should stay on it, and "
        f"curvatures shrink. Curvatures are from {sample}, and before by Evans–Young.",
        3.2,
    )
    if found.convergence:
        _convergence_section(made, found, sample, unit)
    return made

"""The report on a DEM made from contours or points."""

from __future__ import annotations

from functools import partial
from typing import Any, Callable, NamedTuple

import numpy as np

from ...core.numerics.arrays import NDArray
from ...core.odetlap.gridding.assessment import BLUNDER, Assessment
from ...core.odetlap.gridding.interpolation import Gridded
from ...core.tiles.sinks import Picture
from ...declarations.common import papers
from .. import legends
from . import plots
from .maps import Atlas, colour_map
from .page import Page, with_unit

_WORST, _DEEPEST, _DOTS = 10, 5, 5000
_RED, _INK = "#9c1f27", "#1d232a"


class Backdrop(NamedTuple):
    """What the report draws on."""

    subject: str
    unit: str
    atlas: Atlas
    heights: Picture
    uncertainty: Picture
    #: Names a point or a line by its number.
    name: Callable[[int], str]


def finding(tested: Assessment, unit: str) -> str:
    if np.isnan(tested.cv_rmse):
        return tested.caveat
    mapped = f"{with_unit(tested.expected, unit)} over the whole DEM"
    if tested.contours and np.isnan(tested.expected):
        missed = with_unit(tested.cv_rmse, unit)
        return f"Where every other contour is left out, the rest miss them by {missed} (RMS)."
    if tested.contours:
        return f"Expect an RMS error of about {mapped}. From contours, that is a rough figure."
    among = f"Expect an RMS error of about {with_unit(tested.cv_rmse, unit)} among the data"
    return f"{among}." if np.isnan(tested.expected) else f"{among}, and {mapped}."


def _surface(backdrop: Backdrop, figure: Any) -> None:
    left, right = figure.subplots(1, 2)
    backdrop.atlas.hillshade(left, backdrop.heights, "The DEM")
    label = f"standard deviation ({backdrop.unit})" if backdrop.unit else "standard deviation"
    backdrop.atlas.values(right, backdrop.uncertainty, "Uncertainty", label, legends.magnitude)


def _numbered(axes: Any, x: NDArray, y: NDArray) -> None:
    box = {"boxstyle": "round,pad=0.15", "facecolor": "white", "linewidth": 0, "alpha": 0.8}
    for rank, place in enumerate(zip(x, y), 1):
        axes.annotate(rank, place, (5, 5), textcoords="offset points", size=8, bbox=box)


def _faults(
    backdrop: Backdrop, made: Gridded, tested: Assessment, worst: NDArray, figure: Any
) -> None:
    (left, right), atlas, found = figure.subplots(1, 2), backdrop.atlas, tested.residuals
    for axes, title in ((left, "Closed hollows"), (right, "The data's errors")):
        # A pale relief lets the marks show.
        atlas.hillshade(axes, backdrop.heights, title).set_clim(-1.5, 1)
    row, col, depth = (each[:_DOTS] for each in made.hollows[:3])
    if len(depth):
        left.scatter(*atlas.xy(row, col), 3 + 70 * depth / depth[0], _RED, linewidths=0, alpha=0.8)
        _numbered(left, *atlas.xy(row[:_DEEPEST], col[:_DEEPEST]))
    shown = np.argsort(abs(found.mean))[:: -(len(found.mean) // _DOTS + 1)][::-1]
    ramp = legends.gain(legends.Sample(found.mean, sense=atlas.sense))
    size = float(np.clip(8000 / len(shown), 4, 40))
    look = {"s": size, "edgecolors": _INK, "linewidths": size / 100, **colour_map(ramp)}
    dots = right.scatter(*atlas.xy(found.row[shown], found.col[shown]), c=found.mean[shown], **look)
    atlas.colour_bar(
        right,
        backdrop.heights,
        dots,
        f"surface − datum {f'({backdrop.unit})' * bool(backdrop.unit)}",
    )
    _numbered(right, *atlas.xy(found.row[worst], found.col[worst]))


def _place(atlas: Atlas, row: float, col: float) -> list[str]:
    return [f"{float(at):.9g}" for at in atlas.xy(row, col)]


def gridding_report(backdrop: Backdrop, made: Gridded, tested: Assessment) -> Page:
    unit, found, hollows = backdrop.unit, tested.residuals, made.hollows
    page = Page(
        "DEM from contours or points", backdrop.subject, finding(tested, unit), papers.ODETLAP
    )
    if np.isnan(tested.cv_rmse):
        draw = partial(backdrop.atlas.hillshade, picture=backdrop.heights, title="The DEM")
        size = backdrop.atlas.height(backdrop.heights, 1)
        page.figure(lambda figure: draw(figure.subplots()), "The surface.", size)
        page.facts([("Closed hollows", f"{len(hollows.row):,}")])
        return page
    height, bracket = backdrop.atlas.height(backdrop.heights), f" ({unit})" * bool(unit)
    page.figure(
        partial(_surface, backdrop),
        "The true height lies within twice the uncertainty of the DEM's, 19 times in 20.",
        height,
    )
    facts = [
        ("Expected RMS error over the DEM", with_unit(tested.expected, unit)),
        ("Cross-validated RMS error", with_unit(tested.cv_rmse, unit)),
        ("RMS misfit at the data", with_unit(made.misfit.rms, unit)),
        ("Closed hollows", f"{len(hollows.row):,}"),
    ]
    if made.drained is not None:
        facts.append(("Hollows drained", f"{made.drained.removed:,}"))
    page.facts(facts)
    page.paragraph(
        f"The cross-validated error is that of data which were left out. {tested.caveat} The "
        "misfit only shows how closely the surface follows the data that it was given."
    )
    page.heading("Hollows and doubtful data")
    # A blunder throws its neighbours off too, and comes before them.
    blamed = np.isin(np.arange(len(found.scores)), tested.blunders)
    worst = np.lexsort((-abs(found.scores), ~blamed))[:_WORST]
    page.figure(
        partial(_faults, backdrop, made, tested, worst),
        "A larger dot is a deeper hollow. On the right, a datum is red where the others give a "
        "lower surface, and blue where a higher. The numbers are those of the tables.",
        height,
    )
    page.table(
        ["", "Datum", "x", "y", f"Error{bracket}", "Score"],
        [
            [
                rank,
                backdrop.name(found.owners[at]),
                *_place(backdrop.atlas, found.row[at], found.col[at]),
                *(float(f"{each[at]:.3g}") for each in (found.mean, found.scores)),
            ]
            for rank, at in enumerate(worst.tolist(), 1)
        ],
        "The data that stand out most. The score is the error over the size that is usual around "
        f"it. Beyond ±{BLUNDER:g} it marks a blunder, or a sharp form that one datum alone shows.",
    )
    if len(hollows.row):
        page.table(
            ["", "x", "y", f"Depth{bracket}"],
            [
                [rank, *_place(backdrop.atlas, row, col), depth]
                for rank, (row, col, depth, _) in enumerate(
                    [*zip(*(e[:_DEEPEST] for e in hollows))], 1
                )
            ],
            "The deepest hollows.",
            digits=3,
        )
    if len(found.mean) > _WORST:
        page.figure(
            lambda figure: plots.histogram(
                figure.subplots(), found.mean, f"error{bracket}", of="data"
            ),
            "Surface − datum, for each point or line when it is left out.",
            2.4,
        )
    return page

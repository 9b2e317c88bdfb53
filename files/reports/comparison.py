"""The report of `compare`."""

from __future__ import annotations

import math
from functools import partial
from typing import Any

import numpy as np

from ...core.comparison.measuring import SLOPES, Errors
from ...core.numerics.arrays import NDArray
from ...core.numerics.moments import Moments
from ...core.numerics.spacing import compass
from ...core.tiles.sinks import Picture
from .. import legends
from . import plots
from .maps import Atlas
from .page import Page, number, with_unit

#: A class of slope with fewer cells is too uncertain to draw.
_FEWEST = 10


def _classes(found: Errors) -> list[tuple[str, Moments]]:
    names = (f"{low}–{high}" for low, high in zip(SLOPES, (*SLOPES[1:], 90)))
    return [(name, errors) for name, errors in zip(names, found.by_slope) if errors.count]


def _map(atlas: Atlas, difference: Picture, unit: str, figure: Any) -> None:
    atlas.values(figure.subplots(), difference, "", f"DEM − reference ({unit})", legends.change)


def distribution(made: Page, sample: NDArray, unit: str, of: str) -> None:
    def draw(figure: Any) -> None:
        left, right = figure.subplots(1, 2)
        plots.histogram(left, sample, f"difference ({unit})", "Histogram", of)
        plots.normal_qq(right, [("", sample)], f"difference ({unit})", "Q–Q plot")

    made.figure(
        draw,
        "Normal errors follow the line of the Q–Q plot. Where the ends bend away from it, the "
        "tails are heavy, and NMAD describes the bulk better than RMSE does.",
    )


def error_facts(
    errors: Moments, median: float, nmad: float, p95: float, unit: str
) -> list[tuple[str, str]]:
    sizes = {"Bias (mean)": errors.mean, "Median": median, "RMSE": errors.rms}
    sizes |= {"Standard deviation": errors.sd, "NMAD": nmad, "95% are within": p95}
    facts = [(name, with_unit(size, unit)) for name, size in sizes.items()]
    return [*facts, ("Range", f"{number(errors.minimum)} to {with_unit(errors.maximum, unit)}")]


def _by_slope(found: Errors, unit: str, figure: Any) -> None:
    axes = figure.subplots()
    shown = [(name, errors) for name, errors in _classes(found) if errors.count >= _FEWEST]
    names = [name for name, _ in shown]
    axes.bar(names, [errors.rms for _, errors in shown], 0.6, color=plots.BLUE, label="RMSE")
    axes.plot(names, [errors.mean for _, errors in shown], "o-", color=plots.ORANGE, label="bias")
    axes.legend(frameon=False, loc="upper left", bbox_to_anchor=(1, 1))
    plots.chart(axes, "slope of the reference (°)", f"difference ({unit})")


def height_errors(errors: Moments, nmad: float, whom: str, it: str, unit: str, sense: int) -> str:
    """`sense` is −1 if the DEM holds depths."""
    side = "above" if errors.mean * sense > 0 else "below"
    lead = (
        f"The DEM differs from {whom} by {number(errors.rms)} {unit} (RMSE), and lies "
        f"{number(abs(errors.mean))} {unit} {side} {it} on average."
    )
    if errors.sd > 1.5 * nmad and errors.sd > 0.01 * errors.rms:
        # Beside a large bias, they add little to the RMSE.
        effect = "inflates that" if errors.rms > 1.2 * abs(errors.mean) else "stands apart"
        lead += (
            f" A minority of large errors {effect}: the typical spread is {number(nmad)} {unit} "
            "(NMAD)."
        )
    return lead


def finding(found: Errors, unit: str, sense: int) -> str:
    errors, equal = found.heights, not found.nmad and not found.median
    if not errors.largest:
        return f"The DEM equals the reference in all {errors.count:,} cells that both have."
    lead = height_errors(
        errors, errors.sd if equal else found.nmad, "the reference", "it", unit, sense
    )
    lead += " Most cells are equal." * equal
    if found.shift is not None and found.shift.share > 0.25:
        east, north, share = found.shift
        lead += (
            f" The DEM seems to lie {compass(east, north)} of the reference, which explains "
            f"{share:.0%} of the variance: check the georeferencing."
        )
    return lead


def page(
    found: Errors,
    difference: Picture,
    name: str,
    unit: str,
    valid: int,
    resampling: str,
    atlas: Atlas,
) -> Page:
    """`valid` counts the DEM's cells, and `resampling` says how the reference was put on them."""
    errors = found.heights
    made = Page("Comparison of two DEMs", name, finding(found, unit, atlas.sense))
    made.facts(
        [
            ("Cells compared", f"{errors.count:,} of the DEM's {valid:,}"),
            *error_facts(errors, found.median, found.nmad, found.p95, unit),
            ("Slope RMSE", f"{number(found.slope_rmse)}°"),
        ]
    )
    if resampling:
        made.paragraph(resampling)
    made.heading("Where they differ")
    made.figure(
        partial(_map, atlas, difference, unit),
        "The DEM is lower where red, and higher where blue. Green cells were not compared.",
        atlas.height(difference, 1),
    )
    made.heading("How the differences are distributed")
    distribution(made, found.sample, unit, "cells")
    if classes := _classes(found):
        made.heading("Error by slope")
        if any(each.count >= _FEWEST for _, each in classes):
            made.figure(
                partial(_by_slope, found, unit),
                "Error that grows with slope points to a horizontal shift, or to a difference in "
                "resolution.",
                3.0,
            )
        # One resolution for all, so that a bias of nearly nothing reads as 0.
        places = 3 - math.floor(math.log10(errors.rms or 1))
        made.table(
            ["Slope (°)", "Cells", *(f"{word} ({unit})" for word in ("Bias", "RMSE", "Largest"))],
            [
                [name, each.count, *np.round([each.mean, each.rms, each.largest], places)]
                for name, each in classes
            ],
            digits=3,
        )
    return made

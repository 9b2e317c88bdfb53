"""The report on the key points of a DEM."""

from __future__ import annotations

import math
from functools import partial
from typing import Any

import numpy as np

from ...core.numerics.arrays import NDArray
from ...core.odetlap.keypoints.rounds import COUNT, SLOPE, KeyPoints
from ...core.odetlap.solver.equations import Settings
from ...core.tiles.sinks import Picture, Preview, put
from ...core.tiles.source import Source
from ...declarations.common import papers
from .. import legends
from . import plots
from .maps import Atlas
from .page import Page, number
from .rounds import plot_rounds

_MOST_DOTS = 30_000
_RULES = (
    "Each later one adds points at local peaks of the error.",
    "Each later one adds 10%, at the cells of greatest error, step for step as in the paper.",
)
_ESTIMATED = (
    " The errors of {} are estimates, from a rough surface. The last round's are those of the true "
    "one."
)


def _note(found: KeyPoints) -> str:
    rough = np.flatnonzero(found.estimated)
    note = f"Round 0 is a regular grid. {_RULES[found.strict]}"
    if not len(rough):
        return note
    rounds = f"rounds {rough[0]} to {rough[-1]}" if len(rough) > 1 else f"round {rough[0]}"
    return note + _ESTIMATED.format(rounds)


def finding(found: KeyPoints, cells: int, unit: str) -> str:
    count = len(found.z)
    errors = f"{number(found.rmse)} {unit} in height"
    if not math.isnan(found.slope_rmse):
        errors += f" and {number(found.slope_rmse)}° in slope"
    return (
        f"{count:,} points{' with their gradients' * found.uses_slopes}, "
        f"{number(100 * count / cells, 2)}% of the cells, "
        f"rebuild the DEM with an RMS error of {errors}."
    )


def _curves(found: KeyPoints, unit: str, figure: Any) -> None:
    points, rmse, slope_rmse = np.array(found.history).T
    left, right = figure.subplots(1, 2)
    if found.target != COUNT:
        aimed = right if found.target == SLOPE else left
        aimed.axhline(found.limit, color=plots.ORANGE, linestyle="--", label="target")
    heights = {"RMS": rmse, "maximum": found.max_errors}
    plot_rounds(left, points, heights, "points", f"height error ({unit})")
    slopes = {"RMS": slope_rmse, "maximum": found.max_slope_errors}
    plot_rounds(right, points, slopes, "points", "slope error (°)")


def _picture(source: Source, values: NDArray) -> Picture:
    preview = Preview(source.whole, source.spacing)
    put(preview, source.whole, values)
    return preview.picture


def _maps(
    atlas: Atlas, found: KeyPoints, unit: str, heights: Picture, error: Picture, figure: Any
) -> None:
    left, right = figure.subplots(1, 2)
    shown = min(len(found.z), _MOST_DOTS)
    title = "Points" if shown == len(found.z) else f"The first {shown:,} points"
    atlas.hillshade(left, heights, title).set_alpha(0.6)
    x, y = atlas.xy(found.row[:shown], found.col[:shown])
    left.scatter(x, y, min(6000 / shown, 12), color="#9c1f27", linewidths=0)
    atlas.values(right, error, "Rebuilt − DEM", unit, legends.change)


def keypoints_report(
    name: str, unit: str, source: Source, found: KeyPoints, settings: Settings, atlas: Atlas
) -> Page:
    page = Page(
        "Key points",
        name,
        finding(found, source.summary.valid, unit),
        papers.ODETLAP,
    )
    page.figure(
        partial(_curves, found, unit),
        "Error against points, with a dot for each round. To use fewer points, keep those up to "
        "an earlier round.",
    )
    z = source.read()
    heights, error = _picture(source, z), _picture(source, found.surface - z)
    page.figure(
        partial(_maps, atlas, found, unit, heights, error),
        "The points, and the error left: red is too low, and blue too high. The largest is "
        f"{number(found.max_error)} {unit}.",
        atlas.height(heights),
    )
    page.heading("To rebuild the DEM")
    page.paragraph("Run “DEM from contours or points” on the DEM's grid, with these settings.")
    slopes = [
        ("Gradient fields", "dz_dx, dz_dy"),
        ("Weight of known slopes (RS)", f"{settings.slope_weight:g}"),
    ]
    page.facts(
        [
            ("Method", "As published" if settings.published else "Natural edges"),
            ("Smoothness (R)", f"{settings.smoothness:g}"),
            *(slopes if found.uses_slopes else [("Gradient fields", "none")]),
        ]
    )
    page.heading("Rounds")
    page.table(
        [
            "Round",
            "Points so far",
            f"RMS height error ({unit})",
            f"Maximum height error ({unit})",
            "RMS slope error (°)",
            "Maximum slope error (°)",
        ],
        [
            (index, step.points, step.rmse, largest, step.slope_rmse, steepest)
            for index, (step, largest, steepest) in enumerate(
                zip(found.history, found.max_errors, found.max_slope_errors)
            )
        ],
        _note(found),
        marked=len(found.history) - 1,
        digits=3,
    )
    return page

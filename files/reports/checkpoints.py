"""The report of `compare`, against checkpoints."""

from __future__ import annotations

from functools import partial
from typing import Any, Callable, NamedTuple

import numpy as np

from ...core.comparison.checkpoints import PointErrors
from ...core.numerics.arrays import NDArray
from ...core.tiles.sinks import Picture
from .. import legends
from . import plots
from .comparison import distribution, error_facts, height_errors
from .maps import Atlas, colour_map
from .page import Page, with_unit

_WORST, _DRAWN = 10, 20_000


class Checked(NamedTuple):
    """The points in the DEM's CRS and unit, and what names one by its position."""

    x: NDArray
    y: NDArray
    z: NDArray
    name: Callable[[int], str]


def finding(found: PointErrors, unit: str, sense: int) -> str:
    errors = found.heights
    whom = f"{errors.count:,} checkpoint{'s' * (errors.count > 1)}"
    lead = height_errors(errors, found.nmad, whom, "them", unit, sense)
    return f"{lead} 95% of the errors are within {with_unit(found.p95, unit)}."


def _map(
    atlas: Atlas, relief: Picture, points: Checked, errors: NDArray, unit: str, figure: Any
) -> None:
    axes = figure.subplots()
    # A pale relief lets the points' colours show.
    atlas.hillshade(axes, relief, "").set_clim(-1.5, 1)
    (known,) = np.nonzero(~np.isnan(errors))
    # The largest errors lie on top.
    shown = known[np.argsort(np.abs(errors[known]))][:: -(len(known) // _DRAWN + 1)][::-1]
    ramp = legends.gain(legends.Sample(errors[known], sense=atlas.sense))
    look = {"s": 50 if len(shown) < 500 else 6, "edgecolors": "#1d232a", "linewidths": 0.5}
    dots = axes.scatter(
        points.x[shown], points.y[shown], c=errors[shown], **look, **colour_map(ramp)
    )
    atlas.colour_bar(axes, relief, dots, f"DEM − checkpoint ({unit})")


def page(
    found: PointErrors, points: Checked, relief: Picture, name: str, unit: str, atlas: Atlas
) -> Page:
    made = Page("A DEM against checkpoints", name, finding(found, unit, atlas.sense))
    errors, known = found.errors, plots.known(found.errors)
    facts = error_facts(found.heights, float(np.median(known)), found.nmad, found.p95, unit)
    made.facts([("Checkpoints used", f"{len(known):,} of {len(errors):,}"), *facts])
    made.heading("Where the DEM is wrong")
    made.figure(
        partial(_map, atlas, relief, points, errors, unit),
        "The DEM is too low where red, and too high where blue. One colour all over a region "
        "points to a tilt or a dome, and one that follows the slopes to a shift.",
        atlas.height(relief, 1),
    )
    made.heading("How the errors are distributed")
    distribution(made, known, unit, "points")
    made.heading("The largest errors")
    worst = np.argsort(-np.abs(errors), kind="stable")[: min(_WORST, len(known))].tolist()
    made.table(
        ["Checkpoint", "x", "y", f"Surveyed ({unit})", f"Error ({unit})"],
        [
            [
                points.name(at),
                *(f"{each[at]:.9g}" for each in points[:2]),
                f"{points.z[at]:.7g}",
                float(f"{errors[at]:.3g}"),
            ]
            for at in worst
        ],
    )
    return made

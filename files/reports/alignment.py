"""The report of `align`."""

from __future__ import annotations

import math
from collections.abc import Mapping
from functools import partial
from typing import Any

import numpy as np

from ...core.alignment.registration import Registration
from ...core.numerics.spacing import compass
from ...core.tiles.sinks import Picture
from .. import legends
from . import plots
from .maps import Atlas
from .page import Page, number, with_unit


def _tilt(numbers: Mapping[str, float], unit: str) -> str:
    east, north = numbers["tilt_east"], numbers["tilt_north"]
    bearing = math.degrees(math.atan2(east, north)) % 360
    return (
        f"{with_unit(1000 * math.hypot(east, north), unit)} per km, rising towards {bearing:.0f}°"
    )


def finding(numbers: Mapping[str, float], unit: str) -> str:
    east, north, up, error = (numbers[f"shift_{name}"] for name in ("east", "north", "up", "error"))
    lead = "is not moved sideways"
    if east or north:
        lead = f"is moved {compass(east, north, 3 + (math.hypot(east, north) >= 100))}"
        lead += f" (± {number(error, 2)} m)" if error == error else ""
    lead += f", and is {'lowered' if up < 0 else 'raised'} by {with_unit(abs(up), unit)}"
    if numbers["tilt_east"] or numbers["tilt_north"]:
        lead += f" at its middle. It is tilted by {_tilt(numbers, unit)}"
    lead += "." if error == error else ". The ground does not show all of the horizontal shift."
    before, after = (with_unit(numbers[f"nmad_{when}"], unit) for when in ("before", "after"))
    spread = f"stays {after}" if before == after else f"goes from {before} to {after}"
    return f"The DEM {lead} The spread of the differences on stable ground (NMAD) {spread}."


def _maps(atlas: Atlas, before: Picture, after: Picture, unit: str, figure: Any) -> None:
    colours, label = atlas.legend(before, legends.gain), f"DEM above the reference ({unit})"
    for axes, picture, title in zip(figure.subplots(1, 2), (before, after), ("Before", "After")):
        atlas.values(axes, picture, title, label, colours)


def _spreads(found: Registration, unit: str, figure: Any) -> None:
    before, after = plots.known(found.before), plots.known(found.left)
    before = before - np.median(before)
    axes = figure.subplots()
    reach = float(np.percentile(np.abs(before), 99.5)) or 1.0
    for name, values, colour in (("before", before, plots.ORANGE), ("after", after, plots.BLUE)):
        shares = np.linspace(0, 100, 401)
        axes.plot(np.percentile(np.abs(values), shares), shares, color=colour, label=name)
    axes.set(xlim=(0, reach), ylim=(0, 101))
    axes.legend(frameon=False, loc="lower right")
    plots.chart(axes, f"size of the difference ({unit})", "stable cells within it (%)")


def page(
    found: Registration,
    before: Picture,
    after: Picture,
    name: str,
    unit: str,
    resampling: str,
    atlas: Atlas,
) -> Page:
    numbers = found.numbers
    made = Page("Alignment of two DEMs", name, finding(numbers, unit))
    down, right = found.shift.cells
    tilted = numbers["tilt_east"] or numbers["tilt_north"]
    error = numbers["shift_error"]
    made.facts(
        [
            ("Shift east", f"{number(numbers['shift_east'], 5)} m"),
            ("Shift north", f"{number(numbers['shift_north'], 5)} m"),
            ("Length of the shift", with_unit(math.hypot(down, right), "cells")),
            ("Its standard deviation", with_unit(error, "m") if error == error else "unknown"),
            ("Shift up", with_unit(numbers["shift_up"], unit)),
            *([("Tilt", _tilt(numbers, unit))] if tilted else []),
            ("NMAD before", with_unit(numbers["nmad_before"], unit)),
            ("NMAD after", with_unit(numbers["nmad_after"], unit)),
            ("Cells of stable ground", found.ground.cells),
        ]
    )
    if resampling:
        made.paragraph(resampling)
    made.heading("The differences")
    made.figure(
        partial(_maps, atlas, before, after, unit),
        "On all ground, stable or not. The median is taken off those before. A shift looks like "
        "shaded relief. What is left after it is change, or the surveys' own error.",
        atlas.height(before),
    )
    made.figure(
        partial(_spreads, found, unit),
        "The further a curve lies to the left, the better the DEMs agree on stable ground.",
        2.8,
    )
    return made

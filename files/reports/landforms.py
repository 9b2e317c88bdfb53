"""The report of `landforms`."""

from __future__ import annotations

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from ...core.errors import arg
from ...core.forms.classes import NAMES
from ...core.forms.driver import FormSurvey
from ...core.numerics.arrays import NDArray
from ...core.tiles.runner import Runner
from ...core.tiles.sinks import Picture, Preview, Tee
from ...core.tiles.source import Source
from ...core.tiles.views import detail_window, spanned
from .. import palettes
from ..legends import Classes
from .maps import Atlas
from .page import Page, number

LEGEND = Classes(
    "",
    [(n, name.title(), colour) for n, (name, colour) in enumerate(zip(NAMES, palettes.FORMS), 1)],
)
#: A map with fewer pixels to the scale is too small to read, and gets a detail beside it.
_LEGIBLE = 12
#: A user is told if pits cover this share of the ground, and so many squares of the scale.
_PITTED, _FEWEST_PITS = 0.01, 1.5


class FormViews:
    """The sinks that gather the report's maps: of the whole DEM, and of a part cell for cell."""

    def __init__(self, source: Source, runner: Runner) -> None:
        self.detail = detail_window(source, runner)
        regions = source.occupied, self.detail
        heights, classes = ([Preview(each, source.spacing) for each in regions] for _ in range(2))
        self.heights, self.classes = Tee(*heights), Tee(*classes)
        self.whole, self.close = ((a.picture, b.picture) for a, b in zip(heights, classes))


def _percent(share: float) -> str:
    return f"{share:.0%}" if share >= 0.01 or not share else "under 1%"


def finding(made: FormSurvey) -> str:
    total = sum(made.areas.values())
    ridge, valley, flat, slope = (
        made.areas[name] / total for name in ("ridge", "valley", "flat", "slope")
    )
    mend = arg.FLAT_SLOPE if flat > slope else arg.TOLERANCE
    advice = f" To find fainter forms, lower {mend}." * (ridge + valley < 0.01)
    if made.areas["pit"] > max(_PITTED * total, _FEWEST_PITS * made.scale**2):
        advice = (
            f" Pits cover {_percent(made.areas['pit'] / total)}, and land that drains has few. "
            "Unless it is karst, moraine, dunes or craters, they are noise that spans several "
            f"cells: raise {arg.SCALE} or {arg.TOLERANCE}, or denoise the DEM first."
        )
    return (
        f"At a scale of {number(made.scale)} m, ridges cover {_percent(ridge)} of the ground and "
        f"valleys {_percent(valley)}. Slopes cover {_percent(slope)}, and flats "
        f"{_percent(flat)}.{advice}"
    )


def shaded(classes: NDArray, light: NDArray) -> NDArray:
    """Return red, green, blue and alpha from 0 to 1, given `Atlas.light`."""
    colours = np.zeros((256, 4))
    colours[1 : len(NAMES) + 1] = [(*palettes.channels(each), 255) for each in palettes.FORMS]
    image = colours[np.nan_to_num(classes).astype(np.uint8)] / 255
    image[..., :3] *= 0.5 + 0.65 * np.clip(np.nan_to_num(light, nan=0.5**0.5), 0, 1)[..., None]
    return image.clip(0, 1)


def _map(atlas: Atlas, pictures: tuple[Picture, Picture], made: FormSurvey, figure: Any) -> None:
    from matplotlib.patches import Patch

    axes, key = figure.subplots(1, 2, gridspec_kw={"width_ratios": [3.6, 1]})
    heights, classes = pictures
    atlas.draw(axes, replace(classes, values=shaded(classes.values, atlas.light(heights))), "")
    # The usual colour of voids is too near that of slopes.
    axes.set_facecolor("white")
    total = sum(made.areas.values())
    keys = [
        Patch(facecolor=colour, edgecolor="#55606b", label=f"{label}, {area / total:.1%}")
        for (_, label, colour), area in zip(LEGEND.entries, made.areas.values())
    ]
    title = "Share of the whole DEM"
    key.legend(handles=keys, title=title, frameon=False, loc="center left", borderaxespad=0)
    key.set_axis_off()


def page(made: FormSurvey, views: FormViews, name: str, atlas: Atlas) -> Page:
    report, total = Page("Landforms", name, finding(made)), sum(made.areas.values())
    whole = views.whole[1]
    caption = "The landforms on relief that is lit from the north-west. Any voids are white."
    report.figure(partial(_map, atlas, views.whole, made), caption, atlas.height(whole, 1))
    unit, size = ("km²", 1e6) if total > 1e7 else ("ha", 1e4) if total > 1e5 else ("m²", 1)
    report.table(
        ["Value", "Landform", f"Area ({unit})", "Share (%)"],
        [
            [value, label, area / size, round(100 * area / total, 2)]
            for (value, label, _), area in zip(LEGEND.entries, made.areas.values())
        ]
        + [[None, "All", total / size, 100]],
        "Areas are on the ground, in plan. Those of peaks, pits and passes are of their marks, "
        "which the scale sets.",
    )
    if whole.step[0] > 1 and made.scale < _LEGIBLE * max(whole.dx, whole.dy):
        report.heading("A closer look")
        caption = f"This shows {spanned(views.detail)}."
        report.figure(
            partial(_map, atlas, views.close, made), caption, atlas.height(views.close[1], 1)
        )
    report.heading("Settings")
    report.facts(
        [
            ("Scale", f"{number(made.scale)} m"),
            ("Curvature that counts as none", f"{number(made.tolerance)} per metre"),
            ("Greatest slope of a flat", f"{number(made.flat_slope)}°"),
        ]
    )
    return report

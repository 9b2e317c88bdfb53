"""The report of `destripe`."""

from __future__ import annotations

import math
from functools import partial
from typing import Any

import numpy as np

from ...core.numerics.blocks import as_blocks
from ...core.screening.peaks import DetailSpectrum
from ...core.stripes.driver import Destriping, StripePattern
from ...core.stripes.waves import Wave
from ...core.tiles.views import Views
from .. import legends
from . import plots
from .maps import Atlas
from .page import Page, number, with_unit

#: The most pixels a side of a spectrum, and the ratio that is drawn black.
_PIXELS, _BLACK = 400, 100
#: Stripes show in a thinned map if they are at least so many of its pixels apart.
_RESOLVED = 5


def _described(pattern: StripePattern) -> str:
    apart = "" if math.isnan(pattern.period) else f" {number(pattern.period)} m long"
    return f"{pattern.kind}{apart}, on a bearing of {round(pattern.angle) % 180}°"


def finding(found: Destriping, unit: str) -> str:
    if not found.patterns:
        return "No stripes were found, so the DEM is unchanged."
    count, first = len(found.patterns), _described(found.patterns[0])
    what = (
        f"One pattern of stripes was removed: {first}"
        if count == 1
        else f"{count} patterns of stripes were removed. The tallest is {first}"
    )
    return f"{what}. Heights changed by {with_unit(found.removed.rms, unit)} (RMS)."


def _spectra(found: Destriping, after: DetailSpectrum, figure: Any) -> None:
    from matplotlib.colors import LogNorm

    spectra = {"Before": found.search.before, "After": after}
    panels = figure.subplots(1, 1 + bool(found.patterns), squeeze=False)[0]
    waves = [part for part in found.search.dem.parts if isinstance(part, Wave)]
    for axes, (title, spectrum) in zip(panels, spectra.items()):
        ratios = spectrum.relative()
        # The greatest of each block, so that no peak is lost.
        ratios = as_blocks(ratios, -(-max(ratios.shape) // _PIXELS)).max(axis=(1, 3))
        image = axes.imshow(
            np.maximum(ratios, 1),
            extent=(-0.5, 0.5, -0.5, 0.5),
            cmap="Greys",
            norm=LogNorm(2, _BLACK),
            interpolation="nearest",
        )
        for sign in (1, -1):
            places = [sign * w.across for w in waves], [-sign * w.down for w in waves]
            axes.plot(*places, "o", color=plots.ORANGE, fillstyle="none", markersize=13)
        axes.set(xlim=(-0.5, 0.5), ylim=(-0.5, 0.5))
        axes.set(xlabel="cycles per cell, to the right", ylabel="cycles per cell, upward")
        axes.set_title(title * bool(found.patterns), fontsize=11, loc="left")
    bar = figure.colorbar(image, ax=panels, label="power ÷ that nearby", shrink=0.8)
    bar.set_ticks([2, 10, _BLACK])
    bar.set_ticklabels(["2", "10", str(_BLACK)])


def _removed(atlas: Atlas, picture: Any, unit: str, figure: Any) -> None:
    atlas.values(figure.subplots(), picture, "", f"input − output ({unit})", legends.removal)


def page(
    found: Destriping, after: DetailSpectrum, views: Views, name: str, unit: str, atlas: Atlas
) -> Page:
    made = Page("Destriped DEM", name, finding(found, unit))
    # Lit along them, stripes would not show.
    sun = round(found.patterns[0].angle + 270) % 360 if found.patterns else 315
    shaded = partial(atlas.before_and_after, views.before, views.after, sun=sun)
    lit = f"from a bearing of {sun}°" + ", across the stripes" * bool(found.patterns)
    made.figure(shaded, f"Both are lit alike, {lit}.{views.part}", atlas.height(views.after))

    made.heading("The spectrum")
    made.figure(
        partial(_spectra, found, after),
        "The power of the fine detail, with long waves in the middle. A wave is a pair of dark "
        "dots, and offsets on lines are a dark ray. Both lie at right angles to the stripes."
        + " Rings mark the waves that were removed."
        * any(p.period > 0 for p in found.patterns),
        4.1,
    )
    change = found.removed
    made.facts(
        [
            ("Cells with a height", views.valid),
            ("Patterns found", len(found.patterns)),
            ("Change", f"{number(change.minimum)} to {with_unit(change.maximum, unit)}"),
        ]
    )
    if not found.patterns:
        return made
    made.heading("What was removed")
    made.table(
        ["Pattern", "Strength", "Bearing (°)", "Period (m)", f"RMS ({unit})", "Power ÷ terrain's"],
        [
            [
                each.kind,
                "drifts" if each.drifts else "even",
                round(each.angle, 1) % 180,
                each.period,
                float(f"{each.rms:.3g}"),
                round(each.ratio),
            ]
            for each in found.patterns
        ],
        "The bearing is along the stripes. A wave's harmonics count with it.",
    )
    whole = found.patterns[0].period > _RESOLVED * max(views.removed.dx, views.removed.dy)
    picture = views.removed if whole else views.close
    made.figure(
        partial(_removed, atlas, picture, unit),
        "Red was cut down, and blue was filled. Only straight stripes should show. If they end at "
        "the edges of fields, they are furrows, and real."
        + " This is the part shown above."
        * bool(views.part and not whole),
        atlas.height(picture, 1),
    )
    return made

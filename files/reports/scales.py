"""The report of `multiscale`."""

from __future__ import annotations

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from ...core.scales.census import by_width, formed
from ...core.scales.colours import VOID, coloured
from ...core.scales.previews import ScaleViews
from ...core.tiles.sinks import Picture
from .. import legends
from .maps import Atlas, colour_map
from .page import Page, number, with_unit
from .plots import plain

#: The key runs to so many times a band's usual relief.
_KEYED = 2.5


def _rough(value: float) -> float:
    return float(f"{value:.2g}")


def finding(views: ScaleViews, unit: str) -> str:
    relief, width = (views.whole[name].values for name in ("relief", "width"))
    sought = f"{number(views.widths.least)} to {number(views.widths.greatest)} m wide"
    if not (own := formed(relief, width)).any():
        return f"No forms {sought} were found: at those widths the ground is a plane."
    low, high = (number(_rough(each)) for each in np.percentile(width[own], [25, 75]))
    great = with_unit(_rough(np.percentile(np.abs(relief[own]), 90)), unit)
    return (
        f"Forms {sought} were sought. On half of the ground that has any, the most marked is {low} "
        f"to {high} m wide. A tenth has more than {great} of relief, up or down."
    )


def _rgba(channels: Any) -> Any:
    return np.dstack([*channels, np.where(channels[0] == VOID, 0, 255).astype(np.uint8)])


def _composite(atlas: Atlas, picture: Picture, figure: Any) -> None:
    atlas.draw(figure.subplots(), replace(picture, values=_rgba(picture.values)), "")


def _key(thirds: list[float], figure: Any) -> None:
    names = "Broad", "Middle", "Fine"
    for index, (axes, name) in enumerate(zip(figure.subplots(1, 3), names)):
        bands = np.zeros((3, 1, 200), np.float32)
        bands[index] = np.linspace(-_KEYED, _KEYED, 200)
        axes.imshow(_rgba(coloured(bands)), extent=(-1, 1, 0, 1), aspect="auto")
        low, high = (number(_rough(each)) for each in thirds[2 - index : 4 - index])
        axes.set_title(f"{name}: {low} to {high} m", fontsize=10, loc="left")
        axes.set(yticks=[], xticks=[-0.8, 0, 0.8])
        axes.set_xticklabels(["hollow", "even", "raised"], fontsize=9)
        axes.tick_params(length=0)


def _map(atlas: Atlas, axes: Any, picture: Picture, title: str, ramp: legends.Ramp) -> None:
    """The ramp's stops are uneven, so the colour bar is drawn with one step for each."""
    steps = np.arange(len(ramp.values))
    even = replace(picture, values=np.interp(picture.values, ramp.values, steps))
    look = colour_map(legends.Ramp(ramp.colours, steps.tolist()))
    image = atlas.draw(axes, even, title, **look)
    atlas.colour_bar(axes, picture, image, "")
    image.colorbar.set_ticks(steps)
    image.colorbar.set_ticklabels([plain(number(value, 2)) for value in ramp.values])


def _maps(
    atlas: Atlas, views: ScaleViews, pictures: dict[str, Picture], unit: str, figure: Any
) -> None:
    titles = f"Relief ({unit})".replace(" ()", ""), "Width (m)"
    styles = {"relief": legends.forms, "width": legends.widths}
    panels = figure.subplots(*((2, 1) if _stacked(atlas, pictures) else (1, 2)))
    for axes, title, (name, style) in zip(panels, titles, styles.items()):
        _map(atlas, axes, pictures[name], title, atlas.legend(views.whole[name], style))


def _stacked(atlas: Atlas, pictures: dict[str, Picture]) -> bool:
    return atlas.ratio(pictures["relief"]) < 0.7


def _height(atlas: Atlas, pictures: dict[str, Picture]) -> float:
    relief = pictures["relief"]
    return 2 * atlas.height(relief, 1) if _stacked(atlas, pictures) else atlas.height(relief)


def page(views: ScaleViews, name: str, unit: str, atlas: Atlas) -> Page:
    made, whole = Page("Multiscale relief", name, finding(views, unit)), views.whole
    made.figure(
        partial(_composite, atlas, whole["composite"]),
        "The composite. No sun lights it, so a form shows alike at any bearing.",
        float(np.clip(8.4 * atlas.ratio(whole["relief"]) + 0.8, 2.2, 9)),
    )
    made.figure(
        partial(_key, views.widths.thirds),
        "The key, by the width of a form. The colours add up. Each is stretched to suit this DEM, "
        "so they do not compare with another's.",
        0.95,
    )
    made.heading("The most marked form at each cell")
    made.figure(
        partial(_maps, atlas, views, whole, unit),
        "Read a form's height and width on its crest or its floor. Its relief fades down its "
        "flanks. The colours change fastest where the values are small.",
        _height(atlas, whole),
    )
    classes = by_width(whole["relief"].values, whole["width"].values, views.widths)
    sizes = (f"{each} ({unit})".replace(" ()", "") for each in ("Typical relief", "High", "Deep"))
    made.table(
        ["Width (m)", "Ground (%)", "Raised (%)", *sizes],
        [
            [
                f"{number(each.least)} to {number(each.greatest)}",
                round(100 * each.share, 1),
                round(100 * each.raised, 0),
                *(each.typical, each.high, each.deep),
            ]
            for each in classes
        ],
        "Of the cells in the maps above. Typical is the median size of the relief. One raised cell "
        "in a hundred passes High, and one sunken cell in a hundred passes Deep.",
        marked=int(np.argmax([each.share for each in classes])),
        digits=3,
    )
    if views.close:
        made.heading("Close up")
        made.figure(
            partial(_composite, atlas, views.close["composite"]),
            "The composite, in the part that the next maps show.",
            atlas.height(views.close["relief"], 1),
        )
        made.figure(
            partial(_maps, atlas, views, views.close, unit),
            f"The maps, in the same colours as above.{views.part}",
            _height(atlas, views.close),
        )
    return made

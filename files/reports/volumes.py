"""The report of `change`."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from ...core.numerics.spacing import compass
from ...core.tiles.areas import Outline
from ...core.tiles.sinks import Picture
from ...core.volumes.measuring import Changes
from ...core.volumes.stable import StableNoise
from .. import legends
from . import plots
from .maps import Atlas
from .page import Page, number, with_unit

#: The most zones that the table lists, and that the map names.
_LISTED, _NAMED = 200, 12
_HEADER = (
    "Zone", "Area ({}m²)", "Cut ({}m³)", "Fill ({}m³)", "Net ({}m³)", "± ({}m³)", "Void ({}m²)",
    "Significant cut ({}m³)", "Significant fill ({}m³)",
)  # fmt: skip


class ChangeMaps(NamedTuple):
    atlas: Atlas
    difference: Picture
    #: The same, on the cells whose noise was measured.
    stable: Picture
    zones: Sequence[Outline]


def finding(found: Changes, unit: str) -> str:
    total, count = found.total, len(found.zones)
    who = f"The {count:,} zones" if count > 1 else "The zone" if count else "The ground"
    lead = f"{who} {'lost' if total.net < 0 else 'gained'} {number(abs(total.net))}"
    parts = f"{number(total.fill)} m³ of fill and {number(total.cut)} m³ of cut"
    if total.net_error != total.net_error:
        lead += f" m³, with an unknown error: {parts}."
    else:
        confidence = f"{100 * found.options.confidence:g}%"
        lead += f" ± {number(total.net_error)} m³ ({confidence} confidence): {parts}."
        if total.net and abs(total.net) <= total.net_error:
            lead += " The net change is within its error."
    if total.void_area:
        share = f"{100 * total.void_area / total.area:.2g}%".replace("1e+02%", "nearly all")
        lead += f" That leaves out {share} of the {'area' if count else 'grid'}, which is void."
    if found.limit == found.limit:
        lead += f" One cell shows a change of over {with_unit(found.limit, unit)}."
    return lead


def _outlined(axes: Any, maps: ChangeMaps, names: Sequence[str]) -> None:
    from matplotlib.collections import LineCollection
    from matplotlib.patheffects import withStroke

    def placed(ring: Any) -> Any:
        return np.column_stack(maps.atlas.xy(*(ring.T - 0.5)))

    rings = [placed(ring) for zone in maps.zones for rings in zone.polygons for ring in rings]
    axes.add_collection(LineCollection(rings, colors="#1d232a", linewidths=0.8), autolim=False)
    halo = [withStroke(linewidth=2.5, foreground="white")]
    for name, zone in zip(names if 1 < len(names) <= _NAMED else (), maps.zones):
        # matplotlib's own font ends with Cyrillic.
        if zone.polygons and max(name, default="") < "\u0530":
            middle = placed(zone.polygons[0][0])[:-1].mean(axis=0)
            look = {"size": 8, "ha": "center", "va": "center", "clip_on": True}
            axes.text(*middle, plots.plain(name), path_effects=halo, **look).set_in_layout(False)


def _map(maps: ChangeMaps, names: Sequence[str], limit: float, unit: str, figure: Any) -> None:
    whole, label = maps.difference, f"later − earlier ({unit})"
    large = replace(whole, values=np.where(np.abs(whole.values) <= limit, 0, whole.values))
    colours, shown = maps.atlas.legend(whole, legends.gain), {"All change": whole}
    shown |= {"Over the detection limit": large} if limit == limit else {}
    for axes, (title, picture) in zip(
        figure.subplots(1, len(shown), squeeze=False)[0], shown.items()
    ):
        maps.atlas.values(axes, picture, title, label, colours)
        _outlined(axes, maps, names)


def _stable(maps: ChangeMaps, stable: StableNoise, unit: str, figure: Any) -> None:
    left, right = figure.subplots(1, 2)
    maps.atlas.values(left, maps.stable, "", f"later − earlier ({unit})", legends.gain)
    _outlined(left, maps, ())
    kept = stable.usual.kept(stable.sample - stable.offset)
    plots.histogram(right, kept, f"difference less the offset ({unit})")


def _correlation(stable: StableNoise, cell: float, unit: str, figure: Any) -> None:
    left, right = figure.subplots(1, 2)
    lags, measured = stable.correlogram()
    reach = max(2 * stable.model.ranges.max(), 12)
    apart = np.linspace(0, reach, 400)
    left.plot(cell * lags[lags <= reach], measured[lags <= reach], "o", ms=4, color=plots.BLUE)
    left.plot(cell * apart, stable.model.correlation(apart), color=plots.ORANGE)
    plots.chart(left, "distance (m)", "correlation", "Between two cells")
    sides, scatter, fitted = stable.fit
    right.loglog(
        cell * sides[scatter > 0],
        scatter[scatter > 0] ** 0.5,
        "o",
        color=plots.BLUE,
        label="measured",
    )
    right.loglog(cell * sides, fitted**0.5, color=plots.ORANGE, label="model")
    white = stable.model.sills.sum() ** 0.5 / sides
    right.loglog(cell * sides, white, ":", color=plots.GREY, label="if cells were independent")
    right.legend(frameon=False, fontsize=9)
    plots.chart(right, "side of the blocks (m)", f"scatter ({unit})", "Between neighbouring blocks")


def _facts(found: Changes, unit: str) -> list[tuple[str, Any]]:
    known = found.limit == found.limit
    facts: list[tuple[str, Any]] = [
        ("Detection limit", with_unit(found.limit, unit) if known else "unknown")
    ]
    if found.options.noise is not None:
        facts.append(("Noise given", with_unit(found.options.noise, unit)))
    _, moved, stable, _ = found.footing
    if stable and moved:
        fate = ["left in", "taken off"]
        align = found.options.align
        facts += [
            ("Cells of stable ground", int(stable.cells.squares)),
            ("Their NMAD", with_unit(stable.nmad, unit)),
            (
                "Offset of the later DEM",
                f"{with_unit(stable.offset, unit)}, {fate[align != 'none']}",
            ),
        ]
        if moved.shift.known.size:
            east, north = moved.east_north
            facts.append(
                ("Its horizontal shift", f"{compass(-east, -north)}, {fate[align == 'position']}")
            )
    return facts


def _table(made: Page, found: Changes, names: Sequence[str]) -> None:
    order = sorted(range(len(names)), key=lambda at: -np.nan_to_num(abs(found.zones[at].net)))
    listed = [(names[at], found.zones[at]) for at in sorted(order[:_LISTED])]
    listed += [("All", found.total)] if len(listed) != 1 else []
    # Longer numbers would not fit the page.
    size, word = (1e6, "million ") if np.nanmax(found.total) >= 1e8 else (1, "")
    rows = [[name, *np.divide(volume, size)] for name, volume in listed]
    caption = "Noise adds to both cut and fill, and cancels in the net volume."
    caption += " Ground in several zones counts once in the last row." * (len(names) > 1)
    caption += f" These {_LISTED} zones changed the most." * (len(names) > _LISTED)
    made.table([each.format(word) for each in _HEADER], rows, caption, marked=len(rows) - 1)


def page(
    found: Changes, maps: ChangeMaps, names: Sequence[str], name: str, unit: str, resampling: str
) -> Page:
    made = Page("Change between two surveys", name, finding(found, unit))
    atlas, picture = maps.atlas, maps.difference
    made.heading("Where the ground changed")
    made.figure(
        partial(_map, maps, names, found.limit, unit),
        "Lowering is red, and gain is blue. Green cells are void in one survey, or in both.",
        atlas.height(picture, 1 + (found.limit == found.limit)),
    )
    made.heading("Volumes")
    _table(made, found, names)
    made.heading("Stable ground")
    made.facts(_facts(found, unit))
    if resampling:
        made.paragraph(resampling)
    if not (stable := found.footing.stable):
        made.paragraph("No ground is taken for stable.")
        return made
    made.figure(
        partial(_stable, maps, stable, unit),
        "The cells on which the noise was measured. They should show no shapes of their own.",
        max(atlas.height(picture), 3.0),
    )
    if stable.fit.sides.size:
        made.heading("The correlation of the noise")
        cell = (picture.dx * picture.dy) ** 0.5 / picture.step[0]
        made.figure(
            partial(_correlation, stable, cell, unit),
            "Errors that neighbours share do not cancel in a volume. The model is fitted to the "
            "scatter of the means of blocks, which should fall for the largest ones.",
            3.2,
        )
    return made

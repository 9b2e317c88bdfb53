"""The report on terrain types."""

from __future__ import annotations

from functools import partial
from textwrap import fill
from typing import Any

import numpy as np

from ...core.errors import arg
from ...core.tiles.sinks import Picture
from ...core.trend.clusters import DISTINCT
from ...core.trend.taxonomy import TerrainType, TerrainTypes
from ...declarations.common import papers
from .. import palettes
from ..legends import Ramp
from .maps import Atlas, colour_map
from .page import Page, number, with_unit
from .plots import BLUE, GREY, chart, known, plain

_BRANCHES, _COLUMNS, _MOST_SHAPES = 40, 4, 24


def _colour(cluster: int) -> str:
    return palettes.CATEGORIES[(cluster - 1) % len(palettes.CATEGORIES)]


def type_label(each: TerrainType, unit: str) -> str:
    """Name a type in a legend, with its relief."""
    return f"{each.number}: {each.name} (±{with_unit(each.relief, unit)})"


def finding(found: TerrainTypes, unit: str) -> str:
    tiles, count = len(found.cluster), found.clusters_used
    if count == 1:
        return f"All {tiles:,} tile(s) are of one type: {found.types[0].name}."
    common = max(found.types, key=lambda each: each.tiles)
    score = found.silhouettes.get(count, 0.0)
    if score >= DISTINCT:
        trust = "The types are distinct"
    elif score >= DISTINCT / 2:
        trust = "The types overlap, so a tile near a boundary could go either way"
    else:
        trust = "The shapes grade into one another, so the types are only a convenient division"
    return (
        f"The {tiles:,} tiles fall into {count} terrain types. The commonest, with "
        f"{common.tiles / tiles:.0%} of them, is type {type_label(common, unit)}. "
        f"{trust} (silhouette {score:.2f}, where 1 is a perfect separation)."
    )


def _map(atlas: Atlas, found: TerrainTypes, tile: Picture, unit: str, figure: Any) -> None:
    from matplotlib.colors import ListedColormap
    from matplotlib.patches import Patch

    axes, key = figure.subplots(1, 2, gridspec_kw={"width_ratios": [2.3, 1]})
    colours = ListedColormap(["#ffffff", *(_colour(each.number) for each in found.types)])
    limits = {"vmin": -0.5, "vmax": found.clusters_used + 0.5}
    atlas.draw(axes, tile, "", cmap=colours, interpolation="nearest", **limits)
    keys = [
        Patch(color=_colour(each.number), label=fill(plain(type_label(each, unit)), 38))
        for each in found.types[: len(palettes.CATEGORIES)]
    ]
    key.legend(handles=keys, frameon=False, fontsize=9, loc="center left", borderaxespad=0)
    key.set_axis_off()


def _shapes(found: TerrainTypes, tile: Picture, unit: str, figure: Any) -> None:
    types = found.types[:_MOST_SHAPES]
    columns = min(len(types), _COLUMNS)
    panels = figure.subplots(-(-len(types) // columns), columns, squeeze=False).ravel()
    place = {"extent": (0, tile.dx, 0, tile.dy), "origin": "upper"}
    lines = {"colors": "#333", "linewidths": 0.5, "linestyles": "solid"}
    for axes, each in zip(panels, types):
        low, high = known(each.shape).min(), known(each.shape).max()
        # Shapes that cancel out leave a pale picture.
        limit = max(-low, high, each.relief) or 1.0
        axes.imshow(each.shape, **colour_map(Ramp.over(palettes.DIVERGING, -limit, limit)), **place)
        if high > low:
            axes.contour(each.shape, np.linspace(low, high, 11)[1:-1], **lines, **place)
        axes.set_title(fill(f"{each.number}: {each.name}", 26), fontsize=9)
        axes.set_xlabel(plain(f"{number(low)} to {with_unit(high, unit)}"), fontsize=9)
        axes.set(xticks=[], yticks=[])
        for side in axes.spines.values():
            side.set(color=_colour(each.number), linewidth=3)
    for axes in panels[len(types) :]:
        axes.set_axis_off()


def _tree(found: TerrainTypes, unit: str, figure: Any) -> None:
    from scipy.cluster.hierarchy import dendrogram

    tree, scores = figure.subplots(1, 2, gridspec_kw={"width_ratios": [2.6, 1]})
    # The cluster under each node, or 0 where there are several.
    under = found.cluster[found.leaves].tolist()
    for first, second in found.linkage[:, :2].astype(int):
        under.append(under[first] if under[first] == under[second] else 0)
    sizes = [1] * len(found.leaves) + found.linkage[:, 3].astype(int).tolist()
    drawn = dendrogram(
        found.linkage,
        max(_BRANCHES, found.clusters_used),
        "lastp",
        no_plot=True,
        link_color_func=lambda node: _colour(under[node]) if under[node] else GREY,
    )
    for x, y, colour in zip(drawn["icoord"], drawn["dcoord"], drawn["color_list"]):
        tree.plot(x, y, color=colour, linewidth=1.4)
    places, leaves = 5 + 10 * np.arange(len(drawn["leaves"])), drawn["leaves"]
    colours = [_colour(under[node]) for node in leaves]
    tree.scatter(places, 0 * places, 22, colours, marker="s", zorder=3)
    tree.set_xticks(places)
    tree.set_xticklabels([sizes[node] for node in leaves], fontsize=7, rotation=90)
    chart(tree, "tiles in each branch", "Ward's distance" + f" ({unit})" * bool(unit), "Dendrogram")
    tree.grid(False)

    tried = {n: s for n, s in found.silhouettes.items() if n <= max(found.clusters_used, 12)}
    scores.plot(list(tried), list(tried.values()), "o-", color=BLUE, markersize=4)
    if found.clusters_used in tried:
        used = found.clusters_used, tried[found.clusters_used]
        scores.plot(*used, "ko", markersize=11, fillstyle="none")
    scores.set_ylim(min([0, *tried.values()]), 1.05)
    scores.xaxis.get_major_locator().set_params(integer=True)
    chart(scores, "types", "mean silhouette", "Separation")


def types_report(
    subject: str,
    unit: str,
    found: TerrainTypes,
    cell: tuple[float, float],
    turned: bool,
    atlas: Atlas,
) -> Page:
    """`cell` is in metres, and `turned` tells whether orientation was ignored."""
    size = found.tile_size
    place = ((size - 1) / 2, (size - 1) / 2), (size, size)
    tile = Picture(found.map.astype(float), size * cell[0], size * cell[1], *place)
    about = f"{subject}: tiles of {size}×{size} cells, {number(tile.dx)} × {number(tile.dy)} m"
    page = Page("Terrain types", about, finding(found, unit), papers.TREND)
    page.table(
        ["Type", "Mean shape", "Tiles", "Share (%)", "Relief", "Median fit (%)"],
        [
            [
                *(each.number, each.name, each.tiles, 100 * each.tiles / len(found.cluster)),
                *(f"±{with_unit(each.relief, unit)}", each.fit_percent),
            ]
            for each in found.types
        ],
        "Relief is the RMS height of the tiles' surfaces about their means. The fit is how much "
        "of a tile's variation its surface explains.",
        digits=3,
    )
    page.heading("Where they are")
    page.figure(
        partial(_map, atlas, found, tile, unit),
        "Each tile's type. Any blank tiles have too many voids.",
        max(0.85 * atlas.height(tile, 1), 0.33 * min(found.clusters_used, 12)),
    )
    page.heading("What they look like")
    caption = (
        "Each type's mean surface on the circle inside a tile, after turning all to match."
        if turned
        else "Each type's mean surface, lying as on the map above."
    )
    rows = -(-min(found.clusters_used, _MOST_SHAPES) // _COLUMNS)
    page.figure(
        partial(_shapes, found, tile, unit),
        f"{caption} Red is above the tile's mean and blue below, over the range that is given.",
        2.6 * rows,
    )
    if found.clusters_used > 1 and found.silhouettes.get(found.clusters_used, 1) < DISTINCT:
        page.paragraph(
            f"No number of types stands out here, so set {arg.CLUSTERS} to the detail that you "
            "want."
            + " Ignore orientation to sort the tiles by relief and form, not by the way they face."
            * (not turned)
        )
    if len(found.linkage):
        page.heading("How they are related")
        page.figure(
            partial(_tree, found, unit),
            f"Left: the top of the tree of {len(found.leaves):,} tiles. Branches that join low "
            "down are alike. Right: how clearly each number of types parts the tiles. Any range "
            f"of shapes scores best when halved, so two types are chosen only above {DISTINCT}.",
        )
    return page

"""Terrain types, from the trend surfaces of tiles."""

from __future__ import annotations

from collections.abc import Iterator
from itertools import cycle
from typing import Any

import numpy as np

from ...core.trend.distances import USUAL_PAIRS, TileDistances
from ...core.trend.taxonomy import TerrainTypes, checked_basis, classify
from ...declarations.terraintypes import DECLARATION
from .. import legends, palettes
from ..protocols import Choice, Column, FeaturesOut, File, Host, Progress, Raster, Results
from ..rasters.grid import Grid
from ..reports.maps import Atlas
from ..reports.page import number
from ..reports.terraintypes import finding, type_label, types_report
from ..vectors import wkb
from .common.arguments import documented
from .common.run import running


def _tiles(found: TerrainTypes, grid: Grid) -> Iterator[tuple[bytes, list[Any]]]:
    rows, cols = found.positions.T[:, :, None]
    size, down, across = found.tile_size, (0, 1, 1, 0, 0), (0, 0, 1, 1, 0)
    rings = np.stack(grid.xy((rows + down) * size - 0.5, (cols + across) * size - 0.5), axis=-1)
    tiles = zip(rings, found.cluster, found.fit_percent, found.coefficients)
    for tile, (ring, *values, terms) in enumerate(tiles, 1):
        yield wkb.polygon(ring), [*values, *terms.tolist(), *[tile] * bool(found.distances)]


def _pairs(found: TileDistances) -> Iterator[tuple[bytes, list[Any]]]:
    for tile, (others, distances) in enumerate(zip(*found), 1):
        for rank, (other, distance) in enumerate(zip(others.tolist(), distances.tolist()), 1):
            yield b"", [tile, other + 1, rank, distance]


@documented(DECLARATION)
def terrain_types(
    input: Raster,
    output: FeaturesOut,
    *,
    band: int = 1,
    nodata: float | None = None,
    tile_size: int = 20,
    basis: Choice = "polynomial",
    order: int = 5,
    clusters: int | None = None,
    ignore_orientation: bool = False,
    nearest: int | None = None,
    distances: FeaturesOut | None = None,
    report: File | None = None,
    progress: Progress | None = None,
    host: Host | None = None,
) -> Results:
    """Group a raster's tiles by shape, by the rule of `orometry.core.terrain_types`.

    >>> from orometry import files
    >>> files.terrain_types(files.sample_dem(), "/vsimem/types.gpkg", clusters=4).clusters_used
    4
    """
    with running(DECLARATION, locals()) as run:
        names = "tile_size", "basis", "order", "clusters", "ignore_orientation", "nearest"
        settings = [run[name.upper()] for name in names[:4]]
        dem, page = run.dem(limit=lambda grid: checked_basis(grid.shape, *settings)), run.report()
        table: Any = run.table("OUTPUT", wkb.POLYGON, dem.grid.crs, dem.grid.centre)
        pairs, options = run.table("DISTANCES"), {name: run[name.upper()] for name in names}
        tiles = dem.summary.valid // run["TILE_SIZE"] ** 2
        run.expect_rows("OUTPUT", tiles)
        run.expect_rows(
            "DISTANCES", tiles * min(run["NEAREST"] or USUAL_PAIRS // (tiles + 1), tiles)
        )
        found = classify(dem, run.runner, distances=bool(pairs), **options)
        columns = [Column("cluster", "int"), *map(Column, ("fit_percent", *found.terms))]
        if pairs and found.distances:
            numbers = [Column(name, "int") for name in ("tile", "other", "rank")]
            pairs([*numbers, Column("distance")], _pairs(found.distances))
            run.expect_rows("DISTANCES", found.distances.other.size)
            columns.append(numbers[0])
            run.info(f"Writing {found.distances.other.size:,} distances between tiles.")
        entries = [
            (each.number, type_label(each, dem.sure_unit), colour)
            for each, colour in zip(found.types, cycle(palettes.CATEGORIES))
        ]
        run.expect_rows("OUTPUT", len(found.cluster))
        table(columns, _tiles(found, dem.grid), legends.Classes("cluster", entries, 0.65))
        if page:
            about = dem.name, dem.sure_unit, found, dem.spacing.typical
            page(types_report, *about, run["IGNORE_ORIENTATION"], Atlas.of(dem))
        scale = f"{number(found.tile_size * dem.spacing.cell)} m tiles"
        return run.finish(finding(found, dem.sure_unit), scale, clusters_used=found.clusters_used)

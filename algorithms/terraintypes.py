"""Terrain types, from the trend surfaces of tiles."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

from qgis.core import QgsGeometry, QgsPointXY, QgsProcessingParameterNumber, QgsWkbTypes

from ..declarations import papers
from .common import styles, tr, trends
from .common.base import Algorithm
from .common.form import POLYGONS, Form
from .common.layers import qgis_crs
from .common.tables import Rows

if TYPE_CHECKING:
    from ..core.trend.taxonomy import TerrainTypes
    from ..files.rasters.grid import Grid
    from .common.call import Call


def _tiles(found: TerrainTypes, grid: Grid) -> Iterator[tuple[Any, list[Any]]]:
    rows, cols = found.positions.T[:, :, None]
    size, down, across = found.tile_size, (0, 1, 1, 0, 0), (0, 0, 1, 1, 0)
    x, y = grid.xy((rows + down) * size - 0.5, (cols + across) * size - 0.5)
    for tile, coefficients in enumerate(found.coefficients):
        ring = list(map(QgsPointXY, x[tile].tolist(), y[tile].tolist()))
        values = [found.cluster[tile], found.fit_percent[tile], *coefficients.tolist()]
        yield QgsGeometry.fromPolygonXY([ring]), values


class TerrainTypesAlgorithm(Algorithm):
    ID = "terraintypes"
    GROUP = "statistics"
    PAPER = papers.TREND

    def displayName(self) -> str:
        return tr("Terrain types")

    def tags(self) -> list[str]:
        return tr(
            "terrain,types,classification,cluster,landform,regions,tiles,dendrogram,taxonomy,trend"
        ).split(",")

    def about(self) -> list[str]:
        return [
            tr(
                "Cuts a DEM into square tiles, fits a trend surface to each, and groups tiles of "
                "like shape, whatever their height. The result is a map of terrain types, numbered "
                "from the gentlest."
            ),
            tr(
                "Make a tile about as wide as the landforms that you want to tell apart. Slopes "
                "that face different ways are different types, unless you ignore orientation: then "
                "types differ by relief and form alone. The report shows each type's mean shape, "
                "and whether the types are distinct or grade into one another."
            ),
            tr(
                "Tiles start at the north-west corner. Those that are under 75% valid, or that "
                "would reach past the border, are left out."
            ),
        ]

    def declare(self, form: Form) -> None:
        form.dem(z_unit=False)
        integer = QgsProcessingParameterNumber.Type.Integer
        form.add(
            QgsProcessingParameterNumber(
                "TILE_SIZE", tr("Tile size (cells)"), integer, 20, True, 3
            ),
            tr("The side of a tile. It should hold one landform of the size that interests you."),
        )
        trends.declare_basis(form)
        form.number(
            "ORDER",
            tr("Order (degree, or number of harmonics)"),
            tr("How much of each tile's detail counts. 1 or 2 compare only slopes and bends."),
            5,
            minimum=1,
            integer=True,
        )
        form.number(
            "CLUSTERS",
            tr("Number of types"),
            tr("If unset, the number from 2 to 12 that parts the tiles most clearly."),
            minimum=1,
            integer=True,
        )
        form.flag(
            "IGNORE_ORIENTATION",
            tr("Ignore orientation"),
            tr("Takes two shapes for the same if one is the other turned or mirrored."),
        )
        form.features_output(
            "OUTPUT",
            tr("Terrain types"),
            tr("A polygon for each tile, with its cluster, its percent fit and its coefficients."),
            POLYGONS,
        )
        form.report(tr("The map, the dendrogram, and the mean shape of each type."))
        form.result("CLUSTERS_USED", tr("Number of types used"))

    def execute(self, call: Call) -> dict[str, Any]:
        from ..core.trend.taxonomy import classify
        from ..files.reports.terraintypes import type_label, types_report

        dem = call.dem()
        output, report = call.table("OUTPUT"), call.report()
        ignore, unit = call.flag("IGNORE_ORIENTATION"), trends.height_unit(dem)
        found = classify(
            dem,
            call.runner,
            tile_size=call.integer("TILE_SIZE"),
            basis=trends.read_basis(call),
            order=call.integer("ORDER"),
            clusters=call.integer("CLUSTERS"),
            ignore_orientation=ignore,
        )
        if output:
            fields = [("cluster", int), *((name, float) for name in ("fit_percent", *found.terms))]
            polygon = QgsWkbTypes.Type.Polygon
            output(Rows(fields, _tiles(found, dem.grid), polygon, qgis_crs(dem.grid.crs)))
            legend = [(each.number, type_label(each, unit)) for each in found.types]
            call.style("OUTPUT", styles.categories("cluster", legend, 0.65))
        if report:
            report(lambda: types_report(dem.name, unit, found, dem.spacing.typical, ignore))
        return {"CLUSTERS_USED": found.clusters_used}

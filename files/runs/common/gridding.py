"""Scattered data, and the grid on which a surface made from them is written."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Callable

from ....core.errors import InputError, arg
from ....core.numerics.spacing import require_cell
from ....core.tiles.runner import Runner
from ...protocols import Bounds, FeatureSource
from ...rasters.grid import MAX_CELLS, Grid
from ...rasters.ground import FARTHEST
from ...tables.axes import Fits
from ...vectors.heights import HeightLayer, KnownHeights
from ...vectors.shapes import has_features
from ...vectors.tabular import PointTable
from .run import Run


def _around(data: Bounds, cell: float) -> Bounds:
    """Put the centres of cells on the data's north-west corner, and reach past the other one."""
    west, south, east, north = data
    cols, rows = (-((1e-6 - side / cell) // 1) for side in (east - west, north - south))
    return (
        west - cell / 2,
        north - (rows + 0.5) * cell,
        west + (cols + 0.5) * cell,
        north + cell / 2,
    )


def height_layers(
    run: Run, fields: Mapping[str, str], runner: Runner, fits: Fits | None = None
) -> list[HeightLayer]:
    """Open the layers that are set, given the parameter of each one's heights.

    A table becomes points, by X_FIELD, Y_FIELD and CRS. With no CRS, `fits` may tell x from y.
    """
    layers: list[HeightLayer] = []
    axes, crs = (run["X_FIELD"], run["Y_FIELD"]), run["CRS"]
    tabled = assigned = False
    for name, field in fields.items():
        if not run.get(name):
            continue
        layer, gradient = run.features(name), [run.get(f"D{axis}_FIELD") or "" for axis in "XY"]
        if layers and layer.has_geometry and not has_features(layer):
            run.warn(f"{getattr(arg, name)} ({layer.name}) has no features, and no effect.")
            continue
        assigned |= not (layer.has_geometry and layer.crs)
        if not layer.has_geometry:
            layer, tabled = PointTable(layer, axes, crs, run[field], runner, fits), True
        elif not layer.crs:
            layer.crs = crs
        if not layer.crs and name == "INPUT" and (tabled or run.get("Z_UNIT")):
            run.warn(
                f"{layer.name} has no CRS, so its coordinates are taken to be in metres, and the "
                f"output has none. Set {arg.CRS}."
            )
        gradient = ["", ""] if layers else gradient
        layers.append(HeightLayer(layer, run[field], getattr(arg, field), gradient))
    if any(axes) and not tabled:
        run.warn(f"{arg.X_FIELD} and {arg.Y_FIELD} are ignored: the layer has its own geometry.")
    if crs and not assigned:
        run.warn(f"{arg.CRS} is ignored: the layer has its own.")
    return layers


def known_heights(
    run: Run, runner: Runner, copy: str, limit: int = MAX_CELLS
) -> tuple[FeatureSource, KnownHeights]:
    """Read INPUT and SPOTS. `copy` is the output that lists INPUT's features again."""
    layers = height_layers(run, {"INPUT": "FIELD", "SPOTS": "SPOTS_FIELD"}, runner)
    run.expect_rows(copy, layers[0].layer.count)
    extent = run.extent(crs := layers[0].layer.crs)
    if extent and run["CELL_SIZE"] is not None:
        # So that a grid over the limit is refused before the data are read.
        _require_size(extent)
        _covering(extent, extent, run["CELL_SIZE"], crs, limit)
    return layers[0].layer, KnownHeights(layers, extent, runner, run.get("Z_UNIT"))


def _covering(extent: Bounds | None, data: Bounds, cell: float, crs: str, limit: int) -> Grid:
    west, south, east, north = extent or data
    require_cell(cell, max(east - west, north - south))
    return Grid.covering(extent or _around(data, cell), cell, crs, limit)


def _require_size(extent: Bounds) -> None:
    sides, reach = (extent[2] - extent[0], extent[3] - extent[1]), max(map(abs, extent))
    if reach > FARTHEST or min(sides) < max(reach, 1) / FARTHEST:
        raise InputError(
            f"{arg.EXTENT} is {sides[0]:.3g} × {sides[1]:.3g}, which is no size for a map. "
            "Check its numbers and its CRS, or leave it unset."
        )


def output_grid(
    run: Run, data: Bounds, crs: str, default: Callable[[Bounds], float], limit: int = MAX_CELLS
) -> Grid:
    """Lay out the output's grid, and log it. Nothing is allocated.

    With no EXTENT, all `data` lie within the rectangle of the cells' centres. With one, the grid
    starts at its north-west corner. Where CELL_SIZE is unset, `default` gets the bounds to be
    covered and returns a cell size. A grid of over `limit` cells is refused.
    """
    extent, cell, (west, south, east, north) = run.extent(crs, data), run["CELL_SIZE"], data
    if extent and (extent[0] > east or extent[2] < west or extent[1] > north or extent[3] < south):
        raise InputError(
            f"{arg.EXTENT} holds none of the data, whose x runs from {west:.10g} to {east:.10g} "
            f"and y from {south:.10g} to {north:.10g}. Check {arg.EXTENT} and its CRS, or leave it "
            "unset."
        )
    if extent:
        _require_size(extent)
    advice = f" Set {arg.CELL_SIZE} for another." if cell is None else ""
    if cell is None:
        if extent is None and data[:2] == data[2:]:
            raise InputError("All of the data lie at one spot, so they span no surface.")
        cell = default(extent or data)
    grid = _covering(extent, data, cell, crs, limit)
    rows, cols = grid.shape
    run.info(
        f"The output has {rows:,} rows × {cols:,} columns, with a cell size of {cell:.6g}.{advice}"
    )
    run.metadata["CELL_SIZE"] = f"{cell:.10g}"
    return grid

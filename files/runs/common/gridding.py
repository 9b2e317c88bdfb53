"""CELL_SIZE and EXTENT: the grid on which a surface made from scattered data is written."""

from __future__ import annotations

import math
from typing import Callable

from ....core.errors import InputError, arg
from ....core.numerics.spacing import require_cell
from ...protocols import Bounds
from ...rasters.grid import MAX_CELLS, Grid
from ...rasters.ground import FARTHEST
from .run import Run

_ROUND = (1.0, 2.0, 2.5, 5.0)


def round_down(size: float) -> float:
    """Return the largest of 1, 2, 2.5 and 5 times a power of ten that is not above `size`."""
    power = math.floor(math.log10(size) + 1e-9)
    steps = (float(f"{step}e{power}") for step in _ROUND)
    return max(step for step in steps if step <= size * (1 + 1e-8))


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
        sides, reach = (extent[2] - extent[0], extent[3] - extent[1]), max(map(abs, extent))
        if reach > FARTHEST or min(sides) < max(reach, 1) / FARTHEST:
            raise InputError(
                f"{arg.EXTENT} is {sides[0]:.3g} × {sides[1]:.3g}, which is no size for a map. "
                "Check its numbers and its CRS, or leave it unset."
            )
    advice = f" Set {arg.CELL_SIZE} for another." if cell is None else ""
    if cell is None:
        if extent is None and data[:2] == data[2:]:
            raise InputError("All of the data lie at one spot, so they span no surface.")
        cell = default(extent or data)
    covered = extent or data
    require_cell(cell, max(covered[2] - covered[0], covered[3] - covered[1]))
    grid = Grid.covering(extent or _around(data, cell), cell, crs, limit)
    rows, cols = grid.shape
    run.info(
        f"The output has {rows:,} rows × {cols:,} columns, with a cell size of {cell:.6g}.{advice}"
    )
    run.metadata["CELL_SIZE"] = f"{cell:.10g}"
    return grid

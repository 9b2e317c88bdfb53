"""CELL_SIZE and EXTENT: the grid on which a surface made from scattered data is written."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING, Any, Callable

from ...core.errors import InputError
from . import tr
from .form import Form
from .layers import wkt

if TYPE_CHECKING:
    from ...files.rasters.grid import Bounds, Grid
    from .call import Call

_ROUND = (1.0, 2.0, 2.5, 5.0)


def declare_grid(form: Form, unset: str, *, advanced: bool = False) -> None:
    """Add CELL_SIZE and EXTENT. `unset` is a sentence on the cell size that is otherwise taken."""
    form.number(
        "CELL_SIZE",
        tr("Cell size (units of the layer's CRS)"),
        tr("The side of the output's square cells.") + " " + unset,
        minimum=0,
        advanced=advanced,
    )
    form.extent(
        tr("The area that the output covers, in any CRS. If unset, that of the data."),
        advanced=advanced,
    )


def bounds_of(x: Any, y: Any) -> Bounds:
    return float(x.min()), float(y.min()), float(x.max()), float(y.max())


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
    call: Call,
    data: Bounds,
    crs: Any,
    default: Callable[[Bounds], float],
    limit: int | None = None,
) -> Grid:
    """Lay out the output's grid, and log it. Nothing is allocated.

    `data` are the bounds of the data in `crs`, a QGIS CRS. With no EXTENT, all data lie within
    the rectangle of the cells' centres. With one, the grid starts at its north-west corner.
    Where CELL_SIZE is unset, `default` gets the bounds to be covered and returns a cell size,
    which is used as it is: see `round_down`. A grid of over `limit` cells is refused.
    """
    from ...files.rasters.grid import MAX_CELLS, Grid

    extent = call.extent(crs)
    if extent is not None and (
        extent[0] > data[2] or extent[2] < data[0] or extent[1] > data[3] or extent[3] < data[1]
    ):
        raise InputError(
            tr(
                "EXTENT holds none of the data, whose x runs from {0:.10g} to {2:.10g} and y from "
                "{1:.10g} to {3:.10g}. Check EXTENT and its CRS, or leave it unset."
            ).format(*data)
        )
    cell = call.number("CELL_SIZE")
    chosen = cell is None
    if chosen:
        if extent is None and data[:2] == data[2:]:
            raise InputError(tr("All of the data lie at one spot, so they span no surface."))
        cell = default(extent or data)
    bounds = extent or (_around(data, cell) if cell > 0 else data)
    grid = Grid.covering(bounds, cell, wkt(crs), limit or MAX_CELLS)
    message = tr("The output has {0:,} rows × {1:,} columns, with a cell size of {2:.6g}.")
    advice = " " + tr("Set CELL_SIZE for another.") if chosen else ""
    call.info(message.format(*grid.shape, cell) + advice)
    call.metadata["CELL_SIZE"] = f"{cell:.10g}"
    return grid

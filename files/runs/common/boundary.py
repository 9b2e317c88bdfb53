"""The polygons outside which a surface is void."""

from __future__ import annotations

from ....core.errors import InputError, arg
from ....core.tiles.areas import Outline
from ....core.tiles.runner import Runner
from ....core.tiles.window import Window
from ...rasters.grid import Grid
from ...rasters.longitudes import period_of
from ...vectors.polygons import PolygonLayer
from .run import Run

#: A boundary reaches well beyond the grid if this share of it lies over a cell away.
_BEYOND = 0.05


def _mostly_within(outline: Outline, window: Window, runner: Runner) -> bool:
    part, wanted, found = outline.window.overlap(window), (1 - _BEYOND) * outline.cells, 0.0
    if part == outline.window or part.cells < wanted:
        return part == outline.window
    for tile in part.split():
        runner.tick(0)
        found += float(outline.cover(tile).sum())
    return found >= wanted


def holds_a_cell(outline: Outline, grid: Grid, runner: Runner) -> bool:
    for tile in outline.window.overlap(Window.whole(grid.shape)).split():
        runner.tick(0)
        if outline.holds(tile).any():
            return True
    return False


def boundary(run: Run, grid: Grid) -> Outline | None:
    """Return BOUNDARY in the rows and columns of a grid; None if nothing is to be clipped."""
    if run["BOUNDARY"] is None:
        return None
    runner = run.runner.stage(0, 0)
    found = PolygonLayer(run.features("BOUNDARY"), grid, runner, period_of(grid))
    name = f"{arg.BOUNDARY} ({found.layer.name})"
    if not found.count:
        run.warn(f"{name} has no features, so nothing is clipped. Check its filter and selection.")
        return None
    if not holds_a_cell(found.everywhere, grid, runner):
        west, south, east, north = grid.bounds
        raise InputError(
            f"{name} holds no cell of the output, whose x runs from {west:.10g} to {east:.10g} and "
            f"y from {south:.10g} to {north:.10g}. Check its CRS, {arg.EXTENT} and {arg.CELL_SIZE}."
        )
    if not _mostly_within(found.together, Window.whole(grid.shape).grown(1), runner):
        run.info(f"{name} reaches well beyond the output. To cover all of it, set {arg.EXTENT}.")
    return found.everywhere

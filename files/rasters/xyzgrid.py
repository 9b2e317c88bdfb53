"""A grid as a table, with a row of x, y and z for each cell that has a height, in any order."""

from __future__ import annotations

from collections.abc import Iterator
from pathlib import PureWindowsPath
from typing import NamedTuple

import numpy as np

from ...core.errors import InputError
from ...core.numerics.arrays import NDArray
from ...core.tiles.runner import Runner
from ...core.tiles.window import Window
from ..tables.axes import choose_axes
from ..tables.delimited import TextTable
from ..tables.fields import candidates, listed, stated_unit
from ..tables.numerals import read_numbers
from . import ground, longitudes
from .cellspool import CellSpool, TextGrid, bands_of
from .grid import Grid, Limit

#: In cells: how far the rounding of a coordinate may have moved it.
_SLACK = 0.15
#: A grid has no more different x or y than this, and no fewer heights than this share of its cells.
_MOST_ALONG, _SPARSEST = 5_000_000, 0.002


class _Batch(NamedTuple):
    """Where some rows lie in the spool, and the range of their y."""

    start: int
    rows: int
    south: float
    north: float


def _no_grid(name: str) -> InputError:
    return InputError(
        f"The points of {name} do not lie on a regular grid, so it is no raster. Make a DEM of "
        "them with “DEM from contours or points”, or correct a coordinate that is astray."
    )


def _axis(values: NDArray, name: str) -> tuple[float, float, int]:
    """Return the first of some distinct coordinates, their step, and the cells that they span."""
    gaps = np.diff(values)
    if not len(gaps):
        return float(values[0]), 0.0, 1
    # One column may be spelt with several roundings.
    for least in (1e-9 * np.abs(values).max(), 2 * _SLACK * np.quantile(gaps, 0.9)):
        if not (real := gaps[gaps > least]).size:
            continue
        index = np.append(0, np.cumsum(np.rint(gaps / real[real < 1.5 * real.min()].mean())))
        step = (values[-1] - values[0]) / index[-1]
        even = np.abs(values - values[0] - step * index).max() <= _SLACK * step
        if even and index[-1] < 50 * len(values):
            return float(values[0]), float(step), int(index[-1]) + 1
    raise _no_grid(name)


def _columns(table: TextTable, runner: Runner) -> tuple[list[str], bool]:
    x, y, others, degrees = choose_axes(
        table, runner, plain=True, mend="Name its columns x, y and z"
    )
    likely = candidates("height", [name for name in table.names if name not in (x, y)]) or others
    if not (likely := [name for name in likely if table.varies(name)] or likely):
        raise InputError(f"{table.name} has no column of heights. {listed(table.names)}")
    z = likely[0]
    if likely[1:]:
        runner.warn(
            f"The heights of {table.name} are taken from “{z}”, but could be in “{likely[1]}”. If "
            "so, name that column z."
        )
    runner.info(f"{table.name} is a grid, with x in “{x}”, y in “{y}” and heights in “{z}”.")
    return [x, y, z], degrees


def _tiles(
    grid: Grid, cells: CellSpool, batches: list[_Batch], name: str, runner: Runner
) -> Iterator[tuple[Window, NDArray]]:
    west, dx, _, top, _, dy = grid.stored_transform
    for band in bands_of(grid.shape):
        values = np.full(band.shape, np.nan)
        low, high = sorted(top + dy * row for row in (band.row, band.row + band.rows))
        for batch in (each for each in batches if each.south < high and each.north > low):
            runner.tick(1)
            x, y, z = cells.read(batch.start, 3 * batch.rows).reshape(3, -1)
            row = ((y - top) // dy).astype(np.intp) - band.row
            # Only a longitude from the other side of the seam lies outside the grid.
            x = x + 360 * ((x < west) * 1 - (x > west + dx * band.cols))
            col = ((x - west) // dx).astype(np.intp)
            inside = (row >= 0) & (row < band.rows) & ~np.isnan(z)
            at, z = (row[inside], col[inside]), z[inside]
            before, values[at] = values[at], z
            if (clash := (np.abs(before - z) > 0) | (values[at] != z)).any():
                raise InputError(
                    f"{name} has two heights for the cell at ({x[inside][clash][0]:.10g}, "
                    f"{y[inside][clash][0]:.10g}). Remove one, or average them with “DEM from "
                    "contours or points”."
                )
        yield band, values


def read(path: str, cells: CellSpool, runner: Runner, limit: Limit) -> TextGrid:
    table = TextTable(path, name := PureWindowsPath(path).name, runner.warn)
    (columns, degrees), batches, count, skipped = _columns(table, runner), [], 0, []
    xs = ys = np.zeros(0)
    rising, cells.mark = None, table.mark(columns)
    for lines, texts in table.batches(list(map(table.names.index, columns)), runner):
        x, y = (read_numbers(each, cells.note, cells.mark) for each in texts[:2])
        rows = np.stack([x, y, cells.heights(texts[2], lines.__getitem__)])
        if not (placed := np.isfinite(x + y)).all():
            skipped.append((np.count_nonzero(~placed), lines[int(placed.argmin())]))
        x, y, _ = rows = rows[:, placed]
        if len(x):
            batches.append(_Batch(3 * count, len(x), y.min(), y.max()))
            count, xs, ys = count + len(x), np.union1d(xs, x), np.union1d(ys, y)
            cells.file.write(rows.tobytes())
            if rising is None and y.min() < y.max():
                rising = bool((np.diff(y) >= 0).all())
        if max(len(xs), len(ys)) > _MOST_ALONG:
            raise _no_grid(name)
    if not count:
        raise InputError(f"{name} has no row with an x and a y. Check the file.")
    if skipped:
        runner.warn(
            f"Skipped {sum(n for n, _ in skipped):,} row(s) of {name} whose x or y cannot be read. "
            f"The first is line {skipped[0][1]:,}."
        )
    if np.abs(xs).max() <= 360 and np.abs(ys).max() <= 90 and np.ptp(xs) > 350:
        xs = np.unique(longitudes.gathered(xs, np.ones(len(xs), bool), 360))
    (west, dx, cols), (south, dy, height) = _axis(xs, name), _axis(ys, name)
    if count < _SPARSEST * cols * height or (min(len(xs), len(ys)) > max(count / 1.5, 2)):
        raise _no_grid(name)
    dx, dy = dx or dy or 1.0, dy or dx or 1.0
    # Rows that run from the south stay so, as in GDAL.
    start, dy = (south, dy) if rising else (south + (height - 1) * dy, -dy)
    crs = ground.known_crs("EPSG:4326") if degrees else ""
    limit(grid := Grid((height, cols), (west - dx / 2, dx, 0.0, start - dy / 2, 0.0, dy), crs))
    if absent := max(height * cols - count, 0):
        (runner.warn if absent > 4 * count else runner.info)(
            f"{name} has no row for {absent:,} of its {height * cols:,} cells, which are voids."
        )
    unit, _ = stated_unit(columns[2]) or ("", 0)
    # A repeated row may make up for an absent one.
    cells.gaps = True if absent or cells.gaps else _lacks_any(grid, cells, batches, name, runner)
    return TextGrid(
        grid, None, ["u1", "i2", "i4"], _tiles(grid, cells, batches, name, runner), unit
    )


def _lacks_any(
    grid: Grid, cells: CellSpool, batches: list[_Batch], name: str, runner: Runner
) -> bool:
    return any(np.isnan(values).any() for _, values in _tiles(grid, cells, batches, name, runner))

"""Profiles read from a DEM: spread rows and columns, or along lines.

A path is an (n, 2) array of fractional (row, column), whose whole values are centres of cells.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from ..numerics.arrays import NDArray
from ..numerics.spacing import Spacing
from ..tiles.runner import Runner, checkpoint
from ..tiles.source import Source
from ..tiles.window import Window
from .profiles import Profile, Stretch, split_at_voids

#: Profiles in each direction on a full DEM. One with much void gets up to four times as many.
PER_DIRECTION = 48
#: The shape of the windows in which the DEM is read.
STRIP = (256, 4096)
#: Cells a side of the interpolating polynomial: the first that meets no void or border is used.
#: Bilinear weights would smooth a slanted profile, and widen its interval.
_STENCILS = (12, 6, 2, 1)
_CHUNK = 256
_MISSES = "It crosses no valid cells: it is outside the DEM, in a void, or shorter than a cell."


class Line(NamedTuple):
    name: str
    paths: Sequence[NDArray[np.float64]]


def ground_lengths(spacing: Spacing, path: NDArray) -> NDArray[np.float64]:
    """Return the metres from each vertex of a path to the next."""
    middle, (down, across) = (path[1:] + path[:-1]) / 2, np.diff(path, axis=0).T
    rows = np.arange(len(spacing.dx))
    right = across * np.interp(middle[:, 0], rows, spacing.dx[:, 0])
    up = -down * np.interp(middle[:, 0], rows, spacing.dy[:, 0])
    if spacing.frame is not None:
        last = np.array(spacing.frame.nodes.shape[2:]) - 1
        place = middle * last / np.maximum(np.array(spacing.frame.shape) - 1, 1)
        i, j = np.clip(np.rint(place), 0, last).astype(int).T
        # The frame turns gradients, so its inverse transpose turns steps.
        (a, b), (c, d) = spacing.frame.nodes[:, :, i, j]
        return np.hypot(d * right - c * up, a * up - b * right) / np.abs(a * d - b * c)
    return np.hypot(right, up)


def _pick_lines(source: Source, rows: NDArray, cols: NDArray, window: Window) -> tuple:
    z = source.read(window)
    down, across = window.slices
    these = slice(*np.searchsorted(rows, [down.start, down.stop]))
    those = slice(*np.searchsorted(cols, [across.start, across.stop]))
    return these, z[rows[these] - window.row], those, z[:, cols[those] - window.col].T


def rows_and_columns(source: Source, runner: Runner) -> list[list[tuple[Profile, Line]]]:
    """Read evenly spread rows, and columns. The two sets get the same weight in all."""
    filled = source.summary.valid / source.whole.cells
    wanted = round(PER_DIRECTION * min(filled**-0.5, 4))
    rows, cols = (
        np.unique(((np.arange(wanted) + 0.5) * side / wanted).astype(int)) for side in source.shape
    )
    along_rows = np.empty((len(rows), source.shape[1]), source.dtype)
    along_cols = np.empty((len(cols), source.shape[0]), source.dtype)
    windows = source.whole.split(*STRIP)
    picked = runner.map(partial(_pick_lines, source, rows, cols), windows)
    for window, (these, in_rows, those, in_cols) in zip(windows, picked):
        along_rows[these, window.slices[1]] = in_rows
        along_cols[those, window.slices[0]] = in_cols

    directions = []
    for word, indices, heights in (("row", rows, along_rows), ("column", cols, along_cols)):
        found = []
        for index, z in zip(indices, heights):
            (valid,) = np.nonzero(np.isfinite(z))
            if valid.size > 1:
                path = np.linspace((index, valid[0]), (index, valid[-1]), 17)
                path = path if word == "row" else path[:, ::-1]
                step = float(ground_lengths(source.spacing, path).sum() / (valid[-1] - valid[0]))
                name = f"{word} {index}"
                cells = np.column_stack([np.full(len(z), float(index)), np.arange(len(z))])
                cells = cells if word == "row" else cells[:, ::-1]
                runs = split_at_voids(z, step, -valid[0] * step, cells)
                profile = Profile(name, runs, (), 1 / (step * heights.size))
                found.append((profile, Line(name, [path[[0, -1]]])))
        directions.append(found)
    return directions


def _inside(path: NDArray, grid: Window) -> Iterator[tuple[NDArray, NDArray]]:
    """Yield each stretch of a path that lies on the grid, after the way that leads to it."""
    path = path[np.any(np.diff(path, axis=0, prepend=np.inf) != 0, axis=1)]
    start, move = path[:-1], np.diff(path, axis=0)
    pace = np.where(move == 0, 1e-100, move)
    corner = np.array(grid[:2]) - 0.5
    low, high = (corner - start) / pace, (corner + grid.shape - start) / pace
    enter = np.maximum(np.minimum(low, high).max(axis=1), 0)
    leave = np.minimum(np.maximum(low, high).min(axis=1), 1)
    (kept,) = np.nonzero(enter < leave)
    breaks = (np.diff(kept) > 1) | (leave[kept[:-1]] < 1)
    for part in np.split(kept, np.flatnonzero(breaks) + 1) if kept.size else ():
        first = start[part[0]] + enter[part[0]] * move[part[0]]
        way = np.vstack([path[: part[0] + 1], first])
        yield way, np.vstack([first, start[part] + leave[part, None] * move[part]])


def _stations(path: NDArray, spacing: Spacing) -> tuple[NDArray, float, float]:
    """Space stations evenly on the ground, one for each row or column that the path crosses.

    On a straight path they fall on those rows or columns, so heights are interpolated across the
    path only, and not at all where it runs through centres of cells. Also returns the metres
    between them, and to the first.
    """
    moves = np.diff(path, axis=0)
    cells = np.append(0.0, np.cumsum(np.abs(moves).max(axis=1)))
    marks = np.union1d(cells, np.arange(0, cells[-1], 32.0))
    dense = np.column_stack([np.interp(marks, cells, axis) for axis in path.T])
    along = np.append(0.0, np.cumsum(ground_lengths(spacing, dense)))
    step = float(along[-1] / cells[-1])
    major = np.argmax(np.abs(moves[0]))
    lead = (1e-6 - path[0, major] * np.sign(moves[0, major])) % 1 - 1e-6
    at = step * np.arange(lead, cells[-1] + 1e-6)
    return np.column_stack([np.interp(at, along, axis) for axis in dense.T]), step, lead * step


def _lagrange(place: NDArray, size: int) -> tuple[NDArray, NDArray]:
    """Return the `size` cells around each place, and their weights in a polynomial through them."""
    first = np.floor(place - size / 2 + 1 + 1e-9)
    offsets = (place - first)[:, None] - np.arange(size)
    before, after = np.ones((2, len(place), size))
    before[:, 1:] = np.cumprod(offsets[:, :-1], axis=1)
    after[:, :-1] = np.cumprod(offsets[:, :0:-1], axis=1)[:, ::-1]
    scale = [
        (-1) ** (size - 1 - j) * math.factorial(j) * math.factorial(size - 1 - j)
        for j in range(size)
    ]
    return first.astype(int)[:, None] + np.arange(size), before * after / scale


def heights_at(source: Source, places: NDArray) -> NDArray[np.float64]:
    """Interpolate the DEM at neighbouring places. Bilinear weights would blur it."""
    corner = np.floor(places.min(axis=0)).astype(int)
    box = Window(*corner.tolist(), *(np.ceil(places.max(axis=0)) - corner + 1).astype(int).tolist())
    box = box.grown(_STENCILS[0] // 2)
    z, places = source.read(box), places - (box.row, box.col)
    heights = np.full(len(places), np.nan)
    for size in _STENCILS:
        (left,) = np.nonzero(np.isnan(heights))
        if left.size:
            (rows, down), (cols, across) = (_lagrange(axis, size) for axis in places[left].T)
            weights = down[:, :, None] * across[:, None, :]
            cells = np.where(np.abs(weights) < 1e-13, 0.0, z[rows[:, :, None], cols[:, None, :]])
            heights[left] = np.einsum("nij,nij->n", weights, cells)
    return heights


def _heights_along(source: Source, places: NDArray) -> NDArray[np.float64]:
    heights = np.empty(len(places))
    for first in range(0, len(places), _CHUNK):
        checkpoint()
        heights[first : first + _CHUNK] = heights_at(source, places[first : first + _CHUNK])
    return heights


def along_line(source: Source, line: Line) -> Profile:
    """Read the profile under a line. Voids, the border and the ends of its parts are gaps."""
    runs: list[Stretch] = []
    grid, spacing, done = source.readable(source.period), source.spacing, 0.0
    for whole in (path[np.isfinite(path).all(axis=1)] for path in line.paths):
        for way, path in _inside(whole, grid):
            if np.abs(np.diff(path, axis=0)).sum() >= 1:
                places, step, lead = _stations(path, spacing)
                start = done + ground_lengths(spacing, way).sum() + lead
                runs += split_at_voids(_heights_along(source, places), step, start, places)
        done += ground_lengths(spacing, whole).sum()
    return Profile(line.name, tuple(runs), problem="" if runs else _MISSES)

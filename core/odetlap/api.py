"""Interpolation, void filling and key points on arrays."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike

from ..errors import InputError
from ..numerics.arrays import NDArray
from ..numerics.spacing import Spacing, SpacingLike
from ..tiles.runner import Progress, Runner
from ..tiles.sinks import ArraySink
from ..tiles.source import ArraySource
from ..tiles.window import Window
from .gridding.interpolation import make_dem
from .gridding.measurements import Measurements
from .keypoints.rounds import KeyPoints, choose_points
from .solver.equations import Settings
from .voids.filling import fill

_METHODS = "natural", "published"
#: The result is an array in memory.
_MAX_CELLS = 1_000_000_000


def _settings(
    method: str, smoothness: float | None, slope_weight: float | None, lines: bool = False
) -> Settings:
    if method not in _METHODS:
        raise InputError(f"The method must be {' or '.join(_METHODS)}, not {method!r}.")
    return Settings.of(method == "published", smoothness, slope_weight, lines=lines)


@dataclass(frozen=True, eq=False)
class Interpolation:
    """A DEM whose first row is the northernmost, with the coordinates of its cells' centres."""

    heights: NDArray[np.float64] = field(repr=False)
    x: NDArray[np.float64] = field(repr=False)
    y: NDArray[np.float64] = field(repr=False)
    cell_size: float
    #: Surface − datum, at the points and along the lines.
    rms_misfit: float
    #: The index of the first vertex of each line or point that disagrees with its neighbours.
    suspects: tuple[int, ...]


def _measurements(
    columns: Sequence[ArrayLike], lines: ArrayLike | None, gradient: Sequence[ArrayLike] | None
) -> Measurements:
    try:
        parts: list[NDArray] = [
            np.ma.asarray(part, float).filled(np.nan)
            for part in [*columns, *(() if gradient is None else gradient)]
        ]
        table = np.stack(parts).reshape(3 if gradient is None else 5, parts[0].size)
        labels = np.arange(parts[0].size) if lines is None else np.reshape(lines, parts[0].size)
    except (TypeError, ValueError) as error:
        raise InputError(
            "x, y, z, lines and the two parts of gradient must be arrays of numbers, of one shape."
        ) from error
    joined = np.zeros(len(labels), bool)
    joined[:-1] = labels[1:] == labels[:-1]
    owners = np.maximum.accumulate(np.where(np.roll(joined, 1), 0, np.arange(len(joined))))
    return Measurements.of(table[:3], joined, owners, None if gradient is None else table[3:])


def interpolate(
    x: ArrayLike,
    y: ArrayLike,
    z: ArrayLike,
    *,
    lines: ArrayLike | None = None,
    gradient: Sequence[ArrayLike] | None = None,
    cell_size: float | None = None,
    extent: Sequence[float] | None = None,
    method: str = "natural",
    smoothness: float | None = None,
    slope_weight: float | None = None,
    progress: Progress | None = None,
) -> Interpolation:
    """Make a smooth DEM from points, contours or both.

    Parameters
    ----------
    x, y, z : arrays of one shape
        Easting and northing in metres, and height. A vertex with a NaN is left out.
    lines : array, optional
        A label for each vertex. Consecutive vertices with one label are joined into a line.
    gradient : (east, north), optional
        Known slopes at the vertices, in height units per metre; NaN where there is none.
    cell_size : float, optional
        In metres. Unset, it follows the spacing of the data.
    extent : (west, south, east, north), optional
        The outer edges of the grid. Unset, the centres of its cells span the data.
    method : "natural" or "published"
        A thin plate with free edges that follows ridges and valleys, or the paper's equations.
    smoothness, slope_weight : float, optional
        The paper's R and RS.
    progress : callable, optional
        Gets the fraction done, and cancels by raising.

    References
    ----------
    Xie, Franklin and Tracy, "Slope Preserving Lossy Terrain Compression".
    """
    data = _measurements((x, y, z), lines, gradient)
    settings = _settings(method, smoothness, slope_weight, bool(data.joined.any()))
    box = np.array(data.bounds if extent is None else extent, float)
    if box.shape != (4,) or not np.isfinite(box).all() or not (box[2:] > box[:2]).all():
        raise InputError("The extent must be (west, south, east, north), and have an area.")
    west, south, east, north = box.tolist()
    cell = data.cell_size((west, south, east, north)) if cell_size is None else cell_size
    if not 0 < cell < math.inf:
        raise InputError(f"The cell size must be above zero, not {cell:g}.")
    rows, cols = (
        max(float(np.ceil(side / cell - 1e-6)), 1) + (extent is None)
        for side in (north - south, east - west)
    )
    if rows * cols > _MAX_CELLS:
        raise InputError(
            f"A cell size of {cell:g} gives a grid of {rows:,.0f} × {cols:,.0f} cells, and the "
            f"limit for an array is {_MAX_CELLS:,}. Choose a larger one, or a smaller extent."
        )
    shape, inset = (int(rows), int(cols)), 0 if extent is None else cell / 2
    left, top = west + inset, north - inset
    sink = ArraySink(Window.whole(shape))
    outcome, suspects = make_dem(
        data,
        lambda x, y: ((top - y) / cell, (x - left) / cell),
        shape,
        Spacing.of(cell, shape[0]),
        settings,
        Runner(progress),
        sink,
        lambda suspect: f"the one at index {suspect.feature}",
    )
    centres = left + cell * np.arange(shape[1]), top - cell * np.arange(shape[0])
    indices = tuple(suspect.feature for suspect in suspects)
    return Interpolation(sink.values, *centres, cell, outcome.misfit.rms, indices)


def fill_voids(
    heights: ArrayLike,
    spacing: SpacingLike,
    *,
    max_cells: int | None = None,
    outside: bool = False,
    progress: Progress | None = None,
) -> NDArray[np.floating]:
    """Fill each void with a surface that carries on the heights and slopes around it.

    Parameters
    ----------
    heights : 2D array
        First row northernmost. NaN marks missing cells.
    spacing : float or (east, north)
        Cell size in metres.
    max_cells : int, optional
        Leave the voids that have more cells than this.
    outside : bool
        Also fill the voids that touch the border.
    progress : callable, optional
        Gets the fraction done, and cancels by raising.

    Returns
    -------
    2D array
        A floating-point copy, in which valid cells are unchanged.
    """
    source = ArraySource(heights, spacing)
    sink = ArraySink(source.whole, source.dtype)
    fill(source, sink, Runner(progress), max_cells=max_cells, outside=outside)
    return sink.values


def select_points(
    heights: ArrayLike,
    spacing: SpacingLike,
    *,
    target: str = "height",
    value: float | None = None,
    method: str = "natural",
    smoothness: float | None = None,
    slope_weight: float | None = None,
    z_factor: float = 1.0,
    progress: Progress | None = None,
) -> KeyPoints:
    """Choose the cells from which `interpolate` best rebuilds a DEM.

    Parameters
    ----------
    heights : 2D array
        First row northernmost. NaN marks missing cells.
    spacing : float or (east, north)
        Cell size in metres.
    target : "height", "slope", "count" or "share"
        What `value` is: the RMS height error, the RMS slope error in degrees, the number of
        points, or the RMS height error as a share of the first round's.
    value : float, optional
        Unset: the DEM's roughness from cell to cell, 1°, 5% of the cells, or 0.1.
    method, smoothness, slope_weight
        As in `interpolate`. Slope equations are used for a slope target, or if their weight is set.
    z_factor : float
        Metres in one unit of height.
    progress : callable, optional
        Gets the fraction done, and cancels by raising.
    """
    source, settings = (
        ArraySource(heights, spacing, z_factor),
        _settings(method, smoothness, slope_weight),
    )
    return choose_points(
        source, target, value, settings, Runner(progress), slopes=bool(slope_weight)
    )

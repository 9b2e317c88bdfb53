"""Interpolation and key points on arrays."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np
from numpy.typing import ArrayLike

from ..errors import InputError
from ..numerics.arrays import NDArray
from ..numerics.spacing import Spacing, SpacingLike, require_cell
from ..screening.given import GivenArray
from ..screening.scattered import BY_EXTENT, without_markers, without_strays
from ..tiles.runner import Progress, Runner, log_warning
from ..tiles.sinks import ArraySink
from ..tiles.window import Window
from .features.given import drawn_on, outline_on
from .gridding.interpolation import Commission, make_dem
from .gridding.measurements import Measurements
from .keypoints.rounds import KeyPoints, choose_points
from .solver.equations import Settings

#: The result is an array in memory.
_MAX_CELLS = 1_000_000_000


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
    #: The number of closed hollows, whose cells touch at a side or a corner.
    sink_count: int = 0
    #: The height of each of the `lakes`.
    lake_levels: tuple[float, ...] = ()
    #: The rest is given with `validate`. The RMS error of the data when they are left out.
    cv_rmse: float | None = None
    #: The standard deviation of each height.
    uncertainty: NDArray[np.float64] | None = field(default=None, repr=False)
    #: For each vertex, surface − datum when its point or line is left out; NaN if it was not used.
    residuals: NDArray[np.float64] | None = field(default=None, repr=False)


def _measurements(
    columns: Sequence[ArrayLike],
    lines: ArrayLike | None,
    gradient: Sequence[ArrayLike] | None,
    wanted: NDArray,
) -> tuple[Measurements, NDArray]:
    """Return the data, and for each vertex the index of the first one of its line."""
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
    table[2] = without_strays(table[:3], log_warning, wanted=wanted.tolist(), mend=BY_EXTENT)
    table[2] = without_markers(table[2], log_warning, joined=joined)
    return Measurements.of(
        table[:3], joined, owners, None if gradient is None else table[3:]
    ), owners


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
    breaklines: Sequence[ArrayLike] | None = None,
    cliffs: Sequence[ArrayLike] | None = None,
    streams: Sequence[ArrayLike] | None = None,
    lakes: Sequence[ArrayLike] | None = None,
    boundary: Sequence[ArrayLike] | None = None,
    drain: bool = False,
    validate: bool = False,
    progress: Progress | None = None,
) -> Interpolation:
    """Make a smooth DEM from points, contours or both.

    The surface is the least-squares solution of R × [no bending] at every cell, and z = h at every
    datum. After Xie, Franklin and Tracy, "Slope Preserving Lossy Terrain Compression". Returns an
    `Interpolation`, in the unit of `z`.

    Parameters
    ----------
    x, y, z : arrays of one shape
        Easting and northing in metres, and height. A vertex with a NaN is left out, and with a
        warning one whose height or place lies far from all the others.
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
    breaklines, cliffs, streams : lists of arrays, optional
        Lines where the slope may break, where the height may jump, and that must run downhill.
        Each has a row of x and y for each vertex. A breakline may have z too, which is data.
    lakes, boundary : lists of arrays, optional
        Polygons that must be level, and outside which the surface is NaN. Each is a ring like
        those lines, or a list of the outer ring and its holes. A lake's z is its level.
    drain : bool
        Remove the closed hollows that the data do not demand.
    validate : bool
        Cross-validate, for `cv_rmse`, `uncertainty` and `residuals`.

    >>> made = interpolate([0, 100, 0, 100], [0, 0, 100, 100], [0, 10, 20, 30], cell_size=50)
    >>> (made.heights.round() + 0).tolist()
    [[20.0, 25.0, 30.0], [10.0, 15.0, 20.0], [0.0, 5.0, 10.0]]
    """
    data, owners = _measurements(
        (x, y, z), lines, gradient, np.ravel(extent if extent is not None else ())
    )
    settings = Settings.of(method, smoothness, slope_weight, lines=bool(data.joined.any()))
    box = np.array(data.bounds if extent is None else extent, float)
    if box.shape != (4,) or not np.isfinite(box).all() or not (box[2:] > box[:2]).all():
        raise InputError("The extent must be (west, south, east, north), and have an area.")
    west, south, east, north = box.tolist()
    cell = data.cell_size((west, south, east, north)) if cell_size is None else cell_size
    require_cell(cell, max(east - west, north - south))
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
    sink, doubt = (
        ArraySink(Window.whole(shape)),
        ArraySink(Window.whole(shape if validate else (0, 0))),
    )

    def locate(x: NDArray, y: NDArray) -> tuple[NDArray, NDArray]:
        return (top - y) / cell, (x - left) / cell

    order = Commission(
        settings,
        lambda kind, at: f"the one at index {at}" if kind == "INPUT" else f"{kind.lower()}[{at}]",
        lambda row, col: f"({left + cell * col:.8g}, {top - cell * row:.8g})",
        drawn_on(locate, breaklines, cliffs, streams, lakes),
        outline_on(locate, boundary, shape),
        drain,
        placed=False,
        tested=validate,
    )
    grid = shape, Spacing.of(cell, shape[0])
    made = make_dem(data, locate, *grid, order, Runner(progress), sink, doubt)
    centres = left + cell * np.arange(shape[1]), top - cell * np.arange(shape[0])
    indices = tuple(suspect.feature for suspect in made.suspects)
    water = len(made.hollows.row), tuple(made.levels.tolist())
    found = Interpolation(sink.values, *centres, cell, made.misfit.rms, indices, *water)
    if (tested := made.assessment) is None:
        return found
    errors = np.full(len(owners), np.nan)
    errors[tested.residuals.owners] = tested.residuals.mean
    errors = errors[owners].reshape(np.shape(z))
    return replace(found, cv_rmse=tested.cv_rmse, uncertainty=doubt.values, residuals=errors)


def select_points(
    heights: ArrayLike,
    spacing: SpacingLike,
    *,
    target: str = "height",
    value: float | None = None,
    method: str = "natural",
    smoothness: float | None = None,
    slope_weight: float | None = None,
    strict: bool = False,
    z_factor: float = 1.0,
    progress: Progress | None = None,
) -> KeyPoints:
    """Choose the cells from which `interpolate` best rebuilds a DEM.

    From a regular grid, each round adds points where the rebuilt surface errs most, until the
    target is met. After the paper of `interpolate`. Returns `KeyPoints`, with errors in the unit
    of the heights and in degrees. `orometry.core` has the shared arguments.

    Parameters
    ----------
    target : "height", "slope", "count" or "share"
        What `value` is: the RMS height error, the RMS slope error in degrees, the number of
        points, or the RMS height error as a share of the first round's.
    value : float, optional
        Unset: the DEM's roughness from cell to cell, 1°, 5% of the cells, or 0.1.
    method, smoothness, slope_weight
        As in `interpolate`. Slope equations are used for a slope target, or if their weight is set.
    strict : bool
        With the method "published", take the paper's own rounds. They are always whole, so a count
        is the most points allowed.

    >>> hill = 50 * np.exp(-np.add.outer(*[np.linspace(-3, 3, 30) ** 2] * 2))
    >>> made = select_points(hill, 10, value=0.5)
    >>> made.rmse <= 0.5, len(made.z) < 100
    (True, True)
    """
    source = GivenArray(heights, spacing, z_factor)
    settings = Settings.of(method, smoothness, slope_weight)
    made = choose_points(
        source, target, value, settings, Runner(progress), slopes=bool(slope_weight), strict=strict
    )
    row, col = source.given_cells(made.row, made.col)
    return replace(made, row=row, col=col, surface=source.as_given(made.surface))

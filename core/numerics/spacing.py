"""The size and orientation of cells on the ground."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Union

import numpy as np
from numpy.typing import ArrayLike

from ..errors import InputError, arg
from .arrays import NDArray

#: The semi-major and semi-minor axes, in metres.
WGS84 = 6_378_137.0, 6_356_752.314245
#: A step under this, with no CRS, is a minute of arc or less. Few surveys have so few metres.
FINEST_METRES = 0.02


@dataclass(frozen=True, eq=False)
class Frame:
    """Turns a gradient along the grid's axes into one along east and north.

    It takes up what a spacing per row cannot: rotation, shear, and a map scale that changes
    along the rows. `nodes` is (2, 2, n, m): matrices on a lattice that runs from the first to the
    last cell of a grid of `shape`. `origin` is where the current window starts in that grid.
    """

    nodes: NDArray[np.float64]
    shape: tuple[int, int]
    origin: tuple[int, int] = (0, 0)

    def matrices(self, shape: tuple[int, ...]) -> NDArray[np.float64]:
        """Return a (2, 2, …) array that broadcasts over a window of `shape`."""
        values = self.nodes
        for axis in (-2, -1):
            last = values.shape[axis] - 1
            if last:
                cells = self.origin[axis] + np.arange(shape[axis])
                place = np.clip(cells * last / max(self.shape[axis] - 1, 1), 0, last)
                low = np.minimum(place.astype(int), last - 1)
                share = (place - low)[:, None] if axis == -2 else place - low
                values = values.take(low, axis) * (1 - share) + values.take(low + 1, axis) * share
        return values


@dataclass(frozen=True, eq=False)
class Spacing:
    """Ground metres between columns (`dx`) and between rows (`dy`), each of shape (rows, 1)."""

    dx: NDArray[np.float64]
    dy: NDArray[np.float64]
    frame: Frame | None = None

    @classmethod
    def of(cls, spacing: SpacingLike, rows: int) -> Spacing:
        """Accept one cell size, or (east, north) with each a number or one value per row."""
        if isinstance(spacing, Spacing):
            return spacing
        advice = "Give the cell size in metres, or (east, north), each a number or one per row."
        try:
            pair = [spacing, spacing] if np.isscalar(spacing) else list(spacing)  # type: ignore
            dx, dy = (
                np.broadcast_to(np.asarray(side, float).reshape(-1, 1), (rows, 1)) for side in pair
            )
        except (TypeError, ValueError) as error:
            raise InputError(f"The spacing does not fit {rows} rows. {advice}") from error
        if not all(np.all((side > 0) & np.isfinite(side)) for side in (dx, dy)):
            raise InputError(f"The spacing must be positive and finite. {advice}")
        return cls(dx, dy)

    @property
    def typical(self) -> tuple[float, float]:
        """(dx, dy) of the middle row."""
        middle = len(self.dx) // 2
        return float(self.dx[middle, 0]), float(self.dy[middle, 0])

    @property
    def cell(self) -> float:
        """The geometric-mean side of a cell in the middle row."""
        dx, dy = self.typical
        return (dx * dy) ** 0.5

    def window(self, window: tuple[int, int, int, int]) -> Spacing:
        """Return the spacing of a window. Rows past the border repeat the outermost one."""
        top, left, height, _ = window
        rows = np.clip(np.arange(top, top + height), 0, len(self.dx) - 1)
        frame = self.frame
        if frame is not None:
            row, col = frame.origin
            frame = replace(frame, origin=(row + top, col + left))
        return Spacing(self.dx[rows], self.dy[rows], frame)

    def to_map(self, right: NDArray, up: NDArray) -> tuple[NDArray, NDArray]:
        """Turn a gradient per `dx` to the right and per `dy` upward into (east, north)."""
        if self.frame is None:
            return right, up
        (a, b), (c, d) = self.frame.matrices(right.shape).astype(right.dtype)
        return a * right + b * up, c * right + d * up

    def of_cell(self, row: float, col: float) -> NDArray[np.float64]:
        """Return (2, 2): the metres east and north of a step down from a cell, and to the right."""
        own = self.window((round(row), round(col), 1, 1))
        turn = np.eye(2) if own.frame is None else own.frame.matrices((1, 1))[..., 0, 0]
        return inverted(turn).T @ [[0, own.dx[0, 0]], [-own.dy[0, 0], 0]]

    def areas(self, cols: int) -> NDArray[np.float64]:
        """Return the cells' square metres, as an array that broadcasts over so many columns."""
        if self.frame is None:
            return self.dx * self.dy
        (a, b), (c, d) = self.frame.matrices((len(self.dx), cols))
        return self.dx * self.dy / np.abs(a * d - b * c)


SpacingLike = Union[Spacing, float, tuple[ArrayLike, ArrayLike]]


def inverted(matrices: NDArray) -> NDArray:
    """Invert a stack of 2×2 matrices.

    `numpy.linalg.inv` would wake OpenBLAS's threads, which then spin for a tenth of a second on
    the processors that the run needs.
    """
    (a, b), (c, d) = np.moveaxis(matrices, (-2, -1), (0, 1))
    return np.moveaxis(np.array([[d, -b], [-c, a]]) / (a * d - b * c), (0, 1), (-2, -1))


def radii(latitude: NDArray, axes: tuple[float, float]) -> tuple[NDArray, NDArray]:
    """Return an ellipsoid's radii of curvature across and along the meridian, from radians."""
    flattened = (axes[1] / axes[0]) ** 2
    squeeze = 1 - (1 - flattened) * np.sin(latitude) ** 2
    return axes[0] / np.sqrt(squeeze), axes[0] * flattened / squeeze**1.5


def geographic_spacing(
    latitudes: ArrayLike, cell_size: ArrayLike, *, axes: tuple[float, float] = WGS84
) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """Return the `spacing` of a grid in degrees: metres east and north, for each row.

    They are N·cos φ·Δλ and M·Δφ, where N and M are the ellipsoid's radii of curvature across and
    along the meridian. `latitudes` are those of the rows' centres, in the rows' own order.
    `cell_size` is in degrees: one number, or (east, north). `axes` are the ellipsoid's, in metres.

    >>> east, north = geographic_spacing([60.0, 0.0], 1 / 3600)
    >>> east.round(1).tolist(), north.round(1).tolist()
    ([15.5, 30.9], [30.9, 30.7])
    """
    latitude, cell = (np.radians(np.asarray(x, float)).ravel() for x in (latitudes, cell_size))
    if len(cell) not in (1, 2) or not np.all(np.abs(latitude) <= np.pi / 2 + abs(cell[-1])):
        raise InputError("Give latitudes from −90 to 90, and one or two cell sizes in degrees.")
    (width, height), (across, along) = np.abs(cell[[0, -1]]), radii(latitude, axes)
    # A row on the pole itself would have no width.
    return across * np.maximum(np.cos(latitude), height / 4) * width, along * height


def compass(east: float, north: float, digits: int = 2) -> str:
    """Word a move, as in "6.7 m east and 25 m south"."""
    sides = ((east, ("west", "east")), (north, ("south", "north")))
    sizes = [
        f"{abs(far):,.0f}" if abs(far) >= 10 ** (digits - 1) else f"{abs(far):.{digits}g}"
        for far, _ in sides
    ]
    return " and ".join(f"{size} m {ways[far > 0]}" for size, (far, ways) in zip(sizes, sides))


def too_steep_for_metres(cell: float, span: float, relief: float) -> bool:
    """Tell whether a grid's cell and longer side must be degrees: no ground is higher than wide."""
    return cell < 1 and relief > span


def require_cell(size: float, span: float) -> None:
    """Refuse a cell size that is out of all proportion to the width of what it is to cover."""
    if not 0 < size < np.inf:
        raise InputError(f"{arg.CELL_SIZE} must be above zero, not {size:g}.")
    if size < span / 1e15 or size / 1000 > span > 0:
        raise InputError(
            f"A cell size of {size:g} is far too {'large' if size > span else 'small'} for an area "
            f"{span:.4g} across. Choose another {arg.CELL_SIZE}: it is in the coordinates' units."
        )

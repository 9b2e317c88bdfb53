"""The size and orientation of cells on the ground."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Union

import numpy as np
from numpy.typing import ArrayLike

from ..errors import InputError
from ..tiles.window import Window
from .arrays import NDArray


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

    def window(self, window: Window) -> Spacing:
        """Return the spacing of a window. Rows past the border repeat the outermost one."""
        rows = np.clip(np.arange(window.row, window.row + window.rows), 0, len(self.dx) - 1)
        frame = self.frame
        if frame is not None:
            row, col = frame.origin
            frame = replace(frame, origin=(row + window.row, col + window.col))
        return Spacing(self.dx[rows], self.dy[rows], frame)

    def to_map(self, right: NDArray, up: NDArray) -> tuple[NDArray, NDArray]:
        """Turn a gradient per `dx` to the right and per `dy` upward into (east, north)."""
        if self.frame is None:
            return right, up
        (a, b), (c, d) = self.frame.matrices(right.shape).astype(right.dtype)
        return a * right + b * up, c * right + d * up


SpacingLike = Union[Spacing, float, tuple[ArrayLike, ArrayLike]]

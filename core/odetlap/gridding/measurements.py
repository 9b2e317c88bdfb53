"""Points and lines in map coordinates, before there is a grid."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Callable

import numpy as np
from scipy import ndimage

from ...errors import InputError
from ...numerics.arrays import NDArray
from ...numerics.spacing import Spacing
from ..solver.samples import Samples
from .survey import Survey

#: Turns x and y into fractional row and column.
Locator = Callable[[NDArray, NDArray], tuple[NDArray, NDArray]]

#: A chosen cell is as wide as the mean distance to the nearest datum. But the longer side has at
#: least so many, and the grid at most so many or four for each vertex.
_FEWEST_ALONG, _MOST_CELLS = 100, 3000**2


def _lattice(values: NDArray) -> float:
    """Return the step of which all differences are multiples, if it is their least; else 0."""
    steps = np.diff(np.unique(values))
    steps = steps[steps > 1e-9 * steps.sum()]
    if not len(steps):
        return 0.0
    counts = steps / steps.min()
    whole = np.rint(counts)
    return float(steps.sum() / whole.sum()) if abs(counts - whole).max() < 0.01 else 0.0


def _rises(gradient: NDArray, row: NDArray, col: NDArray, spacing: Spacing) -> NDArray:
    frame = spacing.frame
    if frame is not None:
        at = [
            place * (count - 1) / max(side - 1, 1)
            for place, count, side in zip((row, col), frame.nodes.shape[2:], frame.shape)
        ]
        a, b, c, d = (
            ndimage.map_coordinates(nodes, at, order=1, mode="nearest")
            for nodes in frame.nodes.reshape(4, *frame.nodes.shape[2:])
        )
        east, north = gradient / (a * d - b * c)
        gradient = np.array([d * east - b * north, a * north - c * east])
    rows = np.arange(len(spacing.dx))
    return 2 * gradient * [np.interp(row, rows, side[:, 0]) for side in (spacing.dx, spacing.dy)]


@dataclass(frozen=True, eq=False)
class Measurements:
    """Vertices with finite values. Where `joined` is set, a line runs on to the next one."""

    x: NDArray[np.float64]
    y: NDArray[np.float64]
    z: NDArray[np.float64]
    joined: NDArray[np.bool_]
    #: The number of each vertex's feature.
    owners: NDArray[np.integer]
    #: (2, vertices): east and north, in height units per metre, and NaN where unknown.
    gradient: NDArray[np.float64] | None = None

    @classmethod
    def of(
        cls,
        xyz: NDArray,
        joined: NDArray,
        owners: NDArray,
        gradient: NDArray | None = None,
    ) -> Measurements:
        """Take (3, vertices). One that is not finite is left out, and its line is broken there."""
        kept = np.isfinite(xyz).all(axis=0)
        if not kept.all():
            joined = (joined & np.roll(kept, -1))[kept]
            xyz, owners = xyz[:, kept], owners[kept]
            gradient = None if gradient is None else gradient[:, kept]
        if gradient is not None:
            gradient = np.where(np.isfinite(gradient), gradient, np.nan)
        if not kept.any():
            raise InputError("No point has finite coordinates and a height. Check the data.")
        x, y, z = xyz
        plan = [at - at.mean() for at in (x, y)]
        narrow, wide = np.linalg.eigvalsh([[np.einsum("i,i", a, b) for a in plan] for b in plan])
        if narrow <= 1e-14 * wide:
            raise InputError(
                "The data all lie on one line or at one spot, so they span no surface. "
                "Give at least three points that are not in a line."
            )
        return cls(x, y, z, joined, owners, gradient)

    @property
    def bounds(self) -> tuple[float, float, float, float]:
        """West, south, east, north."""
        return float(self.x.min()), float(self.y.min()), float(self.x.max()), float(self.y.max())

    def placed(self, locate: Locator, spacing: Spacing) -> Survey:
        row, col = locate(self.x, self.y)
        rises = None if self.gradient is None else _rises(self.gradient, row, col, spacing)
        return Survey.of(Samples(row, col, self.z, rises), self.joined, self.owners)

    def cell_size(
        self, covered: tuple[float, float, float, float], rounded: Callable[[float], float] = float
    ) -> float:
        """Choose a cell size that shows all that the data hold, for a grid over `covered`.

        Points that lie on a square lattice of about that size get its step. Any other size is
        passed through `rounded`.
        """
        west, south, east, north = self.bounds
        unit = max(east - west, north - south) / 2**20
        vertices = Samples((north - self.y) / unit, (self.x - west) / unit, self.z)
        size = unit * Survey.of(vertices, self.joined).gap
        width, height = covered[2] - covered[0], covered[3] - covered[1]
        least = math.sqrt(width * height / max(_MOST_CELLS, 4 * len(self.z)))
        size = max(min(size, max(width, height) / _FEWEST_ALONG), least)
        if not self.joined.any():
            step = _lattice(self.x)
            fits = max(size / 4, least) <= step <= min(width, height) / 20
            if fits and math.isclose(step, _lattice(self.y), rel_tol=1e-6):
                return step
        return rounded(size)

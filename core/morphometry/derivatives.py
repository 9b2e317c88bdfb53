"""A surface's derivatives on the ground: x east, y north, z up, all in metres."""

from __future__ import annotations

from dataclasses import dataclass
from functools import partial
from typing import Any, Callable

import numpy as np

from ..numerics.arrays import NDArray
from ..numerics.spacing import Spacing
from ..spectral.surface import Parts, Surface, relative_rounding, terms
from ..tiles.source import Source
from ..tiles.window import Window

#: The usual letters, by (times along x, times along y).
LETTERS = {
    "p": (1, 0), "q": (0, 1),
    "r": (2, 0), "s": (1, 1), "t": (0, 2),
    "g": (3, 0), "h": (0, 3), "k": (2, 1), "m": (1, 2),
}  # fmt: skip
#: The share of a gradient that sums in float32 may lose.
_SUMMED = np.float32(2.0**-22)


@dataclass(frozen=True, eq=False)
class Derivatives:
    parts: Parts
    #: None where there is no void.
    void: NDArray | None
    #: How far the heights' rounding alone may have moved a first derivative.
    slope_noise: NDArray
    #: The surface's, per metre.
    bandwidth: NDArray

    def curvature_noise(self, pick: Callable[[NDArray], NDArray] = lambda each: each) -> NDArray:
        """Return the same for a second derivative, at the cells that `pick` takes from a grid."""
        # This term is for the heights around a cell that lies near zero, and for our own sums.
        tilt = np.abs(pick(self.parts[1, 0])) + np.abs(pick(self.parts[0, 1]))
        return (pick(self.slope_noise) + _SUMMED * tilt) * pick(self.bandwidth)


def turned(parts: Parts, matrix: NDArray) -> Parts:
    """Write ∂x = a·∂u + b·∂v and ∂y = c·∂u + d·∂v into every derivative, and multiply out."""
    made = {}
    for i, j in parts:
        shares: list[Any] = [1]
        for u, v in [matrix[0]] * i + [matrix[1]] * j:
            shares = [u * same + v * fewer for same, fewer in zip([*shares, 0], [0, *shares])]
        made[i, j] = sum(share * parts[key] for share, key in zip(shares, terms([i + j])))
    return made


def per_metre(source: Source, spacing: Spacing, key: tuple[int, int]) -> NDArray:
    """Return, by row, the factor that turns a derivative per cell into one on the ground."""
    # Rows count southward.
    return source.z_factor * source.sense / (spacing.dx ** key[0] * (-spacing.dy) ** key[1])


def _largest(values: NDArray) -> float:
    return float(max(values.max(), -values.min()))


def _flatten(found: Derivatives, order: int, noise: float) -> None:
    """Set to 0 the derivatives of each order from 2 up, where all are within their rounding.

    `noise` is no less than any `slope_noise`.
    """
    parts, widest = found.parts, float(found.bandwidth.max())
    tilt = _largest(parts[1, 0]) + _largest(parts[0, 1])
    most = 1.001 * (noise + float(_SUMMED) * tilt)
    for n in range(2, order + 1):
        group = [parts[key] for key in terms([n])]
        bound = np.float32(most * widest ** (n - 1))
        doubtful = group[0] <= bound
        doubtful &= group[0] >= -bound
        # Outside flats, few cells get this far.
        if not (count := np.count_nonzero(doubtful)):
            continue
        places = np.flatnonzero(doubtful) if 4 * count < doubtful.size else None
        pick = partial(_picked, places, doubtful.shape[1])
        limit = found.curvature_noise(pick) * pick(found.bandwidth) ** (n - 2)
        bent = np.logical_or.reduce([np.abs(pick(part)) > limit for part in group])
        for part in group:
            if places is None:
                part *= bent
            else:
                part.put(places[~bent], 0)


def _picked(places: NDArray | None, cols: int, values: NDArray) -> NDArray:
    """Take cells by their flat indices, from a grid, a column of rows' values, or one number."""
    if places is None or not values.ndim:
        return values
    return values.take(places if values.shape[1] == cols else places // cols)


def derivatives(surface: Surface, window: Window, order: int) -> Derivatives:
    """Differentiate up to `order`. Curvature that is within the heights' rounding becomes 0."""
    source = surface.source
    spacing, orders = source.spacing.window(window), range(1, order + 1)
    if np.ptp(spacing.dx) or np.ptp(spacing.dy):
        z, parts = surface.evaluate(window, orders)
        for key, part in parts.items():
            part *= per_metre(source, spacing, key).astype(np.float32)
    else:
        sides = Spacing(spacing.dx[:1], spacing.dy[:1])
        units = {key: per_metre(source, sides, key).item() for key in terms(orders)}
        z, parts = surface.scaled(window, orders, units)
    if spacing.frame is not None:
        parts = turned(parts, spacing.frame.matrices(window.shape).astype(np.float32))

    bandwidth = np.asarray(surface.bandwidth(window), np.float32)
    noise = np.abs(z, dtype=np.float32)
    noise *= np.float32(relative_rounding(source.dtype) * source.z_factor) * bandwidth
    most = noise.max()
    found = Derivatives(parts, np.isnan(z) if np.isnan(most) else None, noise, bandwidth)
    if order > 1:
        _flatten(found, order, float(np.fmax.reduce(noise, None) if np.isnan(most) else most))
    return found

"""A surface's derivatives on the ground: x east, y north, z up, all in metres."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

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


@dataclass(frozen=True, eq=False)
class Derivatives:
    parts: Parts
    #: None where there is no void.
    void: NDArray | None
    #: How far the heights' rounding alone may have moved a first and a second derivative.
    slope_noise: NDArray
    curvature_noise: NDArray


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


def derivatives(surface: Surface, window: Window, order: int) -> Derivatives:
    """Differentiate up to `order`. Curvature that is within the heights' rounding becomes 0."""
    source = surface.source
    z, parts = surface.evaluate(window, range(1, order + 1))
    spacing = source.spacing.window(window)
    for key, part in parts.items():
        unit = per_metre(source, spacing, key).astype(np.float32)
        part *= unit if np.ptp(unit) else unit[0, 0]
    if spacing.frame is not None:
        parts = turned(parts, spacing.frame.matrices(window.shape).astype(np.float32))

    # The second term is for the heights around a cell that lies near zero, and for our own sums.
    bandwidth = np.float32(surface.bandwidth(window))
    noise = np.abs(z, dtype=np.float32)
    noise *= np.float32(relative_rounding(source.dtype) * source.z_factor) * bandwidth
    tilt = np.abs(parts[1, 0])
    tilt += np.abs(parts[0, 1])
    tilt *= np.float32(2.0**-22)
    noise += tilt
    noises = [noise, noise * bandwidth]
    for n in range(2, order + 1):
        group = [parts[key] for key in terms([n])]
        limit = noises[1] if n == 2 else noises[1] * bandwidth
        places = np.flatnonzero(np.abs(group[0], out=tilt) <= limit)
        # Outside flats, few cells get this far.
        cells: Any = np.unravel_index(places, z.shape) if 16 * len(places) < z.size else ...
        bent = np.logical_or.reduce([np.abs(part[cells]) > limit[cells] for part in group])
        for part in group:
            part[cells] *= bent
    return Derivatives(parts, np.isnan(z) if np.isnan(z.min()) else None, *noises)

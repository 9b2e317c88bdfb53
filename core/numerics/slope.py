"""The slope by which errors are measured: Zevenbergen and Thorne's."""

from __future__ import annotations

import numpy as np

from .arrays import NDArray
from .moments import Moments
from .spacing import Spacing


def gradient(z: NDArray, spacing: Spacing) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """Return central differences east and north, in height units per metre.

    They are NaN at every cell that is void or lacks one of its four neighbours.
    """
    right, up = np.full((2, *z.shape), np.nan)
    np.subtract(z[:, 2:], z[:, :-2], out=right[:, 1:-1], dtype=np.float64)
    np.subtract(z[:-2], z[2:], out=up[1:-1], dtype=np.float64)
    missing = np.isnan(z) | np.isnan(right) | np.isnan(up)
    right[missing] = up[missing] = np.nan
    return spacing.to_map(right / (2 * spacing.dx), up / (2 * spacing.dy))


def steepness(east: NDArray, north: NDArray, z_factor: float = 1.0) -> NDArray:
    """Turn a gradient in height units per metre into degrees."""
    return np.degrees(np.arctan(z_factor * np.sqrt(east * east + north * north)))


def slope(z: NDArray, spacing: Spacing, z_factor: float = 1.0) -> NDArray[np.float64]:
    return steepness(*gradient(z, spacing), z_factor)


def slope_error(z: NDArray, truth: NDArray, spacing: Spacing, z_factor: float = 1.0) -> Moments:
    """Summarise slope − true slope, in degrees. Tiles with a halo of 1 add up to the whole."""
    return Moments.of(slope(z, spacing, z_factor) - slope(truth, spacing, z_factor))

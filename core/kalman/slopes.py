"""Turns rises per cell, and their errors, into gradients on the ground."""

from __future__ import annotations

import numpy as np

from ..numerics.arrays import NDArray
from ..numerics.spacing import Spacing
from .edges import planes_at
from .observations import Observations


def _rise(heights: NDArray) -> NDArray:
    """Difference along rows, on one side only where the other is void. Drops the outer cells."""
    steps = np.diff(heights[1:-1], axis=1)
    before, after = steps[:, :-1], steps[:, 1:]
    return (
        np.where(np.isnan(before), after, before) + np.where(np.isnan(after), before, after)
    ) / 2


def differences(seen: Observations, heights: NDArray) -> NDArray:
    """Return the rise per cell to the right and upward, from a tile and one cell around it."""
    tile = seen.tile
    rises = np.stack([_rise(heights), -_rise(heights.T).T])
    valid = ~np.isnan(heights[1:-1, 1:-1])
    lone = np.isnan(rises) & valid
    if lone.any():
        # Between two voids, the cells further off give the slope.
        rows, cols = np.nonzero(lone.any(axis=0))
        _, across, down = planes_at(seen.mended, rows + tile.halo, cols + tile.halo)
        rises[:, rows, cols] = np.where(lone[:, rows, cols], [across, -down], rises[:, rows, cols])
    return rises


def gradient_of(rises: NDArray, spacing: Spacing, sense: int) -> NDArray:
    """Return the ground's gradient east and north, from rises to the right and upward."""
    gradient = np.stack(spacing.to_map(rises[0] / spacing.dx, rises[1] / spacing.dy))
    return gradient if sense > 0 else -gradient


def gradient_errors(
    right: NDArray, up: NDArray, covariance: NDArray | None, spacing: Spacing
) -> NDArray:
    """Return the gradient's standard deviations east and north, from those of the rises.

    The `covariance` between the rises counts on a rotated grid. None takes them for independent.
    """
    first = np.stack(spacing.to_map(right / spacing.dx, 0 * up))
    second = np.stack(spacing.to_map(0 * right, up / spacing.dy))
    if covariance is None:
        return np.hypot(first, second)
    correlation = covariance / np.maximum(right * up, 1e-300)
    return np.sqrt(np.abs(first**2 + second**2 + 2 * correlation * first * second))

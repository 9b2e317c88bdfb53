"""What the report draws beside the table: both bases' fits, the spectrum, the correlogram."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy import fft

from ..numerics.arrays import NDArray
from ..tiles.runner import Runner
from ..tiles.sinks import Picture
from .analysis import Analysis, squares_of
from .bases import NAMES
from .ladder import fit_orders
from .options import highest_order
from .samples import Observed
from .spectrum import TrendSpectrum, spectrum_of

#: The other basis is fitted to at least and at most these orders, by its name.
_OTHER_ORDERS = {"polynomial": (3, 15), "fourier": (1, 10)}
_POINT_GRID = 256


def fit_curves(
    samples: Observed, analysis: Analysis, runner: Runner
) -> dict[str, list[tuple[int, int, float]]]:
    """Return (order, terms, percent fit) for each basis, over about the same numbers of terms."""
    own = analysis.options.basis
    curves = {own: [(row.order, row.terms, row.fit_percent) for row in analysis.anova]}
    (name,) = set(NAMES) - {own}
    unset: dict[str, Any] = dict.fromkeys(("order", "max_order", "east_order", "north_order"))
    other = replace(analysis.options, basis=name, **unset)
    low, high = _OTHER_ORDERS[name]
    widest = other.family(high)
    level = (k for k in range(low, high) if widest.count(k) > analysis.anova[-1].terms)
    if top := min(next(level, high), highest_order(widest, samples)):
        squares = squares_of(fit_orders(samples, other.family(top), runner), samples)
        curves[name] = [
            (k, int(squares.ranks[k]) - 1, squares.fit_percent(k)) for k in range(1, top + 1)
        ]
    return curves


@dataclass(frozen=True, eq=False)
class TrendChecks:
    #: What one observation is called.
    noun: str
    curves: dict[str, list[tuple[int, int, float]]]
    spectrum: TrendSpectrum


def diagnose(samples: Observed, analysis: Analysis, metres: NDArray, runner: Runner) -> TrendChecks:
    """Make two more passes over the data. `metres` is as for `spectrum_of`."""
    curves = fit_curves(samples, analysis, runner.stage(0, 0.4))
    return TrendChecks(samples.NOUN, curves, spectrum_of(samples, metres, runner.stage(0.4, 1)))


@dataclass(frozen=True, eq=False)
class Correlogram:
    """The correlation of residuals by their distance in metres."""

    distances: NDArray
    correlations: NDArray

    @property
    def reach(self) -> float:
        """The first distance at which the correlation is under 0.2; NaN if there is none."""
        low = np.flatnonzero(self.correlations < 0.2)
        return float(self.distances[low[0]]) if low.size else np.nan


def _correlogram(
    counts: NDArray, sums: NDArray, squares: NDArray, dx: float, dy: float
) -> Correlogram:
    """Correlate all pairs in different cells, out to half the map's diagonal.

    Each ring is scaled by the mean square of its own pairs, and so cannot pass 1.
    """
    shape = [fft.next_fast_len(2 * side) for side in sums.shape]
    one, z, square = (fft.rfft2(each, shape) for each in (counts, sums, squares))
    pairs, products, powers = (
        fft.irfft2((a * b.conj()).real, shape) for a, b in ((one, one), (z, z), (square, one))
    )
    down, across = (fft.fftfreq(side, 1 / side) for side in shape)
    distance = np.hypot(down[:, None] * dy, across * dx)
    farthest = np.hypot(len(sums) * dy, sums.shape[1] * dx) / 2
    rings = int(np.clip(counts.sum() ** 0.5 * 1.5, 6, 80))
    near = (distance > 0) & (distance <= farthest) & (pairs > 0.5)
    ring = (distance[near] * (rings / farthest * (1 - 1e-9))).astype(int)
    total, products, powers, distance = (
        np.bincount(ring, part[near]) for part in (pairs, products, powers, pairs * distance)
    )
    # Each pair is counted both ways. Less power than this is the transform's rounding.
    enough = (total > 9.5) & (powers > 1e-9 * squares.sum())
    correlations = np.clip(products[enough] / powers[enough], -1, 1)
    return Correlogram(distance[enough] / total[enough], correlations)


def grid_correlogram(residuals: Picture) -> Correlogram:
    valid = ~np.isnan(residuals.values)
    values = np.where(valid, residuals.values, 0.0)
    return _correlogram(valid.astype(float), values, values**2, residuals.dx, residuals.dy)


def point_correlogram(east: NDArray, north: NDArray, residuals: NDArray) -> Correlogram:
    """Take positions in metres."""
    cell = float(max(np.ptp(east), np.ptp(north))) / _POINT_GRID
    rows, cols = (np.rint((t - t.min()) / cell).astype(int) for t in (north, east))
    shape = rows.max() + 1, cols.max() + 1
    counts, sums, squares = (
        np.bincount(rows * shape[1] + cols, residuals**n, shape[0] * shape[1]).reshape(shape)
        for n in range(3)
    )
    return _correlogram(counts, sums, squares, cell, cell)

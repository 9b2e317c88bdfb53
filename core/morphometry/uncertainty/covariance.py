"""The covariance of a surface's derivatives all over a DEM, under noise of variance 1.

It is packed in 15 numbers: the logarithms of five standard deviations per cell, and their ten
correlations. Those can be interpolated, between rows and between the nodes of a lattice.
"""

from __future__ import annotations

import math
from copy import copy

import numpy as np

from ...numerics.arrays import NDArray
from ...spectral.even import EvenScale
from ...spectral.localfit import LEAST_ON_CELLS, LEAST_ON_NODES
from ...tiles.runner import Runner
from ...tiles.window import Window
from ..stencils import MovingWindow
from .fits import KEYS, beside_voids, of_full_window, of_weights, reach_of
from .sums import Coverage, FitAxis, PartCoverage

_COUNT = len(KEYS)
_PAIRS = np.triu_indices(_COUNT, 1)
#: τ of the Gaussian that halves at 1.
_TAU_PER_LENGTH = 1 / math.sqrt(2 * math.log(2))
#: In cells. Below the first, neighbours are correlated by under 0.1%.
_LEAST_TAU, _TINY_TAU = 0.27, 0.05
#: A kernel whose σ is this many radii is as good as flat. One that goes round the planet is held to
#: one radius, as its tail is read.
_FLATTEST = 30
#: Where the spacing varies, rows are worked out exactly whenever it has changed by this share.
_KNOT_RATIO = 0.04
#: A lattice up to this size is worked out once and kept, in blocks of so many nodes a side.
_KEPT_NODES, _KEPT_SIDE = 1_000_000, 64


def _packed(covariance: NDArray) -> NDArray:
    sd = np.sqrt(np.maximum([covariance[n, n] for n in range(_COUNT)], 1e-60))
    alike = np.clip(covariance[_PAIRS] / (sd[_PAIRS[0]] * sd[_PAIRS[1]]), -1, 1)
    return np.concatenate([np.log(sd), alike])


def unpacked(packed: NDArray, units: NDArray) -> NDArray:
    """Return (5, 5, cells) from (15, cells), for derivatives that are multiplied by `units`."""
    sd = np.exp(packed[:_COUNT].astype(units.dtype)) * units
    covariance = sd[:, None] * sd
    covariance[_PAIRS] *= packed[_COUNT:]
    covariance[_PAIRS[::-1]] = covariance[_PAIRS]
    return covariance


class DerivativeCovariance:
    """Results lie on the surface's nodes, which are its cells unless it has a lattice.

    The noise's correlation halves in `length` metres. If `rough`, voids are seen only as the
    lattice sees them, which needs no reading, and is right but for narrow noise among small voids.
    """

    def __init__(
        self, surface: EvenScale | MovingWindow, length: float, *, rough: bool = False
    ) -> None:
        self.surface, self._length = surface, length
        self.steps = surface.steps if isinstance(surface, EvenScale) else (1, 1)
        self.on_cells = self.steps == (1, 1)
        self._rough = rough and not self.on_cells
        source = surface.source
        rows, cols = ((side - 1) // step + 1 for side, step in zip(source.shape, self.steps))
        #: The nodes between which all cells lie.
        self.nodes = Window(0, 0, rows + (not self.on_cells), cols + (not self.on_cells))
        sides = np.log(np.hstack([source.spacing.dx, source.spacing.dy])[:: self.steps[0]])
        drift = np.abs(np.diff(sides, axis=0)).max(axis=1, initial=0).cumsum()
        passed = np.flatnonzero(np.diff(drift // _KNOT_RATIO, prepend=0)) + 1
        ends = [0, rows - 1] if drift.size and drift[-1] > 1e-9 else [0]
        self._knots = np.unique([*ends, *passed]).astype(int)
        exact = [self._of_full(*self.axes(row), source.period) for row in self._knots]
        self._full = np.transpose(exact)
        self._kept: tuple[NDArray, NDArray] | None = None

    def axes(self, row: int) -> tuple[FitAxis, FitAxis]:
        """Describe the kernel and the noise at a row of nodes: down, and across."""
        surface = self.surface
        dx, dy = surface.source.spacing.window((row * self.steps[0], 0, 1, 1)).typical
        taus = [_TAU_PER_LENGTH * self._length / side for side in (dy, dx)]
        taus = [max(tau, _TINY_TAU) * (max(taus) > _LEAST_TAU) for tau in taus]
        if isinstance(surface, MovingWindow):
            radius = surface.side // 2
            return FitAxis(radius, radius, 1, taus[0]), FitAxis(radius, radius, 1, taus[1])
        across, down = (
            FitAxis(
                min(k.sigma, most * k.radius) * step, k.radius * step, k.width * step, tau, step
            )
            for k, step, tau, most in zip(
                surface.kernels(row),
                self.steps[::-1],
                taus[::-1],
                (1 if surface.source.period else _FLATTEST, _FLATTEST),
            )
        )
        return down, across

    def _of_full(self, down: FitAxis, across: FitAxis, period: int = 0) -> NDArray:
        if isinstance(self.surface, MovingWindow):
            return _packed(of_weights(self.surface.weights(KEYS), down, across))
        return _packed(of_full_window(down, across, period))

    def inside(self, rows: NDArray) -> NDArray:
        """Return (15, rows) for full windows, at fractional rows of nodes; (15, 1) if alike."""
        if len(self._knots) == 1:
            return self._full
        return np.array([np.interp(rows, self._knots, each) for each in self._full])

    def _bands(self, nodes: Window) -> list[tuple[int, Window]]:
        """Divide nodes by their nearest knot."""
        middles = (self._knots[1:] + self._knots[:-1]) / 2
        nearest = np.searchsorted(middles, np.arange(nodes.row, nodes.row + nodes.rows))
        return [
            (int(knot), Window(nodes.row + int(first), nodes.col, int(count), nodes.cols))
            for knot, first, count in zip(*np.unique(nearest, True, return_counts=True))
        ]

    def _worked_out(self, surface: EvenScale, nodes: Window) -> tuple[NDArray, NDArray] | None:
        made = None
        least = LEAST_ON_CELLS if self.on_cells else LEAST_ON_NODES
        for knot, band in self._bands(nodes):
            axes = self.axes(self._knots[knot])
            cover: Coverage
            if self._rough:
                down, across = (
                    FitAxis(sigma / step, radius // step, width / step, tau / step)
                    for sigma, radius, width, tau, step in axes
                )
                axes, reach = (down, across), band.grown(down.radius, across.radius)
                cover = PartCoverage(reach, surface.coverage(reach))
            else:
                reach = reach_of(band, *axes)
                readable = surface.source.readable(reach.cols)
                cover = Coverage(reach.overlap(readable), surface.source.read)
            # The voids scale the standard deviations of each row as they do those of the knot.
            full = self._of_full(*axes)[:_COUNT, None]
            for rows, cols, found in beside_voids(cover, band, *axes, least, self.on_cells):
                made = made or self._plain(nodes)
                packed = _packed(found)
                packed[:_COUNT] += self.inside(rows)[:_COUNT] - full
                at = rows - nodes.row, cols - nodes.col
                made[0][at], made[1][(..., *at)] = True, packed
        return made

    def _plain(self, nodes: Window) -> tuple[NDArray, NDArray]:
        packed = np.empty((len(self._full), *nodes.shape), np.float32)
        packed[:] = self.inside(np.arange(nodes.row, nodes.row + nodes.rows))[..., None]
        return np.zeros(nodes.shape, bool), packed

    def at_edges(self, nodes: Window) -> tuple[NDArray, NDArray] | None:
        """Mark the nodes whose window is not full, and give (15, rows, cols); None if none is."""
        if isinstance(self.surface, MovingWindow):
            return None
        if self._kept is None:
            return self._worked_out(self.surface, nodes)
        marks, packed = (each[(..., *nodes.slices)] for each in self._kept)
        return (marks, packed) if marks.any() else None

    def prepared(self, runner: Runner) -> DerivativeCovariance:
        """Work out all nodes now, if they are few. Tiles would each need a wide halo for them."""
        if self.on_cells or self.nodes.cells > _KEPT_NODES:
            return self
        ready, kept = copy(self), self._plain(self.nodes)
        blocks = self.nodes.split(_KEPT_SIDE)
        for found, block in zip(runner.map(self.at_edges, blocks), blocks):
            for whole, part in zip(kept, found or ()):
                whole[(..., *block.slices)] = part
        ready._kept = kept
        return ready

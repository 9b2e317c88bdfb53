"""The standard deviations of slope, kh and kv in a window."""

from __future__ import annotations

from typing import Any

import numpy as np

from ...numerics.arrays import NDArray
from ...numerics.spacing import Frame, Spacing
from ...spectral.even import EvenScale
from ...spectral.lattice import Upsampling
from ...spectral.surface import Parts
from ...tiles.runner import checkpoint
from ...tiles.window import Window
from ..derivatives import Derivatives, per_metre, turned
from ..table import ERROR_BARS
from .covariance import DerivativeCovariance, unpacked
from .fits import KEYS
from .pooling import noise_in, radius_for
from .propagation import deviations

#: Single precision serves standard deviations of the derivatives within these limits.
_SINGLE = {1: (1e-4, 1e3), 2: (1e-9, 1e6)}
_BATCH = 32_768


def _on_map(values: NDArray, frame: NDArray | None) -> NDArray:
    """Turn derivatives, which lie along the first axis, from the grid's axes to east and north."""
    if frame is None:
        return values
    return np.array(list(turned(dict(zip(KEYS, values)), frame).values()))


def _at(values: NDArray, rows: NDArray, cols: NDArray) -> NDArray:
    """Pick cells from an array that may have a single row or column for them all."""
    if values.shape[-2:] == (1, 1):
        return values[..., 0]
    return values[..., rows if values.shape[-2] > 1 else 0, cols if values.shape[-1] > 1 else 0]


class ErrorBars:
    """For noise with a standard deviation of `noise`, in the unit of the heights."""

    def __init__(self, covariance: DerivativeCovariance, noise: float) -> None:
        self.covariance, self._noise = covariance, noise
        self._source = covariance.surface.source
        middle = covariance.nodes.rows // 2
        self._radii = [radius_for(axis) for axis in covariance.axes(middle)]
        self._dtype: Any = np.float64
        usual = np.exp(covariance.inside(np.array([middle]))[: len(KEYS)])
        usual *= noise * np.abs(self._units(self._spacing(Window(middle, 0, 1, 1)))[:, 0])
        limits = np.array([_SINGLE[sum(key)] for key in KEYS])
        if np.all((limits[:, :1] < usual) & (usual < limits[:, 1:])):
            self._dtype = np.float32

    def _spacing(self, nodes: Window) -> Spacing:
        """Return that of the cells at some nodes."""
        down, across = self.covariance.steps
        first = nodes.row * down, nodes.col * across
        cells = self._source.spacing.window((*first, nodes.rows * down, nodes.cols * across))
        frame = cells.frame
        if frame is not None:
            rows, cols = frame.shape
            frame = Frame(frame.nodes, (-(-rows // down), -(-cols // across)), nodes[:2])
        return Spacing(cells.dx[::down], cells.dy[::down], frame)

    def _units(self, spacing: Spacing) -> NDArray:
        """Return (5, rows or 1, 1), which turn derivatives per cell into those per metre."""
        units = np.array([per_metre(self._source, spacing, key) for key in KEYS], self._dtype)
        return units if np.ptp(units, axis=1).any() else units[:, :1]

    def _frame(self, spacing: Spacing, shape: tuple[int, int]) -> NDArray | None:
        return None if spacing.frame is None else spacing.frame.matrices(shape).astype(self._dtype)

    def _at_nodes(self, nodes: Window) -> tuple[NDArray, NDArray]:
        """Return each node's weight, and its derivatives per metre along the grid's axes."""
        surface, every = self.covariance.surface, self.covariance.nodes
        known = nodes.overlap(every.grown(0, nodes.cols if self._source.period else 0))
        found: Parts
        if isinstance(surface, EvenScale):
            weight, found = surface.at_nodes(known, [1, 2])
        else:
            z, found = surface.evaluate(known, [1, 2])
            weight = ~np.isnan(z)
        made = np.zeros((1 + len(KEYS), *nodes.shape), self._dtype)
        inside = made[(..., *known.within(nodes).slices)]
        inside[0] = weight
        for part, key, unit in zip(inside[1:], KEYS, self._units(self._spacing(known))):
            np.multiply(found[key], unit, out=part)
        return made[0], made[1:]

    def _noise_at(self, nodes: Window, edges: tuple[NDArray, NDArray] | None) -> NDArray:
        rows = np.arange(nodes.row, nodes.row + nodes.rows)
        packed = edges[1] if edges else self.covariance.inside(rows)[..., None]
        sd = np.exp(packed[: len(KEYS)].astype(self._dtype)) * self._units(self._spacing(nodes))
        weights, parts = self._at_nodes(nodes.grown(*(2 * radius for radius in self._radii)))
        return noise_in(parts, weights, (self._noise * sd) ** 2, self._radii)

    def _propagated(
        self,
        parts: NDArray,
        valid: NDArray,
        spacing: Spacing,
        inside: NDArray,
        edges: tuple[NDArray, NDArray] | None,
    ) -> NDArray:
        """Return (3, rows, cols), from derivatives to the east and north."""
        found = np.full((len(ERROR_BARS), valid.size), np.nan, np.float32)
        units, frame = self._noise * self._units(spacing), self._frame(spacing, valid.shape)
        groups = [(valid, inside[..., None])]
        if edges:
            groups = [(valid & ~edges[0], inside[..., None]), (valid & edges[0], edges[1])]
        for marks, packed in groups:
            every = np.flatnonzero(marks)
            for start in range(0, len(every), _BATCH):
                checkpoint()
                cells = every[start : start + _BATCH]
                at = np.divmod(cells, valid.shape[1])
                covariance = unpacked(_at(packed, *at), _at(units, *at))
                if frame is not None:
                    for _ in range(2):
                        covariance = _on_map(covariance, _at(frame, *at)).swapaxes(0, 1)
                own = parts.reshape(len(KEYS), -1).take(cells, axis=1)
                found[:, cells] = deviations(own, covariance)
        return found.reshape(len(ERROR_BARS), *valid.shape)

    def __call__(self, window: Window, found: Derivatives) -> NDArray:
        """Return the `ERROR_BARS`, given the window's own derivatives."""
        valid = np.ones(window.shape, bool) if found.void is None else ~found.void
        if not (self._noise and valid.any()):
            return np.where(
                valid, np.zeros((len(ERROR_BARS), 1, 1), np.float32), np.float32(np.nan)
            )
        covariance, spacing = self.covariance, self._source.spacing.window(window)
        rows, cols = (
            np.arange(s.start, s.stop) / n for s, n in zip(window.slices, covariance.steps)
        )
        onto = None if covariance.on_cells else Upsampling(rows, cols, 2)
        edges = covariance.at_edges(onto.nodes if onto else window)
        noise = self._noise_at(onto.nodes if onto else window, edges)
        if onto:
            noise = np.array([onto(each) for each in noise])
            edges = edges and (
                onto(edges[0].astype(np.float32)) > 0,
                np.array([onto(each) for each in edges[1]]),
            )
        parts = np.array([found.parts[key] for key in KEYS], self._dtype)
        parts -= _on_map(noise, self._frame(spacing, window.shape))
        return self._propagated(parts, valid, spacing, covariance.inside(rows), edges)

    def sampled(self, nodes: Window) -> tuple[NDArray, Parts, NDArray]:
        """Return the weights, derivatives and error bars of nodes, each taken by itself."""
        weights, parts = self._at_nodes(nodes)
        spacing = self._spacing(nodes)
        parts = _on_map(parts, self._frame(spacing, nodes.shape))
        inside = self.covariance.inside(np.arange(nodes.row, nodes.row + nodes.rows))
        edges = self.covariance.at_edges(nodes) if weights.any() else None
        bars = self._propagated(parts, weights > 0, spacing, inside, edges)
        return weights, dict(zip(KEYS, parts)), bars

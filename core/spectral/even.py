"""Even scale: a cosine series with Gaussian summation factors, computed as a local fit."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from ..errors import arg
from ..numerics.arrays import NDArray
from ..tiles.runner import Runner
from ..tiles.source import Source
from ..tiles.window import Window
from .kernels import BLOCK, SIGMA_PER_SCALE, Kernel, kernel, sigma_for
from .lattice import NODES_PER_SIGMA, Lattice, Upsampling, widened
from .localfit import Patch, fit, whole_blocks
from .surface import Parts, Series, Units, relative_rounding

#: The kernel's radius in σ, on the cells and on a lattice. A lattice needs its smooth tail.
_REACH, _LATTICE_REACH = 4, 6
#: Where the spacing varies, exact kernels this share apart are blended, row by row.
_KNOT_RATIO = 0.02
#: Near a pole, the kernel stops widening at this many times its least width in cells.
_WIDEST = 64
_TAPS = 6


def _coverage(patch: Patch) -> NDArray:
    valid = ~np.isnan(patch.z)
    return valid * 1.0 if patch.weights is None else np.maximum(patch.weights, 0) * ~valid + valid


class EvenScale(Series):
    """The same smoothing everywhere, which halves a wave of `scale` metres."""

    def __init__(self, source: Source, scale: float, runner: Runner) -> None:
        spacing = source.spacing
        if scale < 2 * max(spacing.typical) * (1 - 1e-9):
            runner.warn(
                f"{arg.SCALE} is {scale:.4g} m, but the grid holds no wave shorter than two cells "
                f"({2 * max(spacing.typical):.4g} m). That is used in its place."
            )
        self.source, self.scale = source, max(scale, 2 * min(spacing.typical))
        self.description = f"even scale, {self.scale:.4g} m ({self.scale / spacing.cell:.3g} cells)"
        # By row: the scale in cells, down the column and along the row.
        cells = np.maximum(scale / np.hstack([spacing.dy, spacing.dx]), 2)
        self._scales = np.minimum(cells, _WIDEST * cells.min(axis=0))
        self._sides = source.shape[0], source.period or source.shape[1]
        down, across = (
            max(min(int(SIGMA_PER_SCALE * least / NODES_PER_SIGMA), side // 16), 1)
            for least, side in zip(self._scales.min(axis=0), self._sides)
        )
        self._steps = down, across
        widest = math.ceil(_LATTICE_REACH * sigma_for(self._scales[:, 1].max()) / across)
        margin = across * (min(widest, source.shape[1] // across + 8) + 16)
        lattice = Lattice(source, self._steps, source.readable(margin))
        self._lattice = lattice.prepared(runner) if down * across > 1 else None
        self._knots = self._place_knots()

    def _place_knots(self) -> NDArray:
        """Choose the rows, of cells or of nodes, whose kernels are exact."""
        drift = np.abs(np.diff(np.log(self._scales[:: self._steps[0]]), axis=0)).max(
            axis=1, initial=0
        )
        if drift.sum() < 1e-9:
            return np.array([0])
        passed = np.flatnonzero(np.diff(np.cumsum(drift) // _KNOT_RATIO, prepend=0))
        return np.unique([0, *(passed + 1), len(drift)])

    def _kernels(self, knot: int) -> tuple[Kernel, Kernel]:
        """Return the kernels along the row and down the column."""
        made = []
        for scale, step, side in zip(self._scales[knot * self._steps[0]], self._steps, self._sides):
            sigma = sigma_for(scale) / step
            reach = math.ceil((_REACH if step == 1 else _LATTICE_REACH) * sigma)
            made.append(kernel(sigma, max(min(reach, side // step + 8), 5)))
        return made[1], made[0]

    @property
    def steps(self) -> tuple[int, int]:
        """The cells between the nodes at which fits are made: down, and across."""
        return self._steps

    def kernels(self, row: int) -> tuple[Kernel, Kernel]:
        """Return the kernels of a row of nodes, in nodes: along it, and down the column."""
        return self._kernels(min(row, (len(self._scales) - 1) // self._steps[0]))

    def _bands(self, window: Window) -> list[tuple[Window, NDArray, tuple[Kernel, Kernel]]]:
        """List, for each knot in reach: the rows it serves, its share in them, and its kernels."""
        if len(self._knots) == 1:
            return [(window, np.ones((window.rows, 1)), self._kernels(0))]
        rows = np.arange(window.row, window.row + window.rows)
        place = np.interp(rows, self._knots, np.arange(len(self._knots)))
        bands = []
        for index in range(int(place[0]), math.ceil(place[-1]) + 1):
            share = 1 - np.abs(place - index)
            served = np.flatnonzero(share > 0)
            band = Window(window.row + int(served[0]), window.col, len(served), window.cols)
            bands.append((band, share[served, None], self._kernels(self._knots[index])))
        return bands

    def _fit(
        self, window: Window, orders: Sequence[int], margin: int = 0, units: Units | None = None
    ) -> tuple[Patch, Parts]:
        """Fit on cells, and `margin` cells into the voids; or on nodes if there is a lattice."""
        bands = self._bands(window)
        across, down = (max(kernels[axis].radius for *_, kernels in bands) for axis in (0, 1))
        reach = whole_blocks(window)
        if len(bands) > 1:
            reach = reach._replace(rows=window.rows + BLOCK)
        reach = reach.grown(down, across)
        if self._lattice is None:
            z = self.source.read(reach)
            patch = Patch(reach, z, widened(~np.isnan(z), margin) if margin else None)
        else:
            patch = self._lattice.patch(reach)
        rounding = relative_rounding(self.source.dtype)
        if len(bands) == 1:
            return patch, fit(patch, window, *bands[0][2], orders, rounding, units or {})
        parts: Parts = {}
        filled = 0
        for band, share, kernels in bands:
            top = band.row - window.row
            for key, values in fit(patch, band, *kernels, orders, rounding, units or {}).items():
                if key not in parts:
                    parts[key] = np.empty(window.shape, values.dtype)
                # Written as a step from the knot before, so that equal values stay exactly so.
                earlier, shared = parts[key][top:filled], max(filled - top, 0)
                earlier += share[:shared] * (values[:shared] - earlier)
                parts[key][top + shared : top + band.rows] = values[shared:]
            filled = top + band.rows
        return patch, parts

    def evaluate(self, window: Window, orders: Sequence[int]) -> tuple[NDArray, Parts]:
        return self.scaled(window, orders, {})

    def scaled(self, window: Window, orders: Sequence[int], units: Units) -> tuple[NDArray, Parts]:
        """The units go into the kernels, which saves a pass over each array."""
        if self._lattice is None:
            patch, parts = self._fit(window, orders, units=units)
            return patch.z[window.within(patch.window).slices], parts
        onto = self._lattice.interpolation(window)
        down, across = self._steps
        _, parts = self._fit(onto.nodes, orders, units=units)
        per_cell = {(i, j): onto(part, across**-i * down**-j) for (i, j), part in parts.items()}
        return self.source.read(window), per_cell

    def coverage(self, nodes: Window) -> NDArray:
        """Return the share of the cells at each node that are valid."""
        if self._lattice is None:
            return _coverage(Patch(nodes, self.source.read(nodes)))
        return _coverage(self._lattice.patch(nodes))

    def at_nodes(self, nodes: Window, orders: Sequence[int]) -> tuple[NDArray, Parts]:
        """Return the nodes' `coverage`, and their derivatives per cell."""
        patch, parts = self._fit(nodes, orders)
        down, across = self._steps
        per_cell = {(i, j): part * (across**-i * down**-j) for (i, j), part in parts.items()}
        return _coverage(patch)[nodes.within(patch.window).slices], per_cell

    def heights_at(self, rows: NDArray, cols: NDArray) -> NDArray:
        onto = Upsampling(rows / self._steps[0], cols / self._steps[1], _TAPS)
        return onto(self._fit(onto.nodes, [0], _TAPS // 2)[1][0, 0])

    def bandwidth(self, window: Window) -> float:
        return 1.6 / (SIGMA_PER_SCALE * self.scale)

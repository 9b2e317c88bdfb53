"""A multigrid that is kept, for a plate that gains data a little at a time.

Only the data change between solves, so they stay apart from the smoothness. All is in single
precision, which is enough for a correction to a surface that is already near.
"""

from __future__ import annotations

from typing import Any

import numpy as np

from ...numerics.arrays import NDArray
from ...tiles.runner import checkpoint
from . import multigrid
from .multigrid import GridLevel, Link, Ties, VCycle
from .stencil import Stencil
from .tiers import SplitMatrix


class Hierarchy:
    """The levels of a stencil, on cells of this height and width, for surfaces near `base`.

    The data must not be stiff: see `multigrid.is_stiff`.
    """

    def __init__(self, stencil: Stencil, cell: tuple[float, float], base: NDArray) -> None:
        self._base = base.astype("f").ravel()
        # The terms of this product nearly cancel, so it alone needs double precision.
        self._force = -(stencil.view() @ self._base.astype(np.float64)).astype("f")
        self._levels: list[tuple[Any, NDArray, Link, tuple[int, int]]] = []
        while len(bound := stencil.bound()) > multigrid.COARSEST_CELLS:
            checkpoint()
            halve = multigrid.halved_axes(stencil.shape, cell)
            matrix, link = stencil.matrix(np.float32), Link(stencil.shape, halve)
            stencil = stencil.coarsened(halve)
            self._levels.append((matrix, bound, link, stencil.shape))
            cell = cell[1] * (1 + halve[1]), cell[0] * (1 + halve[0])
        self._coarsest = stencil.matrix().toarray()

    def _cycle(self, ties: Ties) -> VCycle:
        levels: list[GridLevel] = []
        for matrix, bound, link, shape in self._levels:
            data = multigrid.normal_matrix(ties.matrix, ties.weights).astype("f")
            levels.append(GridLevel(SplitMatrix(matrix, data), bound, data, not levels))
            ties = multigrid.softened(ties, bound)
            ties = multigrid.merged(ties._replace(matrix=link.equations(ties.matrix)), *shape)
        dense = self._coarsest + multigrid.normal_matrix(ties.matrix, ties.weights).toarray()
        links = [link for _, _, link, _ in self._levels]
        return VCycle(levels, links, multigrid.dense_solver(dense))

    def improved(self, ties: Ties, start: NDArray, steps: int) -> NDArray:
        """Take so many steps from `start` toward the surface that `multigrid.minimise` finds."""
        cycle, change = self._cycle(ties), start.astype("f").ravel() - self._base
        matrix = cycle.levels[0].matrix
        load = ties.matrix.T @ (ties.weights * (ties.targets - ties.matrix @ self._base))
        residual = load.astype("f") + self._force - matrix @ change
        multigrid.descend(matrix, cycle, change, residual, 1e-12, lambda _: checkpoint(), steps)
        return (self._base + change).reshape(start.shape)

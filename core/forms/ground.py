"""The slope and curvature of the ground on a window of nodes. All lengths are metres."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from ..numerics.arrays import NDArray
from ..spectral.kernels import SIGMA_PER_SCALE
from ..tiles.window import Window
from .nodes import Nodes


def _blurred_down(values: NDArray, sigma: NDArray) -> NDArray:
    """Apply a Gaussian along the first axis, whose σ in nodes broadcasts over the values."""
    reach = np.maximum(np.ceil(3 * sigma), 2)
    weights = [
        (np.exp(-0.5 * (n / np.maximum(sigma, 0.45)) ** 2) * (n <= reach)).astype(np.float32)
        for n in range(int(reach.max()) + 1)
    ]
    total, radius = 2 * sum(weights) - weights[0], len(weights) - 1
    padded = np.pad(values, ((radius, radius), (0, 0)))
    made = values * (weights[0] / total)
    for n in range(1, radius + 1):
        pair = padded[radius - n :][: len(values)] + padded[radius + n :][: len(values)]
        pair *= weights[n] / total
        made += pair
    return made


class NodeGround:
    """Near a void or the border, the gradient is carried on, so that a plane stays a plane."""

    def __init__(self, nodes: Nodes, window: Window) -> None:
        self.scale, self.sigma = nodes.scale, SIGMA_PER_SCALE * nodes.scale
        self._spacing = spacing = nodes.spacing.window(window)
        self._sides = spacing.dy, np.maximum(spacing.dx, nodes.narrowest)
        #: Nodes per metre, down and across, in the DEM's middle row.
        self.density = [1 / side for side in nodes.spacing.typical[::-1]]
        heights, down, along, share = nodes.read(window)
        self.heights = np.where(share > 0, heights, np.float32(np.nan))
        fine = self._on_map(down, along)
        rest = SIGMA_PER_SCALE * math.sqrt(max(nodes.scale**2 - nodes.fine**2, 0))
        #: The rise to the east and north: at the scale, and on the finer surface. NaN far out.
        self.p, self.q = (self.blurred(each * share, rest) for each in fine)
        self.fine: Sequence[NDArray] = fine
        if share.min() < 1:
            weight = self.blurred(share, rest)
            weight[weight == 0] = np.nan
            self.p, self.q = self.p / weight, self.q / weight
            self.fine = [np.where(share > 0, *pair) for pair in zip(fine, (self.p, self.q))]
        (self.r, east), (north, self.t) = self.gradient(self.p), self.gradient(self.q)
        self.s = (east + north) / 2
        mean = (self.r + self.t) / 2
        spread = np.sqrt(((self.r - self.t) / 2) ** 2 + self.s**2)
        #: How much the ground bends up where it does so most, and down likewise. Per metre.
        self.concave, self.convex = spread + mean, spread - mean

    def _on_map(self, down: NDArray, along: NDArray) -> tuple[NDArray, NDArray]:
        dx, dy = (side.astype(np.float32) for side in (self._spacing.dx, self._spacing.dy))
        return self._spacing.to_map(along / dx, down / -dy)

    def gradient(self, values: NDArray) -> tuple[NDArray, NDArray]:
        """Return the change per metre to the east and north."""
        return self._on_map(*np.gradient(values))

    def blurred(self, values: NDArray, sigma: float) -> NDArray:
        down, across = (sigma / side for side in self._sides)
        return _blurred_down(_blurred_down(values, down).T, across.T).T

    def moves(self) -> NDArray[np.float32]:
        """Return (2, 2, rows, 1 or cols): the nodes down and across, per metre east and north."""
        frame, shape = self._spacing.frame, self.heights.shape
        turn = np.eye(2)[..., None, None] if frame is None else frame.matrices(shape)
        moves = np.stack([turn[:, 1] / -self._sides[0], turn[:, 0] / self._sides[1]])
        return moves.astype(np.float32)

"""Peaks, pits and passes: level points of the smooth surface that the heights themselves bear out.

Smoothing raises a gorge's floor most where it is narrowest, which makes a pass there and a pit
above it. The heights on rings about such a point show that the stream runs through.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from ..numerics.arrays import NDArray
from ..numerics.bilinear import bilinear
from ..tiles.window import Window
from .classes import PASS, PEAK, PIT
from .ground import NodeGround

#: In σ: the radii of the rings, and the places on a line through the point itself.
_RINGS, _CORE = (1.5, 2.25, 3.0, 4.0), (-1.0, -0.5, 0.0, 0.5, 1.0)
_BEARINGS = 48
#: In σ²: a form must stand out by the first times the tolerance, and by the second times its own
#: stronger curvature. So the higher a gorge's walls, the more of a sill it takes to make a pit.
_OVER_TOLERANCE, _OVER_WALLS = 3.0, 0.8
#: On smooth ground no sill is an accident, and it is enough to pass the roughness so many times.
_OVER_ROUGHNESS = 8
#: In nodes: how far off a level point may be found. Over a half, so that none slips between two.
_NEAR = 0.7


class LevelPoints(NamedTuple):
    """`row` and `col` are among the ground's nodes. `moves` is (points, 2, 2), as the ground's."""

    kind: NDArray
    row: NDArray
    col: NDArray
    moves: NDArray
    #: The weaker curvature over the stronger.
    roundness: NDArray


def _heights(ground: NodeGround, at: LevelPoints, bearings: NDArray, radii: NDArray) -> NDArray:
    """Return (points, radii, bearings) of heights. Bearings are radians from east."""
    ways = at.moves @ np.stack([np.cos(bearings), np.sin(bearings)], axis=1)
    row, col = (
        np.clip(middle[:, None, None] + ground.sigma * radii[:, None] * way[:, None], 0, side - 2)
        for middle, way, side in zip((at.row, at.col), ways.swapaxes(0, 1), ground.heights.shape)
    )
    return bilinear(ground.heights, row, col)


def _closure(rings: NDArray, floor: NDArray) -> NDArray:
    """Return how far the best ring lies above a floor all round. A void may hide half of it."""
    seen = 2 * np.isnan(rings).sum(axis=2) <= _BEARINGS
    return np.fmax.reduce(np.where(seen, np.fmin.reduce(rings, axis=2), np.nan), axis=1) - floor


def _rise(rings: NDArray, bearing: int, level: NDArray) -> NDArray:
    """Return how far the ground rises above a level, on the lesser of two opposite sides."""
    sector = bearing + np.arange(-_BEARINGS // 6, _BEARINGS // 6 + 1)
    sides = (rings[..., (sector + turn) % _BEARINGS] for turn in (0, _BEARINGS // 2))
    return np.minimum(*(np.fmax.reduce(side, axis=(1, 2)) for side in sides)) - level


def _roughness(rings: NDArray) -> NDArray:
    """Return the RMS of what the inner rings have beyond the waves of a smooth form."""
    waves = np.fft.rfft(rings[:, :2], axis=2)[..., 5:] / _BEARINGS
    return np.sqrt((np.abs(waves) ** 2).sum(axis=(1, 2)))


def _prominence(ground: NodeGround, at: LevelPoints, upward: NDArray) -> tuple[NDArray, NDArray]:
    """Return by how much each point stands out, and how rough the ground is there.

    `upward` is the bearing along which the ground bends up most.
    """
    bearings = upward[:, None] + np.arange(_BEARINGS) * (2 * np.pi / _BEARINGS)
    rings = _heights(ground, at, bearings, np.array(_RINGS))
    core = _heights(ground, at, bearings[:, : _BEARINGS // 2 : _BEARINGS // 8], np.array(_CORE))
    low, high = np.fmin.reduce(core, axis=1), np.fmax.reduce(core, axis=1)
    saddle = np.minimum(_rise(rings, 0, high[:, 2]), _rise(-rings, _BEARINGS // 4, -low[:, 0]))
    pit = _closure(rings, np.fmin.reduce(low, axis=1))
    peak = _closure(-rings, -np.fmax.reduce(high, axis=1))
    return np.select([at.kind == PIT, at.kind == PEAK], [pit, peak], saddle), _roughness(rings)


def _candidates(ground: NodeGround, tolerance: float, part: Window) -> tuple[LevelPoints, Any]:
    """Find the smooth surface's level points by a step of Newton's method, and a node at each."""
    p, q, r, s, t = (getattr(ground, letter)[part.slices] for letter in "pqrst")
    moves = np.broadcast_to(ground.moves(), (2, 2, *ground.p.shape))[(..., *part.slices)]
    # The step in metres, and then in nodes, both times the determinant.
    east, north, determinant = s * q - t * p, s * p - r * q, r * t - s * s
    down, across = (a * east + b * north for a, b in moves)
    near = np.maximum(np.abs(down), np.abs(across)) < _NEAR * np.abs(determinant)
    bends = np.abs([ground.concave[part.slices], ground.convex[part.slices]])
    near &= (np.minimum(*bends) > tolerance) & ~np.isnan(ground.heights[part.slices])
    cells = np.argwhere(near)
    steps = np.column_stack([down[near], across[near]]).astype(float) / determinant[near][:, None]
    # Of the nodes that find one point, the nearest knows it best.
    order = np.argsort(np.hypot(*steps.T), kind="stable")
    homes = np.rint(cells + steps)[order] @ [part.cols + 2, 1]
    chosen = order[np.unique(homes, return_index=True)[1]]
    inside, nodes = tuple(cells[chosen].T), cells[chosen] + part[:2]
    at = tuple(nodes.T)
    kind = np.select([ground.concave[at] < 0, ground.convex[at] < 0], [PEAK, PIT], PASS)
    weaker, stronger = np.sort(bends[(..., *inside)], axis=0)
    row, col = (nodes + steps[chosen]).T
    turns = np.moveaxis(moves[(..., *inside)], -1, 0)
    return LevelPoints(kind, row, col, turns, weaker / stronger), at


def level_points(ground: NodeGround, tolerance: float, part: Window) -> LevelPoints:
    """Return those in a part of the ground's nodes."""
    found, at = _candidates(ground, tolerance, part)
    upward = np.arctan2(2 * ground.s[at], ground.r[at] - ground.t[at]) / 2
    prominence, roughness = _prominence(ground, found, upward)
    walls = _OVER_WALLS * np.maximum(ground.concave[at], ground.convex[at]) * ground.sigma**2
    real = prominence > np.fmin(walls, _OVER_ROUGHNESS * roughness)
    real &= prominence > _OVER_TOLERANCE * tolerance * ground.sigma**2
    return LevelPoints(*(each[real] for each in found))

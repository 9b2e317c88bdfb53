"""Valleys are where flow down the ground gathers, and ridges where flow up it would.

Curvature alone breaks a valley wherever its floor widens or steps, and takes the foot of a bank
for one. Flow carries a valley across such places, and runs over a foot without gathering.
"""

from __future__ import annotations

import math

import numpy as np
from scipy import sparse

from ..numerics.arrays import NDArray
from ..tiles.runner import checkpoint
from .ground import NodeGround

#: Flow is followed for so many strides, each this share of the scale.
_STRIDES, _STRIDE = 13, 0.21
#: In scales: σ of the Gaussian that evens the evidence out.
_EVENED = 0.05
#: In scales: what the convergence on the spot counts for. It keeps a crest whole over its cols.
_CONVERGENCE = 0.2
#: A line needs this many times a plane's flow, and this many times that of the ground beside it,
#: which is so many scales away. The second keeps the flank of a round hill from being a ridge.
_OVER_PLANE, _OVER_BESIDE, _BESIDE = 1.3, 1.15, 0.47
#: How much the gathering of the opposite flow counts against a line.
_AGAINST = 1.5
#: Flow dies out on gentle ground, where its way is noise: under this share of the flat's slope,
#: unless a bend of the tolerance takes more than a scale to gain that.
_DYING = 0.7


def _spline(place: NDArray, move: NDArray, side: int) -> tuple[NDArray, list[NDArray]]:
    """Return the first of three nodes about a moved place, and their shares of it.

    Shared between two, flow would spread least along the grid's axes, and seem to gather there.
    """
    whole = np.rint(move)
    first, off = np.clip(whole.astype(np.int32) + (place - 1), 0, side - 3), move - whole
    return first, [(off - 0.5) ** 2 / 2, 0.75 - off * off, (off + 0.5) ** 2 / 2]


def _gathered(down: NDArray, across: NDArray, kept: NDArray) -> NDArray[np.float32]:
    """Return the flow through each node, as a share of a plane's. A stride moves it so far."""
    rows, cols = kept.shape
    top, tall = _spline(np.arange(rows, dtype=np.int32)[:, None], down, rows)
    left, wide = _spline(np.arange(cols, dtype=np.int32), across, cols)
    first = (top * np.int32(cols) + left).ravel()
    offsets = np.add.outer(np.arange(3) * cols, np.arange(3)).astype(np.int32).reshape(9, 1)
    weights = (np.stack(tall) * kept)[:, None] * np.stack(wide)
    targets, columns = (first + offsets).T.ravel(), np.arange(kept.size + 1, dtype=np.int32) * 9
    stride = sparse.csc_matrix(
        (weights.reshape(9, -1).T.ravel(), targets, columns), (kept.size,) * 2
    )
    flow = rain = np.full(kept.size, 1 / (_STRIDES + 1), np.float32)
    for _ in range(_STRIDES):
        checkpoint()
        flow = stride @ flow + rain
    return flow.reshape(kept.shape)


def _eroded(values: NDArray, down: float, across: float) -> NDArray:
    """Return the least value within an ellipse of these radii. scipy's is ten times slower."""
    least, run, width = values.copy(), values.copy(), 0
    for row in range(int(down), -1, -1):
        while width + 1 <= across * math.sqrt(1 - (row / down) ** 2):
            width += 1
            np.minimum(run[:, width:], values[:, :-width], out=run[:, width:])
            np.minimum(run[:, :-width], values[:, width:], out=run[:, :-width])
        np.minimum(least[row:], run[: len(run) - row], out=least[row:])
        np.minimum(least[: len(run) - row], run[row:], out=least[: len(run) - row])
    return least


def lines(ground: NodeGround, tolerance: float, flat: float) -> tuple[NDArray, NDArray]:
    """Return two smooth fields: one above 0 on ridges, and one in valleys.

    `flat` is the gradient under which ground is flat.
    """
    p, q = (np.nan_to_num(each) for each in ground.fine)
    steepness = np.maximum(np.sqrt(p * p + q * q), np.float32(1e-12))
    gentle = max(min(_DYING * flat, tolerance * ground.scale), 1e-6)
    kept = np.minimum(steepness / np.float32(gentle), 1)
    # Flow slows just before an axis. Else the map would show where the nodes lie.
    turn = sum(each * each for part in (p, q) for each in np.gradient(part))
    steepness = np.sqrt(steepness * steepness + turn / 3)
    east, north = p / steepness, q / steepness
    down, across = (_STRIDE * ground.scale * (a * east + b * north) for a, b in ground.moves())
    evened = _EVENED * ground.scale
    flows = [
        np.log(ground.blurred(_gathered(sign * down, sign * across, kept), evened))
        for sign in (1, -1)
    ]
    parting = kept * (ground.gradient(east)[0] + ground.gradient(north)[1])
    parting = _CONVERGENCE * ground.scale * ground.blurred(parting, evened)
    radii = [_BESIDE * ground.scale * each for each in ground.density]
    found = []
    for own, other, spot, bend in (
        (*flows, -parting, ground.convex),
        (*flows[::-1], parting, ground.concave),
    ):
        evidence = own + spot - _AGAINST * np.maximum(other, 0)
        beside = math.log(_OVER_BESIDE) - _eroded(-_eroded(evidence, *radii), *radii)
        evidence -= np.maximum(beside, math.log(_OVER_PLANE))
        bent = np.nan_to_num(bend) / np.float32(max(tolerance, 1e-20)) - 1
        found.append(np.maximum(np.minimum(evidence, bent), -9))
    return found[0], found[1]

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
_STRIDES, _STRIDE = 11, 0.23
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


def _gathered(down: NDArray, across: NDArray, kept: NDArray) -> NDArray[np.float32]:
    """Return the flow through each node, as a share of a plane's. A stride moves it so far.

    A stride shares a node's flow among four. That spreads it least along the grid's axes, where it
    would seem to gather. So it is first spread by what is lacking.
    """
    (rows, cols), size = kept.shape, kept.size
    moves = np.stack([down.ravel(), across.ravel()])
    whole = np.floor(moves)
    parts = moves - whole
    whole = whole.astype(np.int32)
    first = whole[0] * np.int32(cols) + whole[1] + np.arange(size, dtype=np.int32)
    # What leaves by a side comes in at the other, but only in the halo.
    np.clip(first, 0, size - cols - 2, out=first)
    targets, weights = np.empty((size, 4), np.int32), np.empty((size, 4), np.float32)
    lower = kept.ravel() * parts[0]
    for n, offset, share in ((0, 0, kept.ravel() - lower), (2, cols, lower)):
        np.add(first, offset, out=targets[:, n])
        np.add(first, offset + 1, out=targets[:, n + 1])
        weights[:, n + 1] = right = share * parts[1]
        np.subtract(share, right, out=weights[:, n])
    columns = np.arange(0, targets.size + 1, 4, dtype=np.int32)
    stride = sparse.csc_matrix((weights.ravel(), targets.ravel(), columns), (size, size))
    lacking, rain = (parts - 0.5) ** 2 / 2, np.float32(1 / (_STRIDES + 1))
    staying = 1 - 2 * (lacking[0] + lacking[1])
    flow = np.full(size, rain)
    for _ in range(_STRIDES):
        checkpoint()
        spread = flow * staying
        for share, step in zip(lacking, (cols, 1)):
            given = flow * share
            spread[step:] += given[:-step]
            spread[:-step] += given[step:]
        flow = stride @ spread
        flow += rain
    return flow.reshape(rows, cols)


def _eroded(values: NDArray, down: float, across: float) -> NDArray:
    """Return the least value within an ellipse of these radii. scipy's is far slower."""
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

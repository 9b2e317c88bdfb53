"""The covariance of a local fit's derivatives, per cell, under noise of variance 1."""

from __future__ import annotations

from collections.abc import Iterator
from math import factorial

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ...numerics.arrays import NDArray
from ...numerics.blas import in_slabs
from ...spectral.edges import FLOORS, coefficients, factorise
from ...spectral.kernels import derivative_taps
from ...spectral.surface import Parts, terms
from ...tiles.runner import checkpoint
from ...tiles.window import Window
from .sums import BASIS, Coverage, FitAxis, FitBlock

#: p, q, r, s and t, along the grid's axes.
KEYS = terms([1, 2])
#: A window that lacks less of its weight is as good as full.
_LACKING = 2e-6
#: A fit goes by its own weights if its cells are so near to one line, if a term of it is fading
#: out, or if cutting off the kernel changes its equations by this share.
_THIN, _CUT = 0.01, 0.05
_FADING = 1.001 * FLOORS[2] * np.array([[2], [1], [2]])
#: Nodes along a side of a block, at most, and the places that they should not exceed.
_SIDE, _PLACES = 64, 140
_BATCH_VALUES = 200_000


def of_weights(weights: NDArray, down: FitAxis, across: FitAxis) -> NDArray:
    """Turn weights (…, 5, rows, cols), each of which sums to 0, into covariances (…, 5, 5)."""
    alike = weights
    for axis in (across, down) if down.tau else ():
        cells = np.arange(alike.shape[-1])
        matrix = 1 + axis.unlike(cells[:, None] - cells)
        alike = in_slabs(alike.reshape(-1, len(cells)), matrix).reshape(alike.shape)
        alike = alike.swapaxes(-1, -2)
    return np.einsum("...aij,...bij->...ab", weights, alike)


def of_full_window(down: FitAxis, across: FitAxis, period: int) -> NDArray:
    """Return (5, 5) for a kernel that meets no void. Rows repeat after `period`, unless it is 0."""
    factors = []
    for axis, turn in ((across, period), (down, 0)):
        taps = derivative_taps(axis.sigma, axis.radius)[:3]
        lags = np.arange(-2.0 * axis.radius, 2 * axis.radius + 1)
        # Near a pole, a kernel goes round the planet and meets the same noise again.
        unlike = axis.unlike(turn / np.pi * np.sin(np.pi * (lags % turn) / turn) if turn else lags)
        size = 4 * axis.radius + 1
        spectra = np.fft.rfft(taps, size)
        lagged = np.fft.fftshift(np.fft.irfft(spectra[:, None] * spectra.conj(), size), axes=-1)
        factors.append(lagged @ unlike)
        # Only the taps of order 0 have a sum.
        factors[-1][0, 0] += 1
    return np.array([[factors[0][i, k] * factors[1][j, m] for k, m in KEYS] for i, j in KEYS])


def _mixing(gram: Parts, down: FitAxis, across: FitAxis, least: float) -> tuple[NDArray, NDArray]:
    """Return (5, 6, cells), which turns the sums into derivatives, and the pivots (6, cells)."""
    alone = dict(zip(BASIS, np.eye(len(BASIS))[..., None]))
    lower, pivots, reduced = factorise(gram, alone, 2, least)
    mixing = np.empty((len(KEYS), len(BASIS), len(pivots[0])))
    for order in (1, 2):
        for n, values in coefficients(lower, pivots, reduced, order).items():
            i, j = BASIS[n]
            unit = factorial(i) * factorial(j) / (across.width**i * down.width**j)
            np.multiply(values, unit, out=mixing[n - 1])
    return mixing, np.array(pivots)


def _one_by_one(
    cover: Coverage, rows: NDArray, cols: NDArray, down: FitAxis, across: FitAxis, least: float
) -> NDArray:
    """Return (5, 5, cells) from the weights themselves. Cells with like surroundings share it."""
    top, left = int(rows.min()), int(cols.min())
    around = Window(top, left, int(rows.max()) - top + 1, int(cols.max()) - left + 1)
    valid = cover.padded(around.grown(down.radius, across.radius)) > 0
    shape = 2 * down.radius + 1, 2 * across.radius + 1
    windows = sliding_window_view(valid, shape)
    kinds: dict[bytes, int] = {}
    cells = list(zip(rows - top, cols - left))
    kind = [kinds.setdefault(np.packbits(windows[at]).tobytes(), n) for n, at in enumerate(cells)]
    firsts = list(kinds.values())
    v, u = (
        [axis.bell(offsets, axis.radius) * (offsets / axis.width) ** n for n in range(5)]
        for axis in (down, across)
        for offsets in [np.arange(-axis.radius, axis.radius + 1.0)]
    )
    shapes = {(i, j): np.outer(v[j], u[i]) for i, j in terms(range(5))}
    every = np.array([each.ravel() for each in shapes.values()])
    found = np.empty((len(cells), len(KEYS), len(KEYS)))
    batch = max(_BATCH_VALUES // (shape[0] * shape[1] * len(KEYS)), 1)
    for start in range(0, len(firsts), batch):
        checkpoint()
        chosen = firsts[start : start + batch]
        masks = windows[rows[chosen] - top, cols[chosen] - left].reshape(len(chosen), -1) * 1.0
        mixing, _ = _mixing(dict(zip(shapes, in_slabs(masks, every.T).T)), down, across, least)
        weights = in_slabs(mixing.transpose(2, 0, 1).reshape(-1, len(BASIS)), every[: len(BASIS)])
        weights = weights.reshape(len(chosen), len(KEYS), -1) * masks[:, None]
        found[chosen] = of_weights(weights.reshape(len(chosen), len(KEYS), *shape), down, across)
    return found[kind].transpose(1, 2, 0)


def _cells_of(nodes: Window, down: FitAxis, across: FitAxis) -> Window:
    first = nodes.row * down.step, nodes.col * across.step
    return Window(*first, (nodes.rows - 1) * down.step + 1, (nodes.cols - 1) * across.step + 1)


def reach_of(nodes: Window, down: FitAxis, across: FitAxis) -> Window:
    """Return the cells that the fits at these nodes draw on."""
    return _cells_of(nodes, down, across).grown(down.reach, across.reach)


def _wanted(
    cover: Coverage, nodes: Window, down: FitAxis, across: FitAxis, on_cells: bool
) -> NDArray:
    """Mark the nodes that serve valid cells, and whose kernel meets a void."""
    reach = _cells_of(nodes, down, across).grown(down.radius, across.radius)
    level = cover.level(reach)
    if level == 0 or (level == 1 and reach.overlap(cover.window) == reach):
        return np.zeros(nodes.shape, bool)
    weight, full = FitBlock(cover, nodes, down, across).gram(0)[0, 0], 1 - _LACKING
    for axis in (down, across):
        full *= axis.bell(np.arange(-axis.radius, axis.radius + 1), axis.radius).sum()
    return (weight < full) & (cover.padded(nodes) > 0 if on_cells else weight > 1e-3)


def beside_voids(
    cover: Coverage, nodes: Window, down: FitAxis, across: FitAxis, least: float, on_cells: bool
) -> Iterator[tuple[NDArray, NDArray, NDArray]]:
    """Yield the rows and columns of nodes whose window is not full, with (5, 5, nodes) of theirs.

    `least` is the floor of the linear terms. `on_cells` says that the nodes are the cells.
    """
    sides = (
        _SIDE if axis.step > 1 else min(max(_PLACES // axis.places_per_node - 8, 16), _SIDE)
        for axis in (down, across)
    )
    for whole in nodes.split(*sides):
        wanted = _wanted(cover, whole, down, across, on_cells)
        part = whole.trimmed(~wanted)
        if not part.cells:
            continue
        wanted = wanted[part.within(whole).slices]
        block, chosen = FitBlock(cover, part, down, across), np.flatnonzero(wanted)
        gram = {key: each.take(chosen) for key, each in block.gram(4, cut=False).items()}
        mixing, pivots = _mixing(gram, down, across, least)
        sums = np.empty((len(BASIS), len(BASIS), len(chosen)))
        for (k, n), values in block.covariance().items():
            sums[k, n] = sums[n, k] = values.take(chosen)
        found = np.einsum("aln,bln->abn", np.einsum("akn,kln->aln", mixing, sums), mixing)
        rows, cols = (at + first for at, first in zip(np.divmod(chosen, part.cols), part[:2]))
        if on_cells:
            # Such a fit magnifies the kernel's far tail, and with it the errors of the sums.
            frail = pivots[1:3].min(axis=0) < _THIN * pivots[0]
            if down.sliding or across.sliding:
                gram = {key: each.take(chosen) for key, each in block.gram(4).items()}
                cut = np.array(factorise(gram, dict.fromkeys(BASIS, pivots[0]), 2, least)[1])
                frail |= (np.abs(cut / pivots - 1) > _CUT).any(axis=0)
                frail |= (pivots[3:] < _FADING * pivots[0]).any(axis=0)
            if frail.any():
                found[..., frail] = _one_by_one(
                    cover, rows[frail], cols[frail], down, across, least
                )
        yield rows, cols, found

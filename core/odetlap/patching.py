"""The plate over the voids of one window, held by the cells around each.

The equations are the natural-edge ones with tension. Those that touch two voids are left out, so
no void's fill depends on another's.
"""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage, sparse

from ..runner import checkpoint
from ..spacing import Spacing
from ..window import Window
from . import natural
from .multigrid import factorised
from .samples import Samples
from .solver import TOLERANCE, Part, Settings, solve

#: Up to this many unknown cells, a factorisation is quicker than multigrid on their bounding box.
DIRECT_CELLS = 50_000
#: An R so small that the known cells are as good as fixed.
_FIXED = Settings(False, 1e-3, 0.0)


def _direct(
    z: NDArray, labels: NDArray, cells: NDArray, spacing: Spacing, tension: float
) -> NDArray:
    """Solve for `cells`, which are flat indices into arrays that have a margin of two voids."""
    cols, heights, owners = z.shape[1], z.ravel(), labels.ravel()
    squeeze = np.pad((spacing.dy / spacing.dx)[:, 0], 2, "edge")
    slots = np.full(z.size, -1, np.int32)
    slots[cells] = np.arange(len(cells))
    blocks, loads = [], []
    for taps, weight in natural.terms(squeeze, tension):
        steps = np.array([down * cols + across for down, across, _ in taps])
        marked = np.zeros(z.size, bool)
        marked[cells[:, None] - steps] = True
        places = np.flatnonzero(marked)
        touched = places[:, None] + steps
        unknown, owner = slots[touched] >= 0, owners[touched]
        own = np.where(unknown, owner, 0).max(axis=1, keepdims=True)
        known = np.where(unknown, 0, heights[touched])
        kept = ((owner == 0) | (owner == own)).all(axis=1) & ~np.isnan(known).any(axis=1)
        factors = np.sqrt(weight[places[kept] // cols, None]) * [factor for *_, factor in taps]
        touched, unknown = touched[kept], unknown[kept]
        entries = factors[unknown], (np.nonzero(unknown)[0], slots[touched[unknown]])
        blocks.append(sparse.csr_matrix(entries, (len(touched), len(cells))))
        loads.append(-(factors * known[kept]).sum(axis=1))
    matrix = sparse.vstack(blocks, "csr")
    return factorised(matrix.T @ matrix).solve(matrix.T @ np.concatenate(loads))


def _iterative(z: NDArray, void: NDArray, spacing: Spacing, tension: float) -> tuple[NDArray, bool]:
    (box,) = ndimage.find_objects(void.astype(np.int8))
    window = Window(box[0].start, box[1].start, *void[box].shape).grown(2)
    window = window.overlap(Window.whole(z.shape))
    row, col = np.nonzero(~np.isnan(z[window.slices]))
    found = solve(
        Samples(row, col, z[window.slices][row, col]),
        window.shape,
        spacing.window(window),
        _FIXED,
        tolerance=TOLERANCE / 10,
        part=Part(tension),
        tick=lambda _: checkpoint(),
    )
    return found.surface[void[window.slices]], found.converged


def patch(
    z: NDArray[np.float64], labels: NDArray, unknown: NDArray, spacing: Spacing, tension: float
) -> bool:
    """Fill the `unknown` cells of `z` in place, and tell whether every solve converged.

    `labels` number the voids, of which some cells may have been given heights already.
    """
    sizes = np.bincount(labels[unknown], minlength=1)
    large, converged = sizes > DIRECT_CELLS, True
    padded, owners = np.pad(z, 2, constant_values=np.nan), np.pad(labels, 2)
    for label in np.flatnonzero(large):
        void = unknown & (labels == label)
        z[void], done = _iterative(padded[2:-2, 2:-2], void, spacing, tension)
        converged &= done
    cells = np.flatnonzero(np.pad(unknown, 2))
    batches = np.where(large, -1, np.cumsum(sizes * ~large) // DIRECT_CELLS)[owners.flat[cells]]
    for batch in np.unique(batches[batches >= 0]):
        checkpoint()
        some = cells[batches == batch]
        row, col = np.divmod(some, padded.shape[1])
        z[row - 2, col - 2] = _direct(padded, owners, some, spacing, tension)
    return converged

"""The plate over the voids of one window, held by the cells around each.

The equations are the natural-edge ones with tension. Those that touch two voids are left out, so
no void's fill depends on another's. A second solve follows the ridges and valleys of the first.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy import ndimage, sparse

from ...numerics.arrays import NDArray
from ...numerics.spacing import Spacing
from ...tiles.runner import checkpoint
from ...tiles.window import Window
from ..gridding.steering import grain, grain_margin, metric
from ..solver import natural
from ..solver.equations import TOLERANCE, Part, Settings, solve
from ..solver.multigrid import factorised
from ..solver.samples import Samples
from ..solver.stencil import Taps

#: Up to this many unknown cells, a factorisation is quicker than multigrid on their bounding box.
DIRECT_CELLS = 50_000
#: An R so small that the known cells are as good as fixed.
_FIXED = Settings(False, 1e-3, 0.0)
_BOX = [(down, across, 1) for down in (-1, 0, 1) for across in (-1, 0, 1)]


@dataclass(frozen=True, eq=False)
class Ground:
    """Heights, and the labels of their voids, of which some cells may have heights already.

    The outermost two rows and columns are NaN and belong to no void.
    """

    z: NDArray[np.float64]
    labels: NDArray[np.int32]
    spacing: Spacing
    tension: float
    #: See `steering.metric`. None bends alike in all directions.
    steered: NDArray | None = None

    def _weights(self, term: int, places: NDArray) -> NDArray:
        row = places // self.z.shape[1]
        bent = None if self.steered is None else metric(self.steered.reshape(3, -1)[:, places])
        return natural.terms((self.spacing.dy / self.spacing.dx)[row, 0], self.tension, bent)[term][
            2
        ]

    def _steps(self, taps: Taps) -> NDArray:
        return np.array([down * self.z.shape[1] + across for down, across, _ in taps])

    def _places(self, taps: Taps, cells: NDArray, slots: NDArray) -> NDArray:
        """Return where a difference touches `cells` of one void, and nothing else that is void."""
        steps = self._steps(taps)
        places = np.sort(cells - steps[:, None], axis=None, kind="stable")
        places = places[np.diff(places, prepend=-1) > 0]
        touched = places + steps[:, None]
        free, owner = slots[touched] >= 0, self.labels.take(touched)
        own = np.where(free, owner, 0).max(axis=0)
        usable = ((owner == 0) | (owner == own)) & (free | ~np.isnan(self.z.take(touched)))
        return places[usable.all(axis=0)]

    def _differences(self, rows: Sequence[tuple[Taps, NDArray]], slots: NDArray) -> tuple[Any, Any]:
        """Return differences at places as a matrix on the unknowns, and the known cells' part."""
        values, columns, counts, known = [], [], [[0]], []
        for taps, places in rows:
            touched = places[:, None] + self._steps(taps)
            slot, factors = slots[touched], np.array([factor for *_, factor in taps])
            free = slot >= 0
            values.append(np.broadcast_to(factors, free.shape)[free])
            columns.append(slot[free])
            counts.append(free.sum(axis=1))
            known.append(np.einsum("ij,j", np.where(free, 0, self.z.take(touched)), factors))
        starts = np.cumsum(np.concatenate(counts))
        entries = np.concatenate(values), np.concatenate(columns), starts
        return sparse.csr_matrix(entries, (len(starts) - 1, slots.max() + 1)), np.concatenate(known)

    def direct(self, cells: NDArray) -> NDArray:
        """Solve for the cells with these flat indices."""
        slots = np.full(self.z.size, -1, np.int32)
        slots[cells] = np.arange(len(cells))
        shape = None if self.steered is None else (1, 0, 1)
        # A mixed product is safe only beside all of the squares that it mixes.
        mixed = self._places(_BOX, cells, slots) if shape else cells
        left, right, weights = [], [], []
        for term, (first, second, _) in enumerate(natural.terms(1, self.tension, shape)):
            places = self._places(first, cells, slots) if first is second else mixed
            about = self._steps(first) if first is natural.TWIST and shape else [0]
            weight = np.mean([self._weights(term, places + step) for step in about], axis=0)
            left.append((first, places))
            right.append((second, places))
            weights.append(weight / 2 if first is second else weight)
        ours, our_known = self._differences(left, slots)
        theirs, their_known = self._differences(right, slots) if shape else (ours, our_known)
        weight = np.concatenate(weights)
        half = ours.T.tocsr() @ (sparse.diags(weight) @ theirs)
        load = ours.T @ (weight * their_known) + theirs.T @ (weight * our_known)
        return factorised(half + half.T).solve(-load)

    def iterative(self, void: NDArray[np.bool_]) -> tuple[NDArray, bool]:
        """Solve for the marked cells, on their bounding box."""
        (box,) = ndimage.find_objects(void.view(np.int8))
        window = Window(box[0].start, box[1].start, *void[box].shape).grown(2)
        window = window.overlap(Window.whole(void.shape).grown(-2))
        z, void, labels = self.z[window.slices], void[window.slices], self.labels[window.slices]
        row, col = np.nonzero(~void & ~np.isnan(z) & ((labels == 0) | (labels == labels[void][0])))
        bent = None if self.steered is None else metric(self.steered[(..., *window.slices)])
        found = solve(
            Samples(row, col, z[row, col]),
            window.shape,
            self.spacing.window(window),
            _FIXED,
            tolerance=TOLERANCE / 10,
            part=Part(self.tension, bent),
            tick=lambda _: checkpoint(),
        )
        return found.surface[void], found.converged

    def solve(self, unknown: NDArray[np.bool_]) -> bool:
        """Give heights to the marked cells, in place. Tells whether every solve converged."""
        cells = np.flatnonzero(unknown)
        owners = self.labels.flat[cells]
        sizes = np.bincount(owners, minlength=1)
        large, converged = sizes > DIRECT_CELLS, True
        for label in np.flatnonzero(large):
            void = unknown & (self.labels == label)
            self.z[void], done = self.iterative(void)
            converged &= done
        batches = np.where(large, -1, np.cumsum(sizes * ~large) // DIRECT_CELLS)[owners]
        for batch in np.unique(batches[batches >= 0]):
            checkpoint()
            self.z.flat[cells[batches == batch]] = self.direct(cells[batches == batch])
        return converged

    def steered_by(self, scales: NDArray) -> Ground:
        """Read the grain of the land around each void that has a scale, from its first fill."""
        steered = np.zeros((3, *self.z.shape), np.float32)
        boxes = ndimage.find_objects(self.labels)
        for label in np.flatnonzero(scales):
            box = boxes[label - 1]
            void = Window(box[0].start, box[1].start, *self.z[box].shape)
            window = void.grown(grain_margin(scales[label])).overlap(Window.whole(self.z.shape))
            labels = self.labels[window.slices]
            z = np.where((labels == 0) | (labels == label), self.z[window.slices], np.nan)
            beside = ndimage.maximum_filter(labels == label, 3)
            values = grain(z, self.spacing.window(window), scales[label])
            np.copyto(steered[(..., *window.slices)], values, where=beside)
        return replace(self, steered=steered)


def patch(
    z: NDArray, labels: NDArray, unknown: NDArray, scales: NDArray, spacing: Spacing, tension: float
) -> tuple[NDArray[np.float64], bool]:
    """Return `z` with its `unknown` cells filled, and whether every solve converged.

    `scales` has, by label, the size in cells of the landforms that steer a void's fill, or 0.
    """
    spacing = spacing.window(Window.whole(z.shape).grown(2))
    ground = Ground(np.pad(z, 2, constant_values=np.nan), np.pad(labels, 2), spacing, tension)
    unknown = np.pad(unknown, 2)
    converged = ground.solve(unknown)
    if scales.any():
        converged &= ground.steered_by(scales).solve(unknown & (scales > 0)[ground.labels])
    return ground.z[2:-2, 2:-2], converged

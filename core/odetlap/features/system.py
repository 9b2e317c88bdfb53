"""The surface on one window that has features, and what it would be without some of its data."""

from __future__ import annotations

from dataclasses import replace
from typing import Any, Callable

import numpy as np
from scipy import ndimage, sparse

from ...numerics.arrays import NDArray
from ...numerics.graphs import groups
from ...numerics.spacing import Spacing
from ...tiles.runner import checkpoint
from ...tiles.window import Window
from ..solver import equations
from ..solver.equations import Part, Settings
from ..solver.multigrid import Solution, Ties
from ..solver.plate import Plate
from ..solver.samples import Plane, Samples
from .site import Parcel
from .tying import Tying

#: The iterations of a first solve, which only finds the steps of streams that rise.
_SCOUTING = 5
#: What is left of the weight of a datum that is left out, so that no part of a plate floats.
_GHOST = 1e-9
_MEMBRANE = Settings(False, 1e-2, 0.0), Part(4.0)


def _adrift(tying: Tying, ties: Ties, held: NDArray) -> NDArray[np.bool_]:
    """Mark the unknowns that no height reaches, through the plate or through a line."""
    # In a grid twice as fine, the links are cells too.
    (south, east), (rows, cols) = tying.cuts.links, tying.shape
    spread = np.zeros((2 * rows, 2 * cols), bool)
    spread[::2, ::2], spread[1::2, ::2], spread[::2, 1::2] = ~tying.cuts.idle, ~south, ~east
    labels, count = ndimage.label(spread)
    parts = np.append(labels[::2, ::2], count + 1 + np.arange(len(held)))
    total = count + 1 + len(held)
    used = ties.matrix[ties.weights > 0]
    anchored = np.zeros(total, bool)
    anchored[parts[(used[abs(used @ np.ones(tying.size)) > 0.5]).indices]] = True
    anchored[count + 1 :] |= held
    first = np.repeat(used.indices[used.indptr[:-1]], np.diff(used.indptr))
    joined = groups(parts[first], parts[used.indices], total)
    return ~np.isin(joined, joined[anchored])[parts]


def _bridged(z: NDArray, lost: NDArray, spacing: Spacing) -> NDArray:
    """Stretch a membrane over the `lost` cells, from those around them."""
    box = Window.whole(z.shape).trimmed(~lost).grown(1).overlap(Window.whole(z.shape))
    own, lost = z[box.slices], lost[box.slices]
    row, col = np.nonzero(~lost)
    if len(row):
        rim, (settings, part) = Samples(row, col, own[row, col]), _MEMBRANE
        found = equations.solve(rim, box.shape, spacing.window(box), settings, part=part)
        own[lost] = found.surface[lost]
    return z


class System:
    """Heights go in and come out less a `plane`, and those of the features are true ones.

    The plate bends about `valleys`, a surface which itself costs nothing. `start` is a surface
    near the answer.
    """

    def __init__(
        self,
        samples: Samples,
        parcel: Parcel,
        spacing: Spacing,
        settings: Settings,
        part: Part,
        plane: Plane,
        start: NDArray | None,
        valleys: Any = 0.0,
    ) -> None:
        self._tying = tying = Tying(parcel)
        self._spacing, self._settings, self._part, self._plane = spacing, settings, part, plane
        self._spread, self._tilt = part.spread or 1.0, plane.on(Window.whole(tying.shape))
        self._samples, self._rising = samples, np.zeros(0, bool)
        cells, levels = self._tilt.size, parcel.levels[tying.lakes]
        #: The unknowns are the heights less these, in spreads.
        self._base = self._gathered(
            self._tilt + valleys + (samples.z.mean() if len(samples) else 0)
        )
        held = np.isfinite(levels)
        self._base[cells:][held] = levels[held]
        own = self._tied(samples)
        ties = Ties.joined([own, self._reduced(tying.of_features(settings.firm))])
        self._data, cuts = len(own.weights), tying.cuts if tying.cuts.links.any() else None
        self._adrift = np.zeros(tying.size, bool) if cuts is None else _adrift(tying, ties, held)
        #: The cells that no height reaches, as between two cliffs.
        self.stranded = self._adrift[tying.unknowns].reshape(tying.shape)
        self._free = sparse.diags(1.0 * ~(self._adrift | np.append(np.zeros(cells, bool), held)))
        self._ties, self._steps = (
            self._loosed(ties),
            self._loosed(self._reduced(tying.levelling(settings.firm))),
        )
        del own, ties
        if cuts is not None:
            cuts = cuts._replace(idle=cuts.idle | self.stranded, links=cuts.links | self.stranded)
        stencil = equations.smoothness(tying.shape, spacing, settings, part, cuts)
        self._plate = Plate(stencil, spacing.typical[::-1], cuts, len(levels))
        self._z = np.zeros(tying.size)
        if start is not None:
            self._z = self._free @ (self._gathered(start + self._tilt) - self._base) / self._spread

    def _gathered(self, heights: NDArray) -> NDArray:
        """Return the unknowns of a surface: its cells, and its mean in each lake."""
        unknowns, size = self._tying.unknowns, self._tying.size
        counts = np.maximum(np.bincount(unknowns, minlength=size), 1)
        return np.bincount(unknowns, heights.ravel(), size) / counts

    def _reduced(self, ties: Ties) -> Ties:
        return ties._replace(targets=(ties.targets - ties.matrix @ self._base) / self._spread)

    def _loosed(self, ties: Ties) -> Ties:
        """Take out the unknowns that are known, or that nothing decides."""
        matrix = (ties.matrix @ self._free).tocsr()
        matrix.eliminate_zeros()
        return ties._replace(matrix=matrix, weights=ties.weights * (np.diff(matrix.indptr) > 0))

    def _tied(self, samples: Samples) -> Ties:
        samples = samples.above(Plane._make(-each for each in self._plane))
        plain = equations.ties(samples, self._tying.shape, self._settings, self._part)
        return self._reduced(self._tying.of_samples(samples, plain))

    def _active(self, ties: Ties) -> Ties:
        ties = Ties.joined([ties, self._steps.only(self._rising)]) if self._rising.any() else ties
        return ties if ties.weights.all() else ties.only(ties.weights > 0)

    def solve(self, tolerance: float, tick: Callable[[float], object]) -> Solution:
        """Streams are made level where they rise in a first solve."""
        if self._steps.weights.any():
            first = self._active(self._ties), self._z, tolerance, lambda _: tick(0), _SCOUTING
            self._z = self._plate.minimise(*first).surface
            self._rising = self._steps.matrix @ self._z > self._steps.targets
        found = self._plate.minimise(self._active(self._ties), self._z, tolerance, tick)
        self._z = found.surface
        z = (self._z * self._spread + self._base)[self._tying.unknowns].reshape(self._tilt.shape)
        z -= self._tilt
        if self.stranded.any():
            z = _bridged(z, self.stranded, self._spacing)
        return replace(found, surface=z)

    def errors(
        self,
        folds: NDArray,
        probes: Samples,
        theirs: NDArray,
        iterations: int,
        tick: Callable[[float], object],
    ) -> NDArray:
        """Return surface − height at each probe, when the samples of its fold are left out.

        `folds` and `theirs` are those of the samples and of the probes. A sample of −1 stays.
        """
        labelled = replace(self._samples, z=folds.astype(float))
        if labelled.rises is not None:
            labelled = replace(labelled, rises=0 * labelled.rises + folds)
        by_tie = np.full(len(self._ties.weights), -1.0)
        plain = equations.ties(labelled, self._tying.shape, self._settings, self._part)
        by_tie[: self._data] = plain.targets
        reader, errors = self._tied(replace(probes, rises=None)), np.zeros(len(probes))
        for done, fold in enumerate(every := np.unique(theirs)):
            tick(done / len(every))
            weights = self._ties.weights * np.where(by_tie == fold, _GHOST, 1)
            ties, own = self._active(self._ties._replace(weights=weights)), theirs == fold
            found = self._plate.minimise(ties, self._z, 1e-7, lambda _: checkpoint(), iterations)
            errors[own] = reader.matrix[own] @ found.surface - reader.targets[own]
        return errors * self._spread

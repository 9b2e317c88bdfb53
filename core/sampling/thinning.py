"""The error of a bilinear grid, measured by thinning the DEM.

The grid's nodes are interpolated bilinearly from the DEM, as a resampling step would, and the DEM
back from the nodes. That is judged at a lattice of probe cells. Each row and each column of probes
has its own offset from the nodes, so one pass averages over all placings of the grid. Memory goes
with the probes, and grows neither with the DEM nor with the spacing.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from scipy import sparse

from ..numerics.arrays import NDArray
from ..tiles.runner import Runner
from ..tiles.source import Source
from ..tiles.window import Window
from .results import GridSpacing
from .transects import STRIP

#: Probes on valid ground for GRID_INTERVAL, and the most that any lattice has.
PROBES, MOST_PROBES = 200_000, 2_000_000
_TRIALS = np.array([0.45, 0.6, 0.75, 0.92, 1.15])


def _scatter(count: int, irrational: float) -> NDArray:
    """Return numbers from 0 to 1, of which every stretch is evenly spread."""
    return (0.5 + np.arange(count) * irrational) % 1


def _there_and_back(probes: NDArray, cells: float, side: int) -> Any:
    """Return the sparse matrix that resamples an axis every `cells` cells, then at the probes."""
    cells = min(cells, side - 1)
    before = probes - cells * _scatter(len(probes), (5**0.5 - 1) / 2)
    before = np.clip(before, 0, side - 1 - cells)
    share = (probes - before) / cells
    nodes, to_probe = np.array([before, before + cells]), np.array([1 - share, share])
    low = np.minimum(nodes.astype(int), side - 2)
    weights = np.concatenate([to_probe * (low + 1 - nodes), to_probe * (nodes - low)])
    # A cell with no weight may be void.
    used = np.abs(weights) > 1e-9
    places = np.nonzero(used)[1], np.concatenate([low, low + 1])[used]
    return sparse.csc_matrix((weights[used], places), (len(probes), side))


def _picking(probes: NDArray, side: int) -> Any:
    places = np.arange(len(probes)), probes
    return sparse.csc_matrix((np.ones(len(probes)), places), (len(probes), side))


def _part(matrix: Any, span: slice, dtype: np.dtype) -> tuple[NDArray, Any]:
    """Return the probes that draw on a span of cells, and their rows of the matrix."""
    ends = matrix.indptr[span.start : span.stop + 1]
    entries = slice(ends[0], ends[-1])
    probes, rows = np.unique(matrix.indices[entries], return_inverse=True)
    parts = matrix.data[entries].astype(dtype), rows, ends - ends[0]
    return probes, sparse.csc_matrix(parts, (len(probes), len(ends) - 1))


def _shares(
    source: Source, grids: Sequence[tuple[Any, Any]], window: Window
) -> list[tuple[NDArray, NDArray, NDArray]]:
    """Return, for each grid, the probes that draw on a window and what it adds to them."""
    z = source.read(window)
    z -= (source.summary.minimum + source.summary.maximum) / 2
    shares = []
    for matrices in grids:
        (rows, down), (cols, across) = map(_part, matrices, window.slices, [z.dtype] * 2)
        shares.append((rows, cols, (across @ (down @ z).T).T))
    return shares


@dataclass(frozen=True, eq=False)
class Probes:
    """The rows and columns of a DEM at which it is judged. A small DEM's are repeated."""

    source: Source
    rows: NDArray[np.int64]
    cols: NDArray[np.int64]
    #: The variance of white noise, whose share is taken out of every error.
    noise: float

    @classmethod
    def spread(cls, source: Source, count: int, noise: float) -> Probes:
        count = min(round(count * source.whole.cells / source.summary.valid), MOST_PROBES)
        down = int(np.clip(math.sqrt(count * source.shape[0] / source.shape[1]), 64, count / 64))
        rows, cols = (
            ((np.arange(n) + _scatter(n, 3**0.5)) * side / n).astype(int)
            for n, side in zip((down, count // down), source.shape)
        )
        return cls(source, rows, cols, noise)

    def square_errors(self, sides: Sequence[tuple[float, float]], runner: Runner) -> NDArray:
        """Return (grids, rows, cols) of squared errors, for grids with these (dx, dy) in metres.

        It is NaN where the probe or one of its nodes is void.
        """
        (height, width), (dx, dy) = self.source.shape, self.source.spacing.typical
        picks = _picking(self.rows, height), _picking(self.cols, width)
        grids = [
            (_there_and_back(self.rows, y / dy, height), _there_and_back(self.cols, x / dx, width))
            for x, y in sides
        ]
        heights = np.zeros((len(grids) + 1, len(self.rows), len(self.cols)), self.source.dtype)
        job = partial(_shares, self.source, [picks, *grids])
        for shares in runner.map(job, self.source.whole.split(*STRIP)):
            for plane, (rows, cols, share) in zip(heights, shares):
                every = len(cols) == len(self.cols)
                plane[rows if every else np.ix_(rows, cols)] += share
        errors = heights[1:]
        errors -= heights[0]
        errors *= errors
        for square, matrices in zip(errors, grids if self.noise else ()):
            passed, own = (
                np.outer(*(each.multiply(other).sum(axis=1) for each, other in zip(matrices, pair)))
                for pair in (matrices, picks)
            )
            square -= self.noise * (1 + passed - 2 * own)
        return errors


def spacing_limits(source: Source, sides: tuple[float, float] = (1.0, 1.0)) -> tuple[float, float]:
    """Return the narrowest and the widest spacing that thinning can measure."""
    (rows, cols), (dx, dy) = source.shape, source.spacing.typical
    widest = max((cols - 1) * dx / sides[0], (rows - 1) * dy / sides[1])
    return source.spacing.cell, max(widest, 2 * source.spacing.cell)


def crossing(spacings: NDArray, squares: NDArray, limit: float) -> NDArray:
    """Find where errors, stacked on axis 0, first pass `limit`; log-log between the spacings.

    Where they never do, it is the last spacing that could be measured.
    """
    logs = np.log(np.maximum(squares / limit, 1e-6))
    stopped = ~(logs <= 0)
    upper = np.where(stopped.any(axis=0), np.maximum(stopped.argmax(axis=0), 1), len(logs) - 1)
    low, high = (np.take_along_axis(logs, at[None], 0)[0] for at in (upper - 1, upper))
    share = np.clip(np.nan_to_num(-low / np.maximum(high - low, 1e-9)), 0, 1)
    return spacings[upper - 1] ** (1 - share) * spacings[upper] ** share


def grid_spacing(
    probes: Probes, accuracy: float, guess: float, runner: Runner, aspect: float = 1.0
) -> GridSpacing:
    """Search around `guess` for the spacing of a grid whose RMS error is `accuracy`.

    Its cells are `aspect` times as wide as high, and the spacing is their geometric-mean side.
    """
    sides = aspect**0.5, aspect**-0.5
    narrowest, widest = spacing_limits(probes.source, sides)
    measured: dict[float, float] = {}
    trials = min(max(guess, narrowest * 1.5), widest) * _TRIALS
    for attempt in range(30):
        new = sorted(set(np.clip(trials, narrowest, widest).tolist()) - set(measured))
        stage = runner.stage(1 - 0.2**attempt, 1 - 0.2 ** (attempt + 1))
        errors = probes.square_errors([(s * sides[0], s * sides[1]) for s in new], stage)
        for spacing, square in zip(new, errors):
            known = square[~np.isnan(square)]
            measured[spacing] = known.mean(dtype=np.float64) if known.size > 100 else math.nan
        spacings, squares = np.array(sorted(measured.items())).T
        within = squares <= accuracy**2
        if not within[0] and spacings[0] > narrowest:
            trials = spacings[0] * 1.4 ** np.arange(-6, 0)
        elif within.all() and spacings[-1] < widest:
            trials = spacings[-1] * 1.4 ** np.arange(1, 7)
        else:
            break
    if math.isnan(squares[0]):
        return GridSpacing(math.nan, "measured")
    if not within[0]:
        return GridSpacing(narrowest, "at most")
    interval = float(crossing(spacings, squares[:, None], accuracy**2)[0])
    return GridSpacing(interval, "measured" if (squares > accuracy**2).any() else "at least")

"""The paper's checks on a generalization, made on a sample of the DEM for its report."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from ..numerics.moments import Moments
from ..tiles.runner import Runner
from ..tiles.sinks import Picture
from ..tiles.source import ArraySource, Source
from ..tiles.window import Window
from .chebyshev import Chebyshev, level
from .generalization import paint
from .surface import Series

_CROP = 400
#: Lengths of the series, as multiples of the sample's side. The paper goes to about 15.
_LENGTHS = (0.05, 0.1, 0.25, 0.5, 1, 2, 4, 8, 15)


@dataclass(frozen=True, eq=False)
class Diagnostics:
    description: str
    scale: float
    residual: Moments
    before: Picture
    after: Picture
    removed: Picture
    #: The cells that the rest was measured on.
    sample: Window
    #: Rows of l, and the residual's statistics with Fejér summation and without.
    convergence: list[tuple[int, Moments, Moments]]
    strict: bool


def _sample(source: Source, overview: Picture) -> Window:
    """Centre a crop on the valid cell that is nearest to the middle of all valid cells."""
    places = np.argwhere(~np.isnan(overview.values)) * source.shape[0] / len(overview.values)
    if not len(places):
        places = np.array([source.shape]) / 2
    middle = places[np.argmin(((places - places.mean(axis=0)) ** 2).sum(axis=1))]
    rows, cols = (min(side, _CROP) for side in source.shape)
    row, col = np.clip(middle - [rows / 2, cols / 2], 0, np.subtract(source.shape, [rows, cols]))
    return Window(int(row), int(col), rows, cols)


def _convergence(crop: Source, strict: bool, runner: Runner) -> list[tuple[int, Moments, Moments]]:
    counts = sorted({max(round(share * max(crop.shape)), 2) for share in _LENGTHS})
    rows, levelled = [], runner.stage(0, 0).call(lambda: level(crop.read()))
    for done, count in enumerate(counts):
        stage = runner.stage(done / len(counts), done / len(counts))
        damped, plain = (
            paint(Chebyshev(crop, 0, count, fejer, stage, levelled, strict), {}, stage)
            for fejer in (True, False)
        )
        rows.append((count, damped, plain))
    return rows


def diagnose(
    series: Series, residual: Moments, after: Picture, removed: Picture, runner: Runner
) -> Diagnostics:
    before = replace(after, values=after.values + removed.values)
    source, sample = series.source, _sample(series.source, before)
    crop = ArraySource(source.read(sample), source.spacing.window(sample))
    convergence = _convergence(crop, series.strict, runner) if crop.summary.valid else []
    pictures = before, after, removed
    return Diagnostics(
        series.description, series.scale, residual, *pictures, sample, convergence, series.strict
    )

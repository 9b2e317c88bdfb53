"""Measures a DEM's noise where a better DEM covers the same ground."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from ..alignment.ground import stable_ground
from ..alignment.levels import Offset
from ..alignment.moving import Moved
from ..alignment.pair import SurveyPair
from ..alignment.registration import register
from ..errors import InputError, arg
from ..numerics.arrays import NDArray
from ..numerics.kernels import laplacian
from ..numerics.masks import levelled, unbent
from ..numerics.moments import nmad
from ..numerics.spacing import Spacing, compass
from ..screening.detail import resolution_of
from ..tiles.runner import Runner
from ..tiles.scouting import gather
from ..tiles.source import Source, Tile
from ..tiles.window import Window
from .correlation import ROUGH, NoiseSpectrum, is_white
from .energies import SIDE, measure_bands

#: A difference of so many times the usual is a blunder, or ground that changed.
_BLUNDER = 5
_LAGS = np.array([1, 2, 3, 4, 6, 8, 12, 16, 24, 32, 48, 64, 96, 128])
#: In cells: the least that is refused, warned of, and sought.
_FEWEST, _FEW, _SAMPLED = 400, 2500, 1 << 19
#: With fewer squares of the noise's length, its size is not known to a tenth.
_FEW_LENGTHS = 300
#: White noise has less correlation than this, a few cells away.
_BROAD = 0.03
_MEND = f"Use a better {arg.REFERENCE}, or set {arg.NOISE} and {arg.NOISE_LENGTH} in its place."


@dataclass(frozen=True, eq=False)
class Calibration:
    """What the differences from a reference say of the noise."""

    cells: int
    sd: float
    #: The metres at which the correlation halves; 0 for white noise.
    length: float
    #: None for white noise.
    spectrum: NoiseSpectrum | None
    #: Distances in metres, and the correlation at each.
    distances: NDArray
    correlations: NDArray


@dataclass(frozen=True, eq=False)
class _Errors:
    """The DEM less the reference. That is the one moved, since moving smooths the noise."""

    pair: SurveyPair
    shift: NDArray
    offset: Offset
    largest: float

    def __call__(self, window: Window, halo: int) -> tuple[Tile, NDArray, NDArray] | None:
        """An `energies.Reader`."""
        tile, around = self.pair.dem.tile(window, halo), window.grown(halo)
        rows, cols = np.ogrid[around.slices]
        errors = tile.z - Moved(self.pair.reference, -self.shift).read(around)
        errors -= self.offset.at(rows + self.shift[0], cols + self.shift[1])
        errors[~(np.abs(errors) <= self.largest) | levelled(tile.z, self.pair.dem.step)] = np.nan
        for area in self.pair.unstable:
            errors[area.cover(around) > 0] = np.nan
        known = ~np.isnan(errors)
        return (tile, errors, known) if known[tile.inner].any() else None


def _lag_sums(errors: _Errors, window: Window) -> NDArray:
    """Return (2, 1 + lags, 3), down and across: sums of products, of squares, and their count."""
    sums, seen = np.zeros((2, 1 + len(_LAGS), 3)), errors(window, 0)
    if seen is not None:
        values, known = np.nan_to_num(seen[1]), seen[2].astype(np.float64)
        for table, z, on in zip(sums, (values, values.T), (known, known.T)):
            squares = z * z
            for row, lag in zip(table, [0, *_LAGS[len(z) > _LAGS]]):
                first, second = np.s_[lag:], np.s_[: len(z) - lag]
                pairs = (z, z), (squares, on), (on, squares), (on, on)
                product, one, other, count = (
                    np.einsum("ij,ij", a[first], b[second]) for a, b in pairs
                )
                row[:] = product, (one + other) / 2, count
    return sums


def _halving(distances: NDArray, correlations: NDArray) -> float:
    """Return where a correlation falls to a half. Off the ends, it follows the usual curve."""
    lost = -np.log2(np.clip(correlations, 1e-3, 1 - 1e-9))
    (past,) = np.nonzero(lost >= 1)
    if not past.size or past[0] == 0:
        end = 0 if past.size else -1
        return float(distances[end] / lost[end] ** (1 / ROUGH if past.size or len(lost) < 3 else 1))
    pair = np.s_[past[0] - 1 : past[0] + 1]
    return math.exp(np.interp(0, np.log(lost[pair]), np.log(distances[pair])))


class _Copied:
    """An `Area`: where the DEM was patched from the reference, and so differs by one number."""

    def __init__(self, pair: SurveyPair) -> None:
        self._pair, self.window, self.cells = pair, pair.dem.whole, 0.0

    def cover(self, window: Window) -> NDArray[np.float64]:
        around = window.grown(5)
        z, truth = self._pair.dem.read(around), self._pair.reference.read(around)
        alike = np.abs(laplacian(z - truth)) <= 4 * resolution_of(z.astype(np.float32))
        return unbent(alike)[5:-5, 5:-5].astype(np.float64)


def _aligned(dem: Source, reference: Source, runner: Runner) -> _Errors:
    pair = SurveyPair.of(dem, reference, runner, None)
    ground = stable_ground(replace(pair, unstable=(_Copied(pair),)), runner.stage(0, 0.4))
    if ground.cells < _FEWEST:
        ground = stable_ground(pair, runner.stage(0.4, 0.5))
    ground.require("measure the noise", f"Use a {arg.REFERENCE} that covers more of the DEM.")
    found = register(ground, True, runner.stage(0.5, 1), geoid=False)
    up = f"{abs(found.up):.3g} {dem.unit.name}".rstrip() + (" up" if found.up > 0 else " down")
    if found.doubt():
        runner.warn(
            f"The ground that {arg.REFERENCE} covers is too thin, too flat or too unlike the DEM's "
            "to show how far the two lie apart. Any such shift counts as noise."
        )
    else:
        runner.info(
            f"To fit {arg.REFERENCE}, the DEM would move {compass(*found.east_north)}, and {up}. "
            "Neither that nor a tilt counts as noise, and the result is not moved."
        )
    largest = _BLUNDER * max(nmad(found.left), ground.pair.rounding / 2)
    return _Errors(ground.pair, found.shift.cells, found.offset, largest)


def _curves(sums: NDArray, spacing: Spacing) -> list[tuple[NDArray, NDArray]]:
    """Return distances and their correlations, down and across, where neighbours were seen."""
    curves, fewest = [], max(_FEWEST / 2, sums[0, 0, 2] / 200)
    for side, (products, both, pairs) in zip(spacing.typical[::-1], sums[:, 1:].swapaxes(1, 2)):
        if (seen := np.logical_and.accumulate((pairs >= fewest) & (both > 0)))[0]:
            curves.append((side * _LAGS[seen], products[seen] / both[seen]))
    if not curves:
        raise InputError(
            f"The cells of {arg.REFERENCE} are too scattered to show how the noise of neighbours "
            f"is correlated. {_MEND}"
        )
    return curves


def _warn_of_doubts(found: Calibration, reference: Source, runner: Runner) -> None:
    if found.cells < max(_FEW, _FEW_LENGTHS * (found.length / reference.spacing.cell) ** 2):
        runner.warn(
            f"{arg.REFERENCE} covers little ground for a noise of this length ({found.cells:,} "
            f"cells), so the noise and {arg.UNCERTAINTY} may be far off. {_MEND}"
        )
    if reference.grain > 1:
        runner.warn(
            f"The cells of {arg.REFERENCE} are about {reference.grain} times as wide as the DEM's. "
            f"Real detail that it is too coarse to show counts as noise, and is removed. {_MEND}"
        )


def calibrate(dem: Source, reference: Source, runner: Runner) -> Calibration:
    errors = _aligned(dem, reference, runner.stage(0, 0.6))
    region = errors.pair.shared

    def enough(parts: list[NDArray]) -> bool:
        return sum(each[0, 0, 2] for each in parts) >= _SAMPLED

    job = partial(_lag_sums, errors)
    sums = np.sum(gather(job, region.split(SIDE), enough, runner.stage(0.6, 0.7), 12), axis=0)
    _, squares, cells = sums[0, 0]
    if cells < _FEWEST:
        raise InputError(
            f"The DEM and {arg.REFERENCE} share {cells:.0f} cells of land, where {_FEWEST} are "
            f"needed to measure the noise. {_MEND}"
        )
    sd, spacing = math.sqrt(squares / cells), dem.spacing.window(region)
    if sd <= errors.pair.rounding / 100:
        runner.warn(
            f"The DEM and {arg.REFERENCE} have the same heights, so they show no noise. Use "
            "another survey of the ground."
        )
        return Calibration(int(cells), 0.0, 0.0, None, np.empty(0), np.empty(0))
    curves = _curves(sums, spacing)
    length = math.prod(_halving(*each) ** (1 / len(curves)) for each in curves)
    # White noise may have a broad part, too weak to move the length.
    broad = np.mean(np.concatenate([alike[1:5] for _, alike in curves] + [[0]]))
    if is_white(length, spacing) and broad < _BROAD + 2 / math.sqrt(cells):
        length, spectrum = 0.0, None
    else:
        bands = measure_bands(errors, region, runner.stage(0.7, 1))
        spectrum = NoiseSpectrum.of(length, dem.spacing).measured(bands, sd**2)
    found = Calibration(int(cells), sd, length, spectrum, *np.hstack(curves))
    _warn_of_doubts(found, reference, runner)
    return found

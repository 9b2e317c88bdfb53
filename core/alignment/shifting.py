"""The horizontal shift between two surveys: a search, then steps on patches of stable ground."""

from __future__ import annotations

from functools import partial
from typing import NamedTuple

import numpy as np

from ..numerics.arrays import NDArray
from ..tiles.runner import Runner, checkpoint
from ..tiles.window import Window
from .fitting import correction
from .ground import FEWEST, PATCH, StableGround, stable_ground
from .moving import REACH, moved
from .pair import SurveyPair
from .search import best_match

#: The most cells by which patches are searched, and the cells that steps may go on from there.
_SEARCHED, _LEEWAY = 64, 5
#: The patches that serve for the search and for the first steps.
_PROBES = 8
#: In cells: the longest step, the step that ends the fit, and the least doubt of the shift.
_STRIDE, _SETTLED, _LEAST_DOUBT = 2.0, 0.01, 0.02
_MOST_STEPS = 30
#: Slopes that vary by less than this are no shape, however exact the heights.
_GENTLEST = 1e-4


class Displacement(NamedTuple):
    """The cells down and right to add to the DEM's position."""

    cells: NDArray
    covariance: NDArray
    #: As columns, the directions in which the ground shows it. In the others it is left at 0.
    known: NDArray


_UNKNOWN = Displacement(np.zeros(2), np.zeros((2, 2)), np.zeros((2, 0)))


class _Patches(NamedTuple):
    #: The DEM's heights with a margin, already moved by the whole cells of `start`.
    z: NDArray
    #: The reference's, with a rim of one cell.
    truth: NDArray
    steady: NDArray
    places: NDArray
    start: NDArray

    @property
    def margin(self) -> int:
        return (self.z.shape[-1] - PATCH) // 2

    def holds(self, shift: NDArray) -> bool:
        return bool(np.abs(shift - self.start).max() <= self.margin - REACH - 1)

    @property
    def inner(self) -> NDArray:
        return np.where(self.steady, self.truth[:, 1:-1, 1:-1], np.nan)

    def probes(self) -> _Patches:
        """Return some from all over the half that has the most stable relief."""
        relief = np.nansum(np.sqrt(np.abs(np.diff(self.inner[:, ::4], 2))), axis=(1, 2))
        rough = np.sort(np.argsort(relief, kind="stable")[-max(len(relief) // 2, _PROBES) :])
        some = rough[np.unique(np.linspace(0, len(rough) - 1, _PROBES).astype(int))]
        z, truth, steady = (each[some] for each in self[:3])
        return _Patches(z, truth, steady, self.places[:, some], self.start)


class _Start(NamedTuple):
    shift: NDArray
    #: The cells by which it may be off, and the share of each step that is taken.
    doubt: float = 1.0
    gain: float = 1.0


def cell_places(windows: list[Window]) -> NDArray:
    """Return (2, patches, rows, cols): the row and the column of each cell."""
    corners = np.array([window[:2] for window in windows], np.float64).T
    return corners[..., None, None] + np.indices((PATCH, PATCH))[:, None]


def _read_patch(
    pair: SurveyPair, start: tuple[int, int], margin: int, window: Window
) -> tuple[NDArray, ...]:
    there = window._replace(row=window.row - start[0], col=window.col - start[1])
    z, truth = pair.dem.read(there.grown(margin)), pair.reference.read(window.grown(1))
    # The DEM's voids move with it, and so do not bound the stable ground.
    own = z[margin:-margin, margin:-margin]
    return z, truth, pair.steady(window, np.where(np.isnan(own), 0, own), truth[1:-1, 1:-1])


def _read(ground: StableGround, near: NDArray, reach: int, runner: Runner) -> _Patches:
    down, right = map(round, near.tolist())
    job = partial(_read_patch, ground.pair, (down, right), reach + _LEEWAY + REACH + 1)
    z, truth, steady = ground.sampled(job, runner)
    places = cell_places(ground.patches)
    return _Patches(z, truth.astype(np.float64), steady, places, np.array([down, right], float))


def _searched(patches: _Patches, reach: int) -> NDArray:
    rim = ((0, 0), *[(patches.margin, patches.margin)] * 2)
    truth = np.pad(patches.inner, rim, constant_values=np.nan)
    found = best_match(patches.z, truth, (reach, reach), False)
    return patches.start + (0 if found is None else found)


def _stepped(
    pair: SurveyPair, patches: _Patches, start: _Start, tilt: bool, rough: bool
) -> tuple[Displacement, float]:
    """Step until the shift stays, or leaves the patches. Also returns the gain that it came to."""
    shift, doubt, gain = start
    sides = np.array(pair.dem.spacing.typical[::-1])
    rounding = max(pair.rounding, _GENTLEST * pair.dem.spacing.cell / pair.dem.z_factor)
    strict, stride, last, moves = False, _STRIDE / 4, np.zeros(2), np.zeros(2)
    for done in range(_MOST_STEPS):
        checkpoint()
        z = moved(patches.z, shift - patches.start, patches.margin - 1)
        step, covariance, known, sure = correction(
            z, *patches[1:4], doubt, tilt, rounding, sides, strict
        )
        if step @ moves < 0 < last @ moves:
            # Centred differences understate the slopes of rough ground, and so a step overshoots.
            gain = float(np.clip(moves @ moves / (moves @ (last - step)), 0.1, gain))
        elif done:
            stride = min(1.5 * stride, _STRIDE)
        onward = shift + gain * step / max(gain * np.hypot(*step) / stride, 1)
        onward = known @ (known.T @ (onward * sides**2))
        shift, moves, last = onward, onward - shift, step
        length, error = float(np.hypot(*moves)), float(np.sqrt(covariance.trace()))
        close = length < max(_SETTLED, 1.5 * gain * error) and doubt < 0.1
        lost = not (known.size and patches.holds(shift))
        if lost or (close and sure) or (rough and length < 0.03):
            break
        strict |= close or 2 * done > _MOST_STEPS
        doubt = min(max(length, _LEAST_DOUBT), 1.0)
    else:
        # What has not come to rest is no answer.
        if length > max(0.05, error):
            return _UNKNOWN, gain
    # The last step is itself off by about a quarter.
    covariance = covariance + np.outer(moves, moves) / 16
    return Displacement(shift.round(6), covariance.round(14), known), gain


def _settled(
    pair: SurveyPair, patches: _Patches, shift: NDArray, reach: int, tilt: bool
) -> Displacement:
    probes = patches.probes()
    start = _Start(_searched(probes, reach) if reach else shift)
    if len(probes.z) < len(patches.z):
        first, gain = _stepped(pair, probes, start, tilt, rough=True)
        if first.known.shape[1] == 2 and patches.holds(first.cells):
            start = _Start(first.cells, 2 * _LEAST_DOUBT, gain)
    return _stepped(pair, patches, start, tilt, rough=False)[0]


def _from(
    ground: StableGround, start: NDArray, reach: int, tilt: bool, runner: Runner
) -> Displacement:
    """Search within `reach` cells of a start, and step on from there."""
    for stage in (runner, *[runner.stage(1, 1)] * 4):
        patches = _read(ground, start, reach, stage.stage(0, 0.4))
        found = stage.stage(0.4, 1).call(
            partial(_settled, ground.pair, patches, start, reach, tilt)
        )
        if not found.known.size or patches.holds(found.cells):
            return found
        start, reach = found.cells, 0
    return _UNKNOWN


def displacement(ground: StableGround, tilt: bool, runner: Runner) -> Displacement:
    """Fit on cells as large as the reference's own, since it knows nothing of finer shapes."""
    if (factor := min(ground.pair.reference.grain, int(ground.cells**0.5 / 32))) > 1:
        coarse = stable_ground(ground.pair.reduced(factor), runner.stage(0, 0.4))
        if coarse.cells >= FEWEST:
            cells, covariance, known = displacement(coarse, tilt, runner.stage(0.4, 1))
            return Displacement(factor * cells, factor**2 * covariance, factor * known)
    factor, z, truth = ground.overview
    search = partial(best_match, z[None], truth[None], (len(z) // 3, len(z.T) // 3), True)
    found, rest = _UNKNOWN, runner.stage(0.1, 1)
    if (match := runner.stage(0, 0.1).call(search)) is not None:
        reach = min(factor, _SEARCHED) if factor > 2 else 0
        found, rest = _from(ground, factor * match, reach, tilt, rest), runner.stage(1, 1)
    if found.known.shape[1] < 2:
        # Stable ground may be too narrow for the overview, which then shows nothing, or misleads.
        again = _from(ground, np.zeros(2), _SEARCHED, tilt, rest)
        return again if again.known.size >= found.known.size else found
    return found

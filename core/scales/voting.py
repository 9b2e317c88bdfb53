"""What one level of smoothing says of each cell, and with how much weight.

A height and a width can be read only on a form's axis. So the axes vote, and their votes spread
over their flanks and their feet.
"""

from __future__ import annotations

import math
from typing import Callable, NamedTuple

import numpy as np
from scipy.ndimage import uniform_filter

from ..numerics.arrays import NDArray
from ..numerics.spacing import Spacing
from ..spectral.kernels import Steps, down_columns, kernel
from ..spectral.localfit import whole_blocks
from ..tiles.runner import checkpoint
from ..tiles.window import Window
from . import gaussian
from .gaussian import TINY, limited
from .levels import SUITED

#: A form is as marked as its height over this power of its width.
STEEPNESS = 1.2
#: A vote falls off as a normal curve of this deviation in ln(the form's variance / the suited).
_TOLERANCE = 0.7
#: Votes spread by so many of the level's σ, as far as so many times that.
_SPREAD, _REACH = 2, 3.2
#: A cell is only the foot of a form, in part and wholly, where the other sign leads by so much.
_FOOT = 0.35, 0.7
#: Along the rows, the spread changes by steps of this ratio.
_STEP = 1.05
#: A vote counts by this power of the share of the ground within so many σ that has heights.
_SIDED, _DISTRUST = 1.2, 4


class Ballot(NamedTuple):
    """The weight of a level, and that times height / √q and times ln q.

    q is the form's variance over the level's. If heights were averaged, and not steepnesses, a
    broad form with few votes would swamp a small one.
    """

    weight: NDArray
    steepness: NDArray
    size: NDArray


class Spreading:
    """Blurs values onto a `window`, from the larger one `around` it."""

    def __init__(self, window: Window, spacing: Spacing, variance: float) -> None:
        self.window, padded = window, whole_blocks(window)
        sigma = _SPREAD * math.sqrt(variance)
        down = sigma / spacing.typical[1]
        self._down = kernel(down, math.ceil(_REACH * down))
        rows = padded.grown(self._down.radius, 0)
        steps = np.rint(np.log(spacing.window(rows).dx[:, 0]) / -math.log(_STEP))
        ends = [0, *(np.flatnonzero(np.diff(steps)) + 1), len(steps)]
        sigmas = (sigma * _STEP ** float(steps[start]) for start in ends[:-1])
        kernels = [kernel(each, math.ceil(_REACH * each)) for each in sigmas]
        self._runs = list(zip(ends, ends[1:], kernels))
        self.around = rows.grown(0, max(each.radius for each in kernels))

    def __call__(self, values: NDArray) -> NDArray:
        parts, widest = [], self.window.col - self.around.col
        for start, stop, across in self._runs:
            spare = widest - across.radius
            rows = values[start:stop, spare : values.shape[1] - spare]
            parts.append(Steps(rows, None).along_rows(across.on_values[0]))
        made = down_columns(np.vstack(parts) if parts[1:] else parts[0], self._down.on_values[0])
        return made[: self.window.rows, : self.window.cols]


def _slope_squared(band: NDArray, variance: float, spacing: Spacing) -> NDArray:
    """Return the square of a band's rise over one σ, inside a margin of one."""
    east, south = band[1:-1, 2:] - band[1:-1, :-2], band[2:, 1:-1] - band[:-2, 1:-1]
    for part, side in ((east, spacing.dx), (south, spacing.dy)):
        part *= part
        part *= (variance / 4 / side**2).astype(np.float32)
    return east + south


def trusted(read: Callable[[Window], NDArray], window: Window, sigmas: list[float]) -> NDArray:
    """Return `SeenLevel.known`, given the level's σ in nodes, down and across.

    A plane that is fitted to one side overshoots a crest, and the form is then misread.
    """
    reach = [math.ceil(_SIDED * sigma) for sigma in sigmas]
    known = ~np.isnan(read(window.grown(*reach)))
    inner = Window(reach[0], reach[1], *window.shape).slices
    if known.all():
        return known[inner]
    share = uniform_filter(known.astype(np.float32), [2 * each + 1 for each in reach])[inner]
    return known[inner] * np.maximum(share, 0.5) ** _DISTRUST


class SeenLevel(NamedTuple):
    """What a level reads, in the window that its votes spread from."""

    #: With a margin of one: finite heights smoothed by `detail`, and by ½, 1 and 2 · `variance`.
    heights: list[NDArray]
    detail: float
    variance: float
    #: With that margin: the convexity of the much broader ground, which is not the form's own.
    bend: NDArray | None
    #: How far each node's reading is trusted: 0 in a void, and 1 with ground all around.
    known: NDArray
    spacing: Spacing


def _power4(values: NDArray) -> NDArray:
    """Works in place. Smaller values would become subnormal, and so very slow."""
    values *= values > 1e-7
    values *= values
    values *= values
    return values


def _read(level: SeenLevel, bounds: tuple[float, float], noise: float) -> list[NDArray]:
    """Return the band's energy, its fourth power with its sign, and the votes.

    The energy is as great on a form's flanks as on its axis. The votes come thrice: as they are,
    times the steepness per unit of relief, and times ln q.
    """
    inner, spacing = (slice(1, -1), slice(1, -1)), level.spacing
    _, finer, middle, broader = level.heights
    first, second, bend = finer - middle, middle - broader, None
    if level.bend is not None:
        first -= level.variance / 2 * level.bend
        second -= level.variance * level.bend
        bend = level.bend[inner]
    band = first + second
    energy, band = _slope_squared(band, level.variance, spacing), band[inner]
    energy += (axis := band * band)
    axis /= energy + TINY
    ratio = gaussian.roundness(middle, spacing, bend)
    form = gaussian.variance(first[inner], second[inner], ratio)

    strength = np.abs(band)
    strength -= noise
    strength *= level.known > 0
    misfit = np.square(np.log(form * (1 / SUITED)))
    misfit *= -0.125 / _TOLERANCE**2
    votes = _power4(np.exp(misfit, out=misfit) * strength * axis / np.sqrt(1 + ratio))
    votes *= level.known
    limited(form, *bounds)
    lost = gaussian.top(form, ratio, level.detail / level.variance) - gaussian.top(form, ratio, 2)
    gain = votes / (lost * np.sqrt(form))
    return [energy, np.copysign(_power4(strength), band), votes, gain, votes * np.log(form)]


def vote(level: SeenLevel, bounds: tuple[float, float], noise: float, spread: Spreading) -> Ballot:
    """Read the forms in `spread.window`, whose variances lie within `bounds` times the level's."""
    own = spread.window.within(spread.around)
    energy, signed, *votes = _read(level, bounds, noise)
    checkpoint()
    power = np.abs(signed)
    usual = spread(power) + TINY
    lead, heard = spread(signed) / usual, np.minimum(energy[own.slices] / np.sqrt(usual), 1)
    weight, gain, size = (each[own.slices] + heard * spread(each) for each in votes)
    place = own.moved(1, 1).slices
    relief = level.heights[0][place] - level.heights[3][place]
    if level.bend is not None:
        relief -= (2 * level.variance - level.detail) * level.bend[place]
    lead *= np.copysign(np.float32(1 / (_FOOT[1] - _FOOT[0])), relief)
    lead += _FOOT[1] / (_FOOT[1] - _FOOT[0])
    relief *= limited(lead, 0, 1)
    # What is barely more than rounding fades in.
    relief *= np.minimum(power[own.slices], noise**4) / noise**4
    return Ballot(weight, relief * gain, size)

"""Measures how much each band holds, on samples from all over a surface."""

from __future__ import annotations

import math
from functools import partial
from typing import Callable, NamedTuple

import numpy as np
from scipy.ndimage import uniform_filter

from ..numerics.arrays import NDArray
from ..numerics.masks import levelled
from ..tiles.runner import Runner, checkpoint
from ..tiles.scouting import gather
from ..tiles.source import Source, Tile
from ..tiles.window import Window
from .bands import BANDS, LONGEST, Split
from .edges import RINGS, extend
from .noise import Noise

#: Given a window and a halo: a tile, its heights as they are to be filtered, and the cells that
#: count. None if it is void.
Reader = Callable[[Window, int], "tuple[Tile, NDArray, NDArray] | None"]
SIDE, _SAMPLED = 256, 1 << 19
#: A cell speaks for a band if this share of those within about a wavelength count.
_SURROUNDED = 0.85
#: The gentlest ground is this share of it.
_CALM = 0.25
#: Broad noise gives a band this many times the variance that the white noise does, which is about
#: 8 / wavelength² of it. The gentlest ground has this share of the band's mean, and the next band
#: less than this many times as much.
_ABOVE_WHITE, _EVEN, _LEVELLING = 5, 0.45, 2.2


class Energies(NamedTuple):
    """For each band. They are 0 where no cell speaks."""

    #: The mean square, and its local mean on the gentlest ground.
    mean: NDArray
    calm: NDArray
    #: How many squares of a wavelength's side were seen well inside the surface.
    waves: NDArray


class _Sample(NamedTuple):
    cells: int
    #: By band: the sum of the squares and their number, of cells well inside and of all.
    sums: NDArray
    local: list[NDArray]


def _sample(read: Reader, window: Window) -> _Sample:
    sums, seen = np.zeros((len(BANDS), 2, 2)), read(window, BANDS[-1].radius + 18)
    if seen is None:
        return _Sample(0, sums, [np.empty(0)] * len(BANDS))
    tile, z, counts = seen
    split, own = Split(extend(z, RINGS)[0], tile), np.zeros_like(counts)
    own[tile.inner] = counts[tile.inner]
    counted, chosen, local = split.framed(counts), split.framed(own) > 0, []
    for index, band in enumerate(BANDS):
        checkpoint()
        held = np.s_[:: band.stride, :: band.stride]
        if not band.direction:
            inside = chosen[held] & (uniform_filter(counted[held], 7) > _SURROUNDED)
        squares = split.part(band) ** 2
        for row, where in enumerate((inside, chosen[held])):
            sums[index, row] = squares[where].sum(dtype=np.float64), where.sum()
        local.append(band.around(squares)[inside if inside.any() else chosen[held]][::5])
    return _Sample(int(own.sum()), sums, local)


def measure_bands(read: Reader, region: Window, runner: Runner, cells: int = _SAMPLED) -> Energies:
    job = partial(_sample, read)
    samples = gather(
        job,
        region.split(SIDE),
        lambda seen: sum(each.cells for each in seen) >= cells,
        runner,
        math.ceil(1.5 * cells / SIDE**2),
    )
    inside, every = np.sum([each.sums for each in samples], axis=0).swapaxes(0, 1)
    squares, count = np.where(inside[:, 1:] > every[:, 1:] / 10, inside, every).T
    local = map(np.concatenate, zip(*(each.local for each in samples)))
    calm = [np.quantile(each, _CALM) if each.size else 0.0 for each in local]
    waves = inside[:, 1] * [(band.stride / band.wavelength) ** 2 for band in BANDS]
    return Energies(squares / np.maximum(count, 1), np.maximum(calm, 0), waves)


def by_octave(values: NDArray) -> dict[int, float]:
    """Add up the directions of each wavelength."""
    lengths = np.array([band.wavelength for band in BANDS])
    return {int(each): float(values[lengths == each].sum()) for each in np.unique(lengths)}


def _as_given(source: Source, window: Window, halo: int) -> tuple[Tile, NDArray, NDArray] | None:
    tile = source.tile(window, halo)
    counts = ~(np.isnan(tile.z) | levelled(tile.z, source.step))
    return (tile, tile.z, counts) if counts[tile.inner].any() else None


def broad_noise(source: Source, white: Noise, runner: Runner) -> float:
    """Return 0 unless the gentlest ground's detail levels off, which terrain's seldom does.

    Rounding, or a little white noise, hides such noise from the finest detail. Its size is given as
    the standard deviation of the white noise that has as much in the wave after it levels off.
    """
    if min(source.occupied.shape) < 2 * LONGEST:
        return 0.0
    found = measure_bands(partial(_as_given, source), source.occupied, runner, SIDE**2 // 4)
    calm, mean = by_octave(found.calm), by_octave(found.mean)
    for each in (8, 16):
        if (
            calm[each] > _ABOVE_WHITE * 8 * (white.sd / each) ** 2
            and calm[each] > _EVEN * mean[each]
            and calm[2 * each] < _LEVELLING * calm[each]
        ):
            return max(n * math.sqrt(calm[n] / 8) for n in (each, 2 * each))
    return 0.0

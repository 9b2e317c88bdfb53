"""The spectrum of a DEM's fine detail, and the peaks that waves make in it."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import Callable, NamedTuple

import numpy as np
from scipy import fft
from scipy.ndimage import uniform_filter

from ..numerics.arrays import NDArray
from ..numerics.kernels import frequencies
from .detail import Detail

#: A wave stands this far over its background in one window. In the mean of many, chance counts
#: less, and the second is enough. Evenly spaced valleys reach about 11.
_SHARP, _SHARP_IN_MANY = 24, 15
#: A wave has at least so many cycles in a window.
CYCLES = 10
#: In cycles across a window: how far from a peak its background is taken.
_NEAR, _FAR = 3, 12
_AWAY = np.r_[-_FAR : 1 - _NEAR, _NEAR : _FAR + 1]
_RING = np.array([(r, c) for r in range(-7, 8) for c in range(-7, 8) if r * r + c * c >= 9]).T
#: The share of each side of a window over which it fades.
_TAPER = 0.08
_TRIED, _WAYS = 400, 36
#: Given cycles per cell, down and across, marks those that are sought.
Sought = Callable[[NDArray, NDArray], NDArray]


class Peak(NamedTuple):
    #: Cycles per cell.
    down: float
    across: float
    #: Its power over that of its background, and as it is.
    ratio: float
    power: float


def gaps(one: tuple[float, ...], other: tuple[float, ...]) -> NDArray:
    """Return (2, 2): how far a frequency lies from another's mirror image, and from that other."""
    return (np.array(one) + np.outer((1, -1), other) + 0.5) % 1 - 0.5


def fade(cells: int, share: float) -> NDArray:
    """Return weights that rise from 0 to 1 over a share of the cells at either end."""
    inside = np.minimum(np.arange(cells) + 0.5, cells - 0.5 - np.arange(cells))
    return np.sin(np.pi / 2 * np.minimum(inside / (share * cells), 1)) ** 2


def _mean(power: NDArray, spared: int) -> NDArray:
    """Average the last axis. So many values may be another wave's, and then count little."""
    power = np.sort(power, axis=-1)
    most = np.maximum(power[..., [-spared - 1]], 10 * power[..., [power.shape[-1] // 2]])
    return np.minimum(power, most).mean(axis=-1)


def padded(shape: tuple[int, int], factor: int) -> tuple[int, int]:
    rows, cols = (2 * fft.next_fast_len(-(-factor * side // 2), True) for side in shape)
    return rows, cols


def power_of(detail: Detail, size: tuple[int, int]) -> tuple[NDArray, int]:
    """Return a window's power, which is about 1 for each cell that counts, and their number."""
    taper = np.outer(*(fade(n, _TAPER).astype(np.float32) for n in detail.weights.shape))
    cells = int(np.count_nonzero(detail.weights))
    total = float(np.sum(detail.weights * taper**2, dtype=np.float64))
    spectrum = fft.rfft2(detail.weighted * (taper * np.float32((total or 1) ** -0.5)), size)
    return (spectrum.real**2 + spectrum.imag**2) * np.float32(cells), cells


@dataclass(frozen=True, eq=False)
class DetailSpectrum:
    """The mean power of some windows of one `shape`."""

    power: NDArray
    shape: tuple[int, int]
    cells: int

    @classmethod
    def of(cls, parts: Iterable[tuple[NDArray, int]], shape: tuple[int, int]) -> DetailSpectrum:
        total, cells = np.zeros((1, 1), np.float32), 0
        for power, count in parts:
            total, cells = total + power, cells + count
        return cls(total / max(cells, 1), shape, cells)

    @property
    def size(self) -> tuple[int, int]:
        return len(self.power), 2 * (self.power.shape[1] - 1)

    @property
    def threshold(self) -> float:
        windows = max(self.cells / (self.shape[0] * self.shape[1]), 1)
        return _SHARP_IN_MANY + (_SHARP - _SHARP_IN_MANY) / windows

    def at(self, down: NDArray, across: NDArray) -> NDArray:
        """Return the power nearest to any frequencies."""
        rows, cols = self.size
        row, col = np.rint(down * rows).astype(int), np.rint(across * cols).astype(int) % cols
        # Half of the spectrum is kept, and the other half mirrors it.
        sign = np.where(col > cols // 2, -1, 1)
        return self.power[sign * row % rows, sign * col % cols]

    def cycles(self, down: NDArray | float, across: NDArray | float) -> NDArray:
        return np.hypot(down * self.shape[0], across * self.shape[1])

    def _around(self, down: NDArray, across: NDArray) -> NDArray:
        rows, cols = self.shape
        return self.at(down[:, None] + _RING[0] / rows, across[:, None] + _RING[1] / cols)

    def background(self, down: NDArray, across: NDArray) -> NDArray:
        """Return the greatest of three means: around each frequency, along its ray, and across it.

        A straight scarp has power all along a ray, and valleys of one spacing all along a ring.
        """
        means = [_mean(self._around(down, across), 9)]
        for way in ((down, across), (across, -down)):
            steps = _AWAY / self.cycles(*way)[:, None]
            places = (at[:, None] + steps * to[:, None] for at, to in zip((down, across), way))
            means.append(_mean(self.at(*places), 3))
        # A ridge that the grid folds back runs any way. Of so many means, one is high by chance.
        turns = np.pi * np.arange(_WAYS)[:, None] / _WAYS
        ways = np.cos(turns) * _AWAY / self.shape[0], np.sin(turns) * _AWAY / self.shape[1]
        places = (at[:, None, None] + to for at, to in zip((down, across), ways))
        means.append(_mean(self.at(*places), 3).max(axis=1) / 2)
        return np.maximum(np.max(means, axis=0), 1e-20)

    @cached_property
    def _usual(self) -> NDArray:
        """A quick level for each frequency, which a peak hardly raises."""
        step = max(self.size[0] // self.shape[0], 1) * 2
        logs = np.log(self.power[::step, ::step] + np.float32(1e-20))
        level = np.exp(uniform_filter(logs, 9, mode=("wrap", "mirror")))
        return level.repeat(step, 0).repeat(step, 1)[: len(self.power), : self.power.shape[1]]

    def peaks(self, least: float, sought: Sought, *, plain: bool = False) -> list[Peak]:
        """List those that stand `least` times over their background, the most powerful first.

        With `plain`, the background is the median around, so that a blurred peak counts too.
        """
        ratios = self.power / self._usual
        rows, cols = np.nonzero(ratios > least / 2)
        every = frequencies(self.size)
        down, across = every[0][rows, 0], every[1][cols]
        (kept,) = np.nonzero(sought(down, across) & (self.cycles(down, across) > 0))
        kept = kept[np.argsort(-ratios[rows[kept], cols[kept]], kind="stable")[:_TRIED]]
        down, across, power = down[kept], across[kept], self.power[rows[kept], cols[kept]]
        if not kept.size:
            return []
        if plain:
            level = np.median(self._around(down, across), axis=1) / np.log(2) + 1e-20
        else:
            level = self.background(down, across)
        found: list[Peak] = []
        for each in np.argsort(-power, kind="stable"):
            peak = Peak(
                *map(float, (down[each], across[each], power[each] / level[each], power[each]))
            )
            if peak.ratio >= least and all(self.apart(peak, other) >= _NEAR for other in found):
                found.append(peak)
        return found

    def apart(self, one: tuple[float, ...], other: tuple[float, ...]) -> float:
        """Return the cycles across a window by which two frequencies differ."""
        return float(self.cycles(*gaps(one[:2], other[:2]).T).min())

    def relative(self) -> NDArray:
        """Return the whole spectrum over its usual level, with zero frequency in the middle."""
        ratios = DetailSpectrum(self.power / self._usual, self.shape, self.cells)
        down, across = (fft.fftshift(fft.fftfreq(side)) for side in self.size)
        return ratios.at(down[:, None], across)

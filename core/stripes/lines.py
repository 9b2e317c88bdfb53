"""An offset on each of many parallel lines: rows, columns, or oblique ones.

Each line's mean bend across the lines is H·o plus terrain, where o are the offsets. The terrain's
covariance C shows in the same means once they are modulated along the line. With S the offsets'
own covariance, the best estimate is S·Hᵀ·(H·S·Hᵀ + C)⁻¹ times the means. So offsets that change
slowly from line to line, as terrain does, stay.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from functools import partial
from typing import Callable, NamedTuple

import numpy as np
from scipy import fft
from scipy.ndimage import uniform_filter1d
from scipy.optimize import minimize_scalar

from ..alignment.moving import coarser
from ..numerics.arrays import NDArray
from ..numerics.blocks import block_sums
from ..numerics.conjugate import conjugate_gradients
from ..screening.detail import (
    HALO,
    STRETCHES,
    Detail,
    LineBend,
    column_bend,
    column_gain,
    least_excess,
    line_excess,
    line_means,
)
from ..tiles.runner import checkpoint
from ..tiles.source import Source
from ..tiles.window import Window
from .envelope import Envelope, side_of_blocks, strength

#: Oblique lines are told apart to a cell over this.
_PHASES = 8
#: The correlations between the offsets of neighbouring lines that are tried, and the gain in
#: log-likelihood that any but the first must bring.
_ALIKE, _FOR_LIKENESS = (0.0, 0.3, 0.5, 0.7, 0.85, 0.93), 4.0
#: Lines that leave the rows by fewer cells than this, from end to end, are the rows.
_STRAIGHT = 0.15
#: A strength that varies by less than this is taken for even.
_EVEN = 0.1
#: In lines: the shortest wave of which the terrain's power is in doubt.
_LONG = 12


def _swapped(window: Window, turned: bool) -> Window:
    return Window(window.col, window.row, window.cols, window.rows) if turned else window


class LineSums(NamedTuple):
    """What a window shows of what is left of the pattern."""

    #: The first line, and from there (2, lines, stretches): the weighted bends and the weights.
    first: int
    along: NDArray
    #: (2, …): the same for the strength, in blocks.
    blocks: NDArray


@dataclass(frozen=True, eq=False)
class Lines:
    """Lines on which row + slope × column is constant. If `turned`, rows and columns swap."""

    turned: bool
    slope: float
    #: The DEM's, with that swap.
    shape: tuple[int, int]
    #: Likewise, the part of it that has heights.
    ground: Window
    #: How far the slope may be off; 0 once it is settled.
    doubt: float
    #: The offsets' strength, about 1.
    envelope: Envelope
    offsets: NDArray | None = None
    #: The power of the lines' means over the terrain's, when they were found.
    ratio: float = math.inf

    @classmethod
    def found(cls, turned: bool, slope: float, doubt: float, source: Source) -> Lines:
        even = Envelope(np.ones((1, 1), np.float32), side_of_blocks(source.shape))
        return cls(
            turned,
            slope,
            _swapped(source.whole, turned).shape,
            _swapped(source.occupied, turned),
            doubt,
            even,
        )

    @property
    def way(self) -> tuple[float, float]:
        """Across the lines: down, and to the right."""
        return (self.slope, 1.0) if self.turned else (1.0, self.slope)

    @property
    def aiming(self) -> bool:
        """Whether no pass has yet judged them."""
        return self.ratio == math.inf

    @property
    def height(self) -> float:
        return 0.0 if self.offsets is None else float(self.offsets.std())

    @property
    def phases(self) -> int:
        return _PHASES if self.slope else 1

    @property
    def count(self) -> int:
        return self.phases * (self.shape[0] + math.ceil(abs(self.slope) * self.shape[1]) + 1)

    def own(self, window: Window) -> Window:
        return _swapped(window, self.turned)

    def _lines(self, window: Window) -> NDArray[np.intp]:
        """Number the line of each cell of an `own` window, in an array that broadcasts."""
        rows, cols = (np.arange(span.start, span.stop) for span in window.slices)
        lines = self.phases * rows[:, None]
        if self.slope:
            start = cols - (self.shape[1] - 1) * (self.slope < 0)
            lines = lines + np.rint(self.phases * self.slope * start).astype(np.intp)
        return lines

    def _bare(self, window: Window) -> NDArray[np.float32]:
        if self.offsets is None:
            return np.zeros((1, 1), np.float32)
        return self.offsets.take(self._lines(window), mode="clip")

    def heights(self, window: Window) -> NDArray[np.float32]:
        """Return an array that broadcasts over the window."""
        values = self._bare(self.own(window)) * self.envelope.at(self.own(window))
        return values.T if self.turned else values

    @property
    def detail(self) -> LineBend:
        return LineBend(self.turned)

    def blank(self, _shape: tuple[int, int]) -> tuple[NDArray, NDArray]:
        """Return the arguments of `refitted`, to be filled by `add`."""
        blocks = coarser(Window.whole(self.shape), self.envelope.side).shape
        return np.zeros((2, self.count, STRETCHES), np.float32), np.zeros((2, *blocks))

    def add(self, totals: tuple[NDArray, NDArray], window: Window, sums: LineSums) -> None:
        totals[0][:, sums.first : sums.first + sums.along.shape[1]] += sums.along
        totals[1][(..., *coarser(self.own(window), self.envelope.side).slices)] = sums.blocks

    def measure(self, detail: Detail, window: Window) -> LineSums:
        window = self.own(window)
        gain, lines = self.envelope.at(window), self._lines(window)
        first, columns = int(lines.min()), np.arange(window.col, window.col + window.cols)
        stretches = np.clip(
            (columns - self.ground.col) * STRETCHES // self.ground.cols, 0, STRETCHES - 1
        )
        bins = ((lines - first) * STRETCHES + stretches).ravel()
        size = (int(lines.max()) - first + 1) * STRETCHES
        pair = detail.weighted * gain, detail.weights * gain**2
        along = np.reshape([np.bincount(bins, e.ravel(), size) for e in pair], (2, -1, STRETCHES))
        bare = self._bare(window.grown(HALO, 0))
        bend = column_bend(bare)[HALO:-HALO] if bare.size > 1 else 0
        pair = detail.weighted * bend, detail.weights * bend**2
        blocks = np.array([block_sums(each, self.envelope.side) for each in pair])
        return LineSums(first, along.astype(np.float32), blocks)

    def _aimed(self, sums: NDArray) -> float:
        """Return the slope at which the stretches of the lines agree best."""
        size = self.phases * fft.next_fast_len(self.count // self.phases + 8, True)
        spectra = fft.rfft(sums, size, 0)[: size // self.phases // 2]
        level = uniform_filter1d(np.sum(np.abs(spectra) ** 2, axis=1, dtype=np.float64), 31)
        spectra = spectra / np.sqrt(np.maximum(level, 1e-9 * level.max() + 1e-300))[:, None]
        turns = 2 * np.pi * self.phases / size * np.arange(len(spectra))
        # How far one stretch lies from the next, for each cell that the lines leave their slope.
        pairs = np.array(
            [np.sum(spectra[:, lag:] * spectra[:, :-lag].conj(), 1) for lag in range(1, STRETCHES)]
        )
        apart = np.arange(1, STRETCHES)[:, None] / STRETCHES * turns

        def discord(cells: float) -> float:
            return -float(np.sum(pairs * np.exp(-1j * apart * cells)).real)

        reach = self.doubt * self.ground.cols
        start = min(np.linspace(-reach, reach, 2 * math.ceil(2 * reach) + 1), key=discord)
        bounds, options = (start - 0.5, start + 0.5), {"xatol": 1e-3}
        cells = minimize_scalar(discord, bounds=bounds, method="bounded", options=options).x
        slope = self.slope + float(cells) / self.ground.cols
        return slope if abs(slope) * self.ground.cols > _STRAIGHT else 0.0

    def refitted(self, along: NDArray, blocks: NDArray) -> Lines:
        """Take in the `LineSums` of the whole DEM. They may settle no more than the slope."""
        if self.doubt and (slope := self._aimed(along[0])) != self.slope:
            return replace(self, slope=slope, doubt=0.0)
        by_phase = along.reshape(2, -1, self.phases, STRETCHES).swapaxes(1, 2)
        weights, means, terrain = line_means(by_phase[0], by_phase[1], self.ground.cols)
        if self.offsets is None:
            ratio = line_excess(weights, means, terrain)
            offsets = (
                _offsets(weights, means, terrain)
                if ratio >= least_excess(self.ground.shape)
                else None
            )
            return replace(self, doubt=0.0, ratio=ratio, offsets=offsets)
        had = _filtered(self.offsets.reshape(-1, self.phases).T, column_gain)
        offsets = _offsets(weights, means + had * np.sqrt(weights), terrain)
        gains = strength(
            blocks[0] + blocks[1] * self.envelope.values, blocks[1], (1, self.slope)
        ).values
        if gains.size > 1 and gains[blocks[1] > 0].std() > _EVEN:
            # The offsets have just taken up what the gains lacked on the whole.
            gains *= np.sum(blocks[1] * self.envelope.values**2) / np.sum(
                blocks[1] * self.envelope.values * gains
            )
            return replace(
                self,
                offsets=offsets,
                envelope=Envelope(gains.astype(np.float32), self.envelope.side),
            )
        return replace(self, offsets=offsets)


def _length(lines: int) -> int:
    return 2 * fft.next_fast_len(lines // 2 + 48, True)


def _filtered(values: NDArray, response: NDArray | Callable[[NDArray], NDArray]) -> NDArray:
    size = _length(values.shape[-1])
    gains = response(fft.rfftfreq(size)) if callable(response) else response
    return fft.irfft(fft.rfft(values, size) * gains, size)[..., : values.shape[-1]]


def _periodogram(values: NDArray, used: NDArray) -> NDArray:
    """Return the mean over all but the last axis. Each run of lines fades at its ends."""
    used = used & ~np.isnan(values)
    taper = used * np.clip(2 * uniform_filter1d(used * 1.0, 15, mode="constant") - 0.9, 0, 1)
    spectra = np.abs(fft.rfft(np.where(used, values, 0) * taper, _length(values.shape[-1]))) ** 2
    return spectra.reshape(-1, spectra.shape[-1]).sum(axis=0) / max(np.sum(taper**2), 1e-300)


def _spectrum(seen: NDArray, terrain: NDArray, passed: NDArray, lines: float) -> NDArray:
    """Return the offsets' spectrum, of which a share `passed` is `seen` above the `terrain`."""
    cosines, best = np.cos(np.linspace(0, np.pi, len(seen))), (math.inf, 0 * seen)
    short = np.s_[len(seen) // _LONG :]
    # Short waves leak into the long ones of a periodogram.
    terrain = terrain + seen.mean() / lines
    for alike in _ALIKE:
        shape = (1 - alike**2) / (1 - 2 * alike * cosines + alike**2)
        largest = math.log(seen.sum() / np.sum(shape * passed) + 1e-300)

        def cost(log: float, due: NDArray = shape * passed) -> float:
            expected = terrain + math.exp(log) * due
            return lines / 2 * float(np.mean((np.log(expected) + seen / expected)[short]))

        fit = minimize_scalar(cost, bounds=(largest - 8, largest + 2), method="bounded")
        found = fit.fun + _FOR_LIKENESS * bool(alike), math.exp(fit.x) * shape
        best = min(best, found, key=lambda each: each[0])
    return best[1]


def _offsets(weights: NDArray, means: NDArray, terrain: NDArray) -> NDArray[np.float32]:
    """Solve for the offsets, given `line_means` by (phase, line)."""
    used = weights > weights.max() / 1e6
    usual, size = float(weights[used].mean()), _length(weights.shape[1])
    bend, seen = column_gain(fft.rfftfreq(size)), _periodogram(means, used)
    smooth = partial(uniform_filter1d, size=max(size // 64, 5) | 1, mode="mirror")
    ground = np.maximum(smooth(_periodogram(terrain, used)), 1e-8 * seen.max() + 1e-300)
    # The cosines miss the terrain of waves that are longer than they are, which the means have.
    long = np.s_[: size // _LONG]
    ground[long] = np.maximum.accumulate(ground[long][::-1])[::-1]
    own = _spectrum(seen, ground, usual * bend**2, float(used.sum(axis=1).max()))
    ground[long] = np.maximum(ground, smooth(seen) - 2 * usual * own * bend**2)[long]
    root = np.sqrt(weights * used)
    # This evens out the weights for the preconditioner.
    between = used * (usual / np.where(used, weights, 1)) ** 0.25

    def apply(x: NDArray) -> NDArray:
        checkpoint()
        return root * _filtered(root * x, own * bend**2) + used * _filtered(x, ground)

    def precondition(left: NDArray) -> NDArray:
        return between * _filtered(between * left, 1 / (usual * own * bend**2 + ground))

    found = conjugate_gradients(apply, means * used, precondition, 1e-4, 300)
    return _filtered(root * found, own * bend).T.ravel().astype(np.float32)

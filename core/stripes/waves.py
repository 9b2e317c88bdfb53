"""A wave across the DEM, fitted by weighted least squares in blocks of cells."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy import fft
from scipy.optimize import minimize

from ..alignment.moving import coarser
from ..numerics.arrays import NDArray
from ..numerics.blocks import as_blocks, block_sums
from ..screening.detail import Bend, Detail
from ..screening.peaks import gaps
from ..tiles.window import Window
from .envelope import Envelope, side_of_blocks, strength

#: Within this many cycles across a window, and per cell, of one that alternates from cell to cell,
#: a wave is taken for that one, beating. It could not be told from its mirror image.
_ALTERNATING = 2, 1 / 128
_TURN = math.pi / 12


def _turns(cycles: float, places: NDArray) -> NDArray:
    return np.exp(2j * np.pi * (cycles * places % 1))


def _strongest(sums: NDArray, reach: NDArray) -> NDArray:
    """Return the frequency within `reach` that blocks have most of, in cycles per block."""
    size = [fft.next_fast_len(2 * side) for side in sums.shape]
    down, across = (fft.fftfreq(side) for side in size)
    near = np.abs(down) <= reach[0], np.abs(across) <= reach[1]
    power = np.abs(fft.fft(fft.fft(sums, size[0], 0)[near[0]], size[1], 1)[:, near[1]])
    row, col = np.unravel_index(power.argmax(), power.shape)
    start, scale = np.array([down[near[0]][row], across[near[1]][col]]), power.max() or 1
    # One block has no frequency.
    step = np.where(np.array(sums.shape) > 1, 1 / np.array(size), 0)

    def missed(move: NDArray) -> float:
        turns = (_turns(-f, np.arange(n)) for f, n in zip(start + move * step, sums.shape))
        return -abs(np.einsum("i,i", next(turns), np.einsum("ij,j", sums, next(turns)))) / scale

    options = {"initial_simplex": [[0, 0], [0.4, 0], [0, 0.4]], "xatol": 1e-4, "fatol": 1e-9}
    return (
        start
        + np.clip(minimize(missed, [0, 0], method="Nelder-Mead", options=options).x, -1, 1) * step
    )


@dataclass(frozen=True, eq=False)
class Wave:
    """The real part of envelope × exp(2πi (down × row + across × column))."""

    down: float
    across: float
    envelope: Envelope
    #: How far its frequency may be off, down and across.
    doubt: tuple[float, float]
    #: Its peak's power over the background's, when it was found.
    ratio: float
    evidence: float = math.inf
    fits: int = 0
    #: The share of the ground on which it lies, as its strength tells.
    cover: float = 1.0
    #: Whether its strength is kept even, as the blocks would show another wave as its drift.
    even: bool = False
    #: Whether it stays as it is for a pass, while another takes up what is left of it.
    held: bool = False

    @classmethod
    def found(
        cls, down: float, across: float, ratio: float, seen: tuple[int, int], shape: tuple[int, int]
    ) -> Wave:
        """Start from a peak in the spectrum of windows of the shape `seen`."""
        halves = np.rint(2 * np.array([down, across])) / 2
        near = np.minimum(np.divide(_ALTERNATING[0], seen), _ALTERNATING[1])
        if halves.any() and np.all(np.abs(halves - [down, across]) < near):
            down, across = halves.tolist()
        blank = Envelope(np.zeros((1, 1), np.complex64), side_of_blocks(shape))
        return cls(down, across, blank, (1 / seen[0], 1 / seen[1]), ratio)

    @property
    def way(self) -> tuple[float, float]:
        return self.down, self.across

    @property
    def alternates(self) -> bool:
        return not (2 * self.down % 1 or 2 * self.across % 1)

    @property
    def near_its_mirror(self) -> bool:
        gap = np.abs(gaps(self.way, self.way)).max()
        return bool(0 < gap * self.envelope.side < 1 and not self.detail.smoothed)

    @property
    def detail(self) -> Bend:
        """Its direction is rounded, so that several waves can share one."""
        turn = round(math.atan2(self.across, self.down) / _TURN) * _TURN % math.pi
        return Bend(turn, math.hypot(*self.way) < 0.25)

    def blank(self, shape: tuple[int, int]) -> tuple[NDArray, NDArray]:
        """Return the arguments of `refitted`, to be filled by `add`."""
        blocks = coarser(Window.whole(shape), self.envelope.side).shape
        return np.zeros(blocks, np.complex64), np.zeros(blocks)

    def add(self, totals: tuple[NDArray, NDArray], window: Window, measured: Any) -> None:
        for total, part in zip(totals, measured):
            total[coarser(window, self.envelope.side).slices] = part

    def blocks_apart(self, other: Wave) -> float:
        """Return the cycles per block by which two waves differ, down or across."""
        return float(np.abs(gaps(self.way, other.way)).max(axis=1).min()) * self.envelope.side

    def _carriers(self, window: Window) -> list[NDArray]:
        places = (np.arange(span.start, span.stop) for span in window.slices)
        return [_turns(*each).astype(np.complex64) for each in zip(self.way, places)]

    def heights(self, window: Window) -> NDArray[np.float32]:
        down, across = self._carriers(window)
        wave = self.envelope.at(window) * down[:, None]
        return wave.real * across.real - wave.imag * across.imag

    def measure(self, detail: Detail, window: Window) -> tuple[NDArray, NDArray]:
        """Return how much of the wave each block of a window has, and the block's weight."""
        side, blocks = self.envelope.side, as_blocks(detail.weighted, self.envelope.side)
        whole = window._replace(rows=len(blocks) * side, cols=blocks.shape[2] * side)
        down, across = (each.conj().reshape(-1, side) for each in self._carriers(whole))
        real, imaginary = (
            np.einsum("ijkl,kl->ijk", blocks, np.ascontiguousarray(part))
            for part in (across.real, across.imag)
        )
        return np.einsum("ijk,ij->ik", real + 1j * imaginary, down), block_sums(
            detail.weights, side
        )

    def refitted(self, left: NDArray, weights: NDArray) -> Wave:
        """Take in what `measure` found of the wave after it was subtracted."""
        if self.held:
            return self
        gain, side = self.detail.gain(*self.way), self.envelope.side
        weights = weights * gain**2 * (1 if self.alternates else 0.5)
        sums, move = left * gain + weights * self.envelope.values, np.zeros(2)
        if not self.alternates:
            move = _strongest(sums, np.multiply(self.doubt, side)) / side
            middles = (side * (np.arange(count) + 0.5) - 0.5 for count in sums.shape)
            sums = sums * np.outer(*map(_turns, -move, middles))
        phase = 1 if self.alternates else np.exp(1j * np.angle(sums.sum()))
        # A drift of strength is all in phase with the wave, and so has half the terrain to fear.
        sums, way = sums / phase, None if self.even else self.way
        values, evidence = strength(sums.real, weights, way)
        if not self.alternates:
            shifted = strength(sums.imag, weights, way)
            values, evidence = values + 1j * shifted.values, evidence + shifted.evidence
        sizes = np.abs(np.broadcast_to(values, weights.shape)[weights > 0])
        cover = float(sizes.mean() ** 2 / np.mean(sizes**2)) if sizes.any() else 1.0
        down, across = (move + np.array(self.way)).tolist()
        envelope = Envelope((values * phase).astype(np.complex64), side)
        return replace(
            self,
            down=down,
            across=across,
            envelope=envelope,
            evidence=evidence,
            fits=self.fits + 1,
            cover=cover,
        )

    @property
    def height(self) -> float:
        return float(np.abs(self.envelope.values).mean())

    def on_finer(self, factor: int) -> Wave:
        """Return the wave whose means over blocks of so many cells are this one."""
        down, across = self.down / factor, self.across / factor
        cells = np.arange(factor)
        kept = _turns(down, cells).mean() * _turns(across, cells).mean()
        envelope = Envelope(self.envelope.values / np.complex64(kept), self.envelope.side * factor)
        doubt = self.doubt[0] / factor, self.doubt[1] / factor
        return replace(self, down=down, across=across, envelope=envelope, doubt=doubt)

"""Splits a surface into bands, each of one octave of wavelengths and one direction.

Their squared responses sum to 1 up to the longest. So a band that is filtered twice, once on the
way in and once on the way back, is its share of the surface. A band of long waves is held only at
every few cells.
"""

from __future__ import annotations

from functools import cache, lru_cache
from typing import NamedTuple

import numpy as np
from scipy import fft

from ..numerics.arrays import NDArray
from ..numerics.kernels import (
    frequencies,
    kernel_of,
    known_laplacian,
    laplacian_gain,
    response_of,
    tent_mean,
)
from ..tiles.source import Tile
from ..tiles.window import Window

DIRECTIONS = 3
#: By the wavelength in the middle of a band, the radius of its kernel. Both are in cells.
_RADII = {2: 12, 4: 16, 8: 24, 16: 36, 32: 38}
LONGEST = max(_RADII)


class WaveBand(NamedTuple):
    wavelength: int
    direction: int

    @property
    def stride(self) -> int:
        """The cells between those at which it is held."""
        return max(self.wavelength // 4, 1)

    @property
    def radius(self) -> int:
        return _RADII[self.wavelength]

    def around(self, values: NDArray) -> NDArray:
        """Average over one to two wavelengths each way. The longest bands have no room for two."""
        return tent_mean(values, {2: 6, LONGEST: 4}.get(self.wavelength, 8))


#: The shortest waves are nearly all noise, and gain nothing from being told apart.
BANDS = (
    WaveBand(2, 0),
    *(WaveBand(each, way) for each in [*_RADII][1:] for way in range(DIRECTIONS)),
)


@cache
def kernel(band: WaveBand) -> NDArray:
    down, across = frequencies((max(8 * band.wavelength, 64),) * 2)
    octaves = np.log2(np.clip(np.hypot(down, across), 1e-9, 0.5) * band.wavelength)
    response = np.cos(np.pi / 2 * np.clip(octaves, -1, 1))
    if band.wavelength > 2:
        turns = np.arctan2(down, across) / np.pi * DIRECTIONS - band.direction
        turns = (turns + DIRECTIONS / 2) % DIRECTIONS - DIRECTIONS / 2
        response = response * np.cos(np.pi / 2 * np.clip(turns, -1, 1))
    return kernel_of(response, band.radius)


@lru_cache(maxsize=2)
def _responses(size: tuple[int, int]) -> dict[WaveBand, NDArray]:
    return {b: response_of(kernel(b).astype(np.float32), size) for b in BANDS}


def _fast(cells: int, stride: int) -> int:
    return stride * fft.next_fast_len(-(-cells // stride), True)


class Split:
    """The bands of a tile. They are held at the same cells of the DEM, wherever the tile starts."""

    def __init__(self, z: NDArray, tile: Tile) -> None:
        widest, (row, col, rows, cols) = BANDS[-1].stride, tile.window.grown(tile.halo)
        #: Where the tile and its halo lie in the frame that is transformed.
        self.place = Window(row % widest, col % widest, rows, cols)
        self.size = _fast(row % widest + rows, widest), _fast(col % widest + cols, widest)
        self._responses = _responses(self.size)
        self._spectrum = fft.rfft2(self.framed(known_laplacian(z)))

    def framed(self, values: NDArray) -> NDArray[np.float32]:
        frame = np.zeros(self.size, np.float32)
        frame[self.place.slices] = values
        return frame

    def part(self, band: WaveBand) -> NDArray[np.float32]:
        """Return a band at every `stride`-th cell of the frame."""
        step, spectrum = band.stride, self._spectrum * self._responses[band]
        if step > 1:
            # To fold a transform is to thin its rows.
            spectrum = spectrum.reshape(step, -1, spectrum.shape[1]).sum(axis=0) / step
        size = self.size[0] // step, self.size[1]
        return fft.irfft2(spectrum, size, overwrite_x=True)[:, ::step]

    def blank(self) -> NDArray[np.complex64]:
        return np.zeros_like(self._spectrum)

    def put_back(self, band: WaveBand, values: NDArray, total: NDArray) -> None:
        """Add some of a band to a `total` that began `blank`."""
        step, response = band.stride, self._responses[band]
        if step > 1:
            thin, values = values, np.zeros((len(values), self.size[1]), np.float32)
            values[:, ::step] = thin * step**2
        folded = total.reshape(step, -1, total.shape[1])
        folded += fft.rfft2(values) * response.reshape(folded.shape)

    def heights(self, total: NDArray) -> NDArray[np.float32]:
        """Turn what was put back into heights of the tile and its halo."""
        total *= laplacian_gain(*(each.astype(np.float32) for each in frequencies(self.size)))
        return fft.irfft2(total, self.size, overwrite_x=True)[self.place.slices]

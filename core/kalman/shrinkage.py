"""Removes correlated noise: each band loses the share of it that the noise has there.

That share is n / E, Wiener's, where n is the noise's variance in the band and E the band's mean
square nearby. Noise is uneven too. So where E exceeds its mean Ē, the excess is put down to noise
as far as the band is noise on the whole: n grows by (E / Ē)^(n / Ē).
"""

from __future__ import annotations

from collections.abc import Collection
from dataclasses import dataclass
from itertools import groupby
from typing import Any

import numpy as np
from scipy.ndimage import uniform_filter

from ..numerics.arrays import NDArray
from ..numerics.blocks import as_cells
from ..tiles.runner import checkpoint
from ..tiles.source import Tile
from ..tiles.window import Window
from .bands import BANDS, Split
from .correlation import NoiseSpectrum
from .edges import RINGS, extend
from .observations import NoisyDem, Observations
from .outputs import TileEstimate, blank, finish

#: The reach of the outlier test, the extension, a kernel, the local mean and that kernel again.
HALO, SIDE = 120, 768
#: A share that is judged from the noisy band itself follows the noise, so more is taken.
_BOLDNESS = 1.25
#: The noise grows by at most this factor, so that a cliff stays.
_UNEVEN = 3
#: Of the noise in a band that is removed whole, this much is gained. Terrain goes with it.
_GAINED = 0.9


def mended(dem: NoisyDem, window: Window, halo: int) -> tuple[Tile, NDArray, NDArray] | None:
    """An `energies.Reader` of the DEM."""
    seen = dem.observe(window, halo)
    return (seen.tile, seen.mended, ~np.isnan(seen.mended) & ~seen.flat) if seen else None


@dataclass(frozen=True, eq=False)
class Shrinker:
    dem: NoisyDem
    spectrum: NoiseSpectrum
    #: For each band, Ē, and the share of it that is noise.
    means: NDArray
    noisy: NDArray
    wanted: Collection[str]

    def _estimate(self, seen: Observations) -> TileEstimate:
        tile, valid = seen.tile, ~np.isnan(seen.mended)
        z = extend(seen.mended, RINGS)[0]
        split, doubting = Split(z, tile), "uncertainty" in self.wanted
        mapped, tiny = seen.stated.size > 1, np.float32(self.dem.resolution**2 / 256)
        variance = split.framed(seen.stated**2) if mapped else seen.stated**2
        counted = split.framed(valid & ~seen.flat)
        rows = np.arange(split.size[0]) + tile.window.row - tile.halo - split.place.row
        total, left = split.blank(), self.spectrum.at(rows, -1)
        for _, octave in groupby(enumerate(BANDS), lambda each: each[1].wavelength):
            members = list(octave)
            first = members[0][1]
            held = np.s_[:: first.stride, :: first.stride]
            level = first.around(variance[held]) if mapped else variance
            gained = whole = np.zeros((3, 1, 1), np.float32)
            for index, band in members:
                checkpoint()
                part, shares = split.part(band), self.spectrum.at(rows[held[0]], index)
                share = self._share(index, band.around(part * part), shares[0] * level)
                if doubting:
                    gained, whole = gained + shares * share, whole + self.spectrum.at(rows, index)
                share *= part
                split.put_back(band, share / np.sqrt(level + tiny) if mapped else share, total)
            if doubting:
                # Beside a void, a band is seen from one side only, and less of it is removed.
                gained = gained * (_GAINED * uniform_filter(counted[held], 5))
                left = left + np.maximum(whole - _spread(gained, first.stride), 0)
        rim = np.s_[tile.halo - 1 : 1 - tile.halo, tile.halo - 1 : 1 - tile.halo]
        # A precise cell beside noisy ones loses only what its own noise could be.
        removed = split.heights(total) * seen.stated if mapped else split.heights(total)
        heights, variances = z[rim] - removed[rim], None
        if doubting:
            variances = (left * variance)[(..., *split.place.slices)][(..., *tile.inner)]
        return TileEstimate(heights, variances, seen.replaced[rim])

    def _share(self, band: int, local: NDArray, noise: NDArray) -> NDArray:
        mean = np.float32(max(self.means[band], self.dem.resolution**2 / 256))
        local /= mean
        np.maximum(local, 1e-6, out=local)
        share = local ** np.float32(self.noisy[band])
        np.minimum(share, _UNEVEN, out=share)
        share /= local
        share *= noise * (_BOLDNESS / mean)
        return np.minimum(share, 1, out=share)

    def __call__(self, window: Window) -> dict[str, Any]:
        """Return the outputs of one tile."""
        seen = self.dem.observe(window, HALO)
        if seen is None:
            return blank(window, self.wanted)
        return finish(seen, self._estimate(seen), self.wanted, self.dem.source)


def _spread(values: NDArray, stride: int) -> NDArray:
    """Interpolate linearly between values that are held at every few cells."""
    if stride == 1:
        return values
    shape = tuple(stride * side for side in values.shape[-2:])
    onward = 0, -stride // 2, -stride // 2
    return uniform_filter(as_cells(values, stride, shape), (1, stride, stride), origin=onward)

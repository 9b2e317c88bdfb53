"""Cubic spline interpolation at any places, in a grid with voids."""

from __future__ import annotations

import numpy as np
from scipy import ndimage

from .arrays import NDArray
from .bilinear import bilinear

#: The cells on either side of a span that its values depend on.
MARGIN = 9
#: Turns second differences into the spline's second derivatives. Its tails are cut off, so that
#: windows agree where they meet.
_KERNEL = (3**0.5 - 2) ** np.abs(np.arange(1 - MARGIN, MARGIN))
_KERNEL /= _KERNEL.sum()


def _bends(z: NDArray, axis: int) -> NDArray:
    differences = ndimage.correlate1d(z, [1.0, -2.0, 1.0], axis, mode="constant", cval=np.nan)
    return ndimage.correlate1d(np.nan_to_num(differences), _KERNEL, axis, mode="constant")


def splined(z: NDArray, row: NDArray, col: NDArray) -> NDArray:
    """Interpolate at places in `z`. Planes are kept, and voids are as in `bilinear`."""
    places, weights = [], []
    for place in (row, col):
        first = np.floor(place)
        part = place - first
        # A spline is the chord, less a parabola whose bend is that of the span's middle third.
        places.append(first + (1 + part) / 3)
        weights.append(part * (1 - part) / 2)
    down, across = _bends(z, 0), _bends(z, 1)
    down, across, both = (np.pad(each, (0, 1)) for each in (down, across, _bends(down, 1)))
    values = bilinear(z, row, col) - weights[0] * bilinear(down, places[0], col)
    values -= weights[1] * (bilinear(across, row, places[1]) - weights[0] * bilinear(both, *places))
    return values

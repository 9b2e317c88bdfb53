"""A quick estimate of how a tile's size and error follow the coarseness."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from ..numerics.arrays import NDArray
from ..tiles.window import Window
from . import encoder, lattice
from .promises import Coded, Promise, TilePatch
from .quantise import quantise

#: Residuals are counted by size, in two classes for each doubling.
_CLASSES = 128
# The rest were fitted to real DEMs. They need only be about right, since the search corrects a
# forecast by what it has coded.
#: A residual costs a bit for each doubling past this fraction of a step: its sign and size too.
_BITS_FROM = 0.125
#: How sharply that cost sets in.
_KNEE = 6
#: For slope and for height: the size, in steps, past which a residual's error stops growing, and
#: the weight of its square.
_FOR_SLOPE, _FOR_HEIGHT = (0.14, 5.5), (0.35, 0.58)
#: A coarse residual moves many cells but tilts them less: its slope error grows by this factor an
#: octave, up to a limit.
_TILT_GROWTH, _MOST_TILT = 1.4, 4


@dataclass(frozen=True, eq=False)
class Forecast:
    #: The size of the tile's smallest form.
    fixed: int
    #: The number of cells that have a slope.
    sloping: int
    #: Sizes of residuals, how many have each, and what a squared error in them weighs.
    sizes: NDArray[np.float64]
    counts: NDArray[np.float64]
    weights: NDArray[np.float64]
    #: The error of a large residual, in steps.
    error: float

    def bytes(self, coarseness: float) -> float:
        doublings = np.log2(self.sizes) - math.log2(_BITS_FROM * coarseness)
        bits = np.logaddexp2(0, _KNEE * doublings) / _KNEE
        return self.fixed + float((self.counts * bits).sum()) / 8

    def squares(self, coarseness: float) -> float:
        errors = self.sizes / np.hypot(self.sizes / (self.error * coarseness), 1)
        return float((self.weights * errors**2).sum())


def survey(plan: Promise, window: Window) -> tuple[Forecast, Coded]:
    """Return a tile's forecast, and its smallest form."""
    patch = TilePatch(plan, window)
    slopes, least = encoder.slopes_of(patch), encoder.smallest(patch)
    counts, weights, unit = np.zeros(_CLASSES), np.zeros(_CLASSES), 1.0
    if not least.exact:
        scale = encoder.finest_levels(patch)
        residuals = quantise(patch.wanted(scale), patch.hidden, lambda *_: 1)[0].residuals
        stretch = encoder.stretch(plan, slopes)
        unit = scale.unit / stretch
        for octave, plane in lattice.passes(window.shape):
            share = encoder.share(slopes is not None, octave, plane)
            sizes = np.abs(lattice.cells(residuals, octave, plane)).astype(np.float32)
            classes = (2 * np.log2(sizes[sizes > 0] / np.float32(share))).astype(np.intp)
            seen = np.bincount(np.minimum(classes, _CLASSES - 1), minlength=_CLASSES)
            reach = 2.0**octave
            if slopes:
                reach = math.degrees(slopes.gain / slopes.run) * min(
                    _TILT_GROWTH**octave, _MOST_TILT
                )
            counts += seen
            weights += seen * (share * stretch * reach) ** 2
    (used,) = counts.nonzero()
    sloping = int(np.count_nonzero(slopes.known)) if slopes else 0
    middles = unit * 2 ** (used / 2 + 0.25)
    error, weight = _FOR_SLOPE if slopes else _FOR_HEIGHT
    told = Forecast(len(least.data), sloping, middles, counts[used], weight * weights[used], error)
    return told, least

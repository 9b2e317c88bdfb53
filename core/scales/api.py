"""Multiscale relief of an array."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from ..numerics.arrays import NDArray
from ..numerics.spacing import SpacingLike
from ..screening.given import GivenArray
from ..tiles.runner import Progress, Runner
from ..tiles.sinks import ArraySink
from .driver import map_forms
from .levels import Widths


@dataclass(frozen=True, eq=False)
class MultiscaleRelief:
    """The most marked form at each cell.

    Attributes
    ----------
    relief : 2D array
        Its height in the unit of the input, negative in a hollow. NaN in voids.
    width : 2D array
        Its width at half height, in metres. NaN in voids, and on a plane, which has no form.
    composite : uint8 array of shape (3, rows, cols), or None
        Red, green and blue, led by broad, middle and fine relief. 0 in voids.
    min_scale, max_scale : float
        The least and the greatest width that was sought.
    """

    relief: NDArray[np.float32]
    width: NDArray[np.float32]
    composite: NDArray[np.uint8] | None
    min_scale: float
    max_scale: float


def multiscale(
    heights: ArrayLike,
    spacing: SpacingLike,
    *,
    min_scale: float | None = None,
    max_scale: float | None = None,
    composite: bool = True,
    progress: Progress | None = None,
) -> MultiscaleRelief:
    """Measure hills, hollows, ridges and gullies, each at its own size.

    Each level of Gaussian smoothing finds the Gaussian form that would sink as a cell does. The
    steepest forms have the most say. Returns `MultiscaleRelief`. `orometry.core` has the shared
    arguments.

    Parameters
    ----------
    min_scale, max_scale : float, optional
        The least and the greatest width at half height, in metres. The defaults are 3 cells, and a
        quarter of the shorter side.
    composite : bool
        Whether to make the picture.

    >>> north, east = np.mgrid[64:-65:-1, -64:65] * 10.0
    >>> hill = 30 * 0.5 ** ((east**2 + north**2) / 100**2)
    >>> made = multiscale(0.2 * east + hill, 10)
    >>> round(float(made.relief[64, 64])), round(float(made.width[64, 64]), -1)
    (30, 200.0)
    """
    source, runner = GivenArray(heights, spacing), Runner(progress)
    widths = Widths.of(source, min_scale, max_scale, runner)
    sinks = {name: ArraySink(source.whole, np.float32) for name in ("relief", "width")}
    if composite:
        sinks["composite"] = ArraySink(source.whole, np.uint8, bands=3)
    map_forms(source, widths, sinks, runner)
    made = {name: source.as_given(sink.values) for name, sink in sinks.items()}
    return MultiscaleRelief(
        made["relief"], made["width"], made.get("composite"), widths.least, widths.greatest
    )

"""Destriping for arrays."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from ..numerics.arrays import NDArray
from ..numerics.spacing import SpacingLike
from ..screening.given import GivenArray
from ..tiles.runner import Progress, Runner
from ..tiles.sinks import ArraySink
from .driver import StripePattern, destripe_dem
from .hints import Hints


@dataclass(frozen=True, eq=False)
class Destriped:
    """A DEM without its stripes. Both maps are NaN in its voids.

    Attributes
    ----------
    heights : 2D array
        In the unit of the input, and equal to it if no stripes were found.
    removed : 2D array
        The input minus `heights`.
    patterns : list of StripePattern
        The tallest first. Each has ``angle``, ``period``, ``rms``, ``ratio`` and ``drifts``.
    stripe_count : int
        Their number. A wave and its harmonics are one.
    rms_change : float
        The root mean square of `removed`.
    """

    heights: NDArray[np.float64]
    removed: NDArray[np.float64]
    patterns: list[StripePattern]
    stripe_count: int
    rms_change: float


def destripe(
    heights: ArrayLike,
    spacing: SpacingLike,
    *,
    angle: float | None = None,
    period: float | None = None,
    progress: Progress | None = None,
) -> Destriped:
    """Find the stripes in a DEM, and subtract them. Nothing else is smoothed.

    A wave is a sharp peak in the spectrum of the DEM's fine detail, and an offset on each line is
    a ridge in it. Each is fitted by least squares, with most weight on calm ground. Returns
    `Destriped`. `orometry.core` has the shared arguments.

    Parameters
    ----------
    angle : float, optional
        The bearing along the stripes, in degrees clockwise from north. Only stripes within 5° of
        it are sought.
    period : float, optional
        The metres from one stripe to the next. Only waves within 12% of it are sought.

    >>> ground = np.random.default_rng(0).normal(100, 0.5, (120, 160))
    >>> made = destripe(ground + np.sin(np.arange(160) * 2 * np.pi / 8), 30)
    >>> [(round(each.angle) % 180, round(each.period)) for each in made.patterns]
    [(0, 240)]
    """
    source = GivenArray(heights, spacing)
    sinks = {name: ArraySink(source.whole) for name in ("heights", "removed")}
    made = destripe_dem(Hints(source, angle, period), sinks, Runner(progress))
    return Destriped(
        **{name: source.as_given(sink.values) for name, sink in sinks.items()},
        patterns=made.patterns,
        stripe_count=len(made.patterns),
        rms_change=made.removed.rms,
    )

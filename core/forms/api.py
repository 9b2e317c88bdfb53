"""Landforms of an array."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from ..numerics.arrays import NDArray
from ..numerics.spacing import SpacingLike
from ..screening.given import GivenArray
from ..tiles.runner import Progress, Runner
from ..tiles.sinks import ArraySink
from .driver import map_landforms


@dataclass(frozen=True, eq=False)
class Landforms:
    """A map of landforms.

    Attributes
    ----------
    classes : 2D array of uint8
        1 flat, 2 slope, 3 ridge, 4 valley, 5 peak, 6 pit, 7 pass, and 255 in voids.
    tolerance_used : float
        The curvature, per metre, that counted as none.
    areas : dict
        Each class's square metres, by its name in lower case.
    """

    classes: NDArray[np.uint8]
    tolerance_used: float
    areas: dict[str, float]


def landforms(
    heights: ArrayLike,
    spacing: SpacingLike,
    *,
    scale: float | None = None,
    tolerance: float | None = None,
    flat_slope: float = 2.0,
    z_factor: float = 1.0,
    progress: Progress | None = None,
) -> Landforms:
    """Divide the ground into flats, slopes, ridges, valleys, peaks, pits and passes.

    Valleys are concave ground where flow gathers, and ridges the same upside down. Peaks, pits and
    passes are level points that stand out from the heights around them. Returns `Landforms`.
    `orometry.core` has the shared arguments.

    Parameters
    ----------
    scale : float, optional
        The wavelength, in metres, whose amplitude is halved. The default is 20 cells.
    tolerance : float, optional
        The curvature, per metre, that counts as none. By default it is chosen from the DEM's noise
        and from `flat_slope`.
    flat_slope : float
        The degrees under which ground that is no other landform is flat.

    >>> north, east = np.mgrid[-60:61, -60:61] * 10.0
    >>> hill = 80 * np.exp(-(east**2 + north**2) / (2 * 120**2))
    >>> landforms(hill, 10).classes[60, [60, 80, 115]].tolist()
    [5, 2, 1]
    """
    source = GivenArray(heights, spacing, z_factor)
    sink = ArraySink(source.whole, np.uint8)
    made = map_landforms(source, scale, tolerance, flat_slope, {"classes": sink}, Runner(progress))
    return Landforms(source.as_given(sink.values), made.tolerance, made.areas)

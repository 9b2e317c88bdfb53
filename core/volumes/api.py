"""The change between two arrays."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..errors import InputError
from ..numerics.arrays import NDArray
from ..numerics.spacing import SpacingLike
from ..screening.given import GivenArray
from ..tiles.areas import Area, MarkedArea
from ..tiles.runner import Progress, Runner
from ..tiles.sinks import ArraySink
from .budget import Volume
from .measuring import ALIGNMENTS, ChangeAreas, ChangeOptions, measure_change


@dataclass(frozen=True, eq=False)
class Change:
    """A later DEM minus an earlier one. Volumes are in m³, and NaN is what cannot be known.

    Attributes
    ----------
    difference, significant : 2D arrays
        In the unit of the heights. The second is NaN under the detection limit.
    volumes : tuple
        A row for each zone, or one for all, with `area`, `cut`, `fill`, `net`, `net_error`,
        `void_area`, `significant_cut` and `significant_fill`.
    net_volume, cut_volume, fill_volume : float
        Over the ground that lies in any zone. Cut and fill are both positive.
    net_volume_error : float
        The half-width of the net volume's interval.
    detection_limit : float
        The least difference in one cell that is no noise, in the unit of the heights.
    """

    difference: NDArray[np.float64]
    significant: NDArray[np.float64]
    volumes: tuple[Volume, ...]
    net_volume: float
    net_volume_error: float
    cut_volume: float
    fill_volume: float
    detection_limit: float


def _zones(dem: GivenArray, zones: Any) -> tuple[list[Area], Area | None]:
    if zones is None:
        return [], None
    if not (hasattr(zones, "__len__") and len(zones)):
        raise InputError("zones must be a mask of the DEM's cells, an array of labels, or masks.")
    masks = zones
    if np.ndim(zones[0]) != 2:
        labels = zones if hasattr(zones, "dims") else np.ma.asarray(zones)
        masks = (
            labels == each for each in np.unique(np.ma.compressed(labels[...] * 1)) if each > 0
        )
    areas: list[Area] = [area for mask in masks if (area := dem.area(mask, "A zone"))]
    together = np.zeros(dem.shape, bool)
    for each in areas:
        together[each.window.slices] |= each.cover(each.window) > 0
    return areas, MarkedArea(together)


def change(
    heights: ArrayLike,
    reference: ArrayLike,
    spacing: SpacingLike,
    *,
    align: str | int = "none",
    zones: Any = None,
    stable: ArrayLike | None = None,
    unstable: ArrayLike | None = None,
    confidence: float = 0.95,
    noise: float | None = None,
    z_factor: float = 1.0,
    progress: Progress | None = None,
) -> Change:
    """Measure the volumes between a later DEM and an earlier `reference` on the same grid.

    `zones` is a mask, an array of labels above 0 (taken in rising order), or a list of masks, which
    may overlap. The noise, and its correlation, are measured on the mask `stable`, or else outside
    the zones, less `unstable`. Where no ground is stable, give `noise`, its standard deviation.
    `align` is "none", "heights" or "position", which takes the heights too. Returns a `Change`.
    `orometry.core` has the shared arguments.

    >>> earlier, heap = np.zeros((2, 60, 60))
    >>> heap[20:30, 20:30] = 2
    >>> noise = np.random.default_rng(0).normal(0, 0.1, heap.shape)
    >>> made = change(earlier + heap + noise, earlier, 5, zones=heap > 0)
    >>> abs(made.net_volume - 5000) < made.net_volume_error < 80
    True
    """
    key = dict(enumerate(ALIGNMENTS)).get(align, align) if isinstance(align, int) else align
    options, dem = (
        ChangeOptions(str(key), confidence, noise),
        GivenArray(heights, spacing, z_factor),
    )
    dem.require(1)
    truth = dem.beside(reference, "The reference")
    areas = ChangeAreas(
        *_zones(dem, zones), dem.area(stable, "stable"), dem.area(unstable, "unstable")
    )
    sinks = {name: ArraySink(dem.whole) for name in ("difference", "significant")}
    found = measure_change(dem, truth, areas, options, sinks, Runner(progress))
    maps = {name: dem.as_given(sink.values) for name, sink in sinks.items()}
    return Change(**maps, volumes=tuple(found.zones or [found.total]), **found.numbers)  # type: ignore[arg-type]

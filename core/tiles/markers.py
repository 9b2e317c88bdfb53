"""Numbers that stand for voids though nothing declares them. One rule serves all inputs."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Callable

import numpy as np

from ..numerics.arrays import NDArray
from .window import Window

MARKERS = (-9999, -10000, -32767, -32768)
#: No height is this large, so ±3.4e38 and its kin are voids however they were rounded.
HUGE = 1e30
#: A marker is a real depth if another height is this close, and its neighbours are no cliffs.
_NEAR, _CLIFF = 500, 2000
_NOWHERE = Window(0, 0, 0, 0)


@dataclass
class _Sighting:
    """How a marker lies among the other stored values."""

    cells: int = 0
    neighbours: int = 0
    cliffs: int = 0
    occupied: Window = _NOWHERE


@dataclass
class Inventory:
    """What a pass over some values found. Markers are kept apart until `settle`."""

    valid: int = 0
    minimum: float = np.inf
    maximum: float = -np.inf
    occupied: Window = _NOWHERE
    whole_numbers: bool = True
    huge: int = 0
    markers: dict[int, _Sighting] = field(default_factory=dict)
    #: The markers that some other value comes near.
    approached: set[int] = field(default_factory=set)

    def add(self, other: Inventory) -> None:
        self.valid += other.valid
        self.minimum = min(self.minimum, other.minimum)
        self.maximum = max(self.maximum, other.maximum)
        self.occupied = self.occupied.joined(other.occupied)
        self.whole_numbers &= other.whole_numbers
        self.huge += other.huge
        self.approached |= other.approached
        for marker, seen in other.markers.items():
            total = self.markers.setdefault(marker, _Sighting())
            total.cells += seen.cells
            total.neighbours += seen.neighbours
            total.cliffs += seen.cliffs
            total.occupied = total.occupied.joined(seen.occupied)

    def settle(self) -> dict[int, int]:
        """Count as valid the markers that are real depths. Return the others, with their cells."""
        voids = {}
        for marker, seen in self.markers.items():
            if marker in self.approached and 2 * seen.cliffs <= seen.neighbours:
                self.add(Inventory(seen.cells, marker, marker, seen.occupied))
            else:
                voids[marker] = seen.cells
        return voids


def _sight(stored: NDArray, marked: NDArray, others: NDArray, marker: int) -> _Sighting:
    beside = np.zeros_like(marked)
    beside[1:] |= marked[:-1]
    beside[:-1] |= marked[1:]
    beside[:, 1:] |= marked[:, :-1]
    beside[:, :-1] |= marked[:, 1:]
    jumps = np.abs(stored[beside & others].astype(np.float64) - marker)
    return _Sighting(int(marked.sum()), jumps.size, int((jumps > _CLIFF).sum()))


def take_inventory(stored: NDArray, void: NDArray | None, window: Window) -> Inventory:
    """Look over a window's values, other than those already known to be `void`."""
    found, known = Inventory(), stored if void is None else stored[~void]
    if known.size and known.min() <= max(MARKERS) + _NEAR:
        valid = np.ones(stored.shape, bool) if void is None else ~void
        others = valid & ~np.isin(stored, MARKERS)
        known, void = stored[others], ~others
        for marker in MARKERS:
            marked = valid & (stored == marker)
            if marked.any():
                found.markers[marker] = _sight(stored, marked, others, marker)
                found.markers[marker].occupied = window.trimmed(~marked)
            if (np.abs(known.astype(np.float64) - marker) <= _NEAR).any():
                found.approached.add(marker)
    if known.size:
        found.occupied = window if void is None else window.trimmed(void)
        found.valid, found.minimum, found.maximum = (
            known.size,
            float(known.min()),
            float(known.max()),
        )
        if stored.dtype.kind == "f":
            glance = known.ravel()[:: max(known.size // 64, 1)]
            found.whole_numbers = all(np.array_equal(z, np.rint(z)) for z in (glance, known))
    return found


def without_markers(
    z: NDArray, warn: Callable[[str], object], fate: str = "are treated as missing"
) -> NDArray:
    """Return a grid or a row of floats with NaN in place of its markers, and warn of any."""
    grid = np.atleast_2d(z)
    void = ~(np.abs(grid) < HUGE)
    markers = take_inventory(grid, void, Window.whole(grid.shape)).settle()
    marked = (np.isin(grid, list(markers)) | (void & np.isfinite(grid))).reshape(z.shape)
    if not marked.any():
        return z
    warn(f"{marked.sum()} heights such as {z[marked][0]:g}, far from all others, {fate}.")
    return np.where(marked, np.nan, z)

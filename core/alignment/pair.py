"""Two surveys on one grid, and the ground that is taken for unchanged between them."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..comparison.units import reconciled
from ..numerics.arrays import NDArray
from ..numerics.blocks import as_blocks, as_cells, block_sums
from ..tiles.areas import Area
from ..tiles.runner import Runner
from ..tiles.source import Source, upright
from ..tiles.window import TILE, Window
from .moving import Reduced, coarser, finer

#: The side of the blocks that tell dead level ground.
_FLAT = 4


class _Blocked:
    """An area on a grid of blocks."""

    def __init__(self, area: Area, factor: int) -> None:
        self._area, self._factor = area, factor
        self.window, self.cells = coarser(area.window, factor), area.cells / factor**2

    def cover(self, window: Window) -> NDArray[np.float64]:
        shares, side = np.empty(window.shape), self._factor
        for part in window.split(max(TILE // side, 1)):
            cells = self._area.cover(finer(part, side))
            shares[part.within(window).slices] = block_sums(cells, side) / side**2
        return shares


def _flat(z: NDArray) -> NDArray[np.bool_]:
    """Mark the small blocks that have one height all over."""
    blocks = as_blocks(z, _FLAT, np.nan)
    flat = blocks[:, 0, :, 0] == blocks[:, -1, :, -1]
    cells = blocks.swapaxes(1, 2)[flat]
    flat[flat] = (cells == cells[:, :1, :1]).all(axis=(1, 2))
    return flat


def dead_level(z: NDArray) -> NDArray[np.bool_]:
    return as_cells(_flat(z), _FLAT, z.shape)


def water(z: NDArray, truth: NDArray) -> NDArray[np.bool_]:
    """Mark what is dead level at one height in both. With a sea at 0, so are its inlets."""
    level = z[::_FLAT, ::_FLAT]
    both = _flat(z) & _flat(truth) & (level == truth[::_FLAT, ::_FLAT])
    cells = as_cells(both, _FLAT, z.shape)
    return cells | (z == 0) | (truth == 0) if (level[both] == 0).any() else cells


@dataclass(frozen=True, eq=False)
class SurveyPair:
    """Both are upright, and in one unit. Areas lie where the reference has them."""

    dem: Source
    reference: Source
    #: All ground may be stable if this is None.
    stable: Area | None
    unstable: tuple[Area, ...]
    #: Whether ground that is dead level in both counts. A sea set to 0 says nothing of the noise.
    flats: bool = True
    #: The coarser of the steps to which the two were rounded, once a pass has found it; else 0.
    step: float = 0.0

    @classmethod
    def of(
        cls,
        dem: Source,
        reference: Source,
        runner: Runner,
        stable: Area | None,
        *unstable: Area | None,
    ) -> SurveyPair:
        reference = upright(reconciled(dem, reference, runner))
        return cls(upright(dem), reference, stable, tuple(area for area in unstable if area))

    @property
    def rounding(self) -> float:
        """The coarsest step to which either may be rounded, even if only as a float."""
        sources = self.dem, self.reference
        highest = max(abs(end) for each in sources for end in each.summary[1:])
        single = highest * 2.0**-23 if self.dem.dtype == np.float32 else highest * 2.0**-40
        return max(self.step, single, 1e-12)

    @property
    def once(self) -> Window:
        """The grid, less any columns that repeat the first ones."""
        return Window(0, 0, self.dem.shape[0], self.dem.period or self.dem.shape[1])

    @property
    def shared(self) -> Window:
        """A window that holds all cells that both have."""
        return self.dem.occupied.overlap(self.reference.occupied).overlap(self.once)

    @property
    def region(self) -> Window:
        """A window that holds all stable ground."""
        return self.shared.overlap(self.stable.window) if self.stable else self.shared

    def reduced(self, factor: int) -> SurveyPair:
        dem, reference = (Reduced(each, factor) for each in (self.dem, self.reference))
        stable = _Blocked(self.stable, factor) if self.stable else None
        unstable = tuple(_Blocked(area, factor) for area in self.unstable)
        return SurveyPair(dem, reference, stable, unstable)

    def steady(self, window: Window, z: NDArray, truth: NDArray) -> NDArray[np.bool_]:
        """Mark the stable cells of a window, given its heights. It starts where a patch does."""
        kept = ~np.isnan(z + truth)
        kept[:, max(self.once.cols - window.col, 0) :] = False
        if self.stable:
            kept &= self.stable.cover(window) >= 0.5
        for area in self.unstable:
            if area.window.overlap(window).cells:
                kept &= area.cover(window) < 0.01
        return kept if self.flats else kept & ~water(z, truth)

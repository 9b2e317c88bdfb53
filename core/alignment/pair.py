"""Two surveys on one grid, and the ground that is taken for unchanged between them."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial, reduce
from itertools import chain
from typing import Any, Callable, NamedTuple

import numpy as np

from ..comparison.units import reconciled
from ..errors import InputError, arg
from ..numerics.arrays import NDArray
from ..numerics.blocks import as_blocks, block_means, block_sums
from ..tiles.areas import Area
from ..tiles.runner import Runner, checkpoint
from ..tiles.source import Source, upright
from ..tiles.window import TILE, Window
from .moving import Reduced, coarser, finer
from .rounding import step_shown

#: The side of the patches in which stable ground is sampled.
PATCH = 64
#: With fewer stable cells, neither an offset nor a noise is known.
FEWEST = 100
#: A sample aims at so many stable cells, in at most so many patches.
_SAMPLED, _MOST_PATCHES, _GROUP = 1 << 19, 256, 64
#: An overview has at most so many blocks, and reaches so many cells or more past stable ground.
_OVERVIEW, _LEAST_REACH = 1 << 16, 64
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


def _cells(blocks: NDArray, shape: tuple[int, ...]) -> NDArray:
    return blocks.repeat(_FLAT, 0).repeat(_FLAT, 1)[: shape[0], : shape[1]]


def _water(z: NDArray, truth: NDArray) -> NDArray[np.bool_]:
    """Mark what is dead level at one height in both. With a sea at 0, so are its inlets."""
    level = z[::_FLAT, ::_FLAT]
    both = _flat(z) & _flat(truth) & (level == truth[::_FLAT, ::_FLAT])
    water = _cells(both, z.shape)
    return water | (z == 0) | (truth == 0) if (level[both] == 0).any() else water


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
        """Mark the stable cells of a window, given its heights. It starts on a patch's edge."""
        kept = ~np.isnan(z + truth)
        kept[:, max(self.once.cols - window.col, 0) :] = False
        if self.stable:
            kept &= self.stable.cover(window) >= 0.5
        for area in self.unstable:
            if area.window.overlap(window).cells:
                kept &= area.cover(window) < 0.01
        return kept if self.flats else kept & ~_water(z, truth)


class Overview(NamedTuple):
    """Block means of the DEM, and of the reference where it is stable."""

    factor: int
    dem: NDArray
    reference: NDArray


def _each(job: Callable[[Window], Sequence[NDArray]], patches: list[Window]) -> list[Any]:
    """Run a job on each patch. Those that lie close together are cut from one run."""
    around = reduce(Window.joined, patches)
    if around.cells > 2 * len(patches) * PATCH**2:
        return [part for patch in patches for part in _each(job, [patch])]
    checkpoint()
    arrays, places = job(around), (patch.within(around) for patch in patches)
    rims = [len(each) - around.rows for each in arrays]
    return [
        [each[row : row + PATCH + rim, col : col + PATCH + rim] for each, rim in zip(arrays, rims)]
        for row, col, _, _ in places
    ]


class StableGround(NamedTuple):
    """What one pass over a pair finds."""

    pair: SurveyPair
    cells: int
    #: All that hold stable ground, or some from all over it.
    patches: list[Window]
    overview: Overview

    def sampled(self, job: Callable[[Window], Sequence[NDArray]], runner: Runner) -> list[NDArray]:
        """Stack each of the arrays that a job gives for a patch. They may have rims."""
        groups = [self.patches[at : at + _GROUP] for at in range(0, len(self.patches), _GROUP)]
        done = chain.from_iterable(runner.map(partial(_each, job), groups))
        return [np.stack(arrays) for arrays in zip(*done)]

    def require(self, purpose: str, mend: str = "") -> None:
        if self.cells < FEWEST:
            limited = self.pair.stable or self.pair.unstable
            mend = mend or (
                f"Check that {arg.STABLE} lies where both DEMs have heights, and that "
                f"{arg.UNSTABLE} leaves some of it."
                if limited
                else "Use DEMs that overlap more."
            )
            raise InputError(
                f"There is too little stable ground to {purpose}: {self.cells} cells, where "
                f"{FEWEST} are needed. {mend}"
            )


def block_side(region: Window, blocks: int = _OVERVIEW) -> int:
    """Return the least power of two that makes so few blocks of a region, up to a tile's side."""
    side = 1
    while region.cells > blocks * side**2 and side < TILE:
        side *= 2
    return side


def tiles_over(region: Window) -> list[Window]:
    """Cover a region with tiles that start where the grid's do, and end on a patch's edge."""
    corner = Window(region.row // TILE * TILE, region.col // TILE * TILE, 1, 1)
    return finer(coarser(region.joined(corner), PATCH), PATCH).split() if region.cells else []


class _Scanned(NamedTuple):
    #: Those of an `Overview`.
    means: NDArray
    #: In each patch: the stable cells, those that are no water, and those that neither has level.
    counts: NDArray
    steps: tuple[float, float]


def _scan(pair: SurveyPair, factor: int, window: Window) -> _Scanned:
    means = block_means(z := pair.dem.read(window), factor)
    if not window.overlap(pair.region).cells or np.isnan(z).all():
        none = np.zeros((3, *coarser(window, PATCH).shape))
        return _Scanned(np.stack([means, means + np.nan]), none, (math.inf, math.inf))
    truth = pair.reference.read(window)
    steady = pair.steady(window, z, truth)
    land, level = steady & ~_water(z, truth), _cells(_flat(z) | _flat(truth), z.shape)
    mostly = 2 * block_sums(steady, factor) >= factor**2
    return _Scanned(
        np.stack([means, np.where(mostly, block_means(truth, factor), np.nan)]),
        block_sums(np.stack([steady, land, land & ~level]), PATCH),
        (step_shown(z, pair.dem.step), step_shown(truth, pair.reference.step)),
    )


def _overlaps(pair: SurveyPair, window: Window) -> bool:
    return not np.isnan(pair.dem.read(window) + pair.reference.read(window)).all()


def _spread(counts: NDArray, region: Window) -> list[Window]:
    """Choose patches evenly, in a way that keeps to no column."""
    rows, cols = np.nonzero(counts)
    wanted = min(round(len(rows) * _SAMPLED / max(counts.sum(), 1)), _MOST_PATCHES)
    chosen = np.arange(len(rows))
    if wanted < len(rows):
        places = np.arange(wanted) + np.arange(wanted) * 0.6180339887 % 1
        chosen = np.unique((places * len(rows) / wanted).astype(int))
    corners = zip(region.row + PATCH * rows[chosen], region.col + PATCH * cols[chosen])
    return [Window(int(row), int(col), PATCH, PATCH) for row, col in corners]


def stable_ground(pair: SurveyPair, runner: Runner) -> StableGround:
    region = pair.region
    reach = max(max(region.shape) // 3, _LEAST_REACH)
    seen = region.grown(reach).overlap(pair.dem.occupied) if region.cells else region
    factor, windows = block_side(seen), tiles_over(seen)
    whole = windows[0].joined(windows[-1]) if windows else Window(0, 0, 0, 0)
    means = np.empty((2, *coarser(whole, factor).shape))
    counts, steps = np.empty((3, *coarser(whole, PATCH).shape)), np.full(2, np.inf)
    for window, parts in zip(windows, runner.map(partial(_scan, pair, factor), windows)):
        steps = np.minimum(steps, parts.steps)
        for into, part, side in zip((means, counts), parts[:2], (factor, PATCH)):
            into[(..., *coarser(window.within(whole), side).slices)] = part
    if not counts.any() and not any(
        runner.stage(1, 1).map(partial(_overlaps, pair), pair.shared.split())
    ):
        raise InputError(
            "The DEM and the reference have no valid cell in common. Check that they overlap, "
            "and their nodata values."
        )
    # Around a heap that only one survey has, a level pad is all the stable ground there is.
    every, land, shaped = counts.sum(axis=(1, 2))
    if dry := land < every and shaped >= max(FEWEST, land / 2):
        runner.info(
            f"{every - land:,.0f} cells are dead level in both DEMs, as water is, and do not count "
            "as stable ground."
        )
    kept = counts[int(dry)]
    overview = Overview(factor, *means[(..., *coarser(seen.within(whole), factor).slices)])
    pair = replace(pair, flats=not dry, step=float(steps[steps < np.inf].max(initial=0)))
    return StableGround(pair, int(kept.sum()), _spread(kept, whole), overview)

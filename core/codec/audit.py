"""Decodes a file, and measures it against the terrain that it was made from."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields
from functools import partial
from itertools import islice, product
from typing import Any, Callable

import numpy as np

from ..numerics.arrays import NDArray
from ..numerics.moments import Moments
from ..numerics.slope import slope_error
from ..tiles.runner import Runner, checkpoint
from ..tiles.sinks import Packer, Sink
from ..tiles.window import Window
from .container import LOSSLESS, MAX_ERROR
from .masks import Mask
from .promises import BAND, Promise, distance, same_bits
from .terrain import Terrain

#: The side of a patch in which steps are looked for, and the most along a tile.
_PATCH, _PATCHES = 48, 3

#: Returns the stored values and the voids of a window, given with what the file holds for it.
Decode = Callable[[Window, Any], tuple[NDArray, Mask]]


@dataclass(frozen=True)
class Audit:
    #: Of |decoded − stored|, in stored units.
    height: Moments = Moments()  # noqa: RUF009 - it is frozen
    #: In degrees.
    slope: Moments = Moments()  # noqa: RUF009
    #: Cells whose void, side of the shoreline or, in a lossless file, bits have changed.
    broken: int = 0
    #: Under a maximum error: the sloping patches looked at, and those whose slope is half lost.
    patches: int = 0
    stepped: int = 0

    def __add__(self, other: Audit) -> Audit:
        return Audit(*(getattr(self, f.name) + getattr(other, f.name) for f in fields(self)))


def _slopes(terrain: Terrain, pair: NDArray, row: int, col: int) -> Audit:
    """Measure the cells inside the rim of a block, given as (decoded, true)."""
    total = Moments()
    if terrain.spacing is not None:
        for top in range(0, pair.shape[1] - 2, BAND):
            decoded, truth = pair[:, top : top + BAND + 2]
            spacing = terrain.spacing.window(Window(row + top, col, *truth.shape))
            with np.errstate(over="ignore", invalid="ignore"):
                total += slope_error(decoded, truth, spacing, terrain.metres)
    return Audit(slope=total)


def _steps(terrain: Terrain, pair: NDArray, window: Window) -> Audit:
    """Compare the slope's error with the slope itself, patch by patch."""
    total = Audit()
    rows, cols = (
        np.linspace(0, max(side - _PATCH, 0), min(-(-side // _PATCH), _PATCHES), dtype=int)
        for side in window.shape
    )
    for row, col in product(rows.tolist(), cols.tolist()):
        part, at = (
            pair[:, row : row + _PATCH, col : col + _PATCH],
            (window.row + row, window.col + col),
        )
        error, slope = (
            _slopes(terrain, each, *at).slope for each in (part, np.array([0 * part[1], part[1]]))
        )
        if slope.count and slope.rms:
            total += Audit(patches=1, stepped=int(error.rms > slope.rms / 2))
    return total


def _tile(
    plan: Promise, decode: Decode, packers: Mapping[str, Packer], item: tuple[Window, Any]
) -> tuple[Window, Audit, list[NDArray], dict[str, Any]]:
    window, terrain = item[0], plan.terrain
    values, decoded_void = decode(*item)
    stored, void = terrain.read(window)
    broken = decoded_void != void
    if plan.target == LOSSLESS:
        broken |= ~same_bits(values, np.ascontiguousarray(stored))
    else:
        broken |= plan.blank(values) & ~void
    if plan.shoreline is not None:
        broken |= (plan.sides(values) != plan.sides(stored)) & ~void
    checkpoint()
    with np.errstate(over="ignore", invalid="ignore"):
        pair = np.array([values, stored], np.float64)
        pair[:, void] = np.nan
        found = Audit(Moments.of(distance(values, stored)[~void]), broken=int(broken.sum()))
        about = terrain.description
        after, before = pair * about.scale + about.offset if packers else pair
    if plan.target == MAX_ERROR:
        found += _steps(terrain, pair, window)
    maps = {"before": before, "after": after, "error": after - before} if packers else {}
    rims = [rim.copy() for rim in (pair[:, :2], pair[:, -2:], pair[..., :2], pair[..., -2:])]
    packed = {name: pack(window, maps[name]) for name, pack in packers.items()}
    return window, found + _slopes(terrain, pair, window.row, window.col), rims, packed


def audit(
    plan: Promise,
    decode: Decode,
    tiles: Sequence[tuple[Window, Any]],
    across: int,
    runner: Runner,
    sinks: Mapping[str, Sink],
) -> Audit:
    """Measure every cell of `tiles`, which come in rows of `across`.

    Sinks named "before", "after" and "error" get those maps.
    """
    job = partial(_tile, plan, decode, {name: sink.pack for name, sink in sinks.items()})
    terrain, results = plan.terrain, runner.map(job, tiles)
    total, above = Audit(), None
    # Slope along a seam needs two lines of cells from the tile on each side.
    while band := list(islice(results, across)):
        before = None
        for window, found, (_, _, left, right), packed in band:
            total += found
            if before is not None:
                total += _slopes(terrain, np.dstack([before, left]), window.row, window.col - 2)
            before = right
            for name, sink in sinks.items():
                sink.write(window, packed[name])
        top, bottom = (np.dstack([rims[side] for _, _, rims, _ in band]) for side in (0, 1))
        if above is not None:
            total += _slopes(terrain, np.hstack([above, top]), window.row - 2, 0)
        above = bottom
    return total

"""Warns of stripes that were added to the ground, as by a scanner or a radar's wobble."""

from __future__ import annotations

from functools import partial
from typing import NamedTuple

import numpy as np

from ..numerics.arrays import NDArray
from ..numerics.blocks import as_blocks
from ..tiles.runner import Runner
from ..tiles.scouting import gather
from ..tiles.source import Source
from ..tiles.window import Window
from .detail import (
    HALO,
    STRETCHES,
    Detail,
    bend_gain,
    bends,
    least_excess,
    line_excess,
    line_means,
    resolution_of,
    unstriped,
)
from .peaks import CYCLES, DetailSpectrum, padded, power_of

#: So many windows of this side are looked at.
_WINDOWS, _SIDE, _SMALLEST = 2, 256, 48
#: The power of a strong wave over the terrain's.
_WAVE = 50
#: Stripes lower than this share of the ground's rise per cell do not show. Even cubic resampling
#: leaves such.
_SLIGHT = 0.04
#: A wave is hidden at a scale of so many of its lengths, and offsets at so many cells.
_HIDDEN, _HIDDEN_OFFSETS = 2.9, 30


class _Looked(NamedTuple):
    cells: int
    power: NDArray
    #: The power of a wave whose bend has an amplitude of 1, and the least height that counts.
    unit: float
    least: float
    #: Whether the rows have offsets, and the columns.
    offsets: tuple[bool, bool]


def _has_offsets(detail: Detail, least: float) -> bool:
    rows, cols = detail.weights.shape
    side = -(-cols // STRETCHES)
    sums, weights = (as_blocks(e, side).sum(axis=3).reshape(-1, -(-cols // side)) for e in detail)
    whole, means, terrain = line_means(sums, weights, cols)
    tall = np.sum(means**2) > least**2 * whole.sum()
    return bool(tall and line_excess(whole, means, terrain) > 2 * least_excess((rows, cols)))


def _look(source: Source, window: Window) -> _Looked:
    tile = source.tile(window, HALO)
    detail = bends(tile.z, unstriped(tile.z, source.step))
    power, cells = power_of(detail, padded(window.shape, 1))
    some = tile.z[::5, ::5][:-1, :-1]
    rises = np.hypot(
        *(
            each[: len(some), : some.shape[1]] - some
            for each in (tile.z[1::5, ::5], tile.z[::5, 1::5])
        )
    )
    rise = float(np.median(rises[rises > 0])) if (rises > 0).any() else 0.0
    least = max(_SLIGHT * rise, 10 * resolution_of(tile.z))
    offsets = _has_offsets(detail, least), _has_offsets(Detail(*(e.T for e in detail)), least)
    return _Looked(cells, power, float(detail.weights.sum()) / 4, least, offsets)


def warn_of_stripes(source: Source, scale: float, runner: Runner) -> None:
    """Look for stripes that show once waves of `scale` metres are halved."""
    region = source.occupied
    if min(region.shape) < _SMALLEST:
        return
    windows, cell = region.covered_by(_SIDE), source.spacing.cell

    def enough(found: list[_Looked]) -> bool:
        return (
            2 * sum(each.cells for each in found) >= _WINDOWS * windows[0].cells or len(found) > 30
        )

    seen = gather(partial(_look, source), windows, enough, runner, _WINDOWS)
    spectrum = DetailSpectrum.of(((each.power, each.cells) for each in seen), windows[0].shape)
    least = sum(each.cells * each.unit * each.least**2 for each in seen) / max(spectrum.cells, 1)

    def shown(down: NDArray, across: NDArray) -> NDArray:
        tall = spectrum.at(down, across) > least * bend_gain(down, across) ** 2
        long = np.hypot(down, across) * scale < _HIDDEN * cell
        return tall & long & (spectrum.cycles(down, across) >= CYCLES)

    kind, (rows, cols) = "", np.any([each.offsets for each in seen], axis=0)
    if peaks := spectrum.peaks(_WAVE, shown):
        dx, dy = source.spacing.typical
        kind = f"a wave about {1 / np.hypot(peaks[0].down / dy, peaks[0].across / dx):.3g} m long"
    elif (rows or cols) and scale < _HIDDEN_OFFSETS * cell:
        kind = f"an offset on each {'row' if rows else 'column'}"
    if kind:
        runner.warn(
            f"The DEM has stripes: {kind}. They pass for terrain, and show in slopes and "
            "curvatures. Unless they are real, as furrows are, remove them first with “Remove "
            "stripes” (destripe)."
        )

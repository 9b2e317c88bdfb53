"""The coarse-to-fine tile job for a maximum error, or for none.

A tile's size does not fall smoothly as its step grows: on smooth ground it jumps about. So steps
come from a fixed ladder, and a small tile is also tried on the rungs below. Whatever a tighter
tolerance would find is then found too.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import replace
from itertools import count, groupby, islice

import numpy as np

from ..tiles.runner import checkpoint
from ..tiles.window import Window
from . import levels
from .container import MAX_ERROR
from .levels import MAX_LEVEL, MIN_UNIT, Levels
from .promises import Coded, Promise, TilePatch
from .quantise import quantise

#: Levels in the step of the finest pass.
STEP = 128
#: The tolerances of a decade. Up to 30, every whole number is one too.
_RUNGS = (
    10, 11, 12, 13, 14, 15, 16, 18, 20, 22, 25, 28, 30, 32, 35, 40, 45, 50, 55, 60, 65, 70, 75, 80,
    90,
)  # fmt: skip
#: A tile of so many bytes gains more from a rung than chance can take away, unless it is smooth
#: enough to need fewer bits a cell than this.
_STEADY_BYTES, _SMOOTH_BITS = 2000, 0.25
#: The rungs that a tile may try: as many as make so many cells, within these limits.
_EFFORT, _FEWEST, _MOST = 4_000_000, 4, 40
#: The factor by which a tapered step shrinks with each coarser octave, and its floor.
_TAPER = 0.75, 0.1


def _closed_loop(patch: TilePatch, scale: Levels, step: int, tapered: bool = False) -> Coded:
    """Tapered, the coarse passes catch a gentle slope, which would otherwise come in steps."""

    def step_of(octave: int, plane: int) -> int:
        share = max(_TAPER[0] ** (octave + (plane == 1) / 2), _TAPER[1])
        return min(int(step * share) | 1, step) if tapered else step

    checkpoint()
    ground, found = quantise(patch.wanted(scale), patch.hidden, step_of, patch.seams * (step > 1))
    made = replace(patch.bare, ground=ground, levels=patch.bounded(scale))
    return patch.finish(made, found, exact=step == 1)


def exact(patch: TilePatch) -> Coded:
    return _closed_loop(patch, levels.exact(patch.known), 1)


def _ladder(top: float) -> Iterator[float]:
    """Yield the rungs from `top` down to 0. One that it misses only by rounding counts."""
    for power in count(math.floor(math.log10(top)), -1) if top else ():
        rungs = sorted({*_RUNGS, *range(10, 30 * (power == 0))}, reverse=True)
        for rung in (float(f"{digits}e{power}") for digits in rungs):
            if rung <= top * (1 + 1e-9):
                yield min(rung, top)
        if power < -330:
            break
    yield 0.0


def _step_within(patch: TilePatch, own: Levels, largest: float, room: float) -> tuple[Levels, int]:
    dtype = patch.plan.dtype
    if dtype.kind == "f":
        room = min(room, 2 * largest)
        grain = largest * float(np.finfo(dtype).eps)
        fine = (room - grain / 2) / (STEP / 2 + 0.5)
        usable = room > 2 * grain and fine > max(largest / MAX_LEVEL, MIN_UNIT)
        # Heights on a grid of their own can miss by the whole bound on either side.
        room -= grain * bool(own.decimals)
        if not own.scaled or (2 * (room // own.unit) + 1) * own.unit < STEP * fine:
            return (Levels.spaced(fine), STEP) if usable else (own, 1)
    return own, 2 * int(min(max(room // own.unit, 0), 2**44)) + 1


def bounded(plan: Promise, window: Window) -> Coded:
    """Code a tile to the plan's tolerance, or exactly if its target is not a maximum error."""
    patch = TilePatch(plan, window)
    if not len(patch.known):
        return patch.finish(patch.bare, None)
    if plan.target != MAX_ERROR:
        return exact(patch)
    own, largest, (low, high) = levels.exact(patch.known), patch.largest, map(float, patch.range)
    # Beyond the relief, all tolerances are one.
    rooms = _ladder(min(plan.tolerance, 2 * (high - low), 1e300))
    steps = (step for step, _ in groupby(_step_within(patch, own, largest, r) for r in rooms))
    tried: list[Coded] = []
    for scale, step in islice(steps, min(max(_EFFORT // window.cells, _FEWEST), _MOST)):
        tried.append(_closed_loop(patch, scale, step))
        size = even = len(tried[-1].data)
        if step > 1 and (even < _STEADY_BYTES or 8 * even < _SMOOTH_BITS * window.cells):
            tried.append(_closed_loop(patch, scale, step, tapered=True))
            size = min(even, len(tried[-1].data))
        least = min(len(coded.data) for coded in tried)
        if step == 1 or size == even >= _STEADY_BYTES or size > least + 4 * math.sqrt(least):
            break
    return min(tried, key=lambda coded: len(coded.data))

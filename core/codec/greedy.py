"""The encoder of greedy points, after Xie, Franklin and Tracy, with or without slope pairs."""

from __future__ import annotations

import math
from typing import Callable

import numpy as np

from ..errors import InputError, arg
from ..numerics.slope import slope
from ..odetlap.keypoints.selection import TRIAL, WASTEFUL, mostly_grid
from ..tiles.runner import Runner
from ..tiles.window import Window
from . import points
from .container import RATIO, RMS_HEIGHT, RMS_SLOPE
from .promises import Promise, TilePatch
from .sequence import Chosen, PointSequence, footprint

#: Another decoder's surface differs slightly, and its error must be within the target too.
_MARGIN = 0.998
_MAX_HEIGHT = 1e30


def _best(
    patch: TilePatch, kinds: tuple[bool, ...], most: float, strict: bool, runner: Runner
) -> Chosen:
    """Try each of `kinds`: without slope pairs, or with."""
    by_size = patch.plan.target == RATIO

    def rank(chosen: Chosen) -> tuple[float, float]:
        coded = chosen.coded
        if by_size:
            return max(footprint(coded.data) - most, 0), coded.squares
        return max(coded.squares - most, 0), len(coded.data)

    made: list[Chosen] = []
    for index, pairs in enumerate(kinds):
        stage = runner.stage(index / len(kinds), (index + 1) / len(kinds))
        least = min((len(each.coded.data) for each in made if not rank(each)[0]), default=math.inf)
        choice = PointSequence(patch, stage, pairs=pairs, by_size=by_size, strict=strict)
        made += filter(None, [choice.best(most, least)])
        del choice
    return min(made, key=rank)


def _waste(patch: TilePatch, size: int, aim: float, overhead: int, runner: Runner) -> None:
    """Try the default rounds, and warn if they reach `aim` in far fewer bytes than `size`.

    Slope pairs are left out: they would double the time, and seldom give the smaller file.
    """
    room = size / WASTEFUL - overhead
    sequence = PointSequence(patch, runner, pairs=False, by_size=False, strict=False)
    try:
        usual = sequence.best(aim, room) if room > 0 else None
    except points.NoSurface:
        return
    if usual and usual.coded.squares <= aim and (less := footprint(usual.coded.data)) <= room:
        measure = "slope" if patch.plan.terrain.spacing else "height"
        kept = "meet the target"
        if patch.plan.target == RATIO:
            kept = f"keep {measure} better at this ratio, and would keep it as well"
        runner.warn(
            f"The paper's steps do badly on this DEM: their file has {size:,} bytes. With "
            f"{arg.STRICT} off, greedy points {kept} in about {less + overhead:,}."
        )


def _code(
    plan: Promise, limit: Callable[[int], float], overhead: int, strict: bool, runner: Runner
) -> Chosen:
    terrain = plan.terrain
    patch = TilePatch(plan, Window.whole(terrain.shape))
    if not len(patch.known):
        return Chosen(patch.finish(patch.bare, None), [])
    sloping = 0
    if terrain.spacing is not None:
        with np.errstate(over="ignore"):
            sloping = int(np.isfinite(slope(patch.z[1:-1, 1:-1], terrain.spacing)).sum())
    if plan.target == RMS_SLOPE and not sloping:
        raise InputError(
            f"No cell has the four neighbours that a slope needs. Choose another {arg.TARGET}."
        )
    by_size = plan.target == RATIO
    most = limit(sloping) * (1 if by_size else _MARGIN)
    kinds = (False,) if plan.target == RMS_HEIGHT or not sloping else (False, True)
    stage = runner.stage(0, 1 - TRIAL * strict)
    made = _best(patch, kinds[-1:] if strict else kinds, most, strict, stage)
    size, squares = footprint(made.coded.data), made.coded.squares
    if strict and (size <= most and squares > 0 if by_size else squares <= most):
        first, last = made.rounds[0].point_count, made.rounds[-1].point_count
        for warning in mostly_grid(first, last, len(patch.known), "Lower") if by_size else ():
            runner.warn(warning)
        aim = squares if by_size else most
        _waste(patch, size + overhead, aim, overhead, runner.stage(1 - TRIAL, 1))
    return made


def require_size(shape: tuple[int, int]) -> None:
    rows, cols = shape
    if rows * cols > points.MAX_CELLS or min(rows, cols) < 2:
        raise InputError(
            "Greedy points hold the DEM in memory, and take from 2 × 2 up to a limit of "
            f"{points.MAX_CELLS:,} cells. This DEM has {rows:,} × {cols:,}. Choose coarse to fine, "
            "which takes any size."
        )


def code(
    plan: Promise, limit: Callable[[int], float], overhead: int, strict: bool, runner: Runner
) -> Chosen:
    """Code the whole terrain as one tile, with slope pairs if they give the better file.

    `limit` turns the number of cells that have a slope into the bytes or squared errors allowed.
    `overhead` is what the file holds besides the tile. If `strict`, the rounds are the paper's and
    are whole, no height is rounded, and a ratio or a slope target always has slope pairs.
    """
    if max(map(abs, plan.terrain.limits)) > _MAX_HEIGHT:
        raise InputError(
            f"Greedy points take heights of up to {_MAX_HEIGHT:g}. Mark the larger "
            "values as voids, or choose coarse to fine."
        )
    # The work runs on another thread, so that a cancel never waits for it.
    done = [0.0]
    warnings: list[str] = []
    watch = Runner(lambda _: runner.tick(max(done)))
    inner = Runner(done.append, warn=warnings.append)
    try:
        made = watch.call(lambda: _code(plan, limit, overhead, strict, inner))
    except points.NoSurface as error:
        raise InputError(
            "Greedy points found no surface through their points, as can happen on a "
            "long strip a few cells wide. Choose coarse to fine."
        ) from error
    for message in warnings:
        runner.warn(message)
    return made

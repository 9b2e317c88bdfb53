"""Compresses a terrain, then decodes the file and checks what it promises."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import IO

from ..errors import InputError, arg
from ..tiles.runner import Runner
from ..tiles.sinks import Sink
from ..tiles.window import Window
from . import by_round, container, greedy, targets, wire
from .audit import Audit, audit
from .bounded import bounded
from .by_round import RoundFile
from .container import LOSSLESS, MAX_ERROR, RATIO, RMS_HEIGHT, RMS_SLOPE, Header, Measured
from .decoder import Archive, decode
from .promises import MAX_TUNING_THREADS, Promise, few_threads
from .search import Search
from .spool import Spool
from .targets import Goal
from .terrain import Terrain
from .tile import GREEDY_POINTS

#: Tiles are whole blocks of a GeoTIFF, so that decoding writes each block once.
_BLOCK = 256
#: Keeps an RMS error within its target in whatever order its squares are added.
_MARGIN = 1 - 1e-6
#: The share of the ground on which a maximum error may make steps unsaid.
_STEPPED = 0.1


@dataclass(frozen=True)
class Compression:
    """What was promised, and what the decoded file measured. Errors are in height units."""

    request: Goal
    size: int
    raw_size: int
    rmse: float
    max_error: float
    #: In degrees; NaN if no cell has a slope.
    slope_rmse: float
    #: Of greedy points, if they were asked for. The last is this file.
    rounds: tuple[RoundFile, ...] = ()

    @property
    def ratio(self) -> float:
        return self.raw_size / self.size


def tile_side(side: int) -> int:
    count = -(-side // container.MAX_TILE)
    return max(side, container.MIN_TILE) if count == 1 else -(-side // count // _BLOCK) * _BLOCK


def judged(plan: Promise, request: Goal, size: int, found: Audit, runner: Runner) -> Compression:
    """Refuse a file in which a cell has changed its kind, and warn of steps."""
    if found.broken:
        raise _unkept(f"{found.broken:,} cells changed in a way that they must not")
    if found.stepped > _STEPPED * found.patches:
        runner.warn(
            f"On {found.stepped / found.patches:.0%} of the ground, where it is gentle, the "
            "slope is off by over half of itself: steps will show in maps of slope. The slope "
            f"target avoids them, in a .oro file: set {arg.TARGET} to an RMS slope error, or "
            f"lower {arg.VALUE}."
        )
    scale = abs(plan.terrain.description.scale)
    errors = found.height.rms * scale, found.height.largest * scale
    slope = found.slope.rms if found.slope.count else math.nan
    return Compression(request, size, plan.terrain.raw_bytes, *errors, slope)


def _excess(outcome: Compression, value: float) -> float:
    """Return what was measured over what was promised, or 0 if the promise is kept."""
    measured, most = {
        RMS_HEIGHT: (outcome.rmse, value),
        RMS_SLOPE: (outcome.slope_rmse, value),
        RATIO: (value, outcome.ratio),
        MAX_ERROR: (outcome.max_error, value),
        LOSSLESS: (outcome.max_error, 0.0),
    }[outcome.request.target]
    return 0.0 if not measured > most else measured / most if most else math.inf


def _room(header: Header, raw_size: int) -> int:
    """Return the bytes that a ratio leaves for the tiles and their entries in the index."""
    size = int(raw_size / header.value)
    size -= size > 0 and raw_size / size < header.value
    return size - container.overhead(header)


def require_size(request: Goal, shape: tuple[int, int]) -> None:
    if request.method == GREEDY_POINTS:
        greedy.require_size(shape)


def compress(
    terrain: Terrain,
    request: Goal,
    file: IO[bytes],
    scratch: IO[bytes],
    runner: Runner,
    sinks: Mapping[str, Sink] | None = None,
    *,
    rounds: bool = False,
) -> Compression:
    """Write a .oro file. Both files are open to read and write; `sinks` are those of `audit`.

    With `rounds`, each round of greedy points is decoded and measured too.
    """
    runner, target = few_threads(runner), request.target
    require_size(request, terrain.shape)
    request, value = targets.settled(terrain, request, runner.stage(0, 0.02))
    plan, spool = targets.plan_for(terrain, request, value), Spool(scratch)
    rows, cols = terrain.shape
    tiles = (rows, cols) if request.method == GREEDY_POINTS else (tile_side(rows), tile_side(cols))
    # A target that bounds every height's error says enough, and older releases can open its file.
    room = None if target in (MAX_ERROR, LOSSLESS) else Measured()
    header = Header(
        terrain.shape, plan.dtype, request.method, tiles, target, value, terrain.description, room
    )

    def checked(entries: list[container.Entry], stage: Runner) -> Compression:
        size = spool.write(file, header, entries, stage)
        if target == RATIO and terrain.raw_bytes / size < value:
            # A ratio that is not round takes more of the header.
            longer = len(wire.real(math.pi)) - len(wire.real(value))
            raise targets.out_of_reach(terrain, value, size + longer)
        archive = Archive(file)
        job, coded = partial(decode, archive.header), archive.tiles(Window.whole(terrain.shape))
        found = audit(plan, job, coded, header.tile_counts[1], stage, sinks or {})
        made = judged(plan, request, size, found, runner)
        if header.measured:
            errors = Measured(made.rmse, made.max_error, made.slope_rmse)
            file.seek(0)
            file.write(container.front(replace(header, measured=errors), entries))
        return made

    def limit(sloping: int) -> float:
        if target == RATIO:
            return _room(header, terrain.raw_bytes)
        most = _MARGIN * (value if target == RMS_SLOPE else plan.tolerance)
        return most * most * (sloping if target == RMS_SLOPE else terrain.valid)

    if request.method == GREEDY_POINTS:
        overhead, own = container.overhead(header), runner.stage(0, 0.7 if rounds else 1)
        chosen = greedy.code(plan, limit, overhead, request.strict, own.stage(0.02, 0.95))
        outcome = require_kept(checked([spool.add(chosen.coded.data)], own.stage(0.95, 1)))
        if rounds:
            stage = few_threads(runner, MAX_TUNING_THREADS).stage(0.7, 1)
            files = by_round.measure(plan, chosen.rounds, overhead, stage)
            outcome = replace(outcome, rounds=files)
    elif target in (MAX_ERROR, LOSSLESS):
        made = runner.stage(0.02, 0.65).map(partial(bounded, plan), header.windows())
        outcome = checked([spool.add(coded.data) for coded in made], runner.stage(0.65, 1))
    else:
        search = Search(plan, header.windows(), spool, runner.stage(0.02, 0.17))
        if target == RMS_SLOPE and not search.sloping:
            runner.warn("No cell has the four neighbours that a slope needs, so nothing is lost.")
        allowed = limit(search.sloping)
        search.meet(allowed, runner.stage(0.17, 0.86))
        outcome = checked(search.entries, runner.stage(0.86, 1))
        # Tiles coded apart can only estimate the slope along their seams.
        for caution in (0.99, 0.9, 0.0):
            if excess := _excess(outcome, value):
                allowed *= caution / excess / excess
                search.meet(allowed, runner.stage(1, 1))
                outcome = checked(search.entries, runner.stage(1, 1))
    return require_kept(outcome)


def require_kept(outcome: Compression) -> Compression:
    if _excess(outcome, outcome.request.value or 0.0):
        raise _unkept(
            f"the best that can be reached is an RMS error of {outcome.rmse:.3g} in height and "
            f"{outcome.slope_rmse:.3g}° in slope"
        )
    return outcome


def _unkept(why: str) -> InputError:
    return InputError(
        f"The target cannot be met: {why}. Raise {arg.VALUE}, or choose lossless with the method "
        "coarse to fine."
    )

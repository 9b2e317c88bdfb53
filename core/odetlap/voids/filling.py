"""The whole of void filling: from a second DEM where there is one, and else by interpolation."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, Callable

import numpy as np

from ...errors import InputError, arg
from ...numerics.arrays import NDArray
from ...tiles.runner import Runner
from ...tiles.sinks import Packer, Sink
from ...tiles.source import Source, upright
from ...tiles.spool import GridSpool
from ...tiles.window import Window
from ..gridding.tiling import MAX_THREADS
from .census import Marks
from .grafting import Grafted, graft
from .interpolating import REACH, SIDE, Encoder, Filled, FillJob, as_heights, fill_tiles

#: Where the height of a cell came from.
KEPT, INTERPOLATED, FROM_SECOND, STILL_VOID = 0, 1, 2, 255


@dataclass(frozen=True, eq=False)
class _Encoding:
    """Gives a tile of upright heights as the sink takes it, and if asked its cells' origins."""

    encode: Encoder
    sense: int
    origins: bool
    taken: Marks | None = None

    def __call__(self, window: Window, z: NDArray, new: NDArray) -> tuple[Any, NDArray | None]:
        taken, origins = self.taken and self.taken(window), None
        if self.origins:
            origins = np.where(new, INTERPOLATED, np.where(np.isnan(z), STILL_VOID, KEPT))
            origins = (origins if taken is None else origins + FROM_SECOND * taken).astype(np.uint8)
        z, new = z if self.sense > 0 else -z, new if taken is None else new | taken
        return self.encode(window, z, new), origins


def _pack_each(packers: list[Packer], window: Window, parts: Any) -> list[Any]:
    return [pack(window, part) for pack, part in zip(packers, parts)]


class _Both:
    """Sends the two parts of an `_Encoding` each to its sink."""

    def __init__(self, heights: Sink, origins: Sink | None) -> None:
        self._sinks = [heights] if origins is None else [heights, origins]
        self.pack: Packer = partial(_pack_each, [sink.pack for sink in self._sinks])

    def write(self, window: Window, packed: list[Any]) -> None:
        for sink, part in zip(self._sinks, packed):
            sink.write(window, part)


def fill(
    source: Source,
    sink: Sink,
    runner: Runner,
    *,
    max_cells: int | None = None,
    outside: bool = False,
    second: Source | None = None,
    origins: Sink | None = None,
    encode: Encoder = as_heights,
    check: Callable[[float, float], object] = lambda *_: None,
    scratch: str | None = None,
    side: int = SIDE,
) -> Filled:
    """Send the filled DEM to a sink, and where each cell came from to `origins`.

    `second` has the source's grid and unit. `check` gets the range of the values taken from it,
    which wait in a file at `scratch` if the grid is large. `encode` must be picklable.
    """
    source.require()
    if max_cells is not None and max_cells < 1:
        raise InputError(
            f"{arg.MAX_CELLS} must be 1 or more, not {max_cells}. Unset, it is no limit."
        )
    job = FillJob(upright(source), math.inf if max_cells is None else max_cells, outside, REACH)
    both, encoding = _Both(sink, origins), _Encoding(encode, source.sense, origins is not None)
    if second is None or source.summary.valid == source.whole.cells:
        done = fill_tiles(job, both, encoding, runner, side)
    else:
        runner = replace(runner, threads=min(runner.threads, MAX_THREADS))
        with GridSpool(source.shape, source.spacing, scratch) as spool:
            done, new = graft(job, upright(second), spool, runner.stage(0, 0.7), side)
            if new.count:
                check(*sorted(source.sense * end for end in (new.minimum, new.maximum)))
            grafted = Grafted(job.source, spool, done.grafted)
            job = FillJob(grafted, math.inf, True, REACH, grafted.pending)
            encoding = replace(encoding, taken=grafted.taken)
            rest = fill_tiles(job, both, encoding, runner.stage(0.7, 1).local(), side)
        done = done._replace(converged=done.converged and rest.converged)
    if not done.converged:
        runner.warn(
            "The solver did not converge in a large void, so its fill may be off in places."
        )
    return done

"""Draws samples from all over a DEM, without reading more of it than they need."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Callable, TypeVar

import numpy as np

from .runner import Runner
from .source import Source
from .window import Window

Part = TypeVar("Part")
#: Multiples of these, modulo 1, cover the unit square evenly however few are taken.
_ROW_STEP, _COL_STEP = 0.7548776662, 0.5698402910


def uneven_cells(source: Source, window: Window) -> tuple[int, Window]:
    """A job that counts the cells that are neither void nor level."""
    return int((np.abs(np.diff(source.read(window))) > 0).sum()), window


def gather(
    job: Callable[[Window], Part],
    windows: Sequence[Window],
    enough: Callable[[list[Part]], bool],
    runner: Runner,
    batch: int,
) -> list[Part]:
    """Map `job` over growing batches of evenly spread windows, until the results are `enough`.

    So an island in a sea of voids is found, at the cost of one pass at most.
    """
    rows, cols = (
        {start: index for index, start in enumerate(sorted({window[axis] for window in windows}))}
        for axis in (0, 1)
    )
    order = sorted(windows, key=lambda w: (rows[w.row] * _ROW_STEP + cols[w.col] * _COL_STEP) % 1)
    parts: list[Part] = []
    while len(parts) < len(order) and not (parts and enough(parts)):
        start = len(parts)
        # A file is read fastest from the top down.
        chosen = sorted(order[start : start + max(batch, start)])
        stage = runner.stage(start / len(order), (start + len(chosen)) / len(order))
        parts.extend(stage.map(job, chosen))
    return parts

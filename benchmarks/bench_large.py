"""160 million cells: memory stays bounded, and time grows with the cells."""

from __future__ import annotations

import os
from typing import Any

SMALL, LARGE = 4000, 12650
LIMIT_MB = 1000
#: Every algorithm meets each kind of input: (layout, whether the outline is ragged).
INPUTS = (("striped", False), ("tiled", True), ("vrt", True))


def _tasks(bench: Any, side: int, layout: str, ragged: bool) -> dict[str, tuple[str, dict]]:
    dem = {"INPUT": bench.dem(side, ragged=ragged, layout=layout)}
    first, second, packed = bench.path("a.tif"), bench.path("b.tif"), bench.path(f"{side}.oro")
    maps = {**dem, "HORIZONTAL": first, "VERTICAL": second}
    heights = {**dem, "OUTPUT": first}
    return {
        "`generalize`": ("generalize", heights),
        "`generalize`, `SCALE` of 2000 cells": ("generalize", {**heights, "SCALE": 100_000}),
        "`curvature`": ("curvature", maps),
        "`curvature`, `SCALE` of 60 cells": ("curvature", {**maps, "SCALE": 3000}),
        "`landforms`": ("landforms", heights),
        "`landforms`, `SCALE` of 200 cells": ("landforms", {**heights, "SCALE": 10_000}),
        "`denoise`": ("denoise", heights),
        "`trendsurface`": ("trendsurface", heights),
        "`fillvoids`": ("fillvoids", heights),
        "`compare`": ("compare", {**dem, "REFERENCE": bench.dem(side), "DIFFERENCE": first}),
        "`compress`": ("compress", {**dem, "TARGET": 3, "VALUE": 1, "OUTPUT": packed}),
        "`decompress`": ("decompress", {"INPUT": packed, "OUTPUT": first}),
    }


def memory(bench: Any) -> None:
    """Print each task's worst input. OROMETRY_TASKS may name the algorithms to run."""
    chosen = os.environ.get("OROMETRY_TASKS", "").split()
    costs: dict[str, list[tuple[Any, Any]]] = {}
    for layout, ragged in INPUTS:
        small, large = (_tasks(bench, side, layout, ragged) for side in (SMALL, LARGE))
        for task, (algorithm, parameters) in large.items():
            if not chosen or algorithm in chosen:
                before = bench.ours(algorithm, 1, **small[task][1])
                costs.setdefault(task, []).append((bench.ours(algorithm, 1, **parameters), before))
    for task, pairs in costs.items():
        large, small = max(pairs, key=lambda pair: pair[0].seconds / pair[1].seconds)
        bench.row(f"{task}, 12650²", large, "4000²", small, 12)
        peak = max(cost.megabytes for cost, _ in pairs)
        bench.row(f"{task}, 12650², peak memory", peak, "the limit", LIMIT_MB, 1, "MB")

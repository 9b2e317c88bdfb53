"""160 million cells: memory stays bounded, and time grows with the cells."""

from __future__ import annotations

from typing import Any

import bench_defaults
import numpy as np
from harness import Bench, Cost

SMALL, LARGE = 4000, 12650
LIMIT_MB = 1000
#: These take points or profiles, but for `selectpoints`, which refuses a DEM of this size.
_LEFT_OUT = "interpolate", "samplingintervalprofiles", "selectpoints", "trendsurfacepoints"
#: What is run besides the defaults.
_OTHERS: dict[str, dict[str, dict[str, Any]]] = {
    "compress": {", to a maximum error": {"TARGET": 3, "VALUE": 1}},
    "curvature": {", `SCALE` of 60 cells": {"SCALE": 3000}},
    "generalize": {", `SCALE` of 2000 cells": {"SCALE": 100_000}},
    "landforms": {", `SCALE` of 200 cells": {"SCALE": 10_000}},
}


def _costs(bench: Bench, name: str, outputs: dict[str, str], dem: str) -> dict[str, Cost]:
    _, given = bench_defaults.REQUIRED[name](bench, dem)
    return {
        f"`{name}`{remark}": bench.ours(name, 1, **given, **outputs, **more)
        for remark, more in {"": {}, **_OTHERS.get(name, {})}.items()
    }


def memory(bench: Bench) -> None:
    """Print each task's worst layout. All but the striped DEM have a ragged outline."""
    for name, outputs in bench_defaults.default_outputs(bench).items():
        if name in _LEFT_OUT:
            continue
        pairs: dict[str, list[tuple[Cost, Cost]]] = {}
        for layout in bench.layouts:
            dems = (bench.dem(n, ragged=layout != "striped", layout=layout) for n in (SMALL, LARGE))
            before, after = (_costs(bench, name, outputs, dem) for dem in dems)
            for task in after:
                pairs.setdefault(task, []).append((after[task], before[task]))
        for task, each in pairs.items():
            large, small = max(each, key=lambda pair: pair[0].seconds / pair[1].seconds)
            peak, still = np.max([(cost.megabytes, cost.still) for cost, _ in each], axis=0)
            task += f", {LARGE}²"
            bench.row(f"{task}; the bar still for {still:.1f} s at most", large, "4000²", small, 12)
            bench.row(f"{task}, peak memory", peak, "the limit", LIMIT_MB, 1, "MB")

"""What loading the plugin adds to QGIS's start."""

from __future__ import annotations

import time
from typing import Any

import headless


def load() -> dict[str, float]:
    started = time.perf_counter()
    headless.start_qgis(plugin=False)
    ready = time.perf_counter()
    headless.load_plugin()
    return {"seconds": time.perf_counter() - ready, "qgis": ready - started}


def speed(bench: Any) -> None:
    # Only a process's first load counts. The first process may have to compile the sources.
    runs = [bench.function("bench_startup:load", repeats=1) for _ in range(bench.repeats + 1)]
    best = min(runs, key=lambda cost: cost.seconds)
    bench.row(
        "Loading the plugin", best.seconds, "headless QGIS's start", best.results["qgis"], unit="s"
    )

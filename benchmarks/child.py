"""Runs one job for the harness, and prints its cost as a line of JSON."""

from __future__ import annotations

import importlib
import json
import os
import re
import sys
import time
from pathlib import Path
from typing import Any

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "tools"))

import headless


def _watcher(moves: list[float]) -> Any:
    """Return a feedback that notes each time at which a dialog's bar would move."""
    from qgis.core import QgsProcessingFeedback

    feedback = QgsProcessingFeedback()
    feedback.progressChanged.connect(lambda _: moves.append(time.perf_counter()))
    return feedback


def main() -> None:
    headless.load_gsl_first()
    job = json.loads(sys.argv[1])
    moves: list[float] = []
    if "algorithm" in job:
        processing = headless.start_qgis()

        def work(**parameters: object) -> dict:
            return processing.run(job["algorithm"], parameters, feedback=_watcher(moves))
    else:
        headless.register_package()
        module, name = job["function"].split(":")
        work = getattr(importlib.import_module(module), name)
    runs = []
    for _ in range(job["repeats"]):
        os.sync()
        moves[:] = [time.perf_counter()]
        results = work(**job["arguments"]) or {}
        moves.append(time.perf_counter())
        still = max(later - earlier for earlier, later in zip(moves, moves[1:]))
        runs.append((results.get("seconds", moves[-1] - moves[0]), still))
    peak = int(re.search(r"VmHWM:\s*(\d+)", Path("/proc/self/status").read_text())[1]) / 1024
    seconds, still = min(runs)
    cost = {"seconds": seconds, "megabytes": peak, "still": still, "results": results}
    print(json.dumps(cost, default=str))


# Dask's workers import this file too.
if __name__ == "__main__":
    main()
    headless.leave()

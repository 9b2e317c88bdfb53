"""Runs one job for the harness, and prints its cost as a line of JSON."""

from __future__ import annotations

import importlib
import json
import os
import re
import sys
import time
from pathlib import Path

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "tools"))

import headless


def main() -> None:
    headless.load_gsl_first()
    job = json.loads(sys.argv[1])
    if "algorithm" in job:
        processing = headless.start_qgis()

        def work(**parameters: object) -> dict:
            return processing.run(job["algorithm"], parameters)
    else:
        headless.register_package()
        module, name = job["function"].split(":")
        work = getattr(importlib.import_module(module), name)
    times = []
    for _ in range(job["repeats"]):
        os.sync()
        started = time.perf_counter()
        results = work(**job["arguments"]) or {}
        times.append(results.get("seconds", time.perf_counter() - started))
    peak = int(re.search(r"VmHWM:\s*(\d+)", Path("/proc/self/status").read_text())[1]) / 1024
    print(json.dumps({"seconds": min(times), "megabytes": peak, "results": results}, default=str))


# Dask's workers import this file too.
if __name__ == "__main__":
    main()
    headless.leave()

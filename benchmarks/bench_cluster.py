"""What a cluster costs: worker processes on loopback, beside as many threads."""

from __future__ import annotations

import os
import sys
import time
from typing import Any

import headless

SIDE = 16384


def on_workers(dem: str, folder: str, batches: bool = True) -> dict[str, float]:
    from distributed import LocalCluster

    from orometry.core.tiles import runner

    if not batches:
        runner.LARGEST = 1
    if not os.path.exists(link := os.path.join(folder, "orometry")):
        os.symlink(headless.ROOT, link)
    sys.path.append(folder)
    processing = headless.start_qgis()
    outputs = {name: os.path.join(folder, f"{name}.vrt") for name in ("HORIZONTAL", "VERTICAL")}
    # As the manual starts its workers.
    os.environ.update(MALLOC_TRIM_THRESHOLD_="268435456", MALLOC_MMAP_THRESHOLD_="33554432")
    loopback = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    with LocalCluster(n_workers=runner.cores(), threads_per_worker=1, **loopback) as cluster:
        os.environ["OROMETRY_SCHEDULER"] = cluster.scheduler_address
        # The first run makes the workers import what they need.
        for _ in range(2):
            started, used = time.perf_counter(), time.process_time()
            processing.run("orometry:curvature", {"INPUT": dem, **outputs})
        return {"seconds": time.perf_counter() - started, "steering": time.process_time() - used}


def speed(bench: Any) -> None:
    from orometry.core.tiles.runner import cores
    from orometry.core.tiles.window import TILE

    dem, tiles = bench.dem(SIDE, layout="tiled"), (SIDE // TILE) ** 2
    outputs = {name: bench.path(f"{name}.vrt") for name in ("HORIZONTAL", "VERTICAL")}
    threads = bench.ours("curvature", 1, INPUT=dem, **outputs)
    workers = bench.function("bench_cluster:on_workers", 1, dem=dem, folder=bench.path(""))
    bench.row(f"kh and kv, {SIDE}², to `.vrt`, on Dask workers", workers, "threads", threads)
    alone = bench.function(
        "bench_cluster:on_workers", 1, dem=dem, folder=bench.path(""), batches=False
    )
    bench.row("The same", workers, "one tile to a task", alone, 1)
    steering, work = workers.results["steering"], threads.seconds * cores()
    bench.row(
        "Processor time per tile in the client and scheduler",
        1000 * steering / tiles,
        "the tile's own work",
        1000 * work / tiles,
        unit="ms",
    )

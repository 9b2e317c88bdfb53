"""What it costs to look a DEM over, and to read tables and grids from text."""

from __future__ import annotations

import time
import timeit
from typing import Any, Callable

import numpy as np


def _best(step: Callable[[], object]) -> float:
    return min(timeit.repeat(step, number=1, repeat=7))


def checks(path: str, folder: str) -> dict[str, float]:
    """Time a run, and by themselves its checks, less the reading that the range needs anyway."""
    from orometry import files
    from orometry.core.screening.artefacts import warn_of_artefacts
    from orometry.core.screening.screen import SURVEY_WINDOW
    from orometry.core.tiles.runner import Runner
    from orometry.files.rasters.dem import Dem

    whole = _best(
        lambda: files.curvature(path, horizontal=f"{folder}/a.tif", vertical=f"{folder}/b.tif")
    )
    dem = Dem(path)
    windows = dem.whole.split(*SURVEY_WINDOW)
    reading = _best(lambda: list(Runner().map(lambda w: np.ptp(dem.band.read(w)[0]), windows)))
    both = _best(lambda: warn_of_artefacts(Dem(path), 6 * dem.spacing.cell, Runner()))
    return {"checks": both - reading, "rest": whole - both + reading}


def points(path: str) -> dict[str, float]:
    """Read a table into screened heights, as `interpolate` does before it solves."""
    from orometry.core.tiles.runner import Runner
    from orometry.files.vectors.heights import HeightLayer, KnownHeights
    from orometry.files.vectors.reading import FileFeatures
    from orometry.files.vectors.tabular import PointTable

    started = time.perf_counter()
    table = PointTable(FileFeatures(path), ("", ""), "", "", Runner())
    KnownHeights([HeightLayer(table, "")], None, Runner())
    return {"seconds": time.perf_counter() - started}


def _save(path: str, columns: list[Any]) -> str:
    np.savetxt(path, np.column_stack(columns), "%.2f", ",", header="x,y,z", comments="")
    return path


def speed(bench: Any) -> None:
    made = bench.function("bench_inputs:checks", 1, path=bench.dem(4000), folder=bench.path(""))
    spent, rest = made.results["checks"], made.results["rest"]
    bench.row("The checks of a DEM of 4000²", spent, "the rest of kh and kv", rest, 0.1, "s")

    chance, costs = np.random.default_rng(0), []
    for count in (1_000_000, 4_000_000):
        table = _save(bench.path(f"{count}.csv"), [*chance.uniform(1e5, 1.1e5, (3, count))])
        costs.append(bench.function("bench_inputs:points", path=table))
    copy = "ogr2ogr", "-f", "Memory", "none", bench.path("1000000.csv")
    bench.row(
        "Reading a CSV of a million points", costs[0], "`ogr2ogr` to memory", bench.command(*copy)
    )
    bench.row("Reading four million", costs[1], "a million", costs[0], 5)

    row, col = np.indices((2000, 2000)).reshape(2, -1)
    grid = _save(bench.path("grid.xyz"), [1e5 + col, 1e5 - row, np.hypot(row, col) / 9])
    ours = bench.ours("fillvoids", INPUT=grid, OUTPUT=bench.path("a.tif"))
    theirs = bench.command("gdal_translate", "-q", grid, bench.path("b.tif"))
    bench.row("An XYZ grid of 2000², copied by `fillvoids`", ours, "`gdal_translate`", theirs)

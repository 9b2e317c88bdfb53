"""What it costs to look a DEM over, and to read tables and grids from text."""

from __future__ import annotations

import time
from contextlib import ExitStack
from typing import Any
from unittest.mock import patch

import numpy as np


def curvature(dem: str, folder: str, checked: bool) -> None:
    """Unchecked, the DEM is still read once, for its range alone."""
    from orometry import files
    from orometry.core.morphometry import mapping
    from orometry.core.screening import inventory

    nothing = {
        (mapping, "warn_of_artefacts"): lambda *_, **__: None,
        (inventory, "split_ends"): lambda values, _: ({}, values, [values.min(), values.max()]),
        (inventory, "calm_sample"): lambda *_: np.zeros(0),
        (inventory, "_look_at_zeros"): lambda *_: None,
        (inventory, "_look_at_commonest"): lambda *_: None,
    }
    with ExitStack() as patches:
        for (owner, name), stand_in in {} if checked else nothing.items():
            patches.enter_context(patch.object(owner, name, stand_in))
        files.curvature(dem, horizontal=f"{folder}/kh.tif", vertical=f"{folder}/kv.tif")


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


def run(bench: Any) -> None:
    dem, folder = bench.dem(4000), bench.path("")
    # They differ by less than runs do, so the two take turns.
    turns = [
        [
            bench.function("bench_inputs:curvature", dem=dem, folder=folder, checked=c)
            for c in (1, 0)
        ]
        for _ in range(3)
    ]
    on, off = (min(costs, key=lambda cost: cost.seconds) for costs in zip(*turns))
    bench.row("kh and kv, 4000², by `orometry.files`", on, "with no checks", off, 1.1)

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

"""Asks how densely the DEM's ground must be sampled: from the DEM, and from a table of profiles."""

from __future__ import annotations

import csv
from typing import Any

import numpy as np

_PROFILES = 6
#: The demo asks for the error that a sample in every so many cells would leave in the middle.
_CELLS = 6


def run(demo: Any) -> None:
    from orometry.core.tiles.window import Window
    from orometry.files.rasters.dem import Dem

    dem = Dem(demo.dem)
    rows = ((np.arange(_PROFILES) + 0.5) * dem.shape[0] / _PROFILES).astype(int).tolist()
    lines = np.vstack([dem.read(Window(row, 0, 1, dem.shape[1])) for row in rows])
    half = _CELLS // 2
    sags = lines[:, half:-half] - (lines[:, :-_CELLS] + lines[:, _CELLS:]) / 2
    sags = sags[np.isfinite(sags)]
    accuracy = float(f"{np.sqrt(np.mean(sags**2)):.1g}") if sags.any() else 1.0
    print(f"asking for an RMS error of {accuracy:g}")
    demo.run(
        "samplinginterval",
        INPUT=demo.dem,
        ACCURACY=accuracy,
        OUTPUT=demo.path("intervals.gpkg"),
        INTERVAL_MAP=demo.path("interval_map.tif"),
        REPORT=demo.path("sampling.html"),
    )

    with open(demo.path("profiles.csv"), "w", newline="") as file:
        table = csv.writer(file)
        table.writerow(["profile", "distance", "z"])
        for row, heights in zip(rows, lines):
            for col in np.flatnonzero(np.isfinite(heights)):
                table.writerow([f"row {row}", f"{col * dem.spacing.dx[row, 0]:.3f}", heights[col]])
    demo.run(
        "samplingintervalprofiles",
        INPUT=demo.path("profiles.csv"),
        ACCURACY=accuracy,
        OUTPUT=demo.path("profile_intervals.csv"),
        SMOOTHED=demo.path("smoothed_profiles.csv"),
        REPORT=demo.path("sampling_profiles.html"),
    )

"""Every algorithm as its dialog opens: the required inputs, and the outputs that are ticked."""

from __future__ import annotations

from typing import Any, Callable

import headless
import inputs
from harness import Bench

SIDE = 4000
#: Algorithms that take over about ten seconds on that, and the sides that they get.
_SMALLER = {"compress": 2000, "decompress": 2000, "interpolate": 1000, "selectpoints": 1000}
_POINTS, _PROFILES = 100_000, 25

#: What the input is besides its size, and the parameters.
Given = tuple[str, dict[str, Any]]


def _dem(_bench: Bench, dem: str) -> Given:
    return "", {"INPUT": dem}


def _pair(bench: Bench, dem: str) -> Given:
    return "", {"INPUT": inputs.resurveyed(dem, bench.path("later.tif")), "REFERENCE": dem}


def _packed(bench: Bench, dem: str) -> Given:
    made = bench.ours("compress", 1, INPUT=dem, OUTPUT=bench.path("given.oro"))
    return "", {"INPUT": made.results["OUTPUT"]}


def _points(bench: Bench, dem: str) -> Given:
    path = inputs.points(dem, bench.path("points.gpkg"), _POINTS)
    return f", {_POINTS:,} points of it", {"INPUT": path}


def _profiles(bench: Bench, dem: str) -> Given:
    path = inputs.profiles(dem, bench.path("profiles.csv"), _PROFILES)
    return f", {_PROFILES} rows of it", {"INPUT": path, "ACCURACY": 10}


REQUIRED: dict[str, Callable[[Bench, str], Given]] = {
    "align": _pair,
    "change": _pair,
    "compare": _pair,
    "compress": _dem,
    "curvature": _dem,
    "decompress": _packed,
    "denoise": _dem,
    "destripe": _dem,
    "fillvoids": _dem,
    "generalize": _dem,
    "interpolate": _points,
    "landforms": _dem,
    "multiscale": _dem,
    "samplinginterval": lambda _, dem: ("", {"INPUT": dem, "ACCURACY": 10}),
    "samplingintervalprofiles": _profiles,
    "selectpoints": _dem,
    "terraintypes": _dem,
    "trendsurface": _dem,
    "trendsurfacepoints": _points,
}


def ticked(folder: str) -> dict[str, dict[str, str]]:
    """Return each algorithm's default outputs. A dialog makes its features in memory."""
    headless.start_qgis()
    from qgis.core import QgsApplication

    return {
        algorithm.name(): {
            each.name(): "memory:"
            if each.type() == "sink"
            else f"{folder}/{each.name()}.{each.defaultFileExtension()}"
            for each in algorithm.destinationParameterDefinitions()
            if each.createByDefault()
        }
        for algorithm in QgsApplication.processingRegistry().providerById("orometry").algorithms()
    }


def default_outputs(bench: Bench) -> dict[str, dict[str, str]]:
    """Ask the provider, so that a new algorithm cannot go without a row."""
    outputs = bench.function("bench_defaults:ticked", 1, folder=bench.path("")).results
    if odd := outputs.keys() ^ REQUIRED.keys():
        raise SystemExit(f"REQUIRED and the provider differ in: {', '.join(sorted(odd))}.")
    if unknown := set(bench.algorithms) - outputs.keys():
        raise SystemExit(f"No such algorithm: {', '.join(sorted(unknown))}.")
    return {name: outputs[name] for name in bench.algorithms or sorted(outputs)}


def speed(bench: Bench) -> None:
    """A row's time is the better of two runs at most."""
    for name, outputs in default_outputs(bench).items():
        side, holed = _SMALLER.get(name, SIDE), name == "fillvoids"
        dem = bench.dem(side, ragged=holed)
        remark, given = REQUIRED[name](bench, dem)
        cost = bench.ours(name, min(bench.repeats, 2), **given, **outputs)
        task = f"`{name}`, {side}²{' with voids' * holed}{remark}"
        task += f"; the bar still for {cost.still:.1f} s at most"
        bench.row(task, cost, "`gdaldem slope`", bench.gdaldem(dem))

"""Two surveys: the time and the error of `align` and `change`, beside xdem's."""

from __future__ import annotations

import json
import os
import subprocess
import sys
from pathlib import Path
from typing import Any

import headless
import inputs
import numpy as np
from harness import Bench, Cost
from osgeo import gdal

sys.path.insert(0, str(headless.ROOT / "tests"))

from support.files import read_raster, records, write_raster, write_vector
from support.surveys import noise, resurveyed, true_sd

#: xdem needs a newer numpy than QGIS has.
_XDEM = os.environ.get("OROMETRY_XDEM") or str(Path(sys.prefix).with_name("xdem") / "bin/python")
#: Real terrain, its cell size, and the noise to add.
_TERRAINS = {
    "bigtujunga.tif": (30, 3),
    "os_terrain50_nn.tif": (50, 3),
    "minnesota_lidar_1m.tif": (1, 0.08),
    "gabilan.tif": (1, 0.15),
}
#: Each is white noises, as (the cells by which it is blurred, its share of the variance).
_NOISES = {
    "white noise": [(0, 1)],
    "blurred by 3 cells": [(3, 1)],
    "blurred by 8 cells": [(8, 1)],
    "blurred by 15 cells": [(15, 1)],
    "a mixture": [(0, 0.8), (3, 0.15), (15, 0.05)],
}
_SIDE, _TRIALS = 300, 100
#: Top, left, bottom and right, in cells.
_ZONES = (60, 60, 84, 84), (40, 150, 130, 240), (190, 30, 240, 210)


def _xdem(bench: Bench, name: str, jobs: list[list[str]], repeats: int = 1) -> Cost | None:
    if not Path(_XDEM).exists():
        bench.skip(f"xdem's {name}", "xdem is not installed")
        return None
    script, job = Path(__file__).with_name("peer_xdem.py"), json.dumps([name, repeats, jobs])
    done = subprocess.run([_XDEM, script, job], capture_output=True, text=True, check=True)
    return Cost(**json.loads(done.stdout.splitlines()[-1]))


def _files(name: str, later: Any, output: str, earlier: Any, **more: Any) -> Any:
    from orometry import files

    quiet = files.Host(info=len, warn=len)
    return getattr(files, name)(later, output, reference=earlier, host=quiet, **more)


def _zones(path: str, dem: str, boxes: Any) -> str:
    dataset = gdal.Open(dem)
    x, width, _, y, _, height = dataset.GetGeoTransform()
    corners = (0, 1), (0, 3), (2, 3), (2, 1), (0, 1)
    rings = (
        ", ".join(f"{x + width * box[c]} {y + height * box[r]}" for r, c in corners)
        for box in boxes
    )
    code = dataset.GetSpatialRef().GetAuthorityCode(None)
    Path(path).unlink(missing_ok=True)
    return write_vector(
        path, f"Polygon?crs=EPSG:{code}", [(f"POLYGON(({ring}))",) for ring in rings]
    )


def _given(bench: Bench, dem: str, side: int) -> tuple[dict[str, str], str]:
    boxes = [np.multiply(box, side / _SIDE) for box in _ZONES]
    later = inputs.resurveyed(dem, bench.path("later.tif"))
    pair = {"INPUT": later, "REFERENCE": dem, "OUTPUT": bench.path("made.tif")}
    return pair, _zones(bench.path("zones.gpkg"), dem, boxes)


def speed(bench: Bench) -> None:
    for side in (400, 4000):
        pair, zones = _given(bench, bench.dem(side), side)
        files = [pair["INPUT"], pair["REFERENCE"], bench.path("xdem.tif")]
        # A job of a tenth of a second varies more from run to run.
        ours = bench.ours("align", repeats := bench.repeats * (3 if side < 999 else 1), **pair)
        if theirs := _xdem(bench, "align", [files], repeats):
            bench.row(f"`align`, {side}²", ours, "xdem's Nuth–Kääb", theirs, 0.5)
        ours = bench.ours("change", **pair, ZONES=zones)
        if theirs := _xdem(bench, "change", [[*files, zones]], bench.repeats if side < 999 else 1):
            bench.row(f"`change`, {side}², three zones", ours, "xdem, with its variogram", theirs)


def memory(bench: Bench) -> None:
    pair, zones = _given(bench, bench.dem(12650, ragged=True, layout="tiled"), 12650)
    warped = bench.path("utm.tif")
    gdal.Warp(warped, pair["REFERENCE"], dstSRS="EPSG:32630", creationOptions=["TILED=YES"])
    outputs = {"SIGNIFICANT": bench.path("large.tif"), "VOLUMES": bench.path("volumes.gpkg")}
    more = {"align": {"TILT": True}, "change": {"ZONES": zones, "ALIGN": 2, **outputs}}
    for name in more:
        for grid, earlier in (("one grid", pair["REFERENCE"]), ("two CRSs", warped)):
            given = {**pair, "REFERENCE": earlier, "REPORT": bench.path("report.html")}
            cost = bench.ours(name, 1, **given, **more[name])
            task = f"`{name}`, 12650², {grid}, all outputs, in {cost.seconds:.0f} s: peak memory"
            bench.row(task, cost.megabytes, "the limit", 1000, 1, "MB")


def _shift(made: Any) -> list[float]:
    return [made.shift_east, made.shift_north, made.shift_up]


def known_shifts(bench: Bench) -> None:
    jobs, truths, units, ours = [], [], [], []
    for name, (cell, sd) in _TERRAINS.items():
        for seed in range(10 if (path := bench.data(name)) else 0):
            z = read_raster(path)
            top, left = np.random.default_rng(seed).integers(0, np.subtract(z.shape, _SIDE + 16))
            *both, truth = resurveyed(z[top:, left:][: _SIDE + 16, : _SIDE + 16], sd, seed)
            paths = (bench.path(f"{len(jobs)}{which}.tif") for which in "ab")
            later, earlier = (write_raster(*each, cell) for each in zip(paths, both))
            jobs.append([later, earlier, output := bench.path("made.tif")])
            ours.append(_files("align", later, output, earlier))
            truths.append([*truth * cell, -7])
            units.append([cell, cell, sd])
    if not (jobs and (peer := _xdem(bench, "align", jobs))):
        return
    errors = (np.array([[*map(_shift, ours)], peer.results["found"]]) - truths) / units
    off, up = np.hypot(errors[..., 0], errors[..., 1]), np.abs(errors[..., 2])
    for task, (own, theirs), unit in (
        ("Known shifts: median error", np.median(off, axis=1), "cell"),
        ("Known shifts: worst error", off.max(axis=1), "cell"),
        ("Known shifts: worst error of `SHIFT_UP`", up.max(axis=1), "σ"),
    ):
        bench.row(task, own, "xdem's Nuth–Kääb", theirs, 1, unit)
    stated = [made.shift_error / unit[0] for made, unit in zip(ours, units)]
    sizes = (np.sqrt(np.mean(np.square(each))) for each in (stated, off[0]))
    bench.row("`SHIFT_ERROR`, RMS", next(sizes), "the true error", next(sizes), 1.8, "cell")


def real_pairs(bench: Bench) -> None:
    names = "marengo_uav_dsm_1m", "pairs/marengo_20180621_1m", "pairs/marengo_20190516_1m"
    names += "pairs/aster_30m", "pairs/srtm_30m"
    if not all(paths := [bench.data(f"{name}.tif") for name in names]):
        return
    # xdem finds no undeclared void, and keeps the type of an integer DEM.
    *beach, aster, srtm = copies = [bench.path(path.name) for path in paths]
    for copy, path in zip(copies, paths):
        gdal.Translate(copy, str(path), noData=-10000, outputType=gdal.GDT_Float32).FlushCache()
    jobs = [[beach[n - 1], beach[n], bench.path("made.tif")] for n in range(3)]
    ours = [_shift(_files("align", later, output, earlier)) for later, earlier, output in jobs]
    made = _files("align", aster, bench.path("ours.tif"), srtm).output
    if peer := _xdem(bench, "align", [*jobs, [aster, srtm, theirs := bench.path("theirs.tif")]]):
        own, other = (
            np.hypot(*np.sum(each[:3], axis=0)[:2]) for each in (ours, peer.results["found"])
        )
        bench.row("Three beach surveys: the shifts close to", own, "xdem", other, 1, "m")
        before, own, other = (
            np.nanstd(read_raster(_files("change", dem, bench.path("d.tif"), srtm).output))
            for dem in (aster, made, theirs)
        )
        bench.row("ASTER on SRTM: spread left", own / before, "xdem", other / before)


def intervals(bench: Bench) -> None:
    """Heights are aligned on the ground outside three zones."""
    if not (path := bench.data("bigtujunga.tif")):
        return
    z = read_raster(path)[100:, 400:][:_SIDE, :_SIDE]
    earlier, output = write_raster(bench.path("earlier.tif"), z, 30), bench.path("made.tif")
    zones, masks = _zones(bench.path("zones.gpkg"), earlier, _ZONES), np.zeros((4, *z.shape))
    for mask, (top, left, bottom, right) in zip(masks, _ZONES):
        mask[top:bottom, left:right] = masks[3, top:bottom, left:right] = 1
    for name, mixture in _NOISES.items():
        found = []
        for seed in range(_TRIALS):
            errors = noise(z.shape, mixture, seed)
            later = write_raster(bench.path("later.tif"), z + errors, 30)
            more = {"zones": zones, "align": 1, "volumes": bench.path("volumes.gpkg")}
            made = _files("change", later, output, earlier, **more)
            rows = [(row["net"], row["net_error"]) for row in records(made.volumes)]
            found.append([*rows, (made.net_volume, made.net_volume_error)])
        nets, widths = np.moveaxis(found, 2, 0)
        weights = (mask - (1 - masks[3]) * mask.sum() / (1 - masks[3]).sum() for mask in masks)
        ideal = [1764 * true_sd(each, mixture) for each in weights]
        missed = 100 * np.mean(np.abs(nets) > widths, axis=0)
        bench.row(
            f"95% intervals, {name}: missed, worst zone", missed.max(), "the floor", 12, 1, "%"
        )
        ratios = np.mean(widths, axis=0) / ideal
        bench.row(f"95% intervals, {name}: width, worst zone", ratios.max(), "the ideal", 1, 1.4)


def accuracy(bench: Bench) -> None:
    known_shifts(bench)
    real_pairs(bench)
    intervals(bench)

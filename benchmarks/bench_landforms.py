"""`landforms` beside GRASS's r.geomorphon: how each map holds the streams, and the time."""

from __future__ import annotations

import shlex
import sys
from typing import Any

import headless
import numpy as np
from osgeo import gdal

sys.path.insert(0, str(headless.ROOT / "tests"))

from support import forms

SIDE = 4000
#: Real DEMs of 1 to 30 m cells that have no voids, and the metres of a cell.
DEMS = {
    "bigtujunga.tif": 30,
    "gabilan.tif": 1,
    "minnesota_lidar_1m.tif": 1,
    "carrizo.tif": 2,
    "pairs/srtm_30m.tif": 30,
}
#: Our class for each of r.geomorphon's: flat, peak, ridge, shoulder, spur, slope, hollow,
#: footslope, valley and pit. A spur is a ridge that runs downhill, and a hollow such a valley.
_AS_OURS = np.array([0, 1, 5, 3, 2, 3, 2, 4, 2, 4, 6] + [0] * 245)
#: r.geomorphon's radius of search in cells: its default, and half of our default scale.
SEARCHES = 3, 10


def _grass(bench: Any, dem: str, command: str, repeats: int | None = 1) -> Any:
    script = (
        f"r.external {shlex.quote(dem)} output=dem -r && g.region raster=dem && "
        f"r.external.out directory={shlex.quote(bench.path(''))} format=GTiff && {command} --o"
    )
    within = ["grass", "--tmp-location", dem, "--exec"]
    return bench.command("sh", "-c", script, repeats=repeats, within=within)


def _read(path: str) -> np.ndarray:
    return gdal.Open(path).ReadAsArray()


def _maps(bench: Any, source: str, cell: float) -> tuple[list[np.ndarray], np.ndarray]:
    """Return our map and r.geomorphon's, and the streams that r.watershed finds."""
    from orometry import files

    z, dem = _read(source).astype(np.float32), bench.path("dem.tif")
    made = gdal.GetDriverByName("GTiff").Create(dem, *z.shape[::-1], 1, gdal.GDT_Float32)
    made.SetGeoTransform((5e5, cell, 0, 4e6, 0, -cell))
    made.SetProjection("EPSG:32611")
    made.GetRasterBand(1).WriteArray(z)
    del made
    maps = [_read(files.landforms(dem, bench.path("ours.tif")).output)]
    for search in SEARCHES:
        _grass(bench, dem, f"r.geomorphon dem forms=forms.tif search={search}")
        maps.append(_AS_OURS[_read(bench.path("forms.tif")).clip(0, 255)])
    _grass(bench, dem, "r.watershed -sa dem accumulation=area.tif")
    return maps, np.abs(_read(bench.path("area.tif"))) >= forms.STREAM_CELLS


def accuracy(bench: Any) -> None:
    found = []
    for name, cell in DEMS.items():
        if path := bench.data(name):
            maps, streams = _maps(bench, str(path), cell)
            found.append([forms.judged(each, streams) for each in maps])
            share = 100 * np.mean(maps[0] == forms.RIDGE)
            bench.row(f"Ridges on {name}", share, "the most that is credible", 32, 1, "%")
    for figure in found[0][0] if found else ():
        values = np.array([[each[figure] for each in dem] for dem in found])
        for how, (ours, *theirs) in (("mean", values.mean(0)), ("worst", values.max(0))):
            for search, other in zip(SEARCHES, theirs):
                peer = f"`r.geomorphon`, search={search}"
                bench.row(f"{figure.capitalize()}, {how}", ours, peer, other, 1)
    pair = [bench.data(f"pairs/{name}_30m.tif") for name in ("aster", "srtm")]
    if all(pair):
        first, second = (_maps(bench, str(path), 30)[0] for path in pair)
        ours, *theirs = (100 * np.mean(a != b) for a, b in zip(first, second))
        for search, other in zip(SEARCHES, theirs):
            peer = f"`r.geomorphon`, search={search}"
            bench.row("Cells where ASTER and SRTM differ", ours, peer, other, 1, "%")


def speed(bench: Any) -> None:
    dem, output = bench.dem(SIDE), bench.path("landforms.tif")
    ours = bench.ours("landforms", INPUT=dem, OUTPUT=output)
    peer = _grass(bench, dem, "r.geomorphon dem forms=forms.tif", None)
    bench.row("Landforms, 4000²", ours, "GRASS `r.geomorphon`", peer, 0.25)
    for cells in (10, 200):
        other = bench.ours("landforms", INPUT=dem, SCALE=cells * 50, OUTPUT=output)
        bench.row(f"Landforms, `SCALE` of {cells} cells", other, "the default scale", ours)
    ragged = bench.ours("landforms", INPUT=bench.dem(SIDE, ragged=True), OUTPUT=output)
    bench.row("Landforms, ragged outline", ragged, "a full DEM", ours, 2)

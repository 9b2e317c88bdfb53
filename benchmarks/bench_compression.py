"""compress and decompress beside JPEG 2000 and LERC. Also draws compression-curves.png."""

from __future__ import annotations

import os
import time
from statistics import geometric_mean
from typing import Any, NamedTuple

import headless
import numpy as np
from harness import Bench
from osgeo import gdal

RMS, SLOPE, RATIO, MAXIMUM, LOSSLESS = range(5)
#: File, first row and column, and the metres in one step of the 16-bit integers.
CROPS = [
    ("bigtujunga.tif", 100, 400, 1.0),
    ("bigtujunga.tif", 200, 0, 1.0),
    ("aster_exploradores.tif", 100, 70, 1.0),
    ("minnesota_lidar_1m.tif", 0, 0, 0.01),
    ("carrizo.tif", 100, 100, 0.01),
]
#: Maximum errors, in those steps.
BOUNDS = (1, 2, 5, 10)
#: Maximum errors in metres, by file.
GEOTIFFS = {
    "bigtujunga.tif": (1, 5), "minnesota_lidar_1m.tif": (0.02, 0.1), "carrizo.tif": (0.05, 0.25),
    "os_terrain50_nn.tif": (0.5, 2),
}  # fmt: skip


class Crop(NamedTuple):
    name: str
    path: str
    z: np.ndarray
    cell: float
    step: float


def _as_integers(source: Any, path: str, step: float) -> np.ndarray:
    """Save a dataset as Int16. Voids are filled, because JPEG 2000 cannot hold them."""
    band = source.GetRasterBand(1)
    gdal.FillNodata(band, None, 400, 0)
    heights = band.ReadAsArray().astype(np.float64)
    z = np.rint((heights - np.floor(heights.min())) / step).astype(np.int16)
    saved = gdal.GetDriverByName("GTiff").Create(path, *z.shape[::-1], 1, gdal.GDT_Int16)
    saved.SetGeoTransform(source.GetGeoTransform())
    saved.SetProjection(source.GetProjection())
    saved.GetRasterBand(1).SetScale(step)
    saved.GetRasterBand(1).WriteArray(z)
    return z


def _crops(bench: Bench) -> list[Crop]:
    crops = []
    for name, row, col, step in CROPS:
        if source := bench.data(name):
            part = gdal.Translate("", str(source), format="MEM", srcWin=[col, row, 400, 400])
            path = bench.path(f"crop{len(crops)}.tif")
            z, label = _as_integers(part, path, step), f"{name.split('.')[0]} at {row}, {col}"
            crops.append(Crop(label, path, z, part.GetGeoTransform()[1], step))
    return crops


def _slope_error(heights: np.ndarray, crop: Crop) -> float:
    def slope(z: np.ndarray) -> np.ndarray:
        south, east = np.gradient(z * crop.step, crop.cell)
        return np.degrees(np.arctan(np.hypot(east, south)))[1:-1, 1:-1]

    return float(np.sqrt(np.mean((slope(heights) - slope(crop.z)) ** 2)))


def _jpeg2000(crop: Crop, size: int) -> float:
    """Return the least slope error of any depth of wavelets, in no fewer bytes than ours."""
    from orometry.files.rasters import peers

    found = []
    for resolutions in range(3, 8):
        asked = size
        while (trial := peers.jpeg2000(crop.z, asked, resolutions)).size < size:
            asked += size // 500
        found.append(_slope_error(trial.heights, crop))
    return min(found)


def _slopes(bench: Bench, crops: list[Crop]) -> None:
    file, back = bench.path("crop.oro"), bench.path("back.tif")
    for ratio, aim in ((10, 0.9), (25, 1.0)):
        pairs = []
        for crop in crops:
            made = bench.ours("compress", 1, INPUT=crop.path, VALUE=ratio, OUTPUT=file)
            bench.ours("decompress", 1, INPUT=file, OUTPUT=back)
            ours = _slope_error(gdal.Open(back).ReadAsArray().astype(np.float64), crop)
            pairs.append((ours, _jpeg2000(crop, made.results["BYTES"])))
            bench.row(
                f"Slope error at 1:{ratio}, {crop.name}", ours, "JPEG 2000", pairs[-1][1], unit="°"
            )
        ours, theirs = map(geometric_mean, zip(*pairs))
        bench.row(f"Slope error at 1:{ratio}, geometric mean", ours, "JPEG 2000", theirs, aim, "°")


def sizes(path: str, step: float) -> dict[str, Any]:
    """Compress one crop to every bound, in one QGIS."""
    run, fixed = headless.start_qgis().run, {"INPUT": path, "TARGET": MAXIMUM, "OUTPUT": "crop.oro"}
    # The margin keeps the rounding of 0.01 from making a bound one step tighter than LERC's.
    made = [run("orometry:compress", {**fixed, "VALUE": (n + 1e-6) * step}) for n in BOUNDS]
    return {"bytes": [each["BYTES"] for each in made]}


def _bounds(bench: Bench, crops: list[Crop]) -> None:
    from orometry.files.rasters import peers

    pairs = []
    for crop in crops:
        made = bench.function("bench_compression:sizes", 1, path=crop.path, step=crop.step)
        theirs = geometric_mean(peers.lerc(crop.z, bound).size for bound in BOUNDS) / 1000
        pairs.append((geometric_mean(made.results["bytes"]) / 1000, theirs))
        bench.row(
            f"Size at a maximum error, {crop.name}", pairs[-1][0], "LERC, zstd", theirs, unit="kB"
        )
    ours, theirs = map(geometric_mean, zip(*pairs))
    bench.row("Size at a maximum error, geometric mean", ours, "LERC, zstd", theirs, 0.4, "kB")


def _geotiffs(bench: Bench) -> None:
    """Whole DEMs in their own types, at tolerances that users would choose."""
    ours, peer = bench.path("ours.tif"), bench.path("peer.tif")
    sizes = []
    for name, bounds in GEOTIFFS.items():
        for bound in bounds if (source := bench.data(name)) else ():
            given = {"INPUT": str(source), "TARGET": MAXIMUM, "VALUE": bound}
            made = [bench.ours("compress", 1, **given, OUTPUT=to) for to in (ours, "ours.oro")]
            lerc = ["TILED=YES", "COMPRESS=LERC_DEFLATE", f"MAX_Z_ERROR={bound}"]
            translate(str(source), peer, lerc)
            sizes.append([*(each.results["BYTES"] for each in made), os.path.getsize(peer)])
    if sizes:
        tiff, oro, theirs = (geometric_mean(each) / 1000 for each in zip(*sizes))
        task = "A GeoTIFF at a maximum error, geometric mean"
        bench.row(task, tiff, "LERC with DEFLATE", theirs, 1, "kB")
        bench.row(task, tiff, "our .oro", oro, unit="kB")


def _greedy(bench: Bench, crop: Crop) -> None:
    made = bench.ours("compress", 1, INPUT=crop.path, METHOD=1, OUTPUT=bench.path("crop.oro"))
    task, found = f"Greedy points at 1:10, {crop.name}", made.results
    bench.row(f"{task}: height", found["RMSE"], "a floor", 2.3, 1, "m")
    bench.row(f"{task}: slope", found["SLOPE_RMSE"], "a floor", 2.4, 1, "°")
    given = {"INPUT": crop.path, "OUTPUT": bench.path("crop.oro")}
    strict = bench.ours("compress", 1, **given, METHOD=1, STRICT=True)
    usual = bench.ours("compress", 1, **given)
    task = f"Strict greedy points at 1:10, {crop.name}"
    bench.row(f"{task}: size", strict.results["BYTES"] / 1000, "the paper", 32, 1, "kB")
    for name, key, paper, unit in (
        ("height", "RMSE", 3.3, "m"),
        ("slope", "SLOPE_RMSE", 4.23, "°"),
    ):
        ours = strict.results[key]
        bench.row(f"{task}: {name}", ours, "the paper", paper, 1.1, unit)
        bench.row(f"{task}: {name}", ours, "coarse to fine", usual.results[key], unit=unit)


def translate(source: str, target: str, options: list[str]) -> dict[str, float]:
    started = time.perf_counter()
    gdal.Translate(target, source, creationOptions=options).FlushCache()
    return {"seconds": time.perf_counter() - started}


def _has_jpeg2000(bench: Bench) -> bool:
    if not (found := gdal.GetDriverByName("JP2OpenJPEG") is not None):
        bench.skip("Compression", "this GDAL has no JPEG 2000")
    return found


def speed(bench: Bench) -> None:
    """JPEG 2000 takes no floats, so it gets the same heights as 16-bit decimetres."""
    if not _has_jpeg2000(bench):
        return
    dem, whole = bench.dem(2000), bench.path("whole.tif")
    _as_integers(gdal.Translate("", dem, format="MEM"), whole, 0.1)
    file, peer, back = (bench.path(name) for name in ("dem.oro", "dem.jp2", "back.tif"))
    job, lossless = "bench_compression:translate", ["REVERSIBLE=YES", "QUALITY=100"]
    theirs = bench.function(job, source=whole, target=peer, options=lossless)
    ours = bench.ours("compress", INPUT=dem, TARGET=MAXIMUM, VALUE=1, OUTPUT=file)
    bench.row("compress 2000² to 1 m, and check it", ours, "lossless JPEG 2000", theirs, 12)
    ours = bench.ours("decompress", INPUT=file, OUTPUT=back)
    decoding = bench.function(job, source=peer, target=back, options=[])
    bench.row("decompress 2000²", ours, "lossless JPEG 2000", decoding, 5)
    ours = bench.ours("compress", INPUT=dem, TARGET=MAXIMUM, VALUE=1, OUTPUT=back)
    bench.row(
        "compress 2000² to a GeoTIFF at 1 m, and check it", ours, "lossless JPEG 2000", theirs
    )
    ours = bench.ours("compress", INPUT=dem, TARGET=SLOPE, OUTPUT=file)
    bench.row("compress 2000² to 1° of slope, and check it", ours, "lossless JPEG 2000", theirs, 15)
    ours = bench.ours("compress", INPUT=dem, OUTPUT=file)
    bench.row("compress 2000², defaults", ours, "lossless JPEG 2000", theirs, 15)
    small = {"": bench.dem(400), **{f", {crop.name}": crop.path for crop in _crops(bench)}}
    for name, path in small.items():
        ours = bench.ours("compress", INPUT=path, OUTPUT=file)
        bench.row(f"compress 400², defaults{name}", ours, "lossless JPEG 2000 of 2000²", theirs, 5)
    greedy = {"INPUT": bench.dem(400), "METHOD": 1, "OUTPUT": file}
    ours, strict = (bench.ours("compress", 1, **greedy, STRICT=each) for each in (False, True))
    bench.row("compress 400² by greedy points", ours, "lossless JPEG 2000 of 2000²", theirs)
    bench.row("The same with `STRICT`", strict, "without `STRICT`", ours)


def draw(crop: Crop) -> None:
    from matplotlib.figure import Figure

    from orometry.core.codec.rate_curves import ReportSample
    from orometry.core.codec.terrain import Terrain
    from orometry.core.tiles.runner import Runner
    from orometry.files.rasters import peers
    from orometry.files.reports.compression import draw_curves

    sample = ReportSample(Terrain.of_array(crop.z, crop.cell, crop.step), side=400)
    figure = Figure(figsize=(9, 3.4), constrained_layout=True)
    draw_curves(sample.curves(peers.jpeg2000, peers.lerc, Runner()), "m", figure)
    figure.savefig(headless.ROOT / "docs" / "images" / "compression-curves.png", dpi=110)


def accuracy(bench: Bench) -> None:
    if not _has_jpeg2000(bench):
        return
    if crops := _crops(bench):
        _slopes(bench, crops)
        _bounds(bench, crops)
    if crops and crops[0].name.startswith("bigtujunga"):
        _greedy(bench, crops[0])
        draw(crops[0])
    _geotiffs(bench)

"""Voids filled from a second DEM, beside the plain fill and a pasted copy."""

from __future__ import annotations

import numpy as np
import surveys
from harness import Bench
from osgeo import gdal, osr
from scipy import ndimage
from scipy.stats import gmean
from surveys import rms

from orometry import files
from orometry.core.numerics.arrays import NDArray

_SIDE = 255
VOID = np.zeros((_SIDE, _SIDE), bool)
VOID[98:158, 98:158] = True


def _saved(path: str, z: NDArray, cell: float) -> str:
    dataset = gdal.GetDriverByName("GTiff").Create(path, *z.shape[::-1], 1, gdal.GDT_Float32)
    dataset.SetGeoTransform((500_000, cell, 0, 5_000_000, 0, -cell))
    system = osr.SpatialReference()
    system.ImportFromEPSG(32633)
    dataset.SetSpatialRef(system)
    dataset.GetRasterBand(1).WriteArray(z)
    return path


def _coarser(z: NDArray, means: bool) -> NDArray:
    """Return a DEM three times coarser, 20 m higher, and tilted."""
    coarse = z.reshape(len(z) // 3, 3, -1, 3).mean(axis=(1, 3)) if means else z[1::3, 1::3]
    row, col = np.indices(coarse.shape)
    return coarse + 20 + 0.06 * row - 0.09 * col


def filled(bench: Bench, z: NDArray, second: NDArray | None = None) -> NDArray:
    holed = _saved(bench.path("holed.tif"), np.where(VOID, np.nan, z), 30)
    other = None
    if second is not None:
        other = _saved(bench.path("second.tif"), second, 30 * len(z) / len(second))
    made = files.fill_voids(holed, bench.path("filled.tif"), second=other)
    return gdal.Open(made.output).ReadAsArray().astype(float)


def seam(z: NDArray) -> float:
    """Return the RMS Laplacian on both sides of the rim, where a step or a crease would show."""
    return rms(ndimage.laplace(z)[ndimage.binary_dilation(VOID) & ~ndimage.binary_erosion(VOID)])


def coarser_copy(bench: Bench, crops: list[NDArray]) -> None:
    plain = np.array([rms((filled(bench, z) - z)[VOID]) for z in crops])
    for kind in ("means", "samples"):
        made = [filled(bench, z, _coarser(z, kind == "means")) for z in crops]
        errors = np.array([rms((each - z)[VOID]) for each, z in zip(made, crops)])
        task, worst = f"RMSE in a void of 60², `SECOND` of {kind} 3 cells apart", errors / plain
        mean = f"{task}, geometric mean of {len(crops)} crops"
        bench.row(mean, gmean(errors), "the plain fill", gmean(plain), 0.2, "m")
        at = worst.argmax()
        bench.row(f"{task}, worst crop", errors[at], "the plain fill", plain[at], 0.2, "m")
        ours, true = (gmean([*map(seam, each)]) for each in (made, crops))
        bench.row(f"Roughness at the seam, {kind}", ours, "the true ground", true, 1.0, "m")


def other_survey(bench: Bench) -> None:
    paths = [bench.data(f"pairs/{name}_30m.tif") for name in ("srtm", "aster")]
    if not all(paths):
        return
    errors = []
    for corner in ((0, 0), (0, 245), (245, 0), (245, 245)):
        z, other = (gdal.Open(str(path)).ReadAsArray(*corner, _SIDE, _SIDE) for path in paths)
        made = filled(bench, z, other), filled(bench, z), other.astype(float)
        errors.append([rms((each - z)[VOID]) for each in made])
    ours, plain, pasted = gmean(errors)
    task = "RMSE in 4 voids of 60² in SRTM, `SECOND` an ASTER DEM that is not aligned"
    bench.row(task, ours, "the plain fill", plain, unit="m")
    bench.row(task, ours, "pasting it in", pasted, unit="m")


def speed(bench: Bench) -> None:
    second = bench.path("coarse.tif")
    gdal.Translate(second, bench.dem(4000), width=1333, height=1333, resampleAlg="average")
    given = {"INPUT": bench.dem(4000, ragged=True), "OUTPUT": bench.path("large.tif")}
    ours, plain = (bench.ours("fillvoids", **given, **more) for more in ({"SECOND": second}, {}))
    bench.row("`fillvoids`, ragged 4000², with `SECOND`", ours, "the plain fill", plain)
    # The holes are 24 cells wide, so that GDAL need search no further.
    peer = bench.command("gdal_fillnodata.py", "-q", "-md", 24, *given.values())
    bench.row("`fillvoids`, ragged 4000²", plain, "`gdal_fillnodata`", peer)


def accuracy(bench: Bench) -> None:
    found = [bench.data(name) for name in surveys.CROPS]
    if all(found):
        coarser_copy(bench, [z[:_SIDE, :_SIDE] for z in surveys.crops(found[0].parent)])
    other_survey(bench)

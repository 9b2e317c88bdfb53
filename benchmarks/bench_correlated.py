"""Denoising correlated noise: error beside a blur tuned on the truth, time and memory."""

from __future__ import annotations

import inputs
import numpy as np
from bench_denoise import quietly
from harness import Bench
from osgeo import gdal
from support.files import read_raster
from support.noisy import (
    HALVING,
    best_blur,
    blurred_noise,
    covered,
    shape_errors,
    srtm_under_aster,
)
from support.striped import fine_detail

_KINDS = "height", "slope", "curvature"
_STRIP = 120


def _left(z: np.ndarray, truth: np.ndarray, where: tuple, **options: object) -> np.ndarray:
    """Return the shares of three errors that we leave, those that a blur does, and the cover."""
    made, before = quietly(z, 30, **options), shape_errors(z, truth, where)
    blurs = [
        best_blur(z, truth, lambda *both, n=n: shape_errors(*both, where)[n]) for n in range(3)
    ]
    after = shape_errors(made.heights, truth, where)
    return np.r_[after / before, blurs / before, 100 * covered(made, truth, where)]


def _rows(bench: Bench, task: str, left: np.ndarray) -> None:
    for kind, ours, blur in zip(_KINDS, left, left[3:]):
        bench.row(f"{task}: {kind} error left", ours, "blur, tuned on the truth for it", blur, 1)
    bench.row(f"{task}: cells within ±1.96 σ", left[-1], "normal errors", 95, None, "%")


def accuracy(bench: Bench) -> None:
    if all(paths := [bench.data(f"pairs/{name}_30m.tif") for name in ("aster", "srtm")]):
        aster, srtm = map(read_raster, paths)
        truth, strip = srtm_under_aster(srtm), np.where(np.arange(500) < _STRIP, srtm, np.nan)
        elsewhere = np.s_[8:-8, _STRIP + 8 : -8]
        _rows(bench, "ASTER, a strip of SRTM", _left(aster, truth, elsewhere, reference=strip))
        given = _left(aster, truth, np.s_[8:-8, 8:-8], noise=7, noise_length=75)
        _rows(bench, "ASTER, 7 m and 75 m given", given)
    for times in (1.5, 3):
        for blur in (1, 2):
            found = []
            for _, truth in inputs.crops(bench, 400):
                sd = times * fine_detail(truth)
                z = truth + blurred_noise(truth.shape, blur, sd)
                given = {"noise": sd, "noise_length": 30 * HALVING * blur}
                found.append(_left(z, truth, np.s_[:, :], **given))
            if found:
                task = f"Noise of {times} × the fine detail, blurred by {blur}"
                _rows(bench, task, np.mean(found, axis=0))


def _jobs(bench: Bench, side: int, ragged: bool) -> dict[str, dict]:
    clean = bench.dem(side, ragged=ragged)

    def noise(rows: np.ndarray, cols: np.ndarray) -> np.ndarray:
        return blurred_noise((len(rows), len(cols)), 1.5, 7, int(rows[0, 0]))

    dem = {
        "INPUT": inputs.spoiled(clean, bench.path("noisy.tif"), noise),
        "OUTPUT": bench.path("a.tif"),
    }
    strip = bench.path("strip.tif")
    gdal.Translate(strip, clean, srcWin=[0, side // 2, side, side // 8]).FlushCache()
    return {
        "`NOISE_LENGTH`": {**dem, "NOISE": 7, "NOISE_LENGTH": 125},
        "`REFERENCE` on an eighth": {**dem, "REFERENCE": strip},
    }


def speed(bench: Bench) -> None:
    for task, job in _jobs(bench, 4000, False).items():
        cost, peer = bench.ours("denoise", **job), bench.gdaldem(bench.dem(4000))
        bench.row(f"`denoise` 4000², {task}", cost, "gdaldem slope", peer, 10)


def memory(bench: Bench) -> None:
    more = {"UNCERTAINTY": bench.path("b.tif"), "SLOPE": bench.path("c.tif")}
    for task, job in _jobs(bench, 12650, True).items():
        cost = bench.ours("denoise", 1, **job, **more, REPORT=bench.path("report.html"))
        task = f"`denoise`, 12650², {task}, four outputs, in {cost.seconds:.0f} s: peak memory"
        bench.row(task, cost.megabytes, "the limit", 1000, 1, "MB")

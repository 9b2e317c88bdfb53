"""Denoising with a length or a reference, from file to file."""

from pathlib import Path

import numpy as np
import pytest
from osgeo import gdal
from support.files import read_raster, write_raster
from support.noisy import HALVING, blurred_noise, rms, shape_errors, srtm_under_aster, with_noise
from support.striped import fine_detail
from support.terrain import hills

OUTPUTS = {"OUTPUT": ".tif", "UNCERTAINTY": ".tif"}


def cover(made, truth, where=np.s_[:]):
    scores = np.abs(read_raster(made["OUTPUT"]) - truth) / read_raster(made["UNCERTAINTY"])
    return np.mean(scores[where] <= 1.96)


@pytest.mark.parametrize(
    ("given", "floors"),
    [({}, (0.92, 0.78, 0.68)), ({"NOISE": 7, "NOISE_LENGTH": 75}, (0.93, 0.80, 0.72))],
)
def test_aster_judged_by_srtm(run, data, tmp_path, given, floors):
    aster, srtm = (data / f"pairs/{name}_30m.tif" for name in ("aster", "srtm"))
    strip = str(tmp_path / "strip.tif")
    gdal.Translate(strip, str(srtm), srcWin=[0, 0, 500, 120]).FlushCache()
    made = run("denoise", INPUT=aster, **OUTPUTS, **(given or {"REFERENCE": strip}))
    truth, elsewhere = srtm_under_aster(read_raster(srtm)), np.s_[128:-8, 8:-8]
    before, after = (
        shape_errors(read_raster(z), truth, elsewhere) for z in (aster, made["OUTPUT"])
    )
    assert (after / before < floors).all()
    assert 0.85 < cover(made, truth, elsewhere) < 0.98
    assert (made["NOISE_USED"], made["NOISE_LENGTH_USED"]) == pytest.approx((7, 75), 0.15)
    assert not run.warnings


@pytest.mark.parametrize("name", ["carrizo.tif", "gabilan.tif", "os_terrain50_nn.tif"])
def test_the_interval_holds_for_white_noise_on_real_ground(run, data, tmp_path, name):
    truth = read_raster(data / name)[100:356, 100:356]
    for share in (0.3, 1, 3):
        dem = write_raster(tmp_path / "dem.tif", with_noise(truth, share * fine_detail(truth)))
        assert 0.925 < cover(run("denoise", INPUT=dem, **OUTPUTS), truth) < 0.98


def test_a_reference_in_another_crs_and_unit_under_a_dem_of_depths(run, tmp_path):
    truth = hills((160, 200), slope=-5)
    depths = -(truth + blurred_noise(truth.shape, 1.5, 4))
    dem = write_raster(tmp_path / "dem.tif", depths, crs="EPSG:32631+5715")
    feet = write_raster(tmp_path / "feet.tif", truth[:90] / 0.3048 + 60, crs="EPSG:32631")
    better = str(tmp_path / "better.tif")
    fine = {"xRes": 5e-5, "yRes": 5e-5, "resampleAlg": "cubic", "dstNodata": -9999}
    gdal.Warp(better, feet, dstSRS="EPSG:4326", **fine).FlushCache()
    made = run(
        "denoise", INPUT=dem, REFERENCE=better, REFERENCE_Z_UNIT="feet", REPORT=".html", **OUTPUTS
    )
    assert (made["NOISE_USED"], made["NOISE_LENGTH_USED"]) == pytest.approx((4, 15 * HALVING), 0.1)
    assert f"NOISE = {made['NOISE_USED']:.3g} m and NOISE_LENGTH = " in run.infos
    assert rms(read_raster(made["OUTPUT"]) + truth) < 0.7 * 4
    page = Path(made["REPORT"]).read_text()
    assert "The reference shows" in page
    assert page.count("<img") == 5


def test_a_coarser_reference_gets_a_warning(run, tmp_path):
    truth = hills((150, 180))
    dem = write_raster(tmp_path / "dem.tif", truth + blurred_noise(truth.shape, 1))
    coarse = write_raster(tmp_path / "coarse.tif", truth.reshape(50, 3, 60, 3).mean((1, 3)), 30)
    run("denoise", INPUT=dem, REFERENCE=coarse, OUTPUT=".tif")
    assert "about 3 times as wide as the DEM's" in run.warnings

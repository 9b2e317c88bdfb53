"""Comparing DEMs from file to file, on one grid and on two."""

from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from osgeo import gdal
from support.files import read_raster, write_raster
from support.noisy import rms, with_noise
from support.terrain import hills, ragged

from orometry.core import InputError


def sampled(path, surface, shape, transform, **options):
    """Write a function of the map coordinates."""
    row, col = np.indices(shape) + 0.5
    x0, a, b, y0, d, e = transform
    z = surface(x0 + a * col + b * row, y0 + d * col + e * row)
    return write_raster(path, z, transform=transform, **options)


def plane(x, y):
    return 0.3 * (x - 500_000) - 0.2 * (y - 5_000_000)


def test_numbers_map_and_report(run, tmp_path):
    truth = hills((90, 120))
    z = np.where(ragged(truth.shape), np.nan, with_noise(truth, 2) + 1)
    paths = [write_raster(tmp_path / n, a) for n, a in (("<b>.tif", z), ("truth.tif", truth))]
    made = run("compare", INPUT=paths[0], REFERENCE=paths[1], DIFFERENCE=".tif", REPORT=".html")
    assert_array_equal(read_raster(made["DIFFERENCE"]), z - truth)
    assert (made["BIAS"], made["RMSE"]) == pytest.approx((np.nanmean(z - truth), rms(z - truth)))
    assert made["NMAD"] == pytest.approx(2, 0.05)
    assert made["MAX_ERROR"] == np.nanmax(np.abs(z - truth))
    assert "nothing is resampled" in run.infos
    page = Path(made["REPORT"]).read_text()
    assert page.count("<img") == 3
    assert "Error by slope" in page
    assert "<b>" not in page


def test_slope_error_is_that_of_gdaldem(run, tmp_path):
    truth, slopes, paths = hills((60, 70)).astype(np.float32), [], []
    for name, z in (("a", with_noise(truth, 3).astype(np.float32)), ("b", truth)):
        paths.append(write_raster(tmp_path / f"{name}.tif", z))
        target = str(tmp_path / f"{name}-slope.tif")
        gdal.DEMProcessing(target, paths[-1], "slope", alg="ZevenbergenThorne").FlushCache()
        slopes.append(read_raster(target))
    made = run("compare", INPUT=paths[0], REFERENCE=paths[1])
    assert made["SLOPE_RMSE"] == pytest.approx(rms(slopes[0] - slopes[1]), 1e-4)


@pytest.mark.parametrize(
    ("shape", "transform", "said"),
    [
        ((30, 30), (500_100, 10, 0, 4_999_900, 0, -10), "nothing is resampled"),
        ((20, 25), (499_903, 37, 0, 5_000_011, 0, -29), "bilinear"),
        ((150, 170), (500_051, 2.3, 0, 4_999_950, 0, -2.3), "averaging"),
        ((45, 45), (500_004, 9, 0, 4_999_600, 0, 9), "bilinear"),
        ((50, 50), (500_100, 8, 3, 4_999_900, 3, -8), "bilinear"),
    ],
    ids=["part", "coarser", "finer", "south-up", "rotated"],
)
def test_a_plane_on_another_grid_is_the_same_plane(run, tmp_path, shape, transform, said):
    """Also beside the reference's voids and border, where a one-sided mean would be off."""

    def holed(x, y):
        return np.where(np.hypot(x - 500_250, y - 4_999_800) < 45, np.nan, plane(x, y) - 2)

    dem = sampled(tmp_path / "dem.tif", plane, (50, 60), (500_000, 10, 0, 5_000_000, 0, -10))
    reference = sampled(tmp_path / "reference.tif", holed, shape, transform)
    made = run("compare", INPUT=dem, REFERENCE=reference, DIFFERENCE=".tif")
    assert (made["BIAS"], made["MAX_ERROR"], made["SLOPE_RMSE"]) == pytest.approx(
        (2, 2, 0), abs=1e-6
    )
    difference = read_raster(made["DIFFERENCE"])
    assert np.isnan(difference[20, 25])
    assert np.isfinite(difference).sum() > 800
    assert said in run.infos


def test_a_finer_reference_is_averaged(run, tmp_path):
    fine = with_noise(hills((120, 160)), 5)
    dem = write_raster(tmp_path / "dem.tif", fine.reshape(30, 4, 40, 4).mean(axis=(1, 3)), 8)
    reference = write_raster(tmp_path / "fine.tif", fine, 2)
    made = run("compare", INPUT=dem, REFERENCE=reference, DIFFERENCE=".tif")
    assert_allclose(read_raster(made["DIFFERENCE"]), 0, atol=1e-9)


def test_another_crs_agrees_with_gdalwarp(run, sample_dem, tmp_path):
    warped = str(tmp_path / "utm.tif")
    options = {"xRes": 50, "yRes": 50, "errorThreshold": 0, "outputType": gdal.GDT_Float64}
    gdal.Warp(
        warped, sample_dem, dstSRS="EPSG:32616", resampleAlg="bilinear", dstNodata=-1, **options
    ).FlushCache()
    made = run("compare", INPUT=warped, REFERENCE=sample_dem, DIFFERENCE=".tif")
    assert made["MAX_ERROR"] < 0.05
    assert "another CRS" in run.infos
    compared, valid = (np.isfinite(read_raster(p)).sum() for p in (made["DIFFERENCE"], warped))
    assert compared > 0.99 * valid


def test_longitudes_past_180(run, tmp_path):
    z = hills((20, 30))
    dem, reference = (
        write_raster(tmp_path / f"{x}.tif", z, crs="EPSG:4326", transform=(x, 0.1, 0, 20, 0, -0.1))
        for x in (-158, 202)
    )
    assert run("compare", INPUT=dem, REFERENCE=reference)["MAX_ERROR"] == 0


def test_feet_are_converted(run, tmp_path):
    z = hills((30, 40))
    dem = write_raster(tmp_path / "m.tif", z, unit="m")
    reference = write_raster(tmp_path / "ft.tif", z / 0.3048, unit="ft")
    assert run("compare", INPUT=dem, REFERENCE=reference)["MAX_ERROR"] < 1e-9
    assert "converted from ft to m" in run.infos


def test_a_guessed_unit_does_not_set_a_dem_against_itself(run, tmp_path):
    grid = {"crs": "EPSG:2246", "transform": (1_500_000, 30, 0, 200_000, 0, -30)}
    dem = write_raster(tmp_path / "dem.tif", hills((30, 40)), **grid)
    assert run("compare", INPUT=dem, REFERENCE=dem, Z_UNIT=1)["MAX_ERROR"] == 0


def test_two_vertical_datums_are_named(run, tmp_path):
    dem, reference = (
        write_raster(tmp_path / f"{code}.tif", hills((30, 40)), crs=f"EPSG:32633+{code}")
        for code in (5773, 3855)
    )
    assert run("compare", INPUT=dem, REFERENCE=reference)["RMSE"] == 0
    assert "EGM96" in run.warnings
    assert "EGM2008" in run.warnings


@pytest.mark.parametrize(
    ("z", "options", "message"),
    [
        (np.ones((9, 9)), {"transform": (600_000, 10, 0, 5_000_000, 0, -10)}, "do not overlap"),
        (np.ones((9, 9)), {"crs": "EPSG:32610"}, "do not overlap"),
        (np.ones((9, 9)), {"nodata": 1}, "reference is all void"),
    ],
)
def test_a_useless_reference(run, tmp_path, z, options, message):
    dem = write_raster(tmp_path / "dem.tif", hills((9, 9)))
    reference = write_raster(tmp_path / "reference.tif", z, **options)
    with pytest.raises(InputError, match=message):
        run("compare", INPUT=dem, REFERENCE=reference, DIFFERENCE=tmp_path / "out.tif")
    assert not (tmp_path / "out.tif").exists()

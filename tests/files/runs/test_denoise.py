"""Denoising from file to file."""

from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from osgeo import gdal
from scipy.ndimage import gaussian_filter, minimum_filter
from support.files import read_raster, records, write_raster
from support.noisy import best_blur, rms, wang_surface, with_noise, with_spikes
from support.terrain import hills

from orometry.core import Cancelled

RASTERS = dict.fromkeys(("OUTPUT", "SLOPE", "GRADIENT", "UNCERTAINTY", "REMOVED"), ".tif")


@pytest.mark.parametrize("method", [0, 1])
def test_every_output_on_the_papers_surface(run, tmp_path, method):
    truth, gradient, z, (rows, cols) = wang_surface()
    dem = write_raster(tmp_path / "<i>.tif", z.astype(np.float32))
    made = run(
        "denoise", INPUT=dem, METHOD=method, NOISE=0.1, OUTLIERS=".gpkg", REPORT=".html", **RASTERS
    )
    heights = read_raster(made["OUTPUT"])
    assert (heights - truth).std() < 0.03
    assert_allclose(read_raster(made["REMOVED"]), z - heights, atol=1e-5)
    assert rms(read_raster(made["SLOPE"]) - np.degrees(np.arctan(np.hypot(*gradient)))) < 0.22
    for band, expected in enumerate(gradient, 1):
        errors = read_raster(made["GRADIENT"], band) - expected
        assert rms(errors) < 0.002
        assert 0.5 < rms(read_raster(made["UNCERTAINTY"], band + 1)) / rms(errors) < 3
    assert (made["NOISE_USED"], made["RMS_CHANGE"]) == pytest.approx((0.1, rms(z - heights)))
    points = sorted(records(made["OUTLIERS"]), key=lambda point: point["score"])
    assert len(points) == made["OUTLIER_COUNT"]
    clearest = sorted(points[-3:], key=lambda point: -point["geometry"].GetY())
    for point, row, col in zip(clearest, rows, cols):
        assert point["geometry"].GetPoint_2D() == (500_005 + 10 * col, 4_999_995 - 10 * row)
        assert (point["observed"], point["estimated"]) == pytest.approx(
            (z[row, col], heights[row, col])
        )
    page = Path(made["REPORT"]).read_text()
    assert page.count("<img") >= 3
    assert "The noise was given as 0.1 m" in page
    assert "<i>" not in page


def test_the_dem_alone_is_enough(run, sample_dem):
    made = run("denoise", INPUT=sample_dem, OUTPUT=".tif")
    assert f"estimated at {made['NOISE_USED']:.4g}" in run.infos
    assert gdal.Open(made["OUTPUT"]).ReadAsArray().dtype == np.float32
    assert 0 < made["RMS_CHANGE"] < made["NOISE_USED"]


def test_south_up_equals_north_up(run, tmp_path):
    z = with_noise(hills((60, 80), relief=10), 0.3)
    z[10, 20] += 50
    north = write_raster(tmp_path / "north.tif", z, (10, 20))
    south = write_raster(tmp_path / "south.tif", z[::-1], transform=(5e5, 10, 0, 4_998_800, 0, 20))
    first, second = (run("denoise", INPUT=p, OUTLIERS=".gpkg", **RASTERS) for p in (north, south))
    for name, band in (("OUTPUT", 1), ("GRADIENT", 2), ("UNCERTAINTY", 3)):
        assert_allclose(read_raster(second[name], band)[::-1], read_raster(first[name], band))
    for made in (first, second):
        clearest = max(records(made["OUTLIERS"]), key=lambda point: point["score"])
        assert clearest["geometry"].GetPoint_2D() == (500_205, 4_999_790)


@pytest.mark.parametrize("method", [0, 1])
def test_gradient_of_a_rotated_plane_in_feet(run, tmp_path, method):
    row, col = np.indices((20, 30))
    x, y = 8.0 * col + 6 * row, 6.0 * col - 8 * row
    grid = {"transform": (500_000, 8, 6, 5_000_000, 6, -8), "unit": "ft"}
    dem = write_raster(tmp_path / "dem.tif", (0.6 * x + 0.8 * y) / 0.3048, **grid)
    made = run("denoise", INPUT=dem, METHOD=method, NOISE=1, **RASTERS)
    assert_allclose(read_raster(made["SLOPE"]), 45, atol=1e-4)
    assert_allclose(read_raster(made["GRADIENT"], 1), 0.6 / 0.3048, 1e-5)
    assert_allclose(read_raster(made["GRADIENT"], 2), 0.8 / 0.3048, 1e-5)


def test_slope_in_degrees_of_latitude(run, tmp_path):
    """At 60° a degree of longitude is 55,800 m on WGS 84."""
    z = np.tile(55.8 * np.arange(30.0), (21, 1))
    grid = {"crs": "EPSG:4326", "transform": (10, 0.001, 0, 60.0105, 0, -0.001)}
    made = run("denoise", INPUT=write_raster(tmp_path / "dem.tif", z, **grid), **RASTERS)
    assert_allclose(read_raster(made["SLOPE"])[10], 45, atol=1e-3)


def test_a_noise_map_on_a_coarser_grid(run, tmp_path):
    truth = hills((80, 120), relief=5, slope=-5)
    noise = np.repeat([[0.05, 1.0]], 60, axis=1)
    dem = write_raster(tmp_path / "dem.tif", with_noise(truth, noise))
    mapped = write_raster(tmp_path / "noise.tif", np.tile(noise[:, ::4], (20, 1)), 40)
    made = run("denoise", INPUT=dem, NOISE_MAP=mapped, OUTPUT=".tif")
    errors = read_raster(made["OUTPUT"]) - truth
    assert rms(errors[:, :55]) < 0.04
    assert rms(errors[:, 65:]) < 0.3
    assert made["NOISE_USED"] == pytest.approx(rms(noise), 0.02)
    assert "resampled" in run.infos


def test_correlated_noise_is_reported(run, tmp_path):
    truth = hills((150, 150), relief=5, slope=-5)
    white = with_noise(0 * truth, 1)
    for noise, correlated in ((white, False), (3 * gaussian_filter(white, 1), True)):
        dem = write_raster(tmp_path / f"{correlated}.tif", truth + noise)
        made = run("denoise", INPUT=dem, OUTPUT=".tif", REPORT=".html")
        assert ("correlated between" in run.warnings) == correlated
        assert ("error left is about" in Path(made["REPORT"]).read_text()) != correlated


def test_the_outlier_test_can_be_off(run, tmp_path):
    z = wang_surface()[2]
    made = run("denoise", INPUT=write_raster(tmp_path / "dem.tif", z), OUTLIER_RISK=0, **RASTERS)
    assert made["OUTLIER_COUNT"] == 0
    assert read_raster(made["OUTPUT"])[99, 89] > 18


@pytest.mark.parametrize("method", [0, 1])
def test_a_cancel_keeps_the_earlier_output(run, tmp_path, method):
    dem = write_raster(tmp_path / "dem.tif", with_noise(hills((40, 1100)), 1))
    earlier = write_raster(tmp_path / "out.tif", np.ones((3, 3)))
    with pytest.raises(Cancelled):
        run("denoise", INPUT=dem, METHOD=method, ROUGHNESS=1, OUTPUT=earlier, cancel_at=30)
    assert_array_equal(read_raster(earlier), 1)
    assert sorted(path.name for path in tmp_path.iterdir()) == ["dem.tif", "out.tif"]


def spoiled(path, source, z):
    """Save heights on the grid of a real DEM."""
    dataset = gdal.Open(str(source))
    grid = {"crs": dataset.GetProjection(), "transform": dataset.GetGeoTransform()}
    return write_raster(path, z.astype(np.float32), **grid)


def test_real_dems_with_added_noise(run, data, tmp_path):
    ratios = []
    for name, levels in (("bigtujunga.tif", (2, 5)), ("minnesota_lidar_1m.tif", (0.05, 0.2))):
        truth = read_raster(data / name)
        for noise in levels:
            z = with_noise(truth, noise)
            dem = spoiled(tmp_path / f"{noise}.tif", data / name, z)
            made = run("denoise", INPUT=dem, OUTPUT=".tif", UNCERTAINTY=".tif")
            errors = read_raster(made["OUTPUT"]) - truth
            ratios.append(rms(errors) / best_blur(z, truth))
            assert made["NOISE_USED"] == pytest.approx(noise, 0.2)
            assert 0.88 <= np.mean(abs(errors) <= 1.96 * read_raster(made["UNCERTAINTY"])) <= 0.99
    assert max(ratios) < 1
    assert np.prod(ratios) ** 0.25 <= 0.9


@pytest.mark.parametrize(("name", "noise"), [("bigtujunga.tif", 2), ("carrizo.tif", 0.05)])
def test_the_two_pass_filter_does_not_derail_on_ridges(run, data, tmp_path, name, noise):
    truth = read_raster(data / name)[100:400, 100:400]
    dem = spoiled(tmp_path / "dem.tif", data / name, with_noise(truth, noise))
    made = run("denoise", INPUT=dem, METHOD=1, OUTPUT=".tif")
    assert rms(read_raster(made["OUTPUT"]) - truth) < 0.85 * noise


@pytest.mark.parametrize("method", [0, 1])
def test_spikes_on_lidar(run, data, tmp_path, method):
    truth = read_raster(data / "minnesota_lidar_1m.tif")
    z, spiked = with_spikes(truth)
    dem = spoiled(tmp_path / "dem.tif", data / "minnesota_lidar_1m.tif", z)
    made = run("denoise", INPUT=dem, METHOD=method, OUTPUT=".tif")
    assert np.mean(abs(read_raster(made["OUTPUT"]) - truth)[spiked] < 1) >= 0.99


@pytest.mark.parametrize(
    ("name", "void"),
    [
        ("aster_exploradores.tif", np.nan),
        ("marengo_uav_dsm_1m.tif", -10000),
        ("west_bijou_gully.asc", 0),
        ("n00_e006_3arc_v2.dt1", np.nan),
    ],
)
def test_awkward_real_dems(run, data, name, void):
    z = read_raster(data / name)
    z[z == void] = np.nan
    made = run("denoise", INPUT=data / name, **RASTERS)
    for output in RASTERS:
        assert_array_equal(np.isfinite(read_raster(made[output])), np.isfinite(z), output)
    assert made["NOISE_USED"] > 0
    assert made["OUTLIER_COUNT"] < 0.001 * np.isfinite(z).sum()
    if name.endswith("dt1"):
        sea = minimum_filter(z == 0, 7)
        assert not read_raster(made["OUTPUT"])[sea].any()
        assert not read_raster(made["SLOPE"])[sea].any()
    elif name.endswith("tif"):
        assert "correlated between" in run.warnings

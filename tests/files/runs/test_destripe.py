"""Destriping from file to file, and on real ground."""

from pathlib import Path

import numpy as np
import pytest
from numpy.lib.stride_tricks import sliding_window_view
from numpy.testing import assert_allclose, assert_array_equal
from support.files import read_raster, write_raster
from support.noisy import rms
from support.striped import drifting, fine_detail, offsets, peak_ratio, sine
from support.terrain import hills

from orometry import core

SHAPE = 150, 190
TRUTH = hills(SHAPE, relief=3)
#: The keywords of each grid, and the metres east and north of a column and of a row.
GRIDS = {
    "rotated": ({"transform": (5e5, 8, 6, 5e6, 6, -8)}, [[8, 6], [6, -8]]),
    "south-up": ({"transform": (5e5, 10, 0, 5e6, 0, 20)}, [[10, 0], [0, 20]]),
    "feet": (
        {"crs": "EPSG:2263", "transform": (1e6, 30, 0, 2e5, 0, -30)},
        [[9.144, 0], [0, -9.144]],
    ),
    "degrees": (
        {"crs": "EPSG:4326", "transform": (9, 2e-4, 0, 60.015, 0, -2e-4)},
        [[11.16, 0], [0, -22.28]],
    ),
}


@pytest.mark.parametrize("grid", GRIDS)
def test_the_hints_and_the_log_are_on_the_ground(run, tmp_path, grid):
    options, steps = GRIDS[grid]
    east, north = np.einsum("ij,jrc->irc", steps, np.indices(SHAPE)[::-1])
    stripes = 2 * np.sin(2 * np.pi * (east * np.cos(1) - north * np.sin(1)) / 120)
    dem = write_raster(tmp_path / "<b>.tif", (TRUTH + stripes).astype(np.float32), **options)
    made = run(
        "destripe", INPUT=dem, ANGLE=57, PERIOD=120, OUTPUT=".tif", REMOVED=".tif", REPORT=".html"
    )
    assert rms(read_raster(made["OUTPUT"]) - TRUTH) < 0.04
    assert_allclose(read_raster(made["REMOVED"]), stripes, atol=0.15)
    assert (made["STRIPE_COUNT"], made["RMS_CHANGE"]) == (1, pytest.approx(2**0.5, 0.02))
    assert "ANGLE = 57.3°" in run.infos
    page = Path(made["REPORT"]).read_text()
    assert "a wave 120 m long, on a bearing of 57°" in page
    assert (page.count("<img"), "<b>" in page) == (3, False)


def test_with_no_stripes_the_dem_is_unchanged_and_the_log_says_so(run, tmp_path):
    dem = write_raster(
        tmp_path / "dem.tif", np.rint(100 * TRUTH - 9e4).astype(np.int16), scale=0.01
    )
    made = run("destripe", INPUT=dem, OUTPUT=".tif", REPORT=".html")
    assert_allclose(read_raster(made["OUTPUT"]), read_raster(dem), 1e-7)
    assert (made["STRIPE_COUNT"], made["RMS_CHANGE"], run.warnings) == (0, 0, "")
    assert "No stripes were found, so the DEM is unchanged." in run.infos
    assert Path(made["REPORT"]).read_text().count("<img") == 2


def test_the_pampas_stripes_are_named_and_removed(run, data):
    dem = data / "pampas_srtm.tif"
    made = run("destripe", INPUT=dem, OUTPUT=".tif")
    assert peak_ratio(read_raster(dem)) > 150
    assert peak_ratio(read_raster(made["OUTPUT"])) < 40
    assert made["RMS_CHANGE"] < 0.3
    for name, output in (("denoise", "OUTPUT"), ("curvature", "VERTICAL")):
        for source, striped in ((dem, True), (made["OUTPUT"], False)):
            run(name, INPUT=source, **{output: ".tif"})
            assert ("(destripe)" in run.warnings) == striped


@pytest.mark.parametrize("factor", [1, 4, 8])
def test_evenly_spaced_valleys_are_not_stripes(run, data, tmp_path, factor):
    z = read_raster(data / "gabilan.tif")[:600, :696]
    z = z.reshape(-1, factor, 696 // factor, factor).mean(axis=(1, 3))
    made = run("destripe", INPUT=write_raster(tmp_path / "dem.tif", z), OUTPUT=".tif")
    assert made["RMS_CHANGE"] <= 0.05 * fine_detail(z)


@pytest.mark.parametrize("name", ["bigtujunga.tif", "carrizo.tif", "n00_e006_3arc_v2.dt1"])
def test_clean_real_dems_stay(run, data, name):
    made = run("destripe", INPUT=data / name, OUTPUT=".tif")
    assert_array_equal(read_raster(made["OUTPUT"]), read_raster(data / name))


def test_known_stripes_on_real_ground(run, data, tmp_path):
    z = read_raster(data / "N44W072.hgt")[300:700, 300:700]
    for stripes, floors in (
        (sine(z.shape, 35, 10), (0.04, 0.10)),
        (drifting(z.shape, 110, 9), (0.09, 0.21)),
        (offsets(z.shape, 90), (0.35, 0.50)),
    ):
        for size, floor in zip(fine_detail(z) * np.array([1, 0.3]), floors):
            dem = write_raster(tmp_path / "dem.tif", z + size * stripes)
            assert (
                rms(read_raster(run("destripe", INPUT=dem, OUTPUT=".tif")["OUTPUT"]) - z)
                < floor * size
            )


@pytest.mark.parametrize("shape", [(20, 20), (40, 40), (64, 64), (20, 380), (40, 380)])
def test_small_tiles_of_real_ground_get_no_offsets(data, shape):
    z = read_raster(data / "bigtujunga.tif")
    tiles = sliding_window_view(z, shape)[::110, ::170].reshape(-1, *shape)
    assert [core.destripe(tile, 30).stripe_count for tile in tiles] == [0] * len(tiles)


def test_resampling_is_told_from_stripes(run, data):
    run("destripe", INPUT=data / "faults/reported/warped_nearest.tif", OUTPUT=".tif")
    assert "nearest neighbour" in run.warnings
    for name in ("warped_cubic", "gentle_ramp"):
        run("curvature", INPUT=data / f"faults/reported/{name}.tif", VERTICAL=".tif")
        assert "stripes" not in run.warnings

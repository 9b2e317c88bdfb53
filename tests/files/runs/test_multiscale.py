"""Multiscale relief from file to file, on every kind of grid."""

import html
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from osgeo import gdal
from support.bells import bell
from support.files import read_raster, write_raster
from support.terrain import hills, ragged

from orometry import core
from orometry.core import InputError

BOTH = {"RELIEF": ".tif", "WIDTH": ".tif"}
#: The keywords of each grid, and the metres east and north of a column and of a row.
GRIDS = {
    "rotated": ({"transform": (5e5, 8, 9, 5e6, 6, -12)}, [[8, 6], [9, -12]]),
    "south-up": ({"transform": (5e5, 10, 0, 5e6, 0, 20)}, [[10, 0], [0, 20]]),
    "feet": (
        {"crs": "EPSG:2263", "transform": (1e6, 40, 0, 2e5, 0, -40), "unit": "ft"},
        [[12.192, 0], [0, -12.192]],
    ),
    "degrees": (
        {"crs": "EPSG:4326", "transform": (9, 2e-4, 0, 60.012, 0, -2e-4)},
        [[11.16, 0], [0, -22.28]],
    ),
    "mercator": (
        {"crs": "EPSG:3857", "transform": (1e6, 24, 0, 8_401_178, 0, -24)},
        [[12.03, 0], [0, -12.01]],
    ),
}
Z = np.where(ragged((60, 80)), np.nan, hills((60, 80))).astype(np.float32)


@pytest.mark.parametrize("grid", GRIDS)
def test_a_ridge_gets_its_size_in_metres_and_in_the_dems_unit(run, tmp_path, grid):
    options, steps = GRIDS[grid]
    row, col = np.indices((120, 130))
    east, north = np.tensordot(np.transpose(steps), [col - 70, row - 55], 1)
    z = 300 + 0.1 * east + bell(east, north, 240, 35, 3, 50)
    made = run("multiscale", INPUT=write_raster(tmp_path / "dem.tif", z, **options), **BOTH)
    assert [read_raster(made[name])[55, 70] for name in BOTH] == pytest.approx([35, 240], rel=0.02)


def test_a_seamount_is_raised_on_a_grid_of_depths(run, tmp_path):
    row, col = 10.0 * (np.indices((80, 80)) - 40)
    dem = write_raster(tmp_path / "dem.tif", 900 - bell(col, row, 120), crs="EPSG:32633+5715")
    made = run("multiscale", INPUT=dem, RELIEF=".tif")
    assert read_raster(made["RELIEF"])[40, 40] == pytest.approx(20, rel=0.02)


def test_a_planet_joins_up(run, tmp_path):
    """Its side, 300 cells, is no multiple of the coarse nodes' step."""
    row, col = np.indices((60, 300))
    z = bell((col + 150) % 300 - 150, row - 29.5, 14, 3000) + bell(col - 100, row - 20, 7, 9000)
    options = {"crs": "EPSG:4326", "transform": (-180, 1.2, 0, 36, 0, -1.2)}
    here, there = (
        read_raster(run("multiscale", INPUT=write_raster(path, each, **options), **BOTH)["RELIEF"])
        for path, each in ((tmp_path / "a.tif", z), (tmp_path / "b.tif", np.roll(z, 77, 1)))
    )
    assert here[29, 0] == pytest.approx(3000, rel=0.03)
    assert_allclose(np.roll(here, 77, 1), there, atol=0.1)


@pytest.mark.parametrize("extension", [".tif", ".png", ".vrt", ".gpkg"])
def test_the_composite_is_a_picture_with_clear_voids(run, tmp_path, extension):
    if extension == ".gpkg" and int(gdal.VersionInfo()) < 3060000:
        pytest.skip("This GDAL keeps no voids of a picture in a GeoPackage, so that is refused.")
    # Only a full tile of a GeoPackage is at risk of becoming a JPEG.
    z = np.pad(Z, 100, "reflect") if extension == ".gpkg" else Z
    dem = write_raster(tmp_path / "dem.tif", z)
    path = run("multiscale", INPUT=dem, RELIEF=".tif", COMPOSITE=extension)["COMPOSITE"]
    picture = gdal.Open(path)
    bands = [picture.GetRasterBand(n) for n in (1, 2, 3)]
    meanings = [gdal.GetColorInterpretationName(each.GetColorInterpretation()) for each in bands]
    assert meanings == ["Red", "Green", "Blue"]
    assert_array_equal(picture.ReadAsArray()[:3], core.multiscale(z, 10).composite)
    assert_array_equal(bands[0].GetMaskBand().ReadAsArray() == 0, np.isnan(z))
    with pytest.raises(InputError, match="picture"):
        run("multiscale", INPUT=path, RELIEF=".tif")


def test_the_report_leads_with_the_logs_last_line(run, tmp_path, monkeypatch):
    monkeypatch.setattr("orometry.core.scales.previews._PIXELS", 50)
    dem = write_raster(tmp_path / "a<b>.tif", Z)
    made = run("multiscale", INPUT=dem, MIN_SCALE=40, MAX_SCALE=320, **BOTH, REPORT=".html")
    page, last = Path(made["REPORT"]).read_text("utf-8"), run.log.infos[-1]
    assert last.startswith("Forms 40 to 320 m wide were sought.")
    assert f'<p class="lead">{html.escape(last)}</p>' in page
    assert all(words in page for words in ("a&lt;b&gt;", "<td>80 to 160</td>", "Close up"))
    assert run.log.steps == sorted(run.log.steps)


def test_a_plane_is_called_one(run, tmp_path):
    plane = np.add.outer(0.3 * np.arange(30), 0.7 * np.arange(40))
    run("multiscale", INPUT=write_raster(tmp_path / "dem.tif", plane), **BOTH)
    assert run.log.infos[-1].endswith("the ground is a plane.")

"""Landforms from file to file, and on real ground."""

import re
from pathlib import Path

import numpy as np
import pytest
from osgeo import gdal
from scipy import ndimage
from support.files import read_raster, write_raster
from support.forms import FLAT, PASS, PEAK, PIT, RIDGE, STREAM_CELLS, judged
from support.rivers import drained
from support.terrain import hills

from orometry import core

GROUND = ndimage.gaussian_filter(hills((400, 400), 2, 80), 1)
UNCHANGED = core.landforms(GROUND, 10, tolerance=3e-4).classes
#: The keywords of each grid, the metres east and north of a column and of a row, and of a height.
GRIDS = {
    "rotated": ({"transform": (5e5, 8, 6, 5e6, 6, -8)}, [[8, 6], [6, -8]], 1),
    "sheared": ({"transform": (5e5, 9, 4, 5e6, 0, -10)}, [[9, 4], [0, -10]], 1),
    "south-up": ({"transform": (5e5, 7, 0, 5e6, 0, 14)}, [[7, 0], [0, 14]], 1),
    "feet": (
        {"crs": "EPSG:2263", "transform": (1e6, 30, 0, 2e5, 0, -30)},
        [[9.144, 0], [0, -9.144]],
        1200 / 3937,
    ),
    "degrees": (
        {"crs": "EPSG:4326", "transform": (9, 1e-4, 0, 60.01, 0, -1e-4)},
        [[5.58, 0], [0, -11.14]],
        1,
    ),
}


@pytest.mark.parametrize("grid", GRIDS)
def test_any_grid_gives_the_forms_of_its_ground(run, tmp_path, grid):
    options, steps, unit = GRIDS[grid]
    east, north = np.einsum("ij,jrc->irc", steps, np.indices((180, 180))[::-1] - 90.0)
    places = 200 - north / 10, 200 + east / 10
    dem = write_raster(
        tmp_path / "dem.tif", ndimage.map_coordinates(GROUND, places) / unit, **options
    )
    made = run("landforms", INPUT=dem, SCALE=200, TOLERANCE=3e-4, OUTPUT=".tif")
    same = read_raster(made["OUTPUT"]) == ndimage.map_coordinates(UNCHANGED, places, order=0)
    assert same[15:-15, 15:-15].mean() > (0.85 if grid == "sheared" else 0.9)


def test_depths_give_the_forms_of_the_true_ground(run, tmp_path):
    dem = write_raster(tmp_path / "dem.tif", -GROUND[:150, :150], crs="EPSG:32633+5715")
    made = run("landforms", INPUT=dem, TOLERANCE=3e-4, OUTPUT=".tif")
    assert np.mean(read_raster(made["OUTPUT"])[:100, :100] == UNCHANGED[:100, :100]) > 0.99


def test_the_file_names_its_classes_and_the_report_gives_their_areas(run, tmp_path):
    z = GROUND[:120, :150].copy()
    z[:20] = np.nan
    made = run(
        "landforms", INPUT=write_raster(tmp_path / "<b>.tif", z), OUTPUT=".tif", REPORT=".html"
    )
    dataset, classes = gdal.Open(made["OUTPUT"]), read_raster(made["OUTPUT"])
    band, names = (
        dataset.GetRasterBand(1),
        ["Flat", "Slope", "Ridge", "Valley", "Peak", "Pit", "Pass"],
    )
    assert band.DataType == gdal.GDT_Byte
    assert [band.GetMetadataItem(f"CLASS_{n}") for n in range(1, 8)] == names
    assert float(band.GetMetadataItem("TOLERANCE")) == made["TOLERANCE_USED"] > 0
    assert np.isnan(classes[:20]).all()
    page = Path(made["REPORT"]).read_text()
    for value, name in enumerate(names, 1):
        hectares = re.search(f"<td>{name}</td><td[^>]*>([^<]*)", page)[1]
        assert float(hectares) == pytest.approx(np.sum(classes == value) / 100, rel=2e-3)
    assert (page.count("<img"), "<b>" in page, "Area (ha)" in page) == (1, False, True)


def test_the_log_doubts_the_pits_of_noise_that_spans_cells(run, tmp_path, sample_dem):
    z = ndimage.gaussian_filter(np.random.default_rng(0).normal(0, 60, (200, 200)), 2)
    for dem, doubted in ((write_raster(tmp_path / "dem.tif", z), True), (sample_dem, False)):
        run("landforms", INPUT=dem, OUTPUT=".tif")
        assert ("raise SCALE or TOLERANCE" in run.infos) == doubted


def test_a_large_map_gets_a_closer_look(run, tmp_path):
    dem = write_raster(tmp_path / "dem.tif", np.tile(GROUND[:40], 5))
    page = Path(run("landforms", INPUT=dem, OUTPUT=".tif", REPORT=".html")["REPORT"]).read_text()
    assert (page.count("<img"), "cell for cell" in page) == (2, True)


@pytest.mark.parametrize("name", ["bigtujunga.tif", "gabilan.tif", "carrizo.tif"])
def test_real_streams_lie_in_low_ground(run, data, name):
    window = np.s_[:450, :450]
    z = read_raster(data / name)[window]
    classes = read_raster(run("landforms", INPUT=data / name, OUTPUT=".tif")["OUTPUT"])[window]
    streams = np.reshape(drained(z)[1], z.shape) >= STREAM_CELLS
    assert np.less(list(judged(classes, streams).values()), [0.38, 0.32, 0.042, 0.0053]).all()
    assert 0.08 < np.mean(classes == RIDGE) < 0.32
    assert np.isin(classes[streams], (PEAK, PIT, PASS)).mean() < 0.01


def test_a_crop_by_one_cell_moves_only_the_edges_of_the_forms(sample_dem):
    z = read_raster(sample_dem)
    whole, cropped = (core.landforms(part, 83, tolerance=5e-5).classes for part in (z, z[1:, 1:]))
    assert np.mean(whole[1:, 1:] == cropped) > 0.94


@pytest.mark.parametrize("cells", [4, 6])
def test_a_fine_scale_still_finds_the_gullies_of_rough_ground(data, cells):
    z = read_raster(data / "bigtujunga.tif")[:200, :200]
    assert np.mean(core.landforms(z, 30, scale=30 * cells).classes == RIDGE) > 0.08


def test_the_pampas_are_flat(run, data):
    made = run("landforms", INPUT=data / "pampas_srtm.tif", OUTPUT=".tif")
    assert np.mean(read_raster(made["OUTPUT"]) == FLAT) > 0.95
    assert "To find fainter forms, lower FLAT_SLOPE" in run.infos


def test_aster_and_srtm_agree(run, data):
    first, second = (
        read_raster(run("landforms", INPUT=data / f"pairs/{n}_30m.tif", OUTPUT=".tif")["OUTPUT"])
        for n in ("aster", "srtm")
    )
    assert np.mean(first == second) > 0.8

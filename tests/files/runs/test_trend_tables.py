"""SPECTRUM, DISTANCES and the harmonics of each axis, from file to file."""

from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose
from osgeo import gdal
from scipy.spatial.distance import pdist, squareform
from support.files import read_raster, records, write_raster, write_vector
from support.regression import fourier_design, least_squares, polynomial_design

COLUMNS = ["east", "north", "wavelength", "amplitude", "percent"]
ROWS, COLS = np.indices((20, 48)) + 0.5
WAVES = 500 + 9 * np.cos(2 * np.pi * 4 * COLS / 48) + 2 * np.cos(2 * np.pi * 3 * ROWS / 20) + COLS
FOOT = 1200 / 3937


def peaks(path):
    rows = records(path)
    assert list(rows[0])[1:] == COLUMNS
    return [[float(row[name]) for name in COLUMNS] for row in rows if float(row["amplitude"]) > 0.1]


def expected(width, height):
    return [[4, 0, width / 4, 9, 8100 / 85], [0, 3, height / 3, 2, 400 / 85]]


@pytest.mark.parametrize(
    ("crs", "transform", "cell"),
    [
        ("EPSG:32633", (5e5, 10, 0, 5e6, 0, 25), (10, 25)),
        ("EPSG:2263", (1e6, 10, 0, 2e5, 0, -25), (10 * FOOT, 25 * FOOT)),
        # At 60° on WGS 84, a degree is 55,800 m wide and 111,412 m high.
        ("EPSG:4326", (9, 1e-3, 0, 60.01, 0, -1e-3), (55.800, 111.412)),
        ("EPSG:32633", (5e5, 8, 15, 5e6, 6, -20), (10, 25)),
    ],
)
def test_wavelengths_are_ground_metres(run, tmp_path, crs, transform, cell):
    dem = write_raster(tmp_path / "dem.tif", WAVES, crs=crs, transform=transform)
    made = run("trendsurface", INPUT=dem, ORDER=1, OUTPUT=".tif", SPECTRUM=".csv")
    assert_allclose(peaks(made["SPECTRUM"]), expected(48 * cell[0], 20 * cell[1]), 1e-4)
    assert ("The grid is rotated" in run.warnings) == bool(transform[2])
    assert "approximate" not in run.warnings


def test_the_spectrum_of_points_in_feet_and_its_report(run, tmp_path):
    places = zip(1e6 + 10 * COLS.ravel(), 2e5 - 25 * ROWS.ravel(), WAVES.ravel().tolist())
    spots = [(f"POINT({x} {y})", z) for x, y, z in places]
    write_vector(tmp_path / "spots.gpkg", "Point?crs=EPSG:2263&field=h:double", spots)
    given = {"INPUT": tmp_path / "spots.gpkg", "FIELD": "h", "BASIS": 1, "EAST_ORDER": 4}
    outputs = {"OUTPUT": ".tif", "SPECTRUM": ".shp", "REPORT": ".html"}
    made = run("trendsurfacepoints", NORTH_ORDER=1, **given, **outputs)
    assert_allclose(peaks(made["SPECTRUM"]), expected(480 * FOOT, 500 * FOOT), 1e-4)
    page = Path(made["REPORT"]).read_text("utf-8")
    for words in ("4 harmonics east and 1 north", "harmonic 4 east and 0 north, 36.6 m", "95.3%"):
        assert words in page
    assert all(f">{east} × 1<" in page for east in range(1, 9))


def test_a_long_real_dem_in_degrees_with_voids(run, sample_dem, tmp_path):
    strip = gdal.Translate("", sample_dem, format="MEM", srcWin=[0, 100, 300, 40])
    z = strip.ReadAsArray().astype(float)
    z[10:25, 100:130] = np.nan
    dem = write_raster(tmp_path / "dem.tif", z, crs="EPSG:4326", transform=strip.GetGeoTransform())
    outputs = {"OUTPUT": ".tif", "ANOVA": ".gpkg", "SPECTRUM": ".gpkg"}
    made = run("trendsurface", INPUT=dem, BASIS=1, EAST_ORDER=12, NORTH_ORDER=2, **outputs)
    y, x = np.nonzero(~np.isnan(z))
    fitted, left, _ = least_squares(fourier_design(x, y, (12, 2), (300, 40), True), z[y, x])
    assert_allclose(read_raster(made["OUTPUT"])[y, x], fitted, atol=1e-3)
    last = records(made["ANOVA"])[-1]
    assert (last["order"], last["terms"], last["df_residual"]) == (12, 126, len(x) - 127)
    assert last["ss_residual"] == pytest.approx(left)
    assert "SPECTRUM is approximate" in run.warnings


@pytest.mark.parametrize("nearest", [None, 4])
def test_distances_join_the_polygons_of_a_real_dem(run, sample_dem, tmp_path, nearest):
    crop = gdal.Translate("", sample_dem, format="MEM", srcWin=[0, 0, 105, 70])
    z, transform = crop.ReadAsArray().astype(float), crop.GetGeoTransform()
    z[:20, 20:35] = np.nan
    dem = write_raster(tmp_path / "dem.tif", z, crs="EPSG:4326", transform=transform)
    made = run("terraintypes", INPUT=dem, NEAREST=nearest, OUTPUT=".gpkg", DISTANCES=".gpkg")
    design, surfaces = polynomial_design(*np.indices((20, 20)).reshape(2, -1), 5), {}
    for tile in records(made["OUTPUT"]):
        west, _, _, north = tile["geometry"].GetEnvelope()
        col, row = map(round, gdal.ApplyGeoTransform(gdal.InvGeoTransform(transform), west, north))
        cells = z[row : row + 20, col : col + 20].ravel()
        surfaces[tile["tile"]] = least_squares(design, cells - cells.mean())[0]
    assert list(surfaces) == list(range(1, 15))
    truth = squareform(pdist(list(surfaces.values()))) / 20
    wanted = [
        (tile + 1, other + 1, rank, truth[tile, other])
        for tile in range(14)
        for rank, other in enumerate(np.argsort(truth[tile])[1:][:nearest], 1)
    ]
    rows = records(made["DISTANCES"])
    assert list(rows[0])[1:] == ["tile", "other", "rank", "distance"]
    assert_allclose([list(row.values())[1:] for row in rows], wanted, 1e-7)

"""`samplinginterval` from file to file."""

import re
from pathlib import Path

import numpy as np
import pytest
from osgeo import gdal, osr
from support.files import read_raster, records, vector_layer, write_raster
from support.resampling import grid_error, line_error
from support.terrain import hills, ragged

from orometry.core import Cancelled

Z = hills((140, 190), slope=-4).astype(np.float32)
PLAIN = {"ACCURACY": 4, "SMOOTHING": 2, "OUTPUT": ".gpkg"}
NUMBERS = ("INTERVAL", "INTERVAL_FOURIER", "INTERVAL_VARIOGRAM", "GRID_INTERVAL")


@pytest.fixture
def dem(tmp_path):
    return write_raster(tmp_path / "dem.tif", Z)


def numbers(found):
    return [found[name] for name in NUMBERS]


def test_defaults_give_every_output(run, sample_dem):
    found = run(
        "samplinginterval",
        INPUT=sample_dem,
        ACCURACY=10,
        OUTPUT=".gpkg",
        INTERVAL_MAP=".tif",
        REPORT=".html",
    )
    rows = records(found["OUTPUT"])
    names = ["profile", "linear", "fourier", "variogram", "mean", "noise", "beta", "note"]
    assert list(rows[0])[-8:] == names
    assert {row["profile"].split()[0] for row in rows} == {"row", "column"}
    assert rows[0]["geometry"].Length() == pytest.approx(402 / 1200)
    assert found["GRID_INTERVAL"] < found["INTERVAL"]
    local = read_raster(found["INTERVAL_MAP"])
    assert local.shape == (344, 403)
    assert local.min() < found["GRID_INTERVAL"] < local.max()
    html = Path(found["REPORT"]).read_text()
    lead = re.search(r'class="lead">(.*?)</p>', html)[1]
    assert f"every {found['INTERVAL']:.0f} m" in lead
    density = float(re.search(r"([\d.]+) points per km²", lead)[1])
    assert density == pytest.approx(1e6 / found["GRID_INTERVAL"] ** 2, rel=0.01)
    assert html.count("<img") == 5


@pytest.mark.parametrize(
    ("name", "cell", "accuracy"),
    [
        ("bigtujunga.tif", 30, 8),
        ("minnesota_lidar_1m.tif", 1, 0.15),
        ("aster_exploradores.tif", 30, 20),
        ("carrizo.tif", 2, 0.2),
    ],
)
def test_the_advice_is_true_on_real_dems(run, data, name, cell, accuracy):
    found = run("samplinginterval", INPUT=data / name, **{**PLAIN, "ACCURACY": accuracy})
    z = read_raster(data / name)
    assert line_error(z, cell, found["INTERVAL"]) == pytest.approx(accuracy, rel=0.15)
    assert grid_error(z, cell, found["GRID_INTERVAL"]) == pytest.approx(accuracy, rel=0.1)


@pytest.mark.parametrize("accuracy", [3, 4.2])
def test_the_advice_is_true_below_two_cells(run, tmp_path, sample_dem, accuracy):
    z = read_raster(sample_dem)[:200, :200]
    path = write_raster(tmp_path / "square.tif", z, 90)
    found = run("samplinginterval", INPUT=path, **{**PLAIN, "ACCURACY": accuracy})
    assert "extrapolated" in run.warnings
    assert line_error(z, 90, found["INTERVAL"]) == pytest.approx(accuracy, rel=0.15)


def test_cell_size_in_degrees_meets_the_accuracy(run, sample_dem):
    found = run("samplinginterval", INPUT=sample_dem, **{**PLAIN, "ACCURACY": 15})
    z = read_raster(sample_dem)
    assert grid_error(z, 1 / 1200, found["GRID_CELL_SIZE"]) == pytest.approx(15, rel=0.03)
    # Three arc seconds on WGS 84, at 36.59° north.
    assert grid_error(z, (74.57, 92.48), found["GRID_INTERVAL"]) == pytest.approx(15, rel=0.03)


def test_gdal_resampling_to_the_cell_size_meets_the_accuracy(run, sample_dem):
    size = run("samplinginterval", INPUT=sample_dem, **{**PLAIN, "ACCURACY": 12})["GRID_CELL_SIZE"]
    z, (west, cell, _, north, *_) = read_raster(sample_dem), gdal.Open(sample_dem).GetGeoTransform()
    how = "-of MEM -ot Float32 -r bilinear -wo XSCALE=1 -wo YSCALE=1"
    thinned = gdal.Warp("", sample_dem, options=f"{how} -tr {size} {size}")
    extent = f"{west} {north - 344 * cell} {west + 403 * cell} {north}"
    back = gdal.Warp("", thinned, options=f"{how} -te {extent} -ts 403 344").ReadAsArray()
    assert np.sqrt(np.mean((back - z)[4:-4, 4:-4] ** 2)) == pytest.approx(12, rel=0.05)


FOOT = 1200 / 3937
MERCATOR_60 = 8_399_738


@pytest.mark.parametrize(
    ("heights", "place", "unit"),
    [
        (Z[::-1], {"transform": (500_000, 10, 0, 5_000_000, 0, 10)}, 1),
        (Z, {"transform": (500_000, 8, 6, 5_000_000, 6, -8)}, 1),
        (Z, {"crs": "EPSG:2263", "transform": (1e6, 10 / FOOT, 0, 2e5, 0, -10 / FOOT)}, FOOT),
        (Z, {"crs": "EPSG:3857", "transform": (0, 19.95, 0, MERCATOR_60, 0, -19.98)}, 0.501),
        (Z, {"crs": None}, 1),
        ((Z - 500) / 0.5, {"scale": 0.5, "offset": 500}, 1),
    ],
    ids=["south-up", "rotated", "feet", "mercator", "no CRS", "scaled"],
)
def test_the_same_ground_gives_the_same_metres(run, dem, tmp_path, heights, place, unit):
    expected = run("samplinginterval", INPUT=dem, **PLAIN)
    other = write_raster(tmp_path / "other.tif", heights, **place)
    found = run("samplinginterval", INPUT=other, INTERVAL_MAP=".tif", **PLAIN)
    assert numbers(found) == pytest.approx(numbers(expected), rel=0.01)
    assert found["GRID_CELL_SIZE"] * unit == pytest.approx(found["GRID_INTERVAL"], rel=0.01)
    grids = (gdal.Open(path).GetGeoTransform() for path in (other, found["INTERVAL_MAP"]))
    assert next(grids) == pytest.approx(next(grids))


def test_undeclared_voids_are_no_cliffs(run, tmp_path):
    void = ragged(Z.shape)
    path = write_raster(tmp_path / "ragged.tif", np.where(void, np.float32(-9999), Z))
    found = run("samplinginterval", INPUT=path, INTERVAL_MAP=".tif", **PLAIN)
    z = np.where(void, np.nan, Z)
    assert grid_error(z, 10, found["GRID_INTERVAL"]) == pytest.approx(4, rel=0.1)
    assert np.array_equal(np.isnan(read_raster(found["INTERVAL_MAP"])), void)


def test_lines_in_another_crs_are_transformed(run, dem):
    ends = [(500_105, 4_999_795), (501_805, 4_998_895)]
    utm, globe = osr.SpatialReference(), osr.SpatialReference()
    utm.ImportFromEPSG(32633)
    globe.ImportFromEPSG(4326)
    turned = [p[1::-1] for p in osr.CoordinateTransformation(utm, globe).TransformPoints(ends)]
    found = []
    for code, vertices in ((32633, ends), (4326, turned)):
        text = ", ".join(f"{x!r} {y!r}" for x, y in vertices)
        rows = [(f"LineString({text})", "A <b>"), (None, "B")]
        lines = vector_layer(f"LineString?crs=EPSG:{code}&field=Transect:string", rows)
        result = run("samplinginterval", INPUT=dem, LINES=lines, REPORT=".html", **PLAIN)
        found.append(records(result["OUTPUT"]))
    assert found[1][0]["linear"] == pytest.approx(found[0][0]["linear"], rel=1e-3)
    assert found[1][0]["geometry"].Length() == pytest.approx(np.hypot(1700, 900))
    assert (found[1][1]["profile"], found[1][1]["linear"]) == ("B", None)
    assert "A &lt;b&gt;" in Path(result["REPORT"]).read_text()


@pytest.mark.parametrize("height", [0.0, 1234.5])
def test_a_flat_dem_gives_bounds_and_a_report(run, tmp_path, height):
    path = write_raster(tmp_path / "flat.tif", np.full((30, 40), height))
    found = run("samplinginterval", INPUT=path, OUTPUT=".gpkg", REPORT=".html")
    assert found["INTERVAL"] == 390
    assert found["INTERVAL_VARIOGRAM"] is None
    assert "at least 390 m" in Path(found["REPORT"]).read_text()


def test_cancelling_leaves_no_file(run, dem, tmp_path):
    with pytest.raises(Cancelled):
        run("samplinginterval", INPUT=dem, OUTPUT=".gpkg", INTERVAL_MAP=".tif", cancel_at=50)
    assert [path.name for path in tmp_path.iterdir()] == ["dem.tif"]

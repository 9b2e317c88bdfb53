"""The trend surface of points from file to file."""

from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose
from osgeo import gdal, osr
from support.files import read_raster, records, vector_layer, wkt
from support.regression import evaluate, least_squares, polynomial_design

from orometry.core import InputError

UTM = "Point?crs=EPSG:32633"
X, Y, Z = np.random.default_rng(3).random((3, 40)) * [[900], [600], [50]] + [[5e5], [5e6], [1000]]
FITTED = least_squares(polynomial_design(X, Y, 2), Z)[0]


def points(x=X, y=Y, z=Z, uri=UTM):
    rows = [(f"POINT({a} {b})", c) for a, b, c in zip(x.tolist(), y.tolist(), z.tolist())]
    return vector_layer(f"{uri}&field=z:double", rows)


def fit(run, layer, **options):
    usual = {"FIELD": "z", "ORDER": 2, "OUTPUT": ".tif", "RESIDUAL": ".gpkg"}
    return run("trendsurfacepoints", INPUT=layer, **{**usual, **options})


def column(output, name):
    return [row[name] for row in records(output)]


@pytest.mark.parametrize(("east", "north", "unit"), [(0, 0, 1), (612_345, 4_298_765, 15.24)])
def test_davis_table(run, data, east, north, unit):
    """J. C. Davis's spot heights, against the figures of R's `surf.ls` and `anova`.

    Given several models at once, `anova` divides every gain by the last one's residual, and so
    prints another F than `f_gain`.
    """
    table = np.genfromtxt(data / "davis_topo.csv", delimiter=",", names=True)
    layer = points(east + unit * table["x"], north + unit * table["y"], table["z"])
    results = fit(run, layer, ORDER=4, MAX_ORDER=4, ANOVA=".gpkg")
    rows = records(results["ANOVA"])
    left = [rows[0]["ss_trend"] + rows[0]["ss_residual"], *(row["ss_residual"] for row in rows)]
    assert np.round(left).tolist() == [196030, 67186, 39958, 21577, 14886]
    assert [round(row["f_gain"], 4) for row in rows] == [46.9843, 10.4482, 8.9447, 3.3265]
    assert (round(results["FIT_PERCENT"], 2), round(results["F_RATIO"], 4)) == (92.41, 32.1609)
    place = east + unit * 1.78, north + unit * 6.15
    assert round(evaluate(results["EQUATION"], *place), 4) == 765.5547
    assert round(evaluate(fit(run, layer)["EQUATION"], *place), 4) == 756.0682
    assert fit(run, layer, ORDER=None)["ORDER_USED"] == 3


@pytest.mark.parametrize("basis", [0, 1])
def test_raster_residuals_and_report(run, basis):
    results = fit(run, points(), BASIS=basis, ORDER=2 - basis, HALF_WIDTH=".tif", REPORT=".html")
    west, cell, _, north, _, _ = gdal.Open(results["OUTPUT"]).GetGeoTransform()
    trend = read_raster(results["OUTPUT"])
    rows, cols = np.indices(trend.shape) + 0.5
    assert cell == 2.5
    assert_allclose(
        trend, evaluate(results["EQUATION"], west + cell * cols, north - cell * rows), 2e-7
    )
    assert_allclose(
        column(results["RESIDUAL"], "residual"), Z - evaluate(results["EQUATION"], X, Y)
    )
    width = read_raster(results["HALF_WIDTH"])
    assert 0 < width.min() < width[0, 0]
    assert Path(results["REPORT"]).read_text(encoding="utf-8").count("<img") == 3


def test_heights_as_text_with_gaps(run):
    texts = [f"{z // 1000:.0f} {z % 1000:013.9f}".replace(".", ",") for z in Z]
    rows = [(f"POINT({x} {y})", text) for x, y, text in zip(X, Y, texts)]
    rows += [("POINT(1 1)", "n/a"), ("POINT(2 2)", None), (None, "5")]
    results = fit(run, vector_layer(f"{UTM}&field=z:string", rows[::-1]))
    assert "Skipped 3 of 43" in run.warnings
    assert column(results["RESIDUAL"], "z") == texts[::-1]
    assert_allclose(column(results["RESIDUAL"], "trend"), FITTED[::-1])


def test_multipoints_with_z(run):
    corners = [f"({x} {y} {z})" for x, y, z in zip(X, Y, Z)]
    rows = [(f"MULTIPOINT Z({','.join(corners[i : i + 4])})", i) for i in range(0, 40, 4)]
    layer = vector_layer("MultiPointZ?crs=EPSG:32633&field=first:integer", rows)
    made = records(fit(run, layer, FIELD=None, RESIDUAL=".gpkg")["RESIDUAL"])
    assert [row["first"] for row in made] == [i // 4 * 4 for i in range(40)]
    assert_allclose([row["geometry"].GetZ() for row in made], Z)
    assert_allclose([row["trend"] for row in made], FITTED)


def test_duplicates_are_repeated_measurements(run):
    layer = points(np.tile(X, 2), np.tile(Y, 2), np.concatenate([Z - 1, Z + 1]))
    results = fit(run, layer, ANOVA=".gpkg")
    assert_allclose(column(results["RESIDUAL"], "trend"), np.tile(FITTED, 2))
    assert column(results["ANOVA"], "df_residual")[1] == 74


def test_residuals_of_an_earlier_run(run):
    first = fit(run, points(), ORDER=1, RESIDUAL=".gpkg")["RESIDUAL"]
    second = fit(run, first, FIELD="residual", RESIDUAL=".gpkg")["RESIDUAL"]
    assert column(second, "residual_1") == column(first, "residual")
    assert_allclose(column(second, "residual"), Z - FITTED, atol=1e-8)


def test_a_geopackage_with_no_crs_is_not_in_degrees(run):
    results = fit(run, points(uri="Point?crs="), REPORT=".html")
    assert_allclose(column(results["RESIDUAL"], "trend"), FITTED)
    assert not gdal.Open(results["OUTPUT"]).GetProjection()


def test_extent_in_another_crs(run):
    """The corners of 500,100 to 500,500 east and 5,000,100 to 5,000,300 north."""
    onto = osr.CoordinateTransformation(
        *(osr.SpatialReference(wkt(c)) for c in (UTM[10:], "EPSG:4326"))
    )
    north, east, _ = np.transpose(
        onto.TransformPoints([(500_100, 5_000_100), (500_500, 5_000_300)])
    )
    extent = f"{east[0]},{east[1]},{north[0]},{north[1]} [EPSG:4326]"
    results = fit(run, points(), EXTENT=extent, CELL_SIZE=15)
    made = gdal.Open(results["OUTPUT"])
    assert_allclose(made.GetGeoTransform(), (500_100, 15, 0, 5_000_300, 0, -15), atol=0.1)
    assert (made.RasterYSize, made.RasterXSize) == (14, 27)
    assert_allclose(column(results["RESIDUAL"], "trend"), FITTED)


@pytest.mark.parametrize("z", [Z[:4], np.full(40, 3.0), X - 2 * Y])
def test_reports_on_degenerate_points(run, z):
    results = fit(run, points(X[: len(z)], Y[: len(z)], z), ORDER=None, REPORT=".html")
    assert results["ORDER_USED"] == 1
    assert '<td class="number">–' not in Path(results["REPORT"]).read_text(encoding="utf-8")


@pytest.mark.parametrize(
    ("xyz", "options", "message"),
    [
        ((X, Y, Z), {"ORDER": 8}, "highest order possible is 7"),
        ((X, 2 * X, Z), {}, "on one line.*highest order possible"),
        ((X, Y, Z), {"FIELD": "top"}, "no field “top”"),
        ((X, Y, Z), {"CELL_SIZE": 1e-4}, "cell size of 0.0001 .* limit"),
        ((X, Y, Z), {"CELL_SIZE": 0}, "above zero"),
        ((X, Y, Z), {"EXTENT": "0,10,0,10 [EPSG:32633]"}, "EXTENT holds none"),
    ],
)
def test_refusals(run, tmp_path, xyz, options, message):
    with pytest.raises(InputError, match=message):
        fit(run, points(*xyz), **options)
    assert not list(tmp_path.iterdir())

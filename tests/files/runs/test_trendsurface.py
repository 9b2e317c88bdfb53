"""The trend surface of a DEM from file to file."""

from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from osgeo import gdal
from scipy import stats
from support.files import read_raster, records, write_raster
from support.regression import evaluate, least_squares, polynomial_design
from support.terrain import hills, ragged

from orometry.core import Cancelled, InputError
from orometry.files.protocols import RasterLayer

COLUMNS = (
    "order terms ss_trend ss_residual df_residual fit_percent interval f p f_gain p_gain "
    "p_gain_spatial cv_rmse"
)


def calculated(equation, path, count=25):
    """Work out the equation at some valid cells of a raster."""
    z, transform = read_raster(path), gdal.Open(str(path)).GetGeoTransform()
    cells = np.random.default_rng(0).permutation(np.argwhere(~np.isnan(z)))[:count]
    places = [gdal.ApplyGeoTransform(transform, col + 0.5, row + 0.5) for row, col in cells]
    return evaluate(equation, *np.transpose(places)), z[tuple(cells.T)]


def test_the_dem_alone_is_enough(run, sample_dem):
    results = run("trendsurface", INPUT=sample_dem, OUTPUT=".tif")
    assert f"Order {results['ORDER_USED']}, chosen" in run.infos
    assert not run.warnings
    z, trend = read_raster(sample_dem), read_raster(results["OUTPUT"])
    assert results["FIT_PERCENT"] == pytest.approx(100 - 100 * (z - trend).var() / z.var(), 1e-5)


@pytest.mark.parametrize("name", ["west_bijou_gully.asc", "marengo_uav_dsm_1m.tif"])
@pytest.mark.parametrize("degree", [3, 15])
def test_ragged_real_dem(run, data, name, degree):
    outputs = dict.fromkeys(("OUTPUT", "RESIDUAL", "HALF_WIDTH"), ".tif")
    results = run("trendsurface", INPUT=data / name, ORDER=degree, **outputs)
    dataset = gdal.OpenEx(str(data / name), open_options=["DATATYPE=Float64"] * (".asc" in name))
    z = dataset.ReadAsArray().astype(float)
    valid = (z != 0) & (z != -10000)
    y, x = np.nonzero(valid)
    design = polynomial_design(x, y, degree)
    fitted, left, leverage = least_squares(design, z[valid])
    freedom = len(x) - design.shape[1]
    trend, residual, width = (read_raster(results[key]) for key in outputs)
    assert_array_equal(np.isnan(trend), ~valid)
    assert_allclose(trend[valid], fitted, atol=2e-4, rtol=0)
    assert_allclose(residual[valid], z[valid] - fitted, atol=2e-4)
    expected = stats.t.ppf(0.995, freedom) * np.sqrt(leverage * left / freedom)
    assert_allclose(width[valid], expected, 1e-4)
    assert_allclose(*calculated(results["EQUATION"], results["OUTPUT"], 200), 0, 2e-3)


@pytest.mark.parametrize(
    "transform",
    [(5e5, 10, 0, 5e6, 0, -25), (-5e5, 10, 0, -5e6, 0, 25), (5e5, 8, 15, 5e6, 6, -20)],
    ids=["oblong", "south-up", "rotated"],
)
@pytest.mark.parametrize("options", [{"ORDER": 5}, {"BASIS": 1, "ORDER": 3, "BUFFER": 20}])
def test_the_equation_gives_the_trend(run, tmp_path, transform, options):
    z = np.where(ragged((40, 55)), np.nan, hills((40, 55)))
    dem = write_raster(tmp_path / "dem.tif", z, transform=transform)
    results = run("trendsurface", INPUT=dem, OUTPUT=".tif", RESIDUAL=".tif", **options)
    assert_allclose(read_raster(results["OUTPUT"]) + read_raster(results["RESIDUAL"]), z)
    assert_allclose(*calculated(results["EQUATION"], results["OUTPUT"]), 1e-9)


@pytest.mark.parametrize("south_up", [False, True])
@pytest.mark.parametrize("nodata", [-9999, None])
def test_a_margin_of_voids_changes_nothing(run, tmp_path, south_up, nodata):
    z = hills((30, 40))
    padded = np.pad(z, ((500, 3), (2030, 9)), constant_values=-9999)
    north, step = (5e6 - 5330, 10) if south_up else (5e6, -10)
    place = {"transform": (5e5, 10, 0, north, 0, step), "nodata": nodata}
    dems = [
        write_raster(tmp_path / "padded.tif", padded[:: 1 - 2 * south_up], **place),
        write_raster(tmp_path / "cut.tif", z, transform=(520_300, 10, 0, 5e6 - 5000, 0, -10)),
    ]
    outputs = {"OUTPUT": ".tif", "TERMS": ".gpkg", "ORDER": 4}
    wide, cut = (records(run("trendsurface", INPUT=dem, **outputs)["TERMS"]) for dem in dems)
    assert [row["expression"] for row in wide] == [row["expression"] for row in cut]
    assert_allclose(*([row["coefficient"] for row in rows] for rows in (wide, cut)))


def test_equation_of_30_harmonics_in_degrees(run, sample_dem):
    results = run("trendsurface", INPUT=sample_dem, BASIS=1, ORDER=30, OUTPUT=".tif")
    assert_allclose(*calculated(results["EQUATION"], results["OUTPUT"], 5), 0, 1e-3)


def test_tables_and_report(run, sample_dem):
    layer = RasterLayer(sample_dem, "<b>fault</b> $x$")
    outputs = {"OUTPUT": ".tif", "ANOVA": ".gpkg", "TERMS": ".csv", "REPORT": ".html"}
    results = run("trendsurface", INPUT=layer, ORDER=3, MAX_ORDER=6, **outputs)
    rows = records(results["ANOVA"])
    assert list(rows[0])[1:] == COLUMNS.split()
    assert [row["terms"] for row in rows] == [2, 5, 9, 14, 20, 27]
    assert (rows[2]["f"], rows[2]["fit_percent"]) == (results["F_RATIO"], results["FIT_PERCENT"])
    assert len(records(results["TERMS"])) == 10
    page = Path(results["REPORT"]).read_text(encoding="utf-8")
    assert f"A cubic surface (order 3) explains {results['FIT_PERCENT']:.0f}%" in page
    assert (page.count("<img"), "<b>" in page, "<td>**</td>" in page) == (3, False, True)
    assert np.diff(run.log.steps).min() > -1e-9


def report_on(run, dem, **options):
    results = run("trendsurface", INPUT=dem, OUTPUT=".tif", REPORT=".html", **options)
    return Path(results["REPORT"]).read_text(encoding="utf-8")


@pytest.mark.parametrize("transform", [(5e5, 10, 0, 5e6, 0, 25), (5e5, 8, 15, 5e6, 6, -20)])
def test_report_gives_the_dip_of_a_plane(run, tmp_path, transform):
    rows, cols = np.indices((40, 55))
    east, north = (transform[i] * cols + transform[i + 1] * rows for i in (1, 4))
    z = 0.03 * east + 0.04 * north + np.random.default_rng(0).normal(0, 0.05, east.shape)
    page = report_on(run, write_raster(tmp_path / "dem.tif", z, transform=transform))
    assert "very likely a real trend" in page
    assert "dips 2.86° ± " in page
    assert "to the south-west (dip direction 217°, strike 127°)" in page


def test_report_tells_a_real_tilt_from_chance_waves(run, tmp_path):
    cols = np.indices((40, 55))[1]
    z = cols + np.random.default_rng(0).normal(0, cols.std() / 3, cols.shape)
    page = report_on(run, write_raster(tmp_path / "dem.tif", z), BASIS=1, ORDER=2)
    assert "its waves are no more than smooth relief could give by chance" in page
    assert "levelling plane alone explains 90%. Order 1 is enough" in page


@pytest.mark.parametrize(
    ("z", "options", "warning"),
    [
        (np.full((30, 40), 7, np.int16), {}, "constant"),
        (np.full((30, 40), 0.0), {"BASIS": 1}, "constant"),
        (np.add.outer(np.arange(30.0), 2 * np.arange(40.0)), {}, "exact fit"),
        (hills((2, 40)), {"ORDER": 4}, "rank-deficient"),
        (hills((2, 2)), {"MAX_ORDER": 2}, "highest order possible is 1"),
    ],
)
def test_degenerate_dems_get_a_whole_result(run, tmp_path, z, options, warning):
    outputs = {"OUTPUT": ".tif", "HALF_WIDTH": ".tif", "ANOVA": ".gpkg", "TERMS": ".gpkg"}
    dem = write_raster(tmp_path / "dem.tif", z)
    results = run("trendsurface", INPUT=dem, REPORT=".html", **outputs, **options)
    assert warning in run.warnings
    for row in records(results["ANOVA"]) + records(results["TERMS"]):
        assert None not in list(row.values())[1:]
    assert np.isfinite(read_raster(results["HALF_WIDTH"])).all()
    assert '<td class="number">–' not in Path(results["REPORT"]).read_text(encoding="utf-8")


@pytest.mark.parametrize(
    ("options", "message"),
    [({"ORDER": 400}, "from 1 to 25"), ({"cancel_at": 30}, "Cancelled")],
)
def test_a_failed_run_leaves_the_earlier_output(run, sample_dem, tmp_path, options, message):
    output = tmp_path / "trend.tif"
    output.write_text("earlier")
    with pytest.raises((InputError, Cancelled), match=message):
        run("trendsurface", INPUT=sample_dem, OUTPUT=output, ANOVA=".gpkg", **options)
    assert [path.read_text() for path in tmp_path.iterdir()] == ["earlier"]

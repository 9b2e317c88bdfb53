"""`generalize` and `curvature`: against gdaldem and the paper, and as users see them."""

import base64
import re
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from osgeo import gdal
from support import closedform
from support.files import read_raster, write_raster
from support.terrain import coordinates, hills, ragged

from orometry.core import InputError
from orometry.core.morphometry.table import VARIABLES


@pytest.fixture
def hill_file(tmp_path):
    z = hills((90, 120)).astype(np.float32)
    z[ragged(z.shape)] = np.nan
    return write_raster(tmp_path / "hills.tif", z, 30)


def test_zevenbergen_thorne_equals_gdaldem(run, hill_file, tmp_path):
    ours = run("curvature", INPUT=hill_file, METHOD=4, SLOPE=".tif", ASPECT=".tif")
    source = write_raster(
        tmp_path / "declared.tif", read_raster(hill_file).astype("f4"), 30, nodata=np.nan
    )
    for name, tolerance in (("slope", 1e-4), ("aspect", 1e-2)):
        gdal.DEMProcessing(str(tmp_path / "peer.tif"), source, name, alg="ZevenbergenThorne")
        theirs, found = read_raster(tmp_path / "peer.tif"), read_raster(ours[name.upper()])
        assert_array_equal(np.isnan(found), np.isnan(theirs))
        errors = (found - theirs)[~np.isnan(found)]
        assert np.abs((errors + 180) % 360 - 180).max() < tolerance


def test_all_outputs_match_the_closed_form_and_describe_themselves(run, tmp_path):
    x, y = coordinates((110, 140), 10.0, 14.0)
    dem = write_raster(tmp_path / "dem.tif", closedform.height(x, y), (10, 14))
    names = [name.upper() for name in VARIABLES]
    made = run(
        "curvature", INPUT=dem, **dict.fromkeys([*names, "DERIVATIVES", "LANDFORMS"], ".tif")
    )
    for name, truth in closedform.variables(x, y).items():
        found = read_raster(made[name.upper()])
        assert closedform.relative_error(found[6:-6, 6:-6], truth[6:-6, 6:-6]) < 0.02, name
    dataset = gdal.Open(made["GAUSSIAN"])
    band = dataset.GetRasterBand(1)
    assert (band.GetDescription(), band.GetUnitType()) == ("Gaussian curvature", "1/m²")
    assert band.GetMetadataItem("METHOD") == "Even scale"
    assert float(band.GetMetadataItem("SCALE")) == pytest.approx(6 * 140**0.5, rel=1e-4)
    dataset = gdal.Open(made["DERIVATIVES"])
    assert [dataset.GetRasterBand(n).GetDescription() for n in range(1, 10)] == list("pqrstghkm")
    keys = (1, 0), (0, 1), (2, 0), (1, 1), (0, 2), (3, 0), (0, 3), (2, 1), (1, 2)
    for number, key in enumerate(keys, 1):
        found, truth = read_raster(made["DERIVATIVES"], number), closedform.partial(x, y, *key)
        assert closedform.relative_error(found[6:-6, 6:-6], truth[6:-6, 6:-6]) < 0.02
    assert gdal.Info(made["LANDFORMS"], format="json")["bands"][0]["categories"][1:3] == [
        "Dome",
        "Basin",
    ]


@pytest.mark.parametrize(("method", "tolerance"), [(0, 0.02), (1, 0.05)])
@pytest.mark.parametrize("axis", [0, 1])
def test_the_scale_holds_in_degrees_at_65_north(run, tmp_path, axis, method, tolerance):
    # A degree there is 47,176 m of longitude and 111,493 m of latitude.
    cell = 1 / 1200
    wave = np.cos(2 * np.pi * coordinates((201, 401), 47_176 * cell, 111_493 * cell)[axis] / 1500)
    transform = (20, cell, 0, 65 + 100.5 * cell, 0, -cell)
    dem = write_raster(tmp_path / "wave.tif", 50 * wave, crs="EPSG:4326", transform=transform)
    found = read_raster(
        run("generalize", INPUT=dem, SCALE=1500, METHOD=method, OUTPUT=".tif")["OUTPUT"]
    )
    centre = np.s_[84:117, 162:240]
    kept = np.sum(found[centre] * wave[centre]) / np.sum(wave[centre] ** 2) / 50
    assert kept == pytest.approx(0.5, abs=tolerance)


def test_the_residual_and_its_statistics(run, hill_file):
    made = run("generalize", INPUT=hill_file, OUTPUT=".tif", RESIDUAL=".tif")
    residual = read_raster(made["RESIDUAL"])
    assert_allclose(residual, read_raster(hill_file) - read_raster(made["OUTPUT"]), atol=2e-4)
    assert made["SCALE_USED"] == 360
    assert "360 m" in run.infos
    for name, measure in (
        ("MIN", np.nanmin),
        ("MAX", np.nanmax),
        ("MEAN", np.nanmean),
        ("SD", np.nanstd),
    ):
        assert made[f"RESIDUAL_{name}"] == pytest.approx(measure(residual), abs=1e-5)


@pytest.mark.parametrize("method", [0, 2])
@pytest.mark.parametrize(("cell", "shape"), [(4, (300, 425)), (23, (52, 74))])
def test_another_grid(run, tmp_path, method, cell, shape):
    dem = write_raster(
        tmp_path / "dem.tif", closedform.height(*coordinates((120, 170), 10.0, 10.0))
    )
    made = run(
        "generalize",
        INPUT=dem,
        METHOD=method,
        SCALE=50,
        CELL_SIZE=cell,
        OUTPUT=".tif",
        RESIDUAL=".tif",
    )
    assert gdal.Open(made["OUTPUT"]).GetGeoTransform() == (500_000, cell, 0, 5_000_000, 0, -cell)
    x, y = np.meshgrid(
        cell * (np.arange(shape[1]) + 0.5) - 850, 600 - cell * (np.arange(shape[0]) + 0.5)
    )
    assert_allclose(read_raster(made["OUTPUT"]), closedform.height(x, y), atol=0.15)
    assert read_raster(made["RESIDUAL"]).shape == (120, 170)


def test_an_absurd_cell_size_is_refused(run, hill_file):
    with pytest.raises(InputError, match=r"2,700,000 × 3,600,000 cells.*limit"):
        run("generalize", INPUT=hill_file, CELL_SIZE=0.001, OUTPUT=".tif")


def test_the_papers_table_1_pattern(run, data, tmp_path):
    crop = str(tmp_path / "crop.tif")
    gdal.Translate(crop, str(data / "bigtujunga.tif"), srcWin=[400, 100, 481, 480])
    damped, plain = (
        [
            run("generalize", INPUT=crop, METHOD=method, COEFFICIENTS=count, OUTPUT=".tif")[
                "RESIDUAL_SD"
            ]
            for count in (50, 250, 1000, 7000)
        ]
        for method in (1, 2)
    )
    assert (np.diff(damped) < 0).all()
    assert (np.diff(np.divide(plain, damped)) < 0).all()
    assert plain[0] < damped[0]
    moderate, longest = (
        run(
            "curvature",
            INPUT=crop,
            METHOD=1,
            COEFFICIENTS=count,
            HORIZONTAL=".tif",
            VERTICAL=".tif",
        )
        for count in (1500, 7000)
    )
    for name in ("HORIZONTAL", "VERTICAL"):
        assert read_raster(longest[name]).std() < 1.3 * read_raster(moderate[name]).std()


def test_chebyshev_warns_of_the_round_earth(run, tmp_path):
    dem = write_raster(
        tmp_path / "wide.tif", hills((40, 60)), crs="EPSG:4326", transform=(0, 0.2, 0, 50, 0, -0.2)
    )
    run("generalize", INPUT=dem, METHOD=1, OUTPUT=".tif")
    assert "flat Earth" in run.warnings
    run("generalize", INPUT=dem, OUTPUT=".tif")
    assert not run.warnings


def test_the_default_scale_shows_no_terraces_on_integers(run, tmp_path):
    """Steps of 1 m every 4 cells."""
    x, y = coordinates((60, 80), 30.0, 30.0)
    dem = write_raster(
        tmp_path / "steps.tif", np.rint(32_000 + (x + 0.3 * y) / 125).astype(np.int16), 30
    )
    slopes = [
        read_raster(run("curvature", INPUT=dem, METHOD=m, SLOPE=".tif")["SLOPE"])[5:-5, 5:-5]
        for m in (0, 4)
    ]
    assert slopes[0].min() > 0.5 * slopes[0].mean()
    assert slopes[0].std() < 0.4 * slopes[1].std()


@pytest.mark.parametrize("flat", [False, True])
def test_the_report_is_self_contained(run, tmp_path, flat):
    z = np.full((30, 40), 7.0) if flat else hills((60, 80))
    z[:10, :10] = np.nan
    dem = write_raster(tmp_path / "<b>$a_$ & co.tif", z)
    made = run("generalize", INPUT=dem, OUTPUT=".tif", REPORT=".html")
    html = Path(made["REPORT"]).read_text(encoding="utf-8")
    assert "&lt;b&gt;$a_$ &amp; co" in html
    images = re.findall(r'src="([^"]*)"', html)
    assert len(images) == 4
    assert all(base64.b64decode(each.split(",")[1]).startswith(b"\x89PNG") for each in images)

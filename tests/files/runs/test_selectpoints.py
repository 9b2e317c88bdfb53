"""`selectpoints` from file to file, judged by running `interpolate` on its points."""

from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose
from osgeo import gdal
from support.files import read_raster, records, write_raster
from support.terrain import coordinates, hills

from orometry.core import Cancelled


def rebuilt(run, dem, points, **options):
    dataset = gdal.Open(dem)
    west, cell, _, north, _, _ = dataset.GetGeoTransform()
    box = west, west + cell * dataset.RasterXSize, north - cell * dataset.RasterYSize, north
    extent = ",".join(map(repr, box))
    result = run(
        "interpolate", INPUT=points, CELL_SIZE=cell, EXTENT=extent, OUTPUT=".tif", **options
    )
    return read_raster(result["OUTPUT"])


def rms(values):
    return np.sqrt(np.nanmean(np.square(values)))


@pytest.mark.parametrize(
    ("options", "fields"),
    [
        ({"VALUE": 15}, False),
        ({"VALUE": 15, "METHOD": 1, "SMOOTHNESS": 0.5}, False),
        ({"VALUE": 15, "SLOPE_WEIGHT": 0.2}, True),
        ({"VALUE": 3, "TARGET": 1}, True),
    ],
)
def test_interpolate_rebuilds_the_same_surface_in_degrees(
    run, tmp_path, sample_dem, options, fields
):
    dem = str(tmp_path / "crop.tif")
    gdal.Translate(dem, sample_dem, srcWin=[100, 100, 70, 50])
    result = run("selectpoints", INPUT=dem, OUTPUT=".gpkg", SURFACE=".tif", **options)
    same = {name: value for name, value in options.items() if name not in ("VALUE", "TARGET")}
    same |= {"DX_FIELD": "dz_dx", "DY_FIELD": "dz_dy"} if fields else {}
    surface = rebuilt(run, dem, result["OUTPUT"], **same)
    assert_allclose(surface, read_raster(result["SURFACE"]), atol=0.01)
    assert result["RMSE"] == pytest.approx(rms(surface - read_raster(dem)), rel=1e-4)
    assert result["SLOPE_RMSE" if "TARGET" in options else "RMSE"] <= options["VALUE"]


@pytest.mark.parametrize("axes", [(10, 0, 0, -20), (10, 0, 0, 20), (8, 6, 6, -8)])
def test_points_carry_the_ground_they_lie_on(run, tmp_path, axes):
    (a, b, d, e), (row, col) = axes, np.indices((20, 30)) + 0.5
    z = 0.3 * (a * col + b * row) - 0.1 * (d * col + e * row)
    dem = write_raster(tmp_path / "in.tif", z, transform=(500_000, a, b, 5_000_000, d, e))
    result = run("selectpoints", INPUT=dem, TARGET=2, VALUE=20, OUTPUT=".gpkg")
    found = records(result["OUTPUT"])
    assert len(found) == result["POINT_COUNT"] == 20
    for record in found:
        point = record["geometry"]
        height = 0.3 * (point.GetX() - 500_000) - 0.1 * (point.GetY() - 5_000_000)
        assert point.GetZ() == record["z"] == pytest.approx(height)
    slopes = [(each["dz_dx"], each["dz_dy"]) for each in found if each["dz_dx"] is not None]
    assert_allclose(np.array(slopes) - (0.3, -0.1), 0, atol=1e-3)


@pytest.mark.parametrize("flat", [False, True])
def test_the_report_leads_with_the_finding(run, tmp_path, flat):
    z = 0 * coordinates((30, 40), 1, 1)[0] if flat else hills((30, 40))
    dem = write_raster(tmp_path / "a <b>.tif", z)
    result = run("selectpoints", INPUT=dem, OUTPUT=".gpkg", REPORT=".html")
    page = Path(result["REPORT"]).read_text(encoding="utf-8")
    assert f'class="lead">{result["POINT_COUNT"]:,} points' in page
    assert page.count("<img") == 2
    assert "<b>" not in page
    assert "VALUE is unset" in run.infos


def test_a_cancel_leaves_nothing(run, tmp_path, sample_dem):
    with pytest.raises(Cancelled):
        run("selectpoints", INPUT=sample_dem, OUTPUT=".gpkg", SURFACE=".tif", cancel_at=12)
    assert not list(tmp_path.iterdir())


def test_steep_real_terrain_takes_few_points(run, tmp_path, data):
    dem = str(tmp_path / "crop.tif")
    gdal.Translate(dem, str(data / "bigtujunga.tif"), srcWin=[400, 100, 400, 400])
    result = run("selectpoints", INPUT=dem, VALUE=4.1, OUTPUT=".gpkg")
    assert result["POINT_COUNT"] <= 11_000
    assert rms(rebuilt(run, dem, result["OUTPUT"]) - read_raster(dem)) <= 4.1

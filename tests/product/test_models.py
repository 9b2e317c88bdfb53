"""The example models give what their steps give one by one."""

from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from osgeo import gdal
from qgis.core import QgsProcessingModelAlgorithm
from support.files import read_raster, records
from support.sites import Site
from support.surveys import heap, waves

MODELS = Path(__file__).resolve().parents[2] / "models"
ENDINGS = {"rasterDestination": "tif", "sink": "gpkg", "fileDestination": "html"}


@pytest.fixture
def dem(sample_dem, tmp_path):
    gdal.Translate(str(tmp_path / "dem.tif"), sample_dem, srcWin=[150, 100, 200, 160]).FlushCache()
    return str(tmp_path / "dem.tif")


@pytest.fixture
def run_model(provider, tmp_path):
    def run(name, **parameters):
        import processing

        model = QgsProcessingModelAlgorithm()
        assert model.fromFile(str(MODELS / f"{name}.model3"))
        assert model.validate() == (True, [])
        # QGIS versions name a model's outputs differently, but describe them alike.
        outputs = {each.description(): each for each in model.destinationParameterDefinitions()}
        paths = {
            label: str(tmp_path / f"model-{label}.{ENDINGS[each.type()]}")
            for label, each in outputs.items()
        }
        processing.run(
            model, {**parameters, **{outputs[key].name(): paths[key] for key in outputs}}
        )
        return paths

    return run


@pytest.mark.parametrize("scale", [None, 900])
def test_landforms_of_a_noisy_dem(run, run_model, dem, scale):
    made = run_model("Landforms_of_a_noisy_DEM", dem=dem, scale=scale)
    clean = run("denoise", INPUT=dem, OUTPUT=".tif")["OUTPUT"]
    maps = run("curvature", INPUT=clean, SCALE=scale, VERTICAL=".tif", LANDFORMS=".tif")
    assert_array_equal(read_raster(made["vertical"]), read_raster(maps["VERTICAL"]))
    assert_array_equal(read_raster(made["landforms"]), read_raster(maps["LANDFORMS"]))


def test_trend_residuals_from_contours(run, run_model, dem):
    contours = run("gdal:contour", INPUT=dem, BAND=1, INTERVAL=50, OUTPUT=".gpkg")["OUTPUT"]
    made = run_model("Trend_residuals_from_contours", contours=contours, field="ELEV")
    heights, trend, residual = (read_raster(made[key]) for key in ("dem", "trend", "residual"))
    assert heights.mean() == pytest.approx(read_raster(dem).mean(), abs=10)
    assert_allclose(trend + residual, heights, atol=1e-3)
    assert abs(residual.mean()) < 0.01 < residual.std() < heights.std()


def test_coarsest_grid_within_an_error(run, run_model, dem):
    thinned = run_model("Coarsest_grid_within_an_error", dem=dem, accuracy=20)["thinned"]
    advice = run("samplinginterval", INPUT=dem, ACCURACY=20, OUTPUT=".gpkg")["GRID_CELL_SIZE"]
    assert gdal.Open(thinned).GetGeoTransform()[1] == pytest.approx(advice)
    rebuilt = gdal.Warp("", dem, format="MEM", outputType=gdal.GDT_Float32)
    gdal.Warp(rebuilt, thinned, resampleAlg="bilinear")
    error = (rebuilt.ReadAsArray() - read_raster(dem))[8:-8, 8:-8]
    assert np.sqrt(np.mean(error**2)) == pytest.approx(20, rel=0.2)


def test_volumes_between_two_surveys(run_model, tmp_path):
    site = Site(tmp_path)
    later = site.dem("later", lambda x, y: waves(x + 17, y) + heap(x + 17, y, 200, 9) + x / 500)
    zones = site.polygons("zones", site.box(-230, -230, 230, 230))
    given = {"later": later, "earlier": site.dem("earlier", waves), "zones": zones, "tilt": True}
    made = run_model("Volumes_between_two_surveys", **given)
    (row,) = records(made["volumes"])
    assert (row["name"], row["net"]) == ("zones 0", pytest.approx(np.pi * 200**2 * 3, rel=0.002))
    assert "gained" in Path(made["change report"]).read_text("utf-8")
    assert "Slope RMSE" in Path(made["comparison report"]).read_text("utf-8")

"""Terrain types in QGIS, and the styles of the vector outputs of the trend algorithms."""

from pathlib import Path

import numpy as np
import pytest
from qgis.core import QgsProcessingContext, QgsProcessingOutputLayerDefinition, QgsProject
from support.files import write_raster
from support.running import Log, memory_layer, records
from support.terrain import coordinates, hills

U, V = coordinates((20, 20), 0.1, 0.1)
SHAPES = [-14 * (U**2 + V**2), -30 * V**2, 25 * U]
KINDS = np.random.default_rng(0).permutation(np.arange(20) % 3).reshape(4, 5)


def planted():
    random = np.random.default_rng(1)
    z = np.block([[SHAPES[kind] + random.uniform(0, 900) for kind in row] for row in KINDS])
    return np.pad(z + random.normal(0, 0.5, z.shape), ((0, 7), (0, 3)), "edge")


@pytest.mark.parametrize("south_up", [False, True])
def test_three_planted_shapes(run, tmp_path, south_up):
    transform = (5e5, 10, 0, 5e6 - 870, 0, 10) if south_up else None
    dem = write_raster(tmp_path / "dem.tif", planted()[:: 1 - 2 * south_up], transform=transform)
    results = run("terraintypes", INPUT=dem, OUTPUT=".gpkg", REPORT=".html")
    tiles = records(results["OUTPUT"])
    assert results["CLUSTERS_USED"] == 3
    assert [tile["cluster"] - 1 for tile in tiles] == KINDS.ravel().tolist()
    assert tiles[6]["geometry"].boundingBox().toString(0) == "500200,4999600 : 500400,4999800"
    assert len(tiles[0]) == len(["geometry", "fid", "cluster", "fit_percent"]) + 20
    slopes = [tile["u1_v0"] for tile in tiles if tile["cluster"] == 3]
    assert np.mean(slopes) == pytest.approx(25, abs=0.5)
    page = Path(results["REPORT"]).read_text(encoding="utf-8")
    for words in ("The types are distinct", "hill", "ridge running east–west", "slope facing west"):
        assert words in page


def test_directions_on_a_rotated_grid(run, tmp_path):
    """The columns run north, so a rise along them faces south."""
    dem = write_raster(tmp_path / "dem.tif", planted(), transform=(5e5, 0, 10, 5e6, 10, 0))
    page = Path(run("terraintypes", INPUT=dem, OUTPUT="memory:", REPORT=".html")["REPORT"])
    assert "slope facing south" in page.read_text(encoding="utf-8")
    assert "ridge running north–south" in page.read_text(encoding="utf-8")


def test_real_dem_in_degrees(run, sample_dem):
    options = {"BASIS": 1, "ORDER": 2, "TILE_SIZE": 30, "CLUSTERS": 5, "IGNORE_ORIENTATION": True}
    results = run("terraintypes", INPUT=sample_dem, OUTPUT=".shp", REPORT=".html", **options)
    tiles = records(results["OUTPUT"])
    assert len(tiles) == 11 * 13
    assert {tile["cluster"] for tile in tiles} == {1, 2, 3, 4, 5}
    assert Path(results["REPORT"]).read_text(encoding="utf-8").count("<img") == 3


@pytest.mark.parametrize("z", [np.zeros((45, 45)), hills((20, 25)), hills((20, 45))])
def test_reports_on_flat_or_tiny_dems(run, tmp_path, z):
    dem = write_raster(tmp_path / "dem.tif", z)
    results = run("terraintypes", INPUT=dem, OUTPUT="memory:", REPORT=".html")
    assert results["CLUSTERS_USED"] == (2 if z.shape == (20, 45) else 1)
    assert "<img" in Path(results["REPORT"]).read_text(encoding="utf-8")


def loaded(provider, algorithm, output, **parameters):
    """Return an output as the toolbox would load it."""
    context = QgsProcessingContext()
    parameters[output] = QgsProcessingOutputLayerDefinition("memory:", QgsProject.instance())
    results, done = provider.algorithm(algorithm).create().run(parameters, context, Log())
    assert done
    layer = context.takeResultLayer(results[output])
    details = context.layerToLoadOnCompletionDetails(results[output])
    details.postProcessor().postProcessLayer(layer, context, Log())
    return layer


def test_types_load_categorised(provider, tmp_path):
    dem = write_raster(tmp_path / "dem.tif", planted())
    layer = loaded(provider, "terraintypes", "OUTPUT", INPUT=dem)
    assert layer.renderer().classAttribute() == "cluster"
    assert layer.renderer().categories()[2].label() == "3: slope facing west (±14.4 m)"
    category = layer.renderer().categories()[0]
    assert category.symbol().symbolLayer(0).strokeColor().alpha() == 0


def test_residual_points_load_graduated_about_zero(provider):
    rows = [(f"POINT({i % 7} {i // 7})", float(i * i % 11)) for i in range(35)]
    given = {"INPUT": memory_layer("Point?field=z:double", rows), "OUTPUT": "TEMPORARY_OUTPUT"}
    layer = loaded(provider, "trendsurfacepoints", "RESIDUAL", FIELD="z", **given)
    ranges, residuals = layer.renderer().ranges(), [row["residual"] for row in records(layer)]
    assert ranges[3].lowerValue() == -ranges[3].upperValue()
    assert ranges[0].lowerValue() < min(residuals) < max(residuals) < ranges[-1].upperValue()

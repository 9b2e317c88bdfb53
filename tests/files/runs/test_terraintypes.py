"""Terrain types from file to file."""

from pathlib import Path

import numpy as np
import pytest
from support.files import records, write_raster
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
    assert tiles[6]["geometry"].GetEnvelope() == (500_200, 500_400, 4_999_600, 4_999_800)
    assert len(tiles[0]) == len(["geometry", "cluster", "fit_percent"]) + 20
    slopes = [tile["u1_v0"] for tile in tiles if tile["cluster"] == 3]
    assert np.mean(slopes) == pytest.approx(25, abs=0.5)
    page = Path(results["REPORT"]).read_text(encoding="utf-8")
    for words in ("The types are distinct", "hill", "ridge running east–west", "slope facing west"):
        assert words in page


def test_directions_on_a_rotated_grid(run, tmp_path):
    """The columns run north, so a rise along them faces south."""
    dem = write_raster(tmp_path / "dem.tif", planted(), transform=(5e5, 0, 10, 5e6, 10, 0))
    page = Path(run("terraintypes", INPUT=dem, OUTPUT=".gpkg", REPORT=".html")["REPORT"])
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
    results = run("terraintypes", INPUT=dem, OUTPUT=".gpkg", REPORT=".html")
    assert results["CLUSTERS_USED"] == (2 if z.shape == (20, 45) else 1)
    assert "<img" in Path(results["REPORT"]).read_text(encoding="utf-8")

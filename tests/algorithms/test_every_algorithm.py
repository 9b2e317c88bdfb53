"""What holds for every algorithm that reads a DEM, with all of its outputs asked for."""

import math
import re
from pathlib import Path

import numpy as np
import pytest
from qgis.core import QgsProcessingException
from support.files import write_raster
from support.terrain import hills, ragged

NAMES = [
    "generalize",
    "curvature",
    "denoise",
    "trendsurface",
    "terraintypes",
    "samplinginterval",
    "compare",
    "fillvoids",
    "selectpoints",
    "compress",
]
EXTENSIONS = {"rasterDestination": ".tif", "sink": ".gpkg"}
Z = hills((44, 61), relief=30)
HOLED = np.where(ragged(Z.shape), np.nan, Z)
#: DEMs that must give a result.
ORDINARY = {
    "rotated, with voids": (HOLED, {"transform": (5e5, 8, 6, 5e6, 6, -8)}),
    "degrees, south-up": (HOLED, {"crs": "EPSG:4326", "transform": (9, 1e-3, 0, 70, 0, 1e-3)}),
    "scaled integers in feet": (
        np.nan_to_num(20 * HOLED, nan=-32768).astype(np.int16),
        {"crs": "EPSG:2263", "scale": 0.05, "offset": 100, "transform": (1e6, 9, 0, 2e5, 0, -30)},
    ),
}
#: DEMs that may instead be refused.
ODD = {
    "constant": np.full(Z.shape, 7.0),
    "3×3": Z[:3, :3],
    "one row": Z[:1],
    "all void": np.full(Z.shape, np.nan),
    "one valid cell": np.where(Z.max() == Z, Z, np.nan),
    "checkerboard": np.where(np.indices(Z.shape).sum(axis=0) % 2, Z, np.nan),
}


@pytest.fixture
def run_whole(run, provider, monkeypatch):
    """Reports are built, figures and all, but not rendered to pixels."""
    monkeypatch.setattr("matplotlib.figure.Figure.savefig", lambda *_, **__: None)

    def run_whole(name, dem, **parameters):
        for each in provider.algorithm(name).destinationParameterDefinitions():
            other = ".html" if each.name() == "REPORT" else ".oro"
            parameters[each.name()] = EXTENSIONS.get(each.type(), other)
        return run(name, INPUT=dem, REFERENCE=dem, **parameters)

    return run_whole


def check_report(results):
    if "REPORT" in results:
        text = re.sub(
            r"<style>.*?</style>|<img[^>]*>", "", Path(results["REPORT"]).read_text(), flags=re.S
        )
        assert not re.search(r"\b(nan|inf)\b", text)


@pytest.mark.parametrize("kind", ORDINARY)
@pytest.mark.parametrize("name", NAMES)
def test_an_awkward_dem_gives_finite_results(run_whole, tmp_path, name, kind):
    z, options = ORDINARY[kind]
    results = run_whole(name, write_raster(tmp_path / "dem.tif", z, **options))
    for key, value in results.items():
        assert (
            Path(value).exists()
            if str(value)[0] == "/"
            else key == "EQUATION" or math.isfinite(value)
        )
    check_report(results)


@pytest.mark.parametrize("kind", ODD)
@pytest.mark.parametrize("name", NAMES)
def test_a_degenerate_dem_gives_a_result_or_a_plain_refusal(run_whole, tmp_path, name, kind):
    dem, refusal = write_raster(tmp_path / "dem.tif", ODD[kind]), ""
    try:
        check_report(run_whole(name, dem))
    except QgsProcessingException as error:
        refusal = str(error)
    assert "Traceback" not in refusal
    assert not refusal or [path.name for path in tmp_path.iterdir()] == ["dem.tif"]


@pytest.mark.parametrize("name", NAMES)
def test_a_cancel_leaves_nothing(run_whole, tmp_path, name):
    with pytest.raises(QgsProcessingException, match="Cancelled"):
        run_whole(name, write_raster(tmp_path / "dem.tif", HOLED), cancel_at=20)
    assert [path.name for path in tmp_path.iterdir()] == ["dem.tif"]

"""What holds for every algorithm that reads a DEM, with all of its outputs asked for."""

import math
import re
from pathlib import Path

import numpy as np
import pytest
from support.files import read_raster, write_raster
from support.terrain import hills, ragged

from orometry.core import Cancelled, InputError
from orometry.declarations import declared

NAMES = [
    "generalize",
    "curvature",
    "landforms",
    "denoise",
    "destripe",
    "multiscale",
    "trendsurface",
    "terraintypes",
    "samplinginterval",
    "compare",
    "align",
    "change",
    "fillvoids",
    "selectpoints",
    "compress",
]
EXTENSIONS = {"raster output": ".tif", "features output": ".gpkg"}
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
ODD = {
    "constant": np.full(Z.shape, 7.0),
    "3×3": Z[:3, :3],
    "one row": Z[:1],
    "all void": np.full(Z.shape, np.nan),
    "one valid cell": np.where(Z.max() == Z, Z, np.nan),
    "checkerboard": np.where(np.indices(Z.shape).sum(axis=0) % 2, Z, np.nan),
}
SMALL, VOID, RATIO = "too small", "all void", "ratio of 1:10 cannot be reached"
SPARSE = {"terraintypes": "at least 75% valid", "samplinginterval": "too few valid cells"}
UNMEASURED = {"denoise": {"NOISE_USED": 0, "RMS_CHANGE": 0}, "compare": {"SLOPE_RMSE": math.nan}}
#: For each odd DEM, the words of an algorithm's refusal, or some of its numbers.
OUTCOMES = {
    "constant": {
        "generalize": {"RESIDUAL_SD": 0},
        "denoise": {"RMS_CHANGE": 0, "OUTLIER_COUNT": 0},
        "trendsurface": {"ORDER_USED": 1, "F_RATIO": 0},
        "terraintypes": {"CLUSTERS_USED": 1},
        "samplinginterval": {"INTERVAL": 600, "GRID_INTERVAL": 600},
        "selectpoints": {"RMSE": 0},
        "compress": {"MAX_ERROR": 0},
    },
    "3×3": {
        "trendsurface": {"ORDER_USED": 1},
        "align": "too little stable ground",
        "destripe": SMALL,
        "terraintypes": SMALL,
        "samplinginterval": SMALL,
        "selectpoints": {"POINT_COUNT": 9},
        "compress": RATIO,
    },
    "one row": {**dict.fromkeys(NAMES, "only one row"), "compress": RATIO},
    "all void": {**dict.fromkeys(NAMES, VOID), "compress": {"MAX_ERROR": 0, "SLOPE_RMSE": None}},
    "one valid cell": {
        **SPARSE,
        **UNMEASURED,
        "generalize": {"RESIDUAL_SD": 0},
        "align": "too little stable ground",
        "trendsurface": "Too few cells for order 1",
        "selectpoints": {"POINT_COUNT": 1, "RMSE": 0},
        "compress": {"MAX_ERROR": 0},
    },
    "checkerboard": {**SPARSE, **UNMEASURED, "compress": {"SLOPE_RMSE": None}},
}
ALWAYS = {
    "compare": {"RMSE": 0},
    "destripe": {"STRIPE_COUNT": 0, "RMS_CHANGE": 0},
    "fillvoids": {"FILLED_COUNT": 0},
    "change": {"NET_VOLUME": 0},
    "align": {"SHIFT_EAST": 0, "SHIFT_UP": 0},
}


@pytest.fixture
def run_whole(run, monkeypatch):
    """Reports are built, figures and all, but not rendered to pixels."""
    monkeypatch.setattr("matplotlib.figure.Figure.savefig", lambda *_, **__: None)

    def run_whole(name, dem, **parameters):
        for each in declared(name).parameters:
            if each.name == "PASSES" and "METHOD" not in parameters:
                continue
            if each.is_output:
                other = ".html" if each.name == "REPORT" else ".oro"
                parameters[each.name] = EXTENSIONS.get(each.kind, other)
            elif each.required or (name, each.name) == ("compare", "REFERENCE"):
                parameters[each.name] = dem
        return run(name, **parameters)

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
def test_a_degenerate_dem_has_its_own_outcome(run_whole, tmp_path, name, kind):
    dem, outcome = write_raster(tmp_path / "dem.tif", ODD[kind]), OUTCOMES[kind].get(name, {})
    if isinstance(outcome, str):
        with pytest.raises(InputError, match=outcome):
            run_whole(name, dem)
        assert [path.name for path in tmp_path.iterdir()] == ["dem.tif"]
        return
    results, expected = run_whole(name, dem), {**ALWAYS.get(name, {}), **outcome}
    assert {key: results[key] for key in expected} == pytest.approx(expected, nan_ok=True)
    check_report(results)
    for key in {"OUTPUT", "SLOPE", "SURFACE", "DIFFERENCE", "RELIEF"}.intersection(results):
        if results[key].endswith(".tif"):
            assert (np.isfinite(read_raster(results[key])) == np.isfinite(ODD[kind])).all(), key


@pytest.mark.parametrize("name", NAMES)
def test_a_cancel_leaves_nothing(run_whole, tmp_path, name):
    with pytest.raises(Cancelled):
        run_whole(name, write_raster(tmp_path / "dem.tif", HOLED), cancel_at=20)
    assert [path.name for path in tmp_path.iterdir()] == ["dem.tif"]

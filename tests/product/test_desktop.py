"""The real QGIS desktop under Xvfb, with the ZIP installed into a clean profile.

To look at the screenshots, pass `--basetemp=FOLDER`: they are in its `desktop0`.
"""

import json
import os
import shutil
import subprocess
from pathlib import Path

import numpy as np
import pytest
from osgeo import gdal
from support.files import read_raster
from support.in_qgis import QgisRun

#: Keeps QGIS from fetching news and updates.
QUIET = """[core]
NewsFeed\\httpsfeedqgisorg\\disabled=true
httpsfeedqgisorg\\disabled=true
[qgis]
checkVersion=false
[app]
plugin_installer\\checkOnStart=false
[plugin-manager]
automatically-check-for-updates=false
"""
RAMP = "singlebandpseudocolor"
#: What each dialog loads with its defaults.
LOADS = {
    "generalize": [RAMP],
    "curvature": [RAMP, RAMP],
    "denoise": [RAMP],
    "trendsurface": [RAMP],
    "trendsurfacepoints": [RAMP],
    "terraintypes": ["categorizedSymbol"],
    "samplinginterval": None,
    "samplingintervalprofiles": None,
    "compare": [],
    "interpolate": [RAMP],
    "fillvoids": [RAMP],
    "selectpoints": None,
    "compress": [],
    "decompress": [RAMP],
}


def make_layers(folder, sample_dem):
    """A corner of the sample with a void in it, and contours, points and profiles from it."""
    run, dem = QgisRun(folder), str(folder / "dem.tif")
    corner = gdal.Translate(dem, sample_dem, srcWin=[200, 150, 180, 140], noData=-32768)
    corner.GetRasterBand(1).WriteArray(np.full((9, 14), -32768), 60, 50)
    del corner
    run("generalize", INPUT=dem, OUTPUT=folder / "smooth.tif")
    run(
        "gdal:contour",
        INPUT=dem,
        BAND=1,
        INTERVAL=50,
        CREATE_3D=True,
        OUTPUT=folder / "contours.gpkg",
    )
    run("selectpoints", INPUT=dem, TARGET=2, VALUE=400, OUTPUT=folder / "points.gpkg")
    lines = run("samplinginterval", INPUT=dem, ACCURACY=10, OUTPUT=".gpkg")["OUTPUT"]
    dense = run("native:densifygeometries", INPUT=lines, VERTICES=120, OUTPUT=".gpkg")["OUTPUT"]
    run(
        "native:setzfromraster",
        INPUT=dense,
        RASTER=sample_dem,
        BAND=1,
        OUTPUT=folder / "profiles.gpkg",
    )


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("desktop")


@pytest.fixture(scope="module")
def seen(provider, folder, plugin_zip, sample_dem):
    make_layers(folder, sample_dem)
    shutil.copy(plugin_zip, folder / "orometry.zip")
    (folder / "quiet.ini").write_text(QUIET)
    environment = {"PATH": "/usr/bin:/bin", "HOME": str(folder), "LANG": "C.UTF-8"}
    environment |= {key: value for key, value in os.environ.items() if "OPENBLAS" in key}
    command = ["xvfb-run", "-a", "-s", "-screen 0 1400x900x24", "timeout", "1500"]
    command += [shutil.which("qgis.bin") or "qgis", "--nologo", "--noversioncheck"]
    command += ["--profiles-path", folder, "--globalsettingsfile", folder / "quiet.ini"]
    command += ["--code", Path(__file__).with_name("in_desktop.py")]
    done = subprocess.run(
        command, env={**environment, "OROMETRY_TOUR": str(folder)}, capture_output=True, text=True
    )
    assert (folder / "seen.json").exists(), done.stderr
    found = json.loads((folder / "seen.json").read_text())
    assert "crash" not in found, found["crash"]
    return found


def test_the_zip_installs_with_no_complaint(seen):
    assert seen["enabled"]
    assert sorted(seen["algorithms"]) == sorted(LOADS)
    assert seen["popups"] == []


@pytest.mark.parametrize("name", LOADS)
def test_each_dialog_runs_twice_in_the_background(seen, name):
    assert len(seen["runs"][name]) == 2
    for run in seen["runs"][name]:
        assert run["background"]
        assert run["results"], run["log"]
        assert all(layer["valid"] for layer in run["layers"])
        if LOADS[name] is None:
            assert len(run["layers"]) == 1
        else:
            assert [layer["renderer"] for layer in run["layers"]] == LOADS[name]


def test_batch_rows_make_only_their_own_outputs(seen, folder, run):
    assert "failed" not in seen["batch"]
    expected = run("curvature", INPUT=folder / "dem.tif", METHOD=3, SLOPE=".tif", VERTICAL=".tif")
    made = {path.stem[6:].upper(): path for path in folder.glob("batch-*.tif")}
    assert set(made) == {"SLOPE", "VERTICAL"}
    for name, path in made.items():
        np.testing.assert_allclose(read_raster(path), read_raster(expected[name]), 1e-4, 1e-7)


def test_the_example_models_open_and_can_be_made_ones_own(seen):
    assert (seen["models"], seen["own models"]) == ([True] * 3, 3)


def test_disabling_leaves_nothing_and_enabling_restores_all(seen):
    assert (seen["before"], seen["disabled"], seen["again"]) == (
        [True] * 3,
        [False] * 3,
        [True] * 3,
    )


def test_a_dropped_file_opens_or_says_why_not(seen):
    whole, cut = seen["drops"]
    assert whole["layers"] == [{"name": "Höhe 1", "valid": True, "renderer": RAMP}]
    assert cut["layers"] == []
    assert "truncated" in cut["message"]

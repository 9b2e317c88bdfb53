"""The real QGIS desktop under Xvfb, with the ZIP installed into a clean profile.

To look at the screenshots, pass `--basetemp=FOLDER`: they are in its `desktop0`.
"""

import html
import json
import os
import re
import shutil
import subprocess
from pathlib import Path

import numpy as np
import pytest
from osgeo import gdal
from support.files import read_raster
from support.in_qgis import QgisRun

from orometry.declarations import declared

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
RAMP, RELIEF = "singlebandpseudocolor", "hillshade"
#: What each dialog loads with its defaults: by the layer's name, its renderer.
LOADS = {
    "generalize": {"dem: generalized, 997 m": RELIEF, "dem: local relief, 997 m": RAMP},
    "curvature": {f"dem: {way} curvature, 498 m": RAMP for way in ("horizontal", "vertical")},
    "denoise": {"dem: denoised, σ .+ m": RELIEF},
    "landforms": {"dem: landforms, 1,661 m": "paletted"},
    "destripe": {"dem: destriped": RELIEF},
    "multiscale": {
        "dem: multiscale composite, .+ m": "multibandcolor",
        "dem: multiscale relief, .+ m": RAMP,
    },
    "trendsurface": {"dem: residuals, order .+": RAMP, "dem: trend, order .+": RAMP},
    "trendsurfacepoints": {
        "points: residuals, order .+": "graduatedSymbol",
        "points: trend, order .+": RAMP,
    },
    "terraintypes": {"dem: terrain types, 1,661 m tiles": "categorizedSymbol"},
    "samplinginterval": {
        "dem: intervals by profile, for an error of 1 m": "graduatedSymbol",
        "dem: local grid interval, for an error of 1 m": RAMP,
    },
    "samplingintervalprofiles": {
        "profiles: intervals by profile, for an error of 1": "graduatedSymbol"
    },
    "compare": {"dem − smooth: difference": RAMP},
    "align": {"smooth: aligned": RELIEF},
    "change": {"smooth − dem: change": RAMP, "smooth − dem: volumes": "categorizedSymbol"},
    "interpolate": {"contours: interpolated DEM, .+ m cells": RELIEF},
    "fillvoids": {"dem: voids filled": RELIEF},
    "selectpoints": {"dem: key points, RMSE .+ m": "singleSymbol"},
    "compress": {},
    "decompress": {"OUTPUT: decompressed": RELIEF},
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
        loaded = sorted((layer["name"], layer["renderer"]) for layer in run["layers"])
        assert [renderer for _, renderer in loaded] == [*LOADS[name].values()]
        assert all(re.fullmatch(*pair) for pair in zip(LOADS[name], dict(loaded))), loaded


@pytest.mark.parametrize("name", LOADS)
def test_each_dialog_makes_its_report_and_ends_its_log_with_the_lead(seen, name):
    run = seen["runs"][name][-1]
    assert ("REPORT" in run["results"]) == any(
        p.name == "REPORT" for p in declared(name).parameters
    )
    if "REPORT" in run["results"]:
        lead = re.search('class="lead">(.*?)</p>', Path(run["results"]["REPORT"]).read_text())[1]
        ours = run["log"].rpartition("Execution completed")[0]
        assert ours.strip().endswith(html.unescape(lead))


@pytest.mark.parametrize("name", LOADS)
def test_each_raster_reopens_in_a_new_project_as_it_loaded(seen, name):
    run = seen["runs"][name][-1]
    before, after = (
        {x["source"]: x["renderer"] for x in run[key]} for key in ("layers", "reopened")
    )
    assert after == {source: kind for source, kind in before.items() if source.endswith(".tif")}


def test_each_help_button_opens_a_page_of_the_installed_plugin(seen, folder):
    pages = [Path(path) for path in seen["help"]]
    assert [page.stem for page in pages] == [declared(name).page for name in sorted(LOADS)]
    assert all(page.is_file() and folder in page.parents for page in pages)


def test_a_run_outlives_its_closed_dialog(seen):
    assert seen["closed"]["running"]
    assert [layer["renderer"] for layer in seen["closed"]["layers"]] == [RELIEF]


def test_batch_rows_make_only_their_own_outputs(seen, folder, run):
    assert "failed" not in seen["batch"]
    expected = run("curvature", INPUT=folder / "dem.tif", METHOD=3, SLOPE=".tif", VERTICAL=".tif")
    made = {path.stem[6:].upper(): path for path in folder.glob("batch-*.tif")}
    assert set(made) == {"SLOPE", "VERTICAL"}
    for name, path in made.items():
        np.testing.assert_allclose(read_raster(path), read_raster(expected[name]), 1e-4, 1e-7)


def test_the_menu_adds_the_sample_dem_from_a_file_that_lasts(seen, folder, sample_dem):
    assert [(layer["name"], layer["valid"]) for layer in seen["sample"]] == [("dem", True)] * 2
    source = Path(seen["sample"][0]["source"])
    assert folder in source.parents
    np.testing.assert_array_equal(read_raster(source), read_raster(sample_dem))


def test_the_example_models_open_and_can_be_made_ones_own(seen):
    assert (seen["models"], seen["own models"]) == ([True] * 4, 4)


def test_disabling_leaves_nothing_and_enabling_restores_all(seen):
    assert (seen["before"], seen["disabled"], seen["again"]) == (
        [True] * 4,
        [False] * 4,
        [True] * 4,
    )


def test_a_dropped_file_opens_or_says_why_not(seen):
    whole, cut = seen["drops"]
    assert [(x["name"], x["renderer"]) for x in whole["layers"]] == [("Höhe 1", RELIEF)]
    assert cut["layers"] == []
    assert "truncated" in cut["message"]


def test_the_browser_lists_a_file_and_opens_it_in_the_background(seen):
    """Once by a double click, and once dragged to the map."""
    browsed = seen["browsed"]
    assert [(x["name"], x["renderer"]) for x in browsed["layers"]] == [("Höhe 2", RELIEF)] * 2
    assert browsed["background"]
    assert {name for name, done in browsed["progress"] if 0 < done < 100} == {"Opening Höhe 2.ORO"}

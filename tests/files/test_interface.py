"""`files` as a script meets it: its signatures, its checks, its words and its examples."""

import doctest
import inspect
import logging
import pickle
import re
from pathlib import Path

import numpy as np
import pytest
from support.files import read_raster, write_raster
from support.terrain import hills

from orometry import core, files
from orometry.core import InputError, InputWarning
from orometry.declarations import IDS, declared
from orometry.files.runs import function_of

ROOT = Path(__file__).resolve().parents[2]
TYPES = {
    "raster": "Raster", "features": "Features", "file": "File", "number": "float", "integer": "int",
    "band": "int", "text": "str", "crs": "str", "field": "str", "flag": "bool", "choice": "Choice",
    "extent": "Extent", "raster output": "RasterOut", "features output": "FeaturesOut",
    "file output": "File",
}  # fmt: skip


@pytest.fixture
def dem(tmp_path):
    return Path(write_raster(tmp_path / "dem.tif", hills((30, 40))))


@pytest.mark.parametrize("id", IDS)
def test_the_signature_is_the_declaration(id):
    function, parameters = function_of(id), declared(id).parameters
    assert function.__name__ in core.__all__
    found = inspect.signature(function).parameters
    assert set(found) == {each.name.lower() for each in parameters} | {"progress", "host"}
    assert next(iter(found)) == "input"
    assert "output" not in list(found)[2:]
    for each in parameters:
        own = found[each.name.lower()]
        assert own.default == (own.empty if each.required else each.default), each.name
        assert own.annotation == TYPES[each.kind] + " | None" * (own.default is None), each.name


def test_every_placeholder_names_a_parameter():
    names = {each.name for id in IDS for each in declared(id).parameters} | {"EQUATION"}
    sources = [path for folder in ("core", "files") for path in (ROOT / folder).rglob("*.py")]
    used = {
        name for path in sources for name in re.findall(r"\barg\.(\w+)", path.read_text("utf-8"))
    }
    assert len(used) > 30
    assert used <= names


@pytest.mark.parametrize("name", [name for name in files.__all__ if name.islower()])
def test_the_docstrings_example_runs(name):
    (example,) = doctest.DocTestFinder().find(getattr(files, name))
    outcome = doctest.DocTestRunner().run(example)
    assert (outcome.failed, bool(outcome.attempted)) == (0, True)


def test_results_have_the_processing_names_and_can_cross_processes(dem, tmp_path, caplog):
    with caplog.at_level(logging.INFO, "orometry"):
        made = files.denoise(dem, tmp_path / "a.tif", noise=np.float32(2))
    assert (made.output, made.slope, made.noise_used) == (str(tmp_path / "a.tif"), None, 2)
    assert "The noise was given as 2." in caplog.text
    assert vars(pickle.loads(pickle.dumps(made))) == vars(made)


@pytest.mark.parametrize("method", [4, "4", np.int64(4), "ZEVENBERGEN", "Zevenbergen–Thorne 3×3"])
def test_a_choice_by_its_position_key_or_label(dem, tmp_path, method):
    made = files.curvature(dem, method=method, slope=tmp_path / "a.tif")
    expected = core.curvature(read_raster(dem), 10, "slope", method="zevenbergen")["slope"]
    np.testing.assert_allclose(read_raster(made.slope), expected, 1e-6)


def test_a_warning_names_the_keyword_and_leaves_a_path_alone(dem, tmp_path):
    with pytest.warns(InputWarning, match="^roughness is ignored"):
        made = files.denoise(dem, tmp_path / "a.tif", roughness=1, report=tmp_path / "a.html")
    assert made.warnings[0] in Path(made.report).read_text("utf-8")
    with pytest.raises(InputError, match=r"NOISE_MAP/NOISE\.tif cannot be opened"):
        files.denoise(tmp_path / "NOISE_MAP/NOISE.tif", tmp_path / "a.tif")


@pytest.mark.parametrize(
    ("function", "keywords", "message"),
    [
        ("denoise", {"noise": -1}, "noise must be 0 or more, not -1"),
        ("denoise", {"noise": "2"}, "noise must be a number, not '2'"),
        ("denoise", {"noise": np.nan}, "noise must be a finite number"),
        ("denoise", {"noise": 10**400}, "noise must be a finite number"),
        ("denoise", {"outlier_risk": 0.6}, "outlier_risk must be from 0 to 0.5"),
        ("denoise", {"method": 2}, "method cannot be 2. Choose from adaptive, two-pass"),
        ("denoise", {"method": True}, "method cannot be True"),
        ("denoise", {"noise_map": np.ones((3, 3))}, "noise_map must be a text or a path"),
        ("denoise", {"band": 2}, "Choose another band"),
        ("denoise", {"output": ""}, "output is needed"),
        ("fill_voids", {"max_cells": 2.5}, "max_cells must be a whole number"),
        ("fill_voids", {"outside": "no"}, "outside must be True or False"),
        ("trend_surface", {"order": 99}, "^order must be a whole number from 1 to 25"),
        ("interpolate", {"extent": (0, 1, 1, 0)}, "extent has no area"),
        ("interpolate", {"extent": "0,1,0,1 [nowhere]"}, "no known CRS"),
        ("interpolate", {}, "cannot be opened as a vector layer"),
        ("select_points", {"output": "a.gpkg|subset=1"}, "give .layername= or nothing"),
        ("decompress", {}, "not a .oro file"),
    ],
)
def test_a_bad_argument_is_named(dem, tmp_path, function, keywords, message):
    with pytest.raises(InputError, match=message):
        getattr(files, function)(dem, **{"output": tmp_path / "a.tif", **keywords})
    assert list(tmp_path.iterdir()) == [dem]

"""A library that is absent, or will not load, is named with its mend."""

import sys
from types import SimpleNamespace

import pytest

from orometry import core
from orometry.core import libraries


def break_import(monkeypatch, module, error):
    def find_spec(name, *_):
        if name == module:
            raise error

    monkeypatch.delitem(sys.modules, module, raising=False)
    monkeypatch.setattr(sys, "meta_path", [SimpleNamespace(find_spec=find_spec), *sys.meta_path])


def test_working_libraries_have_no_problem():
    assert libraries.problem(libraries.FOR_ARRAYS) == ""


@pytest.mark.parametrize(
    ("error", "words"),
    [
        (ModuleNotFoundError("No module named 'scipy'", name="scipy"), "is not installed"),
        (ImportError("dlopen: Library not loaded\n more"), "(dlopen: Library not loaded)"),
        (ValueError("numpy.dtype size changed"), "will not load (numpy.dtype size changed)"),
        (ModuleNotFoundError("No module named 'six'", name="six"), "will not load (No module"),
    ],
)
@pytest.mark.parametrize(
    ("platform", "mend"),
    [("darwin", "newest QGIS"), ("win32", "OSGeo4W Setup"), ("linux", "python3-scipy")],
)
def test_the_cause_and_the_platforms_mend(monkeypatch, error, words, platform, mend):
    libraries.problem(libraries.FOR_ARRAYS)
    break_import(monkeypatch, "scipy.interpolate", error)
    monkeypatch.setattr(libraries, "sys", SimpleNamespace(platform=platform))
    problem = libraries.problem(libraries.FOR_ARRAYS, in_qgis=True)
    assert problem.startswith("Orometry needs scipy")
    assert words in problem
    assert mend in problem


def test_a_notebook_is_told_too(monkeypatch):
    break_import(monkeypatch, "scipy.special", ImportError("DLL load failed"))
    break_import(monkeypatch, "orometry.core.kalman.api", ImportError("DLL load failed"))
    with pytest.raises(ImportError, match=r"needs scipy.*DLL load failed.*pip install"):
        core.denoise  # noqa: B018

"""The layout: imports point one way, and a name has one meaning."""

import ast
import pkgutil
import sys
import sysconfig
from collections import Counter
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[2]
FOLDERS = sorted(path.parent.name for path in ROOT.glob("*/__init__.py"))
#: What each folder may import besides itself and the standard library.
ALLOWED = {
    "core": "numpy scipy",
    "declarations": "",
    "files": "core declarations numpy scipy osgeo matplotlib distributed __version__",
    "cli": "files declarations core __version__",
    "algorithms": "files declarations core qgis numpy",
}
FORBIDDEN_IN_THE_STANDARD_LIBRARY = {"pickle", "multiprocessing"}


def standard_library():
    if sys.version_info >= (3, 10):
        return sys.stdlib_module_names
    folders = [sysconfig.get_path("stdlib"), sysconfig.get_config_var("DESTSHARED")]
    found = {each.name for each in pkgutil.iter_modules(folders)}
    # Only Windows has the last.
    return {*found, *sys.builtin_module_names, "msvcrt"}


def nodes(path):
    return ast.walk(ast.parse(path.read_text("utf-8"), feature_version=(3, 9)))


def sources(*folders):
    return [path for folder in folders for path in (ROOT / folder).rglob("*.py")]


def imported(path):
    """Yield the dotted names that a file imports. Our own start at the top folder."""
    package = path.relative_to(ROOT).parts[:-1]
    for node in nodes(path):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            start = package[: len(package) + 1 - node.level] if node.level else ()
            for alias in node.names:
                yield ".".join(filter(None, (*start, node.module, alias.name)))


@pytest.mark.parametrize("folder", FOLDERS)
def test_imports_point_one_way(folder):
    allowed = {folder, *ALLOWED[folder].split(), *standard_library()}
    allowed -= FORBIDDEN_IN_THE_STANDARD_LIBRARY
    found = {(name.split(".")[0], path) for path in sources(folder) for name in imported(path)}
    assert folder in {name for name, _ in found}
    assert not {(name, path) for name, path in found if name not in allowed}


def test_the_ways_in_import_nothing_of_a_method_or_of_the_rasters():
    ours = {name for path in sources("algorithms", "cli") for name in imported(path)}
    assert {name.split(".")[1] for name in ours if name.startswith("core.")} <= {
        "errors",
        "libraries",
    }
    assert not [name for name in ours if name.startswith(("files.rasters", "files.reports"))]


def test_no_two_packages_of_core_import_each_other():
    pairs = {
        (path.relative_to(ROOT).parts[1], name.split(".")[1])
        for path in sources("core")
        for name in imported(path)
        if name.startswith("core.")
    }
    assert ("morphometry", "spectral") in pairs
    assert not {(a, b) for a, b in pairs if a != b and (b, a) in pairs}


def test_no_two_classes_share_a_name():
    found = (node for path in sources(*FOLDERS) for node in nodes(path))
    names = Counter(node.name for node in found if isinstance(node, ast.ClassDef))
    assert [name for name, count in names.items() if count > 1] == []

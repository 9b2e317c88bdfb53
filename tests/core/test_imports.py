"""The layout: imports point one way, and a name has one meaning."""

import ast
import pkgutil
import sys
import sysconfig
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
    "algorithms": "files declarations core qgis numpy __version__",
}
FORBIDDEN_IN_THE_STANDARD_LIBRARY = {"pickle", "multiprocessing"}


def standard_library():
    folders = [sysconfig.get_path("stdlib"), sysconfig.get_config_var("DESTSHARED") or "DLLs"]
    return {each.name for each in pkgutil.iter_modules(folders)} | set(sys.builtin_module_names)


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
    assert not {(name, path) for name, path in found if name not in allowed}

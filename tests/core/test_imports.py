"""Imports point one way."""

import ast
import pkgutil
import sys
import sysconfig
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[2]
ALLOWED = {
    "core": {"core", "numpy", "scipy"},
    "reports": {"reports", "core", "numpy", "scipy", "matplotlib", "__version__"},
    "rasters": {"rasters", "core", "numpy", "scipy", "osgeo", "distributed", "__version__"},
    "algorithms": {"algorithms", "rasters", "reports", "core", "numpy", "qgis", "__version__"},
}
FORBIDDEN_IN_THE_STANDARD_LIBRARY = {"pickle", "multiprocessing"}


def standard_library():
    folders = [sysconfig.get_path("stdlib"), sysconfig.get_config_var("DESTSHARED") or "DLLs"]
    return {each.name for each in pkgutil.iter_modules(folders)} | set(sys.builtin_module_names)


def imported(path):
    """Yield the outside packages, and our own top folders, that a file imports."""
    package = path.relative_to(ROOT).parts[:-1]
    for node in ast.walk(ast.parse(path.read_text("utf-8"), feature_version=(3, 9))):
        if isinstance(node, ast.Import):
            yield from (alias.name.split(".")[0] for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            start = package[: len(package) + 1 - node.level] if node.level else ()
            for alias in node.names:
                yield (*start, *(node.module or alias.name).split("."))[0]


@pytest.mark.parametrize("folder", ALLOWED)
def test_imports_point_one_way(folder):
    allowed = ALLOWED[folder] | (standard_library() - FORBIDDEN_IN_THE_STANDARD_LIBRARY)
    found = {(name, path) for path in (ROOT / folder).rglob("*.py") for name in imported(path)}
    assert "numpy" in {name for name, _ in found}
    assert not {(name, path) for name, path in found if name not in allowed}

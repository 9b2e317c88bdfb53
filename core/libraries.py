"""Which library is missing or will not load, and how to mend that. This needs none of them."""

from __future__ import annotations

import sys
from collections.abc import Iterable
from importlib import import_module
from types import ModuleType

from .errors import InputError
from .tiles import memory

_SCIPY = "special linalg fft ndimage sparse.linalg spatial interpolate optimize cluster"
#: What is imported to prove each library. To find a package does not show that it loads.
_PARTS = {
    "numpy": ["numpy"],
    "scipy": ["scipy", *(f"scipy.{part}" for part in _SCIPY.split())],
    "GDAL": ["osgeo.gdal", "osgeo.gdal_array", "osgeo.ogr", "osgeo.osr"],
    "matplotlib": ["matplotlib.figure", "matplotlib.backends.backend_agg"],
}
FOR_ARRAYS = ("numpy", "scipy")
FOR_FILES = (*FOR_ARRAYS, "GDAL")


def fault(library: str, *, quick: bool = False) -> str:
    """Say what is wrong with a library, such as "is not installed"; "" if it loads."""
    for part in _PARTS[library][: 1 if quick else None]:
        try:
            with memory.loading(part):
                import_module(part)
        except MemoryError:
            raise
        # One that was built for another numpy or another processor may raise anything.
        except Exception as error:  # noqa: BLE001
            absent = isinstance(error, ModuleNotFoundError)
            if absent and part.startswith(getattr(error, "name", None) or part):
                return "is not installed"
            cause = next(iter(str(error).strip().splitlines()), type(error).__name__)
            return f"is installed but will not load ({cause[:200]})"
    return ""


def _mend(library: str, in_qgis: bool) -> str:
    name = library.lower()
    if not in_qgis:
        if library != "GDAL":
            return f"Install it afresh, with `pip install --force-reinstall {name}` or with conda."
        return (
            "Get it with `conda install gdal`, as python3-gdal from a Linux package manager or "
            "OSGeo4W, or by using the Python that comes with QGIS. orometry.core works without it."
        )
    if sys.platform == "darwin":
        return (
            "On macOS it is part of QGIS itself, and some packages of QGIS 3.44 and 4 lack it or "
            "have a broken one. Install the newest QGIS from qgis.org, or conda-forge's qgis."
        )
    if sys.platform == "win32":
        return (
            f"Run OSGeo4W Setup, install or reinstall python3-{name}, and restart QGIS. If pip has "
            "put another numpy or scipy under %APPDATA%\\Python, remove that."
        )
    return (
        f"Install or reinstall python3-{name} with the system's package manager, or {name} with "
        "pip in a Flatpak, and restart QGIS. If pip has put another numpy in ~/.local, remove it."
    )


def problem(libraries: Iterable[str], *, in_qgis: bool = False, quick: bool = False) -> str:
    """Name the first of the libraries that cannot be used, and the mend; "" if all load.

    It imports them, which at first takes half a second. A `quick` look tries the top of each.
    """
    try:
        for library in libraries:
            # Under a cap on memory, a part that loaded later might not fit.
            if found := fault(library, quick=quick and not memory.capped()):
                return f"Orometry needs {library}, which {found}. {_mend(library, in_qgis)}"
    except MemoryError:
        return memory.SHORTAGE
    return ""


def load(module: str, libraries: Iterable[str]) -> ModuleType:
    """Import a module of ours. If one of the libraries is to blame for a failure, say so."""
    if memory.capped() and problem(libraries) == memory.SHORTAGE:
        raise MemoryError(memory.SHORTAGE)
    try:
        return import_module(module)
    except Exception as error:
        if found := problem(libraries):
            raise ImportError(found) from error
        raise


def explained(error: Exception, *, in_qgis: bool = False) -> str:
    """Put the failure of a run into words for its user; "" if it is a fault of ours."""
    if isinstance(error, InputError):
        return str(error)
    if isinstance(error, MemoryError):
        return memory.SHORTAGE
    return problem(FOR_FILES, in_qgis=in_qgis)

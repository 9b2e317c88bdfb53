"""Orometry: terrain as a measured surface. `core` works on arrays, and `files` on files."""

from __future__ import annotations

import sys
from importlib import import_module
from typing import Any

# To disable or upgrade the plugin, QGIS forgets this module and those others that it saw imported.
# The rest would mix their old classes with the new ones. A mere reload must keep them all.
if "__version__" not in globals():
    for _name in [name for name in list(sys.modules) if name.startswith(f"{__name__}.")]:
        del sys.modules[_name]

__version__ = "1.10.0"


def __getattr__(name: str) -> Any:
    if name not in ("core", "files"):
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return import_module(f"{__name__}.{name}")


def classFactory(iface: Any) -> Any:
    """Give QGIS the plugin. QGIS is imported only here, so that the rest works without it."""
    from .plugin import OrometryPlugin

    return OrometryPlugin(iface)

"""Orometry: terrain as a measured surface."""

from __future__ import annotations

import sys
from typing import Any

__version__ = "1.1.0"

# Disabling or upgrading the plugin makes QGIS forget only those modules that it saw imported.
# The others would mix their old classes with the new ones.
for _name in [name for name in list(sys.modules) if name.startswith(f"{__name__}.")]:
    del sys.modules[_name]


def classFactory(iface: Any) -> Any:
    """Give QGIS the plugin. QGIS is imported only here, so that `core` works without it."""
    from .plugin import OrometryPlugin

    return OrometryPlugin(iface)

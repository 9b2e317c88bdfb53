"""Orometry: terrain as a measured surface."""

from __future__ import annotations

from typing import Any

__version__ = "1.0.0"


def classFactory(iface: Any) -> Any:
    """Give QGIS the plugin. QGIS is imported only here, so that `core` works without it."""
    from .plugin import OrometryPlugin

    return OrometryPlugin(iface)

"""Terrain analysis on numpy arrays, with no QGIS, GDAL or files.

Heights are a 2-D array whose first row is the northernmost, with NaN for missing cells. Spacing
is in ground metres: one number, or (east, north), each a number or one value per row.

The names in `__all__` are the public interface. They load on first use, so that QGIS starts
quickly, and starts at all where scipy is missing.
"""

from __future__ import annotations

from importlib import import_module
from typing import Any

from . import libraries

_HOMES = {
    "Cancelled": "errors",
    "InputError": "errors",
    "InputWarning": "errors",
    "generalize": "spectral.api",
    "curvature": "morphometry.api",
    "denoise": "kalman.api",
    "compare": "comparison.measuring",
    "trend_surface": "trend.api",
    "trend_surface_points": "trend.api",
    "terrain_types": "trend.api",
    "sampling_interval": "sampling.api",
    "sampling_interval_profiles": "sampling.api",
    "interpolate": "odetlap.api",
    "fill_voids": "odetlap.api",
    "select_points": "odetlap.api",
    "compress": "codec.api",
    "decompress": "codec.api",
}
__all__ = list(_HOMES)


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    try:
        return getattr(import_module(f".{_HOMES[name]}", __name__), name)
    except Exception as error:
        if problem := libraries.problem(libraries.FOR_ARRAYS):
            raise ImportError(problem) from error
        raise


def __dir__() -> list[str]:
    return sorted(__all__)

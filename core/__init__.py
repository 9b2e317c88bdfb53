"""Terrain analysis on numpy arrays, with no QGIS, GDAL or files. The functions share these:

heights
    A 2-D array whose first row is the northernmost. NaN, infinity and masked cells are voids, and
    so, with an `InputWarning`, is an undeclared marker such as −9999. An xarray DataArray may lie
    any way round: its coordinates decide, and results lie as it does.
spacing
    The cell size in ground metres: one number, or (east, north), each a number or one value per
    row. For a grid in degrees, see `geographic_spacing`.
z_factor
    The metres in one unit of height.
progress
    Gets the fraction done, and may raise to cancel.

The names load on first use, so that QGIS starts quickly, and starts at all where scipy is missing.
"""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from . import libraries
from .errors import Cancelled, InputError, InputWarning

if TYPE_CHECKING:
    from .alignment.api import align
    from .codec.api import compress, decompress
    from .comparison.api import compare
    from .forms.api import landforms
    from .kalman.api import denoise
    from .morphometry.api import curvature
    from .numerics.spacing import geographic_spacing
    from .odetlap.api import interpolate, select_points
    from .odetlap.voids.api import fill_voids
    from .sampling.api import sampling_interval, sampling_interval_profiles
    from .scales.api import multiscale
    from .spectral.api import generalize
    from .stripes.api import destripe
    from .trend.api import terrain_types, trend_surface, trend_surface_points
    from .volumes.api import change

_HOMES = {
    "alignment.api": ("align",),
    "codec.api": ("compress", "decompress"),
    "comparison.api": ("compare",),
    "forms.api": ("landforms",),
    "kalman.api": ("denoise",),
    "morphometry.api": ("curvature",),
    "numerics.spacing": ("geographic_spacing",),
    "odetlap.api": ("interpolate", "select_points"),
    "odetlap.voids.api": ("fill_voids",),
    "sampling.api": ("sampling_interval", "sampling_interval_profiles"),
    "scales.api": ("multiscale",),
    "spectral.api": ("generalize",),
    "stripes.api": ("destripe",),
    "trend.api": ("terrain_types", "trend_surface", "trend_surface_points"),
    "volumes.api": ("change",),
}
__all__ = [
    "Cancelled", "InputError", "InputWarning", "align", "change", "compare", "compress",
    "curvature", "decompress", "denoise", "destripe", "fill_voids", "generalize",
    "geographic_spacing", "interpolate", "landforms", "multiscale", "sampling_interval",
    "sampling_interval_profiles", "select_points", "terrain_types", "trend_surface",
    "trend_surface_points",
]  # fmt: skip


def __getattr__(name: str) -> Any:
    for home, names in _HOMES.items():
        if name in names:
            return getattr(libraries.load(f"{__name__}.{home}", libraries.FOR_ARRAYS), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return sorted(__all__)

"""The algorithms from file to file, with GDAL and no QGIS.

Keywords and the fields of `Results` are the Processing names in lower case. A choice is given by
its key or its position. Each function also takes `progress`, which gets the fraction done and may
raise to cancel, and a `Host`. The names load on first use.
"""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from ..core import libraries
from .protocols import Host, Results

if TYPE_CHECKING:
    from .rasters.sample import sample_dem
    from .runs.align import align
    from .runs.change import change
    from .runs.compare import compare
    from .runs.compress import compress
    from .runs.curvature import curvature
    from .runs.decompress import decompress
    from .runs.denoise import denoise
    from .runs.destripe import destripe
    from .runs.fillvoids import fill_voids
    from .runs.generalize import generalize
    from .runs.interpolate import interpolate
    from .runs.landforms import landforms
    from .runs.multiscale import multiscale
    from .runs.samplinginterval import sampling_interval
    from .runs.samplingintervalprofiles import sampling_interval_profiles
    from .runs.selectpoints import select_points
    from .runs.terraintypes import terrain_types
    from .runs.trendsurface import trend_surface
    from .runs.trendsurfacepoints import trend_surface_points

__all__ = [
    "Host", "Results", "align", "change", "compare", "compress", "curvature", "decompress",
    "denoise", "destripe", "fill_voids", "generalize", "interpolate", "landforms", "multiscale",
    "sample_dem", "sampling_interval", "sampling_interval_profiles", "select_points",
    "terrain_types", "trend_surface", "trend_surface_points",
]  # fmt: skip


def __getattr__(name: str) -> Any:
    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    home = "rasters.sample" if name == "sample_dem" else f"runs.{name.replace('_', '')}"
    return getattr(libraries.load(f"{__name__}.{home}", libraries.FOR_FILES), name)


def __dir__() -> list[str]:
    return sorted(__all__)

"""A compressed DEM as a GeoTIFF, for those who have no Orometry."""

from __future__ import annotations

from pathlib import PurePath

import numpy as np
from osgeo import gdal

from ...core.codec.container import LOSSLESS, MAX_ERROR
from ...core.codec.targets import Goal
from ...core.errors import InputError, arg
from ...core.numerics.arrays import NDArray
from ...core.tiles.window import Window
from ...declarations.common.formats import RASTER_FORMATS
from ..protocols import Target
from .band import Band
from .formats import raster_target
from .voids import VoidRule

#: A .oro file under one of these names would pass for a damaged raster.
_RASTERS = {*RASTER_FORMATS, "jp2", "png", "jpg", "grd", "hgt", "flt", "mrf", "lrc"}


def is_geotiff(path: object) -> bool:
    return RASTER_FORMATS.get(_extension(path)) == "GTiff"


def _extension(path: object) -> str:
    return PurePath(str(getattr(path, "path", path))).suffix.lower().lstrip(".")


def require_format(path: object, goal: Goal) -> None:
    """Refuse an output whose name asks for a format that cannot keep the promise."""
    if not is_geotiff(path):
        if _extension(path) in _RASTERS:
            raise InputError(
                f"A compressed DEM cannot be written as .{_extension(path)}. End the name of "
                f"{arg.OUTPUT} in .oro, or in .tif for a GeoTIFF that any GIS opens."
            )
    elif goal.target not in (MAX_ERROR, LOSSLESS):
        raise InputError(
            "A GeoTIFF can keep only a maximum height error, or be lossless: a ratio or an RMS "
            f"error needs Orometry's own coder. Set {arg.TARGET} to the maximum error or to "
            f"lossless, or end the name of {arg.OUTPUT} in .oro."
        )
    elif "DEFLATE" not in gdal.GetDriverByName("GTiff").GetMetadataItem("DMD_CREATIONOPTIONLIST"):
        raise InputError(
            f"This GDAL lacks DEFLATE, the codec of the GeoTIFF. End the name of {arg.OUTPUT} in "
            ".oro."
        )


def options_for(dtype: np.dtype, path: object) -> dict[str, str]:
    cog = raster_target(path if isinstance(path, Target) else Target(str(path)), {}).driver == "COG"
    options = {"COMPRESS": "DEFLATE", "LEVEL" if cog else "ZLEVEL": "9"}
    # Older libtiff predicts no integers of 64 bits.
    if dtype.kind == "f" or dtype.itemsize < 8:
        options["PREDICTOR"] = "3" if dtype.kind == "f" else "2"
    return options


def read_stored(band: Band, markers: VoidRule | None, window: Window) -> tuple[NDArray, NDArray]:
    """Read values and voids. `markers` finds those that a lossless file leaves undeclared."""
    stored, hidden = band.read(window)
    declared = VoidRule(() if band.nodata is None else (band.nodata,))
    void = (markers or declared).find(stored, hidden)
    return stored, np.zeros(window.shape, bool) if void is None else void

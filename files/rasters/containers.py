"""Files that hold several rasters, or hold one in an archive."""

from __future__ import annotations

import re
from collections.abc import Sequence
from typing import Any, Callable

from osgeo import gdal

from ...core.errors import InputError
from ..gdal_calls import collected, decoded, open_raster
from ..tables.fields import words_of
from .band import Band

#: Words in the name of a raster that holds something else than heights.
_OTHER = re.compile(
    "id|source|[st]id|mask|flags?|quality|count|num|density|err(or)?|uncertainty|sd|std(ev)?|sigma|"
    "variance|weights?|slope|aspect|(hill)?shade|curvature|class(es)?|landcover|bnds|bounds|"
    "lat(itude)?|lon(gitude)?|crs|ortho|rgb|image|confidence"
)
_HEIGHTS = re.compile(r"z|d[est]m|elev\w*|heights?|alt\w*|depths?|topo\w*|bathy\w*|orog\w*")
_OTHER_UNITS = re.compile(
    r"%|percent|deg(ree)?s?\w*|k|kelvin|h?pa|s|days?|years?|m[ /]s.*|kg.*", re.I
)
_RASTERS = re.compile(
    r"(?!__MACOSX).*\.(tiff?|asc|xyz|hgt|dt[012]|bil|flt|img|nc|grd|sdat|dem|gpkg)", re.I
)


def _named(name: str, pattern: re.Pattern[str]) -> bool:
    return any(map(pattern.fullmatch, words_of(name)))


def _is_other(name: str, source: str) -> bool:
    """Tell a raster that holds something else: by its name, its colours, its size or its unit."""
    if _named(name, _OTHER):
        return True
    try:
        band = Band(source)
    except InputError:
        return True
    return min(band.grid.shape) < 3 or bool(_OTHER_UNITS.fullmatch(band.unit))


def _only(path: str, parts: dict[str, str], info: Callable[[str], object]) -> str:
    """`parts` has what GDAL opens, by each raster's own name."""
    possible = [name for name in parts if len(parts) == 1 or not _is_other(name, parts[name])]
    if not any(_named(name, _HEIGHTS) for name in possible):
        possible += [name for name in parts if _named(name, _HEIGHTS)]
    if len(possible) != 1:
        raise InputError(
            f"{path} holds several rasters: {', '.join(list(parts)[:20])}. Add the one with the "
            f"heights as a layer, or name it like {parts[(possible or list(parts))[0]]}"
        )
    if len(parts) > 1:
        info(f"Of the {len(parts)} rasters in {path}, only {possible[0]} can hold heights.")
    return parts[possible[0]]


def unpacked(path: str, info: Callable[[str], object]) -> str:
    """Return the DEM in a zip file; any other path as it is."""
    if not path.lower().endswith(".zip") or path.lower().endswith(".hgt.zip"):
        return path
    root, names = path if path.startswith("/vsizip/") else f"/vsizip/{path}", []
    with collected():
        names = list(filter(_RASTERS.fullmatch, gdal.ReadDirRecursive(root) or ()))
    return _only(path, {name: f"{root}/{name}" for name in names}, info) if names else path


def chosen_part(path: str, options: Sequence[str], info: Callable[[str], object]) -> str:
    """Return the only raster of a NetCDF or a GeoPackage that can be heights, or list them all."""
    dataset: Any = open_raster(path, options)
    if dataset.RasterCount or not dataset.GetSubDatasets():
        return path
    sources = [decoded(source) for source, _ in dataset.GetSubDatasets()]
    return _only(path, {s.rpartition(":")[2].strip('/"'): s for s in sources}, info)

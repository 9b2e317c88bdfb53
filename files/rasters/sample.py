"""A real DEM that is always at hand."""

from __future__ import annotations

import os
from pathlib import Path

import numpy as np
from osgeo import osr

from ...core.errors import InputError
from ...core.tiles.window import Window
from ..gdal_calls import file_size, file_start
from ..protocols import Target
from ..publishing.staging import Staging
from .grid import Grid
from .layout import Layout


def sample_dem(output: str | os.PathLike[str] | None = None) -> str:
    """Return a path to the USGS's DEM of the Jacksboro fault, from matplotlib, as a GeoTIFF.

    It lies in GDAL's memory, or is saved as `output`. No other file of that name is replaced.

    >>> sample_dem()  # 344 × 403 cells of 3″, with heights in metres
    '/vsimem/jacksboro.tif'
    """
    source = _in_memory()
    if output is None:
        return source
    path, content = os.path.expanduser(output), file_start(source, file_size(source))
    if not path.lower().endswith((".tif", ".tiff")):
        raise InputError(f"The sample DEM is a GeoTIFF, so end the name {path} in .tif.")
    if not file_size(path):
        with Staging() as staging:
            Path(staging.stage(Target(path)).path).write_bytes(content)
            staging.commit()
    elif file_start(path, len(content) + 1) != content:
        raise InputError(f"{path} is another file, and is kept. Give the sample DEM another name.")
    return path


def _in_memory() -> str:
    from matplotlib import cbook

    if not file_size(path := "/vsimem/jacksboro.tif"):
        with np.load(cbook.get_sample_data("jacksboro_fault_dem.npz", asfileobj=False)) as sample:
            # The file calls its north edge ymin.
            z, (west, north, cell) = (
                sample["elevation"],
                (sample[k] for k in ("xmin", "ymin", "dx")),
            )
        place = float(west), float(cell), 0, float(north), 0, -float(cell)
        grid = Grid(z.shape, place, osr.SRS_WKT_WGS84_LAT_LONG)
        layout = Layout(grid, [("", "m")], z.dtype, None)
        layout.write(layout.create_tiff(path, {}), Window.whole(z.shape), z[None])
    return path

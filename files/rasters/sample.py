"""A real DEM that is always at hand."""

from __future__ import annotations

import numpy as np
from osgeo import osr

from ...core.tiles.window import Window
from ..gdal_calls import file_size
from .grid import Grid
from .layout import Layout


def sample_dem() -> str:
    """Return a path in GDAL's memory to the USGS's DEM of the Jacksboro fault, from matplotlib.

    >>> sample_dem()  # 344 × 403 cells of 3″, with heights in metres
    '/vsimem/jacksboro.tif'
    """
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

"""A quick sample of a raster's values, for choosing the limits of its colours."""

from __future__ import annotations

import numpy as np

from ...core.numerics.arrays import NDArray
from ...core.tiles.window import Window
from ..gdal_calls import open_raster
from .band import Band
from .voids import VoidRule

_PATCH, _PATCHES = 128, 12


def sample_values(path: str) -> NDArray[np.float64]:
    """Read the valid cells of band 1 in patches spread over the raster."""
    parts = open_raster(path).GetSubDatasets()
    # A NetCDF has a variable for each band.
    band = Band(parts[0][0] if parts and not path.startswith("GPKG:") else path)
    rule = VoidRule(() if band.nodata is None else (band.nodata,))
    whole = Window.whole(band.grid.shape)
    rows, cols = (range(0, side, max(_PATCH, side // _PATCHES)) for side in whole.shape)
    found = []
    for patch in (Window(row, col, _PATCH, _PATCH) for row in rows for col in cols):
        stored, hidden = band.read(patch.overlap(whole))
        void = rule.find(stored, hidden)
        found.append(stored.ravel() if void is None else stored[~void])
    return np.concatenate(found).astype(np.float64) * band.scale + band.offset

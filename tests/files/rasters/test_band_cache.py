"""GDAL's cache is not left to grow."""

import threading
from concurrent.futures import ThreadPoolExecutor

import numpy as np
from osgeo import gdal
from support.files import write_raster

from orometry.core.tiles.window import Window
from orometry.files.rasters.band import Band


def test_the_caches_of_threads_that_have_ended_are_dropped(tmp_path):
    z = np.ones((300, 400), np.float32)
    band, together = Band(write_raster(tmp_path / "dem.tif", z)), threading.Barrier(6)
    before = gdal.GetCacheUsed()
    band.read(Window.whole(z.shape))
    with ThreadPoolExecutor(6) as pool:
        list(pool.map(lambda _: (together.wait(), band.read(Window.whole(z.shape))), range(6)))
    band.read(Window.whole(z.shape))
    assert gdal.GetCacheUsed() - before < 2 * z.nbytes

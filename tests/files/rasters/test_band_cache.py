"""GDAL's cache is not left to grow."""

import threading
from concurrent.futures import ThreadPoolExecutor

import numpy as np
from osgeo import gdal
from support.files import write_raster

from orometry.core.tiles.window import Window
from orometry.files.rasters.band import Band


def test_the_caches_of_threads_that_have_ended_are_dropped(tmp_path):
    z = np.ones((512, 512), np.float32)
    path = write_raster(tmp_path / "dem.tif", z, options=["TILED=YES"])
    band, together = Band(path), threading.Barrier(6)
    before = gdal.GetCacheUsed()
    band.read(Window.whole(z.shape))
    with ThreadPoolExecutor(6) as pool:
        list(pool.map(lambda _: (together.wait(), band.read(Window.whole(z.shape))), range(6)))
    band.read(Window.whole(z.shape))
    assert gdal.GetCacheUsed() - before < 2 * z.nbytes


def test_strips_are_fetched_once_for_a_row_of_tiles_and_then_dropped(tmp_path, monkeypatch):
    monkeypatch.setattr("orometry.files.rasters.band._CACHE_BYTES", 1000)
    band = Band(write_raster(tmp_path / "dem.tif", np.ones((90, 3000), np.float32)))
    before, row = gdal.GetCacheUsed(), 4 * 3000

    def rows_held(*window):
        band.read(Window(*window))
        return (gdal.GetCacheUsed() - before) / row

    assert 40 <= rows_held(0, 0, 40, 100) < 44
    with ThreadPoolExecutor(1) as pool:
        # A tile inside that halo, on another thread.
        assert 40 <= pool.submit(rows_held, 10, 100, 20, 100).result() < 44
    assert 30 <= rows_held(60, 0, 30, 100) < 33

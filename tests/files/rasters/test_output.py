"""Writing at sizes that the algorithms' tests do not reach."""

import os
from contextlib import suppress

import numpy as np
import pytest
from osgeo import gdal

from orometry.core import InputError
from orometry.core.tiles.runner import Runner
from orometry.core.tiles.sinks import put
from orometry.core.tiles.window import Window
from orometry.files.protocols import Target
from orometry.files.publishing.staging import Staging
from orometry.files.rasters.grid import Grid
from orometry.files.rasters.layout import Layout
from orometry.files.rasters.output import create_raster


@pytest.mark.parametrize(("side", "version"), [(2_000, 42), (33_000, 43)])
def test_an_output_past_4_gb_is_a_bigtiff(tmp_path, side, version):
    """Compressed, so that GDAL cannot know the size, and so that the empty blocks take no room."""
    target = str(tmp_path / "out.tif")
    layout = Layout(Grid((side, side), (0, 1, 0, 0, 0, -1)), [("height", "m")])
    with Staging() as staging:
        writer = create_raster(
            staging.stage(Target(target, "GTiff"), "raster"),
            layout,
            {"COMPRESS": "DEFLATE", "SPARSE_OK": "YES"},
            Runner(),
        )
        put(writer, Window(side - 2, side - 2, 2, 2), np.full((2, 2), 7.0))
        writer.finish(Runner(), {})
        staging.commit()
    assert (tmp_path / "out.tif").read_bytes()[2] == version
    assert gdal.Open(target).ReadAsArray(side - 1, side - 1, 1, 1) == 7


def test_a_job_that_outlives_a_cancel_leaves_nothing(tmp_path, monkeypatch):
    """The job writes its tile just as each folder, already emptied, is to be removed."""
    layout = Layout(Grid((4, 4), (0, 1, 0, 0, 0, -1)), [("height", "m")])
    rmdir, tried = os.rmdir, []

    def write_then_remove(*arguments, **options):
        tried.append(True)
        with suppress(InputError):
            writer.pack(Window(0, 0, 4, 4), np.ones((4, 4)))
        rmdir(*arguments, **options)

    with Staging() as staging:
        writer = create_raster(
            staging.stage(Target(str(tmp_path / "out.vrt"), "VRT"), "raster"), layout, {}, Runner()
        )
        monkeypatch.setattr(os, "rmdir", write_then_remove)
    assert tried
    assert not list(tmp_path.iterdir())

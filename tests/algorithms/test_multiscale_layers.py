"""QGIS shows the composite as it is stored."""

import numpy as np
import pytest
from qgis import core as qgis
from support.files import read_raster, write_raster
from support.terrain import hills, ragged
from support.ways import Run

from orometry.algorithms.common.styles import dress
from orometry.files.legends import Photo

pytestmark = pytest.mark.usefixtures("provider")


@pytest.mark.parametrize("how", ["loaded", "reopened"])
@pytest.mark.parametrize("extension", [".tif", ".png"])
def test_the_composite_is_unstretched_and_its_voids_are_clear(tmp_path, extension, how):
    z = np.where(ragged((40, 50)), np.nan, hills((40, 50)))
    dem = write_raster(tmp_path / "dem.tif", z)
    path = Run(tmp_path)("multiscale", INPUT=dem, RELIEF=".tif", COMPOSITE=extension)["COMPOSITE"]
    layer = qgis.QgsRasterLayer(path, "", "gdal", qgis.QgsRasterLayer.LayerOptions(how != "loaded"))
    if how == "loaded":
        dress(layer, Photo())
    image = layer.renderer().block(1, layer.extent(), 50, 40).image()
    drawn = np.frombuffer(image.constBits().asstring(8000), np.uint8).reshape(40, 50, 4)
    assert np.array_equal(drawn[..., 3], 255 * ~np.isnan(z))
    stored = np.dstack([read_raster(path, band) for band in (3, 2, 1)])
    assert np.array_equal(drawn[~np.isnan(z), :3], stored[~np.isnan(z)])

"""`fillvoids` in Processing, with a second DEM and a mask drawn in a memory layer."""

import numpy as np
from numpy.testing import assert_allclose, assert_array_equal
from support.files import UTM, read_raster, write_raster
from support.in_qgis import memory_layer
from support.terrain import hills


def test_a_masked_blunder_is_replaced(run, tmp_path):
    z, spoiled = hills((40, 50)), np.zeros((40, 50))
    spoiled[10:20, 20:40] = 1
    ring = "500200 4999900,500400 4999900,500400 4999800,500200 4999800,500200 4999900"
    made = run(
        "fillvoids",
        INPUT=write_raster(tmp_path / "in.tif", z + 30 * spoiled),
        SECOND=write_raster(tmp_path / "second.tif", z - 8),
        MASK=memory_layer(f"Polygon?crs={UTM}", [(f"POLYGON(({ring}))",)]),
        OUTPUT=".tif",
        FILLED=".tif",
    )
    assert_allclose(read_raster(made["OUTPUT"]), z, atol=1e-3)
    assert_array_equal(read_raster(made["FILLED"]), 2 * spoiled)

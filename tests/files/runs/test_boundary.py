"""BOUNDARY on the trend surface of points, and polygons laid on a grid."""

import numpy as np
import pytest
from numpy.testing import assert_array_equal
from osgeo import ogr, osr
from support.files import UTM, read_raster, vector_layer, wkt

from orometry.core import InputError
from orometry.core.tiles.runner import Runner
from orometry.files.rasters.grid import Grid
from orometry.files.vectors.polygons import PolygonLayer
from orometry.files.vectors.reading import FileFeatures

WEST, NORTH = 500_000, 5_000_400
PLACES = np.random.default_rng(0).random((30, 3)) * [600, 400, 50]


def ring(*corners, z=""):
    return "(" + ",".join(f"{WEST + x} {NORTH - y} {z}" for x, y in (*corners, corners[0])) + ")"


def square(x, y, side, z=""):
    return ring((x, y), (x + side, y), (x + side, y + side), (x, y + side), z=z)


def polygons(*texts, crs=UTM):
    return vector_layer(f"Polygon?crs={crs}", [(text,) for text in texts])


def fit(run, **options):
    rows = [(f"POINTZ({WEST + x} {NORTH - y} {z})",) for x, y, z in PLACES.tolist()]
    return run(
        "trendsurfacepoints",
        INPUT=vector_layer(f"PointZ?crs={UTM}", rows),
        ORDER=2,
        CELL_SIZE=10,
        EXTENT=(WEST, WEST + 600, NORTH - 400, NORTH),
        OUTPUT=".tif",
        HALF_WIDTH=".tif",
        **options,
    )


@pytest.mark.parametrize("crs", [UTM, "EPSG:4326"])
def test_rasters_are_void_outside_and_only_there(run, crs):
    text = f"POLYGON({ring((33, 21), (570, 88), (251, 393))},{square(222, 122, 70)})"
    shape = ogr.CreateGeometryFromWkt(text)
    centres = (f"POINT({WEST + 5 + 10 * c} {NORTH - 5 - 10 * r})" for r, c in np.ndindex(40, 60))
    inside = np.reshape([shape.Contains(ogr.CreateGeometryFromWkt(c)) for c in centres], (40, 60))
    systems = [osr.SpatialReference(wkt(each)) for each in (UTM, crs)]
    for system in systems:
        system.SetAxisMappingStrategy(osr.OAMS_TRADITIONAL_GIS_ORDER)
    shape.Transform(osr.CoordinateTransformation(*systems))
    whole, clipped = fit(run), fit(run, BOUNDARY=polygons(shape.ExportToWkt(), crs=crs))
    assert "beyond" not in run.infos
    assert clipped["EQUATION"] == whole["EQUATION"]
    for name in ("OUTPUT", "HALF_WIDTH"):
        expected = np.where(inside, read_raster(whole[name]), np.nan)
        assert_array_equal(read_raster(clipped[name]), expected)


def test_boundaries_that_are_empty_wide_or_elsewhere(run):
    assert np.isfinite(read_raster(fit(run, BOUNDARY=polygons())["OUTPUT"])).all()
    assert "nothing is clipped" in run.warnings
    wide = read_raster(fit(run, BOUNDARY=polygons(f"POLYGON({square(300, 0, 400)})"))["OUTPUT"])
    assert (wide.shape, np.isfinite(wide).sum()) == ((40, 60), 1200)
    assert "reaches well beyond the output. To cover all of it, set EXTENT" in run.infos
    for missed in (square(900, 0, 100), square(11, 11, 3)):
        with pytest.raises(InputError, match="holds no cell of the output"):
            fit(run, BOUNDARY=polygons(f"POLYGON({missed})"))


@pytest.mark.parametrize("kind", ["", "Z"])
def test_the_parts_of_a_layer_keep_their_features_and_their_heights(kind):
    given = [(0, 0, 40, 7), (20, 20, 40, 7), (60, 20, 40, 7), (200, 200, 30, 9)]
    rows = [(f"POLYGON{kind}({square(*each[:3], kind and each[3])})",) for each in given]
    layer = FileFeatures(vector_layer(f"Polygon{kind}?crs={UTM}", rows), print)
    grid = Grid((40, 60), (WEST, 10, 0, NORTH, 0, -10), wkt(UTM))
    parts = list(PolygonLayer(layer, grid, Runner()).parts())
    assert [position for position, _ in parts] == [0, 1, 2, 3]
    for (_, (found,)), (x, y, side, height) in zip(parts, given):
        assert found[:, :2].max(axis=0).tolist() == [(y + side) / 10, (x + side) / 10]
        assert_array_equal(found[:, 2], height if kind else np.nan)

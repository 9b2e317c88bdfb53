"""What only QGIS has: a layer's own settings, selections, memory layers and its messages."""

import shutil

import numpy as np
import pytest
from numpy.testing import assert_allclose
from osgeo import gdal
from qgis.core import (
    QgsApplication,
    QgsCoordinateReferenceSystem,
    QgsProcessingContext,
    QgsProcessingException,
    QgsProcessingFeatureSourceDefinition,
    QgsProject,
    QgsRasterDataProvider,
    QgsRasterLayer,
    QgsRasterRange,
    QgsVectorLayer,
)
from support.files import read_raster, write_raster
from support.in_qgis import memory_layer, records
from support.terrain import coordinates, hills, ragged

from orometry.algorithms.common import settings

SHAPE = (50, 70)


@pytest.fixture
def dem(tmp_path):
    return write_raster(tmp_path / "dem.tif", hills(SHAPE))


@pytest.fixture
def slope_of(run):
    return lambda dem, **more: read_raster(
        run("curvature", INPUT=dem, SLOPE=".tif", **more)["SLOPE"]
    )


@pytest.fixture
def project():
    yield QgsProject.instance()
    QgsProject.instance().clear()


def ramp(dx, dy):
    """A plane at 45°."""
    x, y = coordinates(SHAPE, dx, dy)
    return 900 + 0.8 * x + 0.6 * y


def test_the_layers_crs_wins(run, tmp_path):
    place = {"crs": "", "transform": (10, 1e-4, 0, 60.0025, 0, -1e-4)}
    layer = QgsRasterLayer(write_raster(tmp_path / "dem.tif", ramp(5.58, 11.1412), **place))
    layer.setCrs(QgsCoordinateReferenceSystem("EPSG:4326"))
    made = run("curvature", INPUT=layer, SLOPE=".tif")["SLOPE"]
    assert_allclose(read_raster(made), 45, atol=0.01)
    packed = run("compress", INPUT=layer, TARGET=4, OUTPUT=".oro")["OUTPUT"]
    for path in (made, run("decompress", INPUT=packed, OUTPUT=".tif")["OUTPUT"]):
        assert gdal.Open(path).GetSpatialRef().GetAuthorityCode(None) == "4326"


def test_a_path_into_an_archive(slope_of, tmp_path):
    write_raster(tmp_path / "dem.tif", ramp(10, 10))
    packed = shutil.make_archive(tmp_path / "dem", "zip", tmp_path, "dem.tif")
    assert_allclose(slope_of(f"/vsizip/{packed}/dem.tif"), 45, atol=0.01)


def test_selected_features_of_a_memory_layer_by_a_fields_alias(run, project):
    rows = [(f"POINT({i % 5} {i // 5})", i % 5 + 2.0 * (i // 5)) for i in range(20)]
    layer = project.addMapLayer(memory_layer("Point?field=z:double", [*rows, ("POINT(2 2)", -500)]))
    layer.selectByExpression("z >= 0")
    layer.setFieldAlias(0, "Height")
    chosen = QgsProcessingFeatureSourceDefinition(layer.id(), True)
    outputs = {"OUTPUT": "TEMPORARY_OUTPUT", "RESIDUAL": "memory:"}
    made = run("trendsurfacepoints", INPUT=chosen, FIELD="Height", ORDER=1, **outputs)
    assert_allclose([row["residual"] for row in records(made["RESIDUAL"])], [0] * 20, atol=1e-9)


@pytest.mark.parametrize(
    ("name", "encoding"), [("a.csv", "utf-8"), ("a.csv", "utf-16"), ("é #1.txt", "utf-8")]
)
def test_text_tables_whole_and_selected(run, project, tmp_path, name, encoding):
    """On z = c·x², chords of length L have an RMS error of c·L²/√30."""
    rows = [f"{n}\t{x}\t{c * x * x}" for n, c in (("A", 4e-3), ("B", 1e-3)) for x in range(400)]
    (tmp_path / name).write_text("\n".join(["profile\tdistance\tz", *rows]), encoding)
    given = {"ACCURACY": 0.4 / 30**0.5, "OUTPUT": "TEMPORARY_OUTPUT"}

    def intervals(source):
        made = run("samplingintervalprofiles", INPUT=source, **given)
        return {row["profile"]: round(row["linear"]) for row in records(made["OUTPUT"])}

    assert intervals(tmp_path / name) == {"A": 10, "B": 20}
    if (name, encoding) == ("a.csv", "utf-8"):
        layer = project.addMapLayer(QgsVectorLayer(str(tmp_path / name)))
        layer.selectByExpression("profile = 'B'")
        assert intervals(QgsProcessingFeatureSourceDefinition(layer.id(), True)) == {"B": 20}


def test_the_equation_suits_the_field_calculator(run, dem):
    made = run("trendsurface", INPUT=dem, BASIS=1, ORDER=3, OUTPUT=".tif")
    layer = memory_layer("None?field=x:double&field=y:double", [(None, 500_035.0, 4_999_975.0)])
    options = {"FIELD_NAME": "z", "FORMULA": made["EQUATION"], "OUTPUT": "memory:"}
    (row,) = records(run("native:fieldcalculator", INPUT=layer, **options)["OUTPUT"])
    assert row["z"] == pytest.approx(read_raster(made["OUTPUT"])[2, 3])


def test_a_cancel_is_an_error_and_leaves_nothing(run, dem, tmp_path):
    with pytest.raises(QgsProcessingException, match="No output was written"):
        run("denoise", INPUT=dem, OUTPUT=".tif", OUTLIERS=".gpkg", cancel_at=10)
    assert [path.name for path in tmp_path.iterdir()] == ["dem.tif"]


def test_the_layers_nodata_wins(slope_of, tmp_path):
    z = np.rint(ramp(10, 10))
    z[3, 3], z[9, 9], z[20, 20] = 5, 7, 11
    layer = QgsRasterLayer(write_raster(tmp_path / "dem.tif", z, nodata=5))
    assert np.argwhere(np.isnan(slope_of(layer))).tolist() == [[3, 3]]
    layer.dataProvider().setUseSourceNoDataValue(1, False)
    layer.dataProvider().setUserNoDataValue(1, [QgsRasterRange(6, 8)])
    assert np.argwhere(np.isnan(slope_of(layer, NODATA=11))).tolist() == [[9, 9], [20, 20]]


def test_a_layer_that_gdal_does_not_serve(slope_of, tmp_path):
    void = ragged(SHAPE)
    half = QgsRasterLayer(
        write_raster(tmp_path / "half.tif", np.where(void, -1, ramp(10, 10) / 2), nodata=-1)
    )
    recipe = QgsRasterDataProvider.VirtualRasterParameters()
    given = QgsRasterDataProvider.VirtualRasterInputLayers()
    given.name, given.provider, given.uri = "half", "gdal", half.source()
    recipe.crs, recipe.extent, recipe.height, recipe.width = half.crs(), half.extent(), *SHAPE
    recipe.formula, recipe.rInputLayers = '"half@1" * 2', [given]
    layer = QgsRasterLayer(
        QgsRasterDataProvider.encodeVirtualRasterProviderUri(recipe), "sum", "virtualraster"
    )
    assert_allclose(slope_of(layer), np.where(void, np.nan, 45), atol=0.01)


@pytest.mark.parametrize(
    ("content", "cause"),
    [("ncols 3\n".encode("utf-16"), "no usable nrows"), (b"", "is empty"), (b"\1\2", "its format")],
    ids=range(3),
)
def test_a_file_that_exists_is_not_reported_as_not_found(run, tmp_path, content, cause):
    (tmp_path / "a.asc").write_bytes(content)
    with pytest.raises(QgsProcessingException, match=f"a.asc.*{cause}"):
        run("samplinginterval", INPUT=tmp_path / "a.asc", OUTPUT=".gpkg")


def test_qgis_thread_setting_is_honoured(provider):
    before = QgsApplication.maxThreads()
    QgsApplication.setMaxThreads(1)
    try:
        # Newer QGIS takes 1 for 2.
        assert settings.threads(QgsProcessingContext()) == QgsApplication.maxThreads() <= 2
    finally:
        QgsApplication.setMaxThreads(before)


def test_outputs_by_default_and_skipped(run, dem):
    assert set(run("curvature", INPUT=dem)) == {"HORIZONTAL", "VERTICAL"}
    assert set(run("curvature", INPUT=dem, HORIZONTAL=None, SLOPE=".tif")) == {"SLOPE"}
    with pytest.raises(QgsProcessingException, match="No output is chosen"):
        run("curvature", INPUT=dem, HORIZONTAL=None, VERTICAL="")
    with pytest.raises(QgsProcessingException, match="Florinsky 5×5"):
        run("curvature", INPUT=dem, METHOD=3, VERTICAL_DEFLECTION=".tif")

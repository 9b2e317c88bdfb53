"""Files that QGIS cannot open, or shows only in part, reach a run whole."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from osgeo import gdal
from qgis.core import (
    QgsCoordinateReferenceSystem,
    QgsProcessingException,
    QgsProject,
    QgsVectorLayer,
)
from qgis.gui import QgsProcessingMapLayerComboBox
from support.files import read_raster, write_raster, write_vector
from support.in_qgis import memory_layer, records

CELLS = [(352_000 + 10 * c, 4_870_000 - 10 * r, 100.5 + c + 2 * r) for r, c in np.ndindex(6, 8)]
PLANE = np.reshape([z for *_, z in CELLS], (6, 8))
TEXT = "x,y,z\n" + "".join(f"{x},{y},{z}\n" for x, y, z in CELLS)
PNEZD = "".join(f"{n},{y},{x},{z},GS\n" for n, (x, y, z) in enumerate(CELLS, 1))
FIELDS = "field=x:double&field=y:double&field=z:double"
CRS = QgsCoordinateReferenceSystem("EPSG:32631")


def gridded(run, source, algorithm="interpolate", **more):
    made = run(algorithm, INPUT=source, OUTPUT=".tif", CELL_SIZE=10, **more)
    assert_allclose(read_raster(made["OUTPUT"]), PLANE, atol=0.01)
    return made


@pytest.mark.parametrize(
    ("name", "content", "more"),
    [
        ("a.csv", ("Pit,,\n\n" + TEXT).encode(), {}),
        ("a.txt", TEXT.encode("utf-16"), {}),
        ("a.xyz", TEXT[6:].replace(",", " ").encode(), {}),
        ("a.pts", PNEZD.encode(), {"CRS": CRS}),
        (
            "a.csv",
            PNEZD.encode(),
            {"X_FIELD": "field_3", "Y_FIELD": "field_2", "CRS": "EPSG:32631"},
        ),
    ],
    ids=range(5),
)
@pytest.mark.parametrize("algorithm", ["interpolate", "trendsurfacepoints"])
def test_a_table_by_its_path(run, tmp_path, algorithm, name, content, more):
    (tmp_path / name).write_bytes(content)
    made = gridded(run, tmp_path / name, algorithm, **more)
    assert ("31N" in gdal.Open(made["OUTPUT"]).GetProjection()) == bool(more)


def test_a_table_as_a_layer_or_a_spreadsheet(run, tmp_path):
    rows = [(None, *cell) for cell in CELLS]
    (tmp_path / "a.csv").write_text("Pit,,\n\n" + TEXT)
    gridded(run, QgsVectorLayer(str(tmp_path / "a.csv")), CRS=QgsCoordinateReferenceSystem())
    gridded(run, write_vector(tmp_path / "a.xlsx", f"None?{FIELDS}", rows, "XLSX"))
    table = memory_layer(f"None?{FIELDS}", rows)
    made = gridded(run, table, "trendsurfacepoints", CRS=CRS, RESIDUAL="memory:")
    assert [row["z"] for row in records(made["RESIDUAL"])] == PLANE.ravel().tolist()
    assert made["RESIDUAL"].crs() == CRS


def test_a_filtered_table_stays_filtered(run, tmp_path):
    (tmp_path / "a.csv").write_text(TEXT + "352005,4869995,180\n")
    layer = QgsVectorLayer(str(tmp_path / "a.csv"))
    assert layer.setSubsetString("z <> '180'")
    gridded(run, layer)


def test_a_layer_is_read_as_the_user_set_it_up(run, tmp_path):
    (tmp_path / "a.csv").write_text("x,y,z\n352005,4869995,180\n" + TEXT)
    uri = f"{(tmp_path / 'a.csv').as_uri()}?type=csv&skipLines=2&geomType=none"
    gridded(run, QgsVectorLayer(uri, "a", "delimitedtext"))


def test_a_vertical_crs_that_qgis_hides_is_kept(run, tmp_path):
    rows = [(f"PointZ({x} {y} {z})",) for x, y, z in CELLS]
    path = write_vector(tmp_path / "a.gpkg", "PointZ?crs=EPSG:26915%2B6360", rows)
    assert "NAVD88" in gdal.Open(gridded(run, path)["OUTPUT"]).GetProjection()
    layer = QgsVectorLayer(path)
    layer.setCrs(CRS)
    assert "NAVD88" not in gdal.Open(gridded(run, layer)["OUTPUT"]).GetProjection()


def test_rasters_that_qgis_cannot_open(run, tmp_path):
    (tmp_path / "a.xyz").write_text(TEXT, "utf-8-sig")
    several, tiff = str(tmp_path / "a.gpkg"), write_raster(tmp_path / "a.tif", PLANE.astype("f4"))
    for name in ("source_id", "elevation"):
        options = [f"RASTER_TABLE={name}", "APPEND_SUBDATASET=YES"]
        gdal.Translate(several, tiff, creationOptions=options)
    for path in (tmp_path / "a.xyz", several):
        assert_allclose(read_raster(run("fillvoids", INPUT=path, OUTPUT=".tif")["OUTPUT"]), PLANE)


def test_a_readable_file_of_the_wrong_kind_is_not_called_damaged(run, tmp_path):
    points = write_vector(tmp_path / "a.gpkg", "PointZ", [("PointZ(1 2 3)",)])
    with pytest.raises(QgsProcessingException, match="it holds features"):
        run("generalize", INPUT=points, OUTPUT=".tif")
    with pytest.raises(QgsProcessingException, match="it holds a raster"):
        run("interpolate", INPUT=write_raster(tmp_path / "a.tif", PLANE), OUTPUT=".tif")


@pytest.mark.parametrize(
    ("id", "name"),
    [("interpolate", "INPUT"), ("interpolate", "SPOTS"), ("trendsurfacepoints", "INPUT")],
)
def test_the_dialog_lists_a_table(provider, id, name):
    table = QgsProject.instance().addMapLayer(memory_layer(f"None?{FIELDS}", []))
    box = QgsProcessingMapLayerComboBox(provider.algorithm(id).parameterDefinition(name))
    box.setLayer(table)
    listed = box.currentLayer() is table
    QgsProject.instance().removeMapLayer(table)
    assert listed

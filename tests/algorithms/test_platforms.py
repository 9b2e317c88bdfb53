"""What only newer QGIS gives, and names in Windows-1252."""

from pathlib import Path

import pytest
from osgeo import gdal
from qgis.core import Qgis, QgsProcessingException, QgsRasterLayer
from support.files import write_raster
from support.terrain import hills

from orometry.algorithms.common.base import Algorithm

SECRET = "|credential:AWS_SECRET_ACCESS_KEY=hunter2/wJalr.K7MDENG"


@pytest.fixture
def dem(tmp_path):
    return write_raster(tmp_path / "dem.tif", hills((30, 40)))


@pytest.mark.parametrize(
    ("chosen", "extension", "layout"),
    [("COG", ".tif", "COG"), ("GTiff", ".tif", None), ("GTiff", ".cog.tif", "COG")],
)
def test_a_format_chosen_apart_from_the_extension(run, dem, monkeypatch, chosen, extension, layout):
    """QGIS 4's call is stood in for. With no choice made, it answers GTiff for any .tif."""
    monkeypatch.setattr(
        Algorithm, "parameterAsOutputRasterFormat", lambda *_: chosen, raising=False
    )
    made = run("generalize", INPUT=dem, OUTPUT=extension)["OUTPUT"]
    assert gdal.Open(made).GetMetadataItem("LAYOUT", "IMAGE_STRUCTURE") == layout


@pytest.mark.skipif(Qgis.QGIS_VERSION_INT < 34000, reason="sources hold credentials from QGIS 3.40")
@pytest.mark.parametrize("given", [str, QgsRasterLayer, lambda uri: QgsRasterLayer(uri, uri)])
def test_a_source_with_a_credential_opens_and_keeps_it_secret(run, dem, given):
    source = given(dem + SECRET)
    made = run("compare", INPUT=source, REFERENCE=source, DIFFERENCE=".tif", REPORT=".html")
    assert made["RMSE"] == 0
    written = b"".join(Path(made[name]).read_bytes() for name in ("DIFFERENCE", "REPORT"))
    for word in ("hunter2", "wJalr", "K7MDENG"):
        assert word not in run.infos + run.warnings
        assert word.encode() not in written


def test_a_refusal_keeps_a_credential_secret(run, tmp_path):
    with pytest.raises(QgsProcessingException, match="absent") as refusal:
        run("generalize", INPUT=f"{tmp_path}/absent.tif{SECRET}", OUTPUT=".tif")
    assert "hunter2" not in str(refusal.value)


def test_a_field_named_in_windows_1252(run, tmp_path):
    rows = (f'"POINT ({x} {y})",{2 * x + y}' for x in range(5) for y in range(5))
    (tmp_path / "a.csv").write_bytes("\n".join(["WKT,Höhe", *rows]).encode("cp1252"))
    made = run("trendsurfacepoints", INPUT=tmp_path / "a.csv", FIELD="Höhe", ORDER=1, OUTPUT=".tif")
    assert made["FIT_PERCENT"] == pytest.approx(100)

"""Writing, cancelling and failing: nothing is lost, and nothing is left half-written."""

import os
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from osgeo import gdal
from support.disks import contents
from support.files import read_raster, write_raster
from support.terrain import hills, ragged

from orometry.core import Cancelled, InputError


@pytest.fixture
def dem(tmp_path):
    z = hills((600, 1100)).astype(np.float32)
    z[ragged(z.shape)] = np.nan
    return write_raster(tmp_path / "dem.tif", z, transform=(500_000, 10, 0, 5_000_000, 0, 10))


@pytest.mark.parametrize(
    ("extension", "driver"),
    [(".tif", "GTiff"), (".cog.tif", "GTiff"), (".asc", "AAIGrid"), (".vrt", "VRT"),
     (".nc", "netCDF"), (".gpkg", "GPKG"), (".img", "HFA"), (".bil", "EHdr")],
)  # fmt: skip
def test_the_format_follows_the_extension_under_any_name(run, tmp_path, extension, driver):
    z = hills((40, 530)).astype(np.float32)
    z[ragged(z.shape)] = np.nan
    folder = tmp_path / "高さ & höhe"
    folder.mkdir()
    dem = write_raster(folder / "рельеф 1.tif", z)
    expected = read_raster(run("generalize", INPUT=dem, OUTPUT=".tif")["OUTPUT"])
    for _ in range(2):
        made = run("generalize", INPUT=dem, OUTPUT=folder / f"итог 2{extension}")["OUTPUT"]
    dataset = gdal.Open(made)
    assert dataset.GetDriver().ShortName == driver
    assert (dataset.GetMetadataItem("LAYOUT", "IMAGE_STRUCTURE") == "COG") == ("cog" in extension)
    assert_allclose(dataset.GetGeoTransform(), gdal.Open(dem).GetGeoTransform())
    assert "33N" in dataset.GetProjection()
    assert_array_equal(read_raster(made), expected)
    assert not list(folder.glob(".*"))


@pytest.mark.parametrize("options", ["COMPRESS=DEFLATE|PREDICTOR=3", "compress=deflate TILED=NO"])
@pytest.mark.parametrize("extension", [".tif", ".vrt"])
def test_creation_options(run, dem, options, extension):
    plain = run("generalize", INPUT=dem, OUTPUT=".tif")["OUTPUT"]
    packed = run("generalize", INPUT=dem, OUTPUT=extension, CREATION_OPTIONS=options)["OUTPUT"]
    assert_array_equal(read_raster(packed), read_raster(plain))
    tiff = gdal.Open(gdal.Open(packed).GetFileList()[-1])
    assert tiff.GetMetadataItem("COMPRESSION", "IMAGE_STRUCTURE") == "DEFLATE"


@pytest.mark.parametrize(
    ("outputs", "message"),
    [
        ({"SLOPE": "dem.tif"}, "same file as an input"),
        ({"SLOPE": "link.tif"}, "same file as an input"),
        ({"SLOPE": "a.tif", "ASPECT": "a.tif"}, "Two outputs"),
        ({"SLOPE": "a.tif", "ASPECT": "absent/a.tif"}, "Cannot write in the folder"),
        ({"DERIVATIVES": "a.asc"}, "cannot hold"),
        ({"SLOPE": "a.png"}, "cannot hold"),
        ({"SLOPE": "a.docx"}, "no raster format"),
    ],
)
def test_a_bad_output_is_refused_and_nothing_changes(run, dem, tmp_path, outputs, message):
    (tmp_path / "link.tif").symlink_to(dem)
    before = contents(tmp_path)
    with pytest.raises(InputError, match=message):
        run("curvature", INPUT=dem, **{name: tmp_path / path for name, path in outputs.items()})
    assert contents(tmp_path) == before


@pytest.mark.parametrize("percent", [1, 50, 97])
@pytest.mark.parametrize("name", ["out.tif", "out.cog.tif", "out.vrt"])
def test_a_cancel_keeps_the_earlier_output(run, dem, tmp_path, name, percent):
    run("generalize", INPUT=dem, OUTPUT=tmp_path / name)
    assert len(run.log.steps) > 5
    assert np.diff(run.log.steps).min() > -1e-9
    before = contents(tmp_path)
    with pytest.raises(Cancelled):
        run(
            "generalize",
            INPUT=dem,
            SCALE=300,
            OUTPUT=tmp_path / name,
            RESIDUAL=".tif",
            cancel_at=percent,
        )
    assert contents(tmp_path) == before


def test_a_locked_output_undoes_the_others(run, dem, tmp_path, monkeypatch):
    outputs = {"SLOPE": tmp_path / "a.tif", "ASPECT": tmp_path / "b.tif"}
    for path in outputs.values():
        path.write_text("earlier")
    before, replace = contents(tmp_path), os.replace

    def locked(origin, place):
        if Path(origin) == outputs["ASPECT"]:
            raise PermissionError(13, "Permission denied")
        replace(origin, place)

    monkeypatch.setattr(os, "replace", locked)
    with pytest.raises(InputError, match=r"Cannot replace b\.tif"):
        run("curvature", INPUT=dem, **outputs)
    assert contents(tmp_path) == before


def test_an_output_in_gdals_memory(run, dem):
    made = run("generalize", INPUT=dem, OUTPUT="/vsimem/generalized.tif")["OUTPUT"]
    assert_array_equal(np.isnan(read_raster(made)), ragged((600, 1100)))
    gdal.Unlink(made)

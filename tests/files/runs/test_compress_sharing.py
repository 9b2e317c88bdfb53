"""What the receiver of a compressed DEM gets: a GeoTIFF for any GIS, and the size of its error."""

import os
import shutil
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from osgeo import gdal
from support.disks import contents
from support.files import read_raster, write_raster
from support.promises import errors, few_sweeps  # noqa: F401
from support.terrain import hills, ragged

from orometry.core import Cancelled, InputError
from orometry.core.codec import rounding
from orometry.core.codec.container import MAX_ERROR
from orometry.core.codec.promises import Promise
from orometry.core.codec.terrain import Terrain
from orometry.core.tiles.window import Window
from orometry.files.rasters import geotiff

GOLDEN = Path(__file__).parents[2] / "core" / "golden"
Z = hills((50, 70), relief=30).astype(np.float32)
VOID = ragged(Z.shape)


@pytest.fixture
def dem(tmp_path):
    return write_raster(tmp_path / "dem.tif", np.where(VOID, -9999, Z), (10, 25), nodata=-9999)


def notes(path):
    dataset = gdal.Open(str(path))
    found = dataset.GetRasterBand(1).GetMetadata().items()
    known = {key[12:]: text for key, text in found if key.startswith("COMPRESSION_")}
    return {key: float(text) for key, text in known.items() if key != "TARGET"}


@pytest.mark.parametrize("name", ["a.tif", "a.TIFF", "a.cog.tif"])
def test_a_tif_is_a_geotiff_within_its_maximum_error(run, dem, tmp_path, name):
    made = run("compress", INPUT=dem, TARGET="max_error", VALUE=0.3, OUTPUT=tmp_path / name)
    dataset, source = gdal.Open(made["OUTPUT"]), gdal.Open(dem)
    assert dataset.GetMetadataItem("COMPRESSION", "IMAGE_STRUCTURE") == "DEFLATE"
    assert dataset.GetGeoTransform() == source.GetGeoTransform()
    assert dataset.GetSpatialRef().IsSame(source.GetSpatialRef())
    found = errors(read_raster(made["OUTPUT"]), read_raster(dem), 10, 25)
    assert (made["RMSE"], made["MAX_ERROR"], made["SLOPE_RMSE"]) == pytest.approx(found, rel=1e-3)
    assert 0.15 < found[1] <= 0.3
    assert made["BYTES"] == os.path.getsize(made["OUTPUT"])
    assert (notes(made["OUTPUT"]), run.warnings) == ({"MAX_ERROR": 0.3}, "")


@pytest.mark.parametrize("kind", ["i2", "f4"])
def test_it_is_no_larger_than_gdals_lerc(run, tmp_path, kind):
    dem = write_raster(tmp_path / "dem.tif", hills((520, 530), slope=-4).astype(kind))
    made = run("compress", INPUT=dem, TARGET="max_error", VALUE=1, OUTPUT=".tif")
    assert np.abs(read_raster(made["OUTPUT"]) - read_raster(dem)).max() <= 1
    options = ["TILED=YES", "COMPRESS=LERC", "MAX_Z_ERROR=1"]
    gdal.Translate(str(tmp_path / "lerc.tif"), dem, creationOptions=options).FlushCache()
    assert made["BYTES"] < os.path.getsize(tmp_path / "lerc.tif")


@pytest.mark.parametrize(
    ("z", "given"),
    [
        (np.where(VOID, np.nan, Z), {}),
        (np.where(VOID, -10000, Z.astype("f8")), {"transform": (900.0, -2, 0, 300.0, 0, 2)}),
        (np.where(VOID, 0, 10 * Z).astype("u2"), {"nodata": 0, "scale": 0.1, "offset": -7.3}),
        (np.where(VOID, -32768, Z).astype("i2"), {"transform": (5e5, 8, 6, 5e6, 6, -8)}),
    ],
    ids=["NaN", "undeclared and flipped", "scaled", "rotated"],
)
def test_awkward_dems_keep_their_bits_or_their_voids(run, tmp_path, z, given):
    dem = write_raster(tmp_path / "dem.tif", z, **given)
    exact = run("compress", INPUT=dem, TARGET="lossless", OUTPUT=".tif")["OUTPUT"]
    assert gdal.Open(exact).ReadAsArray().tobytes() == z.tobytes()
    near = run("compress", INPUT=dem, TARGET="max_error", VALUE=2, OUTPUT=".tif")["OUTPUT"]
    assert gdal.Open(near).GetGeoTransform() == gdal.Open(dem).GetGeoTransform()
    assert 1 < errors(read_raster(near), np.where(VOID, np.nan, read_raster(dem)), 1, 1)[1] <= 2


def test_lakes_and_shores_stay_and_no_height_becomes_the_nodata_value(run, tmp_path):
    z = Z - np.float32(np.median(Z))
    z[10:25, 10:30] = 3.3
    given = {"INPUT": write_raster(tmp_path / "dem.tif", z, nodata=8), "SHORELINE": 0.5}
    made = run("compress", **given, TARGET="max_error", VALUE=4, OUTPUT=".tif", REPORT=".html")
    back = read_raster(made["OUTPUT"])
    assert (back[10:25, 10:30] == z[10, 10]).all()
    np.testing.assert_array_equal(np.sign(back - 0.5), np.sign(z - 0.5))
    assert "a GeoTIFF with DEFLATE" in Path(made["REPORT"]).read_text("utf-8")


@given(st.sampled_from(["u1", "i1", "u2", "i2", "i4", "u8", "i8"]), st.floats(0, 1e30), st.data())
def test_whole_numbers_keep_the_promise_to_the_ends_of_their_range(kind, tolerance, data):
    low, high = int(np.iinfo(kind).min), int(np.iinfo(kind).max)
    values = [low, low + 1, high - 1, high, *data.draw(st.lists(st.integers(low, high)))]
    z = np.array([values], kind)
    plan = Promise(Terrain.of_array(z, 1), MAX_ERROR, z.dtype, tolerance=tolerance)
    (back,) = rounding._tile(plan, Window.whole(z.shape))["stored"].tolist()
    assert max(float(abs(a - b)) for a, b in zip(back, values)) <= tolerance


@pytest.mark.parametrize(
    ("name", "parameters", "message"),
    [
        ("a.tif", {}, "only a maximum height error, or be lossless.*OUTPUT in .oro"),
        ("a.tif", {"TARGET": "slope_rmse"}, "only a maximum height error"),
        ("a.asc", {"TARGET": "lossless"}, r"cannot be written as \.asc"),
        ("a.tif", {"TARGET": "lossless", "cancel_at": 80}, "Cancelled"),
    ],
)
def test_a_refusal_leaves_the_earlier_file(run, dem, tmp_path, name, parameters, message):
    (tmp_path / name).write_bytes(b"earlier")
    before = contents(tmp_path)
    with pytest.raises((InputError, Cancelled), match=message):
        run("compress", INPUT=dem, OUTPUT=tmp_path / name, **parameters)
    assert contents(tmp_path) == before


def test_a_gdal_without_the_codec_is_named(run, dem, monkeypatch):
    monkeypatch.setattr(gdal.Driver, "GetMetadataItem", lambda *_: "<Value>LZW</Value>")
    with pytest.raises(InputError, match="lacks DEFLATE"):
        run("compress", INPUT=dem, TARGET="lossless", OUTPUT=".tif")


def test_a_file_that_breaks_its_promise_is_not_published(run, dem, tmp_path, monkeypatch):
    sound = geotiff.options_for
    monkeypatch.setattr(geotiff, "options_for", lambda *a: {**sound(*a), "DISCARD_LSB": "20"})
    with pytest.raises(InputError, match="The target cannot be met"):
        run("compress", INPUT=dem, TARGET="max_error", VALUE=0.01, OUTPUT=tmp_path / "a.tif")
    assert os.listdir(tmp_path) == ["dem.tif"]


def test_each_kind_of_file_is_sent_to_its_own_opener(run, dem, tmp_path):
    disguised = shutil.copy(GOLDEN / "maximum-int16.oro", tmp_path / "old.tif")
    assert read_raster(run("decompress", INPUT=disguised, OUTPUT=".tif")["OUTPUT"]).shape == (
        21,
        26,
    )
    with pytest.raises(InputError, match=r"it is a \.oro file.*Decompress DEM"):
        run("fillvoids", INPUT=disguised, OUTPUT=".tif")
    with pytest.raises(InputError, match="needs no decompressing"):
        run("decompress", INPUT=dem, OUTPUT=".tif")


@pytest.mark.parametrize("target", ["ratio", "rmse", "slope_rmse"])
def test_a_decompressed_raster_carries_the_errors_that_were_measured(run, dem, target):
    packed = run("compress", INPUT=dem, TARGET=target, OUTPUT=".oro")["OUTPUT"]
    back = run("decompress", INPUT=packed, OUTPUT=".tif")["OUTPUT"]
    found = errors(read_raster(back), read_raster(dem), 10, 25)
    assert notes(back) == pytest.approx(dict(zip(("RMSE", "MAX_ERROR", "SLOPE_RMSE"), found)), 1e-3)
    assert (
        f"moved the heights by {found[0]:.3g} height units RMS and {found[1]:.3g} height"
        in run.log.infos[-1]
    )


@pytest.mark.parametrize(
    ("name", "known", "said"),
    [
        ("maximum-int16", {"MAX_ERROR": 1}, "moved the heights by 1 height units at most"),
        ("height-float64", {"RMSE": 1}, "moved the heights by 1 height units RMS"),
        ("slope-float32", {"SLOPE_RMSE": 4}, "does not record how far its heights moved"),
        ("lossless-int16", {"RMSE": 0, "MAX_ERROR": 0, "SLOPE_RMSE": 0}, "no height moved"),
    ],
)
def test_a_file_of_version_1_knows_only_its_target(run, name, known, said):
    assert notes(run("decompress", INPUT=GOLDEN / f"{name}.oro", OUTPUT=".tif")["OUTPUT"]) == known
    assert said in run.log.infos[-1]

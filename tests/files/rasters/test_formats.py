"""Every format that is offered gives back the same heights, voids and place."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from osgeo import gdal, osr
from support.disks import names
from support.files import read_raster, wkt, write_raster
from support.terrain import hills, ragged

from orometry.core import InputError
from orometry.declarations.common.formats import RASTER_FORMATS

SHAPE = (23, 270)
UNIT = (lambda z: (z - z.min()) / np.ptp(z))(hills(SHAPE))
VOID = ragged(SHAPE)
NORTH_UP = (500_000, 10, 0, 5_000_000, 0, -10)
INT8 = "i1" if hasattr(gdal, "GDT_Int8") else "u1"
#: The stored type, the range of its values, and what the file says of them.
KINDS = {
    "uint8": ("u1", 0, 254, {"nodata": 255}),
    "int8": (INT8, -100, 100, {"nodata": 127, "options": ["PIXELTYPE=SIGNEDBYTE"]}),
    "uint16": ("u2", 1, 65_000, {"nodata": 0}),
    "int16": ("i2", -400, 8800, {"nodata": -32768}),
    "uint32": ("u4", 0, 9_000_000, {"nodata": 2**32 - 1}),
    "int32": ("i4", -70_000, 9_000_000, {"nodata": -(2**31)}),
    "float32": ("f4", -1e-3, 4321, {"nodata": -9999}),
    "NaN": ("f4", -5, 5, {"nodata": np.nan}),
    "float64": ("f8", -1e-3, 4321, {"nodata": -9999}),
    "scaled": ("i2", -400, 8800, {"nodata": -32768, "scale": 0.25, "offset": 100}),
    "south-up": ("f4", 0, 99, {"nodata": -1, "transform": (500_000, 10, 0, 5e6, 0, 10)}),
    "east to west": ("f4", 0, 99, {"nodata": -1, "transform": (500_000, -10, 0, 5e6, 0, -10)}),
    "degrees": ("f4", 0, 99, {"nodata": -1, "crs": "EPSG:4326",
                "transform": (-84.1, 1 / 3600, 0, 36.3, 0, -1 / 3600)}),
    "feet": ("f4", 0, 99, {"nodata": -1, "crs": "EPSG:2263", "transform": (1e6, 3, 0, 2e5, 0, -3)}),
}  # fmt: skip


def on_the_map(path):
    """Return the heights from the north-west, and the centres of the first and last cells."""
    dataset, z = gdal.Open(path), read_raster(path)
    if dataset.GetRasterBand(1).GetMetadataItem("PIXELTYPE", "IMAGE_STRUCTURE"):
        z = np.where(z > 127, z - 256, z)
    x, dx, _, y, _, dy = dataset.GetGeoTransform()
    xs, ys = x + dx * (np.arange(z.shape[1]) + 0.5), y + dy * (np.arange(z.shape[0]) + 0.5)
    corners = np.array([xs.min(), ys.max(), xs.max(), ys.min()])
    return z[np.argsort(-ys)][:, np.argsort(xs)], corners, dataset.GetSpatialRef().ExportToProj4()


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("extension", [*RASTER_FORMATS, "cog.tif"])
def test_each_format_and_type(run, tmp_path, extension, kind):
    dtype, low, high, about = KINDS[kind]
    stored = np.where(VOID, about["nodata"], low + UNIT * (high - low))
    stored = stored.astype(dtype if dtype[0] == "f" else "i8").astype(dtype)
    dem = write_raster(tmp_path / "dem.tif", stored, **about)
    packed = run("compress", INPUT=dem, TARGET=4, OUTPUT=".oro")["OUTPUT"]
    made = run("decompress", INPUT=packed, OUTPUT=tmp_path / f"made.{extension}")["OUTPUT"]
    assert made == str(tmp_path / f"made.{extension}")
    (z, corners, crs), (heights, place, own) = on_the_map(made), on_the_map(dem)
    assert np.isnan(heights).sum() == VOID.sum()
    # GDAL reads a text grid in single precision, unless it is told otherwise.
    rounds = kind == "float64" and extension in ("gpkg", "bil", "asc", "xyz")
    assert_allclose(z, heights, rtol=2.0**-24 * rounds)
    assert_allclose(corners, place, rtol=0, atol=1e-7)
    assert crs == own
    assert bool(run.warnings) == (rounds and extension in ("gpkg", "bil"))


@pytest.mark.parametrize("extension", RASTER_FORMATS)
def test_classes_and_tiny_values(run, tmp_path, extension):
    dem = write_raster(tmp_path / "dem.tif", np.where(VOID, np.nan, UNIT))
    made, plain = (
        run("curvature", INPUT=dem, LANDFORMS=end, RING=end) for end in (f".{extension}", ".tif")
    )
    for name in ("LANDFORMS", "RING"):
        assert_array_equal(on_the_map(made[name])[0], read_raster(plain[name]))


@pytest.mark.parametrize("extension", RASTER_FORMATS)
def test_voids_that_only_a_mask_marks(run, tmp_path, extension):
    stored = np.arange(VOID.size).reshape(SHAPE).astype(np.uint8)
    dataset = gdal.Open(write_raster(tmp_path / "dem.tif", stored), gdal.GA_Update)
    dataset.CreateMaskBand(gdal.GMF_PER_DATASET)
    dataset.GetRasterBand(1).GetMaskBand().WriteArray(np.uint8(255) * ~VOID)
    del dataset
    packed = run("compress", INPUT=tmp_path / "dem.tif", TARGET=4, OUTPUT=".oro")["OUTPUT"]
    made = run("decompress", INPUT=packed, OUTPUT=f".{extension}")["OUTPUT"]
    assert_array_equal(on_the_map(made)[0], np.where(VOID, np.nan, stored))


def test_what_a_format_rounds_is_measured(run, tmp_path):
    dem = write_raster(tmp_path / "dem.tif", np.full((4, 4), 2**24 + 1, np.int32))
    assert (read_raster(run("fillvoids", INPUT=dem, OUTPUT=".gpkg")["OUTPUT"]) == 2**24).all()
    assert "holds float32, which rounds its values by up to 1." in run.warnings


@pytest.mark.parametrize(
    ("extension", "transform", "lost"),
    [
        ("mbtiles", NORTH_UP, "cannot hold"),
        ("gtx", NORTH_UP, "its CRS"),
        ("png", NORTH_UP, "cannot hold"),
        ("jpg", NORTH_UP, "cannot hold"),
        ("sdat", (500_000, 10, 0, 5e6, 0, -20), "cannot hold"),
        *((end, (5e5, 8, 6, 5e6, 6, -8), "cannot hold") for end in ("asc", "gpkg", "xyz", "sdat")),
    ],
)
def test_what_cannot_be_held_is_refused_before_the_work(run, tmp_path, extension, transform, lost):
    dem = write_raster(tmp_path / "dem.tif", UNIT.astype(np.float32), transform=transform)
    with pytest.raises(InputError, match=f"{lost}.*End the name in .tif"):
        run("generalize", INPUT=dem, OUTPUT=f".{extension}")
    assert max(run.log.steps) <= 8
    assert names(tmp_path) == ["dem.tif"]


@pytest.mark.parametrize("name", ["bare", "LOUD.TIF", "LOUD.ASC", "LOUD.SDAT", "LOUD.GPKG"])
def test_the_path_returned_exists(run, tmp_path, name):
    dem = write_raster(tmp_path / "dem.tif", UNIT.astype(np.float32))
    made = run("fillvoids", INPUT=dem, OUTPUT=tmp_path / name)["OUTPUT"]
    assert made == str(tmp_path / name) + ".tif" * (name == "bare")
    assert_array_equal(read_raster(made), read_raster(dem))
    assert gdal.Open(made).GetSpatialRef().IsSame(osr.SpatialReference(wkt("EPSG:32633")))


@pytest.mark.parametrize("extension", [".tif", ".cog.tif", ".vrt"])
@pytest.mark.parametrize(
    ("options", "word"), [("COMPRESS=DEFALTE", "DEFALTE"), ("SPEED=9", "SPEED")]
)
def test_gdals_warnings_are_passed_on(run, tmp_path, extension, options, word):
    dem = write_raster(tmp_path / "dem.tif", UNIT)
    run("fillvoids", INPUT=dem, OUTPUT=extension, CREATION_OPTIONS=options)
    assert word in run.warnings
    assert ".orometry-" not in run.warnings


def test_options_that_cannot_work_are_refused_before_the_work(run, tmp_path):
    dem = write_raster(tmp_path / "dem.tif", UNIT)
    with pytest.raises(InputError, match=r"With these CREATION_OPTIONS.*GDAL says"):
        run("generalize", INPUT=dem, OUTPUT=".tif", CREATION_OPTIONS="COMPRESS=JPEG")
    assert max(run.log.steps) <= 8


@pytest.mark.parametrize("extension", RASTER_FORMATS)
@pytest.mark.parametrize(
    ("crs", "transform"),
    [
        ("EPSG:4326", (200, 0.01, 0, 20, 0, -0.01)),
        ("EPSG:3031", (1e5, 10, 0, 1e5, 0, -10)),
        ("+proj=eqc +R=3396190", NORTH_UP),
        ("EPSG:2056", (26e5, 10, 0, 12e5, 0, -10)),
    ],
)
def test_other_crss(run, tmp_path, extension, crs, transform):
    dem = write_raster(tmp_path / "dem.tif", UNIT.astype(np.float32), crs=crs, transform=transform)
    if (extension, crs) == ("nc", "EPSG:2056"):
        with pytest.raises(InputError, match="cannot hold"):
            run("fillvoids", INPUT=dem, OUTPUT=".nc")
    else:
        z, corners, _ = on_the_map(run("fillvoids", INPUT=dem, OUTPUT=f".{extension}")["OUTPUT"])
        assert_array_equal(z, read_raster(dem))
        assert_allclose(corners % 360, on_the_map(dem)[1] % 360)


@pytest.mark.parametrize(
    ("options", "warns"), [("TILE_FORMAT=PNG", True), ("BLOCKSIZE=512", False)]
)
def test_options_that_change_the_heights_are_told(run, tmp_path, options, warns):
    dem = write_raster(tmp_path / "dem.tif", UNIT.astype(np.float32))
    run("fillvoids", INPUT=dem, OUTPUT=".gpkg", CREATION_OPTIONS=options)
    assert ("does not keep its values" in run.warnings) == warns

"""`fillvoids` with a second DEM and a mask, from file to file."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from osgeo import gdal
from support.files import UTM, read_raster, vector_layer, write_raster
from support.terrain import hills

from orometry.core import InputError
from orometry.core.odetlap.voids import filling
from orometry.core.tiles.spool import GridSpool

Z = hills((150, 150)).astype(np.float32)
VOID = np.zeros(Z.shape, bool)
VOID[45:105, 45:105] = True


def rms(values):
    return np.sqrt(np.mean(np.square(values)))


def coarse(z):
    means = z.reshape(len(z) // 3, 3, -1, 3).mean(axis=(1, 3))
    row, col = np.indices(means.shape)
    return (means + 25 + 0.15 * row - 0.2 * col).astype(np.float32)


def boxes(*cells, crs=UTM):
    """Polygons, each from its first and past its last row and column."""
    rows = []
    for top, bottom, left, right in cells:
        corners = [(top, left), (top, right), (bottom, right), (bottom, left), (top, left)]
        ring = ",".join(f"{500_000 + 10 * col} {5_000_000 - 10 * row}" for row, col in corners)
        rows.append((f"POLYGON(({ring}))",))
    return vector_layer(f"Polygon?crs={crs}", rows)


@pytest.fixture
def holed(tmp_path):
    return write_raster(tmp_path / "holed.tif", np.where(VOID, np.nan, Z), unit="m")


def filled(run, dem, **options):
    return read_raster(run("fillvoids", INPUT=dem, OUTPUT=".tif", **options)["OUTPUT"])


@pytest.mark.parametrize("kind", ["plain", "feet", "depths", "degrees", "south-up", "finer"])
def test_any_second_dem_cuts_the_error_to_a_fifth(run, tmp_path, holed, kind):
    path, z = tmp_path / "second.tif", coarse(Z)
    if kind == "feet":
        second = write_raster(path, z / 0.3048, 30, unit="ft")
    elif kind == "depths":
        second = write_raster(path, -z, 30, crs=f"{UTM}+5715")
    elif kind == "south-up":
        second = write_raster(path, z[::-1], transform=(500_000, 30, 0, 4_998_500, 0, 30))
    elif kind == "finer":
        second = write_raster(path, np.kron(Z + 7, np.ones((2, 2))), 5)
    else:
        second = write_raster(path, z, 30)
    if kind == "degrees":
        options = {"dstSRS": "EPSG:4326", "resampleAlg": "cubic", "dstNodata": -9999}
        gdal.Warp(str(tmp_path / "warped.tif"), second, **options)
        second = tmp_path / "warped.tif"
    made = filled(run, holed, SECOND=second)
    assert not run.warnings
    assert "3,600 from the second DEM" in run.infos
    assert_array_equal(made[~VOID], Z[~VOID])
    assert rms((made - Z)[VOID]) < 0.2 * rms((filled(run, holed) - Z)[VOID])


@pytest.mark.parametrize("name", ["bigtujunga.tif", "gabilan.tif", "os_terrain50_nn.tif"])
def test_real_ground(run, tmp_path, data, name):
    z = gdal.Open(str(data / name)).ReadAsArray(300, 300, 150, 150).astype(np.float32)
    holed = write_raster(tmp_path / "holed.tif", np.where(VOID, np.nan, z))
    made = filled(run, holed, SECOND=write_raster(tmp_path / "second.tif", coarse(z), 30))
    assert "SECOND" not in run.warnings
    assert rms((made - z)[VOID]) < 0.2 * rms((filled(run, holed) - z)[VOID])


def test_a_dem_of_depths_stays_one(run, tmp_path, holed):
    second = write_raster(tmp_path / "second.tif", coarse(Z)[:, :28], 30)
    depths = write_raster(tmp_path / "down.tif", np.where(VOID, np.nan, -Z), crs=f"{UTM}+5715")
    assert_allclose(filled(run, depths, SECOND=second), -filled(run, holed, SECOND=second))


@pytest.mark.parametrize("on_disk", [False, True])
def test_filled_marks_each_cells_source(run, tmp_path, monkeypatch, on_disk):
    if on_disk:
        monkeypatch.setattr(filling, "GridSpool", lambda *given: GridSpool(*given, in_memory=0))
    z, expected = np.where(VOID, -1, Z.round()).astype(np.int16), 2 * VOID
    z[:4, :7], expected[:4, :7], expected[45:105, 90:105] = -1, 255, 1
    made = run(
        "fillvoids",
        INPUT=write_raster(tmp_path / "in.tif", z, nodata=-1),
        SECOND=write_raster(tmp_path / "second.tif", Z.round()[:, :90] + 30),
        OUTPUT=".tif",
        FILLED=".tif",
    )
    marks, heights = (gdal.Open(made[name]) for name in ("FILLED", "OUTPUT"))
    assert_array_equal(marks.ReadAsArray(), expected)
    band = marks.GetRasterBand(1)
    assert (band.DataType, band.GetNoDataValue()) == (gdal.GDT_Byte, 255)
    assert band.GetCategoryNames() == ["Kept", "Interpolated", "From the second DEM"]
    assert heights.ReadAsArray().dtype == np.int16
    assert_array_equal(heights.ReadAsArray()[expected % 2 == 0], Z.round()[expected % 2 == 0])
    assert made["FILLED_COUNT"] == 3600
    assert "lies 30 m above the first" in run.infos


def test_filled_needs_no_second_dem(run, holed):
    made = run("fillvoids", INPUT=holed, OUTPUT=".tif", FILLED=".tif")
    assert_array_equal(read_raster(made["FILLED"]), VOID)


@pytest.mark.parametrize(
    ("z", "west", "said"), [(Z, 700_000, "do not overlap"), (Z * np.nan, 500_000, "all void")]
)
def test_a_useless_second_dem_is_a_warning(run, tmp_path, holed, z, west, said):
    second = write_raster(tmp_path / "second.tif", z, transform=(west, 10, 0, 5e6, 0, -10))
    made = filled(run, holed, SECOND=second)
    assert said in run.warnings
    assert_array_equal(made, filled(run, holed))


def test_undeclared_feet_are_warned_of(run, tmp_path, holed):
    filled(run, holed, SECOND=write_raster(tmp_path / "second.tif", coarse(Z) / 0.3048, 30))
    assert "feet against metres" in run.warnings


def test_a_fill_that_the_type_cannot_hold_is_warned_of(run, tmp_path):
    row, col = np.indices(Z.shape) - 75
    bowl = np.minimum(np.hypot(row, col), 70) - 10
    dem = write_raster(tmp_path / "in.tif", np.where(VOID, 255, bowl).astype(np.uint8), nodata=255)
    made = filled(run, dem, SECOND=write_raster(tmp_path / "second.tif", bowl))
    assert made.min() == 0
    assert "uint8, cannot hold" in run.warnings


@pytest.mark.parametrize("dtype", [np.int16, np.float32])
@pytest.mark.parametrize("helped", [False, True])
def test_a_mask_gives_what_the_same_void_would(run, tmp_path, dtype, helped):
    z, void = Z.astype(dtype), VOID.copy()
    void[:5, :9] = True
    options = {"SECOND": write_raster(tmp_path / "second.tif", coarse(Z), 30)} if helped else {}
    mask = boxes((45, 80, 45, 105), (70, 105, 45, 105), (-9, 5, -9, 9))
    masked = filled(run, write_raster(tmp_path / "whole.tif", z), MASK=mask, **options)
    assert "MASK cuts out 3,645 valid cells" in run.infos
    holed = write_raster(tmp_path / "holed.tif", np.where(void, -1, z).astype(dtype), nodata=-1)
    assert_array_equal(masked, filled(run, holed, **options))
    assert np.isnan(masked).sum() == 45


def test_a_mask_across_the_antimeridian_is_one_void(run, tmp_path):
    z = np.add.outer(np.arange(30.0), np.zeros(91))
    spoiled = z.copy()
    spoiled[13:17, :3] = spoiled[13:17, -3:] = 20
    world = {"crs": "EPSG:4326", "transform": (-182, 4, 0, 60, 0, -4)}
    mask = vector_layer("Polygon?crs=EPSG:4326", [("POLYGON((170 8,190 8,190 -8,170 -8,170 8))",)])
    made = filled(run, write_raster(tmp_path / "in.tif", spoiled, **world), MASK=mask)
    assert_allclose(made, z, atol=0.05)


def test_masks_that_hold_nothing_or_everything(run, holed):
    plain = filled(run, holed)
    for mask, said in ((boxes(), "has no features"), (boxes((200, 210, 0, 9)), "no valid cell")):
        assert_array_equal(filled(run, holed, MASK=mask), plain)
        assert said in run.warnings
    with pytest.raises(InputError, match="MASK holds every valid cell"):
        filled(run, holed, MASK=boxes((-1, 151, -1, 151)))


def test_a_warning_on_the_second_dem_says_which_it_is(run, holed, tmp_path):
    spoiled = Z.copy()
    spoiled[:, :20] = 0
    filled(run, holed, SECOND=write_raster(tmp_path / "collar.tif", spoiled))
    assert "Of SECOND: " in run.warnings
    assert "declare it in the file or the layer" in run.warnings

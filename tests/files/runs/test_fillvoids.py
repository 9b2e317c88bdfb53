"""`fillvoids` from file to file: what is stored, and real DEMs beside GDAL's FillNodata."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from osgeo import gdal
from support.files import read_raster, write_raster
from support.terrain import coordinates, hills

from orometry.core import InputError

SHAPE = 30, 44
HOLE, EDGE = np.zeros((2, *SHAPE), bool)
HOLE[8:14, 20:29] = EDGE[:4, :7] = True


def stored(path):
    return gdal.Open(str(path)).ReadAsArray()


def ramp(dtype):
    row, col = np.indices(SHAPE)
    return (20 + 2 * row + 3 * col).astype(dtype)


@pytest.mark.parametrize(
    ("dtype", "marker", "nodata"),
    [
        (np.int16, -32768, -32768),
        (np.int16, -32767, None),
        (np.uint8, 0, 0),
        (np.uint32, 2**32 - 1, 2**32 - 1),
        (np.float32, np.nan, None),
        (np.float32, np.nan, np.nan),
        (np.float32, np.inf, -9999),
        (np.float32, -3.4028235e38, None),
        (np.float64, -10000, None),
    ],
)
@pytest.mark.parametrize("south_up", [False, True])
def test_type_scale_and_valid_cells_are_kept(run, tmp_path, dtype, marker, nodata, south_up):
    z = ramp(dtype)
    holed = z.copy()
    holed[HOLE | EDGE] = marker
    transform = (500_000, 10, 0, 5_000_000, 0, 10 if south_up else -10)
    options = {"nodata": nodata, "scale": 0.1, "offset": 300, "unit": "ft", "transform": transform}
    result = run(
        "fillvoids", INPUT=write_raster(tmp_path / "in.tif", holed, **options), OUTPUT=".tif"
    )
    dataset = gdal.Open(result["OUTPUT"])
    band, values = dataset.GetRasterBand(1), dataset.ReadAsArray()
    assert (values.dtype, dataset.GetGeoTransform()) == (dtype, transform)
    assert (band.GetScale(), band.GetOffset(), band.GetUnitType()) == (0.1, 300, "ft")
    assert_array_equal(values[~HOLE & ~EDGE], z[~HOLE & ~EDGE])
    assert_allclose(values[HOLE], z[HOLE], atol=1e-4)
    assert_array_equal(np.isnan(read_raster(result["OUTPUT"])), EDGE)
    assert result["FILLED_COUNT"] == HOLE.sum()
    assert "Left 28 cells in voids that touch the border" in run.infos


def test_a_mask_stays_a_mask(run, tmp_path):
    path = write_raster(tmp_path / "in.tif", ramp(np.uint8) * ~HOLE)
    dataset = gdal.Open(path, gdal.GA_Update)
    dataset.CreateMaskBand(gdal.GMF_PER_DATASET)
    dataset.GetRasterBand(1).GetMaskBand().WriteArray(np.where(HOLE | EDGE, 0, 255))
    del dataset
    filled = read_raster(run("fillvoids", INPUT=path, OUTPUT=".tif")["OUTPUT"])
    assert_array_equal(filled, np.where(EDGE, np.nan, ramp(float)))


@pytest.mark.parametrize("dtype", [np.int16, np.float32])
def test_a_fill_never_lands_on_the_nodata_value(run, tmp_path, dtype):
    z = np.tile(np.arange(44) - 24, (30, 1)).astype(dtype)
    z[:, 24] = 1
    z[HOLE] = 0
    path = write_raster(tmp_path / "in.tif", z, nodata=0)
    assert not np.isnan(read_raster(run("fillvoids", INPUT=path, OUTPUT=".tif")["OUTPUT"])).any()


def test_a_fill_does_not_wrap_around_its_type(run, tmp_path):
    z = 300 - 8 * np.hypot(*coordinates((21, 21), 1, 1)) ** 1.2
    path = write_raster(tmp_path / "in.tif", np.where(z > 250, 255, z).astype(np.uint8), nodata=255)
    assert stored(run("fillvoids", INPUT=path, OUTPUT=".tif")["OUTPUT"])[10, 10] == 254


def test_max_cells_and_outside_choose_the_voids(run, tmp_path):
    path = write_raster(tmp_path / "in.tif", np.where(HOLE | EDGE, np.nan, hills(SHAPE)))
    result = run("fillvoids", INPUT=path, MAX_CELLS=53, OUTSIDE=True, OUTPUT=".tif")
    assert_array_equal(np.isnan(read_raster(result["OUTPUT"])), HOLE)
    assert "Left 54 cells in voids of more than 53 cells" in run.infos


def test_a_dem_with_no_voids_comes_back_as_it_was(run, sample_dem):
    result = run("fillvoids", INPUT=sample_dem, OUTPUT=".tif")
    assert stored(result["OUTPUT"]).tobytes() == stored(sample_dem).tobytes()
    dataset = gdal.Open(result["OUTPUT"])
    assert (result["FILLED_COUNT"], dataset.GetRasterBand(1).GetNoDataValue()) == (0, None)


def test_an_all_void_dem_is_refused(run, tmp_path):
    path = write_raster(tmp_path / "in.tif", np.full(SHAPE, np.nan))
    with pytest.raises(InputError, match="all void"):
        run("fillvoids", INPUT=path, OUTPUT=".tif")


def test_voids_cut_from_a_real_dem_beat_fill_nodata(run, tmp_path, sample_dem):
    z = stored(sample_dem).astype(np.float32)
    row, col = np.indices(z.shape)
    void = np.hypot(row % 43 - 21, col % 40 - 20) < 3 + (row // 43 + col // 40) % 4 * 2
    path = write_raster(tmp_path / "in.tif", np.where(void, -9999, z), (75, 93), nodata=-9999)
    ours = stored(run("fillvoids", INPUT=path, OUTPUT=".tif")["OUTPUT"])
    dataset = gdal.Open(path, gdal.GA_Update)
    gdal.FillNodata(dataset.GetRasterBand(1), None, 100, 0, ["TEMP_FILE_DRIVER=MEM"])
    assert np.linalg.norm(ours - z) < 0.75 * np.linalg.norm(dataset.ReadAsArray() - z)


def test_the_island_keeps_its_sea_level_and_its_height(run, data):
    path = data / "n00_e006_3arc_v2.dt1"
    z, filled = (
        read_raster(path),
        read_raster(run("fillvoids", INPUT=path, OUTPUT=".tif")["OUTPUT"]),
    )
    void = np.isnan(z)
    assert void.any()
    assert_array_equal(filled[~void], z[~void])
    # Pico de São Tomé is 2024 m high.
    assert 0 <= filled[void].min() < filled[void].max() < 2100

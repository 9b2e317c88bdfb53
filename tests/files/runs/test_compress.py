"""compress and decompress from file to file, checked by reading both rasters with GDAL."""

import os
import re
from pathlib import Path

import numpy as np
import pytest
from osgeo import gdal, osr
from support.files import read_raster, write_raster
from support.promises import errors, few_sweeps  # noqa: F401
from support.terrain import hills, ragged

from orometry.core import Cancelled, InputError
from orometry.core.codec import container
from orometry.files.protocols import RasterLayer

RMS, SLOPE, RATIO, MAXIMUM, LOSSLESS = range(5)
Z = hills((50, 70), relief=30).astype(np.float32)
VOID = ragged(Z.shape)
CUSTOM = "+proj=laea +lat_0=47.5 +lon_0=13.25 +x_0=500000 +y_0=5000000 +ellps=GRS80"


def round_trip(run, dem, **parameters):
    made = run("compress", INPUT=dem, OUTPUT=".oro", **parameters)
    return made, run("decompress", INPUT=made["OUTPUT"], OUTPUT=".tif")["OUTPUT"]


def stored(path):
    return gdal.Open(str(path)).ReadAsArray()


def facts(path):
    dataset = gdal.Open(str(path))
    band = dataset.GetRasterBand(1)
    return (
        dataset.GetGeoTransform(),
        repr(band.GetNoDataValue()),
        band.GetScale() or 1,
        band.GetOffset() or 0,
        band.GetUnitType(),
    )


def same_crs(*paths):
    first, second = (gdal.Open(str(path)).GetProjection() for path in paths)
    return first == second or osr.SpatialReference(first).IsSame(osr.SpatialReference(second))


@pytest.fixture
def dem(tmp_path):
    return write_raster(tmp_path / "höhe 1.tif", np.where(VOID, -9999, Z), (10, 25), nodata=-9999)


@pytest.mark.parametrize(
    ("target", "value", "method"),
    [(RMS, 2, 0), (SLOPE, 1.5, 0), (RATIO, 8, 0), (MAXIMUM, 0.3, 0), (RMS, 4, 1), (RATIO, 12, 1)],
)
def test_the_numbers_are_those_of_the_decoded_raster(run, dem, target, value, method):
    made, back = round_trip(run, dem, TARGET=target, VALUE=value, METHOD=method)
    rmse, largest, slope = errors(read_raster(back), read_raster(dem), 10, 25)
    size = os.path.getsize(made["OUTPUT"])
    assert (made["BYTES"], made["RATIO"]) == (size, Z.nbytes / size)
    told = made["RMSE"], made["MAX_ERROR"], made["SLOPE_RMSE"]
    assert told == pytest.approx((rmse, largest, slope), rel=1e-3)
    assert 0.95 <= (rmse, slope, value**2 / made["RATIO"], largest)[target] / value <= 1


def test_each_target_has_its_own_default(run, dem):
    assert 10 <= run("compress", INPUT=dem, OUTPUT=".oro")["RATIO"] < 10.5
    assert "a ratio of at least 1:10" in run.infos
    assert 0.95 < run("compress", INPUT=dem, TARGET=SLOPE, OUTPUT=".oro")["SLOPE_RMSE"] <= 1
    bends = Z[1:-1, 1:-1] - (Z[:-2, 1:-1] + Z[2:, 1:-1] + Z[1:-1, :-2] + Z[1:-1, 2:]) / 4
    made = run("compress", INPUT=dem, TARGET=MAXIMUM, OUTPUT=".oro")
    assert 0.3 < made["MAX_ERROR"] / bends.std() < 0.7


@pytest.mark.parametrize("target", [RMS, MAXIMUM, LOSSLESS])
@pytest.mark.parametrize(
    "given",
    [
        {"crs": "EPSG:4326", "transform": (13.1, 1 / 3600, 0, 47.3, 0, -1 / 3600), "unit": "m"},
        {"crs": CUSTOM, "transform": (500_000.1, 8, 6, 5e6, 6, -8), "scale": 0.1, "offset": -7.3},
        {"crs": "", "transform": (900.0, -2, 0, 300.0, 0, 2), "unit": "ft"},
        {"crs": "EPSG:32633+5773"},
    ],
    ids=["degrees", "rotated and scaled", "flipped with no CRS", "compound"],
)
def test_the_description_of_the_raster_is_kept_exactly(run, tmp_path, given, target):
    # With a tenth of the relief, a tighter tolerance would give the smaller file, and be taken.
    z = np.where(VOID, -32768, Z / given.get("scale", 1)).astype(np.int16)
    dem = write_raster(tmp_path / "dem.tif", z, nodata=-32768, **given)
    _, back = round_trip(run, dem, TARGET=target, VALUE=2)
    assert facts(back) == facts(dem)
    assert same_crs(back, dem)
    assert stored(back).dtype == (np.float32 if target == RMS else np.int16)
    rmse, largest, _ = errors(read_raster(back), read_raster(dem), 1, 1)
    assert {RMS: 1.9 < rmse <= 2, MAXIMUM: 1.8 < largest <= 2, LOSSLESS: largest == 0}[target]


def test_slope_is_measured_on_the_ground_and_in_the_heights_unit(run, tmp_path):
    """At 60° north a Web Mercator cell of 20 is 10 m wide, and these heights are in feet."""
    corner = (0, 20, 0, 8_399_738, 0, -20)
    dem = write_raster(tmp_path / "dem.tif", Z, crs="EPSG:3857", transform=corner)
    made, back = round_trip(run, dem, TARGET=SLOPE, VALUE=1, Z_UNIT=2)
    slope = errors(read_raster(back) * 0.3048, Z * 0.3048, 10.02, 10.01)[2]
    assert made["SLOPE_RMSE"] == pytest.approx(slope, rel=2e-3)


def test_undeclared_markers_stay_in_a_lossless_file_and_become_nodata_in_another(run, tmp_path):
    dem = write_raster(tmp_path / "dem.tif", np.where(VOID, -10000, Z))
    _, back = round_trip(run, dem, TARGET=LOSSLESS)
    assert (stored(back).tobytes(), facts(back)) == (stored(dem).tobytes(), facts(dem))
    _, back = round_trip(run, dem, TARGET=MAXIMUM, VALUE=1)
    assert errors(read_raster(back), np.where(VOID, np.nan, Z), 10, 10)[1] <= 1


@pytest.mark.parametrize("target", [RMS, MAXIMUM, LOSSLESS])
@pytest.mark.parametrize("marked_by", ["mask", "NODATA", "NODATA and nodata"])
def test_voids_stay_voids_however_they_were_marked(run, tmp_path, marked_by, target):
    z = np.where(VOID, 7, Z).astype(np.int16)
    z[0, 0] = 5 if marked_by == "NODATA and nodata" else 7
    dem = write_raster(tmp_path / "dem.tif", z, nodata=5 if z[0, 0] == 5 else None)
    if marked_by == "mask":
        dataset = gdal.Open(dem, gdal.GA_Update)
        dataset.CreateMaskBand(gdal.GMF_PER_DATASET)
        dataset.GetRasterBand(1).GetMaskBand().WriteArray(np.uint8(255) * ~VOID)
        del dataset
    _, back = round_trip(
        run, dem, TARGET=target, VALUE=2, NODATA=None if marked_by == "mask" else 7
    )
    np.testing.assert_array_equal(np.isnan(read_raster(back)), VOID)


@pytest.mark.parametrize("value", [412, -32768], ids=["valid", "void"])
def test_a_dem_of_one_cell_makes_a_small_file(run, tmp_path, value):
    dem = write_raster(tmp_path / "dem.tif", np.full((1, 1), value, np.int16), nodata=-32768)
    made, back = round_trip(run, dem, TARGET=LOSSLESS)
    assert (stored(back).tolist(), made["SLOPE_RMSE"]) == ([[value]], None)
    assert made["BYTES"] < 110


def test_degrees_with_no_crs_refuse_only_the_targets_that_need_slope(run, tmp_path):
    dem = write_raster(tmp_path / "dem.tif", Z, crs="", transform=(13, 3e-4, 0, 47, 0, -3e-4))
    made = run("compress", INPUT=dem, TARGET=MAXIMUM, VALUE=1, OUTPUT=".oro", REPORT=".html")
    assert made["SLOPE_RMSE"] is None
    with pytest.raises((InputError, Cancelled), match="Assign a CRS"):
        run("compress", INPUT=dem, OUTPUT=".oro")


def test_the_shoreline_is_a_height_after_scale_and_offset(run, tmp_path):
    z = np.rint(10 * Z).astype(np.int16)
    dem = write_raster(tmp_path / "dem.tif", z, scale=0.125, offset=-1250)
    _, back = round_trip(run, dem, TARGET=RMS, VALUE=6, SHORELINE=0)
    np.testing.assert_array_equal(np.sign(read_raster(back)), np.sign(z - 10000))


@pytest.mark.parametrize("south_up", [False, True])
@pytest.mark.parametrize("output", [".tif", ".vrt"])
def test_an_extent_gives_the_cells_that_it_touches(run, tmp_path, south_up, output):
    z = hills((30, 1100)).astype(np.int16)
    corner = (500_000, 10, 0, 5e6 - 300, 0, 10) if south_up else None
    dem = write_raster(tmp_path / "dem.tif", z, transform=corner)
    file = run("compress", INPUT=dem, TARGET=LOSSLESS, OUTPUT=".oro")["OUTPUT"]
    extent = "507005,508000,4999900,4999980 [EPSG:32633]"
    back = run("decompress", INPUT=file, EXTENT=extent, OUTPUT=output)["OUTPUT"]
    np.testing.assert_array_equal(stored(back), z[20:28, 700:800] if south_up else z[2:10, 700:800])
    assert facts(back)[0][::3] == (507_000, 4_999_900 if south_up else 4_999_980)


def test_an_extent_may_be_in_another_crs_but_not_elsewhere(run, dem):
    file = run("compress", INPUT=dem, TARGET=LOSSLESS, OUTPUT=".oro")["OUTPUT"]
    back = run("decompress", INPUT=file, EXTENT="14,15.0038,45,46 [EPSG:4326]", OUTPUT=".tif")
    assert stored(back["OUTPUT"]).shape == (50, pytest.approx(30, abs=1))
    with pytest.raises((InputError, Cancelled), match="EXTENT lies outside"):
        run("decompress", INPUT=file, EXTENT="0,10,0,10 [EPSG:32633]", OUTPUT=".tif")


@pytest.mark.parametrize(
    ("parameters", "message"),
    [
        ({"METHOD": 1, "TARGET": MAXIMUM}, "cannot promise a maximum error"),
        ({"METHOD": 1, "TARGET": LOSSLESS}, "nor be lossless"),
        ({"VALUE": 0.1}, "For 1:10, set VALUE to 10"),
        ({"VALUE": 5000}, r"most that can be reached is 1:\d"),
        ({"cancel_at": 30}, "Cancelled"),
    ],
)
def test_a_failed_run_leaves_the_earlier_file(run, dem, tmp_path, parameters, message):
    earlier = tmp_path / "earlier.oro"
    earlier.write_bytes(b"earlier")
    before = set(tmp_path.iterdir())
    with pytest.raises((InputError, Cancelled), match=message):
        run("compress", INPUT=dem, OUTPUT=earlier, **parameters)
    assert (earlier.read_bytes(), set(tmp_path.iterdir())) == (b"earlier", before)


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda data: data[:-9], "truncated"),
        (lambda data: data[:-9] + bytes(9), "checksum"),
        (lambda data: b"II*\0" + data, "not a .oro file"),
        (lambda data: data[:8] + b"\4" + data[9:], "Update the plugin"),
    ],
)
def test_a_bad_file_gives_an_error_and_no_raster(run, dem, tmp_path, spoil, message):
    file = Path(run("compress", INPUT=dem, TARGET=LOSSLESS, OUTPUT=".oro")["OUTPUT"])
    file.write_bytes(spoil(file.read_bytes()))
    before = set(tmp_path.iterdir())
    with pytest.raises((InputError, Cancelled), match=message):
        run("decompress", INPUT=file, OUTPUT=".tif")
    assert set(tmp_path.iterdir()) == before


def test_a_crs_that_names_a_file_is_not_opened(run, dem, tmp_path):
    file = Path(run("compress", INPUT=dem, TARGET=LOSSLESS, OUTPUT=".oro")["OUTPUT"])
    (tmp_path / "crs.prj").write_text(gdal.Open(dem).GetProjection())
    with file.open("rb") as opened:
        header, entries = container.read_front(opened)
        tiles = entries[0].read(opened)
    about = container.Description(crs=str(tmp_path / "crs.prj"))
    header = container.Header(**{**vars(header), "description": about})
    file.write_bytes(container.front(header, entries) + tiles)
    with pytest.raises((InputError, Cancelled), match="does not know the CRS"):
        run("decompress", INPUT=file, OUTPUT=".tif")


def test_no_output_replaces_its_input(run, dem, tmp_path):
    with pytest.raises((InputError, Cancelled), match="same file as an input"):
        run("compress", INPUT=dem, OUTPUT=dem)
    file = Path(run("compress", INPUT=dem, TARGET=LOSSLESS, OUTPUT=".oro")["OUTPUT"])
    file = file.rename(tmp_path / "named like a raster.tif")
    with pytest.raises((InputError, Cancelled), match="same file as an input"):
        run("decompress", INPUT=file, OUTPUT=file)


def test_the_report_leads_with_the_finding_and_shows_the_peers(run, dem):
    layer = RasterLayer(dem, "<b>dem")
    made = run("compress", INPUT=layer, TARGET=MAXIMUM, VALUE=1, OUTPUT=".oro", REPORT=".html")
    page = Path(made["REPORT"]).read_text(encoding="utf-8")
    assert f"{made['BYTES']:,} bytes" in re.search('class="lead">(.*)', page)[1]
    assert (page.count("<img"), "<b>dem" in page) == (3, False)
    assert ("<td>JPEG 2000" in page) == bool(gdal.GetDriverByName("JP2OpenJPEG"))
    assert "LERC with zstd" in page


@pytest.mark.parametrize(
    "z", [Z[:1, :1], Z[:1], 0 * Z, np.nan * Z], ids=["cell", "row", "flat", "void"]
)
def test_a_dem_with_nothing_to_compare_still_has_a_report(run, tmp_path, z):
    dem = write_raster(tmp_path / "dem.tif", z)
    made = run("compress", INPUT=dem, TARGET=MAXIMUM, VALUE=1, OUTPUT=".oro", REPORT=".html")
    assert "too small or too flat" in Path(made["REPORT"]).read_text(encoding="utf-8")


@pytest.mark.parametrize(
    "name",
    ["marengo_uav_dsm_1m.tif", "west_bijou_gully.asc", "HI_topo_02.nc", "n00_e006_3arc_v2.dt1"],
)
def test_real_files_come_back_bit_for_bit(run, data, name):
    _, back = round_trip(run, data / name, TARGET=LOSSLESS)
    assert stored(back).tobytes() == stored(data / name).tobytes()
    assert facts(back) == facts(data / name)
    assert same_crs(back, data / name)

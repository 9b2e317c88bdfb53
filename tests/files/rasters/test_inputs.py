"""DEMs as users have them. All algorithms open them alike, so `curvature` stands for all."""

import zipfile
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from osgeo import gdal
from support import closedform
from support.files import read_raster, write_raster
from support.terrain import coordinates, hills, ragged

from orometry.core import InputError

SHAPE = (50, 70)
INNER = np.s_[6:-6, 6:-6]


@pytest.fixture
def slope_of(run):
    return lambda dem, **more: read_raster(
        run("curvature", INPUT=dem, SLOPE=".tif", **more)["SLOPE"]
    )


def ramp(dx, dy):
    """A plane at 45°, which faces west-south-west."""
    x, y = coordinates(SHAPE, dx, dy)
    return 900 + 0.8 * x + 0.6 * y


@pytest.mark.parametrize(
    ("crs", "transform", "dx", "dy"),
    [
        ("EPSG:4326", (10, 1e-4, 0, 60.0025, 0, -1e-4), 5.5800, 11.1412),
        ("EPSG:4326", (10, 1e-4, 0, -59.9975, 0, -1e-4), 5.5800, 11.1412),
        ("+proj=longlat +a=3396190 +b=3396190", (10, 1e-4, 0, 60.0025, 0, -1e-4), 2.96374, 5.92747),
        ("+proj=longlat +R=1737400", (10, 1e-4, 0, 0.0025, 0, -1e-4), 3.03234, 3.03234),
        # At 60°N, where a degree of Web Mercator's is 111,319.5 m east and twice that north.
        ("EPSG:3857", (0, 10, 0, 8_399_738 + 250, 0, -10), 5.01260, 5.00417),
        # The scale at the pole is 0.97277.
        ("EPSG:3031", (-350, 10, 0, 250, 0, -10), 10.27993, 10.27993),
        ("EPSG:32633", (500_000, 4, 0, 5_000_000, 0, -9), 4, 9),
    ],
)
def test_cells_are_measured_on_the_ground(run, tmp_path, crs, transform, dx, dy):
    dem = write_raster(tmp_path / "dem.tif", ramp(dx, dy), crs=crs, transform=transform)
    made = run("curvature", INPUT=dem, SLOPE=".tif", ASPECT=".tif")
    assert_allclose(read_raster(made["SLOPE"]), 45, atol=0.01)
    assert_allclose(read_raster(made["ASPECT"]), 233.13, atol=0.02)
    assert not run.warnings


def test_a_sheared_projection(slope_of, tmp_path):
    """Far from its central meridian, the sinusoidal grid leans by some 45°."""
    radius = 6_371_000
    x, y = coordinates(SHAPE, 30.0, 30.0)
    x, y = x + 6e6, y + 5e6
    latitude = y / radius
    longitude = x / radius / np.cos(latitude)
    east = radius * np.cos(latitude.mean()) * (longitude - longitude.mean())
    transform = (x[0, 0] - 15, 30, 0, y[0, 0] + 15, 0, -30)
    z = 0.8 * east + 0.6 * (y - 5e6)
    dem = write_raster(tmp_path / "dem.tif", z, crs=f"+proj=sinu +R={radius}", transform=transform)
    assert_allclose(slope_of(dem), 45, atol=0.02)


@pytest.mark.parametrize(
    ("crs", "unit", "choice", "metres", "warns"),
    [
        ("EPSG:2263", "", 0, 1200 / 3937, True),
        ("EPSG:2263", "m", 0, 1, False),
        ("EPSG:2263", "Feet", 0, 0.3048, False),
        ("EPSG:2263+5703", "", 0, 1, False),
        ("EPSG:2263", "ft", 1, 1, False),
        ("EPSG:2263", "", 2, 0.3048, False),
    ],
)
def test_feet(run, slope_of, tmp_path, crs, unit, choice, metres, warns):
    cell = 10 * 1200 / 3937
    transform = (1e6, 10, 0, 2e5, 0, -10)
    dem = write_raster(
        tmp_path / "d.tif", ramp(cell, cell) / metres, crs=crs, transform=transform, unit=unit
    )
    assert_allclose(slope_of(dem, Z_UNIT=choice), 45, atol=0.01)
    assert ("Z_UNIT" in run.warnings) == warns


def test_no_crs(run, slope_of, tmp_path):
    for cell in (10, 0.25):
        plot = write_raster(
            tmp_path / f"{cell}.tif",
            ramp(cell, cell) / 2,
            crs="",
            transform=(0, cell, 0, 20, 0, -cell),
        )
        assert_allclose(slope_of(plot), 26.565, atol=0.01)
        assert "no CRS" in run.warnings
    degrees = write_raster(
        tmp_path / "d.tif", ramp(5.58, 11.1412), crs="", transform=(10, 1e-4, 0, 60.0025, 0, -1e-4)
    )
    with pytest.raises(InputError, match=r"look like degrees.*Assign a CRS"):
        slope_of(degrees)


def test_metres_labelled_as_degrees_are_refused(slope_of, tmp_path):
    with pytest.raises(InputError, match="not latitudes"):
        slope_of(write_raster(tmp_path / "dem.tif", ramp(10, 10), crs="EPSG:4326"))


@pytest.mark.parametrize("method", [0, 2, 5])
@pytest.mark.parametrize(
    "axes",
    [
        (10, 0, 0, 12),
        (-10, 0, 0, -12),
        (-10, 0, 0, 12),
        (8, 7.2, 6, -9.6),
        (0, 10, 12, 0),
        (8, -6, 6, 8),
    ],
)
def test_any_orientation_gives_the_ground_its_own_values(run, tmp_path, axes, method):
    a, b, d, e = axes
    cols, rows = np.meshgrid(np.arange(70) + 0.5, np.arange(50) + 0.5)
    x, y = a * cols + b * rows, d * cols + e * rows
    transform = (500_000, a, b, 5_000_000, d, e)
    dem = write_raster(tmp_path / "dem.tif", closedform.height(x, y), transform=transform)
    names = ("ASPECT", "HORIZONTAL", "ROTOR", "VERTICAL_DEFLECTION")
    made = run("curvature", INPUT=dem, METHOD=method, **dict.fromkeys(names, ".tif"))
    truth = closedform.variables(x, y)
    for name in names:
        assert gdal.Open(made[name]).GetGeoTransform() == transform
        assert (
            closedform.relative_error(read_raster(made[name])[INNER], truth[name.lower()][INNER])
            < 0.02
        )


@pytest.mark.parametrize(
    "how",
    [
        "nodata",
        "nan",
        "inf",
        "mask",
        "alpha",
        "parameter",
        -9999,
        -10000,
        -32767,
        -32768,
        3.4e38,
        -3.4028235e38,
    ],
)
def test_voids_however_they_are_marked(run, slope_of, tmp_path, how):
    void = ragged(SHAPE)
    marks = {
        "nodata": -1.1,
        "nan": np.nan,
        "inf": -np.inf,
        "mask": 0,
        "alpha": 0,
        "parameter": -1.1,
    }
    z = np.where(void, marks.get(how, how), ramp(10, 10)).astype(np.float32)
    planes = np.stack([z, 255 * ~void]).astype(np.float32) if how == "alpha" else z
    options = ["ALPHA=YES"] if how == "alpha" else []
    dem = write_raster(
        tmp_path / "dem.tif", planes, nodata=-1.1 if how == "nodata" else None, options=options
    )
    if how == "mask":
        dataset = gdal.Open(dem, gdal.GA_Update)
        dataset.CreateMaskBand(gdal.GMF_PER_DATASET)
        dataset.GetRasterBand(1).GetMaskBand().WriteArray(np.uint8(255) * ~void)
        del dataset
    found = slope_of(dem, NODATA=-1.1 if how == "parameter" else None)
    assert_allclose(found, np.where(void, np.nan, 45), atol=0.01)
    assert ("treated as voids" in run.warnings) == (how not in marks)


def test_real_depths_of_9999_metres_are_data(run, slope_of, tmp_path):
    trench = np.rint(ramp(10, 10) - 10_900).astype(np.int16)
    trench[20, 30:33] = -9999, -10_000, -32_768
    assert np.argwhere(np.isnan(slope_of(write_raster(tmp_path / "dem.tif", trench)))).tolist() == [
        [20, 32]
    ]
    assert "-32768" in run.warnings
    assert "-9999" not in run.warnings


def test_scale_and_offset_on_the_chosen_band(run, slope_of, tmp_path):
    stored = np.rint((ramp(10, 10) - 1000) * 50).astype(np.int16)
    dem = write_raster(tmp_path / "dem.tif", [0 * stored, stored], scale=0.02, offset=1000)
    assert_allclose(slope_of(dem, BAND=2), 45, atol=0.01)
    made = run("generalize", INPUT=dem, BAND=2, OUTPUT=".tif")["OUTPUT"]
    assert_allclose(read_raster(made), ramp(10, 10), atol=0.01)
    with pytest.raises(InputError, match="no band 3"):
        slope_of(dem, BAND=3)


@pytest.mark.parametrize("dtype", [np.uint8, np.int16, np.uint16, np.int32, np.uint32])
def test_integers_do_not_overflow(slope_of, tmp_path, dtype):
    limits = np.iinfo(dtype)
    z = np.where(np.arange(70) < 35, limits.max, limits.min + 2) * np.ones((50, 1))
    found = slope_of(write_raster(tmp_path / "dem.tif", z.astype(dtype)), METHOD=4)
    assert found[9, 34] == pytest.approx(np.degrees(np.arctan(np.ptp(z) / 20)), abs=1e-4)


@pytest.mark.parametrize(
    ("driver", "name"),
    [("COG", "a.tif"), ("VRT", "a.vrt"), ("AAIGrid", "a.asc"), ("netCDF", "a.nc"),
     ("GPKG", "a.gpkg"), ("XYZ", "a.xyz"), ("EHdr", "a.bil"), ("zip", "a.zip")],
)  # fmt: skip
def test_formats_read_alike(slope_of, tmp_path, driver, name):
    plain = write_raster(tmp_path / "dem.tif", np.rint(hills((530, 40)) * 4).astype(np.float32) / 4)
    path = str(tmp_path / name)
    if driver == "zip":
        with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
            archive.write(plain, "dem.tif")
        path = f"/vsizip/{path}/dem.tif"
    else:
        gdal.Translate(path, plain, format=driver)
    assert_array_equal(slope_of(path), slope_of(plain))


@pytest.mark.parametrize("newline", ["\n", "\r\n"])
def test_an_ascii_grid_that_starts_with_nan(run, tmp_path, newline):
    lines = [
        "ncols 3",
        "nrows 3",
        "xllcorner 900",
        "yllcorner 900",
        "cellsize 5",
        "NODATA_value nan",
    ]
    (tmp_path / "a.asc").write_bytes(
        newline.join([*lines, "nan 2 3", "2 3 4", "3 4 5", ""]).encode()
    )
    made = run("generalize", INPUT=tmp_path / "a.asc", OUTPUT=".tif")["OUTPUT"]
    assert_allclose(read_raster(made), [[np.nan, 2, 3], [2, 3, 4], [3, 4, 5]], atol=1e-4)


@pytest.mark.parametrize(
    ("z", "message"),
    [
        (np.full(SHAPE, np.nan), "all void"),
        (np.full(SHAPE, -9999.0), "all void"),
        (np.ones((1, 70)), "one row"),
        (np.ones((2, 70)), "too small"),
        (np.ones((3, *SHAPE), np.uint8), "picture"),
        (np.ones(SHAPE, np.complex64), "complex"),
    ],
)
def test_what_is_no_dem_is_refused(slope_of, tmp_path, z, message):
    with pytest.raises(InputError, match=message):
        slope_of(write_raster(tmp_path / "dem.tif", z))


@pytest.mark.parametrize(
    ("driver", "name"),
    [
        ("GTiff", "a.tif"),
        ("COG", "a.tif"),
        ("AAIGrid", "a.asc"),
        ("EHdr", "a.bil"),
        ("ENVI", "a.dat"),
        ("netCDF", "a.nc"),
    ],
)
def test_a_truncated_file_is_refused(slope_of, tmp_path, driver, name):
    path = tmp_path / name
    gdal.Translate(
        str(path), write_raster(tmp_path / "dem.tif", hills((200, 300)).astype("f4")), format=driver
    )
    path.write_bytes(path.read_bytes()[: path.stat().st_size * 3 // 4])
    with pytest.raises(InputError, match="truncated"):
        slope_of(path)
    assert not list(tmp_path.glob("slope*"))


def test_a_mosaic_with_a_missing_tile_is_refused(slope_of, tmp_path):
    tile = write_raster(tmp_path / "tile.tif", ramp(10, 10))
    gdal.BuildVRT(str(tmp_path / "mosaic.vrt"), [tile]).FlushCache()
    Path(tile).unlink()
    with pytest.raises(InputError, match="missing"):
        slope_of(tmp_path / "mosaic.vrt")


def test_every_real_raster_runs_or_is_refused_for_its_reason(run, data):
    others = (".csv", ".md", ".gpkg", ".prj", ".hdr", ".xml", ".stx")
    found = (path for folder in (".", "formats", "pairs") for path in (data / folder).glob("*.*"))
    paths = [path for path in sorted(found) if path.suffix not in others]
    assert len(paths) > 15
    for path in paths:
        if path.name == "HI_topo_02.nc":
            with pytest.raises(InputError, match="look like degrees"):
                run("generalize", INPUT=path, OUTPUT=".tif")
            continue
        made = run("generalize", INPUT=path, OUTPUT=".tif")
        heights = read_raster(made["OUTPUT"])
        assert -1000 < np.nanmin(heights) <= np.nanmax(heights) < 6000, path.name
        if min(heights.shape) > 2:
            bent = read_raster(run("curvature", INPUT=path, VERTICAL=".tif")["VERTICAL"])
            assert_array_equal(np.isfinite(bent), ~np.isnan(heights), path.name)
            assert np.nanmax(np.abs(bent)) < 2, path.name

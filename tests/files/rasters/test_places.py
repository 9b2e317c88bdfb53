"""Grids across 180°, grids that go all the way round, and files with axes or several rasters."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from osgeo import gdal, osr
from scipy import ndimage
from support.files import UTM, read_raster, vector_layer, wkt, write_raster
from support.terrain import hills

from orometry.core import InputError

NOISE = np.random.default_rng(0).normal(size=(120, 240))
GLOBE = 9000 * ndimage.gaussian_filter(NOISE, 4, mode=("nearest", "wrap")) + NOISE


def globe(path, z, turned=0, repeat=0, **more):
    """Save the same planet, cut so many columns further east."""
    z, cell = np.roll(z, -turned, 1), 360 / z.shape[1]
    place = (-180 + cell * turned, cell, 0, cell * len(z) / 2, 0, -cell)
    grid = {"crs": "EPSG:4326", "transform": place, **more}
    return write_raster(path, np.hstack([z, z[:, :repeat]]), **grid)


@pytest.mark.parametrize(
    ("algorithm", "output", "more", "share"),
    [
        ("generalize", "OUTPUT", {}, 1e-6),
        ("generalize", "OUTPUT", {"SCALE": 9e6}, 1e-4),
        ("curvature", "VERTICAL", {}, 1e-4),
        ("curvature", "SLOPE", {"METHOD": "evans"}, 1e-6),
        ("denoise", "OUTPUT", {"NOISE": 1}, 1e-3),
        ("fillvoids", "OUTPUT", {}, 1e-4),
    ],
)
@pytest.mark.parametrize("repeat", [0, 1])
def test_a_globe_is_the_same_wherever_it_is_cut(
    run, tmp_path, algorithm, output, more, share, repeat
):
    z = GLOBE.copy()
    z[50:56, :3] = z[52:58, -4:] = np.nan
    first, second = (
        read_raster(run(algorithm, INPUT=dem, **{output: ".tif"}, **more)[output])
        for dem in (globe(tmp_path / "a.tif", z, 0, repeat), globe(tmp_path / "b.tif", z, 121))
    )
    assert_allclose(first[:, :240], np.roll(second, 121, 1), 0, share * np.nanmax(np.abs(second)))
    assert np.isnan(first).any() == (algorithm != "fillvoids")


def test_a_wide_void_across_the_seam_is_filled_with_no_step(run, tmp_path):
    z = GLOBE.copy()
    z[25:95, :40] = z[25:95, -40:] = np.nan
    filled = read_raster(
        run("fillvoids", INPUT=globe(tmp_path / "a.tif", z), OUTPUT=".tif")["OUTPUT"]
    )
    steps = np.abs(np.diff(np.roll(filled, 5, 1)[25:95, :10])).max(axis=0)
    assert steps[4] < 1.5 * steps[[0, -1]].max()


def test_a_projected_globe_joins_up_and_most_of_one_does_not(run, tmp_path):
    cell = 2 * np.pi * 1_737_400 / 240
    grid = {"crs": "+proj=eqc +R=1737400", "transform": (-120 * cell, cell, 0, 60 * cell, 0, -cell)}
    for dem, joined in (
        (write_raster(tmp_path / "a.tif", GLOBE, **grid), True),
        (write_raster(tmp_path / "b.tif", GLOBE[:, :-1], **grid), False),
    ):
        slope = read_raster(run("curvature", INPUT=dem, METHOD="evans", SLOPE=".tif")["SLOPE"])
        assert np.isfinite(slope[1:-1]).all() == joined


def test_a_method_that_cannot_join_up_says_so(run, tmp_path):
    run("trendsurface", INPUT=globe(tmp_path / "a.tif", GLOBE), OUTPUT=".tif", ORDER=1)
    assert "where it is cut" in run.warnings


@pytest.mark.parametrize("cell", [1.5, 0.7])
def test_a_globe_as_the_reference_has_no_gap(run, tmp_path, cell):
    dem = write_raster(
        tmp_path / "dem.tif",
        np.zeros((9, 30)),
        crs="EPSG:4326",
        transform=(165, cell, 0, 9, 0, -cell),
    )
    first, second = (
        read_raster(run("compare", INPUT=dem, REFERENCE=truth, DIFFERENCE=".tif")["DIFFERENCE"])
        for truth in (globe(tmp_path / "a.tif", GLOBE), globe(tmp_path / "b.tif", GLOBE, 120))
    )
    assert np.isfinite(first).all()
    assert_allclose(first, second, atol=1e-6)


def test_a_line_meets_a_dem_a_turn_away_and_crosses_the_seam(run, tmp_path):
    def interval(turned, west, east):
        line = vector_layer("LineString?crs=EPSG:4326", [(f"LineString({west} 1, {east} 9)",)])
        dem = globe(tmp_path / f"{turned}.tif", GLOBE, turned)
        return run("samplinginterval", INPUT=dem, LINES=line, OUTPUT=".csv", ACCURACY=50)[
            "INTERVAL"
        ]

    assert interval(120, -170, -100) == pytest.approx(interval(0, -170, -100), 1e-6)
    assert interval(0, 140, -140) == pytest.approx(interval(120, 140, 220), 1e-6)


@pytest.mark.parametrize(
    ("turned", "extent", "columns"),
    [
        (120, (-150, -120), np.s_[20:40]),
        (0, (210, 240), np.s_[20:40]),
        (0, (165, 195), np.r_[230:240, :10]),
    ],
)
def test_an_extent_a_turn_away_or_across_the_seam_is_decoded(
    run, tmp_path, turned, extent, columns
):
    packed = run(
        "compress", INPUT=globe(tmp_path / "a.tif", GLOBE, turned), OUTPUT=".oro", TARGET=4
    )
    made = run("decompress", INPUT=packed["OUTPUT"], OUTPUT=".tif", EXTENT=(*extent, 0, 15))[
        "OUTPUT"
    ]
    assert_array_equal(read_raster(made), GLOBE[50:60, columns])
    assert gdal.Open(made).GetGeoTransform()[0] % 360 == extent[0] % 360


@pytest.mark.parametrize("algorithm", ["interpolate", "trendsurfacepoints"])
@pytest.mark.parametrize(("seam", "lowest"), [(180, -180), (360, 0)])
def test_points_on_both_sides_of_a_seam_give_a_grid_of_the_site(run, algorithm, seam, lowest):
    places = np.random.default_rng(0).uniform(-0.2, 0.2, (40, 2)).tolist()
    rows = [(f"PointZ({(seam + x - lowest) % 360 + lowest} {y} {1000 * x})",) for x, y in places]
    layer, extent = (
        vector_layer("PointZ?crs=EPSG:4326", rows),
        (seam - 360.1, seam - 359.9, -0.1, 0.1),
    )
    made = run(algorithm, INPUT=layer, OUTPUT=".tif", CELL_SIZE=0.02)["OUTPUT"]
    assert max(read_raster(made).shape) < 23
    made = run(algorithm, INPUT=layer, OUTPUT=".tif", CELL_SIZE=0.02, EXTENT=extent)["OUTPUT"]
    assert_allclose(read_raster(made), np.tile(np.arange(-90, 100, 20), (10, 1)), atol=0.5)


def netcdf(path, variables, x, y, order="yx", unit=""):
    dataset = gdal.GetDriverByName("netCDF").CreateMultiDimensional(str(path))
    group, single, axes = dataset.GetRootGroup(), gdal.ExtendedDataType.Create(gdal.GDT_Float32), {}
    for name, values in (("y", y), ("x", x)):
        axes[name] = group.CreateDimension(name, f"HORIZONTAL_{name.upper()}", None, len(values))
        axis = group.CreateMDArray(name, [axes[name]], single)
        axis.Write(np.float32(values))
        if unit:
            axis.SetUnit(unit)
    for name, z in variables.items():
        variable = group.CreateMDArray(name, [axes[axis] for axis in order], single)
        if not unit:
            variable.SetSpatialRef(osr.SpatialReference(wkt(UTM)))
        variable.Write(np.ascontiguousarray(z if order == "yx" else z.T, np.float32))
    return path


EAST, NORTH = 512_000 + 2.4 * np.arange(50), 5_400_000 + 2.4 * np.arange(40)


@pytest.mark.parametrize("north", [NORTH, NORTH[::-1]], ids=["rising", "falling"])
@pytest.mark.parametrize("order", ["yx", "xy"])
def test_a_netcdf_with_rounded_axes_is_placed_by_them(run, tmp_path, north, order):
    z = np.add.outer(0.06 * (north - 5_400_000), 0.08 * (EAST - 512_000))
    dem = netcdf(tmp_path / "a.nc", {"z": z}, EAST, north, order)
    made = run("curvature", INPUT=dem, SLOPE=".tif", ASPECT=".tif")
    assert_allclose(read_raster(made["SLOPE"]), 5.71, atol=0.02)
    assert_allclose(read_raster(made["ASPECT"]), 233.13, atol=0.2)
    centre = gdal.Info(made["SLOPE"], format="json")["cornerCoordinates"]["center"]
    assert_allclose(centre, [EAST.mean(), NORTH.mean()], 0, 0.1)


def test_uneven_axes_are_refused(run, tmp_path):
    dem = netcdf(tmp_path / "a.nc", {"z": hills((40, 50))}, 512_000 + np.arange(50) ** 1.2, NORTH)
    with pytest.raises(InputError, match="unevenly spaced: the steps of x"):
        run("generalize", INPUT=dem, OUTPUT=".tif")


@pytest.mark.parametrize("ending", [".nc", ".gpkg"])
def test_of_several_rasters_the_only_heights_are_read_or_all_are_listed(run, tmp_path, ending):
    def saved(**variables):
        path = tmp_path / ("".join(variables) + ending)
        if ending == ".nc":
            return netcdf(path, variables, EAST, NORTH[::-1])
        for name, z in variables.items():
            options = [f"RASTER_TABLE={name}", "APPEND_SUBDATASET=YES"]
            gdal.Translate(str(path), write_raster(tmp_path / "a.tif", z), creationOptions=options)
        return path

    z = hills((40, 50)).astype("f4")
    made = run("fillvoids", INPUT=saved(source_id=z // 99, elevation=z), OUTPUT=".tif")
    assert_array_equal(read_raster(made["OUTPUT"]), z)
    with pytest.raises(InputError, match=r"several rasters: (bed, surface|surface, bed)"):
        run("fillvoids", INPUT=saved(bed=z, surface=z + 9), OUTPUT=".tif")


def test_points_on_both_sides_of_web_mercator_give_a_grid_of_the_site(run):
    edge = np.pi * 6_378_137
    rows = [
        (f"PointZ({x - np.sign(x) * edge} {y} {x / 9})",)
        for x in (-90, -30, 30, 90)
        for y in (0, 90)
    ]
    made = run(
        "interpolate", INPUT=vector_layer("PointZ?crs=EPSG:3857", rows), OUTPUT=".tif", CELL_SIZE=90
    )
    assert_allclose(read_raster(made["OUTPUT"]), [[-10, 0, 10]] * 2, atol=0.01)


def test_a_dem_with_a_misleading_name_is_not_passed_over(run, tmp_path):
    variables = dict.fromkeys(("source_elevation", "geoid"), hills((40, 50)))
    with pytest.raises(InputError, match="several rasters"):
        run("fillvoids", INPUT=netcdf(tmp_path / "a.nc", variables, EAST, NORTH), OUTPUT=".tif")


def test_axes_in_kilometres_with_no_crs(run, tmp_path):
    z, km = np.tile(np.arange(50.0), (40, 1)), 500 + np.arange(50) / 100
    dem = netcdf(tmp_path / "a.nc", {"z": z}, km, km[:40], unit="km")
    slope = read_raster(run("curvature", INPUT=dem, SLOPE=".tif")["SLOPE"])
    assert_allclose(slope, 5.71, atol=0.01)

"""Heights in another sense, unit or datum, and what a CRS says of them."""

from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose
from osgeo import gdal, ogr, osr
from support.files import read_raster, records, vector_layer, write_raster
from support.terrain import hills

from orometry.files.rasters import datums

Z = hills((40, 50), relief=30) - 1200
HOLED = np.where(np.hypot(*np.ogrid[-20:20, -25:25]) < 13, np.nan, Z)
DEPTHS = "EPSG:32633+5715"
HAS_EPOCHS = hasattr(osr.SpatialReference, "SetCoordinateEpoch")


@pytest.mark.parametrize(
    ("algorithm", "output", "sign", "more"),
    [
        *(("curvature", name, 1, {}) for name in ("MEAN", "ASPECT", "LANDFORMS", "DERIVATIVES")),
        ("curvature", "VERTICAL", 1, {"METHOD": "evans"}),
        ("denoise", "GRADIENT", 1, {"OUTPUT": ".tif"}),
        *(
            (name, "OUTPUT", -1, {})
            for name in ("generalize", "denoise", "fillvoids", "trendsurface")
        ),
    ],
)
def test_depths_give_the_true_ground_and_come_back_as_depths(
    run, tmp_path, algorithm, output, sign, more
):
    dems = (
        write_raster(tmp_path / "z.tif", HOLED),
        write_raster(tmp_path / "d.tif", -HOLED, crs=DEPTHS),
    )
    up, down = (
        read_raster(run(algorithm, INPUT=dem, **{output: ".tif"}, **more)[output]) for dem in dems
    )
    assert_allclose(sign * down, up, 1e-5, 1e-9)


def test_terrain_types_and_comparisons_of_depths(run, tmp_path):
    up, down = write_raster(tmp_path / "z.tif", Z), write_raster(tmp_path / "d.tif", -Z, crs=DEPTHS)
    tiles = [
        records(run("terraintypes", INPUT=dem, OUTPUT=".csv", TILE_SIZE=10)["OUTPUT"])
        for dem in (up, down)
    ]
    assert [list(row.values())[1:] for row in tiles[0]] == [
        list(row.values())[1:] for row in tiles[1]
    ]
    assert run("compare", INPUT=up, REFERENCE=down)["MAX_ERROR"] == 0
    assert run("compare", INPUT=down, REFERENCE=up)["MAX_ERROR"] == 0


@pytest.mark.parametrize("algorithm", ["generalize", "denoise", "trendsurface"])
def test_radii_keep_their_centimetres(run, tmp_path, algorithm):
    stored = np.rint(hills((40, 50)) - 1000).astype("i2")
    low, high = (
        read_raster(run(algorithm, INPUT=dem, OUTPUT=".tif")["OUTPUT"])
        for dem in (
            write_raster(tmp_path / f"{offset}.tif", stored, scale=0.01, offset=offset)
            for offset in (0, 1_737_400)
        )
    )
    assert_allclose(high - 1_737_400, low, atol=1e-3)


def test_radii_at_points_keep_their_centimetres(run):
    rows = [(f"PointZ({x} {y} {1_737_400.01 + x / 300})",) for x in (0, 40, 90) for y in (0, 90)]
    for algorithm in ("interpolate", "trendsurfacepoints"):
        made = run(algorithm, INPUT=vector_layer("PointZ", rows), CELL_SIZE=10, OUTPUT=".tif")
        assert_allclose(read_raster(made["OUTPUT"])[0], 1_737_400.01 + np.arange(10) / 30, 0, 2e-3)


def facts(path):
    dataset = gdal.OpenEx(path)
    system = dataset.GetSpatialRef() if dataset.RasterCount else dataset.GetLayer(0).GetSpatialRef()
    epoch = system.GetCoordinateEpoch() if HAS_EPOCHS else 2021.25
    return system.GetAttrValue("VERT_CS"), epoch, dataset.GetMetadataItem("AREA_OR_POINT")


@pytest.fixture
def tagged(tmp_path):
    path = write_raster(tmp_path / "dem.tif", HOLED.astype("f4"), crs="EPSG:32633+6360")
    dataset = gdal.Open(path, gdal.GA_Update)
    system, place = dataset.GetSpatialRef().Clone(), dataset.GetGeoTransform()
    if HAS_EPOCHS:
        system.SetCoordinateEpoch(2021.25)
    dataset.SetSpatialRef(system)
    dataset.SetMetadataItem("AREA_OR_POINT", "Point")
    dataset.SetGeoTransform(place)
    return path


KEPT = "NAVD88 height (ftUS)", 2021.25, "Point"


@pytest.mark.parametrize(
    ("algorithm", "output", "more"),
    [
        *((name, "OUTPUT", {}) for name in ("generalize", "denoise", "fillvoids", "trendsurface")),
        ("curvature", "SLOPE", {}),
        ("decompress", "OUTPUT", {"TARGET": "lossless"}),
        ("decompress", "OUTPUT", {"TARGET": "ratio"}),
    ],
)
@pytest.mark.parametrize("ending", [".tif", ".vrt"])
def test_the_vertical_crs_the_epoch_and_the_tag_are_kept(
    run, tagged, algorithm, output, more, ending
):
    place = gdal.Open(tagged).GetGeoTransform()
    if algorithm == "decompress":
        tagged = run("compress", INPUT=tagged, OUTPUT=".oro", **more)["OUTPUT"]
    made = run(algorithm, INPUT=tagged, **{output: ending})[output]
    assert facts(made) == KEPT
    assert gdal.Open(made).GetGeoTransform() == place


@pytest.mark.parametrize("algorithm", ["interpolate", "trendsurfacepoints"])
def test_they_are_kept_from_a_grid_to_points_and_back(run, tagged, algorithm):
    points = run("selectpoints", INPUT=tagged, OUTPUT=".gpkg", TARGET="count", VALUE=30)["OUTPUT"]
    made = run(algorithm, INPUT=points, OUTPUT=".tif", CELL_SIZE=20)["OUTPUT"]
    assert facts(points)[:2] == facts(made)[:2] == KEPT[:2]
    dataset = gdal.Open(made)
    assert dataset.GetRasterBand(1).GetUnitType() == "US ft"


def test_a_format_that_drops_them_says_so(run, tagged):
    run("generalize", INPUT=tagged, OUTPUT=".img")
    assert "cannot state the vertical CRS" in run.warnings
    made = run("selectpoints", INPUT=tagged, OUTPUT=".tab", TARGET="count", VALUE=9)["OUTPUT"]
    assert ogr.Open(made)
    assert "cannot state" in run.warnings


def test_spots_are_brought_to_the_unit_and_the_sense_of_the_contours(run):
    corners = [(f"PointZ({x} {y} 100)",) for x in (0, 90) for y in (0, 90)]
    first = vector_layer("PointZ?crs=EPSG:32633%2B6360", corners)
    spots = vector_layer("PointZ?crs=EPSG:32633%2B5715", [("PointZ(45 45 -30.48006)",)])
    made = run("interpolate", INPUT=first, SPOTS=spots, CELL_SIZE=15, OUTPUT=".tif")
    assert_allclose(read_raster(made["OUTPUT"]), 100, atol=1e-3)


@pytest.mark.parametrize(
    ("dem", "reference", "said", "mend"),
    [
        (Z / 0.3048, Z, "feet against metres", {"Z_UNIT": "feet", "REFERENCE_Z_UNIT": "metres"}),
        (Z, Z / 0.3048, "feet against metres", {"REFERENCE_Z_UNIT": "feet"}),
        (Z, -Z, "depths against heights", None),
        (Z - 31, Z, "geoid", None),
        (Z / -0.3048, Z, "3.28 times the reference's; and like depths", None),
        ((Z - 30) / 0.3048, Z, "feet against metres", None),
        (Z / 99 + 70, Z / 99 + 23, "geoid", None),
        (Z + 0.4, Z, "", None),
        (Z + 400, Z, "", None),
        (Z + 8 + hills(Z.shape, 1, 9) - 1000, Z, "", None),
    ],
    ids=[
        "feet",
        "metres",
        "depths",
        "geoid",
        "both",
        "feet and geoid",
        "plain",
        "bias",
        "too far",
        "errors",
    ],
)
def test_nothing_is_guessed_from_the_fit(run, tmp_path, dem, reference, said, mend):
    paths = {
        n: write_raster(tmp_path / f"{n}.tif", z)
        for n, z in (("INPUT", dem), ("REFERENCE", reference))
    }
    assert run("compare", **paths)["BIAS"] == pytest.approx(np.mean(dem - reference))
    assert said in run.warnings if said else not run.warnings
    if mend:
        assert run("compare", **paths, **mend)["MAX_ERROR"] < 1e-9
        assert not run.warnings


def test_an_undeclared_reference_has_the_dems_unit_whatever_its_crs(run, tmp_path):
    grid = {"crs": "EPSG:2246", "transform": (1_500_000, 30, 0, 200_000, 0, -30)}
    dem = write_raster(tmp_path / "m.tif", Z, unit="m", **grid)
    reference = write_raster(tmp_path / "ft.tif", Z / 0.3048, **grid)
    assert run("compare", INPUT=dem, REFERENCE=reference)["RMSE"] > 400
    assert "REFERENCE_Z_UNIT" in run.warnings


def test_declared_datums_are_converted_by_the_geoid(run, tmp_path):
    """EGM96 lies 17.16 m above the ellipsoid at 0° N, 0° E."""
    grid = {"transform": (-0.0025, 1e-4, 0, 0.002, 0, -1e-4)}
    if np.isnan(datums.datum_heights("EPSG:4326+5773", "EPSG:4979", np.zeros(1), np.zeros(1))):
        pytest.skip("PROJ has no grid of EGM96 here")
    above_sea = write_raster(tmp_path / "a.tif", Z, crs="EPSG:4326+5773", **grid)
    ellipsoidal = write_raster(tmp_path / "b.tif", Z + 17.16, crs="EPSG:4979", **grid)
    for dem, reference in ((above_sea, ellipsoidal), (ellipsoidal, above_sea)):
        assert run("compare", INPUT=dem, REFERENCE=reference)["MAX_ERROR"] < 0.01
        assert not run.warnings


def test_depths_by_the_cf_conventions_stay_depths(run, tmp_path):
    dem = write_raster(tmp_path / "d.tif", -Z)
    dataset = gdal.Open(dem, gdal.GA_Update)
    dataset.GetRasterBand(1).SetMetadataItem("positive", "down")
    del dataset
    copy = run("fillvoids", INPUT=dem, OUTPUT=".tif")["OUTPUT"]
    assert run("compare", INPUT=write_raster(tmp_path / "z.tif", Z), REFERENCE=copy)["RMSE"] == 0


def test_the_vertical_crs_of_an_old_geotiff_is_seen(run, tmp_path):
    old = write_raster(tmp_path / "d.tif", -Z, crs=DEPTHS, options=["GEOTIFF_VERSION=1.0"])
    assert run("compare", INPUT=write_raster(tmp_path / "z.tif", Z), REFERENCE=old)["RMSE"] == 0


def test_the_report_says_that_greater_depths_lie_below(run, tmp_path):
    dem = write_raster(tmp_path / "d.tif", 2 - Z, crs=DEPTHS)
    made = run("compare", INPUT=dem, REFERENCE=write_raster(tmp_path / "z.tif", Z), REPORT=".html")
    assert made["BIAS"] == pytest.approx(2)
    assert "2 m below it" in Path(made["REPORT"]).read_text("utf-8")

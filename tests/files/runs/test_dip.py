"""DIP, DIP_DIRECTION and DIP_ERROR are those of the ground, whatever the CRS and the unit."""

import math
from pathlib import Path

import numpy as np
import pytest
from osgeo import gdal
from support.files import read_raster, write_raster, write_vector

FOOT = 1200 / 3937
#: The CRS, the transform, the ground metres in a unit of x and of y, and those in a unit of height.
GRIDS = {
    "metres": ("EPSG:32633", (5e5, 10, 0, 5e6, 0, -25), (1, 1), 1),
    "south-up": ("EPSG:32633", (5e5, 10, 0, 5e6, 0, 25), (1, 1), 1),
    "rotated": ("EPSG:32633", (5e5, 8, 6, 5e6, 6, -8), (1, 1), 1),
    "feet": ("EPSG:2263", (1e6, 10, 0, 2e5, 0, -10), (FOOT, FOOT), FOOT),
    "degrees": ("EPSG:4326", (9, 1e-4, 0, 60, 0, -1e-4), (55_800, 111_412), 1),
    "Web Mercator": ("EPSG:3857", (0, 20, 0, 8_399_738, 0, -20), (0.50126, 0.50042), 1),
    "depths": ("EPSG:32633+5715", (5e5, 10, 0, 5e6, 0, -10), (1, 1), -1),
}


def survey(folder, algorithm, crs, transform, metres, unit):
    """A plane that dips 15° towards 130°, with a centimetre of noise."""
    (west, a, b, north, d, e), (rows, cols) = transform, np.indices((12, 17)) + 0.5
    x, y = a * cols + b * rows, d * cols + e * rows
    along = x * metres[0] * math.sin(math.radians(130)) + y * metres[1] * math.cos(
        math.radians(130)
    )
    z = 500 - math.tan(math.radians(15)) * along + np.random.default_rng(0).normal(0, 0.01, x.shape)
    if algorithm == "trendsurface":
        return write_raster(folder / "dem.tif", z / unit, crs=crs, transform=transform)
    cells = zip(*(each.ravel().tolist() for each in (west + x, north + y, z / unit)))
    uri = "Point?field=z:double" + f"&crs={crs}".replace("+", "%2B") * bool(crs)
    return write_vector(folder / "spots.gpkg", uri, [(f"POINT({x} {y})", z) for x, y, z in cells])


@pytest.mark.parametrize("grid", GRIDS)
@pytest.mark.parametrize("algorithm", ["trendsurface", "trendsurfacepoints"])
def test_the_dip_is_measured_on_the_ground(run, tmp_path, algorithm, grid):
    made = run(algorithm, INPUT=survey(tmp_path, algorithm, *GRIDS[grid]), ORDER=2, OUTPUT=".tif")
    assert (made["DIP"], made["DIP_DIRECTION"]) == pytest.approx((15, 130), abs=0.02)
    assert 1e-4 < made["DIP_ERROR"] < 0.01
    assert ("set Z_UNIT" in run.warnings) == (grid == "feet")


@pytest.mark.parametrize("algorithm", ["trendsurface", "trendsurfacepoints"])
def test_z_unit_overrides_the_crs_and_the_report_gives_the_strike(run, tmp_path, algorithm):
    given = {"INPUT": survey(tmp_path, algorithm, *GRIDS["feet"][:3], 1), "Z_UNIT": "metres"}
    made = run(algorithm, **given, OUTPUT=".tif", REPORT=".html")
    assert (made["DIP"], run.warnings) == (pytest.approx(15, abs=0.02), "")
    said = "to the south-east (dip direction 130°, strike 040°)"
    assert said in Path(made["REPORT"]).read_text("utf-8")
    assert said in run.infos


@pytest.mark.parametrize(
    ("crs", "place"),
    [
        ("EPSG:2053", (29, -26)),
        ("EPSG:5513", (24.83, 49)),
        ("EPSG:5514", (24.83, 49)),
        ("EPSG:31467", (9, 50)),
        ("EPSG:3413", (-45, 75)),
        ("EPSG:3031", (0, -75)),
    ],
)
def test_bearings_are_from_north_whichever_way_the_axes_run(run, tmp_path, crs, place):
    """On each central meridian, grid north is true north."""
    transform = place[0], 1e-4, 0, place[1], 0, -1e-4
    metres = 111_320 * math.cos(math.radians(place[1])), 111_200
    plane = survey(tmp_path, "trendsurface", "EPSG:4326", transform, metres, 1)
    warped = str(tmp_path / "warped.tif")
    gdal.Warp(warped, plane, dstSRS=crs, resampleAlg="bilinear", dstNodata=-1).FlushCache()
    made = run("trendsurface", INPUT=warped, ORDER=1, OUTPUT=".tif")
    aspect = read_raster(run("curvature", INPUT=warped, ASPECT=".tif")["ASPECT"])
    assert (made["DIP_DIRECTION"], np.nanmedian(aspect)) == pytest.approx((130, 130), abs=3)


def test_points_with_no_crs_are_taken_for_metres_with_a_warning(run, tmp_path):
    spots = survey(tmp_path, "trendsurfacepoints", "", *GRIDS["metres"][1:])
    assert run("trendsurfacepoints", INPUT=spots, OUTPUT=".tif")["DIP"] == pytest.approx(15, 1e-3)
    assert "has no CRS, so its coordinates are taken to be in metres" in run.warnings
    assert "another unit" not in run.warnings


def test_so_are_points_in_metres_that_claim_to_be_in_degrees(run, tmp_path):
    spots = survey(tmp_path, "trendsurfacepoints", "EPSG:4326", *GRIDS["metres"][1:])
    made = run("trendsurfacepoints", INPUT=spots, OUTPUT=".tif", REPORT=".html")
    assert (made["DIP"], "is no latitude" in run.warnings) == (pytest.approx(15, 1e-3), True)


def test_davis_data_whose_x_and_y_are_in_units_of_50_feet(run, data):
    """The least-squares plane is 913.8 − 1.695 x − 25.25 y."""
    made = run("trendsurfacepoints", INPUT=data / "davis_topo.csv", OUTPUT=".tif", REPORT=".html")
    expected = math.atan(math.hypot(1.695, 25.25)), math.atan2(1.695, 25.25)
    assert (made["DIP"], made["DIP_DIRECTION"]) == pytest.approx(np.degrees(expected), abs=0.01)
    assert "suggests that x and y are in another unit than metres" in run.warnings
    assert "no more than smooth relief could give by chance" in run.log.infos[-1]
    assert "per km" not in Path(made["REPORT"]).read_text("utf-8")

"""`compare` against surveyed points, on a plane, where interpolation is exact."""

import math
from pathlib import Path

import numpy as np
import pytest
from support.files import UTM, records, write_raster, write_vector
from support.sites import GRIDS, Site, carry

from orometry.core import InputError
from orometry.files.rasters import datums

RANDOM = np.random.default_rng(0)
EAST, NORTH = RANDOM.uniform(-450, 450, (2, 40))
ERRORS = np.append(RANDOM.normal(0.2, 0.1, 39), -3)


def plane(x, y):
    return 200 + 0.2 * x - 0.1 * y


HEIGHTS = plane(EAST, NORTH) - ERRORS


def expected(errors=ERRORS):
    return {
        "BIAS": errors.mean(),
        "RMSE": np.sqrt(np.mean(errors**2)),
        "NMAD": 1.4826 * np.median(np.abs(errors - np.median(errors))),
        "P95": np.percentile(np.abs(errors), 95),
        "MAX_ERROR": np.abs(errors).max(),
    }


def numbers(made):
    return pytest.approx({name: made[name] for name in expected()}, abs=2e-3)


def places(site, crs):
    return np.transpose(carry(site.local, crs, EAST, NORTH)).tolist()


def layer(site, crs, heights=HEIGHTS):
    rows = [
        (f"POINTZ({x!r} {y!r} {z})", f"P{n}")
        for n, ((x, y), z) in enumerate(zip(places(site, crs.split("+")[0]), heights))
    ]
    uri = f"PointZ?crs={crs.replace('+', '%2B')}&field=name:string"
    return write_vector(site.folder / "points.gpkg", uri, rows)


@pytest.fixture
def site(tmp_path):
    return Site(tmp_path)


@pytest.mark.parametrize("kind", GRIDS)
def test_a_layer_in_another_crs_on_any_grid(run, tmp_path, kind):
    site = Site(tmp_path, kind)
    given = {"INPUT": site.dem("dem", plane), "CHECKPOINTS": layer(site, "EPSG:4326")}
    made = run("compare", **given, REFERENCE_Z_UNIT="metres", RESIDUALS=".gpkg")
    errors = ERRORS / 0.3048 if kind == "feet" else ERRORS
    assert expected(errors) == numbers(made)
    assert (math.isnan(made["SLOPE_RMSE"]), run.warnings) == (True, "")
    rows = records(made["RESIDUALS"])
    assert [row["error"] for row in rows] == pytest.approx(errors, abs=2e-3)
    assert (rows[3]["name"], [*rows[3]["geometry"].GetPoint()]) == (
        "P3",
        [*places(site, "EPSG:4326")[3], HEIGHTS[3]],
    )


@pytest.mark.parametrize(
    ("head", "row", "crs", "given"),
    [
        ("GNSS survey\n\nid,Easting,Northing,Elevation\n", "{n},{x},{y},{z}", UTM, {}),
        ("", "{n},{y},{x},{z},peg", UTM, {}),
        ("lon;lat;h\n", "{x};{y};{z}", "EPSG:4326", {}),
        (
            "a,b,c,error\n",
            "{z},{y},{x},0.02",
            "EPSG:3857",
            {"X_FIELD": "c", "Y_FIELD": "b", "CHECKPOINTS_FIELD": "a", "CRS": "EPSG:3857"},
        ),
    ],
)
def test_a_table(run, site, tmp_path, head, row, crs, given):
    lines = (
        row.format(n=n + 1, x=x, y=y, z=z)
        for n, ((x, y), z) in enumerate(zip(places(site, crs), HEIGHTS))
    )
    (table := tmp_path / "points.csv").write_text(head + "\n".join(lines))
    made = run(
        "compare", INPUT=site.dem("dem", plane), CHECKPOINTS=table, RESIDUALS=".gpkg", **given
    )
    assert expected() == numbers(made)
    assert [row["error"] for row in records(made["RESIDUALS"])] == pytest.approx(ERRORS, abs=2e-3)


def test_declared_depths_are_turned(run, site):
    made = run(
        "compare", INPUT=site.dem("dem", plane), CHECKPOINTS=layer(site, f"{UTM}+5715", -HEIGHTS)
    )
    assert expected() == numbers(made)


def test_undeclared_feet_get_a_warning(run, site):
    run("compare", INPUT=site.dem("dem", plane), CHECKPOINTS=layer(site, UTM, HEIGHTS / 0.3048))
    assert "feet against metres" in run.warnings


def test_points_that_miss_are_counted_and_keep_their_rows(run, site):
    dem = site.dem("dem", lambda x, y: np.where(y > 330, np.nan, plane(x, y)), (100, 70))
    used, heights = (NORTH < 325) & (np.abs(EAST) < 345), HEIGHTS.copy()
    marked = used.argmax()
    heights[marked], used[marked] = -9999, False
    made = run("compare", INPUT=dem, CHECKPOINTS=layer(site, UTM, heights), RESIDUALS=".gpkg")
    assert expected(ERRORS[used]) == numbers(made)
    assert [row["error"] is not None for row in records(made["RESIDUALS"])] == used.tolist()
    assert f"{39 - used.sum()} of 39 checkpoints lie off the DEM" in run.warnings
    assert f"(“P{marked}”)" in run.warnings


def test_the_report_names_the_blunder_and_no_difference_is_made(run, site):
    given = {"INPUT": site.dem("dem", plane), "CHECKPOINTS": layer(site, UTM)}
    made = run("compare", **given, REPORT=".html", DIFFERENCE=".tif")
    page = Path(made["REPORT"]).read_text("utf-8")
    assert "differs from 40 checkpoints" in page
    assert "“P39”" in page.partition("<tbody>")[2].partition("</tr>")[0]
    assert ("DIFFERENCE" in made, "DIFFERENCE is not made" in run.infos) == (False, True)


def test_points_on_the_seams_of_tiles(run, tmp_path):
    z = 100 + np.add.outer(np.arange(600.0), 1000 * np.arange(600.0)) / 1000
    cells = [(511.5, 511.5), (512, 511), (0, 0), (599, 599), (3.25, 598.5)]
    rows = [
        (f"POINTZ({500_005 + 10 * col} {4_999_995 - 10 * row} {100 + row / 1000 + col})",)
        for row, col in cells
    ]
    points = write_vector(tmp_path / "points.gpkg", f"PointZ?crs={UTM}", rows)
    made = run("compare", INPUT=write_raster(tmp_path / "dem.tif", z), CHECKPOINTS=points)
    assert made["MAX_ERROR"] < 1e-9
    assert run.warnings.startswith("The figures stand on 5 of the checkpoints, and are rough")


def test_refusals(run, site):
    dem, points = site.dem("dem", plane), layer(site, UTM)
    for given in ({}, {"REFERENCE": dem, "CHECKPOINTS": points}):
        with pytest.raises(InputError, match="REFERENCE or CHECKPOINTS is needed, and only one"):
            run("compare", INPUT=dem, **given)
    with pytest.raises(InputError, match="No checkpoint lies on the DEM"):
        run("compare", INPUT=site.dem("far", plane, nudge=500), CHECKPOINTS=points)


@pytest.mark.parametrize("kind", ["table", "layer"])
def test_a_point_that_has_no_place_in_the_dems_crs_is_left_out(run, site, tmp_path, kind):
    rows = [(15, 3610, 200), *((*at, z) for at, z in zip(places(site, "EPSG:4326"), HEIGHTS))]
    (points := tmp_path / "points.csv").write_text(
        "\n".join(["lon,lat,h", *(f"{x},{y},{z}" for x, y, z in rows)])
    )
    if kind == "layer":
        shapes = [(f"POINTZ({x} {y} {z})",) for x, y, z in rows]
        points = write_vector(tmp_path / "points.gpkg", "PointZ?crs=EPSG:4326", shapes)
    assert expected() == numbers(run("compare", INPUT=site.dem("dem", plane), CHECKPOINTS=points))
    assert "1 of 41 checkpoints lie off the DEM" in run.warnings


def test_heights_above_the_ellipsoid_are_converted_by_the_geoid(run, tmp_path):
    """EGM96 lies 17.16 m above the ellipsoid at 0° N, 0° E."""
    if np.isnan(datums.datum_heights("EPSG:4326+5773", "EPSG:4979", np.zeros(1), np.zeros(1))):
        pytest.skip("PROJ has no grid of EGM96 here")
    place = {"crs": "EPSG:4326+5773", "transform": (-0.0005, 1e-4, 0, 0.0005, 0, -1e-4)}
    dem = write_raster(tmp_path / "dem.tif", np.full((10, 10), 40.0), **place)
    rows = [(f"POINTZ({n / 1e5} 0.0001 57.16)",) for n in range(1, 21)]
    points = write_vector(tmp_path / "points.gpkg", "PointZ?crs=EPSG:4979", rows)
    assert run("compare", INPUT=dem, CHECKPOINTS=points)["MAX_ERROR"] < 0.01

"""Fritsch's smoothed profiles and his tables, from file to file."""

from pathlib import Path

import numpy as np
import pytest
from osgeo import gdal
from support.files import read_raster, records, report_table, write_raster
from support.resampling import as_profiles, like_fritschs_profile
from support.terrain import hills

from orometry.core import sampling_interval_profiles
from orometry.files.vectors import writing

NOISY = like_fritschs_profile(3, 200)[1]


@pytest.fixture
def table(tmp_path):
    rows = [f"{name},{5 * i},{z}" for name, zs in zip("ABC", NOISY) for i, z in enumerate(zs)]
    path = tmp_path / "profiles.csv"
    path.write_text("\n".join(["profile,distance,z", "short,0,1", "short,5,2", *rows]))
    return path


def test_smoothed_has_each_analysed_sample_of_a_table(run, table):
    made = run("samplingintervalprofiles", INPUT=table, OUTPUT=".gpkg", SMOOTHED=".gpkg")
    rows = records(made["SMOOTHED"])
    pieces = sampling_interval_profiles(as_profiles(NOISY, 5), smoothed=True).smoothed
    assert [(row["profile"], row["piece"], row["distance"]) for row in rows] == [
        (name, 1, 5 * i) for name in "ABC" for i in range(200)
    ]
    assert [row["height"] for row in rows] == pytest.approx(NOISY.ravel())
    smoothed = np.concatenate([piece.smoothed for piece in pieces])
    assert [row["smoothed"] for row in rows] == pytest.approx(smoothed)
    assert [row["removed"] for row in rows] == pytest.approx(NOISY.ravel() - smoothed)


def test_more_samples_than_a_spreadsheet_shows_earn_a_warning(run, table, monkeypatch):
    monkeypatch.setattr(writing, "SHEET_ROWS", 599)
    run("samplingintervalprofiles", INPUT=table, OUTPUT=".xlsx", SMOOTHED=".xlsx")
    assert run.warnings.count("a spreadsheet shows only") == 1
    assert "has 600 rows" in run.warnings


@pytest.mark.parametrize("north", [-10, 10])
def test_a_dems_smoothed_samples_are_points_on_their_cells(run, tmp_path, north):
    z = hills((24, 30), relief=5.0) + np.random.default_rng(0).normal(0, 0.3, (24, 30))
    z[:, :3] = np.nan
    dem = write_raster(tmp_path / "dem.tif", z, transform=(5e5, 10, 0, 5e6, 0, north))
    made = run("samplinginterval", INPUT=dem, OUTPUT=".gpkg", SMOOTHED=".gpkg")
    starts = {
        row["profile"]: row["geometry"].GetGeometryRef(0).GetPoint_2D(0)
        for row in records(made["OUTPUT"])
    }
    to_cell, stored = gdal.InvGeoTransform(gdal.Open(dem).GetGeoTransform()), read_raster(dem)
    points = records(made["SMOOTHED"])
    assert len(points) == 2 * 24 * 27
    for point in points:
        place = point["geometry"].GetPoint_2D(0)
        col, row = gdal.ApplyGeoTransform(to_cell, *place)
        assert point["height"] == pytest.approx(stored[int(row), int(col)])
        along = np.hypot(*np.subtract(place, starts[point["profile"]]))
        assert point["distance"] == pytest.approx(along, rel=0.001, abs=1e-6)


def test_the_report_sets_the_intervals_before_and_after_side_by_side(run, table):
    given = {"INPUT": table, "OUTPUT": ".gpkg", "REPORT": ".html"}
    before = run("samplingintervalprofiles", SMOOTHING=2, **given)
    after = run("samplingintervalprofiles", SMOOTHING=1, NOISE=0.5, **given)
    assert "Before and after" not in Path(before["REPORT"]).read_text("utf-8")
    together, *profiles = report_table(after["REPORT"], "Tables 1 to 3")
    names = "INTERVAL", "INTERVAL_FOURIER", "INTERVAL_VARIOGRAM"
    pooled = [made[name] for name in names for made in (before, after)]
    assert together[1:7] == pytest.approx(pooled, rel=0.006)

    shown = {row[0]: row[1:] for row in profiles}
    assert shown.pop("short") == [None] * 8
    rows = [{row["profile"]: row for row in records(made["OUTPUT"])} for made in (before, after)]
    kernels = sampling_interval_profiles(as_profiles(NOISY, 5), smoothing="markov", noise=0.5)
    for name, kernel in zip("ABC", kernels.profiles):
        own = [each[name][method] for method in ("linear", "fourier", "variogram") for each in rows]
        own += [kernel.kernel_length, kernel.kernel_misfit]
        assert shown[name] == pytest.approx(own, rel=0.006)

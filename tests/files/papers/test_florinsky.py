"""Florinsky and Pankratov's equations on real DEMs, from file to file."""

import numpy as np
import pytest
from osgeo import gdal
from support import florinsky
from support.files import read_raster, report_table, write_raster


def rms(values):
    return np.sqrt(np.mean(values**2))


def notes(path):
    dataset = gdal.Open(path)
    return {**dataset.GetMetadata(), **dataset.GetRasterBand(1).GetMetadata()}


@pytest.mark.parametrize(("method", "count"), [(1, 30), (1, 480), (2, 120)])
def test_heights_of_a_dem_in_degrees_are_those_of_equations_22_to_24(
    run, sample_dem, method, count
):
    """A millimetre allows for the output's single precision."""
    given = {"INPUT": sample_dem, "METHOD": method, "COEFFICIENTS": count, "OUTPUT": ".tif"}
    z = read_raster(sample_dem)
    expected = florinsky.at_cells(florinsky.coefficients(z, count, method == 1), z.shape)
    assert rms(read_raster(run("generalize", STRICT=True, **given)["OUTPUT"]) - expected) < 0.001
    assert rms(read_raster(run("generalize", **given)["OUTPUT"]) - expected) > 0.05


def test_curvatures_of_a_dem_as_large_as_the_papers_are_those_of_equation_26(run, data, tmp_path):
    z = read_raster(data / "bigtujunga.tif")[100:580, 400:881]
    given = {"INPUT": write_raster(tmp_path / "dem.tif", z, 30.0), "METHOD": 1, "STRICT": True}
    made = run("curvature", COEFFICIENTS=240, HORIZONTAL=".tif", VERTICAL=".tif", **given)
    assert "STRICT" not in run.warnings
    expected = florinsky.curvatures(*florinsky.partial_derivatives(z, 30, 30, 240, True))
    for name, truth in zip(("HORIZONTAL", "VERTICAL"), expected):
        assert rms(read_raster(made[name]) - truth) < 0.001 * rms(truth)
    run("curvature", COEFFICIENTS=960, VERTICAL=".tif", **given)
    assert "Set COEFFICIENTS to 480 or less, or turn STRICT off" in run.warnings


def test_the_reports_table_1_has_the_mean_and_follows_strict(run, sample_dem, tmp_path):
    z = read_raster(sample_dem)[:80, :80]
    dem = write_raster(tmp_path / "dem.tif", z, 90.0)
    made = run("generalize", INPUT=dem, METHOD=1, STRICT=True, OUTPUT=".tif", REPORT=".html")
    rows = report_table(made["REPORT"], "Table 1")
    assert len(rows) > 3
    for count, *shown in rows:
        left = [
            z - florinsky.at_cells(florinsky.coefficients(z, int(count), fejer), z.shape)
            for fejer in (True, False)
        ]
        expected = [f(each) for each in left for f in (np.min, np.max, np.mean, np.std)]
        assert shown == pytest.approx(expected, rel=0.006, abs=1e-4)


@pytest.mark.parametrize(("algorithm", "name"), [("generalize", "OUTPUT"), ("curvature", "SLOPE")])
@pytest.mark.parametrize("method", [0, 1])
def test_a_band_claims_the_papers_steps_only_if_they_were_taken(
    run, sample_dem, algorithm, name, method
):
    made = run(algorithm, INPUT=sample_dem, METHOD=method, STRICT=True, **{name: ".tif"})
    assert notes(made[name])["STRICT"] == str(method == 1)
    assert ("STRICT is ignored" in run.warnings) == (method == 0)

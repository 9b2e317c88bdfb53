"""Wang's filter step for step, from file to file: on awkward grids, and on a real mountain."""

import re
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from osgeo import gdal
from support.files import read_raster, records, write_raster
from support.noisy import rms, wang_surface, with_noise

STRICT = {"METHOD": 1, "STRICT": True}
RASTERS = dict.fromkeys(("OUTPUT", "SLOPE", "GRADIENT", "UNCERTAINTY", "PASSES"), ".tif")
LOST, ASTRAY = "lost track of the ground", "Hx and Hy, fail"


def bands(path):
    return gdal.Open(path).ReadAsArray()


def row_of(page, name):
    cells = re.search(f"<td>{name}</td>(.*?)</tr>", page)[1].replace("−", "-").replace(",", "")
    return [float(text) for text in re.findall(r">([^<]+)</td>", cells)]


def test_every_output_on_the_papers_surface(run, tmp_path):
    """Tables 2 to 5: at most 0.03 m, 0.002 and 0.22°."""
    truth, gradient, z, _ = wang_surface()
    dem = write_raster(tmp_path / "dem.tif", z.astype(np.float32))
    made = run("denoise", INPUT=dem, OUTLIERS=".gpkg", REPORT=".html", **STRICT, **RASTERS)
    assert not run.warnings
    assert (bands(made["OUTPUT"]) - truth).std() <= 0.03
    assert (bands(made["GRADIENT"]) - gradient).std(axis=(1, 2)).max() <= 0.002
    assert (bands(made["SLOPE"]) - np.degrees(np.arctan(np.hypot(*gradient)))).std() <= 0.22
    passes = bands(made["PASSES"]).reshape(3, 6, *z.shape)
    fused = [bands(made["OUTPUT"]), *bands(made["GRADIENT"]), *bands(made["UNCERTAINTY"])]
    assert_array_equal(passes[2], fused)
    raster = gdal.Open(made["PASSES"])
    assert raster.GetRasterBand(8).GetDescription() == "Backward pass: gradient east"
    assert raster.GetRasterBand(1).GetMetadata()["STRICT"] == "True"

    page = Path(made["REPORT"]).read_text()
    for name, state in zip(("Forward pass", "Backward pass", "Fused"), passes):
        rejected, *shown, _ = row_of(page, name)
        removed = z - state[0]
        expected = [removed.mean(), removed.std(), *map(rms, state[3:])]
        assert_allclose(shown, expected, rtol=0.006, atol=1e-6)
    assert rejected == len(records(made["OUTLIERS"])) == made["OUTLIER_COUNT"]
    assert run.log.infos[-1] in page


#: Geotransforms in metres, but for the one in degrees.
GRIDS = {
    "south-up, oblong": (5e5, 10, 0, 5e6, 0, 25),
    "rotated": (5e5, 8, 12, 5e6, 6, -16),
    "degrees": (9, 1e-4, 0, 60.001, 0, -1e-4),
}


@pytest.mark.parametrize("grid", GRIDS)
def test_the_own_slopes_of_a_plane_in_feet(run, tmp_path, grid):
    (row, col), (_, a, b, _, c, d) = np.indices((20, 30)), GRIDS[grid]
    x, y, crs = a * col + b * row, c * col + d * row, {}
    if grid == "degrees":
        # A degree of WGS 84 at 60° north.
        x, y, crs = 55_800 * x, 111_412 * y, {"crs": "EPSG:4326"}
    z = (0.6 * x - 0.8 * y) / 0.3048
    z[8:11, 12:16] = np.nan
    dem = write_raster(tmp_path / "dem.tif", z, transform=GRIDS[grid], unit="ft", **crs)
    made = run("denoise", INPUT=dem, NOISE=1, ROUGHNESS=0.5, **STRICT, **RASTERS)
    assert LOST not in run.warnings
    valid = np.isfinite(z)
    assert_allclose(read_raster(made["SLOPE"])[valid], 45, atol=0.05)
    for name, first in (("GRADIENT", 1), ("PASSES", 2), ("PASSES", 8), ("PASSES", 14)):
        for band, rise in enumerate((0.6, -0.8), first):
            expected = np.where(valid, rise / 0.3048, np.nan)
            assert_allclose(read_raster(made[name], band), expected, rtol=1e-3)


def test_the_variances_turn_with_the_grid(run, tmp_path):
    """Turned by 45°, east and north are the difference and the sum of Hx and Hy.

    A height shows only the sum, so that is known far better. The trace stays as it is.
    """
    z, side, found = with_noise(np.zeros((30, 30)), 1), 50**0.5, []
    for grid in ((5e5, 10, 0, 5e6, 0, -10), (5e5, side, side, 5e6, side, -side)):
        dem = write_raster(tmp_path / f"{len(found)}.tif", z, transform=grid)
        made = run("denoise", INPUT=dem, NOISE=1, ROUGHNESS=0.5, **STRICT, **RASTERS)
        found.append(bands(made["UNCERTAINTY"])[1:])
    assert_allclose(np.hypot(*found[1]), np.hypot(*found[0]), rtol=1e-3)
    # The columns and the rows both run half east, so the gradient east is the sum.
    assert (found[1][0] < found[0][0]).all()
    assert (found[1][1] > found[0][1]).all()


def test_a_run_that_ignores_it_does_not_claim_it(run, tmp_path):
    dem = write_raster(tmp_path / "dem.tif", wang_surface()[2][:30, :30])
    for more in ({}, {"METHOD": 1, "NOISE": 0}):
        raster = gdal.Open(run("denoise", INPUT=dem, STRICT=True, OUTPUT=".tif", **more)["OUTPUT"])
        assert "STRICT is ignored" in run.warnings
        assert raster.GetRasterBand(1).GetMetadata()["STRICT"] == "False"


def test_on_a_mountain_it_warns_and_each_setting_named_does_better(run, data, tmp_path):
    truth = read_raster(data / "bigtujunga.tif")[:200, :200].astype(float)
    down, east = np.gradient(truth, 30)
    dem = write_raster(tmp_path / "dem.tif", with_noise(truth, 2), (30, 30))

    def errors(**settings):
        made = run("denoise", INPUT=dem, METHOD=1, OUTPUT=".tif", GRADIENT=".tif", **settings)
        return rms(bands(made["OUTPUT"]) - truth), rms(bands(made["GRADIENT"]) - [east, -down])

    heights, _ = errors(STRICT=True)
    assert (heights > 20, LOST in run.warnings, ASTRAY in run.warnings) == (True, True, True)
    assert "do not use this result" in run.log.infos[-1]
    first = float(re.search(r"a ROUGHNESS of ([\d.]+)", run.warnings)[1])
    for _ in range(3):
        if advice := re.search(r"Set ROUGHNESS to ([\d.]+)", run.warnings):
            heights, own = errors(STRICT=True, ROUGHNESS=float(advice[1]))
    assert (heights < 2, LOST in run.warnings, "Turn STRICT off" in run.warnings) == (1, 0, 1)
    assert float(re.search(r"heights by ([\d.]+)", run.warnings)[1]) == pytest.approx(own, rel=0.1)
    assert errors(STRICT=True, ROUGHNESS=first, OUTLIER_RISK=0)[0] < 2
    heights, differenced = errors(ROUGHNESS=first)
    assert (heights < 2, differenced < own / 10, ASTRAY in run.warnings) == (True, True, False)
